"""Cache overlays on disk, under a key made from all that they depend on."""

import hashlib
import os
import zipfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import platformdirs
import pyproj
import shapely
from scipy import sparse

from gridpcb.core.errors import InputError, warn
from gridpcb.core.files import replacing
from gridpcb.spatial.grid import Grid, compact
from gridpcb.spatial.kernel.overlay import METHOD_VERSION, Amounts, overlay
from gridpcb.spatial.raster import CellLattice, Surface, warn_of_fills

_KEY_LENGTH = 32  # hexadecimal digits
_UNREADABLE = (OSError, ValueError, KeyError, EOFError, TypeError, RuntimeError, zipfile.BadZipFile)


def cache_folder() -> Path:
    """Return gridpcb's folder under XDG_CACHE_HOME if that is set, and else in the platform's user cache."""
    home = os.environ.get("XDG_CACHE_HOME")
    if home:
        return Path(home) / "gridpcb"
    return platformdirs.user_cache_path("gridpcb")


def entries() -> list[Path]:
    """Return the paths of all cached overlays, sorted by name."""
    return sorted(cache_folder().glob("shares-*.npz"))


def cached_overlay(
    surface: Surface, shapes: Sequence[shapely.Geometry], grid: Grid, scheduler: str | None = None
) -> Amounts:
    """Return a surface's amounts by shape and cell from the cache, or compute them with ``overlay`` and store them.

    Entries appear by an atomic rename, so runs may share the cache. A damaged one fails its CRC, and is rebuilt.
    """
    stem = f"shares-{_geometry_key(surface, shapes, grid)}"
    # With no entry for this geometry, the raster's checksum is not needed yet, and is worked out alongside.
    with ThreadPoolExecutor(1) as pool:
        entry = pool.submit(_entry_path, stem, surface)
        knows_geometry = any(cache_folder().glob(f"{stem}-*.npz"))
        if knows_geometry:
            stored = _load(entry.result(), shape=(len(shapes), grid.size))
            if stored:
                warn_of_fills(surface.name, stored.fills)
                return stored
        amounts = overlay(surface, shapes, grid, scheduler)
        _store(entry.result(), amounts)
    return amounts


def _entry_path(stem: str, surface: Surface) -> Path:
    """Return the path of a surface's entry. This is slow, as the checksum reads the whole raster."""
    return cache_folder() / f"{stem}-{surface.checksum}.npz"


def _load(path: Path, shape: tuple[int, int]) -> Amounts | None:
    try:
        with open(path, "rb") as file, np.load(file) as entry:
            if entry["key"] != path.stem:
                return None
            arrays = (entry["data"], entry["indices"], entry["indptr"])
            inside = compact(sparse.csr_array(arrays, shape=shape))
            return Amounts(inside=inside, outside=entry["outside"], fills=tuple(entry["fills"]))
    except _UNREADABLE:
        return None


def _store(path: Path, amounts: Amounts) -> None:
    try:
        with replacing(path, durable=False) as temporary:
            np.savez(
                temporary,
                key=path.stem,
                outside=amounts.outside,
                fills=amounts.fills,
                data=amounts.inside.data,
                indices=amounts.inside.indices,
                indptr=amounts.inside.indptr,
            )
    except InputError:
        warn(f"The cache in {path.parent} cannot be written, so the next run will be no faster. See --no-cache.")


def _geometry_key(surface: Surface, shapes: Sequence[shapely.Geometry], grid: Grid) -> str:
    """Return a digest of all that an overlay depends on, except the raster's content."""
    lattice = surface.lattice
    band = getattr(surface.pixels, "band", 0)
    raster = (band, surface.is_density, surface.density_km2, surface.fills, lattice.affine, lattice.shape)
    systems = (
        lattice.projection.crs.to_wkt(),
        grid.projection.crs.to_wkt(),
        pyproj.proj_version_str,
    )
    header = (METHOD_VERSION, raster, systems, grid.shape)
    digest = hashlib.sha256(repr(header).encode())
    digest.update(grid.x_edges.tobytes())
    digest.update(grid.y_edges.tobytes())
    if isinstance(lattice, CellLattice):
        digest.update(lattice.grid.x_edges.tobytes())
        digest.update(lattice.grid.y_edges.tobytes())
    for outline in shapely.to_wkb(list(shapes)):
        digest.update(outline)
    return digest.hexdigest()[:_KEY_LENGTH]
