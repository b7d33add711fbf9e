"""Read a proxy of any kind, and compute each country's cell shares by one proxy or a mix of them.

In place of population, a source may follow a raster, a gridded inventory, or points, lines and polygons.
"""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import chain, compress

import numpy as np
from scipy import sparse

from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.files import existing, expanded
from gridpcb.proxies.base import ProxyMap, ProxyOptions
from gridpcb.proxies.features import Features
from gridpcb.proxies.inventory import InventoryCells
from gridpcb.proxies.shares import CellFractions, Shares
from gridpcb.readers.rasters import PROXY, ProxyRaster, Stated, read_proxy_raster
from gridpcb.spatial.raster import Surface
from gridpcb.totals.time_series import joined

# --- Kinds of proxy


@dataclass(frozen=True)
class RasterProxy(ProxyMap):
    """A raster proxy takes its weights from any raster, NetCDF variable or DataArray."""

    label: str
    surface: Surface = field()  # with no default
    raster: ProxyRaster
    note: str = ""  # for the budget

    @classmethod
    def recognises(cls, source: object) -> bool:
        """Return True: the reader of rasters says what is wrong with anything else."""
        return True

    @classmethod
    def read(cls, source: object, options: ProxyOptions) -> "RasterProxy":
        """Return an open raster, whose pixels stay on disk."""
        stated = Stated(
            label="the proxy's array",
            role=PROXY,
            kind=options.kind,
            crs=options.crs,
            band=options.entry,
            choices=options.choices,
            classes=options.classes,
        )
        raster = read_proxy_raster(source, stated)
        return cls(label=raster.surface.name, surface=raster.surface, raster=raster)

    def describe(self) -> str:
        """Return the raster's size, kind and CRS, and any years that it has maps for."""
        years = self.raster.years
        if years:
            return f"{self.surface.describe()}; {len(years)} years from {years[0]} to {years[-1]}, each with its map"
        return self.surface.describe()

    def year_for(self, year: int) -> int:
        """Return the nearest year that has a map, or the earlier of two. It is 0 if there is only one map."""
        return min(self.raster.years, key=lambda own: abs(own - year), default=0)

    def of_year(self, year: int) -> "RasterProxy":
        """Return the map of the nearest year."""
        own = self.year_for(year)
        if not own:
            return self
        return replace(self, surface=self.raster.of_year(own), note=f"the proxy's map is that of {own}")

    def shares(self, countries: list[str], cell_fractions: CellFractions) -> Shares:
        """Return each country's share in each cell, with a warning where the raster covers only part of one."""
        shares = cell_fractions.proxy_shares(self.surface, countries)
        return replace(shares, notes=[joined(note, self.note) for note in shares.notes])


KINDS: list[type[ProxyMap]] = [InventoryCells, Features, RasterProxy]  # the first that recognises a source reads it


def read_proxy(source: object, options: ProxyOptions) -> ProxyMap:
    """Return the proxy that a path or an object holds, of whichever kind it is."""
    if isinstance(source, str | os.PathLike):
        source = expanded(source)
        if not source.is_dir():
            source = existing(source, "proxy")
    kind = next(kind for kind in KINDS if kind.recognises(source))
    if options.classes is not None and kind is not RasterProxy:
        raise InputError(f"The proxy for {options.source_name} is no raster, so it has no classes. Leave them out.")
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

    Each map of a proxy is summed once for all of its countries, and the result is cached.
    """

    parts: Mapping[str, list[ProxyPart]]
    cell_fractions: CellFractions
    _summed: dict[tuple[str, tuple[int, ...]], tuple[list[str], ProxyShares]] = field(default_factory=dict)

    def years_of_maps(self, name: str, year: int) -> tuple[int, ...]:
        """Return the year of each of a proxy's maps that serves a year of the run. Years that share them are alike."""
        return tuple(part.map.year_for(year) for part in self.parts.get(name, []) if part.map is not None)

    def shares(self, name: str, countries: list[str], year: int) -> tuple[list[str], ProxyShares]:
        """Return a list of countries that includes these, and their shares in a year by a proxy, in that order."""
        key = (name, self.years_of_maps(name, year))
        if key not in self._summed or not set(countries) <= set(self._summed[key][0]):
            self._summed[key] = (countries, _mixed(name, self.parts[name], countries, year, self.cell_fractions))
        return self._summed[key]

    def holding(self, name: str, countries: list[str], years: list[int]) -> set[str]:
        """Return those of the countries in which a source's proxy is not empty in all of some years."""
        holding: set[str] = set()
        for year in years:
            order, found = self.shares(name, countries, year)
            holding.update(compress(order, ~found.shares.is_empty))
        return holding.intersection(countries)


def _mixed(
    name: str, parts: list[ProxyPart], countries: list[str], year: int, cell_fractions: CellFractions
) -> ProxyShares:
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
        own = part.map.of_year(year).shares(countries, cell_fractions)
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
