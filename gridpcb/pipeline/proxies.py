"""Each country's cell shares by a user's proxy, or by a mix of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import compress

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from gridpcb.core.arrays import Floats, Geometries, Integers, Texts
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.measures.zones import owning_south_west
from gridpcb.pipeline.shares import Placer, Shares, clipped
from gridpcb.readers.features import Features
from gridpcb.readers.proxies import InventoryCells, ProxyMap
from gridpcb.readers.shapes import Shapes
from gridpcb.sites.places import country_at, is_near_country
from gridpcb.spatial.grid import Grid, whole_world
from gridpcb.spatial.lattice import CellLattice
from gridpcb.spatial.measures import measure
from gridpcb.spatial.overlay import Amounts, overlay
from gridpcb.spatial.surface import ArrayPixels, Surface
from gridpcb.totals.notes import joined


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


def _inventory_amounts(
    inventory: InventoryCells, countries: list[str], shapes: Shapes, grid: Grid, zone: shapely.Geometry | None
) -> Amounts:
    """A country takes its own rows. A region, which the inventory does not know, takes all that its shape covers."""
    rows = inventory.rows
    if not shapes.are_countries:
        return _cells_onto(grid, rows, inventory.grid, [shapes.territory[code] for code in countries], zone)
    each = [_cells_onto(grid, rows[rows.country == code], inventory.grid, None, zone) for code in countries]
    inside = sparse.vstack([amounts.inside for amounts in each], format="csr")
    return Amounts(inside=inside, outside=np.concatenate([amounts.outside for amounts in each]))


def _cells_onto(
    grid: Grid, rows: pd.DataFrame, source: Grid, within: list[shapely.Geometry] | None, zone: shapely.Geometry | None
) -> Amounts:
    """The kg of some cells of one grid in those of another: all of it, or what lies ``within`` each shape."""
    if rows.empty:
        count = len(within or [None])
        return Amounts(inside=sparse.csr_array((count, grid.size)), outside=np.zeros(count))
    row, column = np.divmod(rows.cell.to_numpy(), source.shape[1])
    x_edges = source.x_edges[column.min() : column.max() + 2]
    y_edges = source.y_edges[row.min() : row.max() + 2]
    window = Grid(source.name, source.projection, x_edges, y_edges)
    kg = np.zeros(window.shape)
    np.add.at(kg, (row - row.min(), column - column.min()), rows.kg)
    surface = Surface(name=source.name, lattice=CellLattice.of(window), pixels=ArrayPixels(values=kg))
    return overlay(surface, [clipped(shape, zone) for shape in within or [window.outline]], grid)


def refuse_misplaced_points(features: Features, shapes: Shapes) -> None:
    """A point with a country takes its part of that country's total wherever it lies, so a slip would move mass."""
    parts, feature = _single_parts(features.geometry)
    is_stated_point = (shapely.get_dimensions(parts) == 0) & (features.countries[feature] != "")
    lon, lat = shapely.get_coordinates(parts[is_stated_point]).T
    countries = features.countries[feature][is_stated_point]
    is_swapped = ~is_near_country(lon, lat, countries, shapes) & is_near_country(lat, lon, countries, shapes)
    is_wrong = is_swapped | ((lon == 0) & (lat == 0))
    if is_wrong.any():
        places = listed(f"({x:g}, {y:g})" for x, y in zip(lon[is_wrong], lat[is_wrong], strict=True))
        raise InputError(
            f"{features.label}: these points lie at (0, 0), or have lon and lat swapped: {places}. Correct them."
        )


def _feature_amounts(
    features: Features, countries: list[str], shapes: Shapes, grid: Grid, zone: shapely.Geometry | None
) -> Amounts:
    parts, feature = _single_parts(features.geometry)
    density = features.weights[feature]
    if not features.is_density:
        sizes = measure(parts, whole_world(180)).total
        whole = np.bincount(feature, sizes)[feature]
        density = np.divide(density, whole, out=np.zeros(len(parts)), where=whole > 0)
    owners = _owners(parts, features.countries[feature], shapes, features.label)
    pieces = []
    piece_density = []
    piece_country = []
    for number, code in enumerate(countries):
        own, part = _pieces_in(code, parts, owners, shapes)
        if zone is not None:
            own, kept = _cut_by(own, np.where(shapely.get_dimensions(own) == 2, zone, owning_south_west(zone)))
            part = part[kept]
        pieces.append(own)
        piece_density.append(density[part])
        piece_country.append(np.full(len(own), number))
    amounts = measure(np.concatenate(pieces), grid)
    country = np.concatenate(piece_country)
    index = (country, np.arange(len(country)))
    weights = sparse.csr_array((np.concatenate(piece_density), index), shape=(len(countries), len(country)))
    return Amounts(inside=weights @ amounts.inside, outside=weights @ amounts.outside)


def _single_parts(geometry: Geometries) -> tuple[Geometries, Integers]:
    """Points, lines and polygons, each with the number of the shape that it is part of."""
    members, outer = shapely.get_parts(geometry, return_index=True)
    parts, inner = shapely.get_parts(members, return_index=True)  # a collection may hold multi-part shapes
    is_there = ~shapely.is_empty(parts)
    return parts[is_there], outer[inner][is_there]


def _owners(parts: Geometries, stated: Texts, shapes: Shapes, label: str) -> Texts:
    """The country that has each part whole: the stated one, or that which a point lies in. Else empty."""
    owners = stated.copy()
    is_point = (stated == "") & (shapely.get_dimensions(parts) == 0)
    lon, lat = shapely.get_coordinates(parts[is_point]).T
    owners[is_point] = country_at(lon, lat, shapes)
    strays = np.count_nonzero(owners[is_point] == "")
    if strays:
        warn(f"{label}: {strays} points lie in no country, and count for none. A column 'country' can give them one.")
    return owners


def _pieces_in(country: str, parts: Geometries, owners: Texts, shapes: Shapes) -> tuple[Geometries, Integers]:
    """A country's own parts, and what its shape cuts from the lines and polygons that have no owner."""
    territory = shapes.territory[country]
    shapely.prepare(territory)
    is_free = (owners == "") & (shapely.get_dimensions(parts) > 0)
    is_whole = (owners == country) | (is_free & shapely.contains_properly(territory, parts))
    whole = np.flatnonzero(is_whole)
    crossing = np.flatnonzero(is_free & ~is_whole & shapely.intersects(territory, parts))
    cuts, cut_from = _cut_by(parts[crossing], territory)
    return np.concatenate([parts[whole], cuts]), np.concatenate([whole, crossing[cut_from]])


def _cut_by(parts: Geometries, shape: shapely.Geometry | Geometries) -> tuple[Geometries, Integers]:
    """What lies within a shape, as single parts of the same dimension, each with the number of the one it is from."""
    cuts, index = _single_parts(shapely.intersection(parts, shape))
    is_alike = shapely.get_dimensions(cuts) == shapely.get_dimensions(parts[index])
    return cuts[is_alike], index[is_alike]
