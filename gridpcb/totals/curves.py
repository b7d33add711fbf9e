"""The curves along which an emission falls after its last given year."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np

from gridpcb.codes.pollutants import PCB
from gridpcb.core.arrays import Array, Floats, Integers
from gridpcb.core.errors import InputError
from gridpcb.readers.tables.table import parse_mix

LAST_PCB_MADE = 1988  # Guidebook 2000, electrical equipment, section 3.1
_LONGEST_LIFE = 200  # years
_FLAT = 1e-12  # a slope or a difference below this is rounding error
_NUMBER = r"(\d+(?:\.\d+)?)"
_FORMS = "rate:5%, half-life:10, linear:2028, trend, trend:10, stock, stock:20-30, table:FILE or none"


@dataclass(frozen=True, kw_only=True)
class Series:
    """One country's emission of a pollutant from a source, as far as a rule needs to know it."""

    country: str
    pollutant: str
    source: str
    base: int  # the last given year
    made: str = ""
    is_estimate: bool = False
    years: Integers = field(default_factory=lambda: np.empty(0, int))
    kg: Floats = field(default_factory=lambda: np.empty(0))

    def __str__(self) -> str:
        return f"{self.country} {self.pollutant} {self.source}".strip()


class Fall(NamedTuple):
    factors: Floats  # on the base year's emission
    remark: str = ""  # what the user should know of this series


class Curve(Protocol):
    def fall(self, series: Series, years: Floats) -> Fall:
        """``years`` all lie after the series' base year."""


@dataclass(frozen=True)
class Rate:
    percent: float  # a year

    def fall(self, series: Series, years: Floats) -> Fall:
        kept = 1 - self.percent / 100
        return Fall(kept ** (years - series.base))


@dataclass(frozen=True)
class HalfLife:
    years: float

    def fall(self, series: Series, years: Floats) -> Fall:
        halvings = (years - series.base) / self.years
        return Fall(0.5**halvings)


@dataclass(frozen=True)
class Linear:
    end: int  # the first year with no emission

    def fall(self, series: Series, years: Floats) -> Fall:
        if self.end <= series.base:
            remark = f"linear:{self.end} ends before the last given year, so the emission stops at once"
            return Fall(np.zeros(len(years)), remark)
        years_left = np.maximum(self.end - years, 0)
        return Fall(years_left / (self.end - series.base))


@dataclass(frozen=True)
class Trend:
    """A least-squares line through the logarithms, continued from the last given value."""

    window: float = math.inf  # years, of which the base year is the last

    def fall(self, series: Series, years: Floats) -> Fall:
        is_fitted = (series.kg > 0) & (series.years > series.base - self.window)
        if is_fitted.sum() < 2:
            return Fall(np.ones(len(years)), "A trend needs two years with an emission, so the last one is held")
        offsets = series.years[is_fitted] - series.base
        slope, _ = np.polyfit(offsets, np.log(series.kg[is_fitted]), deg=1)
        if slope > _FLAT:
            return Fall(np.ones(len(years)), "A rising trend is not continued; the last given year is held")
        return Fall(np.exp(slope * (years - series.base)))


