"""A raster as the kernel sees it: where its pixels lie, and their amounts, a window at a time."""

import hashlib
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import shapely

from gridpcb.core.arrays import Array
from gridpcb.core.errors import InputError
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.projection import LONLAT, Projection

Read = Callable[[slice, slice], Array]


class Pixels(Protocol):
    """Stored values. It can be pickled, so that a worker may open it for itself."""

    @property
    def block(self) -> tuple[int, int]:
        """The rows and columns that are stored together."""

    def open(self) -> AbstractContextManager[Read]:
        """A function that gives a window, with missing values as 0 or NaN."""

    def checksum(self) -> str: ...


@dataclass(frozen=True, eq=False)
class ArrayPixels:
    """A numpy array, or a DataArray that may still be on disk."""

    values: Any
    nodata: float | None = None
    block: tuple[int, int] = (1, 1)

    def open(self) -> AbstractContextManager[Read]:
        return nullcontext(lambda rows, columns: without(np.array(self.values[rows, columns]), self.nodata))

    def checksum(self) -> str:
        digest = hashlib.sha256(repr((self.values.shape, self.values.dtype, self.nodata)).encode())
        for row in range(0, self.values.shape[0], 256):
            digest.update(np.ascontiguousarray(self.values[row : row + 256]).data)
        return digest.hexdigest()


def without(values: Array, nodata: float | None) -> Array:
    """Set the declared nodata to 0, in place."""
    if nodata is not None and nodata != 0 and not np.isnan(nodata):
        with np.errstate(over="ignore"):
            np.putmask(values, values == nodata, 0)
    return values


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


@dataclass(frozen=True, eq=False)
class Surface:
    """People, or any other proxy, on a lattice."""

    name: str
    lattice: Lattice
    pixels: Pixels
    is_density: bool = False  # per km2

    @cached_property
    def checksum(self) -> str:
        return self.pixels.checksum()

    def amounts(self, read: Read, rows: slice, columns: slice) -> Array:
        """A window as amounts per pixel, all finite and none negative."""
        values = read(rows, columns)
        lowest = values.min()
        if np.isnan(lowest):
            np.putmask(values, np.isnan(values), 0)
            lowest = values.min()
        if lowest < 0 or (values.dtype.kind == "f" and np.isinf(values.max())):
            row, column = np.argwhere((values < 0) | np.isinf(values))[0]
            raise InputError(
                f"{self.name}: the pixel in row {row + rows.start + 1}, column {column + columns.start + 1} is "
                f"{values[row, column]:g}, which is negative or infinite and not the declared nodata. If it marks "
                "missing data, declare it as the raster's nodata value (gdal_edit -a_nodata VALUE)."
            )
        return values * self.lattice.square_kilometres(rows, columns) if self.is_density else values


def even_surface() -> Surface:
    """One unit per km2 everywhere, so that sums are areas. Rows of 0.01 degree follow the curve of the Earth."""
    lattice = Lattice(LONLAT, (360, 0, -180, 0, 0.01, -90), (18_000, 1))
    return Surface("land area", lattice, ArrayPixels(np.ones(lattice.shape), block=lattice.shape), is_density=True)
