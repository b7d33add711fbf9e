"""How an emission falls after its last given year."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from gridpcb.codes.countries import Regions
from gridpcb.codes.pollutants import PCB, pollutant_name
from gridpcb.codes.sectors import SourceSet, source_name
from gridpcb.errors import InputError, listed, warn
from gridpcb.readers.amounts import parse_mix
from gridpcb.readers.opening import read_one
from gridpcb.readers.table import Layout, Reading
from gridpcb.scenario import Decline
from gridpcb.spatial.arrays import Array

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
    years: Array = field(default_factory=lambda: np.empty(0))
    kg: Array = field(default_factory=lambda: np.empty(0))

    def __str__(self) -> str:
        return " ".join(filter(None, (self.country, self.pollutant, self.source)))


# A curve gives the factor on the base year's emission in later years, and may have a remark on the series.
Curve = Callable[[Series, Array], tuple[Array, str]]


@dataclass(frozen=True)
class Rule:
    text: str
    curve: Curve | None
    countries: frozenset[str]
    pollutants: frozenset[str]
    sources: SourceSet
    phase_out: int | None

    def rank(self, country: str, pollutant: str, source: str) -> tuple[int, ...] | None:
        """None if the rule does not apply; otherwise higher the more closely it names the series."""
        closeness = self.sources.closeness(source)
        wanted = ((self.countries, country), (self.pollutants, pollutant.casefold()))
        if (self.sources and not closeness) or any(names and name not in names for names, name in wanted):
            return None
        return sum(map(bool, (self.sources, self.countries, self.pollutants))), closeness, bool(self.countries)


class Declines:
    """All the rules of a run. The most specific one applies; among equals, the last."""

    def __init__(self, blocks: Sequence[Decline], phase_out: int | None, regions: Regions, reading: Reading) -> None:
        self.rules = [
            rule
            for block in ([Decline(phase_out=phase_out)] if phase_out else []) + list(blocks)
            for rule in _rules(block, block.phase_out or phase_out, regions, reading)
        ]
        self._used: set[str] = set()
        self._remarks: dict[str, list[str]] = {}

    def rule_for(self, country: str, pollutant: str, source: str) -> Rule | None:
        ranked = [(rank, k) for k, rule in enumerate(self.rules) if (rank := rule.rank(country, pollutant, source))]
        return self.rules[max(ranked)[1]] if ranked else None

    def factors(self, series: Series, years: Array) -> Array:
        """1 up to the base year, and the rule's factor after it."""
        rule, later = self.rule_for(series.country, series.pollutant, series.source), years > series.base
        factors = np.ones(len(years))
        if rule and later.any():
            self._used.add(rule.text)
            if rule.curve:
                factors[later], remark = rule.curve(series, years[later].astype(float))
                if remark:
                    self._remarks.setdefault(remark, []).append(str(series))
            if rule.phase_out:
                factors[later & (years >= rule.phase_out)] = 0
        return factors

    def report(self) -> None:
        for remark, names in self._remarks.items():
            warn(f"{remark}: {listed(names, 5)}.")
        idle = [rule.text for rule in self.rules if rule.text not in self._used and rule.curve]
        if idle or (not self._used and any(rule.phase_out for rule in self.rules)):
            warn(
                f"The decline {listed(idle or ['phase-out'])} changes nothing: no total that it names has a year "
                "of this "
                "run after its last given year. Given years are never altered."
            )


def _rules(block: Decline, phase_out: int | None, regions: Regions, reading: Reading) -> list[Rule]:
    def rule(curve: Curve | None, countries: Sequence[str], pollutants: Sequence[str], sources: Sequence[str]) -> Rule:
        chosen = [*block.country, *block.pollutant, *block.source]
        return Rule(
            block.rule + (f" for {' '.join(chosen)}" if chosen else ""),
            curve,
            frozenset(regions.code(name) for name in countries),
            frozenset(pollutant_name(name).casefold() for name in pollutants),
            SourceSet(sources),
            phase_out,
        )

    kind, _, argument = block.rule.partition(":")
    if kind.strip().lower() != "table":
        return [rule(parse_curve(block.rule, block.last_made), block.country, block.pollutant, block.source)]
    return [
        rule(
            curve,
            *(
                [own] if own else named
                for own, named in zip(key, (block.country, block.pollutant, block.source), strict=True)
            ),
        )
        for key, curve in _table_curves(argument, regions, reading).items()
    ]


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
        else:
            factors += part * surviving(years - series.base + life[0], life)
            remark = (
                f"Equipment is older than {life[1]:g} years in the last given year; we assume that it retires evenly "
                f"over the next {life[1] - life[0]:g}"
            )
    return factors, remark


def _table_curves(file: str, regions: Regions, reading: Reading) -> dict[tuple[str, str, str], Curve]:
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
