"""Define rectilinear grids in any CRS, with their cells' true areas and outlines, and find the cell of a point.

The module also keeps sparse matrices with a column for each cell as small as they can be, and holds the helpers with
which figures, hotspots and the explorer all lay the Earth out on a map.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse

from gridpcb.core import limits
from gridpcb.core.arrays import Array, Floats, Geometries, Integers, Mask
from gridpcb.core.errors import InputError
from gridpcb.spatial.projection import EARTH_RADIUS, LONLAT, Projection

# --- Grids


OUTSIDE = -1  # the cell number of everything beyond the grid
DECIMALS = 11  # edges are rounded so that -30 + 401 x 0.1 is the very number that users write as 10.1
_HAIR = 1e-9  # degrees; a difference this small is rounding error
_ON_EDGE = 1e-4  # m; a projected point this close to an edge is on it
_SAME_SIZE = 1e-6  # of a cell's width
_SAME_PLACE = 1e-7  # degrees
_AREAS_AT_ONCE = 2**17
_GAUSS_POINTS = (-(12**-0.5), 12**-0.5)  # in cell widths from the centre


class Slabs(NamedTuple):
    """The grid lines of one axis cut the whole plane into slabs, of which slab k lies below line k."""

    lines: Floats
    cells: Integers  # the column or row of each slab, or OUTSIDE

    def cell_at(self, position: Floats) -> Integers:
        """Return the column or row of each position, or OUTSIDE. A position on a line goes to the slab above it."""
        slab = np.searchsorted(self.lines, position, "right")
        return self.cells[slab]


@dataclass(frozen=True, eq=False)
class Grid:
    """A grid is a rectangle of cells in one CRS, numbered row by row from the south-west corner.

    Its edges are in the unit of the CRS and rise strictly, but need not be evenly spaced.
    """

    name: str
    projection: Projection
    x_edges: Floats
    y_edges: Floats
    description: str = ""

    def __post_init__(self) -> None:
        if not (_rise_strictly(self.x_edges) and _rise_strictly(self.y_edges)):
            raise InputError(f"Grid {self.name}: cell edges must rise strictly. Check its extent and cell size.")
        if self.is_lonlat:
            self._require_within_globe()
        else:
            self._require_corners_on_earth()

    def _require_within_globe(self) -> None:
        passes_pole = np.abs(self.y_edges).max() > 90
        laps_itself = np.ptp(self.x_edges) > 360 + _HAIR
        if passes_pole or laps_itself:
            raise InputError(
                f"Grid {self.name} reaches past a pole or more than once round the Earth. "
                "Keep latitudes within 90 S to 90 N, and longitudes within a span of 360."
            )

    def _require_corners_on_earth(self) -> None:
        """Raise an InputError unless the corner cells come back to their place from a round trip to lon-lat."""
        ends = [0, -1]
        x, y = np.meshgrid(self.x[ends], self.y[ends])
        lon, lat = self.projection.inverse(x, y)
        returned = self.projection.forward(lon, lat)
        if not np.allclose(returned, (x, y), rtol=0, atol=min(self.step) / 10):
            raise InputError(
                f"Grid {self.name} reaches off the Earth or across the seam of its CRS. Shrink it, or use a CRS "
                "that is centred on it."
            )

    @classmethod
    def regular(
        cls, name: str, projection: Projection, corner: tuple[float, float], step: tuple[float, float], nx: int, ny: int
    ) -> "Grid":
        """Return a grid of ``nx`` by ``ny`` equal cells from the south-west ``corner``, in the unit of the CRS."""
        limits.require(nx * ny, limits.CELLS, f"Cells in grid {name}", "Check the cell size, or split the domain.")
        west, south = corner
        dx, dy = step
        return cls(
            name=name,
            projection=projection,
            x_edges=even_edges(west, dx, nx),
            y_edges=even_edges(south, dy, ny),
        )

    @property
    def is_lonlat(self) -> bool:
        """Return whether the coordinates are degrees of longitude and latitude, with no rotated pole."""
        return self.projection.is_lonlat

    @property
    def shape(self) -> tuple[int, int]:
        """Return the number of rows and the number of columns."""
        return len(self.y_edges) - 1, len(self.x_edges) - 1

    @property
    def size(self) -> int:
        """Return the number of cells."""
        rows, columns = self.shape
        return rows * columns

    @property
    def dimensions(self) -> tuple[str, str]:
        """Return the names of the row and column dimensions: lat and lon, or else y and x."""
        if self.is_lonlat:
            return "lat", "lon"
        return "y", "x"

    @property
    def x(self) -> Floats:
        """Return the x of each column's centre, from west to east, in the unit of the CRS."""
        return np.round(midpoints(self.x_edges), DECIMALS)

    @property
    def y(self) -> Floats:
        """Return the y of each row's centre, from south to north, in the unit of the CRS."""
        return np.round(midpoints(self.y_edges), DECIMALS)

    @property
    def is_even(self) -> bool:
        """Return whether all cells have one size in the grid's own coordinates."""
        return _are_even(self.x_edges) and _are_even(self.y_edges)

    @property
    def step(self) -> tuple[float, float]:
        """Return the mean width and height of a cell, in the unit of the CRS."""
        rows, columns = self.shape
        width = np.ptp(self.x_edges) / columns
        height = np.ptp(self.y_edges) / rows
        return float(width), float(height)

    @cached_property
    def outline(self) -> shapely.Geometry:
        """Return the area that the grid covers, as a lon-lat shape."""
        box = shapely.box(self.x_edges[0], self.y_edges[0], self.x_edges[-1], self.y_edges[-1])
        return self.projection.outline(box)

    def centres(self, cells: Integers | None = None) -> tuple[Floats, Floats]:
        """Return the longitudes and latitudes of the centres of some cells, or of all, shaped (rows, columns)."""
        if cells is None:
            return self.projection.inverse(*np.meshgrid(self.x, self.y))
        row, column = np.divmod(cells, self.shape[1])
        return self.projection.inverse(self.x[column], self.y[row])

    def boxes(self, cells: Integers) -> Geometries:
        """Return the given cells as rectangles in the grid's own CRS."""
        row, column = np.divmod(cells, self.shape[1])
        return shapely.box(
            xmin=self.x_edges[column],
            ymin=self.y_edges[row],
            xmax=self.x_edges[column + 1],
            ymax=self.y_edges[row + 1],
        )

    @cached_property
    def area(self) -> Floats:
        """Return the true area of each cell in m2, shaped (rows, columns).

        It is measured on the grid's own ellipsoid if the grid is projected, and else on a sphere of radius 6371 km.
        """
        if self.projection.crs.is_geographic:
            return self._geographic_area()
        return self._projected_area()

    def _geographic_area(self) -> Floats:
        radians_per_unit = self.projection.metres_per_unit / EARTH_RADIUS
        heights = np.diff(np.sin(self.y_edges * radians_per_unit))
        widths = np.diff(self.x_edges) * radians_per_unit
        area = np.outer(heights, widths)
        area *= EARTH_RADIUS**2
        return area

    def _projected_area(self) -> Floats:
        """Return the cell areas in m2, computed a few rows at a time, as PROJ works out a dozen numbers a point."""
        area = np.empty(self.shape)
        rows_at_once = max(_AREAS_AT_ONCE // self.shape[1], 1)
        for first in range(0, self.shape[0], rows_at_once):
            rows = slice(first, first + rows_at_once)
            area[rows] = self._projected_area_of(rows)
        return area

    def _projected_area_of(self, rows: slice) -> Floats:
        """Return the cell areas of some rows in m2, by the two-point Gauss rule on each axis.

        The rule's error falls with the fourth power of the cell size.
        """
        dx = np.diff(self.x_edges)
        dy = np.diff(self.y_edges)[rows]
        scales = []
        for east, north in product(_GAUSS_POINTS, repeat=2):
            x = self.x + east * dx
            y = self.y[rows] + north * dy
            scales.append(self.projection.true_area(*np.meshgrid(x, y)))
        if not np.all(scales):
            raise InputError(f"Grid {self.name} has cells that lie off the Earth. Check its CRS, or shrink its extent.")
        return np.mean(scales, axis=0) * np.outer(dy, dx)

    def area_on_sphere(self, radius: float) -> Floats:
        """Return a lon-lat grid's cell areas in m2, as a model with another Earth radius (in m) computes them."""
        return self.area * (radius / EARTH_RADIUS) ** 2

    def slabs(self) -> tuple[Slabs, Slabs]:
        """Return the slabs of x and of y. Longitudes repeat every 360 degrees, so any convention finds its column."""
        rows = np.arange(self.shape[0])
        y_slabs = Slabs(lines=self.y_edges, cells=np.r_[OUTSIDE, rows, OUTSIDE])
        return self._x_slabs(), y_slabs

    def _x_slabs(self) -> Slabs:
        if self.is_lonlat:
            lines = _meridians(self.x_edges)
            west = self.x_edges[0]
            middle = (midpoints(lines) - west) % 360 + west
        else:
            lines = self.x_edges
            middle = midpoints(lines)
        columns = np.searchsorted(self.x_edges, middle) - 1
        columns[columns >= self.shape[1]] = OUTSIDE
        return Slabs(lines=lines, cells=np.r_[OUTSIDE, columns, OUTSIDE])

    def locate(self, lon: Array, lat: Array) -> Integers:
        """Return the number of the cell that holds each lon-lat point, or OUTSIDE.

        A cell owns its west and south edges; the top row also owns the pole.

        >>> Grid.regular("example", LONLAT, (10, 50), (0.1, 0.1), 3, 1).locate([10.1, 10.3], [50, 50]).tolist()
        [1, -1]
        """
        lon = np.asarray(lon, dtype=float)
        lat = np.asarray(lat, dtype=float)
        x, y = self._onto_edges(*self.projection.forward(_within_180(lon), lat))
        x_slabs, y_slabs = self.slabs()
        column = x_slabs.cell_at(x)
        row = y_slabs.cell_at(y)
        is_inside = (column != OUTSIDE) & (row != OUTSIDE)
        return np.where(is_inside, row * self.shape[1] + column, OUTSIDE)

    def _onto_edges(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return the points, with those that all but lie on an edge moved into the cell that owns it."""
        if self.is_lonlat:
            x = np.round(x, DECIMALS)
            y = np.round(y, DECIMALS)
            return x, np.minimum(y, 90 - _HAIR)
        nudge = _ON_EDGE / self.projection.metres_per_unit
        return x + nudge, y + nudge

    def same_cells(self, other: "Grid") -> bool:
        """Return whether two grids have the same cells in the same places, however their CRSs are written."""
        if self.shape != other.shape or self.is_lonlat != other.is_lonlat:
            return False
        probes = np.array([0, self.shape[1] - 1, self.size // 2, self.size - 1])
        return (
            np.allclose(self.centres(probes), other.centres(probes), rtol=0, atol=_SAME_PLACE)
            and _same_widths(self.x_edges, other.x_edges)
            and _same_widths(self.y_edges, other.y_edges)
        )


def even_edges(first: float, step: float, count: int) -> Floats:
    """Return the ``count`` + 1 edges of equal cells from ``first`` on, rounded to ``DECIMALS`` places."""
    edges = first + step * np.arange(count + 1, dtype=float)
    return np.round(edges, DECIMALS)


def midpoints(values: Floats) -> Floats:
    """Return the point halfway between each value and the next."""
    return (values[:-1] + values[1:]) / 2


def whole_world(step: float) -> Grid:
    """Return a global lon-lat grid of ``step`` degrees for sparse use, to which the limit on cells does not apply."""
    nx = round(360 / step)
    ny = round(180 / step)
    return Grid(
        name=f"world at {step} degree",
        projection=LONLAT,
        x_edges=even_edges(-180, 360 / nx, nx),
        y_edges=even_edges(-90, 180 / ny, ny),
    )


def _rise_strictly(edges: Floats) -> bool:
    if len(edges) < 2 or not np.isfinite(edges).all():
        return False
    return bool(np.all(np.diff(edges) > 0))


def _are_even(edges: Floats) -> bool:
    widths = np.diff(edges)
    return bool(np.ptp(widths) < _SAME_SIZE * widths[0])


def _same_widths(edges: Floats, other_edges: Floats) -> bool:
    return np.allclose(np.diff(edges), np.diff(other_edges), rtol=_SAME_SIZE, atol=0)


def _within_180(lon: Floats) -> Floats:
    turned = (lon + 180) % 360 - 180
    return np.where(np.abs(lon) > 180, turned, lon)


def _meridians(edges: Floats) -> Floats:
    """Return the edges repeated at every turn of longitude, from just beyond 181 W to just beyond 181 E."""
    turns = 360 * np.arange(-2, 3)
    lines = np.unique(np.round(edges + turns[:, None], DECIMALS))
    is_distinct = np.r_[True, np.diff(lines) > _HAIR]
    lines = lines[is_distinct]
    first = max(np.searchsorted(lines, -181) - 1, 0)
    last = np.searchsorted(lines, 181)
    return lines[first : last + 1]


# --- Grids fitted to an area


_STEP_DEGREES = 0.02  # between the points of an outline; a side this short bends by centimetres
_WHOLE_DECIMALS = 7  # of a cell; a position this close to an edge is on it
_LEAST_GAP = 30  # degrees of empty longitude, with less than which a grid runs from 180 W to 180 E
_ROUND_TRIP = 0.01  # degrees


@dataclass(frozen=True, kw_only=True)
class CellSize:
    """A cell size and a CRS describe a grid that lacks only its extent."""

    name: str
    projection: Projection
    dx: float  # in the unit of the CRS
    dy: float

    def around(self, area: shapely.Geometry, sites: Floats | None = None) -> Grid:
        """Return the smallest grid that holds a lon-lat area and some sites, given as rows of longitude and latitude.

        Its edges lie on whole multiples of the cell size.
        """
        outline = shapely.get_coordinates(shapely.segmentize(area, _STEP_DEGREES))
        if sites is None:
            sites = np.empty((0, 2))
        x, y = self._projected(np.vstack([outline, sites]))
        if self.projection.crs.is_geographic:
            x = self._in_one_run(x)
        is_site = np.arange(len(x)) >= len(outline)
        columns = _multiples(x / self.dx, is_site)
        rows = _multiples(y / self.dy, is_site)
        count = float(columns.stop - columns.start - 1) * (rows.stop - rows.start - 1)
        limits.require(count, limits.CELLS, f"Cells in grid {self.name}", "Check the cell size and its unit.")
        return self._grid(x_edges=np.array(columns) * self.dx, y_edges=np.array(rows) * self.dy)

    def _projected(self, points: Floats) -> tuple[Floats, Floats]:
        lon, lat = points.T
        with np.errstate(invalid="ignore"):
            x, y = self.projection.forward(lon, lat)
            _, returned = self.projection.inverse(x, y)
        if not np.allclose(returned, lat, rtol=0, atol=_ROUND_TRIP):
            raise InputError(
                f"The grid {self.name} would have to reach where its CRS is not defined. Choose a CRS that suits the "
                "area, fewer --countries, or a grid file with an extent."
            )
        return x, y

    def _in_one_run(self, lon: Floats) -> Floats:
        """Return the longitudes, counted on past 180 if their widest empty stretch lies elsewhere."""
        ordered = np.unique(lon)
        gaps = np.diff(ordered, append=ordered[0] + 360)
        widest = gaps.argmax()
        if gaps[widest] < _LEAST_GAP or widest == len(gaps) - 1:
            return lon
        return np.where(lon <= ordered[widest], lon + 360, lon)

    def _grid(self, x_edges: Floats, y_edges: Floats) -> Grid:
        if self.projection.is_lonlat:
            y_edges = np.unique(np.clip(y_edges, -90, 90))
        return Grid(
            name=self.name,
            projection=self.projection.spanning(x_edges[0], x_edges[-1]),
            x_edges=x_edges.round(DECIMALS),
            y_edges=y_edges.round(DECIMALS),
        )


def _multiples(cells: Floats, is_site: Mask) -> range:
    """Return the edges round some positions, counted in cells from zero. A site on an edge lies in the next cell."""
    cells = cells.round(_WHOLE_DECIMALS)
    ends = np.where(is_site, np.floor(cells) + 1, np.ceil(cells))
    return range(int(np.floor(cells.min())), int(ends.max()) + 1)


# --- Cell polygons


_STEP_M = 10_000
_WIDEST = 90  # degrees; a cell that seems wider may hold a pole, or cross longitude 180


def cell_polygons(grid: Grid, cells: Integers) -> Geometries:
    """Return cells as lon-lat polygons that are valid everywhere, even at the poles and across longitude 180."""
    boxes = grid.boxes(cells)
    shapes = _point_by_point(boxes, grid.projection)
    west, _, east, _ = shapely.bounds(shapes).T
    passes_180 = (west < -180) | (east > 180)
    is_awkward = passes_180 | (east - west > _WIDEST)
    shapes[is_awkward] = [grid.projection.to_lonlat(box) for box in boxes[is_awkward]]
    return shapes


def _point_by_point(boxes: Geometries, projection: Projection) -> Geometries:
    """Return the boxes in lon-lat, transformed quickly, with no care for the poles or longitude 180."""
    if projection.is_wgs84:
        return boxes.copy()

    def to_lonlat(points: Floats) -> Floats:
        return np.c_[projection.inverse(*points.T)]

    dense = shapely.segmentize(boxes, _STEP_M / projection.metres_per_unit)
    return shapely.transform(dense, to_lonlat)


# --- Sparse matrix indices


def index_type_for(largest: int) -> type[np.signedinteger]:
    """Return int32 if it can hold the index ``largest``, and else int64."""
    if largest > np.iinfo(np.int32).max:
        return np.int64
    return np.int32


def as_row(values: Floats) -> sparse.csr_array:
    """Return a flat map as a sparse matrix of one row, several times faster than SciPy's own conversion."""
    cells = np.flatnonzero(values).astype(index_type_for(len(values)))
    return sparse.csr_array((values[cells], cells, np.array([0, len(cells)], cells.dtype)), shape=(1, len(values)))


def compact(matrix: sparse.csr_array) -> sparse.csr_array:
    """Return the matrix with 32-bit indices if they suffice, to save memory.

    SciPy gives 64-bit ones to all that is made from a matrix that has them, however small.
    """
    index_type = index_type_for(max(matrix.nnz, *matrix.shape))
    indices = matrix.indices.astype(index_type, copy=False)
    pointers = matrix.indptr.astype(index_type, copy=False)
    return sparse.csr_array((matrix.data, indices, pointers), shape=matrix.shape)


# --- Map layout


BORDER_STEP = 0.5  # degrees between the points of a border, so that it bends with the projection
_LEAST_COSINE = 0.3  # of the latitude, so that a map near a pole keeps some width


def squeeze_at(latitude: float) -> float:
    """Return the length of a degree of longitude over that of a degree of latitude, but at least 0.3."""
    return max(float(np.cos(np.radians(latitude))), _LEAST_COSINE)


def circles_globe(grid: Grid) -> bool:
    """Return whether a grid is a lon-lat one whose last column touches its first."""
    return bool(grid.is_lonlat and np.isclose(np.ptp(grid.x_edges), 360))


def turns_between(west: float, east: float) -> list[int]:
    """Return the shifts of longitude, in degrees, that bring some of the world between two meridians.

    >>> turns_between(-30, 90), turns_between(0, 360)
    ([0], [0, 360])
    """
    return [turn for turn in (-360, 0, 360) if turn - 180 < east and turn + 180 > west]
