"""Rows that add up other rows are no sites."""

import re

import numpy as np
import pandas as pd

from gridpcb.codes.sectors import NATIONAL_TOTAL, source_name
from gridpcb.core.errors import listed, warn
from gridpcb.readers.layout import words
from gridpcb.readers.table import Table

_SUM_NAME = re.compile(r"\b((grand |sub ?)?totals?|totale|sum|summe|(ins)?gesamt|all (sites|plants|facilities))\b")
_LIKE_SUM = re.compile("tot|sum|samt|all", re.IGNORECASE)
_ROUNDING = 0.005


def drop_sums_without_place(table: Table) -> None:
    """A works may be called Total, but then it has a position."""
    has_coordinates = "lon" in table or "x" in table
    if "name" not in table or not has_coordinates:
        return
    names = table.cells["name"]
    sum_names = [name for name in names.unique() if isinstance(name, str) and _is_only_a_sum_name(name)]
    if not sum_names:
        return
    is_sum = names.isin(sum_names).to_numpy() & table.is_blank("lon") & table.is_blank("x") & table.is_blank("id")
    _warn(table, table.cells.index[is_sum])
    table.keep(~is_sum)


def are_no_sums(table: Table, frame: pd.DataFrame) -> pd.Series:
    """False for a row that is named as a sum and equals one, and for a site's total beside its own sources."""
    sum_names = [name for name in set(frame.name.to_numpy()) if _is_sum_name(name)]
    is_named = frame.name.isin(sum_names) & (frame.id == "")
    is_of_all = table.matching("source", _is_all_sources) != ""
    is_sum = pd.Series(False, index=frame.index)
    if is_named.any():
        is_sum |= _equals_the_others(frame, is_named)
    if is_of_all.any():
        site = [frame.name, frame.lon, frame.lat, frame.year, frame.substance]
        has_parts = (frame.source != "").groupby(site, dropna=False).transform("any")
        is_sum |= is_of_all & has_parts
    _warn(table, table.cells.index[is_sum])
    return ~is_sum


def _is_sum_name(text: str) -> bool:
    could_be = _LIKE_SUM.search(text)  # spares most names the slower look at their words
    return bool(could_be and _SUM_NAME.search(words(text)))


def _is_only_a_sum_name(text: str) -> bool:
    return _is_sum_name(text) and _SUM_NAME.fullmatch(words(text)) is not None


def _is_all_sources(text: str) -> bool:
    return source_name(text) == NATIONAL_TOTAL


def _equals_the_others(frame: pd.DataFrame, is_named: pd.Series) -> pd.Series:
    """Two or more others, of the whole table or of the row's own country or source."""
    amount = frame.kg.fillna(frame.capacity)
    is_equal = pd.Series(False, index=frame.index)
    for within in ([], [frame.country], [frame.source]):
        others = amount.mask(is_named).groupby([frame.substance, frame.year, *within], dropna=False)
        is_close = np.isclose(amount, others.transform("sum"), rtol=_ROUNDING, atol=0)
        is_equal |= is_close & (others.transform("count") > 1)
    return is_named & is_equal


def _warn(table: Table, rows: pd.Index) -> None:
    if len(rows):
        warn(f"{table.label}, row {listed(rows)}: taken for a sum of other rows, and passed over.")
