"""How much of some points, lines or polygons lies in each cell."""

import numpy as np
import pyproj
import shapely
from scipy import sparse

from gridpcb.core.arrays import Floats, Geometries, Integers, expand
from gridpcb.spatial.grid import OUTSIDE, Grid
from gridpcb.spatial.overlay import Amounts, overlay
from gridpcb.spatial.surface import even_surface

_STEP_DEGREES = 0.02  # over which a line is taken to be straight in every projection
_EARTH = pyproj.Geod(ellps="WGS84")


def measure(parts: Geometries, grid: Grid) -> Amounts:
    """By part and cell: 1 for a point, km of a line, and km2 of a polygon. Parts are single shapes in lon-lat."""
    dimensions = shapely.get_dimensions(parts)
    points = _count_points(parts, np.flatnonzero(dimensions == 0), grid)
    lines = _measure_lines(parts, np.flatnonzero(dimensions == 1), grid)
    if not (dimensions == 2).any():
        return points.plus(lines)
    polygons = np.where(dimensions == 2, parts, shapely.Polygon())
    return points.plus(lines).plus(overlay(even_surface(), list(polygons), grid))


def _count_points(parts: Geometries, chosen: Integers, grid: Grid) -> Amounts:
    coordinates, index = shapely.get_coordinates(parts[chosen], return_index=True)
    cell = grid.locate(*coordinates.T)
    return _summed(chosen[index], cell, np.ones(len(cell)), (len(parts), grid.size))


def _measure_lines(parts: Geometries, chosen: Integers, grid: Grid) -> Amounts:
    lines = shapely.segmentize(parts[chosen], _STEP_DEGREES)
    vertices, index = shapely.get_coordinates(lines, return_index=True)
    is_step = index[:-1] == index[1:]
    start = vertices[:-1][is_step]
    end = vertices[1:][is_step]
    *_, metres = _EARTH.inv(*start.T, *end.T)
    step, first, last = _pieces(start, end, grid)
    halfway = (first + last) / 2
    middles = start[step] + (end - start)[step] * halfway[:, None]
    kilometres = metres[step] * (last - first) / 1000
    part = chosen[index[:-1][is_step]]
    return _summed(part[step], grid.locate(*middles.T), kilometres, (len(parts), grid.size))


def _pieces(start: Floats, end: Floats, grid: Grid) -> tuple[Integers, Floats, Floats]:
    """Cut steps at the grid lines. Returns each piece's step, and where it begins and ends along it, from 0 to 1."""
    start_x, start_y = grid.projection.forward(*start.T)
    end_x, end_y = grid.projection.forward(*end.T)
    (x_lines, _), (y_lines, _) = grid.slabs()
    x_step, x_along = _crossings(start_x, end_x, x_lines)
    y_step, y_along = _crossings(start_y, end_y, y_lines)
    every = np.arange(len(start))
    step = np.concatenate([every, every, x_step, y_step])
    along = np.concatenate([np.zeros(len(every)), np.ones(len(every)), x_along, y_along])
    order = np.lexsort((along, step))
    step = step[order]
    along = along[order]
    is_piece = step[:-1] == step[1:]
    return step[:-1][is_piece], along[:-1][is_piece], along[1:][is_piece]


def _crossings(start: Floats, end: Floats, lines: Floats) -> tuple[Integers, Floats]:
    """The step and the part of its length at which each line is crossed. A step off the map crosses none."""
    first = np.searchsorted(lines, np.minimum(start, end), side="right")
    beyond = np.searchsorted(lines, np.maximum(start, end), side="left")
    is_on_map = np.isfinite(start) & np.isfinite(end)
    step, number = expand(np.maximum(beyond - first, 0) * is_on_map)
    crossed = lines[first[step] + number]
    return step, (crossed - start[step]) / (end[step] - start[step])


def _summed(part: Integers, cell: Integers, amount: Floats, shape: tuple[int, int]) -> Amounts:
    is_inside = cell != OUTSIDE
    inside = sparse.csr_array((amount[is_inside], (part[is_inside], cell[is_inside])), shape=shape)
    outside = np.bincount(part[~is_inside], amount[~is_inside], minlength=shape[0])
    return Amounts(inside=inside, outside=outside.astype(float))
