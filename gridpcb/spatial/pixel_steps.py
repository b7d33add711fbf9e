"""Slanted segments, cut into steps that each lie in one pixel."""

from typing import NamedTuple

import numpy as np

from gridpcb.core.arrays import Floats, Integers, expand
from gridpcb.spatial.segments import Segments


class PixelSteps(NamedTuple):
    segment: Integers
    row: Integers
    x: Floats  # of the step's middle, or of the raster's edge if it lies beyond
    height: Floats


class _RowSteps(NamedTuple):
    """Steps that each lie in one row, but may cross columns."""

    segment: Integers
    row: Integers
    west: Floats
    east: Floats
    height: Floats


def pixel_steps(segments: Segments, rows: slice, column_count: int) -> PixelSteps:
    """Cut segments at pixel edges, as far as they lie in some rows."""
    steps = _cut_at_rows(segments, rows)
    parent, x, height = _cut_at_columns(steps, column_count)
    steps.height[parent] = 0  # its children take its place
    middle = (steps.west + steps.east) / 2
    return PixelSteps(
        segment=np.r_[steps.segment, steps.segment[parent]],
        row=np.r_[steps.row, steps.row[parent]],
        x=np.clip(np.r_[middle, x], 0, column_count),
        height=np.r_[steps.height, height],
    )


def _cut_at_rows(segments: Segments, rows: slice) -> _RowSteps:
    low, high = segments.y_range(rows.start, rows.stop)
    first_row = low.astype(int)
    segment, row = expand(np.ceil(high).astype(int) - first_row)
    row += first_row[segment]
    bottom = np.maximum(row, low[segment])
    top = np.minimum(row + 1, high[segment])
    west, east = _x_range(segments, segment, bottom, top)
    return _RowSteps(segment=segment, row=row, west=west, east=east, height=top - bottom)


def _x_range(segments: Segments, segment: Integers, bottom: Floats, top: Floats) -> tuple[Floats, Floats]:
    """The lowest and highest x of some segments between two values of y. Rounding takes none past its ends."""
    x0, y0, x1, y1, _ = segments
    slope = ((x1 - x0) / (y1 - y0))[segment]
    start_x = x0[segment]
    start_y = y0[segment]
    at_bottom = start_x + slope * (bottom - start_y)
    at_top = start_x + slope * (top - start_y)
    least = np.minimum(x0, x1)[segment]
    most = np.maximum(x0, x1)[segment]
    west = np.clip(np.minimum(at_bottom, at_top), least, most)
    east = np.clip(np.maximum(at_bottom, at_top), least, most)
    return west, east


class _Children(NamedTuple):
    parent: Integers  # a row step
    x: Floats
    height: Floats


def _cut_at_columns(steps: _RowSteps, column_count: int) -> _Children:
    """One child a column for each step that crosses a column edge. All that is off the raster is one column."""
    first_column = np.clip(np.floor(steps.west), -1, column_count)
    end_column = np.clip(np.ceil(steps.east), 0, column_count + 1)
    counts = (end_column - first_column).astype(int)
    crossing = np.flatnonzero(counts > 1)
    parent, place = expand(counts[crossing])
    parent = crossing[parent]

    column = first_column[parent] + place
    west = steps.west[parent]
    east = steps.east[parent]
    left = np.where(place == 0, west, column)
    right = np.where(place == counts[parent] - 1, east, column + 1)
    height = steps.height[parent] * (right - left) / (east - west)
    return _Children(parent=parent, x=(left + right) / 2, height=height)
