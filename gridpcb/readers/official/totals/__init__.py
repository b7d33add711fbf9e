"""The official layouts of totals. They are tried, and their headers rank, in this order."""

from gridpcb.readers.official.base import OfficialLayout
from gridpcb.readers.official.totals import annex, edgar, eea, eurostat, webdab

LAYOUTS: list[OfficialLayout] = [
    annex.AnnexI(),
    webdab.WebDab(),
    eea.EeaTotals(),
    edgar.Edgar(),
    eurostat.EurostatTsv(),
]
