"""What a program can rely on, and what results hold, as plain data that a release can record.

Only public names are used, so that this runs on the release as it runs today.
"""

import inspect
import re
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pyogrio
import rasterio
import typer
import xarray as xr

import gridpcb
from gridpcb import buildings
from gridpcb.cli import app

NUMBER = re.compile(r"(?<![\w.])-?\d+\.?\d*(?:[eE][-+]?\d+)?")
# A mark after a site's name is wording, like a note.
MARK = re.compile(r" \((partly )?(allocated|estimated|scaled from)[^)]*\)")
BLOCKS = {
    "scenario": lambda keys: keys,
    "estimate": lambda keys: {"estimate": keys},
    "factor": lambda keys: {"estimate": {"factors": {"tier1.pcb": keys}}},
    "decline": lambda keys: {"decline": keys},
    "measure": lambda keys: {"measure": keys},
    "proxies": lambda keys: {"proxies": {"2K": keys}},
    "aroclors": lambda keys: {"aroclors": {"mix": keys}},
    "hg_forms": lambda keys: {"hg_forms": {"all": keys}},
}


def commands():
    """The flags of each command, and how each is given."""
    found = {}
    for name, command in typer.main.get_command(app).commands.items():
        found[name] = {}
        for parameter in command.get_params(typer.Context(command)):
            spellings = [*parameter.opts, *parameter.secondary_opts]
            if parameter.param_type_name == "argument":
                spellings = ["ARGUMENT"]
            found[name] |= dict.fromkeys(spellings, _how_given(parameter))
    return found


def _how_given(parameter):
    if getattr(parameter, "is_flag", False):
        return "alone"
    if parameter.multiple or parameter.nargs == -1:
        return "repeated"
    return "once"


def keys():
    """The keys of a scenario and of each block in it, which the error for an unknown key lists."""
    found = {}
    for block, options_with in BLOCKS.items():
        problems = gridpcb.check(**options_with({"zzzzzz": 1})).problems
        listing = re.search(r"The keys are ([\w, ]+)\.", "\n".join(problems))
        found[block] = listing[1].split(", ")
    return found


def names(result):
    """Each public name with its parameters, for the package and for the objects that it hands out."""
    holders = {
        "Result": result,
        "Comparison": gridpcb.compare(result, result),
        "Findings": gridpcb.check(zzzzzz=1),
        "accessor": result.dataset.gridpcb,
        "Slab": buildings.caulk_ageing(52),
    }
    found = {"InputError": {"problems": _parameters(gridpcb.InputError.problems)}}
    for module in (gridpcb, buildings):
        found[module.__name__] = {name: _parameters(getattr(module, name)) for name in module.__all__}
    for title, holder in holders.items():
        public = [name for name in dir(holder) if not name.startswith("_")]
        found[title] = {name: _parameters(getattr(type(holder), name, None)) for name in public}
    return found


def _parameters(function):
    """Each as "name=default", after "*" if it can be given only by name. Catch-alls are left out."""
    if not inspect.isfunction(function):
        return []
    found = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        text = parameter.name
        if parameter.default is not parameter.empty:
            text += f"={parameter.default!r}"
        if parameter.kind == parameter.KEYWORD_ONLY:
            text = "*" + text
        found.append(text)
    return found


def summary(thing):
    """Lists of numbers and of texts, by name. Warnings and notes are left out: their wording may improve."""
    if isinstance(thing, gridpcb.Result):
        return summary({"grids": thing.dataset, "budget": thing.budget, "sites": thing.dataset.gridpcb.sites})
    if isinstance(thing, dict):
        return {f"{title}/{name}": values for title, part in thing.items() for name, values in summary(part).items()}
    if isinstance(thing, pd.DataFrame):
        return {str(name): _column(thing[name]) for name in thing if name not in ("note", "geometry", "reference")}
    if isinstance(thing, xr.Dataset):
        return {name: fingerprint(array) for name, array in thing.data_vars.items() if array.ndim}
    if isinstance(thing, Path):
        return _file_summary(thing)
    return {"values": fingerprint(thing)}


def _column(column):
    if column.dtype.kind in "fiu":
        return [float(f"{value:.12g}") for value in column.astype(float)]
    return [MARK.sub("", str(value)) for value in column.astype(object).fillna("")]


def fingerprint(values):
    """The size and the sum of an array, and two weighted sums that change when mass moves within it."""
    values = np.abs(np.nan_to_num(np.asarray(values, dtype=float))).ravel()
    place = np.arange(len(values))
    sums = [len(values), values.sum(), values @ (place + 1), values @ (place * 7919 % 101)]
    return [float(f"{value:.12g}") for value in sums]


def _file_summary(path):
    if path.is_dir():
        files = [file for file in sorted(path.rglob("*")) if file.is_file() and not file.name.startswith(".")]
        return summary({file.relative_to(path).as_posix(): file for file in files})
    if path.suffix == ".tif":
        with rasterio.open(path) as raster:
            return {name: fingerprint(raster.read(band)) for band, name in enumerate(raster.descriptions, 1)}
    if path.suffix == ".gpkg":
        return summary({name: pyogrio.read_dataframe(path, layer=name) for name, _ in pyogrio.list_layers(path)})
    if path.read_bytes().startswith((b"CDF", b"\x89HDF")):
        with netCDF4.Dataset(path) as file:
            return {name: fingerprint(variable[...]) for name, variable in file.variables.items() if variable.ndim}
    lines = [line for line in path.read_text().splitlines() if not line.startswith(("#", "Source:", "Created"))]
    return {"numbers": fingerprint(NUMBER.findall("\n".join(lines)))}
