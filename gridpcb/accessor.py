"""Register ``dataset.gridpcb``, which gives masses and totals so that nobody multiplies by area and seconds by hand.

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
    """The accessor ``dataset.gridpcb`` gives the masses, totals and run tables of a Dataset of gridpcb's fluxes.

    Parameters
    ----------
    dataset : xarray.Dataset
        The Dataset of a run or a comparison, or one from ``gridpcb.open``. It may have been selected, masked, scaled
        or stacked. If it no longer determines an answer, as after most averaging, an ``InputError`` is raised.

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
        """Return the names of the fluxes, which are the variables in kg m-2 s-1."""
        from gridpcb.gridded.datasets import flux_names

        return flux_names(self._dataset)

    @property
    def grid(self) -> "Grid":
        """Return the grid that the Dataset's coordinates describe."""
        from gridpcb.analysis.datasets.layout import grid_of_any

        return grid_of_any(self._dataset)

    @property
    def budget(self) -> pd.DataFrame:
        """Return the mass budget in kg a year, with a row for each country, year, source and pollutant.

        It covers the whole run, whatever part of it the Dataset selects, and has the columns of ``Result.budget``.
        Raise an ``InputError`` if the fluxes no longer match it, because they were changed, masked, averaged or joined
        with others. The run's other tables are refused in the same way.
        """
        from gridpcb.analysis.datasets.consistency import fitting_budget_of

        return fitting_budget_of(self._dataset)

    @property
    def placement(self) -> pd.DataFrame:
        """Return the origin and the spatial allocation of the mass in each row of the budget, in kg a year.

        ``given_kg`` came from the totals or an estimate, and ``added_kg`` from sites beyond those. The same mass is
        split by where it went, on the grid or beyond it: to the sites that reported it (``reported_kg``), to other
        sites and plants (``allocated_kg``), by a proxy of yours (``proxy_kg``), by population (``population_kg``), or
        nowhere, for a code that has no shape (``unplaced_kg``).
        """
        from gridpcb.analysis.datasets.consistency import placement_of

        return placement_of(self._dataset)

    @property
    def status(self) -> pd.DataFrame:
        """Return a table of whether each budget row's total was reported, estimated, interpolated or projected."""
        from gridpcb.analysis.datasets.consistency import status_of

        return status_of(self._dataset)

    @property
    def measures(self) -> pd.DataFrame:
        """Return the kg a year that each control measure avoids, in each row of the budget that it changes.

        ``avoided_kg`` counts on top of the measures listed before it, and ``alone_kg`` as if it were the only one.
        The table is empty for a run with no measures.
        """
        from gridpcb.analysis.datasets.consistency import measures_of

        return measures_of(self._dataset)

    @property
    def intervals(self) -> pd.DataFrame:
        """Return the 95 % uncertainty intervals of the national totals, in kg a year.

        Raise an ``InputError`` unless the run was made with ``uncertainty``.
        """
        from gridpcb.analysis.datasets.consistency import intervals_of

        return intervals_of(self._dataset)

    @property
    def sites(self) -> pd.DataFrame:
        """Return the emission of each site in kg, in a row for each pollutant and year in which it emits.

        ``basis`` says whether the mass was reported or allocated. The table is empty for a run with no sites,
        and for a comparison.
        """
        from gridpcb.analysis.datasets.consistency import sites_of

        return sites_of(self._dataset)

    @property
    def warnings(self) -> list[str]:
        """Return the text of each warning that was issued when the result was made."""
        from gridpcb.analysis.datasets.layout import warnings_of

        return warnings_of(self._dataset)

    @property
    def seconds(self) -> xr.DataArray:
        """Return the length of each time step, in seconds."""
        from gridpcb.analysis.datasets.units import step_seconds

        return step_seconds(self._dataset)

    def flux(self, variable: str | None = None) -> xr.DataArray:
        """Return a flux in kg m-2 s-1, found by any spelling of its name.

        Parameters
        ----------
        variable : str, optional
            The name of a flux, such as "hg" or "PCB-153". By default, the first flux.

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
        """Return the mass that a flux emits in each cell and time step, in kg.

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
        """Return a flux converted to other units, by default g km-2 yr-1.

        Parameters
        ----------
        variable : str, optional
            The name of a flux. By default, the first.
        units : str
            The new units, such as "t/yr" or "ng m-2 h-1". Units with no area are per cell, and units with no time are
            per time step. A year is the calendar year that the step lies in.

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
        """Return the mass on the grid in each year, in kg.

        Parameters
        ----------
        *variables : str
            Names of fluxes. By default, all but the percentiles, which do not add up.

        Returns
        -------
        pandas.DataFrame
            The mass in kg, with a row for each year and a column for each variable. A dimension that you have added,
            as by ``xarray.concat``, comes before the year in the index.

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
        """Return the mass in each of your own regions and each year in kg, summed as ``gridpcb.regions`` does.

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
        """Return the emissions remapped to another grid, conserving the mass in the area that both grids cover.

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
