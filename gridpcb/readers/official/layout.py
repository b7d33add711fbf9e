"""What the readers of totals and sites ask of an official layout."""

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
    """What stands beside a label such as "YEAR:" in the first column. ``label`` is folded."""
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
    """What the rows of a sites table mean, where its cells cannot say it."""

    source_column: str = "source"
    source_of: Callable[[str], str] = _source_name  # from a cell of that column
    lists_all_pollutants: bool = False  # if so, those that a run leaves out need no warning
    blank_is_unknown: bool = False  # if so, no site shares a total, and a blank emission draws a warning
    blank_is_none: bool = False  # if so, no site shares a total, and a blank emission is as it should be
    weights_by_fuel: bool = False  # if not, it depends on the fuels that the table lists
    implied_sites: Callable[[pd.DataFrame], pd.DataFrame] | None = None  # more rows, from those that were read


class OfficialLayout:
    """A layout that an authority publishes. Each overrides only what sets it apart from a plain table.

    One with a header and rows has ``recognises`` and ``prepare``. One of another shape has ``tables_in``.
    """

    headers: ClassVar[Spellings] = {}  # these work in any table of the same kind
    site_rules: ClassVar[SiteRules | None] = None  # for the tables that it recognises

    def tables_in(
        self, sheets: list[Sheet], layout: Layout, table_options: TableOptions, selection: Selection
    ) -> list[Table]:
        """Plain tables from the sheets of a file, or none if the file is not in this layout."""
        return []

    def recognises(self, table: Table) -> bool:
        """Whether a table, as it was found under its header, is in this layout."""
        return False

    def prepare(self, table: Table) -> None:
        """Make a plain table of one that was recognised."""

    def postprocess(self, table: Table) -> None:
        """For sites: the last word on a recognised table, once any columns of pollutants have become rows."""
