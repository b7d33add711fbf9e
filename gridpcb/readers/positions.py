"""Tables of places: from longitude and latitude, from x and y, or from geometry."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from gridpcb.core.errors import InputError, warn
from gridpcb.readers.opening import from_frame, read_tables
from gridpcb.readers.reading import Reading
from gridpcb.readers.table import Layout, Table
from gridpcb.readers.vector import is_vector, projection_of, read_vector
from gridpcb.spatial.projection import Projection

POSITION_COLUMNS: dict[str, list[str]] = {
    "lon": ["longitude", "long", "lng"],
    "lat": ["latitude"],
    "x": ["easting"],
    "y": ["northing"],
    "crs": ["epsg"],
}


def located_tables(source: Any, layout: Layout, reading: Reading, crs: str | None) -> list[tuple[Table, Any]]:
    """Tables, each with the lon and lat of its rows by row number if they come from geometry."""
    if isinstance(source, str | os.PathLike) and is_vector(Path(source)):
        label, frame = str(source), read_vector(source, layout.what)
    elif hasattr(source, "geometry") and hasattr(source, "crs"):
        label, frame = f"the {layout.what} GeoDataFrame", source
    else:
        return [(table, None) for table in read_tables(source, layout, reading)]
    projection, geometry = projection_of(frame, label, crs, "--sites-crs"), np.array(frame.geometry.values)
    if (shapely.get_type_id(geometry) > 0).any():
        warn(f"{label}: some sites are lines or areas. Each is placed at one point within it.")
    bounds = shapely.bounds(shapely.point_on_surface(geometry))
    lon, lat = projection.inverse(bounds[:, 0], bounds[:, 1])
    table = from_frame(
        frame.drop(columns=frame.geometry.name), label, layout, reading, f"points in {projection.crs.name}"
    )
    return [(table, pd.DataFrame({"lon": lon, "lat": lat}, index=table.cells.index))]


def positions(table: Table, points: pd.DataFrame | None, crs: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Longitude from -180 to 180, and latitude; NaN where a row has no position."""
    if points is not None:
        name, (lon, lat) = "name", points.loc[table.cells.index].to_numpy().T
    elif "x" in table and "y" in table and ("lon" not in table or crs):
        name, (lon, lat) = "x", _projected(table, ("x", "y"), crs)
    else:
        table.require("lon", "lat")
        name = "lon"
        if crs and not Projection(crs).is_wgs84:
            lon, lat = _projected(table, ("lon", "lat"), crs)
        else:
            lon, lat = (table.numbers(axis, signed=True, small=True) for axis in ("lon", "lat"))
    # A latitude up to 180 may be a swapped longitude, which is dealt with when sites meet the shapes.
    table.refuse(
        (np.abs(lon) > 360) | (np.abs(lat) > 180),
        name,
        "the position is not on the Earth. If it is not in degrees, give its CRS with --sites-crs.",
    )
    with np.errstate(invalid="ignore"):
        return np.where(lon > 180, lon - 360, np.where(lon < -180, lon + 360, lon)), lat


def _projected(table: Table, names: tuple[str, str], crs: str | None) -> tuple[np.ndarray, np.ndarray]:
    if crs:
        table.fill("crs", crs)
    if "crs" not in table:
        raise InputError(f"{table.label} has x and y, but no CRS. Give it, for example --sites-crs EPSG:3035.")
    systems = table.text("crs", lambda text: Projection(text).crs.srs, blank=crs)
    projections = {system: Projection(system) for system in set(systems) - {""}}
    in_degrees = all(projection.crs.is_geographic for projection in projections.values())
    x, y = (table.numbers(name, signed=True, small=in_degrees) for name in names)
    for system, projection in projections.items():
        rows = (systems == system) & ~np.isnan(x + y)
        x[rows], y[rows] = projection.inverse(x[rows], y[rows])
    return x, y
