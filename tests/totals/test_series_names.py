"""What a year leaves out, and one source under two names."""

import pytest
from helpers import close, said, sites, totals, toy, yearly

from gridpcb import InputError

TIER_1 = {"method": "tier1", "fill": "sources", "population": {"A": 1e7}, "countries": "A"}


def history(years):
    return totals(
        *({"year": year, "source": name, "emission": kg} for year, rows in years.items() for name, kg in rows.items())
    )


@pytest.mark.parametrize(
    ("earlier", "later"),
    [
        ({"landfill": 100}, {"5A": 60}),
        ({"5A": 100}, {"landfill": 60}),
        ({"Old stock": 100}, {"2K": 60}),
        ({"2K": 100}, {"Old stock": 60}),
        ({"Wood stove": 100}, {"wood_stoves": 60}),
        ({"capacitors": 70, "transformers": 30}, {"2K": 60}),
        ({"2K": 100}, {"capacitors": 40, "transformers": 20}),
        ({"SNAP 2": 100}, {"1A4bi": 60}),
        ({"stoves": 50, "smelters": 50}, {"stoves": 60, "Total": 60}),
    ],
)
def test_each_year_has_what_it_reports(earlier, later):
    result = toy(totals=history({2010: earlier, 2020: later}), sectors={"Old stock": "2K"}, years="2010:2020:5")
    close(yearly(result), [100, 80, 60])


def test_a_trend_runs_through_a_change_of_name():
    close(yearly(toy(totals=history({2019: {"landfill": 8}, 2020: {"5A": 4}}), years=2021, decline="trend")), 2)


def test_a_later_landfill_leaves_the_rest_of_an_inventory_alone():
    close(yearly(toy(totals=history({2019: {"5A": 8, "2K": 100}, 2020: {"landfill": 4}}), years=2020)), 104)


def test_names_that_share_a_year_are_two_sources():
    given = history({2019: {"caulk": 5, "2K": 100}, 2020: {"2K": 90}})
    close(yearly(toy(totals=given, sectors={"caulk": "2K"})), [105, 95])


@pytest.mark.parametrize("year", [2016, 2019, 2030])
def test_a_zero_is_named_in_every_year_that_rests_on_it(year):
    given = history({2015: {"1A4bi": 9, "2K": 1}, 2018: {"2K": 1}, 2019: {"2K": 1}})
    assert said(toy(totals=given, years=year), "count as zero", "1A4bi")


def test_a_source_that_is_borrowed_for_a_reported_year_is_named():
    given = history({2010: {"a": 1, "b": 3}, 2015: {"a": 1}, 2020: {"a": 1, "b": 5}})
    result = toy(totals=given, years=2015)
    close(yearly(result), 5)
    assert said(result, "interpolated", "b 2015")


@pytest.mark.parametrize("source", ["Old stock", "Works", "D_IndProcess", "SNAP 6"])
def test_what_is_reported_under_another_name_is_no_gap(source):
    names = {"Old stock": "2K", "Works": "B_Industry"}
    close(yearly(toy(totals=totals(source=source), sectors=names, estimate=TIER_1, pollutants="PCB")), 100)


def test_an_unknown_total_under_another_name_is_filled():
    given = history({2020: {"Old stock": "NE", "1A4bi": 1}})
    result = toy(totals=given, sectors={"Old stock": "2K"}, estimate=TIER_1 | {"fill": "countries"}, pollutants="PCB")
    assert set(result.budget.source) == {"1A4bi", "2K"}


def test_sites_of_a_pollutant_with_no_estimate_stand_alone():
    result = toy(totals=None, sites=sites(pollutant="Lead", year=2015), pollutants="Pb")
    close(result.budget[["year", "total_kg", "sites_kg"]], [2015, 30, 30])
    with pytest.raises(InputError, match="Give --years"):
        toy(totals=None, sites=sites(pollutant="Pb"), pollutants="Pb")
