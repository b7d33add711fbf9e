"""Grid cells as lon-lat polygons that are valid everywhere, at the poles and across longitude 180 too."""

import numpy as np
import shapely

from gridpcb.core.arrays import Array
from gridpcb.spatial.grid import Grid

_STEP_M = 10_000


def cell_polygons(grid: Grid, cells: Array) -> Array:
    boxes, projection = grid.boxes(cells), grid.projection
    shapes = boxes.copy()
    if not projection.is_wgs84:
        dense = shapely.segmentize(boxes, _STEP_M / projection.metres_per_unit)
        shapes = shapely.transform(dense, lambda points: np.c_[projection.inverse(*points.T)])
    west, _, east, _ = shapely.bounds(shapes).T
    awkward = (west < -180) | (east > 180) | (east - west > 90)
    shapes[awkward] = [projection.to_lonlat(box) for box in boxes[awkward]]
    return shapes
