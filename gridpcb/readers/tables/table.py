"""Hold a table under gridpcb's column names, and convert its cells with errors that give the row.

The module also reads the columns that totals and sites share: an emission with its unit or notation key, and mixes that
are written in one cell.
"""

import copy
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridpcb.codes.pollutants import is_in_teq
from gridpcb.codes.text import folded
from gridpcb.codes.units import is_mass, kilograms
from gridpcb.core import limits
from gridpcb.core.arrays import Array, Floats, Integers, Mask, Texts
from gridpcb.core.errors import InputError, Problems, listed, quietly, suggestion, warn
from gridpcb.readers.tables.files import Row, Sheet, is_error
from gridpcb.readers.tables.headers import (
    Layout,
    TableOptions,
    as_text,
    is_qualified_mass,
    refuse_other_units,
    title_keys,
    without_teq,
)
from gridpcb.readers.tables.numbers import Convention, convention_of, evident_numbers, is_two_way, number

# --- Tables and cell conversion


SEE_CHECK = "'gridpcb check' prints a block that does so for this file alone"
EMISSION_HEADER = "emission header"  # where several columns have become one, this says which each cell came from
ROW_COUNT = "row count"  # where rows that a run leaves out have been summed, this says how many each stands for
_MOST_NAMED = 10  # bad values of one column
_ROWS_TO_TELL_COLUMN = 5000
_LONGEST_QUOTED = 80  # characters of a bad value
_NUMERIC_COLUMNS = ("lon", "lat", "x", "y", "low", "high")
_NO_DECIMALS = Convention(decimal="?", grouped=True)  # so that any mark before three digits sets off thousands
_SPLIT_YEAR = re.compile(r"(FY ?)?(?P<first>\d{4}) ?[/\N{EN DASH}-] ?(?P<second>\d\d|\d{4})", re.IGNORECASE)

_opened: ContextVar["list[Table] | None"] = ContextVar("opened tables", default=None)


@contextmanager
def collecting_tables(tables: "list[Table]") -> Iterator[None]:
    """Add each table that the block opens to a list, and let it note what it leaves out."""
    token = _opened.set(tables)
    try:
        yield
    finally:
        _opened.reset(token)


class Fault(NamedTuple):
    """A fault is a problem with some rows, which are given by their numbers."""

    rows: pd.Index
    message: str


@dataclass(kw_only=True)
class ReadingNotes:
    """Reading notes hold what ``gridpcb check`` says of a table, beyond the columns that it has."""

    first_rows: pd.DataFrame  # by position, as they stand in the file
    guessed: set[str] = field(default_factory=set)  # the names of the columns that no header or option settled
    roles: dict[int, str] = field(default_factory=dict)  # of the columns that a wide table's emissions stand in
    left_out: list[pd.DataFrame] = field(default_factory=list)  # each with a cause, pollutant, rows and kg
    advice: list[str] = field(default_factory=list)  # the lines of a block that would settle a doubt


