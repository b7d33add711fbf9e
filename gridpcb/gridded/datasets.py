"""Results as xarray Datasets, from a run or from a file, with the tables that belong to them."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gridpcb.core.arrays import Array
from gridpcb.core.errors import InputError
from gridpcb.core.files import existing
from gridpcb.core.types import PathLike
from gridpcb.gridded.ceip import read_ceip
from gridpcb.gridded.emissions import Emissions
from gridpcb.readers import netcdf
from gridpcb.schema import cf
from gridpcb.schema.layers import FLUX_UNITS
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.spatial.grid import Grid


def assemble(
    grid: Grid,
    axis: TimeAxis,
    fields: Mapping[str, tuple[Any, dict[str, Any]]],
    attributes: dict[str, Any],
    extras: Mapping[str, cf.Variable],
) -> xr.Dataset:
    """A CF dataset from (time, y, x) arrays and their attributes."""
    variables: dict[str, Any] = {
        name: tuple(one) for name, one in (cf.time_variables(axis) | cf.grid_variables(grid)).items()
    }
    for name, (values, own) in fields.items():
        variables[name] = (("time", *grid.dimensions), values, own | cf.field_attributes(grid))
    variables |= {name: tuple(one) for name, one in extras.items()}
    dataset = _tidied(xr.decode_cf(xr.Dataset(variables, attrs=cf.global_attributes(grid, attributes))))
    for variable in dataset.variables.values():
        variable.encoding["_FillValue"] = None
    return dataset


def _tidied(dataset: xr.Dataset) -> xr.Dataset:
    """Bounds are coordinates, so that arithmetic on a Dataset leaves them alone."""
    names = [name for name in dataset.data_vars if str(name).endswith("_bnds") or name in ("cell_area", cf.MAPPING)]
    return dataset.set_coords(names)


def flux_names(dataset: xr.Dataset) -> list[str]:
    return [str(name) for name, array in dataset.data_vars.items() if array.attrs.get("units") == FLUX_UNITS]


def lazy_field(compute: Callable[[int], Array], steps: int, grid: Grid, dtype: str = "float64") -> Any:
    """A Dask array that calls ``compute`` for each time step that is read."""
    import dask.array

    def block(block_id: tuple[int, ...] = (0,)) -> Array:
        return compute(block_id[0])[None].astype(dtype, copy=False)

    chunks = ((1,) * steps, *((size,) for size in grid.shape))
    return dask.array.map_blocks(
        block, name=f"flux-{os.urandom(8).hex()}", chunks=chunks, dtype=dtype, meta=np.empty((0, 0, 0), dtype)
    )


def lazy_dataset(emissions: Emissions) -> xr.Dataset:
    shape = (len(emissions.axis), emissions.grid, emissions.settings.dtype)
    fields = {name: (lazy_field(compute, *shape), own) for name, (compute, own) in emissions.fields().items()}
    return assemble(emissions.grid, emissions.axis, fields, emissions.attributes, emissions.extras)


def open_output(source: PathLike) -> xr.Dataset:
    path = Path(source).expanduser()
    if path.suffix.lower() in (".tif", ".tiff", ".gpkg") and not netcdf.is_netcdf(existing(path, "result")):
        raise InputError(f"{path} is a file for GIS. Give a result in the cf format, or CEIP gridded text.")
    if path.is_dir() or not netcdf.is_netcdf(existing(path, "result")):
        return assemble(*read_ceip(path))
    dataset = netcdf.open_dataset(path)
    try:
        cf.check_version(dataset.attrs, path)
    except InputError:
        dataset.close()
        raise
    tidy = _tidied(dataset)
    tidy = tidy.assign({name: tidy[name].variable.chunk({"time": 1}) for name in flux_names(tidy)})
    tidy.set_close(dataset.close)
    return tidy


def as_dataset(source: Any) -> xr.Dataset:
    """From a result, a Dataset or a path."""
    if isinstance(source, xr.Dataset):
        return source
    if isinstance(source, str | os.PathLike):
        return open_output(source)
    if not hasattr(source, "dataset"):
        raise InputError(f"Give a result of gridpcb.run, a Dataset or a path, not a {type(source).__name__}.")
    return source.dataset
