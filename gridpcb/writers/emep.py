"""Write the country-variable NetCDF of the EMEP MSC-W model, and the lines for its namelist.

The file has a variable for each species, country and GNFR sector. It is checked against the sizes that version 5.6 of
the model is built with, which a file can exceed.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from gridpcb.codes.pollutants import is_pcb
from gridpcb.codes.sectors import EQUIPMENT_CODE, GNFR, SourceNames, codes_under
from gridpcb.codes.text import unique_slugs
from gridpcb.core.arrays import Floats, Integers, Mask
from gridpcb.core.errors import InputError, listed, suggestion, warn
from gridpcb.core.files import shipped_table
from gridpcb.core.outputs import SideFile
from gridpcb.gridded.emissions import Emissions
from gridpcb.schema import cf
from gridpcb.schema.tables import percent
from gridpcb.schema.time_axis import Period, TimeAxis
from gridpcb.schema.variables import OutputVariable, PlannedMap, SparseField
from gridpcb.spatial.grid import Grid
from gridpcb.writers import netcdf
from gridpcb.writers.chunks import Entry
from gridpcb.writers.common import (
    IDENTIFIER,
    KG_A_TONNE,
    RowGroups,
    model_attributes,
    model_names,
    row_groups,
    sectors_of_rows,
    signature,
    substances,
)

# --- The model's size limits


_MOST_IN_A_CELL = 500  # NEmis_source_ijMAX in EmisDef_mod.f90
_STOCK_IN_A_CELL = 7 * 13  # our allowance for the model's own inventory: its pollutants, by GNFR sector
_MOST_VARIABLES = 50_000  # NEmis_sourcesMAX, in the same file
_LONGEST_NAME = 64  # TXTLEN_NAME in OwnDataTypes_mod.f90


def require_short_names(names: Iterable[str]) -> None:
    """Raise an InputError if a variable's name is too long for the model.

    The model would cut the name off, and then find no variable or another one.
    """
    longest = max(names, key=len, default="")
    if len(longest) > _LONGEST_NAME:
        raise InputError(
            f"The EMEP model takes names of up to {_LONGEST_NAME} characters, and {longest} has {len(longest)}. "
            "Give the species a shorter --model-name, or the country a shorter code."
        )


def warn_of_counts(variables: int, in_a_cell: int) -> None:
    """Warn if the file has more variables, in all or in one cell, than the model is built for.

    This is no error, since whoever adds our species builds the model anew, and it skips the species that it lacks.
    """
    if in_a_cell + _STOCK_IN_A_CELL > _MOST_IN_A_CELL:
        _warn_of(f"Up to {in_a_cell:,} variables emit in one cell", _MOST_IN_A_CELL, "NEmis_source_ijMAX")
    if variables > _MOST_VARIABLES:
        _warn_of(f"The file has {variables:,} variables", _MOST_VARIABLES, "NEmis_sourcesMAX")


def _warn_of(found: str, limit: int, constant: str) -> None:
    warn(
        f"{found}, and the EMEP model stops beyond {limit:,}, counting its other files too. "
        f"Ask for fewer --species, or raise {constant} in its EmisDef_mod.f90."
    )


# --- Sectors and release heights


_AT_THE_GROUND = ("C", "E", "F", "I", "K", "L")  # the sectors that the model does not lift (EmisDef_mod.f90)
GROUND_SECTOR = "E_Solvents"  # our choice among them, since solvents evaporate too
EVAPORATION = "evaporation"  # the key of model_names that chooses another
_AS_FILED = "as_filed"


@dataclass(frozen=True, kw_only=True, eq=False)
class Release:
    """A release holds emissions in which each row of the budget is released in one way.

    The model takes release heights from the sector and nothing else, so the sector that it is told for a row may differ
    from the one that the row is filed under.
    """

    emissions: Emissions  # a row that was split is there twice, so only the components have the right masses
    filed_as: pd.Series  # the GNFR sector of each row
    released_as: pd.Series  # the sector that the model is told


def release_of(emissions: Emissions, for_evaporation: str) -> Release:
    """Return the emissions with the GNFR sector that each budget row is filed under, and the one it is released as.

    Sources that evaporate within a sector that the model lifts are released as the sector ``for_evaporation``, unless
    that is "as_filed".
    """
    _check_sector(for_evaporation)
    if for_evaporation == _AS_FILED:
        sectors = sectors_of_rows(emissions)
        return Release(emissions=emissions, filed_as=sectors, released_as=sectors)
    split, evaporates = _with_evaporation_apart(emissions)
    sectors = sectors_of_rows(split)
    is_lifted = ~sectors.str[0].isin(_AT_THE_GROUND)
    _warn_of_lifted_equipment(split.budget[is_lifted & ~evaporates], emissions.settings.source_names)
    return Release(emissions=split, filed_as=sectors, released_as=sectors.mask(evaporates & is_lifted, for_evaporation))


def _check_sector(for_evaporation: str) -> None:
    if for_evaporation not in (*GNFR, _AS_FILED):
        raise InputError(
            f"{for_evaporation!r} is no GNFR sector.{suggestion(for_evaporation, GNFR)} Give one, as in "
            f"--model-name {EVAPORATION}={GROUND_SECTOR}, or {_AS_FILED}."
        )


def _with_evaporation_apart(emissions: Emissions) -> tuple[Emissions, Mask]:
    """Return the emissions with evaporation in budget rows of its own, and a mask of the rows that evaporate.

    Landfills within a wider total, such as J_Waste, get a copy of its row.
    """
    budget = emissions.budget
    components = emissions.components
    names = emissions.settings.source_names
    evaporating = list(filter(names.evaporates, {*budget.source, *components.process}))
    row_evaporates = budget.source.isin(evaporating).to_numpy()
    row = components.row.to_numpy(copy=True)
    is_apart = components.process.isin(evaporating).to_numpy() & ~row_evaporates[row]
    copied, copy_of_component = np.unique(row[is_apart], return_inverse=True)
    row[is_apart] = len(budget) + copy_of_component
    longer_budget = pd.concat([budget, budget.iloc[copied]], ignore_index=True)
    split = replace(emissions, budget=longer_budget, components=components.assign(row=row))
    return split, np.append(row_evaporates, np.full(len(copied), True))


def _may_hold_equipment(source: str, names: SourceNames) -> bool:
    codes = codes_under(names.code(source))
    return not codes or EQUIPMENT_CODE in codes


def _warn_of_lifted_equipment(lifted: pd.DataFrame, names: SourceNames) -> None:
    wide = [name for name in lifted.source.unique() if _may_hold_equipment(name, names)]
    rows = lifted[lifted.source.isin(wide) & lifted.pollutant.map(is_pcb).astype(bool) & (lifted.area_kg > 0)]
    if len(rows):
        warn(
            f"The PCB of {listed(name or 'totals with no source' for name in rows.source)} may hold leaks from "
            f"equipment, which belong at the ground, but the EMEP model releases it aloft in {listed(rows.country)}. "
            f"Give {EQUIPMENT_CODE} a total of its own."
        )


# --- The namelist and the flux threshold


THRESHOLD = 1e-20  # kg m-2 s-1; the model drops a source of this or less in a cell (Emissions_mod.f90, EmisUpdate)
# Both are our choices.
_NEGLIGIBLE = 1e-6  # of a species' mass
_SPARE_DECADES = 2  # a model cell that is larger than ours thins a flux out

_MOST_DECADES = 60
_ALMOST_ALL = 0.99
_REPLACED_IN_NAMES = re.compile(r"YY|MM|DD|hh|GRID|DataDir|EmisDir|OwnInputDir")
_ENTRY = "Emis_sourceFiles(2)"  # the stock configuration has its own emissions in the first


@dataclass
class Fluxes:
    """This tally holds each species' kg, by the decades that its flux lacks to pass the model's threshold."""

    kg: dict[str, Floats] = field(default_factory=lambda: defaultdict(partial(np.zeros, _MOST_DECADES + 1)))

    def add(self, species: str, kg: Floats, flux: Floats) -> None:
        """Add masses in kg to a species' tally, each by its flux in kg m-2 s-1."""
        emits = flux > 0
        lacking = np.floor(np.log10(THRESHOLD / flux[emits])) + 1
        decades = np.clip(lacking, 0, _MOST_DECADES).astype(int)
        self.kg[species] += np.bincount(decades, kg[emits], _MOST_DECADES + 1)

    def dropped(self, decades: int = 0) -> dict[str, float]:
        """Return the fraction of each species' mass that the model drops, given a factor of ``10 ** decades``.

        The largest comes first, and species that lose a negligible part are left out.
        """
        shares = {name: float(kg[decades + 1 :].sum() / kg.sum()) for name, kg in self.kg.items() if kg.any()}
        largest_first = sorted(shares, key=lambda name: -shares[name])
        return {name: shares[name] for name in largest_first if shares[name] > _NEGLIGIBLE}

    @property
    def factor(self) -> float:
        """Return the power of ten that lifts all but a negligible mass over the threshold, with two decades to spare.

        It is 1 if no factor is needed.
        """
        if not self.dropped():
            return 1
        enough = next(decades for decades in range(_MOST_DECADES + 1) if not self.dropped(decades))
        return 10.0 ** (enough + _SPARE_DECADES)


