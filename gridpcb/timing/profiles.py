"""What part of a year's mass falls in a period: even, by a table of factors, or by temperature."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridpcb.codes.sectors import SourceNames
from gridpcb.core.arrays import Floats, Integers
from gridpcb.readers.time_factors import TimeFactors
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


@lru_cache(maxsize=32)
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
class Timing:
    """The distinct profiles of a run, and the one that each ledger row follows."""

    profiles: list[TimeProfile]
    profile_of_row: Integers

    @classmethod
    def of(cls, sources: pd.Series, by_source: dict[str, TimeProfile]) -> "Timing":
        distinct = list(dict.fromkeys(by_source.values()))
        numbers = {source: distinct.index(profile) for source, profile in by_source.items()}
        return cls(profiles=distinct, profile_of_row=sources.map(numbers).to_numpy(int))


def profiles_by_source(
    sources: Collection[str], factors: TimeFactors | None, utc_offset: int, names: SourceNames
) -> dict[str, TimeProfile]:
    """Each of month, weekday and hour takes the set of factors that names the source most closely."""
    even = TimeProfile(utc_offset=utc_offset)
    if factors is None:
        return dict.fromkeys(sources, even)
    hour = names.look_up(factors.hour, sources, "time_factors")
    month = names.look_up(factors.month, sources, "time_factors")
    weekday = names.look_up(factors.weekday, sources, "time_factors")
    profiles = {}
    for source in sources:
        profiles[source] = replace(
            even,
            month=month.get(source, even.month),
            weekday=weekday.get(source, even.weekday),
            hour=hour.get(source, even.hour),
        )
    return profiles


def with_temperature(
    profiles: dict[str, TimeProfile], temperature: TemperatureFactors, chosen: list[str], names: SourceNames
) -> dict[str, TimeProfile]:
    """``chosen`` are the sources that follow the temperature; with none, all do."""
    following = names.look_up(dict.fromkeys(chosen or ["all"]), profiles, "temperature_sources")
    return profiles | {source: replace(profiles[source], temperature=temperature) for source in following}
