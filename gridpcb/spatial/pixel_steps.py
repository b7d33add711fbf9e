"""Slanted segments, cut at pixel edges."""

import numpy as np

from gridpcb.core.arrays import Array, expand
from gridpcb.spatial.network import Segments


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
