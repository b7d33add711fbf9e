"""Trace the boundary of every piece "region within cell", as directed segments in pixel coordinates.

No polygon is clipped. A piece is bounded by the stretches of border inside its cell, and by the stretches of cell edge
inside its region. Both follow from where the border crosses the grid lines. See docs/method.md.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gridpcb.core.arrays import Array, Floats, Geometries, Integers, Mask, expand
from gridpcb.spatial.grid import OUTSIDE, Grid, Slabs
from gridpcb.spatial.kernel.borders import Rings, Walk, X, Y, flatten, snapped, walk_borders
from gridpcb.spatial.projection import nearest_turn
from gridpcb.spatial.raster import Lattice

# --- Segments and their sides


class Segments(NamedTuple):
    """Each segment runs from (x0, y0) to (x1, y1) in pixel coordinates, and bounds a piece of one part."""

    x0: Floats
    y0: Floats
    x1: Floats
    y1: Floats
    part: Integers

    def take(self, index: Integers) -> "Segments":
        """Return the segments at the given indices, in that order."""
        return Segments._make(column[index] for column in self)

    def y_range(self, first_row: int, end_row: int) -> tuple[Floats, Floats]:
        """Return the lowest and highest y of each segment, clipped to ``first_row`` and ``end_row``."""
        low = np.clip(np.minimum(self.y0, self.y1), first_row, end_row)
        high = np.clip(np.maximum(self.y0, self.y1), first_row, end_row)
        return low, high


class Sides(NamedTuple):
    """A segment's integral, times ``weight``, is added to the slot on its left and taken from that on its right."""

    weight: Array
    left: Integers
    right: Integers


class Boundary(NamedTuple):
    """A boundary pairs directed segments with the slots of the pieces on their two sides."""

    segments: Segments
    sides: Sides


def joined(boundaries: list[Boundary]) -> Boundary:
    """Return one boundary that holds the segments of several, one after the other."""
    segment_columns = zip(*(boundary.segments for boundary in boundaries), strict=True)
    side_columns = zip(*(boundary.sides for boundary in boundaries), strict=True)
    return Boundary(
        segments=Segments._make(map(np.concatenate, segment_columns)),
        sides=Sides._make(map(np.concatenate, side_columns)),
    )


# --- Strips of grid rows


STEPS_IN_STRIP = 2**18  # along meridians, or other lines of constant x; there is about one for each piece
_FEW_STRIPS = 4


class Strip(NamedTuple):
    """A strip is a run of grid rows whose pieces are summed together.

    A fine grid is summed in strips, as a segment takes twenty times the memory of the piece that it bounds.
    """

    rows: range  # of the grid
    has_outside: bool  # all that lies beyond the grid, on any side

    @property
    def slabs(self) -> range:
        """Return the y slabs of the strip's rows. Slab 0 lies below the grid's first row."""
        return range(self.rows.start + 1, self.rows.stop + 1)


def split_into_strips(steps_in_row: Integers) -> list[Strip]:
    """Return a strip for all beyond the grid, and then strips of about ``STEPS_IN_STRIP`` steps, south to north.

    Splitting may read the raster twice, so a grid that would make only a few strips stays whole, as one.
    """
    row_count = len(steps_in_row)
    if steps_in_row.sum() <= _FEW_STRIPS * STEPS_IN_STRIP:
        return [Strip(rows=range(row_count), has_outside=True)]
    strip_of_row = np.cumsum(steps_in_row) // STEPS_IN_STRIP
    cuts = np.flatnonzero(np.diff(strip_of_row)) + 1
    limits = pairwise([0, *cuts.tolist(), row_count])
    inside = [Strip(rows=range(first, stop), has_outside=False) for first, stop in limits]
    return [Strip(rows=range(0), has_outside=True), *inside]


# --- Slots of pieces


