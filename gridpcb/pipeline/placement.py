"""Join the terms to the map: each gets a row of cell shares, and the budget is summed from what they place."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from gridpcb.codes.countries import SHAPELESS
from gridpcb.codes.sectors import SourceNames
from gridpcb.core.arrays import Floats, Integers, Texts
from gridpcb.core.errors import listed, warn
from gridpcb.pipeline.shares import Placer
from gridpcb.schema.columns import BUDGET, PLACED_TERMS, SPREAD
from gridpcb.sites.allocation import Allocation, SiteDraw
from gridpcb.spatial.grid import OUTSIDE
from gridpcb.spatial.surface import Surface
from gridpcb.totals.notes import joined, with_notes


@dataclass(frozen=True, kw_only=True)
class Surfaces:
    """What mass is spread by."""

    population: Surface
    is_users_population: bool
    proxies: Mapping[str, Surface]  # by the source that the user named
    names: SourceNames


@dataclass(frozen=True, kw_only=True)
class Placement:
    cell_shares: sparse.csr_array
    terms: pd.DataFrame
    budget: pd.DataFrame


class _ShareRows:
    """The matrix of cell shares while it grows. Each row adds up to 1 with its share outside the grid."""

    def __init__(self, cells: int) -> None:
        self.cells = cells
        self._count = 0
        self._inside: list[sparse.csr_array] = []
        self._outside: list[Floats] = []

    def add(self, inside: sparse.csr_array, outside: Floats) -> int:
        """Append some rows, and return the number of the first."""
        first = self._count
        self._inside.append(inside)
        self._outside.append(outside)
        self._count += len(outside)
        return first

    def stacked(self) -> tuple[sparse.csr_array, Floats]:
        return sparse.vstack(self._inside, format="csr"), np.concatenate(self._outside)


def place(
    allocation: Allocation, terms: pd.DataFrame, sites: pd.DataFrame, placer: Placer, surfaces: Surfaces
) -> Placement:
    ledger = allocation.ledger
    share_rows = _ShareRows(placer.grid.size)
    share_row_of_ledger, notes = _add_countries(share_rows, ledger, placer, surfaces)
    first_of_draw = _add_draws(share_rows, allocation.draws, sites)

    share_row = share_row_of_ledger[terms.row]
    at_sites = terms[terms.draw != SPREAD]
    share_row[at_sites.term] = first_of_draw[at_sites.draw] + at_sites.part
    terms = PLACED_TERMS.conform(terms.assign(share_row=share_row))

    cell_shares, outside = share_rows.stacked()
    budget = _budget(ledger.assign(note=with_notes(ledger.note, notes)), terms, cell_shares.sum(axis=1), outside)
    _require_closure(budget)
    return Placement(cell_shares=cell_shares, terms=terms, budget=budget)


def _add_countries(
    share_rows: _ShareRows, ledger: pd.DataFrame, placer: Placer, surfaces: Surfaces
) -> tuple[Integers, dict[int, str]]:
    """Add a row for each surface and country. Returns the one that spreads each ledger row, and notes for some."""
    nowhere = share_rows.add(sparse.csr_array((1, share_rows.cells)), np.ones(1))
    share_row = np.full(len(ledger), nowhere)
    notes = {}
    named = {name: name for name in surfaces.proxies}
    proxy_of = surfaces.names.look_up(named, ledger.source.unique(), "proxies")
    spread = ledger[ledger.spread_kg > 0]
    has_shape = spread.country.isin(list(placer.shapes.territory))
    with_shape = spread[has_shape]
    for proxy, rows in with_shape.groupby(with_shape.source.map(defaultdict(str, proxy_of))):
        country, codes = pd.factorize(rows.country, sort=True)
        if proxy:
            shares = placer.shares(surfaces.proxies[proxy], list(codes))
            note = f"spread by the proxy for {proxy}"
        else:
            shares = placer.shares(surfaces.population, list(codes), compare_with_un=surfaces.is_users_population)
            note = ""
        share_row[rows.index] = share_rows.add(shares.inside, shares.outside) + country
        for row, number in zip(rows.index, country, strict=True):
            notes[row] = joined(note, shares.notes[number])
    shapeless = spread.country[~has_shape]
    _warn_of_shapeless(shapeless)
    return share_row, notes | dict.fromkeys(shapeless.index, "no shape: not placed")


def _warn_of_shapeless(countries: pd.Series) -> None:
    if countries.empty:
        return
    names = listed(f"{code} ({SHAPELESS.get(code, 'no country')})" for code in countries.unique())
    warn(f"There is no shape for {names}. The budget lists their mass as outside; --boundaries can bring shapes.")


def _add_draws(share_rows: _ShareRows, draws: list[SiteDraw], sites: pd.DataFrame) -> Integers:
    """Add a row for each part of each draw, and return the first row of each draw."""
    cells = sites.cell.to_numpy(np.int32)
    profiles = sites.profile.to_numpy(dtype=object)
    firsts = []
    for draw in draws:
        inside, outside = _site_shares(draw.kg, cells[draw.sites], profiles[draw.sites], share_rows.cells)
        firsts.append(share_rows.add(inside, outside))
    return np.array(firsts, dtype=int)


def _site_shares(kg: Floats, cell: Integers, profiles: Texts, cells: int) -> tuple[sparse.csr_array, Floats]:
    """For each group of sites with one profile: its shares in the cells, and outside them."""
    part, distinct = pd.factorize(profiles)
    share = kg / np.bincount(part, kg)[part]
    is_inside = cell != OUTSIDE
    index = (part[is_inside].astype(cell.dtype), cell[is_inside])
    inside = sparse.csr_array((share[is_inside], index), shape=(len(distinct), cells))
    outside = np.bincount(part, share * ~is_inside)
    return inside, outside.astype(float)


def _budget(ledger: pd.DataFrame, terms: pd.DataFrame, inside: Floats, outside: Floats) -> pd.DataFrame:
    def by_row(kg: pd.Series) -> Floats:
        return np.bincount(terms.row, kg, len(ledger)).astype(float)

    on_grid = terms.kg * inside[terms.share_row]
    is_spread = terms.draw == SPREAD
    budget = ledger.assign(
        total_kg=ledger.kg,
        area_kg=by_row(on_grid * is_spread),
        sites_kg=by_row(on_grid * ~is_spread),
        outside_kg=by_row(terms.kg * outside[terms.share_row]),
    )
    return BUDGET.conform(budget[BUDGET.names])


def _require_closure(budget: pd.DataFrame) -> None:
    parts = budget.area_kg + budget.sites_kg + budget.outside_kg
    closes = np.isclose(parts, budget.total_kg, rtol=1e-9, atol=0)
    if not closes.all():
        raise ArithmeticError(f"The budget does not close, which is a fault in gridpcb:\n{budget[~closes]}")
