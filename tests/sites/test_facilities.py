"""E-PRTR's facilities. The toy has 10, 20 (south) and 30, 40 people in cells of one degree."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_closed, close, eprtr, geotiff, kg, landfills, said, shapes, sites, totals, toy, yearly
from hypothesis import given
from hypothesis import strategies as st

import gridpcb
from gridpcb import InputError

PEOPLE = np.array([[0.1, 0.2], [0.3, 0.4]])
TWO = shapes(A=(10, 50, 11, 52), B=(11, 50, 12, 52))
EAST = {"name": "east", "lon": 11.5}


def codes(pollutant="PCB", **masses):
    """The keyword n2C1 stands for the code 2C1."""
    rows = [{"source": name.removeprefix("n"), "emission": mass} for name, mass in masses.items()]
    return totals(*rows, pollutant=pollutant)


def at_sites(result):
    return result.budget.groupby("source").sites_kg.sum().to_dict()


def test_a_steelworks_comes_out_of_its_own_codes_and_never_out_of_2k():
    inventory = codes(n2K=400, n2C1=20, n1A2a=4, n2A1=50)
    result = toy(totals=inventory, sites=eprtr())
    assert at_sites(result) == {"2K": 0, "2C1": 20, "1A2a": 4, "2A1": 0}
    assert said(result, "30 kg against 24 kg")
    assert at_sites(toy(totals=inventory, sites=sites(source="2C1"))) == at_sites(result)
    assert at_sites(toy(totals=inventory, sites=sites(source="B_Industry")))["2K"] == 0


def test_an_incinerator_comes_out_of_public_power_before_it_is_scaled_down():
    result = toy(totals=codes(n5C1a=2, n1A1a=100, n5C1bv=50), sites=eprtr(activity="5(b)"))
    close(list(at_sites(result).values()), [28, 2, 0])
    assert not said(result, "exceed")


def test_activities_that_share_a_code_are_served_alike():
    register = eprtr({"activity": "3(c)(i)", "emission": 30}, EAST | {"activity": "3(e)", "emission": 10})
    close(kg(toy(totals=codes(n1A2f=20), sites=register)), [[15, 5], [0, 0]])
    close(kg(toy(totals=codes(n1A2f=20), sites=register, sites_exceed="keep")), [[30, 10], [0, 0]])
    with pytest.raises(InputError, match="30 kg against 15 kg"):
        toy(totals=codes(n1A2f=20), sites=register, sites_exceed="stop")


def test_a_facility_whose_only_possible_code_is_unknown_is_added():
    close(yearly(toy(totals=codes(n2C1="NE", n1A2a="NO", n2K=100), sites=eprtr())), 130)


def test_what_remains_goes_by_shares_of_every_pollutant():
    # West has 1/4 of the NOx and all the lead, which counts threefold: 3.25 against the east's 0.75.
    register = eprtr(
        {"pollutant": "Nitrogen oxides (NOX)", "emission": 100},
        {"pollutant": "Lead and compounds (as Pb)", "emission": 5},
        EAST | {"pollutant": "Nitrogen oxides (NOX)", "emission": 300},
        {"name": "farm", "lat": 51.5, "activity": "7(a)", "pollutant": "Ammonia (NH3)"},
    )
    result = toy(totals=codes(n2C1=100), sites=register)
    close(kg(result), 95 * np.array([[3.25, 0.75], [0, 0]]) / 4 + 5 * PEOPLE)
    assert list(result.budget.loc[0, ["area_kg", "sites_kg"]]) == [pytest.approx(100), 0]
    assert result.budget.note[0] == "95% allocated to the register's facilities; 5% spread by population"
    even = toy(totals=codes(n2C1=100), sites=register, placement_factors={"register.trace-weight": 1})
    close(kg(even), 95 * np.array([[1.25, 0.75], [0, 0]]) / 2 + 5 * PEOPLE)


@pytest.mark.parametrize(
    ("source", "pollutant", "allocated"),
    [
        ("2C1", "PCB", 95),
        ("2C", "PCB", 95),
        ("Electric Arc Furnaces", "PCB", 95),
        ("B_Industry", "Hg", 95 * 0.9),
        ("B_Industry", "PCB", 0),
        ("2K", "PCB", 0),
        ("1A4bi", "Hg", 0),
        ("5C1bv", "Hg", 0),
        ("2A1", "Hg", 0),
        ("kiln", "Hg", 0),
        ("", "Hg", 0),
    ],
)
def test_what_each_source_follows(source, pollutant, allocated):
    result = toy(totals=totals(source=source, pollutant=pollutant), sites=eprtr(pollutant="NOx"))
    close(result.placement[["allocated_kg", "population_kg"]], [allocated, 100 - allocated])


def test_a_facility_that_lies_abroad_is_allocated_nothing():
    result = toy(totals=codes(n2C1=100), sites=eprtr({}, EAST | {"lon": 13}, pollutant="NOx", country="A"))
    close(kg(result), [[95, 0], [0, 0]] + 5 * PEOPLE)
    assert said(result, "outside their country", "east")


def test_a_proxy_comes_first_where_it_holds_anything(tmp_path):
    result = toy(
        totals=totals({}, {"country": "B"}, source="2C1"),
        boundaries=TWO,
        sites=eprtr({}, EAST, pollutant="NOx"),
        proxies={"2C1": geotiff(tmp_path / "proxy.tif", [[1, 0], [0, 0]])},
    )
    close(kg(result), [[0, 95 + 5 / 3], [100, 10 / 3]])


def test_the_table_of_activities_can_be_overridden(tmp_path):
    inventory = codes(n2C1=100, n2C7c=100)
    assert at_sites(toy(totals=inventory, sites=eprtr(), activities={"2(b)": ["2C7c"]})) == {"2C1": 0, "2C7c": 30}
    (tmp_path / "own.csv").write_text("activity,codes,share\n2,2C7c,0.5\n")
    result = toy(totals=inventory, sites=eprtr(), activities=tmp_path / "own.csv")
    close(result.placement.allocated_kg, [0, 35])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"activities": {"2(b)": "2K"}}, "equipment"),
        ({"activities": {"2(b)": "B_Industry"}}, "not an NFR code"),
        ({"activities": {"steel": "2C1"}}, "not an E-PRTR activity"),
        ({"placement_factors": {"fuel.lignit": 1}}, "fuel.lignite"),
        ({"placement_factors": {"plants.share": 90}}, "is a fraction"),
    ],
)
def test_bad_assumptions_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        toy(**options)


def test_a_bad_release_of_another_pollutant_stops_nothing():
    result = toy(totals=codes(n2C1=100), sites=eprtr({}, EAST | {"pollutant": "NOx", "emission": "lots"}))
    assert said(result, "no weight", "lots") and at_sites(result) == {"2C1": 30}


def test_each_country_has_its_own_last_year():
    register = eprtr({"year": 2019}, EAST | {"year": 2019}, EAST | {"year": 2020, "emission": 20})
    result = toy(totals=totals({}, {"country": "B"}), boundaries=TWO, sites=register, years="2020,2021")
    close(result.budget.sites_kg, [30, 30, 20, 20])


@pytest.mark.parametrize("table", [eprtr, sites])
def test_a_plant_keeps_its_place_in_the_years_that_it_misses(table):
    # The works is 30 % of the total in 2016 and 10 % in 2018. The other site shows that the register goes on.
    rows = [{"name": "works", "year": 2016}, {"name": "works", "year": 2018, "emission": 20}]
    rows += [EAST | {"year": year, "emission": 1} for year in range(2016, 2020)]
    history = totals({"year": 2010, "emission": 50}, {"year": 2016}, {"year": 2018, "emission": 200})
    result = toy(totals=history, sites=table(*rows), years="2010,2016:2019,2025")
    works = result.dataset.gridpcb.sites.query("name == 'works'")
    close(works.kg, [15, 30, 30, 20, 20, 20])
    assert list(works.basis == "reported") == [False, True, False, True, False, False]
    close(result.budget.sites_kg, [0, 31, 1, 21, 1, 1])


def test_a_plant_that_left_the_register_long_ago_fades():
    register = eprtr({"year": 2010}, EAST | {"year": 2010}, EAST | {"year": 2020}, pollutant="NOx")
    result = toy(totals=totals({"year": 2010}, {"year": 2012}, source="2C1"), sites=register, years="2010,2012")
    close(kg(result)[:, 0], np.array([[47.5, 47.5], [19, 76]]) + 5 * PEOPLE[0])


@pytest.mark.parametrize(
    "later",
    [
        {"id": "new", "lon": 10.503},
        {"id": "new", "name": "Works GmbH"},
        {"id": "old", "name": "Works GmbH", "lon": 10.9, "activity": "2(a)"},
    ],
)
def test_a_facility_whose_identifier_or_place_changes_counts_once(later):
    register = eprtr({"id": "old", "year": 2019}, later | {"year": 2020})
    result = toy(sites=register, years="2019,2020")
    found = result.dataset.gridpcb.sites
    assert list(found.kg) == [30, 30] and found.lon.nunique() == 1


def test_neighbours_that_report_in_the_same_year_stay_apart():
    close(toy(sites=eprtr({"id": "one"}, {"id": "two"})).budget.sites_kg, 60)


def test_a_facility_takes_its_last_position_in_its_own_country():
    positions = [(10.5, 50.5), (10.5, 51.5), (51.5, 10.5), (0, 0)]
    register = eprtr(*({"year": 2017 + k, "lon": x, "lat": y} for k, (x, y) in enumerate(positions)), country="A")
    result = toy(totals=totals(emission=30), sites=register, years="2017:2020")
    close(kg(result), [[[0, 0], [30, 0]]] * 4)
    assert said(result, "coordinates", "works")


@pytest.mark.parametrize(
    "second",
    [
        eprtr({"year": 2020, "emission": 20}),
        eprtr({"year": 2020, "emission": 20, "id": "other", "lon": 10.501}, unit="kg"),
        sites({"year": 2020, "emission": 20, "name": "WORKS", "source": "2C1"}),
        sites({"emission": 20, "name": "works"}),
    ],
)
def test_a_facility_in_two_files_counts_once(second):
    result = toy(sites=[eprtr({"year": 2019}, {"year": 2020}), second], years="2020,2021")
    close(result.budget.sites_kg, [20, 20])
    assert said(result, "given last", "works")


def test_files_of_different_years_and_layouts_do_not_add_up():
    result = toy(sites=[eprtr(year=2019), eprtr(year=2021, emission=20, unit="kg")], years="2019:2021")
    close(result.budget.sites_kg, [30, 30, 20])


def test_a_row_of_the_users_own_leaves_the_rest_of_the_register_alone():
    register = eprtr({}, EAST, pollutant="NOx")
    own = sites(name="works", source="2C1", year=2030, pollutant="Hg")
    result = toy(totals=codes(n2C1=100), sites=[register, own], years="2020,2030", pollutants="PCB,Hg")
    close(kg(result), [[[47.5, 47.5], [0, 0]] + 5 * PEOPLE] * 2)


def test_a_report_gives_way_to_a_later_one_in_another_file():
    own = sites(name="works", source="2C1", year=2020, emission=20)
    result = toy(sites=[eprtr({"year": 2019}, {"year": 2021, "emission": 10}), own], years="2019:2022")
    close(result.budget.sites_kg, [30, 20, 10, 10])
    close(result.placement.population_kg, [70, 80, 90, 90])


@pytest.mark.parametrize("alike", [{"id": 1}, {"name": "tip"}])
def test_plain_files_may_use_the_same_numbers_and_names_for_other_sites(alike):
    west, east = {"name": "west", "lon": 10.5, "capacity": 1}, {"name": "east", "lon": 11.5, "capacity": 3}
    result = toy(totals=totals(source="5A"), sites=[landfills(west | alike), landfills(east | alike)])
    close(kg(result), [[25, 75], [0, 0]])


@pytest.mark.parametrize("change", [{"name": "Works GmbH"}, {"source": "1A2a"}])
def test_a_plain_site_that_is_renamed_or_filed_anew_counts_once(change):
    rows = sites({"year": 2020}, {"year": 2021} | change, name="works", source="2C1")
    result = toy(totals=codes(n2C1=100, n1A2a=100), sites=rows, years="2019:2021")
    close(result.dataset.gridpcb.sites.kg, [30, 30, 30])


def test_a_plain_site_misses_a_year_by_pollutant():
    rows = sites({"year": 2019}, {"year": 2020, "pollutant": "Hg"}, {"year": 2021}, name="works")
    close(toy(sites=rows, pollutants="PCB").placement.allocated_kg, 30)


def test_a_lone_plant_that_has_closed_leaves_its_part_to_population():
    register = eprtr({"year": 2010}, EAST | {"year": 2020, "activity": "7(a)"}, pollutant="NOx")
    close(toy(totals=totals(source="2C1", year=2012), sites=register).placement.allocated_kg, 95 / 4)


def test_a_plant_that_enters_the_register_late_keeps_its_place_before():
    register = eprtr({"year": 2010}, {"year": 2020}, EAST | {"year": 2020}, pollutant="NOx")
    close(kg(toy(totals=totals(source="2C1", year=1990), sites=register)), [[47.5, 47.5], [0, 0]] + 5 * PEOPLE)


def test_equipment_at_a_facility_is_a_site_of_its_own():
    close(toy(sites=[eprtr(), sites(name="works", source="capacitors")]).budget.sites_kg, 60)


def test_a_steelworks_once_filed_as_a_landfill_is_none():
    register = eprtr({"year": 2013, "activity": "5(d)"}, {"year": 2020}, pollutant="NOx")
    close(kg(toy(totals=totals(source="5A"), sites=register)), 100 * PEOPLE)


def test_one_landfill_that_takes_most_of_a_total_is_named():
    options = {"totals": totals(source="5A"), "sites": eprtr(name="The Tip", activity="5(d)", pollutant="CH4")}
    assert said(toy(**options), "One landfill", "The Tip", "--coverage")
    assert not said(toy(**options, coverage=1), "One landfill")
    three = landfills(*({"lon": 10.5 + k / 2, "capacity": 1} for k in range(3)))
    assert not said(toy(**options | {"sites": three}), "One landfill")


def test_reported_and_allocated_mass_are_told_apart_wherever_a_site_is_named(tmp_path):
    register = eprtr({}, EAST | {"pollutant": "Lead and compounds (as Pb)"})
    result = toy(totals=codes(n2C1=100), sites=register, output=tmp_path / "out.nc")
    expected = [["works", "reported", 30], ["works", "allocated", 33.25], ["east", "allocated", 33.25]]
    for found in (result.dataset.gridpcb.sites, gridpcb.open(tmp_path / "out.nc").gridpcb.sites):
        assert found[["name", "basis", "kg"]].round(9).to_numpy().tolist() == expected
    assert list(gridpcb.hotspots(result, top=2).sites) == ["works (partly allocated)", "east (allocated)"]


def test_a_plant_is_not_named_for_a_hotspot_that_it_does_not_explain():
    result = toy(totals=codes(n2K=1000, n2C1=1), sites=eprtr(pollutant="NOx"))
    assert set(gridpcb.hotspots(result).sites) == {""}


def test_the_summary_keeps_added_sites_apart():
    result = toy(totals=codes(n2C1=100), sites=eprtr({}, {"pollutant": "Hg", "emission": 7}))
    summary = result.summary().set_index("pollutant")
    columns = ["given_kg", "added_kg", "reported_kg", "allocated_kg", "population_kg"]
    close(summary.loc[["PCB", "Hg"], columns], [[100, 0, 30, 66.5, 3.5], [0, 7, 7, 0, 0]])


@given(st.integers(0, 10**6), st.sampled_from(["scale", "keep"]))
def test_random_registers_keep_every_kilogram_and_claim_no_false_report(seed, exceed):
    random = np.random.default_rng(seed)
    sources = random.choice(["2K", "2C1", "1A2a", "1A1a", "5C1a", "1A2f", "5A"], 4, replace=False)
    keys = [{"country": c, "source": s, "year": y} for c in "AB" for s in sources for y in (2012, 2019)]
    places = {f"plant {k}": random.uniform([10, 50], [12, 52]) for k in range(8)}
    activities = dict(
        zip(places, random.choice(["2(b)", "2(c)", "1(c)", "5(b)", "3(c)", "3(e)", "5(d)"], 8), strict=True)
    )
    rows = [
        {"name": name, "lon": lon, "lat": lat, "activity": activities[name], "year": year, "pollutant": pollutant}
        for name, (lon, lat) in places.items()
        for year in range(2012, 2020)
        for pollutant in ("PCB", "NOx")
        if random.random() < 0.3
    ]
    register = eprtr(*rows).assign(emission=random.uniform(0, 60, len(rows)))
    inventory = totals(*(key | {"emission": random.uniform(0, 100) * (random.random() < 0.8)} for key in keys))
    options = {"years": "2010:2022:3", "decline": "rate:5%", "sites_exceed": exceed, "grid": "lonlat:10,50,12,51.5,0.5"}
    result = toy(totals=inventory, boundaries=TWO, sites=register, **options)

    budget, placement = result.budget, result.placement
    assert_closed(budget)
    close(yearly(result), (budget.area_kg + budget.sites_kg).groupby(budget.year).sum())
    close(placement.given_kg + placement.added_kg, budget.total_kg)
    close(placement.loc[:, "reported_kg":].sum(axis=1), budget.total_kg)
    assert not placement.query("source == '2K'")[["reported_kg", "allocated_kg"]].any().any()
    claimed = result.dataset.gridpcb.sites.query("basis == 'reported'").groupby(["name", "year"]).kg.sum()
    reported = register.query("pollutant == 'PCB'").set_index(["name", "year"]).emission
    assert (claimed <= pd.Series(reported, index=claimed.index) * (1 + 1e-9)).all()


@pytest.mark.parametrize(("pollutant", "expected"), [("Hg", [95 / 1.02, 95 * 0.02 / 1.02]), ("NH3", [47.5, 47.5])])
def test_a_facility_with_no_sign_of_solid_fuel_takes_little_of_a_metal_but_its_share_of_a_gas(pollutant, expected):
    coal = {"name": "coal", "pollutant": "Sulphur oxides (SOx)"}
    compressor = {"name": "compressor", "lon": 11.5, "pollutant": "Methane (CH4)"}
    result = toy(totals=totals(source="1A1a", pollutant=pollutant), sites=eprtr(coal, compressor, activity="1(c)"))
    close(result.sites.kg, expected)
