"""Write a GeoPackage with a polygon for each cell that emits in each time step, and a layer of sites."""

from collections.abc import Mapping
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from gridpcb.codes.units import GRAMS_PER_KG, M2_PER_KM2
from gridpcb.core import limits, progress
from gridpcb.core.files import plainly_named
from gridpcb.core.outputs import require_spatial_indexes
from gridpcb.gridded.emissions import Emissions
from gridpcb.schema.tables import sites_by_year
from gridpcb.schema.time_axis import Period, TimeAxis, whole_year
from gridpcb.spatial.grid import Grid, cell_polygons
from gridpcb.writers.common import gis_metadata

_WGS84 = 4326


def geopackage_options(metadata: Mapping[str, object]) -> dict[str, object]:
    """Return the keywords of ``GeoDataFrame.to_file`` that create a GeoPackage with this metadata.

    They ask for version 1.2, since the GDAL in many installed copies of QGIS warns about later ones.
    """
    return {
        "dataset_options": {"VERSION": "1.2"},
        "dataset_metadata": {key: str(value) for key, value in metadata.items()},
    }


def check(grid: Grid, axis: TimeAxis) -> None:
    """Accept any grid and any time axis, since polygons can show them all."""


def write(emissions: Emissions, path: Path) -> None:
    """Write the layer ``cells``, in kg per time step and g km-2 yr-1, and the layer ``sites`` if the run has any."""
    _limit_polygons(emissions)
    metadata = gis_metadata(emissions, "gpkg")
    with plainly_named(path) as draft:
        for period in progress.track(emissions.axis.periods, "Writing"):
            _add_cells(draft, _emitting_cells(emissions, period), metadata)
        if "sites" in emissions.tables:
            _add_sites(draft, sites_by_year(emissions.tables["sites"]))
    require_spatial_indexes(path)


def _limit_polygons(emissions: Emissions) -> None:
    most = len(emissions.decomposition.occupied.cells) * len(emissions.axis)
    remedy = "Ask for fewer time steps, or use --format geotiff."
    limits.require(most, limits.TABLE_ROWS, "Polygons in a GeoPackage", remedy)


def _emitting_cells(emissions: Emissions, period: Period) -> gpd.GeoDataFrame:
    grid = emissions.grid
    totals = emissions.total_variables.values()
    all_kg = sum(emissions.mass(variable, period) for variable in totals)
    cells = np.flatnonzero(all_kg)
    area = grid.area.ravel()[cells] / M2_PER_KM2
    lon, lat = grid.centres(cells)
    to_yearly_grams = GRAMS_PER_KG * whole_year(period.year).seconds / period.seconds
    amounts = {}
    for variable in emissions.variables:
        amounts[f"{variable.name}_kg"] = emissions.mass(variable, period).ravel()[cells]
    for variable in totals:
        kg = amounts[f"{variable.name}_kg"]
        amounts[f"{variable.name}_g_km2_yr"] = kg * to_yearly_grams / area
    columns = {
        **amounts,
        "year": period.year,
        "period": period.label(emissions.axis.step),
        "lon": lon,
        "lat": lat,
        "area_km2": area,
    }
    return gpd.GeoDataFrame(columns, geometry=cell_polygons(grid, cells), crs=_WGS84)


def _add_cells(path: Path, cells: gpd.GeoDataFrame, metadata: Mapping[str, object]) -> None:
    options = geopackage_options(metadata)
    if path.exists():
        options = {"append": True}
    cells.to_file(
        path,
        driver="GPKG",
        layer="cells",
        geometry_type="MultiPolygon",
        promote_to_multi=True,
        **options,
    )


def _add_sites(path: Path, sites: pd.DataFrame) -> None:
    points = gpd.points_from_xy(sites.lon, sites.lat)
    frame = gpd.GeoDataFrame(sites, geometry=points, crs=_WGS84)
    frame.to_file(path, driver="GPKG", layer="sites")
