"""Check whether a Dataset's fluxes are still those of its run, and give the run's tables while they are."""

import math
import os
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from gridpcb.analysis.datasets.layout import (
    grid_of,
    has_all_levels,
    named,
    only_member,
    places_among,
    with_dimension,
    with_sound_steps,
    without_gaps,
)
from gridpcb.analysis.datasets.mass import ROLES_IN_BUDGET, SAME_MASS, axis_of, balance, mass_per_area
from gridpcb.analysis.datasets.units import cell_areas
from gridpcb.core.arrays import Integers
from gridpcb.core.errors import InputError
from gridpcb.gridded.datasets import (
    HELD_DECOMPOSITION,
    flux_names,
    is_as_written,
    is_known,
    keeps_encoding,
    note_as_known,
)
from gridpcb.gridded.decomposition import CHECKSUM, Decomposition, from_arrays, stored_arrays
from gridpcb.readers import netcdf
from gridpcb.schema.cf import CELLS, FLUXES, Attributes
from gridpcb.schema.columns import MEASURES
from gridpcb.schema.status import budget_with_status, status_table
from gridpcb.schema.tables import MARK, bears_own_mark, sites_by_year, table_of
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.spatial.grid import Grid

RUN_TABLES = ("budget", "placement", "status", "sites", "measures", "intervals")
_OWN_COORDINATES = ("time", "lat", "lon", "y", "x", "crs", "cell_area")
_NO_BUDGET = "This result has no budget. Use the output of a run, with all its variables."
_UNDERFLOW = 1e-15  # of a map's highest value; single precision cannot hold a flux that is far smaller


def matches_run(dataset: xr.Dataset, variables: Iterable[str] = ()) -> bool:
    """Return whether the totals, the sources and some more fluxes are those of the budget's run, or a selection.

    A flux that the user has added beside the run's has no bearing, unless it is one of ``variables``.
    """
    if "budget" not in dataset.variables or "column_types" not in dataset["budget"].attrs:
        return False
    names = flux_names(dataset)
    noted = _time_notes(dataset).get(FLUXES, "").split()
    own = [name for name in names if name in noted] or names
    in_budget = [name for name in own if dataset[name].attrs.get("role") in ROLES_IN_BUDGET] or own
    return bears_own_mark(dataset) and fluxes_match_run(dataset, [*in_budget, *variables])


def fluxes_match_run(dataset: xr.Dataset, names: list[str]) -> bool:
    """Return whether some fluxes have the values of the run's decomposition or, with none, the sums of its budget."""
    doubtful = [name for name in dict.fromkeys(names) if not is_known(dataset, name)]
    if not doubtful:
        return True
    try:
        sound = _one_result(dataset.drop_vars(set(flux_names(dataset)) - set(doubtful)))
    except InputError:
        return False
    decomposition = carried_decomposition(dataset)
    for name in doubtful:
        if decomposition is not None and name in decomposition.weights and has_all_levels(dataset[name]):
            does_match = _has_values_of(decomposition, sound, name)
        else:
            does_match = _has_sums_of_budget(dataset[name], sound)
        if not does_match:
            return False
        note_as_known(dataset, name)
    return True


def _one_result(dataset: xr.Dataset) -> xr.Dataset:
    """Return a Dataset with sound steps and cell areas, in whatever order its cells are. A stack is refused."""
    sound = with_dimension(with_sound_steps(without_gaps(dataset)), "time")
    area = cell_areas(sound)
    return only_member(sound.assign_coords(cell_area=area), beside=map(str, area.dims))


