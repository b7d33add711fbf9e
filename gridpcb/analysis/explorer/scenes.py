"""Prepare what the explorer shows of one result, as the factors that its page multiplies out."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from gridpcb.analysis.datasets.consistency import budget_of, without_stale_tables
from gridpcb.analysis.datasets.decomposition import (
    COUNTRIES,
    NO_DECOMPOSITION,
    approximate_decomposition,
    decomposition_for,
)
from gridpcb.analysis.datasets.layout import (
    additive_names,
    grid_of,
    named,
    require_fluxes,
    require_steps_within_years,
    standard,
)
from gridpcb.analysis.datasets.mass import Span
from gridpcb.analysis.status import DataStatus, is_tier1
from gridpcb.core.arrays import Integers
from gridpcb.core.errors import InputError, in_kg, listed, warn
from gridpcb.gridded.decomposition import Decomposition
from gridpcb.schema.columns import SCALED
from gridpcb.schema.estimate_methods import MASS_BALANCE
from gridpcb.schema.status import budget_with_status, estimate_methods
from gridpcb.schema.tables import sites_by_year, table_of
from gridpcb.schema.time_axis import PartOfYear
from gridpcb.schema.variables import source_groups
from gridpcb.spatial.grid import Grid

# --- Factors from a decomposition


LABELS = ["country", "source", "group", "basis", "followed"]
SITE_COLUMNS = ["name", "lon", "lat", "cell", "basis", "followed"]
_BUDGET_KEY = ["country", "year", "source", "pollutant"]
_ROUNDING = 1e-12


@dataclass(frozen=True, kw_only=True, eq=False)
class Factors:
    """The factors hold a result in the form in which the page multiplies it out.

    kg(variable, year, target) = sum over the year's components of kg x weight(kind, variable) x share(row, target)

    A target is a cell or, after the last cell, a site.
    """

    years: list[int]
    components: pd.DataFrame  # year, LABELS, kg, kind, row, and tier1: the part of the component that is that estimate
    shares: sparse.csr_array  # by row and target
    sites: pd.DataFrame  # of SITE_COLUMNS
    weights: pd.DataFrame  # by kind, with a column for each variable
    has_decomposition: bool  # which is exact

    @property
    def cell_count(self) -> int:
        """Return the number of cells in the grid, which is also the number of the first target that is a site."""
        return self.shares.shape[1] - len(self.sites)

    @property
    def cell_of_target(self) -> Integers:
        """Return the cell of each target: a cell's own number, or that of the cell in which a site lies."""
        return np.r_[np.arange(self.cell_count), self.sites.cell.to_numpy(int)]

    def in_years(self, years: list[int]) -> "Factors":
        """Return the factors of some years, without empty components and the rows of shares that no others use."""
        components = self.components[self.components.year.isin(years) & (self.components.kg > 0)]
        used, row = np.unique(components.row.to_numpy(int), return_inverse=True)
        shares = self.shares[used]
        shares.sort_indices()
        return replace(self, years=years, components=components.assign(row=row), shares=shares)


def factors_of_decomposition(
    decomposition: Decomposition, tidy: xr.Dataset, variables: list[str], years: list[int]
) -> Factors:
    """Return the page's factors for some years, from a decomposition on the Dataset's own cells."""
    factors = Factors(
        years=years,
        components=_components(decomposition, tidy),
        shares=sparse.csr_array(
            sparse.block_diag([decomposition.spread_shares, decomposition.site_shares], format="csr")
        ),
        sites=_with_reported_figures(decomposition.sites[SITE_COLUMNS], tidy, years),
        weights=decomposition.weights[variables],
        has_decomposition=decomposition.is_exact,
    )
    for year in years:
        factors = _within_steps(factors, decomposition.part_of_year(year))
    return factors.in_years(years)


def _with_reported_figures(sites: pd.DataFrame, tidy: xr.Dataset, years: list[int]) -> pd.DataFrame:
    """Return the sites, with the figures that each scaled one reported added to its words in ``followed``."""
    if not (sites.basis == SCALED).any():
        return sites
    rows = sites_by_year(table_of(tidy, "sites"), years).dropna(subset="reported_kg")
    rows = rows[rows.basis == SCALED].sort_values("year", ascending=False, kind="stable")
    figures = defaultdict(list)
    for row in rows.itertuples():
        figures[row.name, row.lon, row.lat, SCALED].append(f"{in_kg(row.reported_kg)} of {row.pollutant} in {row.year}")
    followed = []
    for site in sites.itertuples():
        own = figures.get((site.name, site.lon, site.lat, site.basis))
        followed.append(site.followed)
        if own:
            followed[-1] += f", from {listed(own, 4)}"
    return sites.assign(followed=followed)