class Slots:
    """Slots number every piece that a part may have, so that pieces can be summed in one flat array.

    Each part has one slot for all that is outside the grid, and then the block of slabs that it spans, by rows. The
    number ``count``, one past the last slot, stands for no piece at all, or for one of another strip.
    """

    def __init__(self, walk: Walk, grid: Grid, part_count: int, strip: Strip) -> None:
        self.strip = strip
        x_slabs, y_slabs = grid.slabs()
        self._column_of_slab = x_slabs.cells
        self._row_of_slab = y_slabs.cells
        self._grid_width = grid.shape[1]

        first_stop = np.searchsorted(walk.part, np.arange(part_count))
        self._west, east = _span(walk.slab.x, first_stop)
        self._width = east - self._west
        self._south, north = np.clip(_span(walk.slab.y, first_stop), strip.slabs.start, strip.slabs.stop)
        height = north - self._south
        ends = np.cumsum(self._width * height + 1)
        self._first_slot = np.r_[0, ends]
        self.count = int(self._first_slot[-1])

        block_start = self._first_slot[:-1] + 1
        self._origin = block_start - self._south * self._width - self._west  # where slab (0, 0) would come

    def number(self, part: Integers, x_slab: Integers, y_slab: Integers) -> Integers:
        """Return the slot of each part's piece in an x slab and a y slab, or ``count`` if it is in another strip."""
        slot = self._origin[part] + y_slab * self._width[part] + x_slab
        slot[(y_slab < self.strip.slabs.start) | (y_slab >= self.strip.slabs.stop)] = self.count
        has_no_column = self._column_of_slab == OUTSIDE
        has_no_row = self._row_of_slab == OUTSIDE
        outside = np.flatnonzero(has_no_column[x_slab] | has_no_row[y_slab])
        if self.strip.has_outside:
            slot[outside] = self._first_slot[part[outside]]
        else:
            slot[outside] = self.count
        return slot

    def part_and_cell(self, slot: Integers) -> tuple[Integers, Integers]:
        """Return the part and the grid cell (or OUTSIDE) of each slot, as the inverse of ``number``."""
        part = np.searchsorted(self._first_slot, slot, "right") - 1
        place_in_block = slot - self._first_slot[part] - 1
        cell = self._cell(part, np.maximum(place_in_block, 0))
        return part, np.where(place_in_block < 0, OUTSIDE, cell)

    def _cell(self, part: Integers, place_in_block: Integers) -> Integers:
        northwards, eastwards = np.divmod(place_in_block, self._width[part])
        row = self._row_of_slab[self._south[part] + northwards]
        column = self._column_of_slab[self._west[part] + eastwards]
        return row * self._grid_width + column


def _span(slab: Integers, first_stop: Integers) -> tuple[Integers, Integers]:
    """Return the lowest slab of each part, and the one past its highest."""
    lowest = np.minimum.reduceat(slab, first_stop)
    highest = np.maximum.reduceat(slab, first_stop)
    return lowest, highest + 1


# --- Cell edges


# A cell edge is followed through a projection in steps no longer than these, in metres. A projected grid may hold
# the pole, where lon-lat rasters bend the most.
_LONLAT_CHORD = 11_200
_PROJECTED_CHORD = 5_000


class _Nodes(NamedTuple):
    """The nodes are the same for every line of one axis."""

    position: Floats  # along the line
    slab_of_gap: Integers  # of the other axis


class _Stretches(NamedTuple):
    begin: Integers  # a stop of the walk
    end: Integers
    line: Integers
    winding: Integers  # how often the border winds round the stretch, with its sign
    first_gap: Integers
    step_count: Integers

    def take(self, chosen: Mask) -> "_Stretches":
        return _Stretches._make(column[chosen] for column in self)


class _Steps(NamedTuple):
    stretch: Integers
    part: Integers
    line: Integers
    gap: Integers
    from_node: Integers  # the steps that begin at a node; the others begin at the border


