"""A site that misses a year of its register, or is older than the register, keeps its part of its total."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridpcb.core.arrays import Floats, Integers, Mask
from gridpcb.schema.basis import How
from gridpcb.schema.columns import FROM_ESTIMATE
from gridpcb.sites.allocation import Allocator
from gridpcb.sites.policy import SitePolicy
from gridpcb.sites.pools import Pool, pool_of
from gridpcb.sites.years import is_open, is_report


@dataclass(frozen=True, kw_only=True)
class Facilities:
    """The registers in all their years, and where each facility stands among the run's sites."""

    rows: pd.DataFrame  # consolidated
    lives: pd.DataFrame
    located: pd.DataFrame  # one placed row of the run's sites for each facility, under its own row number


def fill_missed_years(allocator: Allocator, facilities: Facilities, policy: SitePolicy) -> None:
    """No total is raised for this: the sites take no more than those that did report have left."""
    rows = facilities.rows
    located = facilities.located.reset_index(names="site").set_index("facility")
    is_usable = rows.kg.notna() & rows.year.notna() & (rows.file != FROM_ESTIMATE) & rows.facility.isin(located.index)
    reports = rows[is_usable]
    located = located.loc[reports.facility.unique()]
    is_missing = pd.DataFrame(_is_missing(located, facilities, allocator.years, policy), index=located.index)
    reports = reports[reports.facility.map(is_missing.any(axis=1)).to_numpy(bool)]
    reports = reports.assign(country=reports.facility.map(located.country))
    for (country, pollutant, source, activity), own in reports.groupby(["country", "pollutant", "source", "activity"]):
        pool = pool_of(source, activity, allocator.timeline.family(country, pollutant), policy)
        kg = own.groupby(["facility", "year"]).kg.sum().unstack()
        expected = _expected_kg(kg, allocator, pool) * is_missing.loc[kg.index].to_numpy()
        _allocate(allocator, pool, located.site[kg.index].to_numpy(), expected, source)


def _is_missing(located: pd.DataFrame, facilities: Facilities, years: Integers, policy: SitePolicy) -> Mask:
    """By facility and year: it is there, but has no row of any pollutant in the register's year."""
    lives = facilities.lives.loc[located.index]
    is_there = (lives[["first"]].to_numpy() <= years) & (years <= lives[["last"]].to_numpy())
    is_there &= is_open(located, years, aftercare_years=0)
    reports = facilities.rows[is_report(facilities.rows) & facilities.rows.facility.isin(located.index)]
    reported = pd.MultiIndex.from_frame(reports[["facility", "year"]].astype(int))
    for column, year in enumerate(years):
        serving = {register: policy.register_years.serving(register, year) for register in set(located.register)}
        wanted = pd.MultiIndex.from_arrays([located.index, located.register.map(serving)])
        is_there[:, column] &= ~wanted.isin(reported)
    return is_there


def _expected_kg(kg: pd.DataFrame, allocator: Allocator, pool: Pool) -> Floats:
    """By facility and year of the run. Its part of the total is linear between its reports, and held beyond them."""
    timeline = allocator.timeline
    total_then = np.array([timeline.sum_in(year, pool.followed) for year in kg.columns])
    total_now = np.array([timeline.sum_in(year, pool.followed) for year in allocator.years])
    has_total = total_then > 0
    expected = np.zeros((len(kg), len(allocator.years)))
    for number, reported in enumerate(kg.to_numpy()):
        is_known = has_total & ~np.isnan(reported)
        if is_known.any():
            parts = reported[is_known] / total_then[is_known]
            expected[number] = np.interp(allocator.years, kg.columns[is_known], parts) * total_now
    return expected


def _allocate(allocator: Allocator, pool: Pool, sites: Integers, expected: Floats, source: str) -> None:
    for column in np.flatnonzero(expected.any(axis=0)).tolist():
        kg = expected[:, column]
        rows = allocator.rows(pool.followed, column)
        taken = allocator.take(rows, kg.sum())
        scaled = kg * taken.sum() / kg.sum()
        allocator.give(sites=sites, kg=scaled, how=How.FOR_MISSED_YEAR, source=source, rows=rows, taken=taken)
