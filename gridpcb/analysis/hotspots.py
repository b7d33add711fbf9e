"""Rank the cells, or clusters of touching cells, that emit the most per area, and say what lies behind them."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy import sparse

from gridpcb.analysis.datasets.consistency import without_stale_tables
from gridpcb.analysis.datasets.decomposition import decomposition_for, of_countries
from gridpcb.analysis.datasets.intervals import INTERVAL_COLUMNS, has_draws, intervals_of, kg_by_class
from gridpcb.analysis.datasets.layout import flux_of, grid_of, named, standard
from gridpcb.analysis.datasets.mass import SITE_MASSES, Span, refuse_percentile
from gridpcb.analysis.gis import RATE, LayerFile
from gridpcb.analysis.towns import all_towns, km_to, main_town_rows, name_key, nearest_towns, said_once
from gridpcb.codes.sectors import plain_name
from gridpcb.codes.units import GRAMS_PER_KG, M2_PER_KM2
from gridpcb.core.arrays import Floats, Integers, Texts
from gridpcb.core.errors import InputError, in_kg, warn
from gridpcb.core.types import PathLike
from gridpcb.gridded.datasets import ResultSource, as_dataset, files_of
from gridpcb.gridded.decomposition import Decomposition
from gridpcb.readers.shapes import bundled_shapes
from gridpcb.scenario.values import as_fraction, as_number, as_whole
from gridpcb.schema.columns import ALLOCATED, ESTIMATED
from gridpcb.schema.tables import sites_by_year, table_of
from gridpcb.schema.variables import SPECIES_ROLES, source_groups
from gridpcb.sites.locations import country_at
from gridpcb.spatial.grid import Grid, cell_polygons, circles_globe
from gridpcb.spatial.projection import nearest_turn

# --- Choosing and clustering cells


_DEFAULT_COUNT = 50
_ROUNDING = 1e-12  # so that cells which hold exactly the share are enough
_NEIGHBOURS = ((0, 1), (1, -1), (1, 0), (1, 1))  # rows up and columns right; the other four link back


@dataclass(frozen=True)
class Choice:
    """A choice says which cells are hotspots: a count, those from a percentile up, or the fewest that hold a share."""

    top: int | None
    percentile: float | None
    share: float | None

    def __post_init__(self) -> None:
        given = [value for value in (self.top, self.percentile, self.share) if value is not None]
        if len(given) > 1:
            raise InputError("Hotspots are chosen by count, by percentile or by share. Give only one of them.")
        if self._is_out_of_range():
            raise InputError("Give a count of 1 or more, a percentile from 0 to 100, or a share such as 0.5 or 50%.")

    def _is_out_of_range(self) -> bool:
        if self.top is not None:
            return self.top < 1
        if self.percentile is not None:
            return not 0 <= self.percentile <= 100
        if self.share is not None:
            return not 0 < self.share <= 1
        return False

    def cells(self, mass: Floats, area: Floats) -> Integers:
        """Return the numbers of the chosen cells, from the highest mass per area down."""
        emitting = np.flatnonzero(mass > 0)
        if not len(emitting):
            return emitting
        rate = mass[emitting] / area[emitting]
        ranked = emitting[np.argsort(-rate, kind="stable")]
        count = self._count(rate, mass[ranked]) or _DEFAULT_COUNT
        return ranked[:count]

    def _count(self, rate: Floats, ranked_mass: Floats) -> int | None:
        if self.percentile is not None:
            threshold = np.percentile(rate, self.percentile)
            return int(np.count_nonzero(rate >= threshold))
        if self.share is not None:
            wanted = self.share * ranked_mass.sum() * (1 - _ROUNDING)
            last = np.searchsorted(np.cumsum(ranked_mass), wanted)
            return int(last) + 1
        return self.top


def touching_groups(cells: Integers, grid: Grid) -> Integers:
    """Return a group number for each cell, the same for cells that are joined by edges or corners.

    Cells also touch across the seam of a global grid.
    """
    known = pd.Index(cells)
    pairs = []
    for up, right in _NEIGHBOURS:
        neighbour = known.get_indexer(_shifted(cells, grid, up, right))
        linked = np.flatnonzero(neighbour >= 0)
        pairs.append(np.column_stack([linked, neighbour[linked]]))
    first, second = np.concatenate(pairs).T
    weights = np.ones(len(first))
    links = sparse.coo_array((weights, (first, second)), shape=(len(cells), len(cells)))
    _, groups = sparse.csgraph.connected_components(links, directed=False)
    return groups


def _shifted(cells: Integers, grid: Grid, up: int, right: int) -> Integers:
    """Return the cell so many rows and columns from each cell, or -1 beyond the sides of the grid."""
    columns = grid.shape[1]
    row, column = np.divmod(cells, columns)
    column = column + right
    if circles_globe(grid):
        column %= columns
    on_grid = (column >= 0) & (column < columns)
    shifted = (row + up) * columns + column
    return np.where(on_grid, shifted, -1)


# --- Towns and sites


_LEAST_PART = 0.05  # of a hotspot; a plant that was allocated less does not explain it, and is not named
_MOST = 0.5  # of a hotspot; a site that holds so much is the place that its town should name


@dataclass(frozen=True, eq=False)
class Spots:
    """Spots are the chosen ``cells`` of one flux, with the number of each cell's hotspot in ``groups``."""

    dataset: xr.Dataset
    flux: xr.DataArray
    span: Span
    grid: Grid
    cells: Integers
    groups: Integers
    kg: Floats  # a year, in each of the cells

    @cached_property
    def count(self) -> int:
        """Return the number of hotspots."""
        return len(np.unique(self.groups))

    @cached_property
    def centres(self) -> tuple[Floats, Floats]:
        """Return the longitude and latitude in degrees of the cell that emits the most per area in each hotspot."""
        peaks = pd.Series(self.cells).groupby(self.groups).first()
        return self.grid.centres(peaks.to_numpy())

    @cached_property
    def sites(self) -> pd.DataFrame:
        """Return the sites in the hotspots, the largest first, each with its ``part`` of its hotspot's mass."""
        sites = self.holding(self.span.sites(self.dataset, self.flux))
        return sites.assign(part=sites.kg / self.whole_mass[sites.group])

    def holding(self, points: pd.DataFrame) -> pd.DataFrame:
        """Return the rows whose lon and lat lie in a hotspot, with the hotspot's number as ``group``."""
        places = pd.Index(self.cells).get_indexer(self.grid.locate(points.lon, points.lat))
        is_held = places >= 0
        return points[is_held].assign(group=self.groups[places[is_held]])

    @cached_property
    def whole_mass(self) -> Floats:
        """Return the absolute mass in each hotspot in kg, summed over the years of the span.

        For a species it is the mass of the whole pollutant, since that is what the table of sites holds.
        """
        kg = self.kg
        totals = named(self.dataset, "total", self.flux.attrs.get("pollutant"))
        if totals and self.flux.attrs.get("role") in SPECIES_ROLES:
            kg = self.span.yearly_mass(self.dataset, totals[0]).ravel()[self.cells]
        return np.bincount(self.groups, np.abs(np.nan_to_num(kg))).astype(float) * len(self.span.years)


