import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import close, kg, said, shared, sites, totals, toy, yearly
from hypothesis import given, settings
from hypothesis import strategies as st

import gridpcb
from gridpcb import InputError

DAYS = np.array([31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def factors(period, values, first=1, **columns):
    return pd.DataFrame({"period": period, "index": np.arange(len(values)) + first, "factor": values, **columns})


def temperatures(monthly, units="degC"):
    coordinates = {"time": pd.date_range("2020-01", periods=12, freq="MS"), "lat": [49, 53], "lon": [9, 13]}
    return xr.DataArray(
        np.broadcast_to(np.reshape(monthly, (12, -1, 1)), (12, 2, 2)), coordinates, attrs={"units": units}
    )


def test_monthly_factors_are_rates():
    table = factors("month", [2] + [1] * 11, source="a")
    result = toy(totals=totals({"source": "a"}, {"source": "b"}, emission=397), step="month", time_factors=table)
    close(yearly(result, "pcb_a"), [62, *DAYS[1:]])
    close(yearly(result, "pcb_b"), DAYS * 397 / 366)


def test_weekdays_and_hours_in_local_time():
    table = pd.concat([factors("weekday", [1, 0, 0, 0, 0, 0, 0]), factors("hour", np.eye(24)[8], first=0)])
    result = toy(
        totals=totals(emission=52), time_factors=table, utc_offset=1, dates="2020-01-05:2020-01-06", step="hour"
    )
    close(yearly(result), np.eye(48)[24 + 7])  # 6 January 2020 was the first of 52 Mondays
    assert "the whole year" in result.budget.note[0]


def test_an_incomplete_table_is_refused():
    with pytest.raises(InputError, match="0 to 23"):
        toy(time_factors=factors("hour", np.ones(24)), step="day")


def test_temperature_by_hand():
    result = toy(temperature=temperatures([20] * 6 + [30] + [20] * 5), d2=17_000, step="month")
    weights = DAYS * np.where(np.arange(12) == 6, np.exp(17_000 * (1 / 293.15 - 1 / 303.15)), 1)
    close(yearly(result), 100 * weights / weights.sum())


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_every_cell_keeps_its_annual_mass(seed):
    random = np.random.default_rng(seed)
    table = pd.concat([factors("weekday", random.random(7)), factors("month", random.random(12))])
    options = {
        "temperature": temperatures(random.uniform(240, 310, (12, 2)), "K"),
        "d2": random.uniform(0, 2e4),
        "time_factors": table,
    }
    close(kg(toy(**options, sites=sites(), step="month")).sum(axis=0), [[37, 14], [21, 28]])


def test_only_the_named_sources_follow_temperature():
    options = {"temperature": temperatures(np.arange(12)), "d2": 1e4, "temperature_sources": "a"}
    result = toy(totals=totals({"source": "a"}, {"source": "b"}, emission=366), step="month", **options)
    close(yearly(result, "pcb_b"), DAYS)
    assert yearly(result, "pcb_a").argmax() == 11 and said(
        toy(temperature=options["temperature"], d2=1e4), "--step month"
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"temperature": temperatures(np.arange(12), "K"), "d2": 1e4}, "units"), ({"d2": 1e4}, "go together")],
)
def test_bad_temperatures(options, cause):
    with pytest.raises(InputError, match=cause):
        toy(**options)


def test_summer_peaks_in_berlin_and_sydney():
    options = {"totals": totals({"country": "DE"}, {"country": "AU"}), "grid": "global-1"}
    result = gridpcb.run(
        **options, step="month", temperature=shared("data/other/air.2m.mon.ltm.1991-2020.nc"), d2=11_000
    )
    mass = result.dataset.gridpcb.mass()
    assert [int(mass.sel(lon=lon, lat=lat).values.argmax()) + 1 for lon, lat in ((13.5, 52.5), (151.5, -33.5))] == [
        7,
        1,
    ]
    close(kg(result).sum(axis=0), kg(gridpcb.run(**options)))
