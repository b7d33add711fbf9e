"""Divide the Earth into zones, each of which lies wholly inside or outside the area of each measure."""

from collections.abc import Sequence
from dataclasses import dataclass

import shapely

from gridpcb.measures.cuts import Cut
from gridpcb.spatial.projection import WORLD, polygonal

_NUDGE = 1e-9  # degrees


@dataclass(frozen=True, kw_only=True)
class Zone:
    shape: shapely.Geometry
    within: frozenset[str]  # the labels of the measures whose area holds it


def zones_of(cuts: Sequence[Cut]) -> list[Zone]:
    """With no area, there is nothing to divide, and no zone."""
    with_area = [cut for cut in cuts if cut.area is not None]
    if not with_area:
        return []
    zones = [Zone(shape=WORLD, within=frozenset())]
    for cut in with_area:
        zones = [half for zone in zones for half in _halves(zone, cut) if not half.shape.is_empty]
    return zones


def _halves(zone: Zone, cut: Cut) -> tuple[Zone, Zone]:
    inside = Zone(shape=polygonal(zone.shape.intersection(cut.area)), within=zone.within | {cut.label})
    outside = Zone(shape=polygonal(zone.shape.difference(cut.area)), within=zone.within)
    return inside, outside


def owning_south_west(area: shapely.Geometry) -> shapely.Geometry:
    """For points and lines on its edge: an area owns its west and south edges, as a cell does."""
    return shapely.transform(area, lambda points: points - _NUDGE)
