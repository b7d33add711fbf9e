"""Capacities are compared as they stand, so those that share one total must be in one unit."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridpcb.codes.units import is_mass, kilograms
from gridpcb.readers.table import Table

_POWER = re.compile(r"(?P<prefix>[kmg])w ?(el?|th)?")
_WATTS = {"k": 1e3, "m": 1e6, "g": 1e9}
_NOT_COMPARABLE = "the capacities of one source are in several units, and not all convert. Give them in one."


class _Unit(NamedTuple):
    quantity: str | None  # None for text that is no unit
    size: float


def convert_to_one_unit(table: Table) -> None:
    """For a table whose column of units may be that of its capacities. Each source takes the first of its units."""
    trial = table.on_trial()
    texts = trial.text("unit")
    known = {text: _unit(text) for text in set(texts)}
    units = pd.DataFrame([known[text] for text in texts], columns=_Unit._fields)
    is_unit = units.quantity.notna()
    is_other_text = ~is_unit & (texts != "")
    names_generating_units = is_other_text.sum() > is_unit.sum()
    if names_generating_units or len(known) < 2:
        return
    sharers = units.groupby([trial.text("country"), trial.text("source")])
    is_mixed = sharers["size"].transform("nunique") > 1
    quantities = sharers["quantity"].transform("nunique")
    has_capacity = ~table.is_blank("capacity")
    is_unreadable = is_other_text & (quantities > 0)
    is_doubtful = is_unreadable | (is_mixed & ~is_unit) | (quantities > 1)
    table.refuse(is_doubtful & has_capacity, "unit", _NOT_COMPARABLE)
    if is_mixed.any():
        factors = units["size"] / sharers["size"].transform("first")
        table.cells["capacity"] = table.numbers("capacity") * factors.fillna(1).to_numpy()


def _unit(text: str) -> _Unit:
    power = _POWER.fullmatch(text.lower())
    if power:
        return _Unit("power", _WATTS[power["prefix"]])
    if is_mass(text):
        return _Unit("mass", kilograms(text))
    return _Unit(None, np.nan)
