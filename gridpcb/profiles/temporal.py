"""Assign temporal profiles, which divide a year's mass among periods evenly, by time factors or by temperature."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from gridpcb.codes.pollutants import is_pcb
from gridpcb.codes.sectors import OTHER, SourceNames
from gridpcb.core.arrays import Floats, Integers
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.profiles.time_zones import UTC, Clock
from gridpcb.readers.profiles import FactorSets, TimeFactors
from gridpcb.readers.temperature import Temperature
from gridpcb.schema.time_axis import PartOfYear, Period, TimeAxis, year_start
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.projection import Projection, nearest_turn

# --- Monthly rates from temperature


# K. The energies of octanol-air transfer over R, weighted by the capacitor profile, which is our calculation.
EVAPORATION_D2 = 9800.0
_COARSE = 2  # a cell is divided if it is more than this many times as wide as the temperature's
_MOST_SUBCELLS = 2_000_000
_METRES_A_DEGREE = 111_195
_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


class MassInCells(NamedTuple):
    """These points say where in its cell the mass lies that follows the temperature."""

    lon: Floats
    lat: Floats
    kg: Floats


def subgrid_for(temperature: Temperature, grid: Grid) -> Grid | None:
    """Return the grid with its cells divided until they are as fine as the temperature, or None if they nearly are."""
    ratio = _in_metres(grid.y_edges, grid.projection) / _in_metres(temperature.y, temperature.projection)
    parts = min(round(ratio), math.isqrt(_MOST_SUBCELLS // grid.size))
    if ratio <= _COARSE or parts < 2:
        return None
    return Grid(grid.name, grid.projection, _divided(grid.x_edges, parts), _divided(grid.y_edges, parts))


def _in_metres(axis: Floats, projection: Projection) -> float:
    """Return the usual step of a y axis in m."""
    step = float(np.median(np.diff(axis)))
    if projection.crs.is_geographic:
        return step * _METRES_A_DEGREE
    return step * projection.crs.axis_info[0].unit_conversion_factor


def _divided(edges: Floats, parts: int) -> Floats:
    places = np.arange((len(edges) - 1) * parts + 1) / parts
    return np.interp(places, np.arange(len(edges)), edges)


@dataclass(frozen=True, kw_only=True, eq=False)
class TemperatureFactors:
    """Temperature factors give monthly emission rates from a gridded temperature.

    The rate is proportional to exp(-d2 / T) (Guo et al. 2011, equation 4.10).
    """

    temperature: Temperature
    d2: float  # K
    grid: Grid
    mass: MassInCells | None = None  # on a coarse grid; without it, the temperature is that at each cell's centre

    def rates(self, year: int) -> Floats:
        """Return the emission rates of a year, relative to each cell's warmest month, shaped (months, cells).

        A year that the temperature lacks takes the mean of all years.
        """
        return _rates(self, self.temperature.own_year(year))

    def check(self, years: list[int]) -> None:
        """Warn or stop, before anything is written, where the temperature misses years or cells of a run."""
        temperature = self.temperature
        lacking = [year for year in years if temperature.own_year(year) is None]
        if temperature.is_series and lacking:
            warn(f"{temperature.label} does not cover {listed(lacking)}, for which its mean of each month is used.")
        self.rates(years[0])


@lru_cache(maxsize=2)
def _rates(factors: TemperatureFactors, year: int | None) -> Floats:
    label = factors.temperature.label
    lon, lat = factors.grid.centres()
    rates = _rates_at(lon.ravel(), lat.ravel(), factors, year)
    if factors.mass is not None:
        _weigh_by_mass(rates, factors.mass, factors, year)
    is_missing = np.isnan(rates).any(axis=0)
    if is_missing.all():
        raise InputError(f"{label} has no value within the grid. Give a file that covers it.")
    if is_missing.any():
        warn(f"{label} has no value for {is_missing.mean():.1%} of the cells, whose months stay even.")
    return np.ascontiguousarray(np.where(is_missing, 1, rates))


def _rates_at(lon: Floats, lat: Floats, factors: TemperatureFactors, year: int | None) -> Floats:
    """Return the rates at some points, relative to their warmest month, shaped (months, points), or else NaN."""
    kelvin = _interpolated(factors.temperature, year, lon, lat)
    warmest = kelvin.max(axis=0)
    return np.exp(-factors.d2 * (1 / kelvin - 1 / warmest))


def _weigh_by_mass(rates: Floats, mass: MassInCells, factors: TemperatureFactors, year: int | None) -> None:
    """Give each cell that holds mass the mean season of that mass, in place. Mass with no temperature stays even."""
    own = _rates_at(mass.lon, mass.lat, factors, year)
    is_known = ~np.isnan(own).any(axis=0)
    own[:, ~is_known] = 1
    kg_a_day = mass.kg * own / (_DAYS @ own)
    cells, place = np.unique(factors.grid.locate(mass.lon, mass.lat), return_inverse=True)
    sums = np.array([np.bincount(place, of_month, len(cells)) for of_month in kg_a_day])
    rates[:, cells] = np.where(np.bincount(place, is_known, len(cells)) > 0, sums / sums.max(axis=0), np.nan)


def _interpolated(temperature: Temperature, year: int | None, lon: Floats, lat: Floats) -> Floats:
    """Return the monthly mean temperature in K, shaped (months, points), by bilinear interpolation."""
    from scipy.interpolate import RegularGridInterpolator

    kelvin = temperature.monthly_means(year)
    x, y = temperature.projection.forward(lon, lat)
    x_axis = temperature.x
    if temperature.projection.crs.is_geographic:  # a rotated pole's longitudes go round too
        if _goes_round_the_earth(x_axis):
            x_axis = np.append(x_axis, x_axis[0] + 360)
            kelvin = np.concatenate([kelvin, kelvin[:, :1]], axis=1)
        x = nearest_turn(x, (x_axis[0] + x_axis[-1]) / 2)
    interpolate = RegularGridInterpolator((temperature.y, x_axis), kelvin, bounds_error=False)
    points = np.column_stack([_drawn_in(y, temperature.y), _drawn_in(x, x_axis)])
    return interpolate(points).T


def _goes_round_the_earth(lon: Floats) -> bool:
    gap = lon[0] + 360 - lon[-1]
    step = lon[1] - lon[0]
    return bool(0 < gap < 1.5 * step)


def _drawn_in(values: Floats, axis: Floats) -> Floats:
    """Return coordinates with those that lie up to one step beyond an axis moved onto its ends.

    The outermost values hold for one more step, which takes in the edge of the file's own cells and the poles.
    """
    nearest = np.clip(values, axis[0], axis[-1])
    is_near = np.abs(values - nearest) <= np.diff(axis).max()
    return np.where(is_near, nearest, values)


# --- The part of a year in a period


_THURSDAY = 3  # the weekday of 1 January 1970, with Monday as 0


@dataclass(frozen=True, kw_only=True)
class TemporalProfile:
    """A temporal profile weighs the hours of a year by month, weekday and hour, and perhaps by temperature.

    Factors are relative rates, so a longer month has more mass. Each year is scaled to keep its total.
    """

    month: tuple[float, ...] = (1,) * 12
    weekday: tuple[float, ...] = (1,) * 7
    hour: tuple[float, ...] = (1,) * 24
    clock: Clock = UTC
    temperature: TemperatureFactors | None = None

    @property
    def needs_clock(self) -> bool:
        """Return whether the factors differ by weekday or by hour, so that local time matters."""
        return len(set(self.weekday)) > 1 or len(set(self.hour)) > 1

    def part(self, period: Period, cells: Integers | None = None) -> Floats | float:
        """Return the fraction of a year's mass that falls in a period.

        It is one number or, where temperature makes it differ, one for each of ``cells``, which by default are all.
        """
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
        """Return the fraction of a year's mass in each month, before any temperature is applied, shaped (12,)."""
        of_months = _hours(self, year).of_months
        return of_months / of_months.sum()

    def parts_of_steps(self, axis: TimeAxis) -> Floats:
        """Return the fraction of its year's mass in each step, before any temperature is applied, shaped (steps,).

        Within a year, the steps must follow one another with no gap.
        """
        parts = np.zeros(len(axis))
        for year in np.unique(axis.years).tolist():
            steps = np.flatnonzero(axis.years == year)
            firsts = (axis.start[steps] - year_start(year)).astype(int)
            weight = _hours(self, year).weight
            up_to_end = weight[: axis.period(steps[-1]).hours.stop]
            parts[steps] = np.add.reduceat(up_to_end, firsts) / weight.sum()
        return parts


