"""The curves along which an emission falls after its last given year."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from gridpcb.codes.countries import Regions
from gridpcb.codes.pollutants import PCB, pollutant_name
from gridpcb.codes.sectors import source_name
from gridpcb.core.arrays import Array
from gridpcb.core.errors import InputError
from gridpcb.readers.amounts import parse_mix
from gridpcb.readers.opening import read_one
from gridpcb.readers.reading import Reading
from gridpcb.readers.table import Layout

LIFE = (20.0, 30.0)  # years; Guidebook 2000, electrical equipment, section 3.3.1
LAST_PCB_MADE = 1988  # the same, section 3.1
_NUMBER = r"(\d+(?:[.,]\d+)?)"
_FORMS = "rate:5%, half-life:10, linear:2028, trend, trend:10, stock, stock:20-30, table:FILE or none"
_TABLE = Layout(
    "decline", {name: [] for name in ("year", "factor", "country", "source", "pollutant")}, ["year", "factor"]
)


@dataclass(frozen=True)
class Series:
    """One country's emission of a pollutant from a source, as far as a rule needs to know it."""

    country: str
    pollutant: str
    source: str
    base: int
    made: str = ""
    is_estimate: bool = False
    years: Array = field(default_factory=lambda: np.empty(0))
    kg: Array = field(default_factory=lambda: np.empty(0))

    def __str__(self) -> str:
        return " ".join(filter(None, (self.country, self.pollutant, self.source)))


# A curve gives the factor on the base year's emission in later years, and may have a remark on the series.
Curve = Callable[[Series, Array], tuple[Array, str]]


def parse_curve(text: str, last_made: int | None = None) -> Curve | None:
    def numbers(pattern: str) -> list[float] | None:
        found = re.fullmatch(pattern, re.sub(r"\s", "", text.lower()))
        return [float(part.replace(",", ".")) for part in found.groups() if part] if found else None

    if numbers("none") is not None:
        return None
    if (rate := numbers(rf"rate:{_NUMBER}%")) and rate[0] <= 100:
        return lambda series, years: ((1 - rate[0] / 100) ** (years - series.base), "")
    if (half_life := numbers(rf"half-?life:{_NUMBER}")) and half_life[0] > 0:
        return lambda series, years: (0.5 ** ((years - series.base) / half_life[0]), "")
    if end := numbers(r"linear:(\d{4})"):
        return lambda series, years: _linear(series.base, end[0], years)
    if (window := numbers(r"trend(?::([1-9]\d*))?")) is not None:
        return lambda series, years: _trend(series, years, window[0] if window else np.inf)
    if (life := numbers(rf"stock(?::{_NUMBER}-{_NUMBER})?")) is not None and (not life or life[0] < life[1] <= 200):
        return lambda series, years: _stock(series, years, (life[0], life[1]) if life else LIFE, last_made)
    raise InputError(f"The decline {text!r} is not understood. Write one of: {_FORMS}. A rate needs its % sign.")


def _linear(base: int, end: float, years: Array) -> tuple[Array, str]:
    if end <= base:
        return 0 * years, f"linear:{end:.0f} ends before the last given year, so the emission stops at once"
    return np.maximum(end - years, 0) / (end - base), ""


def _trend(series: Series, years: Array, window: float) -> tuple[Array, str]:
    """A least-squares line through the logarithms, continued from the last given value."""
    fitted = (series.kg > 0) & (series.years > series.base - window)
    if fitted.sum() < 2:
        return 1 + 0 * years, "A trend needs two years with an emission, so the last one is held"
    slope = np.polyfit(series.years[fitted] - series.base, np.log(series.kg[fitted]), 1)[0]
    if slope > 1e-12:
        return 1 + 0 * years, "A rising trend is not continued; the last given year is held"
    return np.exp(slope * (years - series.base)), ""


def surviving(age: Array, life: tuple[float, float] = LIFE) -> Array:
    """The part of a year's equipment still in use. That it retires evenly over the range is our assumption.

    >>> surviving(np.array([20, 25, 30])).tolist()
    [1.0, 0.5, 0.0]
    """
    return np.clip((life[1] - age) / (life[1] - life[0]), 0, 1)


def _stock(series: Series, years: Array, life: tuple[float, float], last_made: int | None) -> tuple[Array, str]:
    last_made = last_made or (LAST_PCB_MADE if series.pollutant == PCB else series.base)
    factors, remark = np.zeros(len(years)), ""
    for made, part in parse_mix(series.made or "unknown").items():
        # With no year made, as much was made in each year up to the last.
        cohorts = min(last_made, series.base) - np.arange(life[1] + 1) if made == "unknown" else np.array([int(made)])
        at_base = surviving(series.base - cohorts, life).sum()
        if at_base > 0:
            factors += part * surviving(years[:, None] - cohorts, life).sum(axis=1) / at_base
            if made == "unknown" and cohorts[0] + life[0] < series.base:
                remark = (
                    f"With a life of at most {life[1]:g} years, the last equipment retires in "
                    f"{cohorts[0] + life[1]:.0f}"
                )
        else:
            factors += part * surviving(years - series.base + life[0], life)
            remark = (
                f"Equipment is older than {life[1]:g} years in the last given year; we assume that it retires evenly "
                f"over the next {life[1] - life[0]:g}"
            )
    return factors, remark


def table_curves(file: str, regions: Regions, reading: Reading) -> dict[tuple[str, str, str], Curve]:
    table = read_one(file, _TABLE, reading)
    years, factors = table.years("year"), table.numbers("factor", blank=None, small=True)
    columns = (
        table.text("country", regions.code),
        table.text("pollutant", pollutant_name),
        table.text("source", source_name),
    )
    points: dict[tuple[str, str, str], dict[float, float]] = {}
    for k, (country, pollutant, source) in enumerate(zip(*columns, strict=True)):
        own = points.setdefault((country, pollutant, source), {})
        if years[k] in own:
            table.refuse(np.arange(len(table)) == k, "year", "it stands twice for one curve. Keep one.")
        own[years[k]] = factors[k]
    table.problems.raise_any()
    return {key: _tabulated(own, table.label) for key, own in points.items()}


def _tabulated(points: dict[float, float], label: str) -> Curve:
    """Linear between the table's years, and relative to its value in the base year: 1 if it starts later."""

    def curve(series: Series, years: Array) -> tuple[Array, str]:
        starts_later = series.base < min(points)
        if starts_later and points[min(points)] > 2:
            raise InputError(f"{label} starts after {series.base} with a factor over 2. Add a row for {series.base}.")
        known, factors = zip(*sorted(({series.base: 1.0} | points if starts_later else points).items()), strict=True)
        at_base = np.interp(series.base, known, factors)
        if at_base == 0:
            return 0 * years, f"{label} is already 0 in the last given year, so the emission stops at once"
        remark = (
            f"{label} ends in {known[-1]:.0f}, and its last factor is held"
            if years.max() > known[-1] and factors[-1]
            else ""
        )
        return np.interp(years, known, factors) / at_base, remark

    return curve
