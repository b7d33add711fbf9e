"""The colour scales of maps."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps, colors

from gridpcb.core.arrays import Floats

_DECADES = 4
_DIVERGING = "RdBu_r"
_TOP_PERCENTILE = 99.9


class Scale(NamedTuple):
    norm: colors.Normalize
    palette: colors.Colormap
    extend: str  # the ends of the colour bar beyond which there are values


def chosen_scale(values: Floats, limits: tuple[float, float], is_difference: bool) -> Scale:
    """Between the user's limits, for values that are not 0. A scale that takes in 0 is linear."""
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
    """Blue stays a fall and red a rise, however lopsided the limits."""
    places = np.linspace(low, high, 255) / max(abs(low), abs(high))
    palette = colormaps[_DIVERGING]
    shades = colors.ListedColormap(palette((places + 1) / 2))
    return shades.with_extremes(under=palette(0.0), over=palette(1.0))


def logarithmic_scale(values: Floats) -> Scale:
    """For values above 0."""
    return chosen_scale(values, decades(values), is_difference=False)


def decades(values: Floats) -> tuple[float, float]:
    """Limits that span from one to four whole decades, for values above 0."""
    if not len(values):
        return 0.1, 10
    high = _top(values)
    low = 10 ** np.floor(np.log10(values.min()))
    low = max(high / 10**_DECADES, low)
    return min(low, high / 10), high


def diverging_scale(sizes: Floats) -> Scale:
    """The same on both sides of 0, for differences of these absolute sizes."""
    high: float = 1
    if len(sizes):
        high = _top(sizes)
    linear_within = high / 10 ** (_DECADES - 1)
    norm = colors.SymLogNorm(linear_within, vmin=-high, vmax=high)
    return Scale(norm=norm, palette=colormaps[_DIVERGING], extend="both")


def colour_bar_ticks(scale: Scale) -> list[float]:
    """For a logarithmic scale that is too short to hold two powers of ten: its ends and its middle."""
    norm = scale.norm
    if not isinstance(norm, colors.LogNorm) or norm.vmin is None or norm.vmax is None:
        return []
    if math.floor(math.log10(norm.vmax)) > math.ceil(math.log10(norm.vmin)):
        return []
    return [norm.vmin, float(f"{math.sqrt(norm.vmin * norm.vmax):.2g}"), norm.vmax]


def _top(values: Floats) -> float:
    """The power of ten that only a few extreme values exceed."""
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