@lru_cache(maxsize=2)
def _yearly_weights(temperature: TemperatureFactors, year: int) -> dict[tuple[TemporalProfile, bytes], Floats]:
    """Return the store of a year's whole weights, by profile and cells, which the caller fills.

    Every step asks for the same few cells, and whole maps would fill the memory.
    """
    return {}


class _Hours(NamedTuple):
    """The hours of a year each have a weight and a month."""

    weight: Floats
    month: Integers  # from 0
    of_months: Floats  # the weight of each whole month

    def by_month(self, hours: slice) -> Floats:
        return np.bincount(self.month[hours], self.weight[hours], minlength=12).astype(float)


@lru_cache(maxsize=512)  # every profile of a run is asked for in each step; 140 kB each
def _hours(profile: TemporalProfile, year: int) -> _Hours:
    """Return the weight that a profile gives to each hour of a year.

    Each hour of UTC is weighed once, by what the local clock shows, so summer time loses and doubles none.
    """
    utc = np.arange(year_start(year), year_start(year + 1))
    month = utc.astype("datetime64[M]").astype(int) % 12
    local, overlap = np.divmod(profile.clock.local(utc.astype(int)), 1)
    rate = (1 - overlap) * _local_rate(profile, local) + overlap * _local_rate(profile, local + 1)
    weight = np.take(profile.month, month) * rate
    return _Hours(weight=weight, month=month, of_months=np.bincount(month, weight).astype(float))


