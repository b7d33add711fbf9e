"""The boundary of every piece "region within cell", as directed segments in pixel coordinates.

No polygon is clipped. A piece is bounded by the stretches of border inside its cell, and by the stretches of cell
edge inside its region. Both follow from where the border crosses the grid lines. See docs/method.md.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridpcb.core.arrays import Floats, Geometries, Integers
from gridpcb.spatial.cell_edges import CellEdges
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.lattice import Lattice
from gridpcb.spatial.rings import flatten
from gridpcb.spatial.segments import Boundary, Segments, Sides, joined
from gridpcb.spatial.slots import Slots
from gridpcb.spatial.walk import Walk, X, Y, walk_borders

_ROUNDING = 5e-14  # of the terms that cancel in a piece


class Pieces(NamedTuple):
    region: Integers
    cell: Integers
    amount: Floats


@dataclass(frozen=True)
class Network:
    segments: Segments
    sides: Sides
    slots: Slots
    region: Integers  # of each part

    def pieces(self, integrals: Floats) -> Pieces:
        """Each piece that holds something, from the integral along each segment."""
        terms = integrals * self.sides.weight
        amount = self._by_slot(self.sides.left, terms) - self._by_slot(self.sides.right, terms)
        # In an empty piece large terms cancel. What rounding leaves of them is not people.
        slot = np.flatnonzero(amount > _ROUNDING * self._magnitude(terms))
        part, cell = self.slots.part_and_cell(slot)
        return Pieces(region=self.region[part], cell=cell, amount=amount[slot])

    def _magnitude(self, terms: Floats) -> Floats:
        sizes = np.abs(terms)
        return self._by_slot(self.sides.left, sizes) + self._by_slot(self.sides.right, sizes)

    def _by_slot(self, slot: Integers, terms: Floats) -> Floats:
        """Sums of terms, without those that belong to no piece."""
        sums = np.bincount(slot, terms, self.slots.count + 1)
        return sums[:-1].astype(float, copy=False)


def trace(geometries: Geometries, lattice: Lattice, grid: Grid) -> Network:
    """Lay lon-lat shapes and a grid over a raster's lattice."""
    rings = flatten(geometries, lattice, grid)
    part_count = len(rings.region)
    walk = walk_borders(rings, lattice, grid)
    slots = Slots(walk, grid, part_count)
    cell_edges = CellEdges(rings=rings, walk=walk, slots=slots, lattice=lattice, grid=grid)

    border = _border(walk, slots)
    boundaries = [border, cell_edges.boundary(X)]
    # Parallels run along the rows of a plain lon-lat raster, where the line integral is zero.
    if not lattice.keeps_lines_straight(grid):
        boundaries.append(cell_edges.boundary(Y))
    segments, sides = joined(boundaries)

    orientation = _orientation(border.segments, part_count)
    sides = sides._replace(weight=sides.weight * orientation[segments.part])
    return Network(segments=segments, sides=sides, slots=slots, region=rings.region)


def _border(walk: Walk, slots: Slots) -> Boundary:
    """The border from each stop to the next, with its own piece on the left. Along a row, the integral is zero."""
    x, y = walk.pixel
    has_height = y[walk.start] != y[walk.start + 1]
    stop = walk.start[has_height]
    part = walk.part[stop]
    sides = Sides(
        weight=np.ones(len(stop)),
        left=slots.number(part, walk.slab.x[stop], walk.slab.y[stop]),
        right=np.full(len(stop), slots.count),
    )
    segments = Segments(x0=x[stop], y0=y[stop], x1=x[stop + 1], y1=y[stop + 1], part=part)
    return Boundary(segments=segments, sides=sides)


def _orientation(border: Segments, part_count: int) -> Floats:
    """+1 or -1 for each part. A raster stored north-up is a mirror image, in which rings run the other way round."""
    shoelace = (border.x0 + border.x1) * (border.y1 - border.y0)
    doubled_area = np.bincount(border.part, shoelace, part_count)
    return np.sign(doubled_area)
