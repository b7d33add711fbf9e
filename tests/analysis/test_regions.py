"""Sums over a user's regions. The toy's cells hold 10, 20 (south) and 30, 40 kg."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from helpers import CENSUS, EEA, ROOT, close, people, random_shape, shapes, shared, sites, totals, toy

import gridpcb
from gridpcb import GridpcbWarning, InputError

NUTS = "data/official/NUTS_RG_60M_2021_3035_LEVL_2.geojson"
NONE = "(in no region)"


def layer(*rows):
    """Each row is a name, a country and a box."""
    names, countries, boxes = zip(*rows, strict=True)
    geometry = [shapely.box(*box) for box in boxes]
    return gpd.GeoDataFrame({"name": names, "country": countries}, geometry=geometry, crs=4326)


def masses(*arguments, **options):
    return gridpcb.regions(*arguments, **options).groupby("region").mass_kg.sum().to_dict()


def two_countries(**options):
    """A and B share the one cell, with 100 and 10 kg."""
    return toy(
        totals=totals({}, {"country": "B", "emission": 10}),
        boundaries=shapes(A=(10, 50, 11, 52), B=(11, 50, 12, 52)),
        grid="lonlat:10,50,12,52,2",
        **options,
    )


def test_regions_are_ranked_in_total_and_per_km2(tmp_path):
    regions = layer(("small", "A", (11, 51, 12, 52)), ("large", "A", (10, 50, 11, 52)), ("away", "A", (0, 0, 1, 1)))
    result = toy(population=people([[20, 5], [30, 45]]))
    for _ in range(2):
        with pytest.warns(GridpcbWarning, match="5 kg a year lie in no region"):
            gridpcb.regions(result, regions, output=tmp_path / "r.gpkg")
    table = gpd.read_file(tmp_path / "r.gpkg")
    assert list(table.region) == ["large", "small", "away", NONE]
    close(table.mass_kg, [50, 45, np.nan, 5])
    close(table["rank"], [1, 2, np.nan, np.nan])
    close(table.rank_per_km2[:2], [2, 1])
    close(table.g_km2_yr[1], 45_000 / (111.195**2 * np.cos(np.radians(51.5))), rtol=1e-4)


def test_a_shared_cell_gives_each_country_its_own():
    regions = layer(("a1", "A", (10, 50, 10.2, 52)), ("a2", "A", (10.2, 50, 10.8, 52)), ("b", "B", (10.8, 50, 12, 52)))
    assert masses(two_countries(), regions) == pytest.approx({"a1": 25, "a2": 75, "b": 10})
    assert masses(two_countries(), regions, countries="B") == pytest.approx({"a1": 0, "a2": 0, "b": 10})
    assert masses(two_countries(), regions, "country") == pytest.approx({"A": 100, "B": 10})
    accessor = two_countries().dataset.gridpcb
    close(accessor.by_region(regions, "name").kg, [25, 75, 10])
    close(accessor.by_region(regions, "name", by_area=True).kg, [11, 33, 66])


def test_a_region_may_span_countries():
    assert masses(two_countries(), layer(("both", "A, B", (10, 50, 12, 52)))) == pytest.approx({"both": 110})


@pytest.mark.parametrize(("lon", "expected"), [(10.1, [40, 60]), (10.5, [10, 90]), (10.9, [10, 90])])
def test_a_site_counts_once_where_it_lies(lon, expected):
    """70 kg are spread, of which the western half of the western cells holds a seventh."""
    result = toy(sites=sites(lon=lon), population=people([[10, 20], [10, 30]]))
    close(result.dataset.gridpcb.by_region(shapes(west=(9, 49, 10.5, 53), east=(10.5, 49, 13, 53))).kg, expected)


def test_years_and_selections():
    result = toy(totals=totals({}, {"year": 2021, "emission": 50}), sites=sites(emission=10))
    everywhere = shapes(all=(9, 49, 13, 53))
    assert masses(result, everywhere) == pytest.approx({"all": 75})
    assert masses(result, everywhere, year=2021) == pytest.approx({"all": 50})
    assert masses(result.dataset.isel(lon=[1]), everywhere, year=2020) == pytest.approx({"all": 54})


@pytest.mark.parametrize("seed", range(4))
def test_no_mass_is_lost(seed):
    random = np.random.default_rng(seed)
    first = random_shape(random, 10, 50, 2, 0)
    second = random_shape(random, 10, 50, 2, 0).difference(first)
    result = two_countries(sites=sites(lon=random.uniform(10, 11)))
    close(gridpcb.regions(result, shapes(one=first, two=second)).mass_kg.sum(), 110)


def test_a_file_of_the_first_release():
    assert masses(ROOT / "tests/stored/format-1.nc", shapes(all=(0, 40, 20, 60))) == pytest.approx({"all": 100})


def test_bad_input(tmp_path):
    regions = layer(("a", "A", (10, 50, 12, 52)))
    regions.to_file(tmp_path / "r.geojson")
    with pytest.raises(InputError, match="Choose --field from"):
        gridpcb.regions(toy(), regions, "nom")
    with pytest.raises(InputError, match="would replace the input"):
        gridpcb.regions(toy(), tmp_path / "r.geojson", output=tmp_path / "r.geojson")
    with pytest.raises(InputError, match="End the name with"):
        gridpcb.regions(toy(), regions, output=tmp_path / "r.xls")


def test_nuts_2_gives_each_country_of_the_real_run_its_total():
    register = shared("data/reference/eprtr-air.csv.gz")
    result = gridpcb.run(totals=shared(EEA), sites=register, population=shared(CENSUS), years=2019, cache=False)
    table = gridpcb.regions(result, shared(NUTS), variable="hg")
    expected = result.budget.query("pollutant == 'Hg'").groupby("country").total_kg.sum()
    found = table.groupby("country").mass_kg.sum()
    close(found[expected.index], expected)
    assert not found.drop(expected.index).any()
    left = table[table.region == NONE]
    assert (left.mass_kg - left.sites_kg).sum() < 0.02 * expected.sum()


@pytest.fixture(scope="module")
def alps():
    rows = totals({"country": "AT"}, {"country": "CH", "emission": 400})
    return gridpcb.run(totals=rows, grid="lonlat:5,45,18,50,0.1", cache=False).dataset


@pytest.mark.parametrize("fields", [["NUTS_ID", "CNTR_CODE"], ["NUTS_ID"], []])
def test_france_gets_nothing_of_the_alps(alps, fields):
    nuts = gpd.read_file(shared(NUTS)).query("CNTR_CODE in ['AT', 'CH', 'FR', 'LI']")
    regions = nuts[[*fields, "geometry"]].assign(name=nuts.NUTS_ID.str.lower())
    table = gridpcb.regions(alps, regions, "name")
    sums = table.groupby(table.region.str[:2]).mass_kg.sum()
    left = table[table.region == NONE].set_index("country").mass_kg
    assert sums["fr"] == sums["li"] == 0
    close([sums["at"] + left["AT"], sums["ch"] + left["CH"]], [100, 400])
    assert left.sum() < 0.03 * 500


@pytest.mark.parametrize("alter", [lambda data: data * 2, lambda data: data.gridpcb.remap("lonlat:5,45,18,50,0.5")])
def test_nor_with_no_make_up(alps, alter):
    france = gpd.read_file(shared(NUTS)).query("CNTR_CODE == 'FR'")
    assert not alter(alps).gridpcb.by_region(france).kg.any()
