"""Fill gaps in reported totals with estimates, and see that no emission counts twice."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridpcb.codes.sectors import SourceNames, codes_under, source_key
from gridpcb.core.arrays import Mask
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.schema.columns import SERIES_KEY
from gridpcb.schema.estimate_methods import METHODS


class _Claim(NamedTuple):
    """A claim names the sources that one estimated row accounts for."""

    method: str
    sources: set[str]


class _Category(NamedTuple):
    """A category says what a row of totals is about. An empty source stands for the national total."""

    country: str
    pollutant: str
    source: str

    def national(self) -> "_Category":
        return self._replace(source="")

    def meanings(self, names: SourceNames) -> set["_Category"]:
        """Return the category itself, and one for each NFR code that its source stands for under any name."""
        sources = {source_key(self.source), *codes_under(names.code(self.source))}
        return {self._replace(source=source) for source in sources}


class _Reported:
    """This index tells what the reported totals give a number for, and what they list without one (NE, C)."""

    def __init__(self, totals: pd.DataFrame, names: SourceNames) -> None:
        self.names = names
        self.known = _distinct_categories(totals[totals.kg.notna()])
        self.unknown = _distinct_categories(totals[totals.kg.isna()])
        self.known_meanings = _meanings(self.known, names)
        self.unknown_meanings = _meanings(self.unknown, names)
        self.reporting = {category.national() for category in self.known}
        self.with_own_names = {one.national() for one in self.known if not codes_under(names.code(one.source))}

    def has_gap(self, category: _Category, fill: str) -> bool:
        if category in self.unknown and category not in self.known:
            return True
        covering = {category.national(), *category.meanings(self.names)}
        if covering & self.known_meanings:
            return False
        reports_nothing = category.national() not in self.reporting
        is_listed_as_unknown = bool(covering & self.unknown_meanings)
        is_surely_lacking = fill == "codes" and category.national() not in self.with_own_names
        return fill == "sources" or is_surely_lacking or reports_nothing or is_listed_as_unknown


def _distinct_categories(rows: pd.DataFrame) -> set[_Category]:
    return set(_categories(rows.drop_duplicates(SERIES_KEY)))


def _meanings(categories: set[_Category], names: SourceNames) -> set[_Category]:
    return {meaning for category in categories for meaning in category.meanings(names)}


def _categories(rows: pd.DataFrame) -> Iterator[_Category]:
    return map(_Category, rows.country, rows.pollutant, rows.source)


def refuse_alternatives(totals: pd.DataFrame) -> None:
    """Raise an InputError if estimates by two methods account for the same emission in one country."""
    methods = set(totals.method.unique()) - {""}
    if len(methods) < 2:
        return
    estimated = totals[totals.method != ""]
    estimated = estimated.drop_duplicates(["country", "pollutant", "source", "method"])
    for (country, pollutant), rows in estimated.groupby(["country", "pollutant"]):
        if rows.method.nunique() > 1:
            _refuse_overlap(_claims(rows, pollutant), country, pollutant)


def _claims(rows: pd.DataFrame, pollutant: str) -> Iterator[_Claim]:
    for method, source in zip(rows.method, rows.source, strict=True):
        covers = METHODS[method].covers
        yield _Claim(method=method, sources=covers.get(source) or covers.get(pollutant, {source}))


def _refuse_overlap(claims: Iterator[_Claim], country: str, pollutant: str) -> None:
    for first, second in combinations(claims, 2):
        shared = first.sources & second.sources
        if shared and first.method != second.method:
            raise InputError(
                f"The methods {first.method!r} and {second.method!r} both estimate {pollutant} from "
                f"{listed(shared)} in {country}, which would count it twice. Keep one, or limit each by "
                "countries, pollutants or sources."
            )


def refuse_estimates_of_reported(totals: pd.DataFrame, names: SourceNames) -> None:
    """Raise an InputError if a totals table holds an estimate of an emission that a reported total in it covers."""
    is_estimate = totals.method != ""
    estimated = totals[is_estimate].drop_duplicates(["country", "pollutant", "source"])
    if estimated.empty:
        return
    clashes = estimated[~is_gap(estimated, totals[~is_estimate], "sources", names)]
    if len(clashes):
        row = clashes.iloc[0]
        raise InputError(
            f"{row.country} has a reported total that covers {row.pollutant} from {row.source}, and a {row.method} "
            "estimate of it too. Keep one, or use an [estimate] block, which fills only the gaps."
        )


def is_gap(estimated: pd.DataFrame, reported: pd.DataFrame, fill: str, names: SourceNames) -> Mask:
    """Return for each estimated row whether it fills a gap, so that no reported number stands for it.

    With ``fill="sources"``, any such row counts. With ``"countries"``, it counts only if the country reports no number
    for the pollutant, or lists what covers the source as unknown (NE, C).
    """
    report = _Reported(reported, names)
    gaps = [report.has_gap(category, fill) for category in _categories(estimated)]
    return np.array(gaps, dtype=bool)


def filling_gaps(estimated: pd.DataFrame, reported: pd.DataFrame, fill: str, names: SourceNames) -> Mask:
    """Return which estimated rows fill a gap, as ``is_gap`` does, and warn of the rows that are left unused."""
    gaps = is_gap(estimated, reported, fill, names)
    unused = estimated[~gaps]
    if len(unused):
        method = unused.method.iloc[0]
        cases = [" ".join(category) for category in _categories(unused)]
        warn(f"Reported totals come first, so the {method} estimate is not used for {listed(cases)}.")
    return gaps


def is_filled(reported: pd.DataFrame, estimated: pd.DataFrame, names: SourceNames) -> Mask:
    """Return which reported rows are unknown (NE, C) and have an estimate to stand in for them.

    A row for a whole sector stays unknown.
    """
    categories = _distinct_categories(estimated)
    covered = _meanings(categories, names) | {category.national() for category in categories}
    is_unknown = reported.kg.isna().to_numpy()
    filled = np.zeros(len(reported), dtype=bool)
    filled[is_unknown] = [_by_code(category, names) in covered for category in _categories(reported[is_unknown])]
    return filled


def _by_code(category: _Category, names: SourceNames) -> _Category:
    code = names.code(category.source)
    if codes_under(code):
        return category._replace(source=code)
    return category._replace(source=source_key(category.source))
