"""What one row of a buildings table emits: caulk, intact ballasts or bursts."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np

from gridpcb import buildings
from gridpcb.buildings.chamber import AROCLOR_1254_SLOPE, PURE_CONTENT, USUAL_CELSIUS, USUAL_SAMPLE
from gridpcb.core.arrays import Floats, Integers
from gridpcb.core.errors import InputError
from gridpcb.estimates.factors import Factors
from gridpcb.schema.time_axis import whole_year

AROCLOR = 0  # stands where a congener's number would
Mix = dict[object, float]  # weights, by congener number or "unspeciated"

_CAULK_CONGENER = 52  # stands in for a mixture, and for congeners that were not measured
_CAULK_SAMPLE = "CK-11"
_BALLAST_CONGENER = 18
_OLDEST_AGE = 400  # years
_CM3_A_M3 = 1e6
_SECONDS_AN_HOUR = 3600


class Row(NamedTuple):
    """A row's cells. An empty number is NaN."""

    type: str
    congener: float
    sample: str
    built: float
    area: float  # m2
    content: float  # ug/g
    number: float  # of ballasts
    hours: float  # until a burst is cleaned up
    thickness: float  # m
    density: float  # g/cm3
    vapour_pressure: float  # torr
    temperature: float  # degrees Celsius


class Release(NamedTuple):
    micrograms: Floats  # in each year
    runs_out: bool = False
    is_possible: bool = True


class Source(Protocol):
    @property
    def mix(self) -> Mix: ...

    def release(self, years: Integers, survey: int) -> Release:
        """What is emitted indoors in some years, given the year in which the row was surveyed."""


@dataclass(frozen=True, kw_only=True)
class Caulk:
    """The correlation gives the rate in the year of the survey; diffusion gives the other years in proportion."""

    mix: Mix
    rate: float  # ug/h
    stock: float  # ug, at the survey
    mass: float  # ug of the caulk itself
    built: float
    loss_by_age: Floats | None  # None if the year built is not known

    def release(self, years: Integers, survey: int) -> Release:
        first = min(years[0], survey)
        last = max(years[-1], survey)
        span = np.arange(first, last + 1)
        micrograms = self.rate * _hours(span)
        if self.loss_by_age is not None:
            micrograms *= _ageing(self.loss_by_age, int(self.built), span, survey)
        since_survey = span >= survey
        # Diffusion all but empties thin caulk. Scaling what is left up to the survey's rate blows up the earlier years.
        is_possible = np.isfinite(micrograms).all() and micrograms[~since_survey].sum() <= self.mass
        if not is_possible:
            return Release(micrograms=np.zeros(len(years)), is_possible=False)
        spent = np.cumsum(np.where(since_survey, micrograms, 0))
        left = self.stock - (spent - micrograms)
        limited = np.where(since_survey, np.clip(left, 0, micrograms), micrograms)
        return Release(micrograms=limited[years - first], runs_out=bool(spent[-1] > self.stock))


@dataclass(frozen=True, kw_only=True)
class Ballasts:
    mix: Mix
    rate: float  # ug/h
    built: float

    def release(self, years: Integers, survey: int) -> Release:
        micrograms = self.rate * _hours(years)
        return Release(micrograms=np.where(years < self.built, 0, micrograms))


@dataclass(frozen=True, kw_only=True)
class Bursts:
    mix: Mix
    micrograms: float  # a year
    built: float

    def release(self, years: Integers, survey: int) -> Release:
        return Release(micrograms=np.where(years < self.built, 0, self.micrograms))


def source_of(row: Row, factors: Factors) -> Source:
    """A row that the models cannot take is refused."""
    if row.type == "caulk":
        return _caulk(row, factors)
    if row.type == "burst":
        return _bursts(row)
    return _ballasts(row)


