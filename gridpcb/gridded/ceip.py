"""CEIP's gridded text as the parts of a Dataset."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridpcb.core.arrays import Floats
from gridpcb.readers.ceip import KEY, read_ceip_rows
from gridpcb.schema.cf import Attributes, Variable
from gridpcb.schema.status import Origin, as_given, status_table
from gridpcb.schema.tables import table_variable
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.schema.variables import basic_layers
from gridpcb.spatial.grid import Grid


class CeipGrids(NamedTuple):
    """What a Dataset is assembled from."""

    grid: Grid
    axis: TimeAxis
    fields: dict[str, tuple[Floats, Attributes]]
    attributes: Attributes
    tables: dict[str, Variable]


def read_ceip(path: Path) -> CeipGrids:
    """Fluxes for each pollutant and sector, with a budget of what lies on the grid."""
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
    cell = np.maximum(grid.locate(rows.lon, rows.lat), 0)  # the row of an empty file has no place, and no mass
    step = np.searchsorted(axis.years, rows.year)
    position = step * grid.size + cell
    total_of_row = rows.groupby(KEY).ngroup().to_numpy()
    seconds = axis.seconds[:, None, None]
    fields: dict[str, tuple[Floats, Attributes]] = {}
    for layer in basic_layers(totals):
        kg = rows.kg * (rows.pollutant == layer.pollutant)
        if layer.factor is not None:
            kg = kg * layer.factor[total_of_row]
        mass = np.bincount(position, weights=kg, minlength=len(axis) * grid.size)
        flux = mass.reshape(-1, *grid.shape) / grid.area / seconds
        fields[layer.name] = (flux, layer.attributes)
    return fields


def _budget(totals: pd.DataFrame) -> pd.DataFrame:
    national = totals[totals.country != ""]
    return national.assign(
        area_kg=national.total_kg,
        sites_kg=0.0,
        outside_kg=0.0,
        note="from CEIP gridded text",
    )
