"""Choosing the cells that emit the most for their area, and joining those that touch."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from gridpcb.core.arrays import Floats, Integers
from gridpcb.core.errors import InputError
from gridpcb.spatial.grid import Grid, circles_globe

_DEFAULT_COUNT = 50
_ROUNDING = 1e-12  # so that cells which hold exactly the share are enough
_NEIGHBOURS = ((0, 1), (1, -1), (1, 0), (1, 1))  # rows up and columns right; the other four link back


@dataclass(frozen=True)
class Choice:
    """How many cells are hotspots: a count, those from a percentile up, or the fewest that hold a share."""

    top: int | None
    percentile: float | None
    share: float | None

    def __post_init__(self) -> None:
        given = [value for value in (self.top, self.percentile, self.share) if value is not None]
        if len(given) > 1:
            raise InputError("Hotspots are chosen by count, by percentile or by share. Give only one of them.")
        if self._is_out_of_range():
            raise InputError("Give a count of 1 or more, a percentile from 0 to 100, or a share such as 0.5 or 50%.")

    def _is_out_of_range(self) -> bool:
        if self.top is not None:
            return self.top < 1
        if self.percentile is not None:
            return not 0 <= self.percentile <= 100
        if self.share is not None:
            return not 0 < self.share <= 1
        return False

    def cells(self, mass: Floats, area: Floats) -> Integers:
        """The chosen cells, from the highest mass per area down."""
        emitting = np.flatnonzero(mass > 0)
        if not len(emitting):
            return emitting
        rate = mass[emitting] / area[emitting]
        ranked = emitting[np.argsort(-rate, kind="stable")]
        count = self._count(rate, mass[ranked]) or _DEFAULT_COUNT
        return ranked[:count]

    def _count(self, rate: Floats, ranked_mass: Floats) -> int | None:
        if self.percentile is not None:
            threshold = np.percentile(rate, self.percentile)
            return int(np.count_nonzero(rate >= threshold))
        if self.share is not None:
            wanted = self.share * ranked_mass.sum() * (1 - _ROUNDING)
            last = np.searchsorted(np.cumsum(ranked_mass), wanted)
            return int(last) + 1
        return self.top


def touching_groups(cells: Integers, grid: Grid) -> Integers:
    """Number the groups of cells that share an edge or a corner, round the back of a global grid too."""
    known = pd.Index(cells)
    pairs = []
    for up, right in _NEIGHBOURS:
        neighbour = known.get_indexer(_shifted(cells, grid, up, right))
        linked = np.flatnonzero(neighbour >= 0)
        pairs.append(np.column_stack([linked, neighbour[linked]]))
    first, second = np.concatenate(pairs).T
    weights = np.ones(len(first))
    links = sparse.coo_array((weights, (first, second)), shape=(len(cells), len(cells)))
    _, groups = sparse.csgraph.connected_components(links, directed=False)
    return groups


def _shifted(cells: Integers, grid: Grid, up: int, right: int) -> Integers:
    """The cell so many rows and columns from each; -1 beyond the sides of the grid."""
    columns = grid.shape[1]
    row, column = np.divmod(cells, columns)
    column = column + right
    if circles_globe(grid):
        column %= columns
    on_grid = (column >= 0) & (column < columns)
    shifted = (row + up) * columns + column
    return np.where(on_grid, shifted, -1)
