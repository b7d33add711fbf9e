"""What a local clock shows at each hour of UTC."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from gridpcb.core.arrays import Floats, Integers
from gridpcb.schema.time_axis import SECONDS_PER_HOUR, year_start


@dataclass(frozen=True, kw_only=True)
class Clock:
    """Zones that keep the same time through a run have equal clocks, and so share their profiles."""

    offsets: tuple[float, ...]  # hours east of UTC
    changes: tuple[int, ...] = ()  # the hours since 1970 at which each offset after the first begins

    def local(self, utc: Integers) -> Floats:
        """Both in hours since 1970."""
        return utc + np.take(self.offsets, np.searchsorted(self.changes, utc, "right"))


UTC = Clock(offsets=(0,))


def clock_of(zone: str, years: list[int], *, summer_time: bool) -> Clock:
    """
    >>> clock_of("Europe/Dublin", [2019], summer_time=False).offsets
    (0.0,)
    >>> clock_of("Europe/Vienna", [2019], summer_time=True).offsets
    (1.0, 2.0, 1.0)
    """
    offsets: list[float] = []
    starts = []
    for year in years:
        for hour, offset in _offsets_in(zone, year, summer_time):
            if offsets[-1:] != [offset]:
                offsets.append(offset)
                starts.append(hour)
    return Clock(offsets=tuple(offsets), changes=tuple(starts[1:]))


@lru_cache(maxsize=1024)
def _offsets_in(zone: str, year: int, summer_time: bool) -> list[tuple[int, float]]:
    """The offset from each hour on which it may change."""
    readings = list(_readings(ZoneInfo(zone), year))
    if summer_time:
        return [(hour, offset) for hour, offset, _ in readings]
    # The database calls Ireland's summer time standard, and gives its winter a negative saving.
    winter = min(0, *(saving for _, _, saving in readings))
    return [(hour, offset - saving + winter) for hour, offset, saving in readings]


def _readings(zone: ZoneInfo, year: int) -> Iterator[tuple[int, float, float]]:
    """The year's first hour, and all hours of the days on which the clock changes, with their offset and saving."""
    first = int(year_start(year).astype(int))
    stop = int(year_start(year + 1).astype(int))
    before = _reading(zone, first)
    yield first, *before
    for midnight in range(first + 24, stop + 1, 24):
        now = _reading(zone, midnight)
        if now != before:
            yield from ((hour, *_reading(zone, hour)) for hour in range(midnight - 23, min(midnight + 1, stop)))
        before = now


def _reading(zone: ZoneInfo, hour: int) -> tuple[float, float]:
    moment = datetime.fromtimestamp(hour * SECONDS_PER_HOUR, zone)
    offset = moment.utcoffset()
    saving = moment.dst()
    assert offset is not None and saving is not None
    return offset.total_seconds() / SECONDS_PER_HOUR, saving.total_seconds() / SECONDS_PER_HOUR
