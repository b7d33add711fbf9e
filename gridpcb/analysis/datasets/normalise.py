"""Bring a Dataset that has been selected, sorted or passed through other tools back to the layout of a run."""

from collections.abc import Iterable
from typing import NoReturn

import numpy as np
import xarray as xr

from gridpcb.analysis.datasets.columns import summed_over_height
from gridpcb.analysis.datasets.mixtures import require_own_cells, require_own_steps
from gridpcb.analysis.datasets.resampling import as_calendar_means
from gridpcb.analysis.datasets.restoring import horizontal_axes, is_as_noted, restored, with_gaps_filled
from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError, listed
from gridpcb.gridded.datasets import flux_names
from gridpcb.gridded.time_steps import has_time_bounds, were_averaged
from gridpcb.readers import netcdf
from gridpcb.readers.grids import grid_of_dataset
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.projection import nearest_turn

_REMEDY = "Select with sel, isel or drop_vars, change the grid with .gridpcb.remap, and average only after converting."


def standard(dataset: xr.Dataset) -> xr.Dataset:
    """(time, y, x) with ascending axes and cell areas. Other dimensions, and averaged cells or steps, are refused."""
    return only_member(standard_stack(dataset))


def only_member(dataset: xr.Dataset, beside: Iterable[str] = ()) -> xr.Dataset:
    """Return a Dataset without the dimensions that the user has added, each of which must have one entry."""
    extra = extra_dimensions(dataset, beside)
    for name in extra:
        if dataset.sizes[name] > 1:
            raise InputError(
                f"The Dataset holds {dataset.sizes[name]} results along '{name}', and this needs one. "
                f"Choose it first, as in {_selection(dataset, name)}."
            )
    return dataset.isel(dict.fromkeys(extra, 0))


def standard_stack(dataset: xr.Dataset) -> xr.Dataset:
    """As ``standard``, but dimensions that the user has added are kept, after the three."""
    dataset = with_dimension(with_sound_steps(dataset), "time")
    for name in horizontal_axes(dataset):
        dataset = with_dimension(dataset, name)
    y, x = _horizontal_dimensions(dataset)
    if x == "lon":
        dataset = _with_unbroken_longitudes(dataset)
    dataset = _in_order(dataset, ("time", y, x))
    dataset = with_gaps_filled(dataset, (y, x))
    grid = _grid(dataset)
    _require_within_bounds(dataset[y], grid.y_edges)
    _require_within_bounds(dataset[x], grid.x_edges)
    _require_on_axes(dataset, ("time", y, x))
    require_own_cells(dataset, grid)
    if "cell_area" in dataset.variables:
        return dataset
    return dataset.assign_coords(cell_area=((y, x), grid.area))


def extra_dimensions(dataset: xr.Dataset, beside: Iterable[str] = ()) -> list[str]:
    """The dimensions of the fluxes beside time and the grid's, such as that of a ``concat`` of scenarios."""
    own = ("time", *horizontal_axes(dataset), *beside)
    found = [str(name) for flux in flux_names(dataset) for name in dataset.variables[flux].dims if name not in own]
    return list(dict.fromkeys(found))


def _selection(dataset: xr.Dataset, name: str) -> str:
    if name not in dataset.indexes:
        return f"dataset.isel({name}=0)"
    labels = dataset.indexes[name].tolist()
    return f"dataset.sel({name}={labels[0]!r}); there are {listed(labels)}"


def with_sound_steps(dataset: xr.Dataset) -> xr.Dataset:
    """The Dataset with all that can be restored, if the length of each step is known. Heights are summed."""
    dataset = summed_over_height(restored(dataset))
    if any(dataset.variables[name].size == 0 for name in flux_names(dataset)):
        raise InputError("The Dataset is empty. Check the selection: its axes ascend, and slices must do so too.")
    if not has_time_bounds(dataset) or were_averaged(dataset):
        dataset = as_calendar_means(dataset) or _refuse_steps(dataset)
    if "time" in dataset.dims and not dataset.indexes["time"].is_unique:
        raise InputError("The Dataset holds a time step twice. Join scenarios along a new dimension, not along time.")
    require_own_steps(dataset)
    return dataset


def _refuse_steps(dataset: xr.Dataset) -> NoReturn:
    if has_time_bounds(dataset):
        raise InputError(f"The Dataset's time steps were averaged or thinned, so their lengths are unknown. {_REMEDY}")
    raise InputError(
        "The Dataset has lost the bounds of its time steps, so their lengths are unknown. A sum of fluxes is no flux, "
        f"and a plain mean of months ignores their lengths: resample .gridpcb.mass() instead, and sum. {_REMEDY}"
    )


def require_steps_within_years(dataset: xr.Dataset) -> None:
    """For sums by year. cdo's mean of several years is one step, whose mass belongs to none of them."""
    bounds = dataset["time_bnds"].compute()
    last_moment = bounds.isel(bnds=1) - np.timedelta64(1, "s")
    if (bounds.isel(bnds=0).dt.year != last_moment.dt.year).any():
        raise InputError(f"A time step of the Dataset is an average that reaches into a second year. {_REMEDY}")


def with_dimension(dataset: xr.Dataset, name: str) -> xr.Dataset:
    """Bring back a dimension that ``sel`` made a single value."""
    if name in dataset.dims:
        return dataset
    if dataset.variables[name].dims:
        raise InputError(f"The Dataset's {name} is no longer an axis, so it has no maps. {_REMEDY}")
    along = [*flux_names(dataset), f"{name}_bnds"]
    if name != "time":
        along += ["cell_area", *(str(key) for key in dataset.data_vars if str(key).startswith("leading_country"))]
    held = [key for key in along if key in dataset.variables]
    widened = {key: _widened(dataset.variables[key], name) for key in [name, *held]}
    coordinates = {key: widened.pop(key) for key in [name, *held] if key in dataset.coords}
    return dataset.drop_vars([name, *held]).assign_coords(coordinates).assign(widened)


def _widened(variable: xr.Variable, name: str) -> xr.Variable:
    return variable.set_dims((name, *variable.dims))


def _horizontal_dimensions(dataset: xr.Dataset) -> tuple[str, str]:
    try:
        return netcdf.horizontal_dimensions(dataset, "The Dataset")
    except InputError as error:
        raise InputError(f"{error} {_REMEDY}") from None


def _require_on_axes(dataset: xr.Dataset, dimensions: tuple[str, ...]) -> None:
    for name in flux_names(dataset):
        lost = [dimension for dimension in dimensions if dimension not in dataset.variables[name].dims]
        if lost:
            raise InputError(f"The flux {name} has no dimension {listed(lost)}. Drop it from the Dataset. {_REMEDY}")


def _with_unbroken_longitudes(dataset: xr.Dataset) -> xr.Dataset:
    """Remove a jump at 180 or at 0, and move the bounds by whole turns to follow their centres."""
    lon = netcdf.unwrapped(dataset.lon.values)
    if is_as_noted(dataset.lon):  # a gap between selected columns is no jump
        lon = dataset.lon.values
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
