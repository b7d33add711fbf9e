"""Parse numbers as they are written across Europe. One that can be read in two ways is never guessed."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from gridpcb.core.arrays import Array, Floats
from gridpcb.core.errors import InputError

_PLAIN = re.compile(r"[+-]?(?:\d+(?P<mark>[.,])?\d*|(?P<leading_mark>[.,])\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}", re.ASCII)
_EVIDENT = re.compile(rf"(?!{_TWO_WAYS.pattern}$)-?\d+(?:\.\d*)?(?:[eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<thousands>[.,' ’])\d{3}(?:(?P=thousands)\d{3})*"
    r"(?:(?!(?P=thousands))(?P<mark>[.,])\d+)?",
    re.ASCII,
)
_OTHER_MARK = {".": ",", ",": "."}
_PLAIN_SPACES_AND_MINUS = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2212": "-"})


@dataclass(frozen=True)
class Convention:
    """A convention settles a number such as 1,234 by the known decimal mark and whether thousands are set off."""

    decimal: str | None = None
    grouped: bool = False


def convention_of(cells: Iterable[object], assumed: str | None = None) -> Convention:
    """Return the convention that the unambiguous numbers among some cells show.

    The decimal mark is ``assumed`` if they show none, and None if they show both.
    """
    texts = [_tidied(cell) for cell in cells if isinstance(cell, str)]
    marks = set()
    grouped = False
    for text in texts:
        if _TWO_WAYS.fullmatch(text):
            continue
        if plain := _PLAIN.fullmatch(text):
            marks.add(plain["mark"] or plain["leading_mark"])
        elif groups := _GROUPED.fullmatch(text):
            other_mark = _OTHER_MARK.get(groups["thousands"])
            marks.add(groups["mark"] or other_mark)
            grouped = grouped or other_mark is not None
    marks.discard(None)
    if not marks:
        return Convention(decimal=assumed, grouped=grouped)
    if len(marks) > 1:
        return Convention(decimal=None, grouped=grouped)
    return Convention(decimal=marks.pop(), grouped=grouped)


def is_two_way(cell: object) -> bool:
    """Return whether a cell's one mark could be either a decimal mark or a thousands separator."""
    if not isinstance(cell, str):
        return False
    return _TWO_WAYS.fullmatch(_tidied(cell)) is not None


def evident_number(cell: object) -> float:
    """Return a cell's value if it plainly reads alike under every convention, and NaN otherwise.

    This is a fast path that spares most cells the call to ``number``.

    >>> [evident_number(cell) for cell in (2.5, "0.125", "1e3", "1.234", "0,5", "NE")]
    [2.5, 0.125, 1000.0, nan, nan, nan]
    """
    if isinstance(cell, float):
        return cell
    if isinstance(cell, str) and _EVIDENT.fullmatch(cell):
        return float(cell)
    return math.nan


def evident_numbers(cells: Array) -> Floats:
    """Return the ``evident_number`` of each cell. A text that many cells hold is read only once."""
    if infer_dtype(cells, skipna=False) != "string":
        return np.fromiter(map(evident_number, cells), float)
    index_of_cell, distinct = pd.factorize(cells)
    is_evident = np.fromiter(map(bool, map(_EVIDENT.fullmatch, distinct)), bool, len(distinct))
    values = np.full(len(distinct), np.nan)
    values[is_evident] = distinct[is_evident].astype(float)
    return values[index_of_cell]


def number(cell: object, convention: Convention | None = None) -> float:
    """Return a cell as a finite float, or raise an InputError if it is not one or is ambiguous.

    Without a convention the value is known to be below 1000, so any mark is a decimal one.

    >>> number("1.234,5", Convention()), number("1 234", Convention()), number("1,234", Convention(","))
    (1234.5, 1234.0, 1.234)
    """
    if isinstance(cell, Real) and not isinstance(cell, bool):
        value = float(cell)
    else:
        text = _tidied(str(cell)).removeprefix("'")
        value = _parsed(text, convention)
    if not math.isfinite(value):
        raise InputError("it is not a finite number. Correct it.")
    return value


def _tidied(text: str) -> str:
    if not text.isascii():
        text = text.translate(_PLAIN_SPACES_AND_MINUS)
    return text.strip()


def _parsed(text: str, convention: Convention | None) -> float:
    two_ways = _TWO_WAYS.fullmatch(text)
    if two_ways and convention and two_ways["mark"] != convention.decimal:
        return _as_thousands(text, two_ways["mark"], convention)
    if _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    groups = _GROUPED.fullmatch(text)
    if groups:
        ungrouped = text.replace(groups["thousands"], "")
        return float(ungrouped.replace(",", "."))
    if text.startswith(("<", ">")):
        raise InputError("it is a limit, not an amount. Put in the value that you want to assume.")
    raise InputError("it is not a number. Correct it.")


def _as_thousands(text: str, mark: str, convention: Convention) -> float:
    """Return an ambiguous number, whose mark is not the known decimal one, read as thousands.

    Raise an InputError unless the convention has a decimal mark and sets off thousands.
    """
    thousands = text.replace(mark, "")
    if convention.decimal and convention.grouped:
        return float(thousands)
    raise InputError(
        f"it could mean {text.replace(',', '.')} or {thousands}. "
        "Say which mark is the decimal one with --decimal point or --decimal comma."
    )
