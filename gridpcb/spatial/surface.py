"""A raster as the kernel sees it: where its pixels lie, and their amounts, a window at a time."""

import hashlib
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import numpy as np

from gridpcb.core.arrays import Array, Integers
from gridpcb.core.errors import InputError
from gridpcb.spatial.lattice import Lattice
from gridpcb.spatial.missing import Missing, UndeclaredFills
from gridpcb.spatial.projection import LONLAT

if TYPE_CHECKING:
    import xarray as xr

Read = Callable[[slice, slice], Array]  # from rows and columns to a window of values

_CHECKSUM_ROWS = 256  # read at a time


class Pixels(Protocol):
    """Stored values. It can be pickled, so that a worker may open it for itself."""

    @property
    def block(self) -> tuple[int, int]:
        """The rows and columns that are stored together."""

    @property
    def files(self) -> tuple[str, ...]:
        """Every file that the values depend on."""

    def open(self) -> AbstractContextManager[Read]:
        """A function that gives a window, with missing values as 0 or NaN."""

    def checksum(self) -> str: ...


@dataclass(frozen=True, eq=False)
class ArrayPixels:
    """A numpy array, or the values of a DataArray that may still be on disk."""

    values: "Array | xr.Variable"
    missing: Missing = field(default_factory=Missing)
    block: tuple[int, int] = (1, 1)
    files: tuple[str, ...] = ()
    stored_columns: Integers | None = None  # where each column is stored, if not in its own place

    def open(self) -> AbstractContextManager[Read]:
        return nullcontext(self._read)

    def _read(self, rows: slice, columns: slice) -> Array:
        if self.stored_columns is None:
            return self.missing.blanked(np.array(self.values[rows, columns]))
        wanted = self.stored_columns[columns]
        jumps = np.flatnonzero(np.abs(np.diff(wanted)) != 1)
        runs = [self._read_run(rows, run) for run in np.split(wanted, jumps + 1)]
        return self.missing.blanked(np.hstack(runs))

    def _read_run(self, rows: slice, columns: Integers) -> Array:
        """Neighbouring columns as one slice, which NetCDF reads many times faster than a list."""
        first = columns.min()
        window = np.asarray(self.values[rows, first : columns.max() + 1])
        return window[:, columns - first]

    def checksum(self) -> str:
        header = (self.values.shape, self.values.dtype, None)  # as in the checksums that stored results hold
        digest = hashlib.sha256(repr(header).encode())
        for row in range(0, self.values.shape[0], _CHECKSUM_ROWS):
            rows = slice(row, row + _CHECKSUM_ROWS)
            digest.update(np.ascontiguousarray(self._read(rows, slice(None))).data)
        return digest.hexdigest()


@dataclass(frozen=True, eq=False)
class Surface:
    """People, or any other proxy, on a lattice."""

    name: str
    lattice: Lattice
    pixels: Pixels
    is_density: bool = False
    density_km2: float = 1  # the area that a density is per
    fills: UndeclaredFills | None = None  # None for values of our own

    @cached_property
    def checksum(self) -> str:
        return self.pixels.checksum()

    def describe(self) -> str:
        """Return the raster's name, size, kind and CRS, in a line for ``check``."""
        rows, columns = self.lattice.shape
        kind = "counts"
        if self.is_density:
            kind = "densities per km2"
        return f"{self.name}: {columns} x {rows} pixels of {kind}, in {self.lattice.projection.crs.name}"

    def amounts(self, read: Read, rows: slice, columns: slice, found: set[float]) -> Array:
        """A window as amounts per pixel, all finite and none negative. Undeclared fill values go into ``found``."""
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
    """One unit per km2 everywhere, so that sums are areas. Rows of 0.01 degree follow the curve of the Earth."""
    shape = (18_000, 1)
    return Surface(
        name="land area",
        lattice=Lattice(projection=LONLAT, affine=(360, 0, -180, 0, 0.01, -90), shape=shape),
        pixels=ArrayPixels(values=np.ones(shape), block=shape),
        is_density=True,
    )
