"""What a result's axes say of themselves.

xarray drops the bounds from ``dataset[["pcb"]]``, and may drop a flux's units in arithmetic. It keeps the attributes of
the axes, so enough is noted there to bring both back.
"""

import os
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gridpcb.core.arrays import Floats
from gridpcb.schema import cf
from gridpcb.schema.layers import FLUX_UNITS
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.spatial.grid import Grid

STEP = "gridpcb_step"  # of time, of each flux, and of the whole Dataset: year, month, day or hour
FLUXES = "gridpcb_fluxes"  # of time: the names of the variables in kg m-2 s-1
CELLS = "gridpcb_cells"  # of time: the number of cells that the budget's mass lies in
_EDGES = "gridpcb_edges"  # of a horizontal axis: all its edges or, if they are even, the first and the last
_COUNT = "gridpcb_count"  # of a horizontal axis: its cells
_DECIMALS = 10
CELL_SIZE = "gridpcb_cell_size"  # of a flux, beside its STEP
STAMPS = "gridpcb_stamps"  # of a flux: the names of those two. Arithmetic drops an attribute in which results differ
_ARRAY_NAME = re.compile(r"flux-(?P<step>[a-z]+)-(?P<cell_size>.+)-[0-9a-f]+")


class Resolution(NamedTuple):
    """These are the steps and cells of a flux as it was made or opened."""

    step: str
    cell_size: float  # the greatest width times the greatest height, in the units of its axes

    @classmethod
    def of(cls, grid: Grid, axis: TimeAxis) -> "Resolution":
        """Return the resolution of a grid and a time axis."""
        return cls(step=axis.step, cell_size=float(np.diff(grid.x_edges).max() * np.diff(grid.y_edges).max()))

    @classmethod
    def in_name(cls, name: str) -> "Resolution | None":
        """Return the resolution that ``array_name`` put into a name, or None for any other name."""
        found = _ARRAY_NAME.fullmatch(name)
        if found is None:
            return None
        return cls(step=found["step"], cell_size=float(found["cell_size"]))

    @property
    def _rounded_size(self) -> float:
        return float(f"{self.cell_size:.6g}")

    def array_name(self) -> str:
        """Return a new name for a flux's Dask array, which stays in the graph of all that is computed from it."""
        return f"flux-{self.step}-{self._rounded_size}-{os.urandom(8).hex()}"

    def stamped(self, attributes: Mapping[str, object]) -> cf.Attributes:
        """Return the attributes of a variable with this resolution among them, if it is a flux."""
        if attributes.get("units") != FLUX_UNITS:
            return dict(attributes)
        return {**attributes, STEP: self.step, CELL_SIZE: self._rounded_size, STAMPS: f"{STEP} {CELL_SIZE}"}


def noted_axes(grid: Grid, axis: TimeAxis, fields: Mapping[str, Mapping[str, object]]) -> dict[str, cf.Variable]:
    """The time and grid variables of a result, with their notes. ``fields`` are the attributes of its variables."""
    variables = cf.time_variables(axis) | cf.grid_variables(grid)
    y_name, x_name = grid.dimensions
    fluxes = [name for name, attributes in fields.items() if attributes.get("units") == FLUX_UNITS]
    variables["time"].attributes.update({STEP: axis.step, FLUXES: " ".join(fluxes), CELLS: np.int32(grid.size)})
    variables[y_name].attributes.update(edge_notes(grid.y_edges))
    variables[x_name].attributes.update(edge_notes(grid.x_edges))
    return variables


def describes_cells(name: str) -> bool:
    """Such variables are coordinates, so that arithmetic on a Dataset leaves them alone."""
    return name.endswith("_bnds") or name in ("cell_area", cf.MAPPING)


def edge_notes(edges: Floats) -> cf.Attributes:
    count = np.int32(len(edges) - 1)
    short = {_EDGES: edges[[0, -1]], _COUNT: count}
    if np.allclose(_even_edges(short), edges, rtol=1e-13, atol=10.0**-_DECIMALS):
        return short
    return {_EDGES: edges, _COUNT: count}


def without_edge_notes(attributes: cf.Attributes) -> cf.Attributes:
    return {key: value for key, value in attributes.items() if key not in (_EDGES, _COUNT)}


def noted_edges(attributes: cf.Attributes) -> Floats | None:
    """The edges that an axis had when it was made."""
    if _EDGES not in attributes or _COUNT not in attributes:
        return None
    if len(attributes[_EDGES]) == 2:
        return _even_edges(attributes)
    return np.asarray(attributes[_EDGES])


def _even_edges(attributes: cf.Attributes) -> Floats:
    first, last = attributes[_EDGES]
    return np.linspace(first, last, int(attributes[_COUNT]) + 1).round(_DECIMALS)
