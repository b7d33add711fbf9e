"""What all NetCDF inputs share: opening, axes and the CRS."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from gridpcb.core.arrays import Array
from gridpcb.core.errors import InputError, listed

_AXES = {
    "x": ("lon", "longitude", "x", "rlon", "easting", "projection_x_coordinate", "grid_longitude", "degrees_east"),
    "y": ("lat", "latitude", "y", "rlat", "northing", "projection_y_coordinate", "grid_latitude", "degrees_north"),
}


def is_netcdf(path: Path) -> bool:
    with open(path, "rb") as file:
        return file.read(4) in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def open_dataset(path: Path, **options: Any) -> Any:
    import xarray

    try:
        return xarray.open_dataset(path, engine="netcdf4", **{"cache": False, **options})
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path} cannot be read as NetCDF ({error}). If it is damaged, make or fetch it again."
        ) from None


def _axis_name(data: Any, axis: str) -> str | None:
    for name in data.dims:
        if name in data.coords:
            clues = [name, *(data[name].attrs.get(key, "") for key in ("standard_name", "units", "axis"))]
            if any(str(clue).lower() in _AXES[axis] for clue in clues):
                return name
    return None


def horizontal_dimensions(data: Any, label: str) -> tuple[str, str]:
    y, x = _axis_name(data, "y"), _axis_name(data, "x")
    if not (x and y):
        raise InputError(
            f"{label} has the dimensions {listed(data.dims)}. It needs coordinates lat and lon, or y and x."
        )
    return y, x


def fields(dataset: Any) -> list[str]:
    """The variables that lie on the horizontal axes."""
    return [name for name, array in dataset.data_vars.items() if _axis_name(array, "x") and _axis_name(array, "y")]


def only_field(dataset: Any, label: str, wanted: str | None, flag: str) -> Any:
    names = fields(dataset)
    if wanted not in names and (wanted or len(names) != 1):
        raise InputError(f"{label} has {len(names)} gridded variables ({listed(names)}). Name one with {flag}.")
    return dataset[wanted or names[0]]


def crs_of(array: Any, dataset: Any, x_name: str) -> Any:
    """From the CF grid mapping or a ``crs`` attribute; plain longitude and latitude need neither."""
    mapping = array.attrs.get("grid_mapping") or array.encoding.get("grid_mapping") or "spatial_ref"
    holder = array.coords if mapping in array.coords or dataset is None else dataset
    if mapping in holder:
        try:
            return pyproj.CRS.from_cf(holder[mapping].attrs)
        except (pyproj.exceptions.CRSError, KeyError) as error:
            raise InputError(
                f"The grid mapping {mapping!r} is not understood ({error}). Add a crs_wkt to it."
            ) from None
    clues = f"{x_name} {array[x_name].attrs.get('units')} {array[x_name].attrs.get('standard_name')}".lower()
    return array.attrs.get("crs") or (4326 if re.search(r"\blon(gitude)?\b|degrees?_e", clues) else None)


def axis_values(coordinate: Any, crs: Any, values: Any = None) -> Array:
    """Coordinates as float64 in the CRS's own unit. A float32 such as 10.1 is read as the decimal that it stood for."""
    values = np.asarray(coordinate.values if values is None else values)
    values = values.astype(str).astype(float) if values.dtype == np.float32 else values.astype(float)
    if coordinate.attrs.get("units") in ("km", "kilometers", "kilometres") and crs is not None:
        values = values * 1000 / pyproj.CRS.from_user_input(crs).axis_info[0].unit_conversion_factor
    return values


def unwrapped(lon: Array) -> Array:
    """Longitudes as one unbroken run, where they jump at 180 or at 0."""
    ordered = np.sort(lon)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    widest = int(gaps.argmax())
    return np.where(lon > ordered[widest], lon - 360, lon) if gaps[widest] > 1.5 * gaps[-1] and len(lon) > 1 else lon


def even_axis(coordinate: Any, label: str, crs: Any) -> tuple[float, float]:
    """The outer edge of the first pixel, and the step, from pixel centres."""
    centres = axis_values(coordinate, crs)
    step = (centres[-1] - centres[0]) / max(len(centres) - 1, 1)
    if not step or not np.allclose(centres, centres[0] + step * np.arange(len(centres)), rtol=0, atol=0.01 * abs(step)):
        raise InputError(f"{label}: {coordinate.name} needs two or more evenly spaced values. Sort or regrid it.")
    return centres[0] - step / 2, step
