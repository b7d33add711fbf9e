"""Grids by name, by ``lonlat:`` text, or from a file."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from gridpcb.core import limits
from gridpcb.core.arrays import Array
from gridpcb.core.errors import InputError, suggestion
from gridpcb.core.resources import data_path
from gridpcb.readers import model_grids, netcdf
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


def grid_of_dataset(dataset: Any, name: str) -> Grid:
    """The grid of a CF dataset, from its bounds if it has them, else from halfway between its centres."""
    y_name, x_name = netcdf.horizontal_dimensions(dataset, name)
    arrays = [dataset[field] for field in netcdf.fields(dataset)] or [dataset[x_name]]
    crs = next(filter(None, (netcdf.crs_of(array, dataset, x_name) for array in arrays)), None)
    if crs is None:
        raise InputError(f"{name} has x and y but no CF grid mapping. Add one, or describe the grid in a TOML file.")
    limits.require(dataset.sizes[x_name] * dataset.sizes[y_name], limits.CELLS, f"Cells in {name}", "Split the domain.")
    projection = Projection(crs)
    x, y = _edges(dataset, x_name, crs, name, projection.is_lonlat), _edges(dataset, y_name, crs, name)
    name = str(dataset.attrs.get("gridpcb_grid", name))
    return Grid(name, projection, x, np.clip(y, -90, 90) if projection.is_lonlat else y)


def _edges(dataset: Any, axis: str, crs: Any, name: str, is_longitude: bool = False) -> Array:
    coordinate = dataset[axis]
    stored = netcdf.axis_values(coordinate, crs)
    centres = netcdf.unwrapped(stored) if is_longitude else stored
    bounds = coordinate.attrs.get("bounds") or coordinate.encoding.get("bounds") or f"{axis}_bnds"
    if bounds in dataset.variables:
        pairs = netcdf.axis_values(coordinate, crs, dataset[bounds].transpose(axis, ...).values)
        pairs = np.sort(np.sort(pairs + (centres - stored)[:, None], axis=1), axis=0)
        if not np.allclose(pairs[1:, 0], pairs[:-1, 1], rtol=0, atol=1e-3 * np.ptp(pairs, axis=1).min()):
            raise InputError(f"{name}: the cells along {axis} have gaps or overlaps, and must adjoin.")
        edges = np.append(pairs[:, 0], pairs[-1, 1])
    elif len(centres) < 2:
        raise InputError(f"{name}: {axis} has one value and no bounds, so its cell has no size. Add bounds.")
    else:
        edges = _halfway(np.sort(centres))
    even = np.linspace(edges[0], edges[-1], len(edges))
    is_noise = coordinate.dtype == np.float32 and np.allclose(edges, even, rtol=0, atol=4e-7 * np.abs(edges).max())
    return (even if is_noise else edges).round(11)


def _halfway(centres: Array) -> Array:
    if len(centres) > 4 and np.allclose(np.abs(centres[[0, -1]]), 90 - (centres[2] - centres[1]) / 4):
        return np.hstack([-90, _halfway(centres[1:-1]), 90])  # half-height polar rows
    middles = (centres[:-1] + centres[1:]) / 2
    return np.hstack([2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]])
