"""The grids of CMAQ (GRIDDESC) and WRF (geo_em, wrfinput). Both models use a sphere of 6370 km."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError, listed
from gridpcb.readers.sheets import decode
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.projection import LONLAT, Projection

if TYPE_CHECKING:
    import xarray as xr

MODEL_RADIUS = 6_370_000.0  # m

_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?")
_QUOTED = re.compile(r"""['"](.*?)['"]""")
_NUMBERS_USED = 6  # of each entry in a GRIDDESC file

_GDTYP_LONLAT = 1
_GDTYP_LAMBERT = 2
_GDTYP_POLAR = 6
_WRF_LAMBERT = 1
_WRF_POLAR = 2
_WRF_MERCATOR = 3

_WRF_CENTRES = (("XLONG_M", "XLAT_M"), ("XLONG", "XLAT"))
_MISPLACED = 0.05  # cells; how far a WRF file's own centres may lie from those that its attributes give


def _on_sphere(definition: str) -> Projection:
    return Projection(f"{definition} +R={MODEL_RADIUS:.0f}")


def _lambert(first: float, second: float, meridian: float, origin: float) -> str:
    return f"+proj=lcc +lat_1={first} +lat_2={second} +lon_0={meridian} +lat_0={origin}"


def _polar(hemisphere: float, true_latitude: float, meridian: float) -> str:
    return f"+proj=stere +lat_0={np.copysign(90, hemisphere)} +lat_ts={true_latitude} +lon_0={meridian}"


def _projected(projection: Projection, lon: float, lat: float) -> tuple[float, float]:
    x, y = projection.forward(np.array(lon), np.array(lat))
    return float(x), float(y)


class _ProjectionEntry(NamedTuple):
    """In the order of a GRIDDESC file: GDTYP, P_ALP, P_BET, P_GAM, XCENT and YCENT."""

    kind: float
    alpha: float
    beta: float
    gamma: float
    x_centre: float
    y_centre: float


class _GridEntry(NamedTuple):
    """In the order of a GRIDDESC file."""

    projection: str
    x_min: float
    y_min: float
    dx: float
    dy: float
    nx: float
    ny: float


def from_griddesc(path: Path, entry: str | None) -> Grid:
    """The grid of a GRIDDESC file that was asked for, or else its only one."""
    projections, grids = _griddesc_entries(path)
    name = _chosen_grid(grids, entry, path)
    cells = grids[name]
    if cells.projection not in projections:
        raise InputError(
            f"{path}: the grid {name} uses the projection {cells.projection!r}, which is not listed. Add it."
        )
    grid = Grid.regular(
        name=name,
        projection=_griddesc_projection(projections[cells.projection], f"{path}: {name}"),
        corner=(cells.x_min, cells.y_min),
        step=(cells.dx, cells.dy),
        nx=int(cells.nx),
        ny=int(cells.ny),
    )
    return replace(grid, description=f"{name} of {path.name}")


def _chosen_grid(names: Collection[str], wanted: str | None, path: Path) -> str:
    if wanted and wanted in names:
        return wanted
    if not wanted and len(names) == 1:
        return next(iter(names))
    raise InputError(f"{path} describes the grids {listed(names, 30)}. Choose one, as in --grid {path}:NAME")


def _griddesc_projection(entry: _ProjectionEntry, label: str) -> Projection:
    if entry.kind == _GDTYP_LONLAT:
        return LONLAT
    if entry.kind == _GDTYP_LAMBERT:
        definition = _lambert(first=entry.alpha, second=entry.beta, meridian=entry.gamma, origin=entry.y_centre)
    elif entry.kind == _GDTYP_POLAR:
        definition = _polar(hemisphere=entry.alpha, true_latitude=entry.beta, meridian=entry.gamma)
    else:
        raise InputError(f"{label} has GDTYP {entry.kind:g}. Use 1 (lon-lat), 2 (Lambert) or 6 (polar stereographic).")
    x, y = _projected(_on_sphere(definition), entry.x_centre, entry.y_centre)
    return _on_sphere(f"{definition} +x_0={-x:.6f} +y_0={-y:.6f}")


def _griddesc_entries(path: Path) -> tuple[dict[str, _ProjectionEntry], dict[str, _GridEntry]]:
    """Projections have a name and six numbers; grids have two names and seven."""
    text = decode(path.read_bytes(), str(path))[0]
    projections = {}
    grids = {}
    for names, numbers in _records(text):
        if len(numbers) < _NUMBERS_USED:
            continue
        used = numbers[:_NUMBERS_USED]
        match names:
            case [name]:
                projections[name] = _ProjectionEntry(*used)
            case [name, projection]:
                grids[name] = _GridEntry(projection, *used)
    if not grids:
        raise InputError(f"{path} is not a grid file. Give a .toml grid, a GRIDDESC file, or a WRF or CF NetCDF file.")
    return projections, grids


def _records(text: str) -> Iterator[tuple[list[str], list[float]]]:
    """Each line of numbers after the header, with the names that lead up to it."""
    names: list[str] = []
    for line in text.splitlines()[1:]:
        content, _, _comment = line.partition("!")
        names += _names_in(content)
        numbers = _numbers_in(content)
        if numbers:
            yield names, numbers
            names = []


def _names_in(line: str) -> list[str]:
    names = map(str.strip, _QUOTED.findall(line))
    return [name for name in names if name]


def _numbers_in(line: str) -> list[float]:
    """Fortran may write an exponent with D."""
    unquoted = _QUOTED.sub(" ", line)
    return [float(number.lower().replace("d", "e")) for number in _NUMBER.findall(unquoted)]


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
    projection = _on_sphere(_wrf_definition(domain, path))
    x, y = _projected(projection, domain.centre_lon, domain.centre_lat)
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
        return _lambert(parallel, domain.second_parallel, domain.meridian, domain.origin_lat)
    if domain.kind == _WRF_POLAR:
        return _polar(hemisphere=parallel, true_latitude=parallel, meridian=domain.meridian)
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
