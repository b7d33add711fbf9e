"""Moving mass from the cells of one grid to those of another, or to regions, by the placement kernel."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import shapely

from gridpcb.core.arrays import Floats, Mask
from gridpcb.spatial.grid import Grid, whole_world
from gridpcb.spatial.lattice import CellLattice
from gridpcb.spatial.network import trace
from gridpcb.spatial.overlay import Amounts, sum_pieces
from gridpcb.spatial.projection import with_margin
from gridpcb.spatial.surface import ArrayPixels, Surface

_WHOLLY = 0.99  # of a cell's area; the slack allows for different Earth shapes


class Remapper:
    """Mass is taken to be even within each source cell. Lon-lat ``shapes`` keep their parts apart."""

    def __init__(
        self, source: Grid, target: Grid | None = None, shapes: Sequence[shapely.Geometry] | None = None
    ) -> None:
        self.source = source
        self.target = target or whole_world(180)
        self.lattice = CellLattice.of(source)
        if shapes is None:
            shapes = [with_margin(source.outline)]
        self.shapes = np.array(list(shapes), dtype=object)
        self.network = trace(self.shapes, self.lattice, self.target)

    def cells(self, mass: Floats) -> Floats:
        """The mass in each cell of the target."""
        return _signed(self._into_cells, mass)

    def regions(self, mass: Floats) -> Floats:
        """The mass in each shape."""
        return _signed(self._into_regions, mass)

    @cached_property
    def covered(self) -> Mask:
        """The target cells that lie wholly within the source."""
        return self.cells(self.source.area) > _WHOLLY * self.target.area

    def _into_cells(self, mass: Floats) -> Floats:
        by_cell = self._positive_amounts(mass).inside.sum(axis=0)
        return by_cell.reshape(self.target.shape)

    def _into_regions(self, mass: Floats) -> Floats:
        return self._positive_amounts(mass).total

    def _positive_amounts(self, mass: Floats) -> Amounts:
        """Negative values and NaN count as 0."""
        pixels = ArrayPixels(values=np.fmax(mass, 0))
        surface = Surface(name="the emissions", lattice=self.lattice, pixels=pixels)
        return sum_pieces(self.network, surface, (len(self.shapes), self.target.size))


def _signed(move_positive: Callable[[Floats], Floats], mass: Floats) -> Floats:
    """The kernel takes no negative amount, so a difference goes through it in two halves."""
    if (mass < 0).any():
        return move_positive(mass) - move_positive(-mass)
    return move_positive(mass)
