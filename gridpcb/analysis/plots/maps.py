"""Draw maps of emissions and of differences in the grid's own plane."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from matplotlib import colormaps, colors, ticker
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, QuadMesh
from matplotlib.transforms import ScaledTranslation

from gridpcb.analysis.compare.comparison import base_kg
from gridpcb.analysis.datasets.consistency import without_stale_tables
from gridpcb.analysis.datasets.layout import grid_of
from gridpcb.analysis.datasets.mass import Span
from gridpcb.analysis.labels import PlotData
from gridpcb.analysis.plots.style import period_label, readable_ticks, set_caption, set_title
from gridpcb.codes.units import GRAMS_PER_KG, M2_PER_KM2, METRES_PER_KM
from gridpcb.core.arrays import Floats, Integers, Mask
from gridpcb.core.errors import InputError
from gridpcb.readers.shapes import bundled_shapes
from gridpcb.schema.tables import RESIDUE, readable
from gridpcb.spatial.grid import BORDER_STEP, Grid, circles_globe, squeeze_at, turns_between
from gridpcb.spatial.projection import with_margin

# --- Extent and colour limits


Numbers = str | Sequence[float] | None
Extent = tuple[float, float, float, float]

_LEAST_MARGIN = 5  # cells
_MARGINS_IN_EXTENT = 20
_POINTS_ON_A_SIDE = 181
_EXTENT = "west, south, east and north in degrees, such as 5,45,18,50"
_LIMITS = "a lower and a higher number in g per km2 a year, such as 0.1,100"


@dataclass(frozen=True, kw_only=True)
class View:
    """A view holds a map's extent in degrees and its colour limits in g per km2 a year. None lets the map choose."""

    extent: Extent | None = None
    limits: tuple[float, float] | None = None

    @classmethod
    def of(cls, *, extent: Numbers, limits: Numbers) -> "View":
        """Return the checked view for the user's extent and limits, each given as numbers or comma-separated text.

        >>> View.of(extent="170,50,-170,60", limits=[1, 10])
        View(extent=(170.0, 50.0, 190.0, 60.0), limits=(1.0, 10.0))
        """
        return cls(extent=_extent(extent), limits=_limits(limits))


class Window(NamedTuple):
    """A window holds the cells in view, and the limits of the map in the grid's plane."""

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
    """Return the window on the extent, or else on the emitting cells and the chosen countries' land, with a margin."""
    if extent is not None:
        return _within(grid, extent)
    rows, columns = _around(emits | _outlined(grid, countries))
    edges = grid.x_edges[columns.start : columns.stop + 1]
    y = (grid.y_edges[rows.start], grid.y_edges[rows.stop])
    return Window(
        rows=rows, columns=np.arange(columns.start, columns.stop), x_edges=edges, x=(edges[0], edges[-1]), y=y
    )


def _outlined(grid: Grid, countries: list[str]) -> Mask:
    """Return a mask of cells on the countries' outlines, so that one whose mass is all at one plant is seen whole."""
    is_on_border = np.zeros(grid.size, bool)
    for code in countries:
        land = bundled_shapes().land.get(code)
        if land is not None:
            cells = grid.locate(*shapely.get_coordinates(land).T)
            is_on_border[cells[cells >= 0]] = True
    return is_on_border.reshape(grid.shape)


def _around(shown: Mask) -> tuple[slice, slice]:
    """Return the rows and columns that enclose the shown cells with a margin, or the whole grid if none is shown."""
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
    """Return the x edges. Those of a global grid repeat a turn to either side, so that an extent may span its seam."""
    edges = grid.x_edges
    if circles_globe(grid):
        return np.concatenate([edges[:-1] - 360, edges[:-1], edges + 360])
    return edges


def _in_plane(grid: Grid, extent: Extent) -> tuple[tuple[float, float], tuple[float, float]]:
    """Return the x and y limits of an extent in the grid's plane.

    On a projected grid, they are the smallest rectangle that holds the extent, as far as the grid reaches.
    """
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
    """Return the slice of cells along one axis that overlap the limits."""
    start = int(np.searchsorted(edges, limits[0], side="right")) - 1
    stop = int(np.searchsorted(edges, limits[1], side="left"))
    return slice(max(start, 0), min(stop, len(edges) - 1))


# --- Colour scales


_DECADES = 4
_DIVERGING = "RdBu_r"
_TOP_PERCENTILE = 99.9


