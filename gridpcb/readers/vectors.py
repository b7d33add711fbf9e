"""Read vector files, and tables of places that have longitude and latitude, x and y, or geometry."""

import os
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import shapely

from gridpcb.codes.text import folded
from gridpcb.core.arrays import Floats, Mask
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.files import existing, expanded, gdal_name, ogr_name
from gridpcb.core.types import PathLike, TableSource
from gridpcb.readers.tables.headers import Layout, TableOptions, toml_text
from gridpcb.readers.tables.opening import from_frame, read_tables
from gridpcb.readers.tables.table import Table
from gridpcb.spatial.projection import Projection

if TYPE_CHECKING:
    import geopandas
    from geopandas import GeoDataFrame


# --- Opening vector files


_SUFFIXES = (".gpkg", ".geojson", ".json", ".shp", ".zip", ".fgb", ".gml", ".kml", ".sqlite")
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
ZIPPED_VECTORS = (".shp", ".gpkg", ".geojson")


def is_vector(path: Path) -> bool:
    """Return whether a path has the suffix of a vector format, or of a zip archive that may hold one."""
    return path.suffix.lower() in _SUFFIXES


def companions(path: Path) -> list[Path]:
    """Return the existing files that make up one input: a folder's files, a shapefile's parts, or the file itself."""
    if path.is_dir():
        parts = sorted(path.iterdir())
    elif path.suffix.lower() == ".shp":
        parts = [_shapefile_part(path, suffix) for suffix in _SHAPEFILE_PARTS]
    else:
        parts = [path]
    return [part for part in parts if part.is_file()]


def _shapefile_part(path: Path, suffix: str) -> Path:
    """Return the path of a shapefile's part. GDAL looks for each suffix in lower case, and then in upper case."""
    part = path.with_suffix(suffix)
    if part.is_file():
        return part
    return path.with_suffix(suffix.upper())


