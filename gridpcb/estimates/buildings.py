"""Estimate PCB from the caulk and ballasts in a table of buildings, as annual totals and sites.

Each total and each site has its own congener mix.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from gridpcb import buildings
from gridpcb.buildings.chamber import AROCLOR_1254_SLOPE, PURE_CONTENT, USUAL_CELSIUS, USUAL_SAMPLE
from gridpcb.codes.pollutants import PCB, congener_number
from gridpcb.codes.text import folded
from gridpcb.core.arrays import Floats, Integers, Texts
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.estimates.factors import Factors
from gridpcb.estimates.registers import (
    PLACE_COLUMNS,
    EstimateRequest,
    EstimateTables,
    RegisterOptions,
    StartYears,
    check_start_years,
    has_own_years,
    open_register,
    require_years,
)
from gridpcb.readers.tables.headers import Layout
from gridpcb.readers.tables.table import Table, mix_text
from gridpcb.scenario import Estimate
from gridpcb.schema.time_axis import whole_year

# --- Emissions of one row


AROCLOR = 0  # stands where a congener's number would
Mix = dict[object, float]  # weights, by congener number or "unspeciated"

_CAULK_CONGENER = 52  # stands in for a mixture, and for congeners that were not measured
_CAULK_SAMPLE = "CK-11"
_BALLAST_CONGENER = 18
_OLDEST_AGE = 400  # years
_CM3_A_M3 = 1e6
_SECONDS_AN_HOUR = 3600


class Row(NamedTuple):
    """A row holds the cells of one line of a buildings table. An empty number is NaN."""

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
    """A release is what one source emits indoors in each year, in ug.

    Caulk ``runs_out`` if it would emit more PCB than it holds. Its release is not possible if it would have lost more
    before the survey than it weighs.
    """

    micrograms: Floats  # in each year
    runs_out: bool = False
    is_possible: bool = True


class Source(Protocol):
    """A source models what one row of a buildings table emits: caulk, intact ballasts or bursts."""

    @property
    def mix(self) -> Mix:
        """Return the congeners' weights in the emission, which need not add up to 1."""

    def release(self, years: Integers, survey: int) -> Release:
        """Return the ug emitted indoors in each of some rising years, given the year of the row's survey."""


@dataclass(frozen=True, kw_only=True)
class Caulk:
    """Caulk emits at the correlation's rate in the year of the survey, and in other years as diffusion scales it."""

    mix: Mix
    rate: float  # ug/h
    stock: float  # ug, at the survey
    mass: float  # ug of the caulk itself
    built: float
    loss_by_age: Floats | None  # None if the year built is not known

    def release(self, years: Integers, survey: int) -> Release:
        """Return the ug emitted indoors in each year. From the survey on, their sum is limited to the stock."""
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
    """Intact ballasts emit at a steady rate from the year built on, or in all years if that is not known."""

    mix: Mix
    rate: float  # ug/h
    built: float

    def release(self, years: Integers, survey: int) -> Release:
        """Return the ug emitted indoors in each year: the rate times the year's hours, or 0 before the year built."""
        micrograms = self.rate * _hours(years)
        return Release(micrograms=np.where(years < self.built, 0, micrograms))


@dataclass(frozen=True, kw_only=True)
class Bursts:
    """Bursting ballasts emit the same mass each year from the year built on, or in all years if that is not known."""

    mix: Mix
    micrograms: float  # a year
    built: float

    def release(self, years: Integers, survey: int) -> Release:
        """Return the ug emitted indoors in each year, which is 0 before the year built."""
        return Release(micrograms=np.where(years < self.built, 0, self.micrograms))


def source_of(row: Row, factors: Factors) -> Source:
    """Return the caulk, ballasts or bursts that a row describes. Raise an InputError if the models cannot take it."""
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
    """Return the emission of caulk at the test chamber's temperature, in ug/m2/h."""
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
    """Return the fraction of the initial mass that caulk loses in each year of its age."""
    slab = buildings.caulk_ageing(congener, thickness, vapour_pressure=pressure)
    remaining = slab.remaining(np.arange(_OLDEST_AGE + 2))
    return -np.diff(remaining)


def _ageing(loss_by_age: Floats, built: int, years: Integers, survey: int) -> Floats:
    """Return each year's loss over that in the year of the survey."""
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


