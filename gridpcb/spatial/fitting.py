"""Lay cells of a given size round some shapes, with their edges on whole multiples of that size."""

from dataclasses import dataclass

import numpy as np
import shapely

from gridpcb.core import limits
from gridpcb.core.arrays import Floats, Mask
from gridpcb.core.errors import InputError
from gridpcb.spatial.grid import DECIMALS, Grid
from gridpcb.spatial.projection import Projection

_STEP_DEGREES = 0.02  # between the points of an outline; a side this short bends by centimetres
_WHOLE_DECIMALS = 7  # of a cell; a position this close to an edge is on it
_LEAST_GAP = 30  # degrees of empty longitude, with less than which a grid runs from 180 W to 180 E
_ROUND_TRIP = 0.01  # degrees


@dataclass(frozen=True, kw_only=True)
class CellSize:
    """A grid that lacks only its extent."""

    name: str
    projection: Projection
    dx: float  # in the unit of the CRS
    dy: float

    def around(self, area: shapely.Geometry, sites: Floats | None = None) -> Grid:
        """The least grid that holds a lon-lat area, and some rows of longitude and latitude."""
        outline = shapely.get_coordinates(shapely.segmentize(area, _STEP_DEGREES))
        if sites is None:
            sites = np.empty((0, 2))
        x, y = self._projected(np.vstack([outline, sites]))
        if self.projection.crs.is_geographic:
            x = self._in_one_run(x)
        is_site = np.arange(len(x)) >= len(outline)
        columns = _multiples(x / self.dx, is_site)
        rows = _multiples(y / self.dy, is_site)
        count = float(columns.stop - columns.start - 1) * (rows.stop - rows.start - 1)
        limits.require(count, limits.CELLS, f"Cells in grid {self.name}", "Check the cell size and its unit.")
        return self._grid(x_edges=np.array(columns) * self.dx, y_edges=np.array(rows) * self.dy)

    def _projected(self, points: Floats) -> tuple[Floats, Floats]:
        lon, lat = points.T
        with np.errstate(invalid="ignore"):
            x, y = self.projection.forward(lon, lat)
            _, returned = self.projection.inverse(x, y)
        if not np.allclose(returned, lat, rtol=0, atol=_ROUND_TRIP):
            raise InputError(
                f"The grid {self.name} would have to reach where its CRS is not defined. Choose a CRS that suits the "
                "area, fewer --countries, or a grid file with an extent."
            )
        return x, y

    def _in_one_run(self, lon: Floats) -> Floats:
        """Count on past 180 where the widest empty stretch of longitude lies elsewhere."""
        ordered = np.unique(lon)
        gaps = np.diff(ordered, append=ordered[0] + 360)
        widest = gaps.argmax()
        if gaps[widest] < _LEAST_GAP or widest == len(gaps) - 1:
            return lon
        return np.where(lon <= ordered[widest], lon + 360, lon)

    def _grid(self, x_edges: Floats, y_edges: Floats) -> Grid:
        if self.projection.is_lonlat:
            y_edges = np.unique(np.clip(y_edges, -90, 90))
        return Grid(
            name=self.name,
            projection=self.projection.spanning(x_edges[0], x_edges[-1]),
            x_edges=x_edges.round(DECIMALS),
            y_edges=y_edges.round(DECIMALS),
        )


def _multiples(cells: Floats, is_site: Mask) -> range:
    """The edges round some positions, counted in cells from zero. A site on an edge lies in the cell beyond it."""
    cells = cells.round(_WHOLE_DECIMALS)
    ends = np.where(is_site, np.floor(cells) + 1, np.ceil(cells))
    return range(int(np.floor(cells.min())), int(ends.max()) + 1)
