"""A table under our column names, and the conversion of its cells with errors that give the row."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridpcb.codes.text import folded
from gridpcb.codes.units import is_mass
from gridpcb.core import limits
from gridpcb.core.errors import InputError, Problems, listed, suggestion, warn
from gridpcb.readers.layout import Layout, as_text
from gridpcb.readers.numbers import Convention, convention_of, is_two_way, number
from gridpcb.readers.reading import Reading
from gridpcb.readers.sheets import Sheet

_MOST_NAMED = 10
_MULTIPLE = re.compile(r"%|percent|thousand|million|mio|000|10\^", re.IGNORECASE)


class Table:
    """Cells under our column names, indexed by row number. Conversions gather problems instead of stopping."""

    def __init__(self, sheet: Sheet, cells: pd.DataFrame, header: Sequence[Any], layout: Layout, reading: Reading):
        self.sheet, self.label, self.layout, self.reading = sheet, sheet.label, layout, reading
        self.header, self.problems = [as_text(cell) for cell in header], Problems()
        places, self.units = layout.match(header, reading)
        for name in (*reading.columns, *reading.values):
            if name not in layout.columns:
                raise InputError(
                    f"A {layout.what} table has no column {name!r}.{suggestion(name, layout.columns)} "
                    f"Its columns are {', '.join(layout.columns)}."
                )
        for name, found in places.items():
            if len(found) > 1:
                raise InputError(f"{self.label}: {len(found)} columns are headed as {name!r}. Keep one of them.")
        self._refuse_other_units()
        self.titles = {name: self.header[found[0]] for name, found in places.items()}
        self.cells = cells.set_axis(range(len(header)), axis=1).rename(columns={v[0]: k for k, v in places.items()})
        for name, value in reading.values.items():
            self.fill(name, value)
        self.require(*reading.columns)

    def _refuse_other_units(self) -> None:
        """A unit in a header is either honoured or refused. Only an emission, a mass or scrap is converted."""
        for name, unit in self.units.items():
            expected = name.rpartition("_")[2] if name.endswith("_kg") else self.units.get("emission", "")
            other_mass = is_mass(unit) and name not in ("emission", "mass", "scrap") and unit != expected
            is_range_label = name in ("low", "high") and re.match(r"\d[\d.]* ?%", unit)
            if name != "capacity" and not is_range_label and (other_mass or _MULTIPLE.search(unit)):
                raise InputError(
                    f"{self.label}: the header gives {name} in {unit!r}, which is not converted. Convert the values to "
                    "plain numbers, fractions or the emission's unit, and remove the unit from the header."
                )

    def unread(self) -> list[str]:
        """The headers of the columns that stand for nothing that we know."""
        return [self.header[k] for k in self.cells.columns if isinstance(k, int) and self.header[k]]

    def __contains__(self, name: str) -> bool:
        return name in self.cells

    def __len__(self) -> int:
        return len(self.cells)

    def fill(self, name: str, value: Any) -> None:
        """Stand in for a column that the table lacks."""
        if name not in self:
            self.cells[name] = pd.Series(value, index=self.cells.index, dtype=object)

    def has_header(self, title: str) -> bool:
        return folded(title) in map(folded, self.header)

    def require(self, *names: str) -> None:
        missing = [self.reading.columns.get(name, name) for name in names if name not in self]
        if missing:
            raise InputError(
                f"{self.label} has no column {listed(map(repr, missing))}; its header is: {listed(self.header, 20)}. "
                f"Add or rename the column{self._mapping_hint()}."
            )

    def _mapping_hint(self) -> str:
        what = self.layout.what
        hint = f", or give --{what}-column NAME=HEADER or --{what}-value NAME=VALUE"
        return hint if what in ("totals", "sites") else ""

    def keep(self, rows: Any) -> None:
        self.cells = self.cells[np.asarray(rows, dtype=bool)]

    def refuse(self, rows: Any, name: str, reason: str) -> None:
        chosen = self.cells.loc[np.asarray(rows, dtype=bool)]
        if len(chosen):
            value = as_text(chosen[name].iloc[0]) if name in self else ""
            where = f"row{'s' * (len(chosen) > 1)} {listed(chosen.index, 5)}"
            self.problems.add(f"{self.label}, {where}, {name} {value[:80]!r}: {reason}")

    def convert(self, name: str, function: Callable[[Any], Any], blank: Any = None, dtype: Any = object) -> np.ndarray:
        """Apply a function once to each distinct cell. With ``blank`` None, an empty cell is a problem."""
        if name not in self:
            return np.full(len(self), blank, dtype=dtype)
        position, distinct = pd.factorize(self.cells[name].to_numpy(dtype=object), use_na_sentinel=False)
        values, failures = np.full(len(distinct), "" if dtype is object else np.nan, dtype=dtype), 0
        for k, cell in enumerate(distinct):
            try:
                if as_text(cell):
                    values[k] = function(cell)
                elif blank is None:
                    raise InputError("the cell is empty. Fill it in, or remove the row.")
                else:
                    values[k] = blank
            except InputError as error:
                failures += 1
                if failures <= _MOST_NAMED:
                    self.refuse(position == k, name, str(error))
        if failures > _MOST_NAMED:
            self.problems.add(f"{self.label}: {failures - _MOST_NAMED} more values of {name} cannot be read either.")
        return values[position]

    def text(self, name: str, function: Callable[[str], str] = str, blank: str | None = "") -> np.ndarray:
        return self.convert(name, lambda cell: function(as_text(cell)), blank)

    def numbers(
        self,
        name: str,
        blank: float | None = np.nan,
        signed: bool = False,
        small: bool = False,
        skip: Collection[str] = (),
    ) -> np.ndarray:
        """``small`` values are below 1000, such as degrees. Words in ``skip`` give NaN."""
        convention = None if small else self._convention(name)

        def read(cell: Any) -> float:
            if skip and isinstance(cell, str) and as_text(cell).upper() in skip:
                return np.nan
            value = number(as_text(cell) if isinstance(cell, str) else cell, convention)
            if value < 0 and not signed:
                raise InputError("it is negative. Correct it, or remove the row.")
            return value + 0.0  # turns -0 into 0

        return self.convert(name, read, blank, float)

    def years(self, name: str, blank: float | None = None, last: int = limits.LAST_YEAR) -> np.ndarray:
        def read(cell: Any) -> float:
            year = number(as_text(cell), Convention(decimal="?", grouped=True))
            if year % 1 or not limits.FIRST_YEAR <= year <= last:
                raise InputError(f"it is not a year from {limits.FIRST_YEAR} to {last}. Write all four digits.")
            return year

        return self.convert(name, read, blank, float)

    def expect_points(self, name: str) -> None:
        """For a format that has decimal points, unless a spreadsheet has saved the file again with commas."""
        if not self.reading.decimal and not any("," in as_text(cell) for cell in self.cells[name]):
            self.reading = replace(self.reading, decimal=".")

    def _convention(self, name: str) -> Convention:
        if self.reading.decimal:
            return Convention(self.reading.decimal, grouped=True)
        if name not in self or not any(map(is_two_way, distinct := self.cells[name].unique())):
            return Convention()
        own = convention_of(distinct)
        if own.decimal:
            thousands = [cell for cell in distinct if is_two_way(cell) and own.decimal not in cell]
            if thousands:
                warn(
                    f"{self.label}: other values of {name} have {own.decimal!r} as their decimal mark, so the mark in "
                    f"{listed(map(repr, thousands), 3)} was read as setting off thousands."
                )
            return Convention(own.decimal, grouped=True)
        # Where commas part the cells, or cells are not from a text file, a point is the decimal mark.
        numeric = [column for column in self.cells.columns if column in (name, "lon", "lat", "x", "y", "low", "high")]
        cells = (cell for column in numeric for cell in self.cells[column].unique())
        return convention_of(cells, "." if self.sheet.separator in ("", ",") else None)

    def describe(self) -> str:
        renamed = [f"{name} from {title!r}" for name, title in self.titles.items() if folded(title) != folded(name)]
        return f"{self.sheet.form}; columns {', '.join(self.titles)}" + (f" ({'; '.join(renamed)})" if renamed else "")