@dataclass(frozen=True)
class CellEdges:
    """Cell edges are the stretches of the grid lines of one axis that lie inside each part.

    Along a grid line, a *stretch* runs from one crossing of the border to the next. It is cut into *steps* at the
    line's *nodes*: the cell corners, and enough points between them to follow the line through a projection. Gap k of a
    line is what lies below its node k.
    """

    axis: int
    rings: Rings
    walk: Walk
    lattice: Lattice
    grid: Grid

    @cached_property
    def _nodes(self) -> _Nodes:
        return _nodes(self.grid.slabs()[1 - self.axis], self._chord())

    @cached_property
    def _stretches(self) -> _Stretches:
        return _stretches(self.walk, self.axis, self._nodes)

    def steps_in_slabs(self) -> Integers:
        """Return the number of steps in each slab of the other axis."""
        gap_count = len(self._nodes.slab_of_gap)
        first = self._stretches.first_gap
        begun = np.bincount(first, minlength=gap_count + 1)
        ended = np.bincount(first + self._stretches.step_count, minlength=gap_count + 1)
        steps_in_gap = np.cumsum(begun - ended)[:-1]
        return np.bincount(self._nodes.slab_of_gap, steps_in_gap).astype(int)

    def boundary(self, slots: Slots) -> Boundary:
        """Return the steps along the lines, except those that add nothing to any piece of the slots' strip."""
        stretches = self._stretches_near(slots.strip)
        steps = _steps(stretches, self.walk)
        segments = self._segments(stretches, steps)
        left, right = self._slots_beside(slots, steps)

        parts_two_pieces = left != right
        has_height = segments.y0 != segments.y1
        useful = np.flatnonzero(parts_two_pieces & has_height)
        sides = Sides(
            weight=stretches.winding[steps.stretch[useful]],
            left=left[useful],
            right=right[useful],
        )
        return Boundary(segments=segments.take(useful), sides=sides)

    def _stretches_near(self, strip: Strip) -> _Stretches:
        """Return the stretches that may bound a piece of the strip. The rest would only take time and memory."""
        stretches = self._stretches.take(self._lines_near(strip)[self._stretches.line])
        if self.axis == X and not strip.has_outside:
            return _cut_to(strip.slabs, stretches, self._nodes)
        return stretches

    def _lines_near(self, strip: Strip) -> Mask:
        is_outside = self.grid.slabs()[self.axis].cells == OUTSIDE
        is_in_strip = is_outside & strip.has_outside
        if self.axis != X:
            is_in_strip[strip.slabs] = True
        elif strip.rows:
            is_in_strip |= ~is_outside
        return is_in_strip[:-1] | is_in_strip[1:]

    def _chord(self) -> float:
        """Return the greatest length of a step, in the grid's own unit."""
        projection = self.grid.projection
        if self.lattice.is_plain and projection.is_wgs84:
            return np.inf
        if projection.is_lonlat:
            return _LONLAT_CHORD / projection.metres_per_unit
        return _PROJECTED_CHORD / projection.metres_per_unit

    def _segments(self, stretches: _Stretches, steps: _Steps) -> Segments:
        node_x, node_y = self._nodes_on_raster(steps)
        x0, x1 = _step_ends(stretches, steps, self.walk.pixel.x, node_x)
        y0, y1 = _step_ends(stretches, steps, self.walk.pixel.y, node_y)
        return Segments(x0=x0, y0=y0, x1=x1, y1=y1, part=steps.part)

    def _nodes_on_raster(self, steps: _Steps) -> tuple[Floats, Floats]:
        """Return the pixel coordinates of the nodes at which steps begin."""
        lon, lat = self._nodes_on_earth(steps)
        part = steps.part[steps.from_node]
        if not self.grid.is_lonlat:
            lon = nearest_turn(lon, self.rings.middle[part])
        return self.lattice.to_pixels(lon + self.rings.shift[part], lat)

    def _nodes_on_earth(self, steps: _Steps) -> tuple[Floats, Floats]:
        lines = self.grid.slabs()[self.axis].lines
        across = lines[steps.line[steps.from_node]]
        along = self._nodes.position[steps.gap[steps.from_node] - 1]
        if self.axis == X:
            return self.grid.projection.inverse(across, along)
        return self.grid.projection.inverse(along, across)

    def _slots_beside(self, slots: Slots, steps: _Steps) -> tuple[Integers, Integers]:
        """Return the slots below and above the line, at each step."""
        slab = self._nodes.slab_of_gap[steps.gap]
        if self.axis == X:
            below = slots.number(steps.part, x_slab=steps.line, y_slab=slab)
            above = slots.number(steps.part, x_slab=steps.line + 1, y_slab=slab)
        else:
            below = slots.number(steps.part, x_slab=slab, y_slab=steps.line)
            above = slots.number(steps.part, x_slab=slab, y_slab=steps.line + 1)
        return below, above


