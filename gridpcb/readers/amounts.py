"""The columns that totals and sites share: an emission with its unit, and mixes written in one cell."""

import re
from collections.abc import Mapping

import numpy as np

from gridpcb.codes.units import is_mass, kilograms
from gridpcb.core import limits
from gridpcb.core.arrays import Floats, Mask, Texts
from gridpcb.core.errors import InputError
from gridpcb.readers.numbers import is_two_way, number
from gridpcb.readers.table import Table

ZERO_KEYS = {"NA": "not applicable", "NO": "not occurring", "IE": "included elsewhere", "NR": "not relevant"}
UNKNOWN_KEYS = {"NE": "not estimated", "C": "confidential"}
KEYS = ZERO_KEYS | UNKNOWN_KEYS


def notation_keys(table: Table, could_be_key: Mask) -> Texts:
    """The key that stands in place of each emission, if any. Only the rows that could hold one are looked at."""
    keys = np.full(len(table), "", dtype=object)
    keys[could_be_key] = table.on_trial().only(could_be_key).text("emission", _notation_key)
    return keys


def _notation_key(text: str) -> str:
    key = text.upper()
    if key in KEYS:
        return key
    return ""


def unit_factors(table: Table, needed: Mask) -> Floats:
    """Kilograms in each row's unit, from the unit column or the emission's header."""
    stated = table.units.get("emission")
    if stated:
        table.fill("unit", stated)
    if needed.any():
        table.require("unit")
    if "unit" not in table:
        return np.ones(len(table))
    table.cells.loc[~needed, "unit"] = stated or "kg"
    factors = table.convert("unit", lambda cell: kilograms(str(cell)), blank=None, dtype=float)
    if stated and is_mass(stated):
        disagrees = np.abs(factors - kilograms(stated)) > 0  # false for NaN, a unit that is refused already
        table.refuse(disagrees, "unit", f"the emission's header says {stated!r}. Make them agree.")
    return factors


def parse_mix(text: str) -> dict[str, float]:
    """Names with weights, as fractions that add up to 1.

    >>> parse_mix("1975:3 1980:1"), parse_mix("capacitor")
    ({'1975': 0.75, '1980': 0.25}, {'capacitor': 1.0})
    """
    if ":" not in text:
        return {text: 1.0}
    weights: dict[str, float] = {}
    for item in re.split(r"[\s;]+", text.strip()):
        name, _, weight = item.partition(":")
        if "," in weight and is_two_way(weight):
            raise InputError(f"the weight {weight} can be read in two ways. Write it with no comma.")
        weights[name] = weights.get(name, 0) + number(weight)
    whole = sum(weights.values())
    if min(weights.values()) < 0 or whole == 0:
        raise InputError("its weights must be positive. Write it as name:weight name:weight.")
    return {name: weight / whole for name, weight in weights.items()}


def mix_text(weights: Mapping[object, float]) -> str:
    """The text that ``parse_mix`` reads."""
    whole = sum(weights.values())
    items = []
    for name, weight in weights.items():
        if weight > 0:
            items.append(f"{name}:{weight / whole:.12g}")
    return " ".join(items)


def checked_years_made(text: str) -> str:
    """A year of manufacture, or a mix of them. ``unknown`` may stand for one."""
    for year in parse_mix(text):
        if year != "unknown" and not _is_year(year):
            raise InputError("it is not a year. Write one year, or a mix such as 1975:3 1980:1.")
    return text


def _is_year(text: str) -> bool:
    return text.isdecimal() and limits.FIRST_YEAR <= int(text) <= limits.LAST_YEAR
