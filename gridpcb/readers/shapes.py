"""Country shapes: the bundled ones, or a user's in any vector format and CRS."""

import os
import threading
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import shapely

from gridpcb.core.arrays import Floats, Geometries, Texts
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.files import data_path, open_sqlite
from gridpcb.core.types import ShapesSource
from gridpcb.readers.shape_codes import code_field, read_codes
from gridpcb.readers.vector import projection_of, read_vector
from gridpcb.spatial.projection import Projection, polygonal, wrapped

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from pandas import DataFrame

_OVERLAP = 1e-4  # the part of a shape that may overlap another unremarked
_MOST_LATITUDE = 90.001
_MOST_LONGITUDE = 360.001
_HEADER_BYTES = 8
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)
_of_thread = threading.local()


@dataclass(frozen=True)
class Shapes:
    """Lon-lat shapes by code. ``territory`` is where people count; ``land`` is the same without any sea."""

    territory: dict[str, shapely.Geometry]
    land: dict[str, shapely.Geometry]
    description: str
    are_countries: bool = True
    features: "DataFrame | None" = None  # the fields of a user's features, by code


def bundled_shapes_path() -> Path:
    return data_path("boundaries", "countries.gpkg")


def bundled_shapes() -> Shapes:
    """Each thread has its own. Callers prepare them, and a prepared shape that two threads use can crash GEOS."""
    if not hasattr(_of_thread, "shapes"):
        _of_thread.shapes = _read_bundled()
    return _of_thread.shapes


def _read_bundled() -> Shapes:
    return Shapes(
        territory=_bundled_layer("territory"),
        land=_bundled_layer("land"),
        description="the bundled Natural Earth shapes, extended 25 km out to sea",
    )


def _bundled_layer(layer: str) -> dict[str, shapely.Geometry]:
    """A GeoPackage is an SQLite file, and reading it as one spares loading GDAL's vector drivers."""
    with closing(open_sqlite(bundled_shapes_path())) as file:
        features = file.execute(f"SELECT code, geom FROM {layer} ORDER BY fid").fetchall()
    return {code: shapely.from_wkb(_without_header(blob)) for code, blob in features}


def _without_header(blob: bytes) -> bytes:
    """The WKB in a GeoPackage's geometry. Three bits of its flags say which envelope stands before that."""
    envelope = (blob[3] >> 1) & 0b111
    return blob[_HEADER_BYTES + _ENVELOPE_BYTES[envelope] :]


def read_shapes(
    source: "ShapesSource | None", field: str | None = None, crs: str | None = None, layer: str | None = None
) -> Shapes:
    """One valid lon-lat shape for each code in a file or GeoDataFrame. With no source, the bundled shapes."""
    if source is None:
        return bundled_shapes()
    frame, label = opened(source, layer)
    return shapes_of(frame, label, field, crs)


def shapes_of(frame: "GeoDataFrame", label: str, field: str | None, crs: str | None = None) -> Shapes:
    projection = projection_of(frame, label, crs, "--boundary-crs")
    frame = _only_polygons(frame, label)
    if projection.is_lonlat:
        _require_degrees(frame, label)
    field = code_field(frame, label, field)
    codes, are_countries = read_codes(frame, field, label)
    geometries = _repaired(np.array(frame.geometry.values), codes, label)
    shapes = _merged_by_code(geometries, codes, projection)
    _report_overlaps(shapes, label)

    kind = "regions with their own codes"
    if are_countries:
        kind = "countries"
    return Shapes(
        territory=shapes,
        land=shapes,
        description=f"{label}: {len(shapes)} {kind}, from the field {field!r}, in {projection.crs.name}",
        are_countries=are_countries,
        features=frame.drop(columns=frame.geometry.name).set_axis(codes),
    )


