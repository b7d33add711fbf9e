"""The ledger while sites are taken out of it."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridpcb.core.arrays import Floats, Integers
from gridpcb.core.errors import listed, warn
from gridpcb.schema.columns import LEDGER
from gridpcb.totals.notes import joined, with_notes
from gridpcb.totals.timeline import Timeline

_NO_ROW = -1
_NO_PROPERTIES = {"series": -1, "low": np.nan, "high": np.nan, "error": "", "method": "", "profile": ""}


@dataclass(frozen=True, kw_only=True)
class SiteDraw:
    """Some sites' emissions in one year, and the ledger rows that they come out of."""

    sites: Integers  # rows of the table of sites
    kg: Floats  # of each site
    rows: Integers
    parts: Floats  # of the draw, from each row


@dataclass(frozen=True, kw_only=True)
class Allocation:
    ledger: pd.DataFrame
    draws: list[SiteDraw]


class Allocator:
    """``total`` and ``left`` are kg by ledger row. Rows for sites with no total are added at the ledger's end."""

    def __init__(self, timeline: Timeline, years: list[int]) -> None:
        ledger = timeline.ledger
        self.timeline = timeline
        self.years = np.array(years)
        self.is_unknown = ledger.kg.isna().to_numpy()
        self.total = np.nan_to_num(ledger.kg.to_numpy())
        self.left = self.total.copy()
        self._draws: list[SiteDraw] = []
        self._notes: dict[int, list[str]] = defaultdict(list)
        self._remarks: dict[str, list[str]] = defaultdict(list)
        self._added: list[dict[str, object]] = []
        self._row_of = np.full((len(timeline.series), len(years)), _NO_ROW)
        self._row_of[ledger.series, np.searchsorted(years, ledger.year)] = ledger.index

    def rows(self, series: Integers, column: int) -> Integers:
        """The ledger rows of some series in the year at ``column``."""
        rows = self._row_of[series, column]
        return rows[rows != _NO_ROW]

    def give(self, sites: Integers, kg: Floats, rows: Integers, taken: Floats) -> None:
        """Record that sites emit ``kg``, which comes out of ``rows`` in the proportions of ``taken``."""
        emits = kg > 0
        gives = taken > 0
        if emits.any() and gives.any():
            parts = taken[gives] / taken.sum()
            self._draws.append(SiteDraw(sites=sites[emits], kg=kg[emits], rows=rows[gives], parts=parts))

    def give_from(self, row: int, sites: Integers, kg: Floats) -> None:
        self.give(sites, kg, np.array([row]), np.ones(1))

    def add_row(
        self, *, country: str, pollutant: str, source: str, year: int, kg: float, spread_kg: float, note: str
    ) -> int:
        """Add a row to the ledger, and return its number."""
        key = {"country": country, "pollutant": pollutant, "source": source, "year": year}
        self._added.append({**key, "kg": kg, "spread_kg": spread_kg, "note": note, **_NO_PROPERTIES})
        return len(self.total) + len(self._added) - 1

    def note(self, row: int, text: str) -> None:
        """Say something of one row in the budget."""
        self._notes[row].append(text)

    def remark(self, text: str, case: str) -> None:
        """Keep a case for a warning that names all of its cases at once."""
        self._remarks[text].append(case)

    def close(self) -> Allocation:
        for text, cases in self._remarks.items():
            warn(f"{text}: {listed(cases, 5)}.")
        notes = {row: joined(*texts) for row, texts in self._notes.items()}
        ledger = self.timeline.ledger
        ledger = ledger.assign(kg=self.total, spread_kg=self.left, note=with_notes(ledger.note, notes))
        if self._added:
            ledger = pd.concat([ledger, pd.DataFrame(self._added)], ignore_index=True)
        return Allocation(ledger=LEDGER.conform(ledger), draws=self._draws)
