"""The grid of a HEMCO file: the run's cells, within a border of zeros.

HEMCO 3.12 gives nothing to the model's row across a file's southern edge, and repeats the row across its northern edge
up to the pole. It cannot take a regional file that passes longitude 180.
"""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from gridpcb.core.arrays import Floats, Integers
from gridpcb.core.errors import warn
from gridpcb.spatial.grid import DECIMALS, Grid

_WIDEST_MODEL_CELL = 5  # degrees, in GEOS-Chem's 4 x 5
_FINEST_FILL = 0.05  # degrees; round a finer grid, cells of its own size would make the file huge
_LAST_MERIDIAN = 180 - _WIDEST_MODEL_CELL  # beyond it, a cell of the model may lie on both sides of 180
_HAIR = 1e-6  # of a degree or of a cell


@dataclass(frozen=True, kw_only=True, eq=False)
class Frame:
    grid: Grid
    rows: slice  # where the run's rows lie in it
    columns: Integers

    def around(self, values: Floats) -> Floats:
        """A map of the run, on the file's grid."""
        if values.shape == self.grid.shape and self.columns[0] == 0:
            return values
        framed = np.zeros(self.grid.shape)
        framed[self.rows, self.columns] = values
        return framed


def frame_of(grid: Grid, border: float) -> Frame:
    """``border`` is in degrees. With none, the grid stays just as it is."""
    south, north = _margins(grid.y_edges, max(grid.y_edges[0] - border, -90), min(grid.y_edges[-1] + border, 90))
    y_edges = np.r_[south, grid.y_edges, north]
    x_edges, columns = _longitudes(grid.x_edges, border)
    is_global = goes_round(grid.x_edges) and np.ptp(grid.y_edges) == 180
    if border < _WIDEST_MODEL_CELL and not is_global:
        warn(
            f"HEMCO loses or multiplies the mass of a regional file unless its border of zeros, here {border:g} "
            "degrees, is as wide as a cell of the model. Leave out --hemco-border."
        )
    return Frame(
        grid=replace(grid, x_edges=x_edges, y_edges=y_edges),
        rows=slice(len(south), len(south) + grid.shape[0]),
        columns=columns,
    )


def goes_round(x_edges: Floats) -> bool:
    return bool(np.ptp(x_edges) > 360 - _HAIR)


def _longitudes(edges: Floats, border: float) -> tuple[Floats, Integers]:
    """The file's edges, and the place of each of the run's columns."""
    columns = np.arange(len(edges) - 1)
    if border == 0:
        return edges, columns
    turns = (edges[0] + 180) // 360
    edges = np.round(edges - 360 * turns, DECIMALS)
    west = edges[0] - border
    east = edges[-1] + border
    if west < -_LAST_MERIDIAN or east > _LAST_MERIDIAN:
        return _round_the_earth(edges, columns)
    before, after = _margins(edges, west, east)
    return np.r_[before, edges, after], columns + len(before)


def _round_the_earth(edges: Floats, columns: Integers) -> tuple[Floats, Integers]:
    """Close the circle, and cut it at the last edge up to 180 E."""
    circle = np.r_[edges, _fill(edges[-1], edges[0] + 360, edges[-1] - edges[-2])]
    count = len(circle) - 1
    cut = np.searchsorted(circle, 180 + _HAIR) - 1
    turned: Floats = np.r_[circle[cut:-1] - 360, circle[: cut + 1]]
    return np.round(turned, DECIMALS), (columns - cut) % count


def _margins(edges: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """The edges to put before and after an axis, so that it reaches from ``low`` to ``high``."""
    before = _fill(edges[0], low, edges[1] - edges[0])
    after = _fill(edges[-1], high, edges[-1] - edges[-2])
    return before[::-1], after


def _fill(start: float, end: float, width: float) -> Floats:
    """The edges after ``start`` of equal cells, at most ``width`` wide, up to ``end``."""
    count = ceil(abs(end - start) / max(width, _FINEST_FILL) - _HAIR)
    return np.round(np.linspace(start, end, count + 1)[1:], DECIMALS)
