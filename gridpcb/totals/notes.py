"""What the budget and the warnings say of where a year's total came from.

Both are written from the status columns of the annual totals.
"""

from collections.abc import Mapping

import pandas as pd

from gridpcb.core.arrays import Texts
from gridpcb.core.errors import listed, warn
from gridpcb.readers.tables.table import KEYS, UNKNOWN_KEYS
from gridpcb.schema.status import Origin

_ROUNDING = 1e-12
_HELD_CASE = ["country", "pollutant", "year_before"]


def warn_of_held(entries: pd.DataFrame) -> None:
    is_beyond = (entries.year_before == entries.year_after) & (entries.year != entries.year_before)
    if not is_beyond.any():
        return
    held = entries[is_beyond & (entries.projection == "") & (entries.kg > 0)].drop_duplicates(_HELD_CASE)
    if held.empty:
        return
    cases = held.country + " " + held.pollutant + " from " + held.year_before.astype(str)
    warn(f"Where a year has no total, the nearest given year is held unchanged (see --decline): {listed(cases)}.")


def warn_of_unknown(entries: pd.DataFrame) -> None:
    unknown = entries[entries.kg.isna()]
    if unknown.empty:
        return
    cases = unknown.country + " " + unknown.pollutant + " " + unknown.source
    named = listed(cases.str.strip(), 5)
    keys = "NE (not estimated) or C (confidential)"
    if len(unknown) == 1:
        warn(f"1 total is {keys}. It is unknown, not zero, and nothing is placed for it: {named}.")
        return
    warn(f"{len(unknown)} totals are {keys}. They are unknown, not zero, and nothing is placed for them: {named}.")


def notes_for(entries: pd.DataFrame) -> list[str]:
    """Return the note that each annual total's status gives."""
    columns = ["method", "notation_key", "origin", "projection", "year", "year_before", "year_after"]
    notes = []
    for method, key, origin, projection, year, before, after in entries[columns].to_numpy(dtype=object).tolist():
        on_key = _on_key(key, is_unknown=origin == Origin.UNKNOWN, is_interpolated=before != after)
        notes.append(joined(_on_method(method), on_key, projection or _on_year(year, before, after)))
    return notes


def _on_method(method: str) -> str:
    if not method:
        return ""
    return f"estimated by {method}"


def _on_key(key: str, is_unknown: bool, is_interpolated: bool) -> str:
    if is_unknown and key in UNKNOWN_KEYS:
        return f"unknown, not zero: {key} ({KEYS[key]})"
    if is_unknown:
        return "unknown, not zero"
    if key and not is_interpolated:
        return f"{key} ({KEYS[key]})"
    return ""


def _on_year(year: int, before: int, after: int) -> str:
    if year == before:
        return ""
    if before == after:
        return f"held at {before}"
    return f"interpolated between {before} and {after}"


def joined(*notes: str) -> str:
    """
    >>> joined("held at 2019", "", "shared among 3 sites")
    'held at 2019; shared among 3 sites'
    """
    return "; ".join(filter(None, notes))


def portion(part: float, text: str) -> str:
    """
    >>> portion(1, "spread"), portion(0.3333, "spread"), portion(0, "spread")
    ('spread', '33.3% spread', '')
    """
    if part < _ROUNDING:
        return ""
    if part > 1 - _ROUNDING:
        return text
    return f"{100 * part:.3g}% {text}"


def with_notes(notes: pd.Series, more: Mapping[int, str]) -> Texts:
    """The ledger's notes, with more text for some rows."""
    texts = notes.to_numpy(dtype=object, copy=True)
    for row, text in more.items():
        texts[row] = joined(texts[row], text)
    return texts