class Scale(NamedTuple):
    """A scale maps values to colours, and says which ends of its colour bar are open."""

    norm: colors.Normalize
    palette: colors.Colormap
    extend: str  # the ends of the colour bar beyond which there are values


def chosen_scale(values: Floats, limits: tuple[float, float], is_difference: bool) -> Scale:
    """Return the colour scale between given limits, for values that are not 0. A scale that takes in 0 is linear.

    For a difference, positive limits give a symmetric logarithmic scale from ``-high`` to ``high``.
    """
    low, high = limits
    if is_difference and low > 0:
        norm = colors.SymLogNorm(low, vmin=-high, vmax=high)
        return Scale(norm=norm, palette=colormaps[_DIVERGING], extend=_open_ends(values, -high, high))
    extend = _open_ends(values, low, high)
    if is_difference:
        return Scale(norm=colors.Normalize(low, high), palette=_white_at_zero(low, high), extend=extend)
    if low > 0:
        return Scale(norm=colors.LogNorm(low, high), palette=_rising(), extend=extend)
    return Scale(norm=colors.Normalize(low, high), palette=_rising(), extend=extend)


def _rising() -> colors.Colormap:
    return colors.ListedColormap(colormaps["magma_r"](np.linspace(0.02, 0.97, 256)))


def _white_at_zero(low: float, high: float) -> colors.Colormap:
    """Return a diverging palette in which blue stays a fall and red a rise, however lopsided the limits."""
    places = np.linspace(low, high, 255) / max(abs(low), abs(high))
    palette = colormaps[_DIVERGING]
    shades = colors.ListedColormap(palette((places + 1) / 2))
    return shades.with_extremes(under=palette(0.0), over=palette(1.0))


def logarithmic_scale(values: Floats) -> Scale:
    """Return a logarithmic colour scale over whole decades, for values above 0."""
    return chosen_scale(values, decades(values), is_difference=False)


def decades(values: Floats) -> tuple[float, float]:
    """Return colour limits that span from one to four whole decades, for values above 0."""
    if not len(values):
        return 0.1, 10
    high = _top(values)
    low = 10 ** np.floor(np.log10(values.min()))
    low = max(high / 10**_DECADES, low)
    return min(low, high / 10), high


def diverging_scale(sizes: Floats) -> Scale:
    """Return a colour scale that is symmetric about 0, for differences of these absolute sizes."""
    high: float = 1
    if len(sizes):
        high = _top(sizes)
    linear_within = high / 10 ** (_DECADES - 1)
    norm = colors.SymLogNorm(linear_within, vmin=-high, vmax=high)
    return Scale(norm=norm, palette=colormaps[_DIVERGING], extend="both")


def colour_bar_ticks(scale: Scale) -> list[float]:
    """Return ticks at the ends and middle of a logarithmic scale too short to hold two powers of ten, else none."""
    norm = scale.norm
    if not isinstance(norm, colors.LogNorm) or norm.vmin is None or norm.vmax is None:
        return []
    if math.floor(math.log10(norm.vmax)) > math.ceil(math.log10(norm.vmin)):
        return []
    return [norm.vmin, float(f"{math.sqrt(norm.vmin * norm.vmax):.2g}"), norm.vmax]


def _top(values: Floats) -> float:
    """Return the power of ten that only a few extreme values exceed."""
    nearly_highest = np.percentile(values, _TOP_PERCENTILE)
    return 10 ** np.ceil(np.log10(nearly_highest))


def _open_ends(values: Floats, low: float, high: float) -> str:
    has_lower = values.min(initial=math.inf) < low
    has_higher = values.max(initial=-math.inf) > high
    if has_lower and has_higher:
        return "both"
    if has_lower:
        return "min"
    if has_higher:
        return "max"
    return "neither"


# --- Site markers


_COLOUR = "#00a0c6"  # seen on both ends of the colour scale
_MOST_RINGS = 60
_LEAST_WIDTH = 7  # points
_LARGE_CELL = 5  # points from corner to corner; such a cell shows well enough around a thin ring
_GAP = 2.5  # points
_POINTS_PER_INCH = 72
_KEY_DROP = 0.5  # inches, to clear the axis and its label


