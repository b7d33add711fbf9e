"""A result summed over the user's regions, or moved to another grid."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gridpcb.analysis.fields import Span, axis_of, mass_in
from gridpcb.analysis.normalise import standard
from gridpcb.core.arrays import Array
from gridpcb.gridded.datasets import assemble, lazy_field
from gridpcb.readers.grids import read_grid
from gridpcb.readers.shapes import read_shapes
from gridpcb.schema.cf import history_line
from gridpcb.schema.tables import table_of, table_variable
from gridpcb.spatial.remap import Remapper


def sums_by_region(dataset: Any, source: Any, field: str | None, variable: str | None) -> pd.DataFrame:
    dataset, shapes = standard(dataset), read_shapes(source, field).territory
    name, remapper = dataset.gridpcb.flux(variable).name, Remapper(dataset.gridpcb.grid, shapes=list(shapes.values()))
    frames = []
    for year in np.unique(axis_of(dataset).years):
        kg = remapper.regions(mass_in(dataset, name, Span.of(dataset, year).steps))
        frames.append(pd.DataFrame({"region": list(shapes), "year": year, "kg": kg}))
    return pd.concat(frames, ignore_index=True)


def remapped(dataset: Any, target: Any) -> Any:
    dataset, grid = standard(dataset), read_grid(target)
    axis, remapper = axis_of(dataset), Remapper(dataset.gridpcb.grid, grid)

    def flux(name: str, step: int) -> Array:
        return remapper.cells(mass_in(dataset, name, np.array([step]))) / grid.area / axis.seconds[step]

    def own(attributes: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in attributes.items() if key != "coordinates"}

    # Percentiles do not add up, so they cannot be remapped.
    names = [name for name in dataset.gridpcb.variables if dataset[name].attrs.get("role") != "percentile"]
    fields = {name: (lazy_field(partial(flux, name), len(axis), grid), own(dataset[name].attrs)) for name in names}
    tables = {
        name: table_variable(name, table)
        for name in ("budget", "sites")
        if (table := table_of(dataset, name)) is not None
    }
    history = f"{dataset.attrs.get('history', '')}\n{history_line(f'remap from {remapper.source.name}')}"
    return assemble(grid, axis, fields, {**dataset.attrs, "history": history}, tables)
