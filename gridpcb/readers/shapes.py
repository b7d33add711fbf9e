"""Read the shapes of countries and of the user's regions, with their codes and names.

The shapes are the bundled ones, or a user's in any vector format and CRS.
"""

import os
import re
import threading
from collections.abc import Hashable, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import shapely

from gridpcb.codes.countries import Regions, iso_code
from gridpcb.codes.text import folded
from gridpcb.core.arrays import Floats, Geometries, Texts
from gridpcb.core.errors import InputError, listed, suggestion, warn
from gridpcb.core.files import data_path, open_sqlite
from gridpcb.core.types import ShapesSource
from gridpcb.readers.tables.headers import as_text
from gridpcb.readers.vectors import projection_of, read_vector
from gridpcb.spatial.projection import Projection, polygonal, wrapped

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from pandas import DataFrame


# --- The code of each shape


_CODE_FIELDS = ("country", "code", "region", "isoa2eh", "isoa2", "iso2", "iso", "cntrid", "isoa3", "iso3", "gid0")
_NAME_FIELDS = ("adm0a3", "nutsid", "id", "admin", "name", "namelong")
_KNOWN_FIELDS = _CODE_FIELDS + _NAME_FIELDS  # the best first
_NO_CODE = ("", "-99", "-1")
_MOSTLY = 0.8  # the part of the codes that must name countries for all to be taken so
_FIELDS_SHOWN = 4  # to tell the user which shape is meant


class ShapeCodes(NamedTuple):
    """Each shape in a file has a code, and the codes are taken either as countries or as the user's own regions."""

    codes: Texts
    are_countries: bool


def code_field(frame: "GeoDataFrame", label: str, wanted: str | None) -> str:
    """Return the field with the codes: the one asked for, else the best known to hold codes, else the only one."""
    columns = [name for name in frame.columns if name != frame.geometry.name]
    fields = {folded(str(name)): name for name in columns}
    names = [str(name) for name in fields.values()]
    if wanted:
        keys = [folded(wanted)]
        missing = f"no field {wanted!r}.{suggestion(wanted, names)}"
    else:
        keys = list(_KNOWN_FIELDS)
        missing = "no field that is known to hold codes."
        if len(fields) == 1:
            keys.extend(fields)
    for key in keys:
        if key in fields:
            return fields[key]
    raise InputError(f"{label} has {missing} Choose --boundary-field from: {listed(names, 30)}.")


def read_codes(frame: "GeoDataFrame", field: str, label: str) -> ShapeCodes:
    """Return the code of each shape, and whether the codes are countries.

    They become ISO codes if most values name countries, and else stay as they are, since a canton may be called BE. A
    blank code is recovered from the shape's other known fields.
    """
    codes = np.array([as_text(value) for value in frame[field]], dtype=object)
    are_countries = _mostly_countries(codes)
    if are_countries:
        codes = np.array([iso_code(code) or code for code in codes], dtype=object)

    clues = _clues_to_blanks(frame, codes)
    _require_clues(frame, clues, field, label)
    recovered = []
    for row, values in clues.items():
        codes[row] = _best_code(values, are_countries)
        recovered.append(f"{values[-1]} as {codes[row]}")
    if recovered:
        warn(f"{label}: shapes with no code in {field!r} were told apart by other fields: {listed(recovered)}.")
    return ShapeCodes(codes=codes, are_countries=are_countries)


def _mostly_countries(codes: Texts) -> bool:
    given = [code for code in pd.unique(codes) if code not in _NO_CODE]
    countries = [code for code in given if iso_code(code) is not None]
    return len(countries) >= _MOSTLY * len(given)


def _clues_to_blanks(frame: "GeoDataFrame", codes: Texts) -> dict[int, list[str]]:
    """Return, for each row with no code, what it has in the known fields."""
    fields = known_fields(frame)
    is_blank = np.isin(codes, _NO_CODE)
    clues = {}
    for row in np.flatnonzero(is_blank).tolist():
        values = [as_text(frame[name].iloc[row]) for name in fields]
        clues[row] = [value for value in values if value not in _NO_CODE]
    return clues


def known_fields(frame: "GeoDataFrame") -> list[Hashable]:
    """Return the frame's fields that are known to hold codes or names, the best first."""
    found = []
    for key in _KNOWN_FIELDS:
        found += [name for name in frame.columns if folded(str(name)) == key]
    return found


def _require_clues(frame: "GeoDataFrame", clues: dict[int, list[str]], field: str, label: str) -> None:
    nameless = [_described(frame, row) for row, values in clues.items() if not values]
    if nameless:
        raise InputError(
            f"{label}: these shapes have no code in the field {field!r}: {listed(nameless)}. "
            "Give each a code, or choose another field with --boundary-field."
        )


