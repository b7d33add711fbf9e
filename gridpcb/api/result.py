"""What ``gridpcb.run`` returns."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from gridpcb.core.errors import listed, recording
from gridpcb.core.types import PathLike
from gridpcb.gridded.emissions import Emissions
from gridpcb.schema.tables import summarised
from gridpcb.writers import format_for

if TYPE_CHECKING:
    import xarray


class Result:
    """A finished run. No grid is computed until it is read or written."""

    def __init__(self, emissions: Emissions) -> None:
        self._emissions = emissions

    @cached_property
    def dataset(self) -> "xarray.Dataset":
        """The fluxes, laid out as in the CF file, as Dask arrays of one time step a chunk."""
        import gridpcb.accessor  # noqa: F401  (importing it registers .gridpcb)
        from gridpcb.gridded.datasets import lazy_dataset

        return lazy_dataset(self._emissions)

    @property
    def budget(self) -> pd.DataFrame:
        return self._emissions.tables["budget"].copy()

    @property
    def warnings(self) -> list[str]:
        return list(self._emissions.warnings)

    def summary(self) -> pd.DataFrame:
        """The budget summed over countries and sources."""
        return summarised(self.budget, ["pollutant", "year"])

    def write(self, path: PathLike, format: str | None = None) -> Path:
        """Write in one of the formats of ``--format``; by default, the scenario's."""
        writer = format_for(path, format or self._emissions.settings.format)
        with recording(self._emissions.warnings):
            writer.write(self._emissions, path)
        return Path(path)

    @property
    def _heading(self) -> str:
        run = self._emissions
        steps = f"{len(run.axis)} step{'s' * (len(run.axis) > 1)} of one {run.axis.step}"
        return f"{run.grid.name}, {steps}: {listed(layer.name for layer in run.layers)}"

    def __repr__(self) -> str:
        return f"{self._heading}\n{self.summary().to_string(index=False, max_rows=12)}"

    def _repr_html_(self) -> str:
        from gridpcb.analysis.reporting import summary_html

        return summary_html(self._heading, self.summary(), self.warnings)
