"""Refusing what xarray makes of results with different steps or cells.

It pairs values by their labels: a year with its January, and a large cell with the small one at its centre. The flux of
that part would then stand for the whole, or the whole would shrink to that part.
"""

import math

import numpy as np
import xarray as xr

from gridpcb.core.errors import InputError
from gridpcb.gridded.datasets import flux_names
from gridpcb.gridded.lineage import keeps_encoding, paired_origins, selected_origins
from gridpcb.schema import cf
from gridpcb.schema.time_axis import MOST_HOURS
from gridpcb.spatial.grid import Grid

_SMALLER = 0.99  # of a cell's size, to allow for rounding
_SAME_STEP = "Combine only results with the same --step. gridpcb.compare takes any two results."
_SAME_GRID = "Bring both to one grid with .gridpcb.remap first. gridpcb.compare takes any two results."


def require_own_steps(dataset: xr.Dataset) -> None:
    """The Dataset needs sound bounds of time."""
    start, end = dataset["time_bnds"].transpose(..., "bnds").values.reshape(-1, 2).T
    longest = (end - start).max() / np.timedelta64(1, "h")
    shorter = [step for step, most in MOST_HOURS.items() if most < longest]
    own_step = next((step for step in MOST_HOURS if step not in shorter), "year")
    for name in flux_names(dataset):
        flux = dataset.variables[name]
        for origin in paired_origins(flux):
            if origin.step in shorter:
                raise InputError(
                    f"{name} takes one {origin.step} of a result for a {own_step} of another. {_SAME_STEP}"
                )
        for origin in selected_origins(flux):
            if origin.step != own_step and _has_gaps(flux):
                raise InputError(
                    f"{name} takes a {origin.step} of a result for one {own_step} of another. {_SAME_STEP}"
                )


def require_own_cells(dataset: xr.Dataset, grid: Grid) -> None:
    widths = [np.diff(grid.x_edges), np.diff(grid.y_edges)]
    smallest = math.prod(map(np.min, widths))
    largest = math.prod(map(np.max, widths))
    for name in flux_names(dataset):
        flux = dataset.variables[name]
        if any(origin.cell_size < _SMALLER * smallest for origin in paired_origins(flux)):
            raise InputError(f"{name} takes a small cell of a result for a large cell of another. {_SAME_GRID}")
        has_larger_cells = any(largest < _SMALLER * origin.cell_size for origin in selected_origins(flux))
        if has_larger_cells and _has_gaps(flux):
            raise InputError(f"{name} takes a large cell of a result for a small cell of another. {_SAME_GRID}")


def _has_gaps(flux: xr.Variable) -> bool:
    """A flux may well be repeated in each part of its step or cell. xarray by itself fills all but one with NaN."""
    return bool(flux.isnull().any())


def require_no_clash_of_cells(dataset: xr.Dataset, axes: list[str]) -> None:
    """Arithmetic drops the coordinates in which two results differ, and keeps the rest. Loaded values show that too."""
    has_lost_areas = cf.MAPPING in dataset.coords and "cell_area" not in dataset.variables
    outlines = {"lat", *(f"{axis}_bnds" for axis in axes)}
    has_lost_outlines = not outlines <= set(dataset.variables)
    is_computed = not all(keeps_encoding(dataset[name]) for name in flux_names(dataset))
    if len(axes) == 2 and has_lost_areas and has_lost_outlines and is_computed:
        raise InputError(f"The Dataset has lost its cell areas, as in arithmetic on different grids. {_SAME_GRID}")