class Table:
    """A table holds cells under gridpcb's column names, indexed by row number.

    Conversions gather their errors in ``problems`` instead of stopping. A column that we do not know is *unread*, and
    keeps its position as its name.
    """

    def __init__(self, sheet: Sheet, cells: pd.DataFrame, header: Row, layout: Layout, table_options: TableOptions):
        self.sheet = sheet
        self.label = sheet.label
        self.layout = layout
        self.table_options = table_options.for_header(header)
        self.header = [as_text(cell) for cell in header]
        self.cells = cells.set_axis(range(len(header)), axis=1)
        self.problems = Problems()
        self.renamed: dict[str, str] = {}  # the sources that were in another nomenclature, and their new names
        self.titles: dict[str, str] = {}
        self.places: dict[str, int] = {}
        self.idle: Integers = np.zeros(
            0, int
        )  # the rows that cannot matter to the run, so that their faults stop nothing
        self.excused: list[Fault] = []  # those faults
        self.notes = ReadingNotes(first_rows=self.cells.head(_ROWS_TO_TELL_COLUMN).copy(deep=True))
        collected = _opened.get()
        self._is_collected = collected is not None
        if collected is not None:
            collected.append(self)

        match = layout.match(header, table_options)
        self.units = match.units
        self._refuse_unknown_names()
        places = self._single_places(match.places)
        refuse_other_units(self.units, self.label)
        for name, place in places.items():
            self.read_as(name, place)
        if "unit" in table_options.overrides:
            self.units.pop("emission", None)
        self._fill_stated()
        self.require(*self.table_options.columns)

    def _fill_stated(self) -> None:
        for name, value in {**self.table_options.values, **self.table_options.overrides}.items():
            self.fill(name, value)

    def of_other_rows(self, cells: pd.DataFrame) -> "Table":
        """Return a copy that holds further rows of the same file, given by position, under the same names."""
        part = copy.copy(self)
        part.cells = cells.rename(columns={place: name for name, place in self.places.items()})
        for name in self.places:
            part._replace_in(name)
        part._fill_stated()
        return part

    def _refuse_unknown_names(self) -> None:
        known = self.layout.columns
        options = self.table_options
        for name in (*options.columns, *options.values, *options.overrides, *options.replacements, *options.ignored):
            if name not in known:
                raise InputError(
                    f"A {self.layout.what} table has no column {name!r}.{suggestion(name, known)} "
                    f"Its columns are {', '.join(known)}."
                )

    def _single_places(self, places: dict[str, list[int]]) -> dict[str, int]:
        single = {}
        for name, found in places.items():
            if len(found) > 1 and name in self.layout.dispensable:
                self.units.pop(name, None)
                continue
            if len(found) > 1:
                raise InputError(f"{self.label}: {len(found)} columns are headed as {name!r}. Keep one of them.")
            single[name] = found[0]
        return single

    def __contains__(self, name: str) -> bool:
        return name in self.cells

    def __len__(self) -> int:
        return len(self.cells)

    def has_header(self, title: str) -> bool:
        """Return whether any column, read or not, has this header, ignoring case, punctuation and any unit."""
        return any(folded(title) in title_keys(own) for own in self.header)

    def unread(self) -> list[str]:
        """Return the headers of the columns that match no known column."""
        return list(self.unread_places().values())

    def unread_places(self) -> dict[int, str]:
        """Return the header of each unread column by its position, leaving out columns with no header."""
        places = [column for column in self.cells.columns if isinstance(column, int)]
        return {place: self.header[place] for place in places if self.header[place]}

    def find_unread(self, *titles: str) -> list[int]:
        """Return the positions of the unread columns that have one of these headers, in the order of ``titles``."""
        unread = {place: title_keys(own) for place, own in self.unread_places().items()}
        return [place for title in titles for place, keys in unread.items() if folded(title) in keys]

    def map_column(self, name: str, *titles: str) -> None:
        """Rename the first unread column with one of these headers to ``name``, unless the table has that column."""
        places = self.find_unread(*titles)
        if places and self.lacks(name):
            self.read_as(name, places[0])

    def lacks(self, name: str) -> bool:
        """Return whether the table has no such column, although the user would have it read."""
        return name not in self and name not in self.table_options.ignored

    def read_as(self, name: str, place: int) -> None:
        """Give the unread column at a position one of our names, and make the user's replacements in it."""
        self.cells = self.cells.rename(columns={place: name})
        self.titles[name] = self.header[place]
        self.places[name] = place
        self._replace_in(name)

    def _replace_in(self, name: str) -> None:
        replacements = {as_text(old): new for old, new in self.table_options.replacements.get(name, {}).items()}
        if replacements:
            index_of_row, distinct = self.distinct(name)
            replaced = np.array([replacements.get(as_text(cell), cell) for cell in distinct], dtype=object)
            self.cells[name] = pd.Series(replaced[index_of_row], index=self.cells.index, dtype=object)

    def forget(self, name: str) -> None:
        """Leave a column unread after all, unless the user has assigned it."""
        if name in self.places and name not in self.table_options.columns:
            self.cells = self.cells.rename(columns={name: self.places.pop(name)})
            self.notes.guessed.discard(name)
            del self.titles[name]
            self.units.pop(name, None)

    def ignore_columns(self, places: Collection[int]) -> None:
        """Drop unread columns that are known to be of no concern."""
        self.cells = self.cells.drop(columns=list(places))

    def is_blank(self, name: str | int) -> Mask:
        """Return a mask of the rows in which a column is empty, which is all of them if the column is missing."""
        if name not in self.cells:
            return np.ones(len(self), bool)
        index_of_row, distinct = self.distinct(name)
        return np.array([as_text(cell) == "" for cell in distinct], dtype=bool)[index_of_row]

    def distinct(self, name: str | int) -> tuple[Integers, Array]:
        """Return the number of each row's cell among a column's distinct cells, and those in their first order."""
        column = self.cells[name]
        if isinstance(column.dtype, pd.CategoricalDtype):
            index_of_row, distinct = pd.factorize(column, use_na_sentinel=False)
            return index_of_row, distinct.to_numpy(dtype=object)
        return pd.factorize(column.to_numpy(dtype=object), use_na_sentinel=False)

    def compact(self, *names: str) -> None:
        """Hold some columns as categories, which are many times quicker to read again, but take no new value."""
        for name in filter(self.__contains__, names):
            index_of_row, distinct = pd.factorize(self.cells[name].to_numpy(dtype=object))
            self.cells[name] = pd.Categorical.from_codes(index_of_row, pd.Index(distinct, dtype=object), validate=False)

    def only(self, rows: Mask, *names: str) -> "Table":
        """Return a copy for reading the rows for which a mask is true, in some columns or else in all.

        It shares the whole table's ``problems``.
        """
        part = copy.copy(self)
        if names:
            part.cells = self.cells.filter([*names, EMISSION_HEADER])
        part.keep(rows)
        return part

    def on_trial(self) -> "Table":
        """Return a shallow copy with its own ``problems``, for reading columns that must not stop a run."""
        trial = copy.copy(self)
        trial.problems = Problems()
        trial.idle = np.zeros(0, int)
        return trial

    def describe(self) -> str:
        """Return a line that gives the file's form, and which of its headers were taken for which columns."""
        description = f"{self.sheet.form}; columns {', '.join(self.titles)}"
        renamed = []
        for name, title in self.titles.items():
            if folded(title) != folded(name):
                renamed.append(f"{name} from {title!r}")
        if renamed:
            description += f" ({'; '.join(renamed)})"
        return description

    def fill(self, name: str, value: object) -> None:
        """Add a column from one value or a value per row, unless the table has that column."""
        if name not in self:
            self.cells[name] = pd.Series(value, index=self.cells.index, dtype=object)

    def keep(self, rows: ArrayLike) -> None:
        """Drop the rows for which a mask is false."""
        is_kept = np.asarray(rows, dtype=bool)
        if not is_kept.all():
            self.cells = self.cells[is_kept]

    def leave_out(self, rows: ArrayLike, cause: str) -> None:
        """Drop the rows for which a mask is true, and note why."""
        self.note_left_out(rows, cause)
        self.keep(~np.asarray(rows, dtype=bool))

    def note_left_out(self, rows: ArrayLike, cause: str) -> None:
        """Note for ``gridpcb check`` that a run does not place some rows, with their number and mass."""
        is_chosen = np.asarray(rows, dtype=bool)
        if self._is_collected and is_chosen.any():
            self.notes.left_out.append(masses(self.only(is_chosen)).assign(cause=cause))

    def excuse(self, rows: ArrayLike) -> None:
        """Mark the rows for which a mask is true as unable to matter to the run, so that their faults stop nothing.

        A line of a wide table has become several rows, and the mask must be true for all of them.
        """
        is_chosen = np.asarray(rows, dtype=bool)
        if is_chosen.any():
            lines = self.cells.index.to_numpy()
            is_idle = np.zeros(max(lines.max(), self.idle.max(initial=0)) + 1, bool)
            is_idle[lines[is_chosen]] = True
            is_idle[lines[~is_chosen]] = False
            is_idle[self.idle] = True
            self.idle = np.flatnonzero(is_idle)

    def is_excused(self) -> Mask:
        """Return a mask of the rows that have a fault, and cannot matter to the run."""
        return self.cells.index.isin([row for fault in self.excused for row in fault.rows])

    def require(self, *names: str) -> None:
        """Raise an InputError at once if any of these columns is missing."""
        missing = [self.table_options.columns.get(name, name) for name in names if name not in self]
        if not missing:
            return
        what = self.layout.what
        remedy = "Add or rename the column"
        if what in ("totals", "sites"):
            remedy += f", or give --{what}-column NAME=HEADER or --{what}-value NAME=VALUE. {SEE_CHECK}"
        raise InputError(
            f"{self.label} has no column {listed(map(repr, missing))}; its header is: {listed(self.header, 20)}. "
            f"{remedy}."
        )

    def refuse(self, rows: ArrayLike, name: str, reason: str) -> None:
        """Note a problem with the rows for which a mask is true, and quote the first one's cell.

        The fault of a row that cannot matter to the run goes to ``excused`` instead.
        """
        is_chosen = np.asarray(rows, dtype=bool)
        if not is_chosen.any():
            return
        chosen = self.cells.loc[is_chosen]
        is_idle = chosen.index.isin(self.idle)
        if is_idle.any():
            self.excused.append(Fault(chosen.index[is_idle], self._message(chosen[is_idle], name, reason)))
        if not is_idle.all():
            self.problems.add(self._message(chosen[~is_idle], name, reason))

    def _message(self, chosen: pd.DataFrame, name: str, reason: str) -> str:
        value = ""
        if name in self:
            value = as_text(chosen[name].iloc[0])
        noun = "row"
        if chosen.index.nunique() > 1:
            noun = "rows"
        where = f"{self.label}, {noun} {listed(chosen.index, 5)}"
        if name == "emission" and EMISSION_HEADER in self:
            name = listed(chosen[EMISSION_HEADER])
        return f"{where}, {name} {value[:_LONGEST_QUOTED]!r}: {reason}"

    def convert(
        self,
        name: str,
        function: Callable[[object], object],
        blank: object = None,
        dtype: type = object,
    ) -> Array:
        """Return a column converted by a function, which is called once for each distinct filled cell.

        An empty cell or a missing column gives ``blank``; with ``blank`` None, an empty cell is a problem. An
        InputError from the function is noted as a problem too. Such cells give an empty string, or NaN if ``dtype`` is
        not object.
        """
        if name not in self:
            return np.full(len(self), blank, dtype=dtype)
        index_of_row, distinct = self.distinct(name)
        values = _unknown_values(len(distinct), dtype)
        reasons = {}
        for index, cell in enumerate(distinct):
            try:
                if _is_filled(name, as_text(cell)):
                    values[index] = function(cell)
                else:
                    values[index] = _allowed_blank(blank)
            except InputError as error:
                reasons[index] = str(error)
        if reasons:
            self._refuse_values(name, index_of_row, reasons)
        return values[index_of_row]

    def _refuse_values(self, name: str, index_of_row: Integers, reasons: dict[int, str]) -> None:
        """Note a problem for each of the first few bad values, and one for all the others. Those that matter lead."""
        mattering = set(index_of_row[~self.cells.index.isin(self.idle)].tolist())
        bad = sorted(reasons, key=lambda index: index not in mattering)
        for index in bad[:_MOST_NAMED]:
            self.refuse(index_of_row == index, name, reasons[index])
        others = bad[_MOST_NAMED:]
        count = len(mattering.intersection(others))
        if count:
            self.problems.add(f"{self.label}: {count} more values of {name} cannot be read either.")
        elif others:
            self.refuse(np.isin(index_of_row, others), name, reasons[others[0]])

    def text(self, name: str, function: Callable[[str], str] = str, blank: str | None = "") -> Texts:
        """Return the text of each cell of a column, passed through ``function``, with ``blank`` as in ``convert``."""
        return self.convert(name, lambda cell: function(as_text(cell)), blank)

    def matching(self, name: str, predicate: Callable[[str], object]) -> Texts:
        """Return the text of each cell of a column that meets a condition, and an empty string for the others."""

        def if_matching(text: str) -> str:
            if predicate(text):
                return text
            return ""

        return self.text(name, if_matching)

    def numbers(
        self,
        name: str,
        blank: float | None = np.nan,
        signed: bool = False,
        small: bool = False,
        skip: Collection[str] = (),
    ) -> Floats:
        """Return a column as floats, with ``blank`` as in ``convert``.

        A negative value is a problem unless ``signed``. ``small`` says that the values are below 1000, such as degrees,
        so that any mark is a decimal one. The upper-case words in ``skip`` give NaN.
        """
        if name not in self:
            return np.full(len(self), blank, dtype=float)
        values = evident_numbers(self.cells[name].to_numpy(dtype=object))
        is_sound = np.isfinite(values) & (signed | (values >= 0))
        others = self.only(~is_sound, name)
        convention = None
        if not small:
            convention = self._convention(name, others.cells[name].unique())

        def read(cell: object) -> float:
            if isinstance(cell, str):
                cell = as_text(cell)
                if cell.upper() in skip:
                    return np.nan
            value = number(cell, convention)
            if value < 0 and not signed:
                raise InputError("it is negative. Correct it, or remove the row.")
            return value

        values[~is_sound] = others.convert(name, read, blank, float)
        return values + 0.0  # turns -0 into 0

    def years(self, name: str, blank: float | None = None, last: int = limits.LAST_YEAR) -> Floats:
        """Return a column of years as floats, noting as a problem any that is not whole or is out of range.

        A reporting year such as 2019/20 counts as the first of the two, with a warning.
        """
        split_years = []

        def read(cell: object) -> float:
            text = as_text(cell)
            first = first_of_split_year(text)
            if first:
                split_years.append(text)
            year = number(first or text, _NO_DECIMALS)
            is_in_range = limits.FIRST_YEAR <= year <= last
            if not (year.is_integer() and is_in_range):
                raise InputError(f"it is not a year from {limits.FIRST_YEAR} to {last}. Write all four digits.")
            return year

        years = self.convert(name, read, blank, float)
        if split_years:
            example = split_years[-1]
            warn(
                f"{self.label}: years such as {example} span two calendar years, and were read as the first, "
                f"{first_of_split_year(example)}."
            )
        return years

    def expect_points(self, name: str) -> None:
        """Take the point as the table's decimal mark, unless the user has set one or this column holds a comma.

        This is for a format that has decimal points, unless a spreadsheet has saved the file again with commas.
        """
        if self.table_options.decimal:
            return
        has_commas = any("," in cell for cell in self.cells[name].to_numpy() if isinstance(cell, str))
        if not has_commas:
            self.table_options = replace(self.table_options, decimal=".")

    def _convention(self, name: str, doubtful: Iterable[object]) -> Convention:
        """Return what settles a number such as 1,234: the user's setting, else its column, else the whole table."""
        if self.table_options.decimal:
            return Convention(decimal=self.table_options.decimal, grouped=True)
        two_way = [str(cell) for cell in doubtful if is_two_way(cell)]
        if not two_way:
            return Convention()
        decimal = convention_of(self.cells[name].unique()).decimal
        if not decimal:
            return self._convention_of_table(name)
        thousands = [cell for cell in two_way if decimal not in cell]
        if thousands:
            warn(
                f"{self.label}: other values of {name} have {decimal!r} as their decimal mark, so the mark in "
                f"{listed(map(repr, thousands), 3)} was read as setting off thousands."
            )
        return Convention(decimal=decimal, grouped=True)

    def _convention_of_table(self, name: str) -> Convention:
        cells: list[object] = []
        for column in self.cells.columns:
            if column == name or column in _NUMERIC_COLUMNS:
                cells.extend(self.cells[column].unique())
        # Where commas part the cells, or cells are not from a text file, a point is the decimal mark.
        if self.sheet.separator in ("", ","):
            return convention_of(cells, assumed=".")
        return convention_of(cells)


