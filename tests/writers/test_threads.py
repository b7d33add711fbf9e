"""Results are written from several threads, and pickled for a Dask cluster."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import xarray as xr
from helpers import close, kg, people, toy

import gridpcb
from gridpcb.core.threads import NETCDF_LOCK


def test_threads_write_and_read_at_once(tmp_path):
    result = toy(step="day", dates="2020-01-01:2020-01-20")
    base = result.write(tmp_path / "base.nc")
    comparison = gridpcb.compare(base, base)
    other = xr.open_dataset(base, engine="netcdf4", cache=False)
    jobs = [
        lambda path: result.write(path),
        lambda path: result.write(path, "hemco"),
        lambda path: result.write(path, "emep"),
        lambda path: comparison.write(path),
        lambda path: [other.pcb[step].values for step in range(20)],
    ]
    with ThreadPoolExecutor(5) as pool:
        futures = [pool.submit(job, tmp_path / f"{number}.nc") for number, job in enumerate(jobs * 2)]
    for future in futures:
        future.result()
    close([kg(tmp_path / name).sum() for name in ("0.nc", "5.nc")], [100 * 20 / 366] * 2)


def test_the_lock_can_be_entered_twice_and_pickled():
    with NETCDF_LOCK, pickle.loads(pickle.dumps(NETCDF_LOCK)), ThreadPoolExecutor(1) as pool:
        assert not pool.submit(NETCDF_LOCK.acquire, False).result()


def test_lazy_datasets_can_be_sent_to_a_cluster(tmp_path):
    warmth = people(np.full((2, 2), 270)) + xr.DataArray(np.arange(12), {"month": np.arange(1, 13)})
    warmth.assign_attrs(units="K").to_netcdf(tmp_path / "t.nc")
    warm = toy(step="month", temperature=tmp_path / "t.nc", d2=11000)
    opened = gridpcb.open(warm.write(tmp_path / "a.nc"))
    for data in (warm.dataset, opened, opened.gridpcb.remap("lonlat:10,50,12,52,2")):
        close(pickle.loads(pickle.dumps(data)).gridpcb.totals("pcb"), 100)
