"""The kinds of proxy, and each country's cell shares by a mix of them."""

import gzip
import os
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from gridpcb.codes.countries import Regions
from gridpcb.core.arrays import Floats
from gridpcb.core.errors import listed, warn
from gridpcb.core.files import existing, expanded, ogr_name
from gridpcb.proxies.base import ProxyOptions
from gridpcb.proxies.features import FeatureOptions, Features, _feature_amounts, read_features
from gridpcb.proxies.inventory import InventoryCells, _inventory_amounts, _inventory_cells
from gridpcb.proxies.shares import Placer, Shares
from gridpcb.readers.ceip import FIELDS
from gridpcb.readers.raster import read_proxy_surface
from gridpcb.readers.reading import Reading
from gridpcb.readers.sheets import GZIP_START
from gridpcb.readers.vector import ZIPPED_VECTORS, is_vector
from gridpcb.spatial.surface import Surface
from gridpcb.totals.notes import joined

# --- What a source may follow in place of population: a raster, a gridded inventory, or points, lines and polygons.


_TABLES = (".csv", ".tsv", ".txt", ".gz", ".xlsx", ".xls", ".ods")
_HEADING_BYTES = 4096


ProxyMap = Surface | Features | InventoryCells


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


# --- Each country's cell shares by a user's proxy, or by a mix of them.


@dataclass(frozen=True, kw_only=True)
class ProxyPart:
    source: object  # the path or object that it was read from
    map: ProxyMap | None  # None stands for population
    share: float  # the parts of one proxy add up to 1


@dataclass(frozen=True, kw_only=True)
class ProxyShares:
    """By country. What ``shares`` lack of 1 is ``rest``: the parts that are population, or are empty there."""

    shares: Shares
    rest: Floats


@dataclass(frozen=True, kw_only=True)
class Proxies:
    """The user's proxies by the source that each was given for. A proxy is summed once, for all of its countries."""

    parts: Mapping[str, list[ProxyPart]]
    placer: Placer
    _summed: dict[str, tuple[list[str], ProxyShares]] = field(default_factory=dict)

    def shares(self, name: str, countries: list[str]) -> tuple[list[str], ProxyShares]:
        """The shares of at least these countries, and the order in which they stand."""
        if name not in self._summed or not set(countries) <= set(self._summed[name][0]):
            self._summed[name] = (countries, _mixed(name, self.parts[name], countries, self.placer))
        return self._summed[name]

    def holding(self, name: str, countries: list[str]) -> set[str]:
        """Those of some countries in which a proxy holds anything."""
        order, found = self.shares(name, countries)
        return set(countries) & set(compress(order, ~found.shares.is_empty))


def _mixed(name: str, parts: list[ProxyPart], countries: list[str], placer: Placer) -> ProxyShares:
    inside = sparse.csr_array((len(countries), placer.grid.size))
    outside = np.zeros(len(countries))
    rest = np.zeros(len(countries))
    notes = [""] * len(countries)
    is_empty = np.full(len(countries), any(part.map is not None for part in parts))
    for part in parts:
        if part.map is None:
            rest += part.share
            continue
        own = _shares_of(part.map, countries, placer)
        is_lacking = own.is_empty
        inside = inside + own.inside * part.share
        outside += own.outside * part.share
        rest += part.share * is_lacking
        is_empty &= is_lacking
        notes = list(map(joined, notes, own.notes))
        if is_lacking.any():
            lacking = listed(np.array(countries)[is_lacking], 12)
            warn(f"The proxy for {name} ({_label(part.map)}) is empty in {lacking}, and is not used there.")
    shares = Shares(inside=inside, outside=outside, notes=notes, is_empty=is_empty)
    return ProxyShares(shares=shares, rest=rest)


def _label(proxy: ProxyMap) -> str:
    if isinstance(proxy, Surface):
        return proxy.name
    return proxy.label


def _shares_of(proxy: ProxyMap, countries: list[str], placer: Placer) -> Shares:
    if isinstance(proxy, Surface):
        return placer.proxy_shares(proxy, countries)
    if isinstance(proxy, Features):
        amounts_in = partial(_feature_amounts, proxy, countries, placer.shapes, placer.grid)
    else:
        amounts_in = partial(_inventory_amounts, proxy, countries, placer.shapes, placer.grid)
    return placer.as_shares(amounts_in(None), amounts_in, countries)
