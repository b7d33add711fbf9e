"""Describe a grid as the I/O API does, in a file's attributes and in a GRIDDESC."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from gridpcb.core.errors import InputError, warn
from gridpcb.readers.model_grids import MODEL_RADIUS, WrfGrid, projected
from gridpcb.spatial.grid import Grid

_CENTRE_DECIMALS = 5  # of a degree
_CENTRE_TOLERANCE = 1e-3  # m
_CELL_DECIMALS = 9
_SAME_CELL = 0.01  # cells
_ORIGIN_DECIMALS = 3  # of a cell; CMAQ rounds an origin to these


class Kind(IntEnum):
    """A kind is a type of map projection, numbered as in the I/O API's GDTYP."""

    LONLAT = 1
    LAMBERT = 2
    POLAR = 6
    MERCATOR = 7


_KIND_OF_MAPPING = {
    "lambert_conformal_conic": Kind.LAMBERT,
    "polar_stereographic": Kind.POLAR,
    "mercator": Kind.MERCATOR,
}


class Angles(NamedTuple):
    """The angles are a projection's parameters in degrees, under the I/O API's names. Longitude-latitude has none."""

    p_alp: float = 0.0
    p_bet: float = 0.0
    p_gam: float = 0.0
    xcent: float = 0.0
    ycent: float = 0.0


class Cells(NamedTuple):
    """Cells are given by the grid's south-west corner, measured from the projection's centre, and the size of a cell.

    Both are in m, or in degrees on a longitude-latitude grid.
    """

    xorig: float
    yorig: float
    xcell: float
    ycell: float


class _Centre(NamedTuple):
    lon: float = 0.0
    lat: float = 0.0
    x: float = 0.0
    y: float = 0.0


@dataclass(frozen=True, kw_only=True)
class GridDescription:
    """A grid description holds the numbers by which the I/O API defines a horizontal grid."""

    kind: Kind
    angles: Angles
    cells: Cells
    rows: int
    columns: int

    def attributes(self) -> dict[str, object]:
        """Return the global attributes of an I/O API file that give the projection, the origin and the cell size."""
        attributes: dict[str, object] = {"GDTYP": np.int32(self.kind)}
        numbers = self.angles._asdict() | self.cells._asdict()
        for name, number in numbers.items():
            attributes[name.upper()] = float(number)
        return attributes

    def griddesc(self, name: str) -> str:
        """Return the text of a GRIDDESC in which both the grid and its projection are called ``name``."""
        lines = [
            "' '",
            f"'{name}'",
            f"{self.kind.value} {_in_full(self.angles)}",
            "' '",
            f"'{name}'",
            f"'{name}' {_in_full(self.cells)} {self.columns} {self.rows} 1",
            "' '",
        ]
        return "\n".join(lines) + "\n"


def grid_description(grid: Grid) -> GridDescription:
    """Return the I/O API's description of a grid, or raise an InputError if it cannot describe the grid."""
    kind = _kind(grid)
    if kind is None or not grid.is_even:
        raise InputError(
            f"CMAQ cannot take the grid {grid.name}. It needs even cells in longitude-latitude, or in a Lambert, "
            "Mercator or polar stereographic projection on a sphere of 6370 km, with no scale factor and no rotated "
            "pole. Use --grid GRIDDESC:NAME, a WRF file, emep-50km or emep-0.1."
        )
    centre = _Centre()
    angles = Angles()
    if kind != Kind.LONLAT:
        centre, angles = _projection(grid, kind)
    west = grid.x_edges[0] - centre.x
    south = grid.y_edges[0] - centre.y
    cells = Cells(*np.round([west, south, *grid.step], _CELL_DECIMALS))
    rows, columns = grid.shape
    return GridDescription(kind=kind, angles=angles, cells=cells, rows=rows, columns=columns)


def warn_of_mcip(grid: Grid) -> None:
    """Warn if CMAQ may refuse or misread files on a projected WRF grid, once MCIP has processed that domain.

    For two kinds of domain, MCIP's numbers do not describe the cells: a polar stereographic one that is off the pole,
    and a Mercator one whose true latitude is not the equator. Ours do, so they differ. Any other domain may be read one
    cell off once it is trimmed.
    """
    if not isinstance(grid, WrfGrid) or grid.is_lonlat:
        return
    description = grid_description(grid)
    is_off_centre = np.hypot(grid.x.mean(), grid.y.mean()) > min(grid.step) * _SAME_CELL
    is_off_pole = description.kind == Kind.POLAR and is_off_centre
    is_off_equator = description.kind == Kind.MERCATOR and description.angles.p_alp != 0
    if is_off_pole or is_off_equator:
        warn(
            f"MCIP gives {grid.name} another origin than its true one, which these files state, and CMAQ will stop at "
            "the difference. The cells are the same: copy XCENT, YCENT, XORIG and YORIG from MCIP's files, and move "
            "the last two back by the cells that MCIP trimmed."
        )
    else:
        _warn_of_trimming(grid.name, description)


