"""Directed segments, and the pieces on their two sides."""

from typing import NamedTuple

from gridpcb.core.arrays import Array


class Segments(NamedTuple):
    x0: Array
    y0: Array
    x1: Array
    y1: Array
    part: Array

    def take(self, index: Array) -> "Segments":
        return Segments(*(column[index] for column in self))


class _Sides(NamedTuple):
    """A segment's integral, times ``weight``, is added to the piece on its left and taken from that on its right."""

    weight: Array
    left: Array
    right: Array
