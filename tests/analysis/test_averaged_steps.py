"""Averaged time steps are refused, and selected ones keep their mass."""

import pytest
import xarray as xr
from helpers import close, output_of, shapes, tool, toy

import gridpcb
from gridpcb import InputError

HOURS = {"step": "hour", "dates": "2020-01-01:2020-01-02"}
WEEK = {"step": "day", "dates": "2020-01-01:2020-01-07"}


@pytest.mark.parametrize(
    ("keys", "window"),
    [({"step": "month"}, window) for window in (2, 3, 6, 12)]
    + [({"step": "day"}, window) for window in (2, 7, 61)]
    + [(HOURS, 3), (HOURS, 24), (WEEK, 7), ({"years": "2020:2023"}, 2)],
)
def test_coarsened_steps_are_refused(keys, window):
    data = toy(**keys).dataset.coarsen(time=window, boundary="trim").mean()
    for use in (data.gridpcb.totals, data.gridpcb.mass, lambda: gridpcb.hotspots(data)):
        with pytest.raises(InputError, match="averaged"):
            use()


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data.resample(time="7D").mean(),
        lambda data: data.resample(time="MS").mean(),
        lambda data: data.groupby("time.month").mean(),
        lambda data: data.coarsen(time=3).max(),
        lambda data: data.coarsen(time=3, coord_func="min").mean(),
    ],
)
@pytest.mark.parametrize("opened", [gridpcb.open, xr.load_dataset])
def test_other_averages_of_a_file_are_refused(change, opened, tmp_path):
    path = toy(step="day", dates="2020-01-01:2020-02-29").write(tmp_path / "a.nc")
    with opened(path) as data, pytest.raises(InputError, match="Select with"):
        change(data.load()).gridpcb.totals()


def test_saving_does_not_hide_an_average(tmp_path):
    toy(step="day").dataset.coarsen(time=3).mean().to_netcdf(tmp_path / "a.nc")
    with pytest.raises(InputError, match="averaged"):
        gridpcb.hotspots(tmp_path / "a.nc")


@pytest.mark.parametrize(
    ("step", "select", "days"),
    [
        ("month", lambda data: data.isel(time=[1, 4, 7, 10]), 29 + 31 + 31 + 30),
        ("day", lambda data: data.isel(time=slice(1, 10, 3)), 3),
        ("day", lambda data: data.sel(time=data.time.dt.weekday == 0), 52),
        ("day", lambda data: data.isel(time=[5]), 1),
        ("day", lambda data: data.where(data.lat > 0).isel(time=[5]), 1),
        ("day", lambda data: data.isel(time=[3, 2, 1]), 3),
    ],
)
def test_selected_steps_keep_their_mass(step, select, days, tmp_path):
    with gridpcb.open(toy(step=step).write(tmp_path / "a.nc")) as data:
        close(select(data).gridpcb.totals("pcb"), 100 * days / 366)


def test_cdos_averages_count_unless_they_join_years(tmp_path):
    toy(years="2020:2021", step="month", output=tmp_path / "a.nc")
    for operator in ("yearmean", "timmean"):
        output_of(tool("cdo"), "-s", operator, "-selname,pcb", tmp_path / "a.nc", tmp_path / f"{operator}.nc")
    close(gridpcb.open(tmp_path / "yearmean.nc").gridpcb.totals(), [100, 100])
    with pytest.raises(InputError, match="second year"):
        gridpcb.open(tmp_path / "timmean.nc").gridpcb.by_region(shapes(A=(10, 50, 12, 52)))