def first_of_split_year(text: str) -> str:
    """Return the first year of a text that names two in a row, and an empty string for any other.

    >>> [first_of_split_year(text) for text in ("2019/2020", "1999-00", "2019-2021", "2019")]
    ['2019', '1999', '', '']
    """
    found = _SPLIT_YEAR.fullmatch(text)
    if found and str(int(found["first"]) + 1).endswith(found["second"]):
        return found["first"]
    return ""


def _unknown_values(count: int, dtype: type) -> Array:
    """Return an array of the placeholder for cells that cannot be read: an empty string, or NaN."""
    if dtype is object:
        return np.full(count, "", dtype=object)
    return np.full(count, np.nan, dtype=dtype)


def _is_filled(name: str, text: str) -> bool:
    """Return whether a cell holds a value.

    A spreadsheet's error raises an InputError, except in a name or an id, where it counts as empty.
    """
    if not is_error(text):
        return text != ""
    if name in ("name", "id"):
        return False
    raise InputError("it is a spreadsheet's error. Mend the formula, or put in the value.")


def _allowed_blank(blank: object) -> object:
    if blank is None:
        raise InputError("the cell is empty. Fill it in, or remove the row.")
    return blank


# --- Notation keys, units and mixes


ZERO_KEYS = {"NA": "not applicable", "NO": "not occurring", "IE": "included elsewhere", "NR": "not relevant"}
UNKNOWN_KEYS = {"NE": "not estimated", "C": "confidential"}
KEYS = ZERO_KEYS | UNKNOWN_KEYS


