"""CSV in which users' text stays text."""

import csv
import re
from types import SimpleNamespace

import numpy as np
import pandas as pd

from gridpcb.core.arrays import Floats, Texts
from gridpcb.core.guard import Output

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_BOTH_BREAKS = "\r\n"  # the csv module quotes a cell only for the line breaks with which it ends its own rows


def csv_text(frame: pd.DataFrame, *, sep: str = ",", header: bool = True, lineterminator: str = "\n") -> str:
    """CSV in which no text can be taken for a formula: such a cell gains a leading apostrophe."""
    lines: list[str] = []
    writer = csv.writer(SimpleNamespace(write=lines.append), delimiter=sep, lineterminator=_BOTH_BREAKS)
    if header:
        writer.writerow(map(_guarded, frame.columns))
    columns = [_cells(column) for _, column in frame.items()]
    writer.writerows(zip(*columns, strict=True))
    return "".join(line.removesuffix(_BOTH_BREAKS) + lineterminator for line in lines)


def _cells(column: pd.Series) -> list[object]:
    """As pandas writes them, in a fraction of its time. What is missing is empty."""
    if column.dtype == np.float64:
        cells = _float_texts(column.to_numpy())
    elif column.dtype.kind == "O":
        cells = np.fromiter(map(_guarded, column.tolist()), dtype=object, count=len(column))
    elif column.dtype.kind in "iub":
        cells = column.to_numpy(dtype=object, copy=True)
    else:
        cells = column.astype(str).to_numpy(dtype=object, copy=True)
    cells[column.isna().to_numpy()] = ""
    return cells.tolist()


def _float_texts(values: Floats) -> Texts:
    """Each distinct value is spelt once. Their bits tell them apart, since -0.0 equals 0.0."""
    place, bits = pd.factorize(values.view(np.int64))
    texts = [repr(value) for value in bits.view(np.float64).tolist()]
    return np.array(texts, dtype=object)[place]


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
