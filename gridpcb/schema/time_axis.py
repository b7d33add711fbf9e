"""The time steps of a run, with their real lengths."""

import datetime
from dataclasses import dataclass

import numpy as np

from gridpcb.core import limits
from gridpcb.core.arrays import Array

_UNITS = {"year": "Y", "month": "M", "day": "D", "hour": "h"}
_MOST_IN_YEAR = {"year": 1, "month": 12, "day": 366, "hour": 8784}


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """Steps from ``start`` up to ``end``, in hours of UTC on the standard calendar."""

    step: str
    start: Array
    end: Array

    @classmethod
    def of(cls, years: list[int], step: str, dates: tuple[datetime.date, datetime.date] | None = None) -> "TimeAxis":
        """With ``dates``, only the steps that touch those days."""
        if dates is None:
            remedy = "Run fewer years at once, or a longer step."
            limits.require(len(years) * _MOST_IN_YEAR[step], limits.TIME_STEPS, "Time steps", remedy)
        kind = f"datetime64[{_UNITS[step]}]"
        first = np.concatenate(
            [np.arange(year_start(year), year_start(year + 1)).astype(kind)[[0, -1]] for year in years]
        )
        steps = np.concatenate([np.arange(a, b + 1) for a, b in first.reshape(-1, 2)])
        start, end = steps.astype("datetime64[h]"), (steps + 1).astype("datetime64[h]")
        if dates:
            keep = (end > np.datetime64(dates[0])) & (start < np.datetime64(dates[1]) + 1)
            start, end = start[keep], end[keep]
            limits.require(len(start), limits.TIME_STEPS, "Time steps", "Run fewer dates at once.")
        return cls(step, start, end)

    def __len__(self) -> int:
        return len(self.start)

    @property
    def years(self) -> Array:
        return self.start.astype("datetime64[Y]").astype(int) + 1970

    @property
    def seconds(self) -> Array:
        return (self.end - self.start).astype(float) * 3600

    def period(self, index: int) -> "Period":
        return Period(self.start[index], self.end[index])


@dataclass(frozen=True)
class Period:
    """Whole hours within one year."""

    start: np.datetime64
    end: np.datetime64

    @property
    def year(self) -> int:
        return int(self.start.astype("datetime64[Y]").astype(int)) + 1970

    @property
    def seconds(self) -> float:
        return float((self.end - self.start).astype(int)) * 3600

    @property
    def hours(self) -> slice:
        """Its place among the hours of its year."""
        return slice(*(int((edge - year_start(self.year)).astype(int)) for edge in (self.start, self.end)))

    def label(self, step: str) -> str:
        return str(self.start.astype(f"datetime64[{_UNITS[step]}]"))


def year_start(year: int) -> np.datetime64:
    return np.datetime64(f"{year}-01-01T00", "h")


def whole_year(year: int) -> Period:
    return Period(year_start(year), year_start(year + 1))
