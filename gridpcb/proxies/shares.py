"""Compute each country's share in each cell, with the fallback to land area and the checks on the raster."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import shapely
from scipy import sparse

from gridpcb.core.arrays import Floats, Mask
from gridpcb.core.errors import listed, warn
from gridpcb.readers.gdal import small_block_cache
from gridpcb.readers.population import un_population
from gridpcb.readers.shapes import Shapes
from gridpcb.spatial.cache import cached_overlay
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.kernel.overlay import Amounts, overlay
from gridpcb.spatial.projection import polygonal
from gridpcb.spatial.raster import Surface, even_surface
from gridpcb.totals.time_series import joined

_UNCOVERED = 0.01  # the part of a country's land that a raster may miss unremarked
_MISMATCH = 1.5  # the factor by which a raster may differ from the UN's population, in any year from 2010 to 2025
_SMALL_COUNTRY = 100_000  # people; below this, a few border pixels upset the comparison

_BY_LAND_AREA = "no population in the raster: spread by land area"

Notes = dict[str, str]  # by country
InZone = Callable[[shapely.Geometry], Amounts]  # gives the amounts of the countries' parts within a zone


@dataclass(frozen=True, kw_only=True)
class Shares:
    """Shares give the fraction of each country's total in each cell, and the fraction beyond the grid.

    For each country, ``inside`` and ``outside`` add up to 1, or are both 0. With a zone, they add up to the country's
    fraction within that zone.
    """

    inside: sparse.csr_array  # by country and cell
    outside: Floats
    notes: list[str]
    is_empty: Mask  # the whole country holds nothing
    by_land_area: Collection[str] = ()  # the countries in which nobody lives

    @property
    def total(self) -> Floats:
        """Return the sum of each country's shares inside and outside the grid, shaped (countries,)."""
        return self.inside.sum(axis=1) + self.outside


@dataclass(frozen=True, kw_only=True)
class CellFractions:
    """Cell fractions turn a proxy into each country's shares, for one grid, set of shapes and optional zone."""

    shapes: Shapes
    grid: Grid
    inside_grid: Collection[str] = ()  # countries whose totals cover only their part inside the grid
    scheduler: str | None = None
    cache: bool = False
    zone: shapely.Geometry | None = None  # only the shares within this are wanted

    def shares(self, surface: Surface, countries: list[str], compare_with_un: bool = False) -> Shares:
        """Return each country's shares by population.

        A country with nobody in it is allocated by land area, and with no land either, lies outside the grid. With
        ``compare_with_un``, warn where the raster's population is far from the UN's.
        """
        codes = np.array(countries, dtype=object)
        amounts = self._within_totals(self._amounts(surface, countries), countries)
        is_empty = amounts.total == 0
        findings = [self._check_coverage(surface, list(codes[~is_empty]))]
        if compare_with_un and self.shapes.are_countries:
            people = dict(zip(countries, amounts.total, strict=True))
            findings.append(_check_population(surface, people, self.inside_grid))
        if is_empty.any():
            amounts = amounts.plus(self._land_areas(countries, is_empty))
            warn(f"{surface.name} holds nobody in {listed(codes[is_empty], 12)}: spread by land area.")
            findings.append(dict.fromkeys(codes[is_empty], _BY_LAND_AREA))

        def in_zone(zone: shapely.Geometry) -> Amounts:
            people = self._amounts(surface, countries, zone)
            return people.plus(self._land_areas(countries, is_empty, zone))

        shares = self.as_shares(amounts, in_zone, countries, findings)
        if self.zone is None:
            shares.outside[shares.inside.sum(axis=1) == 0] = 1
        return replace(shares, by_land_area=list(codes[is_empty]))

    def proxy_shares(self, surface: Surface, countries: list[str]) -> Shares:
        """Return each country's shares by a proxy raster. A country in which the raster is empty has none at all."""
        amounts = self._within_totals(self._amounts(surface, countries), countries)
        holding = np.array(countries, dtype=object)[amounts.total > 0]
        in_zone = partial(self._amounts, surface, countries)
        return self.as_shares(amounts, in_zone, countries, [self._check_coverage(surface, list(holding))])

    def as_shares(
        self, amounts: Amounts, in_zone: InZone, countries: list[str], findings: Sequence[Notes] = ()
    ) -> Shares:
        """Return a proxy's amounts as fractions of each country's whole amount, with the findings as notes.

        ``amounts`` are those of the whole countries. With a zone, ``in_zone`` gives the amounts that are divided by
        them.
        """
        amounts = self._within_totals(amounts, countries)
        is_empty = amounts.total == 0
        whole = np.where(is_empty, 1, amounts.total)
        if self.zone is not None:
            amounts = self._within_totals(in_zone(self.zone), countries)
        inside = sparse.csr_array(sparse.diags_array(1 / whole) @ amounts.inside)
        in_part = dict.fromkeys(self.inside_grid, "the total covers only the part inside the grid")
        notes = [_notes_on(code, [in_part, *findings]) for code in countries]
        return Shares(inside=inside, outside=amounts.outside / whole, notes=notes, is_empty=is_empty)

    def _within_totals(self, amounts: Amounts, countries: list[str]) -> Amounts:
        """Return the amounts, with what lies beyond the grid kept only where the total covers the whole country."""
        is_whole = ~np.isin(countries, list(self.inside_grid))
        return Amounts(inside=amounts.inside, outside=amounts.outside * is_whole)

    def _amounts(self, surface: Surface, countries: list[str], zone: shapely.Geometry | None = None) -> Amounts:
        territory = [clipped(self.shapes.territory[code], zone) for code in countries]
        with small_block_cache():
            if self.cache:
                return cached_overlay(surface, territory, self.grid, self.scheduler)
            return overlay(surface, territory, self.grid, self.scheduler)

    def _land_areas(self, countries: list[str], is_wanted: Mask, zone: shapely.Geometry | None = None) -> Amounts:
        land = [shapely.Polygon()] * len(countries)
        for number in np.flatnonzero(is_wanted):
            land[number] = clipped(self.shapes.land[countries[number]], zone)
        return overlay(even_surface(), land, self.grid)

    def _check_coverage(self, surface: Surface, countries: list[str]) -> Notes:
        """Warn of the countries whose land the raster covers only in part, and return a note on each."""
        extent = surface.lattice.outline
        shapely.prepare(extent)
        parts = {code: self._covered_part(code, extent) for code in countries}
        short = {code: part for code, part in parts.items() if part < 1 - _UNCOVERED}
        if short:
            cases = listed((f"{code} ({part:.0%})" for code, part in short.items()), 12)
            warn(f"{surface.name} covers only part of the land of {cases}. Each whole total goes to that part.")
        return {code: f"the raster covers only {part:.0%} of the land" for code, part in short.items()}

    def _covered_part(self, country: str, extent: shapely.Geometry) -> float:
        land = self.shapes.land[country]
        if extent.covers(land):
            return 1.0
        if country in self.inside_grid:
            land = land.intersection(self.grid.outline)
        return _area(land.intersection(extent)) / (_area(land) or 1)


