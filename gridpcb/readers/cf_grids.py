"""The grid of a CF dataset."""

from typing import Any

import numpy as np

from gridpcb.core import limits
from gridpcb.core.arrays import Array
from gridpcb.core.errors import InputError
from gridpcb.readers import netcdf
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.projection import Projection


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
