"""The cells, or clusters of touching cells, that emit the most for their area."""

from collections.abc import Iterable
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from gridpcb.analysis.datasets.consistency import without_stale_tables
from gridpcb.analysis.datasets.contents import flux_of, grid_of
from gridpcb.analysis.datasets.fields import Span
from gridpcb.analysis.datasets.make_ups import make_up_for, of_countries
from gridpcb.analysis.datasets.normalise import standard
from gridpcb.analysis.places.attribution import Spots, site_names, towns_of
from gridpcb.analysis.places.layer_files import RATE, LayerFile
from gridpcb.analysis.places.leaders import leaders
from gridpcb.analysis.places.ranking import Choice, touching_groups
from gridpcb.analysis.places.towns import nearest_towns
from gridpcb.codes.units import GRAMS_PER_KG, M2_PER_KM2
from gridpcb.core.arrays import Floats, Integers
from gridpcb.core.errors import warn
from gridpcb.core.types import PathLike
from gridpcb.gridded.datasets import ResultSource, as_dataset, files_of
from gridpcb.scenario.values import as_fraction, as_number, as_whole
from gridpcb.spatial.grid import cell_polygons

_COLUMNS = (
    f"rank,mass_kg,{RATE},share,country,town,town_km,source,sites,cells,area_km2,lon,lat,variable,period"
    "(,source_code,source_name,nearest_town,nearest_town_km)?"  # files of 0.1 and 0.2 lack these
)


def hotspots(
    result: ResultSource,
    variable: str | None = None,
    *,
    year: int | str | None = None,
    countries: str | Iterable[str] | None = None,
    top: int | str | None = None,
    percentile: float | str | None = None,
    share: float | str | None = None,
    clusters: bool = False,
    output: PathLike | None = None,
) -> gpd.GeoDataFrame:
    """Rank cells by emission per area. Give at most one of ``top``, ``percentile`` and ``share``.

    Parameters
    ----------
    result : Result, Comparison, xarray.Dataset or path
        The emissions. Differences are ranked by their size, whatever their sign.
    variable : str, optional
        Such as "hg" or "pcb153". By default, the first flux.
    year : int, optional
        By default, the mean of all years.
    countries : str or list of str, optional
        Rank only the mass of these countries, such as "AT,CH".
    top : int, optional
        Choose so many cells. By default, 50.
    percentile : float, optional
        Choose the cells at or above this percentile (0 to 100) of those that emit.
    share : float, optional
        Choose the fewest cells that hold this part (0 to 1, or such as "50%") of the mass.
    clusters : bool
        Merge the chosen cells that share an edge or a corner.
    output : str or path, optional
        A file to write, ending in .gpkg, .geojson or .csv.

    Returns
    -------
    geopandas.GeoDataFrame
        A row for each hotspot, by ``rank``: ``mass_kg`` (a year), ``g_km2_yr``, its ``share`` of the mass on the grid,
        its leading ``country`` and ``source`` (a sector, for NFR codes), its main ``town`` and ``town_km``, its
        ``sites``, ``cells``, ``area_km2``, ``lon``, ``lat``, ``variable`` and ``period``, the leading ``source_code``
        (such as 2K) with its plain ``source_name``, the ``nearest_town`` and ``nearest_town_km``, and its outline.

    Examples
    --------
    Luxembourg's cells all touch, so they make one cluster: 630,596 people at Tier 1's 0.1 g of PCB each.

    >>> import gridpcb
    >>> result = gridpcb.run(years=2020, countries="LU", grid="lonlat:5,49,7,51,0.5", cache=False)
    >>> spots = gridpcb.hotspots(result, "pcb", clusters=True)
    >>> spots[["rank", "country", "mass_kg", "share"]].round(2)
       rank country  mass_kg  share
    0     1      LU    63.06    1.0
    """
    year = as_whole(year, "year")
    file = None
    if output is not None:
        file = LayerFile(path=Path(output), read=files_of([result]), layer="hotspots", columns=_COLUMNS)
        file.check()
    chosen = of_countries(as_dataset(result), countries)
    dataset = _with_fitting_tables(chosen, variable)
    flux = flux_of(dataset, variable)
    span = Span.of(dataset, year)
    grid = grid_of(dataset)
    area = dataset["cell_area"].values.ravel() / M2_PER_KM2
    mass = np.nan_to_num(span.yearly_mass(dataset, flux.name)).ravel()

    choice = Choice(top=as_whole(top, "top"), percentile=as_number(percentile, "percentile"), share=as_fraction(share))
    cells = choice.cells(np.abs(mass), area)
    if not len(cells):
        warn(f"No cell emits any {flux.name} ({span.label}), so there is no hotspot.")
    groups: Integers = np.arange(len(cells))
    if clusters:
        groups = touching_groups(cells, grid)

    spots = Spots(dataset=dataset, flux=flux, span=span, grid=grid, cells=cells, groups=groups, kg=mass[cells])
    make_up = None
    if "budget" in dataset.variables:
        make_up = make_up_for(chosen, [str(flux.name)])
    ranked = _ranked(_described(spots, leaders(spots, make_up), mass, area), _outlines(spots, clusters))
    if file is not None:
        file.write(ranked)
    return ranked


def _with_fitting_tables(dataset: xr.Dataset, variable: str | None) -> xr.Dataset:
    """The Dataset in the standard layout, with only such tables as may name its sites and countries."""
    fitting = standard(without_stale_tables(dataset, str(flux_of(dataset, variable).name)))
    if "budget" in dataset.variables and "budget" not in fitting.variables:
        warn(
            "The run's tables no longer fit these fluxes, so the hotspots name no sites, and each has the country at "
            "its centre."
        )
    return fitting


def _described(spots: Spots, leading: pd.DataFrame, mass: Floats, area: Floats) -> pd.DataFrame:
    """A row for each hotspot, from the kg a year and the km2 of every cell of the grid."""
    members = pd.DataFrame({"kg": spots.kg, "km2": area[spots.cells]})
    grouped = members.groupby(spots.groups)
    kg = grouped.kg.sum()
    km2 = grouped.km2.sum()
    lon, lat = spots.centres
    towns, town_km = towns_of(spots, leading.country.to_numpy(dtype=object))
    nearest, nearest_km = nearest_towns(lon, lat)
    table = pd.DataFrame({"mass_kg": kg}).assign(
        **{RATE: kg * GRAMS_PER_KG / km2},
        share=kg.abs() / np.abs(mass).sum(),
        country=leading.country,
        town=towns,
        town_km=town_km,
        source=leading.source,
        sites=site_names(spots),
        cells=grouped.size(),
        area_km2=km2,
        lon=lon,
        lat=lat,
        variable=spots.flux.name,
        period=spots.span.label,
        source_code=leading.source_code,
        source_name=leading.source_name,
        nearest_town=nearest,
        nearest_town_km=nearest_km,
    )
    return table.fillna({"sites": ""})


def _outlines(spots: Spots, clusters: bool) -> list[shapely.Geometry]:
    polygons = pd.Series(cell_polygons(spots.grid, spots.cells))
    if not clusters:
        return list(polygons)
    grouped = polygons.groupby(spots.groups)
    return [shapely.union_all(members.to_numpy()) for _, members in grouped]


def _ranked(table: pd.DataFrame, outlines: list[shapely.Geometry]) -> gpd.GeoDataFrame:
    located = gpd.GeoDataFrame(table, geometry=outlines, crs=4326)
    ranked = located.sort_values(RATE, key=abs, ascending=False, kind="stable", ignore_index=True)
    ranked.insert(0, "rank", np.arange(1, len(ranked) + 1))
    return ranked
