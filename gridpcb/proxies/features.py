"""Use weighted points, lines and polygons as a proxy, from a vector file or from a table of points."""

import os
import re
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from gridpcb.codes.text import folded
from gridpcb.control_measures import owning_south_west
from gridpcb.core.arrays import Floats, Geometries, Integers, Texts
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.files import ogr_name
from gridpcb.core.types import TableSource
from gridpcb.proxies.base import TABLE_SUFFIXES, ProxyMap, ProxyOptions, heading_of
from gridpcb.readers import netcdf
from gridpcb.readers.guessing import guess_columns, warn_of_guesses
from gridpcb.readers.layers import Choices
from gridpcb.readers.official.registers import JrcUnits
from gridpcb.readers.selection import keep_each_site_once
from gridpcb.readers.shapes import Shapes
from gridpcb.readers.tables.headers import Layout, Selection, TableOptions, as_text
from gridpcb.readers.tables.opening import from_frame, read_tables, refuse_broken_lines, warn_of_unread
from gridpcb.readers.tables.table import Table
from gridpcb.readers.vectors import (
    POSITION_COLUMNS,
    ZIPPED_VECTORS,
    has_geometry,
    is_vector,
    positions,
    projection_of,
    read_vector,
)
from gridpcb.sites.locations import country_at, is_near_country
from gridpcb.spatial.grid import Grid, whole_world
from gridpcb.spatial.kernel.overlay import Amounts
from gridpcb.spatial.projection import Projection
from gridpcb.spatial.remap import measure

if TYPE_CHECKING:
    import geopandas

_COLUMNS = {"weight": ["capacity", "capacity_mw"], "country": ["country code"], "name": [], "id": ["fid"]}
_ATTRIBUTES = Layout("proxy", _COLUMNS, [])
_POINTS = Layout("proxy", _COLUMNS | POSITION_COLUMNS, ["lon", "lat"])
_ABOUT_TIME = re.compile("year|open|clos|status|shut|commission|retire", re.IGNORECASE)
_STEP_METRES = 2000  # of a line, before it is unprojected


@dataclass(frozen=True, kw_only=True)
class Features(ProxyMap):
    """A feature proxy holds points, lines or polygons, each with a weight."""

    label: str
    geometry: Geometries  # in lon-lat
    weights: Floats
    is_density: bool  # whether a weight is per km or km2, and not that of the whole feature
    countries: Texts  # empty where the feature's place is to decide

    @classmethod
    def recognises(cls, source: object) -> bool:
        """Return whether a source is a table of points or holds shapes."""
        return isinstance(source, pd.DataFrame) or (isinstance(source, Path) and _holds_features(source))

    @classmethod
    def read(cls, source: object, options: ProxyOptions) -> "Features":
        """Return the features of a file or a table, once no point is seen to be misplaced."""
        features = _read_features(source, options)
        if options.shapes is not None:
            _refuse_misplaced_points(features, options.shapes)
        return features

    def describe(self) -> str:
        """Return the number of features, and how they are weighted."""
        kind = "each with its own weight"
        if self.is_density:
            kind = "weighted per point, km or km2"
        return f"{self.label}: {len(self.geometry)} features, {kind}"

    def amounts(self, countries: list[str], shapes: Shapes, grid: Grid, zone: shapely.Geometry | None) -> Amounts:
        """Return each country's weights of the features in each cell and beyond the grid."""
        parts, feature = _single_parts(self.geometry)
        density = self.weights[feature]
        if not self.is_density:
            sizes = measure(parts, whole_world(180)).total
            whole = np.bincount(feature, sizes)[feature]
            density = np.divide(density, whole, out=np.zeros(len(parts)), where=whole > 0)
        owners = _owners(parts, self.countries[feature], shapes, self.label)
        pieces = []
        piece_density = []
        piece_country = []
        for number, code in enumerate(countries):
            own, part = _pieces_in(code, parts, owners, shapes)
            if zone is not None:
                own, kept = _cut_by(own, np.where(shapely.get_dimensions(own) == 2, zone, owning_south_west(zone)))
                part = part[kept]
            pieces.append(own)
            piece_density.append(density[part])
            piece_country.append(np.full(len(own), number))
        amounts = measure(np.concatenate(pieces), grid)
        country = np.concatenate(piece_country)
        index = (country, np.arange(len(country)))
        weights = sparse.csr_array((np.concatenate(piece_density), index), shape=(len(countries), len(country)))
        return Amounts(inside=weights @ amounts.inside, outside=weights @ amounts.outside)


