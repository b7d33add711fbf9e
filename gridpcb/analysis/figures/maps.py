"""Maps of emissions and of differences, drawn in the grid's own plane."""

from functools import lru_cache

import numpy as np
import shapely
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, QuadMesh

from gridpcb.analysis.comparing.courses import base_kg
from gridpcb.analysis.datasets.consistency import without_stale_tables
from gridpcb.analysis.datasets.contents import grid_of
from gridpcb.analysis.datasets.fields import Span
from gridpcb.analysis.figures.labels import period_label, readable_ticks, set_caption, set_title
from gridpcb.analysis.figures.rings import draw_sites
from gridpcb.analysis.figures.scales import (
    Scale,
    chosen_scale,
    colour_bar_ticks,
    decades,
    diverging_scale,
    logarithmic_scale,
)
from gridpcb.analysis.figures.views import View, Window, window_of
from gridpcb.analysis.subjects import Subject
from gridpcb.codes.units import GRAMS_PER_KG, M2_PER_KM2, METRES_PER_KM
from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError
from gridpcb.readers.shapes import bundled_shapes
from gridpcb.schema.tables import RESIDUE, readable
from gridpcb.spatial.grid import BORDER_STEP, Grid, squeeze_at, turns_between
from gridpcb.spatial.projection import with_margin

_UNITS = "g per km² a year"
_FROM_KG_PER_M2 = GRAMS_PER_KG * M2_PER_KM2  # to g per km2
_CELL_RESIDUE = 1e-15  # of the base's total
_COLOUR_BAR_BOX = (1.02, 0.05, 0.025, 0.9)  # left, bottom, width and height, as parts of the axes


def draw_map(subject: Subject, variable: str | None, year: int | None, axes: Axes, view: View) -> None:
    """Emission per area, with borders and sites."""
    dataset = subject.dataset
    flux = subject.flux(variable)
    span = Span.of(dataset, year)
    grid = grid_of(dataset)
    mass = span.yearly_mass(dataset, flux.name)
    mass[np.abs(mass) < _CELL_RESIDUE * base_kg(dataset, flux)] = 0
    rate = _rate(mass, dataset)
    is_difference = flux.attrs.get("role") == "difference" or bool((mass < 0).any())

    window = window_of(grid, rate != 0, view.extent, subject.countries)
    scale = _scale(rate[window.rows, window.columns], view, is_difference)
    _draw_cells(rate, grid, window, scale, axes)
    borders = LineCollection(_borders(grid, window), colors="0.25", linewidths=0.35)
    axes.add_collection(borders, autolim=False)
    _frame(grid, window, axes)
    if not is_difference:
        fitting = without_stale_tables(dataset, str(flux.name))
        draw_sites(span.sites(fitting, flux), grid, window, axes)
    _label(subject, flux, span, mass, axes)


def shared_view(datasets: list[xr.Dataset], variable: str, year: int) -> View:
    """One colour scale for several results in the standard layout. On a scale of its own, a cut may look darker."""
    values = []
    for dataset in datasets:
        rate = _rate(Span.of(dataset, year).yearly_mass(dataset, variable), dataset)
        values.append(rate[rate > 0])
    return View(limits=decades(np.concatenate(values)))


def _rate(mass: Floats, dataset: xr.Dataset) -> Floats:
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


def _label(subject: Subject, flux: xr.DataArray, span: Span, mass: Floats, axes: Axes) -> None:
    standing = subject.standing(flux)
    heading = subject.heading(flux)
    if standing.is_rough(span.years):
        heading += ": a rough estimate"
    set_title(axes, f"{heading}\n{period_label(span, standing)}{_amount(flux, mass)}")
    set_caption(axes, standing.caveat(span.years))


def _amount(flux: xr.DataArray, mass: Floats) -> str:
    role = flux.attrs.get("role")
    if role == "percentile":  # which do not add up
        return ""
    if role == "difference":
        return f": {_change(mass)}"
    return f": {readable(float(np.nansum(mass)))} kg a year on the grid"


def _change(mass: Floats) -> str:
    """The change in total and the mass that changed cell, which is the smaller of gains and losses."""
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
    """Coasts and borders as lines in the grid's plane."""
    lines = _lonlat_borders(grid.outline)
    if not grid.is_lonlat:
        return [np.column_stack(grid.projection.forward(*line.T)) for line in lines]
    west, east = window.x
    shifts = [np.array([turn, 0]) for turn in turns_between(west, east)]
    return [line + shift for shift in shifts for line in lines]


@lru_cache(maxsize=1)
def _lonlat_borders(outline: shapely.Geometry) -> list[Floats]:
    """The maps of a report share them."""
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
