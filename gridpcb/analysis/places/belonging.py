"""The countries that a region belongs to, where its file does not say.

Borders are drawn a little differently in every file. A sliver of a neighbour must not bring that neighbour's mass into
a region, while a river basin truly spans countries. The limits here are our assumptions.
"""

import numpy as np
import shapely

from gridpcb.readers.shapes import UserRegions, bundled_shapes

_MAIN_PART = 0.25  # of a region's land; a country with so much is one of its own
_MOST = 0.5
_CONVEX = 0.98  # of its hull's area
_SLIVER_DEGREES = (0.08, 0.6)  # the least and the most that a coarse outline is taken to stray over a border
_STRAIGHT_DEGREES = 0.005  # points that lie this near a straight line add nothing to an outline


def countries_of(regions: UserRegions) -> list[frozenset[str]]:
    """For each region, the countries whose mass it may hold. Empty for one that may hold any."""
    is_convex = shapely.area(regions.shapes) >= _CONVEX * shapely.area(shapely.convex_hull(regions.shapes))
    are_geometric = is_convex.mean() > _MOST  # boxes and circles follow no border, and are taken as they are drawn
    if all(regions.stated) or are_geometric:
        return regions.stated
    land = bundled_shapes().land
    codes = list(land)
    tree = shapely.STRtree(list(land.values()))
    found = []
    for shape, stated in zip(regions.shapes, regions.stated, strict=True):
        found.append(stated or _by_the_map(shape, {codes[near]: land[codes[near]] for near in tree.query(shape)}))
    return found


def _by_the_map(shape: shapely.Geometry, lands: dict[str, shapely.Geometry]) -> frozenset[str]:
    """A region that is mostly sea belongs to no country."""
    shapely.prepare(list(lands.values()))
    parts = {code: _within(shape, land) for code, land in lands.items() if land.intersects(shape)}
    on_land = sum(part.area for part in parts.values())
    if on_land < _MAIN_PART * shape.area:
        return frozenset()
    least = min(_MAIN_PART * on_land, max(part.area for part in parts.values()))
    main = [code for code, part in parts.items() if part.area >= min(least, _MOST * lands[code].area)]
    others = [code for code in parts if code not in main]
    deep = [code for code in others if _strays_far(parts[code], [lands[own] for own in main], _tolerance(shape))]
    return frozenset([*main, *deep])


def _within(shape: shapely.Geometry, land: shapely.Geometry) -> shapely.Geometry:
    if land.contains(shape):
        return shape
    return shape.intersection(land)


def _tolerance(shape: shapely.Geometry) -> float:
    """An outline with long edges cuts more corners."""
    outline = shape.simplify(_STRAIGHT_DEGREES)
    edge = outline.length / shapely.get_num_coordinates(outline)
    return float(np.clip(edge, *_SLIVER_DEGREES))


def _strays_far(part: shapely.Geometry, lands: list[shapely.Geometry], degrees: float) -> bool:
    points = shapely.points(shapely.get_coordinates(part))
    is_near = [shapely.dwithin(land, points, degrees) for land in lands]
    return not np.any(is_near, axis=0).all()
