"""Every file that the values of a GDAL raster depend on."""

import os
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal
from xml.etree import ElementTree

import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader

from gridpcb.core.errors import InputError
from gridpcb.core.files import ogr_name

_SOURCE_TAGS = ("SourceFilename", "SourceDataset")
_IN_ARCHIVE = re.compile(r"/vsi(zip|tar|gzip)/\{?(?P<file>[^}]+).*")
_SUBDATASET = re.compile(r'\w{2,}:(\d+:)?"?(?P<file>(\w:)?[^":]+).*')  # as NETCDF:"people.nc":count
_VIRTUAL = re.compile(r"vrt://(?P<file>[^?]+).*")
_FILTERS_LOCK = threading.RLock()  # all threads share the filters of warnings


@contextmanager
def opened_raster(name: str, if_unplaced: Literal["error", "ignore"]) -> Iterator[DatasetReader]:
    """``if_unplaced`` is what becomes of rasterio's warning that a raster is not georeferenced."""
    with (
        _FILTERS_LOCK,
        warnings.catch_warnings(action=if_unplaced, category=NotGeoreferencedWarning),
        rasterio.open(name) as dataset,
    ):
        yield dataset


def files_behind(dataset: DatasetReader, label: str) -> tuple[str, ...]:
    """The raster, its tiles through any depth of VRTs, and the masks, overviews and other sidecars of each."""
    files = {dataset.name: _local_file(dataset.name, label)}
    waiting = _parts(dataset)
    for name in waiting:
        if name not in files:
            files[name] = _local_file(name, label)
            waiting.extend(_parts_of_file(name))
    return tuple(dict.fromkeys(files.values()))


def _parts_of_file(name: str) -> list[str]:
    """A tile need not be georeferenced, and most sidecars are no rasters."""
    try:
        with opened_raster(name, if_unplaced="ignore") as dataset:
            return _parts(dataset)
    except RasterioError:
        return []


def _parts(dataset: DatasetReader) -> list[str]:
    """GDAL's own list leaves out the sidecars of tiles, and the tiles of an index."""
    parts = [_normal(name) for name in dataset.files]
    if dataset.driver == "VRT" and os.path.isfile(dataset.name):
        parts += _vrt_sources(Path(dataset.name))
    if dataset.driver == "GTI":
        parts += _indexed_tiles(dataset)
    return parts


def _normal(name: str) -> str:
    """One name for each file, so that VRTs that refer to each other come to an end."""
    if not os.path.isfile(name):
        return name
    folder, file = os.path.split(name)
    return os.path.join(os.path.realpath(folder), file)


def _vrt_sources(path: Path) -> list[str]:
    """Those of the bands, and also of masks and warps."""
    names = []
    for element in _xml_elements(path):
        if element.tag in _SOURCE_TAGS and element.text:
            name = element.text.strip()
            if element.get("relativeToVRT") == "1":
                name = _beside(path.resolve(), name)
            names.append(_normal(name))
    return names


def _xml_elements(path: Path) -> list[ElementTree.Element]:
    """GDAL's parser is more lenient than Python's, so a failure here does not make the raster unreadable."""
    try:
        return list(ElementTree.fromstring(path.read_text(encoding="utf-8-sig", errors="surrogateescape")).iter())
    except (ElementTree.ParseError, UnicodeError):
        return []


def _indexed_tiles(dataset: DatasetReader) -> list[str]:
    """A tile index is a vector file with a row for each tile, or an XML file that names one."""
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
    file = _file_in(name)
    return name.replace(file, os.path.join(path.parent, file), 1)


def _file_in(name: str) -> str:
    """The part of one of GDAL's names that is a path."""
    for pattern in (_VIRTUAL, _IN_ARCHIVE, _SUBDATASET):
        found = pattern.fullmatch(name)
        if found:
            return _file_in(found["file"])
    return name


def _local_file(name: str, label: str) -> str:
    """The file itself, or the archive or container that holds it."""
    if os.path.isfile(name):
        return name
    path = Path(_file_in(name))
    for candidate in (path, *path.parents):
        if os.path.isfile(candidate):
            return str(candidate.resolve())
    raise InputError(f"{label} refers to {name}, which is not a local file. Put that file in place.")
