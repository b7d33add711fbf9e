"""Where the values of a NetCDF variable lie: the units, order and bounds of its horizontal axes."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pyproj

from gridpcb.core.arrays import Array, Floats, Integers
from gridpcb.core.errors import InputError, warn
from gridpcb.readers import netcdf
from gridpcb.spatial.projection import Projection, axis_unit, nearest_turn

if TYPE_CHECKING:
    import xarray as xr

_EVEN = 0.01  # the part of a step by which a pixel centre may be off its place
_FOOT = 0.3048  # m
_ANGLE = re.compile(r"deg|°|^(1|-|none|unknown|)$")  # or no unit at all


@dataclass(frozen=True, kw_only=True)
class Axis:
    """In ascending order, in the unit of the CRS, and with no jump in longitude."""

    name: str
    order: Integers  # where each value is stored
    points: Floats
    bounds: Floats | None  # a row for each point, from low to high

    @property
    def is_stored_ascending(self) -> bool:
        return bool((np.diff(self.order) == 1).all())

    @property
    def is_stored_descending(self) -> bool:
        return len(self.order) > 1 and bool((np.diff(self.order) == -1).all())

    @property
    def stored_order(self) -> slice | Integers:
        """``order``, as a slice if it can be, which is quicker to read from a file."""
        if self.is_stored_descending:
            return slice(None, None, -1)
        if self.is_stored_ascending:
            return slice(None)
        return self.order

    @property
    def centres(self) -> Floats:
        """The points, unless the bounds show them to be corners."""
        if self.bounds is None:
            return self.points
        widths = np.ptp(self.bounds, axis=1, keepdims=True)
        is_on_edge = np.abs(self.bounds - self.points[:, None]) <= _EVEN * widths
        if is_on_edge.all(axis=0).any():
            return self.bounds.mean(axis=1)
        return self.points


def read_axis(dataset: "xr.Dataset", name: str, projection: Projection, label: str, is_x: bool) -> Axis:
    coordinate = dataset[name]
    if coordinate.dtype.kind not in "iuf" or not np.isfinite(coordinate.values).all() or not coordinate.size:
        raise InputError(f"{label}: {name} needs a number for each cell. Correct its values.")
    factor = _to_crs_unit(coordinate, projection.crs, label)
    points = _decimals(coordinate.values) * factor
    bounds = _stored_bounds(dataset, name, label)
    if bounds is not None:
        bounds = _decimals(bounds) * factor
    if is_x and projection.is_lonlat:
        points = netcdf.unwrapped(points)
        if bounds is not None:
            bounds = _beside(bounds, points)
    order = np.argsort(points, kind="stable")
    if bounds is not None:
        bounds = np.sort(bounds[order], axis=1)
    axis = Axis(name=name, order=order, points=points[order], bounds=bounds)
    _warn_of_lost_bounds(axis, coordinate, label)
    return axis


def _decimals(values: Array) -> Floats:
    """A float32 such as 10.1 is read as the decimal that it stood for."""
    if values.dtype == np.float32:
        values = values.astype(str)
    return values.astype(float)


def _stored_bounds(dataset: "xr.Dataset", axis: str, label: str) -> Array | None:
    name = netcdf.bounds_name(dataset[axis], dataset)
    if name is None:
        return None
    bounds = dataset[name]
    if bounds.ndim == 1 and bounds.size == dataset.sizes[axis] + 1:
        return np.column_stack([bounds.values[:-1], bounds.values[1:]])
    if axis not in bounds.dims:
        raise InputError(f"{label}: {name} does not lie along {axis}. It needs two bounds for each of its values.")
    # Joining files along time repeats the bounds in every step.
    repeats = [other for other in bounds.dims if other != axis][:-1]
    pairs = bounds.isel(dict.fromkeys(repeats, 0)).transpose(axis, ...).values
    if pairs.shape[1:] != (2,) or not np.isfinite(pairs).all():
        raise InputError(f"{label}: {name} needs two numbers for each value of {axis}. Correct or remove it.")
    return pairs


def _beside(bounds: Floats, lon: Floats) -> Floats:
    """Bounds on the same turn as their longitudes. A cell that goes right round keeps its width."""
    if len(lon) == 1 and np.ptp(bounds) == 360:
        return bounds
    return nearest_turn(bounds, lon[:, None])


def _to_crs_unit(coordinate: "xr.DataArray", crs: pyproj.CRS, label: str) -> float:
    units = str(coordinate.attrs.get("units", "")).strip()
    metres = netcdf.metres_in(units)
    if crs.is_geographic and units.lower() in ("rad", "radian", "radians"):
        return 1 / axis_unit(crs)
    if metres is None or crs.is_geographic:
        if not _ANGLE.search(units.lower()):
            warn(f"{label}: {coordinate.name} is in {units!r}, but is read in the unit of its CRS, {crs.name}.")
        return 1
    is_same = np.isclose(metres, axis_unit(crs), rtol=netcdf.SAME_LENGTH, atol=0)
    # Some writers label every projected axis as metres, also where the CRS is in feet.
    is_mislabelled = metres == 1 and np.isclose(axis_unit(crs), _FOOT, rtol=netcdf.SAME_LENGTH)
    if is_same or is_mislabelled:
        return 1
    return metres / axis_unit(crs)


def _warn_of_lost_bounds(axis: Axis, coordinate: "xr.DataArray", label: str) -> None:
    """Only where the values are whole multiples of their step, as corners usually are."""
    name = netcdf.reference(coordinate, "bounds")
    if not name or axis.bounds is not None or not are_even(axis.points):
        return
    steps_from_zero = axis.points[0] / _step(axis.points)
    if abs(steps_from_zero - round(steps_from_zero)) < _EVEN:
        warn(f"{label} lacks the bounds {name}, so the values of {axis.name} are taken as the centres of its cells.")


def _step(values: Floats) -> float:
    return float(values[-1] - values[0]) / max(len(values) - 1, 1)


def are_even(values: Floats) -> bool:
    step = _step(values)
    even = values[0] + step * np.arange(len(values))
    return bool(step) and np.allclose(values, even, rtol=0, atol=_EVEN * step)


def pixel_edges(axis: Axis, label: str) -> Floats:
    """From the bounds if they say more than the points do, and else from points that are evenly spaced centres."""
    if are_even(axis.points):
        step = _step(axis.points)
        edges = axis.points[0] - step / 2 + step * np.arange(len(axis.points) + 1)
        if axis.bounds is None or _are_centred(axis.bounds, axis.points):
            return edges
    if axis.bounds is None:
        raise InputError(f"{label}: {axis.name} needs two or more evenly spaced values, or bounds. Regrid it.")
    return adjoining_edges(axis.bounds, _EVEN, axis.name, label)


def _are_centred(bounds: Floats, points: Floats) -> bool:
    return np.allclose(bounds.mean(axis=1), points, rtol=0, atol=_EVEN * _step(points))


def adjoining_edges(bounds: Floats, slack: float, axis: str, label: str) -> Floats:
    """``slack`` is the gap or overlap that is allowed, as a part of the narrowest cell."""
    lower, upper = bounds.T
    narrowest = np.ptp(bounds, axis=1).min()
    if not narrowest or not np.allclose(lower[1:], upper[:-1], rtol=0, atol=slack * narrowest):
        raise InputError(f"{label}: the cells along {axis} have gaps or overlaps, and must adjoin.")
    return np.append(lower, upper[-1])
