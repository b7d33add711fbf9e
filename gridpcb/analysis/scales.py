"""The colour scales of maps."""

from typing import Any

import numpy as np
from matplotlib import colormaps, colors

from gridpcb.core.arrays import Array

_DECADES = 4


def _logarithmic(values: Array) -> tuple[Any, Any, str]:
    palette = colormaps["magma_r"]
    palette = colors.ListedColormap(palette(np.linspace(0.02, 0.97, 256)))
    if not len(values):
        return colors.LogNorm(0.1, 10), palette, "neither"
    high = 10 ** np.ceil(np.log10(np.percentile(values, 99.9)))
    low = min(max(high / 10**_DECADES, 10 ** np.floor(np.log10(values.min()))), high / 10)
    extend = ["neither", "min", "max", "both"][int(values.min() < low) + 2 * int(values.max() > high)]
    return colors.LogNorm(low, high), palette, extend


def _diverging(values: Array) -> tuple[Any, Any, str]:
    high = 10 ** np.ceil(np.log10(np.percentile(values, 99.9))) if len(values) else 1
    return colors.SymLogNorm(high / 10 ** (_DECADES - 1), vmin=-high, vmax=high), colormaps["RdBu_r"], "both"
