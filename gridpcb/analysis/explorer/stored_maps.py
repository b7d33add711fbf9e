"""Factors for a result with no make-up: each stored map is a term, less the sites that fit into it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from gridpcb.analysis.datasets.contents import grid_of
from gridpcb.analysis.datasets.fields import Span, axis_of, occupied_mass
from gridpcb.analysis.explorer.factors import SITE_COLUMNS, TERM_COLUMNS, Factors
from gridpcb.analysis.places.rough_parts import sources_of
from gridpcb.analysis.standing import is_tier1
from gridpcb.core.arrays import Floats, Integers
from gridpcb.core.errors import InputError
from gridpcb.schema.basis import NOT_RECORDED
from gridpcb.schema.columns import BUDGET
from gridpcb.schema.status import budget_with_status
from gridpcb.schema.tables import sites_by_year, table_of
from gridpcb.spatial.grid import OUTSIDE

_ROUNDING = 1e-9


@dataclass(frozen=True, kw_only=True, eq=False)
class _Map:
    """One stored variable in one year."""

    term: dict[str, object]
    shares: sparse.csr_array  # one row, of what no site holds
    sites: pd.DataFrame


def factors_of_maps(tidy: xr.Dataset, variables: list[str], years: list[int], most_values: int) -> Factors:
    """As many of the years as ``most_values`` has room for, and at least the last. No other year is read."""
    reader = _Reader(tidy, variables)
    maps: list[_Map] = []
    kept: list[int] = []
    for year in _ends_first(years):
        maps += reader.maps_of(year)
        kept.append(year)
        values_in_year = sum(each.shares.nnz for each in maps) / len(kept)
        if values_in_year * (len(kept) + 1) > most_values:
            break
    return _joined(maps, reader.weights, sorted(kept))


def _ends_first(years: list[int]) -> list[int]:
    """The last, the first, and then always the one that lies furthest from those.

    >>> _ends_first([2000, 2001, 2002, 2003, 2004])
    [2004, 2000, 2002, 2001, 2003]
    """
    ordered = [years[-1]]
    while len(ordered) < len(years):
        gaps = np.abs(np.subtract.outer(years, ordered)).min(axis=1)
        ordered.append(years[gaps.argmax()])
    return ordered


class _Reader:
    def __init__(self, tidy: xr.Dataset, variables: list[str]) -> None:
        self.tidy = tidy
        self.seconds = axis_of(tidy).seconds
        self.area = tidy["cell_area"].values
        self.budget = _budget_or_empty(tidy)
        sites = sites_by_year(table_of(tidy, "sites"))
        sites = sites.assign(cell=grid_of(tidy).locate(sites.lon, sites.lat), followed=sites.how)
        self.sites = sites[sites.cell != OUTSIDE]
        kinds = [(name, variable) for variable in variables for name in sources_of(tidy, variable)]
        self.names = [name for name, _ in kinds]
        self.weights = pd.DataFrame({name: [float(owner == name) for _, owner in kinds] for name in variables})

    def maps_of(self, year: int) -> list[_Map]:
        span = Span.of(self.tidy, year)
        return [self._map(kind, span) for kind in range(len(self.names))]

    def _map(self, kind: int, span: Span) -> _Map:
        flux = self.tidy[self.names[kind]]
        cells, kg, _ = occupied_mass(flux.variable, span.steps, self.seconds, self.area)
        if (kg < 0).any():
            raise InputError(
                f"{flux.name} is below 0 in places. Give the runs themselves; the page shows their change."
            )
        sites = self._fitting_sites(flux, span, cells, kg)
        rest = kg - _by_cell(sites, cells)
        rest[rest <= _ROUNDING * kg] = 0
        whole = rest.sum() or 1
        rows = span.rows_of(self.budget, flux)
        group = flux.attrs.get("source", "")
        shared = {"year": span.years[0], "group": group, "tier1": _part_of_tier1(rows), "kind": kind}
        origin = {"country": _only(self.budget.country, ""), "source": group and _only(rows.source, group)}
        term = origin | {"basis": NOT_RECORDED, "followed": "", "kg": whole}
        shares = _row_of_shares(cells, rest / whole, self.area.size)
        return _Map(term=term | shared, shares=shares, sites=sites.assign(**shared))

    def _fitting_sites(self, flux: xr.DataArray, span: Span, cells: Integers, kg: Floats) -> pd.DataFrame:
        sites = span.rows_of(self.sites, flux)
        fits = _by_cell(sites, cells) <= kg * (1 + _ROUNDING)
        return sites[sites.cell.isin(cells[fits]) & span.can_hold_sites(flux)]


def _budget_or_empty(tidy: xr.Dataset) -> pd.DataFrame:
    budget = budget_with_status(tidy)
    if budget is None:
        return BUDGET.empty().assign(method="")
    return budget


def _only(names: pd.Series, otherwise: str) -> str:
    """A sector that has a single code goes by it, so that equipment is not called industry."""
    if names.nunique() != 1:
        return otherwise
    return names.iloc[0]


def _part_of_tier1(budget: pd.DataFrame) -> float:
    on_grid = budget.area_kg + budget.sites_kg
    return on_grid[is_tier1(budget)].sum() / (on_grid.sum() or 1)


def _by_cell(sites: pd.DataFrame, cells: Integers) -> Floats:
    """The kg of the sites in each of some cells, which ascend."""
    within = sites[sites.cell.isin(cells)]
    return np.bincount(np.searchsorted(cells, within.cell), within.kg, minlength=len(cells)).astype(float)


def _row_of_shares(cells: Integers, shares: Floats, size: int) -> sparse.csr_array:
    is_held = shares > 0
    limits = np.array([0, is_held.sum()], np.int32)
    return sparse.csr_array((shares[is_held], cells[is_held].astype(np.int32), limits), (1, size))


def _widened(row: sparse.csr_array, columns: int) -> sparse.csr_array:
    return sparse.csr_array((row.data, row.indices, row.indptr), (1, columns))


def _joined(maps: list[_Map], weights: pd.DataFrame, years: list[int]) -> Factors:
    """A row of shares for each map, and then one for each site."""
    of_maps = pd.DataFrame([each.term for each in maps]).assign(row=np.arange(len(maps)))
    of_sites = pd.concat([each.sites for each in maps], ignore_index=True)
    sites = of_sites[SITE_COLUMNS].drop_duplicates()
    site = of_sites.groupby(SITE_COLUMNS, sort=False).ngroup()
    of_sites = of_sites.assign(row=len(maps) + site)
    targets = maps[0].shares.shape[1] + len(sites)
    rows = [_widened(each.shares, targets) for each in maps]
    at_sites = sparse.eye_array(len(sites), targets, k=targets - len(sites), format="csr")
    factors = Factors(
        years=years,
        terms=pd.concat([of_maps[TERM_COLUMNS], of_sites[TERM_COLUMNS]], ignore_index=True),
        shares=sparse.vstack([*rows, at_sites], format="csr"),
        sites=sites,
        weights=weights,
        has_make_up=False,
    )
    return factors.in_years(years)
