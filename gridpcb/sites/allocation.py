"""The ledger while sites are taken out of it."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridpcb.codes.sectors import SourceNames
from gridpcb.core.arrays import Array
from gridpcb.core.errors import listed, warn
from gridpcb.sites.years import serving_year
from gridpcb.totals.timeline import Timeline


@dataclass(frozen=True)
class Policy:
    exceed: str  # scale, keep or stop
    coverage: Mapping[str, float]  # by source
    aftercare_years: int
    names: SourceNames
    register_years: Mapping[int, Array]  # the years that each sites input covers
    served: Callable[[str, Array, Array], Array]  # country, lon, lat -> the people nearest to each site

    def register_year(self, register: int, year: int) -> int:
        return serving_year(self.register_years.get(register, np.zeros(0)), year)


class Parcel(NamedTuple):
    """Some sites' emissions in one year, and the ledger rows that they come out of."""

    sites: Array
    kg: Array
    rows: Array
    parts: Array  # of the parcel, from each row


@dataclass(frozen=True)
class Allocation:
    ledger: pd.DataFrame  # with ``spread_kg``, the part that no site takes
    parcels: list[Parcel]


class Books:
    """``total`` and ``left`` are kg by ledger row. Rows for sites with no total are added at the ledger's end."""

    def __init__(self, timeline: Timeline, years: list[int], policy: Policy) -> None:
        self.timeline, self.years, self.policy, ledger = timeline, np.array(years), policy, timeline.ledger
        self.is_unknown = ledger.kg.isna().to_numpy()
        self.total, self.left = np.nan_to_num(ledger.kg.to_numpy()), np.nan_to_num(ledger.kg.to_numpy())
        self.parcels: list[Parcel] = []
        self.notes: dict[int, list[str]] = defaultdict(list)
        self.remarks: dict[str, list[str]] = defaultdict(list)  # each warning, with the cases that it concerns
        self._added: list[dict[str, object]] = []
        self._row_of = np.full((len(timeline.series), len(years)), -1)
        self._row_of[ledger.series, np.searchsorted(years, ledger.year)] = ledger.index

    def rows(self, series: Array, column: int) -> Array:
        """The ledger rows of some series in the year at ``column``."""
        rows = self._row_of[series, column]
        return rows[rows >= 0]

    def give(self, row: int, sites: Array, kg: Array) -> None:
        if kg.any():
            self.parcels.append(Parcel(sites[kg > 0], kg[kg > 0], np.array([row]), np.ones(1)))

    def add_row(self, **entry: object) -> int:
        self._added.append(entry)
        return len(self.total) + len(self._added) - 1

    def close(self) -> Allocation:
        for remark, cases in self.remarks.items():
            warn(f"{remark}: {listed(cases, 5)}.")
        ledger = self.timeline.ledger.drop(columns="series").assign(kg=self.total, spread_kg=self.left)
        ledger["note"] = with_notes(ledger.note, {row: "; ".join(notes) for row, notes in self.notes.items()})
        if self._added:
            added = pd.DataFrame(self._added).assign(error="", method="", profile="")
            ledger = pd.concat([ledger, added], ignore_index=True)
        return Allocation(ledger, self.parcels)


def with_notes(notes: pd.Series, more: Mapping[int, str]) -> Array:
    """The ledger's notes, with more text for some rows."""
    texts = notes.to_numpy(dtype=object).copy()
    for row, text in more.items():
        texts[row] = f"{texts[row]}; {text}" if texts[row] else text
    return texts
