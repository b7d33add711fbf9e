"""A result summed over the user's regions: year by year, or ranked."""

from collections.abc import Iterable
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from gridpcb.analysis.datasets.approximation import approximate_make_up
from gridpcb.analysis.datasets.balance import ROLES_IN_BUDGET
from gridpcb.analysis.datasets.consistency import without_stale_tables
from gridpcb.analysis.datasets.contents import flux_of, grid_of
from gridpcb.analysis.datasets.fields import Span, mass_in
from gridpcb.analysis.datasets.make_ups import make_up_for, of_countries
from gridpcb.analysis.datasets.masses import yearly_totals
from gridpcb.analysis.datasets.normalise import require_steps_within_years, standard, standard_stack
from gridpcb.analysis.places.apportioning import NO_REGION, Apportioner
from gridpcb.analysis.places.attribution import said_once
from gridpcb.analysis.places.holdings import Holdings, held_countries, holdings_of, shared_by_land
from gridpcb.analysis.places.layer_files import RATE, LayerFile
from gridpcb.codes.units import GRAMS_PER_KG
from gridpcb.core.errors import in_kg, listed, warn
from gridpcb.core.outputs import files_behind
from gridpcb.core.types import PathLike, ShapesSource
from gridpcb.gridded.datasets import ResultSource, as_dataset, files_of
from gridpcb.readers.shapes import read_regions
from gridpcb.scenario.values import as_whole
from gridpcb.schema.tables import table_of
from gridpcb.spatial.remap import Remapper

IN_NO_REGION = "(in no region)"
_COLUMNS = f"rank,region,name,country,mass_kg,share,{RATE},rank_per_km2,sites_kg,area_km2,on_grid,variable,period"
_ROUNDING = 1e-9
_WHOLLY = 0.999  # of a region's area; one with so much on the grid is on it whole


def regions(
    result: ResultSource,
    shapes: ShapesSource,
    field: str | None = None,
    *,
    variable: str | None = None,
    year: int | str | None = None,
    countries: str | Iterable[str] | None = None,
    output: PathLike | None = None,
) -> gpd.GeoDataFrame:
    """Rank your own regions by their emission, in total and per km2.

    A country's mass counts only in the regions of that country, and a site in the region that it lies in.

    Parameters
    ----------
    result : Result, Comparison, xarray.Dataset or path
        The emissions. Differences are ranked by their size, whatever their sign.
    shapes : str, path or geopandas.GeoDataFrame
        The polygons of the regions.
    field : str, optional
        The column that names them. By default, the finest of those with a usual name for a code or a name.
    variable : str, optional
        Such as "hg" or "pcb153". By default, the first flux.
    year : int, optional
        By default, the mean of all years.
    countries : str or list of str, optional
        Sum only the mass of these countries, such as "AT,CH".
    output : str or path, optional
        A file to write, ending in .csv, .gpkg or .geojson.

    Returns
    -------
    geopandas.GeoDataFrame
        A row for each region, by ``rank``: its code as ``region``, its ``name`` and ``country``, ``mass_kg`` (a year),
        its ``share`` of the mass on the grid, ``g_km2_yr`` and ``rank_per_km2``, the ``sites_kg`` in it, ``area_km2``,
        the part of that ``on_grid``, ``variable``, ``period`` and outline. Then a row "(in no region)" for each
        country with mass that no region holds.

    Examples
    --------
    >>> import geopandas, shapely
    >>> import gridpcb
    >>> result = gridpcb.run(years=2020, countries="LU", grid="lonlat:5,49,7,51,0.5", cache=False)
    >>> box = geopandas.GeoDataFrame({"name": ["around"]}, geometry=[shapely.box(5, 49, 7, 51)], crs=4326)
    >>> gridpcb.regions(result, box)[["rank", "region", "country", "mass_kg"]].round(2)
       rank  region country  mass_kg
    0     1  around      LU    63.06
    """
    file = None
    if output is not None:
        read = (*files_of([result]), *files_behind([shapes]))
        file = LayerFile(path=Path(output), read=read, layer="regions", columns=_COLUMNS)
        file.check()
    whole = as_dataset(result)
    dataset = of_countries(whole, countries)
    tidy = standard(dataset)
    flux = flux_of(tidy, variable)
    span = Span.of(tidy, as_whole(year, "year"))
    given = read_regions(shapes, field, held_countries(whole), finest=True)
    apportioner = Apportioner(grid=grid_of(tidy), regions=given)
    holdings = _holdings(dataset, str(flux.name), span.years)
    shared = apportioner.shared(holdings)
    _warn_of_no_region(shared, holdings, span.length)
    _warn_of_outside(dataset, flux, span)
    table = _ranked(apportioner, shared.assign(kg=shared.kg / span.length), _size(holdings) / span.length)
    table = table.assign(variable=flux.name, period=span.label)[[*_COLUMNS.split(","), "geometry"]]
    if file is not None:
        file.write(table)
    return table


