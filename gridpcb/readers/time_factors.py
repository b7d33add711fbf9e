"""Tables of monthly, weekday and hourly factors."""

import calendar
from dataclasses import dataclass

import pandas as pd

from gridpcb.codes.sectors import source_name
from gridpcb.core.errors import InputError, Problems, listed
from gridpcb.core.types import TableSource
from gridpcb.readers.opening import read_one
from gridpcb.readers.reading import Reading
from gridpcb.readers.table import Layout, as_text

_COLUMNS = ("period", "index", "factor", "source")
_LAYOUT = Layout("time factors", {name: [] for name in _COLUMNS}, ["period", "index", "factor"])
_INDICES = {"month": range(1, 13), "weekday": range(1, 8), "hour": range(24)}
_MONTHS = {name.lower(): number for number, name in enumerate(calendar.month_abbr) if name}
_WEEKDAYS = {name.lower(): number for number, name in enumerate(calendar.day_abbr, 1)}

BySource = dict[str, tuple[float, ...]]


@dataclass(frozen=True, kw_only=True)
class TimeFactors:
    """Whole sets of factors, by the source that their rows name. Rows that name none stand under "all"."""

    month: BySource
    weekday: BySource
    hour: BySource


def read_time_factors(source: TableSource, reading: Reading) -> TimeFactors:
    table = read_one(source, _LAYOUT, reading)
    table.cells["index"] = [_numbered(cell) for cell in table.cells["index"]]
    rows = pd.DataFrame(
        {
            "period": table.text("period", _period, blank=None),
            "source": table.text("source", source_name, blank="all"),
            "index": table.numbers("index", blank=None),
            "factor": table.numbers("factor", blank=None, small=True),
        }
    )
    table.problems.raise_any()
    problems = Problems()
    sets: dict[str, BySource] = {period: {} for period in _INDICES}
    for (period, name), own in rows.sort_values("index").groupby(["period", "source"]):
        with problems.attempt():
            sets[period][name] = _whole_set(own, period, f"{table.label}: the {period} factors for {name}")
    problems.raise_any()
    return TimeFactors(month=sets["month"], weekday=sets["weekday"], hour=sets["hour"])


def _numbered(cell: object) -> object:
    """The number of a month or weekday that is given by name."""
    name = as_text(cell).lower()[:3]
    return _MONTHS.get(name) or _WEEKDAYS.get(name) or cell


def _period(text: str) -> str:
    if text.lower() not in _INDICES:
        raise InputError(f"it is not a period. Write one of {listed(_INDICES)}.")
    return text.lower()


def _whole_set(rows: pd.DataFrame, period: str, label: str) -> tuple[float, ...]:
    wanted = list(_INDICES[period])
    found = list(rows["index"])
    if found != wanted or not rows.factor.any():
        indices = ", ".join(f"{index:g}" for index in found)
        raise InputError(
            f"{label} need one row for each of {wanted[0]} to {wanted[-1]}, not all 0. They have: {indices}."
        )
    return tuple(rows.factor)
