"""What part of a year's mass falls in a period: even, by a table of factors, or by temperature."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from gridpcb.codes.sectors import SourceNames
from gridpcb.core.arrays import Floats, Integers
from gridpcb.readers.profiles import FactorSets, TimeFactors
from gridpcb.schema.time_axis import PartOfYear, Period, TimeAxis, year_start
from gridpcb.timing.clocks import UTC, Clock
from gridpcb.timing.temperature import TemperatureFactors

_THURSDAY = 3  # the weekday of 1 January 1970, with Monday as 0


@dataclass(frozen=True, kw_only=True)
class TimeProfile:
    """Factors are relative rates, so a longer month has more mass. Each year is scaled to keep its total."""

    month: tuple[float, ...] = (1,) * 12
    weekday: tuple[float, ...] = (1,) * 7
    hour: tuple[float, ...] = (1,) * 24
    clock: Clock = UTC
    temperature: TemperatureFactors | None = None

    @property
    def needs_clock(self) -> bool:
        return len(set(self.weekday)) > 1 or len(set(self.hour)) > 1

    def part(self, period: Period, cells: Integers | None = None) -> Floats | float:
        """One number, or one for each of the cells, which by default are all."""
        hours = _hours(self, period.year)
        by_month = hours.by_month(period.hours)
        is_whole_year = period.hours == slice(0, len(hours.weight))
        if self.temperature is None or is_whole_year:
            return float(by_month.sum() / hours.of_months.sum())
        rates = self.temperature.rates(period.year)
        if cells is None:
            return by_month @ rates / (hours.of_months @ rates)
        in_period = sum(by_month[month] * rates[month].take(cells) for month in np.flatnonzero(by_month))
        known = _yearly_weights(self.temperature, period.year)
        key = (self, cells.tobytes())
        if key not in known:
            known[key] = hours.of_months @ rates[:, cells]
        return in_period / known[key]

    def parts_of_months(self, year: int) -> Floats:
        """Before any temperature."""
        of_months = _hours(self, year).of_months
        return of_months / of_months.sum()

    def parts_of_steps(self, axis: TimeAxis) -> Floats:
        """Before any temperature. Within a year, the steps follow one another with no gap."""
        parts = np.zeros(len(axis))
        for year in np.unique(axis.years).tolist():
            steps = np.flatnonzero(axis.years == year)
            firsts = (axis.start[steps] - year_start(year)).astype(int)
            weight = _hours(self, year).weight
            up_to_end = weight[: axis.period(steps[-1]).hours.stop]
            parts[steps] = np.add.reduceat(up_to_end, firsts) / weight.sum()
        return parts


@lru_cache(maxsize=2)
def _yearly_weights(temperature: TemperatureFactors, year: int) -> dict[tuple[TimeProfile, bytes], Floats]:
    """A store, by profile and cells. Every step asks for the same few cells, and whole maps would fill the memory."""
    return {}


class _Hours(NamedTuple):
    """For each hour of a year."""

    weight: Floats
    month: Integers  # from 0
    of_months: Floats  # the weight of each whole month

    def by_month(self, hours: slice) -> Floats:
        return np.bincount(self.month[hours], self.weight[hours], minlength=12).astype(float)


@lru_cache(maxsize=512)  # every profile of a run is asked for in each step; 140 kB each
def _hours(profile: TimeProfile, year: int) -> _Hours:
    """Each hour of UTC is weighed once, by what the local clock shows, so summer time loses and doubles none."""
    utc = np.arange(year_start(year), year_start(year + 1))
    month = utc.astype("datetime64[M]").astype(int) % 12
    local, overlap = np.divmod(profile.clock.local(utc.astype(int)), 1)
    rate = (1 - overlap) * _local_rate(profile, local) + overlap * _local_rate(profile, local + 1)
    weight = np.take(profile.month, month) * rate
    return _Hours(weight=weight, month=month, of_months=np.bincount(month, weight).astype(float))


def _local_rate(profile: TimeProfile, hours_since_1970: Floats) -> Floats:
    day, hour = np.divmod(hours_since_1970.astype(int), 24)
    weekday = (day + _THURSDAY) % 7
    return np.take(profile.weekday, weekday) * np.take(profile.hour, hour)


@dataclass(frozen=True, kw_only=True)
class SourceProfiles:
    """The profiles of one source."""

    general: TimeProfile
    by_country: dict[str, TimeProfile]

    def in_country(self, country: str) -> TimeProfile:
        return self.by_country.get(country, self.general)


@dataclass(frozen=True, kw_only=True, eq=False)
class Timing:
    """The distinct profiles of a run, and the one that each term follows."""

    profiles: list[TimeProfile]
    profile_of_term: Integers

    def part_of_year(self, period: Period) -> PartOfYear:
        """Return the part of its year's mass that each profile puts into a period."""
        return _part_of_year(self, period)


@lru_cache(maxsize=1024)  # every variable asks for each step
def _part_of_year(timing: Timing, period: Period) -> PartOfYear:
    of_profile = np.zeros(len(timing.profiles))
    by_cell = {}
    for number, profile in enumerate(timing.profiles):
        if profile.temperature is None:
            of_profile[number] = profile.part(period)
        else:
            by_cell[number] = partial(profile.part, period)
    return PartOfYear(year=period.year, when=period, of_profile=of_profile, by_cell=by_cell)


def profiles_by_source(
    sources: Collection[str], factors: TimeFactors | None, names: SourceNames
) -> dict[str, SourceProfiles]:
    """A country's own factors come before the general ones."""
    general = dict.fromkeys(sources, TimeProfile())
    by_country = {}
    if factors is not None:
        general = _with_factors(general, factors.general, names)
        by_country = {code: _with_factors(general, sets, names) for code, sets in factors.by_country.items()}
    profiles = {}
    for source in sources:
        own = {code: by_source[source] for code, by_source in by_country.items()}
        profiles[source] = SourceProfiles(general=general[source], by_country=own)
    return profiles


def _with_factors(profiles: dict[str, TimeProfile], sets: FactorSets, names: SourceNames) -> dict[str, TimeProfile]:
    """Each of month, weekday and hour takes the set of factors that names the source most closely."""
    hour = names.look_up(sets.hour, profiles, "time_factors")
    month = names.look_up(sets.month, profiles, "time_factors")
    weekday = names.look_up(sets.weekday, profiles, "time_factors")
    changed = {}
    for source, profile in profiles.items():
        changed[source] = replace(
            profile,
            month=month.get(source, profile.month),
            weekday=weekday.get(source, profile.weekday),
            hour=hour.get(source, profile.hour),
        )
    return changed
