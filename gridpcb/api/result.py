"""What ``gridpcb.run`` returns."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from gridpcb import writers
from gridpcb.core.errors import InputError, listed, recording
from gridpcb.core.types import PathLike
from gridpcb.gridded.emissions import Emissions
from gridpcb.scenario.formats import format_for
from gridpcb.schema.columns import MEASURES
from gridpcb.schema.tables import placement_shares, sites_by_year, summarised
from gridpcb.schema.time_axis import whole_year

if TYPE_CHECKING:
    import xarray


class Result:
    """A finished run. No grid is computed until it is read or written.

    Examples
    --------
    >>> import gridpcb, pandas as pd
    >>> totals = pd.DataFrame([{"country": "LU", "year": 2020, "pollutant": "Hg", "emission": 99, "unit": "kg"}])
    >>> result = gridpcb.run(totals=totals, grid="lonlat:5,49,7,51,0.1")
    >>> result.dataset.hg.shape, result.dataset.hg.units
    ((1, 20, 20), 'kg m-2 s-1')
    >>> result.summary()[["pollutant", "year", "total_kg", "allocated_kg", "population_kg"]]
      pollutant  year  total_kg  allocated_kg  population_kg
    0        Hg  2020      99.0           0.0           99.0
    """

    def __init__(self, emissions: Emissions) -> None:
        self._emissions = emissions

    @cached_property
    def dataset(self) -> "xarray.Dataset":
        """The fluxes in kg m-2 s-1, laid out as in the CF file, as Dask arrays of one time step a chunk."""
        import gridpcb.accessor  # noqa: F401  (importing it registers .gridpcb)
        from gridpcb.gridded.datasets import lazy_dataset

        return lazy_dataset(self._emissions)

    @property
    def budget(self) -> pd.DataFrame:
        """Where every kilogram went: kg a year, in a row for each country, year, source and pollutant."""
        return self._emissions.tables["budget"].copy()

    @property
    def placement(self) -> pd.DataFrame:
        """Beside each row of the budget: the kg that were given and added, and those that followed each thing."""
        return self._emissions.tables["placement"].copy()

    @property
    def status(self) -> pd.DataFrame:
        """Beside each row of the budget, this says whether it was reported, estimated, interpolated or projected."""
        return self._emissions.tables["status"].copy()

    @property
    def measures(self) -> pd.DataFrame:
        """The kg a year that each measure avoids, in each row of the budget that it changes."""
        return self._emissions.tables.get("measures", MEASURES.empty()).copy()

    @property
    def sites(self) -> pd.DataFrame:
        """This table has the kg of each site by pollutant and year, and whether they were reported or allocated."""
        return sites_by_year(self._emissions.tables.get("sites"))

    @property
    def intervals(self) -> pd.DataFrame:
        """This table has the national 95 % intervals in kg a year. It needs a run with ``uncertainty``."""
        if "intervals" not in self._emissions.tables:
            raise InputError("This result has no intervals. Run with --uncertainty.")
        return self._emissions.tables["intervals"].copy()

    @property
    def warnings(self) -> list[str]:
        """The text of each warning that the run and its writers gave."""
        return list(self._emissions.warnings)

    def summary(self) -> pd.DataFrame:
        """Sum the budget and the placement over countries and sources.

        Returns
        -------
        pandas.DataFrame
            kg a year, in a row for each pollutant and year.
        """
        by = ["pollutant", "year"]
        return summarised(self.budget, by).merge(summarised(self.placement, by), on=by)

    def write(self, path: PathLike, format: str | None = None) -> Path:
        """Write the result. An earlier output is replaced only once the new one is complete.

        Parameters
        ----------
        path : path
            A file, or a folder for the formats that have many files.
        format : str, optional
            One of those of ``run``. Default: the scenario's, or else the one that the name implies.

        Returns
        -------
        pathlib.Path
            The path that was given.
        """
        chosen = format_for(path, format or self._emissions.settings.format)
        with recording(self._emissions.warnings):
            writers.write(chosen, self._emissions, path)
        return Path(path)

    @property
    def _heading(self) -> str:
        axis = self._emissions.axis
        steps = f"{len(axis)} steps"
        if len(axis) == 1:
            steps = "1 step"
        variables = listed(variable.name for variable in self._emissions.variables)
        return f"{self._emissions.grid.name}, {steps} of one {axis.step}: {variables}"

    def __repr__(self) -> str:
        budget = summarised(self.budget, ["pollutant", "year"]).to_string(index=False, max_rows=12)
        shares = placement_shares(self.placement).to_string(index=False)
        return f"{self._heading}\n{budget}\n{shares}"

    def _repr_html_(self) -> str:
        from gridpcb.analysis.html import summary_html

        return summary_html(self._heading, self.summary(), self.warnings)


def holds_whole_years(result: Result) -> bool:
    """Return whether a result's time steps fill its years, which ``dates`` may prevent."""
    axis = result._emissions.axis
    return axis.seconds.sum() == sum(whole_year(year).seconds for year in set(axis.years.tolist()))
