"""Line integrals of a raster's running row sum, one band of rows at a time.

With F(x, y) the sum of a row up to x, Green's theorem gives the amount inside a closed path as the integral of
F dy along it. F is linear within a pixel, so the midpoint rule is exact there.
"""

import numpy as np

from gridpcb.core.arrays import Array, groups
from gridpcb.spatial.bands import Band, _tiles_under_parts
from gridpcb.spatial.pixel_steps import _pixel_steps
from gridpcb.spatial.running_sum import _RunningSum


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