@dataclass(frozen=True, kw_only=True)
class Stock:
    """Equipment that retires. The default life in years is from the Guidebook 2000, electrical equipment, 3.3.1."""

    shortest_life: float = 20.0
    longest_life: float = 30.0
    last_made: int | None = None
    wind_down: float | None = None  # years; by default, the width of the range of lives

    def surviving(self, age: Array) -> Floats:
        """The part of a year's equipment still in use. That it retires evenly over the range is our assumption.

        >>> Stock().surviving(np.array([20, 25, 30])).tolist()
        [1.0, 0.5, 0.0]
        """
        years_left = self.longest_life - age
        return np.clip(years_left / (self.longest_life - self.shortest_life), 0, 1)

    def fall(self, series: Series, years: Floats) -> Fall:
        factors = np.zeros(len(years))
        remark = ""
        for made, part in parse_mix(series.made or "unknown").items():
            own = self._fall_of(made, series, years)
            factors += part * own.factors
            remark = own.remark or remark
        return Fall(factors, remark)

    def _fall_of(self, made: str, series: Series, years: Floats) -> Fall:
        """By age alone, a stock in its last year would vanish at once, although it has just been reported.

        So it retires no faster than evenly over the years of its wind-down. That is our assumption.
        """
        cohorts = self._cohorts(made, series)
        at_base = self.surviving(series.base - cohorts).sum()
        if at_base == 0:
            return self._fall_of_overdue(series, years)
        by_age = self.surviving(years[:, None] - cohorts).sum(axis=1) / at_base
        if self.wind_down == 0:
            return Fall(by_age)
        slowest = self._winding_down(series, years)
        if (by_age >= slowest - _FLAT).all():
            return Fall(by_age)
        remark = f"Equipment is near the end of its life in the last given year; {self._assumption}"
        return Fall(np.maximum(by_age, slowest), remark)

    def _cohorts(self, made: str, series: Series) -> Array:
        """Years of manufacture, the latest first. With none given, as much was made in each year up to the last."""
        if made != "unknown":
            return np.array([int(made)])
        last_made = self.last_made or series.base
        if series.pollutant == PCB:
            last_made = self.last_made or LAST_PCB_MADE
        return min(last_made, series.base) - np.arange(self.longest_life + 1)

    def _fall_of_overdue(self, series: Series, years: Floats) -> Fall:
        remark = f"Equipment is older than {self.longest_life:g} years in the last given year; {self._assumption}"
        return Fall(self._winding_down(series, years), remark)

    @property
    def _last_years(self) -> float:
        return self.wind_down or self.longest_life - self.shortest_life

    @property
    def _assumption(self) -> str:
        return f"we assume that it retires evenly over the next {self._last_years:g} years (see --wind-down)"

    def _winding_down(self, series: Series, years: Floats) -> Floats:
        years_left = series.base + self._last_years - years
        return np.maximum(years_left / self._last_years, 0)


@dataclass(frozen=True)
class Tabulated:
    """Linear between a table's years, and relative to its value in the base year: 1 if it starts later."""

    points: Mapping[float, float]  # year -> factor
    label: str

    def fall(self, series: Series, years: Floats) -> Fall:
        points = self._from_base_year(series.base)
        known = sorted(points)
        factors = [points[year] for year in known]
        at_base = np.interp(series.base, known, factors)
        if at_base == 0:
            remark = f"{self.label} is already 0 in the last given year, so the emission stops at once"
            return Fall(np.zeros(len(years)), remark)
        relative = np.interp(years, known, factors) / at_base
        if years.max() > known[-1] and factors[-1] > 0:
            return Fall(relative, f"{self.label} ends in {known[-1]:.0f}, and its last factor is held")
        return Fall(relative)

    def _from_base_year(self, base: int) -> Mapping[float, float]:
        first = min(self.points)
        if first <= base:
            return self.points
        if self.points[first] > 2:
            raise InputError(f"{self.label} starts after {base} with a factor over 2. Add a row for {base}.")
        return {base: 1.0, **self.points}


def parse_curve(text: str, last_made: int | None = None, wind_down: float | None = None) -> Curve | None:
    """
    >>> parse_curve("Rate: 2,5 %"), parse_curve("trend:10"), parse_curve("none")
    (Rate(percent=2.5), Trend(window=10), None)
    """
    rule = "".join(text.lower().split()).replace(",", ".")
    if rule == "none":
        return None
    curve = (
        _parse_formula(rule)
        or _parse_trend(rule)
        or _parse_stock(rule, Stock(last_made=last_made, wind_down=wind_down))
    )
    if curve is None:
        raise InputError(f"The decline {text!r} is not understood. Write one of: {_FORMS}. A rate needs its % sign.")
    return curve


def _parse_formula(rule: str) -> Curve | None:
    rate = re.fullmatch(rf"rate:{_NUMBER}%", rule)
    if rate and float(rate[1]) <= 100:
        return Rate(float(rate[1]))
    half_life = re.fullmatch(rf"half-?life:{_NUMBER}", rule)
    if half_life and float(half_life[1]) > 0:
        return HalfLife(float(half_life[1]))
    linear = re.fullmatch(r"linear:(\d{4})", rule)
    if linear:
        return Linear(int(linear[1]))
    return None


def _parse_trend(rule: str) -> Trend | None:
    if rule == "trend":
        return Trend()
    window = re.fullmatch(r"trend:([1-9]\d*)", rule)
    if window:
        return Trend(int(window[1]))
    return None


def _parse_stock(rule: str, usual: Stock) -> Stock | None:
    if rule == "stock":
        return usual
    life = re.fullmatch(rf"stock:{_NUMBER}-{_NUMBER}", rule)
    if life and float(life[1]) < float(life[2]) <= _LONGEST_LIFE:
        return replace(usual, shortest_life=float(life[1]), longest_life=float(life[2]))
    return None
