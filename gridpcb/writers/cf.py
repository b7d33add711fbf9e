"""Write CF NetCDF, the native format."""

from pathlib import Path

from gridpcb.gridded.decomposition import CHECKSUM, GROUP, as_arrays, checksum_of
from gridpcb.gridded.emissions import Emissions
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.spatial.grid import Grid
from gridpcb.writers.netcdf import Group, write_cf


def check(grid: Grid, axis: TimeAxis) -> None:
    """Accept any grid and any time axis, since CF can hold them all."""


def write(emissions: Emissions, path: Path) -> None:
    """Write the fluxes in kg m-2 s-1 to one NetCDF file, with the run's tables and its decomposition."""
    arrays = as_arrays(emissions.decomposition)
    mark = {CHECKSUM: checksum_of(arrays)}
    budget = emissions.extras["budget"]
    write_cf(
        path,
        grid=emissions.grid,
        axis=emissions.axis,
        fields=emissions.fields(),
        attributes=emissions.attributes,
        extras=emissions.extras | {"budget": budget._replace(attributes=budget.attributes | mark)},
        dtype=emissions.settings.dtype,
        group=Group(GROUP, arrays, {"comment": "The sparse factors of the fluxes, for gridpcb explain.", **mark}),
    )
