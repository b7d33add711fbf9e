"""From a table of buildings to yearly totals and sites, each with its own congener mix."""

from collections import Counter
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from gridpcb import buildings
from gridpcb.codes.congeners import congener_number
from gridpcb.codes.pollutants import PCB
from gridpcb.codes.text import folded
from gridpcb.core.arrays import Array
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.estimates.registers import PLACE_COLUMNS, Request, open_register
from gridpcb.readers.amounts import mix_text
from gridpcb.readers.table import Layout, Table
from gridpcb.schema.time_axis import whole_year

_NUMBERS = ("area", "content", "count", "hours", "thickness", "density", "vapour_pressure")
BUILDINGS = Layout(
    "buildings",
    {
        **PLACE_COLUMNS,
        **{name: [] for name in ("type", "congener", "temperature", "sample", *_NUMBERS)},
        "built": ["year built"],
    },
    ["type"],
)
_UNITS = {"area": "m2", "content": "ugg", "thickness": "m", "density": "gcm3", "temperature": "c", "hours": "h"}
_TYPES = {"caulk": "caulk", "ballast": "ballast", "ballasts": "ballast", "burst": "burst", "burstballast": "burst"}
_NEEDS = {"caulk": ("area", "content"), "ballast": ("count",), "burst": ("count", "hours")}
_AROCLOR = 0
Mix = dict[Any, float]


def from_buildings(source: Any, request: Request) -> tuple[pd.DataFrame, pd.DataFrame]:
    table, rows = open_register(source, BUILDINGS, request)
    rows = rows.assign(**_columns(table))
    years = np.array(request.years or sorted(rows.year.dropna().unique()), dtype=int)
    if not len(years):
        raise InputError(f"{table.label} has no year column. Add one, or give --years.")
    rows["year"] = rows.year.fillna(years[0])
    table.refuse(
        rows.built > rows.year, "built", "it is later than the year of the survey. Give that in a year column."
    )
    table.problems.raise_any()
    outdoors, records, exhausted = request.factors["buildings.outdoors"].value, [], []
    for k, row in enumerate(rows.itertuples()):
        try:
            micrograms, mix, ran_out = _caulk(row, years, request) if row.type == "caulk" else _ballasts(row, years)
        except InputError as error:
            table.refuse(np.arange(len(rows)) == k, "congener", str(error))
            continue
        exhausted += [row.name] * ran_out
        records += [
            (row.name, row.lon, row.lat, row.country, y, kg, mix)
            for y, kg in zip(years, micrograms * outdoors / 1e9, strict=True)
        ]
    table.problems.raise_any()
    if exhausted:
        warn(f"At the chamber rates, these run out of PCB, and emit no more than they hold: {listed(exhausted)}.")
    each = pd.DataFrame(records, columns=["name", "lon", "lat", "country", "year", "emission", "mix"])
    reference = f"Guo et al. 2011; that {outdoors:.0%} reaches outdoor air is our assumption"
    totals = _summed(each, ["country", "year"]).assign(
        reference=reference, factor=outdoors, factor_unit="kg/kg emitted indoors"
    )
    totals["activity"] = totals.emission / outdoors
    return totals, _summed(each.dropna(subset=["lon", "lat"]), ["name", "lon", "lat", "country", "year"])


def _columns(table: Table) -> dict[str, Array]:
    def kind(text: str) -> str:
        if folded(text) not in _TYPES:
            raise InputError("it is not known. Write caulk, ballast or burst.")
        return _TYPES[folded(text)]

    def congener(cell: Any) -> int:
        found = congener_number(str(cell).removesuffix(".0"))
        if found is None and folded(str(cell)) not in ("aroclor1254", "1254"):
            raise InputError("it is not known. Write a number from 1 to 209, or Aroclor 1254.")
        return found or _AROCLOR

    for name, unit in table.units.items():
        if name in _UNITS and folded(unit).replace("μ", "u").replace("mgkg", "ugg").removeprefix("deg") != _UNITS[name]:
            raise InputError(f"{table.label}: {name} is in {unit!r}. Convert it to the unit in docs/estimates.md.")
    columns = {
        name: table.numbers(name, small=name in ("thickness", "density", "vapour_pressure")) for name in _NUMBERS
    }
    columns |= {
        "type": table.text("type", kind, blank=None),
        "congener": table.convert("congener", congener, _AROCLOR, float),
        "temperature": table.numbers("temperature", signed=True, small=True),
        "sample": table.text("sample"),
        "built": table.years("built", blank=np.nan),
    }
    for name, needed in _NEEDS.items():
        for column in needed:
            table.refuse(
                (columns["type"] == name) & (table.text(column) == ""), column, f"a row of type {name} needs it."
            )
    table.refuse(np.abs(columns["temperature"]) > 80, "temperature", "it is not in degrees Celsius. Convert it.")
    columns["number"] = columns.pop("count")
    return columns


