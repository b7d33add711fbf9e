"""Apply the rules of decline to series, and keep account of what they did."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from gridpcb.codes.sectors import SourceNames
from gridpcb.core.arrays import Floats, Integers, Texts
from gridpcb.core.errors import listed, suggestion, warn
from gridpcb.totals.curves import Curve, Series
from gridpcb.totals.rules import Rule, closest


class Declined(NamedTuple):
    """By year: the factor on the emission, and the text of the rule that sets it."""

    factors: Floats
    rules: Texts


class Declines:
    """A series takes one curve and one phase-out, which are chosen apart."""

    def __init__(self, rules: Sequence[Rule], names: SourceNames) -> None:
        self._curves = [rule for rule in rules if not rule.phase_out]
        self._phase_outs = [rule for rule in rules if rule.phase_out]
        self.names = names
        self._used: set[str] = set()
        self._remarks: dict[str, list[str]] = defaultdict(list)  # each with the series that it concerns

    def __bool__(self) -> bool:
        return bool(self._curves or self._phase_outs)

    def curve_for(self, country: str, pollutant: str, source: str) -> Curve | None:
        rule = closest(self._curves, country, pollutant, self.names.ancestry(source))
        if rule is None:
            return None
        return rule.curve

    def apply(self, series: Series, years: Integers) -> Declined:
        declined = Declined(factors=np.ones(len(years)), rules=np.full(len(years), "", dtype=object))
        self._apply_curve(series, years, declined)
        self._apply_phase_out(series, years, declined)
        return declined

    def _closest(self, rules: list[Rule], series: Series) -> Rule | None:
        return closest(rules, series.country, series.pollutant, self.names.ancestry(series.source))

    def _apply_curve(self, series: Series, years: Integers, declined: Declined) -> None:
        rule = self._closest(self._curves, series)
        is_later = years > series.base
        if rule is None:
            return
        if rule.curve is None:
            self._used.add(rule.text)
            return
        if not is_later.any():
            return
        fall = rule.curve.fall(series, years[is_later].astype(float))
        declined.factors[is_later] = fall.factors
        declined.rules[is_later] = f"declined from {series.base}: {rule.text}"
        self._used.add(rule.text)
        if fall.remark:
            self._remarks[fall.remark].append(str(series))

    def _apply_phase_out(self, series: Series, years: Integers, declined: Declined) -> None:
        """It ends an estimate in any year, but a reported total only after its last given year."""
        rule = self._closest(self._phase_outs, series)
        if rule is None or rule.phase_out is None:
            return
        first_year = rule.phase_out
        if first_year <= series.base and not series.is_estimate:
            first_year = series.base + 1
            self._remarks[f"The {rule.text} waits until after the last given year"].append(str(series))
        has_ended = years >= first_year
        declined.factors[has_ended] = 0
        declined.rules[has_ended] = rule.text
        self._used.add(rule.text)

    def report(self, sources: Collection[str]) -> None:
        """Warn of the curves' remarks, and of rules and names that changed nothing. ``sources`` are the run's."""
        for remark, names in self._remarks.items():
            warn(f"{remark}: {listed(names, 5)}.")
        rules = [rule for rule in self._curves + self._phase_outs if not rule.is_plain_none]
        idle = [rule.text for rule in rules if rule.text not in self._used]
        if idle:
            warn(
                f"The decline {listed(idle)} changes nothing: no total that it names has a year of this run after its "
                "last given year. Given years are never altered."
            )
        self._warn_of_unknown_sources([rule for rule in rules if rule.text in self._used], sources)

    def _warn_of_unknown_sources(self, used: list[Rule], sources: Collection[str]) -> None:
        """A rule that applies to one of its sources would hide a slip in the name of another."""
        named = [name for rule in used for name in rule.sources]
        if not named:
            return
        known = {key for source in sources for key in self.names.ancestry(source)}
        unknown = [name for name in named if known.isdisjoint(self.names.spellings(name))]
        if unknown:
            warn(f"decline: this run has no source {listed(map(repr, unknown))}.{suggestion(unknown[0], sources)}")
