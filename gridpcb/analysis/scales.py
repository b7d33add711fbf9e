"""The colour scales of maps."""

from typing import NamedTuple

import numpy as np
from matplotlib import colormaps, colors

from gridpcb.core.arrays import Floats

_DECADES = 4
_TOP_PERCENTILE = 99.9


class Scale(NamedTuple):
    norm: colors.Normalize
    palette: colors.Colormap
    extend: str  # the ends of the colour bar beyond which there are values


def logarithmic(values: Floats) -> Scale:
    """From one to four whole decades, for values above 0."""
    shades = colormaps["magma_r"](np.linspace(0.02, 0.97, 256))
    palette = colors.ListedColormap(shades)
    if not len(values):
        return Scale(norm=colors.LogNorm(0.1, 10), palette=palette, extend="neither")
    high = _top(values)
    low = 10 ** np.floor(np.log10(values.min()))
    low = max(high / 10**_DECADES, low)
    low = min(low, high / 10)
    extend = _open_ends(values, low, high)
    return Scale(norm=colors.LogNorm(low, high), palette=palette, extend=extend)


def diverging(sizes: Floats) -> Scale:
    """The same on both sides of 0, for differences of these absolute sizes."""
    high: float = 1
    if len(sizes):
        high = _top(sizes)
    linear_within = high / 10 ** (_DECADES - 1)
    norm = colors.SymLogNorm(linear_within, vmin=-high, vmax=high)
    return Scale(norm=norm, palette=colormaps["RdBu_r"], extend="both")


def _top(values: Floats) -> float:
    """The power of ten that only a few extreme values exceed."""
    nearly_highest = np.percentile(values, _TOP_PERCENTILE)
    return 10 ** np.ceil(np.log10(nearly_highest))


def _open_ends(values: Floats, low: float, high: float) -> str:
    has_lower = values.min() < low
    has_higher = values.max() > high
    if has_lower and has_higher:
        return "both"
    if has_lower:
        return "min"
    if has_higher:
        return "max"
    return "neither"
