"""Work out national totals for any year: given, interpolated between given years, held, or declined.

A series is one country's emission of one pollutant from one source. The budget's notes and the warnings that say where
a year's total came from are both written from the status columns of the annual totals.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api.typing import DataFrameGroupBy

from gridpcb.codes.countries import FORMER_STATES
from gridpcb.codes.sectors import (
    GNFR,
    LANDFILL,
    UNALLOCATED,
    SourceNames,
    codes_under,
    is_nfr_code,
    looks_like_nfr,
    official_sector,
    source_key,
)
from gridpcb.codes.text import folded
from gridpcb.core import limits
from gridpcb.core.arrays import Floats, Integers, Mask, Texts
from gridpcb.core.errors import listed, warn
from gridpcb.readers.tables.table import KEYS, UNKNOWN_KEYS
from gridpcb.schema.columns import ANNUAL_TOTALS, PROPERTIES, SERIES_KEY, TOTALS
from gridpcb.schema.estimate_methods import FACTOR_YEARS, PER_PERSON
from gridpcb.schema.status import Origin, with_status
from gridpcb.totals.decline import Declines, Modelled, Series

# --- Aliases of sources


_COUNTRY_POLLUTANT = ["country", "pollutant"]


def under_one_name(totals: pd.DataFrame, names: SourceNames) -> pd.DataFrame:
    """Return the totals with two names of one source joined where they never stand in the same year, and warn of it.

    Otherwise each would be held or interpolated into the years of the other. The added column ``is_renamed`` marks the
    rows that changed.
    """
    totals = totals.assign(is_renamed=False)
    is_reported = totals.method == ""
    joined = []
    for other, name in _aliases(totals[is_reported], names):
        is_other = is_reported & (totals.source == other)
        is_named = is_reported & (totals.source == name)
        shares_year = _any_by(is_other, totals, [*_COUNTRY_POLLUTANT, "year"]) & is_named
        is_moved = (
            is_other & _any_by(is_named, totals, _COUNTRY_POLLUTANT) & ~_any_by(shares_year, totals, _COUNTRY_POLLUTANT)
        )
        totals.loc[is_moved, "source"] = name
        totals.loc[is_moved, "is_renamed"] = True
        if is_moved.any():
            joined.append(f"{other!r} as {name!r}")
    if joined:
        warn(f"These are two names of one source in different years, and were read as one: {listed(joined)}.")
    return totals


def _any_by(condition: pd.Series, totals: pd.DataFrame, key: list[str]) -> pd.Series:
    return condition.groupby([totals[column] for column in key]).transform("any")


def _aliases(totals: pd.DataFrame, names: SourceNames) -> Iterator[tuple[str, str]]:
    """Yield each alias of a source with the name that it goes under: its NFR code, or the latest year's spelling."""
    latest_first = totals.sort_values("year", ascending=False, kind="stable").source.unique()
    codes = set(filter(is_nfr_code, latest_first))
    spellings: dict[str, str] = {}
    for source in latest_first:
        if official_sector(source) or not source:
            continue
        is_whole_code = names.stated_code(source) or source_key(source) == LANDFILL
        if is_whole_code and names.code(source) in codes:
            yield source, names.code(source)
        elif spellings.setdefault(_spelling_key(source), source) != source:
            yield source, spellings[_spelling_key(source)]


def _spelling_key(source: str) -> str:
    """Return a name without case, spacing or plural. One with digits is kept as it is, since 1.10 is not 11.0."""
    if any(map(str.isdigit, source)):
        return source
    return folded(source).removesuffix("s") or source


def superseded(series: pd.DataFrame, is_listed: Mask, names: SourceNames) -> Mask:
    """Return whether a year gives a series' emission under another name, shaped (series, given years).

    So "capacitors" in one year are not added to the 2K or B_Industry of another, unless some year lists both.
    """
    is_superseded = np.zeros_like(is_listed)
    reported = series[series.method == ""]
    for part, whole in _parts_and_wholes(list(reported.source.unique()), names):
        parts = reported[reported.source == part].reset_index()
        wholes = reported[reported.source == whole].reset_index()
        pairs = parts.merge(wholes, on=_COUNTRY_POLLUTANT, suffixes=("_part", "_whole"))
        for of_part, of_whole in zip(pairs.index_part, pairs.index_whole, strict=True):
            if (is_listed[of_part] & is_listed[of_whole]).any():
                continue
            is_superseded[of_part] |= is_listed[of_whole]
            if names.code(part) == whole and whole not in GNFR:
                is_superseded[of_whole] |= is_listed[of_part]
    return is_superseded