def _or(value: float, default: Any) -> Any:
    return default if np.isnan(value) else value


def _hours(years: Array) -> Array:
    return np.array([_hours_in(int(year)) for year in years])


@cache
def _hours_in(year: int) -> float:
    return whole_year(year).seconds / 3600


def _caulk(row: Any, years: Array, request: Request) -> tuple[Array, Mix, bool]:
    """The correlation gives the rate in the year of the survey; diffusion gives the other years in proportion."""
    congener, pressure = int(row.congener), _or(row.vapour_pressure, None)
    mix: Mix = {congener: 1.0}
    if congener == _AROCLOR:
        rate = buildings.caulk_aroclor_1254(row.content)
        mix = {
            n: buildings.constants("slope")[n] * part / 0.06 for n, part in buildings.constants("aroclor_1254").items()
        }
        mix["unspeciated"] = 1 - sum(mix.values())
    else:
        rate = buildings.caulk_emission(row.content, congener, pressure)
    sample = row.sample or "CK-11"
    if not np.isnan(row.temperature):
        rate *= buildings.caulk_temperature_factor(
            row.temperature, congener if congener in buildings.constants("d2", sample) else 52, sample
        )
    thickness = _or(row.thickness, request.factors["caulk.thickness"].value)
    span = np.arange(min(years[0], int(row.year)), max(years[-1], int(row.year)) + 1)
    micrograms = rate * row.area * _hours(span)
    if not np.isnan(row.built):
        yearly = _yearly_loss(congener or 52, thickness, pressure)
        micrograms *= (
            np.where(span >= row.built, yearly[np.maximum(span - int(row.built), 0)], 0)
            / yearly[int(row.year - row.built)]
        )
    stock = row.content * row.area * thickness * _or(row.density, request.factors["caulk.density"].value) * 1e6
    return _within_stock(micrograms, span, row.year, stock, years, mix)


@cache
def _yearly_loss(congener: int, thickness: float, pressure: float | None) -> Array:
    return -np.diff(buildings.caulk_ageing(congener, thickness, vapour_pressure=pressure).remaining(np.arange(402)))


def _within_stock(
    micrograms: Array, span: Array, survey: int, stock: float, years: Array, mix: Mix
) -> tuple[Array, Mix, bool]:
    after = span >= survey
    spent = np.cumsum(micrograms * after)
    limited = np.where(after, np.clip(stock - (spent - micrograms), 0, micrograms), micrograms)
    return limited[years - span[0]], mix, bool(spent[-1] > stock)


def _ballasts(row: Any, years: Array) -> tuple[Array, Mix, bool]:
    in_place = ~(years < row.built)
    if row.type == "burst":
        mix: Mix = dict(buildings.ballast_burst(row.hours))
        whole = mix.pop(_AROCLOR)
        return row.number * whole * in_place, mix | {"unspeciated": whole - sum(mix.values())}, False
    conditions = {"celsius": _or(row.temperature, 23.1), "sample": row.sample or "BL-02"}
    if row.congener == _AROCLOR:  # PCB-18, and the other congeners in the proportions measured for BL-02
        mix = dict(buildings.constants("intact_rate", "BL-02"))
        rate = buildings.ballast_intact(**conditions) * sum(mix.values()) / mix[18]
        if not np.isnan(row.content):
            raise InputError("a ballast's content needs its congener. Name it, or leave the content empty.")
    elif np.isnan(row.content):
        raise InputError("a ballast with a congener needs its content too. Give it in ug/g.")
    else:
        mix, rate = {int(row.congener): 1.0}, buildings.ballast_intact(row.content, int(row.congener), **conditions)
    return row.number * rate * _hours(years) * in_place, mix, False


def _summed(each: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    sums: dict[tuple[Any, ...], Counter[Any]] = {}
    for *key, kg, mix in each[[*keys, "emission", "mix"]].itertuples(index=False, name=None):
        whole = sum(mix.values()) or 1
        sums.setdefault(tuple(key), Counter()).update({name: kg * part / whole for name, part in mix.items()})
    rows = [(*key, sum(mix.values()), mix_text(mix)) for key, mix in sums.items()]
    return pd.DataFrame(rows, columns=[*keys, "emission", "profile"]).assign(source="buildings", pollutant=PCB)
