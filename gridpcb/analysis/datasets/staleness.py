"""Whether the tables that a Dataset carries still describe its fluxes."""

import math

import pandas as pd
import xarray as xr

from gridpcb.analysis.datasets.balance import ROLES_IN_BUDGET, balance
from gridpcb.analysis.datasets.normalise import standard
from gridpcb.core.errors import InputError
from gridpcb.gridded import lineage
from gridpcb.gridded.datasets import flux_names
from gridpcb.schema import notes
from gridpcb.schema.cf import Attributes
from gridpcb.schema.tables import MARK, bears_own_mark, table_of

RUN_TABLES = ("budget", "placement", "status", "sites", "measures", "intervals")
_OWN_COORDINATES = ("time", "lat", "lon", "y", "x", "crs", "cell_area")


def tables_fit(dataset: xr.Dataset, variable: str | None = None) -> bool:
    """Whether the fluxes are those of the run that the tables describe, or a selection of them.

    False with no budget. No flux is read unless it was loaded, computed with, or saved by another program.
    ``variable`` is a flux to check beside the run's totals and sources.
    """
    if "budget" not in dataset.variables or "column_types" not in dataset["budget"].attrs:
        return False
    fluxes = _fluxes_to_check(dataset, variable)
    is_mixed = any(lineage.is_from_another_run(flux, dataset["budget"]) for flux in fluxes)
    if is_mixed or not bears_own_mark(dataset):
        return False
    doubtful = [str(flux.name) for flux in fluxes if not lineage.is_only_selected(dataset, flux)]
    return not doubtful or _values_fit(dataset, doubtful)


def without_stale_tables(dataset: xr.Dataset, variable: str | None = None) -> xr.Dataset:
    """The Dataset, with its tables only if they fit."""
    if tables_fit(dataset, variable):
        return dataset
    return dataset.drop_vars([*RUN_TABLES, MARK], errors="ignore")


def run_tables(dataset: xr.Dataset) -> dict[str, pd.DataFrame]:
    """Those that the Dataset carries, by name, whether or not they fit."""
    tables = {name: table_of(dataset, name) for name in RUN_TABLES}
    return {name: table for name, table in tables.items() if table is not None}


def is_whole_run(tidy: xr.Dataset, budget: pd.DataFrame) -> bool:
    """Whether a Dataset in the standard layout has all the years of its budget and, as far as is known, all cells."""
    size = tidy["cell_area"].size
    has_all_years = set(budget.year) <= set(tidy["time"].dt.year.values)
    return has_all_years and _time_notes(tidy).get(notes.CELLS, size) == size


def _fluxes_to_check(dataset: xr.Dataset, variable: str | None) -> list[xr.DataArray]:
    """A flux that the user has added beside the run's does not make the tables stale."""
    names = flux_names(dataset)
    noted = _time_notes(dataset).get(notes.FLUXES, "").split()
    own = [name for name in names if name in noted] or names
    chosen = [name for name in own if dataset[name].attrs.get("role") in ROLES_IN_BUDGET] or own
    if variable is not None and variable not in chosen:
        chosen = [*chosen, variable]
    return [dataset[name] for name in chosen]


def _time_notes(dataset: xr.Dataset) -> Attributes:
    if "time" not in dataset.variables:
        return {}
    return dataset["time"].attrs


def _values_fit(dataset: xr.Dataset, names: list[str]) -> bool:
    budget = table_of(dataset, "budget")
    try:
        tidy = standard(dataset)
    except InputError:
        return False
    if budget is None or _has_labels(tidy):
        return False
    return all(_flux_fits(tidy, dataset[name], budget) for name in names)


def _flux_fits(tidy: xr.Dataset, flux: xr.DataArray, budget: pd.DataFrame) -> bool:
    """Sums settle it for whole years on the whole grid. For a part, they can only show that it holds too much."""
    if flux.attrs.get("role") in ROLES_IN_BUDGET:
        years = balance(tidy, tidy[flux.name], budget)
        if years["equals"].all():
            return True
        falls_short = _has_all_cells(tidy, flux) and (years.is_whole & ~years["equals"]).any()
        if falls_short or years.exceeds.any():
            return False
    return lineage.may_be_only_selected(flux)


def _has_all_cells(tidy: xr.Dataset, flux: xr.DataArray) -> bool:
    cells = _time_notes(tidy).get(notes.CELLS)
    is_from_former_file = "original_shape" in flux.encoding and lineage.is_as_written(tidy)
    if cells is None and is_from_former_file:
        return math.prod(flux.encoding["original_shape"][1:]) == tidy["cell_area"].size
    return cells == tidy["cell_area"].size and flux.size == tidy[flux.name].size


def _has_labels(tidy: xr.Dataset) -> bool:
    """One member of a ``concat`` has a label and the first member's tables, whose sums may well be its own too."""
    return any(not array.dims and name not in _OWN_COORDINATES for name, array in tidy.coords.items())
