"""Join the terms to the map: each gets a row of cell shares, and the budget is summed from what they place."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from gridpcb.core.arrays import Array, Floats, Integers
from gridpcb.gridded.make_up import stacked_shares
from gridpcb.pipeline.spreading import Spreading
from gridpcb.pipeline.terms import SiteKinds
from gridpcb.schema.columns import BUDGET, PLACED_TERMS, PLACEMENT, REPORTED, SPREAD, How
from gridpcb.sites.allocation import Allocation, SiteDraw
from gridpcb.spatial.grid import OUTSIDE
from gridpcb.totals.notes import with_notes


@dataclass(frozen=True, kw_only=True)
class Placement:
    cell_shares: sparse.csr_array  # each row adds up to 1 with its share outside the grid
    site_shares: sparse.csr_array  # its last rows once more, by row of ``sites``
    sites: pd.DataFrame  # name, lon, lat, cell and how
    terms: pd.DataFrame
    budget: pd.DataFrame


@dataclass(frozen=True, kw_only=True)
class _Drawn:
    """A row for each part of each draw."""

    by_site: sparse.csr_array
    sites: pd.DataFrame
    outside: Floats
    first_of_draw: Integers


def place(
    allocation: Allocation, terms: pd.DataFrame, sites: pd.DataFrame, kinds: SiteKinds, spreading: Spreading
) -> Placement:
    spread_rows = spreading.inside.shape[0]
    of_sites = _site_shares(allocation.draws, sites, kinds)
    cell_shares = stacked_shares(spreading.inside, of_sites.by_site, of_sites.sites)
    outside = np.concatenate([spreading.outside, of_sites.outside])

    share_row = np.zeros(len(terms), int)
    spread = terms[terms.draw == SPREAD]
    share_row[spread.term] = spreading.share_row[spread.row, spread.part]
    drawn = terms[terms.draw != SPREAD]
    share_row[drawn.term] = spread_rows + of_sites.first_of_draw[drawn.draw] + drawn.part
    followed = np.full(len(terms), "", dtype=object)
    followed[spread.term] = spreading.followed(spread.row.to_numpy(), share_row[spread.term])
    terms = PLACED_TERMS.conform(terms.assign(share_row=share_row, followed=followed))

    ledger = allocation.ledger
    notes = spreading.notes(allocation.zone_kg, ledger.kg.to_numpy())
    ledger = ledger.assign(note=with_notes(ledger.note, notes))
    budget = _budget(ledger, terms, cell_shares.sum(axis=1), outside)
    _require_closure(budget)
    return Placement(
        cell_shares=cell_shares, site_shares=of_sites.by_site, sites=of_sites.sites, terms=terms, budget=budget
    )


def _site_shares(draws: list[SiteDraw], sites: pd.DataFrame, kinds: SiteKinds) -> _Drawn:
    cell_of_site = sites.cell.to_numpy(np.int32)
    shares = [np.zeros(0)]
    labels = [np.zeros(0, int)]  # a number for each site and way in which it takes mass
    lengths = [np.zeros(1, int)]  # the 0 that a sparse matrix's row pointers start with
    outside: list[Array] = [np.zeros(0)]
    firsts = [0]
    for draw in draws:
        part = kinds.parts(draw)
        count = int(part.max()) + 1
        share = draw.kg / np.bincount(part, draw.kg)[part]
        cell = cell_of_site[draw.sites]
        inside = np.flatnonzero(cell != OUTSIDE)
        by_part = inside[np.argsort(part[inside], kind="stable")]
        shares.append(share[by_part])
        labels.append(draw.sites[by_part] * len(How) + draw.how[by_part])
        lengths.append(np.bincount(part[inside], minlength=count))
        outside.append(np.bincount(part, share * (cell == OUTSIDE)))
        firsts.append(firsts[-1] + count)
    pointers = np.cumsum(np.concatenate(lengths))
    column, distinct = pd.factorize(np.concatenate(labels), sort=True)
    site, how = np.divmod(distinct, len(How))
    table = sites.iloc[site][["name", "lon", "lat", "cell"]].assign(how=how).reset_index(drop=True)
    by_site = sparse.csr_array((np.concatenate(shares), column, pointers), shape=(firsts[-1], len(table)))
    return _Drawn(by_site=by_site, sites=table, outside=np.concatenate(outside), first_of_draw=np.array(firsts))


def _budget(ledger: pd.DataFrame, terms: pd.DataFrame, inside: Floats, outside: Floats) -> pd.DataFrame:
    def by_row(kg: pd.Series) -> Floats:
        return np.bincount(terms.row, kg, len(ledger)).astype(float)

    on_grid = terms.kg * inside[terms.share_row]
    budget = ledger.assign(
        total_kg=ledger.kg,
        area_kg=by_row(on_grid * ~terms.is_at_sites),
        sites_kg=by_row(on_grid * terms.is_at_sites),
        outside_kg=by_row(terms.kg * outside[terms.share_row]),
    )
    return BUDGET.conform(budget[BUDGET.names])


def placement_table(allocation: Allocation, spreading: Spreading) -> pd.DataFrame:
    ledger = allocation.ledger
    is_reported = np.array([how.basis == REPORTED for how in How])
    proxy_kg = spreading.proxy_kg(allocation.zone_kg)
    population_kg = spreading.population_kg(allocation.zone_kg)
    is_spread = proxy_kg + population_kg > 0
    table = ledger.assign(
        given_kg=allocation.given_kg,
        added_kg=ledger.kg - allocation.given_kg,
        reported_kg=allocation.drawn_kg[:, is_reported].sum(axis=1),
        allocated_kg=allocation.drawn_kg[:, ~is_reported].sum(axis=1),
        proxy_kg=proxy_kg,
        population_kg=population_kg,
        unplaced_kg=ledger.spread_kg.mask(is_spread, 0),
    )
    return PLACEMENT.conform(table[PLACEMENT.names])


def _require_closure(budget: pd.DataFrame) -> None:
    parts = budget.area_kg + budget.sites_kg + budget.outside_kg
    closes = np.isclose(parts, budget.total_kg, rtol=1e-9, atol=0)
    if not closes.all():
        raise ArithmeticError(f"The budget does not close, which is a fault in gridpcb:\n{budget[~closes]}")
