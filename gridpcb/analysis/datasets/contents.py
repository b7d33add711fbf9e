"""Finding the fluxes, tables and grid that a result holds."""

import json

import pandas as pd
import xarray as xr

from gridpcb.analysis.datasets.restoring import restored
from gridpcb.analysis.datasets.staleness import tables_fit
from gridpcb.codes.text import folded
from gridpcb.core.errors import InputError, listed, suggestion
from gridpcb.gridded.datasets import flux_names
from gridpcb.readers.cf_grids import grid_of_dataset
from gridpcb.schema.columns import MEASURES
from gridpcb.schema.status import budget_with_status, status_table
from gridpcb.schema.tables import sites_by_year, table_of
from gridpcb.spatial.grid import Grid

_NO_BUDGET = "This result has no budget. Use the output of a run, with all its variables."


def require_fluxes(dataset: xr.Dataset) -> list[str]:
    names = flux_names(dataset)
    if not names:
        raise InputError(
            "The Dataset has no flux, which is a variable whose attribute units is 'kg m-2 s-1'. If arithmetic "
            "dropped the attributes, do it within xarray.set_options(keep_attrs=True)."
        )
    return names


def flux_of(dataset: xr.Dataset, variable: str | None = None) -> xr.DataArray:
    """A flux by any spelling of its name; by default, the first."""
    names = require_fluxes(dataset)
    if variable in names:
        return dataset[variable]
    for name in names:
        if variable is None or folded(name) == folded(str(variable)):
            return dataset[name]
    differences = differences_in(dataset, str(variable))
    if len(differences) == 1:
        return dataset[differences[0]]
    if differences:
        raise InputError(f"Each scenario has its own difference in {variable}. Choose from {listed(differences)}.")
    hint = suggestion(str(variable or ""), names)
    raise InputError(f"There is no flux {variable!r}.{hint} Choose from {listed(names, most=20)}.")


def differences_in(dataset: xr.Dataset, variable: str) -> list[str]:
    """In a comparison, "hg" stands for hg_difference."""
    names = named(dataset, "difference")
    return [name for name in names if folded(name.partition("_difference")[0]) == folded(variable)]


def named(dataset: xr.Dataset, role: str, pollutant: str | None = None) -> list[str]:
    """The fluxes that play one role, for one pollutant or for all."""
    names = []
    for name in flux_names(dataset):
        attributes = dataset[name].attrs
        is_of_pollutant = pollutant in (None, attributes.get("pollutant"))
        if is_of_pollutant and attributes.get("role") == role:
            names.append(name)
    return names


def additive_names(dataset: xr.Dataset) -> list[str]:
    """All fluxes but percentiles, whose sums and differences are no percentiles of the sum or the difference."""
    percentiles = named(dataset, "percentile")
    return [name for name in flux_names(dataset) if name not in percentiles]


def species_names(dataset: xr.Dataset) -> list[str]:
    """The congeners or, if there are none, the homologues."""
    return named(dataset, "congener") or named(dataset, "homologue")


def grid_of(dataset: xr.Dataset) -> Grid:
    return grid_of_dataset(dataset, "the dataset")


def grid_of_any(dataset: xr.Dataset) -> Grid:
    """The grid of a Dataset that may have lost its bounds."""
    return grid_of(restored(dataset))


def budget_of(dataset: xr.Dataset) -> pd.DataFrame:
    """Return the stored budget with its status columns. Ask ``tables_fit`` before answering from it."""
    budget = budget_with_status(dataset)
    if budget is None:
        raise InputError(_NO_BUDGET)
    return budget


def fitting_budget_of(dataset: xr.Dataset) -> pd.DataFrame:
    return _fitting_table(dataset, "budget", _NO_BUDGET)


def placement_of(dataset: xr.Dataset) -> pd.DataFrame:
    missing = "This result does not say what its mass followed. Use the output of a run of 0.2 or later."
    return _fitting_table(dataset, "placement", missing)


def status_of(dataset: xr.Dataset) -> pd.DataFrame:
    """Return the status of each row of the budget, if that still fits the fluxes."""
    fitting_budget_of(dataset)
    return status_table(budget_of(dataset))


def intervals_of(dataset: xr.Dataset) -> pd.DataFrame:
    return _fitting_table(dataset, "intervals", "This result has no intervals. Run with --uncertainty.")


def measures_of(dataset: xr.Dataset) -> pd.DataFrame:
    """Empty for a run with no measure."""
    if "measures" not in dataset.variables and tables_fit(dataset):
        return MEASURES.empty()
    return _fitting_table(dataset, "measures", _NO_BUDGET)


def sites_of(dataset: xr.Dataset) -> pd.DataFrame:
    """Empty for a run with no sites, and for a comparison."""
    if "sites" not in dataset.variables and (named(dataset, "difference") or tables_fit(dataset)):
        return sites_by_year(None)
    missing = "This Dataset has lost its table of sites. Ask the run's own, with all its variables."
    return sites_by_year(_fitting_table(dataset, "sites", missing))


def _fitting_table(dataset: xr.Dataset, name: str, missing: str) -> pd.DataFrame:
    if name not in dataset.variables:
        raise InputError(missing)
    table = table_of(dataset, name)
    if table is None or not tables_fit(dataset):
        raise InputError(
            f"The table '{name}' no longer fits this Dataset, whose fluxes were changed, masked, averaged or joined "
            "with others. Take the table from the run's own result, or sum these fluxes with .gridpcb.totals()."
        )
    return table


def warnings_of(dataset: xr.Dataset) -> list[str]:
    return json.loads(dataset.attrs.get("gridpcb_warnings", "[]"))
