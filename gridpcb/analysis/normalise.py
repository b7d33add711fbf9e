"""Bring a Dataset that has been selected, sorted or passed through other tools back to the layout of a run."""

import numpy as np
import xarray as xr

from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError
from gridpcb.gridded.datasets import flux_names
from gridpcb.gridded.steps import has_time_bounds, were_averaged
from gridpcb.readers import netcdf
from gridpcb.readers.grids import grid_of_dataset
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.projection import nearest_turn

_REMEDY = "Select with sel, isel or drop_vars, change the grid with .gridpcb.remap, and average only after converting."


def standard(dataset: xr.Dataset) -> xr.Dataset:
    """(time, y, x) with ascending axes and cell areas. Cells or steps that have been averaged are refused."""
    require_time_bounds(dataset)
    if "time" not in dataset.dims:
        dataset = _with_time_dimension(dataset)
    y, x = netcdf.horizontal_dimensions(dataset, "The Dataset")
    if x == "lon":
        dataset = _with_unbroken_longitudes(dataset)
    dataset = _in_order(dataset, ("time", y, x))
    grid = _grid(dataset)
    _require_within_bounds(dataset[y], grid.y_edges)
    _require_within_bounds(dataset[x], grid.x_edges)
    if "cell_area" in dataset.variables:
        return dataset
    return dataset.assign_coords(cell_area=((y, x), grid.area))


def require_time_bounds(dataset: xr.Dataset) -> None:
    if not has_time_bounds(dataset):
        raise InputError(f"The Dataset has lost the bounds of its time steps, so their lengths are unknown. {_REMEDY}")
    if were_averaged(dataset):
        raise InputError(f"The Dataset's time steps were averaged or thinned, so their lengths are unknown. {_REMEDY}")


def require_steps_within_years(dataset: xr.Dataset) -> None:
    """For sums by year. cdo's mean of several years is one step, whose mass belongs to none of them."""
    bounds = dataset["time_bnds"].compute()
    last_moment = bounds.isel(bnds=1) - np.timedelta64(1, "s")
    if (bounds.isel(bnds=0).dt.year != last_moment.dt.year).any():
        raise InputError(f"A time step of the Dataset is an average that reaches into a second year. {_REMEDY}")


def _with_time_dimension(dataset: xr.Dataset) -> xr.Dataset:
    bounds = dataset["time_bnds"].variable.set_dims(("time", "bnds"))
    fluxes = {name: dataset[name].expand_dims("time") for name in flux_names(dataset)}
    return dataset.assign(fluxes).assign_coords(time_bnds=bounds)


def _with_unbroken_longitudes(dataset: xr.Dataset) -> xr.Dataset:
    """Remove a jump at 180 or at 0, and move the bounds by whole turns to follow their centres."""
    lon = netcdf.unwrapped(dataset.lon.values)
    dataset = dataset.assign_coords(lon=dataset.lon.copy(data=lon))
    if "lon_bnds" not in dataset.variables:
        return dataset
    bounds = dataset.lon_bnds.transpose("lon", ...)
    middles = bounds.values.mean(axis=1)
    shift = np.round(nearest_turn(middles, lon) - middles)
    return dataset.assign_coords(lon_bnds=bounds + shift[:, None])


def _in_order(dataset: xr.Dataset, dimensions: tuple[str, ...]) -> xr.Dataset:
    unsorted = [name for name in dimensions if not dataset.indexes[name].is_monotonic_increasing]
    if unsorted:
        dataset = dataset.sortby(unsorted)
    return dataset.transpose(*dimensions, ...)


def _grid(dataset: xr.Dataset) -> Grid:
    try:
        return grid_of_dataset(dataset, "The Dataset")
    except InputError as error:
        raise InputError(f"{error} {_REMEDY}") from None


def _require_within_bounds(coordinate: xr.DataArray, edges: Floats) -> None:
    centres = coordinate.values
    within = (edges[:-1] <= centres) & (centres <= edges[1:])
    if not within.all():
        raise InputError(f"The Dataset's {coordinate.name} no longer lies within its bounds. {_REMEDY}")
