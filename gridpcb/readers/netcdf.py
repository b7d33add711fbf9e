"""Open NetCDF inputs and xarray objects, and interpret their axes, CRS, packing, fill values and valid ranges.

xarray unpacks, and masks what equals a declared fill value. It leaves the rest of the conventions to its user.
"""

import os
import re
from collections.abc import Hashable, Mapping
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, TypeGuard, cast

import numpy as np
import pyproj

from gridpcb.codes.text import folded
from gridpcb.core.arrays import Array, Floats
from gridpcb.core.errors import InputError, listed
from gridpcb.core.files import netcdf_name
from gridpcb.core.threads import NETCDF_LOCK
from gridpcb.spatial.projection import CrsLike
from gridpcb.spatial.raster import Missing, UndeclaredFills, span_around

if TYPE_CHECKING:
    import xarray as xr


# --- Opening, axes and the CRS


Labelled: TypeAlias = "xr.DataArray | xr.Dataset"

SAME_LENGTH = 1e-5  # relative; the two kinds of foot differ by less
_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_LEAST_CACHE = 1024  # bytes
_AXES = {
    "x": ("lon", "longitude", "x", "rlon", "easting", "projection_x_coordinate", "grid_longitude", "degrees_east"),
    "y": ("lat", "latitude", "y", "rlat", "northing", "projection_y_coordinate", "grid_latitude", "degrees_north"),
}
_CELL_AREA = re.compile(
    r"(surface)?area|areacell[ao]|(the)?(grid)?(cell|box|grid)s?(surface)?areas?|areaof(the|each)?(grid)?(cell|box)s?"
)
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
    """Return whether an object is a DataArray or a Dataset, by its attributes, so that xarray need not be loaded."""
    return hasattr(data, "dims") and hasattr(data, "coords")


def is_netcdf(path: Path) -> bool:
    """Return whether a file starts with the signature of classic NetCDF or of HDF5."""
    with open(path, "rb") as file:
        return file.read(4) in _SIGNATURES


