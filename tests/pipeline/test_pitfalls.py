"""Small inputs on which gridding tools have failed. The answers are worked by hand."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
from helpers import close, geotiff, kg, people, said, shapes, sites, totals, toy, yearly

from gridpcb import InputError


def test_a_country_that_misses_the_cell_centre():
    close(kg(toy(boundaries=shapes(A=(10, 50, 10.3, 51)))), [[100, 0], [0, 0]])


@pytest.mark.parametrize("inhabitants", [5, 0])
def test_an_island_smaller_than_a_pixel(inhabitants):
    result = toy(boundaries=shapes(A=(11.2, 50.2, 11.21, 50.21)), population=people([[9, inhabitants], [9, 9]]))
    close(kg(result), [[0, 100], [0, 0]])
    assert said(result, "land area") == ("land area" in result.budget.note[0]) == (inhabitants == 0)


@pytest.mark.parametrize(("of_a", "expected"), [(100, [10, 97]), (50, [5, 52])])
def test_two_countries_in_one_cell(of_a, expected):
    result = toy(
        totals=totals({"emission": of_a}, {"country": "B", "emission": 7}),
        boundaries=shapes(A=(10, 50, 11.5, 50.5), B=(11.5, 50, 12, 50.5)),
        population=people([[10, 0, 90, 900], [0, 0, 0, 0]], step=0.5),
    )
    close(kg(result)[0, 0], expected)


def test_half_the_people_outside_the_grid():
    options = {"population": people([[1, 1], [0, 0]]), "grid": "lonlat:10,50,11,52,1"}
    result = toy(**options)
    close([yearly(result)[0], result.budget.outside_kg[0]], [50, 50])
    result = toy(**options, inside_grid=True)
    close([yearly(result)[0], result.budget.outside_kg[0]], [100, 0])


@pytest.mark.parametrize(("kind", "expected"), [("count", [50, 50]), ("density", [67.0, 33.0])])
def test_counts_and_densities(kind, expected):
    values = np.zeros((61, 2))
    values[[0, 60], 0] = 1
    result = toy(
        population=people(values, south=0),
        population_kind=kind,
        boundaries=shapes(A=(10, 0, 12, 61)),
        grid="lonlat:10,0,12,61,1",
    )
    close(kg(result)[0, [0, 60], 0], expected, rtol=5e-4)


def test_a_mollweide_raster_with_one_pixel(tmp_path):
    x, y = pyproj.Transformer.from_crs(4326, "ESRI:54009", always_xy=True).transform(11.5, 50.5)
    raster = geotiff(tmp_path / "m.tif", [[0, 0], [0, 7]], x - 1000, y + 1000, 1000, "ESRI:54009")
    close(kg(toy(population=raster)), [[0, 100], [0, 0]])


def test_nodata_nan_and_negative_pixels(tmp_path):
    close(kg(toy(population=geotiff(tmp_path / "a.tif", [[np.nan, 30], [10, -9]], nodata=-9))), [[25, 0], [0, 75]])
    with pytest.raises(InputError, match=r"row 2, column 2 is -9.*nodata"):
        toy(population=geotiff(tmp_path / "b.tif", [[0, 30], [10, -9]], nodata=-1))


def test_north_up_and_south_up(tmp_path):
    north_up = geotiff(tmp_path / "n.tif", [[3], [1]])
    south_up = geotiff(tmp_path / "s.tif", [[1], [3]], transform=rasterio.Affine(1, 0, 10, 0, 1, 50))
    for raster in (north_up, south_up):
        close(kg(toy(population=raster)), [[25, 0], [75, 0]])


def test_shapes_in_another_crs_or_none():
    outline = shapes(A=shapely.box(10.2, 50.2, 11.7, 51.9).segmentize(0.01))
    close(kg(toy(boundaries=outline.to_crs(3035))), kg(toy(boundaries=outline)), rtol=1e-6)
    with pytest.raises(InputError, match="has no CRS"):
        toy(boundaries=shapes(crs=None, A=(10, 50, 12, 52)))


def test_two_shapes_coded_minus_99():
    halves = [shapely.box(10, 50, 11, 52), shapely.box(11, 50, 12, 52)]
    named = gpd.GeoDataFrame({"ISO_A2": "-99", "NAME": ["France", "Norway"]}, geometry=halves, crs=4326)
    close(kg(toy(boundaries=named, totals=totals(country="FR"))), [[25, 0], [75, 0]])
    with pytest.raises(InputError, match=r"France.*Norway"):
        toy(boundaries=named.rename(columns={"NAME": "label"}), totals=totals(country="FR"))


def test_na_and_no_as_countries_and_as_values(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text(
        "country,year,source,pollutant,emission,unit\nNA,2020,a,PCB,3,kg\nNO,2020,a,PCB,4,kg\nNA,2020,b,PCB,NO,kg\nNO,2020,b,PCB,NA,kg\n"
    )
    budget = toy(totals=path, boundaries=shapes(NA=(10, 50, 11, 52), NO=(11, 50, 12, 52))).budget
    assert list(budget.country) == ["NA", "NA", "NO", "NO"]
    assert list(budget.total_kg) == [3, 0, 4, 0]
    assert list(budget.note[1::2]) == ["NO (not occurring)", "NA (not applicable)"]


def test_sectors_with_their_total_and_memo_items():
    amounts = {
        "1A1a": 60,
        "2K": 40,
        "NATIONAL TOTAL": 100,
        "1A3di(i)": 9,
        "11B": 5,
        "1A3bi(fu)": 2,
        "COMPLIANCE TOTAL (CLRTAP)": 100,
    }
    close(yearly(toy(totals=totals(*({"source": name, "emission": amount} for name, amount in amounts.items())))), 100)


def test_megagrams_and_milligrams():
    close([yearly(toy(totals=totals(unit=unit)))[0] for unit in ("Mg", "mg")], [1e5, 1e-4])


def test_a_site_within_and_over_its_total():
    close(kg(toy(sites=sites(emission=30))), [[37, 14], [21, 28]])
    over = toy(sites=sites(emission=101))
    close(kg(over), [[100, 0], [0, 0]])
    assert said(over, "scaled down")


def test_sites_that_fill_their_total_to_rounding():
    result = toy(totals=totals(emission=0.3), sites=sites({"emission": 0.1}, {"emission": 0.2}))
    close(kg(result), [[0.3, 0], [0, 0]])
    assert result.budget.area_kg[0] == 0
    assert not result.warnings


def test_sites_on_a_corner_and_in_one_cell():
    result = toy(sites=sites({"lon": 11, "lat": 51, "emission": 50}, {"emission": 20}, {"lon": 10.6, "emission": 30}))
    close(kg(result), [[50, 0], [0, 50]])


@pytest.mark.parametrize("stated", [{}, {"country": "A"}])
def test_sites_outside_at_zero_and_swapped(stated):
    rows = (
        {"name": "far", "lon": 11.5, "emission": 10},
        {"name": "zero", "lon": 0, "lat": 0},
        {"name": "mirror", "lon": 50.5, "lat": 10.5},
    )
    result = toy(sites=sites(*rows, **stated), population=people([[1, 0], [0, 0]]), grid="lonlat:10,50,11,52,1")
    assert list(result.budget[["total_kg", "area_kg", "sites_kg", "outside_kg"]].iloc[0]) == [100, 90, 0, 10]
    assert said(result, "(0, 0)", "zero") and said(result, "swapped", "mirror")


def test_a_leap_year():
    options = {"totals": totals(emission=366)}
    months, hours = toy(**options, step="month"), toy(**options, step="hour")
    close(yearly(months), [31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
    assert hours.dataset.sizes["time"] == 8784
    assert hours.dataset.time_bnds[-1, 1] == pd.Timestamp("2021-01-01")
    close(yearly(hours.dataset.isel(time=[0, 1416, 8783])), [1 / 24] * 3)
    close(yearly(toy(**options, step="day")), np.ones(366))


def test_a_raster_edited_under_the_same_name(tmp_path):
    for values, expected in (([[0, 0], [1, 0]], [[100, 0], [0, 0]]), ([[0, 1], [0, 0]], [[0, 0], [0, 100]])):
        close(kg(toy(population=geotiff(tmp_path / "r.tif", values), cache=True)), expected)


@pytest.mark.parametrize("step", ["0.0001", "1e-300"])
def test_a_mistyped_cell_size(step):
    with pytest.raises(InputError, match="over the limit"):
        toy(grid=f"lonlat:0,-50,100,50,{step}")
