"""The official layouts of sites. They are tried, and their headers rank, in this order."""

from gridpcb.readers.official.base import OfficialLayout
from gridpcb.readers.official.sites.annex import AnnexVI
from gridpcb.readers.official.sites.eprtr import Eprtr
from gridpcb.readers.official.sites.facilities import Facilities
from gridpcb.readers.official.sites.jrc import JrcUnits
from gridpcb.readers.official.sites.lmop import Lmop
from gridpcb.readers.official.sites.tri import Tri

REGISTER_LAYOUTS: list[OfficialLayout] = [
    Eprtr(),
    Facilities(),
    Lmop(),
    AnnexVI(),
    JrcUnits(),
    Tri(),
]
