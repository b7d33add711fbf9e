"""What a temperature file says of its months, values and axes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import close, kg, people, totals, toy

from gridpcb import InputError
from gridpcb.readers.temperature import read_temperature

KELVIN = 270.0 + np.arange(12)
STARTS = pd.date_range("2001-01", periods=12, freq="MS")
ENDS = pd.date_range("2001-02", periods=12, freq="MS")


def field(time=STARTS, lon=(9.0, 13.0), **attributes):
    values = KELVIN[:, None, None] * np.ones((2, len(lon)))
    axes = {"time": time, "lat": [49.0, 53.0], "lon": list(lon)}
    return xr.DataArray(values, axes, name="t", attrs={"units": "K"} | attributes)


def with_bounds(array, starts, ends, key="bounds"):
    data = array.to_dataset().assign(span=(("time", "nv"), np.column_stack([starts, ends])))
    data.time.attrs[key] = "span"
    data.time.encoding["units"] = data.span.encoding["units"] = "days since 2000-01-01"
    return data


def forms(data, path):
    data.to_netcdf(path)
    opened = [xr.load_dataset(path), xr.load_dataset(path, decode_cf=False)]
    return [path, *opened, *(each.t for each in opened)]


def means(source):
    return read_temperature(source, None, [2020]).monthly_means(None)


@pytest.mark.parametrize("key", ["bounds", "climatology"])
@pytest.mark.parametrize("more_years", [0, 1, 29])
def test_months_come_from_the_bounds(more_years, key, tmp_path):
    last_ends = ENDS + pd.DateOffset(years=more_years)
    for source in forms(with_bounds(field(last_ends), STARTS, last_ends, key), tmp_path / "t.nc"):
        close(means(source)[0, 0], KELVIN)
        assert not read_temperature(source, None, []).is_series


def test_bounds_from_the_first_stamp_to_the_last():
    last = STARTS + pd.DateOffset(years=9)
    close(means(with_bounds(field(last), STARTS, last))[0, 0], KELVIN)


def test_months_since_a_date():
    array = field(np.arange(12) + 0.5)
    array.time.attrs["units"] = "months since 1990-07-01"
    close(means(array)[0, 0], np.roll(KELVIN, 6))


def test_dates_that_a_user_has_put_in_place_of_the_files(tmp_path):
    data = field(np.arange(12.0)).to_dataset().assign(time_bnds=(("time", "nv"), np.arange(12.0)[:, None] + [0, 1]))
    data.time.attrs = {"units": "months since 1990-07-01", "bounds": "time_bnds"}
    data.to_netcdf(tmp_path / "t.nc")
    dated = xr.load_dataset(tmp_path / "t.nc", decode_times=False).assign_coords(time=STARTS)
    close(means(dated)[0, 0], KELVIN)
    dated.time.attrs["bounds"] = "time_bnds"
    close(means(dated.t)[0, 0], KELVIN)


def test_a_climatological_proxy_counts_by_the_lengths_of_its_months():
    steps = xr.concat([people([[1, 0], [0, 0]]), people([[0, 1], [0, 0]])], "time").assign_coords(time=STARTS[:2])
    data = with_bounds(steps.rename("t"), STARTS[:2], ENDS[:2] + pd.DateOffset(years=29))
    close(kg(toy(totals=totals(source="a", emission=59), proxies={"a": {"raster": data}})), [[31, 28], [0, 0]])


def test_packing_and_a_fill_value(tmp_path):
    array = field()
    array[:, 1, 1] = np.nan
    array.encoding = {"dtype": "int16", "scale_factor": 0.5, "add_offset": 200.0, "_FillValue": -1}
    for source in forms(array.to_dataset(), tmp_path / "t.nc"):
        close(means(source)[:, :, 0], [[270, 270], [270, np.nan]])


@pytest.mark.parametrize(("fill", "attributes"), [(9.969209968386869e36, {}), (0, {"valid_range": [150.0, 350.0]})])
def test_other_missing_values(fill, attributes):
    array = field(**attributes)
    array[:, 1, 1] = fill
    close(means(array)[:, :, 0], [[270, 270], [270, np.nan]])


def test_a_valid_range_left_behind_in_kelvin():
    celsius = (field() - 273.15).assign_attrs(units="degC", valid_range=[150.0, 350.0])
    close(means(celsius)[0, 0], KELVIN)


def test_one_undeclared_fill_value_in_a_long_series():
    series = xr.concat([field(STARTS + pd.DateOffset(years=year)) for year in range(19)], "time")
    series[0, 0, 0] = -99
    with pytest.raises(InputError, match=r"from -99 .* fill value"):
        means(series)


@pytest.mark.parametrize(
    ("lon", "expected"), [([0, 5, 350, 355], [-10, -5, 0, 5]), ([0, 120, 240, 360], [0, 120, 240, 360])]
)
def test_longitudes_are_one_run(lon, expected):
    assert list(read_temperature(field(lon=lon), None, []).x) == expected


def test_values_at_corners_stand_for_their_cells():
    data = field().to_dataset().assign(lon_bnds=(("lon", "nv"), [[9, 13], [13, 17]]))
    assert list(read_temperature(data, None, []).x) == [11, 15]
