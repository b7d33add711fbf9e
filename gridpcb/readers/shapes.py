"""Country shapes: the bundled ones, or a user's in any vector format and CRS."""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.resources import data_path
from gridpcb.readers.shape_codes import _code_field, _codes
from gridpcb.readers.vector import projection_of, read_vector
from gridpcb.spatial.projection import polygonal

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
