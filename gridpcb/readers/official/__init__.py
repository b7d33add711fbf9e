"""Read totals and sites in the layouts in which authorities publish them, told apart by content.

To add one, write a subclass of ``OfficialLayout``, and list it in ``inventories.INVENTORY_LAYOUTS`` for totals or in
``registers.REGISTER_LAYOUTS`` for sites.
"""

import pandas as pd

from gridpcb.core.types import TableSource
from gridpcb.readers.official.inventories import INVENTORY_LAYOUTS
from gridpcb.readers.official.layout import OfficialLayout
from gridpcb.readers.official.registers import REGISTER_LAYOUTS
from gridpcb.readers.tables.headers import Layout, Selection, TableOptions
from gridpcb.readers.tables.opening import Condense, from_sheets, load_sheets, read_tables
from gridpcb.readers.tables.table import Table

LAYOUTS = {"totals": INVENTORY_LAYOUTS, "sites": REGISTER_LAYOUTS}


def with_official_headers(layout: Layout) -> Layout:
    """Return a plain layout extended with the official headers, which rank below its own."""
    for official in LAYOUTS[layout.what]:
        layout = layout.plus(official.headers)
    return layout


def read_any_layout(
    source: TableSource, layout: Layout, table_options: TableOptions, selection: Selection, condense: Condense
) -> list[Table]:
    """Return the tables of an input, whether its sheets have a header and rows or an official shape of their own."""
    if isinstance(source, pd.DataFrame):
        return read_tables(source, layout, table_options)
    sheets = load_sheets(source, layout.what, table_options)
    for official in LAYOUTS[layout.what]:
        tables = official.tables_in(sheets, layout, table_options, selection)
        if tables:
            return tables
    return from_sheets(sheets, layout, table_options, condense)


def is_official(table: Table) -> bool:
    """Return whether an official layout recognises a table."""
    return any(official.recognises(table) for official in LAYOUTS[table.layout.what])


def prepare_official(table: Table) -> list[OfficialLayout]:
    """Let each layout that recognises a table make it plain in place, and return the layouts that did."""
    recognised = []
    for official in LAYOUTS[table.layout.what]:
        if official.recognises(table):
            official.prepare(table)
            recognised.append(official)
    return recognised
