"""Maps read straight from a file's chunks, against what the NetCDF library reads."""

import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest

import gridpcb
from gridpcb.gridded.storage import stored_map
from gridpcb.schema.variables import SparseField, on_same_cells
from tests.helpers import close, totals, toy

STORED = Path(__file__).parents[1] / "stored"
OF_MANY_CHUNKS = "lonlat:-30,0.1,40,50,0.1"


def written(path, emission=100, **keys):
    return toy(totals=totals(emission=emission), **keys).write(path)


def assert_same_as_library(path):
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        expected = file["pcb"][...]
    with gridpcb.open(path) as dataset:
        for step, values in enumerate(expected):
            assert np.array_equal(stored_map(dataset.pcb.variable, step).dense(values.shape), values)


@pytest.mark.parametrize("keys", [{"step": "month"}, {"dtype": "float32"}, {"grid": OF_MANY_CHUNKS}])
def test_the_chunks_give_what_the_library_gives(keys, tmp_path):
    assert_same_as_library(written(tmp_path / "a.nc", **keys))


def test_files_of_former_releases_are_read_from_their_chunks():
    checked = 0
    for path in sorted(STORED.glob("format-[12].nc")):
        with netCDF4.Dataset(path) as file:
            is_result = "budget" in file.variables and "pcb" in file.variables
        if is_result:
            assert_same_as_library(path)
            checked += 1
    assert checked


def test_a_changed_flux_is_not_taken_from_the_file(tmp_path):
    with gridpcb.open(written(tmp_path / "a.nc", step="month")) as dataset:
        flux = dataset.pcb
        patched = flux.copy()
        patched[0] = 1
        for changed in (flux.copy(data=flux.data * 2), flux[::-1], flux.roll(time=1), flux.compute(), patched):
            assert stored_map(changed.variable, 0) is None


def test_an_open_result_keeps_its_values_when_its_file_is_replaced(tmp_path):
    base = written(tmp_path / "base.nc")
    with gridpcb.open(shutil.copy(base, tmp_path / "a.nc")) as dataset:
        written(tmp_path / "a.nc", emission=40)
        assert gridpcb.compare(base, dataset).moved.lost_kg.tolist() == [0]


def test_a_comparison_shows_a_file_that_was_edited_in_place(tmp_path):
    base = written(tmp_path / "base.nc")
    edited = shutil.copy(base, tmp_path / "edited.nc")
    with netCDF4.Dataset(edited, "r+") as file:
        file["pcb"][...] = file["pcb"][...] / 4
    close(gridpcb.compare(base, edited).avoided.change_percent, [-75])


def test_a_written_ratio_is_nan_in_empty_chunks_too(tmp_path):
    base = written(tmp_path / "a.nc", grid=OF_MANY_CHUNKS)
    gridpcb.compare(base, written(tmp_path / "b.nc", emission=50, grid=OF_MANY_CHUNKS), output=tmp_path / "d.nc")
    with gridpcb.open(base) as first, gridpcb.open(tmp_path / "d.nc") as difference:
        np.testing.assert_allclose(difference.pcb_ratio, np.where(first.pcb > 0, 0.5, np.nan))
        close(difference.pcb_difference, -first.pcb / 2)


def test_opening_a_result_leaves_the_cache_of_other_files_alone(tmp_path):
    before = netCDF4.get_chunk_cache()
    with gridpcb.open(written(tmp_path / "a.nc")):
        assert netCDF4.get_chunk_cache() == before


@pytest.mark.parametrize("seed", range(5))
def test_two_maps_on_the_same_cells_lose_nothing(seed):
    random = np.random.default_rng(seed)
    maps = random.normal(size=(2, 50)) * (random.random((2, 50)) < 0.2 * seed)
    cells, first, second = on_same_cells(*map(SparseField.of, maps))
    assert np.array_equal(cells, np.flatnonzero(maps.any(axis=0)))
    assert np.array_equal([first, second], maps[:, cells])
