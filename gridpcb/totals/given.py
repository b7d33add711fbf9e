"""The totals as they were given, laid out by series and year."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridpcb.codes.sectors import looks_like_nfr, official_sector
from gridpcb.core.arrays import Floats, Integers, Mask
from gridpcb.core.errors import listed, warn
from gridpcb.schema.columns import SERIES_KEY

NOT_LISTED = -1
_MOST_CASES = 50


class Neighbours(NamedTuple):
    """By series and wanted year, the columns of the given years on either side; beyond the ends, the nearest twice."""

    before: Integers
    after: Integers


@dataclass(frozen=True, kw_only=True)
class GivenTotals:
    """The arrays have a row for each series and a column for each of ``years``."""

    series: pd.DataFrame  # country, pollutant, source, method, is_inventory, last_year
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


def lay_out(totals: pd.DataFrame) -> GivenTotals:
    by_series = totals.groupby(SERIES_KEY, sort=True)
    series = by_series.method.last().reset_index()
    years, column = np.unique(totals.year, return_inverse=True)
    row = np.full((len(series), len(years)), NOT_LISTED)
    row[by_series.ngroup(), column] = np.arange(len(totals))
    is_listed = row != NOT_LISTED

    series["is_inventory"] = _is_in_family_with(series, _has_official_name(series))
    has_total = totals.has_total.to_numpy(bool)[row]
    is_given = is_listed | _is_in_whole_year(series, is_listed, has_total)
    series["last_year"] = np.where(is_given, years, 0).max(axis=1)
    kg = np.where(is_listed, totals.kg.to_numpy()[row], 0)
    return GivenTotals(series=series, years=years, row=row, kg=kg, is_given=is_given)


def _families(series: pd.DataFrame) -> Integers:
    """A family is all the series of one country and pollutant."""
    return series.groupby(["country", "pollutant"]).ngroup().to_numpy()


def _is_in_family_with(series: pd.DataFrame, is_chosen: Mask) -> Mask:
    """The reported series whose family has a reported series that is chosen."""
    family = _families(series)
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


def _is_in_whole_year(series: pd.DataFrame, is_listed: Mask, has_total: Mask) -> Mask:
    """An inventory, or a table with its national total, is given as a whole: what a year does not list is zero."""
    is_whole = is_listed & (has_total | _is_part_of_a_whole(series)[:, None])
    family = _families(series)
    is_whole_for_family = np.zeros((family.max() + 1, is_listed.shape[1]), bool)
    np.logical_or.at(is_whole_for_family, family, is_whole)
    is_ever_whole = is_whole.any(axis=1, keepdims=True)
    return is_whole_for_family[family] & is_ever_whole


def warn_of_unlisted(given: GivenTotals, years: list[int]) -> None:
    """Name the sources that emit in one given year, and count as zero in the next because it leaves them out."""
    is_unlisted = given.is_given & (given.row == NOT_LISTED) & np.isin(given.years, years)
    earlier = given.neighbours(given.years - 1).before
    has_earlier = earlier < np.arange(len(given.years))
    emitted_earlier = np.take_along_axis(given.kg, earlier, axis=1) > 0
    cases = []
    for number, column in np.argwhere(is_unlisted & has_earlier & emitted_earlier)[:_MOST_CASES]:
        name = " ".join(given.series.loc[number, SERIES_KEY])
        cases.append(f"{name} {given.years[column]}")
    if cases:
        warn(f"These are listed in the given year before, but not in this one, and count as zero: {listed(cases, 5)}.")
