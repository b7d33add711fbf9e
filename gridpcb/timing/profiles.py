"""What part of a year's mass falls in a period: even, by a table of factors, or by temperature."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridpcb.codes.sectors import SourceNames
from gridpcb.core.arrays import Floats, Integers
from gridpcb.core.errors import listed, warn
from gridpcb.readers.time_factors import FactorSets, TimeFactors
from gridpcb.schema.time_axis import Period, year_start
from gridpcb.timing.temperature import TemperatureFactors

_THURSDAY = 3  # the weekday of 1 January 1970, with Monday as 0


@dataclass(frozen=True, kw_only=True)
class TimeProfile:
    """Factors are relative rates, so a longer month has more mass. Each year is scaled to keep its total."""

    month: tuple[float, ...] = (1,) * 12
    weekday: tuple[float, ...] = (1,) * 7
    hour: tuple[float, ...] = (1,) * 24
    utc_offset: int = 0
    temperature: TemperatureFactors | None = None

    def part(self, period: Period) -> Floats | float:
        """One number, or one for each cell."""
        hours = _hours(self, period.year)
        by_month = hours.by_month(period.hours)
        is_whole_year = period.hours == slice(0, len(hours.weight))
        if self.temperature is None or is_whole_year:
            return float(by_month.sum() / hours.by_month().sum())
        used = np.flatnonzero(by_month)
        rates = self.temperature.rates(period.year)
        return by_month[used] @ rates[used] / _yearly_weight(self, self.temperature, period.year)


class _Hours(NamedTuple):
    """For each hour of a year."""

    weight: Floats
    month: Integers  # from 0

    def by_month(self, hours: slice = slice(None)) -> Floats:
        return np.bincount(self.month[hours], self.weight[hours], minlength=12).astype(float)


@lru_cache(maxsize=512)  # every profile of a run is asked for in each step; 140 kB each
def _hours(profile: TimeProfile, year: int) -> _Hours:
    """Weekdays and hours are in local time."""
    utc = np.arange(year_start(year), year_start(year + 1))
    month = utc.astype("datetime64[M]").astype(int) % 12
    day, hour = np.divmod(utc.astype(int) + profile.utc_offset, 24)
    weekday = (day + _THURSDAY) % 7
    weight = np.take(profile.month, month) * np.take(profile.weekday, weekday) * np.take(profile.hour, hour)
    return _Hours(weight=weight, month=month)


@lru_cache(maxsize=4)
def _yearly_weight(profile: TimeProfile, temperature: TemperatureFactors, year: int) -> Floats:
    """For each cell."""
    return _hours(profile, year).by_month() @ temperature.rates(year)


@dataclass(frozen=True, kw_only=True)
class SourceProfiles:
    """The profiles of one source."""

    general: TimeProfile
    by_country: dict[str, TimeProfile]

    def in_country(self, country: str) -> TimeProfile:
        return self.by_country.get(country, self.general)

    def following(self, temperature: TemperatureFactors) -> "SourceProfiles":
        by_country = {code: replace(own, temperature=temperature) for code, own in self.by_country.items()}
        return SourceProfiles(general=replace(self.general, temperature=temperature), by_country=by_country)


@dataclass(frozen=True, kw_only=True)
class Timing:
    """The distinct profiles of a run, and the one that each ledger row follows."""

    profiles: list[TimeProfile]
    profile_of_row: Integers

    @classmethod
    def of(cls, sources: pd.Series, by_source: dict[str, SourceProfiles], countries: pd.Series) -> "Timing":
        """``sources`` and ``countries`` are those of the ledger's rows."""
        named = {code for profiles in by_source.values() for code in profiles.by_country}
        _warn_of_idle_countries(named, set(countries))
        keys = list(zip(sources, countries, strict=True))
        chosen = {(source, code): by_source[source].in_country(code) for source, code in dict.fromkeys(keys)}
        places = {profile: place for place, profile in enumerate(dict.fromkeys(chosen.values()))}
        numbers = {key: places[profile] for key, profile in chosen.items()}
        return cls(profiles=list(places), profile_of_row=np.array([numbers[key] for key in keys], dtype=int))


def _warn_of_idle_countries(named: set[str], in_run: set[str]) -> None:
    """A table may hold more countries than a run. It is suspect only if it also lacks some."""
    idle = sorted(named - in_run)
    lacking = sorted(in_run - named)
    if idle and lacking:
        warn(f"time_factors: the table names {listed(idle)}, which this run does not hold, and not {listed(lacking)}.")


def profiles_by_source(
    sources: Collection[str], factors: TimeFactors | None, utc_offset: int, names: SourceNames
) -> dict[str, SourceProfiles]:
    """A country's own factors come before the general ones."""
    general = dict.fromkeys(sources, TimeProfile(utc_offset=utc_offset))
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


def with_temperature(
    profiles: dict[str, SourceProfiles], temperature: TemperatureFactors, chosen: list[str], names: SourceNames
) -> dict[str, SourceProfiles]:
    """``chosen`` are the sources that follow the temperature; with none, all do."""
    following = names.look_up(dict.fromkeys(chosen or ["all"]), profiles, "temperature_sources")
    return profiles | {source: profiles[source].following(temperature) for source in following}
