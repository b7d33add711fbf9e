"""Line integrals of a raster's running row sum, one band of rows at a time.

With F(x, y) the sum of a row up to x, Green's theorem gives the amount inside a closed path as the integral of
F dy along it. F is linear within a pixel, so the midpoint rule is exact there.
"""

from typing import NamedTuple

import numpy as np

from gridpcb.core.arrays import Floats
from gridpcb.spatial.bands import Band
from gridpcb.spatial.pixel_steps import pixel_steps
from gridpcb.spatial.running_sum import RunningSum


class BandSums(NamedTuple):
    integrals: Floats
    fills: set[float]  # the undeclared fill values that were met


def integrate_band(band: Band) -> BandSums:
    """The integral along each segment, as far as it lies in the band."""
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
    """The segments whose x changes. They are integrated pixel by pixel, from F at the middle of each step."""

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
    """The segments that keep one x. Each lies in one tile, and is integrated whole."""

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
