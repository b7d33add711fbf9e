"""Maps of emissions and of differences, drawn in the grid's own plane."""

from typing import Any

import numpy as np
import shapely
from matplotlib import ticker
from matplotlib.collections import LineCollection

from gridpcb.analysis.fields import Span
from gridpcb.analysis.labels import plain
from gridpcb.analysis.scales import _diverging, _logarithmic
from gridpcb.core.arrays import Array
from gridpcb.readers.shapes import bundled_shapes
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.projection import with_margin

_UNITS = "g per km² a year"
_MOST_SITES = 3000


def draw_map(dataset: Any, variable: str | None, year: int | None, axes: Any) -> None:
    flux, span, grid = dataset.gridpcb.flux(variable), Span.of(dataset, year), dataset.gridpcb.grid
    mass = span.yearly_mass(dataset, flux.name)
    rate, role = mass * 1e9 / dataset["cell_area"].values, flux.attrs.get("role")
    shown = np.nan_to_num(rate) != 0
    rows, columns = _window(shown)
    norm, palette, extend = (_diverging if role == "difference" else _logarithmic)(np.abs(rate[shown]))
    x, y = grid.x_edges[columns.start : columns.stop + 1], grid.y_edges[rows.start : rows.stop + 1]
    mesh = axes.pcolormesh(
        x, y, np.ma.masked_where(~shown, rate)[rows, columns], norm=norm, cmap=palette, rasterized=True
    )
    bar = axes.figure.colorbar(mesh, cax=axes.inset_axes((1.02, 0.05, 0.025, 0.9)), extend=extend, label=_UNITS)
    bar.formatter = ticker.FuncFormatter(lambda value, _: f"{value:g}")
    bar.minorticks_off()
    axes.add_collection(LineCollection(_borders(grid), colors="0.25", linewidths=0.35), autolim=False)
    if role != "difference":
        _draw_sites(span.sites(dataset, flux), grid, axes)
    _frame(grid, x, y, axes)
    title, total = flux.attrs.get("long_name", flux.name), float(np.nansum(mass))
    amount = f"{total:,.0f}" if abs(total) >= 1000 else f"{total:.4g}"
    summed = (
        "" if role == "percentile" else f": {'+' * (role == 'difference' and total > 0)}{amount} kg a year on the grid"
    )
    axes.set_title(plain(f"{title[0].upper()}{title[1:]}\n{span.label}{summed}"), loc="left", fontsize=11)


def _window(shown: Array) -> list[slice]:
    """The rows and columns that emit, with a margin."""
    found = [np.flatnonzero(shown.any(axis=axis)) for axis in (1, 0)]
    if not shown.any():
        return [slice(0, size) for size in shown.shape]
    margin = max(max(np.ptp(index) for index in found) // 20, 5)
    return [
        slice(max(index[0] - margin, 0), min(index[-1] + margin + 1, size))
        for index, size in zip(found, shown.shape, strict=True)
    ]


def _borders(grid: Grid) -> list[Array]:
    lines = shapely.boundary(list(bundled_shapes().land.values()))
    # Shapes are cut at longitude 180, which is no border.
    near = shapely.intersection(with_margin(grid.outline), shapely.box(-179.999, -89, 179.999, 90))
    parts = shapely.get_parts(shapely.get_parts(shapely.intersection(lines, near)))
    points = [shapely.get_coordinates(part) for part in shapely.segmentize(parts[shapely.length(parts) > 0], 0.5)]
    if grid.is_lonlat:
        turns = [turn for turn in (-360, 0, 360) if turn - 180 < grid.x_edges[-1] and turn + 180 > grid.x_edges[0]]
        return [line + np.array([turn, 0]) for turn in turns for line in points]
    return [np.c_[grid.projection.forward(*line.T)] for line in points]


def _draw_sites(sites: Any, grid: Grid, axes: Any) -> None:
    if len(sites):
        label = "sites" if len(sites) <= _MOST_SITES else f"the {_MOST_SITES:,} largest sites"
        x, y = grid.projection.forward(sites.lon.to_numpy()[:_MOST_SITES], sites.lat.to_numpy()[:_MOST_SITES])
        x = (x - grid.x_edges[0]) % 360 + grid.x_edges[0] if grid.is_lonlat else x
        size = 40 if len(sites) < 30 else 14 if len(sites) < 300 else 5
        axes.scatter(x, y, s=size, facecolors="none", edgecolors="#0072b2", linewidths=size**0.5 / 6, label=label)
        axes.legend(loc="lower left", fontsize=9)


def _frame(grid: Grid, x: Array, y: Array, axes: Any) -> None:
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    if grid.projection.crs.is_geographic:
        axes.set_aspect(1 / max(np.cos(np.radians((y[0] + y[-1]) / 2)), 0.3))
        prefix = "" if grid.is_lonlat else "rotated "
        axes.set(xlabel=f"{prefix}longitude (°E)", ylabel=f"{prefix}latitude (°N)")
        return
    kilometres = ticker.FuncFormatter(lambda value, _: f"{value * grid.projection.metres_per_unit / 1000:g}")
    axes.xaxis.set_major_formatter(kilometres)
    axes.yaxis.set_major_formatter(kilometres)
    axes.set(aspect=1, xlabel="x (km)", ylabel="y (km)")
