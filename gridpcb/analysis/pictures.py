"""Choosing a picture, and saving it."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, cast

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridpcb.analysis.charts import draw_congeners, draw_series
from gridpcb.analysis.maps import draw_map
from gridpcb.analysis.normalise import standard
from gridpcb.core.errors import InputError, listed
from gridpcb.core.files import resolved
from gridpcb.core.guard import Output
from gridpcb.core.types import PathLike
from gridpcb.gridded.datasets import ResultSource, as_dataset, files_of


class _Kind(NamedTuple):
    draw: Callable[[xr.Dataset, str | None, int | None, Axes], None]
    inches: tuple[float, float]


_KINDS = {
    "map": _Kind(draw=draw_map, inches=(9, 7)),
    "series": _Kind(draw=draw_series, inches=(9, 4)),
    "congeners": _Kind(draw=draw_congeners, inches=(9, 4)),
}
_SUFFIXES = (".png", ".pdf", ".svg", ".jpg")
_DOTS_PER_INCH = 150


def plot(
    result: ResultSource,
    variable: str | None = None,
    *,
    kind: str = "map",
    year: int | None = None,
    ax: Axes | None = None,
    output: PathLike | None = None,
) -> Axes:
    """Draw a map, a time series by source, or bars of congeners.

    Parameters
    ----------
    result : Result, Comparison, xarray.Dataset or path
        The emissions. A comparison is mapped on a diverging scale.
    variable : str, optional
        Such as "hg" or "pcb153". By default, the first flux.
    kind : {"map", "series", "congeners"}
        A map is in g per km2 a year, a series in kg a time step, and congeners in kg a year.
    year : int, optional
        By default, a series shows all years, and the others their mean.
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
    if kind not in _KINDS:
        raise InputError(f"{kind!r} is not a kind of picture. Choose from {listed(_KINDS)}.")
    target = None
    if output is not None:
        target = _checked_output(Path(output), result)
    dataset = standard(as_dataset(result))
    if ax is None and output is None:
        ax = _pyplot_axes(kind)
    axes = ax or new_axes(kind)
    _KINDS[kind].draw(dataset, variable, year, axes)
    if target is not None:
        _save(figure_of(axes), target)
    return axes


def new_axes(kind: str) -> Axes:
    """Axes that pyplot does not know of, so no window opens."""
    figure = Figure(figsize=_KINDS[kind].inches, layout="constrained")
    return figure.subplots()


def _pyplot_axes(kind: str) -> Axes:
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=_KINDS[kind].inches, layout="constrained")
    return figure.subplots()


def figure_of(axes: Axes) -> Figure:
    return cast(Figure, axes.figure)


def _checked_output(path: Path, result: ResultSource) -> Output:
    output = Output(path=resolved(path), read=files_of([result]))
    output.check()
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"A picture cannot be written as {path.name}. End the name with .png, .pdf, .svg or .jpg.")
    return output


def _save(figure: Figure, output: Output) -> None:
    with output.replacing() as temporary:
        figure.savefig(temporary, dpi=_DOTS_PER_INCH, bbox_inches="tight")
