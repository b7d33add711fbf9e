"""Refusing what xarray makes of results with different steps or cells.

It pairs values by their labels: a year with its January, and a large cell with the small one at its centre. The flux of
that part would then stand for the whole, or the whole would shrink to that part.
"""

import math
from collections.abc import Hashable

import numpy as np
import xarray as xr

from gridpcb.analysis.datasets.fields import STEPS, kinds_of_steps
from gridpcb.core.arrays import Array, Mask
from gridpcb.core.errors import InputError
from gridpcb.gridded.datasets import flux_names
from gridpcb.gridded.lineage import keeps_encoding, paired_origins, selected_origins
from gridpcb.gridded.steps import periods_around
from gridpcb.schema import cf
from gridpcb.spatial.grid import Grid

_SMALLER = 0.99  # of a cell's size, to allow for rounding
_SAME_STEP = "Combine only results with the same --step. gridpcb.compare takes any two results."
_SAME_GRID = "Bring both to one grid with .gridpcb.remap first. gridpcb.compare takes any two results."


def require_own_steps(dataset: xr.Dataset) -> None:
    """The Dataset needs sound bounds of time."""
    start, end = dataset["time_bnds"].transpose(..., "bnds").values.reshape(-1, 2).T
    kinds = kinds_of_steps(start, end)
    longest = kinds[-1]
    for name in flux_names(dataset):
        flux = dataset.variables[name]
        for step in _unmatched_steps(flux, kinds):
            if step in STEPS[: STEPS.index(longest)]:
                raise InputError(f"{name} takes one {step} of a result for a {longest} of another. {_SAME_STEP}")
        for step in {origin.step for origin in selected_origins(flux)} - set(kinds):
            if _is_only_in_first_parts(flux, start, step):
                raise InputError(f"{name} takes a {step} of a result for one {longest} of another. {_SAME_STEP}")


def _unmatched_steps(flux: xr.Variable, kinds: list[str]) -> list[str]:
    """Results that are joined along time each keep their own steps. Once loaded, a flux names only the first one's."""
    steps = [origin.step for origin in paired_origins(flux)]
    may_be_joined = kinds[-1] in steps or not flux.chunks
    if may_be_joined:
        return [step for step in steps if step not in kinds]
    return steps


def _is_only_in_first_parts(flux: xr.Variable, start: Array, step: str) -> bool:
    """A flux may well be repeated in the parts of its step. xarray by itself fills all but the first with NaN."""
    is_held = _is_held_along(flux, "time")
    if is_held.all():
        return False
    if step not in STEPS:
        return True
    is_later_part = periods_around(start, step)[:, 0] != start
    return not (is_held & is_later_part).any()


def require_own_cells(dataset: xr.Dataset, grid: Grid) -> None:
    """The Dataset needs the standard order of dimensions."""
    widths = [np.diff(grid.x_edges), np.diff(grid.y_edges)]
    smallest = math.prod(map(np.min, widths))
    largest = math.prod(map(np.max, widths))
    for name in flux_names(dataset):
        flux = dataset.variables[name]
        if any(origin.cell_size < _SMALLER * smallest for origin in paired_origins(flux)):
            raise InputError(f"{name} takes a small cell of a result for a large cell of another. {_SAME_GRID}")
        has_larger_cells = any(largest < _SMALLER * origin.cell_size for origin in selected_origins(flux))
        if has_larger_cells and any(_is_only_in_lone_lines(flux, axis) for axis in flux.dims[1:3]):
            raise InputError(f"{name} takes a large cell of a result for a small cell of another. {_SAME_GRID}")


def _is_only_in_lone_lines(flux: xr.Variable, axis: Hashable) -> bool:
    """A flux may well be repeated in the parts of its cell. xarray by itself fills all but the middle one with NaN."""
    is_held = _is_held_along(flux, axis)
    has_neighbours = (is_held[1:] & is_held[:-1]).any()
    return not (is_held.all() or has_neighbours)


def _is_held_along(flux: xr.Variable, dimension: Hashable) -> Mask:
    others = [name for name in flux.dims if name != dimension]
    return np.atleast_1d(flux.notnull().any(others).values)


def require_no_clash_of_cells(dataset: xr.Dataset, axes: list[str]) -> None:
    """Arithmetic drops the coordinates in which two results differ, and keeps the rest. Loaded values show that too."""
    has_lost_areas = cf.MAPPING in dataset.coords and "cell_area" not in dataset.variables
    outlines = {"lat", *(f"{axis}_bnds" for axis in axes)}
    has_lost_outlines = not outlines <= set(dataset.variables)
    is_computed = not all(keeps_encoding(dataset[name]) for name in flux_names(dataset))
    if len(axes) == 2 and has_lost_areas and has_lost_outlines and is_computed:
        raise InputError(
            f"The Dataset has lost its cell areas, as in arithmetic on different grids. {_SAME_GRID} If you dropped "
            "cell_area yourself, keep it."
        )
