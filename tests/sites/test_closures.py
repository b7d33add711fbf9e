"""100 kg in 2020 over 10, 20, 30 and 40 people, of which a site in the first cell emits 30."""

import pytest
from helpers import assert_closed, close, eprtr, kg, sites, totals, toy, yearly


@pytest.mark.parametrize("placement", ["sector", "population"])
@pytest.mark.parametrize("dated", [{}, {"year": 2020}])
def test_a_site_takes_its_emission_with_it(dated, placement):
    result = toy(sites=sites(closed=2024, **dated), years="2024:2025", placement=placement)
    close(kg(result), [[[37, 14], [21, 28]], [[7, 14], [21, 28]]])
    close(result.budget.total_kg, [100, 70])
    assert "30 kg less for sites that closed" in result.budget.note[1]
    assert_closed(result.budget)
    close(result.placement[["given_kg", "added_kg"]], [[100, 0], [70, 0]])


def test_a_closure_lies_on_top_of_a_decline():
    close(yearly(toy(sites=sites(closed=2024), years=2030, decline="half-life:10")), 35)


def test_a_given_total_stands():
    result = toy(totals=totals({}, {"year": 2026}), sites=sites(closed=2024), years="2025:2027")
    close(yearly(result), [100, 100, 100])


@pytest.mark.parametrize(("life", "total"), [({"closed": 2019}, 100), ({"closed": 2020}, 70), ({"opened": 2022}, 100)])
def test_only_a_site_that_was_in_the_last_total_lowers_it(life, total):
    close(yearly(toy(sites=sites({"closed": 2024} | life), years=2025)), total)


def test_the_last_report_counts_once_although_the_register_goes_on():
    works = [
        {"name": "works", "year": year, "emission": mass, "closed": 2022} for year, mass in [(2019, 50), (2020, 30)]
    ]
    other = [{"name": "kiln", "lon": 11.5, "year": year, "emission": 10} for year in (2020, 2024)]
    close(kg(toy(sites=sites(*works, *other), years=2025)), [[6, 22], [18, 24]])


def test_a_facility_leaves_the_code_of_its_activity():
    given = totals({"source": "2C1", "emission": 30}, {"source": "1A4bi"})
    result = toy(totals=given, sites=eprtr(closed=2024), years=2025)
    close(result.budget.total_kg, [100, 0])


def test_a_landfill_goes_after_its_aftercare():
    result = toy(sites=sites(source="landfill", closed=2021), years="2023:2024", aftercare_years=2)
    close(yearly(result), [100, 70])


def test_the_emission_can_be_spread_instead():
    close(kg(toy(sites=sites(closed=2024), years=2025, closed_sites="spread")), [[10, 20], [30, 40]])
