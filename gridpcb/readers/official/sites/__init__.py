"""The official layouts of sites. They are tried, and their headers rank, in this order."""

from gridpcb.readers.official.base import OfficialLayout
from gridpcb.readers.official.sites import eprtr, lmop

LAYOUTS: list[OfficialLayout] = [
    eprtr.Eprtr(),
    lmop.Lmop(),
]
