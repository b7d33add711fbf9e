"""The cells, or clusters of touching cells, that emit the most for their area."""

import json
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gridpcb.analysis.contents import named
from gridpcb.analysis.fields import Span
from gridpcb.analysis.normalise import standard
from gridpcb.analysis.qgis import graduated_style, is_users_own
from gridpcb.core.arrays import Array, unit_vectors
from gridpcb.core.csv import write_csv
from gridpcb.core.errors import InputError, warn
from gridpcb.core.files import refuse_overwriting, replacing
from gridpcb.core.resources import data_path
from gridpcb.core.types import PathLike
from gridpcb.gridded.datasets import as_dataset
from gridpcb.readers.shapes import bundled_shapes
from gridpcb.readers.vector import refuse_losing_layers
from gridpcb.schema.cf import FORMAT_VERSION
from gridpcb.schema.tables import table_of
from gridpcb.sites.places import country_at
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.polygons import cell_polygons
from gridpcb.spatial.projection import EARTH_RADIUS, nearest_turn
from gridpcb.writers.gpkg import geopackage_options

RATE = "g_km2_yr"
_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".json": "GeoJSON"}


def hotspots(
    result: Any,
    variable: str | None = None,
    *,
    year: int | None = None,
    top: int | None = None,
    percentile: float | None = None,
    share: float | None = None,
    clusters: bool = False,
    output: PathLike | None = None,
) -> gpd.GeoDataFrame:
    """Rank cells by emission per area, in one year or averaged over all.

    Choose the ``top`` so many (50 by default), those at or above a ``percentile`` of the emitting cells, or the
    fewest that hold a ``share`` (0 to 1) of the mass. ``output`` may end in .gpkg, .geojson or .csv.
    """
    dataset = standard(as_dataset(result))
    flux, span, grid = dataset.gridpcb.flux(variable), Span.of(dataset, year), dataset.gridpcb.grid
    area = dataset["cell_area"].values.ravel() / 1e6
    mass = np.nan_to_num(span.yearly_mass(dataset, flux.name)).ravel()
    cells = _chosen(np.abs(mass), area, top, percentile, share)
    if not len(cells):
        warn(f"No cell emits any {flux.name} ({span.label}), so there is no hotspot.")
    group = _touching(cells, grid) if clusters else np.arange(len(cells))
    each = pd.DataFrame(
        {"cell": cells, "kg": mass[cells], "km2": area[cells], "country": _countries(dataset, flux, span, cells)}
    )
    each["shape"] = cell_polygons(grid, cells)
    grouped = each.groupby(group)
    kg, km2, (lon, lat) = grouped.kg.sum(), grouped.km2.sum(), grid.centres(grouped.cell.first().to_numpy())
    table = pd.DataFrame({"mass_kg": kg, RATE: kg * 1000 / km2, "share": kg.abs() / np.abs(mass).sum()})
    table["country"] = (
        each.groupby([group, "country"])
        .kg.sum()
        .abs()
        .sort_values()
        .reset_index(level=1)
        .groupby(level=0)
        .country.last()
    )
    table["town"], table["town_km"] = _nearest_towns(lon, lat)
    table["source"] = _leading_sources(dataset, flux, span, cells, group)
    sites = span.sites(dataset, flux)
    table["sites"] = sites.name.groupby(
        pd.Series(grid.locate(sites.lon, sites.lat), sites.index).map(pd.Series(group, cells))
    ).agg("; ".join)
    table = table.fillna({"sites": ""}).assign(
        cells=grouped.size(), area_km2=km2, lon=lon, lat=lat, variable=flux.name, period=span.label
    )
    shapes = (
        [shapely.union_all(members.to_numpy()) for _, members in grouped["shape"]] if clusters else list(each["shape"])
    )
    ranked = gpd.GeoDataFrame(table, geometry=shapes, crs=4326).sort_values(
        RATE, key=abs, ascending=False, kind="stable", ignore_index=True
    )
    ranked.insert(0, "rank", np.arange(1, len(ranked) + 1))
    if output is not None:
        refuse_overwriting(output, [result])
        _write(ranked, Path(output))
    return ranked


