"""Load the scenario of a run from a TOML file or from an earlier result.

The files that a result names are found from any working folder, and after a move.
"""

import json
import os
import re
import zlib
from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path

import netCDF4
from pydantic import TypeAdapter
from shapely.errors import ShapelyError

from gridpcb._version import __version__
from gridpcb.core.errors import InputError, Problems, listed, warn
from gridpcb.core.files import existing, expanded, netcdf_name, resolved, sha256
from gridpcb.core.threads import NETCDF_LOCK
from gridpcb.core.types import PathLike
from gridpcb.readers.netcdf import is_netcdf
from gridpcb.readers.vectors import companions
from gridpcb.scenario.blocks import TABLE_RULE
from gridpcb.scenario.files import TABLE_KEYS, laid_over, load
from gridpcb.scenario.formats import GIS_SUFFIXES
from gridpcb.scenario.former import Release, fill_former_defaults
from gridpcb.scenario.model import Scenario
from gridpcb.scenario.record import (
    BUNDLED,
    CHECKSUMS,
    CIRCUMSTANCES,
    MOST_VALUES,
    OBJECTS,
    SCENARIO,
    VALUES_KEYS,
    Address,
    RunEnvironment,
    holds_input,
    key_at,
    stored_objects,
    unpacked,
)
from gridpcb.schema.cf import GRIDDED_VERSION, Attributes

# --- Reading a stored scenario


_RELEASE = re.compile(r"gridpcb (\d+)\.(\d+)")
_AXES = ("time", "height", "lev", "lat", "lon", "y", "x")
_DAMAGE = (ValueError, TypeError, LookupError, ArithmeticError, RuntimeError, zlib.error, ShapelyError)
_REMEDY = "Give a NetCDF file as 'gridpcb run' wrote it, or a scenario in TOML."


@dataclass(frozen=True, kw_only=True)
class Stored:
    """A stored run holds what a result's attributes record: its keys, release, checksums and input objects."""

    path: Path
    release: Release
    format: str  # that of the file, whatever its scenario asked for
    keys: dict[str, object]
    checksums: dict[str, str]
    environment: RunEnvironment
    objects: dict[Address, object] | None  # None if they cannot be read


def read_stored(path: Path) -> Stored:
    """Return the run that a NetCDF result records, or raise an InputError that says why the file has none."""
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
    """Return a file's global attributes, or raise an InputError if it is a comparison or joins several results."""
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
    return "gridpcb did not write it, or it has lost its attributes. A gridded inventory goes after --background"


def _refuse_later_format(attributes: Attributes, path: Path) -> None:
    version = int(attributes.get("gridpcb_format_version", GRIDDED_VERSION))
    if version > GRIDDED_VERSION:
        raise InputError(f"{path} has format version {version}; this gridpcb reads {GRIDDED_VERSION}. Upgrade gridpcb.")


def _parsed(attributes: Attributes, path: Path) -> Stored:
    environment = RunEnvironment.model_validate(json.loads(attributes.get(CIRCUMSTANCES, "{}")))
    return Stored(
        path=path,
        release=_release(attributes, environment, path),
        format=str(attributes.get("gridpcb_format", "cf")),
        keys=TypeAdapter(dict[str, object]).validate_python(json.loads(attributes[SCENARIO])),
        checksums=TypeAdapter(dict[str, str]).validate_python(json.loads(attributes[CHECKSUMS])),
        environment=environment,
        objects=_objects(attributes),
    )


def _objects(attributes: Attributes) -> dict[Address, object] | None:
    """Return the stored input objects by address, or None if they are damaged.

    cdo cuts long attributes short. The rest of the scenario is then still of use.
    """
    if OBJECTS not in attributes:
        return {}
    try:
        return {address: unpacked(one) for address, one in stored_objects(attributes[OBJECTS])}
    except _DAMAGE:
        return None


def _release(attributes: Attributes, environment: RunEnvironment, path: Path) -> Release:
    """Return the major and minor version of the release that made a result.

    Other tools write into the attribute ``source`` too, so the run environment repeats the release.
    """
    found = _RELEASE.search(f"{attributes.get('source')} gridpcb {environment.release}")
    if found is None:
        raise InputError(
            f"{path} does not say which release made it, so its defaults are unknown. "
            "Set its attribute source back, to 'gridpcb 0.2.0' or the like."
        )
    return int(found[1]), int(found[2])


# --- Finding the input files


def file_checksum(path: str | os.PathLike[str]) -> str:
    """Return the SHA-256 of a file together with its companions, such as the parts of a shapefile."""
    return sha256(*companions(expanded(path)))


def locate(name: str, stored: Stored, remedy: str) -> Path:
    """Return the present path of an input file that a result names, or raise an InputError ending in ``remedy``.

    Among several candidates, the checksum decides. A file in an unlikely place is taken only if its checksum matches.
    """
    wanted = stored.environment.files.get(name, stored.checksums[name])
    likely = _present(_likely_places(expanded(name), stored))
    if likely:
        return _best_of(likely, wanted, remedy)
    namesakes = _present(_places_above(name, stored))
    for place in namesakes:
        if _has_checksum(place, wanted):
            return place
    message = f"{stored.path} was made from {name}, which is no longer there."
    if namesakes:
        message += f" {namesakes[0]} has its name, but another checksum."
    raise InputError(f"{message} {remedy}")


