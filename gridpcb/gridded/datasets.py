"""Make xarray Datasets of results, from a run or from a file, with the tables that belong to them."""

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import TypeAdapter

from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError
from gridpcb.core.files import existing, expanded
from gridpcb.core.outputs import files_behind, note_files
from gridpcb.core.types import PathLike
from gridpcb.gridded.storage import note_as_stored
from gridpcb.gridded.time_steps import has_time_bounds, note_kind_of_step, note_steps_as_made, were_averaged
from gridpcb.readers import netcdf
from gridpcb.readers.ceip import KEY, read_ceip_rows
from gridpcb.readers.inventories import UNDATED, InventoryOptions, Layer, betr_files, read_inventory
from gridpcb.readers.layers import split_file
from gridpcb.scenario.formats import GIS_SUFFIXES
from gridpcb.schema import cf
from gridpcb.schema.cf import (
    FLUXES,
    STAMPS,
    STEP,
    Attributes,
    Resolution,
    Variable,
    describes_cells,
    edge_notes,
    noted_axes,
)
from gridpcb.schema.status import Origin, as_given, status_table
from gridpcb.schema.tables import table_variable, with_mark
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.schema.variables import FLUX_UNITS, Field, basic_variables
from gridpcb.spatial.grid import Grid

if TYPE_CHECKING:
    import dask.array

    from gridpcb.gridded.emissions import Emissions


# --- CEIP gridded text


class CeipGrids(NamedTuple):
    """CEIP's grids are held as the parts that ``assemble`` makes a Dataset from."""

    grid: Grid
    axis: TimeAxis
    fields: dict[str, tuple[Floats, Attributes]]
    attributes: Attributes
    tables: dict[str, Variable]


def read_ceip(path: Path) -> CeipGrids:
    """Return CEIP gridded text as fluxes for each pollutant and sector, with a budget of what lies on the grid."""
    rows, grid = read_ceip_rows(path)
    axis = TimeAxis.of(sorted(rows.year.unique()), "year")
    sums = rows.groupby(KEY, as_index=False).kg.sum()
    totals = sums.rename(columns={"kg": "total_kg"})
    budget = _budget(totals)
    tables = {"budget": budget, "status": status_table(as_given(budget, Origin.CEIP))}
    return CeipGrids(
        grid=grid,
        axis=axis,
        fields=_fluxes(rows, totals, grid, axis),
        attributes={"title": path.stem, "history": f"read by gridpcb from {path.name}"},
        tables={name: table_variable(name, table) for name, table in tables.items()},
    )


def _fluxes(
    rows: pd.DataFrame, totals: pd.DataFrame, grid: Grid, axis: TimeAxis
) -> dict[str, tuple[Floats, Attributes]]:
    """Return each variable's flux in kg m-2 s-1, shaped (years, y, x), with its attributes."""
    cell = np.maximum(grid.locate(rows.lon, rows.lat), 0)  # the row of an empty file has no place, and no mass
    step = np.searchsorted(axis.years, rows.year)
    position = step * grid.size + cell
    total_of_row = rows.groupby(KEY).ngroup().to_numpy()
    seconds = axis.seconds[:, None, None]
    fields: dict[str, tuple[Floats, Attributes]] = {}
    for variable in basic_variables(totals):
        kg = rows.kg * (rows.pollutant == variable.pollutant)
        if variable.factor is not None:
            kg = kg * variable.factor[total_of_row]
        mass = np.bincount(position, weights=kg, minlength=len(axis) * grid.size)
        flux = mass.reshape(-1, *grid.shape) / grid.area / seconds
        fields[variable.name] = (flux, variable.attributes)
    return fields


def _budget(totals: pd.DataFrame) -> pd.DataFrame:
    """Return a budget of the totals that name a country, in which all mass counts as area mass on the grid."""
    national = totals[totals.country != ""]
    return national.assign(
        area_kg=national.total_kg,
        sites_kg=0.0,
        outside_kg=0.0,
        note="from CEIP gridded text",
    )


# --- Other gridded inventories


def _open_inventory(source: PathLike) -> xr.Dataset:
    """Return a gridded inventory that gridpcb did not write as yearly fluxes, with no tables."""
    keys = split_file(os.fspath(source))
    path = expanded(str(keys.pop("file")))
    keys.pop("merge", None)
    inventory = read_inventory(path, TypeAdapter(InventoryOptions).validate_python(keys))
    years = sorted({year for layer in inventory.layers for year in layer.years})
    if UNDATED in years:
        raise InputError(f"{path} has no year. State it, as in {path}:year=2020.")
    axis = TimeAxis.of(years, "year")
    layers = pd.DataFrame({"pollutant": one.pollutant, "source": one.source} for one in inventory.layers)
    fields = {}
    for variable in basic_variables(layers):
        is_part = (layers.pollutant == variable.pollutant).to_numpy()
        if variable.factor is not None:
            is_part = is_part & variable.factor
        flux = partial(_flux_of_layers, list(compress(inventory.layers, is_part)), inventory.grid, axis)
        fields[variable.name] = (lazy_field(flux, axis, inventory.grid), variable.attributes)
    attributes = {"title": path.stem, "history": f"read by gridpcb from {path.name}"}
    return assemble(inventory.grid, axis, fields, attributes, {}, files_behind([path]))


