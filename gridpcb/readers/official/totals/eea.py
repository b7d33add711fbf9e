"""The European Environment Agency's table of the totals reported to the LRTAP Convention."""

import numpy as np

from gridpcb.readers.layout import as_text
from gridpcb.readers.official.base import OfficialLayout
from gridpcb.readers.table import Table


class EeaTotals(OfficialLayout):
    """The headers of a plain table, but notation keys stand in a column of their own, beside an empty emission."""

    def recognises(self, table: Table) -> bool:
        return "notation" in table and "emission" in table

    def prepare(self, table: Table) -> None:
        emissions = table.cells["emission"]
        is_given = np.array([as_text(cell) != "" for cell in emissions.to_numpy()], dtype=bool)
        table.cells["emission"] = emissions.where(is_given, table.cells["notation"])
