"""Bring a Dataset that has been selected, sorted or passed through other tools back to the layout of a run."""

from typing import Any

import numpy as np

from gridpcb.core.errors import InputError
from gridpcb.readers import netcdf
from gridpcb.readers.grids import grid_of_dataset
from gridpcb.spatial.projection import nearest_turn

_REMEDY = "Select with sel, isel or drop_vars, change the grid with .gridpcb.remap, and average only after converting."


def standard(dataset: Any) -> Any:
    """(time, y, x) with ascending axes and cell areas. Cells or steps that have been averaged are refused."""
    require_time_bounds(dataset)
    if "time" not in dataset.dims:
        bounds = dataset["time_bnds"].variable.set_dims(("time", "bnds"))
        dataset = dataset.assign({name: dataset[name].expand_dims("time") for name in dataset.gridpcb.variables})
        dataset = dataset.assign_coords(time_bnds=bounds)
    y, x = netcdf.horizontal_dimensions(dataset, "The Dataset")
    if x == "lon":
        dataset = dataset.assign_coords(lon=dataset.lon.copy(data=netcdf.unwrapped(dataset.lon.values)))
    if x == "lon" and "lon_bnds" in dataset.variables:
        bounds = dataset.lon_bnds.transpose("lon", ...)
        turns = nearest_turn(bounds.values.mean(axis=1), dataset.lon.values) - bounds.values.mean(axis=1)
        dataset = dataset.assign_coords(lon_bnds=bounds + np.round(turns)[:, None])
    unsorted = [name for name in ("time", y, x) if not dataset.indexes[name].is_monotonic_increasing]
    dataset = (dataset.sortby(unsorted) if unsorted else dataset).transpose("time", y, x, ...)
    try:
        grid = grid_of_dataset(dataset, "The Dataset")
    except InputError as error:
        raise InputError(f"{error} {_REMEDY}") from None
    for name, edges in ((y, grid.y_edges), (x, grid.x_edges)):
        if not ((edges[:-1] <= dataset[name].values) & (dataset[name].values <= edges[1:])).all():
            raise InputError(f"The Dataset's {name} no longer lies within its bounds. {_REMEDY}")
    return dataset if "cell_area" in dataset.variables else dataset.assign_coords(cell_area=((y, x), grid.area))


def require_time_bounds(dataset: Any) -> None:
    bounds = dataset["time_bnds"] if "time_bnds" in dataset.variables and "time" in dataset.variables else None
    if bounds is None or not ((bounds.isel(bnds=0) <= dataset.time) & (dataset.time <= bounds.isel(bnds=1))).all():
        raise InputError(f"The Dataset has lost the bounds of its time steps, so their lengths are unknown. {_REMEDY}")