def _local_rate(profile: TemporalProfile, hours_since_1970: Floats) -> Floats:
    day, hour = np.divmod(hours_since_1970.astype(int), 24)
    weekday = (day + _THURSDAY) % 7
    return np.take(profile.weekday, weekday) * np.take(profile.hour, hour)


@dataclass(frozen=True, kw_only=True)
class SourceProfiles:
    """A source has a general temporal profile, and may have others for single countries."""

    general: TemporalProfile
    by_country: dict[str, TemporalProfile]

    def in_country(self, country: str) -> TemporalProfile:
        """Return a country's own profile, or else the general one."""
        return self.by_country.get(country, self.general)


@dataclass(frozen=True, kw_only=True, eq=False)
class TemporalAllocation:
    """A temporal allocation holds the distinct profiles of a run, and says which one each component follows."""

    profiles: list[TemporalProfile]
    profile_of_component: Integers

    def part_of_year(self, period: Period) -> PartOfYear:
        """Return the part of its year's mass that each profile puts into a period."""
        return _part_of_year(self, period)


@lru_cache(maxsize=1024)  # every variable asks for each step
def _part_of_year(temporal_allocation: TemporalAllocation, period: Period) -> PartOfYear:
    of_profile = np.zeros(len(temporal_allocation.profiles))
    by_cell = {}
    for number, profile in enumerate(temporal_allocation.profiles):
        if profile.temperature is None:
            of_profile[number] = profile.part(period)
        else:
            by_cell[number] = partial(profile.part, period)
    return PartOfYear(year=period.year, when=period, of_profile=of_profile, by_cell=by_cell)


def profiles_by_source(
    sources: Collection[str], factors: TimeFactors | None, names: SourceNames
) -> dict[str, SourceProfiles]:
    """Return the temporal profiles of each source, which are even where no factors are given.

    A country's own factors come before the general ones.
    """
    general = dict.fromkeys(sources, TemporalProfile())
    by_country = {}
    if factors is not None:
        general = _with_factors(general, factors.general, names)
        by_country = {code: _with_factors(general, sets, names) for code, sets in factors.by_country.items()}
    profiles = {}
    for source in sources:
        own = {code: by_source[source] for code, by_source in by_country.items()}
        profiles[source] = SourceProfiles(general=general[source], by_country=own)
    return profiles


def _with_factors(
    profiles: dict[str, TemporalProfile], sets: FactorSets, names: SourceNames
) -> dict[str, TemporalProfile]:
    """Return the profiles with the factors for month, weekday and hour that each name the source most closely."""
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


# --- The profile of each kind of mass


_INDUSTRY = "B_Industry"


class Kind(NamedTuple):
    """A kind holds all that the temporal profile of a component depends on."""

    country: str
    pollutant: str
    total_source: str
    source: str  # a site's own, or else that of the total

    def evaporates(self, names: SourceNames) -> bool:
        """Return whether its own source or that of its total emits by evaporation."""
        return names.evaporates(self.source) or names.evaporates(self.total_source)


def chosen_factors(
    kg: Mapping[Kind, float], factors: TimeFactors | None, names: SourceNames
) -> dict[Kind, TemporalProfile]:
    """Return the temporal profile of each kind, before any clock or temperature is added.

    The shipped factors go by GNFR sector. A user's table is followed to the letter, by the source of each total.
    """
    if factors is not None and factors.is_shipped:
        return _by_sector(kg, factors.general, names)
    sources = list(dict.fromkeys(kind.total_source for kind in kg))
    by_source = profiles_by_source(sources, factors, names)
    if factors is not None:
        _warn_of_idle_countries(set(factors.by_country), {kind.country for kind in kg})
        _warn_of_evaporation_in_sectors(sources, factors, names)
    return {kind: by_source[kind.total_source].in_country(kind.country) for kind in kg}


