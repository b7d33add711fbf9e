"""Read the scenario out of a result, or say why a file has none."""

import json
import re
import zlib
from dataclasses import dataclass
from pathlib import Path

import netCDF4
from pydantic import TypeAdapter
from shapely.errors import ShapelyError

from gridpcb.core.errors import InputError, listed
from gridpcb.core.files import netcdf_name
from gridpcb.core.threads import NETCDF_LOCK
from gridpcb.scenario.former import Release
from gridpcb.scenario.objects import unpacked
from gridpcb.scenario.record import CHECKSUMS, CIRCUMSTANCES, OBJECTS, SCENARIO, Address, Circumstances, stored_objects
from gridpcb.schema.cf import GRIDDED_VERSION, Attributes

_RELEASE = re.compile(r"gridpcb (\d+)\.(\d+)")
_AXES = ("time", "height", "lev", "lat", "lon", "y", "x")
_DAMAGE = (ValueError, TypeError, LookupError, ArithmeticError, RuntimeError, zlib.error, ShapelyError)
_REMEDY = "Give a NetCDF file as 'gridpcb run' wrote it, or a scenario in TOML."


@dataclass(frozen=True, kw_only=True)
class Stored:
    path: Path
    release: Release
    format: str  # that of the file, whatever its scenario asked for
    keys: dict[str, object]
    checksums: dict[str, str]
    circumstances: Circumstances
    objects: dict[Address, object] | None  # None if they cannot be read


def read_stored(path: Path) -> Stored:
    attributes = _attributes(path)
    if SCENARIO not in attributes:
        raise InputError(f"{path} holds no scenario: {_why_no_scenario(attributes)}. {_REMEDY}")
    try:
        _refuse_later_format(attributes, path)
        return _parsed(attributes, path)
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(f"The scenario in {path} is damaged, or was edited. {_REMEDY}") from None


def _attributes(path: Path) -> Attributes:
    try:
        with NETCDF_LOCK, netCDF4.Dataset(netcdf_name(path)) as file:
            attributes = {name: file.getncattr(name) for name in file.ncattrs()}
            roles = [str(getattr(variable, "role", "")) for variable in file.variables.values()]
            dimensions = [variable.dimensions for variable in file.variables.values()]
    except OSError as error:
        raise InputError(f"{path} cannot be read as NetCDF ({error}). If it is damaged, fetch it again.") from None
    if "difference" in roles:
        raise InputError(f"{path} is a comparison, and no one scenario. Give one of the results that it compares.")
    of_totals = [name for role, names in zip(roles, dimensions, strict=True) if role == "total" for name in names]
    _refuse_joined(of_totals, path)
    return attributes


def _refuse_joined(dimensions: list[str], path: Path) -> None:
    added = [name for name in dimensions if name not in _AXES]
    if added:
        raise InputError(
            f"{path} joins results along {listed(added)}, and holds the scenario of one at most. Give one of them."
        )


def _why_no_scenario(attributes: Attributes) -> str:
    if "gridpcb_format" in attributes:
        return f"the {attributes['gridpcb_format']} format has no place for one"
    return "gridpcb did not write it, or it has lost its attributes"


def _refuse_later_format(attributes: Attributes, path: Path) -> None:
    version = int(attributes.get("gridpcb_format_version", GRIDDED_VERSION))
    if version > GRIDDED_VERSION:
        raise InputError(f"{path} has format version {version}; this gridpcb reads {GRIDDED_VERSION}. Upgrade gridpcb.")


def _parsed(attributes: Attributes, path: Path) -> Stored:
    circumstances = Circumstances.model_validate(json.loads(attributes.get(CIRCUMSTANCES, "{}")))
    return Stored(
        path=path,
        release=_release(attributes, circumstances, path),
        format=str(attributes.get("gridpcb_format", "cf")),
        keys=TypeAdapter(dict[str, object]).validate_python(json.loads(attributes[SCENARIO])),
        checksums=TypeAdapter(dict[str, str]).validate_python(json.loads(attributes[CHECKSUMS])),
        circumstances=circumstances,
        objects=_objects(attributes),
    )


def _objects(attributes: Attributes) -> dict[Address, object] | None:
    """cdo cuts long attributes short. The rest of the scenario is then still of use."""
    if OBJECTS not in attributes:
        return {}
    try:
        return {address: unpacked(one) for address, one in stored_objects(attributes[OBJECTS])}
    except _DAMAGE:
        return None


def _release(attributes: Attributes, circumstances: Circumstances, path: Path) -> Release:
    """Other tools write into ``source`` too, so the circumstances repeat it."""
    found = _RELEASE.search(f"{attributes.get('source')} gridpcb {circumstances.release}")
    if found is None:
        raise InputError(
            f"{path} does not say which release made it, so its defaults are unknown. "
            "Set its attribute source back, to 'gridpcb 0.2.0' or the like."
        )
    return int(found[1]), int(found[2])
