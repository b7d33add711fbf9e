"""One flux, parted into what each country spreads over the cells and what lies at sites."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy import sparse

from gridpcb.core.arrays import Integers
from gridpcb.gridded.decomposition import MakeUp
from gridpcb.readers.shapes import bundled_shapes
from gridpcb.schema.tables import table_of
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.kernel.overlay import overlay
from gridpcb.spatial.projection import nearest_turn
from gridpcb.spatial.raster import even_surface

ANY_COUNTRY = ""  # of mass whose country is not known
_SITE_COLUMNS = ["year", "country", "name", "lon", "lat", "kg"]
_STRAY_DEGREES = 1  # how far from its country we take a remapping to have moved mass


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


def holdings_of(make_up: MakeUp, variable: str, years: list[int]) -> Holdings:
    """Return the kg of a variable in some years: those that each country spreads, and those at each site."""
    is_spread = make_up.terms.share_row < make_up.spread_rows
    spread = make_up.of_terms(is_spread)
    keys, masses = zip(*(spread.yearly_mass_by(variable, year, ["country", "year"]) for year in years), strict=True)
    parts = make_up.of_terms(~is_spread).parts(make_up.sites.cell.to_numpy(int), years, [variable])
    sites = make_up.sites.iloc[parts.site_row]
    return Holdings(
        keys=pd.concat(keys, ignore_index=True),
        spread=sparse.vstack(masses, format="csr"),
        sites=parts.assign(name=parts.site, lon=sites.lon.to_numpy(), lat=sites.lat.to_numpy())[_SITE_COLUMNS],
    )


def shared_by_land(holdings: Holdings, grid: Grid, countries: list[str], are_certain: bool) -> Holdings:
    """Return holdings in which countries share each cell by their land in it, for want of an exact make-up."""
    cells = np.unique(holdings.spread.indices)
    countries = countries or _evident_countries(grid, cells)
    parts = _parts_of_cells(grid, countries)
    if are_certain:
        parts = _with_strays_at_home(parts, grid, cells, countries)
    by_year = [parts @ sparse.diags_array(holdings.spread[[row]].toarray()[0]) for row in holdings.keys.index]
    keys = pd.MultiIndex.from_product([holdings.keys.year, [*countries, ANY_COUNTRY]], names=["year", "country"])
    return replace(holdings, keys=keys.to_frame(index=False), spread=sparse.vstack(by_year, "csr"))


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
