"""100 kg over 10 and 20 people in the south, and 30 and 40 in the north. All expected values are worked out by hand."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from helpers import (
    CENSUS,
    assert_closed,
    close,
    command,
    eprtr,
    kg,
    landfills,
    people,
    said,
    shapes,
    shared,
    sites,
    totals,
    toy,
    yearly,
)

import gridpcb
from gridpcb import InputError

CODES = totals({"source": "2K"}, {"source": "1A1a"}, {"source": "1A4bi"}, {"source": "2K", "pollutant": "Hg"})


def test_a_cut_lies_on_top_of_a_decline():
    result = toy(years="2020,2024,2030", decline="rate:10%", measure=[{"cut": "50%", "start": 2025}])
    close(yearly(result), [100, 65.61, 100 * 0.9**10 / 2])
    assert "17.43 kg less by the measure '50% cut from 2025'" in result.budget.note[2]
    assert_closed(result.budget)


def test_two_cuts_multiply_and_each_has_its_effect():
    result = toy(measure=[{"cut": 0.5, "name": "first"}, {"cut": 0.2, "name": "second"}])
    close(yearly(result), 40)
    assert list(result.measures.measure) == ["first", "second"]
    close(result.measures[["avoided_kg", "alone_kg"]], [[50, 50], [10, 20]])


def test_a_gradual_cut_begins_in_its_first_year():
    result = toy(years="2024:2029", measure={"cut": 0.8, "start": 2025, "full": 2028})
    close(yearly(result), [100, 80, 60, 40, 20, 20])


def test_growth():
    close(yearly(toy(measure={"cut": "-25%"})), 125)


@pytest.mark.parametrize(
    ("narrowing", "pcb", "hg"),
    [
        ({"source": "2K"}, 200, 0),
        ({"source": "1A"}, 100, 100),
        ({"source": "A_PublicPower,1.A.4"}, 100, 100),
        ({"source": "2", "pollutant": "mercury"}, 300, 0),
    ],
)
def test_what_a_measure_names(narrowing, pcb, hg):
    result = toy(totals=CODES, measure={"cut": 1} | narrowing)
    close([yearly(result), yearly(result, "hg")], [pcb, hg])


def test_a_cut_in_one_country():
    two = {"boundaries": shapes(A=(10, 50, 12, 51), B=(10, 51, 12, 52)), "totals": totals({}, {"country": "B"})}
    close(toy(**two, measure={"cut": 0.5, "country": "B"}).budget.total_kg, [100, 50])


def test_closing_a_site_leaves_all_else_as_it_was():
    result = toy(sites=sites(name="Works, north"), measure={"cut": 1, "site": "works, NORTH"})
    close(kg(result), [[7, 14], [21, 28]])
    close(result.budget[["total_kg", "sites_kg"]], [70, 0])
    close(result.placement[["given_kg", "added_kg", "population_kg"]], [70, 0, 70])


def test_a_closed_landfills_share_goes_to_no_other():
    tips = landfills({"lon": 10.5, "capacity": 1}, {"lon": 11.5, "capacity": 3})
    result = toy(totals=totals(source="landfill"), sites=tips, measure={"cut": 1, "site": "tip 1"})
    close(kg(result), [[0, 75], [0, 0]])
    close(result.dataset.gridpcb.sites.kg, 75)


def test_a_cut_of_one_code_leaves_a_facilitys_other_code():
    given = totals({"source": "2C1", "emission": 10}, {"source": "1A2a", "emission": 20})
    result = toy(totals=given, sites=eprtr(), measure={"cut": 0.5, "source": "2C1"})
    assert dict(zip(result.budget.source, result.budget.total_kg.round(9), strict=True)) == {"2C1": 5, "1A2a": 20}


def test_a_sites_own_source_is_cut_within_a_wider_total():
    result = toy(sites=sites(source="2C1"), measure={"cut": 1, "source": "2C"})
    close(yearly(result), 70)
    assert said(result, "cannot cut it there")


def test_a_region_that_splits_a_cell_takes_the_people_in_it():
    run = {"grid": "lonlat:10,50,12,52,2", "population": people([[10, 20], [30, 40]])}
    close(yearly(toy(**run, measure={"cut": 0.5, "within": "10,50,11,52"})), 80)
    close(kg(toy(measure={"cut": 1, "within": [10, 50, 11.25, 51]})), [[0, 15], [30, 40]])


def test_regions_that_overlap_multiply():
    measures = [{"cut": 0.5, "within": "10,50,12,51"}, {"cut": 0.5, "within": "11.5,50,12,52"}]
    close(kg(toy(measure=measures)), [[5, 5 + 2.5], [30, 20 + 10]])


def test_a_region_takes_its_sites_and_owns_its_west_edge():
    result = toy(
        sites=sites({"lon": 10.5}, {"lon": 10.75}, emission=10), measure={"cut": 1, "within": "10.5,50,10.75,51"}
    )
    close(kg(result), [[6 + 10, 16], [24, 32]])


def test_a_region_beyond_the_grid_lowers_what_is_outside():
    result = toy(grid="lonlat:10,50,11,52,1", measure={"cut": 1, "within": "10,51,12,52"})
    close(result.budget[["total_kg", "area_kg", "outside_kg"]], [30, 10, 20])
    close(result.measures[["avoided_kg", "avoided_on_grid_kg"]], [70, 30])


def test_a_region_cuts_what_a_proxy_puts_there():
    points = gpd.GeoDataFrame({"weight": [1, 3]}, geometry=shapely.points([(10.2, 50.5), (10.8, 50.5)]), crs=4326)
    mix = {"all": [{"file": points, "share": 0.5}, {"file": "population", "share": 0.5}]}
    result = toy(proxies=mix, measure={"cut": 1, "within": "10.5,50,11,51"})
    close(kg(result), [[12.5 + 2.5, 10], [15, 20]])
    close(result.placement[["proxy_kg", "population_kg"]], [12.5, 47.5])


def test_a_scenario_file_finds_its_shapes_and_congeners_see_the_cut(tmp_path):
    shapes(north=(9, 51, 13, 53)).to_file(tmp_path / "north.gpkg")
    (tmp_path / "s.toml").write_text('[[measure]]\ncut = "50%"\nstart = 2020\nwithin = "north.gpkg"\n')
    close(yearly(toy(scenario=tmp_path / "s.toml")), 65)
    world = {"population": people([[10, 20], [30, 40]]), "boundaries": shapes(A=(10, 50, 12, 52)), "cache": False}
    table = gridpcb.congeners(tmp_path / "s.toml", totals=totals(profile="28:1"), species="PCB-28", **world)
    close(table.kg.sum(), 65)


@pytest.mark.parametrize(
    ("measure", "words"),
    [
        ({"source": "1A4b1"}, "Did you mean '1A4bi'"),
        ({"source": "2K,2C1"}, "no source '2C1'"),
        ({"site": "Steelwork"}, "Did you mean 'Steelworks'"),
        ({"pollutant": "Pb"}, "Choose from Hg, PCB"),
        ({"pollutant": "Hg", "source": "1A"}, "not all together"),
        ({"within": "50,10,52,12"}, "west,south,east,north"),
        ({"within": "10,50,12"}, "four numbers"),
        ({"site": []}, "site is empty"),
        ({"cut": 50}, "50%"),
        ({"full": 2030}, "needs a start"),
        ({"contry": "A"}, "Did you mean 'country'"),
    ],
)
def test_a_measure_that_matches_nothing_is_refused(measure, words):
    with pytest.raises(InputError, match=words):
        toy(totals=CODES, sites=sites(name="Steelworks", source="2K"), measure={"cut": 0.5} | measure)


@pytest.mark.parametrize("idle", [{"pollutant": "Hg"}, {"closed": 2010}])
def test_a_site_that_emits_nothing_is_not_taken_for_a_misspelling_of_another(idle):
    register = sites({"name": "Steelworks North"} | idle, {"name": "Steelworks South"})
    result = toy(sites=register, pollutants="PCB", measure={"cut": 1, "site": "Steelworks North"})
    close(result.budget.total_kg, 100)
    assert said(result, "changes nothing")


def test_a_part_of_a_sector_cannot_be_cut():
    with pytest.raises(InputError, match="2K is only a part of 'B_Industry'"):
        toy(totals=totals(source="B_Industry"), measure={"cut": 0.5, "source": "2K"})


def test_a_measure_after_the_run_warns():
    assert said(toy(measure={"cut": 0.5, "start": 2030}), "changes nothing")


@pytest.mark.parametrize("seed", range(4))
def test_the_effects_add_up_whatever_the_order(seed):
    random = np.random.default_rng(seed)
    measures = []
    for _ in range(3):
        west, south = random.uniform(0, 1, 2) + np.array([10, 50])
        measures.append({"cut": random.uniform(-1, 1), "start": 2021, "within": [west, south, west + 1, south + 1]})
    run = {"totals": CODES, "sites": sites(lon=11, lat=51, source="2K"), "years": "2020:2021"}
    base = toy(**run)
    result = toy(**run, measure=measures)
    assert_closed(result.budget)
    close(base.budget.total_kg.sum() - result.budget.total_kg.sum(), result.measures.avoided_kg.sum())
    close(kg(toy(**run, measure=measures[::-1])), kg(result))


def test_a_cell_beyond_the_area_keeps_its_mass_on_a_projected_raster():
    region = gpd.read_file(shared("data/official/NUTS_RG_60M_2021_3035_LEVL_2.geojson")).query("NUTS_ID == 'CH04'")
    run = {
        "totals": totals(country="CH"),
        "population": shared(CENSUS),
        "grid": "lonlat:5,45,11,48,0.1",
        "cache": False,
    }
    base = kg(gridpcb.run(**run))
    cut = kg(gridpcb.run(**run, measure={"cut": 1, "within": region}))
    close(cut[0, :20], base[0, :20])  # south of 47 N
    assert 15 < 100 - cut.sum() < 20  # 1.55 of 8.7 million Swiss live in the canton of Zurich


def test_another_source_of_the_same_code_is_left_without_a_warning():
    given = totals({"source": "capacitors"}, {"source": "fragmentisers"})
    result = toy(totals=given, measure={"cut": 1, "source": "capacitors"})
    close(yearly(result), 100)
    assert result.warnings == []


def test_the_file_holds_the_effects(tmp_path):
    toy(measure={"cut": 0.25, "name": "=ban"}, output=tmp_path / "out.nc")
    assert list(gridpcb.open(tmp_path / "out.nc").gridpcb.measures.measure) == ["=ban"]
    assert "'=ban,A,2020,,PCB,25.0," in command("budget", tmp_path / "out.nc", "--measures", "--csv").stdout
    assert toy().dataset.gridpcb.measures.empty