def open_dataset(path: Path, *, decode_times: bool | None = None, by_step: bool = False) -> "xr.Dataset":
    """Return a file as a lazy Dataset, which does not keep in memory the values that have been read.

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
    """Return a lazy Dataset with almost no chunk cache for the variables that are chunked by single steps.

    The library would keep up to 64 MB of each variable, though a chunk of one step is never wanted again.
    """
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
    """Return the names of the y and x dimensions, or raise an InputError if either has no coordinate."""
    y = _axis_name(data, "y")
    x = _axis_name(data, "x")
    if not (x and y):
        raise InputError(
            f"{label} has the dimensions {listed(data.dims)}. It needs coordinates lat and lon, or y and x."
        )
    return cast(str, y), cast(str, x)


def fields(dataset: "xr.Dataset") -> list[str]:
    """Return the names of the data variables that lie on both horizontal axes."""
    return [cast(str, name) for name, array in dataset.data_vars.items() if _is_gridded(array)]


def _is_gridded(array: "xr.DataArray") -> bool:
    return array.ndim > 1 and bool(_axis_name(array, "x") and _axis_name(array, "y"))


def only_field(dataset: "xr.Dataset", label: str, wanted: str | None, flag: str) -> "xr.DataArray":
    """Return the gridded variable that was asked for, or else the only one.

    The areas of the cells are taken only if they are asked for. ``flag`` is how the error tells the user to choose.
    """
    names = fields(dataset)
    if wanted in names:
        return dataset[wanted]
    amounts = [name for name in names if not is_cell_area(dataset[name])]
    if not wanted and len(amounts) == 1:
        return dataset[amounts[0]]
    if names and not amounts:
        raise InputError(
            f"{label} has no gridded variable but {listed(names)}, the area of its cells. Give a map of amounts."
        )
    raise InputError(f"{label} has {len(amounts)} gridded variables ({listed(amounts)}). Name one with {flag}.")


def is_cell_area(array: "xr.DataArray") -> bool:
    """Return whether a variable holds the areas of its cells, by its standard name, its long name or its name."""
    names = [array.attrs.get("standard_name"), array.attrs.get("long_name") or array.name]
    return any(_CELL_AREA.fullmatch(folded(str(name))) for name in names)


class PointList(NamedTuple):
    """A point list names the variables of a file that give point sources along one dimension."""

    lon: str
    lat: str
    amounts: list[str]


def point_list(dataset: "xr.Dataset") -> PointList | None:
    """Return the variables of a list of points, or None if a Dataset has none, or also has a map of amounts."""
    if not all(is_cell_area(dataset[name]) for name in fields(dataset)):
        return None
    columns = [dataset[name] for name in dataset.variables if dataset[name].ndim == 1 and name not in dataset.dims]
    for lon in filter(is_longitude, columns):
        beside = [column for column in columns if column.dims == lon.dims and column.name != lon.name]
        lat = next((column for column in beside if _is_axis(column, "y")), None)
        amounts = [str(column.name) for column in beside if column is not lat and column.dtype.kind == "f"]
        if lat is not None and amounts:
            return PointList(lon=str(lon.name), lat=str(lat.name), amounts=amounts)
    return None


def crs_of(array: "xr.DataArray", dataset: "xr.Dataset", x_name: str) -> CrsLike | None:
    """Return the CRS from an array's CF grid mapping or ``crs`` attribute, or None if it is unknown.

    Plain longitude and latitude need neither, and are taken as EPSG:4326.
    """
    mapping = reference(array, "grid_mapping") or "spatial_ref"
    if mapping in dataset.variables:
        return _from_grid_mapping(mapping, dataset[mapping].attrs, array[x_name])
    if array.attrs.get("crs"):
        return array.attrs["crs"]
    if is_longitude(array[x_name]):
        return 4326
    return None


def bounds_name(coordinate: "xr.DataArray", dataset: "xr.Dataset") -> str | None:
    """Return the name of the variable that holds the bounds of a coordinate, or None if the dataset has none."""
    stated = [reference(coordinate, key) for key in ("climatology", "bounds")]
    usual = [f"{coordinate.name}_{suffix}" for suffix in ("bnds", "bounds")]
    for name in [*stated, *usual]:
        if name in dataset.variables:
            return name
    return None


def reference(array: "xr.DataArray", key: str) -> str | None:
    """Return the name of the variable that the attribute ``key`` refers to, or None.

    xarray may have moved the attribute to the encoding.
    """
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
    """Return the false easting and northing in m, as pyproj wants them. CF gives them in the unit of the axes."""
    metres = metres_in(str(x.attrs.get("units", ""))) or 1
    stated = {key: float(np.asarray(attributes[key]).item()) for key in _FALSE_ORIGIN if key in attributes}
    # Some files give metres beside axes in km. That shows where km would reach more than once round the Earth.
    is_in_metres = any(abs(value) * metres > _EQUATOR for value in stated.values())
    if is_in_metres:
        return stated
    return {key: value * metres for key, value in stated.items()}


def metres_in(units: str) -> float | None:
    """Return the length of an axis's unit in m, or None if it is not a unit of length.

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
    """Return whether a coordinate's name, units or standard name mark it as longitude."""
    units = coordinate.attrs.get("units")
    standard_name = coordinate.attrs.get("standard_name")
    clues = f"{coordinate.name} {units} {standard_name}"
    return bool(_LONGITUDE.search(clues.lower()))


def unwrapped(lon: Floats) -> Floats:
    """Return longitudes as one unbroken run, taking 360 from those beyond a jump at 180 or at 0."""
    ordered = np.sort(lon)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    widest = gaps.argmax()
    # The gap round the back of the Earth is nothing where the first column is repeated at the end.
    others = np.delete(gaps, widest)
    has_jump = gaps[-1] > 0 and gaps[widest] > _JUMP * others.max(initial=gaps[-1])
    if not has_jump:
        return lon
    return np.where(lon > ordered[widest], lon - 360, lon)


# --- Packing, fill values and valid ranges


_FILL_KEYS = ("_FillValue", "missing_value", "nodata", "nodatavals")
_CODING_KEYS = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
_FLOAT_DEFAULT_FILL = 9.969209968386869e36


