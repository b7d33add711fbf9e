"""The columns of a kind of table, and how they are found in a header."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import pandas as pd

from gridpcb.codes.text import folded
from gridpcb.core.outputs import unguarded
from gridpcb.readers.reading import Reading
from gridpcb.readers.sheets import Row

Spellings = Mapping[str, Sequence[str]]  # our name of a column -> the other headers that it goes by, best first

_INVISIBLE = re.compile("[\u200b\u200e\u200f\ufeff]")
_WITH_UNIT = re.compile(r"(?P<name>.+?)\s*(?:[(\[](?P<bracketed>.+)[)\]]|_(?P<suffix>kg|t|g|Mg))\s*", re.DOTALL)
_LAST_BRACKET = re.compile(r"(?P<name>.+?)\s*[(\[](?P<unit>[^()\[\]]+)[)\]]\s*", re.DOTALL)
_ORDINAL = re.compile(r"^\d+\.\s+")
_WORD_BREAK = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])(?=\d)")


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


class Title(NamedTuple):
    name: str
    unit: str


def split_title(title: str) -> Title:
    """A header, and what may be its unit.

    >>> [tuple(split_title(title)) for title in ("NOx (as NO2) (kt)", "mass_kg", "year")]
    [('NOx (as NO2)', 'kt'), ('mass', 'kg'), ('year', '')]
    """
    bracketed = _LAST_BRACKET.fullmatch(title)
    if bracketed:
        return Title(name=bracketed["name"], unit=bracketed["unit"])
    found = _WITH_UNIT.fullmatch(title)
    if found:
        return Title(name=found["name"], unit=found["bracketed"] or found["suffix"])
    return Title(name=title, unit="")


def words(title: str) -> str:
    """
    >>> words("dateOfStart_UTC"), words("Hg2019 (kg)")
    ('date of start utc', 'hg 2019 kg')
    """
    return " ".join(folded(word) for word in _WORD_BREAK.split(title) if word)


def title_keys(title: str) -> list[str]:
    """A header folded: whole, and then without its unit or its number in a list.

    >>> title_keys("12. Latitude"), title_keys("Hg (t)")
    (['12latitude', 'latitude'], ['hgt', 'hg'])
    """
    names = [title, _ORDINAL.sub("", title), split_title(title).name]
    with_unit = _WITH_UNIT.fullmatch(title)
    if with_unit:
        names.append(with_unit["name"])
    return list(dict.fromkeys(map(folded, names)))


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
    dispensable: Sequence[str] = ()  # these stay unread where several headers could stand for one
    reads_other_columns: bool = False  # whether its reader itself uses, or warns of, the columns that are not listed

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
            as_assigned = [place for place in found if titles[place] == reading.columns.get(name)]
            places[name] = as_assigned or found
            unit = split_title(titles[places[name][0]]).unit
            if unit:
                units[name] = unit
        return _without_lookalikes(HeaderMatch(places=places, units=units), reading)

    def _keys(self, name: str, reading: Reading) -> list[str]:
        """The folded headers that may stand for a column. One that the user has assigned stands for no other."""
        if name in reading.columns:
            return [folded(reading.columns[name])]
        assigned = {folded(title) for title in reading.columns.values()}
        keys = map(folded, [name, *self.columns[name]])
        return [key for key in keys if key not in assigned]


def _without_lookalikes(match: HeaderMatch, reading: Reading) -> HeaderMatch:
    """With ``weight=emission (kg)``, that column is no emission, although it goes by that name without its unit."""
    assigned = {place for name in reading.columns for place in match.places.get(name, [])}
    places = {}
    for name, found in match.places.items():
        own = [place for place in found if name in reading.columns or place not in assigned]
        if own:
            places[name] = own
    units = {name: unit for name, unit in match.units.items() if name in places}
    return HeaderMatch(places=places, units=units)


def _places_by_key(titles: list[str]) -> dict[str, list[int]]:
    """The places of each folded title. A title also goes by its shorter names, if no other has that name."""
    whole: dict[str, list[int]] = {}
    shortened: dict[str, list[int]] = {}
    for place, title in enumerate(titles):
        key, *shorter = title_keys(title)
        whole.setdefault(key, []).append(place)
        for key in shorter:
            shortened.setdefault(key, []).append(place)
    return shortened | whole
