"""A table under our column names, and the conversion of its cells with errors that give the row."""

import copy
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridpcb.codes.text import folded
from gridpcb.codes.units import is_mass, kilograms
from gridpcb.core import limits
from gridpcb.core.arrays import Array, Floats, Mask, Texts
from gridpcb.core.errors import InputError, Problems, listed, suggestion, warn
from gridpcb.readers.tables.files import Row, Sheet, is_error
from gridpcb.readers.tables.headers import Layout, TableOptions, as_text, refuse_other_units, title_keys
from gridpcb.readers.tables.numbers import Convention, convention_of, evident_number, is_two_way, number

# --- A table under our column names, and the conversion of its cells with errors that give the row.


EMISSION_HEADER = "emission header"  # where several columns have become one, this says which each cell came from
_MOST_NAMED = 10  # bad values of one column
_LONGEST_QUOTED = 80  # characters of a bad value
_NUMERIC_COLUMNS = ("lon", "lat", "x", "y", "low", "high")
_NO_DECIMALS = Convention(decimal="?", grouped=True)  # so that any mark before three digits sets off thousands


class Table:
    """Cells under our column names, indexed by row number. Conversions gather problems instead of stopping.

    A column that we do not know keeps its position as its name.
    """

    def __init__(self, sheet: Sheet, cells: pd.DataFrame, header: Row, layout: Layout, table_options: TableOptions):
        self.sheet = sheet
        self.label = sheet.label
        self.layout = layout
        self.table_options = table_options
        self.header = [as_text(cell) for cell in header]
        self.problems = Problems()
        self.renamed: dict[str, str] = {}  # the sources that were in another nomenclature, and their new names

        match = layout.match(header, table_options)
        self.units = match.units
        self._refuse_unknown_names()
        places = self._single_places(match.places)
        refuse_other_units(self.units, self.label)

        self.titles = {name: self.header[place] for name, place in places.items()}
        self._places = places
        names = {place: name for name, place in places.items()}
        numbered = cells.set_axis(range(len(header)), axis=1)
        self.cells = numbered.rename(columns=names)
        for name, value in table_options.values.items():
            self.fill(name, value)
        self.require(*table_options.columns)

    def _refuse_unknown_names(self) -> None:
        known = self.layout.columns
        for name in (*self.table_options.columns, *self.table_options.values):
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
        return any(folded(title) in title_keys(own) for own in self.header)

    def unread(self) -> list[str]:
        """The headers of the columns that stand for nothing that we know."""
        return list(self.unread_places().values())

    def unread_places(self) -> dict[int, str]:
        places = [column for column in self.cells.columns if isinstance(column, int)]
        return {place: self.header[place] for place in places if self.header[place]}

    def find_unread(self, *titles: str) -> list[int]:
        """The unread columns that have one of some headers, in the order of those."""
        unread = {place: title_keys(own) for place, own in self.unread_places().items()}
        return [place for title in titles for place, keys in unread.items() if folded(title) in keys]

    def map_column(self, name: str, *titles: str) -> None:
        """Read a column that the table lacks from the first of some headers that it has."""
        places = self.find_unread(*titles)
        if places and name not in self:
            self.cells = self.cells.rename(columns={places[0]: name})
            self.titles[name] = self.header[places[0]]
            self._places[name] = places[0]

    def forget(self, name: str) -> None:
        """Leave a column unread after all, unless the user has assigned it."""
        if name in self._places and name not in self.table_options.columns:
            self.cells = self.cells.rename(columns={name: self._places.pop(name)})
            del self.titles[name]
            self.units.pop(name, None)

    def ignore_columns(self, places: Collection[int]) -> None:
        """Drop unread columns that are known to be of no concern."""
        self.cells = self.cells.drop(columns=list(places))

    def is_blank(self, name: str | int) -> Mask:
        if name not in self.cells:
            return np.ones(len(self), bool)
        index_of_row, distinct = pd.factorize(self.cells[name].to_numpy(dtype=object), use_na_sentinel=False)
        return np.array([as_text(cell) == "" for cell in distinct], dtype=bool)[index_of_row]

    def only(self, rows: Mask) -> "Table":
        """Some of the rows, to be read. Their problems are noted as those of the whole table."""
        part = copy.copy(self)
        part.keep(rows)
        return part

    def on_trial(self) -> "Table":
        """A copy whose problems are its own, for columns that must not stop a run."""
        trial = copy.copy(self)
        trial.problems = Problems()
        return trial

    def describe(self) -> str:
        """The file's form, and which of its headers were taken for which columns."""
        description = f"{self.sheet.form}; columns {', '.join(self.titles)}"
        renamed = []
        for name, title in self.titles.items():
            if folded(title) != folded(name):
                renamed.append(f"{name} from {title!r}")
        if renamed:
            description += f" ({'; '.join(renamed)})"
        return description

    def fill(self, name: str, value: object) -> None:
        """Stand in for a column that the table lacks."""
        if name not in self:
            self.cells[name] = pd.Series(value, index=self.cells.index, dtype=object)

    def keep(self, rows: ArrayLike) -> None:
        """Drop the rows for which a mask is false."""
        is_kept = np.asarray(rows, dtype=bool)
        if not is_kept.all():
            self.cells = self.cells[is_kept]

    def require(self, *names: str) -> None:
        """Stop at once if a column is missing."""
        missing = [self.table_options.columns.get(name, name) for name in names if name not in self]
        if not missing:
            return
        what = self.layout.what
        remedy = "Add or rename the column"
        if what in ("totals", "sites"):
            remedy += f", or give --{what}-column NAME=HEADER or --{what}-value NAME=VALUE"
        raise InputError(
            f"{self.label} has no column {listed(map(repr, missing))}; its header is: {listed(self.header, 20)}. "
            f"{remedy}."
        )

    def refuse(self, rows: ArrayLike, name: str, reason: str) -> None:
        """Note a problem with the rows for which a mask is true, and quote the first one's cell."""
        is_chosen = np.asarray(rows, dtype=bool)
        if not is_chosen.any():
            return
        chosen = self.cells.loc[is_chosen]
        value = ""
        if name in self:
            value = as_text(chosen[name].iloc[0])
        noun = "row"
        if chosen.index.nunique() > 1:
            noun = "rows"
        where = f"{self.label}, {noun} {listed(chosen.index, 5)}"
        if name == "emission" and EMISSION_HEADER in self:
            name = listed(chosen[EMISSION_HEADER])
        self.problems.add(f"{where}, {name} {value[:_LONGEST_QUOTED]!r}: {reason}")

    def convert(
        self,
        name: str,
        function: Callable[[object], object],
        blank: object = None,
        dtype: type = object,
    ) -> Array:
        """Apply a function once to each distinct cell. With ``blank`` None, an empty cell is a problem."""
        if name not in self:
            return np.full(len(self), blank, dtype=dtype)
        cells = self.cells[name].to_numpy(dtype=object)
        index_of_row, distinct = pd.factorize(cells, use_na_sentinel=False)
        values = _unknown_values(len(distinct), dtype)
        failures = 0
        for index, cell in enumerate(distinct):
            try:
                if _is_filled(name, as_text(cell)):
                    values[index] = function(cell)
                else:
                    values[index] = _allowed_blank(blank)
            except InputError as error:
                failures += 1
                if failures <= _MOST_NAMED:
                    self.refuse(index_of_row == index, name, str(error))
        if failures > _MOST_NAMED:
            self.problems.add(f"{self.label}: {failures - _MOST_NAMED} more values of {name} cannot be read either.")
        return values[index_of_row]

    def text(self, name: str, function: Callable[[str], str] = str, blank: str | None = "") -> Texts:
        return self.convert(name, lambda cell: function(as_text(cell)), blank)

    def matching(self, name: str, predicate: Callable[[str], object]) -> Texts:
        """The text of the cells that meet a condition, and an empty text for the others."""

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
        """``small`` values are below 1000, such as degrees. Words in ``skip`` give NaN."""
        if name not in self:
            return np.full(len(self), blank, dtype=float)
        values = np.fromiter(map(evident_number, self.cells[name].to_numpy(dtype=object)), float)
        is_sound = np.isfinite(values) & (signed | (values >= 0))
        others = self.only(~is_sound)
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
        def read(cell: object) -> float:
            year = number(as_text(cell), _NO_DECIMALS)
            is_in_range = limits.FIRST_YEAR <= year <= last
            if not (year.is_integer() and is_in_range):
                raise InputError(f"it is not a year from {limits.FIRST_YEAR} to {last}. Write all four digits.")
            return year

        return self.convert(name, read, blank, float)

    def expect_points(self, name: str) -> None:
        """For a format that has decimal points, unless a spreadsheet has saved the file again with commas."""
        if self.table_options.decimal:
            return
        has_commas = any("," in as_text(cell) for cell in self.cells[name])
        if not has_commas:
            self.table_options = replace(self.table_options, decimal=".")

    def _convention(self, name: str, doubtful: Iterable[object]) -> Convention:
        """What settles a number such as 1,234: the user's word, else its own column, else the whole table."""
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