def towns_of(spots: Spots, countries: Texts) -> tuple[Texts, Floats]:
    """Return the name of each hotspot's main town, and its distance in km from the hotspot's centre.

    A large cell's centre says little. So the town is sought from the site that holds most of the hotspot, or else from
    the largest town in it.
    """
    lon, lat = spots.centres
    places = pd.DataFrame({"lon": lon, "lat": lat})
    for better in (_largest_towns(spots, countries), spots.sites[spots.sites.part >= _MOST]):
        places.update(better.groupby("group")[["lon", "lat"]].first())
    towns = main_town_rows(places.lon.to_numpy(), places.lat.to_numpy(), countries)
    return towns.name.to_numpy(), km_to(towns, lon, lat)


def _largest_towns(spots: Spots, countries: Texts) -> pd.DataFrame:
    """Return the towns in the hotspots, the largest first. If its country has any, a hotspot takes no others."""
    towns = spots.holding(all_towns())
    wanted = pd.Series(countries[towns.group], index=towns.index)
    is_fit = (towns.country == wanted) | ~wanted.isin(all_towns().country)
    return towns[is_fit].sort_values("population", ascending=False, kind="stable")


def site_names(spots: Spots) -> pd.Series:
    """Return, for each hotspot that has sites worth naming, their names in one text, each once and the largest first.

    A site whose mass is not all as it was reported is marked as allocated, estimated or scaled.
    """
    sites = _by_name(spots.sites)
    sites = sites[(sites.own_kg > 0) | (sites.part >= _LEAST_PART)]
    marks = [_mark(site, len(spots.span.years)) for _, site in sites.iterrows()]
    names = sites.name.astype(object) + np.array(marks, dtype=object)
    return names.groupby(sites.group).agg("; ".join)


