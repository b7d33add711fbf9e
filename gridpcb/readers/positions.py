"""Tables of places: from longitude and latitude, from x and y, or from geometry."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import shapely

from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError, warn
from gridpcb.core.types import TableSource
from gridpcb.readers.layout import Layout
from gridpcb.readers.opening import from_frame, read_tables
from gridpcb.readers.reading import Reading
from gridpcb.readers.table import Table
from gridpcb.readers.vector import is_vector, projection_of, read_vector
from gridpcb.spatial.projection import Projection

if TYPE_CHECKING:
    import geopandas

POSITION_COLUMNS: dict[str, list[str]] = {
    "lon": ["longitude", "long", "lng"],
    "lat": ["latitude"],
    "x": ["easting"],
    "y": ["northing"],
    "crs": ["epsg"],
}


class LocatedTable(NamedTuple):
    table: Table
    points: pd.DataFrame | None  # lon and lat by row number, if they come from geometry


def has_geometry(source: object) -> bool:
    """True of a vector file and of a GeoDataFrame."""
    if isinstance(source, str | os.PathLike):
        return is_vector(Path(source))
    return hasattr(source, "geometry") and hasattr(source, "crs")


def located_tables(source: TableSource, layout: Layout, reading: Reading, crs: str | None) -> list[LocatedTable]:
    """The tables of an input, which may have geometry."""
    if not has_geometry(source):
        tables = read_tables(source, layout, reading)
        return [LocatedTable(table=table, points=None) for table in tables]
    if isinstance(source, str | os.PathLike):
        label = str(source)
        frame = read_vector(source, layout.what)
    else:
        label = f"the {layout.what} GeoDataFrame"
        frame = source
    return [_from_geometry(frame, label, layout, reading, crs)]


def _from_geometry(
    frame: "geopandas.GeoDataFrame", label: str, layout: Layout, reading: Reading, crs: str | None
) -> LocatedTable:
    projection = projection_of(frame, label, crs, "--sites-crs")
    geometry = np.array(frame.geometry.values)
    is_extended = shapely.get_type_id(geometry) > shapely.GeometryType.POINT
    if is_extended.any():
        warn(f"{label}: some sites are lines or areas. Each is placed at one point within it.")
    bounds = shapely.bounds(shapely.point_on_surface(geometry))
    lon, lat = projection.inverse(bounds[:, 0], bounds[:, 1])
    attributes = frame.drop(columns=frame.geometry.name)
    table = from_frame(attributes, label, layout, reading, form=f"points in {projection.crs.name}")
    points = pd.DataFrame({"lon": lon, "lat": lat}, index=table.cells.index)
    return LocatedTable(table=table, points=points)


def positions(table: Table, points: pd.DataFrame | None, crs: str | None) -> tuple[Floats, Floats]:
    """Longitude from -180 to 180, and latitude; NaN where a row has no position."""
    if points is not None:
        quoted_column = "name"
        lon, lat = points.loc[table.cells.index].to_numpy().T
    elif _uses_x_and_y(table, crs):
        quoted_column = "x"
        lon, lat = _unprojected(table, "x", "y", crs)
    else:
        quoted_column = "lon"
        lon, lat = _from_lon_and_lat(table, crs)
    # A latitude up to 180 may be a swapped longitude, which is dealt with when sites meet the shapes.
    table.refuse(
        (np.abs(lon) > 360) | (np.abs(lat) > 180),
        quoted_column,
        "the position is not on the Earth. If it is not in degrees, give its CRS with --sites-crs.",
    )
    return _wrapped(lon), lat


def _uses_x_and_y(table: Table, crs: str | None) -> bool:
    """Beside a longitude, x and y count only if the user names a CRS."""
    if "x" not in table or "y" not in table:
        return False
    return "lon" not in table or bool(crs)


def _from_lon_and_lat(table: Table, crs: str | None) -> tuple[Floats, Floats]:
    table.require("lon", "lat")
    if crs and not Projection(crs).is_wgs84:
        return _unprojected(table, "lon", "lat", crs)
    lon = table.numbers("lon", signed=True, small=True)
    lat = table.numbers("lat", signed=True, small=True)
    return lon, lat


def _unprojected(table: Table, x_name: str, y_name: str, crs: str | None) -> tuple[Floats, Floats]:
    """Longitude and latitude from two columns in each row's own CRS, or else in the given one."""
    if crs:
        table.fill("crs", crs)
    if "crs" not in table:
        raise InputError(f"{table.label} has x and y, but no CRS. Give it, for example --sites-crs EPSG:3035.")
    systems = table.text("crs", lambda text: Projection(text).crs.srs, blank=crs)
    projections = {system: Projection(system) for system in set(systems) if system}
    in_degrees = all(projection.crs.is_geographic for projection in projections.values())
    x = table.numbers(x_name, signed=True, small=in_degrees)
    y = table.numbers(y_name, signed=True, small=in_degrees)
    for system, projection in projections.items():
        rows = (systems == system) & ~np.isnan(x + y)
        x[rows], y[rows] = projection.inverse(x[rows], y[rows])
    return x, y


def _wrapped(lon: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.select(
            condlist=[lon > 180, lon < -180],
            choicelist=[lon - 360, lon + 360],
            default=lon,
        )
