"""Project totals beyond their last given year with curves of decline, and the rules that choose among them."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import NamedTuple, Protocol

import numpy as np

from gridpcb.codes.countries import Regions
from gridpcb.codes.pollutants import congener_of, is_pcb, pollutant_key, pollutant_keys, pollutant_name
from gridpcb.codes.sectors import EQUIPMENT_CODE, SourceNames, codes_under
from gridpcb.codes.text import folded
from gridpcb.core.arrays import Array, Floats, Integers, Texts
from gridpcb.core.errors import InputError, listed, suggestion, warn
from gridpcb.readers.profiles import TableCurve
from gridpcb.readers.tables.table import parse_mix
from gridpcb.scenario.blocks import Decline
from gridpcb.schema.estimate_methods import MASS_BALANCE

# --- Curves of decline


LAST_PCB_MADE = 1988  # Guidebook 2000, electrical equipment, section 3.1
_LONGEST_LIFE = 200  # years
_FLAT = 1e-12  # a slope or a difference below this is rounding error
_NUMBER = r"(\d+(?:\.\d+)?)"
_STEEPEST = 100  # our choice
_STEEP = (
    f"The mass balance makes these over {_STEEPEST} times their given year, and any error in that year grows with them"
)
_OF_BY_PRODUCTS = (
    "The mass balance follows PCB that was made for use, and these are by-products of fire or industry. They follow it "
    "too, unless you give them a rule of their own"
)
_FORMS = "rate:5%, half-life:10, linear:2028, trend, trend:10, stock, stock:20-30, mass-balance, table:FILE or none"


@dataclass(frozen=True, kw_only=True)
class Series:
    """A series is one country's emission of a pollutant from a source, as far as a rule needs to know it."""

    country: str
    pollutant: str
    source: str
    base: int  # the last given year
    first: int | None = None  # the first given year, for a curve that also runs backwards
    made: str = ""
    is_estimate: bool = False
    years: Integers = field(default_factory=lambda: np.empty(0, int))
    kg: Floats = field(default_factory=lambda: np.empty(0))

    def __str__(self) -> str:
        return f"{self.country} {self.pollutant} {self.source}".strip()


class DeclineFactors(NamedTuple):
    """Decline factors are what a curve gives: a multiple of the base year's emission for each year, and a remark."""

    factors: Floats  # on the base year's emission
    remark: str = ""  # what the user should know of this series


class Curve(Protocol):
    """A curve says how an emission falls after its base year, which is the last given year."""

    def factors(self, series: Series, years: Floats) -> DeclineFactors:
        """Return the factor on the base year's emission for each of ``years``, which all lie after the base year."""


@dataclass(frozen=True)
class Rate:
    """A rate takes a fixed percentage off the emission each year."""

    percent: float  # a year

    def factors(self, series: Series, years: Floats) -> DeclineFactors:
        """Return the fraction of the base year's emission that is left in each year, with the rate compounded."""
        kept = 1 - self.percent / 100
        return DeclineFactors(kept ** (years - series.base))


@dataclass(frozen=True)
class HalfLife:
    """A half-life is the number of years in which the emission halves."""

    years: float

    def factors(self, series: Series, years: Floats) -> DeclineFactors:
        """Return the fraction of the base year's emission that exponential decay leaves in each year."""
        halvings = (years - series.base) / self.years
        return DeclineFactors(0.5**halvings)


@dataclass(frozen=True)
class Linear:
    """A linear decline falls in equal steps from the base year to zero in the year ``end``."""

    end: int  # the first year with no emission

    def factors(self, series: Series, years: Floats) -> DeclineFactors:
        """Return the fraction of the base year's emission left in each year: all 0 unless ``end`` is after the base."""
        if self.end <= series.base:
            remark = f"linear:{self.end} ends before the last given year, so the emission stops at once"
            return DeclineFactors(np.zeros(len(years)), remark)
        years_left = np.maximum(self.end - years, 0)
        return DeclineFactors(years_left / (self.end - series.base))


