"""Lay out a CF output, for both the file writer and the lazy Dataset.

xarray drops the bounds from ``dataset[["pcb"]]``, and may drop a flux's units in arithmetic. It keeps the attributes of
the axes, so enough is noted there to bring both back.
"""

import datetime
import os
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyproj

from gridpcb.core.arrays import Array, Floats
from gridpcb.core.errors import InputError
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.schema.variables import FLUX_UNITS, ByRows
from gridpcb.spatial.grid import Grid, midpoints
from gridpcb.spatial.projection import nearest_turn

# --- CF variables and attributes


FORMAT_VERSION = 1  # of estimates, hotspots, reports, and the files for GLEMOS, CMAQ, BETR and CEIP
GRIDDED_VERSION = 4  # of all other outputs; docs/outputs.md says what the earlier ones lack
MAPPING = "crs"
HEIGHT = "height"
OF_WHOLE_COLUMN = {"cell_methods": "time: mean area: mean"}
BY_HEIGHT = {"cell_methods": f"time: mean area: mean {HEIGHT}: sum"}  # marks a field that has that dimension
LEVELS = "gridpcb_levels"  # of such a field: the middles of its levels. Arithmetic drops it where they differ

Attributes: TypeAlias = dict[str, Any]  # of NetCDF, whose values are text, numbers or arrays
_OfRows: TypeAlias = Callable[[slice], Floats]

