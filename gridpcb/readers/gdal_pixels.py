"""The pixels of a file that GDAL reads."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.env import get_gdal_config, set_gdal_config
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader
from rasterio.windows import Window

from gridpcb.core.arrays import Array
from gridpcb.core.errors import InputError, listed
from gridpcb.core.files import sha256
from gridpcb.spatial.raster import Read, extremes

_BLOCK_CACHE_BYTES = 32 * 2**20
_NEARLY = 1e-5  # relative; well beyond what GDAL takes for the nodata


class _BlockCache:
    """GDAL has one cache for all threads. So the first reader shrinks it, and the last gives it back its size."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._readers = 0
        self._former_bytes = 0

    def enter(self) -> None:
        with self._lock:
            if not self._readers:
                self._former_bytes = get_gdal_config("GDAL_CACHEMAX")
                set_gdal_config("GDAL_CACHEMAX", _BLOCK_CACHE_BYTES)
            self._readers += 1

    def leave(self) -> None:
        with self._lock:
            self._readers -= 1
            if not self._readers:
                set_gdal_config("GDAL_CACHEMAX", self._former_bytes)


_block_cache = _BlockCache()


@contextmanager
def small_block_cache() -> Iterator[None]:
    """Each block is read once, so GDAL's cache (by default 5 % of all memory) would only grow."""
    _block_cache.enter()
    try:
        with rasterio.Env():
            yield
    finally:
        _block_cache.leave()


@dataclass(frozen=True)
class FilePixels:
    name: str  # as GDAL opens it
    band: int  # counted from 1
    block: tuple[int, int]
    files: tuple[str, ...]

    @contextmanager
    def open(self) -> Iterator[Read]:
        try:
            with small_block_cache(), rasterio.open(self.name) as dataset:
                yield partial(self._read, dataset)
        except RasterioError as error:
            raise InputError(
                f"{self.name} cannot be read ({error.__cause__ or error}). If it is damaged, fetch it again. "
                "On a cluster, every worker must see it under this path."
            ) from None

    def _read(self, dataset: DatasetReader, rows: slice, columns: slice) -> Array:
        window = Window.from_slices(rows, columns)
        index = self.band - 1
        stored = dataset.read(self.band, window=window)
        nodata = dataset.nodatavals[index]
        values = _unpacked(stored, nodata, dataset.scales[index], dataset.offsets[index])
        has_own_mask = dataset.mask_flag_enums[index] not in ([MaskFlags.all_valid], [MaskFlags.nodata])
        if has_own_mask or _may_hold(stored, nodata):
            mask = dataset.read_masks(self.band, window=window)
            values[mask == 0] = 0
        return values

    def checksum(self) -> str:
        return sha256(*self.files)


def _unpacked(stored: Array, nodata: float | None, scale: float, offset: float) -> Array:
    """Stored values with the band's scale and offset applied, and its exact nodata as 0."""
    with np.errstate(over="ignore"):
        if scale != 1 or offset != 0:
            return np.where(stored == nodata, 0, stored * np.float64(scale) + offset)
        if nodata and not np.isnan(nodata):
            np.putmask(stored, stored == nodata, 0)
    return stored


def _may_hold(stored: Array, nodata: float | None) -> bool:
    """GDAL also masks floats that are nearly the nodata. Its mask costs a second reading, so it is not always read."""
    if not nodata or stored.dtype.kind != "f":
        return False
    least, most = extremes(stored)
    slack = _NEARLY * abs(nodata)
    return least - slack <= nodata <= most + slack


def band_number(dataset: DatasetReader, label: str, wanted: int | str | None, option: str) -> int:
    """The band that was asked for, or else the only one. An alpha band does not count."""
    roles = enumerate(dataset.colorinterp, 1)
    bands = [number for number, role in roles if role != ColorInterp.alpha]
    if wanted is None and len(bands) == 1:
        return bands[0]
    text = str(wanted)
    if text.isdecimal() and int(text) in bands:
        return int(text)
    raise InputError(f"{label} has the bands {listed(bands)}. Choose one with {option}.")
