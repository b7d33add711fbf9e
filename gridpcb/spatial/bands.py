"""A raster cut into bands of rows, one for each task, and each band into tiles that are read one at a time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gridpcb.core.arrays import Floats, Integers, expand, groups
from gridpcb.spatial.segments import Segments
from gridpcb.spatial.surface import Surface

_WINDOW_PIXELS = 2**18
_BAND_ROWS = 256

Tiles = Mapping[int, Sequence[int]]  # by the first row of a band


@dataclass(frozen=True)
class Band:
    """One task: a row of raster tiles, and the segments that cross it."""

    surface: Surface
    rows: slice
    tile_width: int
    segments: Segments
    shared_tiles: Sequence[int]  # those under the parts in any strip of the grid

    @property
    def column_count(self) -> int:
        return self.surface.lattice.shape[1]

    def columns_of(self, tile: int) -> slice:
        first = tile * self.tile_width
        return slice(first, min(first + self.tile_width, self.column_count))

    def by_tile(self, x: Floats) -> dict[int, Integers]:
        """Which of some points on the raster lie in each tile."""
        column = np.minimum(x.astype(int), self.column_count - 1)
        return groups(column // self.tile_width)

    def tiles_to_read(self) -> list[int]:
        """Every strip starts its running sum from the same tiles, so that even rounding is as in one whole."""
        own = self.tiles_under_parts()
        further_west = [tile for tile in self.shared_tiles if tile < own[-1]]
        return sorted({*own, *further_west})

    def tiles_under_parts(self) -> list[int]:
        """Tiles between the ends of some part. What lies elsewhere is inside no path, so it may count as zero."""
        tile_count = math.ceil(self.column_count / self.tile_width)
        west, east = _ends_of_parts(self.segments)
        first = np.clip(west // self.tile_width, 0, tile_count - 1).astype(int)
        last = np.clip(east // self.tile_width, 0, tile_count - 1).astype(int)
        parts_begun = np.bincount(first, minlength=tile_count + 1)
        parts_ended = np.bincount(last + 1, minlength=tile_count + 1)
        parts_over = np.cumsum(parts_begun - parts_ended)
        return np.flatnonzero(parts_over[:-1] > 0).tolist()


def tiles_within(surface: Surface, border: Segments) -> Tiles:
    bands = split_into_bands(surface, border, shared={})
    return {band.rows.start: band.tiles_under_parts() for _, band in bands}


def split_into_bands(surface: Surface, segments: Segments, shared: Tiles) -> list[tuple[Integers, Band]]:
    """Each band that a segment crosses, with the numbers of its segments. The others are never read."""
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
    """Rows and columns of a tile, in whole blocks of the file, so that no block is read twice."""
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
    """Every pair of a segment and a band that it crosses."""
    low, high = segments.y_range(0, row_count)
    first = (low / height).astype(int)
    counts = np.ceil(high / height).astype(int) - first
    segment, place = expand(np.where(high > low, counts, 0))
    return segment, first[segment] + place


def _ends_of_parts(segments: Segments) -> tuple[Floats, Floats]:
    """The lowest and highest x of each part that has a segment."""
    west = np.full(segments.part.max() + 1, np.inf)
    east = -west
    np.minimum.at(west, segments.part, np.minimum(segments.x0, segments.x1))
    np.maximum.at(east, segments.part, np.maximum(segments.x0, segments.x1))
    is_present = np.isfinite(west)
    return west[is_present], east[is_present]