def _flux_of_layers(layers: list[Layer], grid: Grid, axis: TimeAxis, step: int) -> Floats:
    year = int(axis.years[step])
    kg = np.zeros(grid.size)
    for layer in layers:
        if year not in layer.years:
            raise InputError(f"The file has no {layer.pollutant} {layer.source} for {year}. Give a file of like years.")
        kg += layer.read(year, None).sum(axis=0)
    return kg.reshape(grid.shape) / grid.area / axis.seconds[step]


# --- Datasets of runs and files


HELD_DECOMPOSITION = "gridpcb_make_up"  # in the encoding of the budget, for a Dataset that has no file
_KNOWN_ARRAYS = "gridpcb_known_arrays"  # in the encoding of the budget too
_OUR_TIME_UNITS = re.compile(r"hours since \d{4}-01-01 00:00:00")  # xarray and cdo each spell them otherwise


class HasDataset(Protocol):
    """An object that has a Dataset is the result of a run, or a comparison."""

    @property
    def dataset(self) -> xr.Dataset:
        """Return the object's grids and tables as an xarray Dataset."""


ResultSource: TypeAlias = PathLike | xr.Dataset | HasDataset
MapOfStep: TypeAlias = Callable[[int], Floats]


def assemble(
    grid: Grid,
    axis: TimeAxis,
    fields: Mapping[str, tuple["Floats | dask.array.Array", cf.Attributes]],
    attributes: cf.Attributes,
    extras: Mapping[str, cf.Variable],
    read: tuple[Path, ...],
) -> xr.Dataset:
    """Return a CF Dataset made of some fields and their attributes, with the variables of ``extras`` beside them.

    Each field is shaped (time, y, x) or (time, height, y, x). ``read`` are the files that they come from.
    """
    variables = _as_tuples(noted_axes(grid, axis, {name: own for name, (_, own) in fields.items()}))
    resolution = Resolution.of(grid, axis)
    for name, (values, own) in fields.items():
        variables[name] = (cf.field_dimensions(grid, own), values, cf.field_attributes(grid) | resolution.stamped(own))
    variables |= _as_tuples(with_mark(extras))
    encoded = xr.Dataset(variables, attrs=cf.global_attributes(grid, attributes))
    dataset = _tidied(xr.decode_cf(encoded))
    for variable in dataset.variables.values():
        variable.encoding["_FillValue"] = None
    note_files(dataset, read)
    note_steps_as_made(dataset)
    note_kind_of_step(dataset)
    _note_values_as_made(dataset)
    return dataset


def known_arrays(dataset: xr.Dataset) -> set[tuple[str, str]]:
    """Return the name and the Dask name of each flux that is known to match the budget. The set may be added to."""
    if "budget" not in dataset.variables:
        return set()
    return dataset.variables["budget"].encoding.setdefault(_KNOWN_ARRAYS, set())


def is_known(dataset: xr.Dataset, name: str) -> bool:
    """Return whether a flux is the very Dask array that was made with the budget, or one that was found to match."""
    flux = dataset.variables[name]
    return bool(flux.chunks) and (name, flux.data.name) in known_arrays(dataset)


def note_as_known(dataset: xr.Dataset, name: str) -> None:
    """Spare a lazy flux further checks against its run. Loaded values may yet be changed in place."""
    flux = dataset.variables[name]
    if flux.chunks:
        known_arrays(dataset).add((name, flux.data.name))


def _note_values_as_made(dataset: xr.Dataset) -> None:
    for name in flux_names(dataset):
        note_as_known(dataset, name)


def is_as_written(dataset: xr.Dataset) -> bool:
    """Return whether no other program has saved the Dataset since gridpcb made it."""
    if "time" not in dataset.variables or "NCO" in dataset.attrs:
        return False
    encoding = dataset["time"].encoding
    has_our_units = _OUR_TIME_UNITS.fullmatch(encoding.get("units", "")) is not None
    return has_our_units and encoding.get("_FillValue") is None


def keeps_encoding(flux: xr.DataArray) -> bool:
    """Return whether a flux still has its encoding, which selecting keeps, and arithmetic and ``where`` drop.

    A variable that had none is saved with a fill value, and with no compression.
    """
    encoding = flux.encoding
    has_no_fill = "dtype" in encoding and encoding.get("_FillValue") is None
    return has_no_fill or bool(encoding.get("zlib"))


