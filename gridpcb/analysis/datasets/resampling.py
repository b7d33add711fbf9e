"""Fluxes that were resampled to days, months or years.

xarray does not record whether it took a mean, a sum or a maximum, nor of which steps. Only the budget can show that
the new values are the mean fluxes of their periods.
"""

import numpy as np
import xarray as xr

from gridpcb.analysis.datasets.balance import equals_budget
from gridpcb.gridded.datasets import flux_names
from gridpcb.gridded.time_steps import periods_around
from gridpcb.schema.cf import STEP
from gridpcb.schema.tables import bears_own_mark


def as_calendar_means(dataset: xr.Dataset) -> xr.Dataset | None:
    """The Dataset with the bounds of whole years, months or days, if those give each year the mass in the budget."""
    if not _could_be_resampled(dataset):
        return None
    stamps = dataset["time"].values
    for step in ("year", "month", "day"):
        bounds = periods_around(stamps, step)
        if len(np.unique(bounds[:, 0])) == len(stamps):
            bounded = dataset.drop_vars("time_bnds", errors="ignore").assign_coords(
                time_bnds=(("time", "bnds"), bounds)
            )
            names = flux_names(dataset)
            if not equals_budget(bounded, names):
                return None
            return bounded.assign({name: bounded[name].assign_attrs({STEP: step}) for name in names})
    return None


def _could_be_resampled(dataset: xr.Dataset) -> bool:
    """``resample`` repeats the tables along time."""
    if not {"time", "budget", "cell_area"} <= set(dataset.variables):
        return False
    has_dates = dataset["time"].dtype.kind == "M" and dataset["time"].dims == ("time",)
    dimensions = {"time", *dataset["cell_area"].dims}
    is_one_result = all(set(dataset[name].dims) == dimensions for name in flux_names(dataset))
    return has_dates and is_one_result and "time" in dataset["budget"].dims and bears_own_mark(dataset)
