"""A fine grid is summed in strips of rows, as a segment takes twenty times the memory of the piece that it bounds."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gridpcb.core.arrays import Integers

STEPS_IN_STRIP = 2**18  # along meridians, or other lines of constant x; there is about one for each piece
_FEW_STRIPS = 4


class Strip(NamedTuple):
    """The pieces that are summed together."""

    rows: range  # of the grid
    has_outside: bool  # all that lies beyond the grid, on any side

    @property
    def slabs(self) -> range:
        """Slab 0 lies below the first row."""
        return range(self.rows.start + 1, self.rows.stop + 1)


def split_into_strips(steps_in_row: Integers) -> list[Strip]:
    """From south to north, after one for the outside. That may read the raster twice, so a few strips stay whole."""
    row_count = len(steps_in_row)
    if steps_in_row.sum() <= _FEW_STRIPS * STEPS_IN_STRIP:
        return [Strip(rows=range(row_count), has_outside=True)]
    strip_of_row = np.cumsum(steps_in_row) // STEPS_IN_STRIP
    cuts = np.flatnonzero(np.diff(strip_of_row)) + 1
    limits = pairwise([0, *cuts.tolist(), row_count])
    inside = [Strip(rows=range(first, stop), has_outside=False) for first, stop in limits]
    return [Strip(rows=range(0), has_outside=True), *inside]
