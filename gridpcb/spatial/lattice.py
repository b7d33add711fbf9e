"""Where the pixels of a raster lie."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from gridpcb.core.arrays import Array
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.projection import Projection


@dataclass(frozen=True, eq=False)
class Lattice:
    """Pixel (row, column) covers column to column + 1 and row to row + 1 in pixel coordinates."""

    projection: Projection
    affine: tuple[float, ...]  # x = a column + b row + c, y = d column + e row + f
    shape: tuple[int, int]

    def to_plane(self, column: Array, row: Array) -> tuple[Array, Array]:
        a, b, c, d, e, f = self.affine
        return a * column + b * row + c, d * column + e * row + f

    def to_pixels(self, lon: Array, lat: Array) -> tuple[Array, Array]:
        a, b, c, d, e, f = self.affine
        x, y = self.projection.forward(lon, lat)
        if b == d == 0:
            return (x - c) / a, (y - f) / e
        return (e * (x - c) - b * (y - f)) / (a * e - b * d), (a * (y - f) - d * (x - c)) / (a * e - b * d)

    @property
    def is_plain(self) -> bool:
        """Whether parallels and meridians are the rows and columns themselves."""
        return self.projection.is_wgs84 and self.affine[1] == self.affine[3] == 0

    @property
    def pixel_area(self) -> float:
        """In square units of the plane."""
        a, b, _, d, e, _ = self.affine
        return abs(a * e - b * d)

    @property
    def box(self) -> Any:
        rows, columns = self.shape
        return shapely.Polygon(np.c_[self.to_plane(np.array([0, columns, columns, 0]), np.array([0, 0, rows, rows]))])

    @cached_property
    def outline(self) -> Any:
        return self.projection.outline(self.box)

    def square_kilometres(self, rows: slice, columns: slice) -> Array:
        """True pixel areas. They vary smoothly, so projected ones are interpolated along each row."""
        row = np.arange(rows.start, rows.stop)[:, None] + 0.5
        column = np.arange(columns.start, columns.stop) + 0.5
        if self.is_plain:
            half = np.radians(abs(self.affine[4])) / 2
            scale = self.projection.true_area(*self.to_plane(column[:1], row)) * np.sin(half) / half
            return np.maximum(scale, 0) * self.pixel_area / 1e6
        stride = max(int(20_000 / self.projection.metres_per_unit / self.pixel_area**0.5), 1)
        knots = np.unique(np.r_[column[::stride], column[-1]])
        scale = self.projection.true_area(*self.to_plane(knots, row))
        lines = [np.interp(column, knots[line > 0], line[line > 0]) if line.any() else 0 * column for line in scale]
        return np.array(lines) * self.pixel_area / 1e6


@dataclass(frozen=True, eq=False)
class CellLattice(Lattice):
    """A model grid read as a raster. Its cells may differ in size, and mass is even over their true area."""

    grid: Grid

    @classmethod
    def of(cls, grid: Grid) -> "CellLattice":
        dx, dy = grid.step
        return cls(grid.projection, (dx, 0, grid.x_edges[0], 0, dy, grid.y_edges[0]), grid.shape, grid)

    def to_pixels(self, lon: Array, lat: Array) -> tuple[Array, Array]:
        x, y = self.projection.forward(lon, lat)
        y_edges = self.grid.y_edges
        if self.grid.is_lonlat:
            y, y_edges = np.sin(np.radians(y)), np.sin(np.radians(y_edges))
        return _fractional_index(x, self.grid.x_edges), _fractional_index(y, y_edges)


def _fractional_index(values: Array, edges: Array) -> Array:
    cell = np.clip(np.searchsorted(edges, values) - 1, 0, len(edges) - 2)
    return cell + (values - edges[cell]) / np.diff(edges)[cell]
