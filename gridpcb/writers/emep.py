"""The country-variable NetCDF of the EMEP MSC-W model: one variable for each species, country and GNFR sector."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import netCDF4
import numpy as np

from gridpcb.codes.sectors import GNFR
from gridpcb.codes.text import unique_slugs
from gridpcb.core import progress
from gridpcb.core.arrays import Integers
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.resources import shipped_table
from gridpcb.gridded.emissions import Emissions
from gridpcb.schema import cf
from gridpcb.schema.layers import Layer
from gridpcb.schema.time_axis import Period, TimeAxis
from gridpcb.spatial.grid import Grid
from gridpcb.writers import models, netcdf


class _Timing(NamedTuple):
    periodicity: str
    units: str

    @property
    def is_rate(self) -> bool:
        return self.units == "kg/s"

    def kg_a_unit(self, period: Period) -> float:
        if self.is_rate:
            return period.seconds
        return models.KG_A_TONNE


class _Country(NamedTuple):
    slug: str  # in the names of variables
    emep_code: str
    number: int


# The model compares units as exact text. These are per cell, so no Earth radius enters.
_BY_STEP = {
    "year": _Timing(periodicity="yearly", units="tonnes/year"),
    "month": _Timing(periodicity="monthly", units="tonnes/month"),
    "day": _Timing(periodicity="time", units="kg/s"),
    "hour": _Timing(periodicity="hourly", units="kg/s"),
}
_NO_COUNTRY = 67
_EPOCH = np.datetime64("1900-01-01")
_HOURS_A_DAY = 24
_MONTHS_A_YEAR = 12


def check(grid: Grid, axis: TimeAxis) -> None:
    if not grid.is_even or min(grid.shape) < 2:
        raise InputError(
            f"The EMEP model needs evenly spaced cells, two or more each way, unlike {grid.name}. Use --grid emep-0.1."
        )
    is_read_by_record = axis.step in ("year", "month")
    has_several_years = len(set(axis.years)) > 1
    lacks_months = axis.step == "month" and len(axis) < _MONTHS_A_YEAR
    if is_read_by_record and (has_several_years or lacks_months):
        raise InputError(
            "The EMEP model reads a yearly or monthly file by record number, so it must hold one whole year. "
            "Run each year by itself, as in --years 2020."
        )


def write(emissions: Emissions, path: Path) -> None:
    budget = emissions.budget
    layers = models.substances(emissions)
    defaults = {layer.name: layer.name for layer in layers}
    names = models.model_names(emissions, defaults, models.IDENTIFIER)
    groups = models.row_groups(budget.country, models.sectors_of_rows(emissions))
    is_placed = (budget.area_kg + budget.sites_kg > 0).to_numpy()
    countries = _countries(placed=list(budget.country[is_placed].unique()), every=list(budget.country.unique()))
    with netcdf.created(path, _attributes(emissions)) as file:
        netcdf.add_variables(file, _time_variables(emissions.axis) | _grid_variables(emissions.grid))
        for layer in progress.track(layers, "Writing"):
            emits = is_placed & (budget.pollutant == layer.pollutant)
            fields = {}
            for group in np.unique(groups.of_row[emits]):
                code, sector = groups.keys[group]
                label = f"{layer.label}, {code}, {sector}"
                fields[group] = _add_field(file, emissions, names[layer.name], countries[code], sector, label)
            _fill(fields, emissions, layer, groups.of_row)


def _attributes(emissions: Emissions) -> dict[str, object]:
    grid = emissions.grid
    attributes = models.model_attributes(emissions, "emep")
    attributes["projection"] = "lon lat"
    attributes["periodicity"] = _BY_STEP[emissions.axis.step].periodicity
    attributes["SECTORS_NAME"] = "GNFR"
    if not grid.is_lonlat:
        attributes["projection"] = "2-D lon and lat"
        attributes["Grid_resolution"] = grid.step[0] * grid.projection.metres_per_unit
    return attributes


def _add_field(
    file: netCDF4.Dataset, emissions: Emissions, species: str, country: _Country, sector: str, label: str
) -> netCDF4.Variable:
    grid = emissions.grid
    sector_number = GNFR.index(sector) + 1
    attributes = {
        "long_name": label,
        "units": _BY_STEP[emissions.axis.step].units,
        "species": species,
        "sector": np.int32(sector_number),
        "country_ISO": country.emep_code,
        "countrycode": np.int32(country.number),
    }
    if not grid.is_lonlat:
        attributes["coordinates"] = "lat lon"
    name = f"{species}_{country.slug}_sec{sector_number:02d}"
    return netcdf.add_field(file, name, emissions.settings.dtype, ("time", *grid.dimensions), attributes)


def _fill(fields: Mapping[int, netCDF4.Variable], emissions: Emissions, layer: Layer, group_of_row: Integers) -> None:
    timing = _BY_STEP[emissions.axis.step]
    for step, period in enumerate(emissions.periods):
        kg = emissions.mass_by(layer, period, group_of_row)
        amounts = kg / timing.kg_a_unit(period)
        for group, field in fields.items():
            cells = amounts[[group]].toarray()
            netcdf.store(field, step, cells.reshape(emissions.grid.shape))


def _time_variables(axis: TimeAxis) -> dict[str, cf.Variable]:
    """Days since 1900. A rate is stamped with the end of its period, and a mass with the start."""
    usual = cf.time_variables(axis)
    bounds = usual["time_bnds"]
    new_year = axis.start[0].astype("datetime64[Y]")
    days_before = (new_year - _EPOCH).astype(int)
    days = bounds.values / _HOURS_A_DAY + days_before
    stamps = days[:, 0]
    if _BY_STEP[axis.step].is_rate:
        stamps = days[:, 1]
    attributes = usual["time"].attributes | {"units": f"days since {_EPOCH} 00:00:00"}
    return {
        "time": cf.Variable(dimensions=("time",), values=stamps, attributes=attributes),
        "time_bnds": bounds._replace(values=days),
    }


def _grid_variables(grid: Grid) -> dict[str, cf.Variable]:
    usual = cf.grid_variables(grid)
    return {name: variable for name, variable in usual.items() if name not in ("cell_area", cf.MAPPING)}


def _countries(placed: list[str], every: list[str]) -> dict[str, _Country]:
    """How the model knows each country that has mass on the grid."""
    table = shipped_table("emep_countries.csv")
    known = {row.country: (row.emep_code, row.number) for row in table.itertuples()}
    others = [code for code in placed if code not in known]
    if others:
        warn(
            f"We know no EMEP number for {listed(others)}. They keep their own variables, under the number "
            f"{_NO_COUNTRY} (N/A)."
        )
    slugs = unique_slugs(every)
    countries = {}
    for code in placed:
        emep_code, number = known.get(code, (code, _NO_COUNTRY))
        countries[code] = _Country(slug=slugs[code].upper(), emep_code=emep_code, number=number)
    return countries