def _best_of(places: list[Path], wanted: str, remedy: str) -> Path:
    """Return the first path with the wanted checksum, with a warning if it is not the first; else the first."""
    first, *others = places
    if not others or _has_checksum(first, wanted):
        return first
    for place in others:
        if _has_checksum(place, wanted):
            warn(f"The checksum of {first} has changed, so the run reads {place}, which is as it was. {remedy}")
            return place
    return first


def _likely_places(path: Path, stored: Stored) -> list[Path]:
    """Return the paths at which an input is expected, best first.

    A project that was copied whole reads its own copy, so the place beside the result comes first. Where the working
    folder of that time is not known, the present one stands in.
    """
    then = Path(stored.environment.folder or "")
    now = stored.path.absolute().parent
    output = stored.keys.get("output")
    if isinstance(output, str):
        return [*_moved(then / path, (then / expanded(output)).parent, now), then / path]
    is_at_home = then.is_absolute() and resolved(now).is_relative_to(resolved(then))
    if is_at_home:
        return [then / path]
    return [now / path, then / path]


def _moved(path: Path, folder_then: Path, folder_now: Path) -> list[Path]:
    """Return the path that lies to the result now as the input lay to it then, in a list that is empty if unknown."""
    if path.anchor != folder_then.anchor:
        return []
    way = os.path.relpath(path, folder_then)
    return [Path(os.path.normpath(folder_now / way))]


def _places_above(name: str, stored: Stored) -> list[Path]:
    """Return each tail of the path, joined to the result's folder, to those above it and to the working folder."""
    parts = [part for part in name.replace("\\", "/").split("/") if part not in ("", "..")]
    folders = [*resolved(stored.path).parents, Path()]
    return [folder.joinpath(*parts[start:]) for start in range(len(parts)) for folder in folders]


def _present(places: Iterable[Path]) -> list[Path]:
    """Return the absolute paths that exist, each file once.

    A link keeps its own name, by which its kind and its companions are known.
    """
    by_file: dict[Path, Path] = {}
    for place in places:
        if os.path.exists(place):
            by_file.setdefault(resolved(place), place.absolute())
    return list(by_file.values())


def _has_checksum(place: Path, wanted: str) -> bool:
    try:
        return file_checksum(place) == wanted
    except OSError:
        return False


# --- Describing a run


# A result may come from anyone, so it never decides where a run writes or connects. Its format is that of the file.
_NEVER_TAKEN = ("output", "scheduler", "format", "format_version")
_PLACEHOLDER = re.compile(r"<(\w+)>")


@dataclass(frozen=True, kw_only=True)
class Described:
    """A described run holds its scenario and, for a rerun, the checksums that its inputs had before."""

    scenario: Scenario
    earlier: dict[str, str] = field(default_factory=dict)  # the checksums that a result recorded, by present name


def describe(file: PathLike | None, overrides: Mapping[str, object]) -> Described:
    """Return the run that a scenario file or a result describes, if one is given, with the overrides laid over it."""
    if file is None or not is_result(file):
        return Described(scenario=load(file, overrides))
    stored = read_stored(existing(file, "scenario"))
    given = {key: value for key, value in overrides.items() if value is not None}
    inputs = _StoredInputs(stored)
    content = {key: inputs.restored(value, (key,)) for key, value in _kept_keys(stored, given).items()}
    inputs.problems.raise_any()
    return Described(scenario=laid_over(content, given, str(stored.path)), earlier=inputs.checksums)


def is_result(file: PathLike) -> bool:
    """Return whether a file is NetCDF, and so a result rather than TOML. Raise an InputError for a GIS file."""
    if not isinstance(file, str | os.PathLike):
        raise InputError(f"The scenario must be the path of a TOML file or a result, not a {type(file).__name__}.")
    path = existing(file, "scenario")
    if is_netcdf(path):
        return True
    if path.suffix.lower() in GIS_SUFFIXES:
        raise InputError(f"{path} is a file for GIS, which cannot be run again. Give a result in NetCDF.")
    return False


def _kept_keys(stored: Stored, given: Mapping[str, object]) -> dict[str, object]:
    """Return the stored keys that a rerun keeps beside the given ones, with their release's defaults filled in."""
    dropped = {*_NEVER_TAKEN, *_worked_out_again(stored, given), *_replaced(stored, given)}
    keys = {key: value for key, value in deepcopy(stored.keys).items() if key not in dropped and value is not None}
    _give_way_in_time(keys, given)
    _drop_unasked_offset(keys, stored)
    is_for_gis = Path(str(given.get("output", ""))).suffix.lower() in GIS_SUFFIXES
    if stored.format != "cf" and not is_for_gis:
        keys["format"] = stored.format
    if "format" in given:
        keys["format"] = given["format"]
    _use_former_defaults(keys, stored, given)
    return {key: value for key, value in keys.items() if key not in given}


