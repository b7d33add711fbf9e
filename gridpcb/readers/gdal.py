"""Read the pixels of a raster through GDAL, and find every file that they depend on."""

import os
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal
from xml.etree import ElementTree

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.env import get_gdal_config, set_gdal_config
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader
from rasterio.windows import Window

from gridpcb.core.arrays import Array
from gridpcb.core.errors import InputError, listed
from gridpcb.core.files import ogr_name, sha256
from gridpcb.spatial.raster import Read, extremes

# --- Files that a raster depends on


_SOURCE_TAGS = ("SourceFilename", "SourceDataset")
_IN_ARCHIVE = re.compile(r"/vsi(zip|tar|gzip)/\{?(?P<file>[^}]+).*")
_SUBDATASET = re.compile(r'\w{2,}:(\d+:)?"?(?P<file>(\w:)?[^":]+).*')  # as NETCDF:"people.nc":count
_VIRTUAL = re.compile(r"vrt://(?P<file>[^?]+).*")
_FILTERS_LOCK = threading.RLock()  # all threads share the filters of warnings


@contextmanager
def opened_raster(name: str, if_unplaced: Literal["error", "ignore"]) -> Iterator[DatasetReader]:
    """Open a raster with rasterio, and yield the dataset.

    ``if_unplaced`` is what becomes of rasterio's warning that a raster is not georeferenced.
    """
    with (
        _FILTERS_LOCK,
        warnings.catch_warnings(action=if_unplaced, category=NotGeoreferencedWarning),
        rasterio.open(name) as dataset,
    ):
        yield dataset


def files_behind(dataset: DatasetReader, label: str) -> tuple[str, ...]:
    """Return the local paths of all files that a raster's values depend on.

    These are the raster, its tiles through any depth of VRTs, and the masks, overviews and other sidecars of each.
    """
    files = {dataset.name: _local_file(dataset.name, label)}
    waiting = _parts(dataset)
    for name in waiting:
        if name not in files:
            files[name] = _local_file(name, label)
            waiting.extend(_parts_of_file(name))
    return tuple(dict.fromkeys(files.values()))


def _parts_of_file(name: str) -> list[str]:
    """Return the files that a tile or sidecar refers to, or none if it is not a raster.

    A tile need not be georeferenced, and most sidecars are not rasters.
    """
    try:
        with opened_raster(name, if_unplaced="ignore") as dataset:
            return _parts(dataset)
    except RasterioError:
        return []


def _parts(dataset: DatasetReader) -> list[str]:
    """Return the files that a raster refers to directly.

    GDAL's own list leaves out the sidecars of tiles, and the tiles of an index.
    """
    parts = [_normal(name) for name in dataset.files]
    if dataset.driver == "VRT" and os.path.isfile(dataset.name):
        parts += _vrt_sources(Path(dataset.name))
    if dataset.driver == "GTI":
        parts += _indexed_tiles(dataset)
    return parts


def _normal(name: str) -> str:
    """Return one name for each file, so that following VRTs that refer to each other comes to an end."""
    if not os.path.isfile(name):
        return name
    folder, file = os.path.split(name)
    return os.path.join(os.path.realpath(folder), file)


def _vrt_sources(path: Path) -> list[str]:
    """Return the sources of a VRT's bands, masks and warps."""
    names = []
    for element in _xml_elements(path):
        if element.tag in _SOURCE_TAGS and element.text:
            name = element.text.strip()
            if element.get("relativeToVRT") == "1":
                name = _beside(path.resolve(), name)
            names.append(_normal(name))
    return names


def _xml_elements(path: Path) -> list[ElementTree.Element]:
    """Return all elements of an XML file, or none if it cannot be parsed.

    GDAL's parser is more lenient than Python's, so a failure here does not make the raster unreadable.
    """
    try:
        return list(ElementTree.fromstring(path.read_text(encoding="utf-8-sig", errors="surrogateescape")).iter())
    except (ElementTree.ParseError, UnicodeError):
        return []


