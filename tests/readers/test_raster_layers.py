"""Steps, sectors, years and classes of a proxy. All data is made up, but for the file that is named."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from helpers import close, geotiff, kg, people, shared, totals, toy

import gridpcb
from gridpcb import InputError

WEST, EAST, BOTH = (people([row, [0, 0]]) for row in ([1, 0], [0, 3], [1, 3]))


def southern_kg(proxy, years=(2020,)):
    national = totals(*({"year": year} for year in years), source="2C1")
    return kg(toy(totals=national, proxies={"2C1": proxy}))[:, 0]


def stacked(maps, **coordinate):
    ((name, values),) = coordinate.items()
    return xr.concat(maps, pd.Index(values, name=name)).rename("hg")


@pytest.mark.parametrize(
    ("choice", "expected"),
    [("sector=1", [0, 100]), ("hg,sector=energy", [100, 0]), ("sector=0+1", [25, 75]), ("sector=all", [25, 75])],
)
def test_a_sector_is_chosen_by_its_number_or_name(choice, expected, tmp_path):
    array = stacked([WEST, EAST], sector=[0, 1])
    array.sector.attrs["ids"] = "0: Energy; 1: Industrial"
    array.to_netcdf(tmp_path / "i.nc")
    close(southern_kg(f"{tmp_path / 'i.nc'}:{choice}"), expected)


@pytest.mark.parametrize(
    ("select", "words"),
    [({}, "Choose a level from 20.0, 90.0"), ({"level": 5}, "no level '5'"), ({"z": 0}, "no dimension")],
)
def test_a_level_must_be_one_of_the_variables(select, words):
    array = stacked([WEST, EAST], level=[20.0, 90.0])
    close(southern_kg({"file": array, "select": {"level": 90}}), [0, 100])
    with pytest.raises(InputError, match=words):
        southern_kg({"file": array, "select": select})


@pytest.mark.parametrize("axis", [{"time": pd.to_datetime(["2000-07-01", "2010-07-01"])}, {"year": [2000, 2010]}])
def test_each_year_follows_the_nearest_map(axis):
    array = stacked([WEST, EAST], **axis)
    close(southern_kg(array, (1990, 2005, 2006, 2020)), [[100, 0], [100, 0], [0, 100], [0, 100]])
    close(southern_kg({"file": array, "select": dict.fromkeys(axis, "all")}), [25, 75])
    close(southern_kg({"file": array, "select": dict.fromkeys(axis, 2000)}), [100, 0])


def test_the_months_of_one_winter_are_averaged_unless_one_is_chosen(tmp_path):
    array = stacked([WEST, EAST], time=pd.to_datetime(["2019-12-15", "2020-01-15"]))
    close(southern_kg(array), [25, 75])
    close(southern_kg({"file": array, "select": {"time": "2019-12"}}), [100, 0])
    array.to_netcdf(tmp_path / "p.nc")
    close(kg(toy(population=tmp_path / "p.nc", population_band="time=1"))[0, 0], [0, 100])


def test_cell_areas_are_no_weights(tmp_path):
    area = people([[1, 1], [1, 1]]).assign_attrs(standard_name="cell_area")
    close(southern_kg(xr.Dataset({"hg": BOTH, "a": area})), [25, 75])
    with pytest.raises(InputError, match="area of its cells"):
        southern_kg(xr.Dataset({"a": area}))
    points = {"lons": ("n", [10.5, 11.5], {"units": "degrees_east"}), "hg": ("n", [4.0, 1.0])}
    xr.Dataset({"a": area, "lats": ("n", [50.5, 50.5], {"units": "degrees_north"}), **points}).to_netcdf(
        tmp_path / "l.nc"
    )
    close(southern_kg(str(tmp_path / "l.nc")), [80, 20])


def land_cover(path, southern_row):
    with rasterio.open(geotiff(path, [[0, 0], southern_row], dtype="uint8"), "r+") as file:
        file.write_colormap(1, dict.fromkeys(range(30), (0, 0, 0)))
    return str(path)


def test_classes_are_no_weights(tmp_path):
    cover = land_cover(tmp_path / "c.tif", [3, 27])
    with pytest.raises(InputError, match=r"\(3, 27\) are classes"):
        southern_kg(cover)
    close(southern_kg(f"{cover}:classes=3"), [100, 0])
    close(southern_kg({"file": cover, "classes": [3, 27]}), [50, 50])
    close(southern_kg({"file": cover, "classes": {"3": 4, "27": 1}}), [80, 20])
    close(southern_kg({"file": cover, "kind": "count"}), [10, 90])
    close(southern_kg(land_cover(tmp_path / "mask.tif", [0, 1])), [0, 100])
    with pytest.raises(InputError, match="are classes"):
        southern_kg(BOTH.assign_attrs(flag_values=np.array([1, 3])))


def test_corine_puts_industry_on_its_own_pixels():
    path = shared("data/official/clc2018_v2020_20u1.tif")
    options = {"totals": totals(country="PT", source="2C1"), "grid": "lonlat:-25.9,37.6,-25.1,38,0.4"}
    assert "are classes" in gridpcb.check(proxies={"2C1": path}, **options).problems[0]
    with rasterio.open(path) as file:
        halves = [(half == 3).sum() for half in np.hsplit(file.read(1), 2)]
    close(kg(gridpcb.run(proxies={"2C1": f"{path}:classes=3"}, **options)), 100 * np.divide(halves, sum(halves)), 1e-3)
