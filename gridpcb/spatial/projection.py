"""Transform points and shapes between any CRS and longitude-latitude."""

from functools import cached_property
from typing import TypeAlias

import numpy as np
import pyproj
import shapely
from pyproj.enums import TransformDirection
from shapely.affinity import translate

from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError

CrsLike: TypeAlias = pyproj.CRS | str | int

EARTH_RADIUS = 6_371_000.0  # m; the sphere of cdo, used for areas on lon-lat grids
METRES_PER_DEGREE = np.radians(EARTH_RADIUS)
WORLD = shapely.box(-180, -90, 180, 90)

_WGS84_SEMI_MAJOR = 6_378_137  # m
_OUTLINE_STEPS = 400
_MARGIN = 1.0  # degrees
_MARGIN_TOLERANCE = 0.2  # degrees


class Projection:
    """A projection converts between lon-lat and a CRS, with x east and y north whatever the official axis order."""

    def __init__(self, crs: CrsLike, middle: float = 0) -> None:
        """Parse and check the CRS. Rotated longitudes are counted to half a turn either side of ``middle``."""
        self._middle = middle
        self.crs = _parsed(crs)
        if not (self.crs.is_geographic or self.crs.is_projected):
            raise InputError(f"The CRS {self.crs.name!r} is not tied to the Earth. Give a geographic or projected one.")
        self.metres_per_unit = _metres_per_unit(self.crs)
        self.is_lonlat = _is_lonlat(self.crs)
        self.is_wgs84 = self.is_lonlat and _takes_wgs84_coordinates(self.crs)

    @cached_property
    def _transformer(self) -> pyproj.Transformer:
        return pyproj.Transformer.from_crs(4326, self.crs, always_xy=True)

    def forward(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """Return the x and y of lon-lat points, in the unit of the CRS."""
        x, y = self._transform(lon, lat, TransformDirection.FORWARD)
        if self._middle:
            return nearest_turn(x, self._middle), y
        return x, y

    def spanning(self, west: float, east: float) -> "Projection":
        """Return the same CRS, with the seam of rotated longitudes moved out of a grid that runs past 180."""
        is_rotated = self.crs.is_geographic and self.crs.is_derived
        if is_rotated and max(-west, east) > 180:
            return Projection(self.crs, middle=(west + east) / 2)
        return self

    def inverse(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return the longitude and latitude, in degrees, of points in the CRS."""
        return self._transform(x, y, TransformDirection.INVERSE)

    def _transform(self, x: Floats, y: Floats, direction: TransformDirection) -> tuple[Floats, Floats]:
        if self.is_wgs84:
            return x, y
        moved = self._transformer.transform(x, y, direction=direction)
        new_x, new_y = map(np.asarray, moved)
        if self.is_lonlat:
            return nearest_turn(new_x, x), new_y
        return new_x, new_y

    def true_area(self, x: Floats, y: Floats) -> Floats:
        """Return the m2 on the Earth for each square unit of the plane at some points, or 0 off the Earth."""
        square_unit = self.metres_per_unit**2
        if self.crs.is_geographic:
            return square_unit * np.cos(y * self.metres_per_unit / EARTH_RADIUS)
        plane = pyproj.Proj(self.crs)
        scale = np.asarray(plane.get_factors(*plane(x, y, inverse=True)).areal_scale)
        return square_unit / np.where(scale > 0, scale, np.inf)

    def to_lonlat(self, geometry: shapely.Geometry, step_m: float = 2000) -> shapely.Geometry:
        """Return polygons of this CRS as a valid lon-lat shape within 180 W to 180 E.

        The shape is cut at that meridian and closed over a pole if need be. Sides are followed through the projection
        in steps of at most ``step_m`` metres.
        """
        if self.is_wgs84:
            return wrapped(geometry)
        dense = shapely.segmentize(geometry, step_m / self.metres_per_unit)
        parts = [self._polygon_to_lonlat(polygon) for polygon in shapely.get_parts(dense)]
        return polygonal(shapely.union_all(parts))

    def _polygon_to_lonlat(self, polygon: shapely.Polygon) -> shapely.Geometry:
        shell, *holes = map(self._ring_to_lonlat, shapely.get_rings(polygon))
        if not holes:
            return shell
        return shell.difference(shapely.union_all(holes))

    def _ring_to_lonlat(self, ring: shapely.LinearRing) -> shapely.Geometry:
        x, y = shapely.get_coordinates(ring).T
        lon, lat = self.inverse(x, y)
        if not np.isfinite(lon + lat).all():
            raise InputError(f"A shape lies off the Earth in the CRS {self.crs.name!r}. Check that this CRS is right.")
        lon = np.unwrap(lon, period=360)
        circles_pole = abs(lon[-1] - lon[0]) > 180
        if circles_pole:
            pole = np.copysign(90, lat.mean())
            lon = np.r_[lon, lon[-1], lon[0]]
            lat = np.r_[lat, pole, pole]
        polygon = shapely.Polygon(np.c_[lon, lat])
        return wrapped(polygonal(shapely.make_valid(polygon)))

    def outline(self, box: shapely.Polygon) -> shapely.Geometry:
        """Return the lon-lat shape that a rectangle of the plane covers, or the world if it reaches off the Earth."""
        step = box.length / _OUTLINE_STEPS
        dense = shapely.segmentize(box, step)
        x, y = shapely.get_coordinates(dense).T
        with np.errstate(invalid="ignore"):
            back_x, back_y = self.forward(*self.inverse(x, y))
            on_earth = np.hypot(back_x - x, back_y - y) < step / 10
        if not on_earth.all():
            return WORLD
        return self.to_lonlat(box, step * self.metres_per_unit)


def _parsed(crs: CrsLike) -> pyproj.CRS:
    if isinstance(crs, str) and "+proj=ob_tran" in crs and "+o_lon_p" not in crs:
        crs += " +o_lon_p=0"  # PROJ's default, without which pyproj cannot describe the CRS for CF
    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"{crs!r} is not a known CRS. Give a code such as EPSG:3035, PROJ text or WKT.") from None


def axis_unit(crs: pyproj.CRS) -> float:
    """Return the unit of a CRS in metres, or in radians if it is geographic."""
    return crs.axis_info[0].unit_conversion_factor


def _metres_per_unit(crs: pyproj.CRS) -> float:
    if crs.is_geographic:
        return axis_unit(crs) * EARTH_RADIUS
    return axis_unit(crs)


def _is_lonlat(crs: pyproj.CRS) -> bool:
    """Return whether coordinates are degrees from Greenwich and the equator, with no rotated pole."""
    if not crs.is_geographic or crs.is_derived:
        return False
    is_in_degrees = bool(np.isclose(axis_unit(crs), np.radians(1)))
    meridian = crs.prime_meridian
    return is_in_degrees and meridian is not None and meridian.longitude == 0


def _takes_wgs84_coordinates(crs: pyproj.CRS) -> bool:
    """Return whether WGS 84 coordinates need no datum shift in a CRS.

    Model spheres take them as they are; ETRS89 and NAD83 are within 2 m of them.
    """
    ellipsoid = crs.ellipsoid
    if ellipsoid is None:
        return False
    is_sphere = ellipsoid.semi_major_metre == ellipsoid.semi_minor_metre
    return is_sphere or ellipsoid.semi_major_metre == _WGS84_SEMI_MAJOR


LONLAT = Projection(4326)


def nearest_turn(lon: Floats, near: Floats | float) -> Floats:
    """Return the longitudes, shifted by whole turns to lie closest to ``near``."""
    return lon + 360 * np.round((near - lon) / 360)


def polygonal(geometry: shapely.Geometry) -> shapely.Geometry:
    """Return the polygons of a geometry, without the stray points and lines that overlays produce."""
    if geometry.geom_type in ("Polygon", "MultiPolygon"):
        return geometry
    parts = shapely.get_parts(shapely.get_parts(geometry))
    is_polygon = shapely.get_type_id(parts) == shapely.GeometryType.POLYGON
    return shapely.MultiPolygon(list(parts[is_polygon]))


def wrapped(geometry: shapely.Geometry) -> shapely.Geometry:
    """Return a shape with whatever lies beyond longitude 180, east or west, moved round to the other side."""
    west, _, east, _ = geometry.bounds
    is_within = west >= -180 and east <= 180
    if geometry.is_empty or is_within:
        return geometry
    first_turn = int((west + 180) // 360)
    last_turn = int((east + 180) // 360)
    parts = []
    for turn in range(first_turn, last_turn + 1):
        moved = shapely.make_valid(translate(geometry, -360 * turn))
        parts.append(polygonal(moved).intersection(WORLD))
    return polygonal(shapely.union_all(parts))


def with_margin(outline: shapely.Geometry) -> shapely.Geometry:
    """Return a simple lon-lat shape that holds an outline with a margin of about a degree.

    That is wide enough to be safe, and near enough for the outline's projection to stay well behaved.
    """
    grown = outline.buffer(_MARGIN, quad_segs=2)
    simple = wrapped(grown.simplify(_MARGIN_TOLERANCE))
    return polygonal(simple.intersection(WORLD))
