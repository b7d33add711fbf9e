"""Totals for any year: given, interpolated between given years, held, or declined."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridpcb.codes.countries import FORMER_STATES
from gridpcb.codes.sectors import looks_like_nfr, official_sector
from gridpcb.core import limits
from gridpcb.core.arrays import Array
from gridpcb.core.errors import listed, warn
from gridpcb.readers.amounts import KEYS, UNKNOWN_KEYS
from gridpcb.totals.curves import Series
from gridpcb.totals.decline import Declines

SERIES = ["country", "pollutant", "source"]
_CARRIED = ["low", "high", "error", "method", "profile"]


@dataclass(frozen=True)
class Timeline:
    """``kg`` has a row for each series and a column for each year; NaN is unknown, and 0 includes "not listed"."""

    series: pd.DataFrame  # country, pollutant, source, is_inventory, last_year
    years: Array
    kg: Array
    ledger: pd.DataFrame  # a row for each total of the run's years, with its series and a note

    def column(self, year: int) -> Array:
        return self.kg[:, np.searchsorted(self.years, year)]


def project(totals: pd.DataFrame, years: list[int], declines: Declines, also: Array) -> Timeline:
    """``also`` are further years whose totals the sites need."""
    totals = _up_to_base_years(totals, declines)
    number = totals.groupby(SERIES, sort=True).ngroup().to_numpy()
    series = totals.assign(number=number).groupby("number")[[*SERIES, "method"]].last()
    wanted = np.unique(np.r_[years, also, totals.groupby(number).year.max()]).astype(int)
    limits.require(
        len(series) * len(years), limits.TABLE_ROWS, "Rows in the budget", "Run fewer years or countries at once."
    )
    given_years = np.unique(totals.year)
    row = np.full((len(series), len(given_years)), -1)
    row[number, np.searchsorted(given_years, totals.year)] = np.arange(len(totals))
    series["is_inventory"], is_given = _given_years(series, totals, row)
    values = np.where(row >= 0, totals.kg.to_numpy()[row], 0)

    _warn_of_unlisted(series, values, is_given & (row < 0) & np.isin(given_years, years), is_given, given_years)

    before, after = _neighbours(is_given, given_years, wanted)
    kg0, kg1, row0, row1 = (np.take_along_axis(table, k, 1) for table in (values, row) for k in (before, after))
    year0, year1 = given_years[before], given_years[after]
    weight = (wanted - year0) / np.maximum(year1 - year0, 1) * (year1 > year0)
    kg = np.where(weight > 0, kg0 * (1 - weight) + kg1 * weight, kg0)
    nearest = np.where((row0 < 0) | ((weight > 0.5) & (row1 >= 0)), row1, row0)
    series["last_year"] = np.where(is_given, given_years, 0).max(axis=1)
    # A former state has no later years: its successors report them.
    nearest[series.country.isin(list(FORMER_STATES)).to_numpy()[:, None] & (year0 == year1) & (year0 != wanted)] = -1

    rule = np.full(kg.shape, "", dtype=object)
    for at, one in enumerate(series.itertuples() if declines else ()):
        if nearest[at, -1] >= 0 and (kg[at] > 0).any():
            made, key = totals.made.iloc[nearest[at, -1]], (one.country, one.pollutant, one.source)
            history = Series(*key, one.last_year, made, bool(one.method), given_years, values[at])
            needed = wanted <= max(years)
            factors, rule[at, needed] = declines.factors(history, wanted[needed])
            kg[at, needed] *= factors

    k, column = np.nonzero((nearest >= 0) & np.isin(wanted, years))
    ledger = series.iloc[k][SERIES].assign(year=wanted[column], series=k, kg=kg[k, column]).reset_index(drop=True)
    source_rows = totals.iloc[nearest[k, column]].reset_index(drop=True)
    ledger[_CARRIED] = source_rows[_CARRIED]
    ledger["note"] = _notes(ledger, source_rows.key.to_numpy(), year0[k, column], year1[k, column], rule[k, column])
    return Timeline(series, wanted, kg, ledger)


def _up_to_base_years(totals: pd.DataFrame, declines: Declines) -> pd.DataFrame:
    """An estimate is made for every year, but one that declines does so from its method's own year."""
    later = totals[totals.year > totals.base_year]
    keys = list(later[SERIES].itertuples(index=False, name=None))
    declining = {key for key in set(keys) if declines.curve_for(*key)}
    return totals.drop(later.index[np.array([key in declining for key in keys], dtype=bool)]).reset_index(drop=True)


