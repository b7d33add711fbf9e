"""The grid of a WRF file, such as geo_em or wrfinput."""

from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridpcb.core import limits
from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError
from gridpcb.readers.model_grids import MODEL_RADIUS, lambert, mercator, on_sphere, polar, projected
from gridpcb.readers.own_centres import cells_astray
from gridpcb.spatial.grid import Grid, even_edges
from gridpcb.spatial.projection import LONLAT, Projection

if TYPE_CHECKING:
    import xarray as xr

_WRF_LAMBERT = 1
_WRF_POLAR = 2
_WRF_MERCATOR = 3
_WRF_LONLAT = 6

_WRF_CENTRES = (("XLONG_M", "XLAT_M"), ("XLONG", "XLAT"))
_MISPLACED = 0.05  # cells; how far a WRF file's own centres may lie from those that its attributes give
_METRES_A_DEGREE = np.radians(MODEL_RADIUS)
_DEGREE_DECIMALS = 4  # those that float32 keeps of a longitude
_FLOAT32_NOISE = 1e-6  # relative


class WrfGrid(Grid):
    """A grid that CMAQ will know by MCIP's description of it."""


class _WrfDomain(NamedTuple):
    kind: int
    first_parallel: float
    second_parallel: float
    meridian: float
    centre_lon: float
    centre_lat: float
    dx: float
    dy: float
    nx: int
    ny: int
    origin_lat: float  # the centre of the outermost domain
    pole_lat: float


def from_wrf(dataset: "xr.Dataset", path: Path) -> Grid:
    """Built from the attributes, then held against the file's own cell centres."""
    domain = _wrf_domain(dataset, path)
    limits.require(domain.nx * domain.ny, limits.CELLS, f"Cells in {path}", "Split the domain.")
    projection = _projection(domain, path)
    x_edges, y_edges = _edges(domain, projection)
    grid = WrfGrid(
        name=path.stem,
        projection=projection.spanning(x_edges[0], x_edges[-1]),
        x_edges=x_edges,
        y_edges=y_edges,
    )
    _require_same_centres(dataset, grid, path)
    return grid


def _edges(domain: _WrfDomain, projection: Projection) -> tuple[Floats, Floats]:
    x, y = projected(projection, domain.centre_lon, domain.centre_lat)
    dx = domain.dx
    dy = domain.dy
    if domain.kind == _WRF_LONLAT:
        x = round(x, _DEGREE_DECIMALS)
        y = round(y, _DEGREE_DECIMALS)
        dx = _in_degrees(dx)
        dy = _in_degrees(dy)
    west = x - domain.nx * dx / 2
    south = y - domain.ny * dy / 2
    return even_edges(west, dx, domain.nx), even_edges(south, dy, domain.ny)


def _in_degrees(metres: float) -> float:
    """WPS stores a step in degrees as its length at the equator, in float32. A round step is given back."""
    degrees = metres / _METRES_A_DEGREE
    simple = float(Fraction(degrees).limit_denominator(1000))
    if abs(simple - degrees) < _FLOAT32_NOISE * degrees:
        return simple
    return degrees


def _wrf_domain(dataset: "xr.Dataset", path: Path) -> _WrfDomain:
    attributes = dataset.attrs
    try:
        domain = _WrfDomain(
            kind=int(attributes["MAP_PROJ"]),
            first_parallel=_decimal(attributes["TRUELAT1"]),
            second_parallel=_decimal(attributes["TRUELAT2"]),
            meridian=_decimal(attributes["STAND_LON"]),
            centre_lon=_decimal(attributes["CEN_LON"]),
            centre_lat=_decimal(attributes["CEN_LAT"]),
            dx=_decimal(attributes["DX"]),
            dy=_decimal(attributes["DY"]),
            nx=int(attributes["WEST-EAST_GRID_DIMENSION"]) - 1,
            ny=int(attributes["SOUTH-NORTH_GRID_DIMENSION"]) - 1,
            origin_lat=_decimal(attributes.get("MOAD_CEN_LAT", attributes["CEN_LAT"])),
            pole_lat=_decimal(attributes.get("POLE_LAT", 90)),
        )
    except KeyError as error:
        raise InputError(f"{path} lacks the WRF attribute {error}. Give a geo_em or wrfinput file.") from None
    return _with_defaults(domain)


def _with_defaults(domain: _WrfDomain) -> _WrfDomain:
    """WPS writes 1e20 for what its namelist leaves out."""
    if abs(domain.second_parallel) > 90:
        domain = domain._replace(second_parallel=domain.first_parallel)
    if abs(domain.meridian) > 360:
        domain = domain._replace(meridian=domain.centre_lon)
    return domain


def _decimal(attribute: object) -> float:
    """A float32 such as 10.1, as the decimal that it stood for."""
    return float(str(attribute))


def _projection(domain: _WrfDomain, path: Path) -> Projection:
    parallel = domain.first_parallel
    if domain.kind == _WRF_LAMBERT:
        return on_sphere(lambert(parallel, domain.second_parallel, domain.meridian, domain.origin_lat))
    if domain.kind == _WRF_POLAR:
        return on_sphere(polar(hemisphere=parallel, true_latitude=parallel, meridian=domain.meridian))
    if domain.kind == _WRF_MERCATOR:
        return on_sphere(mercator(true_latitude=parallel, meridian=domain.meridian))
    if domain.kind == _WRF_LONLAT and domain.pole_lat == 90:
        return LONLAT
    if domain.kind == _WRF_LONLAT:
        # POLE_LON only moves the zero of the rotated longitudes, and the domain is placed by its centre.
        return on_sphere(f"+proj=ob_tran +o_proj=longlat +o_lat_p={domain.pole_lat} +lon_0={-domain.meridian}")
    raise InputError(f"{path} has MAP_PROJ {domain.kind}. Use 1, 2, 3 or 6, or describe the grid in a TOML file.")


def _require_same_centres(dataset: "xr.Dataset", grid: Grid, path: Path) -> None:
    for lon_name, lat_name in _WRF_CENTRES:
        if lon_name not in dataset.variables or lat_name not in dataset.variables:
            continue
        lon = _first_map(dataset[lon_name])
        lat = _first_map(dataset[lat_name])
        if lon.shape != grid.shape or cells_astray(lon, lat, grid) > _MISPLACED:
            raise InputError(
                f"{path}: {lon_name} and {lat_name} do not agree with the grid that its attributes describe. "
                "Give a file that has not been cropped, or describe the grid in a TOML file."
            )


def _first_map(array: "xr.DataArray") -> Floats:
    first = (0,) * (array.ndim - 2)
    return array[first].values.astype(float)
