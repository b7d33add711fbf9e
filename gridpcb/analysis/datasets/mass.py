"""Sum a Dataset's fluxes to maps of mass, and set their totals against the budget."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from gridpcb.codes.sectors import SourceNames
from gridpcb.core.arrays import Array, Floats, Integers
from gridpcb.core.errors import InputError, listed
from gridpcb.gridded.storage import stored_map
from gridpcb.schema.columns import ALLOCATED, ESTIMATED, SCALED, AllocationMethod
from gridpcb.schema.tables import sites_by_year, table_of
from gridpcb.schema.time_axis import MOST_HOURS, TimeAxis, whole_year
from gridpcb.schema.variables import SparseField, source_groups

# --- Mass against the budget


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
    """Return the budget's rows for a flux's pollutant and, if it has one, for its source."""
    rows = budget[budget.pollutant == flux.attrs.get("pollutant")]
    if "source" in flux.attrs:
        return rows[source_groups(rows.source) == flux.attrs["source"]]
    return rows


# --- Mass over time steps


STEPS = [*MOST_HOURS, "year"]  # the shortest first
_ROUNDING = 1e-9  # years


def axis_of(dataset: xr.Dataset) -> TimeAxis:
    """Return the time axis that a Dataset's bounds give. If its steps differ in kind, the longest names the axis."""
    bounds = dataset["time_bnds"].values.astype("datetime64[h]")
    start, end = bounds.reshape(-1, 2).T
    return TimeAxis(step=kinds_of_steps(start, end)[-1], start=start, end=end)


def kinds_of_steps(start: Array, end: Array) -> list[str]:
    """Return the kinds of step, from "hour" to "year", that occur between some bounds, the shortest first.

    There are several only where results were joined along time.
    """
    hours = (end - start) / np.timedelta64(1, "h")
    places = np.searchsorted(list(MOST_HOURS.values()), hours)
    return [STEPS[place] for place in np.unique(places)]


def require_like_steps(axis: TimeAxis) -> None:
    """Raise an InputError if an axis mixes kinds of step, which a chart of the mass in each step cannot show."""
    kinds = kinds_of_steps(axis.start, axis.end)
    if len(kinds) > 1:
        raise InputError(f"A series cannot mix steps of these kinds: {listed(kinds)}. Draw each period by itself.")


def mass_in(dataset: xr.Dataset, variable: Hashable, steps: Integers) -> Floats:
    """Return the mass in each cell in kg, summed over some time steps, shaped (y, x).

    Steps are read one by one, so memory stays flat. A cell is NaN only if it is masked in every step.
    """
    kg_per_m2 = mass_per_area(dataset.variables[variable], steps, axis_of(dataset).seconds)
    return kg_per_m2 * dataset["cell_area"].values


def occupied_mass(flux: xr.Variable, steps: Integers, seconds: Floats, area: Floats) -> SparseField:
    """Return the kg of a flux over some time steps, in only the cells that hold any.

    ``seconds`` has the length of every step of the axis, and ``area`` the m2 of every cell. What was masked, as by
    ``where``, emits nothing.
    """
    stored = None
    if len(steps) == 1:
        stored = stored_map(flux, steps[0])
    if stored is None:
        mass = SparseField.of(mass_per_area(flux, steps, seconds) * area)
        return SparseField(cells=mass.cells, values=np.nan_to_num(mass.values))
    kg = stored.values * seconds[steps[0]] * area.ravel()[stored.cells]
    return SparseField(cells=stored.cells, values=np.nan_to_num(kg))


def refuse_percentile(flux: xr.DataArray) -> None:
    """Raise an InputError if a flux that is to be summed over cells is a percentile."""
    if flux.attrs.get("role") == "percentile":
        raise InputError(
            f"{flux.name} is a percentile of each cell, and those do not add up. Sum the emission itself: regions and "
            "hotspots then have low_kg and high_kg, and 'gridpcb budget --intervals' gives those of the countries."
        )


def mass_by_step(dataset: xr.Dataset, variable: Hashable, steps: Integers) -> Floats:
    """Return the mass on the whole grid in each of some time steps, in kg."""
    refuse_percentile(dataset[variable])
    flux = dataset.variables[variable]
    seconds = axis_of(dataset).seconds
    area = dataset["cell_area"].values
    return np.array([occupied_mass(flux, np.array([step]), seconds, area).values.sum() for step in steps])


