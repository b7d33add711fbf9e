"""Lazy results travel to other processes by pickle, and read no map twice."""

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from helpers import close, kg, totals, toy

import gridpcb
from gridpcb.analysis.compare import alignment
from gridpcb.analysis.datasets.mass import axis_of
from gridpcb.gridded.datasets import lazy_field
from gridpcb.readers.grids import read_grid


def pickled(thing):
    return pickle.loads(pickle.dumps(thing))


@pytest.fixture
def files(tmp_path):
    """100 kg, and 40 kg on a finer grid."""
    base = toy().write(tmp_path / "base.nc")
    cut = toy(totals=totals(emission=40), grid="lonlat:10,50,12,52,0.5").write(tmp_path / "cut.nc")
    return base, cut


@pytest.mark.parametrize("loaded", [False, True])
def test_a_comparison_and_its_dataset_survive_pickle(files, loaded):
    if loaded:
        files = [gridpcb.open(path).load() for path in files]
    comparison = gridpcb.compare(*files)
    before_use = pickled(comparison)
    dataset = pickled(comparison.dataset)
    after_use = pickled(comparison)
    close(after_use.avoided.avoided_kg, 60)
    for copy in (before_use.dataset, dataset, after_use.dataset):
        close(kg(copy, "pcb_difference"), [[[-6, -12], [-18, -24]]], rtol=1e-6)


def test_a_remapped_dataset_survives_pickle(files):
    remapped = gridpcb.open(files[0]).gridpcb.remap("lonlat:10,50,12,52,2,1")
    close(kg(pickled(remapped)), [[[30], [70]]], rtol=1e-6)


def test_a_lazy_field_survives_pickle():
    axis = toy(years="2020:2022").dataset.pipe(axis_of)
    field = lazy_field(partial(np.full, (1, 2)), axis, read_grid("lonlat:10,50,12,51,1"))
    close(pickled(field).compute(), [[[0, 0]], [[1, 1]], [[2, 2]]])


def test_a_difference_and_its_ratio_read_each_map_once(files, tmp_path, monkeypatch):
    comparison = gridpcb.compare(*files)
    read = alignment.occupied_mass
    reads = []

    def counted(flux, *others):
        reads.append(flux.attrs["pollutant"])
        return read(flux, *others)

    monkeypatch.setattr(alignment, "occupied_mass", counted)
    comparison.write(tmp_path / "difference.nc")
    assert reads == ["PCB", "PCB"]


def test_a_thread_waits_for_the_map_that_another_is_reading(files, monkeypatch):
    """The first read stays open for a while, and ends early only if the second thread reads the same map."""
    dataset = gridpcb.compare(*files).dataset
    read = alignment.occupied_mass
    reads = []
    is_reading, is_overtaken = threading.Event(), threading.Event()

    def slow(flux, *others):
        reads.append(flux.attrs["pollutant"])
        if is_reading.is_set():
            is_overtaken.set()
        is_reading.set()
        is_overtaken.wait(timeout=0.3)
        return read(flux, *others)

    monkeypatch.setattr(alignment, "occupied_mass", slow)
    with ThreadPoolExecutor(1) as pool:
        difference = pool.submit(kg, dataset, "pcb_difference")
        assert is_reading.wait(timeout=60)
        close(dataset.pcb_ratio.values, np.full((1, 2, 2), 0.4), rtol=1e-6)
    close(difference.result(), [[[-6, -12], [-18, -24]]], rtol=1e-6)
    assert reads == ["PCB", "PCB"]
