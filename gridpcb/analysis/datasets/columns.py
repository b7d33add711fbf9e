"""Fluxes that have a dimension for the height of release, as whole columns or level by level."""

from functools import partial

import numpy as np
import xarray as xr

from gridpcb.analysis.datasets.balance import equals_budget
from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError
from gridpcb.gridded.datasets import flux_names, is_known, keeps_encoding, note_as_known
from gridpcb.schema.cf import BY_HEIGHT, HEIGHT, LEVELS, OF_WHOLE_COLUMN, Variable

_OWN_DIMENSIONS = {"time", "lat", "lon", "y", "x"}
_REMEDY = (
    "Combine only results with the same --heights and --levels, within xarray.set_options(keep_attrs=True), and select "
    "levels with sel or isel. gridpcb.compare takes any two results."
)
_VERTICAL = (HEIGHT, f"{HEIGHT}_bnds")


def summed_over_height(dataset: xr.Dataset) -> xr.Dataset:
    """The sum of the levels that the Dataset still holds."""
    if HEIGHT not in dataset.variables and HEIGHT not in dataset.dims:
        return _if_whole_columns(dataset)
    for name in flux_names(dataset):
        _require_own_levels(dataset[name])
    sums = {name: _whole_column(dataset.variables[name]) for name in flux_names(dataset)}
    summed = dataset.assign(sums).drop_vars(_VERTICAL, errors="ignore")
    for name in sums:
        if is_known(dataset, name) and has_all_levels(dataset[name]):
            note_as_known(summed, name)
    return summed


def has_all_levels(flux: xr.DataArray) -> bool:
    """Return whether a flux is flat, or has every level of its run. One that lost its heights may be a single level."""
    if not BY_HEIGHT.items() <= flux.attrs.items():
        return True
    return flux.sizes.get(HEIGHT) == len(flux.attrs.get(LEVELS, "").split())


def _require_own_levels(flux: xr.DataArray) -> None:
    """xarray repeats a flat result in every level of another, and keeps only the levels that two results share."""
    is_marked = BY_HEIGHT.items() <= flux.attrs.items()
    is_flat = HEIGHT not in flux.dims and not is_marked
    if is_flat or HEIGHT not in flux.coords:
        return
    own = np.array(flux.attrs.get(LEVELS, "").split(), float)
    has_own_levels = flux[HEIGHT].size > 0 and np.isin(flux[HEIGHT], own).all()
    if not (is_marked and has_own_levels):
        raise InputError(f"{flux.name} no longer has the levels of its run, or lost its attributes. {_REMEDY}")


def _if_whole_columns(dataset: xr.Dataset) -> xr.Dataset:
    """Where the heights are gone, only the budget can tell a sum over them from a mean."""
    marked = [dataset[name] for name in flux_names(dataset) if BY_HEIGHT.items() <= dataset[name].attrs.items()]
    reduced = [str(flux.name) for flux in marked if not keeps_encoding(flux)]
    if reduced and not equals_budget(dataset, reduced):
        raise InputError(
            f"The heights of {reduced[0]} are gone, and it may be their mean. Leave them in: totals, hotspots, "
            "plots and comparisons sum them."
        )
    return dataset


def _whole_column(flux: xr.Variable) -> xr.Variable:
    dimensions = [name for name in flux.dims if name != HEIGHT]
    values = flux.data
    if HEIGHT in flux.dims:
        axis = flux.dims.index(HEIGHT)
        is_stack = not set(dimensions) <= _OWN_DIMENSIONS
        add = partial(_sum_of_levels, axis=axis, is_stack=is_stack)
        if flux.chunks:
            values = values.rechunk({axis: -1}).map_blocks(add, drop_axis=axis, dtype=float)
        else:
            values = add(values)
    return xr.Variable(dimensions, values, flux.attrs | OF_WHOLE_COLUMN, flux.encoding)


def _sum_of_levels(values: Floats, axis: int, is_stack: bool) -> Floats:
    """NaN only where every level is masked."""
    if is_stack and _has_repeated_column(values, axis):
        raise InputError(f"A member of the Dataset is the same in every level, as concat makes a flat one. {_REMEDY}")
    total = values.sum(axis, dtype=float)
    if not np.isnan(total).any():
        return total
    return np.where(np.isnan(values).all(axis), np.nan, np.nansum(values, axis, dtype=float))


def _has_repeated_column(values: Floats, axis: int) -> bool:
    if values.shape[axis] < 2:
        return False
    lowest = values.min(axis)
    return bool(((lowest == values.max(axis)) & (lowest != 0)).any())


def levels_of(dataset: xr.Dataset) -> list[xr.Dataset]:
    """Empty if the Dataset has no heights."""
    return [dataset.isel({HEIGHT: [level]}) for level in range(dataset.sizes.get(HEIGHT, 0))]


def height_variables_of(dataset: xr.Dataset) -> dict[str, Variable]:
    if HEIGHT not in dataset.dims:
        return {}
    held = [dataset[name] for name in _VERTICAL if name in dataset.variables]
    return {str(one.name): Variable(tuple(map(str, one.dims)), one.values, dict(one.attrs)) for one in held}
