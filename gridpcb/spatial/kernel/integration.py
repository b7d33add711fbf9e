"""Integrate a raster's running row sum along segments, one band of rows at a time.

With F(x, y) the sum of a row up to x, Green's theorem gives the amount inside a closed path as the integral of F dy
along it. F is linear within a pixel, so the midpoint rule is exact there.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridpcb.core.arrays import Array, Floats, Integers, expand, groups
from gridpcb.spatial.kernel.pieces import Segments
from gridpcb.spatial.raster import Surface

# --- Bands and tiles


_WINDOW_PIXELS = 2**18
_BAND_ROWS = 256

Tiles = Mapping[int, Sequence[int]]  # by the first row of a band


@dataclass(frozen=True)
class Band:
    """A band is one task: a row of raster tiles, which are read one at a time, and the segments that cross it."""

    surface: Surface
    rows: slice
    tile_width: int
    segments: Segments
    shared_tiles: Sequence[int]  # those under the parts in any strip of the grid

    @property
    def column_count(self) -> int:
        """Return the width of the whole raster in pixels."""
        return self.surface.lattice.shape[1]

    def columns_of(self, tile: int) -> slice:
        """Return the raster columns of a tile. The last tile may be narrower than the others."""
        first = tile * self.tile_width
        return slice(first, min(first + self.tile_width, self.column_count))

    def by_tile(self, x: Floats) -> dict[int, Integers]:
        """Return the indices of the points in each tile, by tile number, given their x in pixel coordinates."""
        column = np.minimum(x.astype(int), self.column_count - 1)
        return groups(column // self.tile_width)

    def tiles_to_read(self) -> list[int]:
        """Return the tiles under the band's parts, and the shared ones west of the last of those, from west to east.

        Every strip starts its running sum from the same tiles, so that even rounding is as for the grid in one piece.
        """
        own = self.tiles_under_parts()
        further_west = [tile for tile in self.shared_tiles if tile < own[-1]]
        return sorted({*own, *further_west})

    def tiles_under_parts(self) -> list[int]:
        """Return the tiles between the west and east ends of any part.

        What lies elsewhere is inside no path, so it may count as zero.
        """
        tile_count = math.ceil(self.column_count / self.tile_width)
        west, east = _ends_of_parts(self.segments)
        first = np.clip(west // self.tile_width, 0, tile_count - 1).astype(int)
        last = np.clip(east // self.tile_width, 0, tile_count - 1).astype(int)
        parts_begun = np.bincount(first, minlength=tile_count + 1)
        parts_ended = np.bincount(last + 1, minlength=tile_count + 1)
        parts_over = np.cumsum(parts_begun - parts_ended)
        return np.flatnonzero(parts_over[:-1] > 0).tolist()


def tiles_within(surface: Surface, border: Segments) -> Tiles:
    """Return the tiles that lie under the parts of a border, by the first row of each band."""
    bands = split_into_bands(surface, border, shared={})
    return {band.rows.start: band.tiles_under_parts() for _, band in bands}


def split_into_bands(surface: Surface, segments: Segments, shared: Tiles) -> list[tuple[Integers, Band]]:
    """Return a pair of segment indices and band for each band that a segment crosses. The others are never read."""
    row_count = surface.lattice.shape[0]
    height, width = _tile_shape(surface)
    segment, band_number = _bands_crossed(segments, row_count, height)
    bands = []
    for number, members in groups(band_number).items():
        first_row = number * height
        rows = slice(first_row, min(first_row + height, row_count))
        index = segment[members]
        band = Band(
            surface=surface,
            rows=rows,
            tile_width=width,
            segments=segments.take(index),
            shared_tiles=shared.get(first_row, ()),
        )
        bands.append((index, band))
    return bands


def _tile_shape(surface: Surface) -> tuple[int, int]:
    """Return the rows and columns of a tile, in whole blocks of the file, so that no block is read twice."""
    column_count = surface.lattice.shape[1]
    block_rows, block_columns = surface.pixels.block
    height = _BAND_ROWS
    is_stored_in_strips = block_columns >= column_count
    if is_stored_in_strips:
        height = min(height, 4 * _WINDOW_PIXELS // column_count)
    height = _whole_blocks(height, block_rows)
    width = _whole_blocks(_WINDOW_PIXELS // height, block_columns)
    return height, width


def _whole_blocks(pixels: int, block: int) -> int:
    """Round down to whole blocks, but to one at least."""
    return max(pixels // block, 1) * block


def _bands_crossed(segments: Segments, row_count: int, height: int) -> tuple[Integers, Integers]:
    """Return the segment and the band of every pair in which the one crosses the other."""
    low, high = segments.y_range(0, row_count)
    first = (low / height).astype(int)
    counts = np.ceil(high / height).astype(int) - first
    segment, place = expand(np.where(high > low, counts, 0))
    return segment, first[segment] + place


def _ends_of_parts(segments: Segments) -> tuple[Floats, Floats]:
    """Return the lowest and highest x of each part that has a segment."""
    west = np.full(segments.part.max() + 1, np.inf)
    east = -west
    np.minimum.at(west, segments.part, np.minimum(segments.x0, segments.x1))
    np.maximum.at(east, segments.part, np.maximum(segments.x0, segments.x1))
    is_present = np.isfinite(west)
    return west[is_present], east[is_present]


# --- Running row sums


_PAIR = 2  # rows that are summed together; in memory, also the distance from one column to the next
_SUMS_AT_ONCE = 2**19


class RunningSum:
    """A running sum gives F(x, y), the sum of a raster row up to x, over a band's tiles from west to east.

    Rows count from the band's first, and x from the raster's first column. Each pair of rows is summed as the two
    halves of one complex row: the additions are the same, in 60 % of the time.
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
        """Move on to the next tile, given its amounts, shaped (rows, columns), and its first column on the raster."""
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
        """Return F at points in the current tile. ``row`` and ``x`` are broadcast together."""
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
        """Return the integral of F dy from ``low`` to ``high`` along each segment of constant x.

        Most segments share their x, so F is looked up once for each line.
        """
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
        """Return the integrals of ``down`` for some ``lines``. ``line`` is each segment's index among them."""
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
    """Return the sum of the values that stand strictly between each pair of positions."""
    # reduceat also sums from the end of each range to the start of the next. In sorted order, that is little work.
    order = np.argsort(first)
    limits = np.c_[first + 1, last][order].ravel()
    sums = np.empty(len(first))
    sums[order] = np.add.reduceat(values, limits)[::2]
    return np.where(last > first + 1, sums, 0)


