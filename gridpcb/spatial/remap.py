"""Moving mass from the cells of one grid to those of another, or to regions, by the placement kernel."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gridpcb.core.arrays import Array
from gridpcb.spatial.grid import Grid, whole_world
from gridpcb.spatial.lattice import CellLattice
from gridpcb.spatial.network import trace
from gridpcb.spatial.overlay import Amounts, sum_pieces
from gridpcb.spatial.projection import with_margin
from gridpcb.spatial.surface import ArrayPixels, Surface


class Remapper:
    """Mass is taken to be even within each source cell. Lon-lat ``shapes`` keep their parts apart."""

    def __init__(self, source: Grid, target: Grid | None = None, shapes: Sequence[Any] | None = None) -> None:
        self.source, self.target, self.lattice = source, target or whole_world(180), CellLattice.of(source)
        self.shapes = np.array([with_margin(source.outline)] if shapes is None else list(shapes), dtype=object)
        self.network = trace(self.shapes, self.lattice, self.target)

    def _signed(self, mass: Array, reduce: Callable[[Amounts], Array]) -> Array:
        """The kernel takes no negative amount, so a difference goes through it in two halves. NaN counts as 0."""

        def half(values: Array) -> Array:
            surface = Surface("the emissions", self.lattice, ArrayPixels(np.fmax(values, 0)))
            return reduce(sum_pieces(self.network, surface, (len(self.shapes), self.target.size)))

        return half(mass) - half(-mass) if (mass < 0).any() else half(mass)

    def cells(self, mass: Array) -> Array:
        return self._signed(mass, lambda amounts: amounts.inside.sum(axis=0).reshape(self.target.shape))

    def regions(self, mass: Array) -> Array:
        return self._signed(mass, lambda amounts: amounts.total)

    @cached_property
    def covered(self) -> Array:
        """The target cells that lie wholly within the source. The slack allows for different Earth shapes."""
        return self.cells(self.source.area) > 0.99 * self.target.area