def _mark(site: pd.Series, years: int) -> str:
    words = []
    for basis in (ALLOCATED, ESTIMATED):
        if site[f"{basis}_kg"] == site.kg:
            words.append(basis)
        elif site[f"{basis}_kg"] > 0:
            words.append(f"partly {basis}")
    if site.scaled_kg > 0:
        words.append(f"scaled from {in_kg(site.reported_kg / years)}")
    if not words:
        return ""
    return f" ({', '.join(words)})"


def _by_name(sites: pd.DataFrame) -> pd.DataFrame:
    """Return the sites summed by hotspot and name, the largest first.

    Registers give one name to several stacks, and move or respell a site from year to year.
    """
    names = sites.name.map(said_once).astype(object)
    sites = sites.assign(name=names, key=names.map(name_key))
    grouped = sites.groupby(["group", "key"], sort=False)
    merged = grouped[[*SITE_MASSES, "part"]].sum().assign(name=grouped.name.first())
    return merged.reset_index().sort_values("kg", ascending=False, kind="stable")


# --- Leading countries and sources


_NOTABLE = 0.25  # of a hotspot; with more at sites, its country's area emissions do not say which code leads


def dominant_contributors(spots: Spots, decomposition: Decomposition | None) -> pd.DataFrame:
    """Return the country and the source that emit the most, in a row for each hotspot.

    The columns are ``country``, ``source`` (as the output variables group them), ``source_code`` (as the budget has it)
    and ``source_name``.
    """
    if decomposition is not None and spots.count:
        table = _from_decomposition(spots, decomposition)
    else:
        table = _from_maps(spots)
    plainest = table.source_code.where(table.source_code != "", table.source)
    return table.assign(source_name=plainest.map(plain_name).where(plainest != "", ""))


def _from_decomposition(spots: Spots, decomposition: Decomposition) -> pd.DataFrame:
    parts = _parts(spots, decomposition)
    table = pd.DataFrame({"country": _leading(parts, "country"), "source": "", "source_code": ""})
    if (
        decomposition.components.source[decomposition.components.pollutant == spots.flux.attrs.get("pollutant")] != ""
    ).any():
        parts = parts.assign(sector=source_groups(parts.source))
        table = table.assign(source=_leading(parts, "sector"), source_code=_leading(parts, "source"))
    return table.reindex(range(spots.count), fill_value="")


def _parts(spots: Spots, decomposition: Decomposition) -> pd.DataFrame:
    """Return the kg by hotspot, country and source. No map is read, and only the hotspots' cells are computed."""
    cells = spots.cells
    ones = np.ones(len(cells))
    size = decomposition.grid.size
    in_spot = sparse.csr_array((ones, (cells, spots.groups)), (size, spots.count))
    only_chosen = sparse.csr_array((ones, (cells, cells)), (size, size))
    decomposition = replace(decomposition, cell_shares=decomposition.cell_shares @ only_chosen)
    parts = pd.DataFrame()
    for year in spots.span.years:
        keys, mass = decomposition.yearly_mass_by(str(spots.flux.name), year, ["country", "source"])
        kg = (mass @ in_spot).tocoo()
        parts = pd.concat([parts, keys.iloc[kg.row].assign(group=kg.col, kg=kg.data)])
        parts = parts.groupby(["group", "country", "source"], as_index=False).kg.sum()
    return parts


