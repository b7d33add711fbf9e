"""What one row of a buildings table emits."""

from functools import cache
from typing import Any

import numpy as np

from gridpcb import buildings
from gridpcb.core.arrays import Array
from gridpcb.core.errors import InputError
from gridpcb.estimates.registers import Request
from gridpcb.schema.time_axis import whole_year

_AROCLOR = 0
Mix = dict[Any, float]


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
