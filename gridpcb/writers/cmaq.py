"""Write hourly I/O API files for CMAQ, one a day with 25 records, with a GRIDDESC and the rules for DESID.

DESID is the module of CMAQ that maps a file's variables to the model's species.
"""

import datetime
import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import netCDF4
import numpy as np
from rich.filesize import decimal

from gridpcb.codes.pollutants import CHLORINE, HOMOLOGUES, molar_mass
from gridpcb.codes.units import GRAMS_PER_KG
from gridpcb.core import progress
from gridpcb.core.arrays import Array, Floats
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.threads import NETCDF_LOCK
from gridpcb.gridded.emissions import Emissions
from gridpcb.profiles.vertical import Heights
from gridpcb.schema.cf import FORMAT_VERSION
from gridpcb.schema.time_axis import Period, TimeAxis
from gridpcb.schema.variables import OutputVariable
from gridpcb.spatial.grid import Grid
from gridpcb.writers import netcdf
from gridpcb.writers.common import NameRule, default_names, model_names, substances
from gridpcb.writers.ioapi import grid_description, warn_of_mcip

# --- DESID rules


STREAM = "GRIDPCB"

_STOCK_SPECIES = {"hg0": "HG", "hg2": "HGIIGAS", "hgp": "APHG"}  # of the mechanism cb6r5hap_ae7_aq
_AEROSOL = "hgp"
_HEADER = f"""\
! Written by gridpcb. Give the files the stream label {STREAM}, as in: setenv GR_EMIS_LAB_003 {STREAM}
! Paste the rules at the end of Desid_Rules_nml in your mechanism's CMAQ_Control_DESID namelist.
! Columns: region, stream, variable, species, phase, factor, basis, operation.
&Desid_Scaling
 Desid_Rules_nml =
"""
_CANCELLING = f"""\
   ! Cancels earlier rules for this stream, such as the stock ones for mercury or CO, so that nothing counts twice.
   'EVERYWHERE', '{STREAM}', 'ALL', 'ALL', 'ALL', 0.0, 'UNIT', 'm',
"""
_OWN_SPECIES = "   ! The species below are taken as gases. Your mechanism must have them, with their molar masses.\n"


class Emitted(NamedTuple):
    """An emitted variable is a variable of the files, as a DESID rule needs to know it."""

    variable: str  # our name for it
    name: str
    is_in_moles: bool


def desid_namelist(variables: Sequence[Emitted]) -> str:
    """Return the text of the DESID namelist that maps the files' variables to the model's species."""
    _warn_of_small_letters(variables)
    stock = [_rule(one) for one in variables if one.variable in _STOCK_SPECIES]
    own = [_rule(one) for one in variables if one.variable not in _STOCK_SPECIES]
    lines = [_HEADER, _CANCELLING, *stock]
    if own:
        lines += [_OWN_SPECIES, *own]
    return "".join(lines) + "/\n"


def _warn_of_small_letters(variables: Sequence[Emitted]) -> None:
    names = [one.name for one in variables if one.name != one.name.upper()]
    if names:
        warn(f"CMAQ reads its rules in capitals, and will not emit {listed(names)}. Use capitals in --model-name.")


def _rule(variable: Emitted) -> str:
    """Return the DESID rule that adds a variable to its species.

    A gas in grams needs the basis MASS, which divides by the species' molar mass. UNIT converts nothing, so it would
    take the grams for moles.
    """
    species = _STOCK_SPECIES.get(variable.variable, variable.name)
    phase = "GAS"
    basis = "UNIT"
    if variable.variable == _AEROSOL:
        phase = "FINE"
    elif not variable.is_in_moles:
        basis = "MASS"
    return f"   'EVERYWHERE', '{STREAM}', '{variable.name}', '{species}', '{phase}', 1.0, '{basis}', 'a',\n"


# --- Daily I/O API files


_MERCURY = {"hg0": "HGNRVA", "hg2": "HGIIGAS", "hgp": "PHGI"}
_MERCURY_GASES = ("hg0", "hg2")
_MERCURY_MOLAR_MASS = 200.59  # g/mol
_NAME_RULE = NameRule(pattern=r"[A-Za-z0-9_.-]{1,16}", in_words="up to 16 letters and digits")
_RECORDS = 25
_BYTES_A_VALUE = 4
_ONE_HOUR = 10000  # as HHMMSS
_MISSING = -9999
_ABOVE_GROUND = 6  # the VGTYP of heights in m
# The I/O API's texts have fixed widths.
_NAME_WIDTH = 16
_LINE_WIDTH = 80
_TEXT_WIDTH = 4800


class _Stamp(NamedTuple):
    date: int  # YYYYDDD
    time: int  # HHMMSS


@dataclass(frozen=True, kw_only=True)
class _Species:
    variable: OutputVariable
    levels: list[OutputVariable]  # from the ground up
    name: str  # the model's
    molar_mass: float | None  # g/mol; None for what is written in grams


