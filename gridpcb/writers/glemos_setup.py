"""How GLEMOS 2.3.0 is set up as it ships: its grids, steps, lists of sources and layers."""

import re
import zlib

import numpy as np

from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError
from gridpcb.readers.grids import read_grid
from gridpcb.spatial.grid import Grid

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
    """The model's code for these cells, whatever they are called here."""
    for code in GRID_CODES:
        if read_grid(code).same_cells(grid):
            return code
    return None


def default_code(grid: Grid) -> str:
    """The model's code; else the grid's name if the model can take it; else one made from the cells."""
    code = code_of_cells(grid)
    if code is not None:
        return code
    name = re.sub(r"\W+", "_", grid.name, flags=re.ASCII).upper()
    if len(name) <= LONGEST_NAME and _as_the_model_spells(name) is None:
        return name
    checksum = zlib.crc32(cells_in_words(grid).encode())
    return f"OWN_{checksum:08X}"[:LONGEST_NAME]


def check_code(code: str, grid: Grid) -> None:
    """The model takes indices on trust, so its code on other cells would move every source in silence."""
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
    dx, dy = grid.step
    rows, columns = grid.shape
    west = grid.x_edges[0]
    south = grid.y_edges[0]
    return f"{columns} x {rows} cells of {dx:g} x {dy:g} degrees from the corner {west:g} E, {south:g} N"


def expected_step(grid_code: str | None, substance: str) -> str | None:
    """From Atm_props_*.dat; None for a grid or a substance that has none.

    >>> expected_step("EMEP_04x04", "Hg"), expected_step("EMEP_04x04", "PCB-153"), expected_step("ALPS", "Hg")
    ('month', 'year', None)
    """
    if grid_code not in _GLOBAL_GRIDS + _EMEP_GRIDS or substance not in (MERCURY, PCB_153):
        return None
    if substance == MERCURY and grid_code in _EMEP_GRIDS:
        return "month"
    return "year"


def listed_sources(grid_code: str, substance: str) -> list[str]:
    """A source-receptor run stops if one of these has no record, or if a file holds any other."""
    return _SOURCES.get(substance, {}).get(grid_code, "").split()


def layer_edges() -> Floats:
    """m above the ground. The model's layers are in sigma; to take them in a standard atmosphere is our assumption."""
    pressure = _TOP_PA + np.array(_SIGMA_BOUNDS) * (_SURFACE_PA - _TOP_PA)
    return _SURFACE_K / _LAPSE_K_PER_M * (1 - (pressure / _SURFACE_PA) ** _EXPONENT)
