"""A raster as the kernel sees it: where its pixels lie, and their amounts, a window at a time."""

import hashlib
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import numpy as np

from gridpcb.core.arrays import Array
from gridpcb.core.errors import InputError
from gridpcb.spatial.lattice import Lattice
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

    def open(self) -> AbstractContextManager[Read]:
        """A function that gives a window, with missing values as 0 or NaN."""

    def checksum(self) -> str: ...


@dataclass(frozen=True, eq=False)
class ArrayPixels:
    """A numpy array, or the values of a DataArray that may still be on disk."""

    values: "Array | xr.Variable"
    nodata: float | None = None
    block: tuple[int, int] = (1, 1)

    def open(self) -> AbstractContextManager[Read]:
        return nullcontext(self._read)

    def _read(self, rows: slice, columns: slice) -> Array:
        window = np.array(self.values[rows, columns])
        return without(window, self.nodata)

    def checksum(self) -> str:
        header = (self.values.shape, self.values.dtype, self.nodata)
        digest = hashlib.sha256(repr(header).encode())
        for row in range(0, self.values.shape[0], _CHECKSUM_ROWS):
            rows = slice(row, row + _CHECKSUM_ROWS)
            digest.update(np.ascontiguousarray(self.values[rows]).data)
        return digest.hexdigest()


def without(values: Array, nodata: float | None) -> Array:
    """Set the declared nodata to 0, in place."""
    if nodata is None or nodata == 0 or np.isnan(nodata):
        return values
    with np.errstate(over="ignore"):
        np.putmask(values, values == nodata, 0)
    return values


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
        if lowest < 0 or _reaches_infinity(values):
            raise self._bad_pixel(values, rows, columns)
        if self.is_density:
            return values * self.lattice.square_kilometres(rows, columns)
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