def _by_sector(kg: Mapping[Kind, float], sets: FactorSets, names: SourceNames) -> dict[Kind, TemporalProfile]:
    """Return the profile of each kind's GNFR sector. Evaporation keeps no working hours, and stays even."""
    profiles = dict.fromkeys(kg, TemporalProfile())
    lacking = []
    for kind in kg:
        if kind.evaporates(names):
            continue
        sector = names.common_sector(kind.source) or names.common_sector(kind.total_source)
        if sector in sets.month:
            profiles[kind] = TemporalProfile(
                month=sets.month[sector], weekday=sets.weekday[sector], hour=sets.hour[sector]
            )
        elif kg[kind] > 0 and sector != OTHER:
            lacking.append(kind.source or "a total with no source")
    if lacking:
        warn(
            f"TNO's time factors are for the GNFR sectors A to L, so these stay even: {listed(sorted(set(lacking)))}. "
            "Give a source its sector in [sectors]."
        )
    _warn_of_lumped_equipment(kg)
    return profiles


def _warn_of_lumped_equipment(kg: Mapping[Kind, float]) -> None:
    lumped = {kind.country for kind in kg if is_pcb(kind.pollutant) and kind.source == _INDUSTRY and kg[kind] > 0}
    if lumped:
        warn(
            f"The PCB of {_INDUSTRY} in {listed(sorted(lumped))} is timed as industry, with any equipment (2K) that it "
            "holds. Give totals by NFR code to tell them apart."
        )


def _warn_of_idle_countries(named: set[str], in_run: set[str]) -> None:
    """Warn if a table names countries that the run lacks, and also lacks some that the run has.

    A table may well hold more countries than a run, so that alone is not suspect.
    """
    idle = sorted(named - in_run)
    lacking = sorted(in_run - named)
    if idle and lacking:
        warn(f"time_factors: the table names {listed(idle)}, which this run does not hold, and not {listed(lacking)}.")


def _warn_of_evaporation_in_sectors(sources: list[str], factors: TimeFactors, names: SourceNames) -> None:
    taken = set()
    for sets in (factors.general, *factors.by_country.values()):
        for by_source in (sets.month, sets.weekday, sets.hour):
            named = {names.key(name) for name in by_source}
            for source in filter(names.evaporates, sources):
                *own, sector = names.lineage(source)
                if sector in named and named.isdisjoint(own):
                    taken.add(source)
    if taken:
        warn(
            f"time_factors: {listed(sorted(taken))} evaporates, but takes the factors that the table gives to its "
            "whole sector. To keep it even, give it factors of 1."
        )


def following_temperature(kinds: list[Kind], chosen: list[str], names: SourceNames) -> list[Kind]:
    """Return the kinds that follow temperature with the user's own d2: those of the ``chosen`` totals, or else all."""
    sources = dict.fromkeys(kind.total_source for kind in kinds)
    following = names.look_up(dict.fromkeys(chosen or ["all"]), sources, "temperature_sources")
    return [kind for kind in kinds if kind.total_source in following]


def evaporating_pcb(kinds: list[Kind], chosen: list[str], names: SourceNames) -> list[Kind]:
    """Return the kinds that the default d2 holds for: PCB that evaporates, narrowed to any ``chosen`` sources.

    Raise an InputError if there is none.
    """
    sources = dict.fromkeys(source for kind in kinds for source in (kind.source, kind.total_source))
    named = names.look_up(dict.fromkeys(chosen or ["all"]), sources, "temperature_sources")
    pcb = [kind for kind in kinds if is_pcb(kind.pollutant) and (kind.source in named or kind.total_source in named)]
    following = [kind for kind in pcb if kind.evaporates(names)]
    rule = f"Without --d2, only PCB from equipment, products and landfills follows temperature ({EVAPORATION_D2:g} K)"
    remedy = "Give a source that evaporates the code 2K or 5A in [sectors], or give --d2."
    if not following:
        raise InputError(f"{rule}, and this run has none among the sources chosen. {remedy}")
    left = {kind.source for kind in pcb if not kind.evaporates(names)}
    doubtful = [source for source in sorted(left) if chosen or source == _INDUSTRY or not names.common_sector(source)]
    if doubtful:
        warn(f"{rule}; not {listed(source or 'a total with no source' for source in doubtful)}. {remedy}")
    return following
