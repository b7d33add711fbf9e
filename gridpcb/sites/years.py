"""Which rows of a register stand for which year."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridpcb.core.arrays import Array, Integers, Mask
from gridpcb.core.errors import listed, warn
from gridpcb.schema.columns import OTHER_POLLUTANT

NO_YEAR = 0


@dataclass(frozen=True)
class RegisterYears:
    """The years for which each register reports emissions, in order."""

    by_register: Mapping[int, list[int]]

    @classmethod
    def of(cls, sites: pd.DataFrame) -> "RegisterYears":
        reports = sites[is_report(sites)]
        by_register = {}
        for register, years in reports.groupby("register").year:
            by_register[register] = np.unique(years).astype(int).tolist()
        return cls(by_register)

    @property
    def every_year(self) -> list[int]:
        return sorted(set().union(*self.by_register.values()))

    def serving(self, register: int, year: int) -> int:
        """A register's year serves until its next one. Before its first, this is NO_YEAR."""
        known = self.by_register.get(register, [])
        earlier = bisect_right(known, year)
        if not earlier:
            return NO_YEAR
        return known[earlier - 1]

    def serving_each(self, registers: Integers, years: Integers) -> Integers:
        """By site and year, given the register of each site."""
        distinct, place = np.unique(registers, return_inverse=True)
        serving = np.zeros((len(distinct), len(years)), int)
        for row, register in enumerate(distinct.tolist()):
            serving[row] = [self.serving(register, year) for year in years.tolist()]
        return serving[place]


def is_report(sites: pd.DataFrame) -> pd.Series:
    """The rows that give an emission for one year, of a pollutant of the run or of another."""
    has_emission = sites.kg.notna() | (sites.pollutant == OTHER_POLLUTANT)
    return has_emission & sites.year.notna()


def in_years(sites: pd.DataFrame, register_years: RegisterYears, years: list[int]) -> pd.DataFrame:
    """The rows that count in some year of a run, if only by closing."""
    sites = sites[sites.pollutant != OTHER_POLLUTANT]
    is_wanted = ~is_report(sites) | (sites.gone_from <= max(years))
    for register in set(sites.register):
        serving = [register_years.serving(register, year) for year in years]
        is_wanted |= (sites.register == register) & sites.year.isin(serving)
    return sites[is_wanted]


def warn_of_gaps(sites: pd.DataFrame, register_years: RegisterYears, years: list[int]) -> None:
    """With placement by population, a site is placed only in the years that it reports."""
    reports = sites[is_report(sites) & (sites.kg > 0)]
    for register, known in register_years.by_register.items():
        serving = {year: register_years.serving(register, year) for year in years}
        _warn_of_missing_years(serving, first_known=known[0])
        _warn_of_vanished_sites(reports[reports.register == register], last_year=serving[years[-1]])


def _warn_of_missing_years(serving: Mapping[int, int], first_known: int) -> None:
    early = [year for year, served_by in serving.items() if served_by == NO_YEAR]
    if early:
        warn(f"The sites' emissions begin in {first_known}, so none is taken out of the totals of {listed(early, 4)}.")
    held = [year for year, served_by in serving.items() if served_by not in (NO_YEAR, year)]
    if held:
        warn(f"The sites have no emissions for {listed(held, 4)}: those of their last year before keep their part.")


def _warn_of_vanished_sites(reports: pd.DataFrame, last_year: int) -> None:
    earlier = reports.name[reports.year < last_year]
    vanished = earlier[~earlier.isin(reports.name[reports.year == last_year])]
    if len(vanished):
        warn(
            f"These sites have emissions in earlier years but none in {last_year}, so they are not placed then: "
            f"{listed(vanished, 4)}."
        )


def by_site(values: pd.Series) -> Array:
    """A column that pairs with a row of years."""
    return values.to_numpy()[:, None]


def is_open(sites: pd.DataFrame, years: Integers, aftercare_years: int | Integers) -> Mask:
    """By site and year. A year of opening or closing that is not known sets no limit."""
    first = by_site(sites.opened)
    last = (sites.closed.to_numpy() + aftercare_years)[:, None]
    return ~((years < first) | (years > last))


def is_current(sites: pd.DataFrame, years: Integers) -> Mask:
    """By site and year. Of a site with rows for several years, the latest up to a year; before its first, that one."""
    is_undated = sites.year.isna()
    if is_undated.all():
        return np.ones((len(sites), len(years)), bool)
    same_site = [sites.id.where(sites.id != "", sites.name), sites.pollutant]
    first = by_site(sites.year.groupby(same_site).transform("min"))
    own_year = by_site(sites.year)
    up_to_year = pd.DataFrame(np.where(own_year <= years, own_year, np.nan), index=sites.index)
    latest = up_to_year.groupby(same_site).transform("max").to_numpy()
    return by_site(is_undated) | (own_year == np.where(np.isnan(latest), first, latest))
