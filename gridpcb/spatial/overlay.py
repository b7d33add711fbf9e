"""The exact amount of a surface in each region and cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from gridpcb.core.arrays import Array
from gridpcb.spatial.bands import split_into_bands
from gridpcb.spatial.grid import OUTSIDE, Grid, whole_world
from gridpcb.spatial.integral import integrate_band
from gridpcb.spatial.network import Network, trace
from gridpcb.spatial.surface import Surface
from gridpcb.spatial.tasks import run_tasks

METHOD_VERSION = 1  # part of the cache key: raise it with any change that moves a result


@dataclass(frozen=True)
class Amounts:
    inside: Any  # sparse, regions by cells
    outside: Array  # of each region, beyond the grid

    @property
    def total(self) -> Array:
        return self.inside.sum(axis=1) + self.outside


def overlay(surface: Surface, shapes: Sequence[Any], grid: Grid, scheduler: str | None = None) -> Amounts:
    """Sum a surface within each lon-lat shape and grid cell. A pixel counts by the fraction that is covered."""
    network = trace(np.array(shapes, dtype=object), surface.lattice, grid)
    return sum_pieces(network, surface, (len(shapes), grid.size), scheduler)


def region_sums(surface: Surface, shapes: Sequence[Any]) -> Array:
    return overlay(surface, shapes, whole_world(180)).total


def sum_pieces(network: Network, surface: Surface, shape: tuple[int, int], scheduler: str | None = None) -> Amounts:
    """The second half of ``overlay``, for callers that sum many surfaces over one network."""
    bands = split_into_bands(surface, network.segments)
    integrals = np.zeros(len(network.segments.part))
    found = run_tasks(integrate_band, [band for _, band in bands], scheduler, f"Summing {surface.name}")
    for (index, _), values in zip(bands, found, strict=True):
        integrals[index] += values
    region, cell, amount = network.pieces(integrals)
    inside = cell != OUTSIDE
    matrix = sparse.csr_array((amount[inside], (region[inside], cell[inside])), shape=shape)
    return Amounts(matrix, np.bincount(region[~inside], amount[~inside], shape[0]).astype(float))
