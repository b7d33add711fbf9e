"""A table with a column for each pollutant becomes one with a row for each site and pollutant."""

import re
from collections.abc import Collection
from typing import NamedTuple

import pandas as pd

from gridpcb.codes.pollutants import pollutant_key
from gridpcb.codes.units import is_mass
from gridpcb.core.errors import InputError
from gridpcb.readers.layout import Title, split_title
from gridpcb.readers.table import EMISSION_HEADER, Table

_WORD_BREAK = re.compile(r"[\s_,:]+")
_FILLER = re.compile(r"emissions?|releases?|emitted|annual|to|in|of|air|-", re.IGNORECASE)


class _Column(NamedTuple):
    place: int
    pollutant: str
    unit: str


def melt_pollutant_columns(table: Table, wanted: Collection[str]) -> bool:
    """Returns whether the table has such columns. Those of other pollutants stay unread."""
    if "emission" in table or "pollutant" in table.titles or "capacity" in table.reading.columns:
        return False
    columns = _columns(table, wanted)
    is_unfilled = all(table.is_blank(column.place).all() for column in columns)
    if not columns or (is_unfilled and "capacity" in table):
        return False
    _refuse_repeats(table, columns)
    parts = [_rows_of(table, column) for column in columns]
    table.cells = pd.concat(parts).sort_index(kind="stable")
    table.pass_over([column.place for column in columns])
    table.titles["emission"] = ", ".join(table.header[column.place] for column in columns)
    return True


def _columns(table: Table, wanted: Collection[str]) -> list[_Column]:
    spellings = {pollutant_key(name): name for name in wanted}
    columns = []
    for place, header in table.unread_places().items():
        title = _name_and_mass(header)
        bare = " ".join(word for word in _WORD_BREAK.split(title.name) if not _FILLER.fullmatch(word))
        key = pollutant_key(bare)
        if key in spellings:
            columns.append(_Column(place=place, pollutant=spellings[key], unit=title.unit))
    return columns


def _name_and_mass(header: str) -> Title:
    """
    >>> [tuple(_name_and_mass(header)) for header in ("Hg [t]", "Hg kg per year", "Mercury (as Hg)")]
    [('Hg', 't'), ('Hg', 'kg per year'), ('Mercury (as Hg)', '')]
    """
    title = split_title(header)
    if is_mass(title.unit):
        return title
    for gap in _WORD_BREAK.finditer(header):
        ending = re.sub(r"_(?:per_)?(?=(?:year|yr|y|a)$)", "/", header[gap.end() :])
        if is_mass(ending):
            return Title(name=header[: gap.start()], unit=ending)
    return Title(name=header, unit="")


def _refuse_repeats(table: Table, columns: list[_Column]) -> None:
    first: dict[str, int] = {}
    for column in columns:
        place = first.setdefault(column.pollutant, column.place)
        if place != column.place:
            raise InputError(
                f"{table.label}: both {table.header[place]!r} and {table.header[column.place]!r} give "
                f"{column.pollutant}. Keep one, or name it with --sites-column emission=HEADER and --sites-value "
                f"pollutant={column.pollutant}."
            )


def _rows_of(table: Table, column: _Column) -> pd.DataFrame:
    header = table.header[column.place]
    rows = table.cells.assign(pollutant=column.pollutant, emission=table.cells[column.place])
    rows[EMISSION_HEADER] = header
    if column.unit:
        return rows.assign(unit=column.unit)
    if "unit" not in table and not table.is_blank(column.place).all():
        raise InputError(
            f"{table.label}: the column {header!r} has no unit. Head it '{header} (kg)', or give --sites-value "
            "unit=kg. If it holds no emissions, remove it."
        )
    return rows.assign(unit=rows.get("unit", "kg"))