def mass_per_area(flux: xr.Variable, steps: Integers, seconds: Floats) -> Floats:
    """Return the kg per m2 in each cell over some time steps; NaN only where a cell is masked in all of them."""
    kg_per_m2 = np.zeros(flux.shape[1:])
    is_masked = np.ones(flux.shape[1:], bool)
    for step in steps:
        stored = stored_map(flux, step)
        if stored is not None:
            kg_per_m2.ravel()[stored.cells] += stored.values * seconds[step]
            is_masked.fill(False)
            continue
        values = flux[step].compute(scheduler="synchronous").values.astype(float)
        is_missing = np.isnan(values)
        if is_missing.any():
            values[is_missing] = 0
        values *= seconds[step]
        kg_per_m2 += values
        is_masked &= is_missing
    kg_per_m2[is_masked] = np.nan
    return kg_per_m2


SITE_MASSES = ["kg", "allocated_kg", "estimated_kg", "scaled_kg", "reported_kg", "own_kg"]


@dataclass(frozen=True)
class Span:
    """A span holds the time steps of one year, or of all years, over which a map is averaged."""

    steps: Integers
    years: list[int]
    length: float  # in years; less than len(years) if the result holds only some dates

    @classmethod
    def of(cls, dataset: xr.Dataset, year: int | None) -> "Span":
        """Return the span of one year, or of all years for None. Raise an InputError if the Dataset lacks the year."""
        axis = axis_of(dataset)
        steps = np.arange(len(axis))
        if year is not None:
            steps = np.flatnonzero(axis.years == year)
        if not len(steps):
            raise InputError(f"This result has no year {year}. Choose from {listed(axis.years, most=20)}.")
        lengths = pd.Series(axis.seconds[steps])
        by_year = lengths.groupby(axis.years[steps]).sum()
        parts = [seconds / whole_year(held).seconds for held, seconds in by_year.items()]
        return cls(steps=steps, years=list(by_year.index), length=sum(parts))

    @property
    def has_only_some_dates(self) -> bool:
        """Return whether the steps leave out part of their years."""
        return self.length < len(self.years) - _ROUNDING

    @property
    def label(self) -> str:
        """Return the span in words, such as "2020" or "mean of 2018 to 2020"."""
        label = str(self.years[0])
        if len(self.years) > 1:
            label = f"mean of {self.years[0]} to {self.years[-1]}"
        if self.has_only_some_dates:
            label += " (some dates, as a yearly rate)"
        return label

    def can_hold_sites(self, flux: xr.DataArray) -> bool:
        """Return whether the table of sites applies to a flux in this span, which must be a total or a source.

        The table of sites has whole years of whole pollutants.
        """
        return flux.attrs.get("role") in ROLES_IN_BUDGET and not self.has_only_some_dates

    def yearly_mass(self, dataset: xr.Dataset, variable: Hashable) -> Floats:
        """Return a variable's mean emission in each cell over the span, in kg a year, shaped (y, x)."""
        return mass_in(dataset, variable, self.steps) / self.length

    def rows_of(self, table: pd.DataFrame, flux: xr.DataArray) -> pd.DataFrame:
        """Return the rows of a budget or of sites that bear on a flux in these years."""
        of_pollutant = table.pollutant == flux.attrs.get("pollutant")
        table = table[of_pollutant & table.year.isin(self.years)]
        if "source" not in flux.attrs:
            return table
        source = flux.attrs["source"]
        names = table.source.drop_duplicates()
        in_sector = names.map(SourceNames({}).sector) == source
        in_group = source_groups(names) == source
        return table[table.source.isin(names[in_sector | in_group])]

    def sites(self, dataset: xr.Dataset, flux: xr.DataArray) -> pd.DataFrame:
        """Return the sites that bear on a flux, with their kg summed over these years, the largest first.

        ``own_kg`` leaves out what a site was given only as one of many plants of its kind. The caller has dropped the
        Dataset's tables if they are stale.
        """
        rows = self.rows_of(sites_by_year(table_of(dataset, "sites"), self.years), flux)
        rows = rows.assign(
            allocated_kg=rows.kg.where(rows.basis == ALLOCATED, 0),
            estimated_kg=rows.kg.where(rows.basis == ESTIMATED, 0),
            scaled_kg=rows.kg.where(rows.basis == SCALED, 0),
            own_kg=rows.kg.mask(
                rows.how.isin([AllocationMethod.BY_RELEASES.text, AllocationMethod.BY_CAPACITY.text]), 0
            ),
        )
        sites = rows.groupby(["name", "lon", "lat"], as_index=False)[SITE_MASSES].sum()
        return sites.sort_values("kg", ascending=False)
