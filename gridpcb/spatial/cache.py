"""Overlays kept on disk, under a key made from all that they depend on."""

import hashlib
import os
import zipfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs
import pyproj
import shapely
from scipy import sparse

from gridpcb.core.errors import InputError, warn
from gridpcb.core.files import replacing
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.overlay import METHOD_VERSION, Amounts, overlay
from gridpcb.spatial.surface import Surface


def cache_folder() -> Path:
    home = os.environ.get("XDG_CACHE_HOME")
    return Path(home) / "gridpcb" if home else platformdirs.user_cache_path("gridpcb")


def entries() -> list[Path]:
    return sorted(cache_folder().glob("shares-*.npz"))


def cached_overlay(surface: Surface, shapes: Sequence[Any], grid: Grid, scheduler: str | None = None) -> Amounts:
    """Entries appear by an atomic rename, so runs may share the cache. A damaged one fails its CRC, and is rebuilt."""
    stem = f"shares-{_geometry_key(surface, shapes, grid)}"
    # With no entry for this geometry, the raster's checksum is not needed yet, and is worked out alongside.
    with ThreadPoolExecutor(1) as pool:
        checksum = pool.submit(lambda: surface.checksum)
        if any(cache_folder().glob(f"{stem}-*.npz")):
            stored = _load(cache_folder() / f"{stem}-{checksum.result()}.npz", (len(shapes), grid.size))
            if stored:
                return stored
        amounts = overlay(surface, shapes, grid, scheduler)
        _store(cache_folder() / f"{stem}-{checksum.result()}.npz", amounts)
    return amounts


def _load(path: Path, shape: tuple[int, int]) -> Amounts | None:
    try:
        with open(path, "rb") as file, np.load(file) as entry:
            matrix = sparse.csr_array((entry["data"], entry["indices"], entry["indptr"]), shape=shape)
            return Amounts(matrix, entry["outside"]) if entry["key"] == path.stem else None
    except (OSError, ValueError, KeyError, EOFError, TypeError, RuntimeError, zipfile.BadZipFile):
        return None


def _store(path: Path, amounts: Amounts) -> None:
    matrix = {name: getattr(amounts.inside, name) for name in ("data", "indices", "indptr")}
    try:
        with replacing(path, durable=False) as temporary:
            np.savez(temporary, key=path.stem, outside=amounts.outside, **matrix)
    except InputError:
        warn(f"The cache in {path.parent} cannot be written, so the next run will be no faster. See --no-cache.")


def _geometry_key(surface: Surface, shapes: Sequence[Any], grid: Grid) -> str:
    """All that an overlay depends on, but the raster's content."""
    lattice = surface.lattice
    raster = (getattr(surface.pixels, "band", 0), surface.is_density, lattice.affine, lattice.shape)
    systems = (lattice.projection.crs.to_wkt(), grid.projection.crs.to_wkt(), pyproj.proj_version_str)
    digest = hashlib.sha256(repr((METHOD_VERSION, raster, systems, grid.shape)).encode())
    for content in (grid.x_edges.tobytes(), grid.y_edges.tobytes(), *shapely.to_wkb(list(shapes))):
        digest.update(content)
    return digest.hexdigest()[:32]
