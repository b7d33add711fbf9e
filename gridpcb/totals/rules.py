"""The rules of decline that a scenario states, and the series that each applies to."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

from gridpcb.codes.countries import Regions
from gridpcb.codes.pollutants import pollutant_key
from gridpcb.codes.sectors import SourceNames
from gridpcb.core.errors import warn
from gridpcb.readers.profiles import TableCurve
from gridpcb.scenario.blocks import Decline
from gridpcb.totals.curves import Curve, Stock, Tabulated, parse_curve


class Rank(NamedTuple):
    """How closely a rule names a series. The fields are compared in this order."""

    names: int = 0  # how many of source, country and pollutant it names
    closeness: int = 0  # highest for the source's own name, then its code, then ever wider groups

    def plus(self, other: "Rank") -> "Rank":
        return Rank(self.names + other.names, self.closeness + other.closeness)


@dataclass(frozen=True, kw_only=True)
class Scope:
    """The series that something applies to. An empty set means all."""

    countries: frozenset[str]
    pollutants: frozenset[str]
    sources: frozenset[str]

    @classmethod
    def of(
        cls,
        countries: Iterable[str],
        pollutants: Iterable[str],
        sources: Iterable[str],
        regions: Regions,
        names: SourceNames,
    ) -> "Scope":
        return cls(
            countries=frozenset(regions.code(name) for name in countries if name),
            pollutants=frozenset(pollutant_key(name) for name in pollutants if name),
            sources=frozenset(chain.from_iterable(names.spellings(name) for name in sources if name)),
        )

    def rank(self, country: str, pollutant: str, lineage: list[str]) -> Rank | None:
        """None for a series that is not in scope. ``lineage`` has the keys of its source and of all above it."""
        if self.countries and country not in self.countries:
            return None
        if self.pollutants and pollutant_key(pollutant) not in self.pollutants:
            return None
        closeness = self._closeness(lineage)
        if self.sources and not closeness:
            return None
        names = bool(self.sources) + bool(self.countries) + bool(self.pollutants)
        return Rank(names=names, closeness=closeness)

    def _closeness(self, lineage: list[str]) -> int:
        for distance, key in enumerate(lineage):
            if key in self.sources:
                return len(lineage) - distance
        return 0


@dataclass(frozen=True, kw_only=True)
class Rule:
    """A curve, or the year of a phase-out; with neither, an exemption from wider rules."""

    text: str
    scopes: tuple[Scope, ...]  # a table's rule has two: that of its block, and that of its rows
    curve: Curve | None = None
    phase_out: int | None = None
    sources: tuple[str, ...] = ()  # as its block spells them

    @property
    def is_plain_none(self) -> bool:
        """Whether it only says that nothing declines, and so is not meant to change anything."""
        names_some = any(scope.countries or scope.pollutants or scope.sources for scope in self.scopes)
        return self.curve is None and self.phase_out is None and not names_some

    def rank(self, country: str, pollutant: str, lineage: list[str]) -> Rank | None:
        whole = Rank()
        for scope in self.scopes:
            rank = scope.rank(country, pollutant, lineage)
            if rank is None:
                return None
            whole = whole.plus(rank)
        return whole


def rules_of(
    block: Decline, table: Sequence[TableCurve], regions: Regions, names: SourceNames, wind_down: float | None
) -> list[Rule]:
    """``table`` holds the curves of the file that the block names, if it names one."""
    scope = Scope.of(block.country, block.pollutant, block.source, regions, names)
    sources = tuple(block.source)
    rules = []
    if block.phase_out:
        text = _described(f"phase-out in {block.phase_out}", block)
        rules.append(Rule(text=text, scopes=(scope,), phase_out=block.phase_out, sources=sources))
    if block.rule is None:
        return rules
    text = _described(block.rule, block)
    if block.table is None:
        curve = parse_curve(block.rule, block.last_made, wind_down)
        rules.append(Rule(text=text, scopes=(scope,), curve=curve, sources=sources))
    for rows in table:
        own_scope = Scope.of([rows.country], [rows.pollutant], [rows.source], regions, names)
        curve = Tabulated(rows.points, rows.label)
        rules.append(Rule(text=text, scopes=(scope, own_scope), curve=curve, sources=sources))
    return rules


def warn_of_idle_keys(block: Decline, rules: Sequence[Rule]) -> None:
    """``rules`` are the block's own. It takes none from a wider block, though a user may expect that."""
    name = _described("block", block)
    has_stock = any(isinstance(rule.curve, Stock) for rule in rules)
    if block.last_made and not has_stock:
        warn(f"last_made changes nothing in the decline {name}. Give that block the rule 'stock'.")
    elif not rules:
        warn(f"The decline {name} has no rule, and changes nothing. To exempt what it names, give the rule 'none'.")


def _described(rule: str, block: Decline) -> str:
    names = [*block.country, *block.pollutant, *block.source]
    if not names:
        return rule
    return f"{rule} for {' '.join(names)}"


def closest(rules: Sequence[Rule], country: str, pollutant: str, lineage: list[str]) -> Rule | None:
    """The rule that names a series most closely; among equals, the last."""
    best = None
    best_rank = Rank()
    for rule in rules:
        rank = rule.rank(country, pollutant, lineage)
        if rank is not None and rank >= best_rank:
            best = rule
            best_rank = rank
    return best
