"""Maps of emissions and of differences, drawn in the grid's own plane."""

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, QuadMesh

from gridpcb.analysis import scales
from gridpcb.analysis.contents import flux_of, grid_of
from gridpcb.analysis.fields import Span
from gridpcb.analysis.labels import set_title
from gridpcb.analysis.staleness import without_stale_tables
from gridpcb.core.arrays import Floats, Integers, Mask
from gridpcb.readers.shapes import bundled_shapes
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.projection import with_margin

_UNITS = "g per km² a year"
_FROM_KG_PER_M2 = 1e9  # to g per km2
_METRES_PER_KM = 1000
_MOST_SITES = 3000
_LEAST_MARGIN = 5  # cells
_MARGINS_IN_EXTENT = 20
_LEAST_COSINE = 0.3  # of the latitude, so that a map near a pole keeps some width
_BORDER_STEP = 0.5  # degrees between the points of a border, so that it bends with the projection
_COLOUR_BAR_BOX = (1.02, 0.05, 0.025, 0.9)  # left, bottom, width and height, as parts of the axes


def draw_map(dataset: xr.Dataset, variable: str | None, year: int | None, axes: Axes) -> None:
    """Emission per area, with borders and sites."""
    flux = flux_of(dataset, variable)
    span = Span.of(dataset, year)
    grid = grid_of(dataset)
    mass = span.yearly_mass(dataset, flux.name)
    rate = mass * _FROM_KG_PER_M2 / dataset["cell_area"].values
    is_difference = flux.attrs.get("role") == "difference" or bool((mass < 0).any())

    x, y = _draw_cells(rate, grid, is_difference, axes)
    borders = LineCollection(_borders(grid), colors="0.25", linewidths=0.35)
    axes.add_collection(borders, autolim=False)
    if not is_difference:
        fitting = without_stale_tables(dataset, str(flux.name))
        _draw_sites(span.sites(fitting, flux), grid, axes)
    _frame(grid, x, y, axes)
    set_title(axes, _title(flux, span, mass))


def _draw_cells(rate: Floats, grid: Grid, is_difference: bool, axes: Axes) -> tuple[Floats, Floats]:
    """Colour the part of the grid that emits, and give its x and y edges."""
    shown = np.nan_to_num(rate) != 0
    sizes = np.abs(rate[shown])
    scale = _scale(sizes, is_difference)
    rows, columns = _window(shown)
    x = grid.x_edges[columns.start : columns.stop + 1]
    y = grid.y_edges[rows.start : rows.stop + 1]
    values = np.ma.masked_where(~shown, rate)[rows, columns]
    mesh = axes.pcolormesh(x, y, values, norm=scale.norm, cmap=scale.palette, rasterized=True)
    _draw_colour_bar(mesh, scale, axes)
    return x, y


def _scale(sizes: Floats, is_difference: bool) -> scales.Scale:
    if is_difference:
        return scales.diverging(sizes)
    return scales.logarithmic(sizes)


def _draw_colour_bar(mesh: QuadMesh, scale: scales.Scale, axes: Axes) -> None:
    beside = axes.inset_axes(_COLOUR_BAR_BOX)
    bar = axes.figure.colorbar(mesh, cax=beside, extend=scale.extend, label=_UNITS)
    bar.formatter = ticker.FuncFormatter(lambda value, _: f"{value:g}")
    bar.minorticks_off()


