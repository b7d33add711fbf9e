"""``dataset.gridpcb``: masses, totals and units, so that nobody multiplies by area and seconds by hand.

Each member imports its function late, since ``import gridpcb`` loads this module whenever xarray is already loaded.
"""

from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from gridpcb.core.types import GriddedSource, ShapesSource

if TYPE_CHECKING:
    from gridpcb.spatial.grid import Grid


@xr.register_dataset_accessor("gridpcb")
class Accessor:
    """What gridpcb can tell of a Dataset of its fluxes, reached as ``dataset.gridpcb``.

    Parameters
    ----------
    dataset : xarray.Dataset
        From a run, a comparison or ``gridpcb.open``. It may have been selected, masked, scaled or stacked. What no
        longer settles an answer, such as most averages, raises ``InputError``.

    Examples
    --------
    >>> import gridpcb
    >>> result = gridpcb.run(years=2020, countries="LU", grid="lonlat:5,49,7,51,0.5", cache=False)
    >>> accessor = result.dataset.gridpcb
    >>> accessor.grid.shape
    (4, 4)
    >>> accessor.seconds.item() / 86_400
    366.0
    >>> accessor.sites.empty
    True
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    @property
    def variables(self) -> list[str]:
        """The names of the fluxes, which are the variables in kg m-2 s-1."""
        from gridpcb.gridded.datasets import flux_names

        return flux_names(self._dataset)

    @property
    def grid(self) -> "Grid":
        """The grid that the Dataset's coordinates describe."""
        from gridpcb.analysis.datasets.layout import grid_of_any

        return grid_of_any(self._dataset)

    @property
    def budget(self) -> pd.DataFrame:
        """The budget of the whole run in kg, whatever part of it the Dataset selects. Refused once it is stale."""
        from gridpcb.analysis.datasets.consistency import fitting_budget_of

        return fitting_budget_of(self._dataset)

    @property
    def placement(self) -> pd.DataFrame:
        """Beside each row of the budget: the kg that were given and added, and those that followed each thing."""
        from gridpcb.analysis.datasets.consistency import placement_of

        return placement_of(self._dataset)

    @property
    def status(self) -> pd.DataFrame:
        """Beside each row of the budget, this says whether it was reported, estimated, interpolated or projected."""
        from gridpcb.analysis.datasets.consistency import status_of

        return status_of(self._dataset)

    @property
    def measures(self) -> pd.DataFrame:
        """The kg a year that each measure avoids, in each row of the budget that it changes."""
        from gridpcb.analysis.datasets.consistency import measures_of

        return measures_of(self._dataset)

    @property
    def intervals(self) -> pd.DataFrame:
        """National 95 % intervals in kg, from a run with ``uncertainty``."""
        from gridpcb.analysis.datasets.consistency import intervals_of

        return intervals_of(self._dataset)

    @property
    def sites(self) -> pd.DataFrame:
        """The kg of each site, by pollutant and year. ``basis`` says whether they were reported or allocated."""
        from gridpcb.analysis.datasets.consistency import sites_of

        return sites_of(self._dataset)

    @property
    def warnings(self) -> list[str]:
        """The warnings that were issued when the result was made."""
        from gridpcb.analysis.datasets.layout import warnings_of

        return warnings_of(self._dataset)

    @property
    def seconds(self) -> xr.DataArray:
        """The length of each time step, in seconds."""
        from gridpcb.analysis.datasets.units import step_seconds

        return step_seconds(self._dataset)

    def flux(self, variable: str | None = None) -> xr.DataArray:
        """Find a flux by any spelling of its name.

        Parameters
        ----------
        variable : str, optional
            Such as "hg" or "PCB-153". By default, the first flux.

        Returns
        -------
        xarray.DataArray
            The flux, in kg m-2 s-1.

        Examples
        --------
        >>> import gridpcb
        >>> result = gridpcb.run(years=2020, countries="LU", grid="lonlat:5,49,7,51,0.5", cache=False)
        >>> result.dataset.gridpcb.flux("PCB").name
        'pcb'
        """
        from gridpcb.analysis.datasets.layout import flux_of

        return flux_of(self._dataset, variable)

    def mass(self, variable: str | None = None) -> xr.DataArray:
        """Turn a flux into the mass in each cell and time step.

        Parameters
        ----------
        variable : str, optional
            The name of a flux. By default, the first.

        Returns
        -------
        xarray.DataArray
            The mass, in kg.

        Examples
        --------
        Tier 1 is 0.1 g of PCB a person, and Luxembourg has 630,596 people.

        >>> import gridpcb
        >>> result = gridpcb.run(years=2020, countries="LU", grid="lonlat:5,49,7,51,0.5", cache=False)
        >>> mass = result.dataset.gridpcb.mass("pcb")
        >>> round(float(mass.sum()))
        63
        """
        from gridpcb.analysis.datasets.units import mass_of

        return mass_of(self._dataset, variable)

    def convert(self, variable: str | None = None, units: str = "g km-2 yr-1") -> xr.DataArray:
        """Give a flux in other units.

        Parameters
        ----------
        variable : str, optional
            The name of a flux. By default, the first.
        units : str
            Such as "t/yr" or "ng m-2 h-1". With no area it is per cell, and with no time per step. A year is the
            calendar year that the step lies in.

        Returns
        -------
        xarray.DataArray
            The emission, in ``units``.

        Examples
        --------
        >>> import gridpcb
        >>> result = gridpcb.run(years=2020, countries="LU", grid="lonlat:5,49,7,51,0.5", cache=False)
        >>> daily = result.dataset.gridpcb.convert("pcb", "g/day")
        >>> round(float(daily.sum()))  # 63,060 g in 366 days
        172
        """
        from gridpcb.analysis.datasets.units import converted

        return converted(self._dataset, variable, units)

    def totals(self, *variables: str) -> pd.DataFrame:
        """Sum the mass on the grid in each year.

        Parameters
        ----------
        *variables : str
            Names of fluxes. By default, all.

        Returns
        -------
        pandas.DataFrame
            kg, with a row for each year and a column for each variable. A dimension that you have added, as by
            ``xarray.concat``, comes before the year in the index.

        Examples
        --------
        >>> import gridpcb
        >>> result = gridpcb.run(years=2020, countries="LU", grid="lonlat:5,49,7,51,0.5", cache=False)
        >>> result.dataset.gridpcb.totals("pcb").round().to_dict()
        {'pcb': {2020: 63.0}}
        """
        from gridpcb.analysis.datasets.units import yearly_totals

        return yearly_totals(self._dataset, variables)

    def by_region(
        self, shapes: ShapesSource, field: str | None = None, variable: str | None = None, *, by_area: bool = False
    ) -> pd.DataFrame:
        """Sum the mass in each of your own regions, as ``gridpcb.regions`` does, for each year.

        Parameters
        ----------
        shapes : str, path or geopandas.GeoDataFrame
            The polygons of the regions.
        field : str, optional
            The column that names them. By default, one with a usual name for a code or a name.
        variable : str, optional
            The name of a flux. By default, the first.
        by_area : bool
            Count each cell by the part of its area that is covered, whatever its countries and sites.

        Returns
        -------
        pandas.DataFrame
            The columns ``region``, ``year`` and ``kg``, after one for each dimension that you have added.

        Examples
        --------
        >>> import geopandas, shapely
        >>> import gridpcb
        >>> result = gridpcb.run(years=2020, countries="LU", grid="lonlat:5,49,7,51,0.5", cache=False)
        >>> box = geopandas.GeoDataFrame({"name": ["around"]}, geometry=[shapely.box(4, 48, 8, 52)], crs=4326)
        >>> result.dataset.gridpcb.by_region(box).round()
           region  year    kg
        0  around  2020  63.0
        """
        from gridpcb.analysis.regions import sums_by_region

        return sums_by_region(self._dataset, shapes, field, variable, by_area)

    def remap(self, grid: GriddedSource) -> xr.Dataset:
        """Move the emissions to another grid. The mass that both grids cover is kept.

        Parameters
        ----------
        grid : str, path or xarray object
            The new grid, in any form that ``gridpcb.run`` takes.

        Returns
        -------
        xarray.Dataset
            Lazy fluxes in kg m-2 s-1, with the budget and the sites. Percentiles are left out.

        Examples
        --------
        >>> import gridpcb
        >>> result = gridpcb.run(years=2020, countries="LU", grid="lonlat:5,49,7,51,0.5", cache=False)
        >>> coarse = result.dataset.gridpcb.remap("lonlat:5,49,7,51,1")
        >>> coarse.pcb.shape
        (1, 2, 2)
        >>> round(coarse.gridpcb.totals("pcb").pcb[2020])
        63
        """
        from gridpcb.analysis.datasets.remapping import remapped

        return remapped(self._dataset, grid)
