"""Give each site its country and cell, and find those whose position cannot be trusted."""

import numpy as np
import pandas as pd
import shapely

from gridpcb.codes.countries import UNKNOWN
from gridpcb.core.arrays import Floats, Mask, Texts
from gridpcb.core.errors import listed, warn
from gridpcb.readers.shapes import Shapes
from gridpcb.schema.columns import LOCATED_SITES, OTHER_POLLUTANT
from gridpcb.spatial.grid import OUTSIDE, Grid

OFFSHORE_DEGREES = 5  # offshore platforms lie within this of their country
OUTLINE_ERROR_DEGREES = 0.03  # our assumption: the bundled borders stray by up to 2 or 3 km
_NEAR_DEGREES = 0.25  # where a border runs near the diagonal, a site this close also fits when swapped
_NUDGE_DEGREES = 1e-9
_NUDGE_REACH = 2 * _NUDGE_DEGREES
_NOT_PLACED = "These sites are not placed, and what they emit stays in their country's total"
_IN_NO_COUNTRY = f"These sites lie in no country, and count as {UNKNOWN} unless you add a country column"


def locate_sites(sites: pd.DataFrame, shapes: Shapes, grid: Grid, with_totals: set[str]) -> pd.DataFrame:
    """Return the sites with their ``country``, ``cell`` and ``is_placed``, and warn of doubtful positions.

    A site is not placed if its coordinates are missing, are (0, 0) or look swapped. One that has neither a usable
    position nor a country is named in a warning, and left out. ``with_totals`` are the countries that have totals.
    """
    lon = sites.lon.to_numpy()
    lat = sites.lat.to_numpy()
    stated = sites.country.to_numpy(dtype=object)
    is_missing = np.isnan(lon + lat)
    is_at_zero = (lon == 0) & (lat == 0)

    found = country_at(lon, lat, shapes)
    if shapes.is_bundled:
        found = _within_error_of_outlines(sites, found, shapes, with_totals)
    is_astray = ~(is_missing | is_at_zero | _is_expected(found, stated, with_totals))
    distance = _degrees_from_stated_country(sites, is_astray, shapes)
    is_just_outside = (stated != "") & (distance <= _NEAR_DEGREES)

    if_swapped = np.full(len(sites), "", dtype=object)
    if_swapped[is_astray] = country_at(lat[is_astray], lon[is_astray], shapes)
    fits_if_swapped = is_astray & ~is_just_outside & _is_expected(if_swapped, stated, with_totals)
    is_swapped = fits_if_swapped | (~is_missing & (np.abs(lat) > 90))

    is_placed = ~(is_missing | is_at_zero | is_swapped)
    country = np.select([stated != "", is_swapped, is_placed], [stated, if_swapped, found], default="")
    is_far = is_placed & (distance > OFFSHORE_DEGREES)
    _warn_of(sites, is_missing, f"{_NOT_PLACED}, since they have no coordinates")
    _warn_of(sites, is_at_zero, f"{_NOT_PLACED}, since they lie at (0, 0)")
    _warn_of(sites, is_swapped, f"{_NOT_PLACED}, since longitude and latitude look swapped")
    _warn_of(sites, is_far, "These sites lie far from their stated country, and are placed as given")
    _warn_of(sites, is_placed & (country == ""), _IN_NO_COUNTRY)

    cell = np.full(len(sites), OUTSIDE)
    cell[is_placed] = grid.locate(lon[is_placed], lat[is_placed])
    located = sites.assign(country=np.where(country == "", UNKNOWN, country), cell=cell, is_placed=is_placed)
    return LOCATED_SITES.conform(located[is_placed | (country != "")])