# --- Totals and sites


_NUMBERS = ("area", "content", "count", "hours", "thickness", "density", "vapour_pressure")
BUILDINGS = Layout(
    what="buildings",
    columns={
        **PLACE_COLUMNS,
        **{name: [] for name in ("type", "congener", "temperature", "sample", *_NUMBERS)},
        "built": ["year built"],
    },
    required=["type"],
)
_UNITS = {"area": "m2", "content": "ugg", "thickness": "m", "density": "gcm3", "temperature": "c", "hours": "h"}
_TYPES = {"caulk": "caulk", "ballast": "ballast", "ballasts": "ballast", "burst": "burst", "burstballast": "burst"}
_NEEDS = {"caulk": ("area", "content"), "ballast": ("count",), "burst": ("count", "hours")}
_BUILT_TOO_LATE = "it is later than the year of the survey. Give that in a year column."
_CANNOT_AGE = (
    "to emit as the survey implies, this caulk would have lost more PCB in earlier years than it weighs. Check its "
    "thickness, which is in m, or leave 'built' empty for a steady rate."
)
_MOST_CELSIUS = 80
_MICROGRAMS_A_KG = 1e9


class _Emission(NamedTuple):
    """This record holds what one row emits to outdoor air in one year."""

    name: str
    lon: float
    lat: float
    country: str
    year: int
    emission: float  # kg
    mix: Mix


@dataclass(frozen=True, kw_only=True)
class BuildingStock:
    """A building stock is a checked table of buildings, with a source for each row of ``places``."""

    label: str
    places: pd.DataFrame  # its year is that of the survey
    sources: list[Source]
    built: StartYears

    def estimate(self, factors: Factors, request: EstimateRequest) -> EstimateTables:
        """Return the PCB that reaches outdoor air in kg, by country and year, and rows with coordinates as sites."""
        outdoors = factors["buildings.outdoors"].value
        emissions = self._emissions(self._years(request), outdoors)
        totals = _summed(emissions, ["country", "year"])
        totals = totals.assign(
            reference=f"Guo et al. 2011; that {outdoors:.0%} reaches outdoor air is our assumption",
            factor=outdoors,
            factor_unit="kg/kg emitted indoors",
            activity=totals.emission / outdoors,
        )
        located = emissions.dropna(subset=["lon", "lat"])
        sites = _summed(located, ["name", "lon", "lat", "country", "year"])
        return EstimateTables(totals=totals, sites=sites)

    def _years(self, request: EstimateRequest) -> Integers:
        if not has_own_years(self.places):
            require_years(request.years, self.label)
            self.built.refuse_later_than(request.years[0])
        years = request.years or sorted(self.places.year.unique())
        return np.array(years, dtype=int)

    def _emissions(self, years: Integers, outdoors: float) -> pd.DataFrame:
        places = self.places.fillna({"year": years[0]})
        records = []
        exhausted = []
        impossible = []
        for place, source in zip(places.itertuples(), self.sources, strict=True):
            release = source.release(years, survey=int(place.year))
            if not release.is_possible:
                impossible.append(place.name)
            if release.runs_out:
                exhausted.append(place.name)
            kilograms = release.micrograms * outdoors / _MICROGRAMS_A_KG
            for year, kg in zip(years, kilograms, strict=True):
                record = _Emission(
                    name=place.name,
                    lon=place.lon,
                    lat=place.lat,
                    country=place.country,
                    year=year,
                    emission=kg,
                    mix=source.mix,
                )
                records.append(record)
        if impossible:
            raise InputError(f"{self.label}: {listed(impossible)}: {_CANNOT_AGE}")
        if exhausted:
            warn(f"At the chamber rates, these run out of PCB, and emit no more than they hold: {listed(exhausted)}.")
        return pd.DataFrame(records)


