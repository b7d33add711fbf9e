"""Totals for any year: given, interpolated between given years, held, or declined."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gridpcb.codes.countries import FORMER_STATES
from gridpcb.core import limits
from gridpcb.core.arrays import Floats, Integers, Mask, Texts
from gridpcb.schema.columns import LEDGER, PROPERTIES, SERIES_KEY, TOTALS
from gridpcb.schema.status import Origin, with_status
from gridpcb.totals.aliases import under_one_name
from gridpcb.totals.curves import Series
from gridpcb.totals.decline import Declines
from gridpcb.totals.given import NOT_LISTED, GivenTotals, lay_out, warn_of_borrowed, warn_of_unlisted
from gridpcb.totals.notes import notes_for, warn_of_held, warn_of_unknown


@dataclass(frozen=True, kw_only=True)
class Timeline:
    series: pd.DataFrame  # as in GivenTotals
    years: Integers  # those of the run, and those that sites need
    kg: Floats  # by series and year; NaN is unknown
    ledger: pd.DataFrame  # for the run's years, with nothing taken by sites

    def family(self, country: str, pollutant: str) -> pd.DataFrame:
        """The series of one country and pollutant."""
        return self.series.iloc[self._families.get((country, pollutant), [])]

    @cached_property
    def _families(self) -> dict[tuple[str, str], Integers]:
        return self.series.groupby(["country", "pollutant"]).indices

    def sum_in(self, year: int, series: Integers) -> float:
        """The known kg of some series in one of ``years``."""
        column = np.searchsorted(self.years, year)
        return float(np.nansum(self.kg[series, column]))


@dataclass(frozen=True, kw_only=True)
class _Filled:
    """The totals before any decline. The arrays have a row for each series and a column for each of ``years``."""

    years: Integers
    kg: Floats
    year_before: Integers
    year_after: Integers
    nearest_row: Integers  # the row of the totals that lends its properties; NOT_LISTED if the year has no total


def build_timeline(totals: pd.DataFrame, years: list[int], declines: Declines, site_years: list[int]) -> Timeline:
    """``site_years`` are further years whose totals the sites need."""
    if totals.empty:
        return _without_totals(np.unique([*years, *site_years]))
    totals = under_one_name(_up_to_base_years(totals, declines), declines.names)
    by_series = totals.groupby(SERIES_KEY, sort=True)
    last_years = by_series.year.max()
    rows = len(last_years) * len(years)
    limits.require(rows, limits.TABLE_ROWS, "Rows in the budget", "Run fewer years or countries at once.")

    given = lay_out(totals, by_series, declines.names)
    warn_of_unlisted(given, years)
    warn_of_borrowed(given, years)
    filled = _interpolated(given, np.unique([*years, *site_years, *last_years]))
    factors, rules = _decline_factors(totals, given, filled, declines, until=max(years))
    kg = filled.kg * factors

    is_in_run = (filled.nearest_row != NOT_LISTED) & np.isin(filled.years, years)
    entries = _entries(totals, given, filled, is_in_run)
    entries = entries.assign(kg=kg[is_in_run], spread_kg=kg[is_in_run], projection=rules[is_in_run])
    entries = with_status(entries.assign(origin=_origins(entries)))
    warn_of_held(entries)
    warn_of_unknown(entries)
    ledger = entries.assign(note=notes_for(entries))[LEDGER.names]
    return Timeline(series=given.series, years=filled.years, kg=kg, ledger=LEDGER.conform(ledger))


def _without_totals(years: Integers) -> Timeline:
    """For a run of sites alone."""
    series = TOTALS.empty()[[*SERIES_KEY, "method"]].assign(family=0, is_inventory=False, last_year=0)
    return Timeline(series=series, years=years, kg=np.zeros((0, len(years))), ledger=LEDGER.empty())


def _up_to_base_years(totals: pd.DataFrame, declines: Declines) -> pd.DataFrame:
    """An estimate is made for every year, but one that declines does so from its method's own year."""
    if not declines:
        return totals.reset_index(drop=True)
    later = totals[totals.year > totals.base_year]
    replaced = []
    for (country, pollutant, source), rows in later.groupby(SERIES_KEY):
        if declines.curve_for(country, pollutant, source):
            replaced.extend(rows.index)
    return totals.drop(replaced).reset_index(drop=True)


