"""Write the text files of GLEMOS: tonnes by country, cell and layer, in a file for each substance, form and period.

The grids, time steps, lists of sources and model layers are those that GLEMOS 2.3.0 ships with.
"""

import re
import zlib
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import sparse

from gridpcb.codes.pollutants import HG, PCB
from gridpcb.core import progress
from gridpcb.core.arrays import Floats, Integers
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.gridded.emissions import Emissions
from gridpcb.readers.grids import read_grid
from gridpcb.scenario.formats import FormatOptions
from gridpcb.schema.cf import FORMAT_VERSION
from gridpcb.schema.time_axis import Period, TimeAxis
from gridpcb.schema.variables import OutputVariable
from gridpcb.spatial.grid import Grid
from gridpcb.writers.common import (
    KG_A_TONNE,
    NameRule,
    RowGroups,
    default_names,
    model_names,
    require_even_lonlat,
    row_groups,
    substances,
)

# --- The model's stock configuration


MERCURY = "Hg"
PCB_153 = "PCB-153"
LONGEST_NAME = 10  # characters of a grid code or a substance (GeneralParams.f95)

_GLOBAL_GRIDS = ("GLOB_1x1", "GLOB_3x3")
_EMEP_GRIDS = ("EMEP_01x01", "EMEP_02x02", "EMEP_04x04")
_SMALL_GRIDS = ("BALK_01x01", "HELCOM_01x01", "NO_02x02", "NWE_02x02", "SI_002x002")
GRID_CODES = (*_GLOBAL_GRIDS, *_EMEP_GRIDS, *_SMALL_GRIDS)  # each is a named grid of ours

# The model's KY stands where Kyrgyzstan would. The Cayman Islands, which have that code in ISO 3166, give way.
SOURCE_CODES = {"KG": "KY", "KY": "CYM"}

# From *_matrix_config_*.dat. The list of EMEP_04x04 serves the finer EMEP grids too, which ship with none.
_EMEP_COUNTRIES = (
    "AL AM AT AZ BA BE BG BY CH CY CZ DE DK EE ES FI FR GB GE GR HR HU IE IS IT KY KZ LI LT LU LV MC MD ME MK MT NL NO "
    "PL PT RO RS RU SE SI SK TJ TM TR UA UZ"
)
_SOURCES = {
    MERCURY: dict.fromkeys(_EMEP_GRIDS, f"{_EMEP_COUNTRIES} AF AS") | {"GLOB_3x3": "CN IN GLOB"},
    PCB_153: dict.fromkeys((*_EMEP_GRIDS, "NO_02x02"), _EMEP_COUNTRIES)
    | {"GLOB_3x3": "SPO NAM EUR SAS EAS SEA PAN NAF SAF MDE MCA SAM RBU CAS NPO NPE NPA"},
}

# From Atm_config.dat. The layers above these lie far over any stack.
_SIGMA_BOUNDS = (1, 0.99, 0.98, 0.964, 0.936, 0.9, 0.86, 0.816, 0.764, 0.706, 0.64, 0.56, 0.476, 0.384, 0.29)
_TOP_PA = 1000
MOST_LAYERS = 20

# The troposphere of the International Standard Atmosphere (ISO 2533)
_SURFACE_PA = 101_325
_SURFACE_K = 288.15
_LAPSE_K_PER_M = 0.0065
_EXPONENT = 0.190263


def code_of_cells(grid: Grid) -> str | None:
    """Return the code of the model's grid that has the same cells, whatever they are called here, or else None."""
    for code in GRID_CODES:
        if read_grid(code).same_cells(grid):
            return code
    return None


def default_code(grid: Grid) -> str:
    """Return the grid code to use if the user gives none.

    That is the model's code for these cells; else the grid's name, if the model can take it; else a code made from the
    cells.
    """
    code = code_of_cells(grid)
    if code is not None:
        return code
    name = re.sub(r"\W+", "_", grid.name, flags=re.ASCII).upper()
    if len(name) <= LONGEST_NAME and _as_the_model_spells(name) is None:
        return name
    checksum = zlib.crc32(cells_in_words(grid).encode())
    return f"OWN_{checksum:08X}"[:LONGEST_NAME]


def check_code(code: str, grid: Grid) -> None:
    """Raise an InputError if the code is that of one of the model's grids, and this grid has other cells.

    The model takes indices on trust, so its code on other cells would silently move every source.
    """
    known = _as_the_model_spells(code)
    if known is None or read_grid(known).same_cells(grid):
        return
    raise InputError(
        f"In GLEMOS, {known} is {cells_in_words(read_grid(known))}, but the grid {grid.name} is "
        f"{cells_in_words(grid)}. Use --grid {known}, or give a code of your own with --model-name grid=CODE."
    )


