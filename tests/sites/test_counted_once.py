"""One facility counts once across all files."""

import numpy as np
from helpers import close, eprtr, kg, sites, totals, toy
from hypothesis import given, settings
from hypothesis import strategies as st

STEEL = totals(source="2C1")
works = st.fixed_dictionaries(
    {
        "lon": st.sampled_from([10.2, 10.5, 10.501, 11.5]),
        "lat": st.sampled_from([50.5, 51.5]),
        "emission": st.integers(1, 40),
        "year": st.sampled_from([2019, 2020]),
    }
)


@settings(max_examples=15)
@given(rows=st.lists(works, min_size=1, max_size=4), is_register=st.booleans(), is_dated=st.booleans())
def test_a_file_given_twice_or_under_other_names_changes_nothing(rows, is_register, is_dated):
    rows = [row | {"name": f"works {k}", "id": f"W{k}"} for k, row in enumerate(rows)]
    table = eprtr(*rows)
    if not is_register:
        table = sites(*rows, source="2C1").drop(columns=[] if is_dated else ["year"])
    renamed = table.assign(name="plant " + table.id)
    once = toy(totals=STEEL, sites=table)
    for second in (table, renamed):
        twice = toy(totals=STEEL, sites=[table, second])
        np.testing.assert_allclose(kg(twice), kg(once), rtol=1e-9)
        close(twice.budget.sites_kg, once.budget.sites_kg)


def test_a_kiln_in_the_register_and_in_a_list_by_sector_counts_once_as_a_kiln():
    register = eprtr(name="Kiln GmbH", id="AT.CAED/123.FACILITY", activity="3(c)(i)", emission=40)
    listed = sites(name="Cement works", id="AT.CAED/123.FACILITY", source="B_Industry", emission=40, year=2020)
    result = toy(totals=totals({"source": "2A1"}, {"source": "2C1"}), sites=[register, listed])
    reported = result.sites.query("basis == 'reported'")
    assert reported[["source", "kg"]].to_numpy().tolist() == [["2A1", 40]]


def test_two_lists_that_both_count_from_1_keep_their_distant_sites_apart():
    first = sites(id="1", source="2C1")
    second = sites(name="other", id="1", source="2C1", lon=11.5)
    close(toy(totals=STEEL, sites=[first, second]).budget.sites_kg, 60)


def test_the_same_report_on_the_same_spot_is_one_facility_whatever_its_name():
    first = sites(source="2C1", year=2020)
    second = first.assign(name="Stahlwerk", lon=10.5005)
    close(toy(totals=STEEL, sites=[first, second]).budget.sites_kg, 30)
