"""Read the grids of CMAQ and WRF from GRIDDESC files, and from WRF files such as geo_em and wrfinput.

The two models share their projections, and both use a sphere of radius 6370 km.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridpcb.core import limits
from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.readers.coordinates import cells_astray
from gridpcb.readers.tables.files import decode
from gridpcb.spatial.grid import Grid, even_edges
from gridpcb.spatial.projection import LONLAT, Projection

if TYPE_CHECKING:
    import xarray as xr


# --- Shared projections and GRIDDESC files


MODEL_RADIUS = 6_370_000.0  # m

_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?")
_QUOTED = re.compile(r"""['"](.*?)['"]""")
_NUMBERS_USED = 6  # of each entry in a GRIDDESC file

_GDTYP_LONLAT = 1
_GDTYP_LAMBERT = 2
_GDTYP_POLAR = 6
_GDTYP_MERCATOR = 7


def on_sphere(definition: str) -> Projection:
    """Return the projection that a PROJ string defines on the models' sphere of radius 6370 km."""
    return Projection(f"{definition} +R={MODEL_RADIUS:.0f}")


def lambert(first: float, second: float, meridian: float, origin: float) -> str:
    """Return the PROJ string of a Lambert conformal conic projection.

    The arguments are the two standard parallels, the central meridian and the latitude of origin, in degrees.
    """
    return f"+proj=lcc +lat_1={first} +lat_2={second} +lon_0={meridian} +lat_0={origin}"


def polar(hemisphere: float, true_latitude: float, meridian: float) -> str:
    """Return the PROJ string of a polar stereographic projection, about the pole with the sign of ``hemisphere``."""
    return f"+proj=stere +lat_0={np.copysign(90, hemisphere)} +lat_ts={true_latitude} +lon_0={meridian}"


def mercator(true_latitude: float, meridian: float) -> str:
    """Return the PROJ string of a Mercator projection that is true to scale at ``true_latitude``, in degrees."""
    return f"+proj=merc +lat_ts={true_latitude} +lon_0={meridian}"


def projected(projection: Projection, lon: float, lat: float) -> tuple[float, float]:
    """Return the x and y of one longitude and latitude, in the unit of the projection."""
    x, y = projection.forward(np.array(lon), np.array(lat))
    return float(x), float(y)


class _ProjectionEntry(NamedTuple):
    """The fields are in the order of a GRIDDESC file: GDTYP, P_ALP, P_BET, P_GAM, XCENT and YCENT."""

    kind: float
    alpha: float
    beta: float
    gamma: float
    x_centre: float
    y_centre: float


class _GridEntry(NamedTuple):
    """The fields are in the order of a GRIDDESC file: COORD_NAME, XORIG, YORIG, XCELL, YCELL, NCOLS and NROWS."""

    projection: str
    x_min: float
    y_min: float
    dx: float
    dy: float
    nx: float
    ny: float

    @property
    def can_only_be_degrees(self) -> bool:
        """Return whether the grid's extent lies within the ranges of longitude and latitude.

        In metres, it would be a plot of a few hundred metres at the very origin of its projection.
        """
        east = self.x_min + self.nx * self.dx
        north = self.y_min + self.ny * self.dy
        return self.x_min >= -180 and east <= 360 and self.y_min >= -90 and round(north, 6) <= 90


def from_griddesc(path: Path, entry: str | None) -> Grid:
    """Return the grid of a GRIDDESC file that ``entry`` names, or else its only one."""
    projections, grids = _griddesc_entries(path)
    name = _chosen_grid(grids, entry, path)
    cells = grids[name]
    grid = Grid.regular(
        name=name,
        projection=_projection_of(cells, projections, f"{path}: {name}"),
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


def _projection_of(cells: _GridEntry, projections: dict[str, _ProjectionEntry], label: str) -> Projection:
    if cells.projection in projections:
        return _griddesc_projection(projections[cells.projection], label)
    unlisted = f"{label} uses the projection {cells.projection!r}, which is not listed."
    if not cells.can_only_be_degrees:
        raise InputError(f"{unlisted} Add it.")
    warn(f"{unlisted} Its numbers fit only degrees, so it is read as longitude and latitude.")
    return LONLAT


def _griddesc_projection(entry: _ProjectionEntry, label: str) -> Projection:
    if entry.kind == _GDTYP_LONLAT:
        return LONLAT
    if entry.kind == _GDTYP_LAMBERT:
        definition = lambert(first=entry.alpha, second=entry.beta, meridian=entry.gamma, origin=entry.y_centre)
    elif entry.kind == _GDTYP_POLAR:
        definition = polar(hemisphere=entry.alpha, true_latitude=entry.beta, meridian=entry.gamma)
    elif entry.kind == _GDTYP_MERCATOR:
        definition = mercator(true_latitude=entry.alpha, meridian=entry.gamma)
    else:
        raise InputError(
            f"{label} has GDTYP {entry.kind:g}. Use 1 (lon-lat), 2 (Lambert), 6 (polar stereographic) or 7 (Mercator)."
        )
    _warn_of_mcip(entry, label)
    x, y = projected(on_sphere(definition), entry.x_centre, entry.y_centre)
    return on_sphere(f"{definition} +x_0={-x:.6f} +y_0={-y:.6f}")


def _warn_of_mcip(entry: _ProjectionEntry, label: str) -> None:
    """Warn of the two kinds of entry that mean one thing to the I/O API, and may mean another to MCIP."""
    remedy = "If MCIP wrote this file, give the WRF file as the grid instead."
    if entry.kind == _GDTYP_MERCATOR and entry.alpha == 0:
        warn(f"{label} is read as true to scale at the equator, which MCIP states whatever WRF's TRUELAT1. {remedy}")
    if entry.kind == _GDTYP_POLAR and abs(entry.y_centre) != 90:
        warn(f"{label}: XORIG and YORIG are read as measured from XCENT and YCENT, and not from the pole. {remedy}")


def _griddesc_entries(path: Path) -> tuple[dict[str, _ProjectionEntry], dict[str, _GridEntry]]:
    """Return the projections and the grids of a GRIDDESC file, each by name.

    Projections have a name and six numbers; grids have two names and seven.
    """
    text = decode(path.read_bytes(), str(path)).text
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
    """Yield the names that lead up to each line of numbers after the header, and those numbers."""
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
    """Return the numbers outside quotes in a line. Fortran may write an exponent with D."""
    unquoted = _QUOTED.sub(" ", line)
    return [float(number.lower().replace("d", "e")) for number in _NUMBER.findall(unquoted)]


# --- WRF files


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
    """A WRF grid comes from a WRF file, so CMAQ will know it by MCIP's description of it."""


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
    """Return the grid that a WRF file's attributes describe, checked against the file's own cell centres."""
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
    """Return in degrees a step that WPS stores as its length at the equator.

    That length is a float32, so a step that is nearly a round one is given back as round.
    """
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
    """Return the domain with defaults for what the namelist left out, which WPS writes as 1e20."""
    if abs(domain.second_parallel) > 90:
        domain = domain._replace(second_parallel=domain.first_parallel)
    if abs(domain.meridian) > 360:
        domain = domain._replace(meridian=domain.centre_lon)
    return domain


def _decimal(attribute: object) -> float:
    """Return a float32 such as 10.1 as the decimal that it stood for."""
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