def warn_of_threshold(fluxes: Fluxes, namelist: str) -> None:
    """Warn of the mass that the model would drop without the factor in the file called ``namelist``."""
    shares = [f"{_in_percent(share)} of {species}" for species, share in fluxes.dropped().items()]
    if shares:
        warn(
            f"The EMEP model drops fluxes of {THRESHOLD:g} kg/m2/s or less, here {listed(shares)}. The lines in "
            f"{namelist} keep them with a factor of {fluxes.factor:g}; divide the model's results by it."
        )


def _in_percent(share: float) -> str:
    """Return a fraction as a percentage with two significant digits, never showing nearly all as all.

    >>> [_in_percent(share) for share in (1, 0.997, 0.0924, 2.1e-6)]
    ['100%', 'over 99%', '9.2%', '0.00021%']
    """
    if share > _ALMOST_ALL:
        return percent(share)
    return f"{100 * share:.2g}%"


def warn_of_file_name(name: str) -> None:
    """Warn if a file's name holds a keyword that the model replaces, such as YY or GRID."""
    keywords = _REPLACED_IN_NAMES.findall(name)
    if keywords:
        warn(f"The EMEP model replaces {listed(keywords)} in a file's name, and will not find {name}. Rename the file.")


def namelist_lines(file_name: str, fluxes: Fluxes, about_heights: list[str]) -> str:
    """Return the lines for config_emep.nml, with the factor that lifts small fluxes over the model's threshold."""
    quoted = file_name.replace("'", "''")
    lines = [
        "! Paste these lines into &Model_config in config_emep.nml. Put the file's folder before its name, and",
        "! change the 2 if that entry is taken.",
        f"  {_ENTRY}%filename = '{quoted}',",
        *_about_factor(fluxes.factor),
        f"  {_ENTRY}%factor = {fluxes.factor:.1e},",
        *(f"! {line}" for line in about_heights),
    ]
    return "\n".join(lines) + "\n"


