"""A result summed over the user's regions, or moved to another grid."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from gridpcb.analysis.columns import height_variables_of, levels_of
from gridpcb.analysis.contents import additive_names, flux_of, grid_of
from gridpcb.analysis.fields import Span, axis_of, mass_in
from gridpcb.analysis.masses import yearly_totals
from gridpcb.analysis.normalise import require_steps_within_years, standard, standard_stack
from gridpcb.analysis.staleness import without_stale_tables
from gridpcb.core.arrays import Floats
from gridpcb.core.types import GriddedSource, ShapesSource
from gridpcb.gridded.datasets import assemble, lazy_field
from gridpcb.readers.grids import read_grid_for
from gridpcb.readers.origins import files_behind
from gridpcb.readers.shapes import read_shapes
from gridpcb.scenario.files import grid_sources
from gridpcb.schema.cf import BY_HEIGHT, Variable, history_line
from gridpcb.schema.notes import CELLS
from gridpcb.schema.tables import table_of, table_variable
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.spatial.remap import Remapper


def sums_by_region(dataset: xr.Dataset, source: ShapesSource, field: str | None, variable: str | None) -> pd.DataFrame:
    """kg in each region and year, after a column for each dimension that the user has added."""
    dataset = standard_stack(dataset)
    require_steps_within_years(dataset)
    shapes = read_shapes(source, field).territory
    flux = flux_of(dataset, variable)
    extra = [str(name) for name in flux.dims[3:]]
    if extra:
        yearly_totals(dataset, (str(flux.name),))  # refuses members that cover different periods
    remapper = Remapper(grid_of(dataset), shapes=list(shapes.values()))
    frames = []
    for positions in np.ndindex(flux.shape[3:]):
        places = dict(zip(extra, positions, strict=True))
        labels = {name: dataset[name].values[place] for name, place in places.items()}
        member = dataset.isel(places)
        for year in np.unique(axis_of(member).years):
            mass = mass_in(member, flux.name, Span.of(member, year).steps)
            frames.append(pd.DataFrame(labels | {"region": list(shapes), "year": year, "kg": remapper.regions(mass)}))
    return pd.concat(frames, ignore_index=True)


def remapped(dataset: xr.Dataset, target: GriddedSource) -> xr.Dataset:
    """The fluxes on another grid, lazily. Percentiles do not add up, so they are left out."""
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
        fields[name] = (lazy_field(compute, len(axis), grid), attributes)
        if levels:
            compute = partial(_remapped_levels, levels, name, remapper, axis)
            fields[name] = (lazy_field(compute, len(axis), grid, levels=(len(levels),)), attributes | BY_HEIGHT)
    earlier = dataset.attrs.get("history", "")
    latest = history_line(f"remap from {remapper.source.name}")
    attributes = dataset.attrs | {"history": f"{earlier}\n{latest}"}
    extras |= _lasting_tables(without_stale_tables(dataset))
    moved = assemble(grid, axis, fields, attributes, extras, read)
    del moved.variables["time"].attrs[CELLS]  # the new grid may hold only part of the budget's mass
    return moved


def _remapped_flux(dataset: xr.Dataset, name: str, remapper: Remapper, axis: TimeAxis, step: int) -> Floats:
    mass = mass_in(dataset, name, np.array([step]))
    return remapper.cells(mass) / remapper.target.area / axis.seconds[step]


def _remapped_levels(levels: list[xr.Dataset], name: str, remapper: Remapper, axis: TimeAxis, step: int) -> Floats:
    return np.stack([_remapped_flux(level, name, remapper, axis, step) for level in levels])


def _lasting_tables(dataset: xr.Dataset) -> dict[str, Variable]:
    """The tables that go with a result to another grid."""
    tables = {}
    for name in ("budget", "placement", "sites", "measures"):
        table = table_of(dataset, name)
        if table is not None:
            tables[name] = table_variable(name, table)
    return tables