def _chosen(mass: Array, area: Array, top: int | None, percentile: float | None, share: float | None) -> Array:
    if sum(choice is not None for choice in (top, percentile, share)) > 1:
        raise InputError("Hotspots are chosen by count, by percentile or by share. Give only one of them.")
    if (top is not None and top < 1) or not 0 <= (percentile or 0) <= 100 or not (share is None or 0 < share <= 1):
        raise InputError("Give a count of 1 or more, a percentile from 0 to 100, or a share such as 0.5 or 50%.")
    cells = np.flatnonzero(mass > 0)
    rate = mass[cells] / area[cells]
    order = cells[np.argsort(-rate, kind="stable")]
    if percentile is not None and len(cells):
        top = int((rate >= np.percentile(rate, percentile)).sum())
    elif share is not None:
        top = int(np.searchsorted(np.cumsum(mass[order]), share * mass[order].sum() * (1 - 1e-12))) + 1
    return order[: top or 50]


def _touching(cells: Array, grid: Grid) -> Array:
    """Number the groups of cells that share an edge or a corner, round the back of a global grid too."""
    from scipy import sparse

    columns, is_global = grid.shape[1], grid.is_lonlat and np.isclose(np.ptp(grid.x_edges), 360)
    (row, column), known, pairs = np.divmod(cells, columns), pd.Index(cells), []
    for up, right in ((0, 1), (1, -1), (1, 0), (1, 1)):
        beside = (column + right) % columns if is_global else column + right
        other = np.where((beside >= 0) & (beside < columns), known.get_indexer((row + up) * columns + beside), -1)
        pairs.append(np.c_[np.flatnonzero(other >= 0), other[other >= 0]])
    a, b = np.concatenate(pairs).T
    links = sparse.coo_array((np.ones(len(a)), (a, b)), shape=(len(cells),) * 2)
    return sparse.csgraph.connected_components(links, directed=False)[1]


def _countries(dataset: Any, flux: Any, span: Span, cells: Array) -> Array:
    """The country that leads in each cell over the whole run, if it emits here at all; else that at the centre."""
    lon, lat = dataset.gridpcb.grid.centres(cells)
    countries = country_at(nearest_turn(lon, 0), lat, bundled_shapes())
    for name in named(dataset, "total", flux.attrs.get("pollutant")):
        leaders, budget = dataset.get(f"leading_country_{name}"), table_of(dataset, "budget")
        if leaders is not None and budget is not None and leaders.dtype.kind == "i":
            budget = span.rows_of(budget, flux)
            codes = np.array(json.loads(leaders.attrs["codes"]))[leaders.values.ravel()[cells]]
            countries = np.where(np.isin(codes, budget.country[budget.total_kg > 0].unique()), codes, countries)
    return countries


def _nearest_towns(lon: Array, lat: Array) -> tuple[Array, Array]:
    from scipy.spatial import KDTree

    towns = pd.read_csv(data_path("grids", "towns.csv.gz"), keep_default_na=False)
    chord, nearest = KDTree(unit_vectors(towns.lon, towns.lat)).query(unit_vectors(lon, lat))
    return towns.name.to_numpy()[nearest], np.round(2 * np.arcsin(chord / 2) * EARTH_RADIUS / 1000, 1)


def _leading_sources(dataset: Any, flux: Any, span: Span, cells: Array, group: Array) -> Any:
    """Species are not stored by source, so theirs is the leading source of the whole pollutant."""
    names = [flux.name] if flux.attrs.get("role") == "source" else named(dataset, "source", flux.attrs.get("pollutant"))
    sums = [np.bincount(group, span.yearly_mass(dataset, name).ravel()[cells]) for name in names]
    return np.array([dataset[name].attrs["source"] for name in names])[np.argmax(sums, axis=0)] if names else ""


def _write(table: gpd.GeoDataFrame, path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix == ".csv":
        return write_csv(pd.DataFrame(table.drop(columns="geometry")), path)
    if suffix not in _DRIVERS:
        raise InputError(f"Hotspots cannot be written as {path.name}. End the name with .gpkg, .geojson or .csv.")
    stamp = geopackage_options({"gridpcb_format_version": FORMAT_VERSION}) if suffix == ".gpkg" else {}
    refuse_losing_layers(path, ("hotspots",))
    with replacing(path) as temporary:
        table.to_file(temporary, driver=_DRIVERS[suffix], layer="hotspots", promote_to_multi=True, **stamp)
        if not is_users_own(path.with_suffix(".qml")):
            temporary.with_suffix(".qml").write_text(graduated_style(RATE, table[RATE].to_numpy()), encoding="utf-8")