def _caulk(row: Row, factors: Factors) -> Caulk:
    congener = int(row.congener)
    pressure = None
    if not np.isnan(row.vapour_pressure):
        pressure = row.vapour_pressure
    rate = _chamber_rate(row.content, congener, pressure) * _temperature_factor(row)
    thickness = _given_or(row.thickness, factors["caulk.thickness"].value)
    density = _given_or(row.density, factors["caulk.density"].value)
    loss_by_age = None
    if not np.isnan(row.built):
        loss_by_age = _loss_by_age(congener or _CAULK_CONGENER, thickness, pressure)
    return Caulk(
        mix=_caulk_mix(congener),
        rate=rate * row.area,
        stock=row.content * row.area * thickness * density * _CM3_A_M3,
        mass=PURE_CONTENT * row.area * thickness * density * _CM3_A_M3,
        built=row.built,
        loss_by_age=loss_by_age,
    )


def _chamber_rate(content: float, congener: int, pressure: float | None) -> float:
    """ug/m2/h."""
    if congener == AROCLOR:
        return buildings.caulk_aroclor_1254(content)
    return buildings.caulk_emission(content, congener, pressure)


def _temperature_factor(row: Row) -> float:
    if np.isnan(row.temperature):
        return 1.0
    sample = row.sample or _CAULK_SAMPLE
    congener = int(row.congener)
    if congener not in buildings.constants("d2", sample):
        congener = _CAULK_CONGENER
    return buildings.caulk_temperature_factor(row.temperature, congener, sample)


def _caulk_mix(congener: int) -> Mix:
    if congener != AROCLOR:
        return {congener: 1.0}
    slopes = buildings.constants("slope")
    mix: Mix = {}
    for number, fraction in buildings.constants("aroclor_1254").items():
        mix[number] = slopes[number] * fraction / AROCLOR_1254_SLOPE
    mix["unspeciated"] = 1 - sum(mix.values())
    return mix


@cache
def _loss_by_age(congener: int, thickness: float, pressure: float | None) -> Floats:
    """The part of the initial mass that is lost in each year of the caulk's life."""
    slab = buildings.caulk_ageing(congener, thickness, vapour_pressure=pressure)
    remaining = slab.remaining(np.arange(_OLDEST_AGE + 2))
    return -np.diff(remaining)


def _ageing(loss_by_age: Floats, built: int, years: Integers, survey: int) -> Floats:
    """Each year's loss over that in the year of the survey."""
    ages = np.maximum(years - built, 0)
    losses = np.where(years >= built, loss_by_age[ages], 0)
    with np.errstate(all="ignore"):  # the caller refuses what is not finite
        return losses / loss_by_age[survey - built]


def _bursts(row: Row) -> Bursts:
    by_congener = buildings.ballast_burst(row.hours)
    whole = by_congener.pop(AROCLOR)
    mix: Mix = dict(by_congener.items())
    mix["unspeciated"] = whole - sum(by_congener.values())
    return Bursts(mix=mix, micrograms=row.number * whole, built=row.built)


def _ballasts(row: Row) -> Ballasts:
    celsius = _given_or(row.temperature, USUAL_CELSIUS)
    sample = row.sample or USUAL_SAMPLE
    congener = int(row.congener)
    has_content = not np.isnan(row.content)
    if congener == AROCLOR:  # PCB-18, and the other congeners in the proportions measured for BL-02
        mix: Mix = dict(buildings.constants("intact_rate", USUAL_SAMPLE).items())
        main_rate = buildings.ballast_intact(congener=_BALLAST_CONGENER, celsius=celsius, sample=sample)
        rate = main_rate * sum(mix.values()) / mix[_BALLAST_CONGENER]
        if has_content:
            raise InputError("a ballast's content needs its congener. Name it, or leave the content empty.")
    elif has_content:
        mix = {congener: 1.0}
        rate = buildings.ballast_intact(row.content, congener, celsius, sample)
    else:
        raise InputError("a ballast with a congener needs its content too. Give it in ug/g.")
    return Ballasts(mix=mix, rate=row.number * rate, built=row.built)


def _given_or(value: float, default: float) -> float:
    if np.isnan(value):
        return default
    return value


def _hours(years: Integers) -> Floats:
    return np.array([_hours_in(int(year)) for year in years])


@cache
def _hours_in(year: int) -> float:
    return whole_year(year).seconds / _SECONDS_AN_HOUR
