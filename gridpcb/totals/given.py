"""The totals as they were given, laid out by series and year."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api.typing import DataFrameGroupBy

from gridpcb.codes.sectors import UNALLOCATED, SourceNames, looks_like_nfr, official_sector
from gridpcb.core.arrays import Floats, Integers, Mask
from gridpcb.core.errors import listed, warn
from gridpcb.schema.columns import SERIES_KEY
from gridpcb.totals.aliases import superseded

NOT_LISTED = -1


class Neighbours(NamedTuple):
    """By series and wanted year, the columns of the given years on either side; beyond the ends, the nearest twice."""

    before: Integers
    after: Integers


@dataclass(frozen=True, kw_only=True)
class GivenTotals:
    """The arrays have a row for each series and a column for each of ``years``.

    A family is all the series of one country and pollutant.
    """

    series: pd.DataFrame  # country, pollutant, source, method, family, is_inventory, last_year
    years: Integers
    row: Integers  # in the totals, or NOT_LISTED
    kg: Floats  # NaN where it is unknown, and 0 where it is not listed
    is_given: Mask  # listed, or left out of a year that is given as a whole

    def neighbours(self, wanted: Integers) -> Neighbours:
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
    """``totals`` are as ``under_one_name`` returns them, and ``by_series`` groups them in order."""
    series = by_series.method.last().reset_index()
    years, column = np.unique(totals.year, return_inverse=True)
    row = np.full((len(series), len(years)), NOT_LISTED)
    row[by_series.ngroup(), column] = np.arange(len(totals))
    is_listed = row != NOT_LISTED

    series["family"] = np.cumsum(~series.duplicated(["country", "pollutant"]).to_numpy()) - 1
    series["is_inventory"] = _is_in_family_with(series, _has_official_name(series))
    has_total = is_listed & totals.has_total.to_numpy(bool)[row]
    is_as_written = is_listed & ~totals.is_renamed.to_numpy(bool)[row]
    is_given = is_listed | _is_in_whole_year(series, is_as_written, has_total) | superseded(series, is_listed, names)
    series["last_year"] = np.where(is_given, years, 0).max(axis=1)
    kg = np.where(is_listed, totals.kg.to_numpy()[row], 0)
    return GivenTotals(series=series, years=years, row=row, kg=kg, is_given=is_given)


def _is_in_family_with(series: pd.DataFrame, is_chosen: Mask) -> Mask:
    """The reported series whose family has a reported series that is chosen."""
    family = series.family.to_numpy()
    is_reported = (series.method == "").to_numpy()
    has_chosen = np.bincount(family, is_chosen & is_reported) > 0
    return is_reported & has_chosen[family]


def _has_official_name(series: pd.DataFrame) -> Mask:
    official = [name for name in series.source.unique() if official_sector(name)]
    return series.source.isin(official).to_numpy()


def _is_part_of_a_whole(series: pd.DataFrame) -> Mask:
    """The codes of an NFR or GNFR inventory, and the series of a family that has totals with no source."""
    codes = [name for name in series.source.unique() if looks_like_nfr(name)]
    is_code = _has_official_name(series) | series.source.isin(codes).to_numpy()
    has_no_source = (series.source == "").to_numpy()
    return (series.is_inventory.to_numpy() & is_code) | _is_in_family_with(series, has_no_source)


def _in_any_of_family(series: pd.DataFrame, is_chosen: Mask) -> Mask:
    """By series and year: whether any series of its family is chosen."""
    family = series.family.to_numpy()
    for_family = np.zeros(is_chosen.shape, bool)
    np.logical_or.at(for_family, family, is_chosen)
    return for_family[family]


def _is_in_whole_year(series: pd.DataFrame, is_listed: Mask, has_total: Mask) -> Mask:
    """An inventory, or a table with its national total, is given as a whole: what a year does not list is zero.

    A source from elsewhere may be added to an inventory, but not to a national total.
    """
    is_whole = has_total | (is_listed & _is_part_of_a_whole(series)[:, None])
    is_ever_whole = is_whole.any(axis=1, keepdims=True)
    is_reported = (series.method == "").to_numpy()[:, None]
    return (_in_any_of_family(series, is_whole) & is_ever_whole) | (_in_any_of_family(series, has_total) & is_reported)


def warn_of_unlisted(given: GivenTotals, years: list[int]) -> None:
    """Name the sources that emit, but count as zero in a given year that the run rests on, which leaves them out."""
    is_used = np.zeros(given.row.shape, bool)
    for columns in given.neighbours(np.array(years)):
        np.put_along_axis(is_used, columns, True, axis=1)
    emits = (given.kg > 0).any(axis=1) & (given.series.source != UNALLOCATED).to_numpy()
    cases = _first_cases(given, is_used & (given.row == NOT_LISTED) & emits[:, None])
    if cases:
        warn(f"These are listed in another given year, but not in this one, and count as zero: {listed(cases, 5)}.")


def warn_of_borrowed(given: GivenTotals, years: list[int]) -> None:
    """Name the sources that are interpolated into a year for which other sources are given."""
    is_reported = (given.series.method == "").to_numpy()[:, None]
    is_reported_year = _in_any_of_family(given.series, (given.row != NOT_LISTED) & is_reported)
    before, after = given.neighbours(given.years)
    cases = _first_cases(given, is_reported & is_reported_year & (before != after) & np.isin(given.years, years))
    if cases:
        warn(
            f"These are missing from a year that gives other sources, and were interpolated: {listed(cases, 5)}. "
            "Write 0 where there was no emission."
        )


def _first_cases(given: GivenTotals, is_case: Mask) -> list[str]:
    """Each series with the first year in which it is chosen."""
    has_case = is_case.any(axis=1)
    if not has_case.any():
        return []
    first_years = given.years[is_case[has_case].argmax(axis=1)]
    names = given.series.loc[has_case, SERIES_KEY].itertuples(index=False)
    return [f"{' '.join(name).strip()} {year}" for name, year in zip(names, first_years, strict=True)]
