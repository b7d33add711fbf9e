"""The code of each shape in a user's file: the field that holds it, and what to do where it is blank."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from gridpcb.codes.countries import iso_code
from gridpcb.codes.text import folded
from gridpcb.core.arrays import Texts
from gridpcb.core.errors import InputError, listed, suggestion, warn
from gridpcb.readers.layout import as_text

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

_CODE_FIELDS = ("country", "code", "region", "isoa2eh", "isoa2", "iso2", "iso", "cntrid", "isoa3", "iso3", "gid0")
_NAME_FIELDS = ("adm0a3", "nutsid", "id", "admin", "name", "namelong")
_KNOWN_FIELDS = _CODE_FIELDS + _NAME_FIELDS  # the best first
_NO_CODE = ("", "-99", "-1")
_MOSTLY = 0.8  # the part of the codes that must name countries for all to be taken so
_FIELDS_SHOWN = 4  # to tell the user which shape is meant


class ShapeCodes(NamedTuple):
    codes: Texts
    are_countries: bool


def code_field(frame: "GeoDataFrame", label: str, wanted: str | None) -> str:
    """The field that was asked for; else the best that is known to hold codes; else the only one."""
    columns = [name for name in frame.columns if name != frame.geometry.name]
    fields = {folded(str(name)): name for name in columns}
    names = [str(name) for name in fields.values()]
    if wanted:
        keys = [folded(wanted)]
        missing = f"no field {wanted!r}.{suggestion(wanted, names)}"
    else:
        keys = list(_KNOWN_FIELDS)
        missing = "no field that is known to hold codes."
        if len(fields) == 1:
            keys.extend(fields)
    for key in keys:
        if key in fields:
            return fields[key]
    raise InputError(f"{label} has {missing} Choose --boundary-field from: {listed(names, 30)}.")


def read_codes(frame: "GeoDataFrame", field: str, label: str) -> ShapeCodes:
    """ISO codes if most values name countries; else the values themselves, since a canton may be called BE."""
    codes = np.array([as_text(value) for value in frame[field]], dtype=object)
    are_countries = _mostly_countries(codes)
    if are_countries:
        codes = np.array([iso_code(code) or code for code in codes], dtype=object)

    clues = _clues_to_blanks(frame, codes)
    _require_clues(frame, clues, field, label)
    recovered = []
    for row, values in clues.items():
        codes[row] = _best_code(values, are_countries)
        recovered.append(f"{values[-1]} as {codes[row]}")
    if recovered:
        warn(f"{label}: shapes with no code in {field!r} were told apart by other fields: {listed(recovered)}.")
    return ShapeCodes(codes=codes, are_countries=are_countries)


def _mostly_countries(codes: Texts) -> bool:
    given = [code for code in pd.unique(codes) if code not in _NO_CODE]
    countries = [code for code in given if iso_code(code) is not None]
    return len(countries) >= _MOSTLY * len(given)


def _clues_to_blanks(frame: "GeoDataFrame", codes: Texts) -> dict[int, list[str]]:
    """For each row with no code, what it has in the known fields."""
    fields = known_fields(frame)
    is_blank = np.isin(codes, _NO_CODE)
    clues = {}
    for row in np.flatnonzero(is_blank).tolist():
        values = [as_text(frame[name].iloc[row]) for name in fields]
        clues[row] = [value for value in values if value not in _NO_CODE]
    return clues


def known_fields(frame: "GeoDataFrame") -> list[Hashable]:
    found = []
    for key in _KNOWN_FIELDS:
        found += [name for name in frame.columns if folded(str(name)) == key]
    return found


def _require_clues(frame: "GeoDataFrame", clues: dict[int, list[str]], field: str, label: str) -> None:
    nameless = [_described(frame, row) for row, values in clues.items() if not values]
    if nameless:
        raise InputError(
            f"{label}: these shapes have no code in the field {field!r}: {listed(nameless)}. "
            "Give each a code, or choose another field with --boundary-field."
        )


def _described(frame: "GeoDataFrame", row: int) -> str:
    attributes = frame.drop(columns=frame.geometry.name).iloc[row]
    shown = map(as_text, attributes[:_FIELDS_SHOWN])
    words = ", ".join([f"shape {row + 1}", *shown])
    return f"({words})"


def _best_code(values: list[str], are_countries: bool) -> str:
    if are_countries:
        for value in values:
            code = iso_code(value)
            if code:
                return code
    return values[0]
