"""Totals that follow their country's mass balance, and what the other rules do before the first given year."""

import pandas as pd
import pytest
from helpers import close, said, shapes, sites, totals, toy, yearly

import gridpcb
from gridpcb import InputError

YEARS = [1930, 1970, 2000, 2005, 2010, 2030]


def in_germany(*rows, **options):
    usual = {
        "totals": totals(*rows, country="DE", year=2000, source="2K"),
        "boundaries": shapes(DE=(10, 50, 12, 52)),
        "years": YEARS,
        "decline": "mass-balance",
    }
    return toy(**usual | options)


def modelled(**options):
    return gridpcb.estimate("mass-balance", countries="DE", **options).groupby("year").emission.sum()


def test_given_years_stay_and_the_curve_leaves_from_the_nearer_end():
    curve = modelled()
    result = in_germany({}, {"year": 2010, "emission": 80})
    earlier = 100 * curve[[1930, 1970]] / curve[2000]
    close(yearly(result), [*earlier, 100, 90, 80, 80 * curve[2030] / curve[2010]])
    assert result.budget.note[1].startswith("carried back from 2000: mass-balance")
    assert not said(result, "held")


def test_a_source_that_has_ceased_is_still_carried_back():
    curve = modelled()
    result = in_germany({}, {"year": 2010, "source": "2C1", "emission": 0}, years=[1970, 2030])
    close(yearly(result), [100 * curve[1970] / curve[2000], 0])


def test_a_curve_by_hand_from_the_scenarios_own_use():
    """One cohort of capacitors loses 0.2 % a year, and there is nothing before it."""
    use = pd.DataFrame({"country": ["DE"], "year": 1990, "application": "capacitors", "use (t)": 5})
    block = {"method": "mass-balance", "use": use, "fill": "countries"}
    result = in_germany({"source": "capacitors", "year": 1995}, years=[1989, 1990, 2000], estimate=block)
    close(yearly(result), [0, 100 / 0.998**5, 100 * 0.998**5])


@pytest.mark.parametrize(("source", "own"), [("Transformer", "transformers"), ("5A", "landfill")])
def test_a_source_of_the_mass_balance_follows_its_own_curve(source, own):
    curve = modelled(sources=own)
    close(yearly(in_germany({"source": source})), 100 * curve[YEARS] / curve[2000])


def test_it_carries_congeners_and_leaves_mercury():
    result = in_germany({"pollutant": "PCB-153"}, {"pollutant": "Hg"}, decline=["rate:50%", "mass-balance"], years=2001)
    curve = modelled()
    close([yearly(result, "pcb_153"), yearly(result, "hg")], [100 * curve[2001] / curve[2000], 50])
    with pytest.raises(InputError, match="for PCB alone"):
        in_germany(decline={"rule": "mass-balance", "pollutant": "Hg"})


def test_a_site_keeps_its_part_of_the_total_but_does_not_count_before_its_first_report():
    undated = in_germany(sites=sites(source="2K")).budget
    close(undated.sites_kg, 0.3 * undated.total_kg)
    dated = in_germany(sites=sites(source="2K", year=2000)).budget
    close(dated.sites_kg, 0.3 * dated.total_kg * (dated.year >= 2000))


def test_tier_1_follows_it_from_1990_whatever_the_years_of_the_run():
    curve = modelled()
    result = in_germany(totals=[], estimate={"population": {"DE": 1000}}, pollutants="PCB")
    close(yearly(result), 0.1 * curve[YEARS] / curve[1990])


def test_what_the_curve_does_not_suit_is_named():
    assert said(in_germany({"source": "2C1"}), "by-products", "DE PCB 2C1")
    assert said(in_germany({"year": 2060}), "over 100 times")
    unknown = toy(decline="mass-balance", years=[1970, 2030])
    assert said(unknown, "knows no use", "A PCB")
    close(yearly(unknown), [100, 100])


def test_a_table_that_starts_earlier_is_said_not_to_be_used(tmp_path):
    (tmp_path / "curve.csv").write_text("year,factor\n1970,5\n2000,1\n2030,0\n")
    result = in_germany(decline=f"table:{tmp_path / 'curve.csv'}", years=[1970, 2015])
    close(yearly(result), [100, 50])
    assert said(result, "forwards only", "DE PCB 2K")


def test_tier_1_is_marked_as_held_before_the_year_of_its_factor():
    result = in_germany(totals=[], pollutants="PCB", years=[1970, 1990, 2000], decline="half-life:10")
    assert list(result.status.status) == ["held", "estimated", "projected"]
    assert "factor held at 1990" in result.budget.note[0] and said(result, "held for PCB before 1990")
