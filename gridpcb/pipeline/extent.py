"""Fit a grid that was given as a CRS and a cell size round the run's countries and sites."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
from shapely.affinity import translate

from gridpcb.core.arrays import Floats, Geometries, Mask
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.pipeline.describing import describe_fitted_grid
from gridpcb.pipeline.inputs import Inputs
from gridpcb.pipeline.inventory import Inventory
from gridpcb.schema.columns import OTHER_POLLUTANT
from gridpcb.sites.places import OFFSHORE_DEGREES, country_at, is_near_country
from gridpcb.spatial.grid import CellSize
from gridpcb.spatial.projection import Projection, nearest_turn, wrapped

_OVERSEAS_DEGREES = 20  # our choice: the Azores and Alaska lie nearer to the rest, Hawaii and Guiana further
_OUTSIDE = "Their mass counts as outside the grid. To hold them, give a grid with an extent of your own."


def with_fitted_grid(inputs: Inputs, inventory: Inventory) -> tuple[Inputs, Inventory]:
    """Only now, with the estimates made, are the run's countries known."""
    size = inputs.cell_size
    if size is None:
        return inputs, inventory
    countries = {*inventory.totals.country, *inputs.selection.countries}
    area = _area(countries, inputs, size)
    sites = _positions(inventory.sites, countries, inputs)
    if area.is_empty and not len(sites):
        raise InputError(f"This run has no country and no site to fit the grid {size.name} round. Give --countries.")
    grid = size.around(area, sites)
    understood = [*inventory.understood, describe_fitted_grid(grid)]
    return replace(inputs, grid=grid), replace(inventory, understood=understood)


def _area(countries: set[str], inputs: Inputs, size: CellSize) -> shapely.Geometry:
    kept = []
    cut = []
    for code in sorted(countries & set(inputs.shapes.territory)):
        parts = shapely.get_parts(inputs.shapes.territory[code])
        is_kept = _is_within_reach(parts, size.projection)
        kept += list(parts[is_kept])
        if not is_kept.all():
            cut.append(code)
    if cut:
        warn(f"The grid {size.name} leaves out far parts of {listed(cut)}, which its CRS is not meant for. {_OUTSIDE}")
    return shapely.GeometryCollection(kept)


def _is_within_reach(parts: Geometries, projection: Projection) -> Mask:
    """A country's largest part, its parts in the CRS's area of use, and all that is linked to those by short hops."""
    use = projection.crs.area_of_use
    if use is None or len(parts) < 2:
        return np.ones(len(parts), bool)
    east = use.east + 360 * (use.east < use.west)
    is_kept = shapely.intersects(parts, wrapped(shapely.box(use.west, use.south, east, use.north)))
    largest = shapely.area(parts).argmax()
    is_kept[largest] = True
    hulls = _on_one_side(shapely.convex_hull(parts), near=parts[largest].centroid.x)
    while True:
        is_near = shapely.dwithin(shapely.GeometryCollection(list(hulls[is_kept])), hulls, _OVERSEAS_DEGREES)
        if not (is_near & ~is_kept).any():
            return is_kept
        is_kept |= is_near


def _on_one_side(parts: Geometries, near: float) -> Geometries:
    """Moved by whole turns, so that longitude 180 does not come between neighbours."""
    lon = shapely.get_x(shapely.centroid(parts))
    shifts = nearest_turn(lon, near) - lon
    return np.array([translate(part, shift) for part, shift in zip(parts, shifts, strict=True)])


def _positions(sites: pd.DataFrame, countries: set[str], inputs: Inputs) -> Floats:
    """Of the sites that may emit in this run. They may lie at sea, or in a country that has no totals."""
    is_at_zero = (sites.lon == 0) & (sites.lat == 0)
    may_emit = (sites.pollutant != OTHER_POLLUTANT) | sites.country.isin(countries)
    sites = sites[may_emit & sites.lon.notna() & (sites.lat.abs() <= 90) & ~is_at_zero]
    if inputs.selection.countries:
        sites = sites[sites.country.isin(countries)]
    sites = sites.drop_duplicates(["lon", "lat", "country"])
    sites = sites[~_looks_swapped(sites, countries, inputs)]
    is_far = _is_far(sites, inputs)
    if is_far.any():
        warn(f"The grid is not stretched to these sites, far from their country: {listed(sites.name[is_far])}.")
    return sites.loc[~is_far, ["lon", "lat"]].to_numpy(float)


def _looks_swapped(sites: pd.DataFrame, countries: set[str], inputs: Inputs) -> Mask:
    """Those with no country of their own, which will not be placed."""
    lon = sites.lon.to_numpy()
    lat = sites.lat.to_numpy()
    fits = np.isin(country_at(lon, lat, inputs.shapes), list(countries))
    fits_if_swapped = np.isin(country_at(lat, lon, inputs.shapes), list(countries))
    return (sites.country == "").to_numpy() & ~fits & fits_if_swapped


def _is_far(sites: pd.DataFrame, inputs: Inputs) -> Mask:
    stated = sites.country.to_numpy(dtype=object)
    is_near = is_near_country(sites.lon.to_numpy(), sites.lat.to_numpy(), stated, inputs.shapes, OFFSHORE_DEGREES)
    has_shape = sites.country.isin(list(inputs.shapes.territory)).to_numpy()
    return has_shape & ~is_near
