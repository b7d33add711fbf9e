"""Present a raster to the kernel: where its pixels lie, which are missing, and their amounts, a window at a time."""

import hashlib
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import numpy as np
import shapely

from gridpcb.codes.units import M2_PER_KM2
from gridpcb.core.arrays import Array, Floats, Integers, Mask
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.projection import LONLAT, Projection

if TYPE_CHECKING:
    import xarray as xr


# --- Pixel positions and areas


_KNOT_SPACING = 20_000  # m; between the points of a row at which a projection's scale is computed


@dataclass(frozen=True, eq=False)
class Lattice:
    """A lattice says where the pixels of a raster lie, and how large they are.

    Pixel (row, column) covers column to column + 1 and row to row + 1 in pixel coordinates.
    """

    projection: Projection
    affine: tuple[float, ...]  # x = a column + b row + c, y = d column + e row + f
    shape: tuple[int, int]

    def to_plane(self, column: Array, row: Array) -> tuple[Floats, Floats]:
        """Return the x and y in the raster's CRS of points in pixel coordinates."""
        a, b, c, d, e, f = self.affine
        x = a * column + b * row + c
        y = d * column + e * row + f
        return x, y

    def to_pixels(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """Return the fractional column and row of lon-lat points."""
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
        """Return whether the rows and columns are themselves parallels and meridians of WGS 84."""
        return self.projection.is_wgs84 and not self._is_rotated

    def keeps_lines_straight(self, grid: Grid) -> bool:
        """Return whether straight lon-lat lines stay straight here and on a grid, with parallels along the rows."""
        return self.is_plain and grid.projection.is_wgs84

    @property
    def pixel_area(self) -> float:
        """Return the area of a pixel in square units of the plane."""
        a, b, _, d, e, _ = self.affine
        return abs(a * e - b * d)

    @property
    def pixel_metres(self) -> float:
        """Return the side, in m, of a square as large as a pixel in the plane."""
        return self.pixel_area**0.5 * self.projection.metres_per_unit

    @property
    def box(self) -> shapely.Polygon:
        """Return the polygon that the raster covers, in its own CRS."""
        rows, columns = self.shape
        x, y = self.to_plane(
            column=np.array([0, columns, columns, 0]),
            row=np.array([0, 0, rows, rows]),
        )
        return shapely.Polygon(np.c_[x, y])

    @cached_property
    def outline(self) -> shapely.Geometry:
        """Return the area that the raster covers, as a lon-lat shape."""
        return self.projection.outline(self.box)

    def square_kilometres(self, rows: slice, columns: slice) -> Floats:
        """Return the true pixel areas of a window in km2, in an array that can be broadcast over it."""
        row = np.arange(rows.start, rows.stop)[:, None] + 0.5
        column = np.arange(columns.start, columns.stop) + 0.5
        return self._scale(column, row) * self.pixel_area / M2_PER_KM2

    def _scale(self, column: Floats, row: Floats) -> Floats:
        """Return the m2 on the Earth for each square unit of the plane."""
        if self.is_plain:
            return self._scale_of_rows(column[:1], row)
        return self._interpolated_scale(column, row)

    def _scale_of_rows(self, column: Floats, row: Floats) -> Floats:
        """Return the exact mean scale over each row's band of latitude."""
        half_height = np.radians(abs(self.affine[4])) / 2
        at_centre = self.projection.true_area(*self.to_plane(column, row))
        mean = at_centre * np.sin(half_height) / half_height
        return np.maximum(mean, 0)

    def _interpolated_scale(self, column: Floats, row: Floats) -> Floats:
        """Return the scale at each pixel. It varies smoothly, so it is interpolated along each row."""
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
    """A cell lattice reads a model grid as a raster. Cells may differ in size; mass is even over their true area."""

    grid: Grid

    @classmethod
    def of(cls, grid: Grid) -> "CellLattice":
        """Return the lattice whose pixels are the cells of a grid."""
        dx, dy = grid.step
        affine = (dx, 0, grid.x_edges[0], 0, dy, grid.y_edges[0])
        return cls(projection=grid.projection, affine=affine, shape=grid.shape, grid=grid)

    def to_pixels(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """Return the fractional column and row of lon-lat points.

        In a cell of a lon-lat grid, the row is linear in the sine of latitude, and so in true area.
        """
        x, y = self.projection.forward(lon, lat)
        y_edges = self.grid.y_edges
        if self.grid.is_lonlat:
            y = np.sin(np.radians(y))
            y_edges = np.sin(np.radians(y_edges))
        column = _fractional_index(x, self.grid.x_edges)
        row = _fractional_index(y, y_edges)
        return column, row

    def keeps_lines_straight(self, grid: Grid) -> bool:
        """Return False, as pixel coordinates are not linear in longitude and latitude."""
        return False

    def square_kilometres(self, rows: slice, columns: slice) -> Floats:
        """Return the true cell areas of a window in km2, shaped (rows, columns)."""
        return self.grid.area[rows, columns] / M2_PER_KM2


def _fractional_index(values: Floats, edges: Floats) -> Floats:
    widths = np.diff(edges)
    cell = np.searchsorted(edges, values) - 1
    cell = np.clip(cell, 0, len(widths) - 1)
    return cell + (values - edges[cell]) / widths[cell]


# --- Nodata and fill values


FLOAT32_SLACK = 5e-7  # relative; about what GDAL allows between a pixel and the nodata value

# The ends of the 32-bit and 64-bit integers, and the round numbers that weather and climate models fill with.
_SURE_FILLS = (2.0**31, 2.0**32, 1e15, 2.0**63, 2.0**64, 1e20, 9.999e20)
_BEYOND_ANY_AMOUNT = 1e30  # takes in NetCDF's default fill value and the largest floats
_DOUBTFUL_FILLS = (9999, 32_767, 65_535, 99_999, 999_999, 9_999_999, 99_999_999, 999_999_999)


@dataclass(frozen=True)
class Missing:
    """A raster's metadata declares these values to be nodata: some spans, and all outside the valid range."""

    spans: tuple[tuple[float, float], ...] = ()  # each from low to high, with both ends
    lowest: float = -np.inf  # of the valid values
    highest: float = np.inf

    def blanked(self, values: Array) -> Array:
        """Set the nodata values in an array to NaN, or in integers to 0, in place, and return the array."""
        blank = 0.0
        if values.dtype.kind == "f":
            blank = np.nan
        for low, high in self._spans_among(values):
            values[(values >= np.float64(low)) & (values <= np.float64(high))] = blank
        return values

    def _spans_among(self, values: Array) -> list[tuple[float, float]]:
        """Return the nodata spans that the range of the values reaches. For most windows, that quickly gives none."""
        spans = list(self.spans)
        if np.isfinite(self.lowest):
            spans.append((-np.inf, np.nextafter(self.lowest, -np.inf)))
        if np.isfinite(self.highest):
            spans.append((np.nextafter(self.highest, np.inf), np.inf))
        if not spans:
            return []
        least, most = extremes(values)
        return [(low, high) for low, high in spans if low <= most and high >= least]


def extremes(values: Array) -> tuple[float, float]:
    """Return the lowest and the highest value, ignoring NaN."""
    return float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))