def _nodes(other_axis: Slabs, chord: float) -> _Nodes:
    """Return the corners along a line, with nodes between them inside the grid, at most a chord apart."""
    corners = other_axis.lines
    widths = np.diff(corners)
    is_in_grid = other_axis.cells[1:-1] != OUTSIDE
    chords = np.where(is_in_grid, np.ceil(widths / chord), 1)
    counts = np.maximum(chords, 1).astype(int)
    corner, place = expand(counts)
    position = corners[corner] + widths[corner] * place / counts[corner]
    return _Nodes(
        position=np.r_[position, corners[-1]],
        slab_of_gap=np.r_[0, corner + 1, len(corners)],
    )


def _stretches(walk: Walk, axis: int, nodes: _Nodes) -> _Stretches:
    stop, line = _crossings_by_line(walk, axis)
    other = 1 - axis
    gap = _gap_at(nodes, walk.plane[other][stop], walk.slab[other][stop])
    # Counting windings, not pairing crossings, keeps every piece closed when crossings coincide.
    winding = np.cumsum(walk.move[axis][stop])
    inward = np.flatnonzero(winding)
    return _Stretches(
        begin=stop[inward],
        end=stop[inward + 1],
        line=line[inward],
        winding=winding[inward],
        first_gap=gap[inward],
        step_count=gap[inward + 1] - gap[inward] + 1,
    )


def _crossings_by_line(walk: Walk, axis: int) -> tuple[Integers, Integers]:
    """Return the stops that cross a line of one axis, and that line, sorted by part, by line, and along the line."""
    stop = np.flatnonzero(walk.move[axis])
    entered = walk.slab[axis][stop]
    is_rising = walk.move[axis][stop] > 0
    line = np.where(is_rising, entered - 1, entered)
    other = 1 - axis
    position = walk.plane[other][stop]
    slab = walk.slab[other][stop]
    order = np.lexsort((position, slab, line, walk.part[stop]))
    return stop[order], line[order]


def _gap_at(nodes: _Nodes, position: Floats, slab: Integers) -> Integers:
    """Return the gap in which each crossing lies. At a corner, the slab that the walk is in decides."""
    gap = np.searchsorted(nodes.position, position, "right")
    first_of_slab = np.searchsorted(nodes.slab_of_gap, slab, "left")
    last_of_slab = np.searchsorted(nodes.slab_of_gap, slab, "right") - 1
    return np.clip(gap, first_of_slab, last_of_slab)


def _cut_to(slabs: range, stretches: _Stretches, nodes: _Nodes) -> _Stretches:
    """Return the stretches, cut down to their steps in some slabs and one more on each side.

    A stretch begins and ends on the border, so those extra steps lead astray. They bound no piece, and are dropped.
    """
    first_inside, first_beyond = np.searchsorted(nodes.slab_of_gap, [slabs.start, slabs.stop])
    first = np.maximum(stretches.first_gap, first_inside - 1)
    stop = np.minimum(stretches.first_gap + stretches.step_count, first_beyond + 1)
    return stretches._replace(first_gap=first, step_count=stop - first).take(stop > first)


def _steps(stretches: _Stretches, walk: Walk) -> _Steps:
    stretch, place = expand(stretches.step_count)
    return _Steps(
        stretch=stretch,
        part=walk.part[stretches.begin][stretch],
        line=stretches.line[stretch],
        gap=stretches.first_gap[stretch] + place,
        from_node=np.flatnonzero(place),
    )


