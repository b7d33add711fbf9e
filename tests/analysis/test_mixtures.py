"""xarray pairs a year with its January, and a cell with one at its centre. The part must not stand for the whole."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import close, people, shapes, toy
from matplotlib.figure import Figure

import gridpcb
from gridpcb import InputError

COLD_JANUARY = pd.DataFrame({"period": "month", "index": range(1, 13), "factor": [3, *[1] * 11]})


def without_attributes(first, second):
    with xr.set_options(keep_attrs=False):
        return first[["pcb"]] - second[["pcb"]]


def joined(first, second):
    return xr.concat([first[["pcb"]], second[["pcb"]]], "scenario", join="inner", data_vars="all")


MIXTURES = {
    "inner join": joined,
    "one member": lambda first, second: joined(first, second).isel(scenario=1),
    "no attributes": without_attributes,
    "arrays": lambda first, second: (first.pcb - second.pcb).to_dataset(),
    "assigned": lambda first, second: first.assign(pcb=second.pcb),
    "one subset": lambda first, second: first - second[["pcb"]],
}


@pytest.fixture(scope="module", params=["result", "file"])
def runs(request, tmp_path_factory):
    """100 kg in 2020 and in 2021, by year and by month."""
    results = [toy(years="2020:2021"), toy(years="2020:2021", step="month", time_factors=COLD_JANUARY)]
    if request.param == "result":
        return [result.dataset for result in results]
    folder = tmp_path_factory.mktemp("steps")
    return [gridpcb.open(result.write(folder / f"{number}.nc")) for number, result in enumerate(results)]


@pytest.mark.parametrize("mixture", MIXTURES)
def test_january_does_not_stand_for_its_year(runs, mixture):
    with pytest.raises(InputError, match="one month of a result for a year"):
        MIXTURES[mixture](*runs).gridpcb.totals("pcb")


@pytest.mark.parametrize("order", [1, -1])
def test_a_flux_is_not_assigned_to_other_steps_even_when_loaded(runs, order):
    first, second = (dataset.compute() for dataset in runs[::order])
    with pytest.raises(InputError, match="the same --step"):
        first.assign(pcb=second.pcb).gridpcb.totals("pcb")


def test_a_day_does_not_stand_for_its_month():
    monthly, daily = (toy(step=step, dates="2020-01-01:2020-02-29").dataset for step in ("month", "day"))
    with pytest.raises(InputError, match="one day of a result"):
        gridpcb.hotspots(monthly.assign(pcb=daily.pcb))


def test_a_yearly_flux_may_be_repeated_in_its_months(runs):
    yearly, monthly = runs
    repeated = yearly.pcb.reindex(time=monthly.time, method="ffill")
    close(monthly.assign(pcb=repeated).gridpcb.totals("pcb").pcb, [100, 100])


def test_the_true_mean_of_the_months_may_stand_for_the_year(runs):
    yearly, monthly = runs
    days = monthly.time.dt.days_in_month
    mean = (monthly.pcb * days).resample(time="YS").sum() / days.resample(time="YS").sum()
    close(yearly.assign(pcb=mean.assign_attrs(yearly.pcb.attrs)).gridpcb.totals("pcb").pcb, [100, 100])


def on_grid(grid):
    """100 kg in two blocks of nine cells of one degree. The middle of each has 10 kg, and the others 5 kg."""
    population = people(np.tile([[1, 1, 1], [1, 2, 1], [1, 1, 1]], 2))
    return toy(population=population, boundaries=shapes(A=(10, 50, 16, 53)), grid=f"lonlat:{grid}")


@pytest.fixture(scope="module", params=["result", "file"])
def grids(request, tmp_path_factory):
    results = [on_grid("10,50,16,53,3"), on_grid("10,50,16,53,1")]
    if request.param == "result":
        return [result.dataset for result in results]
    folder = tmp_path_factory.mktemp("grids")
    return [gridpcb.open(result.write(folder / f"{number}.nc")) for number, result in enumerate(results)]


@pytest.mark.parametrize("mixture", MIXTURES)
def test_the_middle_cell_does_not_stand_for_its_neighbours(grids, mixture):
    with pytest.raises(InputError, match=r"remap first|the same grid"):
        MIXTURES[mixture](*grids).gridpcb.totals("pcb")


@pytest.mark.parametrize("order", [1, -1])
def test_arithmetic_on_different_grids_is_refused_when_loaded_too(grids, order):
    first, second = (dataset.compute() for dataset in grids[::order])
    for mixture in (
        first - second,
        without_attributes(first, second),
        (first.pcb - second.pcb).to_dataset(),
        first.assign(pcb=second.pcb),
    ):
        with pytest.raises(InputError, match="remap first"):
            mixture.gridpcb.totals("pcb")


def test_results_are_subtracted_once_they_share_their_cells(grids):
    coarse, fine = grids
    wider = on_grid("7,47,19,56,1").dataset
    close((coarse * 3 - fine.gridpcb.remap("lonlat:10,50,16,53,3")).gridpcb.totals("pcb").pcb, 200, rtol=1e-6)
    close((wider * 3 - fine).gridpcb.totals("pcb").pcb, 200)
    close((fine * 3 - wider)[["pcb"]].gridpcb.totals("pcb").pcb, 200)


def test_a_mean_of_small_cells_may_stand_for_the_large_one(grids):
    coarse, fine = grids
    mean = (fine.pcb * fine.cell_area).coarsen(lat=3, lon=3).sum() / coarse.cell_area.variable
    close(coarse.assign(pcb=mean.assign_attrs(coarse.pcb.attrs)).gridpcb.totals("pcb").pcb, 100)


def test_a_large_cells_flux_may_be_repeated_in_its_small_ones(grids):
    coarse, fine = grids
    repeated = coarse.pcb.reindex(lat=fine.lat, lon=fine.lon, method="nearest")
    close(fine.assign(pcb=repeated).gridpcb.totals("pcb").pcb, 100)


@pytest.mark.parametrize("is_loaded", [False, True])
@pytest.mark.parametrize("order", [1, -1])
def test_years_and_months_may_follow_each_other(runs, order, is_loaded):
    first, second = runs[::order]
    parts = [first.sel(time=slice("2020", "2020")), second.sel(time=slice("2021", "2021"))]
    mixed = xr.concat(parts, "time", data_vars="minimal", coords="minimal", compat="override")
    if is_loaded:
        mixed = mixed.compute()
    close(mixed.gridpcb.totals("pcb").pcb, [100, 100])
    with pytest.raises(InputError, match="cannot mix steps"):
        gridpcb.plot(mixed, kind="series", ax=Figure().subplots())


def test_january_does_not_stand_for_a_year_that_months_follow(runs):
    yearly, monthly = runs
    parts = [yearly.isel(time=[0]), monthly.isel(time=slice(12, None))]
    mixed = xr.concat(parts, "time", data_vars="minimal", coords="minimal", compat="override")
    with pytest.raises(InputError, match="one month of a result for a year"):
        mixed.assign(pcb=monthly.pcb).gridpcb.totals("pcb")


def test_a_flux_may_be_repeated_in_only_some_years_or_large_cells(runs, grids):
    yearly, monthly = runs
    in_2020 = yearly.pcb.reindex(time=monthly.time[:12], method="ffill")
    close(monthly.assign(pcb=in_2020).gridpcb.totals("pcb").pcb, [100, 0])
    coarse, fine = grids
    in_the_west = coarse.pcb.reindex(lat=fine.lat, lon=fine.lon[:3], method="nearest")
    close(fine.assign(pcb=in_the_west).gridpcb.totals("pcb").pcb, 50)


def test_an_added_flux_is_refused_only_when_it_is_asked_for(runs):
    yearly, monthly = runs
    both = yearly.assign(january=monthly.pcb)
    close(both.gridpcb.totals("pcb").pcb, [100, 100])
    close(both.gridpcb.mass("pcb").sum(), 200)
    for ask in (both.gridpcb.totals, lambda: both.gridpcb.mass("january")):
        with pytest.raises(InputError, match="january takes one month"):
            ask()


COMBINATIONS = {
    "abs": lambda first, second: abs(second - first),
    "clip": lambda first, second: (second - first).clip(min=0),
    "persist": lambda first, second: (first - second).persist(),
}
KEEPING_FIRST_STAMPS = {
    "maximum": np.maximum,
    "where": lambda first, second: xr.where(first > 0, first, second.reindex_like(first)),
}


@pytest.mark.parametrize("name", COMBINATIONS | KEEPING_FIRST_STAMPS)
def test_a_mixture_shows_through_any_function(name, runs, grids):
    combine = (COMBINATIONS | KEEPING_FIRST_STAMPS)[name]
    for first, second in (runs, grids):
        flux = combine(first.pcb, second.pcb)
        with pytest.raises(InputError, match=r"the same --step|remap first"):
            first.assign(pcb=flux).gridpcb.totals("pcb")


@pytest.mark.parametrize("name", COMBINATIONS)
def test_arithmetic_shows_a_mixture_when_loaded_and_saved_too(name, runs, grids, tmp_path):
    for number, (first, second) in enumerate((runs, grids)):
        mixed = first.assign(pcb=COMBINATIONS[name](first.pcb.compute(), second.pcb.compute()))
        mixed.to_netcdf(tmp_path / f"{number}.nc")
        for data in (mixed, gridpcb.open(tmp_path / f"{number}.nc"), xr.load_dataset(tmp_path / f"{number}.nc")):
            with pytest.raises(InputError, match=r"the same --step|remap first"):
                data.gridpcb.totals("pcb")


def test_a_mixture_shows_when_xarray_keeps_the_first_ones_cell_areas(grids):
    coarse, fine = (dataset.compute() for dataset in grids)
    with xr.set_options(arithmetic_compat="override"), pytest.raises(InputError, match="remap first"):
        (coarse - fine).gridpcb.totals("pcb")


def test_a_lazy_mean_of_the_months_may_be_taken_from_its_year(runs):
    yearly, monthly = runs
    days = monthly.time.dt.days_in_month
    mean = monthly.pcb.weighted(days).mean("time")
    close(yearly.assign(pcb=yearly.pcb * 3 - mean).gridpcb.totals("pcb").pcb.sum(), 400, rtol=1e-3)
    repeated = yearly.pcb.reindex(time=monthly.time, method="ffill")
    close(monthly.assign(pcb=monthly.pcb * 3 - repeated).gridpcb.totals("pcb").pcb, [200, 200])
