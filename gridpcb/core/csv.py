"""CSV in which users' text stays text."""

import re
from typing import Any

import pandas as pd

from gridpcb.core.files import replacing
from gridpcb.core.types import PathLike

_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def csv_text(frame: pd.DataFrame, **options: Any) -> str:
    """CSV in which no text can be taken for a formula: such a cell gains a leading apostrophe."""
    guarded = frame.copy()
    for name in frame.columns[[not pd.api.types.is_numeric_dtype(kind) for kind in frame.dtypes]]:
        guarded[name] = frame[name].map(lambda v: "'" + v if isinstance(v, str) and _FORMULA.match(v) else v)
    return guarded.to_csv(index=False, **{"lineterminator": "\n", **options})


def unguarded(text: str) -> str:
    """Undo what ``csv_text`` does to a cell."""
    return text[1:] if text[:1] == "'" and _FORMULA.match(text) else text


def write_csv(frame: pd.DataFrame, path: PathLike) -> None:
    with replacing(path) as temporary:
        temporary.write_text(csv_text(frame), encoding="utf-8", newline="")