def draw_sites(sites: pd.DataFrame, grid: Grid, window: Window, axes: Axes) -> None:
    """Draw the largest sites in view as open rings, which leave their cells in sight.

    ``sites`` must have the largest first, and the axes must already have their limits and aspect.
    """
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
    """Return the x and y in the grid's plane of the sites within the window, shaped (sites, 2)."""
    x, y = grid.projection.forward(sites.lon.to_numpy(float), sites.lat.to_numpy(float))
    if grid.is_lonlat:
        west = window.x[0]
        x = (x - west) % 360 + west
    is_in_view = (window.x[0] <= x) & (x <= window.x[1]) & (window.y[0] <= y) & (y <= window.y[1])
    return np.column_stack([x, y])[is_in_view]


def _ring_width(size: Floats, window: Window) -> float:
    """Return a ring's width in points: enough to clear a small cell, even from a site in its corner."""
    counts = np.array([len(window.columns), window.rows.stop - window.rows.start])
    diagonal = float(np.hypot(*(size / counts)))
    if diagonal > _LARGE_CELL:
        return _LEAST_WIDTH
    return max(2 * diagonal + _GAP, _LEAST_WIDTH)


def _apart(points: Floats, width: float) -> list[int]:
    """Return the indices of the points that get a ring.

    A ring that overlapped an earlier one would run through its cell, and is left out.
    """
    chosen: list[int] = []
    for number, point in enumerate(points):
        distances = np.hypot(*(points[chosen] - point).T)
        if (distances >= width).all():
            chosen.append(number)
        if len(chosen) == _MOST_RINGS:
            break
    return chosen


def _draw_key(axes: Axes) -> None:
    """Draw the legend below the map, where it covers no cell."""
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


# --- Drawing the map


_UNITS = "g per km² a year"
_FROM_KG_PER_M2 = GRAMS_PER_KG * M2_PER_KM2  # to g per km2
_CELL_RESIDUE = 1e-15  # of the base's total
_COLOUR_BAR_BOX = (1.02, 0.05, 0.025, 0.9)  # left, bottom, width and height, as parts of the axes


def draw_map(plot_data: PlotData, variable: str | None, year: int | None, axes: Axes, view: View) -> None:
    """Draw a flux in g per km2 a year, with borders and, unless it is a difference, with sites."""
    dataset = plot_data.dataset
    flux = plot_data.flux(variable)
    span = Span.of(dataset, year)
    grid = grid_of(dataset)
    mass = span.yearly_mass(dataset, flux.name)
    mass[np.abs(mass) < _CELL_RESIDUE * base_kg(dataset, flux)] = 0
    rate = _rate(mass, dataset)
    is_difference = flux.attrs.get("role") == "difference" or bool((mass < 0).any())

    window = window_of(grid, rate != 0, view.extent, plot_data.countries)
    scale = _scale(rate[window.rows, window.columns], view, is_difference)
    _draw_cells(rate, grid, window, scale, axes)
    borders = LineCollection(_borders(grid, window), colors="0.25", linewidths=0.35)
    axes.add_collection(borders, autolim=False)
    _frame(grid, window, axes)
    if not is_difference:
        fitting = without_stale_tables(dataset, str(flux.name))
        draw_sites(span.sites(fitting, flux), grid, window, axes)
    _label(plot_data, flux, span, mass, axes)


def shared_view(datasets: list[xr.Dataset], variable: str, year: int) -> View:
    """Return a view with one colour scale for several results in the standard layout.

    On a scale of its own, a scenario with control measures may look darker than its base.
    """
    values = []
    for dataset in datasets:
        rate = _rate(Span.of(dataset, year).yearly_mass(dataset, variable), dataset)
        values.append(rate[rate > 0])
    return View(limits=decades(np.concatenate(values)))


def _rate(mass: Floats, dataset: xr.Dataset) -> Floats:
    """Return each cell's emission in g per km2 a year, given its kg a year. Masked cells get 0."""
    return np.nan_to_num(mass * _FROM_KG_PER_M2 / dataset["cell_area"].values)


def _draw_cells(rate: Floats, grid: Grid, window: Window, scale: Scale, axes: Axes) -> None:
    y = grid.y_edges[window.rows.start : window.rows.stop + 1]
    values = np.ma.masked_equal(rate[window.rows, window.columns], 0)
    mesh = axes.pcolormesh(window.x_edges, y, values, norm=scale.norm, cmap=scale.palette, rasterized=True)
    _draw_colour_bar(mesh, scale, axes)


def _scale(in_view: Floats, view: View, is_difference: bool) -> Scale:
    values = in_view[in_view != 0]
    if view.limits is not None:
        if view.limits[0] < 0 and not is_difference:
            raise InputError(
                f"The limits start at {view.limits[0]:g}, and only a difference is below 0. Start at 0 or above."
            )
        return chosen_scale(values, view.limits, is_difference)
    if is_difference:
        return diverging_scale(np.abs(values))
    return logarithmic_scale(values)


