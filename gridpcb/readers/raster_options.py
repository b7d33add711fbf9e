"""What the user and a raster's own metadata say of it, whatever its format."""

from dataclasses import dataclass

from gridpcb.core.errors import InputError, warn
from gridpcb.readers.area_units import km2_per_unit
from gridpcb.spatial.projection import CrsLike, Projection
from gridpcb.spatial.raster import Lattice, Pixels, Surface, UndeclaredFills


@dataclass(frozen=True, kw_only=True)
class Role:
    """How messages name the options of a population raster, or those of a proxy."""

    kind: str
    crs: str
    crs_example: str
    band: str
    averages_time: bool


POPULATION = Role(
    kind="--population-kind",
    crs="--population-crs",
    crs_example="--population-crs EPSG:4326",
    band="--population-band",
    averages_time=False,
)
PROXY = Role(
    kind="the proxy's key kind",
    crs="the proxy's key crs",
    crs_example='the proxy\'s key crs = "EPSG:4326"',
    band="FILE:VARIABLE or the proxy's key band",
    averages_time=True,
)


@dataclass(frozen=True, kw_only=True)
class Contents:
    """What a raster says that it holds."""

    units: str
    title: str
    fills: UndeclaredFills | None


@dataclass(frozen=True, kw_only=True)
class Stated:
    """What the user says of a raster. It comes before what the raster says."""

    label: str
    role: Role
    kind: str | None = None
    crs: str | None = None
    band: int | str | None = None

    def projection(self, own: CrsLike | None) -> Projection:
        crs = self.crs or own
        if crs is None:
            raise InputError(
                f"{self.label} has no CRS, so its pixels have no place. State it, as in {self.role.crs_example}."
            )
        return Projection(crs)

    def surface(self, lattice: Lattice, pixels: Pixels, contents: Contents) -> Surface:
        if lattice.projection.is_lonlat:
            self._require_degrees(lattice)
        km2 = km2_per_unit(contents.units)
        is_density = self.kind == "density" or (self.kind is None and km2 is not None)
        if self.kind is None and not is_density:
            self._warn_of_possible_density(contents)
        return Surface(
            name=self.label,
            lattice=lattice,
            pixels=pixels,
            is_density=is_density,
            density_km2=km2 or 1,
            fills=contents.fills,
        )

    def _warn_of_possible_density(self, contents: Contents) -> None:
        words = f"{contents.title} {contents.units}".strip()
        if "density" in words.lower() or km2_per_unit(contents.title):
            warn(
                f"{self.label} is described as {words!r}, but has no units per area, so it is read as counts. "
                f"State count or density with {self.role.kind}."
            )

    def _require_degrees(self, lattice: Lattice) -> None:
        west, south, east, north = lattice.box.bounds
        pixel = lattice.pixel_area**0.5
        laps_itself = east - west > 360 + pixel / 2
        passes_pole = max(-south, north) > 90 + pixel
        if laps_itself or passes_pole:
            raise InputError(
                f"{self.label} is said to be in degrees, but spans x {west:g} to {east:g} and y {south:g} to "
                f"{north:g}. Give its true CRS with {self.role.crs}, or crop any column that repeats another."
            )
