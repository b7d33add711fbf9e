"""The boundary of every piece "region within cell", as directed segments in pixel coordinates.

No polygon is clipped. A piece is bounded by the stretches of border inside its cell, and by the stretches of cell
edge inside its region. Both follow from where the border crosses the grid lines. See docs/method.md.
"""

from dataclasses import dataclass

import numpy as np

from gridpcb.core.arrays import Array
from gridpcb.spatial.cell_edges import _cell_edges
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.rings import flatten
from gridpcb.spatial.segments import Segments, _Sides
from gridpcb.spatial.slots import _Slots
from gridpcb.spatial.surface import Lattice
from gridpcb.spatial.walk import _Walk, _walk


@dataclass(frozen=True)
class Network:
    segments: Segments
    sides: _Sides
    slots: _Slots
    region: Array  # of each part

    def pieces(self, integrals: Array) -> tuple[Array, Array, Array]:
        """Region, cell and amount of each piece that holds something, from the integral along each segment."""
        weight, left, right = self.sides
        signed, size = integrals * weight, self.slots.count + 1
        amount = np.bincount(left, signed, size) - np.bincount(right, signed, size)
        magnitude = np.bincount(left, np.abs(signed), size) + np.bincount(right, np.abs(signed), size)
        # In an empty piece large terms cancel. What rounding leaves of them is not people.
        slot = np.flatnonzero((amount > 5e-14 * magnitude)[:-1])
        part, cell = self.slots.part_and_cell(slot)
        return self.region[part], cell, amount[slot]


def trace(geometries: Array, lattice: Lattice, grid: Grid) -> Network:
    """Lay lon-lat shapes and a grid over a raster's lattice."""
    rings = flatten(geometries, lattice, grid)
    walk = _walk(rings, lattice, grid)
    slots = _Slots(walk, grid, len(rings.region))
    found = [_border(walk, slots), _cell_edges(walk, 0, rings, lattice, grid, slots)]
    # Parallels run along the rows of a plain lon-lat raster, where the line integral is zero.
    if not (type(lattice) is Lattice and lattice.is_plain and grid.projection.is_wgs84):
        found.append(_cell_edges(walk, 1, rings, lattice, grid, slots))
    segments = Segments(*map(np.concatenate, zip(*(segments for segments, _ in found), strict=True)))
    weight, left, right = map(np.concatenate, zip(*(sides for _, sides in found), strict=True))
    # A raster stored north-up is a mirror image, in which rings run the other way round.
    border = found[0][0]
    doubled_area = np.bincount(border.part, (border.x0 + border.x1) * (border.y1 - border.y0), len(rings.region))
    return Network(segments, _Sides(weight * np.sign(doubled_area)[segments.part], left, right), slots, rings.region)


def _border(walk: _Walk, slots: _Slots) -> tuple[Segments, _Sides]:
    (x, y), k = walk.pixel, walk.start
    k = k[y[k] != y[k + 1]]
    left = slots.number(walk.part[k], walk.slab[0][k], walk.slab[1][k])
    sides = _Sides(np.ones(len(k)), left, np.full(len(k), slots.count))
    return Segments(x[k], y[k], x[k + 1], y[k + 1], walk.part[k]), sides
