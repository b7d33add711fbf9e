"""A grid that is given as a CRS and a cell size, such as ``EPSG:3035:10km``."""

import math
import os
import re

from gridpcb.core.errors import InputError
from gridpcb.readers.netcdf import SAME_LENGTH, metres_in
from gridpcb.spatial.grid import CellSize
from gridpcb.spatial.projection import LONLAT, Projection

_EXAMPLES = "as in EPSG:3035:10km or EPSG:4326:0.1"
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_STARTS_AS_CRS = re.compile(r"(epsg|esri|ogc|ignf|urn):|\+(proj|init)=|\w+(crs|cs)\[|\d{4,6}[:,@ ]", re.IGNORECASE)
_CRS_AND_SIZE = re.compile(
    rf"(?P<crs>.+?) *[:,;@/ ] *(?P<dx>{_NUMBER})(?: *x *(?P<dy>{_NUMBER}))? *(?P<unit>[a-z°_]*)",
    re.IGNORECASE | re.DOTALL,
)
_DEGREES = re.compile(r"°|deg(rees?)?")
_MOST_DEGREES = 90
_SIZES = (1e-9, 1e7)  # the least and the greatest, in any unit of a CRS


def read_cell_size(spec: object) -> CellSize | None:
    """None for any other kind of grid.

    >>> read_cell_size("EPSG:3035:10km").dx, read_cell_size("emep-0.1")
    (10000.0, None)
    """
    if not isinstance(spec, str | os.PathLike):
        return None
    text = str(spec).strip()
    found = _CRS_AND_SIZE.fullmatch(text)
    if found and found["crs"].lower() == "lonlat":
        return _cell_size(found, LONLAT)
    is_file = os.path.exists(text) or os.path.isfile(text.rpartition(":")[0])
    if is_file or not _STARTS_AS_CRS.match(text):
        return None
    if not found or found["crs"].isalpha():
        raise InputError(f"The grid {text!r} needs a cell size after its CRS, {_EXAMPLES}.")
    return _cell_size(found, Projection(found["crs"]))


def _cell_size(found: re.Match[str], projection: Projection) -> CellSize:
    text = found.string
    factor = _to_crs_unit(found["unit"].lower(), projection, text)
    dx = float(found["dx"]) * factor
    dy = float(found["dy"] or found["dx"]) * factor
    least, greatest = _SIZES
    if projection.crs.is_geographic:
        greatest = _MOST_DEGREES
    if not least <= min(dx, dy) <= max(dx, dy) <= greatest:
        unit = projection.crs.axis_info[0].unit_name
        raise InputError(f"The grid {text!r} needs a positive cell size of at most {greatest:g} ({unit}), {_EXAMPLES}.")
    return CellSize(name=text, projection=projection, dx=dx, dy=dy)


def _to_crs_unit(unit: str, projection: Projection, text: str) -> float:
    if not unit:
        return 1
    if projection.crs.is_geographic:
        if _DEGREES.fullmatch(unit):
            return math.radians(1) / projection.crs.axis_info[0].unit_conversion_factor
        raise InputError(f"The CRS of the grid {text!r} is in degrees. Give a size that suits the CRS, {_EXAMPLES}.")
    metres = metres_in(unit)
    if metres is None:
        raise InputError(f"The CRS of the grid {text!r} is projected. Give the size in km, m or ft, {_EXAMPLES}.")
    if math.isclose(metres, projection.metres_per_unit, rel_tol=SAME_LENGTH):
        return 1
    return metres / projection.metres_per_unit
