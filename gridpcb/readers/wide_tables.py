"""Turn a wide table, with a column for each year, pollutant or country, into one with a row for each emission."""

import re
from collections.abc import Collection
from typing import NamedTuple

import pandas as pd

from gridpcb.codes.countries import Regions, is_sum_of_countries, iso_code
from gridpcb.codes.pollutants import is_known_pollutant, pollutant_key
from gridpcb.codes.units import is_mass
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.readers.tables.files import is_error
from gridpcb.readers.tables.headers import Selection, Title, is_qualified_mass, split_title
from gridpcb.readers.tables.table import EMISSION_HEADER, Table, first_of_split_year

# --- Totals


_YEAR_HEADER = re.compile(r"([XY][_ ]?)?(?P<year>\d{4})(\.0)?", re.IGNORECASE)
_LIKE_A_YEAR = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)")


def is_wide_title(title: str) -> bool:
    """Return whether a header is a year, a pollutant or a country, as those of a wide table's emissions are."""
    return bool(_year_of(title) or is_known_pollutant(_bare_name(title)) or iso_code(title))


def melt_totals(table: Table, selection: Selection) -> None:
    """Give a table of totals that has no emission column a row for each year, pollutant or country in its header."""
    if "emission" in table:
        return
    unread = table.unread_places()
    years = {place: _year_of(title) for place, title in unread.items() if _year_of(title)}
    if years and "year" not in table:
        _melt(table, "year", years)
        _warn_of_unread_years(table)
        return
    if "country" not in table and "pollutant" in table:
        _melt(table, "country", _countries_by_place(table, selection.regions))
        return
    known = filter(is_known_pollutant, map(_bare_name, unread.values()))
    if melt_pollutant_columns(table, [*selection.pollutants, *known]):
        table.keep(~table.is_blank("emission"))


def _year_of(title: str) -> str:
    found = _YEAR_HEADER.fullmatch(title)
    if found:
        return found["year"]
    if first_of_split_year(title):
        return title
    return ""


def _countries_by_place(table: Table, regions: Regions) -> dict[int, str]:
    """Return the headers of all unread columns if most are countries, so that one that is misspelt is not lost."""
    unread = {place: title for place, title in table.unread_places().items() if not table.is_blank(place).all()}
    known = [title for title in unread.values() if regions.find(title) or is_sum_of_countries(title)]
    if len(known) > len(unread) / 2:
        return unread
    return {}


def _melt(table: Table, name: str, values: dict[int, str]) -> None:
    """Turn some columns into rows, each of which has its column's value under ``name``. Blanks are no rows."""
    if not values:
        return
    long = table.cells.melt(
        id_vars=[column for column in table.cells.columns if column not in values],
        value_vars=list(values),
        var_name=name,
        value_name="emission",
        ignore_index=False,
    )
    long[name] = long[name].map(values)
    table.cells = long.sort_index(kind="stable")
    table.keep(table.text("emission") != "")
    table.titles |= {name: "the headers", "emission": f"the {name} columns"}
    table.notes.roles |= dict.fromkeys(values, f"emission of that {name}")


def _warn_of_unread_years(table: Table) -> None:
    doubtful = [title for title in table.unread() if _is_like_a_year(title)]
    if doubtful:
        warn(f"{table.label}: these columns were not read: {listed(doubtful)}. Head a year with its four digits alone.")


def _is_like_a_year(title: str) -> bool:
    return bool(_LIKE_A_YEAR.search(title) or is_error(title)) and not title.lower().startswith("ipcc")


# --- A column for each pollutant


_WORD_BREAK = re.compile(r"[\s_,:]+")
_FILLER = re.compile(r"emissions?|releases?|emitted|annual|to|in|of|air|-", re.IGNORECASE)


class _Column(NamedTuple):
    place: int
    pollutant: str
    unit: str


def melt_pollutant_columns(table: Table, wanted: Collection[str]) -> bool:
    """Turn a column for each pollutant into a row for each line and pollutant, and return whether that was done.

    The table is changed in place. The columns of pollutants that are not ``wanted`` stay unread.
    """
    if "emission" in table or "pollutant" in table.titles or "capacity" in table.table_options.columns:
        return False
    columns = _columns(table, wanted)
    is_unfilled = all(table.is_blank(column.place).all() for column in columns)
    if not columns or (is_unfilled and "capacity" in table):
        return False
    _refuse_repeats(table, columns)
    parts = [_rows_of(table, column) for column in columns]
    table.cells = pd.concat(parts).sort_index(kind="stable")
    table.ignore_columns([column.place for column in columns])
    table.notes.roles |= {column.place: f"emission of {column.pollutant}" for column in columns}
    table.titles["emission"] = ", ".join(table.header[column.place] for column in columns)
    return True


def _columns(table: Table, wanted: Collection[str]) -> list[_Column]:
    spellings = {pollutant_key(name): name for name in wanted}
    columns = []
    for place, header in table.unread_places().items():
        title = _name_and_mass(header)
        key = pollutant_key(_bare_name(header))
        if key in spellings:
            columns.append(_Column(place=place, pollutant=spellings[key], unit=title.unit))
    return columns


def _bare_name(header: str) -> str:
    """Return a header without its unit, and without words such as "emissions to air"."""
    parts = _WORD_BREAK.split(_name_and_mass(header).name)
    return " ".join(word for word in parts if not _FILLER.fullmatch(word))


def _name_and_mass(header: str) -> Title:
    """Return a header's name and its unit of mass, which is empty if it has none.

    >>> [tuple(_name_and_mass(header)) for header in ("Hg [t]", "Hg kg per year", "Mercury (as Hg)")]
    [('Hg', 't'), ('Hg', 'kg per year'), ('Mercury (as Hg)', '')]
    """
    title = split_title(header)
    if is_mass(title.unit) or is_qualified_mass(title.unit):
        return title
    for gap in _WORD_BREAK.finditer(header):
        ending = re.sub(r"_(?:per_)?(?=(?:year|yr|y|a)$)", "/", header[gap.end() :])
        if is_mass(ending) or is_qualified_mass(ending):
            return Title(name=header[: gap.start()], unit=ending)
    return Title(name=header, unit="")


def _refuse_repeats(table: Table, columns: list[_Column]) -> None:
    what = table.layout.what
    first: dict[str, int] = {}
    for column in columns:
        place = first.setdefault(column.pollutant, column.place)
        if place != column.place:
            raise InputError(
                f"{table.label}: both {table.header[place]!r} and {table.header[column.place]!r} give "
                f"{column.pollutant}. Keep one, or name it with --{what}-column emission=HEADER and --{what}-value "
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
            f"{table.label}: the column {header!r} has no unit. Head it '{header} (kg)', or give "
            f"--{table.layout.what}-value unit=kg. If it holds no emissions, remove it."
        )
    return rows.assign(unit=rows.get("unit", "kg"))