def read_area(source: "ShapesSource | tuple[float, float, float, float]") -> shapely.Geometry:
    """A box of west, south, east and north, or all the polygons of a file or GeoDataFrame, as one lon-lat shape."""
    if isinstance(source, tuple):
        return wrapped(shapely.box(*source))
    frame, label = opened(source, None, "area")
    if frame.crs is None:
        raise InputError(f"{label} has no CRS, so its coordinates have no meaning. Save it with one.")
    projection = Projection(frame.crs)
    polygons = _only_polygons(frame, label)
    if len(polygons) < len(frame):
        warn(f"{label}: {len(frame) - len(polygons)} features are no polygons, and are no part of the area.")
    if projection.is_lonlat:
        _require_degrees(polygons, label)
    names = np.array([f"feature {number + 1}" for number in range(len(polygons))], dtype=object)
    geometries = _repaired(np.array(polygons.geometry.values), names, label)
    return projection.to_lonlat(polygonal(_union(geometries)))


def opened(source: ShapesSource, layer: str | None, what: str = "boundaries") -> tuple["GeoDataFrame", str]:
    """The shapes as a frame, and what messages call them. A named index becomes a field."""
    if isinstance(source, str | os.PathLike):
        return read_vector(source, what, layer), str(source)
    if not (hasattr(source, "geometry") and hasattr(source, "crs")):
        raise InputError(f"Shapes must be a path or a GeoDataFrame, not a {type(source).__name__}.")
    index_adds_nothing = source.index.name in (None, *source.columns)
    return source.reset_index(drop=index_adds_nothing), "the shapes' GeoDataFrame"


def _only_polygons(frame: "GeoDataFrame", label: str) -> "GeoDataFrame":
    if len(frame):
        has_area = shapely.get_dimensions(frame.geometry.values) == 2
        frame = frame[has_area]
    frame = frame[~frame.geometry.is_empty]
    if frame.empty:
        raise InputError(f"{label} holds no polygon. Give the outlines of the countries or regions.")
    return frame


def _require_degrees(frame: "GeoDataFrame", label: str) -> None:
    west, south, east, north = frame.total_bounds
    if max(-south, north) > _MOST_LATITUDE or max(-west, east) > _MOST_LONGITUDE:
        raise InputError(
            f"{label} claims to be in degrees, but reaches to x = {east:g}, y = {north:g}. "
            "Give its true CRS with --boundary-crs."
        )


def _repaired(geometries: Geometries, codes: Texts, label: str) -> Geometries:
    invalid = ~shapely.is_valid(geometries)
    if invalid.any():
        warn(f"{label}: invalid rings were repaired in {listed(codes[invalid])}.")
        geometries[invalid] = shapely.make_valid(geometries[invalid], method="structure", keep_collapsed=False)
    return geometries


def _merged_by_code(geometries: Geometries, codes: Texts, projection: Projection) -> dict[str, shapely.Geometry]:
    shapes = {}
    for code in dict.fromkeys(codes):
        merged = _union(geometries[codes == code])
        shape = projection.to_lonlat(polygonal(merged))
        if not shape.is_empty:
            shapes[code] = shape
    return shapes


def _union(members: Geometries) -> shapely.Geometry:
    if len(members) == 1:
        return members[0]
    return shapely.union_all(members)


def _report_overlaps(shapes: dict[str, shapely.Geometry], label: str) -> None:
    codes = list(shapes)
    geometries = np.array(list(shapes.values()), dtype=object)
    pairs = shapely.STRtree(geometries).query(geometries, predicate="intersects")
    first, second = pairs[:, pairs[0] < pairs[1]]
    parts = _part_shared(geometries[first], geometries[second])
    found = []
    for one, other, part in zip(first, second, parts, strict=True):
        if part > _OVERLAP:
            found.append(f"{codes[one]} and {codes[other]} ({part:.2%} of the smaller)")
    if found:
        warn(f"{label}: shapes overlap, and the people there count for both: {listed(found)}.")


def _part_shared(first: Geometries, second: Geometries) -> Floats:
    """The area that each pair has in common, as a part of the smaller."""
    shared = shapely.area(shapely.intersection(first, second))
    smaller = np.minimum(shapely.area(first), shapely.area(second))
    return shared / smaller
