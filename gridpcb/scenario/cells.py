"""Single values as JSON, with their types and every digit. Reading them back runs no stored code."""

import datetime
import math
from collections.abc import Callable
from decimal import Decimal
from typing import TypeAlias

import numpy as np
import pandas as pd
import shapely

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
    """What JSON cannot hold as it is becomes a pair of its type and content. Other types raise a TypeError.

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
    if not isinstance(packed, list):
        return packed
    kind = str(packed[0])
    content = packed[1]
    if isinstance(content, list):
        return _SEQUENCES[kind](unpacked_cell(item) for item in content)
    if kind in _FROM_TEXT:
        return _FROM_TEXT[kind](str(content))
    return np.dtype(kind).type(content)
