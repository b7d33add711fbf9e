"""Pixels that stand for no data: those that a raster declares, and those that it forgot to."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from gridpcb.core.arrays import Array, Mask
from gridpcb.core.errors import listed, warn

FLOAT32_SLACK = 5e-7  # relative; about what GDAL allows between a pixel and the nodata value

# The ends of the 32-bit and 64-bit integers, and the round numbers that weather and climate models fill with.
_SURE_FILLS = (2.0**31, 2.0**32, 1e15, 2.0**63, 2.0**64, 1e20, 9.999e20)
_BEYOND_ANY_AMOUNT = 1e30  # takes in NetCDF's default fill value and the largest floats
_DOUBTFUL_FILLS = (9999, 32_767, 65_535, 99_999, 999_999, 9_999_999, 99_999_999, 999_999_999)


@dataclass(frozen=True)
class Missing:
    """The values that a raster's metadata declares to be no data."""

    spans: tuple[tuple[float, float], ...] = ()  # each from low to high, with both ends
    lowest: float = -np.inf  # of the valid values
    highest: float = np.inf

    def blanked(self, values: Array) -> Array:
        """Set these values to NaN, or in integers to 0, in place."""
        blank = 0.0
        if values.dtype.kind == "f":
            blank = np.nan
        for low, high in self._spans_among(values):
            values[(values >= np.float64(low)) & (values <= np.float64(high))] = blank
        return values

    def _spans_among(self, values: Array) -> list[tuple[float, float]]:
        """Most windows reach none of them, which is quick to see."""
        spans = list(self.spans)
        if np.isfinite(self.lowest):
            spans.append((-np.inf, np.nextafter(self.lowest, -np.inf)))
        if np.isfinite(self.highest):
            spans.append((np.nextafter(self.highest, np.inf), np.inf))
        if not spans:
            return []
        least, most = extremes(values)
        return [(low, high) for low, high in spans if low <= most and high >= least]


def extremes(values: Array) -> tuple[float, float]:
    """The lowest and highest value, NaN apart."""
    return float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))


def span_around(fill: float) -> tuple[float, float]:
    """What a fill value may have become on its way through float32."""
    slack = abs(fill) * FLOAT32_SLACK
    return fill - slack, fill + slack


@dataclass(frozen=True)
class UndeclaredFills:
    """Looks out for fill values that a user's raster does not declare."""

    ceiling: float | None = None  # what the largest number of its integer type stands for

    @classmethod
    def of(cls, stored: np.dtype, scale: float = 1, offset: float = 0) -> "UndeclaredFills":
        if stored.kind not in "iu":
            return cls()
        return cls(ceiling=float(np.iinfo(stored).max * scale + offset))

    def catch(self, values: Array, found: set[float]) -> None:
        """Set to 0 what can only be a fill value, in place. Add it to ``found``, and also what may be one."""
        highest = float(values.max())
        if highest >= span_around(_SURE_FILLS[0])[0]:
            is_fill = _is_sure_fill(values)
            found.update(np.unique(values[is_fill]).astype(float).tolist())
            values[is_fill] = 0
            highest = float(values.max())
        if highest in _DOUBTFUL_FILLS or self._is_ceiling(highest):
            found.add(highest)

    def _is_ceiling(self, value: float) -> bool:
        if not self.ceiling:
            return False
        low, high = span_around(self.ceiling)
        return low <= value <= high


def _is_sure_fill(values: Array) -> Mask:
    is_fill = np.isfinite(values) & (values >= np.float64(_BEYOND_ANY_AMOUNT))
    for low, high in map(span_around, _SURE_FILLS):
        is_fill |= (values >= np.float64(low)) & (values <= np.float64(high))
    return is_fill


def warn_of_fills(label: str, found: Collection[float]) -> None:
    values = np.array(sorted(found))
    is_sure = _is_sure_fill(values)
    remedy = "declare it as the raster's nodata value (gdal_edit -a_nodata VALUE, or _FillValue in NetCDF)"
    if is_sure.any():
        warn(
            f"{label} has pixels of {_as_text(values[is_sure])}, which is a fill value but not declared as one. "
            f"They count as empty. To confirm that, {remedy}."
        )
    if not is_sure.all():
        warn(
            f"{label} has pixels of {_as_text(values[~is_sure])}, which is often a fill value but not declared as "
            f"one. They count in full. If it marks missing data, {remedy}."
        )


def _as_text(values: Array) -> str:
    return listed(f"{value:.10g}" for value in values)
