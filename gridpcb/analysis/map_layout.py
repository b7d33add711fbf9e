"""How figures, hotspots and the explorer all lay the Earth out on a map."""

import numpy as np

from gridpcb.spatial.grid import Grid

BORDER_STEP = 0.5  # degrees between the points of a border, so that it bends with the projection
_LEAST_COSINE = 0.3  # of the latitude, so that a map near a pole keeps some width


def squeeze_at(latitude: float) -> float:
    """The length of a degree of longitude over that of a degree of latitude."""
    return max(float(np.cos(np.radians(latitude))), _LEAST_COSINE)


def circles_globe(grid: Grid) -> bool:
    """Whether its last column touches its first."""
    return bool(grid.is_lonlat and np.isclose(np.ptp(grid.x_edges), 360))


def turns_between(west: float, east: float) -> list[int]:
    """The shifts of longitude that bring some of the world between two meridians.

    >>> turns_between(-30, 90), turns_between(0, 360)
    ([0], [0, 360])
    """
    return [turn for turn in (-360, 0, 360) if turn - 180 < east and turn + 180 > west]
