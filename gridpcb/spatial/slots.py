"""A number for every piece that a part may have, so that pieces can be summed in one flat array."""

import numpy as np

from gridpcb.core.arrays import Integers
from gridpcb.spatial.grid import OUTSIDE, Grid
from gridpcb.spatial.strips import Strip
from gridpcb.spatial.walk import Walk


class Slots:
    """Each part has one slot for all that is outside the grid, and then the block of slabs that it spans, by rows.

    The number ``count``, one past the last slot, stands for no piece at all, or for one of another strip.
    """

    def __init__(self, walk: Walk, grid: Grid, part_count: int, strip: Strip) -> None:
        self.strip = strip
        x_slabs, y_slabs = grid.slabs()
        self._column_of_slab = x_slabs.cells
        self._row_of_slab = y_slabs.cells
        self._grid_width = grid.shape[1]

        first_stop = np.searchsorted(walk.part, np.arange(part_count))
        self._west, east = _span(walk.slab.x, first_stop)
        self._width = east - self._west
        self._south, north = np.clip(_span(walk.slab.y, first_stop), strip.slabs.start, strip.slabs.stop)
        height = north - self._south
        ends = np.cumsum(self._width * height + 1)
        self._first_slot = np.r_[0, ends]
        self.count = int(self._first_slot[-1])

        block_start = self._first_slot[:-1] + 1
        self._origin = block_start - self._south * self._width - self._west  # where slab (0, 0) would come

    def number(self, part: Integers, x_slab: Integers, y_slab: Integers) -> Integers:
        slot = self._origin[part] + y_slab * self._width[part] + x_slab
        slot[(y_slab < self.strip.slabs.start) | (y_slab >= self.strip.slabs.stop)] = self.count
        has_no_column = self._column_of_slab == OUTSIDE
        has_no_row = self._row_of_slab == OUTSIDE
        outside = np.flatnonzero(has_no_column[x_slab] | has_no_row[y_slab])
        if self.strip.has_outside:
            slot[outside] = self._first_slot[part[outside]]
        else:
            slot[outside] = self.count
        return slot

    def part_and_cell(self, slot: Integers) -> tuple[Integers, Integers]:
        """The inverse of ``number``."""
        part = np.searchsorted(self._first_slot, slot, "right") - 1
        place_in_block = slot - self._first_slot[part] - 1
        cell = self._cell(part, np.maximum(place_in_block, 0))
        return part, np.where(place_in_block < 0, OUTSIDE, cell)

    def _cell(self, part: Integers, place_in_block: Integers) -> Integers:
        northwards, eastwards = np.divmod(place_in_block, self._width[part])
        row = self._row_of_slab[self._south[part] + northwards]
        column = self._column_of_slab[self._west[part] + eastwards]
        return row * self._grid_width + column


def _span(slab: Integers, first_stop: Integers) -> tuple[Integers, Integers]:
    """The lowest slab of each part, and the one past its highest."""
    lowest = np.minimum.reduceat(slab, first_stop)
    highest = np.maximum.reduceat(slab, first_stop)
    return lowest, highest + 1
