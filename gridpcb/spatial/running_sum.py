"""F(x, y), the sum of a raster row up to x, over the rows of one band."""

import math

import numpy as np

from gridpcb.core.arrays import Array, Floats, Integers, groups

_PAIR = 2  # rows that are summed together; in memory, also the distance from one column to the next
_SUMS_AT_ONCE = 2**19


class RunningSum:
    """F over one tile after another, from west to east. Rows count from the band's first, and x from the raster's.

    Each pair of rows is summed as the two halves of one complex row: the additions are the same, in 60 % of the time.
    """

    def __init__(self, row_count: int, width: int) -> None:
        self._row_count = row_count
        pair_count = math.ceil(row_count / _PAIR)
        self._pairs = np.zeros((pair_count, width + 1, _PAIR))  # sums within the tile, at each column edge
        pair, half = np.divmod(np.arange(row_count), _PAIR)
        self._row_starts = pair * self._pairs[0].size + half  # as flat indices
        self._at_west_edge = np.zeros(row_count)
        self._at_east_edge = np.zeros(row_count)

    def advance(self, amounts: Array, first_column: int) -> None:
        """Move on to the next tile."""
        self._at_west_edge = self._at_east_edge
        self._first_column = first_column
        self._width = amounts.shape[1]
        self._is_empty = not amounts.max()
        if self._is_empty:
            return
        self._accumulate(amounts)
        row_totals = self._pairs.take(self._row_starts + _PAIR * self._width)
        self._at_east_edge = self._at_west_edge + row_totals

    def _accumulate(self, amounts: Array) -> None:
        pairs = self._pairs[:, 1 : self._width + 1]
        pairs[-1, :, 1] = 0  # an odd last row has no partner
        pairs[:, :, 0] = amounts[::2]
        pairs[: self._row_count // 2, :, 1] = amounts[1::2]
        sums = pairs.view(complex)[:, :, 0]
        np.cumsum(sums, axis=1, out=sums)

    def at(self, row: Integers, x: Floats) -> Floats:
        """F at points in the tile. ``row`` and ``x`` are broadcast together."""
        if self._is_empty:
            return self._at_west_edge[row] + np.zeros_like(x)
        column = np.minimum(x.astype(int) - self._first_column, self._width - 1)
        fraction = x - self._first_column - column
        index = self._row_starts[row] + _PAIR * column
        sums = self._pairs.take(index)
        if fraction.any():
            sums += fraction * (self._pairs.take(index + _PAIR) - sums)
        return self._at_west_edge[row] + sums

    def down(self, x: Floats, low: Floats, high: Floats) -> Floats:
        """The integral along segments that keep one x. Most share theirs, so F is looked up once for each line."""
        lines, line = np.unique(x, return_inverse=True)
        lines_at_once = max(_SUMS_AT_ONCE // self._row_count, 1)
        if len(lines) <= lines_at_once:
            return self._down_lines(lines, line, low, high)
        integrals = np.empty(len(x))
        for batch, own in groups(line // lines_at_once).items():
            first = batch * lines_at_once
            neighbours = lines[first : first + lines_at_once]
            integrals[own] = self._down_lines(neighbours, line[own] - first, low[own], high[own])
        return integrals

    def _down_lines(self, lines: Floats, line: Integers, low: Floats, high: Floats) -> Floats:
        """``line`` is each segment's place among the ``lines``."""
        first_row = low.astype(int)
        last_row = np.ceil(high).astype(int) - 1
        rows = np.arange(first_row.min(), last_row.max() + 1)  # a band may reach from pole to pole
        sums = np.append(self.at(rows, lines[:, None]), [0, 0])  # flat, with room for reduceat to overshoot
        row_zero = line * len(rows) - rows[0]  # where it would come
        first = row_zero + first_row
        last = row_zero + last_row

        in_first_row = sums[first] * (np.minimum(first_row + 1, high) - low)
        in_last_row = np.where(last > first, sums[last] * (high - last_row), 0)
        return in_first_row + in_last_row + _sums_between(sums, first, last)


def _sums_between(values: Floats, first: Integers, last: Integers) -> Floats:
    """The sum of the values that stand strictly between each pair of positions."""
    # reduceat also sums from the end of each range to the start of the next. In sorted order, that is little work.
    order = np.argsort(first)
    limits = np.c_[first + 1, last][order].ravel()
    sums = np.empty(len(first))
    sums[order] = np.add.reduceat(values, limits)[::2]
    return np.where(last > first + 1, sums, 0)