def _interpolated(given: GivenTotals, years: Integers) -> _Filled:
    """Linear between the given years, and held beyond them."""
    before, after = given.neighbours(years)
    year_before = given.years[before]
    year_after = given.years[after]
    is_between = year_after > year_before
    span = np.maximum(year_after - year_before, 1)
    weight = np.where(is_between, (years - year_before) / span, 0)

    kg_before = np.take_along_axis(given.kg, before, axis=1)
    kg_after = np.take_along_axis(given.kg, after, axis=1)
    kg = np.where(is_between, kg_before * (1 - weight) + kg_after * weight, kg_before)

    row_before = np.take_along_axis(given.row, before, axis=1)
    row_after = np.take_along_axis(given.row, after, axis=1)
    after_is_nearer = (weight > 0.5) & (row_after != NOT_LISTED)
    nearest_row = np.where(after_is_nearer | (row_before == NOT_LISTED), row_after, row_before)

    # A former state's total is never held: its successors report the other years.
    is_held = ~is_between & (year_before != years)
    is_former_state = given.series.country.isin(list(FORMER_STATES)).to_numpy()
    nearest_row[is_held & is_former_state[:, None]] = NOT_LISTED
    return _Filled(years=years, kg=kg, year_before=year_before, year_after=year_after, nearest_row=nearest_row)


def _decline_factors(
    totals: pd.DataFrame, given: GivenTotals, filled: _Filled, declines: Declines, until: int
) -> tuple[Floats, Texts]:
    """By series and year: the factor on the total, and the text of the rule that sets it."""
    factors = np.ones(filled.kg.shape)
    rules = np.full(filled.kg.shape, "", dtype=object)
    if not declines:
        return factors, rules
    is_needed = filled.years <= until
    last_row = filled.nearest_row[:, -1]
    can_decline = (last_row != NOT_LISTED) & (filled.kg > 0).any(axis=1)
    for one in given.series[can_decline].itertuples():
        history = Series(
            country=one.country,
            pollutant=one.pollutant,
            source=one.source,
            base=one.last_year,
            made=totals.made.iloc[last_row[one.Index]],
            is_estimate=bool(one.method),
            years=given.years,
            kg=given.kg[one.Index],
        )
        declined = declines.apply(history, filled.years[is_needed])
        factors[one.Index, is_needed] = declined.factors
        rules[one.Index, is_needed] = declined.rules
    return factors, rules


def _entries(totals: pd.DataFrame, given: GivenTotals, filled: _Filled, is_chosen: Mask) -> pd.DataFrame:
    """A row for each chosen series and year, with the properties of the nearest given total."""
    series, column = np.nonzero(is_chosen)
    names = given.series.iloc[series][SERIES_KEY]
    nearest = totals.iloc[filled.nearest_row[is_chosen]][[*PROPERTIES, "key"]]
    nearest = nearest.rename(columns={"key": "notation_key"})
    entries = pd.concat([names.reset_index(drop=True), nearest.reset_index(drop=True)], axis=1)
    return entries.assign(
        series=series,
        year=filled.years[column],
        year_before=filled.year_before[is_chosen],
        year_after=filled.year_after[is_chosen],
    )


def _origins(entries: pd.DataFrame) -> Texts:
    """Return what the series of each annual total rests on."""
    cases = {Origin.UNKNOWN: entries.kg.isna(), Origin.ESTIMATE: entries.method != ""}
    return np.select(list(cases.values()), list(cases), default=Origin.TOTALS)