def _parts_and_wholes(sources: list[str], names: SourceNames) -> Iterator[tuple[str, str]]:
    coded = [source for source in sources if codes_under(names.code(source))]
    for part, whole in permutations(coded, 2):
        is_own_name = not official_sector(part)
        if is_own_name and codes_under(names.code(part)) <= codes_under(whole):
            yield part, whole


# --- Given totals


NOT_LISTED = -1


class Neighbours(NamedTuple):
    """Neighbours are the columns of the given years on either side of a year, each shaped (series, wanted years).

    Beyond the first or last given year, both are the nearest one.
    """

    before: Integers
    after: Integers


@dataclass(frozen=True, kw_only=True)
class GivenTotals:
    """Given totals are laid out in arrays with a row for each series and a column for each of ``years``.

    The column ``country_pollutant`` of ``series`` has a number that the series of one country and pollutant share.
    """

    series: pd.DataFrame  # country, pollutant, source, method, country_pollutant, is_inventory, first_year, last_year
    years: Integers
    row: Integers  # in the totals, or NOT_LISTED
    kg: Floats  # NaN where it is unknown, and 0 where it is not listed
    is_given: Mask  # listed, or left out of a year that is given as a whole

    def neighbours(self, wanted: Integers) -> Neighbours:
        """Return the columns of each series' nearest given years at or before, and at or after, each wanted year."""
        count = len(self.years)
        columns = np.arange(count)

        given_or_none = np.where(self.is_given, columns, -1)
        latest = np.maximum.accumulate(given_or_none, axis=1)
        latest = np.insert(latest, 0, -1, axis=1)
        before = latest[:, np.searchsorted(self.years, wanted, side="right")]

        given_or_none = np.where(self.is_given, columns, count)
        earliest = np.fliplr(np.minimum.accumulate(np.fliplr(given_or_none), axis=1))
        earliest = np.insert(earliest, count, count, axis=1)
        after = earliest[:, np.searchsorted(self.years, wanted, side="left")]

        return Neighbours(
            before=np.where(before < 0, after, before),
            after=np.where(after == count, before, after),
        )


def lay_out(totals: pd.DataFrame, by_series: DataFrameGroupBy, names: SourceNames) -> GivenTotals:
    """Return the totals as they were given, laid out by series and year.

    ``totals`` are as ``under_one_name`` returns them, and ``by_series`` groups them in order.
    """
    series = by_series.method.last().reset_index()
    years, column = np.unique(totals.year, return_inverse=True)
    row = np.full((len(series), len(years)), NOT_LISTED)
    row[by_series.ngroup(), column] = np.arange(len(totals))
    is_listed = row != NOT_LISTED

    series["country_pollutant"] = np.cumsum(~series.duplicated(["country", "pollutant"]).to_numpy()) - 1
    series["is_inventory"] = _is_reported_beside(series, _has_official_name(series))
    has_total = is_listed & totals.has_total.to_numpy(bool)[row]
    is_as_written = is_listed & ~totals.is_renamed.to_numpy(bool)[row]
    is_given = is_listed | _is_in_whole_year(series, is_as_written, has_total) | superseded(series, is_listed, names)
    series["first_year"] = years[is_given.argmax(axis=1)]
    series["last_year"] = np.where(is_given, years, 0).max(axis=1)
    kg = np.where(is_listed, totals.kg.to_numpy()[row], 0)
    return GivenTotals(series=series, years=years, row=row, kg=kg, is_given=is_given)


def _is_reported_beside(series: pd.DataFrame, is_chosen: Mask) -> Mask:
    """Return which series are reported, and share their country and pollutant with a chosen reported series."""
    country_pollutant = series.country_pollutant.to_numpy()
    is_reported = (series.method == "").to_numpy()
    has_chosen = np.bincount(country_pollutant, is_chosen & is_reported) > 0
    return is_reported & has_chosen[country_pollutant]


def _has_official_name(series: pd.DataFrame) -> Mask:
    official = [name for name in series.source.unique() if official_sector(name)]
    return series.source.isin(official).to_numpy()


def _is_part_of_a_whole(series: pd.DataFrame) -> Mask:
    """Return which series are codes of an NFR or GNFR inventory, or are reported beside totals with no source.

    Totals with no source count for all reported series of their country and pollutant, their own included.
    """
    codes = [name for name in series.source.unique() if looks_like_nfr(name)]
    is_code = _has_official_name(series) | series.source.isin(codes).to_numpy()
    has_no_source = (series.source == "").to_numpy()
    return (series.is_inventory.to_numpy() & is_code) | _is_reported_beside(series, has_no_source)