def _about_factor(factor: float) -> list[str]:
    if factor == 1:
        return [f"! On these cells, no mass that counts lies under the model's threshold of {THRESHOLD:g} kg/m2/s."]
    return [
        f"! The factor lifts small fluxes over the model's threshold of {THRESHOLD:g} kg/m2/s.",
        f"! DIVIDE the concentrations and depositions of every species in this file by {factor:g}.",
        "! That holds if they are linear tracers, and if their other sources and their initial and boundary",
        "! values are zero or are multiplied by the same factor.",
    ]


# --- The NetCDF file


class _Timing(NamedTuple):
    periodicity: str
    units: str

    @property
    def is_rate(self) -> bool:
        """Return whether the values are in kg/s, as opposed to tonnes per time step."""
        return self.units == "kg/s"

    def kg_a_unit(self, period: Period) -> float:
        """Return the kg that a value of 1 in the file stands for over a period."""
        if self.is_rate:
            return period.seconds
        return KG_A_TONNE


class _Country(NamedTuple):
    slug: str  # in the names of variables
    emep_code: str
    number: int


class _Source(NamedTuple):
    """A source is the country and sector that one variable of a species holds."""

    code: str
    country: _Country
    sector: str
    released_as: str  # the sector that the model is told
    is_split_off: bool  # from a variable that holds the rest of the sector

    def name_for(self, species: str) -> str:
        """Return the name of this source's variable for a species, such as pcb_AT_sec02."""
        name = f"{species}_{self.country.slug}_sec{GNFR.index(self.sector) + 1:02d}"
        if self.is_split_off:
            return f"{name}_ground"
        return name

    @property
    def label(self) -> str:
        """Return the country and sector in words, for the variable's long name."""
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
    """Raise an InputError if the model cannot read the grid or the time axis.

    It needs evenly spaced cells, two or more each way, and exactly one whole year in a yearly or monthly file.
    """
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
    """Write the NetCDF file, and the lines for the model's namelist beside it.

    Values are per cell: in tonnes per time step for years and months, and in kg/s for days and hours.
    """
    variables = substances(emissions)
    defaults = {variable.name: variable.name for variable in variables} | {EVAPORATION: GROUND_SECTOR}
    names = model_names(emissions.settings.options.model_names, defaults, IDENTIFIER)
    release = release_of(emissions, names[EVAPORATION])
    budget = release.emissions.budget
    groups = row_groups(budget.country, release.filed_as, release.released_as)
    sources = _sources_by_variable(budget, variables, groups)
    fluxes, most_in_a_cell = _fluxes(release.emissions, variables, groups.of_row)
    fields_written = [source.name_for(names[name]) for name in sources for source in sources[name].values()]
    require_short_names(fields_written)
    warn_of_counts(variables=len(fields_written), in_a_cell=most_in_a_cell)
    _write_namelist(emissions, path, fluxes, names[EVAPORATION])
    with netcdf.drafted(path, _attributes(emissions)) as draft:
        draft.add_variables(_time_variables(emissions.axis) | _grid_variables(emissions.grid))
        for variable in variables:
            own = sources[variable.name]
            fields = {group: _add_field(draft, emissions, variable, names[variable.name], own[group]) for group in own}
            entries = _entries(fields, release.emissions, variable, groups.of_row)
            draft.add_maps(entries, count=len(fields) * draft.steps)


