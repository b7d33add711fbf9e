"""Fluxes as masses, yearly totals and rates in other units."""

import numpy as np
import pandas as pd
import xarray as xr

from gridpcb.analysis.contents import flux_of
from gridpcb.analysis.normalise import require_steps_within_years, require_time_bounds, standard
from gridpcb.codes.units import split_rate
from gridpcb.core.errors import InputError
from gridpcb.gridded.datasets import flux_names

_SECONDS_PER_DAY = 86_400.0
_COORDINATE_TOLERANCE = 1e-6


def step_seconds(dataset: xr.Dataset) -> xr.DataArray:
    """The length of each time step."""
    require_time_bounds(dataset)
    bounds = dataset["time_bnds"].compute().reset_coords(drop=True)
    lengths = bounds.isel(bnds=1) - bounds.isel(bnds=0)
    return lengths / np.timedelta64(1, "s")


def cell_areas(dataset: xr.Dataset) -> xr.Variable:
    """The area of each cell in m2, in the Dataset's own order."""
    if _has_both_axes(dataset):
        checked = standard(dataset)  # averaging or interpolating leaves areas that no longer fit the cells
        if "cell_area" not in dataset.variables:
            dataset = checked.reindex_like(dataset, "nearest", tolerance=_COORDINATE_TOLERANCE)
    if "cell_area" not in dataset.variables or dataset["cell_area"].isnull().any():
        raise InputError("The Dataset has lost its cell areas. Convert first, and select or average after.")
    return dataset["cell_area"].variable


def _has_both_axes(dataset: xr.Dataset) -> bool:
    dimensions = set(dataset.dims)
    return {"lat", "lon"} <= dimensions or {"y", "x"} <= dimensions


def converted(dataset: xr.Dataset, variable: str | None, units: str) -> xr.DataArray:
    """A flux in other units. With no area it is per cell, and with no time per step."""
    flux = flux_of(dataset, variable)
    kilograms, square_metres, duration = split_rate(units)
    area = square_metres or cell_areas(dataset)
    seconds = _seconds_in(duration, dataset)
    values = flux * area * seconds / kilograms
    values = values.drop_attrs(deep=False)
    values = values.assign_attrs(long_name=flux.attrs.get("long_name", ""), units=units)
    return values.rename(flux.name)


def _seconds_in(duration: float | str | None, dataset: xr.Dataset) -> xr.DataArray | float:
    """A year is the calendar year that a step lies in."""
    if duration is None:
        return step_seconds(dataset)
    if duration == "year":
        days = 365 + dataset["time"].dt.is_leap_year
        return days * _SECONDS_PER_DAY
    return float(duration)


def mass_of(dataset: xr.Dataset, variable: str | None) -> xr.DataArray:
    """kg in each cell and time step."""
    return converted(dataset, variable, "kg")


def yearly_totals(dataset: xr.Dataset, variables: tuple[str, ...]) -> pd.DataFrame:
    """kg on the grid: a row for each year, and a column for each of some variables, or of all."""
    require_time_bounds(dataset)
    require_steps_within_years(dataset)
    sums = {}
    for variable in variables or flux_names(dataset):
        mass = mass_of(dataset, variable)
        in_space = [name for name in mass.dims if name != "time"]
        sums[mass.name] = mass.sum(in_space)
    computed = xr.Dataset(sums).compute()
    columns = {name: np.atleast_1d(array) for name, array in computed.data_vars.items()}
    years = np.atleast_1d(dataset["time"].dt.year)
    by_step = pd.DataFrame(columns, index=pd.Index(years, name="year"))
    return by_step.groupby("year").sum()
