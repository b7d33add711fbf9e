"""Fluxes that have a dimension for the height of release, as whole columns or level by level."""

from functools import partial

import numpy as np
import xarray as xr

from gridpcb.core.arrays import Floats
from gridpcb.gridded.datasets import flux_names
from gridpcb.gridded.lineage import SUM_OF_LEVELS
from gridpcb.schema.cf import HEIGHT, OF_WHOLE_COLUMN, Variable

_VERTICAL = (HEIGHT, f"{HEIGHT}_bnds")


def summed_over_height(dataset: xr.Dataset) -> xr.Dataset:
    """The sum of the levels that the Dataset still holds."""
    if HEIGHT not in dataset.variables and HEIGHT not in dataset.dims:
        return dataset
    sums = {name: _whole_column(dataset.variables[name]) for name in flux_names(dataset)}
    return dataset.assign(sums).drop_vars(_VERTICAL, errors="ignore")


def _whole_column(flux: xr.Variable) -> xr.Variable:
    dimensions = [name for name in flux.dims if name != HEIGHT]
    values = flux.data
    if HEIGHT in flux.dims:
        axis = flux.dims.index(HEIGHT)
        add = partial(_sum_of_levels, axis=axis)
        if flux.chunks:
            values = values.rechunk({axis: -1}).map_blocks(add, drop_axis=axis, dtype=float, token=SUM_OF_LEVELS)
        else:
            values = add(values)
    return xr.Variable(dimensions, values, flux.attrs | OF_WHOLE_COLUMN, flux.encoding)


def _sum_of_levels(values: Floats, axis: int) -> Floats:
    """NaN only where every level is masked."""
    total = values.sum(axis, dtype=float)
    if not np.isnan(total).any():
        return total
    return np.where(np.isnan(values).all(axis), np.nan, np.nansum(values, axis, dtype=float))


def levels_of(dataset: xr.Dataset) -> list[xr.Dataset]:
    """Empty if the Dataset has no heights."""
    return [dataset.isel({HEIGHT: [level]}) for level in range(dataset.sizes.get(HEIGHT, 0))]


def height_variables_of(dataset: xr.Dataset) -> dict[str, Variable]:
    if HEIGHT not in dataset.dims:
        return {}
    held = [dataset[name] for name in _VERTICAL if name in dataset.variables]
    return {str(one.name): Variable(tuple(map(str, one.dims)), one.values, dict(one.attrs)) for one in held}
