"""Refuse what xarray makes of results with different steps or cells.

It pairs values by their labels: a year with its January, and a large cell with the small one at its centre. The flux of
that part would then stand for the whole, or the whole would shrink to that part. Each flux is stamped with its
resolution, and so is the name of its Dask array.
"""

import math
from collections import Counter
from collections.abc import Hashable, Iterable

import numpy as np
import xarray as xr

from gridpcb.analysis.datasets.mass import STEPS, kinds_of_steps
from gridpcb.core.arrays import Array, Mask
from gridpcb.core.errors import InputError
from gridpcb.gridded.datasets import flux_names, keeps_encoding
from gridpcb.gridded.time_steps import periods_around
from gridpcb.schema import cf
from gridpcb.schema.cf import CELL_SIZE, STAMPS, STEP, Resolution
from gridpcb.spatial.grid import Grid

_SMALLER = 0.99  # of a cell's size, to allow for rounding
_SAME_STEP = "Combine only results with the same --step. gridpcb.compare takes any two results."
_TRUE_MEAN = "If it is a true mean that you made, give it the attributes of the result that it now belongs to."
_SAME_GRID = "Bring both to one grid with .gridpcb.remap first. gridpcb.compare takes any two results."


def require_own_steps(dataset: xr.Dataset) -> None:
    """Raise an InputError if a flux has the values of other time steps. The Dataset needs sound bounds of time."""
    start, end = dataset["time_bnds"].transpose(..., "bnds").values.reshape(-1, 2).T
    kinds = kinds_of_steps(start, end)
    longest = kinds[-1]
    for name in flux_names(dataset):
        flux = dataset.variables[name]
        for step in _other_steps(dataset, name, kinds):
            if step in STEPS[: STEPS.index(longest)]:
                raise InputError(
                    f"{name} takes one {step} of a result for a {longest} of another. {_SAME_STEP} {_TRUE_MEAN}"
                )
            if _is_only_in_first_parts(flux, start, step):
                raise InputError(f"{name} takes a {step} of a result for one {longest} of another. {_SAME_STEP}")


def _other_steps(dataset: xr.Dataset, name: str, kinds: list[str]) -> set[str]:
    """Return the kinds of step, other than the Dataset's own, whose values reach a flux one by one."""
    flux = dataset.variables[name]
    arrays = _arrays_behind(flux)
    if {resolution.step for resolution in arrays.values()} <= {kinds[-1]}:
        return _stamp(dataset, name, STEP, _SAME_STEP) - set(kinds)
    steps = {arrays[array].step for array in _not_averaged(flux, arrays)}
    may_be_joined = kinds[-1] in steps  # results that follow each other in time each keep their own steps
    if may_be_joined:
        return steps - set(kinds)
    return steps


def _arrays_behind(flux: xr.Variable) -> dict[str, Resolution]:
    """Return the resolution of each of our Dask arrays that a lazy flux is computed from, by its name."""
    if not flux.chunks:
        return {}
    found = {name: Resolution.in_name(name) for name in getattr(flux.data.dask, "layers", ())}
    return {name: resolution for name, resolution in found.items() if resolution is not None}


def _not_averaged(flux: xr.Variable, arrays: Iterable[str]) -> list[str]:
    """Return the arrays of which a flux reads no more time steps than it has. Each of their chunks is one step."""
    from dask.core import flatten
    from dask.optimization import cull

    tasks, _ = cull(dict(flux.data.dask), list(flatten(flux.data.__dask_keys__())))
    steps_read = Counter(key[0] for key in tasks)
    return [name for name in arrays if 0 < steps_read[name] <= flux.sizes.get("time", 1)]


def _stamp(dataset: xr.Dataset, name: str, key: str, remedy: str) -> set:
    """Return a set of a flux's stamp, if it has one. cdo and NCO keep attributes as they are when they average."""
    attributes = dataset.variables[name].attrs
    if STAMPS not in attributes or not {"CDO", "NCO"}.isdisjoint(dataset.attrs):
        return set()
    if key not in attributes:
        raise InputError(f"{name} combines results that differ in {key}. {remedy} {_TRUE_MEAN}")
    return {attributes[key]}


def _is_only_in_first_parts(flux: xr.Variable, start: Array, step: str) -> bool:
    """Return whether a flux has empty steps, and values only in those that begin a longer ``step``.

    A flux may well be repeated in the parts of its step. xarray by itself fills all but the first with NaN.
    """
    is_held = _is_held_along(flux, "time")
    if is_held.all():
        return False
    if step not in STEPS:
        return True
    is_later_part = periods_around(start, step)[:, 0] != start
    return not (is_held & is_later_part).any()


def require_own_cells(dataset: xr.Dataset, grid: Grid) -> None:
    """Raise an InputError if a flux has the values of larger or smaller cells than the grid's.

    The Dataset needs the standard order of dimensions.
    """
    widths = [np.diff(grid.x_edges), np.diff(grid.y_edges)]
    smallest = math.prod(map(np.min, widths))
    largest = math.prod(map(np.max, widths))
    for name in flux_names(dataset):
        flux = dataset.variables[name]
        sizes = {resolution.cell_size for resolution in _arrays_behind(flux).values()}
        if len(sizes) < 2:
            sizes = _stamp(dataset, name, CELL_SIZE, _SAME_GRID)
        if any(size < _SMALLER * smallest for size in sizes):
            raise InputError(
                f"{name} takes a small cell of a result for a large cell of another. {_SAME_GRID} {_TRUE_MEAN}"
            )
        has_larger_cells = any(largest < _SMALLER * size for size in sizes)
        if has_larger_cells and any(_is_only_in_lone_lines(flux, axis) for axis in flux.dims[1:3]):
            raise InputError(f"{name} takes a large cell of a result for a small cell of another. {_SAME_GRID}")


def _is_only_in_lone_lines(flux: xr.Variable, axis: Hashable) -> bool:
    """Return whether a flux has empty rows or columns along an axis, and values in no two that are neighbours.

    A flux may well be repeated in the parts of its cell. xarray by itself fills all but the middle one with NaN.
    """
    is_held = _is_held_along(flux, axis)
    has_neighbours = (is_held[1:] & is_held[:-1]).any()
    return not (is_held.all() or has_neighbours)


def _is_held_along(flux: xr.Variable, dimension: Hashable) -> Mask:
    others = [name for name in flux.dims if name != dimension]
    return np.atleast_1d(flux.notnull().any(others).values)


def require_no_clash_of_cells(dataset: xr.Dataset, axes: list[str]) -> None:
    """Raise an InputError if a Dataset has lost its cell areas and outlines, as in arithmetic on different grids.

    Arithmetic drops the coordinates in which two results differ, and keeps the rest. Loaded values show that too.
    """
    has_lost_areas = cf.MAPPING in dataset.coords and "cell_area" not in dataset.variables
    outlines = {"lat", *(f"{axis}_bnds" for axis in axes)}
    has_lost_outlines = not outlines <= set(dataset.variables)
    is_computed = not all(keeps_encoding(dataset[name]) for name in flux_names(dataset))
    if len(axes) == 2 and has_lost_areas and has_lost_outlines and is_computed:
        raise InputError(
            f"The Dataset has lost its cell areas, as in arithmetic on different grids. {_SAME_GRID} If you dropped "
            "cell_area yourself, keep it."
        )