class _Packing(NamedTuple):
    stored: np.dtype
    scale: float
    offset: float

    @classmethod
    def of(cls, array: "xr.DataArray") -> "_Packing":
        encoding = array.encoding
        stored = np.dtype(encoding.get("dtype", array.dtype))
        if _is_unsigned(array):
            stored = np.dtype(f"u{stored.itemsize}")
        scale = np.ravel(encoding.get("scale_factor", 1))[0]
        offset = np.ravel(encoding.get("add_offset", 0))[0]
        return cls(stored=stored, scale=float(scale), offset=float(offset))

    @property
    def is_packed(self) -> bool:
        return self.scale != 1 or self.offset != 0

    @property
    def is_in_integers(self) -> bool:
        return self.stored.kind in "iu"

    def span(self, stored: float) -> tuple[float, float]:
        """Return the lowest and highest unpacked value that one stored number may give, with room for rounding."""
        ends = span_around(stored)
        if self.is_in_integers:
            ends = (stored - 0.5, stored + 0.5)
        low, high = sorted(end * self.scale + self.offset for end in ends)
        return low, high


def _is_unsigned(array: "xr.DataArray") -> bool:
    return str(array.encoding.get("_Unsigned")).lower() == "true"


def decoded(dataset: "xr.Dataset") -> "xr.Dataset":
    """Return a Dataset unpacked lazily, as xarray would have opened it. One that is decoded already stays as it is.

    Fill values in the attributes are not masked here, but left to ``missing_of``.
    """
    for name, variable in dataset.variables.items():
        is_encoded = any(key in variable.attrs for key in _CODING_KEYS)
        if is_encoded and variable.dtype.kind in "iuf":
            dataset = dataset.assign({name: _decoded_variable(name, variable)})
    return dataset


def _decoded_variable(name: Hashable, variable: "xr.Variable") -> "xr.Variable":
    import xarray as xr

    plain = variable.to_base_variable()
    plain.encoding = {key: value for key, value in variable.encoding.items() if key not in variable.attrs}
    # Fill values are left to ``missing_of``: xarray would want them exact, and warn if there are several.
    fills = {key: variable.attrs[key] for key in _FILL_KEYS if key in variable.attrs}
    plain.attrs = {key: value for key, value in variable.attrs.items() if key not in fills}
    alone = xr.Dataset({f"stored {name}": plain})
    result = xr.decode_cf(alone, decode_times=False, decode_timedelta=False, decode_coords=False)
    (unpacked,) = result.variables.values()
    unpacked.attrs.update(fills)
    return unpacked


def undeclared_fills(array: "xr.DataArray") -> UndeclaredFills:
    """Return the check for undeclared fill values that suits an array's stored type and packing."""
    packing = _Packing.of(array)
    return UndeclaredFills.of(packing.stored, packing.scale, packing.offset)


def missing_of(array: "xr.DataArray", label: str) -> Missing:
    """Return what is still to be masked in a decoded array: fill values, and values outside its valid range."""
    packing = _Packing.of(array)
    declared = _declared_fills(array, packing, label)
    fills = [*declared, *_default_fills(array, packing)]
    spans = tuple(packing.span(fill) for fill in fills if np.isfinite(fill))
    infinities = tuple((fill, fill) for fill in fills if np.isinf(fill))
    lowest, highest = _valid_range(array, packing, label)
    return Missing(spans=spans + infinities, lowest=lowest, highest=highest)


def _declared_fills(array: "xr.DataArray", packing: _Packing, label: str) -> list[float]:
    """Return the declared fill values that may still need masking, as stored numbers.

    Those that xarray has moved to the encoding are masked already, but in floats only where they were exact.
    """
    places = [array.attrs]
    if not packing.is_in_integers:
        places.append(array.encoding)
    fills = []
    for keys, key in product(places, _FILL_KEYS):
        fills += _as_stored(_numbers(keys, key, label), array).astype(float).tolist()
    return fills


