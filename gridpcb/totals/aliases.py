"""One source under two names, which must not be held or interpolated into the years of the other."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np
import pandas as pd

from gridpcb.codes.sectors import GNFR, LANDFILL, SourceNames, codes_under, is_nfr_code, official_sector, source_key
from gridpcb.codes.text import folded
from gridpcb.core.arrays import Mask
from gridpcb.core.errors import listed, warn

_FAMILY = ["country", "pollutant"]


def under_one_name(totals: pd.DataFrame, names: SourceNames) -> pd.DataFrame:
    """Join two names of one source that never stand in the same year. ``is_renamed`` marks the rows that changed."""
    totals = totals.assign(is_renamed=False)
    is_reported = totals.method == ""
    joined = []
    for other, name in _aliases(totals[is_reported], names):
        is_other = is_reported & (totals.source == other)
        is_named = is_reported & (totals.source == name)
        shares_year = _any_by(is_other, totals, [*_FAMILY, "year"]) & is_named
        is_moved = is_other & _any_by(is_named, totals, _FAMILY) & ~_any_by(shares_year, totals, _FAMILY)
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
    """Each other name, and the one that it goes under: its NFR code, or the spelling of the latest year."""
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
    """Without case, spacing or plural. Marks among digits matter: 1.10 is not 11.0."""
    if any(map(str.isdigit, source)):
        return source
    return folded(source).removesuffix("s") or source


def superseded(series: pd.DataFrame, is_listed: Mask, names: SourceNames) -> Mask:
    """By series and year: whether the year gives the same emission under another name.

    So "capacitors" in one year are not added to the 2K or B_Industry of another, unless some year lists both.
    """
    is_superseded = np.zeros_like(is_listed)
    reported = series[series.method == ""]
    for part, whole in _parts_and_wholes(list(reported.source.unique()), names):
        parts = reported[reported.source == part].reset_index()
        wholes = reported[reported.source == whole].reset_index()
        pairs = parts.merge(wholes, on=_FAMILY, suffixes=("_part", "_whole"))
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