def _indexed_tiles(dataset: DatasetReader) -> list[str]:
    """Return the names of a tile index and of its tiles.

    A tile index is a vector file with a row for each tile, or an XML file that names one.
    """
    import pyogrio

    path = Path(dataset.name)
    settings: dict[str, str] = {}
    if path.suffix.lower() == ".gti":
        settings = {element.tag: element.text or "" for element in _xml_elements(path)}
    index = _beside(path, settings.get("IndexDataset", path.name))
    name = index
    if os.path.isfile(index):
        name = ogr_name(Path(index))
    layer = settings.get("IndexLayer")
    stored = pyogrio.read_info(name, layer=layer)["layer_metadata"] or {}
    field = settings.get("LocationField") or stored.get("LOCATION_FIELD", "location")
    tiles = pyogrio.read_dataframe(name, layer=layer, columns=[field], read_geometry=False)
    return [_normal(name) for name in [index, *(_beside(path, tile) for tile in tiles[field])]]


def _beside(path: Path, name: str) -> str:
    """Return a GDAL name with its path taken as relative to the folder of ``path``."""
    file = _file_in(name)
    return name.replace(file, os.path.join(path.parent, file), 1)


def _file_in(name: str) -> str:
    """Return the part of a GDAL name that is a path."""
    for pattern in (_VIRTUAL, _IN_ARCHIVE, _SUBDATASET):
        found = pattern.fullmatch(name)
        if found:
            return _file_in(found["file"])
    return name


def _local_file(name: str, label: str) -> str:
    """Return the path of the file itself, or of the archive or container that holds it."""
    if os.path.isfile(name):
        return name
    path = Path(_file_in(name))
    for candidate in (path, *path.parents):
        if os.path.isfile(candidate):
            return str(candidate.resolve())
    raise InputError(f"{label} refers to {name}, which is not a local file. Put that file in place.")


# --- Reading pixels


_BLOCK_CACHE_BYTES = 32 * 2**20
_NEARLY = 1e-5  # relative; well beyond what GDAL takes for the nodata


class _BlockCache:
    """GDAL has one cache for all threads, so the first reader shrinks it and the last restores its size."""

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
    """Limit GDAL's block cache to 32 MiB within the context.

    Each block is read once, so the cache (by default 5 % of all memory) would only grow.
    """
    _block_cache.enter()
    try:
        with rasterio.Env():
            yield
    finally:
        _block_cache.leave()


@dataclass(frozen=True)
class FilePixels:
    """The pixels of one band stay in their file, and are read through GDAL a window at a time."""

    name: str  # as GDAL opens it
    band: int  # counted from 1
    block: tuple[int, int]
    files: tuple[str, ...]

    @contextmanager
    def open(self) -> Iterator[Read]:
        """Open the file, and yield a function that returns the values in a window of rows and columns.

        The values are unpacked. Masked pixels and nodata are 0, except that a nodata of NaN may stay NaN.
        """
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
        """Return one SHA-256 digest, in hex, of all files that the pixels depend on."""
        return sha256(*self.files)


def _unpacked(stored: Array, nodata: float | None, scale: float, offset: float) -> Array:
    """Return the stored values with the band's scale and offset applied, and its exact nodata as 0."""
    with np.errstate(over="ignore"):
        if scale != 1 or offset != 0:
            return np.where(stored == nodata, 0, stored * np.float64(scale) + offset)
        if nodata and not np.isnan(nodata):
            np.putmask(stored, stored == nodata, 0)
    return stored


def _may_hold(stored: Array, nodata: float | None) -> bool:
    """Return whether the range of a window of floats comes near the nodata, so that GDAL's mask is needed.

    GDAL also masks floats that are nearly the nodata. Its mask costs a second reading, so it is not always read.
    """
    if not nodata or stored.dtype.kind != "f":
        return False
    least, most = extremes(stored)
    slack = _NEARLY * abs(nodata)
    return least - slack <= nodata <= most + slack


def band_number(dataset: DatasetReader, label: str, wanted: int | str | None, option: str) -> int:
    """Return the number, from 1, of the band that was asked for, or else of the only one.

    An alpha band does not count. ``option`` is how the error tells the user to choose.
    """
    roles = enumerate(dataset.colorinterp, 1)
    bands = [number for number, role in roles if role != ColorInterp.alpha]
    if wanted is None and len(bands) == 1:
        return bands[0]
    text = str(wanted)
    if text.isdecimal() and int(text) in bands:
        return int(text)
    raise InputError(f"{label} has the bands {listed(bands)}. Choose one with {option}.")
