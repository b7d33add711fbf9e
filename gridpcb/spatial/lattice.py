"""Where the pixels of a raster lie, and how large they are."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from gridpcb.codes.units import M2_PER_KM2
from gridpcb.core.arrays import Array, Floats
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.projection import Projection

_KNOT_SPACING = 20_000  # m; between the points of a row at which a projection's scale is computed


@dataclass(frozen=True, eq=False)
class Lattice:
    """Pixel (row, column) covers column to column + 1 and row to row + 1 in pixel coordinates."""

    projection: Projection
    affine: tuple[float, ...]  # x = a column + b row + c, y = d column + e row + f
    shape: tuple[int, int]

    def to_plane(self, column: Array, row: Array) -> tuple[Floats, Floats]:
        a, b, c, d, e, f = self.affine
        x = a * column + b * row + c
        y = d * column + e * row + f
        return x, y

    def to_pixels(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        a, b, c, d, e, f = self.affine
        x, y = self.projection.forward(lon, lat)
        x = x - c
        y = y - f
        if not self._is_rotated:
            return x / a, y / e
        determinant = a * e - b * d
        column = (e * x - b * y) / determinant
        row = (a * y - d * x) / determinant
        return column, row

    @property
    def _is_rotated(self) -> bool:
        _, b, _, d, _, _ = self.affine
        return b != 0 or d != 0

    @property
    def is_plain(self) -> bool:
        """Whether parallels and meridians are the rows and columns themselves."""
        return self.projection.is_wgs84 and not self._is_rotated

    def keeps_lines_straight(self, grid: Grid) -> bool:
        """Whether a straight line in lon-lat is straight both here and on a grid, with parallels along the rows."""
        return self.is_plain and grid.projection.is_wgs84

    @property
    def pixel_area(self) -> float:
        """In square units of the plane."""
        a, b, _, d, e, _ = self.affine
        return abs(a * e - b * d)

    @property
    def pixel_metres(self) -> float:
        """The side of a square as large as a pixel."""
        return self.pixel_area**0.5 * self.projection.metres_per_unit

    @property
    def box(self) -> shapely.Polygon:
        """What the raster covers, in its own plane."""
        rows, columns = self.shape
        x, y = self.to_plane(
            column=np.array([0, columns, columns, 0]),
            row=np.array([0, 0, rows, rows]),
        )
        return shapely.Polygon(np.c_[x, y])

    @cached_property
    def outline(self) -> shapely.Geometry:
        """What the raster covers, in lon-lat."""
        return self.projection.outline(self.box)

    def square_kilometres(self, rows: slice, columns: slice) -> Floats:
        """True pixel areas, in an array that can be broadcast over the window."""
        row = np.arange(rows.start, rows.stop)[:, None] + 0.5
        column = np.arange(columns.start, columns.stop) + 0.5
        return self._scale(column, row) * self.pixel_area / M2_PER_KM2

    def _scale(self, column: Floats, row: Floats) -> Floats:
        """Square metres for each square unit of the plane."""
        if self.is_plain:
            return self._scale_of_rows(column[:1], row)
        return self._interpolated_scale(column, row)

    def _scale_of_rows(self, column: Floats, row: Floats) -> Floats:
        """The exact mean over each row's band of latitude."""
        half_height = np.radians(abs(self.affine[4])) / 2
        at_centre = self.projection.true_area(*self.to_plane(column, row))
        mean = at_centre * np.sin(half_height) / half_height
        return np.maximum(mean, 0)

    def _interpolated_scale(self, column: Floats, row: Floats) -> Floats:
        """A projection's scale varies smoothly, so it is interpolated along each row."""
        spacing = _KNOT_SPACING / self.projection.metres_per_unit
        stride = max(int(spacing / self.pixel_area**0.5), 1)
        knots = np.unique(np.r_[column[::stride], column[-1]])
        at_knots = self.projection.true_area(*self.to_plane(knots, row))
        return np.array([_between_knots(column, knots, scale) for scale in at_knots])


def _between_knots(column: Floats, knots: Floats, scale: Floats) -> Floats:
    if not scale.any():
        return np.zeros_like(column)
    on_earth = scale > 0
    return np.interp(column, knots[on_earth], scale[on_earth])


@dataclass(frozen=True, eq=False)
class CellLattice(Lattice):
    """A model grid read as a raster. Its cells may differ in size, and mass is even over their true area."""

    grid: Grid

    @classmethod
    def of(cls, grid: Grid) -> "CellLattice":
        dx, dy = grid.step
        affine = (dx, 0, grid.x_edges[0], 0, dy, grid.y_edges[0])
        return cls(projection=grid.projection, affine=affine, shape=grid.shape, grid=grid)

    def to_pixels(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        x, y = self.projection.forward(lon, lat)
        y_edges = self.grid.y_edges
        if self.grid.is_lonlat:
            y = np.sin(np.radians(y))
            y_edges = np.sin(np.radians(y_edges))
        column = _fractional_index(x, self.grid.x_edges)
        row = _fractional_index(y, y_edges)
        return column, row

    def keeps_lines_straight(self, grid: Grid) -> bool:
        """Never, as pixel coordinates are not linear in longitude and latitude."""
        return False

    def square_kilometres(self, rows: slice, columns: slice) -> Floats:
        return self.grid.area[rows, columns] / M2_PER_KM2


def _fractional_index(values: Floats, edges: Floats) -> Floats:
    widths = np.diff(edges)
    cell = np.searchsorted(edges, values) - 1
    cell = np.clip(cell, 0, len(widths) - 1)
    return cell + (values - edges[cell]) / widths[cell]