def _warn_of_trimming(name: str, description: GridDescription) -> None:
    cells = description.cells
    west = _misread_trims(cells.xorig / cells.xcell, description.columns)
    south = _misread_trims(cells.yorig / cells.ycell, description.rows)
    if west or south:
        warn(
            f"CMAQ may read these files one cell off, in silence, if its domain starts {min(west + south)} or more "
            f"cells inside {name}; by default it starts 6 inside. Give the model's GRIDDESC as --grid instead."
        )


def _misread_trims(origin: float, count: int) -> list[int]:
    """Return each number of trimmed cells at which CMAQ would read an axis one cell off. ``origin`` is in cells.

    CMAQ finds its domain in a larger file by truncating a difference of origins, so 5.999... cells count as 5.
    """
    trims = np.arange(1, count)
    of_file = np.round(origin, _ORIGIN_DECIMALS)
    of_model = np.round(of_file + trims, _ORIGIN_DECIMALS)
    is_misread = np.trunc(of_model - of_file) != trims
    return [int(trim) for trim in trims[is_misread]]


def _kind(grid: Grid) -> Kind | None:
    if grid.is_lonlat:
        return Kind.LONLAT
    mapping = grid.projection.crs.to_cf()
    is_on_sphere = mapping.get("semi_major_axis") == mapping.get("semi_minor_axis") == MODEL_RADIUS
    is_in_metres = grid.projection.metres_per_unit == 1
    has_parallel = "standard_parallel" in mapping
    if is_on_sphere and is_in_metres and has_parallel and not _is_scaled(grid):
        return _KIND_OF_MAPPING.get(mapping.get("grid_mapping_name", ""))
    return None


def _is_scaled(grid: Grid) -> bool:
    operation = grid.projection.crs.coordinate_operation
    if not operation:
        return False
    return any(parameter.name.startswith("Scale") and parameter.value != 1 for parameter in operation.params)


def _projection(grid: Grid, kind: Kind) -> tuple[_Centre, Angles]:
    mapping = grid.projection.crs.to_cf()
    parallels = np.atleast_1d(mapping["standard_parallel"])
    if kind == Kind.LAMBERT:
        meridian = mapping["longitude_of_central_meridian"]
        alpha, beta = sorted(parallels[[0, -1]])
        origin_lat = mapping.get("latitude_of_projection_origin", alpha)
    elif kind == Kind.MERCATOR:
        meridian = mapping["longitude_of_projection_origin"]
        alpha = parallels[0]
        beta = 0
        origin_lat = 0
    else:
        meridian = mapping["straight_vertical_longitude_from_pole"]
        beta = parallels[0]
        alpha = np.sign(beta)  # the hemisphere
        origin_lat = np.copysign(90, beta)
    centre = _centre(grid, meridian, origin_lat)
    if kind == Kind.LAMBERT and isinstance(grid, WrfGrid):
        centre = _centre_at(grid, meridian, (alpha + beta) / 2)  # as MCIP does, unless it is given a latitude
    return centre, Angles(p_alp=alpha, p_bet=beta, p_gam=meridian, xcent=centre.lon, ycent=centre.lat)


def _centre(grid: Grid, origin_lon: float, origin_lat: float) -> _Centre:
    """Return the point x = y = 0 if that is a round position, and otherwise the projection's own origin."""
    projection = grid.projection
    zero = np.array(0.0)
    lon, lat = np.round(projection.inverse(zero, zero), _CENTRE_DECIMALS)
    rounding_error = np.hypot(*projection.forward(lon, lat))
    if rounding_error > _CENTRE_TOLERANCE:
        return _centre_at(grid, origin_lon, origin_lat)
    return _Centre(lon=lon, lat=lat)


def _centre_at(grid: Grid, lon: float, lat: float) -> _Centre:
    x, y = projected(grid.projection, lon, lat)
    return _Centre(lon=lon, lat=lat, x=x, y=y)


def _in_full(numbers: Angles | Cells) -> str:
    return " ".join(repr(float(number)) for number in numbers)
