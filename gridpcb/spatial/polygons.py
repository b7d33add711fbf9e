"""Grid cells as lon-lat polygons that are valid everywhere, at the poles and across longitude 180 too."""

import numpy as np
import shapely

from gridpcb.core.arrays import Floats, Geometries, Integers
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.projection import Projection

_STEP_M = 10_000
_WIDEST = 90  # degrees; a cell that seems wider may hold a pole, or cross longitude 180


def cell_polygons(grid: Grid, cells: Integers) -> Geometries:
    boxes = grid.boxes(cells)
    shapes = _point_by_point(boxes, grid.projection)
    west, _, east, _ = shapely.bounds(shapes).T
    passes_180 = (west < -180) | (east > 180)
    is_awkward = passes_180 | (east - west > _WIDEST)
    shapes[is_awkward] = [grid.projection.to_lonlat(box) for box in boxes[is_awkward]]
    return shapes


def _point_by_point(boxes: Geometries, projection: Projection) -> Geometries:
    """Boxes in lon-lat, quickly, with no care for the poles or longitude 180."""
    if projection.is_wgs84:
        return boxes.copy()

    def to_lonlat(points: Floats) -> Floats:
        return np.c_[projection.inverse(*points.T)]

    dense = shapely.segmentize(boxes, _STEP_M / projection.metres_per_unit)
    return shapely.transform(dense, to_lonlat)
