"""The cell shares of what no site or plant takes: by the user's proxy, and else by population."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from gridpcb.codes.countries import SHAPELESS
from gridpcb.core.arrays import Floats, Integers, Mask, Texts
from gridpcb.core.errors import listed, quietly, warn
from gridpcb.proxies.kinds import Proxies
from gridpcb.proxies.shares import Placer, Shares
from gridpcb.spatial.grid import compact
from gridpcb.spatial.raster import Surface
from gridpcb.totals.notes import joined, portion

_NOWHERE = 0  # the row of shares that lies wholly outside


@dataclass(frozen=True, kw_only=True)
class Surfaces:
    """What mass is spread by."""

    population: Surface
    is_users_population: bool
    proxies: Proxies


@dataclass(frozen=True, kw_only=True)
class Spreading:
    """Rows of shares, each of which adds up to 1; and the one that each ledger row takes in each zone.

    Zone 0 is the whole country. There are others only where a measure names an area.
    """

    inside: sparse.csr_array
    outside: Floats
    by_population: Floats  # the part of each row of shares that follows population, or land area for want of people
    share_row: Integers  # by ledger row and zone
    part: Floats  # by ledger row and zone: how much of what the row spreads lies there, before any measure
    proxy: Texts  # by ledger row
    remarks: Texts  # by ledger row
    is_by_land_area: Mask  # by ledger row

    @classmethod
    def nowhere(cls, ledger: pd.DataFrame, cells: int) -> "Spreading":
        """With all that is spread outside the grid."""
        return cls(
            inside=sparse.csr_array((1, cells)),
            outside=np.ones(1),
            by_population=np.zeros(1),
            share_row=np.full((len(ledger), 1), _NOWHERE),
            part=np.ones((len(ledger), 1)),
            proxy=np.full(len(ledger), "", dtype=object),
            remarks=np.full(len(ledger), "", dtype=object),
            is_by_land_area=np.zeros(len(ledger), bool),
        )

    @property
    def is_placed(self) -> Mask:
        """By ledger row: whether it has anything to spread, and a shape to spread it in."""
        return self.share_row[:, 0] != _NOWHERE

    @property
    def on_grid(self) -> Floats:
        """By ledger row and zone."""
        return self.inside.sum(axis=1)[self.share_row]

    def population_kg(self, zone_kg: Floats) -> Floats:
        return (zone_kg * self.by_population[self.share_row]).sum(axis=1)

    def proxy_kg(self, zone_kg: Floats) -> Floats:
        by_proxy = (1 - self.by_population[self.share_row]) * self.is_placed[:, None]
        return (zone_kg * by_proxy).sum(axis=1)

    def followed(self, rows: Integers, share_rows: Integers) -> list[str]:
        """What some ledger rows are spread by in one of their zones, in words."""
        texts = []
        for row, by_population in zip(rows, self.by_population[share_rows], strict=True):
            people = "population"
            if self.is_by_land_area[row]:
                people = "land area"
            parts = [
                portion(1 - by_population, f"by the proxy for {self.proxy[row]}"),
                portion(by_population, f"by {people}"),
            ]
            texts.append(joined(*parts))
        return np.where(self.is_placed[rows], texts, "").tolist()

    def notes(self, zone_kg: Floats, total_kg: Floats) -> dict[int, str]:
        proxy_kg = self.proxy_kg(zone_kg)
        population_kg = self.population_kg(zone_kg)
        notes = {}
        for row in np.flatnonzero(zone_kg.any(axis=1)).tolist():
            texts = [portion(proxy_kg[row] / total_kg[row], f"spread by the proxy for {self.proxy[row]}")]
            if not self.is_by_land_area[row]:
                texts.append(portion(population_kg[row] / total_kg[row], "spread by population"))
            notes[row] = joined(*texts, self.remarks[row])
        return notes


@dataclass(frozen=True, kw_only=True)
class Spreader:
    placer: Placer
    surfaces: Surfaces

    def spread(self, ledger: pd.DataFrame, proxy_of: dict[str, str], zone: shapely.Geometry | None) -> Spreading:
        """``proxy_of`` names the proxy of each source that has one. With a ``zone``, shares add up to its part."""
        if zone is None:
            return _spread(ledger, proxy_of, self.placer, self.surfaces)
        placer = replace(self.placer, zone=zone)
        surfaces = replace(self.surfaces, proxies=Proxies(parts=self.surfaces.proxies.parts, placer=placer))
        with quietly():  # the whole countries have had the same warnings
            return _spread(ledger, proxy_of, placer, surfaces)


def _spread(ledger: pd.DataFrame, proxy_of: dict[str, str], placer: Placer, surfaces: Surfaces) -> Spreading:
    spreading = Spreading.nowhere(ledger, placer.grid.size)
    rows = ledger[ledger.spread_kg > 0]
    has_shape = rows.country.isin(list(placer.shapes.territory))
    shapeless = rows.country[~has_shape]
    spreading.remarks[shapeless.index] = "no shape: not placed"

    rows = rows[has_shape].assign(proxy=rows.source.map(defaultdict(str, proxy_of)))
    by_pair = rows.groupby(["proxy", "country"])
    pairs = _Pairs.of(by_pair.size().index.to_frame(index=False), placer, surfaces)
    _warn_of_shapeless(shapeless)
    pair = by_pair.ngroup().to_numpy(int)
    spreading.share_row[rows.index, 0] = pair + 1
    spreading.proxy[rows.index] = rows.proxy
    spreading.remarks[rows.index] = np.array(pairs.remarks, dtype=object)[pair]
    spreading.is_by_land_area[rows.index] = pairs.is_by_land_area[pair]
    return replace(
        spreading,
        inside=sparse.vstack([spreading.inside, pairs.inside], format="csr"),
        outside=np.append(spreading.outside, pairs.outside),
        by_population=np.append(spreading.by_population, pairs.by_population),
    )


@dataclass(kw_only=True)
class _Pairs:
    """One row of shares for each pair of a proxy and a country. The proxy "" is plain population."""

    inside: sparse.csr_array
    outside: Floats
    by_population: Floats  # the part of each row that follows population
    remarks: list[str]
    is_by_land_area: Mask

    @classmethod
    def of(cls, keys: pd.DataFrame, placer: Placer, surfaces: Surfaces) -> "_Pairs":
        pairs = cls(
            inside=sparse.csr_array((len(keys), placer.grid.size)),
            outside=np.zeros(len(keys)),
            by_population=np.ones(len(keys)),
            remarks=[""] * len(keys),
            is_by_land_area=np.zeros(len(keys), bool),
        )
        for name, countries in keys[keys.proxy != ""].groupby("proxy").country:
            order, found = surfaces.proxies.shares(name, list(countries))
            rows = pd.Index(order).get_indexer(countries)
            pairs.by_population[countries.index] = found.rest[rows]
            pairs._add(countries.index, found.shares, rows, np.ones(len(rows)))
        countries = keys.country[pairs.by_population > 0]
        if len(countries):
            rows, codes = pd.factorize(countries, sort=True)
            shares = placer.shares(surfaces.population, list(codes), compare_with_un=surfaces.is_users_population)
            pairs._add(countries.index, shares, rows, pairs.by_population[countries.index])
            pairs.is_by_land_area[countries.index] = countries.isin(list(shares.by_land_area))
            if placer.zone is not None:
                pairs.by_population[countries.index] *= shares.total[rows]
        return pairs

    def _add(self, pairs: pd.Index, shares: Shares, rows: Integers, weights: Floats) -> None:
        """Add some ``rows`` of shares to some pairs."""
        shape = (len(self.outside), len(shares.outside))
        choice = compact(sparse.csr_array((weights, (pairs, rows)), shape=shape))
        self.inside = self.inside + choice @ shares.inside
        self.outside += choice @ shares.outside
        for pair, row in zip(pairs, rows, strict=True):
            if shares.notes[row] not in self.remarks[pair]:
                self.remarks[pair] = joined(self.remarks[pair], shares.notes[row])


def _warn_of_shapeless(countries: pd.Series) -> None:
    if countries.empty:
        return
    names = listed(f"{code} ({SHAPELESS.get(code, 'no country')})" for code in countries.unique())
    warn(f"There is no shape for {names}. The budget lists their mass as outside; --boundaries can bring shapes.")
