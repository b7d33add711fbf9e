"""Interpret the columns of a table of sites: medium, pollutant, operating period, capacity, fuel and stack."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridpcb.codes.activities import NO_FUEL, UNKNOWN_FUEL, fuel_class
from gridpcb.codes.pollutants import pollutant_key
from gridpcb.codes.units import is_mass, kilograms
from gridpcb.core.arrays import Floats, Mask, Texts
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.readers.tables.headers import Title, as_text, split_title, words
from gridpcb.readers.tables.table import EMISSION_HEADER, Table

# --- Releases to air


_AIR = "air"
_ELSEWHERE = "elsewhere"
_UNKNOWN_MEDIUM = "unknown"
_FLAGS = dict.fromkeys(["1", "1.0", "true", "yes"], _AIR) | dict.fromkeys(["0", "0.0", "false", "no"], _ELSEWHERE)
_OF_AIR = re.compile(r"\b(air|atmospher\w+|stack|fugitive|luft|lucht|aire|aria)\b")
_OF_ELSEWHERE = re.compile(r"water|land|soil|wasser|boden|sewer|transfer|^waste$|\b(eaux?|sol|agua|suelo)\b")


def keep_releases_to_air(table: Table) -> None:
    """Drop a plain table's releases to other media than air. A row that names no medium is a release to air."""
    media = table.text("medium", _medium)
    _deal_with_unknown(table, media == _UNKNOWN_MEDIUM)
    is_elsewhere = media == _ELSEWHERE
    if is_elsewhere.any():
        others = listed(table.text("medium")[is_elsewhere])
        warn(f"{table.label}: only releases to air count, so the rows for {others} were left out.")
        table.keep(~is_elsewhere)


def keep_stated_releases_to_air(table: Table) -> None:
    """Keep only the rows that say they are releases to air, for a register of all media."""
    media = table.text("medium", _medium, blank=_UNKNOWN_MEDIUM)
    is_unknown = media == _UNKNOWN_MEDIUM
    if is_unknown.any():
        warn(
            f"{table.label}, row {listed(table.cells.index[is_unknown], 5)}: the medium {_quoted(table, is_unknown)} "
            "is not known, so these releases stay in their country's total. Write AIR, WATER or LAND."
        )
    table.keep(media == _AIR)


def _medium(text: str) -> str:
    if text.lower() in _FLAGS:
        return _FLAGS[text.lower()]
    if _OF_ELSEWHERE.search(words(text)):
        return _ELSEWHERE
    if _OF_AIR.search(words(text)):
        return _AIR
    return _UNKNOWN_MEDIUM


def _deal_with_unknown(table: Table, is_unknown: Mask) -> None:
    """Note unknown media as a problem if the table has several media, and else warn that air is assumed.

    A table with a single medium, in whatever language, was given for its releases to air.
    """
    if not is_unknown.any():
        return
    stated: Texts = table.text("medium", str.casefold)
    if len(np.unique(stated[stated != ""])) > 1:
        table.refuse(is_unknown, "medium", "it is not a known medium. Write air, water or land.")
    else:
        warn(f"{table.label}: the medium {_quoted(table, is_unknown)} is not known, and was taken for air.")


def _quoted(table: Table, rows: Mask) -> str:
    return listed(map(repr, table.text("medium")[rows]))


# --- A column for each pollutant


_WORD_BREAK = re.compile(r"[\s_,:]+")
_FILLER = re.compile(r"emissions?|releases?|emitted|annual|to|in|of|air|-", re.IGNORECASE)


class _Column(NamedTuple):
    place: int
    pollutant: str
    unit: str


def melt_pollutant_columns(table: Table, wanted: Collection[str]) -> bool:
    """Turn a column for each pollutant into a row for each site and pollutant, and return whether that was done.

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
    """Return a header's name and its unit of mass, which is empty if it has none.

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


# --- Operating periods and status


_LAST_YEAR_OF_OPERATION = 9999
_OTHER_HEADERS = {
    "opened": ["commissioned", "year commissioned", "commissioning year", "commissioning", "start year", "date in"],
    "closed": [
        *["shutdown", "shutdown year", "decommissioned", "year decommissioned", "decommissioning year"],
        *["retired", "retired year", "retirement year", "closure", "closure date", "end year", "date out"],
    ],
}
_DATE = re.compile(r"(?P<first>\d{4})-\d\d(-\d\d.*)?|\d\d?[./]\d\d?[./](?P<last>\d{4})")

