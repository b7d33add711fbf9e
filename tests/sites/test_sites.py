import numpy as np
import pytest
from helpers import (
    assert_closed,
    close,
    geotiff,
    kg,
    landfills,
    people,
    random_shape,
    said,
    shapes,
    sites,
    totals,
    toy,
    yearly,
)
from hypothesis import given
from hypothesis import strategies as st

from gridpcb import InputError

NFR = totals({"source": "2K", "emission": 60}, {"source": "2C1", "emission": 20}, {"source": "1A1a", "emission": 20})


def by_source(result, column):
    return result.budget.groupby("source")[column].sum().to_dict()


def test_by_population_a_site_draws_on_its_own_code_and_then_on_its_sector():
    result = toy(totals=NFR, sites=sites(source="2C1"), placement="population")
    assert by_source(result, "sites_kg") == {"1A1a": 0, "2C1": 20, "2K": 10}
    result = toy(totals=NFR, sites=sites(source="B_Industry", emission=40), placement="population")
    assert by_source(result, "sites_kg") == {"1A1a": 0, "2C1": 10, "2K": 30}


def test_a_sector_missing_from_an_inventory_is_zero():
    result = toy(totals=NFR, sites=sites(source="J_Waste"))
    close(yearly(result), 100)
    assert said(result, "J_Waste", "scaled down") and "30 kg exceed" in result.budget.note.iloc[-1]


def test_a_sector_that_is_unknown_is_not_zero():
    close(
        yearly(toy(totals=totals({"source": "2K"}, {"source": "5A", "emission": "NE"}), sites=sites(source="5A"))), 130
    )


def test_a_site_with_no_matching_total_is_added():
    result = toy(totals=totals(source="leaks"), sites=sites(source="kiln"))
    assert by_source(result, "total_kg") == {"kiln": 30, "leaks": 100}
    assert "added" in result.budget.note[0]


def test_an_estimate_is_no_whole_inventory():
    result = toy(totals=totals(source="2K", method="tier1", factor_unit="g"), sites=sites(source="B_Industry"))
    close(yearly(result), 130)


def test_a_sectors_table_places_a_free_name():
    result = toy(totals=NFR, sites=sites(source="Kiln", emission=8), sectors={"kiln": "1A1a"})
    assert by_source(result, "sites_kg") == {"1A1a": 8, "2C1": 0, "2K": 0}


def test_excess_can_be_kept_or_stop_the_run():
    kept = toy(sites=sites(emission=150), sites_exceed="keep")
    close([yearly(kept)[0], kept.budget.total_kg[0]], [150, 150])
    with pytest.raises(InputError, match="150 kg against 100 kg"):
        toy(sites=sites(emission=150), sites_exceed="stop")


@pytest.mark.parametrize("dated", [{}, {"year": 2020}])
def test_sites_decline_with_their_source(dated):
    rows = sites({"source": "leaks"}, {"source": "kiln", "emission": 8}, **dated)
    result = toy(totals=totals(source="leaks"), sites=rows, years="2020,2030", decline="half-life:10")
    close(result.budget.sites_kg, [8, 30, 4, 15])


def test_a_register_counts_in_its_own_years():
    rows = sites({"year": 2019, "emission": 10}, {"year": 2021, "emission": 20}, {"year": 2020, "pollutant": "Cd"})
    close(
        toy(totals=totals({"year": 2018}, {"year": 2022}), sites=rows, years="2018:2022").budget.sites_kg,
        [0, 10, 0, 20, 20],
    )


def test_a_site_of_a_country_that_is_not_chosen_is_left_out():
    two = shapes(A=(10, 50, 11, 52), B=(11, 50, 12, 52))
    result = toy(totals=totals({}, {"country": "B"}), boundaries=two, sites=sites(lon=11.5), countries="A")
    assert list(result.budget.country) == ["A"] and said(result, "left out", "site 1")


def landfill_run(*rows, **options):
    return toy(**{"totals": totals(source="landfill"), "sites": landfills(*rows)} | options)


def test_landfills_by_capacity():
    close(kg(landfill_run({"lon": 10.5, "capacity": 1}, {"lon": 11.5, "capacity": 3})), [[25, 75], [0, 0]])


def test_landfills_by_the_people_they_serve():
    # The meridian 10.75 is as far from one as from the other, and has 3/4 of the 40 western people on its west.
    close(kg(landfill_run({"lon": 10.25}, {"lon": 11.25})), [[30, 70], [0, 0]], rtol=1e-3)


def test_distance_is_on_the_globe():
    # At 80 N, 3 degrees east is 58 km and 1 degree north is 111 km.
    options = {
        "population": people([[1, 0], [0, 0]], 10, 80, 0.01),
        "boundaries": shapes(A=(9, 79, 14, 82)),
        "grid": "lonlat:9,79,14,82,1",
    }
    result = landfill_run({"lon": 13.005, "lat": 80.005}, {"lon": 10.005, "lat": 81.005}, **options)
    assert kg(result)[0, 1, 4] == pytest.approx(100)


def test_people_go_only_to_landfills_of_their_country():
    two = shapes(A=(10, 50, 11, 52), B=(11, 50, 12, 52))
    result = landfill_run({"lon": 11.01}, totals=totals({}, {"country": "B"}, source="landfill"), boundaries=two)
    close(kg(result), [[25, 100], [75, 0]])
    assert "no open landfill" in result.budget.note[0]


