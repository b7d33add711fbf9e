"""Multiply kg by cell shares, on only the cells in which a run has anything."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridpcb.core.arrays import Floats, Integers


class Load(NamedTuple):
    """These are the kg that some terms are to spread."""

    terms: Integers
    rows: Integers  # of shares, one for each term
    kg: Floats
    key: Hashable  # equal for loads that give the same mass in every cell
    by_cell: Callable[[Integers], Floats | float] | None  # what is then to scale each cell; None if the kg are final


@dataclass(frozen=True, kw_only=True, eq=False)
class OccupiedShares:
    """The cell shares, with a column only for each cell that has any."""

    cells: Integers
    spread: sparse.csr_array  # the first rows: few, long, and used in every year
    at_sites: sparse.csr_array  # the other rows: many, short, and each used in one year

    @classmethod
    def of(cls, shares: sparse.csr_array, spread_rows: int) -> "OccupiedShares":
        is_occupied = np.zeros(shares.shape[1], bool)
        is_occupied[shares.indices] = True
        column_of_cell = np.cumsum(is_occupied, dtype=np.int32) - 1
        cells = np.flatnonzero(is_occupied).astype(np.int32)
        columns = column_of_cell[shares.indices]

        def rows_between(first: int, stop: int) -> sparse.csr_array:
            pointers = shares.indptr[first : stop + 1]
            entries = slice(pointers[0], pointers[-1])
            content = (shares.data[entries], columns[entries], (pointers - pointers[0]).astype(np.int32))
            return sparse.csr_array(content, shape=(stop - first, len(cells)))

        return cls(
            cells=cells, spread=rows_between(0, spread_rows), at_sites=rows_between(spread_rows, shares.shape[0])
        )

    def mass(self, loads: Sequence[Load]) -> Floats:
        """kg in each of ``cells``."""
        if len(loads) == 1 and loads[0].by_cell is None:
            return self._placed(loads[0])
        mass = np.zeros(len(self.cells))
        for load in loads:
            placed = self._placed(load)
            if load.by_cell is None:
                mass += placed
            else:
                emitting = np.flatnonzero(placed != 0)  # many times faster on booleans than on floats
                part = load.by_cell(self.cells.take(emitting))
                np.add.at(mass, emitting, placed.take(emitting) * part)
        return mass

    def _placed(self, load: Load) -> Floats:
        """Before its profile scales it."""
        spread_rows = self.spread.shape[0]
        rows, kg = self._summed_by_row(load)
        is_spread = rows < spread_rows
        kg_of_row = np.zeros(spread_rows)
        kg_of_row[rows[is_spread]] = kg[is_spread]
        mass = self.spread.T @ kg_of_row
        if not is_spread.all():
            self._add_sites(mass, rows[~is_spread] - spread_rows, kg[~is_spread])
        return mass

    def _summed_by_row(self, load: Load) -> tuple[Integers, Floats]:
        """The rows ascend."""
        places = (np.zeros(len(load.kg), int), load.rows)
        summed = sparse.csr_array((load.kg, places), shape=(1, self.spread.shape[0] + self.at_sites.shape[0]))
        summed.sum_duplicates()
        return summed.indices, summed.data

    def _add_sites(self, mass: Floats, rows: Integers, kg: Floats) -> None:
        chosen = self.at_sites[rows]
        np.add.at(mass, chosen.indices, np.repeat(kg, np.diff(chosen.indptr)) * chosen.data)
