"""Choosing a picture, and saving it."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import cast

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridpcb.analysis.arguments import as_whole
from gridpcb.analysis.charts import draw_congeners, draw_series
from gridpcb.analysis.comparison import Comparison
from gridpcb.analysis.contents import named
from gridpcb.analysis.courses import stored_courses
from gridpcb.analysis.maps import draw_map
from gridpcb.analysis.normalise import standard
from gridpcb.analysis.trends import draw_avoided, draw_scenarios
from gridpcb.codes.text import folded
from gridpcb.core.errors import InputError, listed
from gridpcb.core.files import resolved
from gridpcb.core.guard import Output
from gridpcb.core.types import PathLike
from gridpcb.gridded.datasets import ResultSource, as_dataset, files_of, flux_names

_INCHES = {"map": (9, 7), "series": (9, 4), "congeners": (9, 4), "avoided": (9, 4)}
_OF_ONE_DATASET = {"map": draw_map, "series": draw_series, "congeners": draw_congeners}
_OF_ALL_SCENARIOS = {"series": draw_scenarios, "avoided": draw_avoided}
_SUFFIXES = (".png", ".pdf", ".svg", ".jpg")
_DOTS_PER_INCH = 150


def plot(
    result: ResultSource | Sequence[ResultSource],
    variable: str | None = None,
    *,
    kind: str = "map",
    year: int | str | None = None,
    ax: Axes | None = None,
    output: PathLike | None = None,
) -> Axes:
    """Draw a map, a time series, bars of congeners, or the mass that scenarios avoid.

    Parameters
    ----------
    result : Result, Comparison, xarray.Dataset or path, or a list of results
        The emissions. Several results are compared with the first. A comparison is mapped on a diverging scale, and
        its series has a line for each scenario; the series of one result is stacked by source.
    variable : str, optional
        Such as "hg" or "pcb153". By default, the first flux.
    kind : {"map", "series", "congeners", "avoided"}
        A map is in g per km2 a year, congeners in kg a year, and the others in kg a time step.
    year : int, optional
        By default, maps and congeners show the mean of all years, and the others each year.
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
    Emission of PCB
    2020: 63.06 kg a year on the grid
    >>> axes = gridpcb.plot(result, kind="series", output="series.png")  # doctest: +SKIP
    """
    if kind not in _INCHES:
        raise InputError(f"{kind!r} is not a kind of picture. Choose from {listed(_INCHES)}.")
    results = _as_list(result)
    target = None
    if output is not None:
        target = _checked_output(Path(output), results)
    draw = _drawing(_subject(results), variable, kind, as_whole(year, "year"))
    if ax is None and output is None:
        ax = _pyplot_axes(kind)
    axes = ax or new_axes(kind)
    draw(axes)
    if target is not None:
        _save(figure_of(axes), target)
    return axes


def _as_list(result: ResultSource | Sequence[ResultSource]) -> list[ResultSource]:
    if isinstance(result, Sequence) and not isinstance(result, str):
        return list(result)
    return [result]


def _subject(results: list[ResultSource]) -> ResultSource:
    if len(results) == 1:
        return results[0]
    return Comparison(results)


def _drawing(subject: ResultSource, variable: str | None, kind: str, year: int | None) -> Callable[[Axes], None]:
    dataset = standard(as_dataset(subject))
    if not _shows_all_scenarios(dataset, variable, kind):
        return partial(_OF_ONE_DATASET[kind], dataset, variable, year)
    if isinstance(subject, Comparison) and not _is_held(dataset, variable):
        courses = subject._courses(variable)
    else:
        courses = stored_courses(dataset, variable)
    return partial(_OF_ALL_SCENARIOS[kind], courses.within(year))


def _shows_all_scenarios(dataset: xr.Dataset, variable: str | None, kind: str) -> bool:
    """The series of a variable such as pcb_difference is that difference alone."""
    is_comparison = bool(named(dataset, "difference"))
    if kind == "avoided" and not is_comparison:
        raise InputError("The mass avoided is drawn from two or more results. Give them all, with the base first.")
    if kind == "series":
        return is_comparison and not _is_held(dataset, variable)
    return kind == "avoided"


def _is_held(dataset: xr.Dataset, variable: str | None) -> bool:
    return folded(str(variable)) in map(folded, flux_names(dataset))


def new_axes(kind: str) -> Axes:
    """Axes that pyplot does not know of, so no window opens."""
    figure = Figure(figsize=_INCHES[kind], layout="constrained")
    return figure.subplots()


def _pyplot_axes(kind: str) -> Axes:
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=_INCHES[kind], layout="constrained")
    return figure.subplots()


def figure_of(axes: Axes) -> Figure:
    return cast(Figure, axes.figure)


def _checked_output(path: Path, results: list[ResultSource]) -> Output:
    output = Output(path=resolved(path), read=files_of(results))
    output.check()
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"A picture cannot be written as {path.name}. End the name with .png, .pdf, .svg or .jpg.")
    return output


def _save(figure: Figure, output: Output) -> None:
    with output.replacing() as temporary:
        figure.savefig(temporary, dpi=_DOTS_PER_INCH, bbox_inches="tight")
