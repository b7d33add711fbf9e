"""One map of mass out of a result with many variables and time steps."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridpcb.codes.sectors import SourceNames
from gridpcb.core.arrays import Array
from gridpcb.core.errors import InputError, listed
from gridpcb.schema.layers import source_groups
from gridpcb.schema.time_axis import TimeAxis, whole_year


def axis_of(dataset: Any) -> TimeAxis:
    start, end = dataset["time_bnds"].values.astype("datetime64[h]").reshape(-1, 2).T
    hours = (end - start).astype(int).max()
    return TimeAxis(
        next(step for step, most in (("hour", 1), ("day", 24), ("month", 744), ("year", np.inf)) if hours <= most),
        start,
        end,
    )


def mass_in(dataset: Any, variable: str, steps: Array) -> Array:
    """kg in each cell, summed over some time steps. Steps are read one by one, so memory stays flat."""
    flux, seconds = dataset[variable].variable, axis_of(dataset).seconds
    total = sum(flux[step].compute(scheduler="synchronous").values.astype(float) * seconds[step] for step in steps)
    return total * dataset["cell_area"].values


@dataclass(frozen=True)
class Span:
    """The time steps of one year, or of all years, over which a map is averaged."""

    steps: Array
    years: list[int]
    length: float  # in years; less than len(years) if the result holds only some dates

    @classmethod
    def of(cls, dataset: Any, year: int | None) -> "Span":
        axis = axis_of(dataset)
        steps = np.flatnonzero((axis.years == year) | (year is None))
        if not len(steps):
            raise InputError(f"This result has no year {year}. Choose from {listed(axis.years, 20)}.")
        seconds = pd.Series(axis.seconds[steps]).groupby(axis.years[steps]).sum()
        return cls(steps, list(seconds.index), sum(part / whole_year(y).seconds for y, part in seconds.items()))

    @property
    def label(self) -> str:
        years = str(self.years[0]) if len(self.years) == 1 else f"mean of {self.years[0]} to {self.years[-1]}"
        return years + " (some dates, as a yearly rate)" * (self.length < len(self.years) - 1e-9)

    def yearly_mass(self, dataset: Any, variable: str) -> Array:
        """kg a year in each cell."""
        return mass_in(dataset, variable, self.steps) / self.length

    def rows_of(self, table: pd.DataFrame, flux: Any) -> pd.DataFrame:
        """The rows of a budget or of sites that bear on a flux in these years."""
        table = table[(table.pollutant == flux.attrs.get("pollutant")) & table.year.isin(self.years)]
        if "source" not in flux.attrs:
            return table
        in_sector = table.source.map(SourceNames({}).sector) == flux.attrs["source"]
        return table[in_sector | (source_groups(table.source) == flux.attrs["source"])]

    def sites(self, dataset: Any, flux: Any) -> pd.DataFrame:
        """The largest first."""
        sites = self.rows_of(dataset.gridpcb.sites, flux)
        return sites.groupby(["name", "lon", "lat"], as_index=False).kg.sum().sort_values("kg", ascending=False)


def named(dataset: Any, role: str, pollutant: str | None = None) -> list[str]:
    """The fluxes that play one role."""
    attributes = {name: dataset[name].attrs for name in dataset.gridpcb.variables}
    return [
        name
        for name, own in attributes.items()
        if own.get("role") == role and pollutant in (None, own.get("pollutant"))
    ]
