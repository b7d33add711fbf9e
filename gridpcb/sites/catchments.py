"""The people that each site serves: those of its country to whom it is the nearest, on the globe."""

from dataclasses import dataclass, field

import numpy as np
import shapely

from gridpcb.core.arrays import Array, unit_vectors
from gridpcb.readers.shapes import Shapes
from gridpcb.spatial.grid import whole_world
from gridpcb.spatial.overlay import overlay
from gridpcb.spatial.projection import METRES_PER_DEGREE
from gridpcb.spatial.surface import Surface, even_surface

_STEPS = (0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25)  # degrees
_MOST_CELLS = 1_500_000
_SPLIT = 4


@dataclass
class Catchments:
    """People are summed exactly in small cells. A cell that may straddle two catchments is split 4 by 4."""

    surface: Surface
    shapes: Shapes
    _people: dict[str, tuple[Array, Array, Array, float]] = field(default_factory=dict)

    def served(self, country: str, lon: Array, lat: Array) -> Array:
        from scipy.spatial import KDTree

        places, place_of, sharers = np.unique(np.c_[lon, lat], axis=0, return_inverse=True, return_counts=True)
        if len(places) == 1 or country not in self.shapes.territory:
            return np.ones(len(lon))
        cell_lon, cell_lat, people, step = self._cells(country)
        tree = KDTree(unit_vectors(*places.T))
        distance, nearest = tree.query(unit_vectors(cell_lon, cell_lat), k=2, workers=-1)
        close = distance[:, 1] - distance[:, 0] < np.radians(step) * 2**0.5
        served = np.bincount(nearest[~close, 0], people[~close], len(places)).astype(float)
        offsets = ((np.arange(_SPLIT) + 0.5) / _SPLIT - 0.5) * step
        for east in offsets:
            for north in offsets:
                nearest = tree.query(unit_vectors(cell_lon[close] + east, cell_lat[close] + north), workers=-1)[1]
                served += np.bincount(nearest, people[close], len(places)) / _SPLIT**2
        return (served / sharers)[place_of.ravel()]

    def _cells(self, country: str) -> tuple[Array, Array, Array, float]:
        if country not in self._people:
            shape, lattice = self.shapes.territory[country], self.surface.lattice
            pixel = lattice.pixel_area**0.5 * lattice.projection.metres_per_unit / METRES_PER_DEGREE
            extent = shapely.area(shapely.envelope(shapely.get_parts(shape))).sum()
            least = max(min(pixel, 0.025) * 0.99, (extent / _MOST_CELLS) ** 0.5)
            step = next((step for step in _STEPS if step >= least), _STEPS[-1])
            grid = whole_world(step)
            people = overlay(self.surface, [shape], grid).inside
            if not people.nnz:
                people = overlay(even_surface(), [self.shapes.land[country]], grid).inside
            self._people[country] = (*grid.centres(people.indices), people.data, step)
        return self._people[country]
