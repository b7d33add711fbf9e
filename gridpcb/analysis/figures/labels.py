"""Text in pictures."""

import textwrap

from matplotlib import ticker
from matplotlib.axes import Axes

from gridpcb.analysis.datasets.fields import Span
from gridpcb.analysis.standing import Standing
from gridpcb.schema.tables import readable

_LONGEST_LINE = 90  # characters
_CAVEAT_COLOUR = "#9c2f00"


def plain(text: object) -> str:
    """Keep matplotlib from reading users' text as mathematics."""
    return str(text).replace("$", r"\$")


def set_title(axes: Axes, title: str) -> None:
    set_own_title(axes, title[0].upper() + title[1:])


def set_own_title(axes: Axes, title: str) -> None:
    lines = [textwrap.fill(line, _LONGEST_LINE) for line in title.splitlines()]
    axes.set_title(plain("\n".join(lines)), loc="left", fontsize=11)


def set_caption(axes: Axes, *lines: str) -> None:
    """Below the picture, where it stays whatever title the user gives."""
    text = "\n".join(filter(None, lines))
    if not text:
        return
    axes.annotate(
        plain(text),
        xy=(0, 0),
        xycoords=("axes fraction", axes.xaxis.label),
        xytext=(0, -20),
        textcoords="offset points",
        verticalalignment="top",
        fontsize=9,
        color=_CAVEAT_COLOUR,
        annotation_clip=False,
    )


def period_label(span: Span, standing: Standing) -> str:
    """Such as "2035 (projected)"."""
    kind = standing.kind(span.years)
    if not kind:
        return span.label
    return f"{span.label} ({kind})"


def readable_ticks() -> ticker.Formatter:
    """With no offset or power of ten at the end of the axis, which is easily missed."""
    return ticker.FuncFormatter(lambda value, _: readable(value))