def _unknown_values(count: int, dtype: type) -> Array:
    """What stands for the cells that cannot be read."""
    if dtype is object:
        return np.full(count, "", dtype=object)
    return np.full(count, np.nan, dtype=dtype)


def _is_filled(name: str, text: str) -> bool:
    """An error is refused, unless it stands for a mere label."""
    if not is_error(text):
        return text != ""
    if name in ("name", "id"):
        return False
    raise InputError("it is a spreadsheet's error. Mend the formula, or put in the value.")


def _allowed_blank(blank: object) -> object:
    if blank is None:
        raise InputError("the cell is empty. Fill it in, or remove the row.")
    return blank


# --- The columns that totals and sites share: an emission with its unit, and mixes written in one cell.


ZERO_KEYS = {"NA": "not applicable", "NO": "not occurring", "IE": "included elsewhere", "NR": "not relevant"}
UNKNOWN_KEYS = {"NE": "not estimated", "C": "confidential"}
KEYS = ZERO_KEYS | UNKNOWN_KEYS


def notation_keys(table: Table, could_be_key: Mask) -> Texts:
    """The key that stands in place of each emission, if any. Only the rows that could hold one are looked at."""
    keys = np.full(len(table), "", dtype=object)
    keys[could_be_key] = table.on_trial().only(could_be_key).text("emission", _notation_key)
    return keys


