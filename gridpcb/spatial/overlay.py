"""The exact amount of a surface in each region and cell."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from scipy import sparse

from gridpcb.core.arrays import Floats
from gridpcb.spatial.bands import split_into_bands
from gridpcb.spatial.grid import OUTSIDE, Grid, whole_world
from gridpcb.spatial.integral import BandSums, integrate_band
from gridpcb.spatial.missing import warn_of_fills
from gridpcb.spatial.network import Network, trace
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
    geometries = np.array(shapes, dtype=object)
    network = trace(geometries, surface.lattice, grid)
    return sum_pieces(network, surface, (len(shapes), grid.size), scheduler)


def region_sums(surface: Surface, shapes: Sequence[shapely.Geometry]) -> Floats:
    return overlay(surface, shapes, whole_world(180)).total


def sum_pieces(network: Network, surface: Surface, shape: tuple[int, int], scheduler: str | None = None) -> Amounts:
    """The second half of ``overlay``, for callers that sum many surfaces over one network."""
    integrals, fills = _integrate(network.segments, surface, scheduler)
    warn_of_fills(surface.name, fills)
    region, cell, amount = network.pieces(integrals)
    in_grid = cell != OUTSIDE
    positions = (region[in_grid], cell[in_grid])
    inside = sparse.csr_array((amount[in_grid], positions), shape=shape)
    outside = np.bincount(region[~in_grid], amount[~in_grid], shape[0])
    return Amounts(inside=inside, outside=outside.astype(float), fills=tuple(fills))


def _integrate(segments: Segments, surface: Surface, scheduler: str | None) -> BandSums:
    """The integral along each segment, added up over the bands that it crosses."""
    bands = split_into_bands(surface, segments)
    tasks = [band for _, band in bands]
    results = run_tasks(integrate_band, tasks, scheduler, f"Summing {surface.name}")
    integrals = np.zeros(len(segments.part))
    fills: set[float] = set()
    for (index, _), within_band in zip(bands, results, strict=True):
        integrals[index] += within_band.integrals
        fills |= within_band.fills
    return BandSums(integrals=integrals, fills=fills)
