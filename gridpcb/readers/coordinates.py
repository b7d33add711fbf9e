"""Read the horizontal axes (units, order and bounds) and the time axis (months and step lengths) of a NetCDF input."""

import datetime
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
import pyproj

from gridpcb.core.arrays import Array, Floats, Integers
from gridpcb.core.errors import InputError, warn
from gridpcb.readers import netcdf
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.projection import Projection, axis_unit, nearest_turn

if TYPE_CHECKING:
    import cftime
    import xarray as xr


# --- Horizontal axes


_EVEN = 0.01  # the part of a step by which a pixel centre may be off its place
_FOOT = 0.3048  # m
_ANGLE = re.compile(r"deg|°|^(1|-|none|unknown|)$")  # or no unit at all


@dataclass(frozen=True, kw_only=True)
class Axis:
    """An axis holds coordinates in ascending order, in the unit of the CRS, and with no jump in longitude."""

    name: str
    order: Integers  # where each value is stored
    points: Floats
    bounds: Floats | None  # a row for each point, from low to high

    @property
    def is_stored_ascending(self) -> bool:
        """Return whether the values are stored in ascending order."""
        return bool((np.diff(self.order) == 1).all())

    @property
    def is_stored_descending(self) -> bool:
        """Return whether there are several values, stored in descending order."""
        return len(self.order) > 1 and bool((np.diff(self.order) == -1).all())

    @property
    def stored_order(self) -> slice | Integers:
        """Return ``order``, as a slice if it can be one, which is quicker to read from a file."""
        if self.is_stored_descending:
            return slice(None, None, -1)
        if self.is_stored_ascending:
            return slice(None)
        return self.order

    @property
    def centres(self) -> Floats:
        """Return the points, or the middles of the bounds if those show the points to be corners."""
        if self.bounds is None:
            return self.points
        widths = np.ptp(self.bounds, axis=1, keepdims=True)
        is_on_edge = np.abs(self.bounds - self.points[:, None]) <= _EVEN * widths
        if is_on_edge.all(axis=0).any():
            return self.bounds.mean(axis=1)
        return self.points


def read_axis(dataset: "xr.Dataset", name: str, projection: Projection, label: str, is_x: bool) -> Axis:
    """Return the coordinate ``name`` as an ascending axis in the unit of the CRS, with its bounds if it has any."""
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
    """Return the values as float64, reading a float32 such as 10.1 as the decimal that it stood for."""
    if values.dtype == np.float32:
        values = values.astype(str)
    return values.astype(float)


def _stored_bounds(dataset: "xr.Dataset", axis: str, label: str) -> Array | None:
    """Return the bounds of an axis in stored order and units, shaped (points, 2), or None if it has none."""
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
    """Return the bounds on the same turn as their longitudes. A cell that goes right round keeps its width."""
    if len(lon) == 1 and np.ptp(bounds) == 360:
        return bounds
    return nearest_turn(bounds, lon[:, None])


def _to_crs_unit(coordinate: "xr.DataArray", crs: pyproj.CRS, label: str) -> float:
    """Return the factor that converts a coordinate from its stated units to the unit of the CRS."""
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
    """Warn if an axis names bounds that are missing, and its values look like corners.

    They do where they are whole multiples of their step, as corners usually are.
    """
    name = netcdf.reference(coordinate, "bounds")
    if not name or axis.bounds is not None or not are_even(axis.points):
        return
    steps_from_zero = axis.points[0] / _step(axis.points)
    if abs(steps_from_zero - round(steps_from_zero)) < _EVEN:
        warn(f"{label} lacks the bounds {name}, so the values of {axis.name} are taken as the centres of its cells.")


def _step(values: Floats) -> float:
    return float(values[-1] - values[0]) / max(len(values) - 1, 1)


def are_even(values: Floats) -> bool:
    """Return whether ascending values are distinct and evenly spaced, to within 1 % of a step."""
    step = _step(values)
    even = values[0] + step * np.arange(len(values))
    return bool(step) and np.allclose(values, even, rtol=0, atol=_EVEN * step)


def pixel_edges(axis: Axis, label: str) -> Floats:
    """Return the ascending edges of the pixels along an axis, in the unit of the CRS.

    They come from the bounds if those say more than the points do, and else from points that are evenly spaced centres.
    """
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
    """Return the n + 1 edges of n cells from their bounds, or raise an InputError if the cells do not adjoin.

    ``slack`` is the gap or overlap that is allowed, as a fraction of the narrowest cell.
    """
    lower, upper = bounds.T
    narrowest = np.ptp(bounds, axis=1).min()
    if not narrowest or not np.allclose(lower[1:], upper[:-1], rtol=0, atol=slack * narrowest):
        raise InputError(f"{label}: the cells along {axis} have gaps or overlaps, and must adjoin.")
    return np.append(lower, upper[-1])


# --- Time axis


Date: TypeAlias = "datetime.datetime | cftime.datetime"

_MONTHS = list(range(1, 13))
_ABOUT_A_YEAR = datetime.timedelta(days=359)  # in any calendar


class _Periods(NamedTuple):
    starts: Array  # of dates
    ends: Array
    is_climatology: bool