@dataclass(frozen=True)
class Trend:
    """A trend is a least-squares line through the logarithms of the emissions, continued from the last given value."""

    window: float = math.inf  # years, of which the base year is the last

    def factors(self, series: Series, years: Floats) -> DeclineFactors:
        """Return the fraction of the base year's emission that the fitted trend leaves in each year.

        If the trend rises, or fewer than two years in the window have an emission, all are 1 and a remark says why.
        """
        is_fitted = (series.kg > 0) & (series.years > series.base - self.window)
        if is_fitted.sum() < 2:
            return DeclineFactors(
                np.ones(len(years)), "A trend needs two years with an emission, so the last one is held"
            )
        offsets = series.years[is_fitted] - series.base
        slope, _ = np.polyfit(offsets, np.log(series.kg[is_fitted]), deg=1)
        if slope > _FLAT:
            return DeclineFactors(np.ones(len(years)), "A rising trend is not continued; the last given year is held")
        return DeclineFactors(np.exp(slope * (years - series.base)))


@dataclass(frozen=True, kw_only=True)
class Stock:
    """A stock is equipment whose emission falls as it retires.

    The default service life, in years, is from the Guidebook 2000, electrical equipment, section 3.3.1.
    """

    shortest_life: float = 20.0
    longest_life: float = 30.0
    last_made: int | None = None
    wind_down: float | None = None  # years; by default, the width of the range of service lives

    def surviving(self, age: Array) -> Floats:
        """Return the fraction of equipment that is still in use at each age in years.

        That it retires evenly between the shortest and the longest service life is our assumption.

        >>> Stock().surviving(np.array([20, 25, 30])).tolist()
        [1.0, 0.5, 0.0]
        """
        years_left = self.longest_life - age
        return np.clip(years_left / (self.longest_life - self.shortest_life), 0, 1)

    def factors(self, series: Series, years: Floats) -> DeclineFactors:
        """Return the fraction of the base year's stock still in use in each year, over all years of manufacture."""
        factors = np.zeros(len(years))
        remark = ""
        for made, part in parse_mix(series.made or "unknown").items():
            own = self._factors_of(made, series, years)
            factors += part * own.factors
            remark = own.remark or remark
        return DeclineFactors(factors, remark)

    def _factors_of(self, made: str, series: Series, years: Floats) -> DeclineFactors:
        """Return the factors for the equipment of one year of manufacture, which may be "unknown".

        By age alone, a stock in its last year would vanish at once, although it has just been reported. So it retires
        no faster than evenly over the years of its wind-down. That is our assumption.
        """
        cohorts = self._cohorts(made, series)
        at_base = self.surviving(series.base - cohorts).sum()
        if at_base == 0:
            return self._factors_of_overdue(series, years)
        by_age = self.surviving(years[:, None] - cohorts).sum(axis=1) / at_base
        if self.wind_down == 0:
            return DeclineFactors(by_age)
        slowest = self._winding_down(series, years)
        if (by_age >= slowest - _FLAT).all():
            return DeclineFactors(by_age)
        remark = f"Equipment is near the end of its life in the last given year; {self._assumption}"
        return DeclineFactors(np.maximum(by_age, slowest), remark)

    def _cohorts(self, made: str, series: Series) -> Array:
        """Return the years of manufacture, the latest first.

        With none given, as much is taken to have been made in each year up to the last.
        """
        if made != "unknown":
            return np.array([int(made)])
        last_made = self.last_made or series.base
        if is_pcb(series.pollutant):
            last_made = self.last_made or LAST_PCB_MADE
        return min(last_made, series.base) - np.arange(self.longest_life + 1)

    def _factors_of_overdue(self, series: Series, years: Floats) -> DeclineFactors:
        remark = f"Equipment is older than {self.longest_life:g} years in the last given year; {self._assumption}"
        return DeclineFactors(self._winding_down(series, years), remark)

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
    """A tabulated curve is linear between the years of a user's table, and holds its last factor after them."""

    points: Mapping[float, float]  # year -> factor
    label: str

    def factors(self, series: Series, years: Floats) -> DeclineFactors:
        """Return the table's factor in each year, relative to that in the base year, which is 1 if it starts later.

        Raise an InputError if the table starts after the base year with a factor over 2.
        """
        points = self._from_base_year(series.base)
        known = sorted(points)
        factors = [points[year] for year in known]
        at_base = np.interp(series.base, known, factors)
        if at_base == 0:
            remark = f"{self.label} is already 0 in the last given year, so the emission stops at once"
            return DeclineFactors(np.zeros(len(years)), remark)
        relative = np.interp(years, known, factors) / at_base
        if years.max() > known[-1] and factors[-1] > 0:
            return DeclineFactors(relative, f"{self.label} ends in {known[-1]:.0f}, and its last factor is held")
        return DeclineFactors(relative)

    def on_rows_before(self, first_given: int) -> str:
        """Return a remark if the table starts before the first given year, or else an empty text."""
        if min(self.points) >= first_given:
            return ""
        return (
            f"A table acts forwards only, so {self.label} is not used before the first given year, which is held. Give "
            "the earlier years as totals, or carry PCB back with --decline mass-balance"
        )

    def _from_base_year(self, base: int) -> Mapping[float, float]:
        first = min(self.points)
        if first <= base:
            return self.points
        if self.points[first] > 2:
            raise InputError(f"{self.label} starts after {base} with a factor over 2. Add a row for {base}.")
        return {base: 1.0, **self.points}


