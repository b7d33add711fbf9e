"""Record a scenario in the attributes of a result, with the small inputs that were given as objects.

Tables, shapes and mappings are stored exactly, as JSON that keeps each value's type and every digit. Reading them back
runs no stored code.
"""

import base64
import datetime
import json
import math
import os
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from typing import TypeAlias

import numpy as np
import pandas as pd
import shapely
from pydantic import BaseModel, ConfigDict, JsonValue, TypeAdapter

from gridpcb._version import __version__
from gridpcb.readers.toml import FORMAT_VERSION
from gridpcb.scenario.files import TABLE_KEYS, is_input_key
from gridpcb.scenario.model import Scenario

# --- Single values as JSON


Json: TypeAlias = "str | int | float | list[Json] | dict[str, Json] | None"

_FROM_TEXT: dict[str, Callable[[str], object]] = {
    "float": float,
    "Decimal": Decimal,
    "Timestamp": pd.Timestamp,
    "datetime": datetime.datetime.fromisoformat,
    "date": datetime.date.fromisoformat,
    "NAType": lambda _: pd.NA,
    "NaTType": lambda _: pd.NaT,
    "geometry": shapely.from_wkb,
}
_SEQUENCES = {"list": list, "tuple": tuple}


def packed_cell(value: object) -> Json:
    """Return a value as JSON: as it is where JSON can hold it, and otherwise as a pair of its type and content.

    Raise a TypeError for a type that is not supported.

    >>> packed_cell("NA"), packed_cell(math.nan), packed_cell(np.float32(0.1))
    ('NA', ['float', 'nan'], ['float32', '0.1'])
    """
    kind = type(value).__name__
    if isinstance(value, np.integer | np.floating):
        return [value.dtype.name, str(value)]
    if isinstance(value, np.bool_):
        return bool(value)
    if isinstance(value, str | int | None) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, shapely.Geometry):
        return ["geometry", shapely.to_wkb(value, hex=True)]
    if isinstance(value, list | tuple) and kind in _SEQUENCES:
        return [kind, [packed_cell(item) for item in value]]
    if kind in _FROM_TEXT:
        return [kind, str(value)]
    raise TypeError(f"a cell is a {kind}")


def unpacked_cell(packed: Json) -> object:
    """Return the value that ``packed_cell`` packed, with its original type."""
    if not isinstance(packed, list):
        return packed
    kind = str(packed[0])
    content = packed[1]
    if isinstance(content, list):
        return _SEQUENCES[kind](unpacked_cell(item) for item in content)
    if kind in _FROM_TEXT:
        return _FROM_TEXT[kind](str(content))
    return np.dtype(kind).type(content)


# --- Tables, shapes and mappings


MOST_VALUES = 100_000  # of one object: its cells, and the corners of its shapes


class _Packed(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)


class Column(_Packed):
    """A packed column holds the name, dtype and cells of a DataFrame's column or index level as JSON."""

    name: JsonValue
    dtype: str
    cells: list[JsonValue]
    categories: "Column | None" = None  # then the cells are positions among them
    is_ordered: bool = False
    crs: str | None = None


class Frame(_Packed):
    """A packed frame holds the index levels and columns of a DataFrame or GeoDataFrame."""

    index: list[Column]
    columns: list[Column]
    geometry: JsonValue = None  # the name of a GeoDataFrame's active column


class Pairs(_Packed):
    """Packed pairs hold the keys and values of a mapping as JSON."""

    pairs: list[tuple[JsonValue, JsonValue]]


def packed(source: object) -> Frame | Pairs | None:
    """Return a DataFrame or a mapping in the form in which a result stores it.

    Return None for what is too large, is of another kind, or would not come back the same.
    """
    with suppress(TypeError, ValueError):
        if isinstance(source, Mapping) and len(source) <= MOST_VALUES:
            return Pairs(pairs=[(packed_cell(key), packed_cell(value)) for key, value in source.items()])
        if isinstance(source, pd.DataFrame) and _size(source) <= MOST_VALUES:
            frame = _packed_frame(source)
            if _packed_frame(_unpacked_frame(frame)) == frame:
                return frame
    return None


def unpacked(stored: Frame | Pairs) -> object:
    """Return the DataFrame, GeoDataFrame or dict that ``packed`` stored."""
    if isinstance(stored, Pairs):
        return {unpacked_cell(key): unpacked_cell(value) for key, value in stored.pairs}
    return _unpacked_frame(stored)


def _size(frame: pd.DataFrame) -> int:
    """Return the number of a frame's cells plus the number of its shapes' vertices."""
    shapes = [column for _, column in frame.items() if column.dtype.name == "geometry"]
    return frame.size + sum(shapely.get_num_coordinates(column.to_numpy()).sum() for column in shapes)


def _packed_frame(frame: pd.DataFrame) -> Frame:
    levels = [frame.index.get_level_values(number) for number in range(frame.index.nlevels)]
    return Frame(
        index=[_packed_column(level.name, level) for level in levels],
        columns=[_packed_column(name, column) for name, column in frame.items()],
        geometry=packed_cell(getattr(frame, "active_geometry_name", None)),
    )


def _packed_column(name: object, values: pd.Series | pd.Index) -> Column:
    column = Column(name=packed_cell(name), dtype=str(values.dtype), cells=[])
    if isinstance(values.dtype, pd.CategoricalDtype):
        column.categories = _packed_column(None, values.dtype.categories)
        column.is_ordered = bool(values.dtype.ordered)
        column.cells = values.array.codes.tolist()
        return column
    if column.dtype == "geometry" and values.array.crs is not None:
        column.crs = values.array.crs.to_wkt()
    column.cells = [packed_cell(cell) for cell in _cells_of(values)]
    return column


