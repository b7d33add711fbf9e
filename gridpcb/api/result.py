"""Define ``Result``, the finished run that ``gridpcb.run`` returns."""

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
    """A result holds a finished run: its gridded fluxes, and the tables that account for their mass.

    ``gridpcb.run`` makes one. No map is computed until it is read from ``dataset`` or saved with ``write``.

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
        """Return the fluxes in kg m-2 s-1 as an xarray Dataset, laid out as in the CF file.

        The fluxes are lazy Dask arrays with one time step in each chunk. ``dataset.gridpcb`` turns them into masses,
        totals and other units.
        """
        import gridpcb.accessor  # noqa: F401  (importing it registers .gridpcb)
        from gridpcb.gridded.datasets import lazy_dataset

        return lazy_dataset(self._emissions)

    @property
    def budget(self) -> pd.DataFrame:
        """Return the mass budget in kg a year, with a row for each country, year, source and pollutant.

        ``total_kg`` is the sum of ``area_kg`` (spread onto the grid, or allocated to plants on it), ``sites_kg`` (put
        onto the grid by sites) and ``outside_kg`` (not on the grid). ``note`` says what was done to the total.
        """
        return self._emissions.tables["budget"].copy()

    @property
    def placement(self) -> pd.DataFrame:
        """Return the origin and the spatial allocation of the mass in each row of the budget, in kg a year.

        ``given_kg`` came from the totals or an estimate, and ``added_kg`` from sites beyond those. The same mass is
        split by where it went, on the grid or beyond it: to the sites that reported it (``reported_kg``), to other
        sites and plants (``allocated_kg``), by a proxy of yours (``proxy_kg``), by population (``population_kg``), or
        nowhere, for a code that has no shape (``unplaced_kg``).
        """
        return self._emissions.tables["placement"].copy()

    @property
    def status(self) -> pd.DataFrame:
        """Return a table of whether each budget row's total was reported, estimated, interpolated or projected."""
        return self._emissions.tables["status"].copy()

    @property
    def measures(self) -> pd.DataFrame:
        """Return the kg a year that each control measure avoids, in each row of the budget that it changes.

        ``avoided_kg`` counts on top of the measures listed before it, and ``alone_kg`` as if it were the only one.
        The table is empty for a run with no measures.
        """
        return self._emissions.tables.get("measures", MEASURES.empty()).copy()

    @property
    def sites(self) -> pd.DataFrame:
        """Return the emission of each site in kg, in a row for each pollutant and year in which it emits.

        ``basis`` says whether the mass was reported or allocated. The table is empty for a run with no sites.
        """
        return sites_by_year(self._emissions.tables.get("sites"))

    @property
    def intervals(self) -> pd.DataFrame:
        """Return the 95 % uncertainty intervals of the national totals, in kg a year.

        Raise an ``InputError`` unless the run was made with ``uncertainty``.
        """
        if "intervals" not in self._emissions.tables:
            raise InputError("This result has no intervals. Run with --uncertainty.")
        return self._emissions.tables["intervals"].copy()

    @property
    def warnings(self) -> list[str]:
        """Return the text of each warning that was issued while the result was made or written."""
        return list(self._emissions.warnings)

    def summary(self) -> pd.DataFrame:
        """Return the masses of ``budget`` and ``placement``, summed over countries and sources.

        Returns
        -------
        pandas.DataFrame
            The masses in kg a year, with a row for each pollutant and year.
        """
        by = ["pollutant", "year"]
        return summarised(self.budget, by).merge(summarised(self.placement, by), on=by)

    def write(self, path: PathLike, format: str | None = None) -> Path:
        """Write the result to a file or folder, replacing an earlier output only once the new one is complete.

        Parameters
        ----------
        path : path
            A file, or a folder for the formats that have many files.
        format : str, optional
            One of "cf", "emep", "hemco", "glemos", "cmaq", "betr", "ceip", "geotiff" and "gpkg". Default: the
            scenario's, or else the one that the name implies.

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
