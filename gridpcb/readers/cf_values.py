"""What the numbers of a NetCDF variable or a DataArray stand for: packing, fill values and valid ranges.

xarray unpacks, and masks what equals a declared fill value. It leaves the rest of the conventions to its user.
"""

from collections.abc import Hashable, Mapping
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridpcb.core.arrays import Array
from gridpcb.core.errors import InputError
from gridpcb.spatial.raster import Missing, UndeclaredFills, span_around

if TYPE_CHECKING:
    import xarray as xr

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
        """The unpacked values that one stored number may give, with room for rounding."""
        ends = span_around(stored)
        if self.is_in_integers:
            ends = (stored - 0.5, stored + 0.5)
        low, high = sorted(end * self.scale + self.offset for end in ends)
        return low, high


def _is_unsigned(array: "xr.DataArray") -> bool:
    return str(array.encoding.get("_Unsigned")).lower() == "true"


def decoded(dataset: "xr.Dataset") -> "xr.Dataset":
    """Lazily, as xarray would have opened it. A Dataset that is decoded already stays as it is."""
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
    packing = _Packing.of(array)
    return UndeclaredFills.of(packing.stored, packing.scale, packing.offset)


def missing_of(array: "xr.DataArray", label: str) -> Missing:
    """What is still to be masked in a decoded array."""
    packing = _Packing.of(array)
    declared = _declared_fills(array, packing, label)
    fills = [*declared, *_default_fills(array, packing)]
    spans = tuple(packing.span(fill) for fill in fills if np.isfinite(fill))
    infinities = tuple((fill, fill) for fill in fills if np.isinf(fill))
    lowest, highest = _valid_range(array, packing, label)
    return Missing(spans=spans + infinities, lowest=lowest, highest=highest)


def _declared_fills(array: "xr.DataArray", packing: _Packing, label: str) -> list[float]:
    """Those that xarray has moved to the encoding are masked already, but in floats only where they were exact."""
    places = [array.attrs]
    if not packing.is_in_integers:
        places.append(array.encoding)
    fills = []
    for keys, key in product(places, _FILL_KEYS):
        fills += _as_stored(_numbers(keys, key, label), array).astype(float).tolist()
    return fills


def _default_fills(array: "xr.DataArray", packing: _Packing) -> list[float]:
    """What NetCDF leaves where nothing was written. Bytes have too few values to spare one."""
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
    """In unpacked values."""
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
    """The values from a limit to an infinity. A limit is a stored number, unless its type shows it to be unpacked."""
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
    """Classic NetCDF holds unsigned numbers as signed ones."""
    if _is_unsigned(array) and numbers.dtype.kind == "i":
        return numbers.astype(_Packing.of(array).stored)
    return numbers


def _numbers(keys: Mapping[Hashable, object], key: str, label: str) -> Array:
    """An attribute may hold one number or several, also as text."""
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