def span_around(fill: float) -> tuple[float, float]:
    """Return the lowest and highest value that a fill value may have become on its way through float32."""
    slack = abs(fill) * FLOAT32_SLACK
    return fill - slack, fill + slack


@dataclass(frozen=True)
class UndeclaredFills:
    """This detector looks out for fill values that a user's raster does not declare."""

    ceiling: float | None = None  # what the largest number of its integer type stands for

    @classmethod
    def of(cls, stored: np.dtype, scale: float = 1, offset: float = 0) -> "UndeclaredFills":
        """Return a detector for values stored as a data type, and unpacked with a scale and an offset."""
        if stored.kind not in "iu":
            return cls()
        return cls(ceiling=float(np.iinfo(stored).max * scale + offset))

    def catch(self, values: Array, found: set[float]) -> None:
        """Set to 0, in place, what can only be a fill value. Add it to ``found``, and also what may be one."""
        highest = float(values.max())
        if highest >= span_around(_SURE_FILLS[0])[0]:
            is_fill = _is_sure_fill(values)
            found.update(np.unique(values[is_fill]).astype(float).tolist())
            values[is_fill] = 0
            highest = float(values.max())
        if highest in _DOUBTFUL_FILLS or self._is_ceiling(highest):
            found.add(highest)

    def _is_ceiling(self, value: float) -> bool:
        if not self.ceiling:
            return False
        low, high = span_around(self.ceiling)
        return low <= value <= high


def _is_sure_fill(values: Array) -> Mask:
    is_fill = np.isfinite(values) & (values >= np.float64(_BEYOND_ANY_AMOUNT))
    for low, high in map(span_around, _SURE_FILLS):
        is_fill |= (values >= np.float64(low)) & (values <= np.float64(high))
    return is_fill


def warn_of_fills(label: str, found: Collection[float]) -> None:
    """Warn of undeclared fill values: the sure ones, which count as empty, and the doubtful, which count in full."""
    values = np.array(sorted(found))
    is_sure = _is_sure_fill(values)
    remedy = "declare it as the raster's nodata value (gdal_edit -a_nodata VALUE, or _FillValue in NetCDF)"
    if is_sure.any():
        warn(
            f"{label} has pixels of {_as_text(values[is_sure])}, which is a fill value but not declared as one. "
            f"They count as empty. To confirm that, {remedy}."
        )
    if not is_sure.all():
        warn(
            f"{label} has pixels of {_as_text(values[~is_sure])}, which is often a fill value but not declared as "
            f"one. They count in full. If it marks missing data, {remedy}."
        )


def _as_text(values: Array) -> str:
    return listed(f"{value:.10g}" for value in values)


# --- Pixel values and surfaces


Read = Callable[[slice, slice], Array]  # from rows and columns to a window of values

_CHECKSUM_ROWS = 256  # read at a time


