"""What all NetCDF inputs share: opening, axes and the CRS."""

import re
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, TypeGuard, cast

import numpy as np
import pyproj

from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError, listed
from gridpcb.core.files import netcdf_name
from gridpcb.core.threads import NETCDF_LOCK
from gridpcb.spatial.projection import CrsLike

if TYPE_CHECKING:
    import xarray as xr

Labelled: TypeAlias = "xr.DataArray | xr.Dataset"

SAME_LENGTH = 1e-5  # relative; the two kinds of foot differ by less
_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_LEAST_CACHE = 1024  # bytes
_AXES = {
    "x": ("lon", "longitude", "x", "rlon", "easting", "projection_x_coordinate", "grid_longitude", "degrees_east"),
    "y": ("lat", "latitude", "y", "rlat", "northing", "projection_y_coordinate", "grid_latitude", "degrees_north"),
}
_LONGITUDE = re.compile(r"\blon(gitude)?\b|degrees?_e")
_LENGTH = re.compile(r"(?P<count>\d[\d.]*(e[+-]?\d+)?)? *(?P<unit>[a-z_ ]+)")
_METRES = {
    "m|met(er|re)s?": 1,
    "km|kilomet(er|re)s?": 1000,
    "ft|foot|feet": 0.3048,
    "us[_ ]survey[_ ]f(oo|ee)t": 1200 / 3937,
}
_FALSE_ORIGIN = ("false_easting", "false_northing")
_EQUATOR = 40_075_000  # m
_JUMP = 1.5  # a gap between longitudes is a jump if it is this many times every other


def is_labelled(data: object) -> TypeGuard[Labelled]:
    """Known by its attributes, so that xarray need not be loaded."""
    return hasattr(data, "dims") and hasattr(data, "coords")


def is_netcdf(path: Path) -> bool:
    with open(path, "rb") as file:
        return file.read(4) in _SIGNATURES


def open_dataset(path: Path, *, decode_times: bool | None = None, by_step: bool = False) -> "xr.Dataset":
    """Open a file lazily. Values that have been read are not kept in memory.

    ``by_step`` says that maps will be read whole, one time step after another.
    """
    import xarray as xr

    name = netcdf_name(path)
    try:
        with NETCDF_LOCK:
            if by_step:
                return _opened_by_step(name, decode_times)
            return xr.open_dataset(name, engine="netcdf4", cache=False, decode_times=decode_times, lock=NETCDF_LOCK)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path} cannot be read as NetCDF ({error}). If it is damaged, make or fetch it again."
        ) from None


def _opened_by_step(path: str, decode_times: bool | None) -> "xr.Dataset":
    """The library would keep up to 64 MB of each variable, though a chunk of one step is never wanted again."""
    import xarray as xr

    store = xr.backends.NetCDF4DataStore.open(path, lock=NETCDF_LOCK)
    try:
        for variable in store.ds.variables.values():
            chunks = variable.chunking()
            if variable.ndim > 2 and isinstance(chunks, list) and chunks[0] == 1:
                variable.set_var_chunk_cache(size=_LEAST_CACHE)
        dataset = xr.open_dataset(store, engine="store", cache=False, decode_times=decode_times)
    except BaseException:
        store.close()
        raise
    dataset.encoding["source"] = path
    return dataset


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
    return array.ndim > 1 and bool(_axis_name(array, "x") and _axis_name(array, "y"))


def only_field(dataset: "xr.Dataset", label: str, wanted: str | None, flag: str) -> "xr.DataArray":
    """The gridded variable that was asked for, or else the only one."""
    names = fields(dataset)
    if wanted in names:
        return dataset[wanted]
    if not wanted and len(names) == 1:
        return dataset[names[0]]
    raise InputError(f"{label} has {len(names)} gridded variables ({listed(names)}). Name one with {flag}.")


def crs_of(array: "xr.DataArray", dataset: "xr.Dataset", x_name: str) -> CrsLike | None:
    """From the CF grid mapping or a ``crs`` attribute; plain longitude and latitude need neither."""
    mapping = reference(array, "grid_mapping") or "spatial_ref"
    if mapping in dataset.variables:
        return _from_grid_mapping(mapping, dataset[mapping].attrs, array[x_name])
    if array.attrs.get("crs"):
        return array.attrs["crs"]
    if is_longitude(array[x_name]):
        return 4326
    return None


def bounds_name(coordinate: "xr.DataArray", dataset: "xr.Dataset") -> str | None:
    """The variable that holds the bounds of a coordinate, if the dataset has one."""
    stated = [reference(coordinate, key) for key in ("climatology", "bounds")]
    usual = [f"{coordinate.name}_{suffix}" for suffix in ("bnds", "bounds")]
    for name in [*stated, *usual]:
        if name in dataset.variables:
            return name
    return None


def reference(array: "xr.DataArray", key: str) -> str | None:
    """An attribute that names another variable. xarray may have moved it to the encoding."""
    text = array.attrs.get(key) or array.encoding.get(key)
    if not isinstance(text, str):
        return None
    name, _, _ = text.partition(":")  # a grid mapping may be followed by its axes
    return name.strip()


def _from_grid_mapping(name: str, attributes: Mapping[str, object], x: "xr.DataArray") -> pyproj.CRS:
    try:
        return pyproj.CRS.from_cf({**attributes, **_false_origin(attributes, x)})
    except (pyproj.exceptions.CRSError, KeyError, ValueError) as error:
        raise InputError(f"The grid mapping {name!r} is not understood ({error}). Add a crs_wkt to it.") from None


def _false_origin(attributes: Mapping[str, object], x: "xr.DataArray") -> dict[str, float]:
    """In metres, as pyproj wants it. CF gives it in the unit of the axes."""
    metres = metres_in(str(x.attrs.get("units", ""))) or 1
    stated = {key: float(np.asarray(attributes[key]).item()) for key in _FALSE_ORIGIN if key in attributes}
    # Some files give metres beside axes in km. That shows where km would reach more than once round the Earth.
    is_in_metres = any(abs(value) * metres > _EQUATOR for value in stated.values())
    if is_in_metres:
        return stated
    return {key: value * metres for key, value in stated.items()}


def metres_in(units: str) -> float | None:
    """The length of an axis's unit, or None if it is no length.

    >>> metres_in("kilometers"), metres_in("100 m"), metres_in("degrees")
    (1000.0, 100.0, None)
    """
    found = _LENGTH.fullmatch(units.strip().lower())
    if found is None:
        return None
    for spellings, metres in _METRES.items():
        if re.fullmatch(spellings, found["unit"]):
            return float(found["count"] or 1) * metres
    return None


def is_longitude(coordinate: "xr.DataArray") -> bool:
    units = coordinate.attrs.get("units")
    standard_name = coordinate.attrs.get("standard_name")
    clues = f"{coordinate.name} {units} {standard_name}"
    return bool(_LONGITUDE.search(clues.lower()))


def unwrapped(lon: Floats) -> Floats:
    """Longitudes as one unbroken run, where they jump at 180 or at 0."""
    ordered = np.sort(lon)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    widest = gaps.argmax()
    # The gap round the back of the Earth is nothing where the first column is repeated at the end.
    others = np.delete(gaps, widest)
    has_jump = gaps[-1] > 0 and gaps[widest] > _JUMP * others.max(initial=gaps[-1])
    if not has_jump:
        return lon
    return np.where(lon > ordered[widest], lon - 360, lon)