def _as_tuples(variables: Mapping[str, cf.Variable]) -> dict[str, tuple[object, ...]]:
    return {name: (own.dimensions, np.asarray(own.values), own.attributes) for name, own in variables.items()}


def _tidied(dataset: xr.Dataset) -> xr.Dataset:
    """Return the Dataset with its bounds and the like as coordinates, so that arithmetic leaves them alone."""
    names = [name for name in dataset.data_vars if describes_cells(str(name))]
    return dataset.set_coords(names)


def flux_names(dataset: xr.Dataset) -> list[str]:
    """Return the names of the variables in kg m-2 s-1, including those whose attributes arithmetic has dropped."""
    noted = []
    if "time" in dataset.variables:
        noted = dataset.variables["time"].attrs.get(FLUXES, "").split()
    names = []
    for name in dataset.data_vars:
        attributes = dataset.variables[name].attrs
        is_bare_flux = not attributes and name in noted
        if is_bare_flux or attributes.get("units") == FLUX_UNITS:
            names.append(str(name))
    return names


def lazy_field(
    compute: MapOfStep, axis: TimeAxis, grid: Grid, dtype: str = "float64", levels: tuple[int, ...] = ()
) -> "dask.array.Array":
    """Return a Dask array shaped (time, *levels, y, x) that calls ``compute`` for each time step that is read.

    It can be pickled if ``compute`` can.
    """
    import dask.array

    sizes = [*levels, *grid.shape]
    return dask.array.map_blocks(
        partial(_block, compute, dtype),
        name=Resolution.of(grid, axis).array_name(),
        chunks=((1,) * len(axis), *((size,) for size in sizes)),
        dtype=dtype,
        meta=np.empty((0,) * (1 + len(sizes)), dtype),
    )


def _block(compute: MapOfStep, dtype: str, block_id: tuple[int, ...] = (0,)) -> Floats:
    """Return the chunk of one time step. Dask gives the place of a chunk to a parameter that is named ``block_id``."""
    step = block_id[0]
    values = compute(step)
    return values[np.newaxis].astype(dtype, copy=False)


def lazy_dataset(emissions: "Emissions") -> xr.Dataset:
    """Return a run as a Dataset that carries its decomposition, and computes each flux map when it is read."""
    grid = emissions.grid
    axis = emissions.axis
    fields = {}
    for name, field in emissions.fields().items():
        levels: tuple[int, ...] = ()
        if emissions.heights is not None and cf.HEIGHT in cf.field_dimensions(grid, field.attributes):
            levels = (len(emissions.heights),)
        compute = partial(map_of_step, field, (*levels, *grid.shape))
        fields[name] = (lazy_field(compute, axis, grid, emissions.settings.dtype, levels), dict(field.attributes))
    dataset = assemble(grid, axis, fields, emissions.attributes, emissions.extras, emissions.settings.read)
    dataset.variables["budget"].encoding[HELD_DECOMPOSITION] = emissions.decomposition
    return dataset


def map_of_step(field: Field, shape: tuple[int, ...], step: int) -> Floats:
    """Return the values of a field in one time step as a dense array of ``shape``: (y, x) or (levels, y, x)."""
    maps = [planned.dense(shape[-2:]) for planned in field.plan(step)]
    if len(maps) == 1:
        return maps[0].reshape(shape)
    return np.stack(maps)


def open_output(source: PathLike) -> xr.Dataset:
    """Open a result, or another gridded inventory, that is on disk.

    Parameters
    ----------
    source : str or path
        A NetCDF file that gridpcb wrote in the ``cf`` format, a file of CEIP gridded text, or a folder of such text.
        Or any other file that can be a background, with its options, as in "inventory.nc:flux,pollutant=Hg".

    Returns
    -------
    xarray.Dataset
        Fluxes in kg m-2 s-1, with the ``.gridpcb`` accessor. A NetCDF file is read lazily, one time step a chunk,
        and stays open until the Dataset is closed.

    Examples
    --------
    >>> import gridpcb, tempfile
    >>> result = gridpcb.run(years=2020, countries="LU", grid="lonlat:5,49,7,51,0.5", cache=False)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = result.write(f"{folder}/luxembourg.nc")
    ...     with gridpcb.open(path) as dataset:
    ...         print(dataset.pcb.shape, dataset.pcb.units)
    (1, 4, 4) kg m-2 s-1
    """
    path = expanded(source)
    has_options = split_file(str(path))["file"] != str(path)
    if has_options:
        return _open_inventory(source)
    if path.suffix.lower() in GIS_SUFFIXES and not _is_netcdf(path):
        raise InputError(f"{path} is a file for GIS. Give a result in the cf format, or CEIP gridded text.")
    if path.is_file() and not path.stat().st_size:
        raise InputError(f"{path} is empty. Make the result again.")
    if path.suffix.lower() == ".nc" and not path.is_dir() and not _is_netcdf(path):
        raise InputError(f"{path} is damaged, or is no NetCDF file. Make or fetch it again.")
    if not path.is_dir() and _is_netcdf(path):
        return _open_netcdf(path)
    if betr_files(path):
        return _open_inventory(path)
    return _open_ceip(path)


