"""CF NetCDF, the native format."""

from pathlib import Path

from gridpcb.gridded.emissions import Emissions
from gridpcb.writers.netcdf import write_cf


def write(emissions: Emissions, path: Path) -> None:
    write_cf(
        path,
        emissions.grid,
        emissions.axis,
        emissions.fields(),
        emissions.attributes,
        emissions.extras,
        emissions.settings.dtype,
    )
