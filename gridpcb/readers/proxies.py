"""What a source may follow in place of population: a raster, a gridded inventory, or points, lines and polygons."""

import gzip
import os
import zipfile
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from gridpcb.codes.countries import Regions
from gridpcb.codes.sectors import official_sector, source_name
from gridpcb.core.errors import InputError, listed
from gridpcb.core.files import existing, expanded, ogr_name
from gridpcb.readers.ceip import FIELDS, read_ceip_rows
from gridpcb.readers.features import FeatureOptions, Features, read_features
from gridpcb.readers.raster import read_proxy_surface
from gridpcb.readers.reading import Reading
from gridpcb.readers.sheets import GZIP_START
from gridpcb.readers.vector import ZIPPED_VECTORS, is_vector
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.surface import Surface

_TABLES = (".csv", ".tsv", ".txt", ".gz", ".xlsx", ".xls", ".ods")
_HEADING_BYTES = 4096


@dataclass(frozen=True, kw_only=True)
class InventoryCells:
    """One sector of a gridded inventory. A cell on a border has a row for each country."""

    label: str
    grid: Grid
    rows: pd.DataFrame  # country, cell, kg


ProxyMap = Surface | Features | InventoryCells


@dataclass(frozen=True, kw_only=True)
class ProxyOptions:
    source_name: str  # what the proxy is for
    kind: str | None
    crs: str | None
    entry: int | str | None  # a raster's band or variable, an inventory's sector, or the features' column of weights
    layer: str | None


def read_proxy(source: object, options: ProxyOptions, reading: Reading, regions: Regions) -> ProxyMap:
    if isinstance(source, pd.DataFrame):
        return _features(source, options, reading, regions)
    if not isinstance(source, str | os.PathLike):
        return read_proxy_surface(source, options.kind, options.crs, options.entry)
    path = expanded(source)
    if path.is_dir() or _is_ceip(existing(path, "proxy")):
        return _inventory_cells(path, options, regions)
    if _holds_features(path):
        return _features(path, options, reading, regions)
    return read_proxy_surface(path, options.kind, options.crs, options.entry)


def _features(source: Path | pd.DataFrame, options: ProxyOptions, reading: Reading, regions: Regions) -> Features:
    weight = None
    if options.entry is not None:
        weight = str(options.entry)
    own = FeatureOptions(weight=weight, is_density=options.kind == "density", crs=options.crs, layer=options.layer)
    return read_features(source, own, reading, regions)


def _heading(path: Path) -> str:
    """The start of a file, in upper case and without the zero bytes of UTF-16."""
    with open(path, "rb") as file:
        start = file.read(_HEADING_BYTES)
    if start.startswith(GZIP_START):
        try:
            with gzip.open(path) as unpacked:
                start = unpacked.read(_HEADING_BYTES)
        except (OSError, EOFError):  # the table reader says what is wrong with it
            return ""
    return start.replace(b"\0", b"").decode("ascii", "ignore").upper()


def _is_ceip(path: Path) -> bool:
    heading = _heading(path)
    return path.suffix.lower() in _TABLES and all(field in heading for field in FIELDS)


def _holds_features(path: Path) -> bool:
    """Archives, GeoPackages and text files may hold a raster instead."""
    suffix = path.suffix.lower()
    if suffix == ".zip":
        return zipfile.is_zipfile(path) and _has_vector_member(path)
    if suffix == ".gpkg":
        return _has_vector_layer(path)
    if suffix in _TABLES:
        return not _is_raster_text(_heading(path))
    return is_vector(path)


def _has_vector_member(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        return any(name.lower().endswith(ZIPPED_VECTORS) for name in archive.namelist())


def _has_vector_layer(path: Path) -> bool:
    import pyogrio

    try:
        return any(geometry for _, geometry in pyogrio.list_layers(ogr_name(path)))
    except pyogrio.errors.DataSourceError:
        return False


def _is_raster_text(heading: str) -> bool:
    """An ASCII grid, or GDAL's XYZ with or without its header."""
    first_line = heading.partition("\n")[0]
    letters = "".join(filter(str.isalpha, first_line))
    has_only_numbers = bool(first_line.strip()) and not letters.strip("E")
    return letters in ("NCOLS", "XYZ") or has_only_numbers


def _inventory_cells(path: Path, options: ProxyOptions, regions: Regions) -> InventoryCells:
    rows, grid = read_ceip_rows(path)
    rows = _one_sector(rows, options, path).dropna(subset="lon")
    for column in ("pollutant", "year"):
        if rows[column].nunique() > 1:
            raise InputError(f"{path} holds {listed(rows[column])}. As a proxy, give the files of one {column}.")
    codes = {name: regions.find(name) or name for name in rows.country.unique()}
    cells = pd.DataFrame({"country": rows.country.map(codes), "cell": grid.locate(rows.lon, rows.lat), "kg": rows.kg})
    return InventoryCells(label=str(path), grid=grid, rows=cells[cells.kg > 0])


def _one_sector(rows: pd.DataFrame, options: ProxyOptions, path: Path) -> pd.DataFrame:
    """The sector that is named; else the only one; else that which the proxy is for."""
    sectors = list(rows.source.unique())
    if options.entry is None and len(sectors) == 1:
        return rows
    wanted = source_name(str(options.entry or options.source_name))
    if wanted not in sectors and options.entry is None:
        wanted = official_sector(wanted) or wanted
    if wanted not in sectors:
        raise InputError(f"{path} holds the sectors {listed(sectors, 15)}. Name one, as in {path}:{sectors[0]}")
    return rows[rows.source == wanted]