def _given_years(series: pd.DataFrame, totals: pd.DataFrame, row: Array) -> tuple[Array, Array]:
    """Whether each series is part of an NFR or GNFR inventory, and the years that are given for it.

    An inventory, or a table with its national total, is given as a whole: what a year of it does not list is zero.
    """
    names = series.source.unique()
    reported, family = (series.method == "").to_numpy(), series.groupby(["country", "pollutant"]).ngroup().to_numpy()

    def in_family(chosen: Array) -> Array:
        return (np.bincount(family, chosen & reported)[family] > 0) & reported

    official = series.source.isin([name for name in names if official_sector(name)]).to_numpy()
    coded = series.source.isin([name for name in names if looks_like_nfr(name)]).to_numpy()
    is_inventory = in_family(official)
    is_part = is_inventory & (official | coded) | in_family((series.source == "").to_numpy())
    is_whole = (row >= 0) & (is_part[:, None] | totals.has_total.to_numpy(bool)[row])
    family_years = np.zeros((family.max() + 1, row.shape[1]), bool)
    np.logical_or.at(family_years, family, is_whole)
    return is_inventory, (row >= 0) | (family_years[family] & is_whole.any(axis=1, keepdims=True))


def _warn_of_unlisted(
    series: pd.DataFrame, values: Array, unlisted: Array, is_given: Array, given_years: Array
) -> None:
    earlier = _neighbours(is_given, given_years, given_years - 1)[0]
    k, column = np.nonzero(
        unlisted & (earlier < np.arange(len(given_years))) & (np.take_along_axis(values, earlier, 1) > 0)
    )
    if len(k):
        cases = (
            " ".join([*series.iloc[at][SERIES], str(given_years[c])]) for at, c in zip(k[:50], column, strict=False)
        )
        warn(f"These are listed in the given year before, but not in this one, and count as zero: {listed(cases, 5)}.")


def _neighbours(is_given: Array, given_years: Array, wanted: Array) -> tuple[Array, Array]:
    """For each series and wanted year, the given years on either side; beyond the ends, the nearest twice."""
    count, place = len(given_years), np.arange(len(given_years))
    latest = np.pad(np.maximum.accumulate(np.where(is_given, place, -1), axis=1), ((0, 0), (1, 0)), constant_values=-1)
    earliest = np.minimum.accumulate(np.where(is_given, place, count)[:, ::-1], axis=1)[:, ::-1]
    earliest = np.pad(earliest, ((0, 0), (0, 1)), constant_values=count)
    before, after = (
        latest[:, np.searchsorted(given_years, wanted, "right")],
        earliest[:, np.searchsorted(given_years, wanted)],
    )
    return np.where(before < 0, after, before), np.where(after == count, before, after)


def _notes(ledger: pd.DataFrame, keys: Array, before: Array, after: Array, rules: Array) -> list[str]:
    year = ledger.year.to_numpy()
    held = (before == after) & (year != before) & (rules == "") & (ledger.kg > 0).to_numpy()
    if held.any():
        cases = ledger[held].assign(base=before[held]).drop_duplicates(["country", "pollutant", "base"]).itertuples()
        warn(
            "Where a year has no total, the nearest given year is held unchanged (see --decline): "
            f"{listed(f'{row.country} {row.pollutant} from {row.base}' for row in cases)}."
        )
    unknown = ledger[ledger.kg.isna()]
    if len(unknown):
        warn(
            f"{len(unknown)} totals are NE (not estimated) or C (confidential). They are unknown, not zero, and "
            "nothing is placed for them: "
            f"{listed(unknown.country + ' ' + unknown.pollutant + ' ' + unknown.source, 5)}."
        )

    def note(method: str, key: str, is_unknown: bool, first: int, last: int, year: int, rule: str) -> str:
        parts = [f"estimated by {method}"] if method else []
        if is_unknown:
            parts.append("unknown, not zero" + (f": {key} ({KEYS[key]})" if key in UNKNOWN_KEYS else ""))
        elif key and first == last:
            parts.append(f"{key} ({KEYS[key]})")
        if rule:
            parts.append(rule)
        elif year != first:
            parts.append(f"interpolated between {first} and {last}" if first != last else f"held at {first}")
        return "; ".join(parts)

    columns = (ledger.method, keys, ledger.kg.isna(), before, after, year, rules)
    return list(map(note, *(column.tolist() for column in columns)))
