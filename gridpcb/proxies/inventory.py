"""Use a gridded inventory in CEIP's text format as a proxy."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from gridpcb.codes.sectors import official_sector, source_name
from gridpcb.core.errors import InputError, listed
from gridpcb.proxies.base import TABLE_SUFFIXES, ProxyMap, ProxyOptions, heading_of
from gridpcb.proxies.shares import clipped
from gridpcb.readers.ceip import FIELDS, read_ceip_rows
from gridpcb.readers.shapes import Shapes
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.kernel.overlay import Amounts, overlay
from gridpcb.spatial.raster import ArrayPixels, CellLattice, Surface


@dataclass(frozen=True, kw_only=True)
class InventoryCells(ProxyMap):
    """Inventory cells hold one sector of a gridded inventory. A cell on a border has a row for each country."""

    label: str
    grid: Grid
    rows: pd.DataFrame  # country, cell, kg

    @classmethod
    def recognises(cls, source: object) -> bool:
        """Return whether a source is a folder, or a file with the header of CEIP's gridded text."""
        if not isinstance(source, Path):
            return False
        if source.is_dir():
            return True
        heading = heading_of(source)
        return source.suffix.lower() in TABLE_SUFFIXES and all(field in heading for field in FIELDS)

    @classmethod
    def read(cls, source: object, options: ProxyOptions) -> "InventoryCells":
        """Return the cells of one sector, pollutant and year of a file or a folder."""
        path = Path(str(source))
        if options.choices:
            raise InputError(
                f"{path} is CEIP's gridded text, in which only a sector can be chosen. Give it as FILE:SECTOR."
            )
        rows, grid = read_ceip_rows(path)
        rows = _one_sector(rows, options, path).dropna(subset="lon")
        for column in ("pollutant", "year"):
            if rows[column].nunique() > 1:
                raise InputError(f"{path} holds {listed(rows[column])}. As a proxy, give the files of one {column}.")
        codes = {name: options.regions.find(name) or name for name in rows.country.unique()}
        cells = pd.DataFrame(
            {"country": rows.country.map(codes), "cell": grid.locate(rows.lon, rows.lat), "kg": rows.kg}
        )
        return cls(label=str(path), grid=grid, rows=cells[cells.kg > 0])

    def describe(self) -> str:
        """Return the number of cells, and their countries."""
        return f"{self.label}: {len(self.rows)} cells of an inventory, in {listed(sorted(self.rows.country))}"

    def amounts(self, countries: list[str], shapes: Shapes, grid: Grid, zone: shapely.Geometry | None) -> Amounts:
        """Return the kg of each country's own rows. A region, which the file does not know, takes what it covers."""
        rows = self.rows
        if not shapes.are_countries:
            return _cells_onto(grid, rows, self.grid, [shapes.territory[code] for code in countries], zone)
        each = [_cells_onto(grid, rows[rows.country == code], self.grid, None, zone) for code in countries]
        inside = sparse.vstack([amounts.inside for amounts in each], format="csr")
        return Amounts(inside=inside, outside=np.concatenate([amounts.outside for amounts in each]))


def _one_sector(rows: pd.DataFrame, options: ProxyOptions, path: Path) -> pd.DataFrame:
    """Return the rows of the sector that is named, else of the only one, else of the one that the proxy is for."""
    sectors = list(rows.source.unique())
    if options.entry is None and len(sectors) == 1:
        return rows
    wanted = source_name(str(options.entry or options.source_name))
    if wanted not in sectors and options.entry is None:
        wanted = official_sector(wanted) or wanted
    if wanted not in sectors:
        raise InputError(f"{path} holds the sectors {listed(sectors, 15)}. Name one, as in {path}:{sectors[0]}")
    return rows[rows.source == wanted]


def _cells_onto(
    grid: Grid, rows: pd.DataFrame, source: Grid, within: list[shapely.Geometry] | None, zone: shapely.Geometry | None
) -> Amounts:
    """Return the kg of some cells of ``source`` remapped onto ``grid``, clipped to any ``zone``.

    The result has one row for all of the mass, or a row for what lies ``within`` each shape.
    """
    if rows.empty:
        count = len(within or [None])
        return Amounts(inside=sparse.csr_array((count, grid.size)), outside=np.zeros(count))
    row, column = np.divmod(rows.cell.to_numpy(), source.shape[1])
    x_edges = source.x_edges[column.min() : column.max() + 2]
    y_edges = source.y_edges[row.min() : row.max() + 2]
    window = Grid(source.name, source.projection, x_edges, y_edges)
    kg = np.zeros(window.shape)
    np.add.at(kg, (row - row.min(), column - column.min()), rows.kg)
    surface = Surface(name=source.name, lattice=CellLattice.of(window), pixels=ArrayPixels(values=kg))
    return overlay(surface, [clipped(shape, zone) for shape in within or [window.outline]], grid)