def _described(frame: "GeoDataFrame", row: int) -> str:
    attributes = frame.drop(columns=frame.geometry.name).iloc[row]
    shown = map(as_text, attributes[:_FIELDS_SHOWN])
    words = ", ".join([f"shape {row + 1}", *shown])
    return f"({words})"


def _best_code(values: list[str], are_countries: bool) -> str:
    if are_countries:
        for value in values:
            code = iso_code(value)
            if code:
                return code
    return values[0]


# --- Country shapes


_OVERLAP = 1e-4  # the part of a shape that may overlap another unremarked
_MOST_LATITUDE = 90.001
_MOST_LONGITUDE = 360.001
_HEADER_BYTES = 8
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)
_of_thread = threading.local()


@dataclass(frozen=True)
class Shapes:
    """Each code has two lon-lat shapes: ``territory`` is where people count, and ``land`` is the same without sea."""

    territory: dict[str, shapely.Geometry]
    land: dict[str, shapely.Geometry]
    description: str
    are_countries: bool = True
    is_bundled: bool = False
    features: "DataFrame | None" = None  # the fields of a user's features, by code


def bundled_shapes_path() -> Path:
    """Return the path of the bundled GeoPackage of country shapes."""
    return data_path("boundaries", "countries.gpkg")


def bundled_shapes() -> Shapes:
    """Return this thread's own copy of the bundled country shapes.

    Callers prepare them, and a prepared shape that two threads use can crash GEOS.
    """
    if not hasattr(_of_thread, "shapes"):
        _of_thread.shapes = _read_bundled()
    return _of_thread.shapes


def _read_bundled() -> Shapes:
    return Shapes(
        is_bundled=True,
        territory=_bundled_layer("territory"),
        land=_bundled_layer("land"),
        description="the bundled Natural Earth shapes, extended 25 km out to sea",
    )


def _bundled_layer(layer: str) -> dict[str, shapely.Geometry]:
    """Return the shapes in one layer of the bundled GeoPackage, by code.

    A GeoPackage is an SQLite file, and reading it as one spares loading GDAL's vector drivers.
    """
    with closing(open_sqlite(bundled_shapes_path())) as file:
        features = file.execute(f"SELECT code, geom FROM {layer} ORDER BY fid").fetchall()
    return {code: shapely.from_wkb(_without_header(blob)) for code, blob in features}


def _without_header(blob: bytes) -> bytes:
    """Return the WKB in a GeoPackage's geometry. Three bits of its flags say which envelope stands before that."""
    envelope = (blob[3] >> 1) & 0b111
    return blob[_HEADER_BYTES + _ENVELOPE_BYTES[envelope] :]


def read_shapes(
    source: "ShapesSource | None", field: str | None = None, crs: str | None = None, layer: str | None = None
) -> Shapes:
    """Return one valid lon-lat shape for each code in a file or GeoDataFrame, or the bundled shapes for None."""
    if source is None:
        return bundled_shapes()
    frame, label = opened(source, layer)
    return shapes_of(frame, label, field, crs)


def shapes_of(frame: "GeoDataFrame", label: str, field: str | None, crs: str | None = None) -> Shapes:
    """Return a frame's polygons, repaired, merged by code and converted to lon-lat, and warn of overlaps.

    ``crs`` overrides the frame's own. The same shapes serve as territory and as land.
    """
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
    """Return one lon-lat shape from a box (west, south, east, north), or from all polygons of a file or frame."""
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
    """Return the shapes as a GeoDataFrame, and what messages call them. A named index becomes a field."""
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
    """Return the area that each pair has in common, as a fraction of the smaller."""
    shared = shapely.area(shapely.intersection(first, second))
    smaller = np.minimum(shapely.area(first), shapely.area(second))
    return shared / smaller


# --- Regions for summing a result


_COUNTRY_FIELD = re.compile(r"countr(y|ies)(code|name|id|iso)?|cntr(code|id)|iso(a?[23])?(eh)?|adm0a3|gid0")
_REGION_NAME_FIELDS = ("namelatn", "name", "nutsname", "nameen", "regionname", "name2", "name1")
_CODE_WITH_PREFIX = re.compile(r"([A-Z]{2})(-\w{1,3}|[A-Z0-9]{1,3})")  # ISO 3166-2 and NUTS
_MOST_REGIONS = 0.8  # the part of a field's values that must be their regions' countries, if its name does not say so
_MOST_TRIED = 200  # values of a field
_FLAGS = {"--boundary-field": "--field", "--boundary-crs": "a GIS (ogr2ogr -a_srs)"}


@dataclass(frozen=True, kw_only=True, eq=False)
class UserRegions:
    """The regions over which a user sums a result have codes, shapes, and any names and countries in their file."""

    codes: list[str]
    names: list[str]  # empty where the file has none
    shapes: Geometries  # in lon-lat
    stated: list[frozenset[str]]  # the countries of each; empty where the file does not say