NationalHistory = Callable[[str, str, Integers], Floats | None]  # a country's modelled kg of a source in some years


@dataclass(frozen=True)
class Modelled:
    """A modelled curve is a country's emission in the mass balance of PCB. It alone also runs backwards."""

    history: NationalHistory
    names: SourceNames

    def factors(self, series: Series, years: Floats) -> DeclineFactors:
        """Return the modelled emission in each year, relative to that in the base year, which may lie after them."""
        kg = self.history(series.country, series.source, np.append(years, series.base).astype(int))
        if kg is None:
            return DeclineFactors(np.ones(len(years)), "The mass balance knows no use of PCB here, so these are held")
        if kg[-1] == 0:
            return DeclineFactors(np.ones(len(years)), "The mass balance has nothing in the given year, so it is held")
        factors = kg[:-1] / kg[-1]
        codes = codes_under(self.names.code(series.source))
        if codes and EQUIPMENT_CODE not in codes and not self.names.evaporates(series.source):
            return DeclineFactors(factors, _OF_BY_PRODUCTS)
        if factors.max() > _STEEPEST:
            return DeclineFactors(factors, _STEEP)
        return DeclineFactors(factors)


def parse_curve(text: str, last_made: int | None = None, wind_down: float | None = None) -> Curve | None:
    """Return the curve that a rule's text describes, or None for "none". Raise an InputError if it is not understood.

    ``last_made`` and ``wind_down`` apply only to a stock. A table's curves are made in ``rules_of``.

    >>> parse_curve("Rate: 2,5 %"), parse_curve("trend:10"), parse_curve("none")
    (Rate(percent=2.5), Trend(window=10), None)
    """
    rule = "".join(text.lower().split())
    if re.fullmatch(r"half-?life:[1-9]\d{0,2},\d{3}", rule):
        raise InputError(f"In the decline {text!r}, the comma may set off thousands or decimals. Use a point, or none.")
    rule = rule.replace(",", ".")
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


# --- Rules and their scopes


class Rank(NamedTuple):
    """A rank says how closely a rule names a series. Its fields are compared in their order."""

    names: int = 0  # how many of source, country and pollutant it names
    closeness: int = 0  # highest for the source's own name, then its code, then ever wider groups
    congener: int = 0  # 1 if it names the very congener, and not just PCB

    def plus(self, other: "Rank") -> "Rank":
        """Return the field-by-field sum of two ranks."""
        return Rank(self.names + other.names, self.closeness + other.closeness, self.congener + other.congener)


