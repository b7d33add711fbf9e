"""The steps that the NetCDF writers share."""

from collections.abc import Callable, Mapping
from typing import Any

import netCDF4

from gridpcb.core import progress
from gridpcb.core.arrays import Array
from gridpcb.schema import cf
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.spatial.grid import Grid

_COMPRESSION: dict[str, Any] = {"compression": "zlib", "complevel": 1}
_CHUNK_CELLS = 2**20


def add_variables(file: Any, variables: Mapping[str, cf.Variable]) -> None:
    for name, (dimensions, values, attributes) in variables.items():
        for dimension, size in zip(dimensions, values.shape, strict=True):
            if dimension not in file.dimensions:
                file.createDimension(dimension, None if dimension == "time" else size)
        packing = _COMPRESSION | {"shuffle": False} if values.size > 10_000 else {}
        chunks = {"chunksizes": values.shape} if "time" in dimensions else {}
        variable = file.createVariable(name, values.dtype, dimensions, fill_value=False, **packing, **chunks)
        variable.setncatts(attributes)
        variable[...] = values


def add_field(file: Any, name: str, dtype: str, dimensions: tuple[str, ...], attributes: Mapping[str, Any]) -> Any:
    """A compressed variable to be filled a map at a time. It has no fill value: an empty cell holds 0."""
    rows, columns = (len(file.dimensions[dimension]) for dimension in dimensions[-2:])
    chunks = (1,) * (len(dimensions) - 2) + (min(rows, max(_CHUNK_CELLS // columns, 1)), columns)
    variable = file.createVariable(
        name, dtype, dimensions, chunksizes=chunks, fill_value=False, shuffle=False, **_COMPRESSION
    )
    # Each chunk is written once. The default cache would keep megabytes for each of hundreds of variables.
    variable.set_var_chunk_cache(size=1, nelems=1)
    variable.set_auto_maskandscale(False)
    variable.setncatts(dict(attributes))
    return variable


def created(path: Any, attributes: Mapping[str, Any], flavour: Any = "NETCDF4") -> Any:
    file = netCDF4.Dataset(path, "w", format=flavour)
    file.setncatts(dict(attributes))
    return file


def write_cf(
    path: Any,
    grid: Grid,
    axis: TimeAxis,
    fields: Mapping[str, tuple[Callable[[int], Array], dict[str, Any]]],
    attributes: dict[str, Any],
    extras: Mapping[str, cf.Variable],
    dtype: str = "float64",
) -> None:
    """A CF file. Each field is a function that gives the map of one time step, with its attributes."""
    with created(path, cf.global_attributes(grid, attributes)) as file:
        add_variables(file, cf.time_variables(axis) | cf.grid_variables(grid))
        dimensions, shared = ("time", *grid.dimensions), cf.field_attributes(grid)
        variables = {name: add_field(file, name, dtype, dimensions, own | shared) for name, (_, own) in fields.items()}
        add_variables(file, extras)
        with progress.bar("Writing", len(axis) * len(fields)) as advance:
            for step in range(len(axis)):
                for name, (compute, _) in fields.items():
                    variables[name][step] = compute(step)
                    advance()
