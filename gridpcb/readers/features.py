"""Weighted points, lines and polygons, from a vector file or from a table of points."""

import os
import re
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely

from gridpcb.codes.countries import Regions
from gridpcb.core.arrays import Floats, Geometries, Texts
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.types import TableSource
from gridpcb.readers.layout import Layout
from gridpcb.readers.official.sites.jrc import JrcUnits
from gridpcb.readers.opening import from_frame, read_tables, refuse_broken_lines
from gridpcb.readers.positions import POSITION_COLUMNS, has_geometry, positions
from gridpcb.readers.reading import Reading
from gridpcb.readers.table import Table
from gridpcb.readers.unread import warn_of_unread
from gridpcb.readers.vector import projection_of, read_vector
from gridpcb.spatial.projection import Projection

if TYPE_CHECKING:
    import geopandas

_COLUMNS = {"weight": ["capacity"], "country": ["country code"], "name": [], "id": ["fid"]}
_ATTRIBUTES = Layout("proxy", _COLUMNS, [])
_POINTS = Layout("proxy", _COLUMNS | POSITION_COLUMNS, ["lon", "lat"])
_ABOUT_TIME = re.compile("year|open|clos|status|shut|commission|retire", re.IGNORECASE)
_STEP_METRES = 2000  # of a line, before it is unprojected


@dataclass(frozen=True, kw_only=True)
class Features:
    label: str
    geometry: Geometries  # in lon-lat
    weights: Floats
    is_density: bool  # whether a weight is per km or km2, and not that of the whole feature
    countries: Texts  # empty where the feature's place is to decide


@dataclass(frozen=True, kw_only=True)
class FeatureOptions:
    weight: str | None  # the header of a column
    is_density: bool
    crs: str | None
    layer: str | None


def read_features(source: TableSource, options: FeatureOptions, reading: Reading, regions: Regions) -> Features:
    """With no column of weights, points count alike, lines by their length and polygons by their area."""
    if options.weight:
        reading = replace(reading, columns={"weight": options.weight})
    if has_geometry(source):
        table, geometry = _read_shapes(source, options, reading)
    else:
        table, geometry = _read_points(source, options, reading)
    has_weights = "weight" in table
    weights: Floats = np.ones(len(table))
    if has_weights:
        weights = table.numbers("weight", blank=None)
    countries = table.text("country", regions.code)
    table.refuse(shapely.is_empty(geometry) | shapely.is_missing(geometry), "name", "it has no place. Give it one.")
    table.problems.raise_any()
    is_density = options.is_density or not has_weights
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


def _read_points(source: TableSource, options: FeatureOptions, reading: Reading) -> tuple[Table, Geometries]:
    table, *others = read_tables(source, _POINTS, reading)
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
    lon, lat = positions(table, None, options.crs)
    table.refuse(np.abs(lat) > 90, "lat", "it is beyond the pole. Check that lon and lat are not swapped.")
    table.problems.raise_any()
    points = shapely.points(lon, lat)
    return table, np.where(np.isnan(lon + lat), shapely.Point(), points)


def _read_shapes(source: TableSource, options: FeatureOptions, reading: Reading) -> tuple[Table, Geometries]:
    if isinstance(source, str | os.PathLike):
        label = str(source)
        frame = read_vector(source, "proxy", options.layer)
    else:
        label = "the proxy's GeoDataFrame"
        frame = source
    if frame.empty:
        raise InputError(f"{label} holds no feature. Give points, lines or polygons.")
    table = from_frame(frame.drop(columns=frame.geometry.name), label, _ATTRIBUTES, reading)
    return table, _in_lonlat(frame, label, options.crs)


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
        table.pass_over(about_time)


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
