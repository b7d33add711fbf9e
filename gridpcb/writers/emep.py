"""The country-variable NetCDF of the EMEP MSC-W model: one variable for each species, country and GNFR sector."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from gridpcb.codes.sectors import GNFR
from gridpcb.codes.text import unique_slugs
from gridpcb.core.arrays import Integers
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.files import shipped_table
from gridpcb.core.outputs import SideFile
from gridpcb.gridded.emissions import Emissions
from gridpcb.schema import cf
from gridpcb.schema.time_axis import Period, TimeAxis
from gridpcb.schema.variables import Layer, PlannedMap, Scattered
from gridpcb.spatial.grid import Grid
from gridpcb.writers import netcdf
from gridpcb.writers.emep_heights import EVAPORATION, GROUND_SECTOR, release_of
from gridpcb.writers.emep_limits import require_short_names, warn_of_counts
from gridpcb.writers.emep_namelist import Fluxes, namelist_lines, warn_of_file_name, warn_of_threshold
from gridpcb.writers.filling import Entry
from gridpcb.writers.models import (
    IDENTIFIER,
    KG_A_TONNE,
    RowGroups,
    model_attributes,
    model_names,
    row_groups,
    substances,
)
from gridpcb.writers.recognising import signature


class _Timing(NamedTuple):
    periodicity: str
    units: str

    @property
    def is_rate(self) -> bool:
        return self.units == "kg/s"

    def kg_a_unit(self, period: Period) -> float:
        if self.is_rate:
            return period.seconds
        return KG_A_TONNE


class _Country(NamedTuple):
    slug: str  # in the names of variables
    emep_code: str
    number: int


class _Source(NamedTuple):
    """What one variable of a species holds."""

    code: str
    country: _Country
    sector: str
    released_as: str  # the sector that the model is told
    is_split_off: bool  # from a variable that holds the rest of the sector

    def name_for(self, species: str) -> str:
        name = f"{species}_{self.country.slug}_sec{GNFR.index(self.sector) + 1:02d}"
        if self.is_split_off:
            return f"{name}_ground"
        return name

    @property
    def label(self) -> str:
        if self.released_as == self.sector:
            return f"{self.code}, {self.sector}"
        return f"{self.code}, evaporation in {self.sector}, released as {self.released_as}"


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
    layers = substances(emissions)
    defaults = {layer.name: layer.name for layer in layers} | {EVAPORATION: GROUND_SECTOR}
    names = model_names(emissions.settings.options.model_names, defaults, IDENTIFIER)
    release = release_of(emissions, names[EVAPORATION])
    budget = release.emissions.budget
    groups = row_groups(budget.country, release.filed_as, release.released_as)
    sources = _sources_by_layer(budget, layers, groups)
    fluxes, most_in_a_cell = _fluxes(release.emissions, layers, groups.of_row)
    variables = [source.name_for(names[layer]) for layer in sources for source in sources[layer].values()]
    require_short_names(variables)
    warn_of_counts(variables=len(variables), in_a_cell=most_in_a_cell)
    _write_namelist(emissions, path, fluxes, names[EVAPORATION])
    with netcdf.drafted(path, _attributes(emissions)) as draft:
        draft.add_variables(_time_variables(emissions.axis) | _grid_variables(emissions.grid))
        for layer in layers:
            own = sources[layer.name]
            fields = {group: _add_field(draft, emissions, layer, names[layer.name], own[group]) for group in own}
            entries = _entries(fields, release.emissions, layer, groups.of_row)
            draft.add_maps(entries, count=len(fields) * draft.steps)


def _sources_by_layer(budget: pd.DataFrame, layers: list[Layer], groups: RowGroups) -> dict[str, dict[int, _Source]]:
    is_placed = (budget.area_kg + budget.sites_kg > 0).to_numpy()
    countries = _countries(placed=list(budget.country[is_placed].unique()), every=list(budget.country.unique()))
    sources = {}
    for layer in layers:
        emits = is_placed & (budget.pollutant == layer.pollutant)
        sources[layer.name] = _sources(groups, np.unique(groups.of_row[emits]), countries)
    return sources


def _sources(groups: RowGroups, chosen: Integers, countries: Mapping[str, _Country]) -> dict[int, _Source]:
    keys = {int(group): groups.keys[group] for group in chosen}
    present = set(keys.values())
    sources = {}
    for group, (code, sector, released_as) in keys.items():
        sources[group] = _Source(
            code=code,
            country=countries[code],
            sector=sector,
            released_as=released_as,
            is_split_off=released_as != sector and (code, sector, sector) in present,
        )
    return sources


def _write_namelist(emissions: Emissions, path: Path, fluxes: Fluxes, for_evaporation: str) -> None:
    namelist_path = side_file(path).path
    warn_of_threshold(fluxes, namelist_path.name)
    warn_of_file_name(path.name)
    about_heights = ["The model takes the height of each variable from its attribute 'sector', by its own table."]
    if for_evaporation == GROUND_SECTOR:
        about_heights += [
            "Equipment, products and landfills under B, J or M have sector 5 there, which is at the ground.",
            "Keep it so: set no %sector for this file, and leave height 2 for GNFR_E in SECTORS_ADD.",
        ]
    if emissions.heights is not None:
        warn(
            "The EMEP model sets heights itself, by sector, from the table that --heights emep copies. The file holds "
            "the sum over all levels; other profiles, --levels and the stacks of single sites do not reach the model."
        )
    text = signed_namelist(namelist_lines(path.name, fluxes, about_heights))
    namelist_path.write_text(text, encoding="utf-8")


def _attributes(emissions: Emissions) -> dict[str, object]:
    grid = emissions.grid
    attributes = model_attributes(emissions, "emep")
    attributes["projection"] = "lon lat"
    attributes["periodicity"] = _BY_STEP[emissions.axis.step].periodicity
    attributes["SECTORS_NAME"] = "GNFR"
    if not grid.is_lonlat:
        attributes["projection"] = "2-D lon and lat"
        attributes["Grid_resolution"] = grid.step[0] * grid.projection.metres_per_unit
    return attributes


def _add_field(draft: netcdf.Draft, emissions: Emissions, layer: Layer, species: str, source: _Source) -> str:
    grid = emissions.grid
    attributes = {
        "long_name": f"{layer.label}, {source.label}",
        "units": _BY_STEP[emissions.axis.step].units,
        "species": species,
        "sector": np.int32(GNFR.index(source.released_as) + 1),
        "gnfr_sector": source.sector,
        "country_ISO": source.country.emep_code,
        "countrycode": np.int32(source.country.number),
    }
    if not grid.is_lonlat:
        attributes["coordinates"] = "lat lon"
    name = source.name_for(species)
    draft.add_field(name, emissions.settings.dtype, ("time", *grid.dimensions), attributes)
    return name


def _fluxes(emissions: Emissions, layers: list[Layer], group_of_row: Integers) -> tuple[Fluxes, int]:
    """With the most variables that emit in one cell. They come before the file, which is to hold their warnings."""
    fluxes = Fluxes()
    area = emissions.grid.area.ravel()
    most_in_a_cell = 0
    for period in emissions.axis.periods:
        in_a_cell = np.zeros(len(area), np.int32)
        for layer in layers:
            kg = emissions.mass_by(layer, period, group_of_row)
            fluxes.add(layer.name, kg.data, kg.data / area[kg.indices] / period.seconds)
            in_a_cell += np.bincount(kg.indices[kg.data > 0], minlength=len(area))
        most_in_a_cell = max(most_in_a_cell, int(in_a_cell.max()))
    return fluxes, most_in_a_cell


def _entries(fields: Mapping[int, str], emissions: Emissions, layer: Layer, group_of_row: Integers) -> Iterator[Entry]:
    timing = _BY_STEP[emissions.axis.step]
    for step, period in enumerate(emissions.axis.periods):
        amounts = emissions.mass_by(layer, period, group_of_row) / timing.kg_a_unit(period)
        for group, name in fields.items():
            yield Entry(name, (step,), PlannedMap(compute=partial(_of_group, amounts, group)))


def _of_group(amounts: sparse.csr_array, group: int) -> Scattered:
    own = slice(amounts.indptr[group], amounts.indptr[group + 1])
    order = np.argsort(amounts.indices[own])
    return Scattered(cells=amounts.indices[own][order], values=amounts.data[own][order])


def _time_variables(axis: TimeAxis) -> dict[str, cf.Variable]:
    """Days since 1900. A rate is stamped with the end of its period, and a mass with the start."""
    usual = cf.time_variables(axis)
    bounds = usual["time_bnds"]
    new_year = axis.start[0].astype("datetime64[Y]")
    days_before = (new_year - _EPOCH).astype(int)
    days = np.asarray(bounds.values) / _HOURS_A_DAY + days_before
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


def side_file(output: Path) -> SideFile:
    return SideFile(path=output.parent / f"{output.stem}.config_emep.nml", is_our_text=_is_signed_namelist)


def signed_namelist(lines: str) -> str:
    return f"! {signature(lines)}\n{lines}"


def _is_signed_namelist(text: str) -> bool:
    _, _, lines = text.partition("\n")
    return text == signed_namelist(lines)