def _step_ends(stretches: _Stretches, steps: _Steps, at_stops: Floats, at_nodes: Floats) -> tuple[Floats, Floats]:
    """Return one pixel coordinate of both ends of each step. A stretch begins and ends on the border."""
    last = np.cumsum(stretches.step_count) - 1
    first = last - stretches.step_count + 1
    begin = np.empty(len(steps.stretch))
    begin[steps.from_node] = snapped(at_nodes)
    begin[first] = at_stops[stretches.begin]
    end = np.roll(begin, -1)
    end[last] = at_stops[stretches.end]
    return begin, end


# --- Networks of segments


_ROUNDING = 5e-14  # of the terms that cancel in a piece


class Pieces(NamedTuple):
    """Each piece has a region, a cell (or OUTSIDE) and an amount. A region of several parts may repeat a cell."""

    region: Integers
    cell: Integers
    amount: Floats


@dataclass(frozen=True)
class Network:
    """A network holds the segments that bound all pieces of one strip, and serves any surface on its lattice."""

    segments: Segments
    sides: Sides
    slots: Slots
    region: Integers  # of each part

    def pieces(self, integrals: Floats) -> Pieces:
        """Return the pieces that hold more than rounding error, given the integral along each segment."""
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
        """Return the sum of the terms in each slot, without those that belong to no piece."""
        sums = np.bincount(slot, terms, self.slots.count + 1)
        return sums[:-1].astype(float, copy=False)


class Tracer:
    """A tracer lays lon-lat shapes and a grid over a lattice. It holds only what grows with the borders' length."""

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
        """Return the segments of all borders, except those along a raster row, whose integral is zero."""
        return _border(self._walk, self._stops)

    def strips(self) -> list[Strip]:
        """Return the strips in which to sum the grid: a single one, unless the shapes span very many cells."""
        steps_in_row = self._edges[X].steps_in_slabs()[1:-1]
        return split_into_strips(steps_in_row)

    def network(self, strip: Strip) -> Network:
        """Return the network of borders and cell edges that bound the pieces of one strip."""
        slots = Slots(self._walk, self._grid, len(self._region), strip)
        cell_edges = [edges.boundary(slots) for edges in self._edges]
        segments, sides = joined([self._own_border(slots), *cell_edges])
        sides = sides._replace(weight=sides.weight * self._orientation[segments.part])
        return Network(segments=segments, sides=sides, slots=slots, region=self._region)

    def _own_border(self, slots: Slots) -> Boundary:
        """Return the border that has a piece of the strip on its left."""
        walk = self._walk
        stop = self._stops
        left = slots.number(walk.part[stop], walk.slab.x[stop], walk.slab.y[stop])
        own = np.flatnonzero(left != slots.count)
        sides = Sides(weight=np.ones(len(own)), left=left[own], right=np.full(len(own), slots.count))
        return Boundary(segments=_border(walk, stop[own]), sides=sides)


def trace(geometries: Geometries, lattice: Lattice, grid: Grid) -> Network:
    """Return the network of the whole grid as one strip, for callers that sum many surfaces over it."""
    everything = Strip(rows=range(grid.shape[0]), has_outside=True)
    return Tracer(geometries, lattice, grid).network(everything)


def _stops_with_height(walk: Walk) -> Integers:
    """Return the stops from which the border goes on to another y. Along a row, the integral is zero."""
    y = walk.pixel.y
    return walk.start[y[walk.start] != y[walk.start + 1]]


def _border(walk: Walk, stop: Integers) -> Segments:
    """Return the segment from each of some stops to the next."""
    x, y = walk.pixel
    return Segments(x0=x[stop], y0=y[stop], x1=x[stop + 1], y1=y[stop + 1], part=walk.part[stop])


def _orientation(border: Segments, part_count: int) -> Floats:
    """Return +1 or -1 for each part. A north-up raster is a mirror image, in which rings run the other way round."""
    shoelace = (border.x0 + border.x1) * (border.y1 - border.y0)
    doubled_area = np.bincount(border.part, shoelace, part_count)
    return np.sign(doubled_area)
