"""The cells, or clusters of touching cells, that emit the most for their area."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gridpcb.analysis.attribution import _countries, _leading_sources, _nearest_towns
from gridpcb.analysis.fields import Span
from gridpcb.analysis.normalise import standard
from gridpcb.analysis.qgis import graduated_style, is_users_own
from gridpcb.analysis.ranking import _chosen, _touching
from gridpcb.core.csv import write_csv
from gridpcb.core.errors import InputError, warn
from gridpcb.core.files import refuse_overwriting, replacing
from gridpcb.core.types import PathLike
from gridpcb.gridded.datasets import as_dataset
from gridpcb.readers.vector import refuse_losing_layers
from gridpcb.schema.cf import FORMAT_VERSION
from gridpcb.spatial.polygons import cell_polygons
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
