"""The people whom landfills serve, as they open and close. All data is made up."""

import numpy as np
import pytest
from helpers import close, people, shapes

from gridpcb.core.arrays import unit_vectors
from gridpcb.readers.grids import read_grid
from gridpcb.readers.rasters import read_surface
from gridpcb.readers.shapes import read_shapes
from gridpcb.sites.capacity import Catchments


@pytest.mark.parametrize("seed", range(3))
def test_each_year_agrees_with_a_count_of_every_part_of_every_cell(seed):
    random = np.random.default_rng(seed)
    counts = random.random((80, 80))
    catchments = Catchments(
        surface=read_surface(people(counts, step=0.025)),
        shapes=read_shapes(shapes(A=(10, 50, 12, 52)), None, None, None),
        grid=read_grid("global-1"),
        inside_grid=[],
    )
    steps = (np.arange(320) + 0.5) * 0.025 / 4
    parts = unit_vectors(*(axis.ravel() for axis in np.meshgrid(10 + steps, 50 + steps)))
    in_parts = np.kron(counts, np.full((4, 4), 1 / 16)).ravel()
    lon, lat = random.uniform((10, 50), (12, 52), (40, 2)).T
    is_open = random.random(40) < 0.7
    for _ in range(6):
        is_open ^= random.random(40) < 0.05
        nearest = (parts @ unit_vectors(lon[is_open], lat[is_open]).T).argmax(axis=1)
        close(catchments.served("A", lon[is_open], lat[is_open]), np.bincount(nearest, in_parts))
