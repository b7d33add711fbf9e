"""``dataset.gridpcb``: masses, totals and units, so that nobody multiplies by area and seconds by hand."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from gridpcb.core.errors import InputError, listed, suggestion

if TYPE_CHECKING:
    from gridpcb.spatial.grid import Grid

_FLUX_UNITS = "kg m-2 s-1"


@xr.register_dataset_accessor("gridpcb")
class Accessor:
    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    @property
    def variables(self) -> list[str]:
        """The names of the fluxes."""
        return [str(name) for name, array in self._dataset.data_vars.items() if array.attrs.get("units") == _FLUX_UNITS]

    @property
    def grid(self) -> "Grid":
        from gridpcb.readers.grids import grid_of_dataset

        return grid_of_dataset(self._dataset, "the dataset")

    @property
    def budget(self) -> pd.DataFrame:
        """The budget of the whole run, whatever part of it the Dataset selects."""
        return self._required("budget", "This result has no budget. Use the output of a run.")

    @property
    def intervals(self) -> pd.DataFrame:
        """National 95 % intervals."""
        return self._required("intervals", "This result has no intervals. Run with --uncertainty.")

    @property
    def sites(self) -> pd.DataFrame:
        from gridpcb.schema.tables import sites_by_year, table_of

        return sites_by_year(table_of(self._dataset, "sites"))

    @property
    def warnings(self) -> list[str]:
        return json.loads(self._dataset.attrs.get("gridpcb_warnings", "[]"))

    def _required(self, name: str, complaint: str) -> pd.DataFrame:
        from gridpcb.schema.tables import table_of

        table = table_of(self._dataset, name)
        if table is None:
            raise InputError(complaint)
        return table

    def flux(self, variable: str | None = None) -> xr.DataArray:
        """A variable by any spelling of its name; by default, the first."""
        from gridpcb.codes.text import folded

        names = self.variables
        found = [name for name in names if name == variable] or [
            n for n in names if variable is None or folded(n) == folded(variable)
        ]
        if not found:
            raise InputError(
                f"There is no flux {variable!r}.{suggestion(variable or '', names)} Choose from {listed(names, 20)}."
            )
        return self._dataset[found[0]]

    @property
    def seconds(self) -> xr.DataArray:
        """The length of each time step."""
        from gridpcb.analysis.normalise import require_time_bounds

        require_time_bounds(self._dataset)
        bounds = self._dataset["time_bnds"].compute().reset_coords(drop=True)
        return (bounds.isel(bnds=1) - bounds.isel(bnds=0)) / np.timedelta64(1, "s")

    def _areas(self) -> xr.Variable:
        from gridpcb.analysis.normalise import standard

        data = self._dataset
        if {"lat", "lon"} <= set(data.dims) or {"y", "x"} <= set(data.dims):
            checked = standard(data)  # averaging or interpolating leaves areas that no longer fit the cells
            data = data if "cell_area" in data.variables else checked.reindex_like(data, "nearest", tolerance=1e-6)
        if "cell_area" not in data.variables or data["cell_area"].isnull().any():
            raise InputError("The Dataset has lost its cell areas. Convert first, and select or average after.")
        return data["cell_area"].variable

    def mass(self, variable: str | None = None) -> xr.DataArray:
        """kg in each cell and time step."""
        return self.convert(variable, "kg")

    def convert(self, variable: str | None = None, units: str = "g km-2 yr-1") -> xr.DataArray:
        """A flux in other units, such as "t/yr" or "ng m-2 h-1". With no area it is per cell, with no time per step.

        A year is the calendar year that the step lies in.
        """
        from gridpcb.codes.units import split_rate

        flux, (kilograms, square_metres, seconds) = self.flux(variable), split_rate(units)
        if seconds == "year":
            seconds = (365 + self._dataset["time"].dt.is_leap_year) * 86_400.0
        area = self._areas() if square_metres is None else square_metres
        converted = flux * area * (self.seconds if seconds is None else seconds) / kilograms
        return (
            converted.drop_attrs(deep=False)
            .assign_attrs(long_name=flux.attrs.get("long_name", ""), units=units)
            .rename(flux.name)
        )

    def totals(self, *variables: str) -> pd.DataFrame:
        """kg on the grid: a row for each year, and a column for each variable."""
        masses = [self.mass(name) for name in variables or self.variables]
        sums = xr.Dataset(
            {mass.name: mass.sum([name for name in mass.dims if name != "time"]) for mass in masses}
        ).compute()
        years = pd.Index(np.atleast_1d(self._dataset["time"].dt.year), name="year")
        return (
            pd.DataFrame({name: np.atleast_1d(array) for name, array in sums.data_vars.items()}, years)
            .groupby("year")
            .sum()
        )

    def by_region(self, shapes: Any, field: str | None = None, variable: str | None = None) -> pd.DataFrame:
        """kg in each of your own regions and each year. A cell counts by the part of its area that is covered."""
        from gridpcb.analysis.regions import sums_by_region

        return sums_by_region(self._dataset, shapes, field, variable)

    def remap(self, grid: Any) -> xr.Dataset:
        """The same emissions on another grid. The mass that both grids cover is kept."""
        from gridpcb.analysis.regions import remapped

        return remapped(self._dataset, grid)