def _window(shown: Mask) -> tuple[slice, slice]:
    """The rows and columns that emit, with a margin."""
    height, width = shown.shape
    if not shown.any():
        return slice(0, height), slice(0, width)
    rows = np.flatnonzero(shown.any(axis=1))
    columns = np.flatnonzero(shown.any(axis=0))
    extent = int(max(np.ptp(rows), np.ptp(columns)))
    margin = max(extent // _MARGINS_IN_EXTENT, _LEAST_MARGIN)
    return _around(rows, margin, height), _around(columns, margin, width)


def _around(positions: Integers, margin: int, size: int) -> slice:
    start = max(positions[0] - margin, 0)
    stop = min(positions[-1] + margin + 1, size)
    return slice(start, stop)


def _title(flux: xr.DataArray, span: Span, mass: Floats) -> str:
    subject = flux.attrs.get("long_name", flux.name)
    title = f"{subject}\n{span.label}"
    role = flux.attrs.get("role")
    if role == "percentile":  # which do not add up
        return title
    if role == "difference":
        return f"{title}: {_change(mass)}"
    return f"{title}: {_rounded(float(np.nansum(mass)))} kg a year on the grid"


def _change(mass: Floats) -> str:
    """The change in total and the mass that changed cell, which is the smaller of gains and losses."""
    gained = float(mass[mass > 0].sum())
    lost = abs(float(mass[mass < 0].sum()))
    amount = _rounded(gained - lost)
    if np.isclose(gained, lost, atol=0, rtol=1e-9):
        amount = "0"
    elif gained > lost:
        amount = f"+{amount}"
    return f"{amount} kg a year on the grid, and {_rounded(min(gained, lost))} kg changed cell"


def _rounded(kg: float) -> str:
    if abs(kg) >= 1000:
        return f"{kg:,.0f}"
    return f"{kg:.4g}"


def _borders(grid: Grid) -> list[Floats]:
    """Coasts and borders as lines in the grid's plane."""
    lines = _lonlat_borders(grid)
    if not grid.is_lonlat:
        return [np.column_stack(grid.projection.forward(*line.T)) for line in lines]
    west, east = grid.x_edges[[0, -1]]
    repeated = []
    for turn in (-360, 0, 360):
        reaches_grid = turn - 180 < east and turn + 180 > west
        if reaches_grid:
            shift = np.array([turn, 0])
            repeated += [line + shift for line in lines]
    return repeated


def _lonlat_borders(grid: Grid) -> list[Floats]:
    land = list(bundled_shapes().land.values())
    uncut = shapely.box(-179.999, -89, 179.999, 90)  # shapes are cut at longitude 180, which is no border
    near = shapely.intersection(with_margin(grid.outline), uncut)
    clipped = shapely.intersection(shapely.boundary(land), near)
    parts = shapely.get_parts(shapely.get_parts(clipped))
    lines = parts[shapely.length(parts) > 0]
    fine_lines = shapely.segmentize(lines, _BORDER_STEP)
    return [shapely.get_coordinates(line) for line in fine_lines]


def _draw_sites(sites: pd.DataFrame, grid: Grid, axes: Axes) -> None:
    sites = sites[sites.own_kg > 0]  # a marker on every power plant would hide the map
    if sites.empty:
        return
    label = "sites"
    if len(sites) > _MOST_SITES:
        label = f"the {_MOST_SITES:,} largest sites"
    largest = sites.head(_MOST_SITES)
    x, y = grid.projection.forward(largest.lon.to_numpy(), largest.lat.to_numpy())
    if grid.is_lonlat:
        west = grid.x_edges[0]
        x = (x - west) % 360 + west
    size = _marker_size(len(sites))
    axes.scatter(x, y, s=size, facecolors="none", edgecolors="#0072b2", linewidths=size**0.5 / 6, label=label)
    axes.legend(loc="lower left", fontsize=9)


def _marker_size(count: int) -> int:
    """In points squared: the more sites, the smaller."""
    if count < 30:
        return 40
    if count < 300:
        return 14
    return 5


def _frame(grid: Grid, x: Floats, y: Floats, axes: Axes) -> None:
    axes.set_xlim(x[0], x[-1])
    axes.set_ylim(y[0], y[-1])
    if grid.projection.crs.is_geographic:
        middle = (y[0] + y[-1]) / 2
        _frame_in_degrees(grid, middle, axes)
    else:
        _frame_in_kilometres(grid, axes)


def _frame_in_degrees(grid: Grid, latitude: float, axes: Axes) -> None:
    cosine = np.cos(np.radians(latitude))
    axes.set_aspect(1 / max(cosine, _LEAST_COSINE))
    if grid.is_lonlat:
        axes.set(xlabel="longitude (°E)", ylabel="latitude (°N)")
    else:
        axes.set(xlabel="rotated longitude (°E)", ylabel="rotated latitude (°N)")


def _frame_in_kilometres(grid: Grid, axes: Axes) -> None:
    metres = grid.projection.metres_per_unit
    kilometres = ticker.FuncFormatter(lambda value, _: f"{value * metres / _METRES_PER_KM:g}")
    axes.xaxis.set_major_formatter(kilometres)
    axes.yaxis.set_major_formatter(kilometres)
    axes.set(aspect=1, xlabel="x (km)", ylabel="y (km)")
