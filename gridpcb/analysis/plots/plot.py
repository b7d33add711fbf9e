"""Choose the kind of plot, draw it and save it."""

import io
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TypeAlias, cast

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from gridpcb.analysis.compare.comparison import Comparison, default_names, stored_time_series
from gridpcb.analysis.datasets.decomposition import of_countries
from gridpcb.analysis.datasets.layout import named, standard
from gridpcb.analysis.labels import PlotData
from gridpcb.analysis.plots.charts import draw_avoided, draw_congeners, draw_scenarios, draw_series
from gridpcb.analysis.plots.maps import Numbers, View, draw_map
from gridpcb.analysis.plots.stocks import draw_stocks, is_table, read_stocks
from gridpcb.analysis.plots.style import set_own_title
from gridpcb.codes.text import folded
from gridpcb.core.errors import InputError, listed
from gridpcb.core.files import resolved
from gridpcb.core.outputs import Output
from gridpcb.core.types import PathLike, TableSource
from gridpcb.gridded.datasets import ResultSource, as_dataset, files_of, flux_names
from gridpcb.scenario.values import as_whole

_INCHES = {"map": (9, 7), "series": (9, 4), "congeners": (9, 4), "avoided": (9, 4), "stocks": (9, 4)}
_OF_ONE_DATASET = {"series": draw_series, "congeners": draw_congeners}
_OF_ALL_SCENARIOS = {"series": draw_scenarios, "avoided": draw_avoided}
_SUFFIXES = (".png", ".pdf", ".svg", ".jpg")
_DOTS_PER_INCH = 200
_MOST_DOTS_PER_INCH = 600
_WIDTH_OF_MAP = 0.75  # at least, of its figure
_AXES_ON_A_PAGE = (0.1, 0.1, 0.8, 0.82)  # left, bottom, width and height, as parts of the figure
_PADDING = 0.1  # inches

Countries = str | Iterable[str] | None
Plottable: TypeAlias = ResultSource | pd.DataFrame


def plot(
    result: ResultSource | Sequence[ResultSource] | pd.DataFrame,
    variable: str | None = None,
    *,
    kind: str = "map",
    year: int | str | None = None,
    countries: Countries = None,
    title: str | None = None,
    extent: Numbers = None,
    limits: Numbers = None,
    ax: Axes | None = None,
    output: PathLike | None = None,
) -> Axes:
    """Draw a map, a time series, bars of congeners, the mass that scenarios avoid, or the mass balance's stocks.

    Parameters
    ----------
    result : Result, Comparison, xarray.Dataset or path, or a list of results
        The emissions. Several results are compared with the first. A comparison is mapped on a diverging scale, and
        its series has a line for each scenario; the series of one result is stacked by source. A table of the mass
        balance from ``estimate``, as a DataFrame or a file, is drawn as its stocks.
    variable : str, optional
        Such as "hg" or "pcb153". By default, the first flux.
    kind : {"map", "series", "congeners", "avoided", "stocks"}
        A map is in g per km2 a year, congeners in kg a year, stocks in tonnes, and the others in kg a time step.
    year : int, optional
        By default, maps and congeners show the mean of all years, and the others each year.
    countries : str or list of str, optional
        Draw only these countries' own mass, such as "AT,CH". A map zooms to them.
    title : str, optional
        In place of the usual one; "" for none. A caveat on an estimate stays below the picture.
    extent : four numbers, optional
        The west, south, east and north of a map, in degrees, on any grid. By default, the cells that emit.
    limits : two numbers, optional
        The ends of a map's colour scale, in g per km2 a year. It is logarithmic unless it takes in 0.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure, which pyplot knows of only if there is no ``output``.
    output : str or path, optional
        A file to write, ending in .png, .pdf, .svg or .jpg.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import gridpcb
    >>> from matplotlib.figure import Figure
    >>> result = gridpcb.run(years=2020, countries="LU", grid="lonlat:5,49,7,51,0.5", cache=False)
    >>> axes = gridpcb.plot(result, "pcb", ax=Figure().subplots())
    >>> print(axes.get_title(loc="left"))
    Emission of PCB: a rough estimate
    2020: 63.06 kg a year on the grid
    >>> axes = gridpcb.plot(result, kind="series", output="series.png")  # doctest: +SKIP
    """
    results = _as_list(result)
    kind = _kind_for(results, kind)
    view = View.of(extent=extent, limits=limits)
    if kind != "map" and view != View():
        raise InputError(f"An extent and colour limits are for a map. Leave them out for the kind {kind!r}.")
    target = None
    if output is not None:
        target = _checked_output(Path(output), results)
    if kind == "stocks":
        draw = _drawing_of_stocks(results, countries, has_choice=bool(variable or year))
    else:
        draw = drawing(_chosen(results, countries), variable, kind, as_whole(year, "year"), view)
    if ax is None and output is None:
        ax = _pyplot_axes(kind)
    axes = ax or _new_axes(kind)
    draw(axes)
    if title is not None:
        set_own_title(axes, str(title))
    if target is not None:
        _save(axes, target)
    return axes


def _as_list(result: Plottable | Sequence[Plottable]) -> list[Plottable]:
    if isinstance(result, Sequence) and not isinstance(result, str):
        return list(result)
    return [result]


def _drawing_of_stocks(results: list[Plottable], countries: Countries, has_choice: bool) -> Callable[[Axes], None]:
    if len(results) != 1 or not is_table(results[0]):
        raise InputError("Stocks are drawn from one table. Write it with 'gridpcb estimate --method mass-balance'.")
    if has_choice:
        raise InputError("Stocks are those of total PCB in every year of the table. Leave out the variable and year.")
    return partial(draw_stocks, read_stocks(cast(TableSource, results[0]), countries))


