"""Multiply the measures, and keep account of what each avoids."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridpcb.core.arrays import Floats, Mask
from gridpcb.core.errors import in_kg, warn
from gridpcb.measures.cuts import Cut
from gridpcb.schema.columns import MEASURES, TOTAL_KEY
from gridpcb.totals.notes import joined


@dataclass(frozen=True, kw_only=True)
class Effects:
    factors: Floats  # on each portion
    notes: dict[int, str]  # for each ledger row that changes
    table: pd.DataFrame


def effects_of(cuts: Sequence[Cut], taken: Sequence[Mask], portions: pd.DataFrame, ledger: pd.DataFrame) -> Effects:
    """``taken`` has the portions of each cut. Each works on what those before it have left."""
    years = ledger.year.to_numpy()[portions.row]
    factors = np.ones(len(portions))
    notes: dict[int, str] = {}
    tables = []
    for cut, is_taken in zip(cuts, taken, strict=True):
        part = cut.part_cut(years) * is_taken
        table = _avoided(portions, part, factors, ledger).assign(measure=cut.label)
        if table.empty and cut.block.cut != 0:
            warn(f"The measure {cut.label!r} changes nothing: what it names emits nothing in its years of this run.")
        for row, kg in table.avoided_kg.items():
            notes[row] = joined(notes.get(row, ""), _note(cut, kg))
        tables.append(table)
        factors *= 1 - part
    return Effects(factors=factors, notes=notes, table=MEASURES.conform(pd.concat(tables, ignore_index=True)))


def _avoided(portions: pd.DataFrame, part: Floats, earlier: Floats, ledger: pd.DataFrame) -> pd.DataFrame:
    """The ledger rows that one cut changes. ``earlier`` are the factors of the cuts before it."""

    def by_row(kg: pd.Series) -> Floats:
        return np.bincount(portions.row, kg, len(ledger)).astype(float)

    alone = portions.kg * part
    table = ledger[TOTAL_KEY].assign(
        avoided_kg=by_row(alone * earlier),
        avoided_on_grid_kg=by_row(alone * earlier * portions.on_grid),
        alone_kg=by_row(alone),
    )
    return table[table.alone_kg != 0]


def _note(cut: Cut, avoided_kg: float) -> str:
    if cut.block.cut < 0:
        return f"{in_kg(abs(avoided_kg))} more by the measure '{cut.label}'"
    return f"{in_kg(avoided_kg)} less by the measure '{cut.label}'"