_WORKING = "working"
_GONE = "gone"
_TO_COME = "to come"
_NEVER = "never"
_UNKNOWN_STATUS = "unknown"
_ENDED = r"closed|shut ?down|shut|decommissioned|retired|mothballed|demolished|dismantled|inactive|disused|abandoned"
_AT_WORK = r"(in )?(operat\w+|service|active|use|open|functional)"
_BEGUN = r"opened|commissioned|built"
# The first that fits counts.
_STATUSES = {
    _NEVER: rf"cancell?ed|shelved|never ({_AT_WORK}|{_BEGUN})",
    _UNKNOWN_STATUS: rf"part(ly|ially)|(not|not yet|to be) ({_ENDED})",
    _GONE: rf"{_ENDED}|(not|non|out of|no longer|formerly|previously) {_AT_WORK}",
    _TO_COME: rf"planned|proposed|announced|construction|(not yet|pre) {_AT_WORK}|(not|not yet|to be) ({_BEGUN})",
    _WORKING: r"open|operating|operational|in operation|in service|active|commissioned|functional|reserve|standby",
}


def adopt_years(table: Table) -> None:
    """Read ``opened`` and ``closed`` from columns with other headers, such as "commissioned", if they are missing.

    Those headers count only above years or dates: a column ``retired`` may as well hold yes and no.
    """
    for name, titles in _OTHER_HEADERS.items():
        if name in table:
            continue
        table.map_column(name, *titles)
        trial = table.on_trial()
        years_of_operation(trial, name)
        if trial.problems.found:
            table.forget(name)


def years_of_operation(table: Table, name: str) -> Floats:
    """Return each row's year in the column ``name``, or NaN where it is blank. A date stands for its year."""
    if name in table:
        table.cells = table.cells.assign(**{name: table.convert(name, _year_of_date, blank="")})
    return table.years(name, blank=np.nan, last=_LAST_YEAR_OF_OPERATION)


def _year_of_date(cell: object) -> object:
    date = _DATE.fullmatch(as_text(cell))
    if date:
        return date["first"] or date["last"]
    return cell


def in_service(table: Table, frame: pd.DataFrame, shares: pd.Series) -> pd.Series:
    """Return a mask that is false for the sites that their status keeps from sharing a total.

    Those are the sites that would share one (``shares``), but are not working and have no year that says when they are,
    or never will work.
    """
    if "status" not in table:
        return pd.Series(True, index=frame.index)
    statuses = table.text("status", _status)
    is_idle = ((statuses == _GONE) & frame.closed.isna()) | ((statuses == _TO_COME) & frame.opened.isna())
    is_idle |= statuses == _NEVER
    takes_nothing = is_idle & shares
    is_doubtful = is_idle & (frame.kg > 0) & frame.year.isna()
    is_unknown = statuses == _UNKNOWN_STATUS
    if takes_nothing.any():
        warn(
            f"{table.label}: by their status these sites are not working, and no year says when they are, so they "
            f"take no share in any year: {listed(frame.name[takes_nothing])}."
        )
    if is_doubtful.any():
        warn(
            f"{table.label}: by their status these sites are not working, but their emission counts in every year "
            f"until you give 'opened' or 'closed': {listed(frame.name[is_doubtful])}."
        )
    if is_unknown.any():
        unknown = listed(map(repr, table.text("status")[is_unknown]))
        warn(f"{table.label}: the status {unknown} is not known, and counts as open. Write open, closed or planned.")
    return ~takes_nothing


def _status(text: str) -> str:
    for status, pattern in _STATUSES.items():
        if re.search(rf"\b(?:{pattern})\b", words(text)):
            return status
    return _UNKNOWN_STATUS


# --- Units of capacity


_POWER = re.compile(r"(?P<prefix>[kmg])w ?(el?|th)?")
_WATTS = {"k": 1e3, "m": 1e6, "g": 1e9}
_NOT_COMPARABLE = "the capacities of one source are in several units, and not all convert. Give them in one."


class _Unit(NamedTuple):
    quantity: str | None  # None for text that is no unit
    size: float


