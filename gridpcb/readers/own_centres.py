"""Hold a grid against the longitudes and latitudes that its file gives for each cell."""

import numpy as np

from gridpcb.core.arrays import Floats
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.projection import nearest_turn


def cells_astray(lon: Floats, lat: Floats, grid: Grid) -> float:
    """The greatest distance from a point to the centre of its cell, in cells. Missing points do not count."""
    is_given = np.isfinite(lon + lat)
    x, y = grid.projection.forward(lon, lat)
    if grid.is_lonlat:
        x = nearest_turn(x, grid.x)
    columns = (x - grid.x) / np.diff(grid.x_edges)
    rows = (y - grid.y[:, None]) / np.diff(grid.y_edges)[:, None]
    return float(np.hypot(columns, rows)[is_given].max(initial=0))
