"""The code of each shape."""

from typing import Any

import numpy as np
import pandas as pd

from gridpcb.codes.countries import iso_code
from gridpcb.codes.text import folded
from gridpcb.core.errors import InputError, listed, suggestion, warn
from gridpcb.readers.table import as_text

_CODE_FIELDS = ("country", "code", "region", "isoa2eh", "isoa2", "iso2", "iso", "cntrid", "isoa3", "iso3", "gid0")


_NAME_FIELDS = ("adm0a3", "nutsid", "id", "admin", "name", "namelong")


_NO_CODE = ("", "-99", "-1")


def _code_field(frame: Any, label: str, wanted: str | None) -> str:
    fields = {folded(str(name)): name for name in frame.columns if name != frame.geometry.name}
    for key in [folded(wanted)] if wanted else (*_CODE_FIELDS, *_NAME_FIELDS, *(fields if len(fields) == 1 else ())):
        if key in fields:
            return fields[key]
    names = [str(name) for name in fields.values()]
    missing = f"no field {wanted!r}.{suggestion(wanted, names)}" if wanted else "no field that is known to hold codes."
    raise InputError(f"{label} has {missing} Choose --boundary-field from: {listed(names, 30)}.")


def _codes(frame: Any, field: str, label: str) -> tuple[np.ndarray, bool]:
    """ISO codes if most values name countries; else the values themselves, since a canton may be called BE."""
    codes = np.array([as_text(value) for value in frame[field]], dtype=object)
    given = [code for code in pd.unique(codes) if code not in _NO_CODE]
    are_countries = sum(iso_code(code) is not None for code in given) >= 0.8 * len(given)
    if are_countries:
        codes = np.array([iso_code(code) or code for code in codes], dtype=object)
    others = [name for key in (*_CODE_FIELDS, *_NAME_FIELDS) for name in frame.columns if folded(str(name)) == key]
    nameless, recovered = [], []
    for k in np.flatnonzero(np.isin(codes, _NO_CODE)):
        values = [text for name in others if (text := as_text(frame[name].iloc[k])) not in _NO_CODE]
        iso = next(filter(None, map(iso_code, values)), None) if are_countries else None
        if values:
            codes[k] = iso or values[0]
            recovered.append(f"{values[-1]} as {codes[k]}")
        else:
            nameless.append(
                ", ".join([f"shape {k + 1}", *map(as_text, frame.drop(columns=frame.geometry.name).iloc[k][:4])])
            )
    if nameless:
        raise InputError(
            f"{label}: these shapes have no code in the field {field!r}: {listed(f'({n})' for n in nameless)}. "
            "Give each a code, or choose another field with --boundary-field."
        )
    if recovered:
        warn(f"{label}: shapes with no code in {field!r} were told apart by other fields: {listed(recovered)}.")
    return codes, are_countries