def _within_error_of_outlines(sites: pd.DataFrame, found: Texts, shapes: Shapes, with_totals: set[str]) -> Texts:
    """Return the country of each position, which is one with totals for a site that lies just beyond its outline.

    That holds only for a site with no stated country, in a country that has no totals.
    """
    doubtful = np.flatnonzero(
        (sites.country == "") & ~pd.Series(found).isin(with_totals).to_numpy() & sites.lon.notna()
    )
    codes = sorted(with_totals.intersection(shapes.territory))
    if not len(doubtful) or not codes:
        return found
    points = shapely.points(sites.lon.to_numpy()[doubtful], sites.lat.to_numpy()[doubtful])
    outlines = [shapes.territory[code] for code in codes]
    outline, point = shapely.STRtree(points).query(outlines, predicate="dwithin", distance=OUTLINE_ERROR_DEGREES)
    farthest_first = np.argsort(-shapely.distance(np.array(outlines)[outline], points[point]))
    moved = found.copy()
    moved[doubtful[point[farthest_first]]] = np.array(codes, dtype=object)[outline[farthest_first]]
    _warn_of(
        sites, moved != found, "These sites lie just beyond our outline of a country with totals, and count for it"
    )
    return moved


def _is_expected(found: Texts, stated: Texts, with_totals: set[str]) -> Mask:
    """Return whether each site is found in its stated country or, with none stated, in one that has totals."""
    has_totals = pd.Series(found).isin(with_totals)
    return np.where(stated != "", found == stated, has_totals)


def _degrees_from_stated_country(sites: pd.DataFrame, is_astray: Mask, shapes: Shapes) -> Floats:
    distance = np.zeros(len(sites))
    for code in set(sites.country[is_astray]) & set(shapes.territory):
        rows = is_astray & (sites.country == code).to_numpy()
        points = shapely.points(sites.lon[rows], sites.lat[rows])
        distance[rows] = shapely.distance(shapes.territory[code], points)
    return distance


def _warn_of(sites: pd.DataFrame, is_case: Mask | pd.Series, text: str) -> None:
    if is_case.any():
        warn(f"{text}: {listed(sites.name[is_case])}.")


def country_at(lon: Floats, lat: Floats, shapes: Shapes) -> Texts:
    """Return the code of the shape that holds each point, or "". On a border, the shape to the north-east has it."""
    codes = np.array(list(shapes.territory), dtype=object)
    parts, owner = shapely.get_parts(list(shapes.territory.values()), return_index=True)
    west, south, east, north = shapely.total_bounds(parts)
    is_within_lon = (lon >= west - _NUDGE_REACH) & (lon <= east)
    is_within_lat = (lat >= south - _NUDGE_REACH) & (lat <= north)
    is_within_reach = is_within_lon & is_within_lat  # false for NaN
    found = np.full(len(lon), "", dtype=object)
    for nudge in (_NUDGE_DEGREES, 0):
        rows = np.flatnonzero(is_within_reach & (found == ""))
        points = shapely.points(lon[rows] + nudge, lat[rows] + nudge)
        part, point = shapely.STRtree(points).query(parts, predicate="intersects")
        found[rows[point]] = codes[owner[part]]
    return found


def is_near_country(lon: Floats, lat: Floats, countries: Texts, shapes: Shapes, degrees: float = _NEAR_DEGREES) -> Mask:
    """Return whether each point lies in the shape of its own country, or within ``degrees`` of it."""
    is_near = np.zeros(len(lon), bool)
    for code in set(countries) & set(shapes.territory):
        territory = shapes.territory[code]
        shapely.prepare(territory)
        rows = (countries == code) & ~np.isnan(lon + lat)
        is_near[rows] = shapely.dwithin(territory, shapely.points(lon[rows], lat[rows]), degrees)
    return is_near


def of_countries(sites: pd.DataFrame, countries: list[str]) -> pd.DataFrame:
    """Return the located sites of the chosen countries, and warn of the others that would have emitted."""
    is_chosen = sites.country.isin(countries)
    would_emit = (sites.pollutant != OTHER_POLLUTANT) & (sites.kg != 0)
    _warn_of(sites, ~is_chosen & would_emit, "These sites lie outside the chosen countries, and were left out")
    return sites[is_chosen]


def within_totals(sites: pd.DataFrame, inside_grid: list[str]) -> pd.DataFrame:
    """Return the sites without those beyond the grid whose country's totals cover only the grid, and warn of those."""
    is_beyond = sites.is_placed & (sites.cell == OUTSIDE) & sites.country.isin(inside_grid)
    _warn_of(sites, is_beyond, "The totals cover only the grid, so these sites beyond it were left out")
    return sites[~is_beyond]
