"""Numbers as they are written across Europe. One that can be read in two ways is never guessed."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real

from gridpcb.core.errors import InputError

_PLAIN = re.compile(r"[+-]?(?:\d+([.,])?\d*|([.,])\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ’])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?", re.ASCII)
_OTHER_MARK = {".": ",", ",": "."}
_TIDY = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2212": "-"})


@dataclass(frozen=True)
class Convention:
    """What settles a number such as 1,234: the known decimal mark, and whether thousands are set off."""

    decimal: str | None = None
    grouped: bool = False


def convention_of(cells: Iterable[object], assumed: str | None = None) -> Convention:
    """What the unambiguous numbers among some cells show. ``assumed`` is the decimal mark if they show nothing."""
    marks, grouped = set(), False
    for cell in cells:
        text = cell.translate(_TIDY).strip() if isinstance(cell, str) else ""
        if _TWO_WAYS.fullmatch(text):
            continue
        if plain := _PLAIN.fullmatch(text):
            marks.add(plain[1] or plain[2])
        elif groups := _GROUPED.fullmatch(text):
            marks.add(groups[2] or _OTHER_MARK.get(groups[1]))
            grouped = grouped or groups[1] in ".,"
    marks.discard(None)
    return Convention(None if len(marks) > 1 else marks.pop() if marks else assumed, grouped)


def is_two_way(cell: object) -> bool:
    return isinstance(cell, str) and _TWO_WAYS.fullmatch(cell.translate(_TIDY).strip()) is not None


def number(cell: object, convention: Convention | None = None) -> float:
    """Read one cell. Without a convention the value is known to be below 1000, so any mark is a decimal one.

    >>> number("1.234,5", Convention()), number("1 234", Convention()), number("1,234", Convention(","))
    (1234.5, 1234.0, 1.234)
    """
    if isinstance(cell, Real) and not isinstance(cell, bool):
        value = float(cell)
    else:
        value = _parsed(str(cell).translate(_TIDY).strip().removeprefix("'"), convention)
    if not math.isfinite(value):
        raise InputError("it is not a finite number. Correct it.")
    return value


def _parsed(text: str, convention: Convention | None) -> float:
    two_ways = _TWO_WAYS.fullmatch(text)
    if two_ways and convention and two_ways[1] != convention.decimal:
        thousands = text.replace(two_ways[1], "")
        if convention.decimal and convention.grouped:
            return float(thousands)
        raise InputError(
            f"it could mean {text.replace(',', '.')} or {thousands}. "
            "Say which mark is the decimal one with --decimal point or --decimal comma."
        )
    if _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    if groups := _GROUPED.fullmatch(text):
        return float(text.replace(groups[1], "").replace(",", "."))
    if text[:1] in ("<", ">"):
        raise InputError("it is a limit, not an amount. Put in the value that you want to assume.")
    raise InputError("it is not a number. Correct it.")