def check(grid: Grid, axis: TimeAxis) -> None:
    """Raise an InputError if the I/O API cannot describe the grid."""
    grid_description(grid)


def file_names(emissions: Emissions) -> list[str]:
    """Return the names of the GRIDDESC, the DESID namelist and the daily files that ``write`` will make."""
    variables = substances(emissions, needs_forms=True)
    grid_name = _names(emissions, variables)["grid"]
    daily = [_file_name(grid_name, day) for day in _days(emissions.axis)]
    return [_griddesc_name(grid_name), _rules_name(grid_name), *daily]


def _days(axis: TimeAxis) -> Array:
    return np.unique(axis.start.astype("datetime64[D]"))


def _file_name(grid_name: str, day: np.datetime64) -> str:
    return f"emis_{grid_name}_{day.item():%Y%m%d}.nc"


def _griddesc_name(grid_name: str) -> str:
    return f"GRIDDESC_{grid_name}.txt"


def _rules_name(grid_name: str) -> str:
    return f"DESID_{grid_name}.nml"


def write(emissions: Emissions, folder: Path) -> None:
    """Write a file for each day into the folder, in moles/s or g/s per cell, then the GRIDDESC and the DESID rules."""
    grid = emissions.grid
    variables = substances(emissions, needs_forms=True)
    names = _names(emissions, variables)
    grid_name = names["grid"]
    species = [_species(emissions, variable, names[variable.name]) for variable in variables]
    warn_of_mcip(grid)
    _warn_of_levels(emissions.heights)
    days = _days(emissions.axis)
    years = set(emissions.axis.years)
    _require_room(folder, values=len(days) * _RECORDS * len(species) * _level_count(emissions) * grid.size)
    for day in progress.track(list(days), "Writing"):
        path = folder / _file_name(grid_name, day)
        hours = day.astype("datetime64[h]") + np.arange(_RECORDS).astype("timedelta64[h]")
        stamps = [_stamp(hour.item()) for hour in hours]
        attributes = _attributes(emissions, grid_name, species, start=stamps[0])
        with netcdf.created(path, attributes, "NETCDF3_64BIT_OFFSET") as file:
            _add_records(file, emissions, species, stamps, _periods(hours, years))
    griddesc = grid_description(grid).griddesc(grid_name)
    (folder / _griddesc_name(grid_name)).write_text(griddesc, "ascii")
    emitted = [Emitted(one.variable.name, one.name, is_in_moles=bool(one.molar_mass)) for one in species]
    (folder / _rules_name(grid_name)).write_text(desid_namelist(emitted), "ascii")


def _species(emissions: Emissions, variable: OutputVariable, name: str) -> _Species:
    return _Species(variable=variable, levels=emissions.by_level(variable), name=name, molar_mass=_molar_mass(variable))


def _level_count(emissions: Emissions) -> int:
    if emissions.heights is None:
        return 1
    return len(emissions.heights)


def _warn_of_levels(heights: Heights | None) -> None:
    if heights is None or heights.are_users_levels:
        return
    tops = ", ".join(f"{top:g}" for top in heights.edges[1:])
    warn(
        f"CMAQ puts each layer of these files into its own layer of that number, however high that is. They are right "
        f"only if its layers end at {tops} m. Give your model's layer tops (ZF in METCRO3D) with --levels."
    )


def _names(emissions: Emissions, variables: list[OutputVariable]) -> dict[str, str]:
    defaults = default_names(variables, _MERCURY)
    grid_name = re.sub(r"[^\w.-]", "_", emissions.grid.name, flags=re.ASCII)
    defaults["grid"] = grid_name[:_NAME_WIDTH]
    return model_names(emissions.settings.options.model_names, defaults, _NAME_RULE)


def _molar_mass(variable: OutputVariable) -> float | None:
    """Return the molar mass in g/mol of a gas, which is written in moles, or None for what is written in grams.

    A mixture has no single molar mass, so it is written in grams, as aerosol is.
    """
    if variable.congener is not None:
        return molar_mass(variable.congener)
    if variable.role == "homologue":
        chlorine_atoms = HOMOLOGUES.index(variable.name.removeprefix("pcb_")) + 1
        first_congener = int(np.searchsorted(CHLORINE, chlorine_atoms))
        return molar_mass(first_congener)
    if variable.name in _MERCURY_GASES:
        return _MERCURY_MOLAR_MASS
    return None


def _require_room(folder: Path, values: int) -> None:
    size = values * _BYTES_A_VALUE
    free = shutil.disk_usage(folder).free
    if size > free:
        raise InputError(
            f"These files need {decimal(size)}, and the disk has {decimal(free)}. Choose fewer days with --dates."
        )


def _periods(hours: Array, years: set[int]) -> list[Period]:
    """Return the hour that each of a day's records holds.

    The last record is the next day's first hour. If that lies beyond the run's years, it repeats the hour before.
    """
    periods = [Period(hour, hour + np.timedelta64(1, "h")) for hour in hours]
    if periods[-1].year not in years:
        periods[-1] = periods[-2]
    return periods