class Pixels(Protocol):
    """A pixel source holds a raster's stored values. It can be pickled, so that a worker may open it for itself."""

    @property
    def block(self) -> tuple[int, int]:
        """Return the numbers of rows and columns that are stored together."""

    @property
    def files(self) -> tuple[str, ...]:
        """Return the path of every file that the values depend on."""

    def open(self) -> AbstractContextManager[Read]:
        """Return a context manager whose function reads a window, with missing values as 0 or NaN."""

    def checksum(self) -> str:
        """Return a digest that changes whenever the values do."""


@dataclass(frozen=True, eq=False)
class ArrayPixels:
    """This pixel source reads a numpy array, or the values of a DataArray that may still be on disk."""

    values: "Array | xr.Variable"
    missing: Missing = field(default_factory=Missing)
    block: tuple[int, int] = (1, 1)
    files: tuple[str, ...] = ()
    stored_columns: Integers | None = None  # where each column is stored, if not in its own place

    def open(self) -> AbstractContextManager[Read]:
        """Return a context manager whose function copies out a window, with missing values as 0 or NaN."""
        return nullcontext(self._read)

    def _read(self, rows: slice, columns: slice) -> Array:
        if self.stored_columns is None:
            return self.missing.blanked(np.array(self.values[rows, columns]))
        wanted = self.stored_columns[columns]
        jumps = np.flatnonzero(np.abs(np.diff(wanted)) != 1)
        runs = [self._read_run(rows, run) for run in np.split(wanted, jumps + 1)]
        return self.missing.blanked(np.hstack(runs))

    def _read_run(self, rows: slice, columns: Integers) -> Array:
        """Return neighbouring columns, read as one slice, which NetCDF does many times faster than a list."""
        first = columns.min()
        window = np.asarray(self.values[rows, first : columns.max() + 1])
        return window[:, columns - first]

    def checksum(self) -> str:
        """Return the SHA-256 of the shape, the data type and all values, in hexadecimal."""
        header = (self.values.shape, self.values.dtype, None)  # as in the checksums that stored results hold
        digest = hashlib.sha256(repr(header).encode())
        for row in range(0, self.values.shape[0], _CHECKSUM_ROWS):
            rows = slice(row, row + _CHECKSUM_ROWS)
            digest.update(np.ascontiguousarray(self._read(rows, slice(None))).data)
        return digest.hexdigest()


@dataclass(frozen=True, eq=False)
class Surface:
    """A surface is population, or any other proxy, on a lattice, as counts per pixel or as densities."""

    name: str
    lattice: Lattice
    pixels: Pixels
    is_density: bool = False
    density_km2: float = 1  # the area that a density is per
    fills: UndeclaredFills | None = None  # None for values of our own

    @cached_property
    def checksum(self) -> str:
        """Return the checksum of the pixels. The first call may read the whole raster."""
        return self.pixels.checksum()

    def describe(self) -> str:
        """Return the raster's name, size, kind and CRS, in a line for ``check``."""
        rows, columns = self.lattice.shape
        kind = "counts"
        if self.is_density:
            kind = "densities per km2"
        return f"{self.name}: {columns} x {rows} pixels of {kind}, in {self.lattice.projection.crs.name}"

    def amounts(self, read: Read, rows: slice, columns: slice, found: set[float]) -> Array:
        """Return a window as amounts per pixel, all finite and none negative, shaped (rows, columns).

        Missing pixels count as 0, and a negative or infinite one raises an InputError. Undeclared fill values go into
        ``found``.
        """
        values = read(rows, columns)
        lowest = values.min()
        if np.isnan(lowest):
            np.putmask(values, np.isnan(values), 0)
            lowest = values.min()
        if lowest < 0 or _reaches_infinity(values):
            raise self._bad_pixel(values, rows, columns)
        if self.fills is not None:
            self.fills.catch(values, found)
        if self.is_density:
            return values * (self.lattice.square_kilometres(rows, columns) / self.density_km2)
        return values

    def _bad_pixel(self, values: Array, rows: slice, columns: slice) -> InputError:
        is_bad = (values < 0) | np.isinf(values)
        row, column = np.argwhere(is_bad)[0]
        return InputError(
            f"{self.name}: the pixel in row {row + rows.start + 1}, column {column + columns.start + 1} is "
            f"{values[row, column]:g}, which is negative or infinite and not the declared nodata. If it marks "
            "missing data, declare it as the raster's nodata value (gdal_edit -a_nodata VALUE)."
        )


def _reaches_infinity(values: Array) -> bool:
    return values.dtype.kind == "f" and np.isinf(values.max())


def even_surface() -> Surface:
    """Return a global surface of one unit per km2, so that its sums are areas in km2.

    Its rows of 0.01 degree follow the curve of the Earth.
    """
    shape = (18_000, 1)
    return Surface(
        name="land area",
        lattice=Lattice(projection=LONLAT, affine=(360, 0, -180, 0, 0.01, -90), shape=shape),
        pixels=ArrayPixels(values=np.ones(shape), block=shape),
        is_density=True,
    )
