"""A result as the page multiplies it out, and how a make-up becomes that.

kg(variable, year, target) = sum over the year's terms of kg x weight(kind, variable) x share(row, target)

A target is a cell or, after the last cell, a site.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from gridpcb.analysis.datasets.contents import budget_of
from gridpcb.analysis.datasets.make_ups import own_cells
from gridpcb.analysis.datasets.restoring import is_in_gap
from gridpcb.analysis.standing import is_tier1
from gridpcb.core.arrays import Integers
from gridpcb.gridded.make_up import MakeUp
from gridpcb.schema.basis import SPREAD_BASIS, How
from gridpcb.schema.layers import source_groups

LABELS = ["country", "source", "group", "basis", "followed"]
TERM_COLUMNS = ["year", *LABELS, "kg", "tier1", "kind", "row"]  # tier1 is the part of the term that is that estimate
SITE_COLUMNS = ["name", "lon", "lat", "cell", "basis", "followed"]
_BUDGET_KEY = ["country", "year", "source", "pollutant"]
_ROUNDING = 1e-12


@dataclass(frozen=True, kw_only=True, eq=False)
class Factors:
    years: list[int]
    terms: pd.DataFrame  # of TERM_COLUMNS
    shares: sparse.csr_array  # by row and target
    sites: pd.DataFrame  # of SITE_COLUMNS
    weights: pd.DataFrame  # by kind, with a column for each variable
    has_make_up: bool

    @property
    def cell_count(self) -> int:
        return self.shares.shape[1] - len(self.sites)

    @property
    def cell_of_target(self) -> Integers:
        return np.r_[np.arange(self.cell_count), self.sites.cell.to_numpy(int)]

    def in_years(self, years: list[int]) -> "Factors":
        """Without the rows of shares that those years have no use for."""
        terms = self.terms[self.terms.year.isin(years) & (self.terms.kg > 0)]
        used, row = np.unique(terms.row.to_numpy(int), return_inverse=True)
        shares = self.shares[used]
        shares.sort_indices()
        return replace(self, years=years, terms=terms.assign(row=row), shares=shares)


def factors_of_make_up(make_up: MakeUp, tidy: xr.Dataset, variables: list[str], years: list[int]) -> Factors:
    """On the cells of the Dataset, which may be a selection of the run's."""
    cells = own_cells(make_up, tidy)
    cell_of_site = pd.Index(cells).get_indexer(make_up.sites.cell)
    is_held = ~is_in_gap(tidy)
    held_sites = np.flatnonzero((cell_of_site >= 0) & is_held[cell_of_site])
    spread = make_up.spread_shares[:, cells] @ sparse.diags_array(is_held.astype(float))
    shares = sparse.block_diag([spread, make_up.site_shares[:, held_sites]], format="csr")
    factors = Factors(
        years=years,
        terms=_terms(make_up, budget_of(tidy)),
        shares=sparse.csr_array(shares),
        sites=_sites(make_up.sites.assign(cell=cell_of_site).iloc[held_sites]),
        weights=make_up.weights[variables],
        has_make_up=True,
    )
    for year in years:
        factors = _within_steps(factors, make_up, year, cells)
    return factors.in_years(years)


def _terms(make_up: MakeUp, budget: pd.DataFrame) -> pd.DataFrame:
    rough = pd.MultiIndex.from_frame(budget.loc[is_tier1(budget), _BUDGET_KEY])
    terms = make_up.terms.reset_index(drop=True)
    return terms.assign(
        group=source_groups(terms.source),
        basis=SPREAD_BASIS,
        tier1=pd.MultiIndex.from_frame(terms[_BUDGET_KEY]).isin(rough).astype(float),
        row=terms.share_row.astype(int),
    )


def _sites(sites: pd.DataFrame) -> pd.DataFrame:
    ways = [How(number) for number in sites.how]
    return sites.assign(basis=[how.basis for how in ways], followed=[how.text for how in ways])[SITE_COLUMNS]


def _within_steps(factors: Factors, make_up: MakeUp, year: int, own_cell: Integers) -> Factors:
    """Keep the part of one year's mass that falls in the result's steps."""
    times = make_up.times
    steps = np.flatnonzero(make_up.axis.years == year)
    held = np.where(times.is_by_cell, 1, times.weights[:, steps].sum(axis=1))
    terms = factors.terms
    is_of_year = terms.year == year
    factors = replace(factors, terms=terms.assign(kg=terms.kg.mask(is_of_year, terms.kg * held[terms.profile])))
    for profile in np.flatnonzero(times.is_by_cell).tolist():
        is_chosen = is_of_year & (terms.profile == profile)
        rows, places = np.unique(terms.row[is_chosen], return_inverse=True)
        shares = factors.shares[rows]
        parts = times.part(profile, steps, own_cell[factors.cell_of_target[shares.indices]])
        if not np.allclose(parts, 1, rtol=_ROUNDING, atol=0):
            shares.data *= parts
            factors = _with_own_rows(factors, is_chosen, places, shares)
    return factors


def _with_own_rows(factors: Factors, is_chosen: pd.Series, places: Integers, shares: sparse.csr_array) -> Factors:
    terms = factors.terms.copy()
    terms.loc[is_chosen, "row"] = factors.shares.shape[0] + places
    return replace(factors, terms=terms, shares=sparse.vstack([factors.shares, shares], format="csr"))
