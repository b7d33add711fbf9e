"""A NetCDF variable or a DataArray as a surface."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridpcb.core.arrays import Integers
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.readers import netcdf
from gridpcb.readers.cf_axes import Axis, are_even, pixel_edges, read_axis
from gridpcb.readers.cf_context import FIELD, origins
from gridpcb.readers.cf_time import step_lengths
from gridpcb.readers.cf_values import missing_of, undeclared_fills
from gridpcb.readers.raster_options import Contents, Stated
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.projection import Projection
from gridpcb.spatial.raster import ArrayPixels, CellLattice, Lattice, Missing, Surface, warn_of_fills

if TYPE_CHECKING:
    import xarray as xr

_MOST_BLOCK_ROWS = 1024
_MOST_BLOCK_COLUMNS = 8192
_HIGHEST_NEGATIVE_FILL = -99
_SUM_OVER_TIME = re.compile(r"\btime: *(\w+: *)*sum\b")


class _Layout(NamedTuple):
    """A lattice, and the stored rows in its order."""

    lattice: Lattice
    rows: slice | Integers


def labelled_surface(dataset: "xr.Dataset", stated: Stated) -> Surface:
    label = stated.label
    array = _field(dataset, stated)
    y_name, x_name = netcdf.horizontal_dimensions(array, label)
    projection = stated.projection(stated.crs or netcdf.crs_of(array, dataset, x_name))
    x = read_axis(dataset, x_name, projection, label, is_x=True)
    y = read_axis(dataset, y_name, projection, label, is_x=False)
    layout = _layout(projection, x, y, label)

    contents = _contents(array)
    missing = missing_of(array, label)
    _warn_of_stale_range(array, missing, label)
    if stated.role.averages_time and array.sizes.get("time", 1) > 1:
        array = _mean_over_time(array, dataset, missing, label)
        contents = replace(contents, fills=None)
        missing = Missing()
    array = _only_map(array, y_name, x_name, label)
    pixels = ArrayPixels(
        values=array.variable[layout.rows],
        missing=missing,
        block=_block(array, y_name, x_name),
        files=origins(dataset),
        stored_columns=_stored_columns(x),
    )
    return stated.surface(layout.lattice, pixels, contents)


def _field(dataset: "xr.Dataset", stated: Stated) -> "xr.DataArray":
    if FIELD in dataset:
        return dataset[FIELD]
    variable = None
    if stated.band is not None:
        variable = str(stated.band)
    return netcdf.only_field(dataset, stated.label, variable, stated.role.band)


def _contents(array: "xr.DataArray") -> Contents:
    attributes = {str(key).lower(): str(value) for key, value in array.attrs.items()}
    return Contents(
        units=attributes.get("units") or attributes.get("unit", ""),
        title=attributes.get("long_name") or attributes.get("standard_name", ""),
        fills=undeclared_fills(array),
    )


def _layout(projection: Projection, x: Axis, y: Axis, label: str) -> _Layout:
    x_edges = pixel_edges(x, label)
    y_edges = pixel_edges(y, label)
    rows = y.stored_order
    if not (are_even(x_edges) and are_even(y_edges)):
        if projection.is_lonlat:
            y_edges = np.clip(y_edges, -90, 90)
        grid = Grid(name=label, projection=projection, x_edges=x_edges, y_edges=y_edges)
        return _Layout(lattice=CellLattice.of(grid), rows=rows)
    if y.is_stored_descending:  # read as it is stored, so that tiles keep to the file's chunks
        y_edges = y_edges[::-1]
        rows = slice(None)
    dx = float(x_edges[-1] - x_edges[0]) / len(x.points)
    dy = float(y_edges[-1] - y_edges[0]) / len(y.points)
    affine = (dx, 0, float(x_edges[0]), 0, dy, float(y_edges[0]))
    lattice = Lattice(projection=projection, affine=affine, shape=(len(y.points), len(x.points)))
    return _Layout(lattice=lattice, rows=rows)


def _stored_columns(x: Axis) -> Integers | None:
    if x.is_stored_ascending:
        return None
    return x.order


def _warn_of_stale_range(array: "xr.DataArray", missing: Missing, label: str) -> None:
    """Arithmetic on a DataArray keeps its valid range, which may then cut off its largest values."""
    if "source" in array.encoding or np.isinf(missing.highest):
        return
    beyond = int((array > np.float64(missing.highest)).sum())
    if beyond:
        warn(
            f"{label} has {beyond} values above its valid range, which count as empty. "
            "If they are true values, remove the attribute valid_range or valid_max."
        )


def _mean_over_time(array: "xr.DataArray", dataset: "xr.Dataset", missing: Missing, label: str) -> "xr.DataArray":
    """Steps count by their lengths, unless each is a sum over its length already."""
    lengths = step_lengths(dataset, "time", label)
    if _SUM_OVER_TIME.search(str(array.attrs.get("cell_methods"))):
        lengths = np.ones(len(lengths))
    fills = undeclared_fills(array)
    found: set[float] = set()
    first = array.isel(time=0, drop=True)
    mean = np.zeros(first.shape)
    lowest = np.zeros(first.shape)
    for step, part in enumerate(lengths / lengths.sum()):  # one at a time, so that memory stays flat
        one = missing.blanked(np.array(array.isel(time=step)))
        one = np.nan_to_num(one, posinf=np.inf, neginf=-np.inf)
        fills.catch(one, found)
        mean += part * one
        np.minimum(lowest, one, out=lowest)
    warn_of_fills(label, found)
    # A negative fill value must not vanish in the mean: the kernel refuses it, if it lies under a country.
    return first.copy(data=np.where(lowest <= _HIGHEST_NEGATIVE_FILL, lowest, mean))


def _only_map(array: "xr.DataArray", y_name: str, x_name: str, label: str) -> "xr.DataArray":
    """An array as rows and columns. Any other dimension must have one value."""
    others = [name for name in array.dims if name not in (y_name, x_name)]
    array = array.squeeze([name for name in others if array.sizes[name] == 1])
    if array.ndim != 2:
        raise InputError(f"{label} has the dimensions {listed(array.dims)}. Select one map from it.")
    return array.transpose(y_name, x_name)


def _block(array: "xr.DataArray", y_name: str, x_name: str) -> tuple[int, int]:
    chunks = array.encoding.get("preferred_chunks", {})
    rows = min(chunks.get(y_name, 1), _MOST_BLOCK_ROWS)
    columns = min(chunks.get(x_name, 1), _MOST_BLOCK_COLUMNS)
    return rows, columns