def _has_values_of(decomposition: Decomposition, sound: xr.Dataset, name: str) -> bool:
    """Return whether each cell of a flux has the decomposition's mass in each year. A masked cell counts as empty."""
    axis = axis_of(sound)
    cells = _cells_of(decomposition.grid, sound)
    run_steps = steps_within(decomposition.axis, axis)
    if cells is None or decomposition.axis.seconds[run_steps].sum() != axis.seconds.sum():
        return False
    flux = sound.variables[name].transpose("time", *cells.dims)
    variable = decomposition.variable(name)
    occupied = decomposition.occupied
    place = np.full(decomposition.grid.size, -1)
    place[occupied.cells] = np.arange(len(occupied.cells))
    place = place[cells.values.ravel()]  # of each of the Dataset's cells among the run's occupied ones
    inside = np.flatnonzero(place >= 0)
    area = decomposition.grid.area.take(occupied.cells)
    for year in np.unique(axis.years).tolist():
        held = mass_per_area(flux, np.flatnonzero(axis.years == year), axis.seconds).ravel()
        part = decomposition.part_of_year(year, run_steps[decomposition.axis.years[run_steps] == year])
        made = (occupied.mass(decomposition.loads(variable, part)) / area)[place[inside]]
        is_same = np.allclose(np.nan_to_num(held[inside]), made, rtol=SAME_MASS, atol=_UNDERFLOW * made.max(initial=0))
        held[inside] = 0
        has_mass_elsewhere = (held > 0).any() or (held < 0).any()
        if not is_same or has_mass_elsewhere:
            return False
    return True


def _cells_of(grid: Grid, dataset: xr.Dataset) -> xr.Variable | None:
    """Return the number on a grid of each of a Dataset's cells, or None unless all lie at the grid's centres."""
    y, x = grid.dimensions
    if not {y, x} <= set(dataset.variables):
        return None
    rows = places_among(dataset[y], grid.y_edges)
    columns = places_among(dataset[x], grid.x_edges)
    if rows is None or columns is None:
        return None
    return xr.Variable(dataset[y].dims, rows) * grid.shape[1] + xr.Variable(dataset[x].dims, columns)


def steps_within(axis: TimeAxis, periods: TimeAxis) -> Integers:
    """Return the steps of an axis that lie wholly within one of some periods, which may stand in any order."""
    order = np.argsort(periods.start)
    period = order[np.searchsorted(periods.start[order], axis.start, side="right") - 1]
    return np.flatnonzero((periods.start[period] <= axis.start) & (axis.end <= periods.end[period]))


def _has_sums_of_budget(flux: xr.DataArray, sound: xr.Dataset) -> bool:
    """Return whether a flux may be its run's. Sums settle that only for whole years on the whole grid."""
    budget = table_of(sound, "budget")
    if budget is None or _may_be_of_another_run(flux, sound):
        return False
    if flux.attrs.get("role") in ROLES_IN_BUDGET:
        area = sound.variables["cell_area"]
        years = balance(sound, str(flux.name), budget, area)
        if years["equals"].all():
            return True
        has_all_mass = area.size == _cells_of_run(flux, sound) and has_all_levels(flux)
        falls_short = has_all_mass and (years.is_whole & ~years["equals"]).any()
        if falls_short or years.exceeds.any():
            return False
    return keeps_encoding(flux)


def _may_be_of_another_run(flux: xr.DataArray, sound: xr.Dataset) -> bool:
    """Return whether a flux is from another file than the budget, or has a label, as a member of a ``concat`` has."""
    files = {array.encoding["source"] for array in (flux, sound["budget"]) if "source" in array.encoding}
    labels = [name for name, array in sound.coords.items() if not array.dims and name not in _OWN_COORDINATES]
    return len(files) > 1 or bool(labels)


def _cells_of_run(flux: xr.DataArray, sound: xr.Dataset) -> int | None:
    """Return the number of cells that the budget's mass lies in, if that is known."""
    cells = _time_notes(sound).get(CELLS)
    is_from_former_file = "original_shape" in flux.encoding and is_as_written(sound)
    if cells is None and is_from_former_file:
        return math.prod(flux.encoding["original_shape"][1:])
    return cells


def _time_notes(dataset: xr.Dataset) -> Attributes:
    if "time" not in dataset.variables:
        return {}
    return dataset["time"].attrs


def carried_decomposition(dataset: xr.Dataset) -> Decomposition | None:
    """Return the decomposition that belongs to a Dataset's budget, if any, whether or not the fluxes match it."""
    if "budget" not in dataset.variables:
        return None
    budget = dataset.variables["budget"]
    if HELD_DECOMPOSITION in budget.encoding:
        return budget.encoding[HELD_DECOMPOSITION]
    path = budget.encoding.get("source", "")
    if CHECKSUM not in budget.attrs or not os.path.isfile(path):
        return None
    return _read(path, budget.attrs[CHECKSUM], os.stat(path).st_mtime_ns)


