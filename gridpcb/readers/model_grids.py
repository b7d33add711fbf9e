"""The grids of a GRIDDESC file, and the projections that CMAQ shares with WRF. Both use a sphere of 6370 km."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gridpcb.core.errors import InputError, listed, warn
from gridpcb.readers.decoding import decode
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.projection import LONLAT, Projection

MODEL_RADIUS = 6_370_000.0  # m

_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?")
_QUOTED = re.compile(r"""['"](.*?)['"]""")
_NUMBERS_USED = 6  # of each entry in a GRIDDESC file

_GDTYP_LONLAT = 1
_GDTYP_LAMBERT = 2
_GDTYP_POLAR = 6
_GDTYP_MERCATOR = 7


def on_sphere(definition: str) -> Projection:
    return Projection(f"{definition} +R={MODEL_RADIUS:.0f}")


def lambert(first: float, second: float, meridian: float, origin: float) -> str:
    return f"+proj=lcc +lat_1={first} +lat_2={second} +lon_0={meridian} +lat_0={origin}"


def polar(hemisphere: float, true_latitude: float, meridian: float) -> str:
    return f"+proj=stere +lat_0={np.copysign(90, hemisphere)} +lat_ts={true_latitude} +lon_0={meridian}"


def mercator(true_latitude: float, meridian: float) -> str:
    return f"+proj=merc +lat_ts={true_latitude} +lon_0={meridian}"


def projected(projection: Projection, lon: float, lat: float) -> tuple[float, float]:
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

    @property
    def can_only_be_degrees(self) -> bool:
        """In metres, it would be a plot of a few hundred metres at the very origin of its projection."""
        east = self.x_min + self.nx * self.dx
        north = self.y_min + self.ny * self.dy
        return self.x_min >= -180 and east <= 360 and self.y_min >= -90 and round(north, 6) <= 90


def from_griddesc(path: Path, entry: str | None) -> Grid:
    """The grid of a GRIDDESC file that was asked for, or else its only one."""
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
    """Two kinds of entry mean one thing to the I/O API, and may mean another if MCIP wrote them."""
    remedy = "If MCIP wrote this file, give the WRF file as the grid instead."
    if entry.kind == _GDTYP_MERCATOR and entry.alpha == 0:
        warn(f"{label} is read as true to scale at the equator, which MCIP states whatever WRF's TRUELAT1. {remedy}")
    if entry.kind == _GDTYP_POLAR and abs(entry.y_centre) != 90:
        warn(f"{label}: XORIG and YORIG are read as measured from XCENT and YCENT, and not from the pole. {remedy}")


def _griddesc_entries(path: Path) -> tuple[dict[str, _ProjectionEntry], dict[str, _GridEntry]]:
    """Projections have a name and six numbers; grids have two names and seven."""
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
