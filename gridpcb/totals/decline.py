"""Which curve and which phase-out applies to each country, pollutant and source."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gridpcb.codes.countries import Regions
from gridpcb.codes.pollutants import pollutant_name
from gridpcb.codes.sectors import name_key
from gridpcb.core.arrays import Array
from gridpcb.core.errors import listed, warn
from gridpcb.scenario import Decline, Scenario
from gridpcb.totals.curves import Curve, Series, parse_curve, table_curves


@dataclass(frozen=True)
class Scope:
    """The series that something applies to. An empty set means all."""

    countries: frozenset[str]
    pollutants: frozenset[str]
    sources: frozenset[str]

    @classmethod
    def of(
        cls, countries: Iterable[str], pollutants: Iterable[str], sources: Iterable[str], regions: Regions
    ) -> "Scope":
        keys = (regions.code, lambda name: pollutant_name(name).casefold(), name_key)
        names = (countries, pollutants, sources)
        return cls(*(frozenset(map(key, filter(None, own))) for key, own in zip(keys, names, strict=True)))

    def rank(self, country: str, pollutant: str, lineage: list[str]) -> tuple[int, ...] | None:
        """None if a series is not in scope; otherwise higher the more closely it is named."""
        closeness = next((len(lineage) - k for k, key in enumerate(lineage) if key in self.sources), 0)
        wanted = ((self.countries, country), (self.pollutants, pollutant.casefold()))
        if (self.sources and not closeness) or any(names and name not in names for names, name in wanted):
            return None
        return sum(map(bool, (self.sources, self.countries, self.pollutants))), closeness, bool(self.countries)


@dataclass(frozen=True)
class Rule:
    """A curve, or the year of a phase-out. A table's rule has two scopes: that of its block, and that of its rows."""

    text: str
    scopes: tuple[Scope, ...]
    curve: Curve | None = None
    year: int = 0


class Declines:
    """All the curves and phase-outs of a run. Of each kind, the most specific applies; among equals, the last."""

    def __init__(self, scenario: Scenario, regions: Regions) -> None:
        self._names, self._curves, self._phase_outs = scenario.source_names, list[Rule](), list[Rule]()
        self._used: set[str] = set()
        self._remarks: dict[str, list[str]] = defaultdict(list)
        for block in (Decline(phase_out=scenario.phase_out), *scenario.decline):
            scope = Scope.of(block.country, block.pollutant, block.source, regions)
            named = " ".join([*block.country, *block.pollutant, *block.source])
            suffix = f" for {named}" if named else ""
            if block.phase_out:
                self._phase_outs.append(Rule(f"phase-out in {block.phase_out}{suffix}", (scope,), year=block.phase_out))
            if block.rule and block.rule.lower().startswith("table:"):
                curves = table_curves(block.rule.partition(":")[2], regions, scenario.reading())
                for (country, pollutant, source), curve in curves.items():
                    rows = Scope.of([country], [pollutant], [source], regions)
                    self._curves.append(Rule(block.rule + suffix, (scope, rows), curve))
            elif block.rule is not None:
                self._curves.append(Rule(block.rule + suffix, (scope,), parse_curve(block.rule, block.last_made)))

    def __bool__(self) -> bool:
        return bool(self._curves or self._phase_outs)

    def _closest(self, rules: list[Rule], country: str, pollutant: str, source: str) -> Rule | None:
        lineage, ranked = self._names.lineage(source), []
        for k, rule in enumerate(rules):
            ranks = [rank for scope in rule.scopes if (rank := scope.rank(country, pollutant, lineage))]
            if len(ranks) == len(rule.scopes):
                ranked.append(([sum(column) for column in zip(*ranks, strict=True)], k))
        return rules[max(ranked)[1]] if ranked else None

    def curve_for(self, country: str, pollutant: str, source: str) -> Rule | None:
        rule = self._closest(self._curves, country, pollutant, source)
        return rule if rule and rule.curve else None

    def factors(self, series: Series, years: Array) -> tuple[Array, Array]:
        """The factor on the emission in each year, and the text of the rule that sets it."""
        key, later = (series.country, series.pollutant, series.source), years > series.base
        factors, texts = np.ones(len(years)), np.full(len(years), "", dtype=object)
        rule, end = self.curve_for(*key), self._closest(self._phase_outs, *key)
        if rule and rule.curve and later.any():
            factors[later], remark = rule.curve(series, years[later].astype(float))
            texts[later] = f"declined from {series.base}: {rule.text}"
            self._used.add(rule.text)
            self._remarks[remark].append(str(series))
        if end:
            ended = (years >= end.year) & (later | series.is_estimate)
            factors[ended], texts[ended] = 0, end.text
            self._used.add(end.text)
            if end.year <= series.base and not series.is_estimate:
                self._remarks[f"The {end.text} waits until after the last given year"].append(str(series))
        return factors, texts

    def report(self) -> None:
        for remark, names in self._remarks.items():
            if remark:
                warn(f"{remark}: {listed(names, 5)}.")
        idle = [
            rule.text
            for rule in self._curves + self._phase_outs
            if (rule.curve or rule.year) and rule.text not in self._used
        ]
        if idle:
            warn(
                f"The decline {listed(idle)} changes nothing: no total that it names has a year of this run after its "
                "last given year. Given years are never altered."
            )
