"""A site that misses a year of its register, or is older than the register, keeps its part of its total."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridpcb.codes.pollutants import pollutant_name
from gridpcb.core.arrays import Floats, Integers
from gridpcb.schema.columns import FROM_ESTIMATE, How
from gridpcb.sites.allocation import Allocator
from gridpcb.sites.lives import facility_lives
from gridpcb.sites.policy import SitePolicy
from gridpcb.sites.pools import Pool, pool_of
from gridpcb.sites.years import RegisterYears, is_open, is_report

_FILED = ["country", "source", "activity"]


@dataclass(frozen=True, kw_only=True)
class Facilities:
    """The registers in all their years, and where each facility stands among the run's sites."""

    rows: pd.DataFrame  # consolidated
    located: pd.DataFrame  # one placed row of the run's sites for each facility, under its own row number
    register_years: RegisterYears
    patience: float  # years


def fill_missed_years(allocator: Allocator, facilities: Facilities, policy: SitePolicy) -> None:
    """No total is raised for this: the sites take no more than those that did report have left."""
    if facilities.located.empty:
        return
    located = facilities.located.reset_index(names="site").set_index("facility")
    rows = facilities.rows
    rows = rows[is_report(rows) & (rows.file != FROM_ESTIMATE) & rows.facility.isin(located.index)]
    for pollutant, reports in rows[rows.kg.notna()].groupby("pollutant"):
        emitters = located.loc[reports.facility.unique()]
        # A facility that E-PRTR lists for other pollutants has not missed the year: it is below the threshold.
        # Nor has one whose cell for this pollutant is blank.
        is_of_pollutant = (rows.pollutant == pollutant) | (rows.substance == pollutant_name(pollutant))
        is_listed = is_of_pollutant | (rows.activity != "")
        evidence = rows[rows.facility.isin(emitters.index) & is_listed]
        is_missing = _is_missing(emitters, evidence, allocator.years, policy, facilities.patience)
        reports = reports[reports.facility.isin(is_missing.index[is_missing.any(axis=1)])]
        for (country, source, activity), own in _as_last_filed(reports, emitters).groupby(_FILED):
            pool = pool_of(source, activity, allocator.timeline.family(country, pollutant), policy)
            kg = own.groupby(["facility", "year"]).kg.sum().unstack()
            expected = _expected_kg(kg, allocator, pool) * is_missing.loc[kg.index].to_numpy()
            _allocate(allocator, pool, emitters.site[kg.index].to_numpy(), expected, source)


def _as_last_filed(reports: pd.DataFrame, emitters: pd.DataFrame) -> pd.DataFrame:
    """All of a facility's reports under the source of its last, so that it is filled in only once."""
    by_facility = reports.sort_values("year", kind="stable").groupby("facility")
    return reports.assign(
        country=reports.facility.map(emitters.country),
        source=by_facility.source.transform("last"),
        activity=by_facility.activity.transform("last"),
    )


def _is_missing(
    emitters: pd.DataFrame, evidence: pd.DataFrame, years: Integers, policy: SitePolicy, patience: float
) -> pd.DataFrame:
    """By facility and year: it is there, but no register has a row for it that stands for the year."""
    lives = facility_lives(evidence, policy.register_years, patience).loc[emitters.index]
    is_missing = (lives[["first"]].to_numpy() <= years) & (years <= lives[["last"]].to_numpy())
    is_missing &= is_open(emitters, years, aftercare_years=0)
    serving = policy.register_years.serving_each(evidence.register.to_numpy(), years)
    stands = (evidence[["year"]].to_numpy() == serving) & ~(evidence[["until"]].to_numpy() < years)
    row, column = np.nonzero(stands)
    emitter = emitters.index.get_indexer(evidence.facility)
    is_missing[emitter[row], column] = False
    return pd.DataFrame(is_missing, index=emitters.index)


def _expected_kg(kg: pd.DataFrame, allocator: Allocator, pool: Pool) -> Floats:
    """By facility and year of the run. Its part of the total is linear between its reports, and held beyond them."""
    timeline = allocator.timeline
    total_then = np.array([timeline.sum_in(year, pool.followed) for year in kg.columns])
    total_now = np.array([timeline.sum_in(year, pool.followed) for year in allocator.years])
    has_total = total_then > 0
    report_years = kg.columns.to_numpy()
    expected = np.zeros((len(kg), len(allocator.years)))
    for number, reported in enumerate(kg.to_numpy()):
        is_known = has_total & ~np.isnan(reported)
        if is_known.any():
            parts = reported[is_known] / total_then[is_known]
            expected[number] = np.interp(allocator.years, report_years[is_known], parts) * total_now
    return expected


def _allocate(allocator: Allocator, pool: Pool, sites: Integers, expected: Floats, source: str) -> None:
    for column in np.flatnonzero(expected.any(axis=0)).tolist():
        kg = expected[:, column]
        rows = allocator.rows(pool.followed, column)
        taken = allocator.take(rows, kg.sum())
        scaled = kg * taken.sum() / kg.sum()
        allocator.give(sites=sites, kg=scaled, how=How.FOR_MISSED_YEAR, source=source, rows=rows, taken=taken)