_LON, _LAT = 0, 1
_DEGREES = {
    "X": {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"},
    "Y": {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"},
}


class Variable(NamedTuple):
    """A variable holds the dimensions, values and attributes of one NetCDF variable, but not its name."""

    dimensions: tuple[str, ...]
    values: Array | ByRows
    attributes: Attributes


def global_attributes(grid: Grid, own: Attributes) -> Attributes:
    """Return a file's global attributes: ``own``, the CF convention, the format version and the grid's name."""
    return {
        "Conventions": "CF-1.8",
        **own,
        "gridpcb_format_version": np.int32(GRIDDED_VERSION),
        "gridpcb_grid": grid.name,
    }


def check_version(attributes: Attributes, path: object) -> None:
    """Raise an InputError unless a file's global attributes are those of a CF output that this version can read."""
    version = attributes["gridpcb_format_version"]
    if version > GRIDDED_VERSION:
        raise InputError(f"{path} has format version {version}; this gridpcb reads {GRIDDED_VERSION}. Upgrade gridpcb.")
    layout = attributes.get("gridpcb_format", "cf")
    if layout != "cf":
        raise InputError(f"{path} is in the {layout} format, made for a model. Run again with --format cf.")


def history_line(action: str) -> str:
    """Return a line for the ``history`` attribute, which stamps an action with the present time in UTC."""
    now = datetime.datetime.now(datetime.UTC)
    return f"{now:%Y-%m-%dT%H:%M:%SZ}: gridpcb {action}"


def located(grid: Grid) -> dict[str, str]:
    """Return the attributes that tie a variable to its grid: the grid mapping and, unless lon-lat, the coordinates."""
    attributes = {"grid_mapping": MAPPING}
    if not grid.is_lonlat:
        attributes["coordinates"] = "lat lon"
    return attributes


def field_attributes(grid: Grid) -> dict[str, str]:
    """Return the cell methods, cell measures and grid attributes of a flux that is not split by height."""
    return {
        **OF_WHOLE_COLUMN,
        "cell_measures": "area: cell_area",
        **located(grid),
    }


def field_dimensions(grid: Grid, attributes: Mapping[str, object]) -> tuple[str, ...]:
    """Return a field's dimensions: time, then height if its attributes mark it so, then the grid's y and x."""
    if BY_HEIGHT.items() <= attributes.items():
        return ("time", HEIGHT, *grid.dimensions)
    return ("time", *grid.dimensions)


def height_attributes(edges: Floats) -> dict[str, str]:
    """Return the attributes that mark a flux as split by height, and list the middles of its levels in m."""
    return BY_HEIGHT | {LEVELS: " ".join(map(repr, midpoints(edges).tolist()))}


def height_variables(edges: Floats, comment: str) -> dict[str, Variable]:
    """Return the height coordinate and its bounds, for level edges in m above the ground.

    A flux holds what is released within each level, so its sum over them is the whole.
    """
    bounds = np.column_stack([edges[:-1], edges[1:]])
    attributes = {
        "standard_name": "height",
        "long_name": "height of release above the ground",
        "units": "m",
        "positive": "up",
        "axis": "Z",
        "bounds": f"{HEIGHT}_bnds",
        "comment": comment,
    }
    return {
        HEIGHT: Variable(dimensions=(HEIGHT,), values=bounds.mean(axis=1), attributes=attributes),
        f"{HEIGHT}_bnds": Variable(dimensions=(HEIGHT, "bnds"), values=bounds, attributes={}),
    }


def time_variables(axis: TimeAxis) -> dict[str, Variable]:
    """Return the time coordinate and its bounds, in hours since the start of the first year.

    A step is stamped with its start.
    """
    origin = axis.start[0].astype("datetime64[Y]")
    edges = np.column_stack([axis.start, axis.end])
    hours = (edges - origin.astype("datetime64[h]")).astype(float)
    attributes = {
        "standard_name": "time",
        "long_name": "time",
        "units": f"hours since {origin}-01-01 00:00:00",
        "calendar": "standard",
        "axis": "T",
        "bounds": "time_bnds",
    }
    return {
        "time": Variable(dimensions=("time",), values=hours[:, 0], attributes=attributes),
        "time_bnds": Variable(dimensions=("time", "bnds"), values=hours, attributes={}),
    }


def grid_variables(grid: Grid, area: Array | None = None) -> dict[str, Variable]:
    """Return a grid's coordinates, bounds, cell areas and CRS by name. ``area``, in m2, replaces its own areas."""
    y_name, x_name = grid.dimensions
    variables = _axis_variables(grid, y_name, "Y", grid.y, grid.y_edges)
    variables |= _axis_variables(grid, x_name, "X", grid.x, grid.x_edges)
    if not grid.is_lonlat:
        variables |= _lonlat_variables(grid)
    variables["cell_area"] = _area_variable(grid, area)
    variables[MAPPING] = Variable(dimensions=(), values=np.array(0, np.int32), attributes=_grid_mapping(grid))
    return variables


def _axis_variables(grid: Grid, name: str, letter: str, centres: Floats, edges: Floats) -> dict[str, Variable]:
    bounds_name = f"{name}_bnds"
    bounds = np.column_stack([edges[:-1], edges[1:]])
    attributes = _axis_attributes(grid, letter) | {"axis": letter, "bounds": bounds_name}
    return {
        name: Variable(dimensions=(name,), values=centres, attributes=attributes),
        bounds_name: Variable(dimensions=(name, "bnds"), values=bounds, attributes={}),
    }


def _axis_attributes(grid: Grid, letter: str) -> dict[str, str]:
    if grid.is_lonlat:
        return _DEGREES[letter]
    if grid.projection.crs.is_geographic:
        name = "grid_" + _DEGREES[letter]["standard_name"]
        units = "degrees"
    else:
        name = f"projection_{letter.lower()}_coordinate"
        units = _length_units(grid.projection.metres_per_unit)
    return {"standard_name": name, "long_name": name, "units": units}


def _length_units(metres: float) -> str:
    if metres == 1:
        return "m"
    return f"{metres} m"


def _lonlat_variables(grid: Grid) -> dict[str, Variable]:
    """Return the longitudes and latitudes of a projected grid's cell centres and corners.

    They take 80 bytes a cell, so they are computed by rows on request.
    """
    variables = _with_corners(grid, "lon", "X", partial(_centres, grid, _LON), partial(_corner_longitudes, grid))
    variables |= _with_corners(grid, "lat", "Y", partial(_centres, grid, _LAT), partial(_corners, grid, _LAT))
    return variables


def _centres(grid: Grid, coordinate: int, rows: slice) -> Floats:
    return grid.projection.inverse(*np.meshgrid(grid.x, grid.y[rows]))[coordinate]


def _corner_longitudes(grid: Grid, rows: slice) -> Floats:
    centres = _centres(grid, _LON, rows)
    return nearest_turn(_corners(grid, _LON, rows), centres[..., None])


def _corners(grid: Grid, coordinate: int, rows: slice) -> Floats:
    """Return one coordinate of each cell's corners, anticlockwise from the lower left, shaped (rows, columns, 4)."""
    y_edges = grid.y_edges[rows.start : rows.stop + 1]
    nodes = grid.projection.inverse(*np.meshgrid(grid.x_edges, y_edges))[coordinate]
    lower = nodes[:-1]
    upper = nodes[1:]
    return np.stack([lower[:, :-1], lower[:, 1:], upper[:, 1:], upper[:, :-1]], axis=-1)


def _with_corners(grid: Grid, name: str, letter: str, centres: _OfRows, corners: _OfRows) -> dict[str, Variable]:
    bounds_name = f"{name}_bnds"
    attributes = _DEGREES[letter] | {"bounds": bounds_name}
    of_centres = ByRows(shape=grid.shape, compute=centres)
    of_corners = ByRows(shape=(*grid.shape, 4), compute=corners)
    return {
        name: Variable(dimensions=grid.dimensions, values=of_centres, attributes=attributes),
        bounds_name: Variable(dimensions=(*grid.dimensions, "corner"), values=of_corners, attributes={}),
    }


def _area_variable(grid: Grid, area: Floats | None) -> Variable:
    if area is None:
        area = grid.area
    attributes = {
        "standard_name": "cell_area",
        "long_name": "true area of the cell",
        "units": "m2",
        **located(grid),
    }
    return Variable(dimensions=grid.dimensions, values=area, attributes=attributes)


def _grid_mapping(grid: Grid) -> Attributes:
    """Return the CF attributes of a grid's CRS, or ``crs_wkt`` alone where they would describe another CRS."""
    crs = grid.projection.crs
    mapping = crs.to_cf()
    if not _holds_all_parameters(mapping, crs):
        return {"crs_wkt": mapping["crs_wkt"]}
    if mapping.get("grid_mapping_name") == "lambert_conformal_conic":
        mapping.setdefault("latitude_of_projection_origin", mapping["standard_parallel"])
    if mapping.get("grid_mapping_name") == "polar_stereographic":
        pole = np.copysign(90, mapping.get("standard_parallel", 90))
        mapping.setdefault("latitude_of_projection_origin", float(pole))
    is_sphere = mapping.get("inverse_flattening") == 0
    if is_sphere:
        mapping["earth_radius"] = mapping.pop("semi_major_axis")
        del mapping["semi_minor_axis"]
        del mapping["inverse_flattening"]
    return {key: value for key, value in mapping.items() if not _names_a_part(key)}


def _holds_all_parameters(mapping: Attributes, crs: pyproj.CRS) -> bool:
    """Return whether each angle, in degrees, and each scale factor of a CRS stands among its CF attributes.

    pyproj copies angles in grads as they are, and leaves out a parameter for which CF has no name.
    """
    meridian = crs.prime_meridian
    assert meridian is not None
    wanted = [np.degrees(meridian.longitude * float(meridian.unit_conversion_factor))]
    for kind, value in _projection_parameters(crs):
        if kind == "angular":
            wanted.append(np.degrees(value))
        elif kind == "scale":
            wanted.append(value)
    held = np.hstack([0, 1, *(value for value in mapping.values() if not isinstance(value, str))])
    return all(np.isclose(held, value, rtol=1e-9, atol=0).any() for value in wanted)


def _projection_parameters(crs: pyproj.CRS) -> list[tuple[str, float]]:
    """Return the kind and the value, in SI units, of each parameter of a projection."""
    if crs.is_bound and crs.source_crs is not None:  # its own operation is the shift of datum
        crs = crs.source_crs
    if not crs.is_projected or crs.coordinate_operation is None:
        return []
    parameters = crs.coordinate_operation.params
    return [(one.unit_category, float(one.value) * one.unit_conversion_factor) for one in parameters]


def _names_a_part(key: str) -> bool:
    """Return whether an attribute names a part of a CRS, such as its datum.

    Those names are in crs_wkt. CF takes them only as a full set from a fixed list.
    """
    return key.endswith("_name") and key != "grid_mapping_name"


# --- Notes on the axes


STEP = "gridpcb_step"  # of time, of each flux, and of the whole Dataset: year, month, day or hour
FLUXES = "gridpcb_fluxes"  # of time: the names of the variables in kg m-2 s-1
CELLS = "gridpcb_cells"  # of time: the number of cells that the budget's mass lies in
_EDGES = "gridpcb_edges"  # of a horizontal axis: all its edges or, if they are even, the first and the last
_COUNT = "gridpcb_count"  # of a horizontal axis: its cells
_DECIMALS = 10
CELL_SIZE = "gridpcb_cell_size"  # of a flux, beside its STEP
STAMPS = "gridpcb_stamps"  # of a flux: the names of those two. Arithmetic drops an attribute in which results differ
_ARRAY_NAME = re.compile(r"flux-(?P<step>[a-z]+)-(?P<cell_size>.+)-[0-9a-f]+")


class Resolution(NamedTuple):
    """A resolution holds the time step and the cell size that a flux had when it was made or opened."""

    step: str
    cell_size: float  # the greatest width times the greatest height, in the units of its axes

    @classmethod
    def of(cls, grid: Grid, axis: TimeAxis) -> "Resolution":
        """Return the resolution of a grid and a time axis."""
        return cls(step=axis.step, cell_size=float(np.diff(grid.x_edges).max() * np.diff(grid.y_edges).max()))

    @classmethod
    def in_name(cls, name: str) -> "Resolution | None":
        """Return the resolution that ``array_name`` put into a name, or None for any other name."""
        found = _ARRAY_NAME.fullmatch(name)
        if found is None:
            return None
        return cls(step=found["step"], cell_size=float(found["cell_size"]))

    @property
    def _rounded_size(self) -> float:
        return float(f"{self.cell_size:.6g}")

    def array_name(self) -> str:
        """Return a new name for a flux's Dask array, which stays in the graph of all that is computed from it."""
        return f"flux-{self.step}-{self._rounded_size}-{os.urandom(8).hex()}"

    def stamped(self, attributes: Mapping[str, object]) -> Attributes:
        """Return the attributes of a variable with this resolution among them, if it is a flux."""
        if attributes.get("units") != FLUX_UNITS:
            return dict(attributes)
        return {**attributes, STEP: self.step, CELL_SIZE: self._rounded_size, STAMPS: f"{STEP} {CELL_SIZE}"}


def noted_axes(grid: Grid, axis: TimeAxis, fields: Mapping[str, Mapping[str, object]]) -> dict[str, Variable]:
    """Return a result's time and grid variables, with the attributes from which bounds and units can be restored.

    ``fields`` are the attributes of its variables, by name.
    """
    variables = time_variables(axis) | grid_variables(grid)
    y_name, x_name = grid.dimensions
    fluxes = [name for name, attributes in fields.items() if attributes.get("units") == FLUX_UNITS]
    variables["time"].attributes.update({STEP: axis.step, FLUXES: " ".join(fluxes), CELLS: np.int32(grid.size)})
    variables[y_name].attributes.update(edge_notes(grid.y_edges))
    variables[x_name].attributes.update(edge_notes(grid.x_edges))
    return variables


def describes_cells(name: str) -> bool:
    """Return whether a variable holds bounds, cell areas or the CRS.

    Such variables are made coordinates, so that arithmetic on a Dataset leaves them alone.
    """
    return name.endswith("_bnds") or name in ("cell_area", MAPPING)


def edge_notes(edges: Floats) -> Attributes:
    """Return the attributes that record an axis's cell count and edges: only the outer two if evenly spaced."""
    count = np.int32(len(edges) - 1)
    short = {_EDGES: edges[[0, -1]], _COUNT: count}
    if np.allclose(_even_edges(short), edges, rtol=1e-13, atol=10.0**-_DECIMALS):
        return short
    return {_EDGES: edges, _COUNT: count}


def without_edge_notes(attributes: Attributes) -> Attributes:
    """Return a copy of an axis's attributes without those that ``edge_notes`` gives."""
    return {key: value for key, value in attributes.items() if key not in (_EDGES, _COUNT)}


def noted_edges(attributes: Attributes) -> Floats | None:
    """Return the cell edges that an axis had when it was made, or None if its attributes do not record them."""
    if _EDGES not in attributes or _COUNT not in attributes:
        return None
    if len(attributes[_EDGES]) == 2:
        return _even_edges(attributes)
    return np.asarray(attributes[_EDGES])


def _even_edges(attributes: Attributes) -> Floats:
    first, last = attributes[_EDGES]
    return np.linspace(first, last, int(attributes[_COUNT]) + 1).round(_DECIMALS)
