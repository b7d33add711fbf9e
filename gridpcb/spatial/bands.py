"""The raster, cut into bands of tiles."""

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


def _tiles_under_parts(segments: Segments, columns: int, width: int) -> Array:
    """Tiles between the ends of some part. What lies elsewhere is inside no path, so it may count as zero."""
    west = np.full(segments.part.max() + 1, np.inf)
    east = -west
    np.minimum.at(west, segments.part, np.minimum(segments.x0, segments.x1))
    np.maximum.at(east, segments.part, np.maximum(segments.x0, segments.x1))
    seen, tiles = np.isfinite(west), -(-columns // width)
    first, last = (np.clip(x[seen] // width, 0, tiles - 1).astype(int) for x in (west, east))
    return np.cumsum(np.bincount(first, minlength=tiles + 1) - np.bincount(last + 1, minlength=tiles + 1))[:-1] > 0
