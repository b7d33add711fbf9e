"""After any chain of xarray's operations, totals are flux x area x seconds, or are refused.

Beside each Dataset goes a record that shares nothing with the package: a plain array of fluxes, and the start and end
of each step, kept in a dictionary that xarray never sees.
"""

import itertools
import random
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import people, shapes, sites, totals, toy

import gridpcb
from gridpcb import InputError

SEASONS = pd.DataFrame({"period": "month", "index": range(1, 13), "factor": [3, 2, *[1] * 8, 2, 3]})
CHAINS = 50


@dataclass(frozen=True)
class Case:
    data: xr.Dataset
    flux: xr.DataArray  # the same fluxes, with no attributes and no other coordinates
    seconds: pd.Series  # by the stamp of each step
    may_refuse: bool = False

    def both(self, change):
        return replace(self, data=change(self.data), flux=change(self.flux))


def bare(data):
    return xr.DataArray(data.pcb.values, {name: data[name].values for name in ("time", "lat", "lon")}, name="pcb")


def subset(case, *_):
    return replace(case, data=case.data[["pcb"]])


def scale(case, chance, _):
    with xr.set_options(keep_attrs=chance.random() < 0.5):
        return case.both(lambda data: data * 0.25)


def subtract(case, *_):
    return case.both(lambda data: data - data * 3)


def stack(case, chance, _):
    name = f"scenario{case.flux.ndim}{chance.randrange(10**6)}"
    labels = pd.Index(["base", "twice"], name=name)
    flux = xr.concat([case.flux, case.flux * 2], labels)
    members = [case.data, case.data * 2]
    options = chance.choice(
        [
            {"data_vars": "all"},
            {"data_vars": "all", "coords": "all"},
            {"data_vars": ["pcb"], "coords": "minimal", "compat": "override"},
        ]
    )
    if options.get("coords") == "all" and {"time", "lat", "lon"} - set(case.flux.dims):
        options = {"data_vars": "all"}
    return replace(case, data=xr.concat(members, labels, **options), flux=flux)


def select(case, chance, _):
    name = chance.choice(case.flux.dims or ["time"])
    if name not in case.flux.dims:
        return case
    labels = list(case.flux[name].values)
    first = chance.randrange(len(labels))
    some = chance.sample(labels, chance.randint(1, len(labels)))
    chosen = chance.choice([labels[first], labels[first:], labels[: first + 1], some])
    has_gaps = chosen is some and name in ("lat", "lon")  # even gaps look just like the means of several cells
    return replace(case.both(lambda data: data.sel({name: chosen})), may_refuse=case.may_refuse or has_gaps)


def mask(case, chance, _):
    name = chance.choice(case.flux.dims or ["time"])
    if name not in case.flux.dims or name.startswith("scenario"):
        return case
    least = chance.choice(list(case.flux[name].values))
    drop = chance.random() < 0.5
    return case.both(lambda data: data.where(data[name] >= least, drop=drop))


def mask_by_value(case, *_):
    keep = (abs(case.flux) >= abs(case.flux).mean()).reset_coords(drop=True)
    masked = case.both(lambda data: data.where(keep))
    return replace(masked, may_refuse=case.may_refuse or case.flux.ndim > 3 or "scenario" in str(case.flux.dims))


def resample(case, chance, _):
    """The truth is the mass that was there before, as a mean flux over the new steps."""
    if "time" not in case.flux.dims or not case.flux.indexes["time"].is_monotonic_increasing:
        return case
    rule = chance.choice(["YS", "YE", "QS", "MS"])
    data = getattr(case.data.resample(time=rule), chance.choice(["mean", "sum", "max"]))()
    lengths = xr.DataArray(case.seconds[case.flux.time.values].to_numpy(), {"time": case.flux.time.values})
    seconds = lengths.resample(time=rule).sum().fillna(0)
    flux = (case.flux * lengths).resample(time=rule).sum() / seconds
    return Case(data=data, flux=flux, seconds=seconds.to_series(), may_refuse=True)


def save(case, chance, paths):
    path = next(paths)
    case.data.to_netcdf(path)
    with chance.choice([gridpcb.open, xr.open_dataset])(path) as data:
        return replace(case, data=data.load())


OPERATIONS = [subset, scale, subtract, stack, select, select, mask, mask_by_value, resample, save]


def by_hand(case, area):
    mass = case.flux * area.sel(lat=case.flux.lat, lon=case.flux.lon)
    by_step = mass.sum([name for name in mass.dims if name in ("lat", "lon")])
    if "time" not in by_step.dims:
        by_step = by_step.expand_dims("time")
    by_step = by_step * xr.DataArray(case.seconds[by_step.time.values].to_numpy(), dims="time")
    return by_step.groupby("time.year").sum()


@pytest.fixture(scope="module")
def starts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("starts")
    keys = {
        "totals": totals({}, {"year": 2021, "emission": 60}),
        "population": people(np.arange(1, 13).reshape(3, 4)),
        "boundaries": shapes(A=(10, 50, 14, 53)),
        "grid": "lonlat:10,50,14,53,1",
        "sites": sites(),
    }
    runs = [toy(**keys), toy(**keys, step="month", time_factors=SEASONS)]
    found = []
    for number, run in enumerate(runs):
        path = run.write(folder / f"{number}.nc")
        with gridpcb.open(path) as opened:
            found += [run.dataset.compute(), opened.load(), xr.load_dataset(path)]
    return found


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::UserWarning")
@pytest.mark.parametrize("seed", range(CHAINS))
def test_totals_are_right_or_refused(seed, starts, tmp_path):
    chance = random.Random(seed)
    data = chance.choice(starts).copy(deep=True)
    seconds = np.diff(data.time_bnds.values)[:, 0] / np.timedelta64(1, "s")
    area = xr.DataArray(data.cell_area.values, {"lat": data.lat.values, "lon": data.lon.values})
    case = Case(data=data, flux=bare(data), seconds=pd.Series(seconds, data.time.values))
    paths = (tmp_path / f"{number}.nc" for number in itertools.count())
    for operation in chance.choices(OPERATIONS, k=chance.randint(1, 4)):
        case = operation(case, chance, paths)
    try:
        found = case.data.gridpcb.totals("pcb").pcb.to_xarray()
    except InputError:
        assert case.may_refuse
        return
    expected = by_hand(case, area)
    assert found.sizes == expected.sizes
    np.testing.assert_allclose(found.reindex_like(expected).transpose(*expected.dims), expected, rtol=1e-9)