def zip_member(path: Path, suffixes: tuple[str, ...], what: str) -> str:
    """Return GDAL's name for the one file in a zip archive that has one of ``suffixes``."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.namelist()
    except zipfile.BadZipFile:
        raise InputError(f"{path} is a damaged zip file. Fetch it again.") from None
    members = [name for name in members if not name.startswith("__MACOSX")]
    names = [name for name in members if name.lower().endswith(suffixes)]
    if len(names) != 1:
        raise InputError(
            f"{path} holds {len(names)} {what} files ({listed(names)}). Unzip it, and give the one to use."
        )
    return f"/vsizip/{gdal_name(path)}/{names[0]}"


def read_vector(source: PathLike, what: str, layer: str | None = None) -> "GeoDataFrame":
    """Return the layer of a vector file that was asked for, or else the only one that has geometry."""
    import pyogrio

    path = expanded(source)
    if path.suffix != ".gdb":  # a geodatabase is a folder
        path = existing(source, what)
    name = ogr_name(path)
    if path.suffix.lower() == ".zip":
        name = zip_member(path, ZIPPED_VECTORS, "vector")
    try:
        layers = [str(title) for title, geometry in pyogrio.list_layers(name) if geometry]
        layer = _chosen_layer(layers, layer, path, what)
        return pyogrio.read_dataframe(name, layer=layer, force_2d=True, on_invalid="fix")
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError) as error:
        raise InputError(f"{path} cannot be read as {what} ({error}). Save it as a GeoPackage.") from None


def _chosen_layer(layers: list[str], wanted: str | None, path: Path, what: str) -> str:
    if wanted and wanted in layers:
        return wanted
    if not wanted and len(layers) == 1:
        return layers[0]
    remedy = "Save the one to use as a file."
    if what == "boundaries":
        remedy = "Name one with --boundary-layer."
    if what == "proxy":
        remedy = "Name one with the proxy's key layer."
    raise InputError(f"{path} has {len(layers)} layers with geometry ({listed(layers)}). {remedy}")


def projection_of(frame: "GeoDataFrame", label: str, stated: str | None, flag: str) -> Projection:
    """Return the projection of the CRS that the user states, or else of the frame's own.

    With neither, raise an InputError that points to ``flag``.
    """
    if not stated and frame.crs is None:
        raise InputError(f"{label} has no CRS, so its coordinates have no meaning. State it, as in {flag} EPSG:4326.")
    return Projection(stated or frame.crs)


# --- Tables of places


POSITION_COLUMNS: dict[str, list[str]] = {
    "lon": ["longitude", "long", "lng"],
    "lat": ["latitude"],
    "x": ["easting"],
    "y": ["northing"],
    "crs": ["epsg"],
}
_OFF_THE_EARTH = "the position is not on the Earth. If it is not in degrees, give its CRS with --sites-crs."


class LocatedTable(NamedTuple):
    """A located table pairs a table with the positions that its geometry gives, if it has any."""

    table: Table
    points: pd.DataFrame | None  # lon and lat by row number, if they come from geometry


def has_geometry(source: object) -> bool:
    """Return whether a source is a vector file or a GeoDataFrame."""
    if isinstance(source, str | os.PathLike):
        return is_vector(Path(source))
    return hasattr(source, "geometry") and hasattr(source, "crs")


def located_tables(
    source: TableSource, layout: Layout, table_options: TableOptions, crs: str | None
) -> list[LocatedTable]:
    """Return the tables of an input, with the longitude and latitude of each row if the input has geometry."""
    if not has_geometry(source):
        tables = read_tables(source, layout, table_options)
        return [LocatedTable(table=table, points=None) for table in tables]
    if isinstance(source, str | os.PathLike):
        label = str(source)
        frame = read_vector(source, layout.what)
    else:
        label = f"the {layout.what} GeoDataFrame"
        frame = source
    return [_from_geometry(frame, label, layout, table_options, crs)]


def _from_geometry(
    frame: "geopandas.GeoDataFrame", label: str, layout: Layout, table_options: TableOptions, crs: str | None
) -> LocatedTable:
    projection = projection_of(frame, label, _overriding_crs(frame, label, crs), "--sites-crs")
    geometry = np.array(frame.geometry.values)
    is_extended = shapely.get_type_id(geometry) > shapely.GeometryType.POINT
    if is_extended.any():
        warn(f"{label}: some sites are lines or areas. Each is placed at one point within it.")
    bounds = shapely.bounds(shapely.point_on_surface(geometry))
    lon, lat = projection.inverse(bounds[:, 0], bounds[:, 1])
    attributes = frame.drop(columns=frame.geometry.name)
    table = from_frame(attributes, label, layout, table_options, form=f"points in {projection.crs.name}")
    points = pd.DataFrame({"lon": lon, "lat": lat}, index=table.cells.index)
    return LocatedTable(table=table, points=points)


def _overriding_crs(frame: "geopandas.GeoDataFrame", label: str, crs: str | None) -> str | None:
    """Return the stated CRS if it applies to this frame, and else None.

    A projected CRS may be meant for another file of the run. It never is for one that is rightly in degrees.
    """
    if not crs or frame.crs is None:
        return crs
    stated = Projection(crs).crs
    if stated.is_geographic or stated.equals(frame.crs, ignore_axis_order=True):
        return crs
    if frame.crs.is_geographic and not _is_no_longitude(frame.total_bounds).any():
        return None
    warn(f"{label} says that it is in {frame.crs.name}, and was read in {stated.name}, as --sites-crs says.")
    return crs


def positions(table: Table, points: pd.DataFrame | None, crs: str | None) -> tuple[Floats, Floats]:
    """Return each row's longitude, from -180 to 180, and latitude, in degrees; NaN where it has no position.

    Positions that are not on the Earth are noted among the table's problems.
    """
    if points is not None:
        lon, lat = points.loc[table.cells.index].to_numpy().T
        table.refuse(_is_no_longitude(lon) | _is_no_latitude(lat), "name", _OFF_THE_EARTH)
    elif _uses_x_and_y(table, crs):
        lon, lat = _unprojected(table, "x", "y", crs)
    else:
        lon, lat = _from_lon_and_lat(table, crs)
    return _wrapped(lon), lat


def _is_no_longitude(values: Floats) -> Mask:
    return np.abs(values) > 360


def _is_no_latitude(values: Floats) -> Mask:
    """Return a mask of the values beyond 180 degrees, north or south.

    A latitude up to 180 may be a swapped longitude, which is dealt with when sites meet the shapes.
    """
    return np.abs(values) > 180


def _uses_x_and_y(table: Table, crs: str | None) -> bool:
    """Return whether positions come from x and y.

    Beside a longitude, x and y count only if the user assigns them or names a CRS.
    """
    if "x" not in table or "y" not in table:
        return False
    assigned = table.table_options.columns
    if "lon" in assigned and "x" not in assigned:
        return False
    is_assigned = "x" in assigned and "crs" in table
    return "lon" not in table or bool(crs) or is_assigned


def _from_lon_and_lat(table: Table, crs: str | None) -> tuple[Floats, Floats]:
    table.require("lon", "lat")
    if _needs_unprojecting(table, crs):
        return _unprojected(table, "lon", "lat", crs)
    lon = table.numbers("lon", signed=True, small=True)
    lat = table.numbers("lat", signed=True, small=True)
    table.refuse(_is_no_longitude(lon), "lon", _OFF_THE_EARTH)
    table.refuse(_is_no_latitude(lat), "lat", _OFF_THE_EARTH)
    return lon, lat


def _needs_unprojecting(table: Table, crs: str | None) -> bool:
    """Return whether the columns lon and lat are in another CRS than WGS 84.

    One CRS is given for all files, so a projected one is not meant for a lon and lat that are plainly degrees.
    """
    if not crs or Projection(crs).is_wgs84:
        return "crs" in table and not _holds_degrees(table)
    if "crs" in table or Projection(crs).crs.is_geographic:
        return True
    return not _holds_degrees(table)


def _holds_degrees(table: Table) -> bool:
    """Return whether at least half of the positions fit degrees, so that one slip does not change the others."""
    trial = table.on_trial()
    lon = trial.numbers("lon", signed=True, small=True)
    lat = trial.numbers("lat", signed=True, small=True)
    is_given = ~np.isnan(lon + lat) & ((lon != 0) | (lat != 0))
    fits = is_given & ~_is_no_longitude(lon) & ~_is_no_latitude(lat)
    return bool(2 * fits.sum() >= is_given.sum())


def _unprojected(table: Table, x_name: str, y_name: str, crs: str | None) -> tuple[Floats, Floats]:
    """Return longitude and latitude from two columns in each row's own CRS, or else in the given one."""
    if crs:
        table.fill("crs", crs)
    if "crs" not in table:
        raise InputError(f"{table.label} has x and y, but no CRS. Give it, for example --sites-crs EPSG:3035.")
    systems = table.text("crs", lambda text: Projection(text).crs.srs, blank=crs)
    projections = {system: Projection(system) for system in set(systems) if system}
    in_degrees = all(projection.crs.is_geographic for projection in projections.values())
    x = table.numbers(x_name, signed=True, small=in_degrees)
    y = table.numbers(y_name, signed=True, small=in_degrees)
    lon = x.copy()
    lat = y.copy()
    for system, projection in projections.items():
        rows = (systems == system) & ~np.isnan(x + y)
        lon[rows], lat[rows] = _in_their_order(table, projection, x[rows], y[rows], is_bare=x_name == "x")
    # Either cell may be at fault. The larger is the likelier, and the message names both.
    is_off = ~np.isnan(x + y) & (_is_no_longitude(lon) | _is_no_latitude(lat))
    reason = f"the position is not on the Earth. Check {x_name}, {y_name} and their CRS."
    table.refuse(is_off & (np.abs(x) >= np.abs(y)), x_name, reason)
    table.refuse(is_off & (np.abs(x) < np.abs(y)), y_name, reason)
    return lon, lat


