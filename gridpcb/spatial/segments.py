"""Directed segments in pixel coordinates, and the pieces on their two sides."""

from typing import NamedTuple

import numpy as np

from gridpcb.core.arrays import Array, Floats, Integers


class Segments(NamedTuple):
    """Each runs from (x0, y0) to (x1, y1), and bounds a piece of one part."""

    x0: Floats
    y0: Floats
    x1: Floats
    y1: Floats
    part: Integers

    def take(self, index: Integers) -> "Segments":
        return Segments._make(column[index] for column in self)

    def y_range(self, first_row: int, end_row: int) -> tuple[Floats, Floats]:
        """The lowest and highest y of each segment, as far as it lies within some rows."""
        low = np.clip(np.minimum(self.y0, self.y1), first_row, end_row)
        high = np.clip(np.maximum(self.y0, self.y1), first_row, end_row)
        return low, high


class Sides(NamedTuple):
    """A segment's integral, times ``weight``, is added to the slot on its left and taken from that on its right."""

    weight: Array
    left: Integers
    right: Integers


class Boundary(NamedTuple):
    segments: Segments
    sides: Sides


def joined(boundaries: list[Boundary]) -> Boundary:
    """Several boundaries, one after the other."""
    segment_columns = zip(*(boundary.segments for boundary in boundaries), strict=True)
    side_columns = zip(*(boundary.sides for boundary in boundaries), strict=True)
    return Boundary(
        segments=Segments._make(map(np.concatenate, segment_columns)),
        sides=Sides._make(map(np.concatenate, side_columns)),
    )
