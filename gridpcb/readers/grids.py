"""Grids by name, by ``lonlat:`` text, by CRS and cell size, or from a file."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from pydantic import Field

from gridpcb.core import limits
from gridpcb.core.errors import InputError, suggestion
from gridpcb.core.files import data_path, expanded
from gridpcb.core.types import GriddedSource
from gridpcb.readers import netcdf
from gridpcb.readers.cell_sizes import read_cell_size
from gridpcb.readers.cf_context import as_dataset
from gridpcb.readers.cf_grids import checked_grid
from gridpcb.readers.model_grids import from_griddesc
from gridpcb.readers.toml import Strict, read_toml, validated
from gridpcb.readers.wrf_grids import from_wrf
from gridpcb.spatial.grid import Grid, even_edges
from gridpcb.spatial.projection import LONLAT, Projection, polygonal

_WHOLE = 1e-4  # cells; an extent this close to a whole number of them is one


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
    if os.path.isfile(file) and not os.path.exists(spec):
        return file, entry
    return spec, None


def read_grid(spec: GriddedSource) -> Grid:
    """The grid that a name, a ``lonlat:`` text, a file or an xarray object describes."""
    if netcdf.is_labelled(spec):
        return checked_grid(as_dataset(spec), "the dataset")
    text = str(spec).strip()
    name = text.lower()
    if name in grid_names():
        return _from_toml(data_path("grids", f"{name}.toml"))
    if name.startswith("lonlat:"):
        return _from_text(text)
    return _from_file(text)


def read_grid_for(spec: GriddedSource, sources: list[Grid]) -> Grid:
    """A grid to remap onto. A CRS and a cell size are fitted round what all the sources cover."""
    size = read_cell_size(spec)
    if size is None:
        return read_grid(spec)
    shared = polygonal(shapely.intersection_all([grid.outline for grid in sources]))
    if shared.is_empty:
        raise InputError(f"The grids share no area to fit {size.name} round. Run them on one --grid.")
    return size.around(shared)


def _from_file(text: str) -> Grid:
    file, entry = split_entry(text)
    path = expanded(file)
    if not path.is_file():
        raise InputError(
            f"{text!r} is neither a named grid nor a file.{suggestion(text, grid_names())} "
            f"Give one of {', '.join(grid_names())}, lonlat:W,S,E,N,DX, a CRS and a cell size such as "
            "EPSG:3035:10km, or a grid file."
        )
    if netcdf.is_netcdf(path):
        return _from_netcdf(path)
    suffix = path.suffix.lower()
    if suffix in (".tif", ".tiff", ".gpkg"):
        raise InputError(f"{path} cannot serve as a grid. Give a TOML, GRIDDESC, WRF or CF NetCDF file.")
    if suffix == ".toml":
        return _from_toml(path)
    return from_griddesc(path, entry)


def _from_netcdf(path: Path) -> Grid:
    with netcdf.open_dataset(path, decode_times=False) as dataset:
        if "MAP_PROJ" in dataset.attrs:
            return from_wrf(dataset, path)
        return checked_grid(dataset, path.stem)


def _from_toml(path: Path) -> Grid:
    spec = validated(GridFile, read_toml(path), str(path))
    limits.require(spec.nx * spec.ny, limits.CELLS, f"Cells in {path}", "Check nx and ny, or split the domain.")
    x_edges = even_edges(spec.x_min, spec.dx, spec.nx)
    y_edges = even_edges(spec.y_min, spec.dy, spec.ny)
    if spec.half_polar_rows:
        y_edges = np.clip(y_edges, -90, 90)
    projection = LONLAT
    if spec.crs != "EPSG:4326":
        projection = Projection(spec.crs).spanning(x_edges[0], x_edges[-1])
    return Grid(
        name=path.stem,
        projection=projection,
        x_edges=x_edges,
        y_edges=y_edges,
        description=spec.description,
    )


class _Extent(NamedTuple):
    """The numbers of a ``lonlat:`` text."""

    west: float
    south: float
    east: float
    north: float
    dx: float
    dy: float

    @property
    def width(self) -> float:
        return self.east - self.west

    @property
    def height(self) -> float:
        return self.north - self.south

    @property
    def is_valid(self) -> bool:
        corners = [self.west, self.south, self.east, self.north]
        sizes = [self.width, self.height, self.dx, self.dy]
        return bool(np.isfinite(corners).all()) and all(size > 0 for size in sizes)


def _from_text(text: str) -> Grid:
    extent = _parse_extent(text)
    if not extent.is_valid:
        raise InputError(
            f"The grid {text!r} needs west below east, south below north, and a positive cell size. "
            "To cross longitude 180, go on counting: 170 to 190."
        )
    nx, ny = _cell_counts(extent, text)
    return Grid.regular(
        name=text,
        projection=LONLAT,
        corner=(extent.west, extent.south),
        step=(extent.width / nx, extent.height / ny),
        nx=nx,
        ny=ny,
    )


def _parse_extent(text: str) -> _Extent:
    _, _, numbers = text.partition(":")
    try:
        west, south, east, north, dx, *rest = map(float, numbers.split(","))
        (dy,) = rest or [dx]
    except ValueError:
        raise InputError(
            f"The grid {text!r} is not lonlat:W,S,E,N,DX[,DY]. An example: lonlat:5,45,17,50,0.1"
        ) from None
    return _Extent(west=west, south=south, east=east, north=north, dx=dx, dy=dy)


def _cell_counts(extent: _Extent, text: str) -> tuple[int, int]:
    columns = extent.width / extent.dx
    rows = extent.height / extent.dy
    limits.require(columns * rows, limits.CELLS, f"Cells in grid {text}", "Check the cell size, or split the domain.")
    if not (_is_whole(columns) and _is_whole(rows)):
        raise InputError(
            f"The grid {text!r} is {columns:g} by {rows:g} cells. Make its extent a whole number of cells."
        )
    return round(columns), round(rows)


def _is_whole(count: float) -> bool:
    nearest = np.round(count)
    return nearest >= 1 and abs(count - nearest) < _WHOLE
