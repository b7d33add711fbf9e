"""Grids that are given as a CRS and a cell size."""

import numpy as np
import pyproj
import pytest
import shapely
from helpers import close, people, said, shapes, sites, totals, toy, yearly

import gridpcb
from gridpcb import InputError


def extent(result):
    data = getattr(result, "dataset", result)
    x, y = (data.get(f"{one}_bnds", data.get(f"{other}_bnds")).values for one, other in (("x", "lon"), ("y", "lat")))
    return [x.min(), y.min(), x.max(), y.max()]


@pytest.mark.parametrize("text", ["EPSG:3035:10km", "epsg:3035,10000", "3035:10 km", "EPSG:3035 1e4m"])
def test_spellings(text):
    west, south, east, north = np.divide(
        pyproj.Transformer.from_crs(4326, 3035, always_xy=True).transform_bounds(10, 50, 12, 52), 1e4
    )
    result = toy(grid=text)
    close(extent(result), np.r_[np.floor([west, south]), np.ceil([east, north])] * 1e4)
    close(yearly(result), 100)


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("EPSG:4326:0.1", [10, 50, 12, 52]),
        ("lonlat:0.75", [9.75, 49.5, 12, 52.5]),
        ("EPSG:4326:2.5x2deg", [10, 50, 12.5, 52]),
    ],
)
def test_degrees(text, edges):
    close(extent(toy(grid=text)), edges)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("EPSG:3035", "needs a cell size"),
        ("EPSG:4326:10km", "in degrees"),
        ("EPSG:3035:1deg", "is projected"),
        ("EPSG:3035:0", "positive"),
        ("EPSG:3035:0.1", "its unit"),
        ("EPSG:99999:1km", "not a known CRS"),
        ("+proj=ortho +lon_0=-170 +lat_0=-50:10km", "not defined"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(InputError, match=cause):
        toy(grid=text)


@pytest.mark.parametrize(("size", "feet"), [("50000", 50000), ("50000ft", 50000), ("12km", 39370)])
def test_a_crs_in_feet(size, feet):
    result = toy(
        grid=f"EPSG:2263:{size}",
        boundaries=shapes(A=(-74, 40, -73, 41)),
        population=people(np.ones((2, 2)), -74, 40, 0.5),
    )
    close(np.diff(result.dataset.x_bnds[0]), feet)
    close(yearly(result), 100)


def test_longitude_180():
    islands = shapely.box(178, 0, 180, 2) | shapely.box(-180, 0, -179, 2)
    result = toy(grid="EPSG:4326:1", boundaries=shapes(A=islands), population=people(np.ones((2, 360)), -180, 0))
    close(extent(result), [178, 0, 181, 2])
    close(yearly(result), 100)


def test_overseas_parts_stay_out_only_where_the_crs_is_not_meant_for_them():
    counts = np.zeros((60, 80))
    counts[50, 70], counts[4, 7] = 3, 1
    land = shapely.box(10, 50, 11, 51) | shapely.box(-53, 4, -52, 5)
    country = {"boundaries": shapes(A=land), "population": people(counts, -60, 0)}
    european = toy(grid="EPSG:3035:50km", **country)
    close(european.budget.outside_kg, 25)
    assert said(european, "far parts of A")
    close(yearly(toy(grid="EPSG:4326:1", **country)), 100)


def test_sites_at_sea_and_on_an_edge_but_not_those_astray():
    rows = [{"lon": 14, "lat": 53}, {"lon": 60, "lat": 5, "emission": 10}, {"lon": 0, "lat": 0, "emission": 1}]
    result = toy(grid="EPSG:4326:1", sites=sites(*rows, country="A"))
    close(extent(result), [10, 50, 15, 54])
    close(result.budget.outside_kg.sum(), 10)
    assert said(result, "not stretched", "site 2")


def test_only_the_chosen_countries_count():
    both = {"totals": totals({}, {"country": "B"}), "boundaries": shapes(A=(10, 50, 11, 52), B=(11, 50, 12, 52))}
    close(extent(toy(grid="EPSG:4326:1", countries="B", **both)), [11, 50, 12, 52])


def test_an_estimate_needs_countries():
    with pytest.raises(InputError, match="Give --countries"):
        gridpcb.run(grid="EPSG:3035:10km", years=2020)


def test_compare_and_rerun(tmp_path):
    totals(country="LU").to_csv(tmp_path / "t.csv", index=False)
    path = tmp_path / "a.nc"
    first = gridpcb.run(totals=tmp_path / "t.csv", grid="EPSG:4326:0.5", output=path, cache=False)
    close(extent(first), [5.5, 49, 7, 50.5])
    close(gridpcb.run(path, output=tmp_path / "b.nc").dataset.pcb, first.dataset.pcb)
    close(yearly(first.dataset.gridpcb.remap("EPSG:3035:20km")), 100)
    close(extent(gridpcb.compare(path, tmp_path / "b.nc", grid="EPSG:4326:0.25")), [5.5, 49, 7, 50.5])


@pytest.mark.parametrize("seed", range(4))
def test_any_country_fits_whole_on_multiples_of_the_size(seed):
    random = np.random.default_rng(seed)
    west, south = random.uniform([-10, 35], [30, 65])
    crs = ["EPSG:3035", "EPSG:3857", "EPSG:25832", "ESRI:54009"][seed]
    metres = random.integers(5, 60) * 1000
    country = {
        "boundaries": shapes(A=(west, south, west + 2, south + 2)),
        "population": people(np.ones((2, 2)), west, south),
    }
    result = toy(grid=f"{crs}:{metres}", **country)
    close(yearly(result), 100)
    assert not np.mod(extent(result), metres).any()
