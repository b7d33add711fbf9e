"""What all NetCDF inputs share: opening, axes and the CRS."""

import re
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np
import pyproj

from gridpcb.core.arrays import Array, Floats
from gridpcb.core.errors import InputError, listed
from gridpcb.spatial.projection import CrsLike, axis_unit

if TYPE_CHECKING:
    import xarray as xr

Labelled: TypeAlias = "xr.DataArray | xr.Dataset"

_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_AXES = {
    "x": ("lon", "longitude", "x", "rlon", "easting", "projection_x_coordinate", "grid_longitude", "degrees_east"),
    "y": ("lat", "latitude", "y", "rlat", "northing", "projection_y_coordinate", "grid_latitude", "degrees_north"),
}
_LONGITUDE = re.compile(r"\blon(gitude)?\b|degrees?_e")
_KILOMETRES = ("km", "kilometers", "kilometres")
_JUMP = 1.5  # a gap between longitudes is a jump if it is this many times the gap round the back of the Earth
_EVEN = 0.01  # the part of a step by which a pixel centre may be off its place


def is_netcdf(path: Path) -> bool:
    with open(path, "rb") as file:
        return file.read(4) in _SIGNATURES


def open_dataset(path: Path, *, decode_times: bool | None = None) -> "xr.Dataset":
    """Open a file lazily. Values that have been read are not kept in memory."""
    import xarray as xr

    try:
        return xr.open_dataset(path, engine="netcdf4", cache=False, decode_times=decode_times)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path} cannot be read as NetCDF ({error}). If it is damaged, make or fetch it again."
        ) from None


def _axis_name(data: Labelled, axis: str) -> Hashable | None:
    for name in data.dims:
        if name in data.coords and _is_axis(data[name], axis):
            return name
    return None


def _is_axis(coordinate: "xr.DataArray", axis: str) -> bool:
    clues = [coordinate.attrs.get(key, "") for key in ("standard_name", "units", "axis")]
    clues.append(coordinate.name)
    return any(str(clue).lower() in _AXES[axis] for clue in clues)


def horizontal_dimensions(data: Labelled, label: str) -> tuple[str, str]:
    """The names of the y and x dimensions."""
    y = _axis_name(data, "y")
    x = _axis_name(data, "x")
    if not (x and y):
        raise InputError(
            f"{label} has the dimensions {listed(data.dims)}. It needs coordinates lat and lon, or y and x."
        )
    return cast(str, y), cast(str, x)


def fields(dataset: "xr.Dataset") -> list[str]:
    """The variables that lie on the horizontal axes."""
    return [cast(str, name) for name, array in dataset.data_vars.items() if _is_gridded(array)]


def _is_gridded(array: "xr.DataArray") -> bool:
    return bool(_axis_name(array, "x") and _axis_name(array, "y"))


def only_field(dataset: "xr.Dataset", label: str, wanted: str | None, flag: str) -> "xr.DataArray":
    """The gridded variable that was asked for, or else the only one."""
    names = fields(dataset)
    if wanted in names:
        return dataset[wanted]
    if not wanted and len(names) == 1:
        return dataset[names[0]]
    raise InputError(f"{label} has {len(names)} gridded variables ({listed(names)}). Name one with {flag}.")


def crs_of(array: "xr.DataArray", dataset: "xr.Dataset | None", x_name: str) -> CrsLike | None:
    """From the CF grid mapping or a ``crs`` attribute; plain longitude and latitude need neither."""
    mapping = _reference(array, "grid_mapping") or "spatial_ref"
    if mapping in array.coords:
        return _from_grid_mapping(mapping, array.coords[mapping].attrs)
    if dataset is not None and mapping in dataset:
        return _from_grid_mapping(mapping, dataset[mapping].attrs)
    if array.attrs.get("crs"):
        return array.attrs["crs"]
    if _is_longitude(array[x_name]):
        return 4326
    return None


def bounds_name(coordinate: "xr.DataArray") -> str:
    """The variable that holds the bounds of a coordinate, if it has any."""
    return _reference(coordinate, "bounds") or f"{coordinate.name}_bnds"


def _reference(array: "xr.DataArray", key: str) -> str | None:
    """An attribute that names another variable. xarray may have moved it to the encoding."""
    return array.attrs.get(key) or array.encoding.get(key)


def _from_grid_mapping(name: str, attributes: Mapping[str, object]) -> pyproj.CRS:
    try:
        return pyproj.CRS.from_cf(dict(attributes))
    except (pyproj.exceptions.CRSError, KeyError) as error:
        raise InputError(f"The grid mapping {name!r} is not understood ({error}). Add a crs_wkt to it.") from None


def _is_longitude(coordinate: "xr.DataArray") -> bool:
    units = coordinate.attrs.get("units")
    standard_name = coordinate.attrs.get("standard_name")
    clues = f"{coordinate.name} {units} {standard_name}"
    return bool(_LONGITUDE.search(clues.lower()))


def axis_values(coordinate: "xr.DataArray", crs: CrsLike | None, values: Array | None = None) -> Floats:
    """Coordinates as float64 in the CRS's own unit. A float32 such as 10.1 is read as the decimal that it stood for."""
    if values is None:
        values = coordinate.values
    values = np.asarray(values)
    if values.dtype == np.float32:
        values = values.astype(str)
    values = values.astype(float)
    is_in_km = coordinate.attrs.get("units") in _KILOMETRES
    if is_in_km and crs is not None:
        return values * 1000 / axis_unit(pyproj.CRS.from_user_input(crs))
    return values


def unwrapped(lon: Floats) -> Floats:
    """Longitudes as one unbroken run, where they jump at 180 or at 0."""
    ordered = np.sort(lon)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    widest = gaps.argmax()
    has_jump = gaps[widest] > _JUMP * gaps[-1]
    if not has_jump:
        return lon
    return np.where(lon > ordered[widest], lon - 360, lon)


def even_axis(coordinate: "xr.DataArray", label: str, crs: CrsLike | None) -> tuple[float, float]:
    """The outer edge of the first pixel, and the step, from pixel centres."""
    centres = axis_values(coordinate, crs)
    first = centres[0]
    step = (centres[-1] - first) / max(len(centres) - 1, 1)
    even = first + step * np.arange(len(centres))
    if not step or not np.allclose(centres, even, rtol=0, atol=_EVEN * abs(step)):
        raise InputError(f"{label}: {coordinate.name} needs two or more evenly spaced values. Sort or regrid it.")
    return first - step / 2, step
