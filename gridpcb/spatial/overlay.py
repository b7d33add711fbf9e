"""The exact amount of a surface in each region and cell."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import shapely
from scipy import sparse

from gridpcb.core.arrays import Floats
from gridpcb.spatial.bands import Tiles, split_into_bands, tiles_within
from gridpcb.spatial.grid import OUTSIDE, Grid, whole_world
from gridpcb.spatial.integral import BandSums, integrate_band
from gridpcb.spatial.matrices import compact
from gridpcb.spatial.missing import warn_of_fills
from gridpcb.spatial.network import Network, Tracer
from gridpcb.spatial.segments import Segments
from gridpcb.spatial.surface import Surface
from gridpcb.spatial.tasks import run_tasks

METHOD_VERSION = 2  # part of the cache key: raise it with any change that moves a result


@dataclass(frozen=True)
class Amounts:
    inside: sparse.csr_array  # regions by cells
    outside: Floats  # of each region, beyond the grid
    fills: tuple[float, ...] = ()  # the undeclared fill values that were met in the raster

    def plus(self, other: "Amounts") -> "Amounts":
        return Amounts(inside=self.inside + other.inside, outside=self.outside + other.outside)

    @property
    def total(self) -> Floats:
        return self.inside.sum(axis=1) + self.outside


def overlay(surface: Surface, shapes: Sequence[shapely.Geometry], grid: Grid, scheduler: str | None = None) -> Amounts:
    """Sum a surface within each lon-lat shape and grid cell. A pixel counts by the fraction that is covered."""
    parts = _by_strip(surface, shapes, grid, scheduler)
    fills = {fill for part in parts for fill in part.fills}
    warn_of_fills(surface.name, fills)
    inside = sparse.hstack([part.inside for part in parts], format="csr")
    outside = np.sum([part.outside for part in parts], axis=0)
    return Amounts(inside=inside, outside=outside, fills=tuple(fills))


def _by_strip(surface: Surface, shapes: Sequence[shapely.Geometry], grid: Grid, scheduler: str | None) -> list[Amounts]:
    """Each has columns for only the cells of its strip."""
    tracer = Tracer(np.array(shapes, dtype=object), surface.lattice, grid)
    strips = tracer.strips()
    summer = _Summer(surface=surface, region_count=len(shapes), scheduler=scheduler)
    if len(strips) > 1:
        summer = replace(summer, shared=tiles_within(surface, tracer.border()))
    width = grid.shape[1]
    parts = []
    for number, strip in enumerate(strips, start=1):
        if len(strips) > 1:
            summer = replace(summer, stage=f", strip {number} of {len(strips)}")
        cells = range(strip.rows.start * width, strip.rows.stop * width)
        parts.append(summer.amounts(tracer.network(strip), cells))
    return parts


def region_sums(surface: Surface, shapes: Sequence[shapely.Geometry]) -> Floats:
    return overlay(surface, shapes, whole_world(180)).total


def sum_pieces(network: Network, surface: Surface, shape: tuple[int, int], scheduler: str | None = None) -> Amounts:
    """The second half of ``overlay``, for callers that sum many surfaces over one network."""
    region_count, cell_count = shape
    summer = _Summer(surface=surface, region_count=region_count, scheduler=scheduler)
    amounts = summer.amounts(network, range(cell_count))
    warn_of_fills(surface.name, amounts.fills)
    return amounts


@dataclass(frozen=True, kw_only=True)
class _Summer:
    surface: Surface
    region_count: int
    scheduler: str | None
    shared: Tiles = field(default_factory=dict)
    stage: str = ""  # for the progress bar

    def amounts(self, network: Network, cells: range) -> Amounts:
        """With a column for each of ``cells``, which hold all the network's pieces but the outside."""
        integrals, fills = self._integrate(network.segments)
        region, cell, amount = network.pieces(integrals)
        in_grid = cell != OUTSIDE
        positions = (region[in_grid], cell[in_grid] - cells.start)
        inside = sparse.csr_array((amount[in_grid], positions), shape=(self.region_count, len(cells)))
        outside = np.bincount(region[~in_grid], amount[~in_grid], self.region_count)
        return Amounts(inside=compact(inside), outside=outside.astype(float), fills=tuple(fills))

    def _integrate(self, segments: Segments) -> BandSums:
        """The integral along each segment, added up over the bands that it crosses."""
        bands = split_into_bands(self.surface, segments, self.shared)
        tasks = [band for _, band in bands]
        results = run_tasks(integrate_band, tasks, self.scheduler, f"Summing {self.surface.name}{self.stage}")
        integrals = np.zeros(len(segments.part))
        fills: set[float] = set()
        for (index, _), within_band in zip(bands, results, strict=True):
            integrals[index] += within_band.integrals
            fills |= within_band.fills
        return BandSums(integrals=integrals, fills=fills)