def _read_features(source: TableSource, options: ProxyOptions) -> Features:
    """Return the features of a vector source or a table of points.

    With no column of weights, points count alike, lines by their length and polygons by their area.
    """
    table_options = options.table_options
    if options.entry not in (None, ""):
        table_options = replace(table_options, columns={"weight": str(options.entry)})
    if isinstance(source, Path) and netcdf.is_netcdf(source):
        source = _listed_points(source, options)
        table_options = TableOptions()
    if has_geometry(source):
        table, geometry = _read_shapes(source, options, table_options)
    else:
        table, geometry = _read_points(source, options, table_options)
    has_weights = "weight" in table
    weights: Floats = np.ones(len(table))
    if has_weights:
        weights = table.numbers("weight", blank=None)
    countries = table.text("country", options.regions.code)
    table.refuse(shapely.is_empty(geometry) | shapely.is_missing(geometry), "name", "it has no place. Give it one.")
    table.problems.raise_any()
    is_density = options.kind == "density" or not has_weights
    if is_density and len(set(shapely.get_dimensions(geometry))) > 1:
        raise InputError(
            f"{table.label} mixes points, lines and polygons, whose sizes cannot be compared. Give each feature's "
            "whole amount in a column 'weight', or make a mix of one file for each kind."
        )
    _warn_of_years(table)
    if not has_weights:
        _warn_of_unread_numbers(table)
    warn_of_unread(table)
    return Features(label=table.label, geometry=geometry, weights=weights, is_density=is_density, countries=countries)


def _read_points(source: TableSource, options: ProxyOptions, table_options: TableOptions) -> tuple[Table, Geometries]:
    table, *others = read_tables(source, _POINTS, table_options)
    if others:
        raise InputError(f"{table.label} and {others[0].label} both hold points. Keep one.")
    if JrcUnits().recognises(table):
        raise InputError(
            f"{table.label} is JRC's list of power plants, and a proxy knows no fuels and no years. Give it with "
            "--sites: its units then share 1A1a by capacity and fuel, in the years in which they are open."
        )
    if not len(table):
        raise InputError(f"{table.label} has a header and no rows. Add the points.")
    refuse_broken_lines(table)
    _choose_rows(table, options.choices)
    keep_each_site_once(table)
    guess_columns(table, ["country"], Selection(regions=options.regions))
    warn_of_guesses(table)
    lon, lat = positions(table, None, options.crs)
    table.refuse(np.abs(lat) > 90, "lat", "it is beyond the pole. Check that lon and lat are not swapped.")
    table.problems.raise_any()
    points = shapely.points(lon, lat)
    return table, np.where(np.isnan(lon + lat), shapely.Point(), points)


def _read_shapes(source: TableSource, options: ProxyOptions, table_options: TableOptions) -> tuple[Table, Geometries]:
    if isinstance(source, str | os.PathLike):
        label = str(source)
        frame = read_vector(source, "proxy", options.layer)
    else:
        label = "the proxy's GeoDataFrame"
        frame = source
    if frame.empty:
        raise InputError(f"{label} holds no feature. Give points, lines or polygons.")
    table = from_frame(frame.drop(columns=frame.geometry.name), label, _ATTRIBUTES, table_options)
    _choose_rows(table, options.choices)
    return table, _in_lonlat(frame.iloc[table.cells.index - 1], label, options.crs)