def _sources_by_variable(
    budget: pd.DataFrame, variables: list[OutputVariable], groups: RowGroups
) -> dict[str, dict[int, _Source]]:
    is_placed = (budget.area_kg + budget.sites_kg > 0).to_numpy()
    countries = _countries(placed=list(budget.country[is_placed].unique()), every=list(budget.country.unique()))
    sources = {}
    for variable in variables:
        emits = is_placed & (budget.pollutant == variable.pollutant)
        sources[variable.name] = _sources(groups, np.unique(groups.of_row[emits]), countries)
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


def _add_field(
    draft: netcdf.Draft, emissions: Emissions, variable: OutputVariable, species: str, source: _Source
) -> str:
    grid = emissions.grid
    attributes = {
        "long_name": f"{variable.label}, {source.label}",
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


def _fluxes(emissions: Emissions, variables: list[OutputVariable], group_of_row: Integers) -> tuple[Fluxes, int]:
    """Return the tally of fluxes against the model's threshold, and the most variables that emit in one cell.

    Both are worked out before the file is made, since it is to hold their warnings.
    """
    fluxes = Fluxes()
    area = emissions.grid.area.ravel()
    most_in_a_cell = 0
    for period in emissions.axis.periods:
        in_a_cell = np.zeros(len(area), np.int32)
        for variable in variables:
            kg = emissions.mass_by(variable, period, group_of_row)
            fluxes.add(variable.name, kg.data, kg.data / area[kg.indices] / period.seconds)
            in_a_cell += np.bincount(kg.indices[kg.data > 0], minlength=len(area))
        most_in_a_cell = max(most_in_a_cell, int(in_a_cell.max()))
    return fluxes, most_in_a_cell


def _entries(
    fields: Mapping[int, str], emissions: Emissions, variable: OutputVariable, group_of_row: Integers
) -> Iterator[Entry]:
    timing = _BY_STEP[emissions.axis.step]
    for step, period in enumerate(emissions.axis.periods):
        amounts = emissions.mass_by(variable, period, group_of_row) / timing.kg_a_unit(period)
        for group, name in fields.items():
            yield Entry(name, (step,), PlannedMap(compute=partial(_of_group, amounts, group)))


def _of_group(amounts: sparse.csr_array, group: int) -> SparseField:
    own = slice(amounts.indptr[group], amounts.indptr[group + 1])
    order = np.argsort(amounts.indices[own])
    return SparseField(cells=amounts.indices[own][order], values=amounts.data[own][order])


def _time_variables(axis: TimeAxis) -> dict[str, cf.Variable]:
    """Return the time coordinate and its bounds, in days since 1900.

    A rate is stamped with the end of its period, and a mass with the start.
    """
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
    """Return the model's code and number for each country that has mass on the grid."""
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
    """Return the side file that holds the lines for the namelist, NAME.config_emep.nml."""
    return SideFile(path=output.parent / f"{output.stem}.config_emep.nml", is_our_text=_is_signed_namelist)


def signed_namelist(lines: str) -> str:
    """Return namelist lines under a comment with their checksum, which shows whether they are later edited."""
    return f"! {signature(lines)}\n{lines}"


def _is_signed_namelist(text: str) -> bool:
    _, _, lines = text.partition("\n")
    return text == signed_namelist(lines)
