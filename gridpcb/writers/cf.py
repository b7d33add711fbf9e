"""CF NetCDF, the native format."""

from pathlib import Path

from gridpcb.gridded.emissions import Emissions
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.spatial.grid import Grid
from gridpcb.writers.netcdf import write_cf


def check(grid: Grid, axis: TimeAxis) -> None:
    """CF holds any grid and any time axis."""


def write(emissions: Emissions, path: Path) -> None:
    write_cf(
        path,
        grid=emissions.grid,
        axis=emissions.axis,
        fields=emissions.fields(),
        attributes=emissions.attributes,
        extras=emissions.extras,
        dtype=emissions.settings.dtype,
    )
