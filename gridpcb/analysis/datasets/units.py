"""Convert fluxes to masses, yearly totals and rates in other units."""

import numpy as np
import pandas as pd
import xarray as xr

from gridpcb.analysis.datasets.layout import (
    additive_names,
    flux_of,
    horizontal_axes,
    is_as_noted,
    require_fluxes,
    require_steps_within_years,
    restored,
    standard_stack,
    with_flux_attributes,
    with_sound_steps,
)
from gridpcb.analysis.datasets.mass import refuse_percentile
from gridpcb.codes.units import split_rate
from gridpcb.core.errors import InputError, listed
from gridpcb.gridded.datasets import flux_names, keeps_encoding
from gridpcb.schema.cf import FLUXES, noted_edges

_SECONDS_PER_DAY = 86_400.0
_COORDINATE_TOLERANCE = 1e-6
_NO_AREAS = "The Dataset has lost its cell areas. Select with sel or isel, and average only after converting."


def step_seconds(dataset: xr.Dataset) -> xr.DataArray:
    """Return the length of each time step in seconds."""
    bounds = with_sound_steps(dataset)["time_bnds"].compute().reset_coords(drop=True)
    lengths = bounds.isel(bnds=1) - bounds.isel(bnds=0)
    return lengths / np.timedelta64(1, "s")


def cell_areas(dataset: xr.Dataset) -> xr.Variable:
    """Return the area of each cell in m2, in the Dataset's own order."""
    dataset = restored(dataset)
    axes = horizontal_axes(dataset)
    if len(axes) < 2:
        raise InputError(_NO_AREAS)
    is_line_or_point = not set(axes) <= set(dataset.dims)
    if is_line_or_point and "cell_area" in dataset.variables and _may_be_own_cells(dataset, axes):
        return dataset["cell_area"].variable
    checked = standard_stack(dataset)  # averaging or interpolating leaves areas that no longer fit the cells
    if "cell_area" in dataset.variables:
        return dataset["cell_area"].variable
    own_order = {name: dataset.variables[name].values for name in axes}
    try:
        return checked["cell_area"].sel(own_order, method="nearest", tolerance=_COORDINATE_TOLERANCE).variable
    except KeyError:
        raise InputError(_NO_AREAS) from None


def _may_be_own_cells(dataset: xr.Dataset, axes: list[str]) -> bool:
    """Return whether cells that were picked one by one, as for a list of stations, may be those of the run."""
    is_picked = not set(axes) & set(dataset.dims)
    noted = [dataset[name] for name in axes if noted_edges(dataset[name].attrs) is not None]
    return is_picked and all(map(is_as_noted, noted))


def converted(dataset: xr.Dataset, variable: str | None, units: str) -> xr.DataArray:
    """Return a flux in other units, such as "g km-2 yr-1".

    Units with no area are per cell, and units with no time are per step.
    """
    flux = flux_of(dataset, variable)
    kilograms, square_metres, duration = split_rate(units)
    dataset = with_flux_attributes(_without_added_fluxes(dataset, [flux]))
    area = square_metres or cell_areas(dataset)
    seconds = _seconds_in(duration, dataset)
    values = flux * area * seconds / kilograms
    values = values.drop_attrs(deep=False)
    values = values.assign_attrs(long_name=flux.attrs.get("long_name", ""), units=units)
    return values.rename(flux.name)


def _without_added_fluxes(dataset: xr.Dataset, wanted: list[xr.DataArray]) -> xr.Dataset:
    """Return the Dataset with only the run's own fluxes and the ``wanted`` ones.

    A flux that the user has added beside the run's may be unsound, but has no bearing on another's mass.
    """
    if "time" not in dataset.variables or FLUXES not in dataset["time"].attrs:
        return dataset
    kept = {*dataset["time"].attrs[FLUXES].split(), *(flux.name for flux in wanted)}
    return dataset.drop_vars([name for name in flux_names(dataset) if name not in kept])


def _seconds_in(duration: float | str | None, dataset: xr.Dataset) -> xr.DataArray | float:
    """Return the seconds in a unit of time. None stands for each step, and "year" for the step's calendar year."""
    if duration is None:
        return step_seconds(dataset)
    if duration == "year":
        if "time" not in dataset.variables:
            raise InputError("The Dataset has no time, so the length of its year is unknown. Convert first.")
        days = 365 + dataset["time"].dt.is_leap_year
        return days * _SECONDS_PER_DAY
    return float(duration)


def mass_of(dataset: xr.Dataset, variable: str | None) -> xr.DataArray:
    """Return the mass of a flux in each cell and time step, in kg."""
    return converted(dataset, variable, "kg")


def yearly_totals(dataset: xr.Dataset, variables: tuple[str, ...]) -> pd.DataFrame:
    """Return the kg on the grid, with a row for each year and a column for each variable, by default all that add up.

    Dimensions that the user has added come before the year in the index.
    """
    if variables:
        dataset = _without_added_fluxes(dataset, [flux_of(dataset, variable) for variable in variables])
    dataset = with_sound_steps(dataset)
    require_steps_within_years(dataset)
    names = variables or additive_names(dataset) or require_fluxes(dataset)
    fluxes = [flux_of(dataset, variable) for variable in names]
    for flux in fluxes:
        refuse_percentile(flux)
    by_step = _mass_by_step(dataset, fluxes)
    extra = [str(name) for name in by_step.dims if name != "time"]
    if extra and all(map(keeps_encoding, fluxes)):
        _require_same_periods(by_step, extra)
    labels = {name: dataset.indexes[name] for name in extra if name in dataset.indexes}
    years = np.atleast_1d(dataset["time"].dt.year)
    by_year = by_step.assign_coords(labels | {"year": ("time", years)}).groupby("year").sum()
    return by_year.to_dataframe([*extra, "year"])[list(by_step.data_vars)]


def _mass_by_step(dataset: xr.Dataset, fluxes: list[xr.DataArray]) -> xr.Dataset:
    """Return the kg of each flux on the grid in each step. In a stack, it is NaN where a member has no value at all."""
    area = cell_areas(dataset)
    rates = {}
    for flux in fluxes:
        least = None  # counting costs a second pass
        if set(flux.dims) - {"time", *area.dims}:
            least = 1
        rates[flux.name] = (flux.variable * area).sum(area.dims, min_count=least)
    by_step = xr.Dataset(rates).compute() * step_seconds(dataset).variable
    if "time" not in by_step.dims:
        return by_step.expand_dims("time")
    return by_step


def _require_same_periods(by_step: xr.Dataset, extra: list[str]) -> None:
    """Raise an InputError if the members of a stack do not all cover the same time steps.

    ``concat`` fills the steps that a member lacks with NaN, which would count as no emission.
    """
    is_held = by_step.to_dataarray().notnull().any("variable")
    is_partly_held = is_held.any(extra) & ~is_held.all(extra)
    has_some = is_held.any("time").all()
    if has_some and is_partly_held.any():
        raise InputError(
            f"The results along {listed(extra)} do not all cover the same time steps. Run them with the same --step, "
            "and select the years that they share. gridpcb.compare takes any two results."
        )
