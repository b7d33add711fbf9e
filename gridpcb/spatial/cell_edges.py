"""The stretches of cell edge inside each part."""

import numpy as np

from gridpcb.core.arrays import Array, expand
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.projection import nearest_turn
from gridpcb.spatial.rings import Rings
from gridpcb.spatial.segments import Segments, _Sides
from gridpcb.spatial.slots import _Slots
from gridpcb.spatial.surface import Lattice
from gridpcb.spatial.walk import _snapped, _Walk

# A cell edge is followed through a projection in steps no longer than these, in metres. A projected grid may hold
# the pole, where lon-lat rasters bend the most.
_LONLAT_CHORD, _PROJECTED_CHORD = 11_200, 5_000


def _cell_edges(
    walk: _Walk, axis: int, rings: Rings, lattice: Lattice, grid: Grid, slots: _Slots
) -> tuple[Segments, _Sides]:
    """The stretches of one axis's grid lines that lie inside a part, cut at every cell corner."""
    other = 1 - axis
    lines, (corners, cell_between) = grid.slabs()[axis][0], grid.slabs()[other]
    chord = (_LONLAT_CHORD if grid.is_lonlat else _PROJECTED_CHORD) / grid.projection.metres_per_unit
    nodes, slab_after = _nodes(
        corners, cell_between, np.inf if lattice.is_plain and grid.projection.is_wgs84 else chord
    )

    k = np.flatnonzero(walk.move[axis])
    line, slab = walk.slab[axis][k] - (walk.move[axis][k] > 0), walk.slab[other][k]
    order = np.lexsort((walk.plane[other][k], slab, line, walk.part[k]))
    k, line, slab = k[order], line[order], slab[order]
    # Counting windings, not pairing crossings, keeps every piece closed when crossings coincide.
    winding = np.cumsum(walk.move[axis][k])
    passed = np.clip(
        np.searchsorted(nodes, walk.plane[other][k], "right"),
        np.searchsorted(slab_after, slab, "left"),
        np.searchsorted(slab_after, slab, "right") - 1,
    )

    first = np.flatnonzero(winding)
    counts = passed[first + 1] - passed[first] + 1
    stretch, place = expand(counts)
    gap, line_of, part = passed[first][stretch] + place, line[first][stretch], walk.part[k[first]][stretch]
    later = np.flatnonzero(place)
    plane = [lines[line_of[later]], nodes[gap[later] - 1]]
    lon, lat = grid.projection.inverse(plane[axis], plane[other])
    if not grid.is_lonlat:
        lon = nearest_turn(lon, rings.middle[part[later]])
    at_nodes = lattice.to_pixels(lon + rings.shift[part[later]], lat)

    last, ends = np.cumsum(counts) - 1, []
    for border, node in zip(walk.pixel, at_nodes, strict=True):
        begin = np.empty(len(stretch))
        begin[later], begin[last - counts + 1] = _snapped(node), border[k[first]]
        end = np.roll(begin, -1)
        end[last] = border[k[first + 1]]
        ends.append((begin, end))
    below, above = [line_of, slab_after[gap]], [line_of + 1, slab_after[gap]]
    left, right = slots.number(part, below[axis], below[other]), slots.number(part, above[axis], above[other])
    segments = Segments(ends[0][0], ends[1][0], ends[0][1], ends[1][1], part)
    useful = np.flatnonzero((left != right) & (segments.y0 != segments.y1))
    return segments.take(useful), _Sides(winding[first][stretch[useful]], left[useful], right[useful])


def _nodes(corners: Array, cell_between: Array, chord: float) -> tuple[Array, Array]:
    """The points at which a grid line is followed, and the slab that lies after 0, 1, 2... of them."""
    widths = np.diff(corners)
    counts = np.maximum(np.ceil(widths / chord) * (cell_between[1:-1] >= 0), 1).astype(int)
    cell, place = expand(counts)
    return np.r_[corners[cell] + widths[cell] * place / counts[cell], corners[-1]], np.r_[0, cell + 1, len(corners)]
