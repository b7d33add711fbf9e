"""One flux, parted into what each country spreads over the cells and what lies at sites."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy import sparse

from gridpcb.analysis.datasets.contents import grid_of
from gridpcb.analysis.datasets.fields import Span, mass_in
from gridpcb.analysis.datasets.make_ups import own_cells
from gridpcb.analysis.datasets.restoring import is_in_gap
from gridpcb.core.arrays import Floats, Integers
from gridpcb.gridded.make_up import MakeUp
from gridpcb.readers.shapes import bundled_shapes
from gridpcb.schema.tables import sites_by_year, table_of
from gridpcb.spatial.grid import OUTSIDE, Grid
from gridpcb.spatial.overlay import overlay
from gridpcb.spatial.projection import nearest_turn
from gridpcb.spatial.surface import even_surface

ANY_COUNTRY = ""  # of mass whose country is not known
_SITE_COLUMNS = ["year", "country", "name", "lon", "lat", "kg"]
_STRAY_DEGREES = 1  # how far from its country we take a remapping to have moved mass
_ROUNDING = 1e-6  # a file may be in single precision


@dataclass(frozen=True, kw_only=True, eq=False)
class Holdings:
    keys: pd.DataFrame  # the country and year of each row of ``spread``
    spread: sparse.csr_array  # kg, by key and cell of the Dataset
    sites: pd.DataFrame  # year, country, name, lon, lat, kg


def held_countries(dataset: xr.Dataset) -> list[str]:
    """Those that a run or a comparison names, even if its fluxes were changed since."""
    for name in ("budget", "changes"):
        table = table_of(dataset, name)
        if table is not None and "country" in table:
            return sorted(set(table.country) - {ANY_COUNTRY})
    return []


def exact_holdings(make_up: MakeUp, tidy: xr.Dataset, variable: str, years: list[int]) -> Holdings:
    to_dataset = _selection(make_up, tidy)
    only_spread = replace(make_up, site_shares=sparse.csr_array(make_up.site_shares.shape))
    keys, masses = zip(*(only_spread.mass_by(variable, year, ["country", "year"]) for year in years), strict=True)
    is_held = to_dataset.sum(axis=1) > 0
    return Holdings(
        keys=pd.concat(keys, ignore_index=True),
        spread=sparse.vstack(masses, format="csr") @ to_dataset,
        sites=_exact_sites(make_up, variable, years, make_up.sites.cell[is_held[make_up.sites.cell]]),
    )


def _selection(make_up: MakeUp, tidy: xr.Dataset) -> sparse.csr_array:
    """From the run's cells to the Dataset's."""
    cells = own_cells(make_up, tidy)
    kept = np.flatnonzero(~is_in_gap(tidy))
    return sparse.csr_array((np.ones(len(kept)), (cells[kept], kept)), (make_up.grid.size, len(cells)))


def _exact_sites(make_up: MakeUp, variable: str, years: list[int], cells: pd.Series) -> pd.DataFrame:
    only_sites = replace(make_up, spread_shares=sparse.csr_array(make_up.spread_shares.shape))
    parts = only_sites.parts(cells.to_numpy(int), years, [variable])
    sites = make_up.sites.iloc[parts.site_row]
    return parts.assign(name=parts.site, lon=sites.lon.to_numpy(), lat=sites.lat.to_numpy())[_SITE_COLUMNS]


def rough_holdings(
    tidy: xr.Dataset, variable: str, years: list[int], countries: list[str], tables: xr.Dataset
) -> Holdings:
    """With no make-up, the countries share a cell by their land in it. ``tables`` has those that fit."""
    grid = grid_of(tidy)
    by_year = _located(sites_by_year(table_of(tables, "sites")), grid)
    rests = []
    placed = []
    for year in years:
        span = Span.of(tidy, year)
        mass = np.nan_to_num(mass_in(tidy, variable, span.steps)).ravel()
        own, rest = _sites_taken_out(by_year, tidy[variable], span, mass)
        rests.append(sparse.csr_array(rest[np.newaxis]))
        placed.append(own[_SITE_COLUMNS])
    cells = np.unique(np.concatenate([rest.indices for rest in rests]))
    countries = countries or _evident_countries(grid, cells)
    parts = _parts_of_cells(grid, countries)
    if "budget" in tables.variables:
        parts = _with_strays_at_home(parts, grid, cells, countries)
    spread = sparse.vstack([parts @ sparse.diags_array(rest.toarray()[0]) for rest in rests], "csr")
    keys = pd.MultiIndex.from_product([years, [*countries, ANY_COUNTRY]], names=["year", "country"])
    return Holdings(keys=keys.to_frame(index=False), spread=spread, sites=pd.concat(placed))


def _evident_countries(grid: Grid, cells: Integers) -> list[str]:
    """Those that meet the cells with mass, but for any that has cells to itself, and mass in none of them."""
    territory = bundled_shapes().territory
    codes = [code for code, shape in territory.items() if shape.envelope.intersects(grid.outline)]
    if not codes:
        return []
    meets = overlay(even_surface(), [territory[code] for code in codes], grid).inside > 0
    has_mass = np.bincount(cells, minlength=grid.size) > 0
    is_unshared = meets.sum(axis=0) == 1
    emits = np.where(meets @ is_unshared, meets @ (has_mass & is_unshared), meets @ has_mass)
    return [code for code, does in zip(codes, emits, strict=True) if does]


def _located(sites: pd.DataFrame, grid: Grid) -> pd.DataFrame:
    cells = grid.locate(sites.lon, sites.lat)
    return sites.assign(cell=cells)[cells != OUTSIDE]


def _sites_taken_out(sites: pd.DataFrame, flux: xr.DataArray, span: Span, mass: Floats) -> tuple[pd.DataFrame, Floats]:
    """Sites that do not fit into their cell's mass stay in it."""
    own = span.rows_of(sites, flux)
    if not span.can_hold_sites(flux):
        return own.iloc[:0], mass
    at_sites = np.bincount(own.cell, own.kg, minlength=len(mass))
    do_fit = at_sites <= mass * (1 + _ROUNDING)
    rest = np.where(do_fit, np.maximum(mass - at_sites, 0), mass)
    return own[do_fit[own.cell]], rest