def _notation_key(text: str) -> str:
    key = text.upper()
    if key in KEYS:
        return key
    return ""


def unit_factors(table: Table, needed: Mask) -> Floats:
    """Kilograms in each row's unit, from the unit column or the emission's header."""
    stated = table.units.get("emission")
    if stated:
        table.fill("unit", stated)
    if needed.any():
        table.require("unit")
    if "unit" not in table:
        return np.ones(len(table))
    table.cells.loc[~needed, "unit"] = stated or "kg"
    factors = table.convert("unit", lambda cell: kilograms(str(cell)), blank=None, dtype=float)
    if stated and is_mass(stated):
        disagrees = np.abs(factors - kilograms(stated)) > 0  # false for NaN, a unit that is refused already
        table.refuse(disagrees, "unit", f"the emission's header says {stated!r}. Make them agree.")
    return factors


def parse_mix(text: str) -> dict[str, float]:
    """Names with weights, as fractions that add up to 1.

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
    """The text that ``parse_mix`` reads."""
    whole = sum(weights.values())
    items = []
    for name, weight in weights.items():
        if weight > 0:
            items.append(f"{name}:{weight / whole:.12g}")
    return " ".join(items)


def checked_years_made(text: str) -> str:
    """A year of manufacture, or a mix of them. ``unknown`` may stand for one."""
    for year in parse_mix(text):
        if year != "unknown" and not _is_year(year):
            raise InputError("it is not a year. Write one year, or a mix such as 1975:3 1980:1.")
    return text


def _is_year(text: str) -> bool:
    return text.isdecimal() and limits.FIRST_YEAR <= int(text) <= limits.LAST_YEAR