def clipped(shape: shapely.Geometry, zone: shapely.Geometry | None) -> shapely.Geometry:
    """Return the polygonal part of a shape within a zone, or the whole shape if the zone is None."""
    if zone is None:
        return shape
    return polygonal(shape.intersection(zone))


def _notes_on(country: str, findings: list[Notes]) -> str:
    return joined(*(notes.get(country, "") for notes in findings))


def _area(shape: shapely.Geometry) -> float:
    """Return a number in proportion to the true area: longitude and the sine of latitude span an equal-area plane."""

    def to_equal_area(points: Floats) -> Floats:
        lon, lat = points.T
        return np.column_stack([lon, np.sin(np.radians(lat))])

    return shapely.transform(shape, to_equal_area).area


def _check_population(surface: Surface, people: dict[str, float], inside_grid: Collection[str]) -> Notes:
    """Warn of the countries whose population in the raster is far from the UN's, and return a note on each."""
    notes = {}
    cases = []
    for code, count in people.items():
        if count > 0 and code not in inside_grid and _is_far_from_un(code, count):
            expected = un_population().loc[code, 2020]
            cases.append(f"{code} ({count:,.0f} against {expected:,})")
            notes[code] = f"the raster holds {count:,.0f} people, far from the UN's {expected:,}"
    if cases:
        warn(
            f"The population in {surface.name} is far from the UN's figure for 2020 in {listed(cases, 12)}. Check "
            "--population-kind, and that the raster covers these countries: totals are kept, but may land in the "
            "wrong place."
        )
    return notes


def _is_far_from_un(country: str, people: float) -> bool:
    if country not in un_population().index:
        return False
    known = un_population().loc[country, 2010:2025]
    is_plausible = known.min() / _MISMATCH <= people <= known.max() * _MISMATCH
    return known.max() > _SMALL_COUNTRY and not is_plausible
