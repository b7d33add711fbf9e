"""The town, source and sites of a hotspot, and sums of the budget."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import close, shapes, sites, totals, toy
from typer.testing import CliRunner

import gridpcb
from gridpcb import InputError
from gridpcb.analysis.datasets.decomposition import sums_by
from gridpcb.analysis.towns import main_town_rows
from gridpcb.cli import app

INVENTORY = totals(
    {"source": "2K"},
    {"source": "2C1", "emission": 20},
    {"source": "1A1a", "emission": 5, "pollutant": "Hg"},
    {"source": "1A4bi", "emission": 10, "country": "B"},
)


def two_countries():
    halves = shapes(A=(10, 50, 11, 52), B=(11, 50, 12, 52))
    return toy(totals=INVENTORY, boundaries=halves, grid="lonlat:10,50,12,52,2")


@pytest.mark.parametrize(
    ("lon", "lat", "country", "town"),
    [
        (77.25, 28.75, "IN", "Delhi"),
        (77.05, 28.75, "IN", "Delhi"),
        (14.35, 48.25, "AT", "Linz"),
        (15.05, 47.35, "AT", "Leoben"),
        (27.95, 59.25, "EE", "Narva"),
        (24.15, 65.75, "FI", "Tornio"),
        (-73.95, 40.65, "US", "New York City"),
        (13.05, 52.35, "DE", "Potsdam"),
        (2.25, 48.85, "", "Paris"),
        (7.45, 46.95, "ZH", "Bern"),
    ],
)
def test_main_towns(lon, lat, country, town):
    towns = main_town_rows(np.array([lon]), np.array([lat]), np.array([country], dtype=object))
    assert towns.name.tolist() == [town]


def test_a_large_cell_has_the_name_of_its_city():
    result = gridpcb.run(years=2020, countries="AT", grid="lonlat:8,46,18,50,2", cache=False)
    assert gridpcb.hotspots(result).town[0] == "Vienna"


@pytest.mark.parametrize("without_decomposition", [False, True])
def test_the_leading_code_is_named_beside_its_sector(without_decomposition):
    data = two_countries().dataset
    if without_decomposition:
        data = data.gridpcb.remap("lonlat:10,50,12,52,1")
        data = data.assign(leading_country_pcb=(("lat", "lon"), [[0, 0], [0, 0]], {"codes": '["A"]'}))
    top = gridpcb.hotspots(data).iloc[0]
    assert (top.source, top.source_code, top.source_name) == ("B_Industry", "2K", "equipment and products")


def test_hotspots_of_one_country_hold_only_its_mass():
    top = gridpcb.hotspots(two_countries(), countries="B").iloc[0]
    assert (top.country, top.source_code) == ("B", "1A4bi")
    close([top.mass_kg, top.share], [10, 1])


def test_each_site_is_named_once():
    stacks = sites(
        {"name": "Works"}, {"name": "WORKS.", "lon": 10.6, "emission": 10}, {"name": "Kiln\n  kiln", "emission": 35}
    )
    assert gridpcb.hotspots(toy(sites=stacks)).sites[0] == "Works; Kiln"


def test_sums_of_the_budget(tmp_path):
    path = two_countries().write(tmp_path / "a.nc")
    printed = CliRunner().invoke(app, ["budget", str(path), "--countries", "A", "--by", "sector", "--csv"]).stdout
    table = pd.read_csv(io.StringIO(printed))
    assert table.iloc[:, :3].values.tolist() == [["A_PublicPower", "Hg", 5], ["B_Industry", "PCB", 120]]
    close(sums_by(two_countries().budget, "Countries").total_kg, [5, 120, 10])
    with pytest.raises(InputError, match="Did you mean 'country'"):
        sums_by(two_countries().budget, "contry")


@pytest.mark.parametrize("step", [(0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 2)])
def test_cells_that_share_an_edge_or_either_corner_are_one_cluster(step):
    up, right = step
    two = sites({"lon": 11.5, "lat": 50.5}, {"lon": 11.5 + right, "lat": 50.5 + up}, emission=50, country="A")
    result = toy(sites=two, boundaries=shapes(A=(10, 50, 14, 53)), grid="lonlat:10,50,14,53,1")
    expected = [100]
    if 2 in step:
        expected = [50, 50]
    close(gridpcb.hotspots(result, clusters=True).mass_kg, expected)
