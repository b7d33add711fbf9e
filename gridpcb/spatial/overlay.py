"""The exact amount of a surface in each region and cell."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from scipy import sparse

from gridpcb.core.arrays import Floats
from gridpcb.spatial.bands import Tiles, split_into_bands, tiles_within
from gridpcb.spatial.grid import OUTSIDE, Grid, whole_world
from gridpcb.spatial.integral import BandSums, integrate_band
from gridpcb.spatial.matrices import index_type_for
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
    tracer = Tracer(np.array(shapes, dtype=object), surface.lattice, grid)
    strips = tracer.strips()
    if len(strips) == 1:
        return sum_pieces(tracer.network(strips[0]), surface, (len(shapes), grid.size), scheduler)
    sums = _Sums(surface, (len(shapes), grid.size), scheduler, shared=tiles_within(surface, tracer.border()))
    for number, strip in enumerate(strips, start=1):
        sums.add(tracer.network(strip), label=f"Summing {surface.name}, strip {number} of {len(strips)}")
    return sums.amounts()


def region_sums(surface: Surface, shapes: Sequence[shapely.Geometry]) -> Floats:
    return overlay(surface, shapes, whole_world(180)).total


def sum_pieces(network: Network, surface: Surface, shape: tuple[int, int], scheduler: str | None = None) -> Amounts:
    """The second half of ``overlay``, for callers that sum many surfaces over one network."""
    sums = _Sums(surface, shape, scheduler, shared={})
    sums.add(network, label=f"Summing {surface.name}")
    return sums.amounts()


class _Sums:
    """Gathers the pieces of one network after another."""

    def __init__(self, surface: Surface, shape: tuple[int, int], scheduler: str | None, shared: Tiles) -> None:
        self._surface = surface
        self._shape = shape
        self._scheduler = scheduler
        self._shared = shared
        self._outside = np.zeros(shape[0])
        self._fills: set[float] = set()
        # These grow in place. The memory of many small arrays would not go back to the system.
        self._region = array("i")
        self._cell = array("q")
        self._amount = array("d")

    def add(self, network: Network, label: str) -> None:
        integrals, fills = self._integrate(network.segments, label)
        region, cell, amount = network.pieces(integrals)
        in_grid = cell != OUTSIDE
        self._region.frombytes(region[in_grid].astype(np.intc).tobytes())
        self._cell.frombytes(cell[in_grid].astype(np.int64).tobytes())
        self._amount.frombytes(amount[in_grid].tobytes())
        self._outside += np.bincount(region[~in_grid], amount[~in_grid], self._shape[0])
        self._fills |= fills

    def amounts(self) -> Amounts:
        warn_of_fills(self._surface.name, self._fills)
        index_type = index_type_for(max(self._shape))
        positions = (np.asarray(self._region, index_type), np.asarray(self._cell, index_type))
        inside = sparse.csr_array((np.asarray(self._amount), positions), shape=self._shape)
        return Amounts(inside=inside, outside=self._outside, fills=tuple(self._fills))

    def _integrate(self, segments: Segments, label: str) -> BandSums:
        """The integral along each segment, added up over the bands that it crosses."""
        bands = split_into_bands(self._surface, segments, self._shared)
        tasks = [band for _, band in bands]
        results = run_tasks(integrate_band, tasks, self._scheduler, label)
        integrals = np.zeros(len(segments.part))
        fills: set[float] = set()
        for (index, _), within_band in zip(bands, results, strict=True):
            integrals[index] += within_band.integrals
            fills |= within_band.fills
        return BandSums(integrals=integrals, fills=fills)