def _as_the_model_spells(code: str) -> str | None:
    return {known.upper(): known for known in GRID_CODES}.get(code.upper())


def cells_in_words(grid: Grid) -> str:
    """Return a grid's size, resolution and south-west corner in words, for messages and file headers."""
    dx, dy = grid.step
    rows, columns = grid.shape
    west = grid.x_edges[0]
    south = grid.y_edges[0]
    return f"{columns} x {rows} cells of {dx:g} x {dy:g} degrees from the corner {west:g} E, {south:g} N"


def expected_step(grid_code: str | None, substance: str) -> str | None:
    """Return the time step in which the model reads a substance on a grid, or None if it is not set up for them.

    The steps are from Atm_props_*.dat.

    >>> expected_step("EMEP_04x04", "Hg"), expected_step("EMEP_04x04", "PCB-153"), expected_step("ALPS", "Hg")
    ('month', 'year', None)
    """
    if grid_code not in _GLOBAL_GRIDS + _EMEP_GRIDS or substance not in (MERCURY, PCB_153):
        return None
    if substance == MERCURY and grid_code in _EMEP_GRIDS:
        return "month"
    return "year"


def listed_sources(grid_code: str, substance: str) -> list[str]:
    """Return the source codes that the model lists for a grid and a substance, or an empty list.

    A source-receptor run stops if one of these has no record, or if a file holds any other.
    """
    return _SOURCES.get(substance, {}).get(grid_code, "").split()


def layer_edges() -> Floats:
    """Return the edges of the model's lower layers in m above the ground, from the ground up.

    The model's layers are in sigma; to take them in a standard atmosphere is our assumption.
    """
    pressure = _TOP_PA + np.array(_SIGMA_BOUNDS) * (_SURFACE_PA - _TOP_PA)
    return _SURFACE_K / _LAPSE_K_PER_M * (1 - (pressure / _SURFACE_PA) ** _EXPONENT)


# --- Names in the files


_STOCK = {"hg0": "Hg/0_gas", "hg2": "Hg/II_gas", "hgp": "Hg/_part", "pcb153": "PCB-153/_gas"}
_NAME_RULE = NameRule(pattern=r"(\w[\w.-]*(/[\w.-]*)?)?", in_words="letters, digits and _, or SUBSTANCE/FORM")
_SOURCE_CODE = re.compile(r"[A-Za-z0-9_.-]{1,20}")


@dataclass(frozen=True, kw_only=True)
class Names:
    """These names are what a run's grid, dataset, substances, forms and countries are called in the files."""

    grid: str
    dataset: str
    substances: dict[str, str]  # by the name of the output variable
    forms: dict[str, str]  # likewise
    sources: dict[str, str]  # by country; several may share one


def names_of(emissions: Emissions, variables: list[OutputVariable]) -> Names:
    """Return the names for a run's files, with the user's [model_names] laid over the defaults.

    Raise an InputError for a name that the model cannot take.
    """
    sources = _source_codes(emissions)
    defaults = default_names(variables, _STOCK)
    defaults["grid"] = default_code(emissions.grid)
    defaults["dataset"] = "_gridpcb"
    given = emissions.settings.options.model_names
    chosen = {key: name for key, name in given.items() if key in defaults or key not in sources}
    names = model_names(chosen, defaults, _NAME_RULE)
    _check_folders(names)
    check_code(names["grid"], emissions.grid)
    parts = {variable.name: names[variable.name].partition("/") for variable in variables}
    return Names(
        grid=names["grid"],
        dataset=names["dataset"],
        substances={name: substance for name, (substance, _, _) in parts.items()},
        forms={name: form for name, (_, _, form) in parts.items()},
        sources=sources,
    )


def _check_folders(names: dict[str, str]) -> None:
    has_slash = "/" in names["grid"] or "/" in names["dataset"]
    are_filled = all(name for key, name in names.items() if key != "dataset")
    if has_slash or not are_filled:
        raise InputError(
            "The GLEMOS grid and dataset cannot hold a /, and only the dataset may be empty. Change --model-name."
        )


def _source_codes(emissions: Emissions) -> dict[str, str]:
    chosen = SOURCE_CODES | dict(emissions.settings.options.model_names)
    codes = {country: chosen.get(country, country) for country in emissions.budget.country.unique()}
    unfit = [repr(code) for code in codes.values() if not _SOURCE_CODE.fullmatch(code)]
    if unfit:
        raise InputError(
            f"GLEMOS cannot read the codes {listed(unfit)}. Use up to 20 letters or digits, without blanks."
        )
    return codes


# --- The text files