def _in_any_source(series: pd.DataFrame, is_chosen: Mask) -> Mask:
    """Return whether any series of the same country and pollutant is chosen, shaped (series, given years)."""
    country_pollutant = series.country_pollutant.to_numpy()
    for_any_source = np.zeros(is_chosen.shape, bool)
    np.logical_or.at(for_any_source, country_pollutant, is_chosen)
    return for_any_source[country_pollutant]


def _is_in_whole_year(series: pd.DataFrame, is_listed: Mask, has_total: Mask) -> Mask:
    """Return whether a series counts as given since its year is given as a whole, shaped (series, given years).

    An inventory, or a table with its national total, is given as a whole: what a year does not list is zero. A source
    from elsewhere may be added to an inventory, but not to a national total.
    """
    is_whole = has_total | (is_listed & _is_part_of_a_whole(series)[:, None])
    is_ever_whole = is_whole.any(axis=1, keepdims=True)
    is_reported = (series.method == "").to_numpy()[:, None]
    return (_in_any_source(series, is_whole) & is_ever_whole) | (_in_any_source(series, has_total) & is_reported)


def warn_of_unlisted(given: GivenTotals, years: list[int]) -> None:
    """Warn of sources that emit, but count as zero because a given year that the run rests on leaves them out."""
    is_used = np.zeros(given.row.shape, bool)
    for columns in given.neighbours(np.array(years)):
        np.put_along_axis(is_used, columns, True, axis=1)
    emits = (given.kg > 0).any(axis=1) & (given.series.source != UNALLOCATED).to_numpy()
    cases = _first_cases(given, is_used & (given.row == NOT_LISTED) & emits[:, None])
    if cases:
        warn(f"These are listed in another given year, but not in this one, and count as zero: {listed(cases, 5)}.")


def warn_of_borrowed(given: GivenTotals, years: list[int]) -> None:
    """Warn of sources that are interpolated into a year of the run for which other sources are given."""
    is_reported = (given.series.method == "").to_numpy()[:, None]
    is_reported_year = _in_any_source(given.series, (given.row != NOT_LISTED) & is_reported)
    before, after = given.neighbours(given.years)
    cases = _first_cases(given, is_reported & is_reported_year & (before != after) & np.isin(given.years, years))
    if cases:
        warn(
            f"These are missing from a year that gives other sources, and were interpolated: {listed(cases, 5)}. "
            "Write 0 where there was no emission."
        )


def _first_cases(given: GivenTotals, is_case: Mask) -> list[str]:
    """Return, for a message, the name of each chosen series with the first year in which it is chosen."""
    has_case = is_case.any(axis=1)
    if not has_case.any():
        return []
    first_years = given.years[is_case[has_case].argmax(axis=1)]
    names = given.series.loc[has_case, SERIES_KEY].itertuples(index=False)
    return [f"{' '.join(name).strip()} {year}" for name, year in zip(names, first_years, strict=True)]


# --- Notes and warnings


_ROUNDING = 1e-12
_HELD_CASE = ["country", "pollutant", "year_before"]


def warn_of_held(entries: pd.DataFrame) -> None:
    """Warn of annual totals that are held at the nearest given year's value, with no rule of decline."""
    is_beyond = (entries.year_before == entries.year_after) & (entries.year != entries.year_before)
    if not is_beyond.any():
        return
    held = entries[is_beyond & (entries.projection == "") & (entries.kg > 0)].drop_duplicates(_HELD_CASE)
    if held.empty:
        return
    cases = held.country + " " + held.pollutant + " from " + held.year_before.astype(str)
    warn(f"Where a year has no total, the nearest given year is held unchanged (see --decline): {listed(cases)}.")


def warn_of_unknown(entries: pd.DataFrame) -> None:
    """Warn of annual totals that are unknown (NE or C), for which nothing is placed."""
    unknown = entries[entries.kg.isna()]
    if unknown.empty:
        return
    cases = unknown.country + " " + unknown.pollutant + " " + unknown.source
    named = listed(cases.str.strip(), 5)
    keys = "NE (not estimated) or C (confidential)"
    if len(unknown) == 1:
        warn(f"1 total is {keys}. It is unknown, not zero, and nothing is placed for it: {named}.")
        return
    warn(f"{len(unknown)} totals are {keys}. They are unknown, not zero, and nothing is placed for them: {named}.")