def _choose_rows(table: Table, choices: Choices) -> None:
    """Keep the rows that have one of the chosen values under each header."""
    for title, values in choices.items():
        places = [place for place, own in enumerate(table.header) if folded(own) == folded(title)]
        if not places:
            raise InputError(f"{table.label} has no column {title!r} to choose by. It has {listed(table.header, 20)}.")
        column = next((name for name, place in table.places.items() if place == places[0]), places[0])
        texts = table.cells[column].map(as_text)
        lacking = set(values).difference(texts)
        if lacking:
            raise InputError(
                f"{table.label} has no {title} {listed(sorted(lacking))}. Choose from {listed(texts, 20)}."
            )
        table.leave_out(~texts.isin(values), f"another {title}")
        table.notes.roles[places[0]] = "chooses the rows"


def _listed_points(path: Path, options: ProxyOptions) -> pd.DataFrame:
    """Return the points that a NetCDF file lists, weighted by the variable that is named, or else by the only one."""
    with netcdf.open_dataset(path, decode_times=False) as dataset:
        points = netcdf.point_list(dataset)
        assert points is not None
        names = [name for name in points.amounts if options.entry in (None, name)]
        if len(names) != 1:
            raise InputError(
                f"{path} lists points with {listed(points.amounts)}. Name one, as in {path}:{points.amounts[0]}"
            )
        columns = {"lon": points.lon, "lat": points.lat, "weight": names[0]}
        return pd.DataFrame({own: dataset[name].values for own, name in columns.items()})


def _in_lonlat(frame: "geopandas.GeoDataFrame", label: str, crs: str | None) -> Geometries:
    projection = projection_of(frame, label, crs, "the proxy's key crs =")
    _, south, _, north = frame.total_bounds
    if projection.is_lonlat and max(-south, north) > 90:
        raise InputError(f"{label} claims to be in degrees, but reaches y = {north:g}. Give its true crs.")
    geometry = np.array(frame.geometry.values)
    is_polygon = shapely.get_dimensions(geometry) == 2
    valid = shapely.make_valid(geometry[is_polygon], method="structure", keep_collapsed=False)
    geometry[is_polygon] = [projection.to_lonlat(polygon) for polygon in valid]
    geometry[~is_polygon] = _unprojected(geometry[~is_polygon], projection)
    return geometry


def _unprojected(geometry: Geometries, projection: Projection) -> Geometries:
    def to_lonlat(points: Floats) -> Floats:
        return np.column_stack(projection.inverse(*points.T))

    stepped = shapely.segmentize(geometry, _STEP_METRES / projection.metres_per_unit)
    return shapely.transform(stepped, to_lonlat)


def _warn_of_years(table: Table) -> None:
    about_time = {place: title for place, title in table.unread_places().items() if _ABOUT_TIME.search(title)}
    if about_time:
        titles = listed(about_time.values())
        warn(f"{table.label}: a proxy is the same in all years, so {titles} was not read. Sites can have years.")
        table.ignore_columns(about_time)


def _warn_of_unread_numbers(table: Table) -> None:
    titles = []
    for position in table.cells.columns:
        if isinstance(position, int) and pd.to_numeric(table.cells[position], errors="coerce").notna().any():
            titles.append(table.header[position])
    if titles:
        warn(
            f"{table.label} has no column 'weight', so its features count by number, length or area alone. To weight "
            f"them by one of {listed(titles)}, name it as in FILE:{titles[0]}."
        )


def _refuse_misplaced_points(features: Features, shapes: Shapes) -> None:
    """Raise an InputError if a point with a stated country lies at (0, 0), or has lon and lat swapped.

    Such a point takes its part of that country's total wherever it lies, so a slip would move mass.
    """
    parts, feature = _single_parts(features.geometry)
    is_stated_point = (shapely.get_dimensions(parts) == 0) & (features.countries[feature] != "")
    lon, lat = shapely.get_coordinates(parts[is_stated_point]).T
    countries = features.countries[feature][is_stated_point]
    is_swapped = ~is_near_country(lon, lat, countries, shapes) & is_near_country(lat, lon, countries, shapes)
    is_wrong = is_swapped | ((lon == 0) & (lat == 0))
    if is_wrong.any():
        places = listed(f"({x:g}, {y:g})" for x, y in zip(lon[is_wrong], lat[is_wrong], strict=True))
        raise InputError(
            f"{features.label}: these points lie at (0, 0), or have lon and lat swapped: {places}. Correct them."
        )


