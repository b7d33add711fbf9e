"""Setting estimates beside each other and beside reported totals, so that nothing counts twice."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridpcb.codes.pollutants import HG, PCB
from gridpcb.codes.sectors import nfr_code, official_sector
from gridpcb.core.arrays import Mask
from gridpcb.core.errors import InputError, listed, warn

# What each method's rows account for. Two rows that share an entry would count one emission twice.
_COVERS = {
    ("tier1", PCB): {"leaks", "fragmentisers"},
    ("tier1", HG): {"products"},
    ("detailed", PCB): {"leaks"},
    ("mercury", HG): {"products"},
}


class _Claim(NamedTuple):
    """The sources that one estimated row accounts for."""

    method: str
    sources: set[str]


class _Subject(NamedTuple):
    """What a row of totals is about. An empty source stands for the national total."""

    country: str
    pollutant: str
    source: str

    def national(self) -> "_Subject":
        return self._replace(source="")

    def by_code(self) -> "_Subject":
        return self._replace(source=nfr_code(self.source))

    def covered_by(self) -> set["_Subject"]:
        """The totals that would include this one: its NFR code, its sector and the national total."""
        code = self.by_code()
        sector = self._replace(source=official_sector(code.source) or "")
        return {code, sector, self.national()}


class _Reported:
    """What the reported totals give a number for, and what they list without one (NE, C)."""

    def __init__(self, totals: pd.DataFrame) -> None:
        self.known = set(_subjects(totals[totals.kg.notna()]))
        self.unknown = set(_subjects(totals[totals.kg.isna()]))
        self.known_codes = {subject.by_code() for subject in self.known}
        self.reporting = {subject.national() for subject in self.known}

    def has_gap(self, subject: _Subject, fill: str) -> bool:
        if subject in self.unknown and subject not in self.known:
            return True
        covering = subject.covered_by()
        if covering & self.known_codes:
            return False
        reports_nothing = subject.national() not in self.reporting
        is_listed_as_unknown = bool(covering & self.unknown)
        return fill == "sources" or reports_nothing or is_listed_as_unknown


def _subjects(rows: pd.DataFrame) -> Iterator[_Subject]:
    return map(_Subject, rows.country, rows.pollutant, rows.source)


def refuse_alternatives(totals: pd.DataFrame) -> None:
    """Estimates by two methods that account for the same emission."""
    estimated = totals[totals.method != ""]
    estimated = estimated.drop_duplicates(["country", "pollutant", "source", "method"])
    for (country, pollutant), rows in estimated.groupby(["country", "pollutant"]):
        if rows.method.nunique() > 1:
            _refuse_overlap(_claims(rows, pollutant), country, pollutant)


def _claims(rows: pd.DataFrame, pollutant: str) -> Iterator[_Claim]:
    for method, source in zip(rows.method, rows.source, strict=True):
        yield _Claim(method=method, sources=_COVERS.get((method, pollutant), {source}))


def _refuse_overlap(claims: Iterator[_Claim], country: str, pollutant: str) -> None:
    for first, second in combinations(claims, 2):
        shared = first.sources & second.sources
        if shared and first.method != second.method:
            raise InputError(
                f"The methods {first.method!r} and {second.method!r} both estimate {pollutant} from "
                f"{listed(shared)} in {country}, which would count it twice. Keep one, or limit each by "
                "countries, pollutants or sources."
            )


def refuse_estimates_of_reported(totals: pd.DataFrame) -> None:
    is_estimate = totals.method != ""
    estimated = totals[is_estimate].drop_duplicates(["country", "pollutant", "source"])
    reported = totals[~is_estimate]
    clashes = estimated[~is_gap(estimated, reported, fill="sources")]
    if len(clashes):
        row = clashes.iloc[0]
        raise InputError(
            f"{row.country} has a reported total that covers {row.pollutant} from {row.source}, and a {row.method} "
            "estimate of it too. Keep one, or use an [estimate] block, which fills only the gaps."
        )


def is_gap(estimated: pd.DataFrame, reported: pd.DataFrame, fill: str) -> Mask:
    """Whether nothing reported stands for each estimated row."""
    report = _Reported(reported)
    gaps = [report.has_gap(subject, fill) for subject in _subjects(estimated)]
    return np.array(gaps, dtype=bool)


def filling_gaps(estimated: pd.DataFrame, reported: pd.DataFrame, fill: str) -> Mask:
    """As ``is_gap``, with a warning that names the rows left unused."""
    gaps = is_gap(estimated, reported, fill)
    unused = estimated[~gaps]
    if len(unused):
        method = unused.method.iloc[0]
        names = [" ".join(subject) for subject in _subjects(unused)]
        warn(f"Reported totals come first, so the {method} estimate is not used for {listed(names)}.")
    return gaps


def is_filled(reported: pd.DataFrame, estimated: pd.DataFrame) -> Mask:
    """The unknown rows (NE, C) that an estimate stands in for."""
    codes = {subject.by_code() for subject in _subjects(estimated)}
    national_totals = {subject.national() for subject in codes}
    is_unknown = reported.kg.isna().to_numpy()
    filled = np.zeros(len(reported), dtype=bool)
    filled[is_unknown] = [
        subject.by_code() in codes or subject in national_totals for subject in _subjects(reported[is_unknown])
    ]
    return filled
