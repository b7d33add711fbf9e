"""The grids of CMAQ (GRIDDESC) and WRF (geo_em, wrfinput). Both models use a sphere of 6370 km."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gridpcb.core.errors import InputError, listed
from gridpcb.readers.sheets import decode
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.projection import LONLAT, Projection

MODEL_RADIUS = 6_370_000.0  # m
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?")


def _on_sphere(definition: str) -> Projection:
    return Projection(f"{definition} +R={MODEL_RADIUS:.0f}")


def _lambert(first: float, second: float, meridian: float, origin: float) -> str:
    return f"+proj=lcc +lat_1={first} +lat_2={second} +lon_0={meridian} +lat_0={origin}"


def _polar(hemisphere: float, true_latitude: float, meridian: float) -> str:
    return f"+proj=stere +lat_0={np.copysign(90, hemisphere)} +lat_ts={true_latitude} +lon_0={meridian}"


def from_griddesc(path: Path, entry: str | None) -> Grid:
    projections, grids = _griddesc_entries(path)
    if entry not in grids and (entry or len(grids) != 1):
        raise InputError(f"{path} describes the grids {listed(grids, 30)}. Choose one, as in --grid {path}:NAME")
    name = entry or next(iter(grids))
    system, (x_min, y_min, dx, dy, nx, ny) = grids[name]
    if system not in projections:
        raise InputError(f"{path}: the grid {name} uses the projection {system!r}, which is not listed. Add it.")
    kind, alpha, beta, gamma, x_centre, y_centre = projections[system]
    if kind not in (1, 2, 6):
        raise InputError(f"{path}: {name} has GDTYP {kind:g}. Use 1 (lon-lat), 2 (Lambert) or 6 (polar stereographic).")
    projection = LONLAT
    if kind != 1:
        definition = _lambert(alpha, beta, gamma, y_centre) if kind == 2 else _polar(alpha, beta, gamma)
        x, y = _on_sphere(definition).forward(np.array(x_centre), np.array(y_centre))
        projection = _on_sphere(f"{definition} +x_0={-float(x):.6f} +y_0={-float(y):.6f}")
    grid = Grid.regular(name, projection, (x_min, y_min), (dx, dy), int(nx), int(ny))
    return replace(grid, description=f"{name} of {path.name}")


def _griddesc_entries(path: Path) -> tuple[dict[str, list[float]], dict[str, tuple[str, list[float]]]]:
    """Projections have a name and six numbers; grids have two names and seven."""
    projections, grids, names = {}, {}, []
    for line in decode(path.read_bytes(), str(path))[0].splitlines()[1:]:
        line = line.partition("!")[0]
        names += [name.strip() for name in re.findall(r"""['"](.*?)['"]""", line) if name.strip()]
        numbers = [float(n.lower().replace("d", "e")) for n in _NUMBER.findall(re.sub(r"""['"].*?['"]""", " ", line))]
        if len(names) == 1 and len(numbers) >= 6:
            projections[names[0]] = numbers[:6]
        elif len(names) == 2 and len(numbers) >= 6:
            grids[names[0]] = (names[1], numbers[:6])
        names = [] if numbers else names
    if not grids:
        raise InputError(f"{path} is not a grid file. Give a .toml grid, a GRIDDESC file, or a WRF or CF NetCDF file.")
    return projections, grids


def from_wrf(dataset: Any, path: Path) -> Grid:
    """Built from the attributes, then held against the file's own cell centres."""
    try:
        kind = int(dataset.attrs["MAP_PROJ"])
        keys = ("TRUELAT1", "TRUELAT2", "STAND_LON", "CEN_LON", "CEN_LAT", "DX", "DY")
        first, second, meridian, centre_lon, centre_lat, dx, dy = (float(str(dataset.attrs[key])) for key in keys)
        nx, ny = (int(dataset.attrs[f"{axis}_GRID_DIMENSION"]) - 1 for axis in ("WEST-EAST", "SOUTH-NORTH"))
    except KeyError as error:
        raise InputError(f"{path} lacks the WRF attribute {error}. Give a geo_em or wrfinput file.") from None
    definitions = {
        1: _lambert(first, second, meridian, float(str(dataset.attrs.get("MOAD_CEN_LAT", centre_lat)))),
        2: _polar(first, first, meridian),
        3: f"+proj=merc +lat_ts={first} +lon_0={meridian}",
    }
    if kind not in definitions:
        raise InputError(f"{path} has MAP_PROJ {kind}. Use 1, 2 or 3, or describe the grid in a TOML file.")
    projection = _on_sphere(definitions[kind])
    x, y = projection.forward(np.array(centre_lon), np.array(centre_lat))
    grid = Grid.regular(path.stem, projection, (float(x) - nx * dx / 2, float(y) - ny * dy / 2), (dx, dy), nx, ny)
    for lon_name, lat_name in (("XLONG_M", "XLAT_M"), ("XLONG", "XLAT")):
        if lon_name in dataset.variables and lat_name in dataset.variables:
            lon, lat = (dataset[name][(0,) * (dataset[name].ndim - 2)].values for name in (lon_name, lat_name))
            x, y = projection.forward(lon.astype(float), lat.astype(float))
            if lon.shape != grid.shape or np.hypot((x - grid.x) / dx, (y - grid.y[:, None]) / dy).max() > 0.05:
                raise InputError(
                    f"{path}: {lon_name} and {lat_name} do not agree with the grid that its attributes describe. "
                    "Give a file that has not been cropped, or describe the grid in a TOML file."
                )
    return grid