def _leading(parts: pd.DataFrame, column: str) -> pd.Series:
    """Return, for each hotspot, the value of a column that has the most kg, whatever their sign."""
    sums = parts.groupby(["group", column]).kg.sum()
    ascending = sums.abs().sort_values(kind="stable").reset_index(level=column)
    return ascending.groupby(level=0)[column].last()


def _from_maps(spots: Spots) -> pd.DataFrame:
    """Return each hotspot's leading country, source and source code, for a result with no decomposition."""
    cells = pd.DataFrame({"group": spots.groups, "kg": spots.kg, "country": _countries_of_cells(spots)})
    table = pd.DataFrame({"country": _leading(cells, "country")}).assign(source=_leading_sectors(spots))
    return table.assign(source_code=_evident_codes(spots, table))


def _countries_of_cells(spots: Spots) -> Texts:
    """Return the country that leads in each chosen cell over the whole run.

    Where that is not recorded, or it emits none of this flux in these years, take the country at the cell's centre.
    """
    lon, lat = spots.grid.centres(spots.cells)
    countries = country_at(nearest_turn(lon, 0), lat, bundled_shapes())
    budget = table_of(spots.dataset, "budget")
    if budget is None:  # arithmetic on the Dataset changes the recorded leaders too
        return countries
    pollutant = spots.flux.attrs.get("pollutant")
    for name in named(spots.dataset, "total", pollutant):
        recorded = _recorded_countries(spots, name)
        if recorded is None:
            continue
        rows = spots.span.rows_of(budget, spots.flux)
        emitters = rows.country[rows.total_kg > 0].unique()
        countries = np.where(np.isin(recorded, emitters), recorded, countries)
    return countries


def _recorded_countries(spots: Spots, variable: str) -> Texts | None:
    """Return each chosen cell's recorded leading country, or None if the record is gone or no longer holds integers."""
    record = spots.dataset.get(f"leading_country_{variable}")
    if record is None or record.dtype.kind != "i" or record.shape != spots.grid.shape:
        return None
    codes = np.array(json.loads(record.attrs["codes"]))
    numbers = record.values.ravel()[spots.cells]
    return codes[numbers]


def _leading_sectors(spots: Spots) -> Texts | str:
    """Return the source of the output variable that emits the most in each hotspot, or "" if the result has none."""
    names = _source_variables(spots)
    if not names:
        return ""
    sums = []
    for name in names:
        mass = spots.span.yearly_mass(spots.dataset, name).ravel()
        sums.append(np.bincount(spots.groups, weights=np.nan_to_num(mass[spots.cells])))
    sources = [spots.dataset[name].attrs["source"] for name in names]
    leading = np.argmax(np.abs(sums), axis=0)
    return np.array(sources)[leading]


def _source_variables(spots: Spots) -> list[str]:
    """Return the names of the source variables behind the flux.

    Species are not stored by source, so theirs are the sources of the whole pollutant.
    """
    flux = spots.flux
    if flux.attrs.get("role") == "source":
        return [str(flux.name)]
    return named(spots.dataset, "source", flux.attrs.get("pollutant"))


def _evident_codes(spots: Spots, table: pd.DataFrame) -> list[str] | str:
    """Return each hotspot's source code as far as the tables show it, and otherwise "".

    Where sites matter, it is the code of the leading sites. Elsewhere it is the code with most of the country's sector.
    """
    budget = table_of(spots.dataset, "budget")
    if budget is None or not spots.count:
        return ""
    rows = spots.span.rows_of(budget, spots.flux)
    sites = spots.span.rows_of(sites_by_year(table_of(spots.dataset, "sites"), spots.span.years), spots.flux)
    spread = _spread_codes(rows, sites)
    at_sites = _site_codes(spots, spots.holding(sites), set(rows.source))
    sectors = zip(table.country, table.source, strict=True)
    return [at_sites.get(group, spread.get(sector, "")) for group, sector in enumerate(sectors)]


