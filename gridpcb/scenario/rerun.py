"""The scenario of a run, which may come from a TOML file or from an earlier result."""

import os
import re
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path

from gridpcb._version import __version__
from gridpcb.core.errors import InputError, Problems, warn
from gridpcb.core.files import existing
from gridpcb.core.types import PathLike
from gridpcb.readers.netcdf import is_netcdf
from gridpcb.scenario.blocks import TABLE_RULE
from gridpcb.scenario.files import laid_over, load
from gridpcb.scenario.formats import GIS_SUFFIXES
from gridpcb.scenario.former import fill_former_defaults
from gridpcb.scenario.locating import locate
from gridpcb.scenario.model import Scenario
from gridpcb.scenario.objects import MOST_VALUES
from gridpcb.scenario.record import BUNDLED, VALUES_KEYS, Address, holds_input, key_at
from gridpcb.scenario.stored import Stored, read_stored

# A result may come from anyone, so it never decides where a run writes or connects. Its format is that of the file.
_NEVER_TAKEN = ("output", "scheduler", "format", "format_version")
_PLACEHOLDER = re.compile(r"<(\w+)>")


@dataclass(frozen=True, kw_only=True)
class Described:
    scenario: Scenario
    earlier: dict[str, str] = field(default_factory=dict)  # the checksums that a result recorded, by present name


def describe(file: PathLike | None, overrides: Mapping[str, object]) -> Described:
    """A scenario file or a result, if any, with the given keys laid over it."""
    if file is None or not is_result(file):
        return Described(scenario=load(file, overrides))
    stored = read_stored(existing(file, "scenario"))
    given = {key: value for key, value in overrides.items() if value is not None}
    inputs = _StoredInputs(stored)
    content = {key: inputs.restored(value, (key,)) for key, value in _kept_keys(stored, given).items()}
    inputs.problems.raise_any()
    return Described(scenario=laid_over(content, given, str(stored.path)), earlier=inputs.checksums)


def is_result(file: PathLike) -> bool:
    if not isinstance(file, str | os.PathLike):
        raise InputError(f"The scenario must be the path of a TOML file or a result, not a {type(file).__name__}.")
    path = existing(file, "scenario")
    if is_netcdf(path):
        return True
    if path.suffix.lower() in GIS_SUFFIXES:
        raise InputError(f"{path} is a file for GIS, which cannot be run again. Give a result in NetCDF.")
    return False


def _kept_keys(stored: Stored, given: Mapping[str, object]) -> dict[str, object]:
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
    """A former default does not bear on a new input. An object that had to be passed again is no new input."""
    return {key for key in given if not _PLACEHOLDER.fullmatch(str(stored.keys.get(key)))}


def _worked_out_again(stored: Stored, given: Mapping[str, object]) -> set[str]:
    """What came of the inputs follows them again. The step came of the format asked for, which a file may not have."""
    keys = set(stored.circumstances.worked_out)
    if given.keys().isdisjoint(["dates", "years", "format"]):
        keys.discard("step")
    return keys


def _give_way_in_time(keys: dict[str, object], given: Mapping[str, object]) -> None:
    """Dates and years both say when, so the one that is given replaces the other."""
    if "dates" in given:
        keys.pop("years", None)
    elif "years" in given and keys.pop("dates", None):
        warn("The years replace the dates that the result was made for. Give --dates for part of a year.")


def _drop_unasked_offset(keys: dict[str, object], stored: Stored) -> None:
    """Releases without time zones recorded an offset of 0 where none was given, which would now override them."""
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
    """Puts back each object, and the present path of each file. It gathers their problems and checksums."""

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
        if self.stored.circumstances.release is None:
            reason = "Its release stored no objects."
        if self.stored.objects is None:
            reason = "Its stored tables are damaged; some tools cut long attributes short."
        raise InputError(
            f"{self.stored.path} does not hold the {found[1]} that was given as {_dotted(address)}. {reason} "
            f"Pass the key {address[0]} again."
        )

    def _path(self, text: str, address: Address) -> str:
        """A text is a path if it has a checksum. That of a grid or a proxy may end in ``:NAME``."""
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
