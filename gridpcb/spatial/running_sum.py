"""The running sum of each raster row."""

import numpy as np

from gridpcb.core.arrays import Array


class _RunningSum:
    """F over one tile after another, from west to east.

    Each pair of rows is summed as the two halves of one complex row: the additions are the same, in 60 % of the time.
    """

    def __init__(self, rows: int, width: int) -> None:
        self.rows, self._pairs = rows, np.zeros((-(-rows // 2), width + 1, 2))
        self._starts = np.arange(rows) // 2 * self._pairs[0].size + np.arange(rows) % 2
        self._before, self._after = np.zeros(rows), np.zeros(rows)

    def advance(self, amounts: Array, first_column: int) -> None:
        self._before, self._first, self._width = self._after, first_column, amounts.shape[1]
        self._is_empty = not amounts.max()
        if not self._is_empty:
            pairs = self._pairs[:, 1 : self._width + 1]
            pairs[-1, :, 1] = 0  # an odd last row has no partner
            pairs[:, :, 0], pairs[: self.rows // 2, :, 1] = amounts[::2], amounts[1::2]
            sums = pairs.view(complex)[:, :, 0]
            np.cumsum(sums, axis=1, out=sums)
            self._after = self._before + self._pairs.take(self._starts + 2 * self._width)

    def at(self, row: Array, x: Array) -> Array:
        if self._is_empty:
            return self._before[row] + 0 * x
        column = np.minimum(x.astype(int) - self._first, self._width - 1)
        place, within = self._starts[row] + 2 * column, x - self._first - column
        sums = self._pairs.take(place)
        if within.any():
            sums += within * (self._pairs.take(place + 2) - sums)
        return self._before[row] + sums

    def down(self, x: Array, low: Array, high: Array) -> Array:
        """The integral along segments that keep one x. Most share theirs, so F is looked up once for each line."""
        lines, line = np.unique(x, return_inverse=True)
        sums = np.append(self.at(np.arange(self.rows), lines[:, None]), [0, 0])
        first, last = low.astype(int), np.ceil(high).astype(int) - 1
        start, end = line * self.rows + first, line * self.rows + last
        order, between = np.argsort(start), np.empty(len(x))
        between[order] = np.add.reduceat(sums, np.c_[start + 1, end][order].ravel())[::2]
        ends = sums[start] * (np.minimum(first + 1, high) - low) + sums[end] * (high - last) * (last > first)
        return ends + between * (last > first + 1)
