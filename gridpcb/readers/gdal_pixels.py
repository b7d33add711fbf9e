"""The pixels of a file that GDAL reads."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import RasterioError
from rasterio.windows import Window

from gridpcb.core.arrays import Array
from gridpcb.core.errors import InputError, listed
from gridpcb.core.files import sha256
from gridpcb.spatial.surface import Read, without


def small_block_cache() -> Any:
    """Each block is read once, so GDAL's cache (by default 5 % of all memory) would only grow."""
    return rasterio.Env(GDAL_CACHEMAX=32 * 2**20)


@dataclass(frozen=True)
class FilePixels:
    name: str  # as GDAL opens it
    band: int
    block: tuple[int, int]
    files: tuple[str, ...]

    @contextmanager
    def open(self) -> Iterator[Read]:
        try:
            with small_block_cache(), rasterio.open(self.name) as dataset:
                yield lambda rows, columns: self._read(dataset, Window.from_slices(rows, columns))
        except RasterioError as error:
            raise InputError(
                f"{self.name} cannot be read ({error.__cause__ or error}). If it is damaged, fetch it again. "
                "On a cluster, every worker must see it under this path."
            ) from None

    def _read(self, dataset: Any, window: Window) -> Array:
        k = self.band - 1
        values, nodata = dataset.read(self.band, window=window), dataset.nodatavals[k]
        scale, offset = dataset.scales[k], dataset.offsets[k]
        if (scale, offset) != (1, 0):
            values = np.where(values == nodata, 0, values * np.float64(scale) + offset)
        else:
            values = without(values, nodata)
        if MaskFlags.per_dataset in dataset.mask_flag_enums[k]:
            values[dataset.read_masks(self.band, window=window) == 0] = 0
        return values

    def checksum(self) -> str:
        return sha256(*self.files)


def _files_behind(dataset: Any, label: str) -> Iterator[str]:
    """Every file that holds the pixels, through any depth of VRTs."""
    for name in dataset.files:
        if not os.path.isfile(name):
            raise InputError(f"{label} refers to {name}, which is not a local file. Put that file in place.")
        if name.lower().endswith(".vrt") and name != dataset.name:
            with rasterio.open(name) as inner:
                yield from _files_behind(inner, label)
        else:
            yield name


def _band_number(dataset: Any, label: str, band: int | str | None) -> int:
    bands = [k for k, role in enumerate(dataset.colorinterp, 1) if role != ColorInterp.alpha]
    if band is None and len(bands) == 1:
        return bands[0]
    if not str(band).isdecimal() or int(str(band)) not in bands:
        raise InputError(f"{label} has the bands {listed(bands)}. Choose one with --population-band.")
    return int(str(band))