def sums_by_region(
    dataset: xr.Dataset, source: ShapesSource, field: str | None, variable: str | None, by_area: bool
) -> pd.DataFrame:
    """kg in each region and year, after a column for each dimension that the user has added."""
    stack = standard_stack(dataset)
    require_steps_within_years(stack)
    flux = flux_of(stack, variable)
    extra = [str(name) for name in flux.dims[3:]]
    given = read_regions(source, field, held_countries(dataset))
    apportioner = Apportioner(grid=grid_of(stack), regions=given)
    if not extra:
        return _yearly_sums(dataset, str(flux.name), apportioner, by_area)
    yearly_totals(stack, (str(flux.name),))  # refuses members that cover different periods
    frames = []
    for positions in np.ndindex(flux.shape[3:]):
        places = dict(zip(extra, positions, strict=True))
        labels = {name: stack[name].values[place] for name, place in places.items()}
        sums = _yearly_sums(stack.isel(places), str(flux.name), apportioner, by_area)
        frames.append(sums.assign(**labels)[[*extra, *sums]])
    return pd.concat(frames, ignore_index=True)


def _yearly_sums(dataset: xr.Dataset, variable: str, apportioner: Apportioner, by_area: bool) -> pd.DataFrame:
    tidy = standard_stack(dataset)
    span = Span.of(tidy, None)
    codes = apportioner.regions.codes
    if by_area:
        remapper = Remapper(apportioner.grid, shapes=list(apportioner.regions.shapes))
        kg = np.ravel([remapper.regions(mass_in(tidy, variable, Span.of(tidy, year).steps)) for year in span.years])
    else:
        holdings = _holdings(dataset, variable, span.years)
        shared = apportioner.shared(holdings)
        _warn_of_no_region(shared, holdings, len(span.years))
        every = pd.MultiIndex.from_product([span.years, range(len(codes))])
        kg = shared.groupby(["year", "region"]).kg.sum().reindex(every, fill_value=0).to_numpy(float)
    return pd.DataFrame({"region": codes * len(span.years), "year": np.repeat(span.years, len(codes)), "kg": kg})


def _holdings(dataset: xr.Dataset, variable: str, years: list[int]) -> Holdings:
    tidy = standard_stack(dataset)
    make_up = make_up_for(dataset, [variable])
    if make_up is not None:
        return holdings_of(make_up, variable, years)
    fitting = without_stale_tables(dataset, variable)
    countries = held_countries(dataset)
    budget = table_of(fitting, "budget")
    if budget is not None:
        rows = Span.of(tidy, None).rows_of(budget, tidy[variable])
        countries = sorted(set(rows.country[rows.total_kg > 0])) or countries
    _warn_of_no_make_up(countries)
    make_up = approximate_make_up(standard_stack(fitting), [variable], years, by_source=False)
    return shared_by_land(holdings_of(make_up, variable, years), make_up.grid, countries, budget is not None)


def _warn_of_no_make_up(countries: list[str]) -> None:
    if not countries:
        warn(
            "This result names no countries. Those with mass away from their borders are taken to be its own, and "
            "they share a cell on a border by their land in it."
        )
    elif len(countries) > 1:
        warn(
            "This result does not hold its make-up, so its countries share a cell on their border by their land in it. "
            "For a file of 0.1 or 0.2, 'gridpcb run OLD.nc -o NEW.nc' adds it."
        )