def _cells_of(values: pd.Series | pd.Index) -> list[object]:
    """Return a column's cells as a list, with periods and durations as text from which their dtype restores them."""
    if isinstance(values.dtype, pd.PeriodDtype) or values.dtype.kind == "m":
        return [str(cell) for cell in values]
    return values.tolist()


def _unpacked_frame(stored: Frame) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(map(_unpacked_column, stored.columns))))
    frame.columns = pd.Index([unpacked_cell(column.name) for column in stored.columns])
    frame.index = _unpacked_index(stored.index)
    if stored.geometry is None:
        return frame
    import geopandas

    return geopandas.GeoDataFrame(frame, geometry=unpacked_cell(stored.geometry))


def _unpacked_index(stored: list[Column]) -> pd.Index:
    levels = [_unpacked_column(level) for level in stored]
    if len(levels) == 1:
        return pd.Index(levels[0], dtype=levels[0].dtype)
    return pd.MultiIndex.from_arrays(levels)


def _unpacked_column(stored: Column) -> pd.Series:
    name = unpacked_cell(stored.name)
    if stored.categories is not None:
        categories = _unpacked_index([stored.categories])
        return pd.Series(pd.Categorical.from_codes(stored.cells, categories, stored.is_ordered), name=name)
    cells = [unpacked_cell(cell) for cell in stored.cells]
    if stored.dtype == "geometry":
        import geopandas

        return geopandas.GeoSeries(np.array(cells, dtype=object), crs=stored.crs, name=name)
    return pd.Series(cells, dtype=stored.dtype, name=name)


# --- Attributes of a result


SCENARIO = "gridpcb_scenario"
CHECKSUMS = "gridpcb_checksums"
CIRCUMSTANCES = "gridpcb_circumstances"
OBJECTS = "gridpcb_objects"
BUNDLED = "bundled "  # how the name of a bundled file begins among the checksums

Address = tuple[str | int, ...]  # the keys and positions that lead to a value
StoredObjects = list[tuple[Address, Frame | Pairs]]

VALUES_KEYS = ("totals_values", "sites_values")  # their values are cells, of any type
_MOST_BYTES = 20_000_000  # of all objects, before compression


class RunEnvironment(BaseModel):
    """A run environment holds what a rerun needs beside the keys. Releases 0.1 and 0.2 did not record it."""

    model_config = ConfigDict(defer_build=True)

    release: str | None = None
    folder: str | None = None  # from which relative paths start
    worked_out: list[str] = []  # keys that were not set, and whose recorded values came of the inputs
    files: dict[str, str] = {}  # SHA-256 of the files whose checksum is that of a raster's values or tiles


def recorded(scenario: Scenario, applied: Mapping[str, object], files: dict[str, str]) -> dict[str, str]:
    """Return the global attributes that record a scenario, its run environment and the input objects that fit.

    ``applied`` has what the run took for the keys whose default depends on other things. ``files`` becomes
    ``RunEnvironment.files``.
    """
    worked_out = {key: value for key, value in applied.items() if _is_left_open(scenario, key)}
    keys = dict(scenario) | worked_out
    environment = RunEnvironment(release=__version__, folder=os.getcwd(), worked_out=list(worked_out), files=files)
    attributes = {
        SCENARIO: json.dumps(_plain({"format_version": FORMAT_VERSION} | keys)),
        CIRCUMSTANCES: json.dumps(environment.model_dump()),
    }
    objects = _that_fit(_objects(scenario, ()))
    if objects:
        compressed = zlib.compress(f"[{','.join(objects)}]".encode())
        attributes[OBJECTS] = base64.b64encode(compressed).decode()
    return attributes


def stored_objects(attribute: str) -> StoredObjects:
    """Return the address and packed form of each object in the text of the attribute ``gridpcb_objects``."""
    text = zlib.decompressobj().decompress(base64.b64decode(attribute), 2 * _MOST_BYTES)
    return TypeAdapter(StoredObjects).validate_python(json.loads(text))


def _is_left_open(scenario: Scenario, key: str) -> bool:
    return key not in scenario.model_fields_set or not getattr(scenario, key)


def _says_nothing(value: object) -> bool:
    """Return whether a value is None or an empty list or table, so that its key is left out of its block.

    To a control measure, an empty list is not the same as none.
    """
    return value is None or (isinstance(value, list | dict) and not value)


def _plain(value: object) -> object:
    """Return a value as JSON can hold it. Any other object stands as the name of its type, as in ``<DataFrame>``."""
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
    """Yield the address and value of whatever stands where a file could, and of the values of missing columns."""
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
    """Return the last key in an address, skipping list positions.

    >>> key_at(("estimate", 0, "scrap")), key_at(("totals", 1))
    ('scrap', 'totals')
    """
    return [part for part in address if isinstance(part, str)][-1]


def holds_input(address: Address) -> bool:
    """Return whether an address leads to an input file or object, or to the values of missing columns.

    A name of the user's own, such as that of a source, stands second and is no key.
    """
    if address[0] in TABLE_KEYS and len(address) > 2:
        return address[2:] in [("file",), ("values",)]
    is_users_name = len(address) == 2 and isinstance(address[1], str)
    key = key_at(address)
    return not is_users_name and (is_input_key(key) or key in VALUES_KEYS)


def _that_fit(objects: Iterator[tuple[Address, object]]) -> list[str]:
    """Return the JSON of each object that can be packed and fits within the limit on their combined size."""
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
