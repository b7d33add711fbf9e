"""Give each site its country and cell, and find those whose position cannot be trusted."""

import numpy as np
import pandas as pd
import shapely

from gridpcb.codes.countries import UNKNOWN
from gridpcb.core.arrays import Array
from gridpcb.core.errors import listed, warn
from gridpcb.readers.shapes import Shapes
from gridpcb.spatial.grid import OUTSIDE, Grid

_FAR_DEGREES = 5  # offshore platforms lie within this of their country


def locate_sites(sites: pd.DataFrame, shapes: Shapes, grid: Grid, with_totals: set[str]) -> pd.DataFrame:
    """Adds ``cell``, and ``is_placed``, which is false where the position is missing, at (0, 0) or swapped."""
    lon, lat, stated = sites.lon.to_numpy(), sites.lat.to_numpy(), sites.country.to_numpy(dtype=object)
    missing, at_zero = np.isnan(lon + lat), (lon == 0) & (lat == 0)
    found = country_at(lon, lat, shapes)
    astray = ~missing & ~at_zero & np.where(stated != "", found != stated, ~pd.Series(found).isin(with_totals))
    mirrored = np.full(len(sites), "", dtype=object)
    mirrored[astray] = country_at(lat[astray], lon[astray], shapes)
    fits = np.where(stated != "", mirrored == stated, pd.Series(mirrored).isin(with_totals))
    distance = np.zeros(len(sites))
    for code in set(stated[astray]) & set(shapes.territory):
        rows = astray & (stated == code)
        distance[rows] = shapely.distance(shapes.territory[code], shapely.points(lon[rows], lat[rows]))
    # Where a border runs near the diagonal, a site just across it also fits when swapped.
    swapped = ~missing & ((astray & fits & ((stated == "") | (distance > 0.25))) | (np.abs(lat) > 90))
    is_placed = ~(missing | at_zero | swapped)
    country = np.where(stated != "", stated, np.where(swapped, mirrored, np.where(is_placed, found, "")))

    consequence = "These sites are not placed, and what they emit stays in their country's total"
    for rows, text in (
        (missing, f"{consequence}, since they have no coordinates"),
        (at_zero, f"{consequence}, since they lie at (0, 0)"),
        (swapped, f"{consequence}, since longitude and latitude look swapped"),
        (
            is_placed & (distance > _FAR_DEGREES),
            "These sites lie far from their stated country, and are placed as given",
        ),
        (
            is_placed & (country == ""),
            f"These sites lie in no country, and count as {UNKNOWN} unless you add a country column",
        ),
    ):
        if rows.any():
            warn(f"{text}: {listed(sites.name[rows])}.")
    cell = np.full(len(sites), OUTSIDE)
    cell[is_placed] = grid.locate(lon[is_placed], lat[is_placed])
    sites = sites.assign(country=np.where(country == "", UNKNOWN, country), cell=cell, is_placed=is_placed)
    return sites[is_placed | (country != "")]


def country_at(lon: Array, lat: Array, shapes: Shapes) -> Array:
    """The code of the shape that holds each point, or "". On a border, the shape to the north-east has it."""
    codes = np.array([*shapes.territory, ""], dtype=object)
    parts, owner = shapely.get_parts(list(shapes.territory.values()), return_index=True)
    found = np.full(len(lon), -1)
    for nudge in (1e-9, 0):
        rows = np.flatnonzero((found < 0) & ~np.isnan(lon + lat))
        tree = shapely.STRtree(shapely.points(lon[rows] + nudge, lat[rows] + nudge))
        part, point = tree.query(parts, predicate="intersects")
        found[rows[point]] = owner[part]
    return codes[found]