_RESOLUTION = {"year": "yearly", "month": "monthly", "day": "daily"}
# The model reads 300 characters of a line, so a record of more layers has fewer digits.
_MOST_LAYERS_IN_FULL = 15


@dataclass(frozen=True, kw_only=True)
class _File:
    """A file holds one output variable in one period, under the model's names."""

    variable: OutputVariable
    period: Period
    step: str
    names: Names

    @property
    def substance(self) -> str:
        """Return the model's name for the substance, such as Hg."""
        return self.names.substances[self.variable.name]

    @property
    def form(self) -> str:
        """Return the model's name for the form, such as II_gas, or an empty text if there is none."""
        return self.names.forms[self.variable.name]

    @property
    def stamp(self) -> str:
        """Return the period as YYYY, YYYYMM or YYYYMMDD."""
        return self.period.label(self.step).replace("-", "")

    @property
    def path(self) -> Path:
        """Return the file's path within the output folder."""
        dataset = self.names.dataset
        name = f"{self.substance}{self.form}_{self.stamp}{dataset}.dat"
        return Path(self.names.grid, f"{self.substance}{dataset}", str(self.period.year), name)


def check(grid: Grid, axis: TimeAxis) -> None:
    """Raise an InputError unless the grid is a regular longitude-latitude one."""
    require_even_lonlat(grid, "GLEMOS")


def file_names(emissions: Emissions) -> list[str]:
    """Return the paths of the files that ``write`` will make, relative to the folder."""
    variables = _substances(emissions)
    return [file.path.as_posix() for file in _files(emissions, variables, names_of(emissions, variables))]


def write(emissions: Emissions, folder: Path) -> None:
    """Write a text file into the folder for each substance, form and period, in tonnes per cell and layer."""
    emissions = _on_model_layers(emissions)
    variables = _substances(emissions)
    names = names_of(emissions, variables)
    _warn_of_names(emissions, names)
    sources = row_groups(emissions.budget.country.map(names.sources))
    required = {variable.name: _required_sources(emissions, variable, names) for variable in variables}
    for file in progress.track(_files(emissions, variables, names), "Writing"):
        lines = _header(emissions, file) + _records(emissions, file, sources, required[file.variable.name])
        path = folder / file.path
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join(lines) + "\n", "utf-8", newline="")


def _substances(emissions: Emissions) -> list[OutputVariable]:
    """Return the output variables to write, with total PCB beside any PCB-153 that the user did not ask for.

    Both can stand together, since a model run reads the folder of one substance.
    """
    variables = substances(emissions, needs_forms=True)
    if not emissions.settings.has_implied_species or PCB not in emissions.total_variables:
        return variables
    return [emissions.total_variables[PCB], *(variable for variable in variables if variable.role != "unspeciated")]


def _on_model_layers(emissions: Emissions) -> Emissions:
    """Return the emissions with their vertical profiles on the model's layers, unless the user gave levels.

    All files get the same number of layers: the model keeps that of the last one that it read.
    """
    heights = emissions.heights
    if heights is None:
        return emissions
    if heights.are_users_levels:
        if len(heights) > MOST_LAYERS:
            raise InputError(
                f"GLEMOS has {MOST_LAYERS} layers, and --levels gives {len(heights)}. Give the tops of "
                "its lowest layers, or leave --levels out."
            )
        return emissions
    return replace(emissions, heights=heights.remapped(layer_edges()).without_empty_top())


def _files(emissions: Emissions, variables: list[OutputVariable], names: Names) -> list[_File]:
    files = []
    for variable in variables:
        axis = _axis_for(emissions, names.grid, names.substances[variable.name])
        files += [_File(variable=variable, period=period, step=axis.step, names=names) for period in axis.periods]
    return files


def _axis_for(emissions: Emissions, grid_code: str, substance: str) -> TimeAxis:
    """Return the time steps that were asked for, or else those in which the model reads the substance."""
    axis = emissions.axis
    expected = expected_step(grid_code, substance)
    if expected is None or expected == axis.step:
        return axis
    if not emissions.settings.has_own_step:
        return TimeAxis.of(np.unique(axis.years).tolist(), expected)
    warn(
        f"On {grid_code}, GLEMOS is set up to read {substance} by {expected}, and these files are by {axis.step}. "
        f"Leave out --step and --dates, or set 'Anthrop emiss: {_RESOLUTION[axis.step]}' in its Atm_props file."
    )
    return axis


