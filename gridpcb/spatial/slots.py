"""A number for every piece."""

import numpy as np

from gridpcb.core.arrays import Array
from gridpcb.spatial.grid import OUTSIDE, Grid
from gridpcb.spatial.walk import _Walk


class _Slots:
    """Numbers the pieces: for each part, one for all that is outside the grid, then its block of slabs."""

    def __init__(self, walk: _Walk, grid: Grid, parts: int) -> None:
        (_, self.columns), (_, self.rows) = grid.slabs()
        self.nx = grid.shape[1]
        first = np.searchsorted(walk.part, np.arange(parts))
        self.i0, self.j0 = (np.minimum.reduceat(slab, first) for slab in walk.slab)
        self.width = np.maximum.reduceat(walk.slab[0], first) - self.i0 + 1
        height = np.maximum.reduceat(walk.slab[1], first) - self.j0 + 1
        self.offset = np.r_[0, np.cumsum(self.width * height + 1)]
        self.origin = self.offset[:-1] + 1 - self.j0 * self.width - self.i0
        self.count = int(self.offset[-1])

    def number(self, part: Array, i: Array, j: Array) -> Array:
        slot = self.origin[part] + j * self.width[part] + i
        outside = np.flatnonzero((self.columns < 0)[i] | (self.rows < 0)[j])
        slot[outside] = self.offset[part[outside]]
        return slot

    def part_and_cell(self, slot: Array) -> tuple[Array, Array]:
        part = np.searchsorted(self.offset, slot, "right") - 1
        place = slot - self.offset[part] - 1
        j, i = np.divmod(np.maximum(place, 0), self.width[part])
        cell = self.rows[j + self.j0[part]] * self.nx + self.columns[i + self.i0[part]]
        return part, np.where(place < 0, OUTSIDE, cell)