def notation_keys(table: Table, could_be_key: Mask) -> Texts:
    """Return the notation key that stands in place of each row's emission, or an empty string.

    Only the rows in ``could_be_key`` are looked at.
    """
    keys = np.full(len(table), "", dtype=object)
    keys[could_be_key] = table.on_trial().only(could_be_key, "emission").text("emission", _notation_key)
    return keys


def _notation_key(text: str) -> str:
    key = text.upper()
    if key in KEYS:
        return key
    return ""


def unit_factors(table: Table, needed: Mask) -> Floats:
    """Return the kg per unit of each row's emission, from the unit column or the emission's header.

    Rows outside ``needed`` need no unit: their cells in the unit column are overwritten with the header's unit, or kg.
    """
    stated = table.units.get("emission")
    if stated:
        table.fill("unit", stated)
    if needed.any():
        table.require("unit")
    if "unit" not in table:
        return np.ones(len(table))
    table.cells.loc[~needed, "unit"] = stated or "kg"
    _read_teq_as_mass(table)
    factors = table.convert("unit", _kilograms, blank=None, dtype=float)
    if stated and is_mass(stated):
        disagrees = np.abs(factors - kilograms(stated)) > 0  # false for NaN, a unit that is refused already
        table.refuse(disagrees, "unit", f"the emission's header says {stated!r}. Make them agree.")
    return factors


