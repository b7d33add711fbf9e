"""Match the header of a table to known columns, and find the units that it states.

A *name* is what gridpcb calls a column, a *title* is the text of a header cell, and a *place* is a column's position,
counted from 0. Titles are compared *folded*: as letters and digits only, without case or accents.
"""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import pandas as pd

from gridpcb.codes.countries import Regions
from gridpcb.codes.sectors import SourceNames
from gridpcb.codes.text import folded
from gridpcb.codes.units import is_mass, kilograms
from gridpcb.core.errors import InputError
from gridpcb.core.outputs import unguarded
from gridpcb.core.types import TableSource
from gridpcb.readers.tables.files import Row

# --- Table options and row selection


@dataclass(frozen=True)
class TableOptions:
    """Table options say how the user wants a table read: its encoding, decimal mark, headers and fixed values."""

    encoding: str | None = None
    decimal: str | None = None  # "." or ","
    columns: Mapping[str, str] = field(default_factory=dict)  # our name -> their header
    values: Mapping[str, object] = field(default_factory=dict)  # our name -> the value of a missing column
    overrides: Mapping[str, object] = field(default_factory=dict)  # the same, but also for a column that is there
    replacements: Mapping[str, Mapping[str, object]] = field(default_factory=dict)  # our name -> their text -> ours
    ignored: frozenset[str] = frozenset()  # our names that no column is to be read as
    shared: frozenset[str] = frozenset()  # those of ``columns`` and ``values`` that may be meant for another file
    crs: str | None = None
    nomenclature: str | None = None

    def for_header(self, header: Row) -> "TableOptions":
        """Return the options without the shared columns that a header lacks."""
        if not self.shared:
            return self
        keys = {key for cell in header for key in title_keys(as_text(cell))}
        own = {name: title for name, title in self.columns.items() if name not in self.shared or folded(title) in keys}
        return replace(self, columns=own)


class TableFile(NamedTuple):
    """A table file pairs a path or a DataFrame with the options for it alone."""

    source: TableSource
    table_options: TableOptions


def with_options(sources: Sequence["TableSource | TableFile"], table_options: TableOptions) -> list[TableFile]:
    """Return each source with its own options, or with ``table_options`` if it has none."""
    files = []
    for source in sources:
        if not isinstance(source, TableFile):
            source = TableFile(source, table_options)
        files.append(source)
    return files


@dataclass(frozen=True)
class Selection:
    """A selection says which rows a run wants, and how to resolve the names of their countries and sources.

    An empty ``countries`` means all countries, and an empty ``pollutants`` means PCB and Hg.
    """

    regions: Regions = field(default_factory=Regions)
    countries: list[str] = field(default_factory=list)
    pollutants: list[str] = field(default_factory=list)
    source_names: SourceNames = field(default_factory=lambda: SourceNames({}))
    with_totals: frozenset[str] = frozenset()  # the countries that have totals; empty if any may have
    total_sources: frozenset[str] = frozenset()  # the keys of those totals' sources
    names_sites: bool = False  # whether a control measure names a site, which may be one of another country


# --- Matching headers to columns


Spellings = Mapping[str, Sequence[str]]  # our name of a column -> the other headers that it goes by, best first

_INVISIBLE = re.compile("[\u200b\u200e\u200f\ufeff]")
_WITH_UNIT = re.compile(r"(?P<name>.+?)\s*(?:[(\[](?P<bracketed>.+)[)\]]|_(?P<suffix>kg|t|g|Mg))\s*", re.DOTALL)
_LAST_BRACKET = re.compile(r"(?P<name>.+?)\s*[(\[](?P<unit>[^()\[\]]+)[)\]]\s*", re.DOTALL)
_ORDINAL = re.compile(r"^\d+\.\s+")
_WORD_BREAK = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])(?=\d)")


