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
from gridpcb.spatial.strips import Strip, split_into_strips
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


class Tracer:
    """Lays lon-lat shapes and a grid over a raster's lattice. It holds only what grows with the borders' length."""

    def __init__(self, geometries: Geometries, lattice: Lattice, grid: Grid) -> None:
        rings = flatten(geometries, lattice, grid)
        self._grid = grid
        self._region = rings.region
        self._walk = walk_borders(rings, lattice, grid)
        self._stops = _stops_with_height(self._walk)
        self._orientation = _orientation(self.border(), len(rings.region))
        axes = [X]
        # Parallels run along the rows of a plain lon-lat raster, where the line integral is zero.
        if not lattice.keeps_lines_straight(grid):
            axes.append(Y)
        self._edges = [CellEdges(axis=axis, rings=rings, walk=self._walk, lattice=lattice, grid=grid) for axis in axes]

    def border(self) -> Segments:
        return _border(self._walk, self._stops)

    def strips(self) -> list[Strip]:
        steps_in_row = self._edges[X].steps_in_slabs()[1:-1]
        return split_into_strips(steps_in_row)

    def network(self, strip: Strip) -> Network:
        slots = Slots(self._walk, self._grid, len(self._region), strip)
        cell_edges = [edges.boundary(slots) for edges in self._edges]
        segments, sides = joined([self._own_border(slots), *cell_edges])
        sides = sides._replace(weight=sides.weight * self._orientation[segments.part])
        return Network(segments=segments, sides=sides, slots=slots, region=self._region)

    def _own_border(self, slots: Slots) -> Boundary:
        """The border that has a piece of the strip on its left."""
        walk = self._walk
        stop = self._stops
        left = slots.number(walk.part[stop], walk.slab.x[stop], walk.slab.y[stop])
        own = np.flatnonzero(left != slots.count)
        sides = Sides(weight=np.ones(len(own)), left=left[own], right=np.full(len(own), slots.count))
        return Boundary(segments=_border(walk, stop[own]), sides=sides)


def trace(geometries: Geometries, lattice: Lattice, grid: Grid) -> Network:
    """The whole network at once, for callers that sum many surfaces over it."""
    everything = Strip(rows=range(grid.shape[0]), has_outside=True)
    return Tracer(geometries, lattice, grid).network(everything)


def _stops_with_height(walk: Walk) -> Integers:
    """Those from which the border goes on to another y. Along a row, the integral is zero."""
    y = walk.pixel.y
    return walk.start[y[walk.start] != y[walk.start + 1]]


def _border(walk: Walk, stop: Integers) -> Segments:
    """From each of some stops to the next."""
    x, y = walk.pixel
    return Segments(x0=x[stop], y0=y[stop], x1=x[stop + 1], y1=y[stop + 1], part=walk.part[stop])


def _orientation(border: Segments, part_count: int) -> Floats:
    """+1 or -1 for each part. A raster stored north-up is a mirror image, in which rings run the other way round."""
    shoelace = (border.x0 + border.x1) * (border.y1 - border.y0)
    doubled_area = np.bincount(border.part, shoelace, part_count)
    return np.sign(doubled_area)