def _read_teq_as_mass(table: Table) -> None:
    """Put the plain mass in place of a unit such as g I-TEQ, in the rows of the pollutants that are measured so."""
    trial = table.on_trial()
    units = trial.matching("unit", is_qualified_mass)
    if (units != "").any():
        is_plain = (units != "") & (trial.matching("pollutant", is_in_teq) != "")
        table.cells.loc[is_plain, "unit"] = [without_teq(unit) for unit in units[is_plain]]


def _kilograms(cell: object) -> float:
    if is_qualified_mass(str(cell)):
        raise InputError(
            "toxic equivalents are not this pollutant's own mass. Give its mass, or put TEQ into the pollutant's name."
        )
    return kilograms(str(cell))


def relative_range(table: Table, amounts: Floats, name: str = "emission") -> tuple[Floats, Floats]:
    """Return the low and high ends of each row's range, as multiples of its amount in the column ``name``."""
    low = table.numbers("low")
    high = table.numbers("high")
    is_outside = (low > amounts) | (high < amounts)
    table.refuse(is_outside, name, "it lies outside its own low and high. Correct them.")
    is_one_sided = np.isnan(low) != np.isnan(high)
    table.refuse(is_one_sided, "low", "a range needs both low and high. Give both or neither.")
    scale = np.where(amounts > 0, amounts, np.nan)
    return low / scale, high / scale


