"""The stretches of grid line that lie inside each part.

Along a grid line, a *stretch* runs from one crossing of the border to the next. It is cut into *steps* at the line's
*nodes*: the cell corners, and enough points between them to follow the line through a projection. Gap k of a line
is what lies below its node k.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridpcb.core.arrays import Floats, Integers, Mask, expand
from gridpcb.spatial.grid import OUTSIDE, Grid, Slabs
from gridpcb.spatial.lattice import Lattice
from gridpcb.spatial.projection import nearest_turn
from gridpcb.spatial.rings import Rings
from gridpcb.spatial.segments import Boundary, Segments, Sides
from gridpcb.spatial.slots import Slots
from gridpcb.spatial.strips import Strip
from gridpcb.spatial.walk import Walk, X, snapped

# A cell edge is followed through a projection in steps no longer than these, in metres. A projected grid may hold
# the pole, where lon-lat rasters bend the most.
_LONLAT_CHORD = 11_200
_PROJECTED_CHORD = 5_000


class _Nodes(NamedTuple):
    """The same for every line of one axis."""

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
    """Traces the grid lines of one axis through the parts."""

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
        """How many steps lie in each slab of the other axis."""
        gap_count = len(self._nodes.slab_of_gap)
        first = self._stretches.first_gap
        begun = np.bincount(first, minlength=gap_count + 1)
        ended = np.bincount(first + self._stretches.step_count, minlength=gap_count + 1)
        steps_in_gap = np.cumsum(begun - ended)[:-1]
        return np.bincount(self._nodes.slab_of_gap, steps_in_gap).astype(int)

    def boundary(self, slots: Slots) -> Boundary:
        """The steps along the lines, but for those that add nothing to any piece of the slots' strip."""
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
        """All that may bound a piece of the strip. The rest would only take time and memory."""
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
        """The longest step, in the grid's own unit."""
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
        """Pixel coordinates of the nodes at which steps begin."""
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
        """The slots below and above the line, at each step."""
        slab = self._nodes.slab_of_gap[steps.gap]
        if self.axis == X:
            below = slots.number(steps.part, x_slab=steps.line, y_slab=slab)
            above = slots.number(steps.part, x_slab=steps.line + 1, y_slab=slab)
        else:
            below = slots.number(steps.part, x_slab=slab, y_slab=steps.line)
            above = slots.number(steps.part, x_slab=slab, y_slab=steps.line + 1)
        return below, above


def _nodes(other_axis: Slabs, chord: float) -> _Nodes:
    """The corners along a line, with nodes between them inside the grid, at most a chord apart."""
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
    """The stops that cross a line of one axis, and that line: sorted by part, by line, and then along the line."""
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
    """The gap in which each crossing lies. At a corner, the slab that the walk is in decides."""
    gap = np.searchsorted(nodes.position, position, "right")
    first_of_slab = np.searchsorted(nodes.slab_of_gap, slab, "left")
    last_of_slab = np.searchsorted(nodes.slab_of_gap, slab, "right") - 1
    return np.clip(gap, first_of_slab, last_of_slab)


def _cut_to(slabs: range, stretches: _Stretches, nodes: _Nodes) -> _Stretches:
    """The steps in some slabs, and one more on each side.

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
    """One pixel coordinate of both ends of each step. A stretch begins and ends on the border."""
    last = np.cumsum(stretches.step_count) - 1
    first = last - stretches.step_count + 1
    begin = np.empty(len(steps.stretch))
    begin[steps.from_node] = snapped(at_nodes)
    begin[first] = at_stops[stretches.begin]
    end = np.roll(begin, -1)
    end[last] = at_stops[stretches.end]
    return begin, end
