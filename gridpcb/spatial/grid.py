"""A rectilinear grid in any CRS: its cells, their true areas, and the cell of a point."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from gridpcb.core import limits
from gridpcb.core.arrays import Array
from gridpcb.core.errors import InputError
from gridpcb.spatial.projection import EARTH_RADIUS, LONLAT, Projection

OUTSIDE = -1  # the cell number of everything beyond the grid
_DECIMALS = 11  # edges are rounded so that -30 + 401 x 0.1 is the very number that users write as 10.1


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells are numbered row by row from the south-west corner."""

    name: str
    projection: Projection
    x_edges: Array
    y_edges: Array
    description: str = ""

    def __post_init__(self) -> None:
        for edges in (self.x_edges, self.y_edges):
            if len(edges) < 2 or not np.isfinite(edges).all() or not (np.diff(edges) > 0).all():
                raise InputError(f"Grid {self.name}: cell edges must rise strictly. Check its extent and cell size.")
        if self.is_lonlat and (np.abs(self.y_edges).max() > 90 or np.ptp(self.x_edges) > 360 + 1e-9):
            raise InputError(
                f"Grid {self.name} reaches past a pole or more than once round the Earth. "
                "Keep latitudes within 90 S to 90 N, and longitudes within a span of 360."
            )

        if not self.is_lonlat:
            x, y = np.meshgrid(self.x[[0, -1]], self.y[[0, -1]])
            if not np.allclose(
                self.projection.forward(*self.projection.inverse(x, y)), (x, y), rtol=0, atol=min(self.step) / 10
            ):
                raise InputError(
                    f"Grid {self.name} reaches off the Earth or across the seam of its CRS. Shrink it, or use a CRS "
                    "that is centred on it."
                )

    @classmethod
    def regular(
        cls, name: str, projection: Projection, corner: tuple[float, float], step: tuple[float, float], nx: int, ny: int
    ) -> "Grid":
        limits.require(nx * ny, limits.CELLS, f"Cells in grid {name}", "Check the cell size, or split the domain.")
        x, y = (even_edges(*axis) for axis in zip(corner, step, (nx, ny), strict=True))
        return cls(name, projection, x, y)

    @property
    def is_lonlat(self) -> bool:
        return self.projection.is_lonlat

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y_edges) - 1, len(self.x_edges) - 1

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def dimensions(self) -> tuple[str, str]:
        return ("lat", "lon") if self.is_lonlat else ("y", "x")

    @property
    def x(self) -> Array:
        return np.round((self.x_edges[:-1] + self.x_edges[1:]) / 2, _DECIMALS)

    @property
    def y(self) -> Array:
        return np.round((self.y_edges[:-1] + self.y_edges[1:]) / 2, _DECIMALS)

    @property
    def is_even(self) -> bool:
        """Whether all cells have one size in the grid's own coordinates."""
        return all(np.ptp(np.diff(edges)) < 1e-6 * (edges[1] - edges[0]) for edges in (self.x_edges, self.y_edges))

    @property
    def step(self) -> tuple[float, float]:
        """Mean width and height of a cell."""
        return float(np.ptp(self.x_edges) / self.shape[1]), float(np.ptp(self.y_edges) / self.shape[0])

    @cached_property
    def outline(self) -> Any:
        return self.projection.outline(shapely.box(*[e[k] for k in (0, -1) for e in (self.x_edges, self.y_edges)]))

    def centres(self, cells: Array | None = None) -> tuple[Array, Array]:
        """Longitude and latitude of some cell centres, or of all as 2-D arrays."""
        if cells is None:
            return self.projection.inverse(*np.meshgrid(self.x, self.y))
        row, column = np.divmod(cells, self.shape[1])
        return self.projection.inverse(self.x[column], self.y[row])

    def boxes(self, cells: Array) -> Array:
        """Cells as rectangles in the grid's own CRS."""
        row, column = np.divmod(cells, self.shape[1])
        return shapely.box(self.x_edges[column], self.y_edges[row], self.x_edges[column + 1], self.y_edges[row + 1])

    @cached_property
    def area(self) -> Array:
        """True cell areas in m2: on the grid's own ellipsoid if it is projected, else on a sphere of 6371 km."""
        if self.projection.crs.is_geographic:
            radians = self.projection.metres_per_unit / EARTH_RADIUS
            bands = np.diff(np.sin(self.y_edges * radians))
            return EARTH_RADIUS**2 * np.outer(bands, np.diff(self.x_edges) * radians)
        # The two-point Gauss rule on each axis: its error falls with the fourth power of the cell size.
        dx, dy, offsets = np.diff(self.x_edges), np.diff(self.y_edges), (-(12**-0.5), 12**-0.5)
        scales = [
            self.projection.true_area(*np.meshgrid(self.x + u * dx, self.y + v * dy)) for u in offsets for v in offsets
        ]
        if not np.all(scales):
            raise InputError(f"Grid {self.name} has cells that lie off the Earth. Check its CRS, or shrink its extent.")
        return np.mean(scales, axis=0) * np.outer(dy, dx)

    def area_on_sphere(self, radius: float) -> Array:
        """Areas of a lon-lat grid as a model with another Earth radius computes them."""
        return self.area * (radius / EARTH_RADIUS) ** 2

    def slabs(self) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        """For x and y: the lines that cut the whole plane, and the column or row between each pair.

        Slab k lies below line k. Longitudes repeat every 360 degrees, so any convention finds its column.
        """
        x_lines, y_lines = self.x_edges, self.y_edges
        if self.is_lonlat:
            x_lines = np.unique(np.round(self.x_edges + 360 * np.arange(-2, 3)[:, None], _DECIMALS))
            x_lines = x_lines[np.r_[True, np.diff(x_lines) > 1e-9]]
            x_lines = x_lines[max(np.searchsorted(x_lines, -181) - 1, 0) : np.searchsorted(x_lines, 181) + 1]
        middle = (x_lines[:-1] + x_lines[1:]) / 2
        if self.is_lonlat:
            middle = (middle - self.x_edges[0]) % 360 + self.x_edges[0]
        columns = np.searchsorted(self.x_edges, middle) - 1
        columns[columns >= self.shape[1]] = OUTSIDE
        return (x_lines, np.r_[OUTSIDE, columns, OUTSIDE]), (y_lines, np.r_[OUTSIDE, : self.shape[0], OUTSIDE])

    def locate(self, lon: Array, lat: Array) -> Array:
        """The cell of each point. A cell owns its west and south edges; the top row also owns the pole.

        >>> Grid.regular("example", LONLAT, (10, 50), (0.1, 0.1), 3, 1).locate([10.1, 10.3], [50, 50]).tolist()
        [1, -1]
        """
        lon, lat = np.asarray(lon, dtype=float), np.asarray(lat, dtype=float)
        x, y = self.projection.forward(np.where(np.abs(lon) > 180, (lon + 180) % 360 - 180, lon), lat)
        if self.is_lonlat:
            x, y = np.round(x, _DECIMALS), np.minimum(np.round(y, _DECIMALS), 90 - 1e-9)
        else:  # a projected point that is within a tenth of a millimetre of an edge is on it
            x, y = (axis + 1e-4 / self.projection.metres_per_unit for axis in (x, y))
        (x_lines, columns), (y_lines, rows) = self.slabs()
        column, row = columns[np.searchsorted(x_lines, x, "right")], rows[np.searchsorted(y_lines, y, "right")]
        return np.where((column >= 0) & (row >= 0), row * self.shape[1] + column, OUTSIDE)

    def same_cells(self, other: "Grid") -> bool:
        """Whether two grids are one, however their CRSs are written."""
        if self.shape != other.shape or self.is_lonlat != other.is_lonlat:
            return False
        pairs = ((self.x_edges, other.x_edges), (self.y_edges, other.y_edges))
        probes = np.array([0, self.shape[1] - 1, self.size // 2, self.size - 1])
        same_place = np.allclose(self.centres(probes), other.centres(probes), rtol=0, atol=1e-7)
        return same_place and all(np.allclose(np.diff(a), np.diff(b), rtol=1e-6, atol=0) for a, b in pairs)


def even_edges(first: float, step: float, count: int) -> Array:
    return np.round(first + step * np.arange(count + 1, dtype=float), _DECIMALS)


def whole_world(step: float) -> Grid:
    """A global lon-lat grid for sparse use, to which the limit on cells does not apply."""
    nx, ny = round(360 / step), round(180 / step)
    return Grid(f"world at {step} degree", LONLAT, even_edges(-180, 360 / nx, nx), even_edges(-90, 180 / ny, ny))