def _default_fills(array: "xr.DataArray", packing: _Packing) -> list[float]:
    """Return the value that NetCDF leaves where nothing was written, if that applies to the array.

    Bytes have too few values to spare one.
    """
    if not packing.is_in_integers:
        return [_FLOAT_DEFAULT_FILL]
    is_from_file = "source" in array.encoding
    has_own_fill = "_FillValue" in array.attrs or array.encoding.get("_FillValue") is not None
    if not is_from_file or has_own_fill or packing.stored.itemsize == 1:
        return []
    import netCDF4

    written = np.dtype(array.encoding.get("dtype", array.dtype))
    default = np.array([netCDF4.default_fillvals[written.str[1:]]], dtype=written)
    return _as_stored(default, array).astype(float).tolist()


def _valid_range(array: "xr.DataArray", packing: _Packing, label: str) -> tuple[float, float]:
    """Return the lowest and highest valid value, unpacked."""
    both = _numbers(array.attrs, "valid_range", label)
    if len(both) not in (0, 2):
        raise InputError(f"{label}: its valid_range is {both}. It needs the lowest and the highest value.")
    both = np.sort(_as_stored(both, array))
    lows = [*both[:1], *_as_stored(_numbers(array.attrs, "valid_min", label), array)]
    highs = [*both[1:], *_as_stored(_numbers(array.attrs, "valid_max", label), array)]
    ranges = [(-np.inf, np.inf)]
    ranges += [_admitted(limit, np.inf, array, packing) for limit in lows]
    ranges += [_admitted(limit, -np.inf, array, packing) for limit in highs]
    lowest, highest = zip(*ranges, strict=True)
    return max(lowest), min(highest)


def _admitted(limit: np.number, open_end: float, array: "xr.DataArray", packing: _Packing) -> tuple[float, float]:
    """Return the range of unpacked values from a limit to an infinity.

    A limit is a stored number, unless its type shows it to be unpacked.
    """
    is_integer = limit.dtype.kind in "iu"
    # Arithmetic on a DataArray keeps the limits, and loses the scale that gave them a meaning.
    has_lost_packing = is_integer and limit.itemsize <= 4 and not packing.is_in_integers and not _is_as_read(array)
    if has_lost_packing or not np.isfinite(limit):
        return -np.inf, np.inf
    ends = [*packing.span(float(limit)), open_end * packing.scale]
    is_unpacked = packing.is_packed and packing.is_in_integers and not is_integer
    if is_unpacked:
        half_step = abs(packing.scale) / 2
        ends = [float(limit) - half_step, float(limit) + half_step, open_end]
    return min(ends), max(ends)


def _is_as_read(array: "xr.DataArray") -> bool:
    return "dtype" in array.encoding


def _as_stored(numbers: Array, array: "xr.DataArray") -> Array:
    """Return numbers as unsigned if the array is, since classic NetCDF holds unsigned numbers as signed ones."""
    if _is_unsigned(array) and numbers.dtype.kind == "i":
        return numbers.astype(_Packing.of(array).stored)
    return numbers


def _numbers(keys: Mapping[Hashable, object], key: str, label: str) -> Array:
    """Return the numbers in an attribute, which may be absent or hold one or several, also as text."""
    value = keys.get(key)
    if value is None:
        return np.array([])
    if isinstance(value, str):
        value = value.strip("[]{}()").replace(",", " ").split()
    numbers = np.ravel(np.asarray(value))
    if numbers.dtype.kind in "iuf":
        return numbers
    try:
        return numbers.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{label}: its {key} is {keys[key]!r}, which is no number. Correct or remove it.") from None


# --- Bounds and grid mappings of a user's xarray object


FIELD = "the field"  # a DataArray's name in its Dataset


def as_dataset(data: Labelled) -> "xr.Dataset":
    """Return a user's xarray object as a decoded Dataset, with the variables that its attributes refer to.

    A DataArray becomes the variable ``FIELD``. It cannot hold its bounds or its grid mapping, so they are fetched from
    the file that it was opened from.
    """
    import xarray as xr

    dataset = data
    if isinstance(dataset, xr.DataArray):
        dataset = dataset.to_dataset(name=FIELD)
    dataset = decoded(dataset)
    files = origins(dataset)
    if len(files) != 1 or not _has_loose_references(dataset):
        return dataset
    try:
        origin = open_dataset(Path(files[0]), decode_times=False)
    except InputError:  # it may be a GeoTIFF or a GRIB file
        return dataset
    with origin:
        return dataset.assign(_grid_mappings(dataset, origin) | _bounds(dataset, origin))


