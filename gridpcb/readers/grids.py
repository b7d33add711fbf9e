"""Grids by name, by ``lonlat:`` text, or from a file."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from gridpcb.core import limits
from gridpcb.core.errors import InputError, suggestion
from gridpcb.core.resources import data_path
from gridpcb.readers import model_grids, netcdf
from gridpcb.readers.cf_grids import grid_of_dataset
from gridpcb.readers.toml import Strict, read_toml, validated
from gridpcb.spatial.grid import Grid, even_edges
from gridpcb.spatial.projection import LONLAT, Projection


class GridFile(Strict):
    description: str = ""
    crs: str | int = "EPSG:4326"
    x_min: float
    y_min: float
    dx: float = Field(gt=0)
    dy: float = Field(gt=0)
    nx: int = Field(gt=0)
    ny: int = Field(gt=0)
    half_polar_rows: bool = False  # the first and last rows are cut off at the poles


def grid_names() -> list[str]:
    return sorted(path.stem for path in data_path("grids").glob("*.toml"))


def split_entry(spec: str) -> tuple[str, str | None]:
    """A grid's file, and the entry that ``FILE:NAME`` chooses in it."""
    file, _, entry = spec.rpartition(":")
    return (file, entry) if file and not os.path.exists(spec) and os.path.isfile(file) else (spec, None)


def read_grid(spec: Any) -> Grid:
    if hasattr(spec, "dims"):
        return grid_of_dataset(spec.to_dataset(name="field") if hasattr(spec, "to_dataset") else spec, "the dataset")
    text = str(spec).strip()
    if text.lower() in grid_names():
        return _from_toml(data_path("grids", f"{text.lower()}.toml"))
    if text.lower().startswith("lonlat:"):
        return _from_text(text)
    file, entry = split_entry(text)
    path = Path(file).expanduser()
    if not path.is_file():
        raise InputError(
            f"{text!r} is neither a named grid nor a file.{suggestion(text, grid_names())} "
            f"Give one of {', '.join(grid_names())}, or lonlat:W,S,E,N,DX, or a grid file."
        )
    if netcdf.is_netcdf(path):
        with netcdf.open_dataset(path, decode_times=False) as dataset:
            if "MAP_PROJ" in dataset.attrs:
                return model_grids.from_wrf(dataset, path)
            return grid_of_dataset(dataset, path.stem)
    if path.suffix.lower() in (".tif", ".tiff", ".gpkg"):
        raise InputError(f"{path} cannot serve as a grid. Give a TOML, GRIDDESC, WRF or CF NetCDF file.")
    return _from_toml(path) if path.suffix.lower() == ".toml" else model_grids.from_griddesc(path, entry)


def _from_toml(path: Path) -> Grid:
    spec = validated(GridFile, read_toml(path), str(path))
    limits.require(spec.nx * spec.ny, limits.CELLS, f"Cells in {path}", "Check nx and ny, or split the domain.")
    x, y = even_edges(spec.x_min, spec.dx, spec.nx), even_edges(spec.y_min, spec.dy, spec.ny)
    projection = LONLAT if spec.crs == "EPSG:4326" else Projection(spec.crs)
    return Grid(path.stem, projection, x, np.clip(y, -90, 90) if spec.half_polar_rows else y, spec.description)


def _from_text(text: str) -> Grid:
    try:
        west, south, east, north, dx, *rest = (float(part) for part in text.partition(":")[2].split(","))
        (dy,) = rest or [dx]
    except ValueError:
        raise InputError(
            f"The grid {text!r} is not lonlat:W,S,E,N,DX[,DY]. An example: lonlat:5,45,17,50,0.1"
        ) from None
    if not (np.isfinite([west, south, east, north]).all() and west < east and south < north and dx > 0 and dy > 0):
        raise InputError(
            f"The grid {text!r} needs west below east, south below north, and a positive cell size. "
            "To cross longitude 180, go on counting: 170 to 190."
        )
    counts = np.array([(east - west) / dx, (north - south) / dy])
    limits.require(
        (east - west) / dx * ((north - south) / dy),
        limits.CELLS,
        f"Cells in grid {text}",
        "Check the cell size, or split the domain.",
    )
    if not (np.abs(counts - counts.round()) < 1e-4).all() or counts.min() < 0.5:
        raise InputError(
            f"The grid {text!r} is {counts[0]:g} by {counts[1]:g} cells. Make its extent a whole number of cells."
        )
    nx, ny = map(round, counts)
    return Grid.regular(text, LONLAT, (west, south), ((east - west) / nx, (north - south) / ny), nx, ny)
