"""Hourly I/O API files for CMAQ: one a day, with 25 records, and a GRIDDESC."""

import datetime
import re
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from gridpcb.codes.congeners import CHLORINE, HOMOLOGUES, molar_mass
from gridpcb.core import progress
from gridpcb.core.errors import InputError
from gridpcb.gridded.emissions import Emissions
from gridpcb.schema.cf import FORMAT_VERSION
from gridpcb.schema.layers import Layer
from gridpcb.schema.time_axis import Period, TimeAxis
from gridpcb.spatial.grid import Grid
from gridpcb.writers import models, netcdf
from gridpcb.writers.ioapi_grid import grid_description

_MERCURY = {"hg0": "HGNRVA", "hg2": "HGIIGAS", "hgp": "PHGI"}
_MERCURY_MOLAR_MASS = 200.59  # g/mol
_RECORDS = 25


def check(grid: Grid, axis: TimeAxis) -> None:
    grid_description(grid)


def _molar_mass(layer: Layer) -> float | None:
    """Gases are written in moles. A mixture has no one molar mass, and is written in grams, as aerosol is."""
    if layer.role == "congener":
        return molar_mass(int(layer.name.removeprefix("pcb")))
    if layer.role == "homologue":
        return molar_mass(int(np.searchsorted(CHLORINE, HOMOLOGUES.index(layer.name.removeprefix("pcb_")) + 1)))
    return _MERCURY_MOLAR_MASS if layer.name in ("hg0", "hg2") else None


def write(emissions: Emissions, folder: Path) -> None:
    grid, layers = emissions.grid, models.substances(emissions, needs_forms=True)
    defaults = {layer.name: _MERCURY.get(layer.name, layer.name.upper()) for layer in layers}
    defaults["grid"] = re.sub(r"[^\w.-]", "_", grid.name, flags=re.ASCII)[:16]
    names = models.model_names(emissions, defaults, r"[A-Za-z0-9_.-]{1,16}", "up to 16 letters and digits")
    days, years = np.unique(emissions.axis.start.astype("datetime64[D]")), set(emissions.axis.years)
    size, free = len(days) * _RECORDS * len(layers) * grid.size * 4, shutil.disk_usage(folder).free
    if size > free:
        raise InputError(
            f"These files need {size / 1e9:.0f} GB, and the disk has {free / 1e9:.0f}. Choose fewer days with --dates."
        )
    for day in progress.track(list(days), "Writing"):
        hours = day.astype("datetime64[h]") + np.arange(_RECORDS)
        periods = [Period(hour, hour + 1) for hour in hours]
        periods[-1] = periods[-1] if periods[-1].year in years else periods[-2]
        stamps = np.array([_stamp(hour.item()) for hour in hours], np.int32)
        attributes = _attributes(emissions, names, layers, stamps[0])
        with netcdf.created(
            folder / f"emis_{names['grid']}_{day.item():%Y%m%d}.nc", attributes, "NETCDF3_64BIT_OFFSET"
        ) as file:
            flags, fields = _define(file, grid, names, layers)
            for record, period in enumerate(periods):
                flags[record] = np.tile(stamps[record], (len(layers), 1))
                for layer, field in zip(layers, fields, strict=True):
                    field[record, 0] = emissions.mass(layer, period) * (
                        1000 / period.seconds / (_molar_mass(layer) or 1)
                    )
    numbers = [repr(value) for key, value in grid_description(grid).items() if key != "GDTYP"]
    lines = [
        "' '",
        f"'{names['grid']}'",
        " ".join([str(grid_description(grid)["GDTYP"]), *numbers[:5]]),
        "' '",
        f"'{names['grid']}'",
    ]
    lines += [f"'{names['grid']}' {' '.join(numbers[5:])} {grid.shape[1]} {grid.shape[0]} 1", "' '"]
    (folder / f"GRIDDESC_{names['grid']}.txt").write_text("\n".join(lines) + "\n", "ascii")


def _stamp(moment: datetime.datetime) -> tuple[int, int]:
    return int(f"{moment:%Y%j}"), int(f"{moment:%H%M%S}")


def _padded(text: str, width: int) -> str:
    return text.encode("ascii", "replace").decode()[:width].ljust(width)


def _attributes(emissions: Emissions, names: dict[str, str], layers: list[Layer], start: Any) -> dict[str, Any]:
    (today, now), (rows, columns) = _stamp(datetime.datetime.now(datetime.UTC)), emissions.grid.shape
    whole = {
        "FTYPE": 1,
        "CDATE": today,
        "CTIME": now,
        "WDATE": today,
        "WTIME": now,
        "SDATE": start[0],
        "STIME": start[1],
    }
    whole |= {"TSTEP": 10000, "NTHIK": 1, "NCOLS": columns, "NROWS": rows, "NLAYS": 1, "NVARS": len(layers)}
    return {
        "IOAPI_VERSION": _padded("ioapi-3.2 layout", 80),
        "EXEC_ID": _padded(emissions.attributes["source"], 80),
        **{key: np.int32(value) for key, value in whole.items()},
        **grid_description(emissions.grid),
        "VGTYP": np.int32(-9999),  # missing: a surface layer fits any vertical grid
        "VGTOP": np.float32(0),
        "VGLVLS": np.zeros(2, np.float32),
        "GDNAM": _padded(names["grid"], 16),
        "UPNAM": _padded("GRIDPCB", 16),
        "VAR-LIST": "".join(_padded(names[layer.name], 16) for layer in layers),
        "FILEDESC": _padded(emissions.attributes["title"], 80).ljust(4800),
        "HISTORY": _padded(emissions.attributes["history"], 4800),
        "gridpcb_format": "cmaq",
        "gridpcb_format_version": np.int32(FORMAT_VERSION),
    }


def _define(file: Any, grid: Grid, names: dict[str, str], layers: list[Layer]) -> tuple[Any, list[Any]]:
    def variable(name: str, dtype: str, dimensions: tuple[str, ...], units: str, description: str) -> Any:
        made = file.createVariable(name, dtype, ("TSTEP", *dimensions))
        made.setncatts(
            {"long_name": _padded(name, 16), "units": _padded(units, 16), "var_desc": _padded(description, 80)}
        )
        return made

    file.set_fill_off()
    for name, size in {
        "TSTEP": None,
        "DATE-TIME": 2,
        "LAY": 1,
        "VAR": len(layers),
        "ROW": grid.shape[0],
        "COL": grid.shape[1],
    }.items():
        file.createDimension(name, size)
    flags = variable("TFLAG", "i4", ("VAR", "DATE-TIME"), "<YYYYDDD,HHMMSS>", "date and time of each variable's record")
    fields = []
    for layer in layers:
        mass = _molar_mass(layer)
        described = f"{layer.label}, {mass:.2f} g/mol" if mass else layer.label
        fields.append(variable(names[layer.name], "f4", ("LAY", "ROW", "COL"), "moles/s" if mass else "g/s", described))
    return flags, fields
