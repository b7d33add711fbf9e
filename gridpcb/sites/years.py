"""Which rows of a register stand for which year."""

import numpy as np
import pandas as pd

from gridpcb.core.arrays import Array
from gridpcb.core.errors import listed, warn


def _is_report(sites: pd.DataFrame) -> pd.Series:
    return sites.year.notna() & (sites.kg.notna() | (sites.pollutant == "-"))


def register_years(sites: pd.DataFrame) -> dict[int, Array]:
    """The years for which each register reports emissions."""
    reports = sites[_is_report(sites)]
    return {register: np.unique(years).astype(int) for register, years in reports.year.groupby(reports.register)}


def serving_year(covered: Array, year: int) -> int:
    """A register's year serves until its next one. Before its first, this is 0."""
    return int(covered[covered <= year].max(initial=0))


def in_years(sites: pd.DataFrame, covered: dict[int, Array], years: list[int]) -> pd.DataFrame:
    """The rows that count in some year of a run, with a warning for each kind of gap."""
    wanted = ~_is_report(sites)
    for register, known in covered.items():
        own, serving = _is_report(sites) & (sites.register == register), [serving_year(known, year) for year in years]
        wanted |= own & sites.year.isin(serving)
        if early := [year for year, first in zip(years, serving, strict=True) if not first]:
            warn(f"The sites' emissions begin in {known[0]}, so none is taken out of the totals of {listed(early, 4)}.")
        if held := [year for year, first in zip(years, serving, strict=True) if 0 < first < year]:
            warn(f"The sites have no emissions for {listed(held, 4)}: those of their last year before keep their part.")
        reports = sites[own & (sites.kg > 0)]
        dropped = reports[reports.year < serving[-1]]
        dropped = dropped[~dropped.name.isin(reports.name[reports.year == serving[-1]])]
        if len(dropped):
            warn(
                f"These sites have emissions in earlier years but none in {serving[-1]}, so they are not placed then: "
                f"{listed(dropped.name, 4)}."
            )
    return sites[wanted & (sites.pollutant != "-")]


def is_open(sites: pd.DataFrame, years: Array, aftercare_years: int) -> Array:
    """By site and year."""
    opened, closed = (sites[name].to_numpy()[:, None] for name in ("opened", "closed"))
    return ~((opened > years) | (closed + aftercare_years < years))


def is_current(sites: pd.DataFrame, year: int) -> Array:
    """Of a site with rows for several years, the latest up to a year; before its first, that one."""
    if sites.year.isna().all():
        return np.ones(len(sites), bool)
    same = [sites.id.where(sites.id != "", sites.name), sites.pollutant]
    latest = sites.year.where(sites.year <= year).groupby(same).transform("max")
    return (sites.year.isna() | (sites.year == latest.fillna(sites.year.groupby(same).transform("min")))).to_numpy()