def masses(table: Table) -> pd.DataFrame:
    """Return the number of ``rows`` and their ``kg`` by ``pollutant``, as far as they can be read.

    This is for telling the user of rows that are left out, so nothing in them draws an error or a warning.
    """
    trial = table.on_trial()
    trial.cells = table.cells.filter(["pollutant", "emission", "unit", ROW_COUNT]).copy()
    trial.fill(ROW_COUNT, 1)
    trial.fill("unit", table.units.get("emission", ""))
    with quietly():
        emissions = trial.numbers("emission", signed=True)
    kg = emissions * unit_factors(trial, needed=~np.isnan(emissions))
    rows = pd.DataFrame({"pollutant": trial.text("pollutant"), "rows": trial.cells[ROW_COUNT].to_numpy(int), "kg": kg})
    return rows.groupby("pollutant", sort=False, as_index=False).sum(min_count=1)


def parse_mix(text: str) -> dict[str, float]:
    """Return the fraction of each name in a text of ``name:weight`` pairs. The fractions add up to 1.

    >>> parse_mix("1975:3 1980:1"), parse_mix("capacitor")
    ({'1975': 0.75, '1980': 0.25}, {'capacitor': 1.0})
    """
    if ":" not in text:
        return {text: 1.0}
    weights: dict[str, float] = {}
    for item in re.split(r"[\s;]+", text.strip()):
        name, _, weight = item.partition(":")
        if "," in weight and is_two_way(weight):
            raise InputError(f"the weight {weight} can be read in two ways. Write it with no comma.")
        weights[name] = weights.get(name, 0) + number(weight)
    whole = sum(weights.values())
    if min(weights.values()) < 0 or whole == 0:
        raise InputError("its weights must be positive. Write it as name:weight name:weight.")
    return {name: weight / whole for name, weight in weights.items()}


def mix_text(weights: Mapping[object, float]) -> str:
    """Return the positive weights as fractions, in the ``name:weight`` text that ``parse_mix`` reads."""
    whole = sum(weights.values())
    items = []
    for name, weight in weights.items():
        if weight > 0:
            items.append(f"{name}:{weight / whole:.12g}")
    return " ".join(items)


def checked_years_made(text: str) -> str:
    """Return a year of manufacture or a mix of them unchanged, or raise an InputError if it is neither.

    ``unknown`` may stand for a year.
    """
    for year in parse_mix(text):
        if year != "unknown" and not _is_year(year):
            raise InputError("it is not a year. Write one year, or a mix such as 1975:3 1980:1.")
    return text


def _is_year(text: str) -> bool:
    return text.isdecimal() and limits.FIRST_YEAR <= int(text) <= limits.LAST_YEAR
