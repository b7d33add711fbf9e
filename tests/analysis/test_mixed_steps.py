"""xarray pairs a year with its January, whose flux must not then stand for the year."""

import pandas as pd
import pytest
import xarray as xr
from helpers import close, toy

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
    with pytest.raises(InputError, match="one month of a result for a longer step"):
        MIXTURES[mixture](*runs).gridpcb.totals("pcb")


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