def _parts_of_cells(grid: Grid, countries: list[str]) -> sparse.csr_array:
    """By country and cell, adding up to 1: by land, else by coastal waters, else to a last row for any country."""
    shapes = bundled_shapes()
    parts = sparse.csr_array((len(countries), grid.size))
    is_free = np.ones(grid.size, bool)
    for layer in (shapes.land, shapes.territory):
        if layer.keys().isdisjoint(countries):
            continue
        km2 = overlay(even_surface(), [layer.get(code, shapely.Polygon()) for code in countries], grid).inside
        whole = km2.sum(axis=0)
        is_taken = is_free & (whole > 0)
        parts = parts + km2 @ sparse.diags_array(np.divide(1, whole, out=np.zeros(grid.size), where=is_taken))
        is_free &= ~is_taken
    return sparse.vstack([parts, sparse.csr_array(is_free[np.newaxis].astype(float))], format="csr")


def _with_strays_at_home(
    parts: sparse.csr_array, grid: Grid, cells: Integers, countries: list[str]
) -> sparse.csr_array:
    """Remapping moves some mass into cells just beyond its country. Those go to the nearest one."""
    territory = bundled_shapes().territory
    strays = np.intersect1d(parts[[-1]].indices, cells)
    if not set(countries) <= territory.keys() or not len(strays):
        return parts
    lon, lat = grid.centres(strays)
    tree = shapely.STRtree([territory[code] for code in countries])
    stray, home = tree.query_nearest(shapely.points(nearest_turn(lon, 0), lat), _STRAY_DEGREES, all_matches=False)
    ones = np.ones(len(stray))
    gained = sparse.csr_array((ones, (home, strays[stray])), parts.shape)
    lost = sparse.csr_array((ones, (np.full(len(stray), len(countries)), strays[stray])), parts.shape)
    return parts + gained - lost
