"""Rows of one table that may be sums of its other rows, under a label that does not settle it."""

import numpy as np
import pandas as pd

from gridpcb.codes.sectors import (
    GRID_TOTAL,
    LANDFILL,
    NATIONAL_TOTAL,
    OTHER_TOTALS,
    SourceNames,
    codes_under,
    may_be_sum,
    nfr_code,
    official_sector,
)
from gridpcb.codes.text import folded
from gridpcb.core.arrays import Floats
from gridpcb.core.errors import listed, warn

REPORT_KEY = ["country", "pollutant", "year"]  # one report has one national total
_ROUNDING = 1e-3  # of a sum as it was typed
_SAME = 1e-6  # of a sum whose label gives no sign of one
_TOTALS = (NATIONAL_TOTAL, GRID_TOTAL, *OTHER_TOTALS)


def without_subtotals(totals: pd.DataFrame, label: str, names: SourceNames) -> pd.DataFrame:
    """Leave out what its label and its value both show to be a sum. Name the doubtful rows, which count."""
    is_source = (totals.method == "") & ~totals.source.isin([*_TOTALS, ""])
    written = totals.source[is_source].unique()
    others = [name for name in written if not _is_code(name) and not names.stated_code(name)]
    if not others:
        return totals
    sources = totals[is_source]
    subtotals = _subtotals(sources, list(filter(may_be_sum, others)))
    if subtotals:
        left_out = listed(sources.source[subtotals])
        warn(f"{label}: these are sums of other rows, and were left out: {left_out}.")
    sources = sources.drop(subtotals)
    is_other = sources.source.isin(others)
    if any(map(_is_code, written)):
        _warn_of_non_codes(sources[is_other & (sources.source != LANDFILL)], label)
    else:
        _warn_of_likely_sums(sources, is_other, label)
    return totals.drop(subtotals)


def _is_code(name: str) -> bool:
    """Of any nomenclature, or of a group. A name such as "capacitors" has a code, but is none."""
    if official_sector(name):
        return True
    return not name[:1].isalpha() and bool(codes_under(nfr_code(name)))


def _subtotals(sources: pd.DataFrame, labels: list[str]) -> list[int]:
    if not labels:
        return []
    is_labelled = sources.source.isin(labels)
    report = sources.groupby(REPORT_KEY, sort=False).ngroup()
    has_both = report.isin(report[is_labelled]) & report.isin(report[~is_labelled])
    found = []
    for _, rows in sources[has_both].groupby(report):
        is_plain = ~rows.source.isin(labels).to_numpy()
        plain_kg = np.where(is_plain, rows.kg.fillna(0), 0)
        for place in np.flatnonzero(~is_plain).tolist():
            is_declared = "subtotal" in folded(rows.source.iloc[place])
            if is_declared or _is_sum_of_neighbours(rows.kg.iloc[place], plain_kg, place):
                found.append(rows.index[place])
    return found


def _is_sum_of_neighbours(kg: float, plain_kg: Floats, place: int) -> bool:
    """Of the rows just above it, of those just below it, or of all."""
    above = np.cumsum(plain_kg[place::-1])
    below = np.cumsum(plain_kg[place:])
    sums = [*above, *below, plain_kg.sum()]
    return bool(np.isclose(sums, kg, rtol=_ROUNDING, atol=0).any())


def _warn_of_non_codes(rows: pd.DataFrame, label: str) -> None:
    if len(rows):
        warn(
            f"{label}: among its sector codes, these are none, and count as sources of their own: {_named(rows)}. "
            "Remove any that is a sum or a memo item, and give the others a code with [sectors]."
        )


def _warn_of_likely_sums(sources: pd.DataFrame, is_other: pd.Series, label: str) -> None:
    reports = sources.assign(emits=sources.kg > 0).groupby(REPORT_KEY, sort=False)
    rest_kg = reports.kg.transform("sum") - sources.kg
    emitting = reports.emits.transform("sum")
    equals_rest = np.isclose(sources.kg, rest_kg, rtol=_SAME, atol=0) & (emitting > 2)
    is_labelled = sources.source.isin(list(filter(may_be_sum, sources.source.unique()))) & (emitting > 1)
    likely = sources[is_other & (equals_rest | is_labelled)]
    if len(likely):
        warn(
            f"{label}: these look like sums of other rows, but count as sources: {_named(likely)}. "
            "If one is a sum, remove it, or call it NATIONAL TOTAL."
        )


def _named(rows: pd.DataFrame) -> str:
    firsts = rows.drop_duplicates("source")
    return listed(f"{first.source!r} (row {first.row})" for first in firsts.itertuples())
