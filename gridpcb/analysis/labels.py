"""Text in pictures."""

from matplotlib.axes import Axes


def plain(text: object) -> str:
    """Keep matplotlib from reading users' text as mathematics."""
    return str(text).replace("$", r"\$")


def set_title(axes: Axes, title: str) -> None:
    capitalised = title[0].upper() + title[1:]
    axes.set_title(plain(capitalised), loc="left", fontsize=11)