def _size(holdings: Holdings) -> float:
    """All kg, whatever their sign."""
    return float(abs(holdings.spread).sum() + holdings.sites.kg.sum())


def _left_over(shared: pd.DataFrame, whole: float) -> pd.DataFrame:
    """By country, the kg in no region."""
    sums = _summed(shared[shared.region == NO_REGION], "country")
    sums = sums[sums.mass_kg.abs() > _ROUNDING**2 * whole]
    return sums.sort_values("mass_kg", key=abs, ascending=False)


def _summed(shared: pd.DataFrame, key: str) -> pd.DataFrame:
    masses = pd.DataFrame({"mass_kg": shared.kg, "sites_kg": shared.kg.where(shared.name != "", 0)})
    return masses.groupby(shared[key]).sum()


def _warn_of_no_region(shared: pd.DataFrame, holdings: Holdings, years: float) -> None:
    left = _left_over(shared, _size(holdings)).mass_kg / years
    if left.abs().sum() <= _ROUNDING * _size(holdings) / years:
        return
    by_country = listed(f"{country} {in_kg(kg)}".strip() for country, kg in left.items())
    text = f"{in_kg(left.sum())} a year lie in no region of their own country: {by_country}."
    at_sites = shared[(shared.region == NO_REGION) & (shared.name != "")]
    sites = at_sites.groupby("name").kg.sum().sort_values(ascending=False)
    if len(sites):
        names = [repr(said_once(name)) for name in sites.index]
        text += f" Sites hold {in_kg(sites.sum() / years)} of it: {listed(names, 3)}."
    warn(f"{text} If the regions were to cover it, use finer outlines of their coasts and borders.")


def _warn_of_outside(dataset: xr.Dataset, flux: xr.DataArray, span: Span) -> None:
    budget = table_of(without_stale_tables(dataset), "budget")
    if budget is None or flux.attrs.get("role") not in ROLES_IN_BUDGET:
        return
    rows = span.rows_of(budget, flux)
    rows = rows[rows.outside_kg > _ROUNDING * rows.total_kg]
    if len(rows):
        kg = in_kg(rows.outside_kg.sum() / len(span.years))
        warn(f"{kg} a year of {listed(rows.country)} lie beyond the run's grid, and are not in this table.")


def _ranked(apportioner: Apportioner, shared: pd.DataFrame, whole: float) -> gpd.GeoDataFrame:
    table = _described(apportioner, shared)
    table = table.assign(rank=_ranks(table.mass_kg), rank_per_km2=_ranks(table[RATE]))
    table = table.sort_values("rank", kind="stable")
    left = _left_over(shared, whole).reset_index().assign(region=IN_NO_REGION, name="")
    if len(left):
        table = pd.concat([table, left])
    table = table.assign(share=table.mass_kg.abs() / (whole or np.inf))
    return gpd.GeoDataFrame(table.reset_index(drop=True), geometry="geometry", crs=4326)


def _described(apportioner: Apportioner, shared: pd.DataFrame) -> pd.DataFrame:
    """A region beyond the grid has no mass that we know of. One that is partly on it has the rate of that part."""
    given = apportioner.regions
    area = apportioner.km2.total
    on_grid = apportioner.km2.inside.sum(axis=1)
    part = np.where(on_grid > _WHOLLY * area, 1, on_grid / area)
    table = _summed(shared, "region").reindex(range(len(area)), fill_value=0).astype(float)
    table.loc[on_grid == 0] = np.nan
    held = shared.groupby("region").country.unique()
    countries = [own or held.get(number, ()) for number, own in enumerate(apportioner.countries)]
    return table.assign(
        region=given.codes,
        name=given.names,
        country=[", ".join(sorted(filter(None, own))) for own in countries],
        **{RATE: table.mass_kg * GRAMS_PER_KG / (area * part)},
        area_km2=area,
        on_grid=part,
        geometry=gpd.GeoSeries(given.shapes, crs=4326),
    )


def _ranks(values: pd.Series) -> pd.Series:
    return values.abs().rank(method="min", ascending=False).astype("Int64")
