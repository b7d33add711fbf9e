"""The people that each site serves: those of its country to whom it is the nearest, on the globe."""

from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np
import shapely

from gridpcb.core.arrays import Floats, unit_vectors
from gridpcb.readers.shapes import Shapes
from gridpcb.spatial.grid import Grid, whole_world
from gridpcb.spatial.kernel.overlay import overlay
from gridpcb.spatial.projection import METRES_PER_DEGREE, polygonal
from gridpcb.spatial.raster import Surface, even_surface

_STEPS = (0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25)  # degrees
_COARSEST_PIXEL = 0.025  # degrees; a coarser raster does not make the cells any larger
_SLACK = 0.99  # lets a cell be a little smaller than a pixel
_MOST_CELLS = 1_500_000
_SPLIT = 4


class _Cells(NamedTuple):
    """The small cells of a country that hold people."""

    lon: Floats
    lat: Floats
    people: Floats
    step: float  # degrees


@dataclass(kw_only=True)
class Catchments:
    """People are summed exactly in small cells. A cell that may straddle two catchments is split 4 by 4."""

    surface: Surface
    shapes: Shapes
    grid: Grid
    inside_grid: Collection[str]  # countries whose totals cover only their part inside the grid
    _cells: dict[str, _Cells] = field(default_factory=dict)

    def served(self, country: str, lon: Floats, lat: Floats) -> Floats:
        """The people nearest to each site. Sites at one place share them equally."""
        positions = np.c_[lon, lat]
        places, place_of_site, sharers = np.unique(positions, axis=0, return_inverse=True, return_counts=True)
        if len(places) == 1 or country not in self.shapes.territory:
            return np.ones(len(lon))
        if country not in self._cells:
            self._cells[country] = self._populated_cells(country)
        per_site = _nearest_people(places, self._cells[country]) / sharers
        return per_site[place_of_site.ravel()]

    def _populated_cells(self, country: str) -> _Cells:
        """Where the raster holds nobody in the country, its land area stands in."""
        territory = self._within_total(self.shapes.territory[country], country)
        step = self._step(territory)
        fine = whole_world(step)
        people = overlay(self.surface, [territory], fine).inside
        if not people.nnz:
            land = self._within_total(self.shapes.land[country], country)
            people = overlay(even_surface(), [land], fine).inside
        lon, lat = fine.centres(people.indices)
        return _Cells(lon=lon, lat=lat, people=people.data, step=step)

    def _within_total(self, shape: shapely.Geometry, country: str) -> shapely.Geometry:
        """People beyond the grid have no part in a total that covers only the grid."""
        if country not in self.inside_grid:
            return shape
        return polygonal(shape.intersection(self.grid.outline))

    def _step(self, territory: shapely.Geometry) -> float:
        """The finest cell size that is no finer than the raster, and does not make too many cells."""
        pixel = self.surface.lattice.pixel_metres / METRES_PER_DEGREE
        for_raster = min(pixel, _COARSEST_PIXEL) * _SLACK
        boxes = shapely.envelope(shapely.get_parts(territory))
        for_extent = (shapely.area(boxes).sum() / _MOST_CELLS) ** 0.5
        least = max(for_raster, for_extent)
        large_enough = [step for step in _STEPS if step >= least]
        return min(large_enough, default=_STEPS[-1])


def _nearest_people(places: Floats, cells: _Cells) -> Floats:
    """The people to whom each place, a row of longitude and latitude, is the nearest."""
    from scipy.spatial import KDTree

    tree = KDTree(unit_vectors(*places.T))
    distance, two_nearest = tree.query(unit_vectors(cells.lon, cells.lat), k=2, workers=-1)
    diagonal = np.radians(cells.step) * 2**0.5
    may_straddle = distance[:, 1] - distance[:, 0] < diagonal
    is_whole = ~may_straddle
    served = np.bincount(two_nearest[is_whole, 0], cells.people[is_whole], len(places)).astype(float)

    lon = cells.lon[may_straddle]
    lat = cells.lat[may_straddle]
    people = cells.people[may_straddle]
    for east, north in product(_split_offsets(cells.step), repeat=2):
        _, nearest = tree.query(unit_vectors(lon + east, lat + north), workers=-1)
        served += np.bincount(nearest, people, len(places)) / _SPLIT**2
    return served


def _split_offsets(step: float) -> Floats:
    """From the centre of a cell to the centres of its parts, along one axis."""
    fractions = (np.arange(_SPLIT) + 0.5) / _SPLIT
    return (fractions - 0.5) * step