def as_text(cell: object) -> str:
    """Return a cell's text as the user sees it, stripped, or an empty string for a missing value.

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


def toml_text(text: object) -> str:
    """Return a text in quotation marks, as it can be pasted into a scenario file."""
    return json.dumps(str(text), ensure_ascii=False).replace("\x7f", "\\u007f")


class Title(NamedTuple):
    """A title is a column header split into its name and its unit, which may be empty."""

    name: str
    unit: str


def split_title(title: str) -> Title:
    """Return a header's name, and the bracketed text or suffix that may be its unit.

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
    """Return the folded words of a header, joined by spaces.

    >>> words("dateOfStart_UTC"), words("Hg2019 (kg)")
    ('date of start utc', 'hg 2019 kg')
    """
    return " ".join(folded(word) for word in _WORD_BREAK.split(title) if word)


def title_keys(title: str) -> list[str]:
    """Return the folded forms of a header: first whole, then without its number in a list or its unit.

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
    """A match holds the candidate positions of each known column, and any unit that its header states."""

    places: dict[str, list[int]]
    units: dict[str, str]


@dataclass(frozen=True)
class Layout:
    """A layout lists the columns of one kind of table, each with the other headers that it goes by."""

    what: str
    columns: Spellings
    required: Sequence[str]
    dispensable: Sequence[str] = ()  # these stay unread where several headers could stand for one
    reads_other_columns: bool = False  # whether its reader itself uses, or warns of, the columns that are not listed
    is_wide_title: Callable[[str], bool] | None = None  # whether a title heads one of a wide table's emissions

    def plus(self, spellings: Spellings) -> "Layout":
        """Return a copy of the layout with more headers, which rank below those that it has."""
        columns = dict(self.columns)
        for name, others in spellings.items():
            columns[name] = [*columns.get(name, []), *others]
        return replace(self, columns=columns)

    def match(self, header: Row, table_options: TableOptions) -> HeaderMatch:
        """Return the positions and units of the known columns in a row, each found by its best-ranked header."""
        table_options = table_options.for_header(header)
        titles = [as_text(cell) for cell in header]
        places_by_key = _places_by_key(titles)
        places = {}
        units = {}
        for name in self.columns:
            keys = [key for key in self._keys(name, table_options) if key in places_by_key]
            if not keys:
                continue
            found = places_by_key[keys[0]]
            as_assigned = [place for place in found if titles[place] == table_options.columns.get(name)]
            places[name] = as_assigned or found
            unit = split_title(titles[places[name][0]]).unit
            if unit:
                units[name] = unit
        return _without_lookalikes(HeaderMatch(places=places, units=units), table_options)

    def _keys(self, name: str, table_options: TableOptions) -> list[str]:
        """Return the folded headers that may stand for a column, best first.

        A header that the user has assigned to one column stands for no other.
        """
        if name in table_options.ignored or name in table_options.overrides:
            return []
        if name in table_options.columns:
            return [folded(table_options.columns[name])]
        assigned = {folded(title) for title in table_options.columns.values()}
        keys = map(folded, [name, *self.columns[name]])
        return [key for key in keys if key not in assigned]


def _without_lookalikes(match: HeaderMatch, table_options: TableOptions) -> HeaderMatch:
    """Return the match with each column that the user has assigned kept for that name alone.

    With ``weight=emission (kg)``, that column is no emission, although it goes by that name without its unit.
    """
    assigned = {place for name in table_options.columns for place in match.places.get(name, [])}
    places = {}
    for name, found in match.places.items():
        own = [place for place in found if name in table_options.columns or place not in assigned]
        if own:
            places[name] = own
    units = {name: unit for name, unit in match.units.items() if name in places}
    return HeaderMatch(places=places, units=units)


def _places_by_key(titles: list[str]) -> dict[str, list[int]]:
    """Return the positions of each folded title. A title also goes by its shorter names, if no other has that name."""
    whole: dict[str, list[int]] = {}
    shortened: dict[str, list[int]] = {}
    for place, title in enumerate(titles):
        key, *shorter = title_keys(title)
        whole.setdefault(key, []).append(place)
        for key in shorter:
            shortened.setdefault(key, []).append(place)
    return shortened | whole


# --- Units in or under a header


_MULTIPLE = re.compile(r"%|percent|thousand|million|mio|000|10\^", re.IGNORECASE)
_PERCENTILE = re.compile(r"\d[\d.]* ?%")
_CONVERTED_MASSES = ("emission", "mass", "scrap", "use")
_LABELS = ("name", "id", "country", "source", "status", "fuel", "type")  # in these, an ending such as _g is no unit
_OTHER_UNIT = re.compile(
    r"|-|°\s?[NEC]?|(decimal )?deg\w*|WGS ?84|m[23²³]?(/[sh])?|ft|h|year|yyyy|[uµ]g/g|[kmg]w ?(h|el?|th)?",
    re.IGNORECASE,
)
_DEGREES = re.compile(r"°\s?[NE]?|(decimal )?deg(rees)?", re.IGNORECASE)
_TEQ = re.compile(r"[ _-]?\(?((i|who[\d-]*)[ _-]?)?TEQ\)?", re.IGNORECASE)


def is_row_of_units(cells: Sequence[str]) -> bool:
    """Return whether a row holds units rather than data.

    No row of data has "deg" for both of its coordinates, so such a row counts even if it holds units that we do not
    know.
    """
    has_degrees = sum(_DEGREES.fullmatch(cell) is not None for cell in cells) >= 2
    return has_degrees or (any(cells) and all(map(_is_unit_or_blank, cells)))


def with_unit(title: str, unit: str, label: str) -> str:
    """Return a header with the unit that stands under it added in brackets.

    A header that states a unit of mass itself is returned unchanged, and an InputError is raised if the two disagree.
    """
    own = split_title(title).unit
    if not is_mass(own):
        return f"{title} ({unit})"
    if not is_mass(unit) or kilograms(unit) != kilograms(own):
        raise InputError(f"{label}: the header {title!r} has the unit {unit!r} under it. Make them agree.")
    return title


def _is_unit_or_blank(text: str) -> bool:
    """Return whether a text is empty or a known unit.

    >>> [_is_unit_or_blank(text) for text in ("deg", "kg/yr", "g I-Teq", "MW", "NE")]
    [True, True, True, True, False]
    """
    return _OTHER_UNIT.fullmatch(text) is not None or is_mass(text) or is_qualified_mass(text)


def is_qualified_mass(text: str) -> bool:
    """Return whether a unit is a mass of toxic equivalents (TEQ), in which dioxins are given."""
    return without_teq(text) != text and is_mass(without_teq(text))


def without_teq(unit: str) -> str:
    """Return a unit without its mention of toxic equivalents.

    >>> without_teq("g I-TEQ/yr"), without_teq("g WHO2005-TEQ"), without_teq("kg")
    ('g/yr', 'g', 'kg')
    """
    return _TEQ.sub("", unit)


def refuse_other_units(units: Mapping[str, str], label: str) -> None:
    """Raise an InputError if a header states a unit that the readers would not honour."""
    for name, unit in units.items():
        if not _is_honoured(name, unit, units.get("emission")):
            raise InputError(
                f"{label}: the header gives {name} in {unit!r}, which is not converted. Convert the values to "
                "plain numbers, fractions or the emission's unit, and remove the unit from the header."
            )


def _is_honoured(name: str, unit: str, emission_unit: str | None) -> bool:
    """Return whether a column's values are read correctly in the unit that its header states.

    Only an emission, a mass or scrap is converted. A capacity is a weight, for which any unit will do.
    """
    if name in ("capacity", "weight", *_LABELS):
        return True
    if name in ("low", "high") and _PERCENTILE.match(unit):
        return True
    if _MULTIPLE.search(unit):
        return False
    if name in _CONVERTED_MASSES or not is_mass(unit):
        return True
    if name.endswith(("_kg", "_t")):
        return name.endswith(f"_{unit}")
    return unit == emission_unit