def _kind_for(results: list[Plottable], asked: str) -> str:
    """Return the kind that was asked for or, for a table, "stocks" in place of the default."""
    if asked not in _INCHES:
        raise InputError(f"{asked!r} is not a kind of picture. Choose from {listed(_INCHES)}.")
    if not any(map(is_table, results)):
        return asked
    if asked not in ("map", "stocks"):
        raise InputError(f"The kind {asked!r} is drawn from a gridded result, not a table. Grid it with 'gridpcb run'.")
    return "stocks"


def _chosen(results: list[ResultSource], countries: Countries) -> PlotData | Comparison:
    """Return the plot data of one result, or the comparison of several, with only the chosen countries' mass."""
    if len(results) == 1 and isinstance(results[0], Comparison):
        return _comparison_of(results[0], countries)
    if len(results) == 1:
        return plot_data_of(of_countries(as_dataset(results[0]), countries))
    datasets = [of_countries(as_dataset(result), countries) for result in results]
    return Comparison(datasets, default_names(results))


def _comparison_of(comparison: Comparison, countries: Countries) -> Comparison:
    if not countries:
        return comparison
    datasets = [of_countries(member.dataset, countries) for member in comparison._alignment.members]
    return Comparison(datasets, comparison.names, comparison.dataset)


def plot_data_of(dataset: xr.Dataset) -> PlotData:
    """Return a Dataset as plot data, in the standard layout."""
    return PlotData(standard(dataset))


def drawing(
    chosen: PlotData | Comparison, variable: str | None, kind: str, year: int | None, view: View
) -> Callable[[Axes], None]:
    """Return a function that draws one kind of plot on the axes that it is given."""
    plot_data = _as_plot_data(chosen)
    dataset = plot_data.dataset
    if kind == "map":
        return partial(draw_map, plot_data, variable, year, view=view)
    if not _shows_all_scenarios(dataset, variable, kind):
        return partial(_OF_ONE_DATASET[kind], plot_data, variable, year)
    if isinstance(chosen, Comparison) and not _is_held(dataset, variable):
        time_series = chosen._time_series(variable)
    else:
        time_series = stored_time_series(dataset, variable)
    return partial(_OF_ALL_SCENARIOS[kind], plot_data, time_series.within(year))


def _as_plot_data(chosen: PlotData | Comparison) -> PlotData:
    if isinstance(chosen, Comparison):
        return PlotData(standard(chosen.dataset))
    return chosen


def _shows_all_scenarios(dataset: xr.Dataset, variable: str | None, kind: str) -> bool:
    """Return whether the plot shows all scenarios of a comparison together.

    The series of a variable such as pcb_difference is that difference alone.
    """
    is_comparison = bool(named(dataset, "difference"))
    if kind == "avoided" and not is_comparison:
        raise InputError("The mass avoided is drawn from two or more results. Give them all, with the base first.")
    if kind == "series":
        return is_comparison and not _is_held(dataset, variable)
    return kind == "avoided"


def _is_held(dataset: xr.Dataset, variable: str | None) -> bool:
    """Return whether ``variable`` names one of the Dataset's own fluxes."""
    return folded(str(variable)) in map(folded, flux_names(dataset))


def _new_axes(kind: str) -> Axes:
    """Return axes that pyplot does not know of, so that no window opens."""
    figure = Figure(figsize=_INCHES[kind], layout="constrained")
    return figure.subplots()


def _pyplot_axes(kind: str) -> Axes:
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=_INCHES[kind], layout="constrained")
    return figure.subplots()


def _figure_of(axes: Axes) -> Figure:
    return cast(Figure, axes.figure)


def _checked_output(path: Path, results: list[Plottable]) -> Output:
    read = files_of(result for result in results if not isinstance(result, pd.DataFrame))
    output = Output(path=resolved(path), read=read)
    output.check()
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"A picture cannot be written as {path.name}. End the name with .png, .pdf, .svg or .jpg.")
    return output


def _save(axes: Axes, output: Output) -> None:
    with output.replacing() as temporary:
        _figure_of(axes).savefig(temporary, dpi=_resolution(axes, _DOTS_PER_INCH), bbox_inches="tight")


def as_png(draw: Callable[[Axes], None], kind: str, least_dpi: int) -> tuple[bytes, str]:
    """Return a plot as PNG bytes for a web page, and its title.

    Its size is free, so it is cropped, which takes half as long as a layout.
    """
    figure = Figure(figsize=_INCHES[kind])
    canvas = FigureCanvasAgg(figure)
    axes = figure.add_axes(_AXES_ON_A_PAGE)
    draw(axes)
    figure.set_dpi(_resolution(axes, least_dpi))
    crop = figure.get_tightbbox(canvas.get_renderer()).padded(_PADDING)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=figure.dpi, bbox_inches=crop)
    title = axes.get_title(loc="left")
    figure.clear()  # a map's arrays are large, and would otherwise wait for the garbage collector
    return buffer.getvalue(), title


def _resolution(axes: Axes, least: int) -> int:
    """Return the dots per inch, up to a limit, that give each map cell a pixel. A hotspot with none would vanish."""
    inches = _figure_of(axes).get_size_inches() * _WIDTH_OF_MAP
    needed = least
    for mesh in axes.collections:
        if isinstance(mesh, QuadMesh):
            rows, columns, _ = np.shape(mesh.get_coordinates())
            needed = max(needed, int(columns / inches[0]), int(rows / inches[1]))
    return min(needed, _MOST_DOTS_PER_INCH)
