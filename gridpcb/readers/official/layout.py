"""Define the interface between an official layout and the readers of totals and sites."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from gridpcb.codes.sectors import NATIONAL_TOTAL, source_name
from gridpcb.codes.text import folded
from gridpcb.readers.tables.files import Row, Sheet
from gridpcb.readers.tables.headers import Layout, Selection, Spellings, TableOptions, as_text
from gridpcb.readers.tables.table import Table


def value_beside(label: str, rows: Iterable[Row]) -> str:
    """Return the text beside a label such as "YEAR:" in the first column, or an empty string.

    ``label`` must be folded already, as in "year".
    """
    for row in rows:
        if len(row) > 1 and folded(as_text(row[0])) == label:
            return as_text(row[1])
    return ""


def _source_name(text: str) -> str:
    name = source_name(text)
    if name == NATIONAL_TOTAL:
        return ""
    return name


@dataclass(frozen=True, kw_only=True)
class SiteRules:
    """Site rules say what the rows of a sites table mean, where its cells cannot say it."""

    source_column: str = "source"
    source_of: Callable[[str], str] = _source_name  # from a cell of that column
    lists_all_pollutants: bool = False  # if so, those that a run leaves out need no warning
    blank_is_unknown: bool = False  # if so, no site shares a total, and a blank emission gives a warning
    blank_is_none: bool = False  # if so, no site shares a total, and a blank emission is as it should be
    weights_by_fuel: bool = False  # if not, it depends on the fuels that the table lists
    implied_sites: Callable[[pd.DataFrame], pd.DataFrame] | None = None  # more rows, from those that were read


class OfficialLayout:
    """An official layout reads one form of table that an authority publishes.

    A subclass overrides only what sets it apart from a plain table. One with a header and rows has ``recognises`` and
    ``prepare``. One of another shape has ``tables_in``.
    """

    headers: ClassVar[Spellings] = {}  # these work in any table of the same kind
    site_rules: ClassVar[SiteRules | None] = None  # for the tables that it recognises
    may_have_subtotals: ClassVar[bool] = True  # if not, a code beside longer ones holds only what those leave

    def tables_in(
        self, sheets: list[Sheet], layout: Layout, table_options: TableOptions, selection: Selection
    ) -> list[Table]:
        """Return plain tables from the sheets of a file, or an empty list if the file is not in this layout."""
        return []

    def recognises(self, table: Table) -> bool:
        """Return whether a table, as it was found under its header, is in this layout."""
        return False

    def prepare(self, table: Table) -> None:
        """Turn a recognised table into a plain one, in place."""

    def postprocess(self, table: Table) -> None:
        """Make the last changes to a recognised table of sites, once any columns of pollutants have become rows."""