def _in_their_order(table: Table, projection: Projection, x: Floats, y: Floats, is_bare: bool) -> tuple[Floats, Floats]:
    """Return longitude and latitude, taking x for the easting unless the positions show that it is the northing.

    Some systems, such as Poland's and Gauss-Krueger's, define X as the northing. Surveyors follow that, and GIS
    programs do not. Where both orders fit the system's area, a warning says which was taken.
    """
    as_easting = projection.inverse(x, y)
    is_open = is_bare and "x" not in table.table_options.columns and folded(table.titles.get("x", "")) == "x"
    first_axis = projection.crs.axis_info[0]
    if not (is_open and len(x) and first_axis.abbrev.upper() == "X" and first_axis.direction == "north"):
        return as_easting
    as_northing = projection.inverse(y, x)
    fitting = _count_in_area(projection, *as_easting)
    fitting_if_swapped = _count_in_area(projection, *as_northing)
    if fitting_if_swapped < fitting:
        return as_easting
    easting, northing = (toml_text(table.titles[name]) for name in ("x", "y"))
    taken, result = "easting", as_easting
    if fitting_if_swapped > fitting:
        easting, northing = northing, easting
        taken, result = "northing", as_northing
    table.notes.advice += [f"columns.x = {easting}  # the easting: a guess", f"columns.y = {northing}  # the northing"]
    warn(
        f"{table.label}: {projection.crs.name} defines X as the northing, but many files have the easting there. "
        f"The column {table.titles['x']!r} was read as the {taken}. Settle it by naming the easting as the column x, "
        "and the northing as y."
    )
    return result


def _count_in_area(projection: Projection, lon: Floats, lat: Floats) -> int:
    area = projection.crs.area_of_use
    if area is None:
        return 0
    return int(((lon >= area.west) & (lon <= area.east) & (lat >= area.south) & (lat <= area.north)).sum())


def _wrapped(lon: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.select(
            condlist=[lon > 180, lon < -180],
            choicelist=[lon - 360, lon + 360],
            default=lon,
        )
