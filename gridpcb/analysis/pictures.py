"""Choosing a picture, and saving it."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from gridpcb.analysis.charts import draw_congeners, draw_series
from gridpcb.analysis.maps import draw_map
from gridpcb.analysis.normalise import standard
from gridpcb.core.errors import InputError, listed
from gridpcb.core.files import refuse_overwriting, replacing
from gridpcb.core.types import PathLike
from gridpcb.gridded.datasets import as_dataset

_KINDS = {"map": (draw_map, (9, 7)), "series": (draw_series, (9, 4)), "congeners": (draw_congeners, (9, 4))}


def plot(
    result: Any,
    variable: str | None = None,
    *,
    kind: str = "map",
    year: int | None = None,
    ax: Any = None,
    output: PathLike | None = None,
) -> Any:
    """Draw a ``map``, a time ``series`` by source, or bars of ``congeners``, and return the matplotlib axes.

    A comparison is mapped on a diverging scale. Without ``year``, a map is the mean of all years.
    """
    if kind not in _KINDS:
        raise InputError(f"{kind!r} is not a kind of picture. Choose from {listed(_KINDS)}.")
    dataset, (draw, size) = standard(as_dataset(result)), _KINDS[kind]
    if ax is None and output is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=size, layout="constrained").subplots()
    ax = ax or new_axes(kind)
    draw(dataset, variable, year, ax)
    if output is not None:
        refuse_overwriting(output, [result])
        _save(ax.figure, Path(output))
    return ax


def new_axes(kind: str) -> Any:
    """Axes that pyplot does not know of, so no window opens."""
    return Figure(figsize=_KINDS[kind][1], layout="constrained").subplots()


def _save(figure: Any, path: Path) -> None:
    if path.suffix.lower() not in (".png", ".pdf", ".svg", ".jpg"):
        raise InputError(f"A picture cannot be written as {path.name}. End the name with .png, .pdf, .svg or .jpg.")
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=150, bbox_inches="tight")
