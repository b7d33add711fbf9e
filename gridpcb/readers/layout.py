"""The columns of a kind of table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from gridpcb.codes.text import folded
from gridpcb.core.csv import unguarded
from gridpcb.readers.reading import Reading

_INVISIBLE = re.compile("[\u200b\u200e\u200f\ufeff]")
_WITH_UNIT = re.compile(r"(.+?)\s*(?:[(\[](.+)[)\]]|_(kg|t|g|Mg))\s*")


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table, each with the other headers that it goes by."""

    what: str
    columns: Mapping[str, Sequence[str]]
    required: Sequence[str]

    def match(self, header: Sequence[Any], reading: Reading) -> tuple[dict[str, list[int]], dict[str, str]]:
        """Where each known column stands, by its best-ranked header, and any unit that a header states."""
        titles = [as_text(cell) for cell in header]
        splits = [_WITH_UNIT.fullmatch(title) for title in titles]
        taken = {folded(title) for title in reading.columns.values()}
        places, units = {}, {}
        for name, others in self.columns.items():
            own = [folded(title) for title in (name, *others) if folded(title) not in taken]
            for key in [folded(reading.columns[name])] if name in reading.columns else own:
                found = [k for k, title in enumerate(titles) if folded(title) == key]
                found = found or [k for k, split in enumerate(splits) if split and folded(split[1]) == key]
                if found:
                    places[name] = found
                    if split := splits[found[0]]:
                        units[name] = split[2] or split[3]
                    break
        return places, units


def as_text(cell: Any) -> str:
    if isinstance(cell, str):
        return unguarded((cell if cell.isascii() else _INVISIBLE.sub("", cell)).strip())
    if cell is None or pd.isna(cell):
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
