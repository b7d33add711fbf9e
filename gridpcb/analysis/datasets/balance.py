"""The mass on a Dataset's grid, set against its budget."""

import numpy as np
import pandas as pd
import xarray as xr

from gridpcb.schema.layers import source_groups
from gridpcb.schema.time_axis import whole_year

ROLES_IN_BUDGET = ("total", "source")
SAME_MASS = 1e-6  # relative; float32 holds seven digits


def balance(dataset: xr.Dataset, flux: xr.DataArray, budget: pd.DataFrame) -> pd.DataFrame:
    """For each year: whether the Dataset ``is_whole`` in time, and whether a flux ``equals`` or ``exceeds`` the budget.

    The Dataset needs sound bounds and cell areas, and no dimension but time and the grid's.
    """
    start, end = dataset["time_bnds"].transpose(..., "bnds").values.reshape(-1, 2).T
    seconds = (end - start) / np.timedelta64(1, "s")
    area = dataset["cell_area"].variable
    kg_per_second = np.atleast_1d((flux.variable * area).sum(area.dims).values)
    steps = pd.DataFrame({"kg": kg_per_second * seconds, "seconds": seconds})
    years = steps.groupby(pd.DatetimeIndex(start).year).sum()
    expected = _on_grid(budget, flux).reindex(years.index, fill_value=0)
    equals = np.isclose(years.kg, expected, rtol=SAME_MASS, atol=0)
    return years.assign(
        is_whole=years.seconds == [whole_year(year).seconds for year in years.index],
        equals=equals,
        exceeds=(years.kg > expected) & ~equals,
    )


def rows_of_flux(budget: pd.DataFrame, flux: xr.DataArray) -> pd.DataFrame:
    """Those of its pollutant and, if it has one, of its source."""
    rows = budget[budget.pollutant == flux.attrs.get("pollutant")]
    if "source" in flux.attrs:
        return rows[source_groups(rows.source) == flux.attrs["source"]]
    return rows


def _on_grid(budget: pd.DataFrame, flux: xr.DataArray) -> pd.Series:
    rows = rows_of_flux(budget, flux)
    return (rows.area_kg + rows.sites_kg).groupby(rows.year).sum()
