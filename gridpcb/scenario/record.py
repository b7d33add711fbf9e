"""A scenario as the attributes of a result hold it."""

import base64
import datetime
import json
import os
import zlib
from collections.abc import Iterator, Mapping

import numpy as np
from pydantic import BaseModel, ConfigDict, TypeAdapter

from gridpcb._version import __version__
from gridpcb.readers.toml import FORMAT_VERSION
from gridpcb.scenario.files import is_input_key
from gridpcb.scenario.model import Scenario
from gridpcb.scenario.objects import Frame, Pairs, packed

SCENARIO = "gridpcb_scenario"
CHECKSUMS = "gridpcb_checksums"
CIRCUMSTANCES = "gridpcb_circumstances"
OBJECTS = "gridpcb_objects"
BUNDLED = "bundled "  # how the name of a bundled file begins among the checksums

Address = tuple[str | int, ...]  # the keys and positions that lead to a value
StoredObjects = list[tuple[Address, Frame | Pairs]]

VALUES_KEYS = ("totals_values", "sites_values")  # their values are cells, of any type
_MOST_BYTES = 20_000_000  # of all objects, before compression


class Circumstances(BaseModel):
    """What a rerun needs to know beside the keys. Releases 0.1 and 0.2 did not record it."""

    model_config = ConfigDict(defer_build=True)

    release: str | None = None
    folder: str | None = None  # from which relative paths start
    worked_out: list[str] = []  # keys that were not set, and whose recorded values came of the inputs
    files: dict[str, str] = {}  # SHA-256 of the files whose checksum is that of a raster's values or tiles


def recorded(scenario: Scenario, applied: Mapping[str, object], files: dict[str, str]) -> dict[str, str]:
    """``applied`` has what the run took for the keys whose default depends on other things."""
    worked_out = {key: value for key, value in applied.items() if _is_left_open(scenario, key)}
    keys = dict(scenario) | worked_out
    circumstances = Circumstances(release=__version__, folder=os.getcwd(), worked_out=list(worked_out), files=files)
    attributes = {
        SCENARIO: json.dumps(_plain({"format_version": FORMAT_VERSION} | keys)),
        CIRCUMSTANCES: json.dumps(circumstances.model_dump()),
    }
    objects = _that_fit(_objects(scenario, ()))
    if objects:
        compressed = zlib.compress(f"[{','.join(objects)}]".encode())
        attributes[OBJECTS] = base64.b64encode(compressed).decode()
    return attributes


def stored_objects(attribute: str) -> StoredObjects:
    text = zlib.decompressobj().decompress(base64.b64decode(attribute), 2 * _MOST_BYTES)
    return TypeAdapter(StoredObjects).validate_python(json.loads(text))


def _is_left_open(scenario: Scenario, key: str) -> bool:
    return key not in scenario.model_fields_set or not getattr(scenario, key)


def _says_nothing(value: object) -> bool:
    """Such a key is left out of its block: to a measure, an empty list is not the same as none."""
    return value is None or (isinstance(value, list) and not value)


def _plain(value: object) -> object:
    """As JSON can hold it. An object stands as the name of its type."""
    if isinstance(value, BaseModel):
        return {key: _plain(item) for key, item in value if not _says_nothing(item)}
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike | datetime.date):
        return str(value)
    if isinstance(value, np.integer | np.floating):
        return value.item()
    if isinstance(value, str | int | float | None):
        return value
    return f"<{type(value).__name__}>"


def _objects(value: object, address: Address) -> Iterator[tuple[Address, object]]:
    """Each table or mapping that stands where a file could, and the values of missing columns."""
    if isinstance(value, list):
        for position, item in enumerate(value):
            yield from _objects(item, (*address, position))
    elif isinstance(value, BaseModel):
        for key, item in value:
            yield from _objects(item, (*address, key))
    elif holds_input(address):
        yield address, value
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from _objects(item, (*address, name))


def key_at(address: Address) -> str:
    """
    >>> key_at(("estimate", 0, "scrap")), key_at(("totals", 1))
    ('scrap', 'totals')
    """
    return [part for part in address if isinstance(part, str)][-1]


def holds_input(address: Address) -> bool:
    """A name of the user's own, such as that of a source, stands second and is no key."""
    is_users_name = len(address) == 2 and isinstance(address[1], str)
    key = key_at(address)
    return not is_users_name and (is_input_key(key) or key in VALUES_KEYS)


def _that_fit(objects: Iterator[tuple[Address, object]]) -> list[str]:
    """The JSON of each object that can be stored."""
    texts = []
    room = _MOST_BYTES
    for address, source in objects:
        stored = packed(source)
        if stored is None or stored == Pairs(pairs=[]):
            continue
        text = json.dumps([address, stored.model_dump(exclude_defaults=True)])
        if len(text) <= room:
            texts.append(text)
            room -= len(text)
    return texts
