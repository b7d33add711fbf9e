"""From a table of buildings to yearly totals and sites, each with its own congener mix."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridpcb.codes.pollutants import PCB, congener_number
from gridpcb.codes.text import folded
from gridpcb.core.arrays import Integers, Texts
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.estimates.building_sources import AROCLOR, Mix, Row, Source, source_of
from gridpcb.estimates.factors import Factors
from gridpcb.estimates.registers import (
    PLACE_COLUMNS,
    RegisterOptions,
    StartYears,
    check_start_years,
    has_own_years,
    open_register,
    require_years,
)
from gridpcb.estimates.request import EstimateRequest, EstimateTables
from gridpcb.readers.tables.headers import Layout
from gridpcb.readers.tables.table import Table, mix_text
from gridpcb.scenario import Estimate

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
    """What one row emits to outdoor air in one year."""

    name: str
    lon: float
    lat: float
    country: str
    year: int
    emission: float  # kg
    mix: Mix


@dataclass(frozen=True, kw_only=True)
class BuildingStock:
    """A checked table of buildings, with a source for each row of ``places``."""

    label: str
    places: pd.DataFrame  # its year is that of the survey
    sources: list[Source]
    built: StartYears

    def estimate(self, factors: Factors, request: EstimateRequest) -> EstimateTables:
        """Totals, and the rows with coordinates as sites."""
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
    """The emission of each group of rows, with the profile of their mixes together."""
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
    """The table does not say whether they are of the same caulk, or of another part of the building."""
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
    """A column for each field of ``Row``."""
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