def _draw_colour_bar(mesh: QuadMesh, scale: Scale, axes: Axes) -> None:
    beside = axes.inset_axes(_COLOUR_BAR_BOX)
    bar = axes.figure.colorbar(mesh, cax=beside, extend=scale.extend, label=_UNITS)
    ticks = colour_bar_ticks(scale)
    if ticks:
        bar.set_ticks(ticks)
    bar.formatter = readable_ticks()
    bar.minorticks_off()


def _label(plot_data: PlotData, flux: xr.DataArray, span: Span, mass: Floats, axes: Axes) -> None:
    status = plot_data.status(flux)
    heading = plot_data.heading(flux)
    if status.is_rough(span.years):
        heading += ": a rough estimate"
    set_title(axes, f"{heading}\n{period_label(span, status)}{_amount(flux, mass)}")
    set_caption(axes, status.caveat(span.years))


def _amount(flux: xr.DataArray, mass: Floats) -> str:
    """Return the end of a map's title, which gives the mass on the grid or its change."""
    role = flux.attrs.get("role")
    if role == "percentile":  # which do not add up
        return ""
    if role == "difference":
        return f": {_change(mass)}"
    return f": {readable(float(np.nansum(mass)))} kg a year on the grid"


def _change(mass: Floats) -> str:
    """Return, in words, the net change and the mass that changed cell, which is the smaller of gains and losses."""
    gained = float(mass[mass > 0].sum())
    lost = abs(float(mass[mass < 0].sum()))
    amount = readable(gained - lost)
    if np.isclose(gained, lost, atol=0, rtol=1e-9):
        amount = "0"
    elif gained > lost:
        amount = f"+{amount}"
    moved = min(gained, lost)
    if moved <= RESIDUE * max(gained, lost):
        return f"{amount} kg a year on the grid"
    return f"{amount} kg a year on the grid, and {readable(moved)} kg changed cell"


def _borders(grid: Grid, window: Window) -> list[Floats]:
    """Return coasts and borders as lines in the grid's plane."""
    lines = _lonlat_borders(grid.outline)
    if not grid.is_lonlat:
        return [np.column_stack(grid.projection.forward(*line.T)) for line in lines]
    west, east = window.x
    shifts = [np.array([turn, 0]) for turn in turns_between(west, east)]
    return [line + shift for shift in shifts for line in lines]


@lru_cache(maxsize=1)
def _lonlat_borders(outline: shapely.Geometry) -> list[Floats]:
    """Return the coasts and borders near an outline as lon-lat lines, cached since a report's maps share them."""
    land = list(bundled_shapes().land.values())
    uncut = shapely.box(-179.999, -89, 179.999, 90)  # shapes are cut at longitude 180, which is no border
    near = shapely.intersection(with_margin(outline), uncut)
    clipped = shapely.intersection(shapely.boundary(land), near)
    parts = shapely.get_parts(shapely.get_parts(clipped))
    lines = parts[shapely.length(parts) > 0]
    fine_lines = shapely.segmentize(lines, BORDER_STEP)
    return [shapely.get_coordinates(line) for line in fine_lines]


def _frame(grid: Grid, window: Window, axes: Axes) -> None:
    axes.set_xlim(window.x)
    axes.set_ylim(window.y)
    if grid.projection.crs.is_geographic:
        middle = sum(window.y) / 2
        _frame_in_degrees(grid, middle, axes)
    else:
        _frame_in_kilometres(grid, axes)


def _frame_in_degrees(grid: Grid, latitude: float, axes: Axes) -> None:
    axes.set_aspect(1 / squeeze_at(latitude))
    if grid.is_lonlat:
        axes.set(xlabel="longitude (°E)", ylabel="latitude (°N)")
    else:
        axes.set(xlabel="rotated longitude (°E)", ylabel="rotated latitude (°N)")


def _frame_in_kilometres(grid: Grid, axes: Axes) -> None:
    metres = grid.projection.metres_per_unit
    kilometres = ticker.FuncFormatter(lambda value, _: f"{value * metres / METRES_PER_KM:g}")
    axes.xaxis.set_major_formatter(kilometres)
    axes.yaxis.set_major_formatter(kilometres)
    axes.set(aspect=1, xlabel="x (km)", ylabel="y (km)")
