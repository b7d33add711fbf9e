"""The cache, and tiles on threads and on a cluster."""

import os
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
import rasterio
import shapely
from helpers import close, command, geotiff, kg, people, shapes, toy

from gridpcb import InputError
from gridpcb.readers.grids import read_grid
from gridpcb.readers.rasters import read_surface
from gridpcb.spatial import cache
from gridpcb.spatial.kernel.overlay import overlay

EXPECTED = [[10, 20], [30, 40]]


def test_a_second_run_reads_the_cache(monkeypatch, tmp_path):
    toy(cache=True)
    assert len(list((tmp_path / "cache" / "gridpcb").iterdir())) == 1
    monkeypatch.setattr(cache, "overlay", None)
    close(kg(toy(cache=True)), EXPECTED)


def test_the_key_holds_all_that_shares_depend_on(monkeypatch):
    changes = [
        {},
        {"grid": "lonlat:10,50,12,52,2"},
        {"boundaries": shapes(A=(10, 50, 12, 51))},
        {"population_kind": "density"},
    ]
    for change in changes:
        close(kg(toy(cache=True, **change)), kg(toy(**change)))
    monkeypatch.setattr(cache, "METHOD_VERSION", -1)
    toy(cache=True)
    assert len(cache.entries()) == 5


def test_equal_values_at_other_coordinates_have_their_own_entry():
    values = [[10, 20, 70], [30, 40, 30]]
    # The country covers 10 to 12 E: the first two columns (100 people), and then the last two (160 people).
    close(kg(toy(population=people(values, west=10), cache=True)), [[10, 20], [30, 40]])
    close(kg(toy(population=people(values, west=9), cache=True)), [[12.5, 43.75], [25, 18.75]])


def test_each_band_of_one_file_has_its_own_entry(tmp_path):
    path = tmp_path / "bands.tif"
    north_up = rasterio.Affine(1, 0, 10, 0, -1, 52)
    with rasterio.open(
        path, "w", driver="GTiff", width=2, height=2, count=2, dtype="float64", crs="EPSG:4326", transform=north_up
    ) as file:
        file.write(np.array([[30.0, 40.0], [10.0, 20.0]]), 1)
        file.write(np.array([[1.0, 0.0], [0.0, 3.0]]), 2)
    # Results have the southern row first.
    close(kg(toy(population=path, population_band=1, cache=True)), [[10, 20], [30, 40]])
    close(kg(toy(population=path, population_band=2, cache=True)), [[0, 75], [25, 0]])


def test_a_vrt_is_keyed_by_the_files_behind_it(tmp_path):
    import rasterio.shutil

    rasterio.shutil.copy(geotiff(tmp_path / "r.tif", [[1, 0], [0, 0]]), tmp_path / "r.vrt", driver="VRT")
    toy(population=tmp_path / "r.vrt", cache=True)
    geotiff(tmp_path / "r.tif", [[30, 40], [10, 20]])
    close(kg(toy(population=tmp_path / "r.vrt", cache=True)), EXPECTED)


def test_a_damaged_entry_is_rebuilt():
    toy(cache=True)
    (entry,) = cache.entries()
    whole = entry.read_bytes()
    for damaged in (b"", whole[:200], whole.replace(np.float64(40).tobytes(), np.float64(41).tobytes())):
        assert damaged != whole
        entry.write_bytes(damaged)
        close(kg(toy(cache=True)), EXPECTED)
        assert entry.read_bytes() != damaged


def test_runs_at_the_same_time_share_the_cache(tmp_path):
    def run(number):
        return command(
            "run", "--years", 2020, "--countries", "LU", "--grid", "emep-150km", "-o", tmp_path / f"{number}.nc"
        )

    with ThreadPoolExecutor() as pool:
        assert [done.returncode for done in pool.map(run, range(3))] == [0] * 3
    assert len(list(cache.cache_folder().iterdir())) == 1
    close(kg(tmp_path / "0.nc"), kg(tmp_path / "2.nc"), rtol=0)
    assert "1 entries" in command("cache", "--clear").stdout and not cache.entries()


@dataclass(frozen=True)
class Watched:
    """Pixels that note each window that is read. With ``fatal_row``, the first worker to reach it dies."""

    inner: object
    folder: Path
    fatal_row: int | None = None

    @property
    def block(self):
        return self.inner.block

    @contextmanager
    def open(self):
        with self.inner.open() as read:

            def watched(rows, columns):
                (self.folder / f"read-{rows.start}-{columns.start}-{os.getpid()}").touch()
                if rows.start == self.fatal_row and not (self.folder / "killed").exists():
                    (self.folder / "killed").touch()
                    os.kill(os.getpid(), 9)
                time.sleep(0.1 * (self.fatal_row is not None))
                return read(rows, columns)

            yield watched


def test_tiles_with_no_country_are_never_read(tmp_path):
    surface = read_surface(None)
    overlay(
        replace(surface, pixels=Watched(surface.pixels, tmp_path)), [shapely.box(6, 49, 7, 50)], read_grid("emep-0.1")
    )
    assert len(list(tmp_path.glob("read-*"))) == 1


@pytest.mark.filterwarnings("ignore")
def test_a_cluster_gives_the_local_result_even_if_a_worker_dies(tmp_path):
    from distributed import LocalCluster

    raster = geotiff(tmp_path / "r.tif", np.random.default_rng(0).random((2560, 300)), step=2 / 2560, tiled=True)
    surface, box, grid = read_surface(raster), [shapely.box(10, 50, 12, 52)], read_grid("emep-50km")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options, local_directory=tmp_path) as cluster:
        address = cluster.scheduler_address
        close(kg(toy(population=raster, scheduler=address)), kg(toy(population=raster)), rtol=1e-12)
        found = overlay(replace(surface, pixels=Watched(surface.pixels, tmp_path, 1280)), box, grid, address)
    close(found.inside.toarray(), overlay(surface, box, grid).inside.toarray(), rtol=1e-12)
    readers = {path.name.split("-")[-1] for path in tmp_path.glob("read-*")}
    assert (tmp_path / "killed").exists() and len(readers) >= 2 and str(os.getpid()) not in readers


def test_a_scheduler_that_is_not_there():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            toy(scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")