def notes_for(entries: pd.DataFrame) -> list[str]:
    """Return the note that each annual total's status gives."""
    is_given = (entries.year == entries.year_before) | (entries.projection != "")
    cases = entries[["method", "notation_key", "origin", "projection", "is_factor_held"]].assign(
        is_interpolated=entries.year_before != entries.year_after,
        before=entries.year_before.mask(is_given, 0),
        after=entries.year_after.mask(is_given, 0),
    )
    case_of_entry = cases.groupby(list(cases), sort=False, dropna=False).ngroup().to_numpy(int)
    notes = []
    for case in cases.drop_duplicates().itertuples():
        on_key = _on_key(case.notation_key, case.origin == Origin.UNKNOWN, case.is_interpolated)
        on_year = case.projection or _on_year(case.before, case.after, case.is_factor_held)
        notes.append(joined(_on_method(case.method), on_key, on_year))
    return np.array(notes, dtype=object)[case_of_entry].tolist()


def _on_method(method: str) -> str:
    if not method:
        return ""
    return f"estimated by {method}"


def _on_key(key: str, is_unknown: bool, is_interpolated: bool) -> str:
    if is_unknown and key in UNKNOWN_KEYS:
        return f"unknown, not zero: {key} ({KEYS[key]})"
    if is_unknown:
        return "unknown, not zero"
    if key and not is_interpolated:
        return f"{key} ({KEYS[key]})"
    return ""


def _on_year(before: int, after: int, is_factor_held: bool) -> str:
    """Return the note on a year that follows from the given years before and after it. Both are 0 for a given year."""
    if not before:
        return ""
    if is_factor_held:
        return f"factor held at {before}"
    if before == after:
        return f"held at {before}"
    return f"interpolated between {before} and {after}"


def joined(*notes: str) -> str:
    """Return the notes that are not empty, joined by semicolons.

    >>> joined("held at 2019", "", "shared among 3 sites")
    'held at 2019; shared among 3 sites'
    """
    return "; ".join(filter(None, notes))


def portion(part: float, text: str) -> str:
    """Return a note for a fraction of a total: empty for none, ``text`` for all, else ``text`` after a percentage.

    >>> portion(1, "spread"), portion(0.3333, "spread"), portion(0, "spread")
    ('spread', '33.3% spread', '')
    """
    if part < _ROUNDING:
        return ""
    if part > 1 - _ROUNDING:
        return text
    return f"{100 * part:.3g}% {text}"


def with_notes(notes: pd.Series, more: Mapping[int, str]) -> Texts:
    """Return the notes of the annual totals, with the text in ``more`` appended to the rows that it names."""
    texts = notes.to_numpy(dtype=object, copy=True)
    for row, text in more.items():
        texts[row] = joined(texts[row], text)
    return texts


# --- Totals for any year


@dataclass(frozen=True, kw_only=True)
class TimeSeries:
    """A time series holds the kg of every series in every year that is needed, and the run's annual totals."""

    series: pd.DataFrame  # as in GivenTotals
    years: Integers  # those of the run, and those that sites need
    kg: Floats  # by series and year; NaN is unknown
    annual_totals: pd.DataFrame  # for the run's years, with nothing taken by sites

    def country_pollutant_series(self, country: str, pollutant: str) -> pd.DataFrame:
        """Return the rows of ``series`` for one country and pollutant; there may be none."""
        return self.series.iloc[self._by_country_pollutant.get((country, pollutant), [])]

    @cached_property
    def _by_country_pollutant(self) -> dict[tuple[str, str], Integers]:
        return self.series.groupby(["country", "pollutant"]).indices

    def sum_in(self, year: int, series: Integers) -> float:
        """Return the sum in kg of some series in one of ``years``, leaving out unknown totals."""
        column = np.searchsorted(self.years, year)
        return float(np.nansum(self.kg[series, column]))


@dataclass(frozen=True, kw_only=True)
class _Filled:
    """Filled totals are those before any decline, in arrays shaped (series, years)."""

    years: Integers
    kg: Floats
    year_before: Integers
    year_after: Integers
    nearest_row: Integers  # the row of the totals that lends its properties; NOT_LISTED if the year has no total


def build_time_series(totals: pd.DataFrame, years: list[int], declines: Declines, site_years: list[int]) -> TimeSeries:
    """Return the totals interpolated, held or declined to the run's years, and warn of what had to be assumed.

    ``site_years`` are further years whose totals the sites need.
    """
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
    warn_of_held(entries)
    entries = with_status(_with_held_factors(entries).assign(origin=_origins(entries)))
    warn_of_unknown(entries)
    annual_totals = entries.assign(note=notes_for(entries), layer=-1)[ANNUAL_TOTALS.names]
    return TimeSeries(
        series=given.series, years=filled.years, kg=kg, annual_totals=ANNUAL_TOTALS.conform(annual_totals)
    )


