import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import close, kg, said, shapes, sites, totals, toy, yearly

import gridpcb
from gridpcb import InputError
from gridpcb.profiles.time_zones import clock_of, local_zones
from gridpcb.readers.shapes import bundled_shapes, read_shapes

DAYS = np.array([31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
HEATING = np.array([1.7, 1.5, 1.3, 1, 0.7, 0.4, 0.2, 0.4, 0.7, 1.05, 1.4, 1.65])  # TNO's sector C
AT_EIGHT = pd.DataFrame({"period": "hour", "index": range(24), "factor": np.eye(24)[8]})
WARM_JULY = xr.DataArray(
    np.where(np.arange(12) == 6, 300.0, 290.0)[:, None, None] * np.ones((2, 2)),
    {"time": pd.date_range("2020-01", periods=12, freq="MS"), "lat": [49, 53], "lon": [9, 13]},
    attrs={"units": "K"},
)


def hours(country, day, **options):
    """kg in each hour of a day, of 366 kg a year."""
    table = totals(country=country, source="1A1a", emission=366)
    usual = {"time_factors": AT_EIGHT, "placement": "population", "step": "hour", "dates": f"{day}:{day}"}
    return yearly(toy(totals=table, boundaries=shapes(**{country: (10, 50, 12, 52)}), **usual | options))


@pytest.mark.parametrize(
    ("country", "day", "options", "utc"),
    [
        ("DE", "2020-07-01", {}, 8),
        ("DE", "2020-07-01", {"time_zone": "local"}, 7),
        ("DE", "2020-03-28", {"summer_time": True}, 7),
        ("DE", "2020-03-29", {"summer_time": True}, 6),
        ("DE", "2020-10-25", {"summer_time": True}, 7),
        ("DE", "2020-07-01", {"summer_time": True, "utc_offset": 0}, 8),
        ("IE", "2020-07-01", {"time_zone": "local"}, 8),
        ("RU", "2020-07-01", {"summer_time": True}, 5),
        ("US", "2020-07-01", {"time_zone": {"USA": "america/chicago"}}, 14),
        ("A", "2020-07-01", {"time_zone": "local"}, 7),
    ],
)
def test_eight_in_the_morning(country, day, options, utc):
    close(hours(country, day, **options), np.eye(24)[utc])


def test_a_half_hour_zone():
    close(hours("IN", "2020-07-01", time_zone="local"), (np.eye(24)[2] + np.eye(24)[3]) / 2)


def test_tno_is_in_local_time_unless_an_offset_is_given():
    for options, peak in [({}, 7), ({"summer_time": True}, 6), ({"utc_offset": 0}, 9)]:
        found = hours("FI", "2020-07-01", time_factors="tno", **options)
        assert found.argmax() == peak
        close(found.max() / found.min(), 1.22 / 0.71)


@pytest.mark.parametrize("zone", ["Europe/Dublin", "Australia/Sydney", "America/Sao_Paulo", "Europe/Moscow"])
def test_clocks_agree_with_pandas(zone):
    utc = pd.date_range("2010", "2013", freq="h", inclusive="left", tz="UTC")
    expected = utc.tz_convert(zone).tz_localize(None).to_numpy("datetime64[h]").astype(int)
    since_1970 = utc.tz_localize(None).to_numpy("datetime64[h]").astype(int)
    close(clock_of(zone, [2010, 2011, 2012], summer_time=True).local(since_1970), expected)


def test_zones_of_countries_and_regions():
    zones = local_zones(["UA", "XK", "ES", "ZZ"], bundled_shapes(), 2020)
    assert zones == {"UA": "Europe/Kyiv", "XK": "Europe/Skopje", "ES": "Europe/Madrid", "ZZ": "UTC"}
    regions = read_shapes(shapes(Galicia=(-8.5, 42.3, -7, 43.5), Nevada=(-119, 37, -115, 40), BE=(7.3, 46.7, 7.7, 47)))
    zones = local_zones(["Galicia", "BE"], regions, 2020)
    assert clock_of(zones["Galicia"], [2020], summer_time=False).offsets == (1,)
    assert zones["BE"] == "Europe/Zurich"


def test_an_unknown_zone():
    with pytest.raises(InputError, match="Europe/Vienna"):
        hours("AT", "2020-07-01", time_zone="Europe/Viena")


def test_a_year_keeps_its_total_with_summer_time_and_temperature():
    table = totals({"source": "1A4bi"}, {"source": "2K"})
    options = {"time_factors": "tno", "summer_time": True, "temperature": WARM_JULY, "d2": 9000}
    close(kg(toy(totals=table, step="day", **options)).sum(axis=0), [[20, 40], [60, 80]])


def test_heating_has_its_season():
    found = yearly(toy(totals=totals(source="1A4bi"), time_factors="tno", step="month"))
    close(found, 100 * HEATING * DAYS / (HEATING @ DAYS), 0.02)  # months differ in their weekends


@pytest.mark.parametrize("source", ["2K", "capacitors", "products", "5A", "kiln"])
def test_evaporation_and_unknown_sources_stay_even(source):
    result = toy(totals=totals(source=source, emission=366), time_factors="tno", step="month")
    close(yearly(result), DAYS)
    assert said(result, "stay even") == (source == "kiln")


def test_an_evaporating_site_in_industrys_total():
    options = {"totals": totals(source="B_Industry", emission=366), "sites": sites(source="2K", emission=366)}
    close(yearly(toy(**options, time_factors="tno", step="month")), DAYS)
    assert yearly(toy(**options, temperature=WARM_JULY, step="month")).argmax() == 6


def test_a_users_table_is_followed_to_the_letter():
    table = AT_EIGHT.assign(source="B_Industry")
    result = toy(totals=totals(source="2K", emission=366), time_factors=table, dates="2020-07-01", step="hour")
    close(yearly(result), np.eye(24)[8])
    assert said(result, "2K evaporates")


def test_the_default_d2_is_for_evaporating_pcb_alone():
    table = totals({"source": "2K"}, {"source": "1A4bi"}, {"source": "2K", "pollutant": "Hg"}, emission=366)
    result = toy(totals=table, temperature=WARM_JULY, step="month")
    weights = DAYS * np.where(np.arange(12) == 6, np.exp(9800 * (1 / 290 - 1 / 300)), 1)
    close(yearly(result), DAYS + 366 * weights / weights.sum())
    close(yearly(result, "hg"), DAYS)
    with pytest.raises(InputError, match="Without --d2"):
        toy(totals=table[1:], temperature=WARM_JULY, step="month")


def test_a_rerun_keeps_local_time(tmp_path):
    table = totals(country="LU", source="1A4bi")
    options = {"grid": "lonlat:5,49,7,51,1", "dates": "2020-07-01", "step": "hour", "cache": False}
    first = gridpcb.run(totals=table, time_factors="tno", output=tmp_path / "a.nc", **options)
    close(yearly(gridpcb.run(tmp_path / "a.nc")), yearly(first))
