"""Lay out NetCDF files for the writers. The NetCDF library makes the layout, and ``chunks`` adds all that is large."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from itertools import chain, product
from pathlib import Path
from typing import Literal, NamedTuple

import netCDF4
import numpy as np

from gridpcb.core.arrays import Array
from gridpcb.core.files import plainly_named
from gridpcb.core.threads import NETCDF_LOCK
from gridpcb.core.types import PathLike
from gridpcb.schema import cf
from gridpcb.schema.cf import STEP, Resolution, describes_cells, noted_axes
from gridpcb.schema.tables import with_mark
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.schema.variables import ByRows, Field, PlannedMap
from gridpcb.spatial.grid import Grid
from gridpcb.writers.chunks import Entry, fill

Attributes = Mapping[str, object]
Flavour = Literal["NETCDF4", "NETCDF3_64BIT_OFFSET"]

_COMPRESS_ABOVE = 10_000  # values
_CHUNK_VALUES = 2**15  # few, so that most chunks of a national run are empty
_CHUNKS_AT_ONCE = 16  # of a variable that is no field
_STEPS_AT_ONCE = 12  # of one variable, so that the months that repeat come close together


class Group(NamedTuple):
    """A group holds plain arrays for a NetCDF group, each with dimensions of its own."""

    name: str
    arrays: Mapping[str, Array]
    attributes: Attributes


@contextmanager
def created(path: PathLike, attributes: Attributes, flavour: Flavour = "NETCDF4") -> Iterator[netCDF4.Dataset]:
    """Yield a new NetCDF file with its global attributes set, and close it afterwards.

    ``NETCDF_LOCK`` is not held within the block, so the caller must take it for each call into the file.
    """
    with plainly_named(Path(path)) as draft:
        with NETCDF_LOCK:
            file = netCDF4.Dataset(draft, "w", format=flavour)
        try:
            with NETCDF_LOCK:
                file.setncatts(dict(attributes))
            yield file
            with NETCDF_LOCK:
                file.sync()
        except BaseException:
            with NETCDF_LOCK:
                file._close(False)  # if close() failed, netCDF4 would later close the file again, and crash
            raise
        with NETCDF_LOCK:
            file.close()


@contextmanager
def drafted(path: PathLike, attributes: Attributes) -> Iterator["Draft"]:
    """Yield the draft of a NetCDF-4 file, whose maps are computed and written once the block has laid it out."""
    with created(path, attributes) as file:
        draft = Draft(file)
        yield draft
    fill(path, chain.from_iterable(draft.entries), draft.count, draft.steps)


class Draft:
    """A draft lays out a NetCDF-4 file, and collects the maps that will fill it.

    Its variables have no fill value: an empty cell holds 0.
    """

    def __init__(self, file: netCDF4.Dataset) -> None:
        self._file = file
        self.entries: list[Iterable[Entry]] = []
        self.count = 0  # of the entries
        self.steps = 0

    def add_variables(self, variables: Mapping[str, cf.Variable]) -> None:
        """Add variables with their values and dimensions.

        A large one that is no coordinate and has no time dimension is compressed, and written later with the maps.
        """
        with NETCDF_LOCK:
            for name, variable in variables.items():
                self._add_variable(self._file, name, variable, shuffle=False)

    def add_group(self, content: Group) -> None:
        """Add a NetCDF group with its attributes and arrays."""
        with NETCDF_LOCK:
            group = self._file.createGroup(content.name)
            group.setncatts(dict(content.attributes))
            for key, values in content.arrays.items():
                dimensions = tuple(f"{key}_{axis}" for axis in range(values.ndim))
                self._add_variable(group, key, cf.Variable(dimensions, values, {}), shuffle=True)

    def add_field(self, name: str, dtype: str, dimensions: tuple[str, ...], attributes: Attributes) -> None:
        """Declare a compressed variable whose last two dimensions are those of a map. Give its maps to ``add_maps``."""
        with NETCDF_LOCK:
            shape = tuple(len(self._file.dimensions[dimension]) for dimension in dimensions[-2:])
            chunks = [1] * (len(dimensions) - 2) + _chunk_shape(shape)
            _deflated_variable(self._file, name, dtype, dimensions, chunks, shuffle=False).setncatts(dict(attributes))

    def add_maps(self, entries: Iterable[Entry], count: int) -> None:
        """Queue ``count`` maps for writing. ``entries`` is iterated only when the file is filled."""
        self.entries.append(entries)
        self.count += count

    def _add_variable(self, group: netCDF4.Dataset, name: str, variable: cf.Variable, shuffle: bool) -> None:
        dimensions, values, attributes = variable
        _add_dimensions(group, variable)
        if "time" in dimensions:
            self.steps = len(values)
        if values.size > _COMPRESS_ABOVE and name not in dimensions and "time" not in dimensions:
            chunks = _chunk_shape(values.shape)
            _deflated_variable(group, name, values.dtype.str, dimensions, chunks, shuffle).setncatts(attributes)
            blocks = list(_in_blocks(f"{group.path}/{name}", values, rows_in_chunk=chunks[0]))
            self.add_maps(blocks, count=len(blocks))
            return
        whole = None
        if "time" in dimensions:
            whole = values.shape
        values = np.asarray(values)
        stored = group.createVariable(name, values.dtype, dimensions, chunksizes=whole, fill_value=False)
        stored.setncatts(attributes)
        if values.size:
            stored[...] = values


def _in_blocks(variable: str, values: Array | ByRows, rows_in_chunk: int) -> Iterator[Entry]:
    """Yield an array in blocks of rows, so that it is never held whole a second time, computed or compressed."""
    rows_in_block = rows_in_chunk * _CHUNKS_AT_ONCE
    for first in range(0, len(values), rows_in_block):
        planned = PlannedMap(compute=partial(values.__getitem__, slice(first, first + rows_in_block)))
        yield Entry(variable, (), planned, first_chunk=first // rows_in_chunk)


def _add_dimensions(group: netCDF4.Dataset, variable: cf.Variable) -> None:
    for dimension, size in zip(variable.dimensions, variable.values.shape, strict=True):
        if dimension in group.dimensions:
            continue
        if dimension == "time":
            group.createDimension(dimension, size=None)  # unlimited
        else:
            group.createDimension(dimension, size)


def _chunk_shape(shape: tuple[int, ...]) -> list[int]:
    """Return the shape of a chunk of whole rows, with the rows divided among the chunks as evenly as they go."""
    rows, *across = shape
    most_rows = max(_CHUNK_VALUES // math.prod(across), 1)
    count = math.ceil(rows / most_rows)
    return [math.ceil(rows / count), *across]


def _deflated_variable(
    group: netCDF4.Dataset, name: str, dtype: str, dimensions: tuple[str, ...], chunks: list[int], shuffle: bool
) -> netCDF4.Variable:
    return group.createVariable(
        name, dtype, dimensions, chunksizes=chunks, fill_value=False, compression="zlib", complevel=1, shuffle=shuffle
    )


def in_writing_order(names: Iterable[str], steps: int) -> Iterator[tuple[str, int]]:
    """Yield each pair of a variable's name and a time step, with up to 12 steps of one variable in a row.

    Months that repeat then come close together, and share their compressed chunks.
    """
    for first, name in product(range(0, steps, _STEPS_AT_ONCE), names):
        for step in range(first, min(first + _STEPS_AT_ONCE, steps)):
            yield name, step


def write_cf(
    path: PathLike,
    grid: Grid,
    axis: TimeAxis,
    fields: Mapping[str, Field],
    attributes: Attributes,
    extras: Mapping[str, cf.Variable],
    dtype: str = "float64",
    group: Group | None = None,
) -> None:
    """Write a CF NetCDF file that holds ``fields`` on a grid and a time axis.

    ``extras`` are further variables, such as tables and the height axis. ``group`` becomes a NetCDF group.
    """
    shared = cf.field_attributes(grid)
    resolution = Resolution.of(grid, axis)
    axes = noted_axes(grid, axis, {name: field.attributes for name, field in fields.items()})
    vertical = {name: variable for name, variable in extras.items() if cf.HEIGHT in variable.dimensions}
    tables = {name: variable for name, variable in extras.items() if name not in vertical}
    axes |= vertical
    for_xarray = {"coordinates": " ".join(filter(describes_cells, axes)), STEP: axis.step}
    with drafted(path, cf.global_attributes(grid, dict(attributes)) | for_xarray) as draft:
        draft.add_variables(axes)
        maps_in_step = 0
        for name, field in fields.items():
            dimensions = cf.field_dimensions(grid, field.attributes)
            draft.add_field(name, dtype, dimensions, shared | resolution.stamped(field.attributes))
            maps_in_step += math.prod(len(axes[level].values) for level in dimensions[1:-2])
        draft.add_variables(with_mark(tables))
        draft.add_maps(_entries(fields, grid, len(axis)), count=maps_in_step * len(axis))
        if group is not None:
            draft.add_group(group)


def _entries(fields: Mapping[str, Field], grid: Grid, steps: int) -> Iterator[Entry]:
    for name, step in in_writing_order(fields, steps):
        field = fields[name]
        has_levels = cf.HEIGHT in cf.field_dimensions(grid, field.attributes)
        for level, planned in enumerate(field.plan(step)):
            if has_levels:
                yield Entry(name, (step, level), planned)
            else:
                yield Entry(name, (step,), planned)
