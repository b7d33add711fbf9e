"""The official layouts of totals. They are tried, and their headers rank, in this order."""

from gridpcb.readers.official.base import OfficialLayout
from gridpcb.readers.official.totals.annex import AnnexI
from gridpcb.readers.official.totals.edgar import Edgar
from gridpcb.readers.official.totals.eea import EeaTotals
from gridpcb.readers.official.totals.eurostat import EurostatTsv
from gridpcb.readers.official.totals.webdab import WebDab

INVENTORY_LAYOUTS: list[OfficialLayout] = [
    AnnexI(),
    WebDab(),
    EeaTotals(),
    Edgar(),
    EurostatTsv(),
]