@dataclass(frozen=True, kw_only=True)
class Scope:
    """A scope selects the series that a rule or a control measure applies to. An empty set means all."""

    countries: frozenset[str]
    pollutants: frozenset[str]
    sources: frozenset[str]
    is_for_pcb: bool = False  # by its nature, which does not count as naming it

    @classmethod
    def of(
        cls,
        countries: Iterable[str],
        pollutants: Iterable[str],
        sources: Iterable[str],
        regions: Regions,
        names: SourceNames,
    ) -> "Scope":
        """Return the scope of names as a user types them, skipping blanks. An unknown country raises an InputError."""
        return cls(
            countries=frozenset(regions.code(name) for name in countries if name),
            pollutants=frozenset(pollutant_key(name) for name in pollutants if name),
            sources=frozenset(chain.from_iterable(names.spellings(name) for name in sources if name)),
        )

    def rank(self, country: str, pollutant: str, lineage: list[str]) -> Rank | None:
        """Return how closely the scope names a series, or None if the series is not in scope.

        ``lineage`` has the keys of its source and of all above it, the narrowest first.
        """
        if self.countries and country not in self.countries:
            return None
        if self.pollutants and not self.names_pollutant(pollutant):
            return None
        if self.is_for_pcb and not is_pcb(pollutant):
            return None
        closeness = self._closeness(lineage)
        if self.sources and not closeness:
            return None
        names = bool(self.sources) + bool(self.countries) + bool(self.pollutants)
        is_by_own_name = congener_of(pollutant) is not None and pollutant_key(pollutant) in self.pollutants
        return Rank(names=names, closeness=closeness, congener=is_by_own_name)

    def names_pollutant(self, pollutant: str) -> bool:
        """Return whether the scope names a pollutant. PCB takes in totals that are given by congener."""
        return not self.pollutants.isdisjoint(pollutant_keys(pollutant))

    def _closeness(self, lineage: list[str]) -> int:
        for distance, key in enumerate(lineage):
            if key in self.sources:
                return len(lineage) - distance
        return 0


@dataclass(frozen=True, kw_only=True)
class Rule:
    """A rule gives some series a curve or a phase-out year. With neither, it exempts them from wider rules."""

    text: str
    scopes: tuple[Scope, ...]  # a table's rule has two: that of its block, and that of its rows
    curve: Curve | None = None
    phase_out: int | None = None
    sources: tuple[str, ...] = ()  # as its block spells them

    @property
    def is_plain_none(self) -> bool:
        """Return whether the rule only says that nothing declines, and so is not meant to change anything."""
        names_some = any(scope.countries or scope.pollutants or scope.sources for scope in self.scopes)
        return self.curve is None and self.phase_out is None and not names_some

    def rank(self, country: str, pollutant: str, lineage: list[str]) -> Rank | None:
        """Return the sum of a series' ranks in the rule's scopes, or None if any of them leaves it out."""
        whole = Rank()
        for scope in self.scopes:
            rank = scope.rank(country, pollutant, lineage)
            if rank is None:
                return None
            whole = whole.plus(rank)
        return whole


def rules_of(
    block: Decline,
    table: Sequence[TableCurve],
    regions: Regions,
    names: SourceNames,
    wind_down: float | None,
    history: NationalHistory,
) -> list[Rule]:
    """Return the rules that one decline block of a scenario states: its phase-out, and its curve or curves.

    ``table`` holds the curves of the file that the block names, if it names one.
    """
    scope = Scope.of(block.country, block.pollutant, block.source, regions, names)
    sources = tuple(block.source)
    rules = []
    if block.phase_out:
        text = _described(f"phase-out in {block.phase_out}", block)
        rules.append(Rule(text=text, scopes=(scope,), phase_out=block.phase_out, sources=sources))
    if block.rule is None:
        return rules
    text = _described(block.rule, block)
    if folded(block.rule) == folded(MASS_BALANCE):
        rules.append(Rule(text=text, scopes=(_of_pcb(scope, block),), curve=Modelled(history, names), sources=sources))
    elif block.table is None:
        curve = parse_curve(block.rule, block.last_made, wind_down)
        rules.append(Rule(text=text, scopes=(scope,), curve=curve, sources=sources))
    for rows in table:
        own_scope = Scope.of([rows.country], [rows.pollutant], [rows.source], regions, names)
        curve = Tabulated(rows.points, rows.label)
        rules.append(Rule(text=text, scopes=(scope, own_scope), curve=curve, sources=sources))
    return rules


def _of_pcb(scope: Scope, block: Decline) -> Scope:
    """Return a block's scope narrowed to PCB, or raise an InputError if it names another pollutant."""
    others = [name for name in block.pollutant if not is_pcb(pollutant_name(name))]
    if others:
        raise InputError(f"The decline mass-balance is for PCB alone. Give {listed(others)} another rule.")
    return replace(scope, is_for_pcb=True)


