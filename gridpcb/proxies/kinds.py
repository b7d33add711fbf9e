"""Read a proxy of any kind, and compute each country's cell shares by one proxy or a mix of them.

In place of population, a source may follow a raster, a gridded inventory, or points, lines and polygons.
"""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import chain, compress

import numpy as np
from scipy import sparse

from gridpcb.core.arrays import Floats
from gridpcb.core.errors import listed, warn
from gridpcb.core.files import existing, expanded
from gridpcb.proxies.base import ProxyMap, ProxyOptions
from gridpcb.proxies.features import Features
from gridpcb.proxies.inventory import InventoryCells
from gridpcb.proxies.shares import CellFractions, Shares
from gridpcb.readers.rasters import read_proxy_surface
from gridpcb.spatial.raster import Surface
from gridpcb.totals.time_series import joined

# --- Kinds of proxy


@dataclass(frozen=True)
class RasterProxy(ProxyMap):
    """A raster proxy takes its weights from any raster, NetCDF variable or DataArray."""

    label: str
    surface: Surface = field()  # with no default

    @classmethod
    def recognises(cls, source: object) -> bool:
        """Return True: the reader of rasters says what is wrong with anything else."""
        return True

    @classmethod
    def read(cls, source: object, options: ProxyOptions) -> "RasterProxy":
        """Return an open raster, whose pixels stay on disk."""
        surface = read_proxy_surface(source, options.kind, options.crs, options.entry)
        return cls(label=surface.name, surface=surface)

    def describe(self) -> str:
        """Return the raster's size, kind and CRS."""
        return self.surface.describe()

    def shares(self, countries: list[str], cell_fractions: CellFractions) -> Shares:
        """Return each country's share in each cell, with a warning where the raster covers only part of one."""
        return cell_fractions.proxy_shares(self.surface, countries)


KINDS: list[type[ProxyMap]] = [InventoryCells, Features, RasterProxy]  # the first that recognises a source reads it


def read_proxy(source: object, options: ProxyOptions) -> ProxyMap:
    """Return the proxy that a path or an object holds, of whichever kind it is."""
    if isinstance(source, str | os.PathLike):
        source = expanded(source)
        if not source.is_dir():
            source = existing(source, "proxy")
    kind = next(kind for kind in KINDS if kind.recognises(source))
    return kind.read(source, options)


# --- Mixes of proxies


@dataclass(frozen=True, kw_only=True)
class ProxyPart:
    """A proxy part is one map of a mix, with the fraction of the source's mass that follows it."""

    source: object  # the path or object that it was read from
    map: ProxyMap | None  # None stands for population
    share: float  # the parts of one proxy add up to 1


def rasters_of(proxies: Mapping[str, list[ProxyPart]]) -> list[tuple[object, Surface]]:
    """Return each raster among some proxies, after the path or object that it was read from."""
    parts = chain.from_iterable(proxies.values())
    return [(part.source, part.map.surface) for part in parts if part.map is not None and part.map.surface is not None]


@dataclass(frozen=True, kw_only=True)
class ProxyShares:
    """Proxy shares hold each country's cell shares by a mix, and the fraction that the mix leaves unallocated.

    ``rest``, shaped (countries,), is what ``shares`` lack of 1: the parts that are population, or are empty in that
    country.
    """

    shares: Shares
    rest: Floats


@dataclass(frozen=True, kw_only=True)
class Proxies:
    """This collection holds the user's proxies, by the source that each was given for.

    A proxy is summed once for all of its countries, and the result is cached.
    """

    parts: Mapping[str, list[ProxyPart]]
    cell_fractions: CellFractions
    _summed: dict[str, tuple[list[str], ProxyShares]] = field(default_factory=dict)

    def shares(self, name: str, countries: list[str]) -> tuple[list[str], ProxyShares]:
        """Return a list of countries that includes these, and their shares by a source's proxy in that order."""
        if name not in self._summed or not set(countries) <= set(self._summed[name][0]):
            self._summed[name] = (countries, _mixed(name, self.parts[name], countries, self.cell_fractions))
        return self._summed[name]

    def holding(self, name: str, countries: list[str]) -> set[str]:
        """Return those of the countries in which a source's proxy is not empty."""
        order, found = self.shares(name, countries)
        return set(countries) & set(compress(order, ~found.shares.is_empty))


def _mixed(name: str, parts: list[ProxyPart], countries: list[str], cell_fractions: CellFractions) -> ProxyShares:
    """Return the sum of the parts' cell shares, each weighted by its share, and warn where a part is empty."""
    inside = sparse.csr_array((len(countries), cell_fractions.grid.size))
    outside = np.zeros(len(countries))
    rest = np.zeros(len(countries))
    notes = [""] * len(countries)
    is_empty = np.full(len(countries), any(part.map is not None for part in parts))
    for part in parts:
        if part.map is None:
            rest += part.share
            continue
        own = part.map.shares(countries, cell_fractions)
        is_lacking = own.is_empty
        inside = inside + own.inside * part.share
        outside += own.outside * part.share
        rest += part.share * is_lacking
        is_empty &= is_lacking
        notes = list(map(joined, notes, own.notes))
        if is_lacking.any():
            lacking = listed(np.array(countries)[is_lacking], 12)
            warn(f"The proxy for {name} ({part.map.label}) is empty in {lacking}, and is not used there.")
    shares = Shares(inside=inside, outside=outside, notes=notes, is_empty=is_empty)
    return ProxyShares(shares=shares, rest=rest)
