"""A grid that is summed in strips gives what it gives whole, which test_kernel.py holds against shapely."""

import numpy as np
import pytest
import shapely
from helpers import random_shape

from gridpcb.readers.grids import read_grid
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.kernel import integration, pieces
from gridpcb.spatial.kernel.overlay import overlay
from gridpcb.spatial.projection import LONLAT, Projection
from gridpcb.spatial.raster import ArrayPixels, Lattice, Surface

LATTICES = {
    "lon-lat": Lattice(LONLAT, (0.1, 0, 6, 0, -0.1, 52), (60, 70)),
    "projected": Lattice(Projection(3035), (1e4, 0, 4.0e6, 0, -1e4, 3.1e6), (60, 70)),
}
GRIDS = {
    "within the shapes": read_grid("lonlat:8,47,11,49,0.25"),
    "round the world": read_grid("lonlat:9,40,369,55,1"),
    "polar": read_grid("emep-50km"),
    "projected, within the shapes": Grid.regular("test", Projection(3035), (4.2e6, 2.7e6), (2e4, 2e4), 9, 11),
}


@pytest.mark.parametrize("steps", [1, 25])
@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("lattice", LATTICES)
def test_strips_change_nothing(lattice, grid, steps, monkeypatch):
    random = np.random.default_rng(steps)
    values = random.random((60, 70)) ** 8 * (random.random((60, 70)) < 0.5)
    surface = Surface("test", LATTICES[lattice], ArrayPixels(values))
    far_away = shapely.box(-70, -30, -60, -20)
    regions = [random_shape(random, 7, 46, 5, 0), shapely.box(8, 47, 10, 50), far_away, shapely.Polygon()]
    monkeypatch.setattr(integration, "_WINDOW_PIXELS", 8 * 256)
    whole = overlay(surface, regions, GRIDS[grid])
    monkeypatch.setattr(pieces, "STEPS_IN_STRIP", steps)
    in_strips = overlay(surface, regions, GRIDS[grid])
    assert whole.inside.nnz
    assert (in_strips.inside != whole.inside).nnz == 0
    np.testing.assert_array_equal(in_strips.outside, whole.outside)


def test_each_row_and_the_outside_lie_in_one_strip(monkeypatch):
    monkeypatch.setattr(pieces, "STEPS_IN_STRIP", 10)
    found = pieces.split_into_strips(np.array([0, 4, 4, 4, 30, 0]))
    assert found == [(range(0), True), (range(3), False), (range(3, 4), False), (range(4, 6), False)]


def test_the_default_grid_reads_each_tile_once(monkeypatch):
    tiles = []
    amounts = Surface.amounts

    def counting(surface, read, rows, columns, fills):
        tiles.append((rows.start, columns.start))
        return amounts(surface, read, rows, columns, fills)

    monkeypatch.setattr(Surface, "amounts", counting)
    surface = Surface("test", Lattice(LONLAT, (1, 0, -40, 0, -1, 85), (60, 140)), ArrayPixels(np.ones((60, 140))))
    found = overlay(surface, [shapely.box(-35, 27, 95, 84)], read_grid("emep-0.1"))
    assert found.total == pytest.approx([130 * 57])
    assert len(tiles) == len(set(tiles))
