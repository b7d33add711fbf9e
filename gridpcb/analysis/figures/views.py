"""What a map shows: the user's extent and colour limits, and the part of the grid that is in view."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from gridpcb.core.arrays import Floats, Integers, Mask
from gridpcb.core.errors import InputError
from gridpcb.readers.shapes import bundled_shapes
from gridpcb.spatial.grid import Grid, circles_globe

Numbers = str | Sequence[float] | None
Extent = tuple[float, float, float, float]

_LEAST_MARGIN = 5  # cells
_MARGINS_IN_EXTENT = 20
_POINTS_ON_A_SIDE = 181
_EXTENT = "west, south, east and north in degrees, such as 5,45,18,50"
_LIMITS = "a lower and a higher number in g per km2 a year, such as 0.1,100"


@dataclass(frozen=True, kw_only=True)
class View:
    extent: Extent | None = None
    limits: tuple[float, float] | None = None

    @classmethod
    def of(cls, *, extent: Numbers, limits: Numbers) -> "View":
        """
        >>> View.of(extent="170,50,-170,60", limits=[1, 10])
        View(extent=(170.0, 50.0, 190.0, 60.0), limits=(1.0, 10.0))
        """
        return cls(extent=_extent(extent), limits=_limits(limits))


class Window(NamedTuple):
    """The cells in view, and the limits of the picture in the grid's plane."""

    rows: slice
    columns: Integers  # which may run on from the last to the first, on a grid around the globe
    x_edges: Floats
    x: tuple[float, float]
    y: tuple[float, float]


def _extent(given: Numbers) -> Extent | None:
    if given is None:
        return None
    west, south, east, north = _numbers(given, 4, f"The extent is {given!r}. Give {_EXTENT}.")
    crosses_180 = east < 0 < west
    if crosses_180:
        east += 360
    if not (west < east <= west + 360 and -90 <= south < north <= 90):
        raise InputError(f"The extent {given!r} encloses no part of the Earth. Give {_EXTENT}.")
    return west, south, east, north


def _limits(given: Numbers) -> tuple[float, float] | None:
    if given is None:
        return None
    problem = f"The limits are {given!r}. Give {_LIMITS}."
    low, high = _numbers(given, 2, problem)
    if low >= high:
        raise InputError(problem)
    return low, high


def _numbers(given: str | Sequence[float], count: int, problem: str) -> list[float]:
    parts: Sequence[str | float] = given
    if isinstance(given, str):
        parts = given.split(",")
    try:
        numbers = [float(part) for part in parts]
    except (TypeError, ValueError):
        raise InputError(problem) from None
    if len(numbers) != count or not all(map(math.isfinite, numbers)):
        raise InputError(problem)
    return numbers


def window_of(grid: Grid, emits: Mask, extent: Extent | None, countries: list[str]) -> Window:
    """The extent; or else the cells that emit and the chosen countries' land, with a margin."""
    if extent is not None:
        return _within(grid, extent)
    rows, columns = _around(emits | _outlined(grid, countries))
    edges = grid.x_edges[columns.start : columns.stop + 1]
    y = (grid.y_edges[rows.start], grid.y_edges[rows.stop])
    return Window(
        rows=rows, columns=np.arange(columns.start, columns.stop), x_edges=edges, x=(edges[0], edges[-1]), y=y
    )


def _outlined(grid: Grid, countries: list[str]) -> Mask:
    """So that a country whose mass is all at one plant is still seen whole."""
    is_on_border = np.zeros(grid.size, bool)
    for code in countries:
        land = bundled_shapes().land.get(code)
        if land is not None:
            cells = grid.locate(*shapely.get_coordinates(land).T)
            is_on_border[cells[cells >= 0]] = True
    return is_on_border.reshape(grid.shape)


def _around(shown: Mask) -> tuple[slice, slice]:
    height, width = shown.shape
    if not shown.any():
        return slice(0, height), slice(0, width)
    rows = np.flatnonzero(shown.any(axis=1))
    columns = np.flatnonzero(shown.any(axis=0))
    extent = int(max(np.ptp(rows), np.ptp(columns)))
    margin = max(extent // _MARGINS_IN_EXTENT, _LEAST_MARGIN)
    return _with_margin(rows, margin, height), _with_margin(columns, margin, width)


def _with_margin(positions: Integers, margin: int, size: int) -> slice:
    start = max(positions[0] - margin, 0)
    stop = min(positions[-1] + margin + 1, size)
    return slice(start, stop)


def _within(grid: Grid, extent: Extent) -> Window:
    x, y = _in_plane(grid, extent)
    rows = _reached(grid.y_edges, y)
    edges = _repeated_edges(grid)
    columns = _reached(edges, x)
    if rows.start >= rows.stop or columns.start >= columns.stop:
        west, south, east, north = grid.outline.bounds
        raise InputError(
            f"The extent lies off the grid, which is within {west:.4g},{south:.4g},{east:.4g},{north:.4g}. "
            f"Give {_EXTENT}."
        )
    numbers = np.arange(columns.start, columns.stop) % len(grid.x)
    return Window(rows=rows, columns=numbers, x_edges=edges[columns.start : columns.stop + 1], x=x, y=y)


def _repeated_edges(grid: Grid) -> Floats:
    """A grid around the globe goes on for a turn to either side, so that an extent may span its seam."""
    edges = grid.x_edges
    if circles_globe(grid):
        return np.concatenate([edges[:-1] - 360, edges[:-1], edges + 360])
    return edges


def _in_plane(grid: Grid, extent: Extent) -> tuple[tuple[float, float], tuple[float, float]]:
    """On a projected grid, the smallest rectangle that holds the extent, as far as the grid reaches."""
    west, south, east, north = extent
    if grid.is_lonlat:
        turn = 360 * round((grid.x.mean() - (west + east) / 2) / 360)
        return (west + turn, east + turn), (south, north)
    lon, lat = np.meshgrid(np.linspace(west, east, _POINTS_ON_A_SIDE), np.linspace(south, north, _POINTS_ON_A_SIDE))
    x, y = grid.projection.forward(lon.ravel(), lat.ravel())
    return _range(x, grid.x_edges), _range(y, grid.y_edges)


def _range(positions: Floats, edges: Floats) -> tuple[float, float]:
    on_grid = np.clip(positions[np.isfinite(positions)], edges[0], edges[-1])
    return float(on_grid.min(initial=edges[-1])), float(on_grid.max(initial=edges[0]))


def _reached(edges: Floats, limits: tuple[float, float]) -> slice:
    start = int(np.searchsorted(edges, limits[0], side="right")) - 1
    stop = int(np.searchsorted(edges, limits[1], side="left"))
    return slice(max(start, 0), min(stop, len(edges) - 1))