def _stamp(moment: datetime.datetime) -> _Stamp:
    return _Stamp(date=int(f"{moment:%Y%j}"), time=int(f"{moment:%H%M%S}"))


def _padded(text: str, width: int) -> str:
    plain = text.encode("ascii", "replace").decode()
    return plain[:width].ljust(width)


def _attributes(emissions: Emissions, grid_name: str, species: list[_Species], start: _Stamp) -> dict[str, object]:
    own = emissions.attributes
    return {
        "IOAPI_VERSION": _padded("ioapi-3.2 layout", _LINE_WIDTH),
        "EXEC_ID": _padded(own["source"], _LINE_WIDTH),
        **_integer_attributes(emissions, len(species), start),
        **grid_description(emissions.grid).attributes(),
        **_vertical_attributes(emissions.heights),
        "GDNAM": _padded(grid_name, _NAME_WIDTH),
        "UPNAM": _padded("GRIDPCB", _NAME_WIDTH),
        "VAR-LIST": "".join(_padded(one.name, _NAME_WIDTH) for one in species),
        "FILEDESC": _padded(own["title"], _LINE_WIDTH).ljust(_TEXT_WIDTH),
        "HISTORY": _padded(own["history"], _TEXT_WIDTH),
        "gridpcb_format": "cmaq",
        "gridpcb_format_version": np.int32(FORMAT_VERSION),
    }


def _vertical_attributes(heights: Heights | None) -> dict[str, object]:
    """Return VGTYP, VGTOP and VGLVLS. With no heights, they describe a surface layer, which fits any vertical grid."""
    kind = _MISSING
    edges: Floats = np.zeros(2)
    if heights is not None:
        kind = _ABOVE_GROUND
        edges = heights.edges
    return {"VGTYP": np.int32(kind), "VGTOP": np.float32(0), "VGLVLS": edges.astype(np.float32)}


def _integer_attributes(emissions: Emissions, species_count: int, start: _Stamp) -> dict[str, np.int32]:
    now = _stamp(datetime.datetime.now(datetime.UTC))
    rows, columns = emissions.grid.shape
    integers = {
        "FTYPE": 1,
        "CDATE": now.date,
        "CTIME": now.time,
        "WDATE": now.date,
        "WTIME": now.time,
        "SDATE": start.date,
        "STIME": start.time,
        "TSTEP": _ONE_HOUR,
        "NTHIK": 1,
        "NCOLS": columns,
        "NROWS": rows,
        "NLAYS": _level_count(emissions),
        "NVARS": species_count,
    }
    return {name: np.int32(value) for name, value in integers.items()}


def _add_dimensions(file: netCDF4.Dataset, emissions: Emissions, species_count: int) -> None:
    rows, columns = emissions.grid.shape
    file.createDimension("TSTEP", None)
    file.createDimension("DATE-TIME", 2)
    file.createDimension("LAY", _level_count(emissions))
    file.createDimension("VAR", species_count)
    file.createDimension("ROW", rows)
    file.createDimension("COL", columns)


def _add_records(
    file: netCDF4.Dataset, emissions: Emissions, species: list[_Species], stamps: list[_Stamp], periods: list[Period]
) -> None:
    with NETCDF_LOCK:
        _add_dimensions(file, emissions, len(species))
        file.set_fill_off()
        flags = file.createVariable("TFLAG", "i4", ("TSTEP", "VAR", "DATE-TIME"))
        _describe(flags, units="<YYYYDDD,HHMMSS>", description="date and time of each variable's record")
        fields = [_add_field(file, one) for one in species]
    for record, period in enumerate(periods):
        _store(flags, record, np.tile(stamps[record], (len(species), 1)))
        for one, field in zip(species, fields, strict=True):
            grams_a_unit = one.molar_mass or 1
            rate_of_one_kg = GRAMS_PER_KG / period.seconds / grams_a_unit
            for number, level in enumerate(one.levels):
                _store(field, (record, number), emissions.mass(level, period) * rate_of_one_kg)


def _add_field(file: netCDF4.Dataset, species: _Species) -> netCDF4.Variable:
    field = file.createVariable(species.name, "f4", ("TSTEP", "LAY", "ROW", "COL"))
    label = species.variable.label
    if species.molar_mass:
        _describe(field, units="moles/s", description=f"{label}, {species.molar_mass:.2f} g/mol")
    else:
        _describe(field, units="g/s", description=label)
    return field


def _describe(variable: netCDF4.Variable, units: str, description: str) -> None:
    attributes = {
        "long_name": _padded(variable.name, _NAME_WIDTH),
        "units": _padded(units, _NAME_WIDTH),
        "var_desc": _padded(description, _LINE_WIDTH),
    }
    variable.setncatts(attributes)


def _store(variable: netCDF4.Variable, index: int | tuple[int, int], values: Array) -> None:
    with NETCDF_LOCK:
        variable[index] = values
