"""Rows or columns that are left out between others hold nothing, though the decomposition still has their mass."""

import pytest
from helpers import close, people, shapes, sites, toy
from matplotlib.figure import Figure

import gridpcb
from gridpcb import InputError
from gridpcb.analysis.explorer.scenes import scene_of

SELECTIONS = {
    "columns": ({"lon": [0, 1, 3]}, 48),
    "rows": ({"lat": [0, 2]}, 32),
    "both": ({"lon": [0, 3], "lat": [0, 2]}, 16),
}


@pytest.fixture(scope="module")
def dataset():
    """Of 3 x 4 cells, those in the outer rows have 4 kg, and the others 8 kg. A site adds 36 kg at 12.5 E, 51.5 N."""
    return toy(
        population=people([[1] * 4, [2] * 4, [1] * 4]),
        boundaries=shapes(A=(10, 50, 14, 53)),
        grid="lonlat:10,50,14,53,1",
        sites=sites(lon=12.5, lat=51.5, emission=36),
    ).dataset


@pytest.mark.parametrize("selection", SELECTIONS)
def test_series_explorer_and_regions_hold_only_what_was_selected(dataset, selection):
    places, kg = SELECTIONS[selection]
    part = dataset.isel(places)
    bars = gridpcb.plot(part, kind="series", ax=Figure().subplots()).patches
    close(sum(bar.get_height() for bar in bars), kg)
    factors = scene_of(part, "part", None, 1000).factors
    close(factors.components.kg @ factors.shares.sum(axis=1)[factors.components.row], kg)
    close(part.gridpcb.by_region(shapes(A=(10, 50, 14, 53))).kg, kg)


def test_a_cell_that_was_left_out_is_not_explained(dataset):
    part = dataset.isel(lon=[0, 1, 3])
    close(gridpcb.explain(part, 13.5, 51.5).kg, 8)
    with pytest.raises(InputError, match="not selected"):
        gridpcb.explain(part, 12.5, 51.5)