def convert_to_one_unit(table: Table) -> None:
    """Convert the capacities of each country and source, in place, to the first of their units.

    This is for a table whose column of units may be that of its capacities. Capacities are compared as they stand, so
    those that share one total must be in one unit. Units that do not convert are noted as a problem.
    """
    trial = table.on_trial()
    texts = trial.text("unit")
    known = {text: _unit(text) for text in set(texts)}
    units = pd.DataFrame([known[text] for text in texts], columns=_Unit._fields)
    is_unit = units.quantity.notna()
    is_other_text = ~is_unit & (texts != "")
    names_generating_units = is_other_text.sum() > is_unit.sum()
    if names_generating_units or len(known) < 2:
        return
    sharers = units.groupby([trial.text("country"), trial.text("source")])
    is_mixed = sharers["size"].transform("nunique") > 1
    quantities = sharers["quantity"].transform("nunique")
    has_capacity = ~table.is_blank("capacity")
    is_unreadable = is_other_text & (quantities > 0)
    is_doubtful = is_unreadable | (is_mixed & ~is_unit) | (quantities > 1)
    table.refuse(is_doubtful & has_capacity, "unit", _NOT_COMPARABLE)
    if is_mixed.any():
        factors = units["size"] / sharers["size"].transform("first")
        table.cells["capacity"] = table.numbers("capacity") * factors.fillna(1).to_numpy()


def _unit(text: str) -> _Unit:
    power = _POWER.fullmatch(text.lower())
    if power:
        return _Unit("power", _WATTS[power["prefix"]])
    if is_mass(text):
        return _Unit("mass", kilograms(text))
    return _Unit(None, np.nan)


# --- Fuels


def settle_fuel_column(table: Table) -> None:
    """Leave the fuel column unread, unless the user assigned it or some plants in a list of capacities burn nothing.

    Power plants that share a total are weighted by their fuel, and those that burn nothing take nothing. But a user's
    own capacities may be weights already, so fuels do not count by default.
    """
    if "fuel" not in table.titles or "fuel" in table.table_options.columns:
        return
    has_plants_without_fuel = (table.on_trial().text("fuel", fuel_class) == NO_FUEL).any()
    if "emission" in table or not has_plants_without_fuel:
        table.forget("fuel")
    else:
        warn(f"{table.label}: some plants burn nothing, so all count by their {table.titles['fuel']!r} too.")


def burning(table: Table, frame: pd.DataFrame, shares: pd.Series) -> pd.Series:
    """Return a mask that is false for the sites that would share a total, but have no fuel that we can weight."""
    is_unknown = shares & (frame.fuel == UNKNOWN_FUEL)
    if is_unknown.any():
        fuels = listed(map(repr, table.text("fuel")[is_unknown]))
        warn(f"{table.label}: the fuel {fuels} is not known, so these take no share: {listed(frame.name[is_unknown])}.")
    return ~(is_unknown | (shares & (frame.fuel == NO_FUEL)))


# --- Stack heights


_METRES = {"m": 1.0, "metres": 1.0, "meters": 1.0, "ft": 0.3048, "feet": 0.3048}
_HEIGHT_CLASSES = (1, 2, 3, 4, 5)


def stack_heights(table: Table) -> Floats:
    """Return each row's stack height in m, or NaN where it is unknown.

    A height moves no mass on the map, so a bad cell only gives a warning.
    """
    unit = table.units.get("stack_height", "m")
    if unit.lower() not in _METRES:
        warn(f"{table.label}: stack heights in {unit!r} were not read. Give them in m or ft.")
        return np.full(len(table), np.nan)
    trial = table.on_trial()
    heights = trial.numbers("stack_height")
    _warn_of_problems(trial)
    return heights * _METRES[unit.lower()]


def height_classes(table: Table) -> Floats:
    """Return each row's stack height class from 1 to 5, or NaN where it is unknown.

    As with ``stack_heights``, a bad cell only gives a warning.
    """
    trial = table.on_trial()
    classes = trial.numbers("height_class", small=True)
    is_class = np.isin(classes, _HEIGHT_CLASSES)
    trial.refuse(~is_class & ~np.isnan(classes), "height_class", "it is not a class from 1 to 5. Correct it.")
    _warn_of_problems(trial)
    return np.where(is_class, classes, np.nan)


def _warn_of_problems(trial: Table) -> None:
    for problem in trial.problems.found:
        warn(f"A site's height is left unknown. {problem}")
