"""Line integrals of a raster's running row sum, one band of rows at a time.

With F(x, y) the sum of a row up to x, Green's theorem gives the amount inside a closed path as the integral of
F dy along it. F is linear within a pixel, so the midpoint rule is exact there.
"""

from dataclasses import dataclass

import numpy as np

from gridpcb.core.arrays import Array, expand, groups
from gridpcb.spatial.network import Segments
from gridpcb.spatial.surface import Surface

_WINDOW_PIXELS = 2**18
_BAND_ROWS = 256


@dataclass(frozen=True)
class Band:
    """One task: a row of raster tiles, and the segments that cross it."""

    surface: Surface
    rows: slice
    tile_width: int
    segments: Segments


def split_into_bands(surface: Surface, segments: Segments) -> list[tuple[Array, Band]]:
    """Each band that a segment crosses, with the numbers of its segments. The others are never read."""
    (rows, columns), (block_rows, block_columns) = surface.lattice.shape, surface.pixels.block
    height = _BAND_ROWS if block_columns < columns else max(min(_BAND_ROWS, 4 * _WINDOW_PIXELS // columns), 1)
    height = max(height // block_rows, 1) * block_rows
    width = max(_WINDOW_PIXELS // height // block_columns, 1) * block_columns
    low = np.clip(np.minimum(segments.y0, segments.y1), 0, rows)
    high = np.clip(np.maximum(segments.y0, segments.y1), 0, rows)
    first = (low / height).astype(int)
    segment, place = expand(np.where(high > low, np.ceil(high / height).astype(int) - first, 0))
    bands = []
    for band, members in groups(first[segment] + place).items():
        span, index = slice(band * height, min((band + 1) * height, rows)), segment[members]
        bands.append((index, Band(surface, span, width, segments.take(index))))
    return bands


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


def integrate_band(band: Band) -> Array:
    """The integral along each segment, as far as it lies in the band."""
    surface, rows, width, segments = band.surface, band.rows, band.tile_width, band.segments
    columns = surface.lattice.shape[1]
    low, high = (np.clip(end(segments.y0, segments.y1), rows.start, rows.stop) for end in (np.minimum, np.maximum))
    upright, slanted = np.flatnonzero(segments.x0 == segments.x1), np.flatnonzero(segments.x0 != segments.x1)
    segment, row, x, dy = _pixel_steps(segments.take(slanted), low[slanted], high[slanted], columns)
    x, upright_x = np.clip(x, 0, columns), np.clip(segments.x0, 0, columns)
    steps_in, upright_in = (groups(np.minimum(at.astype(int), columns - 1) // width) for at in (x, upright_x[upright]))
    integrals, sums = np.zeros(len(low)), np.zeros(len(x))
    running = _RunningSum(rows.stop - rows.start, min(width, columns))
    with surface.pixels.open() as read:
        for tile in np.flatnonzero(_tiles_under_parts(segments, columns, width)).tolist():
            span = slice(tile * width, min((tile + 1) * width, columns))
            running.advance(surface.amounts(read, rows, span), span.start)
            if tile in steps_in:
                k = steps_in[tile]
                sums[k] = running.at(row[k] - rows.start, x[k])
            if tile in upright_in:
                k = upright[upright_in[tile]]
                integrals[k] = running.down(upright_x[k], low[k] - rows.start, high[k] - rows.start)
    integrals[slanted] = np.bincount(segment, sums * dy, len(slanted))
    return integrals * np.sign(segments.y1 - segments.y0)


def _tiles_under_parts(segments: Segments, columns: int, width: int) -> Array:
    """Tiles between the ends of some part. What lies elsewhere is inside no path, so it may count as zero."""
    west = np.full(segments.part.max() + 1, np.inf)
    east = -west
    np.minimum.at(west, segments.part, np.minimum(segments.x0, segments.x1))
    np.maximum.at(east, segments.part, np.maximum(segments.x0, segments.x1))
    seen, tiles = np.isfinite(west), -(-columns // width)
    first, last = (np.clip(x[seen] // width, 0, tiles - 1).astype(int) for x in (west, east))
    return np.cumsum(np.bincount(first, minlength=tiles + 1) - np.bincount(last + 1, minlength=tiles + 1))[:-1] > 0


def _pixel_steps(segments: Segments, low: Array, high: Array, columns: int) -> tuple[Array, Array, Array, Array]:
    """Cut slanted segments at pixel edges, from y = low to high: the segment, row, middle x and height of each step."""
    x0, y0, x1, y1, _ = segments
    segment, row = expand(np.ceil(high).astype(int) - low.astype(int))
    row += low.astype(int)[segment]
    bottom, top = np.maximum(row, low[segment]), np.minimum(row + 1, high[segment])
    slope, x, y = ((x1 - x0) / (y1 - y0))[segment], x0[segment], y0[segment]
    ends, limits = (
        (x + slope * (bottom - y), x + slope * (top - y)),
        (np.minimum(x0, x1)[segment], np.maximum(x0, x1)[segment]),
    )
    west, east = np.clip(np.minimum(*ends), *limits), np.clip(np.maximum(*ends), *limits)
    x, dy = (west + east) / 2, top - bottom

    # Steps that cross a column edge are replaced by one step a column; all that is off the raster is one column.
    start = np.clip(np.floor(west), -1, columns)
    counts = (np.clip(np.ceil(east), 0, columns + 1) - start).astype(int)
    long = np.flatnonzero(counts > 1)
    step, place = expand(counts[long])
    step = long[step]
    column, west, east = start[step] + place, west[step], east[step]
    left = np.where(place == 0, west, column)
    right = np.where(place == counts[step] - 1, east, column + 1)
    share = dy[step] * (right - left) / (east - west)
    dy[long] = 0
    return np.r_[segment, segment[step]], np.r_[row, row[step]], np.r_[x, (left + right) / 2], np.r_[dy, share]