def read_regions(source: ShapesSource, field: str | None, held: list[str], finest: bool = False) -> UserRegions:
    """Return the regions in a file or GeoDataFrame, one for each code in ``field``.

    ``held`` are a result's country codes. With ``finest``, the default field is the known one with the most distinct
    values.
    """
    frame, label = opened(source, None, "regions")
    if finest and not field:
        field = _finest_field(frame)
    try:
        read = shapes_of(frame, label, field)
    except InputError as error:
        raise InputError(_for_regions(str(error))) from None
    assert read.features is not None
    codes = list(read.territory)
    features = read.features[read.features.index.isin(codes)]
    stated = _stated_countries(features, read.territory, Regions(held))
    return UserRegions(
        codes=codes,
        names=_names(features, codes),
        shapes=np.array(list(read.territory.values()), dtype=object),
        stated=[stated.get(code, frozenset()) for code in codes],
    )


def _finest_field(frame: "GeoDataFrame") -> str | None:
    names = sorted(map(str, known_fields(frame)), key=_is_for_countries)
    return max(names, key=lambda name: frame[name].nunique(), default=None)


def _is_for_countries(field: object) -> bool:
    return _COUNTRY_FIELD.fullmatch(folded(str(field))) is not None


def _for_regions(message: str) -> str:
    """Return an error message of ``shapes_of``, which names the flags of a run, reworded for regions."""
    message = re.sub(r"State it, as in --boundary-crs \S+", "Save it with one.", message)
    for flag, instead in _FLAGS.items():
        message = message.replace(flag, instead)
    return message


def _names(features: pd.DataFrame, codes: list[str]) -> list[str]:
    """Return each region's name. It is empty if the file has none, or if the region's features have several."""
    fields = {folded(str(name)): name for name in features}
    for key in _REGION_NAME_FIELDS:
        if key in fields:
            names = features[fields[key]].map(as_text).groupby(level=0)
            return names.first().where(names.nunique() == 1, "")[codes].tolist()
    return [""] * len(codes)


def _stated_countries(
    features: pd.DataFrame, shapes: dict[str, shapely.Geometry], known: Regions
) -> dict[str, frozenset[str]]:
    """Return the countries that the file gives each region, by its code.

    They come from a field that is named for countries; else from any whose values the map bears out, since a canton may
    be called BE.
    """
    for name in filter(_is_for_countries, features):
        countries = _parsed(features[name], known)
        if countries.map(bool).any():
            return _by_region(countries)
    for texts in _other_clues(features):
        if _is_borne_out(_parsed(texts.iloc[:: len(texts) // _MOST_TRIED + 1], known), shapes):
            return _by_region(_parsed(texts, known))
    return {}


def _other_clues(features: pd.DataFrame) -> Iterator[pd.Series]:
    """Yield each field of text, and then the country prefixes of each, as in ISO 3166-2 and NUTS codes."""
    columns = [column.map(as_text) for _, column in features.items() if column.dtype.kind == "O"]
    yield from columns
    for column in columns:
        yield column.map(_prefix)


def _prefix(code: str) -> str:
    match = _CODE_WITH_PREFIX.fullmatch(code)
    if match is None:
        return ""
    return match[1]


def _parsed(values: pd.Series, known: Regions) -> pd.Series:
    texts = values.map(as_text)
    countries = {text: _countries_in(text, known) for text in set(texts)}
    return pd.Series([countries[text] for text in texts], index=values.index, dtype=object)


def _countries_in(text: str, known: Regions) -> frozenset[str]:
    """Return the codes of one country or of a list such as "AT, CH". The set is empty unless all are known."""
    for names in ([text], re.split(r"[,;/|+]", text)):
        codes = frozenset(map(known.code_or_blank, names))
        if "" not in codes:
            return codes
    return frozenset()


def _is_borne_out(countries: pd.Series, shapes: dict[str, shapely.Geometry]) -> bool:
    """Return whether most regions intersect the bundled shape of a country that is given for them."""
    if countries.map(bool).mean() < _MOST_REGIONS:
        return False
    territory = bundled_shapes().territory
    hits = 0
    for region, codes in countries.items():
        own = [territory[code] for code in codes if code in territory]
        shapely.prepare(own)
        hits += any(shape.intersects(shapes[str(region)]) for shape in own)
    return hits >= _MOST_REGIONS * len(countries)


def _by_region(countries: pd.Series) -> dict[str, frozenset[str]]:
    """Return for each region the countries of all its features, or none if one of them does not say."""
    found: dict[str, frozenset[str]] = {}
    for region, codes in countries.items():
        found[str(region)] = found.get(str(region), frozenset()) | codes
    unsaid = countries.index[~countries.map(bool)]
    return found | dict.fromkeys(unsaid, frozenset())