def _summed(emissions: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Return the emission of each group of rows in kg, with the congener profile of their mixes together."""
    sums: defaultdict[tuple[object, ...], Mix] = defaultdict(dict)
    columns = emissions[[*keys, "emission", "mix"]]
    for *key, kg, mix in columns.itertuples(index=False, name=None):
        _add_mix(sums[tuple(key)], mix, kg)
    rows = []
    for group, kg_by_congener in sums.items():
        emission = sum(kg_by_congener.values())
        rows.append((*group, emission, mix_text(kg_by_congener)))
    table = pd.DataFrame(rows, columns=[*keys, "emission", "profile"])
    return table.assign(source="buildings", pollutant=PCB)


def _add_mix(kg_by_congener: Mix, mix: Mix, kg: float) -> None:
    whole = sum(mix.values()) or 1
    for congener, weight in mix.items():
        kg_by_congener[congener] = kg_by_congener.get(congener, 0) + kg * weight / whole


def read_buildings(block: Estimate, options: RegisterOptions, factors: Factors) -> BuildingStock:
    """Return the block's table of buildings, read and checked, with an emission model for each row."""
    register = open_register(block.buildings, BUILDINGS, options)
    table, places = register
    _check_units(table)
    cells = _read_cells(table)
    built = check_start_years(register, "built", cells.built.to_numpy(), _BUILT_TOO_LATE)
    table.problems.raise_any()
    _warn_of_repeated_surveys(table.label, places, cells)
    sources = _sources(table, cells, factors)
    return BuildingStock(label=table.label, places=places, sources=sources, built=built)


def _warn_of_repeated_surveys(label: str, places: pd.DataFrame, cells: pd.DataFrame) -> None:
    """Warn of buildings that were surveyed in several years, as they may count twice.

    The table does not say whether the rows are of the same caulk, or of another part of the building.
    """
    rows = places.assign(type=cells.type, congener=cells.congener)
    surveys = rows.groupby(["country", "name", "type", "congener"]).year.transform("nunique")
    repeated = rows.name[surveys > 1]
    if len(repeated):
        warn(
            f"{label}: these were surveyed in several years, and every row emits in every year: {listed(repeated)}. "
            "If the rows are of the same caulk or ballasts, keep one, or they count twice."
        )


def _check_units(table: Table) -> None:
    for name, unit in table.units.items():
        plain = folded(unit).replace("μ", "u").removeprefix("deg")
        plain = plain.replace("mgkg", "ugg")
        if name in _UNITS and plain != _UNITS[name]:
            raise InputError(f"{table.label}: {name} is in {unit!r}. Convert it to the unit in docs/estimates.md.")


def _read_cells(table: Table) -> pd.DataFrame:
    """Return the parsed cells, with a column for each field of ``Row``."""
    columns = {
        "area": table.numbers("area"),
        "content": table.numbers("content"),
        "number": table.numbers("count"),
        "hours": table.numbers("hours"),
        "thickness": table.numbers("thickness", small=True),
        "density": table.numbers("density", small=True),
        "vapour_pressure": table.numbers("vapour_pressure", small=True),
        "type": table.text("type", _type, blank=None),
        "congener": table.convert("congener", _congener, blank=AROCLOR, dtype=float),
        "temperature": table.numbers("temperature", signed=True, small=True),
        "sample": table.text("sample"),
        "built": table.years("built", blank=np.nan),
    }
    _require_needed_cells(table, columns["type"])
    is_extreme = np.abs(columns["temperature"]) > _MOST_CELSIUS
    table.refuse(is_extreme, "temperature", "it is not in degrees Celsius. Convert it.")
    return pd.DataFrame(columns)


def _type(text: str) -> str:
    if folded(text) not in _TYPES:
        raise InputError("it is not known. Write caulk, ballast or burst.")
    return _TYPES[folded(text)]


def _congener(cell: object) -> int:
    text = str(cell)
    number = congener_number(text.removesuffix(".0"))
    if number is not None:
        return number
    if folded(text) in ("aroclor1254", "1254"):
        return AROCLOR
    raise InputError("it is not known. Write a number from 1 to 209, or Aroclor 1254.")


def _require_needed_cells(table: Table, types: Texts) -> None:
    for name, needed in _NEEDS.items():
        for column in needed:
            is_empty = table.text(column) == ""
            table.refuse((types == name) & is_empty, column, f"a row of type {name} needs it.")


def _sources(table: Table, cells: pd.DataFrame, factors: Factors) -> list[Source]:
    sources = []
    for position, row in enumerate(cells.to_dict("records")):
        try:
            sources.append(source_of(Row(**row), factors))
        except InputError as error:
            is_this_row = np.arange(len(table)) == position
            table.refuse(is_this_row, "congener", str(error))
    table.problems.raise_any()
    return sources