def _components(decomposition: Decomposition, tidy: xr.Dataset) -> pd.DataFrame:
    """Return the components with their labels, and with the part of each that is the Tier 1 estimate."""
    components = decomposition.components.reset_index(drop=True)
    components = components.assign(basis=decomposition.spread_basis, row=components.share_row.astype(int))
    if not decomposition.is_exact:
        return pd.concat(
            _components_of_map(rows, tidy, decomposition.spread_rows)
            for _, rows in components.groupby(["year", "flux"])
        )
    budget = budget_of(tidy)
    rough = pd.MultiIndex.from_frame(budget.loc[is_tier1(budget), _BUDGET_KEY])
    is_rough = pd.MultiIndex.from_frame(components[_BUDGET_KEY]).isin(rough)
    return components.assign(group=source_groups(components.source), tier1=is_rough.astype(float))


def _components_of_map(components: pd.DataFrame, tidy: xr.Dataset, spread_rows: int) -> pd.DataFrame:
    """Return the components of one stored map, with their labels and Tier 1 part.

    A sector with a single code goes by that code, so that 2K is not called industry.
    """
    flux = tidy[components.flux.iloc[0]]
    components = components.assign(group=flux.attrs.get("source", ""), tier1=0.0)
    budget = budget_with_status(tidy)
    if budget is None:
        return components
    rows = Span.of(tidy, components.year.iloc[0]).rows_of(budget, flux)
    if "source" in flux.attrs and rows.source.nunique() == 1:
        components["source"] = components.source.mask(components.row < spread_rows, rows.source.iloc[0])
    on_grid = rows.area_kg + rows.sites_kg
    return components.assign(tier1=on_grid[is_tier1(rows)].sum() / (on_grid.sum() or 1))


def _within_steps(factors: Factors, part: PartOfYear) -> Factors:
    """Return the factors with only the part of one year's mass that falls in the result's steps."""
    components = factors.components
    is_of_year = components.year == part.year
    is_uniform = is_of_year & ~components.profile.isin(list(part.by_cell))
    kg = components.kg.mask(is_uniform, components.kg * part.of_profile[components.profile])
    factors = replace(factors, components=components.assign(kg=kg))
    for profile, by_cell in part.by_cell.items():
        is_chosen = is_of_year & (components.profile == profile)
        rows, places = np.unique(components.row[is_chosen], return_inverse=True)
        shares = factors.shares[rows]
        parts = by_cell(factors.cell_of_target[shares.indices])
        if not np.allclose(parts, 1, rtol=_ROUNDING, atol=0):
            shares.data *= parts
            factors = _with_own_rows(factors, is_chosen, places, shares)
    return factors


def _with_own_rows(factors: Factors, is_chosen: pd.Series, places: Integers, shares: sparse.csr_array) -> Factors:
    """Return the factors with ``shares`` appended, and the chosen components pointed at their ``places`` in it."""
    components = factors.components.copy()
    components.loc[is_chosen, "row"] = factors.shares.shape[0] + places
    return replace(factors, components=components, shares=sparse.vstack([factors.shares, shares], format="csr"))


# --- Scenes


_MASS_BALANCE = (
    "PCB from the mass balance is modelled, not reported: a country's emission can be out by a factor of ten."
)
_NO_PERCENTILES = "The percentiles of this result are not shown. 'gridpcb plot --variable' draws them."


@dataclass(frozen=True, kw_only=True, eq=False)
class Scene:
    """A scene holds what the page shows of one result, and the notes that go with it."""

    name: str
    grid: Grid
    factors: Factors
    titles: dict[str, str]  # by variable
    statuses: dict[str, DataStatus]  # by variable
    spans: dict[int, Span]  # by year, for all that were asked for
    notes: list[str]

    def with_every(self, stride: int) -> "Scene":
        """Return the scene with one year in every ``stride``, counted back from the last."""
        years = sorted(self.factors.years[::-stride])
        return replace(self, factors=self.factors.in_years(years))


