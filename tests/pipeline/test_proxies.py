"""Proxies in the forms that users have. The toy has 10, 20 (south) and 30, 40 people in cells of one degree."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from helpers import assert_closed, close, geotiff, kg, people, said, shapes, shared, totals, toy, yearly
from hypothesis import given
from hypothesis import strategies as st

import gridpcb
from gridpcb import InputError

TWO = {"totals": totals({}, {"country": "B"}, source="x"), "boundaries": shapes(A=(10, 50, 11, 52), B=(11, 50, 12, 52))}
CEIP_HEADER = "# Format: ISO2;YEAR;SECTOR;POLLUTANT;LONGITUDE;LATITUDE;UNIT;EMISSION\n"


def by_proxy(proxy, **options):
    return toy(**{"totals": totals(source="x"), "proxies": {"x": proxy}} | options)


def features(*geometry, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(geometry), crs=4326)


def test_points_count_by_their_weight_or_alike(tmp_path):
    points = pd.DataFrame({"lon": [10.5, 11.0], "lat": [50.5, 51.0], "MW": [1, 3]})
    points.to_csv(tmp_path / "points.csv", index=False)
    close(kg(by_proxy(f"{tmp_path / 'points.csv'}:MW")), [[25, 0], [0, 75]])
    close(kg(by_proxy(points.rename(columns={"MW": "weight"}))), [[25, 0], [0, 75]])
    alike = by_proxy(points)
    close(kg(alike), [[50, 0], [0, 50]])
    assert said(alike, "no column 'weight'", "MW")
    assert alike.budget.note[0] == "spread by the proxy for x" and alike.budget.area_kg[0] == 100


def test_an_empty_file_and_years_in_a_proxy_are_named(tmp_path):
    (tmp_path / "empty.csv").touch()
    with pytest.raises(InputError, match="It is empty"):
        by_proxy(tmp_path / "empty.csv")
    assert said(
        by_proxy(pd.DataFrame({"lon": [10.5], "lat": 50.5, "weight": 1, "closed": 1990})), "all years", "closed"
    )


def test_a_line_counts_by_its_length_in_each_cell():
    road = shapely.LineString([(10.753, 50.5), (11.753, 50.5)])
    close(kg(by_proxy(features(road))), [[24.7, 75.3], [0, 0]], rtol=1e-7)


def test_a_lines_weight_is_its_whole_amount_unless_it_is_a_density():
    short, long = shapely.LineString([(10.1, 50.5), (10.3, 50.5)]), shapely.LineString([(11.1, 50.5), (11.7, 50.5)])
    roads = features(short, long, traffic=[3, 1])
    close(kg(by_proxy({"file": roads, "weight": "traffic"})), [[75, 25], [0, 0]])
    close(kg(by_proxy({"file": roads, "weight": "traffic", "kind": "density"})), [[50, 50], [0, 0]], rtol=1e-7)


@pytest.mark.parametrize("crs", [4326, 3035])
def test_a_polygons_weight_is_divided_by_area(crs, tmp_path):
    zones = features(shapely.box(10.5, 50.2, 11.25, 50.4), shapely.box(11.2, 51.2, 11.4, 51.4), weight=[3, 1])
    zones.geometry = shapely.segmentize(zones.geometry.values, 0.01)
    zones.to_crs(crs).to_file(tmp_path / "zones.gpkg")
    close(kg(by_proxy(tmp_path / "zones.gpkg")), [[50, 25], [0, 25]], rtol=1e-5)


def test_a_border_divides_a_feature_unless_its_country_is_stated():
    across, north = shapely.box(10.5, 50.2, 11.5, 50.4), shapely.box(10.2, 51.2, 10.4, 51.4)
    close(kg(by_proxy(features(across, north, weight=[2, 3]), **TWO)), [[25, 100], [75, 0]], rtol=1e-7)
    stated = features(across, north, weight=[2, 3], country="A")
    close(kg(by_proxy(stated, **TWO)), [[20, 20 + 100 / 3], [60, 200 / 3]], rtol=1e-7)


def test_an_empty_proxy_falls_back_to_population_and_not_to_land(tmp_path):
    result = by_proxy(geotiff(tmp_path / "proxy.tif", [[1, 0], [0, 0]]), **TWO)
    close(kg(result), [[0, 100 / 3], [100, 200 / 3]])
    assert list(result.budget.note) == ["spread by the proxy for x", "spread by population"]
    assert said(result, "is empty in B") and not said(result, "land area")


def test_a_mix_in_a_scenario_file(tmp_path):
    geotiff(tmp_path / "north.tif", [[900, 0], [0, 0]])
    (tmp_path / "south.csv").write_text("lon,lat\n11.5,50.5\n")
    (tmp_path / "mix.toml").write_text(
        '[proxies]\nx = [{ file = "north.tif", share = 0.5 }, { file = "south.csv", share = 0.3 }, '
        '{ file = "population", share = "20%" }]'
    )
    result = toy(scenario=tmp_path / "mix.toml", totals=totals(source="x"))
    close(kg(result), [[2, 34], [56, 8]])
    assert result.budget.note[0] == "80% spread by the proxy for x; 20% spread by population"
    with pytest.raises(InputError, match="would replace the input"):
        result.write(tmp_path / "south.csv")


def test_the_part_of_a_mix_that_is_empty_follows_population():
    west, east = pd.DataFrame({"lon": [10.5], "lat": 50.5}), pd.DataFrame({"lon": [11.5], "lat": 50.5})
    result = by_proxy([{"file": west, "share": 0.6}, {"file": east, "share": 0.4}], **TWO)
    close(kg(result), [[60 + 10, 40 + 20], [30, 40]])


@pytest.mark.parametrize("units", ["kg m-2 s-1", "kg/m2/s", "t km**-2", "g/(m^2 s)", "kg per ha"])
def test_a_flux_is_weighted_by_area(units):
    flux = people([[1, 1], [1, 1]], south=0, step=30).assign_attrs(units=units)
    world = {"boundaries": shapes(A=(10, 0, 70, 60)), "grid": "lonlat:10,0,70,60,60,30"}
    south = 100 * np.sin(np.radians(30)) / np.sin(np.radians(60))
    close(kg(by_proxy(flux, **world)), [south, 100 - south], rtol=5e-3)  # the ellipsoid against the sphere
    close(kg(by_proxy({"raster": flux, "kind": "count"}, **world)), [50, 50])
    close(kg(by_proxy(flux.assign_attrs(units="t/yr"), **world)), [50, 50])


def test_an_earlier_output_serves_as_a_proxy(tmp_path):
    toy(population=people([[4, 3], [2, 1]]), step="month", output=tmp_path / "earlier.nc")
    close(kg(by_proxy(f"{tmp_path / 'earlier.nc'}:pcb")), [[40, 30], [20, 10]], rtol=1e-3)


def test_time_steps_count_by_their_lengths():
    steps = xr.concat([people([[1, 0], [0, 0]]), people([[0, 1], [0, 0]])], "time")
    series = xr.Dataset({"v": steps, "time_bnds": (("time", "bnds"), [[0, 1], [1, 4]])}, {"time": [0, 1]})
    close(kg(by_proxy(series)), [[25, 75], [0, 0]])


def test_each_country_follows_its_own_rows_of_a_ceip_grid(tmp_path):
    rows = ["AT;10.95;50.55;Mg;3", "CH;10.95;50.55;Mg;1", "AT;10.05;51.55;Mg;1", "CH;11.55;51.55;Mg;4"]
    lines = [row.replace(";", ";2019;N14 B_Industry;BaP;", 1) for row in rows]
    (tmp_path / "grid.txt").write_text(CEIP_HEADER + "\n".join([*lines, "AT;2019;N14 J_Waste;BaP;11.55;50.55;Mg;9"]))
    countries = {
        "totals": totals({"country": "AT"}, {"country": "CH"}, source="2K"),
        "boundaries": shapes(AT=(10, 50, 10.97, 52), CH=(10.97, 50, 12, 52)),
    }
    for name in ("B_Industry", "2K"):
        close(kg(toy(**countries, proxies={name: tmp_path / "grid.txt"})), [[75 + 20, 0], [25, 80]], rtol=1e-7)
    with pytest.raises(InputError, match="Name one"):
        toy(**countries, proxies={"all": tmp_path / "grid.txt"})


def test_a_real_ceip_grid_comes_back_cell_by_cell():
    path = shared("data/reference/SOx_A_PublicPower_2021_GRID_2019.txt.gz")
    rows = pd.read_csv(path, sep=";", comment="#", header=None, names=range(8), keep_default_na=False)
    own = rows[rows[0] == "BG"].groupby([5, 4])[7].sum()
    result = gridpcb.run(totals=totals(country="BG", source="1A1a"), proxies={"A_PublicPower": path})
    mass = xr.DataArray(kg(result)[0], {"lat": result.dataset.lat, "lon": result.dataset.lon})
    largest = own.nlargest(20)
    found = [mass.sel(lat=lat, lon=lon, method="nearest").item() for lat, lon in largest.index]
    close(found, 100 * largest / own.sum(), rtol=1e-6)


@pytest.mark.parametrize(
    ("proxy", "cause"),
    [
        (pd.DataFrame({"lon": [10.5], "lat": 50.5, "weight": -1}), "negative"),
        (pd.DataFrame({"lon": [10.5], "lat": 50.5, "weight": None}), "empty"),
        (pd.DataFrame({"lon": [None], "lat": 50.5}), "no place"),
        ({"file": pd.DataFrame({"lon": [10.5], "lat": 50.5}), "weight": "MW"}, "no column 'MW'"),
        (features(shapely.Point(10.5, 50.5), shapely.box(10, 50, 11, 51)), "mixes points"),
        ([{"file": "a.tif", "share": 0.5}, {"file": "b.tif", "share": 0.4}], "add up to 0.9"),
        (pd.DataFrame({"lon": [50.5], "lat": 10.5, "country": "A"}), "swapped"),
        (pd.DataFrame({"lon": [0], "lat": 0, "country": "A"}), r"at \(0, 0\)"),
        (["a.tif", "b.tif"], "Give each part a share"),
    ],
)
def test_a_bad_proxy_is_refused(proxy, cause):
    with pytest.raises(InputError, match=cause):
        by_proxy(proxy)


@given(st.integers(0, 10**6), st.sampled_from(["lonlat:10,50,11.5,52,0.25", "emep-50km"]))
def test_random_features_keep_every_kilogram(seed, grid):
    random = np.random.default_rng(seed)
    corners = random.uniform([9, 49], [13, 53], (3, 4, 2))
    geometry = shapely.MultiPoint(corners[0]), shapely.LineString(corners[1]), shapely.Polygon(corners[2])
    result = by_proxy(features(*geometry, weight=random.random(3)), grid=grid, **TWO)
    assert_closed(result.budget)
    close(yearly(result) + result.budget.outside_kg.sum(), 200)


def test_the_word_population_is_no_folder_of_that_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "population").mkdir()
    (tmp_path / "population" / "x.txt").write_text(CEIP_HEADER + "AT;2020;N14 B_Industry;PCB;10.05;50.05;kg;1\n")
    (tmp_path / "run.toml").write_text('[proxies]\nx = "./population"\n')
    close(kg(by_proxy("population")), [[10, 20], [30, 40]])
    close(kg(toy(scenario="run.toml", totals=totals(source="x"))), [[100, 0], [0, 0]])


def test_two_choices_of_a_proxys_weight_must_agree(tmp_path):
    (tmp_path / "points.csv").write_text("lon,lat,MW,tonnes\n10.5,50.5,1,3\n11.5,51.5,3,1\n")
    file = f"{tmp_path / 'points.csv'}:MW"
    close(kg(by_proxy({"file": file, "weight": "MW"})), [[25, 0], [0, 75]])
    with pytest.raises(InputError, match="Give one of them"):
        by_proxy({"file": file, "weight": "tonnes"})
