"""Remap a result to another grid."""

from functools import partial

import numpy as np
import xarray as xr

from gridpcb.analysis.datasets.consistency import run_tables, without_stale_tables
from gridpcb.analysis.datasets.layout import additive_names, grid_of, height_variables_of, levels_of, standard
from gridpcb.analysis.datasets.mass import axis_of, mass_in
from gridpcb.core.arrays import Floats
from gridpcb.core.outputs import files_behind
from gridpcb.core.types import GriddedSource
from gridpcb.gridded.datasets import assemble, lazy_field
from gridpcb.readers.grids import read_grid_for
from gridpcb.scenario.files import grid_sources
from gridpcb.schema.cf import BY_HEIGHT, CELLS, history_line
from gridpcb.schema.tables import table_variable
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.spatial.remap import Remapper


def remapped(dataset: xr.Dataset, target: GriddedSource) -> xr.Dataset:
    """Return a Dataset of the fluxes on another grid, which are computed when they are read.

    Heights are kept, and so are the run's tables if they still fit. Percentiles do not add up, so they are left out.
    """
    read = files_behind([dataset, *grid_sources(target)])
    levels = [standard(level) for level in levels_of(dataset)]
    extras = height_variables_of(dataset)
    dataset = standard(dataset)
    grid = read_grid_for(target, [grid_of(dataset)])
    axis = axis_of(dataset)
    remapper = Remapper(grid_of(dataset), grid)
    fields = {}
    for name in additive_names(dataset):
        compute = partial(_remapped_flux, dataset, name, remapper, axis)
        attributes = dict(dataset[name].attrs)
        attributes.pop("coordinates", None)
        fields[name] = (lazy_field(compute, axis, grid), attributes)
        if levels:
            compute = partial(_remapped_levels, levels, name, remapper, axis)
            fields[name] = (lazy_field(compute, axis, grid, levels=(len(levels),)), attributes | BY_HEIGHT)
    earlier = dataset.attrs.get("history", "")
    latest = history_line(f"remap from {remapper.source.name}")
    attributes = dataset.attrs | {"history": f"{earlier}\n{latest}"}
    for name, table in run_tables(without_stale_tables(dataset)).items():
        extras[name] = table_variable(name, table)
    moved = assemble(grid, axis, fields, attributes, extras, read)
    del moved.variables["time"].attrs[CELLS]  # the new grid may hold only part of the budget's mass
    return moved


def _remapped_flux(dataset: xr.Dataset, name: str, remapper: Remapper, axis: TimeAxis, step: int) -> Floats:
    mass = mass_in(dataset, name, np.array([step]))
    return remapper.cells(mass) / remapper.target.area / axis.seconds[step]


def _remapped_levels(levels: list[xr.Dataset], name: str, remapper: Remapper, axis: TimeAxis, step: int) -> Floats:
    return np.stack([_remapped_flux(level, name, remapper, axis, step) for level in levels])
