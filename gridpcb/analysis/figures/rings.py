"""Sites on a map, as open rings that leave their cells in sight."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from gridpcb.analysis.figures.views import Window
from gridpcb.core.arrays import Floats
from gridpcb.spatial.grid import Grid

_COLOUR = "#00a0c6"  # seen on both ends of the colour scale
_MOST_RINGS = 60
_LEAST_WIDTH = 7  # points
_LARGE_CELL = 5  # points from corner to corner; such a cell shows well enough around a thin ring
_GAP = 2.5  # points
_POINTS_PER_INCH = 72
_KEY_DROP = 0.5  # inches, to clear the axis and its label


def draw_sites(sites: pd.DataFrame, grid: Grid, window: Window, axes: Axes) -> None:
    """``sites`` has the largest first. The axes must have their limits and aspect."""
    places = _in_view(sites[sites.own_kg > 0], grid, window)  # a ring around every power plant would hide the map
    if not len(places):
        return
    axes.apply_aspect()
    to_points = _POINTS_PER_INCH / axes.figure.dpi
    width = _ring_width(np.array(axes.bbox.size) * to_points, window)
    chosen = _apart(axes.transData.transform(places) * to_points, width)
    label = "site"
    if len(chosen) < len(places):
        label = f"site: {len(chosen)} of {len(places):,}, the largest that fit"
    x, y = places[chosen].T
    axes.scatter(x, y, s=width**2, facecolors="none", edgecolors=_COLOUR, linewidths=0.7, label=label)
    _draw_key(axes)


def _in_view(sites: pd.DataFrame, grid: Grid, window: Window) -> Floats:
    x, y = grid.projection.forward(sites.lon.to_numpy(float), sites.lat.to_numpy(float))
    if grid.is_lonlat:
        west = window.x[0]
        x = (x - west) % 360 + west
    is_in_view = (window.x[0] <= x) & (x <= window.x[1]) & (window.y[0] <= y) & (y <= window.y[1])
    return np.column_stack([x, y])[is_in_view]


def _ring_width(size: Floats, window: Window) -> float:
    """Wide enough to clear a small cell, even from a site in its corner."""
    counts = np.array([len(window.columns), window.rows.stop - window.rows.start])
    diagonal = float(np.hypot(*(size / counts)))
    if diagonal > _LARGE_CELL:
        return _LEAST_WIDTH
    return max(2 * diagonal + _GAP, _LEAST_WIDTH)


def _apart(points: Floats, width: float) -> list[int]:
    """A ring that overlapped an earlier one would run through its cell."""
    chosen: list[int] = []
    for number, point in enumerate(points):
        distances = np.hypot(*(points[chosen] - point).T)
        if (distances >= width).all():
            chosen.append(number)
        if len(chosen) == _MOST_RINGS:
            break
    return chosen


def _draw_key(axes: Axes) -> None:
    """Below the map, where it covers no cell."""
    below = axes.transAxes + ScaledTranslation(0, -_KEY_DROP, axes.figure.dpi_scale_trans)
    axes.legend(
        loc="upper right",
        bbox_to_anchor=(1.12, 0),
        bbox_transform=below,
        frameon=False,
        fontsize=9,
        borderpad=0,
        borderaxespad=0,
        handletextpad=0.2,
    )