def _is_netcdf(path: Path) -> bool:
    return netcdf.is_netcdf(existing(path, "result"))


def _open_ceip(path: Path) -> xr.Dataset:
    ceip = read_ceip(path)
    return assemble(ceip.grid, ceip.axis, ceip.fields, ceip.attributes, ceip.tables, files_behind([path]))


def _open_netcdf(path: Path) -> xr.Dataset:
    stored = netcdf.open_dataset(path, by_step=True)
    if "gridpcb_format_version" not in _format_attributes(stored):
        stored.close()
        return _open_inventory(path)
    try:
        cf.check_version(_format_attributes(stored), path)
    except InputError:
        stored.close()
        raise
    dataset = _tidied(stored)
    if has_time_bounds(dataset) and not were_averaged(dataset):
        note_steps_as_made(dataset)
        note_kind_of_step(dataset)
    dataset = dataset.assign({name: _chunked(dataset, name) for name in flux_names(dataset)})
    if is_as_written(dataset):
        _note_as_written(dataset)
        note_as_stored(dataset, flux_names(dataset))
    dataset.set_close(stored.close)
    return dataset


def _format_attributes(stored: xr.Dataset) -> cf.Attributes:
    """Return the global attributes by which to check the version of a file's format.

    A result that xarray saved may have lost its global attributes, but its time axis still shows what it is.
    """
    if "time" in stored.variables and FLUXES in stored["time"].attrs:
        return {"gridpcb_format_version": cf.GRIDDED_VERSION} | stored.attrs
    return stored.attrs


def _chunked(dataset: xr.Dataset, name: str) -> xr.Variable:
    """Return a flux with one time step a chunk, and with its resolution in its Dask name and its attributes."""
    flux = dataset.variables[name]
    if "time" not in flux.dims:
        return flux.chunk()
    step = dataset["time"].attrs.get(STEP, "unknown")
    resolution = Resolution(step=step, cell_size=_largest_cell(dataset, flux))
    chunked = flux.chunk({"time": 1}, name=resolution.array_name())
    if STAMPS not in flux.attrs:  # before format 4
        chunked.attrs = resolution.stamped(flux.attrs)
    return chunked


def _largest_cell(dataset: xr.Dataset, flux: xr.Variable) -> float:
    """Return the greatest width of a cell times the greatest height, in the units of the axes.

    It is infinite where the file has no bounds, so that the file is never taken for the finer of two.
    """
    names = [f"{axis}_bnds" for axis in flux.dims if axis in ("lat", "lon", "y", "x")]
    if len(names) != 2 or not all(name in dataset.variables and "bnds" in dataset[name].dims for name in names):
        return math.inf
    return math.prod(float(abs(dataset[name].diff("bnds")).max()) for name in names)


def _note_as_written(dataset: xr.Dataset) -> None:
    """Note that the fluxes match the budget, and add the notes on the axes, which files before format 3 lack."""
    _note_values_as_made(dataset)
    dataset.variables["time"].attrs.setdefault(FLUXES, " ".join(flux_names(dataset)))
    for name in ("lat", "lon", "y", "x"):
        if name in dataset.dims and f"{name}_bnds" in dataset.variables:
            bounds = dataset[f"{name}_bnds"].values
            axis = dataset.variables[name]
            axis.attrs = edge_notes(np.append(bounds[:, 0], bounds[-1, 1])) | axis.attrs


def as_dataset(source: ResultSource) -> xr.Dataset:
    """Return the Dataset of a result, a comparison or a path. A Dataset is returned as it is."""
    if isinstance(source, xr.Dataset):
        return source
    if isinstance(source, str | os.PathLike):
        return open_output(source)
    if not hasattr(source, "dataset"):
        raise InputError(f"Give a result of gridpcb.run, a Dataset or a path, not a {type(source).__name__}.")
    return source.dataset


def files_of(sources: Iterable[ResultSource]) -> tuple[Path, ...]:
    """Return the files that some results are read from or were made from, without opening any."""
    return files_behind(map(_path_or_dataset, sources))


def _path_or_dataset(source: ResultSource) -> PathLike | xr.Dataset:
    if isinstance(source, str | os.PathLike):
        return str(split_file(os.fspath(source))["file"])
    return as_dataset(source)