@lru_cache(maxsize=2)
def _read(path: str, checksum: str, modified: int) -> Decomposition | None:
    """Return the decomposition that a file stores, or None if it has none with this checksum.

    The checksum shows whether the file is still the one that was opened. ``modified`` keeps the cache true.
    """
    arrays = stored_arrays(Path(path), checksum)
    if arrays is None:
        return None
    with netcdf.open_dataset(Path(path)) as whole:
        return from_arrays(arrays, grid_of(whole), axis_of(whole))


def without_stale_tables(dataset: xr.Dataset, *variables: str) -> xr.Dataset:
    """Return the Dataset, with its tables only if it still matches its run."""
    if matches_run(dataset, variables):
        return dataset
    return dataset.drop_vars([*RUN_TABLES, MARK], errors="ignore")


def run_tables(dataset: xr.Dataset) -> dict[str, pd.DataFrame]:
    """Return the run's tables that the Dataset carries, by name, whether or not they fit its fluxes."""
    tables = {name: table_of(dataset, name) for name in RUN_TABLES}
    return {name: table for name, table in tables.items() if table is not None}


def is_whole_run(tidy: xr.Dataset, budget: pd.DataFrame) -> bool:
    """Return whether a Dataset in the standard layout has all years of its budget and, as far as known, all cells."""
    size = tidy["cell_area"].size
    has_all_years = set(budget.year) <= set(tidy["time"].dt.year.values)
    return has_all_years and _time_notes(tidy).get(CELLS, size) == size


def budget_of(dataset: xr.Dataset) -> pd.DataFrame:
    """Return the stored budget with its status columns. Ask ``matches_run`` before answering from it."""
    budget = budget_with_status(dataset)
    if budget is None:
        raise InputError(_NO_BUDGET)
    return budget


def fitting_budget_of(dataset: xr.Dataset) -> pd.DataFrame:
    """Return the stored budget, or raise an InputError if it is missing or no longer fits the fluxes."""
    return _fitting_table(dataset, "budget", _NO_BUDGET)


def placement_of(dataset: xr.Dataset) -> pd.DataFrame:
    """Return the table of what each total's mass followed, or raise an InputError if it is missing or stale."""
    missing = "This result does not say what its mass followed. Use the output of a run of 0.2 or later."
    return _fitting_table(dataset, "placement", missing)


def status_of(dataset: xr.Dataset) -> pd.DataFrame:
    """Return the status of each row of the budget, if that still fits the fluxes."""
    fitting_budget_of(dataset)
    return status_table(budget_of(dataset))


def intervals_of(dataset: xr.Dataset) -> pd.DataFrame:
    """Return the table of uncertainty intervals, or raise an InputError if it is missing or stale."""
    return _fitting_table(dataset, "intervals", "This result has no intervals. Run with --uncertainty.")


def measures_of(dataset: xr.Dataset) -> pd.DataFrame:
    """Return the table of the kg that each control measure avoids, which is empty for a run with none.

    Raise an InputError if it no longer fits the fluxes.
    """
    if "measures" not in dataset.variables and matches_run(dataset):
        return MEASURES.empty()
    return _fitting_table(dataset, "measures", _NO_BUDGET)


def sites_of(dataset: xr.Dataset) -> pd.DataFrame:
    """Return the table of sites by year, which is empty for a run with no sites and for a comparison.

    Raise an InputError if it was lost or no longer fits the fluxes.
    """
    if "sites" not in dataset.variables and (named(dataset, "difference") or matches_run(dataset)):
        return sites_by_year(None)
    missing = "This Dataset has lost its table of sites. Ask the run's own, with all its variables."
    return sites_by_year(_fitting_table(dataset, "sites", missing))


def _fitting_table(dataset: xr.Dataset, name: str, missing: str) -> pd.DataFrame:
    if name not in dataset.variables:
        raise InputError(missing)
    table = table_of(dataset, name)
    if table is None or not matches_run(dataset):
        raise InputError(
            f"The table '{name}' no longer fits this Dataset, whose fluxes were changed, masked, averaged or joined "
            "with others. Take the table from the run's own result, or sum these fluxes with .gridpcb.totals()."
        )
    return table
