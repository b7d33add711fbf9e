"""Find the local time of each country or region: its time zone and its summer time.

The zones come from the IANA database's list of zones by country.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cache, lru_cache
from importlib.resources import files
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import shapely

from gridpcb.codes.countries import Regions, iso_code
from gridpcb.core.arrays import Floats, Integers
from gridpcb.core.errors import InputError, listed, suggestion, warn
from gridpcb.readers.shapes import Shapes, bundled_shapes
from gridpcb.schema.time_axis import SECONDS_PER_HOUR, year_start

# --- Local clocks


@dataclass(frozen=True, kw_only=True)
class Clock:
    """A clock gives the local time at each hour of UTC.

    Zones that keep the same time through a run have equal clocks, and so share their profiles.
    """

    offsets: tuple[float, ...]  # hours east of UTC
    changes: tuple[int, ...] = ()  # the hours since 1970 at which each offset after the first begins

    def local(self, utc: Integers) -> Floats:
        """Return the local time at some hours of UTC, both in hours since 1970."""
        return utc + np.take(self.offsets, np.searchsorted(self.changes, utc, "right"))


UTC = Clock(offsets=(0,))


def clock_of(zone: str, years: list[int], *, summer_time: bool) -> Clock:
    """Return the clock of an IANA time zone through some years, with or without summer time.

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
    """Return each hour since 1970 at which a year's offset may change, with the hours east of UTC from then on."""
    readings = list(_readings(ZoneInfo(zone), year))
    if summer_time:
        return [(hour, offset) for hour, offset, _ in readings]
    # The database calls Ireland's summer time standard, and gives its winter a negative saving.
    winter = min(0, *(saving for _, _, saving in readings))
    return [(hour, offset - saving + winter) for hour, offset, saving in readings]


def _readings(zone: ZoneInfo, year: int) -> Iterator[tuple[int, float, float]]:
    """Yield the year's first hour, and all hours of the days on which the clock changes, with offset and saving."""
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
    """Return a zone's offset from UTC and its daylight saving, both in hours, at an hour since 1970."""
    moment = datetime.fromtimestamp(hour * SECONDS_PER_HOUR, zone)
    offset = moment.utcoffset()
    saving = moment.dst()
    assert offset is not None and saving is not None
    return offset.total_seconds() / SECONDS_PER_HOUR, saving.total_seconds() / SECONDS_PER_HOUR


# --- Zones of countries and regions


LOCAL = "local"
EVERYWHERE = "all"
# Our choice of the zone with the most people, where the database lists another first.
_MAIN_ZONES = {
    "AU": "Australia/Sydney",
    "BR": "America/Sao_Paulo",
    "CA": "America/Toronto",
    "RU": "Europe/Moscow",
    "UZ": "Asia/Tashkent",
}
_NEVER_CHOSEN = "Europe/Simferopol"  # it keeps Moscow's time, but is the nearest city for much of Ukraine
_ISLANDS_APART = ("CL", "EC", "ES", "NZ", "PT")  # only small parts keep another time, which needs no warning


class _City(NamedTuple):
    zone: str
    country: str
    lon: float
    lat: float


@cache
def _cities() -> list[_City]:
    cities = []
    for line in files("tzdata.zoneinfo").joinpath("zone.tab").read_text(encoding="utf-8").splitlines():
        if line.startswith("#") or _NEVER_CHOSEN in line:
            continue
        country, position, zone = line.split("\t")[:3]
        lat, lon = map(_degrees, re.findall(r"[+-]\d+", position), (2, 3))
        cities.append(_City(zone=zone, country=country, lon=lon, lat=lat))
    return cities


def _degrees(text: str, digits: int) -> float:
    """Return decimal degrees from a text with a sign, ``digits`` digits of degrees, and minutes."""
    sign = text[0]
    return float(text[: digits + 1]) + float(sign + text[digits + 1 : digits + 3]) / 60


def stated_zones(given: Mapping[str, str], regions: Regions) -> dict[str, str]:
    """Return the user's time zones by country or region code, in the database's spelling.

    Raise an InputError for a zone that is not known.
    """
    if not given:
        return {}
    known = {zone.lower(): zone for zone in (*available_timezones(), LOCAL)}
    zones = {}
    for name, zone in given.items():
        if zone.lower() not in known:
            hint = suggestion(zone, known.values())
            raise InputError(f"time_zone: {zone!r} is not known.{hint} Write local, or a name such as Europe/Vienna.")
        code = EVERYWHERE
        if name.lower() != EVERYWHERE:
            code = regions.code(name)
        zones[code] = known[zone.lower()]
    return zones


def local_zones(codes: list[str], shapes: Shapes, year: int) -> dict[str, str]:
    """Return one time zone for each code, and warn where it is not the only one that could be meant."""
    zones = {}
    doubtful = []
    for code in codes:
        zones[code], country = _zone_and_country(code, shapes)
        is_nearly_whole = shapes.are_countries and country in _ISLANDS_APART
        if not is_nearly_whole and not _keeps_one_time(country, year):
            doubtful.append(f"{code} in {zones[code]}")
    if doubtful:
        warn(
            f"Where there are several time zones, one is taken for all of a country or region: {listed(doubtful, 20)}. "
            "Name another in [time_zone], or give regions with --boundaries."
        )
    return zones


def _zone_and_country(code: str, shapes: Shapes) -> tuple[str, str]:
    """Return the time zone of a code, and the country that it lies in or an empty text."""
    country = iso_code(code) or ""
    if shapes.are_countries and _cities_in(country):
        return _MAIN_ZONES.get(country, _cities_in(country)[0].zone), country
    if code not in shapes.land:
        return "UTC", ""
    point = shapes.land[code].representative_point()
    country = _country_at(point)
    return _nearest(_cities_in(country) or _cities(), point).zone, country


def _cities_in(country: str) -> list[_City]:
    return [city for city in _cities() if city.country == country]


def _keeps_one_time(country: str, year: int) -> bool:
    """Return whether all zones of a country share one standard time in a year; False for what lies in no country."""
    clocks = {clock_of(city.zone, [year], summer_time=False) for city in _cities_in(country)}
    return bool(country) and len(clocks) <= 1


@cache
def _country_tree() -> shapely.STRtree:
    return shapely.STRtree(list(bundled_shapes().territory.values()))


def _country_at(point: shapely.Point) -> str:
    codes = list(bundled_shapes().territory)
    holding = _country_tree().query(point, "intersects")
    if not len(holding):
        return ""
    return codes[holding[0]]


def _nearest(cities: list[_City], point: shapely.Point) -> _City:
    """Return the city that is nearest to a point by the great circle."""
    east = np.radians([city.lon - point.x for city in cities])
    lat = np.radians([city.lat for city in cities])
    own_lat = np.radians(point.y)
    closeness = np.sin(lat) * np.sin(own_lat) + np.cos(lat) * np.cos(own_lat) * np.cos(east)
    return cities[int(closeness.argmax())]
