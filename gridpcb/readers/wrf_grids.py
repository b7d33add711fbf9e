"""The grid of a WRF file, such as geo_em or wrfinput."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError
from gridpcb.readers.model_grids import lambert, on_sphere, polar, projected
from gridpcb.spatial.grid import Grid

if TYPE_CHECKING:
    import xarray as xr

_WRF_LAMBERT = 1
_WRF_POLAR = 2
_WRF_MERCATOR = 3

_WRF_CENTRES = (("XLONG_M", "XLAT_M"), ("XLONG", "XLAT"))
_MISPLACED = 0.05  # cells; how far a WRF file's own centres may lie from those that its attributes give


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


def from_wrf(dataset: "xr.Dataset", path: Path) -> Grid:
    """Built from the attributes, then held against the file's own cell centres."""
    domain = _wrf_domain(dataset, path)
    projection = on_sphere(_wrf_definition(domain, path))
    x, y = projected(projection, domain.centre_lon, domain.centre_lat)
    west = x - domain.nx * domain.dx / 2
    south = y - domain.ny * domain.dy / 2
    grid = Grid.regular(
        name=path.stem,
        projection=projection,
        corner=(west, south),
        step=(domain.dx, domain.dy),
        nx=domain.nx,
        ny=domain.ny,
    )
    _require_same_centres(dataset, grid, domain, path)
    return grid


def _wrf_domain(dataset: "xr.Dataset", path: Path) -> _WrfDomain:
    attributes = dataset.attrs
    try:
        return _WrfDomain(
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
        )
    except KeyError as error:
        raise InputError(f"{path} lacks the WRF attribute {error}. Give a geo_em or wrfinput file.") from None


def _decimal(attribute: object) -> float:
    """A float32 such as 10.1, as the decimal that it stood for."""
    return float(str(attribute))


def _wrf_definition(domain: _WrfDomain, path: Path) -> str:
    parallel = domain.first_parallel
    if domain.kind == _WRF_LAMBERT:
        return lambert(parallel, domain.second_parallel, domain.meridian, domain.origin_lat)
    if domain.kind == _WRF_POLAR:
        return polar(hemisphere=parallel, true_latitude=parallel, meridian=domain.meridian)
    if domain.kind == _WRF_MERCATOR:
        return f"+proj=merc +lat_ts={parallel} +lon_0={domain.meridian}"
    raise InputError(f"{path} has MAP_PROJ {domain.kind}. Use 1, 2 or 3, or describe the grid in a TOML file.")


def _require_same_centres(dataset: "xr.Dataset", grid: Grid, domain: _WrfDomain, path: Path) -> None:
    for lon_name, lat_name in _WRF_CENTRES:
        if lon_name not in dataset.variables or lat_name not in dataset.variables:
            continue
        lon = _first_map(dataset[lon_name])
        lat = _first_map(dataset[lat_name])
        if lon.shape != grid.shape or _cells_astray(lon, lat, grid, domain) > _MISPLACED:
            raise InputError(
                f"{path}: {lon_name} and {lat_name} do not agree with the grid that its attributes describe. "
                "Give a file that has not been cropped, or describe the grid in a TOML file."
            )


def _first_map(array: "xr.DataArray") -> Floats:
    first = (0,) * (array.ndim - 2)
    return array[first].values.astype(float)


def _cells_astray(lon: Floats, lat: Floats, grid: Grid, domain: _WrfDomain) -> float:
    """The greatest distance from a point to the centre of its cell."""
    x, y = grid.projection.forward(lon, lat)
    columns = (x - grid.x) / domain.dx
    rows = (y - grid.y[:, None]) / domain.dy
    return np.hypot(columns, rows).max()