# --- Steps within pixels


class PixelSteps(NamedTuple):
    """Each of these steps is the stretch of a slanted segment that lies in one pixel."""

    segment: Integers
    row: Integers
    x: Floats  # of the step's middle, or of the raster's edge if it lies beyond
    height: Floats


class _RowSteps(NamedTuple):
    """Each of these steps lies in one row, but may cross columns."""

    segment: Integers
    row: Integers
    west: Floats
    east: Floats
    height: Floats


def pixel_steps(segments: Segments, rows: slice, column_count: int) -> PixelSteps:
    """Return the steps into which pixel edges cut some segments, as far as they lie in the given rows."""
    steps = _cut_at_rows(segments, rows)
    parent, x, height = _cut_at_columns(steps, column_count)
    steps.height[parent] = 0  # its children take its place
    middle = (steps.west + steps.east) / 2
    return PixelSteps(
        segment=np.r_[steps.segment, steps.segment[parent]],
        row=np.r_[steps.row, steps.row[parent]],
        x=np.clip(np.r_[middle, x], 0, column_count),
        height=np.r_[steps.height, height],
    )


def _cut_at_rows(segments: Segments, rows: slice) -> _RowSteps:
    low, high = segments.y_range(rows.start, rows.stop)
    first_row = low.astype(int)
    segment, row = expand(np.ceil(high).astype(int) - first_row)
    row += first_row[segment]
    bottom = np.maximum(row, low[segment])
    top = np.minimum(row + 1, high[segment])
    west, east = _x_range(segments, segment, bottom, top)
    return _RowSteps(segment=segment, row=row, west=west, east=east, height=top - bottom)