def test_a_landfill_without_a_capacity_takes_its_people():
    result = landfill_run({"lon": 10.5}, {"lon": 11.5, "capacity": 1}, {"lon": 11.5, "capacity": 2, "name": "twin"})
    close(result.dataset.gridpcb.sites.kg, [40, 20, 40])


def test_opening_and_closure_years():
    rows = {"lon": 10.5, "capacity": 1, "closed": 2020, "opened": 2019}, {"lon": 11.5, "capacity": 1, "opened": 2020}
    close(kg(landfill_run(*rows, years="2018:2021"))[:, 0], [[10, 20], [100, 0], [50, 50], [0, 100]])
    close(kg(landfill_run(*rows, years=2021, aftercare_years=1))[0, 0], [50, 50])


def test_a_reported_landfill_keeps_its_emission_and_takes_no_more():
    reported = {"lon": 10.5, "capacity": 9, "pollutant": "PCB", "emission": 10, "unit": "kg"}
    close(kg(landfill_run(reported, {"lon": 10.5, "capacity": 9}, {"lon": 11.5, "capacity": 1})), [[10, 90], [0, 0]])


def test_a_partial_register():
    close(kg(landfill_run({"lon": 10.5}, coverage=0.6)), [[64, 8], [12, 16]])


def test_a_source_with_its_own_proxy(tmp_path):
    proxy = geotiff(tmp_path / "proxy.tif", [[1, 0], [0, 0]])
    result = toy(totals=totals({"source": "a"}, {"source": "b"}), proxies={"B": proxy})
    close(kg(result, "pcb_b"), [[0, 0], [100, 0]])
    close(kg(result, "pcb_a"), [[10, 20], [30, 40]])


@given(
    st.integers(0, 10**6),
    st.sampled_from(["lonlat:9,49,12,51.5,0.5", "emep-150km", "geos-4x5"]),
    st.sampled_from(["scale", "keep"]),
)
def test_the_budget_closes_for_random_inputs(seed, grid, exceed):
    random = np.random.default_rng(seed)
    regions = shapes(
        **{name: random_shape(random, 8, 48, 5, 0).union(shapes(A=(8, 48, 8.1, 48.1)).geometry[0]) for name in "AB"}
    )
    keys = [{"country": c, "source": s, "year": y} for c in "AB" for s in ("2K", "2C1", "5A") for y in (2018, 2020)]
    rows = [
        {"lon": random.uniform(7, 14), "lat": random.uniform(47, 54), "country": random.choice(["A", "B"])}
        for _ in range(9)
    ]
    emitting = [
        row | {"source": random.choice(["2K", "B_Industry", "1A1a", ""]), "emission": random.uniform(0, 60)}
        for row in rows[:6]
    ]
    result = toy(
        totals=totals(*(key | {"emission": random.uniform(0, 100) * (random.random() < 0.9)} for key in keys)),
        sites=[sites(*emitting), landfills(*(row | {"capacity": random.random()} for row in rows[6:]))],
        population=people(random.random((12, 9)) * (random.random((12, 9)) < random.random()), 8, 48, 0.4),
        boundaries=regions,
        grid=grid,
        years="2019,2024",
        decline="rate:7%",
        sites_exceed=exceed,
    )
    mass, budget = kg(result), result.budget
    assert_closed(budget)
    assert (mass >= 0).all()
    close(mass.sum(axis=(1, 2)), (budget.area_kg + budget.sites_kg).groupby(budget.year).sum())


def test_sites_with_no_source_draw_on_what_the_others_leave():
    # The power station empties 1A1a. The yard then takes half of the 60 and 20 kg that remain.
    result = toy(totals=NFR, sites=sites({"source": "", "emission": 40}, {"source": "1A1a", "emission": 20}))
    assert by_source(result, "sites_kg") == {"1A1a": 20, "2C1": 10, "2K": 30}
    assert not said(result, "exceed")


@pytest.mark.parametrize(
    ("row", "inside_grid", "expected"),
    [([10, 30, 60], False, [10, 90]), ([10, 30, 60], True, [25, 75]), ([0, 0, 60], True, [50, 50])],
)
def test_landfills_serve_only_the_people_that_their_total_covers(row, inside_grid, expected):
    # The third column lies beyond the grid. With nobody on the grid, its two equal halves of land count.
    result = toy(
        totals=totals(source="landfill"),
        sites=landfills({"lon": 10.5}, {"lon": 11.5}),
        population=people([row, [0, 0, 0]]),
        boundaries=shapes(A=(10, 50, 13, 52)),
        inside_grid=inside_grid,
    )
    close(kg(result), [expected, [0, 0]])


@pytest.mark.parametrize(("aftercare", "is_told"), [(0, True), (30, False)])
def test_closed_landfills_that_hold_most_of_the_capacity_and_get_nothing_are_told_of(aftercare, is_told):
    tips = landfills({"lon": 10.5, "capacity": 1000, "closed": 2005}, {"lon": 11.5, "capacity": 1})
    result = toy(totals=totals(source="5A"), sites=tips, aftercare_years=aftercare)
    assert said(result, "Closed landfills hold most") == is_told
