"""What part of a year's mass falls in a period: even, by a table of factors, or by temperature."""

import calendar
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from gridpcb.codes.sectors import source_name
from gridpcb.core.arrays import Array
from gridpcb.core.errors import InputError, listed
from gridpcb.readers.opening import read_one
from gridpcb.readers.table import Layout, as_text
from gridpcb.scenario import Scenario
from gridpcb.schema.time_axis import Period, year_start

_FACTORS = Layout(
    "time factors", {name: [] for name in ("period", "index", "factor", "source")}, ["period", "index", "factor"]
)
_INDICES = {"month": range(1, 13), "weekday": range(1, 8), "hour": range(24)}
_NAMES = {name.lower(): k for k, name in enumerate(calendar.month_abbr) if name}
_NAMES |= {name.lower(): k for k, name in enumerate(calendar.day_abbr, 1)}


@dataclass(frozen=True)
class Profile:
    """Factors are relative rates, so a longer month has more mass. Each year is scaled to keep its total."""

    month: tuple[float, ...] = (1,) * 12
    weekday: tuple[float, ...] = (1,) * 7
    hour: tuple[float, ...] = (1,) * 24
    utc_offset: int = 0
    warmth: Callable[[int], Array] | None = None  # year -> relative rate by month and cell

    def part(self, period: Period) -> Array | float:
        """One number, or one for each cell."""
        weights, months = _hours(self, period.year)
        within = np.bincount(months[period.hours], weights[period.hours], 12)
        if self.warmth is None or period.hours == slice(0, len(weights)):
            return float(within.sum() / np.bincount(months, weights).sum())
        rates, used = self.warmth(period.year), np.flatnonzero(within)
        return within[used] @ rates[used] / _yearly_weight(self, period.year)


@lru_cache(maxsize=32)
def _hours(profile: Profile, year: int) -> tuple[Array, Array]:
    """The weight and the month of each hour of a year. Weekdays and hours are local time."""
    hours = np.arange(year_start(year), year_start(year + 1))
    local, months = hours.astype(int) + profile.utc_offset, hours.astype("datetime64[M]").astype(int) % 12
    weekdays = (local // 24 + 3) % 7  # 1 January 1970 was a Thursday
    return np.take(profile.month, months) * np.take(profile.weekday, weekdays) * np.take(
        profile.hour, local % 24
    ), months


@lru_cache(maxsize=4)
def _yearly_weight(profile: Profile, year: int) -> Array:
    weights, months = _hours(profile, year)
    return np.bincount(months, weights) @ profile.warmth(year) if profile.warmth else weights.sum()


def read_time_factors(scenario: Scenario, sources: Iterable[str]) -> dict[str, dict[str, Any]]:
    """For each source, its factors by kind of period. Rows with no source serve all that have none of their own."""

    def period(text: str) -> str:
        if text.lower() not in _INDICES:
            raise InputError(f"it is not a period. Write one of {listed(_INDICES)}.")
        return text.lower()

    table = read_one(scenario.time_factors, _FACTORS, scenario.reading())
    table.cells["index"] = [_NAMES.get(as_text(cell).lower()[:3], cell) for cell in table.cells["index"]]
    rows = pd.DataFrame(
        {
            "period": table.text("period", period, blank=None),
            "source": table.text("source", source_name, "all"),
            "index": table.numbers("index", blank=None),
            "factor": table.numbers("factor", blank=None, small=True),
        }
    )
    table.problems.raise_any()
    found: dict[str, dict[str, Any]] = {name: {} for name in sources}
    for kind, of_kind in rows.sort_values("index").groupby("period"):
        tables, wanted = {}, _INDICES[kind]
        for name, own in of_kind.groupby("source"):
            if list(own["index"]) != list(wanted) or not own.factor.any():
                raise InputError(
                    f"{table.label}: the {kind} factors for {name} need one row for each of {wanted[0]} to "
                    f"{wanted[-1]}, not all 0. They have: {', '.join(f'{k:g}' for k in own['index'])}."
                )
            tables[name] = tuple(own.factor)
        for name, factors in scenario.source_names.look_up(tables, found, "time_factors").items():
            found[name][kind] = factors
    return found