def _spread_codes(budget: pd.DataFrame, sites: pd.DataFrame) -> dict[tuple[str, str], str]:
    """Return, by country and sector, the code that holds more than half of the sector's mass away from sites."""
    on_grid = (budget.area_kg + budget.sites_kg).groupby([budget.country, budget.source]).sum()
    at_sites = sites.groupby(["country", "source"]).kg.sum().reindex(on_grid.index, fill_value=0)
    codes = on_grid.reset_index(name="kg").assign(spread_kg=(on_grid - at_sites).to_numpy())
    codes = codes.assign(sector=source_groups(codes.source))
    is_most = codes.spread_kg > codes.groupby(["country", "sector"]).spread_kg.transform("sum") / 2
    return codes[is_most & (codes.spread_kg > 0)].set_index(["country", "sector"]).source.to_dict()


def _site_codes(spots: Spots, sites: pd.DataFrame, codes: set[str]) -> dict[int, str]:
    """Return, for each hotspot in which sites matter, the code whose sites hold most of its mass, or else ""."""
    whole = spots.whole_mass
    sums = sites.groupby(["group", "source"], as_index=False).kg.sum()
    matter = sums.group[sums.groupby("group").kg.transform("sum") > whole[sums.group] * _NOTABLE]
    leading = sums[(sums.kg > whole[sums.group] / 2) & sums.source.isin(codes)]
    return dict.fromkeys(matter, "") | dict(zip(leading.group, leading.source, strict=True))


# --- The ranked table


_RIVALS = 2000
_COLUMNS = (
    f"rank,mass_kg,{RATE},share,country,town,town_km,source,sites,cells,area_km2,lon,lat,variable,period"
    "(,source_code,source_name,nearest_town,nearest_town_km)?"  # files of 0.1 and 0.2 lack these
    f"(,{','.join(INTERVAL_COLUMNS)})?"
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
        After a run with uncertainty also ``low_kg`` and ``high_kg``, and ``rank_low`` and ``rank_high``: the 95 %
        intervals of its mass and of its rank.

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
    if clusters or share is not None:
        refuse_percentile(flux)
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
    decomposition = None
    if "budget" in dataset.variables:
        decomposition = decomposition_for(chosen, [str(flux.name)])
    table = _described(spots, dominant_contributors(spots, decomposition), mass, area)
    if has_draws(decomposition, dataset) and spots.count:
        table = table.join(_intervals(spots, decomposition, mass, area, clusters))
    ranked = _ranked(table, _outlines(spots, clusters))
    if file is not None:
        file.write(ranked)
    return ranked


def _with_fitting_tables(dataset: xr.Dataset, variable: str | None) -> xr.Dataset:
    """Return the Dataset in the standard layout, without tables too stale to name its sites and countries."""
    fitting = standard(without_stale_tables(dataset, str(flux_of(dataset, variable).name)))
    if "budget" in dataset.variables and "budget" not in fitting.variables:
        warn(
            "The run's tables no longer fit these fluxes, so the hotspots name no sites, and each has the country at "
            "its centre."
        )
    return fitting


def _described(spots: Spots, leading: pd.DataFrame, mass: Floats, area: Floats) -> pd.DataFrame:
    """Return a row for each hotspot, given the kg a year and the km2 of every cell of the grid."""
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
    if spots.flux.attrs.get("role") == "percentile":
        table["share"] = np.nan
    return table.fillna({"sites": ""})


def _intervals(spots: Spots, decomposition: Decomposition, mass: Floats, area: Floats, clusters: bool) -> pd.DataFrame:
    """Return the interval of each hotspot's mass and rank.

    A cluster is ranked among the clusters. A cell may also be overtaken by the next highest, which were not chosen.
    """
    cells = spots.cells
    groups = spots.groups
    if not clusters:
        cells = Choice(top=len(cells) + _RIVALS, percentile=None, share=None).cells(mass, area)
        groups = np.arange(len(cells))
    in_spot = sparse.csr_array((np.ones(len(cells)), (cells, groups)), (len(mass), groups.max() + 1))
    kg = kg_by_class(decomposition, str(spots.flux.name), spots.span) @ in_spot
    return intervals_of(kg, decomposition, per=area @ in_spot).head(spots.count)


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
