"""Only releases to air count."""

import re

import numpy as np

from gridpcb.core.arrays import Mask, Texts
from gridpcb.core.errors import listed, warn
from gridpcb.readers.layout import words
from gridpcb.readers.table import Table

_AIR = "air"
_ELSEWHERE = "elsewhere"
_UNKNOWN = "unknown"
_FLAGS = dict.fromkeys(["1", "1.0", "true", "yes"], _AIR) | dict.fromkeys(["0", "0.0", "false", "no"], _ELSEWHERE)
_OF_AIR = re.compile(r"\b(air|atmospher\w+|stack|fugitive|luft|lucht|aire|aria)\b")
_OF_ELSEWHERE = re.compile(r"water|land|soil|wasser|boden|sewer|transfer|^waste$|\b(eaux?|sol|agua|suelo)\b")


def keep_releases_to_air(table: Table) -> None:
    """For a plain table, where a row that names no medium is a release to air."""
    media = table.text("medium", _medium)
    _deal_with_unknown(table, media == _UNKNOWN)
    is_elsewhere = media == _ELSEWHERE
    if is_elsewhere.any():
        others = listed(table.text("medium")[is_elsewhere])
        warn(f"{table.label}: only releases to air count, so the rows for {others} were left out.")
        table.keep(~is_elsewhere)


def keep_stated_releases_to_air(table: Table) -> None:
    """For a register of all media, where a row must say that it is a release to air."""
    media = table.text("medium", _medium, blank=_UNKNOWN)
    is_unknown = media == _UNKNOWN
    if is_unknown.any():
        warn(
            f"{table.label}, row {listed(table.cells.index[is_unknown], 5)}: the medium {_quoted(table, is_unknown)} "
            "is not known, so these releases stay in their country's total. Write AIR, WATER or LAND."
        )
    table.keep(media == _AIR)


def _medium(text: str) -> str:
    if text.lower() in _FLAGS:
        return _FLAGS[text.lower()]
    if _OF_ELSEWHERE.search(words(text)):
        return _ELSEWHERE
    if _OF_AIR.search(words(text)):
        return _AIR
    return _UNKNOWN


def _deal_with_unknown(table: Table, is_unknown: Mask) -> None:
    """A table with a single medium, in whatever language, was given for its releases to air."""
    if not is_unknown.any():
        return
    stated: Texts = table.text("medium", str.casefold)
    if len(np.unique(stated[stated != ""])) > 1:
        table.refuse(is_unknown, "medium", "it is not a known medium. Write air, water or land.")
    else:
        warn(f"{table.label}: the medium {_quoted(table, is_unknown)} is not known, and was taken for air.")


def _quoted(table: Table, rows: Mask) -> str:
    return listed(map(repr, table.text("medium")[rows]))
