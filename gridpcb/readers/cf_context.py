"""A DataArray cannot hold its bounds or its grid mapping. They are fetched from the file that it was opened from."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gridpcb.core.errors import InputError
from gridpcb.readers import netcdf
from gridpcb.readers.cf_values import decoded

if TYPE_CHECKING:
    import xarray as xr

FIELD = "the field"  # a DataArray's name in its Dataset


def as_dataset(data: netcdf.Labelled) -> "xr.Dataset":
    """A user's xarray object, decoded, and with what its attributes refer to."""
    import xarray as xr

    dataset = data
    if isinstance(dataset, xr.DataArray):
        dataset = dataset.to_dataset(name=FIELD)
    dataset = decoded(dataset)
    files = origins(dataset)
    if len(files) != 1 or not _has_loose_references(dataset):
        return dataset
    try:
        origin = netcdf.open_dataset(Path(files[0]), decode_times=False)
    except InputError:  # it may be a GeoTIFF or a GRIB file
        return dataset
    with origin:
        return dataset.assign(_grid_mappings(dataset, origin) | _bounds(dataset, origin))


def origins(dataset: "xr.Dataset") -> tuple[str, ...]:
    """The files that its variables were opened from. Arithmetic on a field leaves that mark on its coordinates."""
    encodings = [dataset.encoding, *(variable.encoding for variable in dataset.variables.values())]
    sources = [encoding.get("source") for encoding in encodings]
    files = [os.path.realpath(name) for name in sources if isinstance(name, str) and os.path.isfile(name)]
    return tuple(dict.fromkeys(files))


def _has_loose_references(dataset: "xr.Dataset") -> bool:
    keys = ("bounds", "climatology", "grid_mapping")
    names = [netcdf.reference(dataset[name], key) for name in dataset.variables for key in keys]
    return any(name and name not in dataset.variables for name in names)


def _grid_mappings(dataset: "xr.Dataset", origin: "xr.Dataset") -> dict[str, "xr.Variable"]:
    import xarray as xr

    names = [netcdf.reference(array, "grid_mapping") for array in dataset.data_vars.values()]
    lacking = [name for name in names if name and name not in dataset.variables and name in origin.variables]
    return {name: xr.Variable((), 0, origin[name].attrs) for name in lacking}


def _bounds(dataset: "xr.Dataset", origin: "xr.Dataset") -> dict[str, "xr.Variable"]:
    import xarray as xr

    found = {}
    for axis in dataset.indexes:
        if axis not in origin.indexes or netcdf.bounds_name(dataset[axis], dataset):
            continue
        name = netcdf.bounds_name(origin[axis], origin)
        if name is None or origin[name].ndim != 2 or axis not in origin[name].dims:
            continue
        places = _places(dataset[axis], origin[axis])
        if places is not None:
            stored = origin[name].transpose(axis, ...)
            inherited = {key: value for key, value in origin[axis].attrs.items() if key in ("units", "calendar")}
            found[name] = xr.Variable((axis, "both bounds"), stored.values[places], inherited | stored.attrs)
    return found


def _places(coordinate: "xr.DataArray", stored: "xr.DataArray") -> list[int] | None:
    """Where each value stands in the file; None if the axis has been moved, coarsened or thinned since."""
    is_time = " since " in str(stored.attrs.get("units"))
    if is_time and coordinate.dtype.kind in "MO":
        stored = _as_dates(stored, use_cftime=coordinate.dtype.kind == "O")
    place_of = {key: place for place, key in enumerate(_keys(stored))}
    keys = _keys(coordinate)
    if not all(key in place_of for key in keys):
        return None
    places = [place_of[key] for key in keys]
    has_gaps = (np.diff(np.sort(places)) != 1).sum() > netcdf.is_longitude(stored)  # one may be the date line
    if has_gaps and not is_time:
        return None
    return places


def _as_dates(time: "xr.DataArray", use_cftime: bool) -> "xr.DataArray":
    """An axis that xarray cannot decode stays as it is, and then matches none of the user's dates."""
    import xarray as xr

    alone = xr.Dataset({"times": time.variable.to_base_variable()})
    try:
        return xr.decode_cf(alone, decode_times=xr.coders.CFDatetimeCoder(use_cftime=use_cftime))["times"].load()
    except (ValueError, OverflowError):
        return time


def _keys(coordinate: "xr.DataArray") -> list[object]:
    """Longitudes are the same in every convention."""
    values = coordinate.values
    if values.dtype.kind == "M":
        values = values.astype("datetime64[s]")
    elif netcdf.is_longitude(coordinate) and values.dtype.kind in "iuf":
        values = np.round(values.astype(float) % 360, 6)
    return list(values.tolist())
