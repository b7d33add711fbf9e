"""The steps of a NetCDF time axis: the month that each stands for, and its length."""

import datetime
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from gridpcb.core.arrays import Array, Floats, Integers
from gridpcb.core.errors import InputError
from gridpcb.readers import netcdf

if TYPE_CHECKING:
    import cftime
    import xarray as xr

Date: TypeAlias = "datetime.datetime | cftime.datetime"

_MONTHS = list(range(1, 13))
_ABOUT_A_YEAR = datetime.timedelta(days=359)  # in any calendar


class _Periods(NamedTuple):
    starts: Array  # of dates
    ends: Array
    is_climatology: bool


def years_and_months(dataset: "xr.Dataset", axis: str, label: str) -> tuple[Integers, Integers]:
    """Of the middle of each step, as a stamp at its end would fall in the next month. A climatology has the year 0."""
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
    """In any one unit. Without bounds, all are alike."""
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
    """None where the axis has no bounds that are dates."""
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
    whole_years = (12 * (end.year - start.year) + end.month - start.month) // 12
    first_of_month = end.replace(year=end.year - whole_years, day=1)
    return first_of_month + datetime.timedelta(days=end.day - 1)


def _dates(array: "xr.DataArray", time: "xr.DataArray", label: str) -> Array:
    """Bounds take the units and the calendar of their axis."""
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
