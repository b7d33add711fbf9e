"""Each country's share in each cell, with the fallbacks and the checks on the raster."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from scipy import sparse

from gridpcb.core.arrays import Array
from gridpcb.core.errors import listed, warn
from gridpcb.readers.people import un_population
from gridpcb.readers.raster import small_block_cache
from gridpcb.readers.shapes import Shapes
from gridpcb.spatial.cache import cached_overlay
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.overlay import overlay
from gridpcb.spatial.surface import Surface, even_surface

_UNCOVERED = 0.01  # the part of a country's land that a raster may miss unremarked
_MISMATCH = 1.5  # the factor by which a raster may differ from the UN's population, in any year from 2010 to 2025
_SMALL_COUNTRY = 100_000  # people; below this, a few border pixels upset the comparison


@dataclass(frozen=True)
class Shares:
    """For each country, ``inside`` and ``outside`` add up to 1."""

    inside: Any  # sparse, countries by cells
    outside: Array
    notes: list[str]


@dataclass(frozen=True)
class Placer:
    shapes: Shapes
    grid: Grid
    inside_grid: Collection[str] = ()  # countries whose totals cover only their part inside the grid
    scheduler: str | None = None
    cache: bool = False

    def shares(self, surface: Surface, countries: list[str], compare_with_un: bool = False) -> Shares:
        territory = [self.shapes.territory[code] for code in countries]
        with small_block_cache():
            amounts = (cached_overlay if self.cache else overlay)(surface, territory, self.grid, self.scheduler)
        counted = ~np.isin(countries, list(self.inside_grid))
        inside, outside = amounts.inside, amounts.outside * counted
        empty = inside.sum(axis=1) + outside == 0
        notes = [[] if whole else ["the total covers only the part inside the grid"] for whole in counted]
        self._check_coverage(surface, countries, ~empty, notes)
        if compare_with_un and self.shapes.are_countries:
            _check_population(surface, countries, amounts.total * counted, notes)
        if empty.any():
            land = [
                self.shapes.land[code] if is_empty else shapely.Polygon()
                for code, is_empty in zip(countries, empty, strict=True)
            ]
            areas = overlay(even_surface(), land, self.grid)
            inside, outside = inside + areas.inside, outside + areas.outside * counted
            warn(f"{surface.name} holds nobody in {listed(np.array(countries)[empty], 12)}: spread by land area.")
            for k in np.flatnonzero(empty):
                notes[k].append("no population in the raster: spread by land area")
        whole = inside.sum(axis=1) + outside
        outside[whole == 0] = whole[whole == 0] = 1
        return Shares(
            sparse.csr_array(sparse.diags_array(1 / whole) @ inside), outside / whole, ["; ".join(n) for n in notes]
        )

    def _check_coverage(self, surface: Surface, countries: list[str], populated: Array, notes: list[list[str]]) -> None:
        extent, found = surface.lattice.outline, []
        shapely.prepare(extent)
        for k in np.flatnonzero(populated):
            land = self.shapes.land[countries[k]]
            if extent.covers(land):
                continue
            if countries[k] in self.inside_grid:
                land = land.intersection(self.grid.outline)
            covered = _area(land.intersection(extent)) / (_area(land) or 1)
            if covered < 1 - _UNCOVERED:
                found.append(f"{countries[k]} ({covered:.0%})")
                notes[k].append(f"the raster covers only {covered:.0%} of the land")
        if found:
            warn(
                f"{surface.name} covers only part of the land of {listed(found, 12)}. Each whole total goes to "
                "that part."
            )


def _area(shape: Any) -> float:
    """In proportion to the true area, as longitude and the sine of latitude span an equal-area plane."""
    return shapely.transform(shape, lambda points: np.c_[points[:, 0], np.sin(np.radians(points[:, 1]))]).area


def _check_population(surface: Surface, countries: list[str], people: Array, notes: list[list[str]]) -> None:
    known, found = un_population().loc[:, 2010:2025], []
    for k, code in enumerate(countries):
        if people[k] > 0 and code in known.index:
            least, most = known.loc[code].min(), known.loc[code].max()
            if most > _SMALL_COUNTRY and not least / _MISMATCH <= people[k] <= most * _MISMATCH:
                found.append(f"{code} ({people[k]:,.0f} against {known.loc[code, 2020]:,})")
                notes[k].append(
                    f"the raster holds {people[k]:,.0f} people, far from the UN's {known.loc[code, 2020]:,}"
                )
    if found:
        warn(
            f"The population in {surface.name} is far from the UN's figure for 2020 in {listed(found, 12)}. Check "
            "--population-kind, and that the raster covers these countries: totals are kept, but may land in the "
            "wrong place."
        )
