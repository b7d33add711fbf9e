"""Remap mass conservatively between grids, and measure points, lines and polygons on a grid."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import pyproj
import shapely
from scipy import sparse

from gridpcb.core.arrays import Floats, Geometries, Integers, Mask, expand
from gridpcb.spatial.grid import OUTSIDE, Grid, cell_polygons, whole_world
from gridpcb.spatial.kernel.overlay import Amounts, overlay, run_tasks, sum_pieces
from gridpcb.spatial.kernel.pieces import trace
from gridpcb.spatial.projection import with_margin
from gridpcb.spatial.raster import ArrayPixels, CellLattice, Surface, even_surface

# --- Grids to grids or regions


_WHOLLY = 0.99  # of a cell's area; the slack allows for different Earth shapes


class Remapper:
    """A remapper moves mass from the cells of one grid to those of another, or to regions, by the overlay kernel.

    Mass is taken to be even within each source cell, and is passed in arrays shaped like the source grid. Lon-lat
    ``shapes`` are the regions: the mass in each is kept apart, and mass outside them all is left out.
    """

    def __init__(
        self, source: Grid, target: Grid | None = None, shapes: Sequence[shapely.Geometry] | None = None
    ) -> None:
        self.source = source
        self.target = target or whole_world(180)
        self.lattice = CellLattice.of(source)
        if shapes is None:
            shapes = [with_margin(source.outline)]
        self.shapes = np.array(list(shapes), dtype=object)
        self.network = trace(self.shapes, self.lattice, self.target)

    def cells(self, mass: Floats) -> Floats:
        """Return the mass in each cell of the target, shaped (rows, columns), in the unit of ``mass``."""
        return _signed(self._into_cells, mass)

    def regions(self, mass: Floats) -> Floats:
        """Return the mass in each shape, in the unit of ``mass``, including any that lies beyond the target."""
        return _signed(self._into_regions, mass)

    @cached_property
    def covered(self) -> Mask:
        """Return which target cells lie wholly within the source, shaped (rows, columns)."""
        return self.cells(self.source.area) > _WHOLLY * self.target.area

    def _into_cells(self, mass: Floats) -> Floats:
        by_cell = self._positive_amounts(mass).inside.sum(axis=0)
        return by_cell.reshape(self.target.shape)

    def _into_regions(self, mass: Floats) -> Floats:
        return self._positive_amounts(mass).total

    def _positive_amounts(self, mass: Floats) -> Amounts:
        """Return the mass by shape and target cell. Negative values and NaN count as 0."""
        pixels = ArrayPixels(values=np.fmax(mass, 0))
        surface = Surface(name="the emissions", lattice=self.lattice, pixels=pixels)
        return sum_pieces(self.network, surface, (len(self.shapes), self.target.size))


def _signed(move_positive: Callable[[Floats], Floats], mass: Floats) -> Floats:
    """Return the moved mass. The kernel takes no negative amount, so a difference goes through it in two halves."""
    if (mass < 0).any():
        return move_positive(mass) - move_positive(-mass)
    return move_positive(mass)


# --- Weights for many maps


_SLIVER = 1e-10  # of a cell; less is rounding error
_CELLS_AT_ONCE = 4000  # the kernel takes longer for each of many more


def remap_weights(source: Grid, cells: Integers, target: Grid) -> sparse.csr_array:
    """Return the part of each of some source cells that lies in each target cell, by area.

    The shape is (cells, target cells + 1), and each row adds up to 1. The last column is for all beyond the target.
    """
    count = len(cells)
    if source.same_cells(target):
        return sparse.csr_array((np.ones(count), cells, np.arange(count + 1)), shape=(count, target.size + 1))
    if source.projection.is_wgs84 and target.projection.is_wgs84:
        inside = _weights_between_graticules(source, cells, target)
    else:
        inside = _weights_by_overlay(source, cells, target)
    inside.data[inside.data < _SLIVER] = 0
    inside.eliminate_zeros()
    on_grid = inside.sum(axis=1)
    outside = np.where(on_grid < 1 - 10 * _SLIVER, 1 - on_grid, 0)
    inside.data /= np.repeat(on_grid + outside, np.diff(inside.indptr))
    return sparse.hstack([inside, sparse.csr_array(outside[:, None])], format="csr")


def _weights_between_graticules(source: Grid, cells: Integers, target: Grid) -> sparse.csr_array:
    """Return the weights between two lon-lat grids, as products of those between their rows and their columns."""
    by_row = _overlaps(np.sin(np.radians(source.y_edges)), np.sin(np.radians(target.y_edges)))
    by_column = _overlaps(source.x_edges, target.x_edges)
    for turn in (-360, 360):
        by_column += _overlaps(source.x_edges + turn, target.x_edges)
    return sparse.kron(by_row, by_column, format="csr")[cells]


def _overlaps(edges: Floats, others: Floats) -> sparse.csr_array:
    """Return the part of each interval between some edges that lies in each interval between others."""
    cuts = np.union1d(edges, others)
    cuts = cuts[(cuts >= max(edges[0], others[0])) & (cuts <= min(edges[-1], others[-1]))]
    own = np.searchsorted(edges, cuts[:-1], side="right") - 1
    other = np.searchsorted(others, cuts[:-1], side="right") - 1
    parts = np.diff(cuts) / np.diff(edges)[own]
    is_real = parts >= _SLIVER
    return sparse.csr_array((parts[is_real], (own[is_real], other[is_real])), (len(edges) - 1, len(others) - 1))


def _weights_by_overlay(source: Grid, cells: Integers, target: Grid) -> sparse.csr_array:
    reach = overlay(even_surface(), [with_margin(target.outline)], source).inside
    is_near = np.zeros(source.size, bool)
    is_near[reach.indices] = True
    near = np.flatnonzero(is_near[cells])

    def weights_from(first: int) -> sparse.csr_array:
        polygons = cell_polygons(source, cells[near[first : first + _CELLS_AT_ONCE]])
        km2 = overlay(even_surface(), list(polygons), target)
        return sparse.diags_array(1 / km2.total) @ km2.inside

    blocks = run_tasks(weights_from, range(0, len(near), _CELLS_AT_ONCE), None, "Remapping")
    found = sparse.vstack([sparse.csr_array((0, target.size)), *blocks], format="coo")
    return sparse.csr_array((found.data, (near[found.row], found.col)), shape=(len(cells), target.size))


# --- Points, lines and polygons


_STEP_DEGREES = 0.02  # over which a line is taken to be straight in every projection
_EARTH = pyproj.Geod(ellps="WGS84")


def measure(parts: Geometries, grid: Grid) -> Amounts:
    """Return how much of each part lies in each cell: 1 for a point, km of a line, and km2 of a polygon.

    Parts are single shapes in lon-lat.
    """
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
    """Cut steps at the grid lines. Return each piece's step, and where it begins and ends along it, from 0 to 1."""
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
    """Return the step, and the fraction of its length, at each crossing of a line. Steps off the map cross none."""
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