def _warn_of_names(emissions: Emissions, names: Names) -> None:
    is_named_by_us = "grid" not in emissions.settings.options.model_names
    if is_named_by_us and names.grid not in GRID_CODES:
        warn(
            f"{emissions.grid.name} is no grid of GLEMOS, so the model needs a Grid_config_{names.grid}.dat with "
            f"{cells_in_words(emissions.grid)}. Give another code with --model-name grid=CODE."
        )
    for_model = [substance for name, substance in names.substances.items() if name != "pcb_unspeciated"]
    too_long = [name for name in (names.grid, *for_model) if len(name) > LONGEST_NAME]
    if too_long:
        warn(
            f"GLEMOS keeps {LONGEST_NAME} characters of a grid code or a substance, so it will not find "
            f"the files of {listed(too_long)}. Give shorter names with --model-name."
        )
    if names.substances.get("pcb") == PCB and "pcb153" not in names.substances:
        warn("GLEMOS is set up for PCB-153, and these files hold total PCB. Add --species PCB-153.")


def _required_sources(emissions: Emissions, variable: OutputVariable, names: Names) -> list[str]:
    """Return the source codes that get a record in each file of an output variable, if only a record of zero."""
    budget = emissions.budget
    emits = (budget.pollutant == variable.pollutant) & (budget.area_kg + budget.sites_kg > 0)
    ours = set(budget.country[emits].map(names.sources))
    substance = names.substances[variable.name]
    theirs = set(listed_sources(names.grid, substance))
    if theirs - ours:
        warn(f"GLEMOS lists sources that have no {substance} here, and get a zero: {listed(sorted(theirs - ours))}.")
    if theirs and ours - theirs:
        warn(
            f"A source-receptor run of GLEMOS for {substance} stops at {listed(sorted(ours - theirs))}. Add them to "
            "its matrix_config file, or count each under a listed code with --model-name COUNTRY=CODE."
        )
    return sorted(ours | theirs)


def _header(emissions: Emissions, file: _File) -> list[str]:
    grid = cells_in_words(emissions.grid)
    count = 1
    if emissions.heights is not None:
        count = len(emissions.heights)
        grid += f"; layer tops at {', '.join(f'{top:.0f}' for top in emissions.heights.edges[1:])} m"
    return [
        f"Substance: {file.substance}",
        f"Form: {file.form}",
        f"Grid Type: {file.names.grid}",
        f"Source: {emissions.attributes['source']}",
        f"TimeResol: {_RESOLUTION[file.step]}",
        f"Period: {file.stamp}",
        f"Units: t/{file.step}",
        f"Layers: {count}",
        f"gridpcb format version {FORMAT_VERSION}",
        grid,
        "Code i j Emission",
    ]


def _records(emissions: Emissions, file: _File, sources: RowGroups, required: list[str]) -> list[str]:
    levels = [emissions.mass_by(level, file.period, sources.of_row) for level in emissions.by_level(file.variable)]
    lines = []
    found = set()
    for group, (code,) in enumerate(sources.keys):
        by_level = sparse.vstack([kg[[group]] for kg in levels], format="csr")
        cells = np.unique(by_level.indices[by_level.data != 0])
        if len(cells):
            found.add(code)
            lines += _lines(code, cells, by_level[:, cells].toarray().T, emissions.grid)
    if not found and file.names.grid not in GRID_CODES:
        return lines  # programs may know an unused form by its empty file
    for code in required:
        if code not in found:
            lines += _lines(code, np.zeros(1, int), np.zeros((1, len(levels))), emissions.grid)
    return lines


def _lines(code: str, cells: Integers, kg: Floats, grid: Grid) -> list[str]:
    """Return a line for each cell, with its tonnes in each layer from the ground up.

    ``kg`` is shaped (cells, layers). GLEMOS counts columns and rows from 1.
    """
    count = kg.shape[1]
    number = " %.10E"
    if count > _MOST_LAYERS_IN_FULL:
        number = " %.6E"
    layout = "%s %d %d" + number * count
    rows, columns = divmod(cells, grid.shape[1])
    tonnes = kg / KG_A_TONNE
    records = zip(columns.tolist(), rows.tolist(), tonnes.tolist(), strict=True)
    return [layout % (code, column + 1, row + 1, *masses) for column, row, masses in records]


def default_species(options: FormatOptions, grid: Grid) -> list[str]:
    """Return PCB-153 on the model's own grids, since it has no total PCB, unless the user has named that total."""
    if "pcb" in options.model_names or _grid_code(options, grid) not in GRID_CODES:
        return []
    return [PCB_153]


def shortest_step(options: FormatOptions, grid: Grid, pollutants: Collection[str]) -> str:
    """Return the step of the files for mercury, which the model reads by month on some grids; else "year"."""
    if HG not in pollutants:
        return "year"
    return expected_step(_grid_code(options, grid), MERCURY) or "year"


def _grid_code(options: FormatOptions, grid: Grid) -> str | None:
    return options.model_names.get("grid") or code_of_cells(grid)
