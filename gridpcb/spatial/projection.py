"""Moving points and shapes between any CRS and longitude-latitude."""

from functools import cached_property
from typing import Any

import numpy as np
import pyproj
import shapely
from shapely.affinity import translate

from gridpcb.core.arrays import Array
from gridpcb.core.errors import InputError

EARTH_RADIUS = 6_371_000.0  # m; the sphere of cdo, used for areas on lon-lat grids
METRES_PER_DEGREE = np.radians(EARTH_RADIUS)
WORLD = shapely.box(-180, -90, 180, 90)


class Projection:
    """A CRS with x east and y north, whatever its official axis order."""

    def __init__(self, crs: Any) -> None:
        if isinstance(crs, str) and "+proj=ob_tran" in crs and "+o_lon_p" not in crs:
            crs += " +o_lon_p=0"  # PROJ's default, without which pyproj cannot describe the CRS for CF
        try:
            crs = pyproj.CRS.from_user_input(crs)
        except pyproj.exceptions.CRSError:
            raise InputError(f"{crs!r} is not a known CRS. Give a code such as EPSG:3035, PROJ text or WKT.") from None
        self.crs: Any = crs
        if not (self.crs.is_geographic or self.crs.is_projected):
            raise InputError(f"The CRS {self.crs.name!r} is not tied to the Earth. Give a geographic or projected one.")
        unit = self.crs.axis_info[0].unit_conversion_factor
        self.metres_per_unit = unit * EARTH_RADIUS if self.crs.is_geographic else unit
        self.is_lonlat = bool(
            self.crs.is_geographic
            and not self.crs.is_derived
            and np.isclose(unit, np.radians(1))
            and self.crs.prime_meridian.longitude == 0
        )
        major, minor = self.crs.ellipsoid.semi_major_metre, self.crs.ellipsoid.semi_minor_metre
        # Model spheres take WGS 84 coordinates as they are; ETRS89 and NAD83 are within 2 m of them.
        self.is_wgs84 = self.is_lonlat and major in (minor, 6_378_137)

    @cached_property
    def _transformer(self) -> pyproj.Transformer:
        return pyproj.Transformer.from_crs(4326, self.crs, always_xy=True)

    def forward(self, lon: Array, lat: Array) -> tuple[Array, Array]:
        return self._transform(lon, lat, "FORWARD")

    def inverse(self, x: Array, y: Array) -> tuple[Array, Array]:
        return self._transform(x, y, "INVERSE")

    def _transform(self, x: Array, y: Array, direction: Any) -> tuple[Array, Array]:
        if self.is_wgs84:
            return x, y
        new_x, new_y = map(np.asarray, self._transformer.transform(x, y, direction=direction))
        return (nearest_turn(new_x, x) if self.is_lonlat else new_x), new_y

    def true_area(self, x: Array, y: Array) -> Array:
        """Square metres on the Earth for each square unit of the plane; 0 off the Earth."""
        if self.crs.is_geographic:
            return self.metres_per_unit**2 * np.cos(y * self.metres_per_unit / EARTH_RADIUS)
        plane = pyproj.Proj(self.crs)
        scale = np.asarray(plane.get_factors(*plane(x, y, inverse=True)).areal_scale)
        return self.metres_per_unit**2 / np.where(scale > 0, scale, np.inf)

    def to_lonlat(self, geometry: Any, step_m: float = 2000) -> Any:
        """A valid shape within 180 W to 180 E, cut at that meridian and closed over a pole if need be."""
        if self.is_wgs84:
            return wrapped(geometry)
        parts = []
        for polygon in shapely.get_parts(shapely.segmentize(geometry, step_m / self.metres_per_unit)):
            shell, *holes = (self._ring_to_lonlat(ring) for ring in shapely.get_rings(polygon))
            parts.append(shell.difference(shapely.union_all(holes)) if holes else shell)
        return polygonal(shapely.union_all(parts))

    def _ring_to_lonlat(self, ring: Any) -> Any:
        lon, lat = self.inverse(*shapely.get_coordinates(ring).T)
        if not np.isfinite(lon + lat).all():
            raise InputError(f"A shape lies off the Earth in the CRS {self.crs.name!r}. Check that this CRS is right.")
        lon = np.unwrap(lon, period=360)
        if abs(lon[-1] - lon[0]) > 180:
            pole = np.copysign(90, lat.mean())
            lon, lat = np.r_[lon, lon[-1], lon[0]], np.r_[lat, pole, pole]
        return wrapped(polygonal(shapely.make_valid(shapely.Polygon(np.c_[lon, lat]))))

    def outline(self, box: Any) -> Any:
        """What a rectangle of the plane covers, in lon-lat; the world if it reaches off the Earth."""
        step = box.length / 400
        x, y = shapely.get_coordinates(shapely.segmentize(box, step)).T
        with np.errstate(invalid="ignore"):
            back_x, back_y = self.forward(*self.inverse(x, y))
            on_earth = np.hypot(back_x - x, back_y - y) < step / 10
        return self.to_lonlat(box, step * self.metres_per_unit) if on_earth.all() else WORLD


LONLAT = Projection(4326)


def nearest_turn(lon: Array, near: Array | float) -> Array:
    """Add whole turns to longitudes to bring them closest to ``near``."""
    return lon + 360 * np.round((near - lon) / 360)


def polygonal(geometry: Any) -> Any:
    """Leave out the stray points and lines that overlays produce."""
    if geometry.geom_type in ("Polygon", "MultiPolygon"):
        return geometry
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return shapely.MultiPolygon(list(parts[shapely.get_type_id(parts) == shapely.GeometryType.POLYGON]))


def wrapped(geometry: Any) -> Any:
    """Move whatever lies beyond longitude 180, east or west, round to the other side."""
    west, _, east, _ = geometry.bounds
    if geometry.is_empty or (west >= -180 and east <= 180):
        return geometry
    turns = range(int((west + 180) // 360), int((east + 180) // 360) + 1)
    moved = [shapely.make_valid(translate(geometry, -360 * turn)) for turn in turns]
    return polygonal(shapely.union_all([polygonal(part).intersection(WORLD) for part in moved]))


def with_margin(outline: Any) -> Any:
    """A simple shape that safely holds an outline: near enough for its projection to stay well behaved."""
    grown = wrapped(outline.buffer(1.0, quad_segs=2).simplify(0.2))
    return polygonal(grown.intersection(WORLD))