def years_and_months(dataset: "xr.Dataset", axis: str, label: str) -> tuple[Integers, Integers]:
    """Return the year and the month (1 to 12) of each time step.

    Where a step has bounds, its middle counts, as a stamp at its end would fall in the next month. A climatology has
    the year 0.
    """
    time = dataset[axis]
    periods = _periods(dataset, axis, label)
    if periods is not None:
        years, months = _split(periods.starts + (periods.ends - periods.starts) / 2)
        if periods.is_climatology:
            return np.zeros_like(years), months
        return years, months
    if _holds_month_numbers(time):
        return np.zeros(len(time), int), time.values
    return _split(_dates(time, time, label))


def step_lengths(dataset: "xr.Dataset", axis: str, label: str) -> Floats:
    """Return the length of each time step, in an arbitrary unit. Without usable bounds, all are 1."""
    name = netcdf.bounds_name(dataset[axis], dataset)
    lengths = np.ones(dataset.sizes[axis])
    periods = _periods(dataset, axis, label)
    if periods is not None:
        lengths = np.array([length.total_seconds() for length in periods.ends - periods.starts])
    elif name is not None:
        start, end = dataset[name].transpose(axis, ...).values.T
        lengths = (end - start).astype(float)
    if (lengths > 0).all():
        return lengths
    return np.ones(len(lengths))


def days_of_steps(dataset: "xr.Dataset", axis: str, label: str) -> Floats:
    """Return the length of each time step in days, which is NaN where the axis has no bounds that are dates."""
    periods = _periods(dataset, axis, label)
    if periods is None:
        return np.full(dataset.sizes[axis], np.nan)
    return np.array([length / datetime.timedelta(days=1) for length in periods.ends - periods.starts])


def _split(dates: Array) -> tuple[Integers, Integers]:
    return np.array([date.year for date in dates]), np.array([date.month for date in dates])


def _units(array: "xr.DataArray") -> str:
    return str(array.attrs.get("units") or array.encoding.get("units", ""))


def _holds_month_numbers(time: "xr.DataArray") -> bool:
    if hasattr(time, "dt") and time.dtype.kind != "m":
        return False
    units = _units(time)
    is_one_to_twelve = units.startswith("month") and time.values.tolist() == _MONTHS
    return " since " not in units or is_one_to_twelve


def _periods(dataset: "xr.Dataset", axis: str, label: str) -> _Periods | None:
    """Return the start and end of each step, or None where the axis has no bounds that are dates."""
    time = dataset[axis]
    name = netcdf.bounds_name(time, dataset)
    # Replacing an axis drops its attributes, and leaves the bounds of the former dates in the Dataset.
    is_named = netcdf.reference(time, "climatology") or netcdf.reference(time, "bounds")
    if name is None or not is_named or _holds_month_numbers(time):
        return None
    bounds = dataset[name]
    if axis not in bounds.dims or bounds.size != 2 * time.size:
        raise InputError(f"{label}: {name} needs a start and an end for each value of {axis}. Correct or remove it.")
    starts, ends = np.sort(_dates(bounds.transpose(axis, ...), time, label), axis=1).T
    # In a climatology each step runs from its start in the first year to its end in the last, so all overlap.
    is_climatology = len(starts) > 1 and max(starts) < min(ends) and min(ends - starts) >= _ABOUT_A_YEAR
    if is_climatology:
        ends = np.array([_in_first_year(start, end) for start, end in zip(starts, ends, strict=True)])
    return _Periods(starts=starts, ends=ends, is_climatology=is_climatology)


def _in_first_year(start: Date, end: Date) -> Date:
    """Return the end of a climatological step, moved back by whole years to follow its start."""
    whole_years = (12 * (end.year - start.year) + end.month - start.month) // 12
    first_of_month = end.replace(year=end.year - whole_years, day=1)
    return first_of_month + datetime.timedelta(days=end.day - 1)


def _dates(array: "xr.DataArray", time: "xr.DataArray", label: str) -> Array:
    """Return the values of a time axis or of its bounds as dates. Bounds take the units and calendar of their axis."""
    import cftime

    if array.isnull().any():
        raise InputError(f"{label}: {array.name} has missing values. Correct them, or remove those steps.")
    if array.dtype.kind == "M":
        return array.values.astype("datetime64[s]").astype(object)
    if array.dtype.kind == "O":
        return array.values
    units = _units(array)
    if " since " not in units:
        units = _units(time)
    calendar = time.attrs.get("calendar") or time.encoding.get("calendar", "standard")
    if units.startswith("month"):
        calendar = "360_day"  # the one in which all months are alike
    try:
        return np.asarray(cftime.num2date(array.values, units, calendar))
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"{label}: {array.name} in {units!r} cannot be read as dates ({error}). "
            "Give it units such as 'days since 2000-01-01'."
        ) from None


# --- Checking a grid against its file's coordinates


def cells_astray(lon: Floats, lat: Floats, grid: Grid) -> float:
    """Return the greatest distance from a point to the centre of its cell, in cells.

    ``lon`` and ``lat`` are those that a file gives for each cell, shaped like the grid. Missing points do not count.
    """
    is_given = np.isfinite(lon + lat)
    x, y = grid.projection.forward(lon, lat)
    if grid.is_lonlat:
        x = nearest_turn(x, grid.x)
    columns = (x - grid.x) / np.diff(grid.x_edges)
    rows = (y - grid.y[:, None]) / np.diff(grid.y_edges)[:, None]
    return float(np.hypot(columns, rows)[is_given].max(initial=0))
