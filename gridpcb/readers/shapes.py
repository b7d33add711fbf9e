"""Country shapes: the bundled ones, or a user's in any vector format and CRS."""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from gridpcb.codes.countries import iso_code
from gridpcb.codes.text import folded
from gridpcb.core.errors import InputError, listed, suggestion, warn
from gridpcb.core.resources import data_path
from gridpcb.readers.table import as_text
from gridpcb.readers.vector import projection_of, read_vector
from gridpcb.spatial.projection import polygonal

_CODE_FIELDS = ("country", "code", "region", "isoa2eh", "isoa2", "iso2", "iso", "cntrid", "isoa3", "iso3", "gid0")
_NAME_FIELDS = ("adm0a3", "nutsid", "id", "admin", "name", "namelong")
_NO_CODE = ("", "-99", "-1")
_OVERLAP = 1e-4  # the part of a shape that may overlap another unremarked


@dataclass(frozen=True)
class Shapes:
    """Lon-lat shapes by code. ``territory`` is where people count; ``land`` is the same without any sea."""

    territory: dict[str, Any]
    land: dict[str, Any]
    description: str
    are_countries: bool = True


def bundled_path() -> Path:
    return data_path("boundaries", "countries.gpkg")


@cache
def bundled_shapes() -> Shapes:
    from pyogrio.raw import read

    layers = [read(bundled_path(), layer=layer)[2:] for layer in ("territory", "land")]
    territory, land = (dict(zip(fields[0], shapely.from_wkb(wkb), strict=True)) for wkb, fields in layers)
    return Shapes(territory, land, "the bundled Natural Earth shapes, extended 25 km out to sea")


def read_shapes(source: Any, field: str | None = None, crs: str | None = None, layer: str | None = None) -> Shapes:
    if source is None:
        return bundled_shapes()
    if isinstance(source, str | os.PathLike):
        label, frame = str(source), read_vector(source, "boundaries", layer)
    elif hasattr(source, "geometry") and hasattr(source, "crs"):
        label, frame = "the shapes' GeoDataFrame", source.reset_index(drop=source.index.name in (None, *source.columns))
    else:
        raise InputError(f"Shapes must be a path or a GeoDataFrame, not a {type(source).__name__}.")
    projection = projection_of(frame, label, crs, "--boundary-crs")
    frame = frame[shapely.get_dimensions(frame.geometry.values) == 2] if len(frame) else frame
    frame = frame[~frame.geometry.is_empty]
    if frame.empty:
        raise InputError(f"{label} holds no polygon. Give the outlines of the countries or regions.")
    west, south, east, north = frame.total_bounds
    if projection.is_lonlat and (max(-south, north) > 90.001 or max(-west, east) > 360.001):
        raise InputError(
            f"{label} claims to be in degrees, but reaches to x = {east:g}, y = {north:g}. "
            "Give its true CRS with --boundary-crs."
        )
    field = _code_field(frame, label, field)
    codes, are_countries = _codes(frame, field, label)
    geometry = _repaired(np.array(frame.geometry.values), codes, label)
    shapes = {}
    for code in dict.fromkeys(codes):
        members = geometry[codes == code]
        whole = projection.to_lonlat(polygonal(members[0] if len(members) == 1 else shapely.union_all(members)))
        if not whole.is_empty:
            shapes[code] = whole
    _report_overlaps(shapes, label)
    kind = "countries" if are_countries else "regions with their own codes"
    description = f"{label}: {len(shapes)} {kind}, from the field {field!r}, in {projection.crs.name}"
    return Shapes(shapes, shapes, description, are_countries)


def _code_field(frame: Any, label: str, wanted: str | None) -> str:
    fields = {folded(str(name)): name for name in frame.columns if name != frame.geometry.name}
    for key in [folded(wanted)] if wanted else (*_CODE_FIELDS, *_NAME_FIELDS, *(fields if len(fields) == 1 else ())):
        if key in fields:
            return fields[key]
    names = [str(name) for name in fields.values()]
    missing = f"no field {wanted!r}.{suggestion(wanted, names)}" if wanted else "no field that is known to hold codes."
    raise InputError(f"{label} has {missing} Choose --boundary-field from: {listed(names, 30)}.")


def _codes(frame: Any, field: str, label: str) -> tuple[np.ndarray, bool]:
    """ISO codes if most values name countries; else the values themselves, since a canton may be called BE."""
    codes = np.array([as_text(value) for value in frame[field]], dtype=object)
    given = [code for code in pd.unique(codes) if code not in _NO_CODE]
    are_countries = sum(iso_code(code) is not None for code in given) >= 0.8 * len(given)
    if are_countries:
        codes = np.array([iso_code(code) or code for code in codes], dtype=object)
    others = [name for key in (*_CODE_FIELDS, *_NAME_FIELDS) for name in frame.columns if folded(str(name)) == key]
    nameless, recovered = [], []
    for k in np.flatnonzero(np.isin(codes, _NO_CODE)):
        values = [text for name in others if (text := as_text(frame[name].iloc[k])) not in _NO_CODE]
        iso = next(filter(None, map(iso_code, values)), None) if are_countries else None
        if values:
            codes[k] = iso or values[0]
            recovered.append(f"{values[-1]} as {codes[k]}")
        else:
            nameless.append(
                ", ".join([f"shape {k + 1}", *map(as_text, frame.drop(columns=frame.geometry.name).iloc[k][:4])])
            )
    if nameless:
        raise InputError(
            f"{label}: these shapes have no code in the field {field!r}: {listed(f'({n})' for n in nameless)}. "
            "Give each a code, or choose another field with --boundary-field."
        )
    if recovered:
        warn(f"{label}: shapes with no code in {field!r} were told apart by other fields: {listed(recovered)}.")
    return codes, are_countries


def _repaired(geometry: np.ndarray, codes: np.ndarray, label: str) -> np.ndarray:
    invalid = ~shapely.is_valid(geometry)
    if invalid.any():
        warn(f"{label}: invalid rings were repaired in {listed(codes[invalid])}.")
        geometry[invalid] = shapely.make_valid(geometry[invalid], method="structure", keep_collapsed=False)
    return geometry


def _report_overlaps(shapes: dict[str, Any], label: str) -> None:
    codes, geometry = list(shapes), np.array(list(shapes.values()), dtype=object)
    pairs = shapely.STRtree(geometry).query(geometry, predicate="intersects")
    a, b = pairs[:, pairs[0] < pairs[1]]
    areas = shapely.area(geometry)
    part = shapely.area(shapely.intersection(geometry[a], geometry[b])) / np.minimum(areas[a], areas[b])
    found = [f"{codes[a[k]]} and {codes[b[k]]} ({part[k]:.2%} of the smaller)" for k in np.flatnonzero(part > _OVERLAP)]
    if found:
        warn(f"{label}: shapes overlap, and the people there count for both: {listed(found)}.")
