"""CSV in which users' text stays text."""

import re

import pandas as pd

from gridpcb.core.guard import Output

_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def csv_text(frame: pd.DataFrame, *, sep: str = ",", header: bool = True, lineterminator: str = "\n") -> str:
    """CSV in which no text can be taken for a formula: such a cell gains a leading apostrophe."""
    guarded = frame.copy()
    for name, dtype in frame.dtypes.items():
        if not pd.api.types.is_numeric_dtype(dtype):
            guarded[name] = frame[name].map(_guarded)
    return guarded.to_csv(index=False, sep=sep, header=header, lineterminator=lineterminator)


def _guarded(cell: object) -> object:
    if isinstance(cell, str) and _FORMULA.match(cell):
        return "'" + cell
    return cell


def unguarded(text: str) -> str:
    """Undo what ``csv_text`` does to a cell."""
    if text[:1] == "'" and _FORMULA.match(text):
        return text[1:]
    return text


def write_csv(frame: pd.DataFrame, output: Output) -> None:
    with output.replacing() as temporary:
        temporary.write_text(csv_text(frame), encoding="utf-8", newline="")
