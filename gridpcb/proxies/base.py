"""Define the interface and the options that all kinds of proxy share."""

import gzip
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import shapely

from gridpcb.codes.countries import Regions
from gridpcb.proxies.shares import CellFractions, Shares
from gridpcb.readers.layers import Choices
from gridpcb.readers.shapes import Shapes
from gridpcb.readers.tables.files import GZIP_START
from gridpcb.readers.tables.headers import TableOptions
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.kernel.overlay import Amounts
from gridpcb.spatial.raster import Surface


@dataclass(frozen=True, kw_only=True)
class ProxyOptions:
    """Proxy options hold the user's settings for reading one proxy, with the run's regions and shapes."""

    source_name: str  # what the proxy is for
    kind: str | None
    crs: str | None
    entry: int | str | None  # a raster's band or variable, an inventory's sector, or the features' column of weights
    choices: Choices  # along a variable's dimensions, or among a table's rows
    classes: Mapping[int, float] | None  # of land cover, each with its weight
    layer: str | None
    table_options: TableOptions
    regions: Regions
    shapes: Shapes | None  # None if they could not be read


class ProxyMap(ABC):
    """A proxy map weights the spatial allocation of a source.

    Each kind is a subclass that is listed in ``kinds.KINDS``, and implements ``amounts`` or ``shares``.
    """

    label: str  # for messages
    surface: Surface | None = None  # of a raster, whose files are guarded and whose pixels are checked

    @classmethod
    @abstractmethod
    def recognises(cls, source: object) -> bool:
        """Return whether a path or an object holds a proxy of this kind."""

    @classmethod
    @abstractmethod
    def read(cls, source: object, options: ProxyOptions) -> "ProxyMap":
        """Return the checked proxy that a path or an object holds."""

    @abstractmethod
    def describe(self) -> str:
        """Return how the proxy was understood, in a line for ``check``."""

    def year_for(self, year: int) -> int:
        """Return the year of the map that serves a year of the run. It is 0 for a proxy that has only one map."""
        return 0

    def of_year(self, year: int) -> "ProxyMap":
        """Return the map that serves a year of the run."""
        return self

    def amounts(self, countries: list[str], shapes: Shapes, grid: Grid, zone: shapely.Geometry | None) -> Amounts:
        """Return each country's amount of the proxy in each cell and beyond the grid, within any ``zone``."""
        raise NotImplementedError

    def shares(self, countries: list[str], cell_fractions: CellFractions) -> Shares:
        """Return each country's share in each cell. A country in which the proxy is empty has none."""
        amounts_in = partial(self.amounts, countries, cell_fractions.shapes, cell_fractions.grid)
        return cell_fractions.as_shares(amounts_in(None), amounts_in, countries)


TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".xlsx", ".xls", ".ods")
_HEADING_BYTES = 4096


def heading_of(path: Path) -> str:
    """Return the first 4096 bytes of a file as upper-case ASCII, without the zero bytes of UTF-16.

    A gzipped file is unpacked first, and a damaged one gives an empty string.
    """
    with open(path, "rb") as file:
        start = file.read(_HEADING_BYTES)
    if start.startswith(GZIP_START):
        try:
            with gzip.open(path) as unpacked:
                start = unpacked.read(_HEADING_BYTES)
        except (OSError, EOFError):  # the table reader says what is wrong with it
            return ""
    return start.replace(b"\0", b"").decode("ascii", "ignore").upper()