def _x_range(segments: Segments, segment: Integers, bottom: Floats, top: Floats) -> tuple[Floats, Floats]:
    """Return the lowest and highest x of some segments between two values of y, never rounded past their ends."""
    x0, y0, x1, y1, _ = segments
    slope = ((x1 - x0) / (y1 - y0))[segment]
    start_x = x0[segment]
    start_y = y0[segment]
    at_bottom = start_x + slope * (bottom - start_y)
    at_top = start_x + slope * (top - start_y)
    least = np.minimum(x0, x1)[segment]
    most = np.maximum(x0, x1)[segment]
    west = np.clip(np.minimum(at_bottom, at_top), least, most)
    east = np.clip(np.maximum(at_bottom, at_top), least, most)
    return west, east


class _Children(NamedTuple):
    parent: Integers  # a row step
    x: Floats
    height: Floats


def _cut_at_columns(steps: _RowSteps, column_count: int) -> _Children:
    """Return a child in each column for every step that crosses a column edge.

    All that lies off the raster on one side counts as one column.
    """
    first_column = np.clip(np.floor(steps.west), -1, column_count)
    end_column = np.clip(np.ceil(steps.east), 0, column_count + 1)
    counts = (end_column - first_column).astype(int)
    crossing = np.flatnonzero(counts > 1)
    parent, place = expand(counts[crossing])
    parent = crossing[parent]

    column = first_column[parent] + place
    west = steps.west[parent]
    east = steps.east[parent]
    left = np.where(place == 0, west, column)
    right = np.where(place == counts[parent] - 1, east, column + 1)
    height = steps.height[parent] * (right - left) / (east - west)
    return _Children(parent=parent, x=(left + right) / 2, height=height)


# --- Line integrals


class BandSums(NamedTuple):
    """These sums hold the integral of F dy along each segment, and the undeclared fill values that were met."""

    integrals: Floats
    fills: set[float]


def integrate_band(band: Band) -> BandSums:
    """Return the signed integral of F dy along each of a band's segments, as far as it lies in the band."""
    slanted = _Slanted(band)
    upright = _Upright(band)
    running = RunningSum(
        row_count=band.rows.stop - band.rows.start,
        width=min(band.tile_width, band.column_count),
    )
    fills: set[float] = set()
    with band.surface.pixels.open() as read:
        for tile in band.tiles_to_read():
            columns = band.columns_of(tile)
            running.advance(band.surface.amounts(read, band.rows, columns, fills), columns.start)
            slanted.visit(tile, running)
            upright.visit(tile, running)

    integrals = np.zeros(len(band.segments.part))
    integrals[slanted.index] = slanted.integrals()
    integrals[upright.index] = upright.integrals
    direction = np.sign(band.segments.y1 - band.segments.y0)
    return BandSums(integrals=integrals * direction, fills=fills)


class _Slanted:
    """Segments whose x changes are integrated pixel by pixel, from F at the middle of each step."""

    def __init__(self, band: Band) -> None:
        self.index = np.flatnonzero(band.segments.x0 != band.segments.x1)
        self._first_row = band.rows.start
        self._steps = pixel_steps(band.segments.take(self.index), band.rows, band.column_count)
        self._by_tile = band.by_tile(self._steps.x)
        self._sums = np.zeros(len(self._steps.x))

    def visit(self, tile: int, running: RunningSum) -> None:
        if tile not in self._by_tile:
            return
        here = self._by_tile[tile]
        row = self._steps.row[here] - self._first_row
        self._sums[here] = running.at(row, self._steps.x[here])

    def integrals(self) -> Floats:
        along_steps = self._sums * self._steps.height
        return np.bincount(self._steps.segment, along_steps, len(self.index)).astype(float, copy=False)


class _Upright:
    """Segments of constant x each lie in one tile, and are integrated whole."""

    def __init__(self, band: Band) -> None:
        self.index = np.flatnonzero(band.segments.x0 == band.segments.x1)
        segments = band.segments.take(self.index)
        low, high = segments.y_range(band.rows.start, band.rows.stop)
        self._low = low - band.rows.start
        self._high = high - band.rows.start
        self._x = np.clip(segments.x0, 0, band.column_count)
        self._by_tile = band.by_tile(self._x)
        self.integrals = np.zeros(len(self.index))

    def visit(self, tile: int, running: RunningSum) -> None:
        if tile not in self._by_tile:
            return
        here = self._by_tile[tile]
        self.integrals[here] = running.down(self._x[here], self._low[here], self._high[here])