def _single_parts(geometry: Geometries) -> tuple[Geometries, Integers]:
    """Return the single points, lines and polygons of some shapes, and the index of the shape that each is from."""
    members, outer = shapely.get_parts(geometry, return_index=True)
    parts, inner = shapely.get_parts(members, return_index=True)  # a collection may hold multi-part shapes
    is_there = ~shapely.is_empty(parts)
    return parts[is_there], outer[inner][is_there]


def _owners(parts: Geometries, stated: Texts, shapes: Shapes, label: str) -> Texts:
    """Return the country that has each part whole: the stated one, else the one that a point lies in, else empty."""
    owners = stated.copy()
    is_point = (stated == "") & (shapely.get_dimensions(parts) == 0)
    lon, lat = shapely.get_coordinates(parts[is_point]).T
    owners[is_point] = country_at(lon, lat, shapes)
    strays = np.count_nonzero(owners[is_point] == "")
    if strays:
        warn(f"{label}: {strays} points lie in no country, and count for none. A column 'country' can give them one.")
    return owners


def _pieces_in(country: str, parts: Geometries, owners: Texts, shapes: Shapes) -> tuple[Geometries, Integers]:
    """Return a country's pieces, and the index of the part that each is from.

    They are its own parts, and what its shape clips from the lines and polygons that have no owner.
    """
    territory = shapes.territory[country]
    shapely.prepare(territory)
    is_free = (owners == "") & (shapely.get_dimensions(parts) > 0)
    is_whole = (owners == country) | (is_free & shapely.contains_properly(territory, parts))
    whole = np.flatnonzero(is_whole)
    crossing = np.flatnonzero(is_free & ~is_whole & shapely.intersects(territory, parts))
    cuts, cut_from = _cut_by(parts[crossing], territory)
    return np.concatenate([parts[whole], cuts]), np.concatenate([whole, crossing[cut_from]])


def _cut_by(parts: Geometries, shape: shapely.Geometry | Geometries) -> tuple[Geometries, Integers]:
    """Return what lies within a shape as single parts of unchanged dimension, and the index that each is from."""
    cuts, index = _single_parts(shapely.intersection(parts, shape))
    is_alike = shapely.get_dimensions(cuts) == shapely.get_dimensions(parts[index])
    return cuts[is_alike], index[is_alike]


def _holds_features(path: Path) -> bool:
    """Return whether a file holds features. Archives, GeoPackages and text files may hold a raster instead."""
    suffix = path.suffix.lower()
    if netcdf.is_netcdf(path):
        with netcdf.open_dataset(path, decode_times=False) as dataset:
            return netcdf.point_list(dataset) is not None
    if suffix == ".zip":
        return zipfile.is_zipfile(path) and _has_vector_member(path)
    if suffix == ".gpkg":
        return _has_vector_layer(path)
    if suffix in TABLE_SUFFIXES:
        return not _is_raster_text(heading_of(path))
    return is_vector(path)


def _has_vector_member(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        return any(name.lower().endswith(ZIPPED_VECTORS) for name in archive.namelist())


def _has_vector_layer(path: Path) -> bool:
    import pyogrio

    try:
        return any(geometry for _, geometry in pyogrio.list_layers(ogr_name(path)))
    except pyogrio.errors.DataSourceError:
        return False


def _is_raster_text(heading: str) -> bool:
    """Return whether a file starts as an ASCII grid does, or as GDAL's XYZ with or without its header."""
    first_line = heading.partition("\n")[0]
    letters = "".join(filter(str.isalpha, first_line))
    has_only_numbers = bool(first_line.strip()) and not letters.strip("E")
    return letters in ("NCOLS", "XYZ") or has_only_numbers
