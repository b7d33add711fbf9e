"""A GeoPackage: a polygon for each cell that emits in each time step, and a layer of sites."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np

from gridpcb.core import limits, progress
from gridpcb.gridded.emissions import Emissions
from gridpcb.schema.tables import sites_by_year
from gridpcb.schema.time_axis import whole_year
from gridpcb.spatial.polygons import cell_polygons
from gridpcb.writers.models import model_attributes


def geopackage_options(metadata: Mapping[str, object]) -> dict[str, Any]:
    """Version 1.2, since the GDAL in many installed copies of QGIS warns about later ones."""
    return {
        "dataset_options": {"VERSION": "1.2"},
        "dataset_metadata": {key: str(value) for key, value in metadata.items()},
    }


def write(emissions: Emissions, path: Path) -> None:
    grid, totals = emissions.grid, [layer for layer in emissions.layers if layer.role == "total"]
    most = len(np.unique(emissions.cell_shares.indices)) * len(emissions.axis)
    limits.require(
        most, limits.TABLE_ROWS, "Polygons in a GeoPackage", "Ask for fewer time steps, or use --format geotiff."
    )
    metadata = {key: value for key, value in model_attributes(emissions, "gpkg").items() if key != "Conventions"}
    for period in progress.track(emissions.periods, "Writing"):
        cells = np.flatnonzero(sum(emissions.mass(layer, period) for layer in totals))
        area, (lon, lat) = grid.area.ravel()[cells] / 1e6, grid.centres(cells)
        masses = {f"{layer.name}_kg": emissions.mass(layer, period).ravel()[cells] for layer in emissions.layers}
        yearly = 1000 * whole_year(period.year).seconds / period.seconds
        rates = {f"{layer.name}_g_km2_yr": masses[f"{layer.name}_kg"] * yearly / area for layer in totals}
        columns = {
            **masses,
            **rates,
            "year": period.year,
            "period": period.label(emissions.axis.step),
            "lon": lon,
            "lat": lat,
            "area_km2": area,
        }
        frame = gpd.GeoDataFrame(columns, geometry=cell_polygons(grid, cells), crs=4326)
        options = {"append": True} if path.exists() else geopackage_options(metadata)
        frame.to_file(
            path, driver="GPKG", layer="cells", geometry_type="MultiPolygon", promote_to_multi=True, **options
        )
    if "sites" in emissions.tables:
        sites = sites_by_year(emissions.tables["sites"])
        points = gpd.GeoDataFrame(sites, geometry=gpd.points_from_xy(sites.lon, sites.lat), crs=4326)
        points.to_file(path, driver="GPKG", layer="sites")
