"""The layout of a CF output, shared by the file writer and the lazy Dataset."""

import datetime
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gridpcb.core.arrays import Array
from gridpcb.core.errors import InputError
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.spatial.grid import Grid

FORMAT_VERSION = 1  # of output files
MAPPING = "crs"


class Variable(NamedTuple):
    dimensions: tuple[str, ...]
    values: Array
    attributes: dict[str, Any]


def global_attributes(grid: Grid, own: dict[str, Any]) -> dict[str, Any]:
    return {
        "Conventions": "CF-1.8",
        **own,
        "gridpcb_format_version": np.int32(FORMAT_VERSION),
        "gridpcb_grid": grid.name,
    }


def check_version(attributes: Mapping[Any, Any], path: object) -> None:
    version, format = attributes.get("gridpcb_format_version"), attributes.get("gridpcb_format", "cf")
    if version is None:
        raise InputError(f"{path} was not written by gridpcb. Give the output of 'gridpcb run', or CEIP gridded text.")
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}; this gridpcb reads {FORMAT_VERSION}. Upgrade gridpcb.")
    if format != "cf":
        raise InputError(f"{path} is in the {format} format, made for a model. Run again with --format cf.")


def located(grid: Grid) -> dict[str, str]:
    return {"grid_mapping": MAPPING} | ({} if grid.is_lonlat else {"coordinates": "lat lon"})


def field_attributes(grid: Grid) -> dict[str, str]:
    return {"cell_methods": "time: mean area: mean", "cell_measures": "area: cell_area", **located(grid)}


def time_variables(axis: TimeAxis) -> dict[str, Variable]:
    """A step is stamped with its start."""
    origin = axis.start[0].astype("datetime64[Y]")
    bounds = (np.c_[axis.start, axis.end] - origin.astype("datetime64[h]")).astype(float)
    attributes = {"standard_name": "time", "long_name": "time", "units": f"hours since {origin}-01-01 00:00:00"}
    attributes |= {"calendar": "standard", "axis": "T", "bounds": "time_bnds"}
    return {"time": Variable(("time",), bounds[:, 0], attributes), "time_bnds": Variable(("time", "bnds"), bounds, {})}


def grid_variables(grid: Grid, area: Array | None = None) -> dict[str, Variable]:
    variables = {}
    for name, letter, centres, edges in zip(
        grid.dimensions, "YX", (grid.y, grid.x), (grid.y_edges, grid.x_edges), strict=True
    ):
        attributes = _axis_attributes(grid, letter) | {"axis": letter, "bounds": f"{name}_bnds"}
        variables[name] = Variable((name,), centres, attributes)
        variables[f"{name}_bnds"] = Variable((name, "bnds"), np.c_[edges[:-1], edges[1:]], {})
    if not grid.is_lonlat:
        corners = grid.projection.inverse(*np.meshgrid(grid.x_edges, grid.y_edges))
        for name, letter, centres, nodes in zip(("lon", "lat"), "XY", grid.centres(), corners, strict=True):
            around = np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], axis=-1)
            if name == "lon":
                around += 360 * np.round((centres[..., None] - around) / 360)
            variables[name] = Variable(grid.dimensions, centres, _degrees(letter) | {"bounds": f"{name}_bnds"})
            variables[f"{name}_bnds"] = Variable((*grid.dimensions, "corner"), around, {})
    described = {"standard_name": "cell_area", "long_name": "true area of the cell", "units": "m2", **located(grid)}
    variables["cell_area"] = Variable(grid.dimensions, grid.area if area is None else area, described)
    variables[MAPPING] = Variable((), np.array(0, np.int32), _grid_mapping(grid))
    return variables


def _degrees(letter: str) -> dict[str, str]:
    name, direction = ("longitude", "east") if letter == "X" else ("latitude", "north")
    return {"standard_name": name, "long_name": name, "units": f"degrees_{direction}"}


def _axis_attributes(grid: Grid, letter: str) -> dict[str, str]:
    if grid.is_lonlat:
        return _degrees(letter)
    if grid.projection.crs.is_geographic:
        name = "grid_" + _degrees(letter)["standard_name"]
        return {"standard_name": name, "long_name": name, "units": "degrees"}
    name, metres = f"projection_{letter.lower()}_coordinate", grid.projection.metres_per_unit
    return {"standard_name": name, "long_name": name, "units": "m" if metres == 1 else f"{metres} m"}


def _grid_mapping(grid: Grid) -> dict[str, Any]:
    mapping = grid.projection.crs.to_cf()
    if mapping.get("grid_mapping_name") == "polar_stereographic":
        mapping.setdefault(
            "latitude_of_projection_origin", float(np.copysign(90, mapping.get("standard_parallel", 90)))
        )
    if mapping.get("inverse_flattening") == 0:
        mapping["earth_radius"] = mapping.pop("semi_major_axis")
        del mapping["semi_minor_axis"], mapping["inverse_flattening"]
    # The names are in crs_wkt. CF takes them only as a full set from a fixed list.
    return {key: value for key, value in mapping.items() if key == "grid_mapping_name" or not key.endswith("_name")}


def history_line(action: str) -> str:
    return f"{datetime.datetime.now(datetime.UTC):%Y-%m-%dT%H:%M:%SZ}: gridpcb {action}"
