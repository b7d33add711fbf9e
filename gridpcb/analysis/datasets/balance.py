"""The mass on a Dataset's grid, set against its budget."""

import numpy as np
import pandas as pd
import xarray as xr

from gridpcb.schema.tables import table_of
from gridpcb.schema.time_axis import whole_year
from gridpcb.schema.variables import source_groups

ROLES_IN_BUDGET = ("total", "source")
SAME_MASS = 1e-6  # relative; float32 holds seven digits


def balance(dataset: xr.Dataset, name: str, budget: pd.DataFrame, area: xr.Variable) -> pd.DataFrame:
    """Return, by year, whether the Dataset ``is_whole`` in time, and what ``against_budget`` says of a flux.

    The Dataset needs sound bounds of time, and no dimension but time and those of its cell areas.
    """
    start, end = dataset["time_bnds"].transpose(..., "bnds").values.reshape(-1, 2).T
    seconds = (end - start) / np.timedelta64(1, "s")
    kg_per_second = np.atleast_1d((dataset.variables[name] * area).sum(area.dims).values)
    steps = pd.DataFrame({"kg": kg_per_second * seconds, "seconds": seconds})
    years = steps.groupby(pd.DatetimeIndex(start).year).sum()
    is_whole = years.seconds == [whole_year(year).seconds for year in years.index]
    return against_budget(years.kg, rows_of_flux(budget, dataset[name])).assign(is_whole=is_whole)


def against_budget(kg: pd.Series, rows: pd.DataFrame, tolerance: float = SAME_MASS) -> pd.DataFrame:
    """Return, by year, some ``kg``, the ``budget_kg`` on the grid, and whether the first ``equals`` or ``exceeds``."""
    budget_kg = (rows.area_kg + rows.sites_kg).groupby(rows.year).sum().reindex(kg.index, fill_value=0)
    equals = np.isclose(kg, budget_kg, rtol=tolerance, atol=0)
    return pd.DataFrame({"kg": kg, "budget_kg": budget_kg, "equals": equals, "exceeds": (kg > budget_kg) & ~equals})


def equals_budget(dataset: xr.Dataset, names: list[str]) -> bool:
    """Return whether some fluxes hold whole years with the mass of the budget. It takes one total or source."""
    budget = table_of(dataset, "budget")
    names = [name for name in names if dataset[name].attrs.get("role") in ROLES_IN_BUDGET]
    if budget is None or not names or not {"time_bnds", "cell_area"} <= set(dataset.variables):
        return False
    area = dataset["cell_area"].variable
    if not all(set(dataset[name].dims) <= {"time", *area.dims} for name in names):
        return False
    return all(balance(dataset, name, budget, area)[["is_whole", "equals"]].all(axis=None) for name in names)


def rows_of_flux(budget: pd.DataFrame, flux: xr.DataArray) -> pd.DataFrame:
    """Those of its pollutant and, if it has one, of its source."""
    rows = budget[budget.pollutant == flux.attrs.get("pollutant")]
    if "source" in flux.attrs:
        return rows[source_groups(rows.source) == flux.attrs["source"]]
    return rows
