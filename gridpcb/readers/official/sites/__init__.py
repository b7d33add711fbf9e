"""The official layouts of sites. They are tried, and their headers rank, in this order."""

from gridpcb.readers.official.base import OfficialLayout
from gridpcb.readers.official.sites import annex, eprtr, facilities, jrc, lmop, tri

LAYOUTS: list[OfficialLayout] = [
    eprtr.Eprtr(),
    facilities.Facilities(),
    lmop.Lmop(),
    annex.AnnexVI(),
    jrc.JrcUnits(),
    tri.Tri(),
]