def _without_totals(years: Integers) -> TimeSeries:
    """Return a time series with no totals, for a run of sites alone."""
    series = TOTALS.empty()[[*SERIES_KEY, "method"]].assign(
        country_pollutant=0, is_inventory=False, first_year=0, last_year=0
    )
    return TimeSeries(series=series, years=years, kg=np.zeros((0, len(years))), annual_totals=ANNUAL_TOTALS.empty())


def _up_to_base_years(totals: pd.DataFrame, declines: Declines) -> pd.DataFrame:
    """Return the totals without the rows that follow the base year of an estimate that declines.

    An estimate is made for every year, but one that declines does so from its method's own year. If its curve also runs
    backwards, the rows before that year go too.
    """
    if not declines:
        return totals.reset_index(drop=True)
    replaced = []
    for (country, pollutant, source), rows in totals[totals.base_year.notna()].groupby(SERIES_KEY):
        curve = declines.curve_for(country, pollutant, source)
        if curve:
            replaced.extend(rows.index[rows.year > rows.base_year])
        if isinstance(curve, Modelled):
            replaced.extend(rows.index[rows.year < rows.base_year])
    return totals.drop(replaced).reset_index(drop=True)


def _interpolated(given: GivenTotals, years: Integers) -> _Filled:
    """Return the totals in ``years``, linear between the given years and held beyond them."""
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
    """Return the factor on each total, and the text of the rule that sets it, both shaped (series, years)."""
    factors = np.ones(filled.kg.shape)
    rules = np.full(filled.kg.shape, "", dtype=object)
    if not declines:
        return factors, rules
    for one in given.series[(filled.kg > 0).any(axis=1)].itertuples():
        is_needed = filled.years <= until
        row = filled.nearest_row[one.Index, -1]
        if row == NOT_LISTED:  # the source has ceased, and can only be carried back
            is_needed &= filled.years < one.first_year
            row = filled.nearest_row[one.Index, 0]
        if row == NOT_LISTED or not is_needed.any():
            continue
        history = Series(
            country=one.country,
            pollutant=one.pollutant,
            source=one.source,
            base=one.last_year,
            first=one.first_year,
            made=totals.made.iloc[row],
            is_estimate=bool(one.method),
            years=given.years,
            kg=given.kg[one.Index],
        )
        declined = declines.apply(history, filled.years[is_needed])
        factors[one.Index, is_needed] = declined.factors
        rules[one.Index, is_needed] = declined.rules
    return factors, rules


def _entries(totals: pd.DataFrame, given: GivenTotals, filled: _Filled, is_chosen: Mask) -> pd.DataFrame:
    """Return a row for each chosen series and year, with the properties of the nearest given total."""
    series, column = np.nonzero(is_chosen)
    names = given.series.iloc[series][SERIES_KEY]
    nearest = totals.iloc[filled.nearest_row[is_chosen]][[*PROPERTIES, "key", "base_year"]]
    nearest = nearest.rename(columns={"key": "notation_key"})
    entries = pd.concat([names.reset_index(drop=True), nearest.reset_index(drop=True)], axis=1)
    return entries.assign(
        series=series,
        year=filled.years[column],
        year_before=filled.year_before[is_chosen],
        year_after=filled.year_after[is_chosen],
    )


def _with_held_factors(entries: pd.DataFrame) -> pd.DataFrame:
    """Return the entries with those of a declining estimate marked as held before the year that its factor is for."""
    factor_year = entries.pollutant.map(FACTOR_YEARS)
    is_per_person = entries.method.isin(PER_PERSON)
    is_held = is_per_person & (entries.year < entries.base_year.clip(upper=factor_year)) & (entries.projection == "")
    entries = entries.assign(is_factor_held=is_held)
    if not is_held.any():
        return entries
    cases = [f"{name} before {FACTOR_YEARS[name]}" for name in entries.pollutant[is_held].unique()]
    warn(
        f"The factors per person are held for {listed(cases)}, so those years show only how the population changed. "
        "For a history of PCB, use --estimate mass-balance."
    )
    given_year = entries.year_before.mask(is_held, factor_year).astype(int)
    return entries.assign(year_before=given_year, year_after=entries.year_after.mask(is_held, given_year))


def _origins(entries: pd.DataFrame) -> Texts:
    """Return what the series of each annual total rests on."""
    cases = {Origin.UNKNOWN: entries.kg.isna(), Origin.ESTIMATE: entries.method != ""}
    return np.select(list(cases.values()), list(cases), default=Origin.TOTALS)