def origins(dataset: "xr.Dataset") -> tuple[str, ...]:
    """Return the paths of the files that a Dataset's variables were opened from.

    Arithmetic on a field leaves that mark on its coordinates.
    """
    encodings = [dataset.encoding, *(variable.encoding for variable in dataset.variables.values())]
    sources = [encoding.get("source") for encoding in encodings]
    files = [os.path.realpath(name) for name in sources if isinstance(name, str) and os.path.isfile(name)]
    return tuple(dict.fromkeys(files))


def _has_loose_references(dataset: "xr.Dataset") -> bool:
    keys = ("bounds", "climatology", "grid_mapping")
    names = [reference(dataset[name], key) for name in dataset.variables for key in keys]
    return any(name and name not in dataset.variables for name in names)


def _grid_mappings(dataset: "xr.Dataset", origin: "xr.Dataset") -> dict[str, "xr.Variable"]:
    """Return by name the grid mappings that the dataset refers to, and that only its original file has."""
    import xarray as xr

    names = [reference(array, "grid_mapping") for array in dataset.data_vars.values()]
    lacking = [name for name in names if name and name not in dataset.variables and name in origin.variables]
    return {name: xr.Variable((), 0, origin[name].attrs) for name in lacking}


def _bounds(dataset: "xr.Dataset", origin: "xr.Dataset") -> dict[str, "xr.Variable"]:
    """Return by name the bounds that the dataset's axes lack, taken from its original file where they still fit."""
    import xarray as xr

    found = {}
    for axis in dataset.indexes:
        if axis not in origin.indexes or bounds_name(dataset[axis], dataset):
            continue
        name = bounds_name(origin[axis], origin)
        if name is None or origin[name].ndim != 2 or axis not in origin[name].dims:
            continue
        places = _places(dataset[axis], origin[axis])
        if places is not None:
            stored = origin[name].transpose(axis, ...)
            inherited = {key: value for key, value in origin[axis].attrs.items() if key in ("units", "calendar")}
            found[name] = xr.Variable((axis, "both bounds"), stored.values[places], inherited | stored.attrs)
    return found


def _places(coordinate: "xr.DataArray", stored: "xr.DataArray") -> list[int] | None:
    """Return the index of each value in the file, or None if the axis has been moved, coarsened or thinned since.

    A time axis may be thinned.
    """
    is_time = " since " in str(stored.attrs.get("units"))
    if is_time and coordinate.dtype.kind in "MO":
        stored = _as_dates(stored, use_cftime=coordinate.dtype.kind == "O")
    place_of = {key: place for place, key in enumerate(_keys(stored))}
    keys = _keys(coordinate)
    if not all(key in place_of for key in keys):
        return None
    places = [place_of[key] for key in keys]
    has_gaps = (np.diff(np.sort(places)) != 1).sum() > is_longitude(stored)  # one may be the date line
    if has_gaps and not is_time:
        return None
    return places


def _as_dates(time: "xr.DataArray", use_cftime: bool) -> "xr.DataArray":
    """Return a time axis decoded to dates.

    An axis that xarray cannot decode stays as it is, and then matches none of the user's dates.
    """
    import xarray as xr

    alone = xr.Dataset({"times": time.variable.to_base_variable()})
    try:
        return xr.decode_cf(alone, decode_times=xr.coders.CFDatetimeCoder(use_cftime=use_cftime))["times"].load()
    except (ValueError, OverflowError):
        return time


def _keys(coordinate: "xr.DataArray") -> list[object]:
    """Return an axis's values as keys for matching, so that longitudes are the same in every convention."""
    values = coordinate.values
    if values.dtype.kind == "M":
        values = values.astype("datetime64[s]")
    elif is_longitude(coordinate) and values.dtype.kind in "iuf":
        values = np.round(values.astype(float) % 360, 6)
    return list(values.tolist())
