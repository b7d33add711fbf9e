"""The steps that the NetCDF writers share. Each takes the lock, and maps are computed outside it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Literal

import netCDF4

from gridpcb.core import progress
from gridpcb.core.arrays import Array
from gridpcb.core.locks import NETCDF_LOCK
from gridpcb.core.types import PathLike
from gridpcb.schema import cf, notes
from gridpcb.schema.tables import with_mark
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.spatial.grid import Grid

Attributes = Mapping[str, object]
Field = tuple[Callable[[int], Array], Attributes]  # a function that gives the map of a time step, and its attributes
Flavour = Literal["NETCDF4", "NETCDF3_64BIT_OFFSET"]

_COMPRESS_ABOVE = 10_000  # values
_CHUNK_CELLS = 2**20


@contextmanager
def created(path: PathLike, attributes: Attributes, flavour: Flavour = "NETCDF4") -> Iterator[netCDF4.Dataset]:
    with NETCDF_LOCK:
        file = netCDF4.Dataset(path, "w", format=flavour)
    try:
        with NETCDF_LOCK:
            file.setncatts(dict(attributes))
        yield file
    finally:
        with NETCDF_LOCK:
            file.close()


def store(variable: netCDF4.Variable, index: int | tuple[int, int], values: Array) -> None:
    with NETCDF_LOCK:
        variable[index] = values


def add_variables(file: netCDF4.Dataset, variables: Mapping[str, cf.Variable]) -> None:
    with NETCDF_LOCK:
        for name, variable in variables.items():
            _add_dimensions(file, variable)
            _add_variable(file, name, variable)


def _add_dimensions(file: netCDF4.Dataset, variable: cf.Variable) -> None:
    for dimension, size in zip(variable.dimensions, variable.values.shape, strict=True):
        if dimension in file.dimensions:
            continue
        if dimension == "time":
            file.createDimension(dimension, size=None)  # unlimited
        else:
            file.createDimension(dimension, size)


def _add_variable(file: netCDF4.Dataset, name: str, variable: cf.Variable) -> None:
    values = variable.values
    compression: Literal["zlib"] | None = None
    if values.size > _COMPRESS_ABOVE:
        compression = "zlib"
    chunks = None
    if "time" in variable.dimensions:
        chunks = values.shape
    stored = file.createVariable(
        name,
        values.dtype,
        variable.dimensions,
        chunksizes=chunks,
        fill_value=False,
        compression=compression,
        complevel=1,
        shuffle=False,
    )
    stored.setncatts(variable.attributes)
    stored[...] = values


def add_group(path: PathLike, name: str, arrays: Mapping[str, Array], attributes: Attributes) -> None:
    """Add plain arrays to a finished file, each with dimensions of its own."""
    with NETCDF_LOCK, netCDF4.Dataset(path, "a") as file:
        group = file.createGroup(name)
        group.setncatts(dict(attributes))
        for key, values in arrays.items():
            dimensions = [f"{key}_{axis}" for axis in range(values.ndim)]
            for dimension, size in zip(dimensions, values.shape, strict=True):
                group.createDimension(dimension, size)
            stored = group.createVariable(
                key, values.dtype, dimensions, compression="zlib", complevel=1, fill_value=False
            )
            if values.size:
                stored[...] = values


def add_field(
    file: netCDF4.Dataset, name: str, dtype: str, dimensions: tuple[str, ...], attributes: Attributes
) -> netCDF4.Variable:
    """A compressed variable to be filled a map at a time. It has no fill value: an empty cell holds 0."""
    with NETCDF_LOCK:
        variable = file.createVariable(
            name,
            dtype,
            dimensions,
            chunksizes=_map_chunks(file, dimensions),
            fill_value=False,
            compression="zlib",
            complevel=1,
            shuffle=False,
        )
        # Each chunk is written once. The default cache would keep megabytes for each of hundreds of variables.
        variable.set_var_chunk_cache(size=1, nelems=1)
        variable.set_auto_maskandscale(False)
        variable.setncatts(dict(attributes))
    return variable


def _map_chunks(file: netCDF4.Dataset, dimensions: tuple[str, ...]) -> list[int]:
    """A chunk holds whole rows of one map."""
    *leading, y_name, x_name = dimensions
    rows = len(file.dimensions[y_name])
    columns = len(file.dimensions[x_name])
    most_rows = max(_CHUNK_CELLS // columns, 1)
    return [1] * len(leading) + [min(rows, most_rows), columns]


def write_cf(
    path: PathLike,
    grid: Grid,
    axis: TimeAxis,
    fields: Mapping[str, Field],
    attributes: Attributes,
    extras: Mapping[str, cf.Variable],
    dtype: str = "float64",
) -> None:
    """A CF file, whose fields are computed and written one map at a time."""
    shared = cf.field_attributes(grid)
    axes = notes.noted_axes(grid, axis, {name: own for name, (_, own) in fields.items()})
    vertical = {name: variable for name, variable in extras.items() if cf.HEIGHT in variable.dimensions}
    tables = {name: variable for name, variable in extras.items() if name not in vertical}
    axes |= vertical
    for_xarray = {"coordinates": " ".join(filter(notes.describes_cells, axes)), notes.STEP: axis.step}
    with created(path, cf.global_attributes(grid, dict(attributes)) | for_xarray) as file:
        add_variables(file, axes)
        variables = {}
        for name, (_, own) in fields.items():
            variables[name] = add_field(file, name, dtype, cf.field_dimensions(grid, own), {**shared, **own})
        add_variables(file, with_mark(tables))
        with progress.bar("Writing", len(axis) * len(fields)) as advance:
            for step in range(len(axis)):
                for name, (compute, _) in fields.items():
                    store(variables[name], step, compute(step))
                    advance()