def scene_of(dataset: xr.Dataset, name: str, years: list[int] | None, most_values: int) -> Scene:
    """Return the scene of a result in some years, or in all of them if ``years`` is None.

    ``most_values`` limits how many map values are read of a result with no decomposition.
    """
    variables = _variables(dataset, name)
    tidy = standard(without_stale_tables(dataset))
    require_steps_within_years(tidy)
    years = _years(tidy, name, years)
    notes = _notes(dataset)
    decomposition = decomposition_for(dataset, variables)
    shown = years
    if decomposition is None:
        warn(f"{name}: {NO_DECOMPOSITION}")
        notes.append(NO_DECOMPOSITION)
        decomposition = _from_maps(tidy, variables, years, most_values)
        shown = sorted(set(decomposition.components.year.tolist()))
    status = DataStatus.of(tidy)
    return Scene(
        name=name,
        grid=grid_of(tidy),
        factors=factors_of_decomposition(decomposition, tidy, variables, shown),
        titles={variable: _title(tidy[variable]) for variable in variables},
        statuses={variable: status.for_pollutant(tidy[variable].attrs.get("pollutant")) for variable in variables},
        spans={year: Span.of(tidy, year) for year in years},
        notes=notes,
    )


def _from_maps(tidy: xr.Dataset, variables: list[str], years: list[int], most_values: int) -> Decomposition:
    """Return an approximate decomposition of as many years as ``most_values`` has room for.

    The last year is always among them, and the years left out are not read.
    """
    decomposition = approximate_decomposition(tidy, variables, years[-1:])
    shown = _ends_first(years)[: most_values // max(decomposition.spread_shares.nnz, 1)]
    if len(shown) > 1:
        decomposition = approximate_decomposition(tidy, variables, sorted(shown))
    below_zero = decomposition.components.flux[
        decomposition.components.share_row.isin((decomposition.cell_shares < 0).nonzero()[0])
    ]
    if len(below_zero):
        raise InputError(
            f"{below_zero.iloc[0]} is below 0 in places. Give the runs themselves; the page shows their change."
        )
    return decomposition


def _ends_first(years: list[int]) -> list[int]:
    """Return the years in order of priority: the last, the first, and then always the one furthest from those.

    >>> _ends_first([2000, 2001, 2002, 2003, 2004])
    [2004, 2000, 2002, 2001, 2003]
    """
    ordered = [years[-1]]
    while len(ordered) < len(years):
        gaps = np.abs(np.subtract.outer(years, ordered)).min(axis=1)
        ordered.append(years[gaps.argmax()])
    return ordered


def _notes(dataset: xr.Dataset) -> list[str]:
    notes = []
    if COUNTRIES in dataset.attrs:
        notes.append(f"Only the mass of {dataset.attrs[COUNTRIES]} is shown.")
    if MASS_BALANCE in estimate_methods(dataset):
        notes.append(_MASS_BALANCE)
    if named(dataset, "percentile"):
        notes.append(_NO_PERCENTILES)
    return notes


def _variables(dataset: xr.Dataset, name: str) -> list[str]:
    """Return the additive variables that the page offers. A total's sources are left to the page's own selector."""
    require_fluxes(dataset)
    if named(dataset, "difference"):
        raise InputError(
            f"{name} is a comparison. Give the runs themselves, the base first; the page shows the change."
        )
    pollutants = [dataset[total].attrs.get("pollutant") for total in named(dataset, "total")]
    sources = [source for pollutant in pollutants for source in named(dataset, "source", pollutant)]
    variables = [variable for variable in additive_names(dataset) if variable not in sources]
    if not variables:
        raise InputError(f"{name} holds only percentiles, which have no parts. Draw them with 'gridpcb plot'.")
    return variables


def _years(tidy: xr.Dataset, name: str, asked: list[int] | None) -> list[int]:
    held = [int(year) for year in Span.of(tidy, None).years]
    if asked is None:
        return held
    years = [year for year in held if year in asked]
    if not years:
        raise InputError(f"{name} has none of the years {listed(asked)}. Choose from {listed(held, most=20)}.")
    return years


def _title(flux: xr.DataArray) -> str:
    return str(flux.attrs.get("long_name", flux.name)).removeprefix("emission of ")
