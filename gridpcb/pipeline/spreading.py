"""The cell shares of what no site or plant takes: by the user's proxy, and else by population."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from gridpcb.codes.countries import SHAPELESS
from gridpcb.core.arrays import Floats, Integers
from gridpcb.core.errors import listed, warn
from gridpcb.pipeline.proxies import Proxies
from gridpcb.pipeline.shares import BY_LAND_AREA, Placer, Shares
from gridpcb.spatial.surface import Surface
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
    """Rows of shares; and for each ledger row, the one that it takes, its kg by what they follow, and a note."""

    inside: sparse.csr_array
    outside: Floats
    share_row: Integers
    proxy_kg: Floats
    population_kg: Floats  # with what is spread by land area for want of people
    notes: dict[int, str]


def spread(ledger: pd.DataFrame, proxy_of: dict[str, str], placer: Placer, surfaces: Surfaces) -> Spreading:
    """``proxy_of`` names the proxy of each source that has one."""
    rows = ledger[ledger.spread_kg > 0]
    has_shape = rows.country.isin(list(placer.shapes.territory))
    shapeless = rows.country[~has_shape]
    rows = rows[has_shape].assign(proxy=rows.source.map(defaultdict(str, proxy_of)))
    by_pair = rows.groupby(["proxy", "country"])
    pairs = _Pairs.of(by_pair.size().index.to_frame(index=False), placer, surfaces)
    pair = by_pair.ngroup().to_numpy()

    share_row = np.full(len(ledger), _NOWHERE)
    share_row[rows.index] = pair + 1
    population_kg = np.zeros(len(ledger))
    population_kg[rows.index] = rows.spread_kg * pairs.by_population[pair]
    proxy_kg = np.zeros(len(ledger))
    proxy_kg[rows.index] = rows.spread_kg * (1 - pairs.by_population[pair])

    notes = dict.fromkeys(shapeless.index, "no shape: not placed")
    for row, number, part in zip(rows.index, pair, rows.spread_kg / rows.kg, strict=True):
        notes[row] = pairs.note(number, part)
    _warn_of_shapeless(shapeless)
    return Spreading(
        inside=sparse.vstack([sparse.csr_array((1, placer.grid.size)), pairs.inside], format="csr"),
        outside=np.append(1.0, pairs.outside),
        share_row=share_row,
        proxy_kg=proxy_kg,
        population_kg=population_kg,
        notes=notes,
    )


@dataclass(kw_only=True)
class _Pairs:
    """One row of shares for each pair of a proxy and a country. The proxy "" is plain population."""

    proxies: list[str]
    inside: sparse.csr_array
    outside: Floats
    by_population: Floats  # the part of each row that follows population
    remarks: list[str]

    @classmethod
    def of(cls, keys: pd.DataFrame, placer: Placer, surfaces: Surfaces) -> "_Pairs":
        pairs = cls(
            proxies=list(keys.proxy),
            inside=sparse.csr_array((len(keys), placer.grid.size)),
            outside=np.zeros(len(keys)),
            by_population=np.ones(len(keys)),
            remarks=[""] * len(keys),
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
        return pairs

    def _add(self, pairs: pd.Index, shares: Shares, rows: Integers, weights: Floats) -> None:
        """Add some ``rows`` of shares to some pairs."""
        shape = (len(self.proxies), len(shares.outside))
        choice = sparse.csr_array((weights, (pairs, rows)), shape=shape)
        self.inside = self.inside + choice @ shares.inside
        self.outside += choice @ shares.outside
        for pair, row in zip(pairs, rows, strict=True):
            if shares.notes[row] not in self.remarks[pair]:
                self.remarks[pair] = joined(self.remarks[pair], shares.notes[row])

    def note(self, pair: int, part: float) -> str:
        """For a ledger row of which ``part`` is spread."""
        proxy = self.proxies[pair]
        by_population = self.by_population[pair]
        texts = [portion(part * (1 - by_population), f"spread by the proxy for {proxy}")]
        if BY_LAND_AREA not in self.remarks[pair]:
            texts.append(portion(part * by_population, "spread by population"))
        return joined(*texts, self.remarks[pair])


def _warn_of_shapeless(countries: pd.Series) -> None:
    if countries.empty:
        return
    names = listed(f"{code} ({SHAPELESS.get(code, 'no country')})" for code in countries.unique())
    warn(f"There is no shape for {names}. The budget lists their mass as outside; --boundaries can bring shapes.")
