"""Break the mass in one cell down by country, source and site."""

import numpy as np
import pandas as pd
import xarray as xr

from gridpcb.analysis.datasets.consistency import without_stale_tables
from gridpcb.analysis.datasets.decomposition import NO_DECOMPOSITION, approximate_decomposition, decomposition_for
from gridpcb.analysis.datasets.layout import flux_of, grid_of, is_in_gap, named, require_steps_within_years, standard
from gridpcb.analysis.datasets.mass import Span
from gridpcb.codes.sectors import plain_name
from gridpcb.codes.units import M2_PER_KM2
from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError, warn
from gridpcb.gridded.datasets import ResultSource, as_dataset
from gridpcb.scenario.values import as_whole
from gridpcb.schema.tables import sites_by_year, table_of
from gridpcb.spatial.grid import OUTSIDE, Grid

COLUMNS = [
    "year",
    "pollutant",
    "variable",
    "country",
    "source",
    "source_name",
    "site",
    "basis",
    "followed",
    "kg",
    "share",
    "reported_kg",
]


def explain(
    result: ResultSource, lon: float, lat: float, *, year: int | None = None, variable: str | None = None
) -> pd.DataFrame:
    """Break the mass in one cell down by country, source and site.

    Parameters
    ----------
    result : Result, xarray.Dataset or path
        The emissions. A file needs none of its inputs.
    lon, lat : float
        A point in the cell, in degrees east and north.
    year : int, optional
        By default, each year has its rows.
    variable : str, optional
        Such as "hg" or "pcb153". By default, each whole pollutant.

    Returns
    -------
    pandas.DataFrame
        The largest part first. Its ``kg`` and its ``share`` of the cell's mass in that year, its ``country``,
        ``source``, ``source_name`` and ``site``, its ``basis`` (reported, scaled, estimated, allocated or spread),
        what it ``followed``, and the ``reported_kg`` that a reported or scaled site gave for the whole year.
        ``attrs`` has the ``lon`` and ``lat`` of the cell's centre, and its ``area_km2``.

    Examples
    --------
    >>> import gridpcb
    >>> result = gridpcb.run(years=2020, countries="LU", grid="lonlat:5,49,7,51,2", cache=False)
    >>> parts = gridpcb.explain(result, 6.1, 49.6, variable="pcb")
    >>> parts[["country", "source_name", "basis", "followed", "kg"]].round(1)
      country             source_name   basis       followed    kg
    0      LU  equipment and products  spread  by population  63.1
    """
    dataset = as_dataset(result)
    tidy = standard(dataset)
    require_steps_within_years(tidy)
    grid = grid_of(tidy)
    cell = _cell_at(grid, lon, lat)
    if is_in_gap(tidy)[cell]:
        raise InputError(f"The point {lon} E, {lat} N lies in a cell that was not selected. Explain the whole result.")
    variables = _variables(tidy, variable)
    years = Span.of(tidy, as_whole(year, "year")).years
    decomposition = decomposition_for(dataset, variables)
    if decomposition is not None:
        parts = decomposition.parts(np.array([cell]), years, variables)
    else:
        warn(NO_DECOMPOSITION)
        row, column = np.unravel_index(cell, grid.shape)
        y, x = tidy["cell_area"].dims
        only_cell = standard(without_stale_tables(dataset)).isel({y: [row], x: [column]})
        parts = approximate_decomposition(only_cell, variables, years).parts(np.array([0]), years, variables)
    table = _ordered(_with_reported_figures(parts, dataset, grid, cell))
    centre_lon, centre_lat = grid.centres(np.array([cell]))
    area_km2 = float(tidy["cell_area"].values.flat[cell]) / M2_PER_KM2
    table.attrs = {"lon": float(centre_lon[0]), "lat": float(centre_lat[0]), "area_km2": area_km2}
    return table


def _cell_at(grid: Grid, lon: float, lat: float) -> int:
    try:
        point = np.array([[lon], [lat]], float)
    except ValueError:
        raise InputError(f"({lon}, {lat}) is no point. Give a longitude and a latitude in degrees.") from None
    if _locate(grid, *point) != OUTSIDE:
        return _locate(grid, *point)
    remedy = "Give the longitude first, and then the latitude, in degrees."
    if _locate(grid, *point[::-1]) != OUTSIDE:
        remedy = f"Did you mean {lat} {lon}? The longitude comes first."
    raise InputError(f"The point {lon} E, {lat} N lies outside the result's grid. {remedy}")


def _locate(grid: Grid, lon: Floats, lat: Floats) -> int:
    is_on_earth = abs(lon[0]) <= 360 and abs(lat[0]) <= 90
    if not is_on_earth:
        return OUTSIDE
    return int(grid.locate(lon, lat)[0])


def _variables(dataset: xr.Dataset, variable: str | None) -> list[str]:
    """Return the name of the chosen flux or, by default, those of all whole pollutants."""
    if variable is None and named(dataset, "total"):
        return named(dataset, "total")
    flux = flux_of(dataset, variable)
    if flux.attrs.get("role") in ("percentile", "difference"):
        raise InputError(f"{flux.name} is a {flux.attrs['role']}, and has no parts. Explain a run's own emission.")
    return [str(flux.name)]


def _with_reported_figures(parts: pd.DataFrame, dataset: xr.Dataset, grid: Grid, cell: int) -> pd.DataFrame:
    """Return the parts with what each reported or scaled site gave for that whole year and pollutant, in kg."""
    sites = sites_by_year(table_of(dataset, "sites"), set(parts.year)).dropna(subset="reported_kg")
    sites = sites[grid.locate(sites.lon, sites.lat) == cell].rename(columns={"name": "site"})
    key = ["site", "year", "pollutant", "basis"]
    figures = sites.groupby(key).reported_kg.sum()
    return parts.assign(reported_kg=figures.reindex(pd.MultiIndex.from_frame(parts[key])).to_numpy(float))


def _ordered(parts: pd.DataFrame) -> pd.DataFrame:
    """Return the parts with their source names and shares, the largest first within each variable and year."""
    whole = parts.groupby(["variable", "year"]).kg.transform("sum")
    table = parts.assign(source_name=parts.source.map(plain_name), share=parts.kg / whole)
    table = table.sort_values(["variable", "year", "kg"], ascending=[True, True, False], ignore_index=True)
    return table[COLUMNS].astype({"year": int, "kg": float, "share": float})
