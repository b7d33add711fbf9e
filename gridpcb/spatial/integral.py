"""Line integrals of a raster's running row sum, one band of rows at a time.

With F(x, y) the sum of a row up to x, Green's theorem gives the amount inside a closed path as the integral of
F dy along it. F is linear within a pixel, so the midpoint rule is exact there.
"""

from dataclasses import dataclass

import numpy as np

from gridpcb.spatial.arrays import Array, expand, groups
from gridpcb.spatial.network import Segments
from gridpcb.spatial.surface import Surface

_WINDOW_PIXELS = 2**19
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


def integrate_band(band: Band) -> Array:
    """The integral along each segment, as far as it lies in the band."""
    surface, rows, width = band.surface, band.rows, band.tile_width
    columns = surface.lattice.shape[1]
    segment, row, x, dy = _pixel_steps(band.segments, rows, columns)
    x = np.clip(x, 0, columns)
    column = np.minimum(x.astype(int), columns - 1)
    steps_in, wanted = groups(column // width), _tiles_under_parts(band.segments, columns, width)
    sums = np.zeros(len(x))
    carried = np.zeros(rows.stop - rows.start)
    with surface.pixels.open() as read:
        for tile in np.flatnonzero(wanted).tolist():
            span = slice(tile * width, min((tile + 1) * width, columns))
            amounts, k = surface.amounts(read, rows, span), steps_in.get(tile)
            if k is not None:
                sums[k] = carried[row[k]]
            if not amounts.any():
                continue
            running = np.empty((len(carried), amounts.shape[1] + 1))
            running[:, 0], running[:, 1:] = 0, amounts
            np.cumsum(running, axis=1, out=running)
            if k is not None:
                at = row[k] * running.shape[1] + column[k] - span.start
                before = running.take(at)
                sums[k] += before + (x[k] - column[k]) * (running.take(at + 1) - before)
            carried += running[:, -1]
    return np.bincount(segment, sums * dy, len(band.segments.part)) * np.sign(band.segments.y1 - band.segments.y0)


def _tiles_under_parts(segments: Segments, columns: int, width: int) -> Array:
    """Tiles between the ends of some part. What lies elsewhere is inside no path, so it may count as zero."""
    west = np.full(segments.part.max() + 1, np.inf)
    east = -west
    np.minimum.at(west, segments.part, np.minimum(segments.x0, segments.x1))
    np.maximum.at(east, segments.part, np.maximum(segments.x0, segments.x1))
    seen, tiles = np.isfinite(west), -(-columns // width)
    first, last = (np.clip(x[seen] // width, 0, tiles - 1).astype(int) for x in (west, east))
    return np.cumsum(np.bincount(first, minlength=tiles + 1) - np.bincount(last + 1, minlength=tiles + 1))[:-1] > 0


def _pixel_steps(segments: Segments, rows: slice, columns: int) -> tuple[Array, Array, Array, Array]:
    """Cut segments at pixel edges: the segment, row within the band, middle x and height of each step."""
    x0, y0, x1, y1, _ = segments
    low = np.clip(np.minimum(y0, y1), rows.start, rows.stop)
    high = np.clip(np.maximum(y0, y1), rows.start, rows.stop)
    first = low.astype(int)
    counts = np.ceil(high).astype(int) - first
    segment, row = expand(counts)
    row += np.repeat(first, counts)
    bottom, top = np.maximum(row, np.repeat(low, counts)), np.minimum(row + 1, np.repeat(high, counts))
    dy, x = top - bottom, np.repeat(x0, counts)
    row -= rows.start

    slanted = np.flatnonzero(np.repeat(x0 != x1, counts))
    owner = segment[slanted]
    slope, origin = ((x1 - x0) / (y1 - y0))[owner], y0[owner]
    ends = x[slanted] + slope * (bottom[slanted] - origin), x[slanted] + slope * (top[slanted] - origin)
    least, most = np.minimum(x0, x1)[owner], np.maximum(x0, x1)[owner]
    west, east = np.clip(np.minimum(*ends), least, most), np.clip(np.maximum(*ends), least, most)
    x[slanted] = (west + east) / 2

    # Steps that cross a column edge are replaced by one step a column; all that is off the raster is one column.
    start = np.clip(np.floor(west), -1, columns)
    counts = (np.clip(np.ceil(east), 0, columns + 1) - start).astype(int)
    long = np.flatnonzero(counts > 1)
    step, place = expand(counts[long])
    step = long[step]
    column, west, east, whole = start[step] + place, west[step], east[step], slanted[step]
    left = np.where(place == 0, west, column)
    right = np.where(place == counts[step] - 1, east, column + 1)
    share = dy[whole] * (right - left) / (east - west)
    dy[slanted[long]] = 0
    return np.r_[segment, segment[whole]], np.r_[row, row[whole]], np.r_[x, (left + right) / 2], np.r_[dy, share]
