"""Overlays kept on disk, under a key made from all that they depend on."""

import hashlib
import os
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs
import pyproj
import shapely
from scipy import sparse

from gridpcb.errors import InputError, warn
from gridpcb.files import replacing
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
    key = _key(surface, shapes, grid)
    path = cache_folder() / f"shares-{key}.npz"
    try:
        with open(path, "rb") as file, np.load(file) as entry:
            if entry["key"] == key:
                matrix = (entry["data"], entry["indices"], entry["indptr"])
                return Amounts(sparse.csr_array(matrix, shape=(len(shapes), grid.size)), entry["outside"])
    except (OSError, ValueError, KeyError, EOFError, TypeError, RuntimeError, zipfile.BadZipFile):
        pass
    amounts = overlay(surface, shapes, grid, scheduler)
    inside = amounts.inside
    try:
        with replacing(path) as temporary:
            np.savez(
                temporary,
                key=key,
                data=inside.data,
                indices=inside.indices,
                indptr=inside.indptr,
                outside=amounts.outside,
            )
    except InputError:
        warn(
            f"The cache in {path.parent} cannot be written, so the next run will be no faster. --no-cache silences "
            "this."
        )
    return amounts


def _key(surface: Surface, shapes: Sequence[Any], grid: Grid) -> str:
    lattice = surface.lattice
    raster = (surface.checksum, getattr(surface.pixels, "band", 0), surface.is_density, lattice.affine, lattice.shape)
    systems = (lattice.projection.crs.to_wkt(), grid.projection.crs.to_wkt(), pyproj.proj_version_str)
    digest = hashlib.sha256(repr((METHOD_VERSION, raster, systems, grid.shape)).encode())
    for content in (grid.x_edges.tobytes(), grid.y_edges.tobytes(), *shapely.to_wkb(list(shapes))):
        digest.update(content)
    return digest.hexdigest()