def warn_of_idle_keys(block: Decline, rules: Sequence[Rule]) -> None:
    """Warn if a decline block has no rule, or sets ``last_made`` without the rule "stock".

    ``rules`` are the block's own. It takes none from a wider block, though a user may expect that.
    """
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
    """Return the rule that names a series most closely, the last among equals, or None if none applies."""
    best = None
    best_rank = Rank()
    for rule in rules:
        rank = rule.rank(country, pollutant, lineage)
        if rank is not None and rank >= best_rank:
            best = rule
            best_rank = rank
    return best


# --- Applying the rules


class Declined(NamedTuple):
    """A declined series holds, by year, the factor on its emission and the text of the rule that sets it."""

    factors: Floats
    rules: Texts


class Declines:
    """Declines apply a run's rules to its series, and keep account of what the rules did.

    A series takes one curve and one phase-out, which are chosen independently.
    """

    def __init__(self, rules: Sequence[Rule], names: SourceNames) -> None:
        self._curves = [rule for rule in rules if not rule.phase_out]
        self._phase_outs = [rule for rule in rules if rule.phase_out]
        self.names = names
        self._used: set[str] = set()
        self._remarks: dict[str, list[str]] = defaultdict(list)  # each with the series that it concerns

    def __bool__(self) -> bool:
        return bool(self._curves or self._phase_outs)

    def curve_for(self, country: str, pollutant: str, source: str) -> Curve | None:
        """Return the curve of the rule that names a series most closely, or None if it has no rule or is exempt."""
        rule = closest(self._curves, country, pollutant, self.names.ancestry(source))
        if rule is None:
            return None
        return rule.curve

    def apply(self, series: Series, years: Integers) -> Declined:
        """Return a series' factor and rule text in each year, and note for ``report`` which rules were used.

        In a year that no rule changes, the factor is 1 and the text is empty.
        """
        declined = Declined(factors=np.ones(len(years)), rules=np.full(len(years), "", dtype=object))
        self._apply_curve(series, years, declined)
        self._apply_phase_out(series, years, declined)
        return declined

    def _closest(self, rules: list[Rule], series: Series) -> Rule | None:
        return closest(rules, series.country, series.pollutant, self.names.ancestry(series.source))

    def _apply_curve(self, series: Series, years: Integers, declined: Declined) -> None:
        rule = self._closest(self._curves, series)
        if rule is None:
            return
        if rule.curve is None:
            self._used.add(rule.text)
            return
        stretches = [("declined", series, years > series.base)]
        if series.first is not None:
            is_earlier = years < series.first
            if isinstance(rule.curve, Modelled):
                stretches.append(("carried back", replace(series, base=series.first), is_earlier))
            elif isinstance(rule.curve, Tabulated) and is_earlier.any():
                self._remark(rule.curve.on_rows_before(series.first), series)
        for verb, anchored, is_chosen in stretches:
            if is_chosen.any():
                decline = rule.curve.factors(anchored, years[is_chosen].astype(float))
                declined.factors[is_chosen] = decline.factors
                declined.rules[is_chosen] = f"{verb} from {anchored.base}: {rule.text}"
                self._used.add(rule.text)
                self._remark(decline.remark, series)

    def _remark(self, remark: str, series: Series) -> None:
        if remark:
            self._remarks[remark].append(str(series))

    def _apply_phase_out(self, series: Series, years: Integers, declined: Declined) -> None:
        """Set the factors to 0 from the phase-out on: for a reported total, only after its last given year.

        An estimate can end in any year.
        """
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
        """Warn of sources that a used rule names, but that the run does not have.

        A rule that applies to one of its sources would otherwise hide a slip in the name of another.
        """
        named = [name for rule in used for name in rule.sources]
        if not named:
            return
        known = {key for source in sources for key in self.names.ancestry(source)}
        unknown = [name for name in named if known.isdisjoint(self.names.spellings(name))]
        if unknown:
            warn(f"decline: this run has no source {listed(map(repr, unknown))}.{suggestion(unknown[0], sources)}")
