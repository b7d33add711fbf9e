"""Describe the time steps of a run, with their real lengths."""

import datetime
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridpcb.core import limits
from gridpcb.core.arrays import Array, Floats, Integers

MOST_HOURS = {"hour": 1, "day": 24, "month": 744}  # in one step
DATE_TYPES = {"year": "datetime64[Y]", "month": "datetime64[M]", "day": "datetime64[D]", "hour": "datetime64[h]"}
SECONDS_PER_HOUR = 3600
_MOST_IN_YEAR = {"year": 1, "month": 12, "day": 366, "hour": 8784}
_EPOCH = 1970  # the year from which numpy counts


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """A time axis holds steps from ``start`` up to ``end``, in whole hours of UTC on the standard calendar."""

    step: str
    start: Array
    end: Array

    @classmethod
    def of(cls, years: list[int], step: str, dates: tuple[datetime.date, datetime.date] | None = None) -> "TimeAxis":
        """Return the axis of some years in steps of a year, month, day or hour.

        With ``dates``, keep only the steps that touch the days from the first date to the second, inclusive. Raise an
        InputError if there are too many steps.
        """
        if dates is None:
            remedy = "Run fewer years at once, or a longer step."
            limits.require(len(years) * _MOST_IN_YEAR[step], limits.TIME_STEPS, "Time steps", remedy)
        steps = np.concatenate([_steps_in(year, step) for year in years])
        start = steps.astype("datetime64[h]")
        end = following(steps).astype("datetime64[h]")
        if dates:
            first_day = np.datetime64(dates[0])
            day_after = np.datetime64(dates[1]) + np.timedelta64(1, "D")
            touching = (end > first_day) & (start < day_after)
            start = start[touching]
            end = end[touching]
            limits.require(len(start), limits.TIME_STEPS, "Time steps", "Run fewer dates at once.")
        return cls(step=step, start=start, end=end)

    def __len__(self) -> int:
        return len(self.start)

    @property
    def years(self) -> Integers:
        """Return the calendar year of each step."""
        return self.start.astype("datetime64[Y]").astype(int) + _EPOCH

    @property
    def months(self) -> Integers:
        """Return the month in which each step starts, from 0 for January to 11."""
        return self.start.astype("datetime64[M]").astype(int) % 12

    @property
    def seconds(self) -> Floats:
        """Return the length of each step in seconds."""
        hours = self.end - self.start
        return hours.astype(float) * SECONDS_PER_HOUR

    @property
    def periods(self) -> list["Period"]:
        """Return each step as a Period, in order."""
        return [self.period(step) for step in range(len(self))]

    def period(self, index: int) -> "Period":
        """Return the step at an index as a Period."""
        return Period(start=self.start[index], end=self.end[index])


@dataclass(frozen=True)
class Period:
    """A period is a span of whole hours within one year, from ``start`` up to but not including ``end``."""

    start: np.datetime64
    end: np.datetime64

    @property
    def year(self) -> int:
        """Return the calendar year that the period lies in."""
        since_epoch = self.start.astype("datetime64[Y]").astype(int)
        return int(since_epoch) + _EPOCH

    @property
    def seconds(self) -> float:
        """Return the length of the period in seconds."""
        hours = self.end - self.start
        return float(hours.astype(int)) * SECONDS_PER_HOUR

    @property
    def hours(self) -> slice:
        """Return the slice that selects the period from the hours of its year."""
        new_year = year_start(self.year)
        first = (self.start - new_year).astype(int)
        stop = (self.end - new_year).astype(int)
        return slice(int(first), int(stop))

    def label(self, step: str) -> str:
        """Return the period's start as ISO text, to the precision of a step: "2020-02" for a month."""
        return str(self.start.astype(DATE_TYPES[step]))


def following(dates: Array) -> Array:
    """Return the next year, month, day or hour after each date, in the dates' own unit."""
    unit, _ = np.datetime_data(dates.dtype)
    return dates + np.ones((), f"timedelta64[{unit}]")


def year_start(year: int) -> np.datetime64:
    """Return midnight at the start of 1 January of a year, as a datetime64 in hours."""
    return np.datetime64(f"{year}-01-01T00", "h")


def whole_year(year: int) -> Period:
    """Return the period from 1 January of a year up to 1 January of the next."""
    return Period(start=year_start(year), end=year_start(year + 1))


def _steps_in(year: int, step: str) -> Array:
    date_type = DATE_TYPES[step]
    first = year_start(year).astype(date_type)
    stop = year_start(year + 1).astype(date_type)
    return np.arange(first, stop)


class PartOfYear(NamedTuple):
    """A part of a year holds the fraction of the annual mass that each temporal profile puts into some time in it."""

    year: int
    when: Hashable  # equal for the same time
    of_profile: Floats  # by profile; 0 where the part differs from cell to cell
    by_cell: Mapping[int, Callable[[Integers], Floats | float]]  # for those profiles: from cells to their parts
