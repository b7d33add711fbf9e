"""The columns of a kind of table, and how they are found in a header."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from gridpcb.codes.text import folded
from gridpcb.core.csv import unguarded
from gridpcb.readers.reading import Reading
from gridpcb.readers.sheets import Row

Spellings = Mapping[str, Sequence[str]]  # our name of a column -> the other headers that it goes by, best first

_INVISIBLE = re.compile("[\u200b\u200e\u200f\ufeff]")
_WITH_UNIT = re.compile(r"(?P<name>.+?)\s*(?:[(\[](?P<bracketed>.+)[)\]]|_(?P<suffix>kg|t|g|Mg))\s*")


def as_text(cell: object) -> str:
    """A cell as the user sees it.

    >>> as_text(" Linz "), as_text(2020.0), as_text(None)
    ('Linz', '2020', '')
    """
    if isinstance(cell, str):
        if not cell.isascii():
            cell = _INVISIBLE.sub("", cell)
        return unguarded(cell.strip())
    if cell is None or pd.isna(cell):
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)


@dataclass(frozen=True)
class HeaderMatch:
    """Where each known column stands, and any unit that its header states."""

    places: dict[str, list[int]]
    units: dict[str, str]


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table, each with the other headers that it goes by."""

    what: str
    columns: Spellings
    required: Sequence[str]

    def plus(self, spellings: Spellings) -> "Layout":
        """The layout with more headers, which rank below those that it has."""
        columns = dict(self.columns)
        for name, others in spellings.items():
            columns[name] = [*columns.get(name, []), *others]
        return replace(self, columns=columns)

    def match(self, header: Row, reading: Reading) -> HeaderMatch:
        """Find each known column by its best-ranked header."""
        titles = [as_text(cell) for cell in header]
        places_by_key = _places_by_key(titles)
        places = {}
        units = {}
        for name in self.columns:
            keys = [key for key in self._keys(name, reading) if key in places_by_key]
            if not keys:
                continue
            found = places_by_key[keys[0]]
            places[name] = found
            with_unit = _WITH_UNIT.fullmatch(titles[found[0]])
            if with_unit:
                units[name] = with_unit["bracketed"] or with_unit["suffix"]
        return HeaderMatch(places=places, units=units)

    def _keys(self, name: str, reading: Reading) -> list[str]:
        """The folded headers that may stand for a column. One that the user has assigned stands for no other."""
        if name in reading.columns:
            return [folded(reading.columns[name])]
        assigned = {folded(title) for title in reading.columns.values()}
        keys = map(folded, [name, *self.columns[name]])
        return [key for key in keys if key not in assigned]


def _places_by_key(titles: list[str]) -> dict[str, list[int]]:
    """The places of each folded title. A title also goes by its name without the unit, if no other has that name."""
    whole: dict[str, list[int]] = {}
    without_unit: dict[str, list[int]] = {}
    for place, title in enumerate(titles):
        whole.setdefault(folded(title), []).append(place)
        with_unit = _WITH_UNIT.fullmatch(title)
        if with_unit:
            key = folded(with_unit["name"])
            without_unit.setdefault(key, []).append(place)
    return without_unit | whole