def _replaced(stored: Stored, given: Mapping[str, object]) -> set[str]:
    """Return the given keys that replace stored ones, rather than supply an object that was not stored.

    A former default does not bear on a new input. An object that had to be passed again is no new input.
    """
    return {key for key in given if not _PLACEHOLDER.fullmatch(str(stored.keys.get(key)))}


def _worked_out_again(stored: Stored, given: Mapping[str, object]) -> set[str]:
    """Return the keys that were derived from the inputs, and that a rerun derives again.

    The step is kept unless dates, years or a format are given: it came of the format asked for, which a file may not
    have.
    """
    keys = set(stored.environment.worked_out)
    if given.keys().isdisjoint(["dates", "years", "format"]):
        keys.discard("step")
    return keys


def _give_way_in_time(keys: dict[str, object], given: Mapping[str, object]) -> None:
    """Drop the stored years if dates are given, or the stored dates if years are, since both set the period."""
    if "dates" in given:
        keys.pop("years", None)
    elif "years" in given and keys.pop("dates", None):
        warn("The years replace the dates that the result was made for. Give --dates for part of a year.")


def _drop_unasked_offset(keys: dict[str, object], stored: Stored) -> None:
    """Drop the UTC offset of 0 that releases without time zones recorded where none was given.

    It would now override the time zones.
    """
    if "time_zone" not in stored.keys and keys.get("utc_offset") == 0:
        del keys["utc_offset"]


def _use_former_defaults(keys: dict[str, object], stored: Stored, given: Mapping[str, object]) -> None:
    used = fill_former_defaults(keys, stored.release)
    release = ".".join(map(str, stored.release))
    if __version__.startswith(f"{release}."):
        return
    kept = [str(former) for former in used if (former.in_each or former.key) not in given]
    message = f"{stored.path} was made by gridpcb {release}, and this is {__version__}."
    if kept:
        message += f" It runs with that release's defaults: {', '.join(dict.fromkeys(kept))}."
    warn(f"{message} Results that were corrected between the two differ; the changelog lists them.")


class _StoredInputs:
    """Stored inputs restore each object and each file's present path, and gather their problems and checksums."""

    def __init__(self, stored: Stored) -> None:
        self.stored = stored
        self.problems = Problems()
        self.checksums = {name: value for name, value in stored.checksums.items() if name.startswith(BUNDLED)}

    def restored(self, value: object, address: Address) -> object:
        if self.stored.objects and address in self.stored.objects:
            return self.stored.objects[address]
        if isinstance(value, list):
            return [self.restored(item, (*address, position)) for position, item in enumerate(value)]
        if isinstance(value, dict):
            return {key: self.restored(item, (*address, key)) for key, item in value.items()}
        if isinstance(value, str):
            with self.problems.attempt():
                return self._text(value, address)
        return value

    def _text(self, text: str, address: Address) -> str:
        is_in_block = address[0] in TABLE_KEYS and len(address) > 2
        if is_in_block and address[2] not in ("file", "values"):
            return text
        is_in_mapping = len(address) > 1 and holds_input(address[:-1])
        if holds_input(address) or is_in_mapping:
            self._refuse_placeholder(text, address)
        if key_at(address) == "rule" and text.lower().startswith(TABLE_RULE):
            return TABLE_RULE + self._path(text[len(TABLE_RULE) :], address)
        if holds_input(address) and address[0] not in VALUES_KEYS:
            return self._path(text, address)
        return text

    def _refuse_placeholder(self, text: str, address: Address) -> None:
        found = _PLACEHOLDER.fullmatch(text)
        if found is None:
            return
        reason = f"A result holds only tables and shapes of up to {MOST_VALUES:,} plain values, and no raster."
        if self.stored.environment.release is None:
            reason = "Its release stored no objects."
        if self.stored.objects is None:
            reason = "Its stored tables are damaged; some tools cut long attributes short."
        raise InputError(
            f"{self.stored.path} does not hold the {found[1]} that was given as {_dotted(address)}. {reason} "
            f"Pass the key {address[0]} again."
        )

    def _path(self, text: str, address: Address) -> str:
        """Return a text with the file's present path if it has a recorded checksum, and unchanged otherwise.

        The path of a grid or a proxy may end in ``:NAME``.
        """
        file, colon, entry = text.rpartition(":")
        for name, ending in ((text, ""), (file, colon + entry)):
            for spelling in (name, os.path.expanduser(name.strip())):
                if spelling in self.stored.checksums:
                    return self._located(spelling, address) + ending
        return text

    def _located(self, name: str, address: Address) -> str:
        path = str(locate(name, self.stored, f"Name the file to read with the key {address[0]}."))
        self.checksums[path] = self.stored.checksums[name]
        return path


def _dotted(address: Address) -> str:
    return ".".join(part for part in address if isinstance(part, str))
