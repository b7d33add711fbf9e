"""A result as the page multiplies it out, and how a make-up becomes that.

kg(variable, year, target) = sum over the year's terms of kg x weight(kind, variable) x share(row, target)

A target is a cell or, after the last cell, a site.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from gridpcb.analysis.datasets.consistency import budget_of
from gridpcb.analysis.datasets.fields import Span
from gridpcb.analysis.standing import is_tier1
from gridpcb.core.arrays import Integers
from gridpcb.gridded.decomposition import MakeUp
from gridpcb.schema.status import budget_with_status
from gridpcb.schema.time_axis import PartOfYear
from gridpcb.schema.variables import source_groups

LABELS = ["country", "source", "group", "basis", "followed"]
SITE_COLUMNS = ["name", "lon", "lat", "cell", "basis", "followed"]
_BUDGET_KEY = ["country", "year", "source", "pollutant"]
_ROUNDING = 1e-12


@dataclass(frozen=True, kw_only=True, eq=False)
class Factors:
    years: list[int]
    terms: pd.DataFrame  # year, LABELS, kg, kind, row, and tier1: the part of the term that is that estimate
    shares: sparse.csr_array  # by row and target
    sites: pd.DataFrame  # of SITE_COLUMNS
    weights: pd.DataFrame  # by kind, with a column for each variable
    has_make_up: bool  # which is exact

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
    """Return the page's factors for some years, from a make-up on the Dataset's own cells."""
    factors = Factors(
        years=years,
        terms=_terms(make_up, tidy),
        shares=sparse.csr_array(sparse.block_diag([make_up.spread_shares, make_up.site_shares], format="csr")),
        sites=make_up.sites[SITE_COLUMNS],
        weights=make_up.weights[variables],
        has_make_up=make_up.is_exact,
    )
    for year in years:
        factors = _within_steps(factors, make_up.part_of_year(year))
    return factors.in_years(years)


def _terms(make_up: MakeUp, tidy: xr.Dataset) -> pd.DataFrame:
    """Return the terms with their labels, and with the part of each that is the Tier 1 estimate."""
    terms = make_up.terms.reset_index(drop=True)
    terms = terms.assign(basis=make_up.spread_basis, row=terms.share_row.astype(int))
    if not make_up.is_exact:
        return pd.concat(_terms_of_map(rows, tidy, make_up.spread_rows) for _, rows in terms.groupby(["year", "flux"]))
    budget = budget_of(tidy)
    rough = pd.MultiIndex.from_frame(budget.loc[is_tier1(budget), _BUDGET_KEY])
    is_rough = pd.MultiIndex.from_frame(terms[_BUDGET_KEY]).isin(rough)
    return terms.assign(group=source_groups(terms.source), tier1=is_rough.astype(float))


def _terms_of_map(terms: pd.DataFrame, tidy: xr.Dataset, spread_rows: int) -> pd.DataFrame:
    """Return the terms of one stored map. A sector with a single code goes by it, so that 2K is not called industry."""
    flux = tidy[terms.flux.iloc[0]]
    terms = terms.assign(group=flux.attrs.get("source", ""), tier1=0.0)
    budget = budget_with_status(tidy)
    if budget is None:
        return terms
    rows = Span.of(tidy, terms.year.iloc[0]).rows_of(budget, flux)
    if "source" in flux.attrs and rows.source.nunique() == 1:
        terms["source"] = terms.source.mask(terms.row < spread_rows, rows.source.iloc[0])
    on_grid = rows.area_kg + rows.sites_kg
    return terms.assign(tier1=on_grid[is_tier1(rows)].sum() / (on_grid.sum() or 1))


def _within_steps(factors: Factors, part: PartOfYear) -> Factors:
    """Return the factors with only the part of one year's mass that falls in the result's steps."""
    terms = factors.terms
    is_of_year = terms.year == part.year
    is_uniform = is_of_year & ~terms.profile.isin(list(part.by_cell))
    kg = terms.kg.mask(is_uniform, terms.kg * part.of_profile[terms.profile])
    factors = replace(factors, terms=terms.assign(kg=kg))
    for profile, by_cell in part.by_cell.items():
        is_chosen = is_of_year & (terms.profile == profile)
        rows, places = np.unique(terms.row[is_chosen], return_inverse=True)
        shares = factors.shares[rows]
        parts = by_cell(factors.cell_of_target[shares.indices])
        if not np.allclose(parts, 1, rtol=_ROUNDING, atol=0):
            shares.data *= parts
            factors = _with_own_rows(factors, is_chosen, places, shares)
    return factors


def _with_own_rows(factors: Factors, is_chosen: pd.Series, places: Integers, shares: sparse.csr_array) -> Factors:
    terms = factors.terms.copy()
    terms.loc[is_chosen, "row"] = factors.shares.shape[0] + places
    return replace(factors, terms=terms, shares=sparse.vstack([factors.shares, shares], format="csr"))
