import numpy as np
import pytest
from helpers import close, said, shapes, sites, totals, toy, yearly

import gridpcb
from gridpcb import InputError
from gridpcb.totals.decline import Series, Stock


def declined(decline, years, *rows, **options):
    return toy(totals=totals(*rows, year=2000), years=years, decline=decline, **options)


@pytest.mark.parametrize(
    ("rule", "expected"), [("rate:5%", [59.8737, 21.4639]), ("half-life:10", [50, 12.5]), ("linear:2020", [50, 0])]
)
def test_the_curves(rule, expected):
    close(yearly(declined(rule, "2000,2010,2030")), [100, *expected], rtol=2e-6)


def test_given_years_stay_and_those_between_are_interpolated():
    result = declined("half-life:1", "1999,2000,2001,2004,2005", {}, {"year": 2004, "emission": 60})
    close(yearly(result), [100, 100, 90, 60, 30])
    assert list(result.budget.note) == [
        "held at 2000; spread by population",
        "spread by population",
        "interpolated between 2000 and 2004; spread by population",
        "spread by population",
        "declined from 2004: half-life:1; spread by population",
    ]


def test_with_no_decline_the_nearest_year_is_held_with_a_warning():
    result = declined(None, 2010)
    close(yearly(result), 100)
    assert said(result, "held", "2000")


def test_a_source_that_an_inventory_stops_listing_does_not_come_back():
    rows = {"source": "2K"}, {"source": "5A", "emission": 8}, {"source": "2K", "year": 2002}
    close(yearly(declined(None, "2000:2003", *rows)), [108, 104, 100, 100])


def test_the_most_specific_rule_applies():
    rules = [
        {"rule": "half-life:10", "source": "B_Industry"},
        {"rule": "none", "source": "2k", "country": "B"},
        "linear:2010",
    ]
    rows = [{"country": country, "source": source} for country in "AB" for source in ("1A1a", "2K")]
    result = declined(rules, 2010, *rows, boundaries=shapes(A=(10, 50, 11, 52), B=(11, 50, 12, 52)))
    close(result.budget.total_kg, [0, 50, 0, 100])


def test_a_rule_that_changes_nothing_says_so():
    assert said(declined([{"rule": "rate:5%", "source": "typo"}], 2010), "changes nothing", "typo")


def test_tier_1_declines_from_its_own_year():
    block = {"method": "tier1", "population": {"A": 1e7}, "countries": "A"}
    result = toy(totals=None, estimate=block, years="1985,2000", decline="half-life:5")
    close([yearly(result), yearly(result, "hg")], [[1000, 250], [100, 50]])
    close(yearly(toy(totals=None, estimate=block | {"base_year": 1995}, years=2000, decline="half-life:5")), 500)


def test_a_phase_out_on_top():
    close(yearly(declined("half-life:10", "2010,2019:2020", phase_out=2020)), [50, 100 * 0.5**1.9, 0])
    close(yearly(declined(None, "2000,2010,2020", phase_out=2020)), [100, 100, 0])
    block = {"population": {"A": 1e7}, "countries": "A"}
    close(yearly(toy(totals=None, estimate=block, years="2027:2028", phase_out=2028)), [1000, 0])


def test_stock_by_year_made():
    close(yearly(declined("stock", "2000:2015:5", {"made": "1980"})), [100, 50, 0, 0])
    close(yearly(declined("stock", "2005,2010", {"made": "1980:1 1985:3"})), [87.5, 37.5])
    close(yearly(declined("stock:25-35", 2010, {"made": "1980"})), 50)


def test_stock_of_unknown_age_is_gone_30_years_after_1988():
    # In 2000 the years 1980 to 1988 are whole and 1971 to 1979 add 4.5; in 2008, 1979 to 1988 hold 0.1 + ... + 1.
    close(yearly(declined("stock", "2008,2018")), [100 * 5.5 / 13.5, 0])


def test_stock_that_outlived_its_life_retires_over_ten_years():
    result = declined("stock", "2005,2010", {"made": "1960"})
    close(yearly(result), [50, 0])
    assert said(result, "older than 30")


def test_a_site_retires_by_its_own_year_made():
    result = declined("stock", 2005, {"made": "1980:3 1985:7"}, sites=sites(made="1980"))
    close(result.budget[["total_kg", "sites_kg"]], [85, 15])


def test_trend():
    rows = [{"year": 1990 + k, "emission": 100 * 0.9**k} for k in range(11)]
    close(yearly(declined("trend", 2005, *rows)), 100 * 0.9**15)
    close(yearly(declined("trend:5", 2005, {"year": 1980, "emission": 1}, *rows)), 100 * 0.9**15)
    rising = declined("trend", 2005, {"year": 1990, "emission": 1}, {})
    assert yearly(rising) == pytest.approx(100) and said(rising, "rising")


def test_a_table_beside_its_scenario_file(tmp_path):
    (tmp_path / "curve.csv").write_text("year,factor,source\n2010,0.5,\n2020,0,\n1990,200,b\n2010,100,b\n")
    (tmp_path / "s.toml").write_text('decline = "table:curve.csv"\nyears = "2005,2015"')
    result = toy(scenario=tmp_path / "s.toml", totals=totals({"source": "a"}, {"source": "b"}, year=2000))
    close(result.budget.total_kg, [75, 100 * 125 / 150, 25, 100 * 100 / 150])


@pytest.mark.parametrize("rule", ["rate:5", "rate:-1%", "rate:120%", "half-life:0", "linear:28", "fast", "stock:30-20"])
def test_bad_rules(rule):
    with pytest.raises(InputError, match="not understood"):
        gridpcb.run(years=2020, decline=rule)


def test_fluxes_are_even_through_the_year():
    assert np.ptp(toy(step="month").dataset.pcb.values, axis=0).max() < 1e-27


@pytest.mark.parametrize(("window", "expected"), [(1, 100), (2, 50), (3, 25), (4, 100 / 2**1.8)])
def test_a_trend_is_fitted_to_exactly_its_window(window, expected):
    # In powers of two the years are 5, 4, 1 and 0. The last 2, 3 and 4 of them have the slopes -1, -2 and -1.8.
    history = totals(*({"year": 2017 + k, "emission": 100 * 2**power} for k, power in enumerate([5, 4, 1, 0])))
    close(yearly(toy(totals=history, years=2021, decline=f"trend:{window}")), expected)


@pytest.mark.parametrize(
    ("winner", "loser"),
    [
        ({"country": "A", "pollutant": "PCB"}, {"source": "2K"}),
        ({"source": "2K"}, {"source": "B_Industry"}),
        ({"source": "B_Industry"}, {"country": "A"}),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_the_closer_rule_wins_in_either_order(winner, loser, order):
    rules = [{"rule": "rate:50%"} | winner, {"rule": "rate:10%"} | loser][::order]
    close(yearly(toy(totals=totals(source="2K"), years=2021, decline=rules)), 50)


@pytest.mark.parametrize("first", [{"country": "A"}, {"pollutant": "PCB"}])
@pytest.mark.parametrize("last", [{"country": "A"}, {"pollutant": "PCB"}])
def test_of_equal_rules_the_last_wins(first, last):
    rules = [{"rule": "rate:10%"} | first, {"rule": "rate:50%"} | last]
    close(yearly(toy(years=2021, decline=rules)), 50)


@pytest.mark.parametrize(
    ("named", "kept"),
    [("1A", 400), ("1.A", 400), ("1", 400), ("1A2", 450), ("2B", 400), ("2B1", 450), ("2B10", 450), ("2", 350)],
)
def test_a_parent_code_takes_in_its_children(named, kept):
    given = totals(*({"source": code} for code in ("1A1a", "1A2a", "2B1", "2B10a", "capacitors")))
    close(yearly(toy(totals=given, years=2021, decline={"rule": "rate:50%", "source": named})), kept)


def test_the_narrower_group_wins_whatever_the_order():
    given = totals({"source": "1A2a"}, {"source": "1A4bi"})
    rules = [{"rule": "rate:50%", "source": "1A2"}, {"rule": "rate:10%", "source": "1A"}]
    close(yearly(toy(totals=given, years=2021, decline=rules)), 50 + 90)


@pytest.mark.parametrize("made", ["", "1988"])
@pytest.mark.parametrize("base", [2008, 2017, 2018, 2025])
def test_stock_near_its_end_winds_down_over_ten_years(base, made):
    result = toy(totals=totals(year=base, made=made), years=[base + 1, base + 5, base + 10], decline="stock")
    close(yearly(result), [90, 50, 0])


def test_the_wind_down_is_a_labelled_parameter():
    run = {"totals": totals(year=2017), "years": 2018, "decline": "stock"}
    assert said(toy(**run), "we assume", "next 10 years")
    close(yearly(toy(**run, wind_down=4)), 75)
    close(yearly(toy(**run, wind_down=0)), 0)


@pytest.mark.parametrize("made", ["", "1975", "1970:1 1988:2"])
def test_stock_has_no_cliff_in_the_base_year(made):
    bases = np.arange(1989, 2030)
    series = [Series(country="A", pollutant="PCB", source="", base=base, made=made) for base in bases]
    falls = np.array([Stock().factors(one, one.base + np.arange(1.0, 31)).factors for one in series])
    assert np.abs(np.diff(falls, axis=0)).max() <= 0.1 + 1e-12  # no more than one year's retirement


@pytest.mark.parametrize(("sources", "words"), [(["2C1"], "1 total is NE"), (["2C1", "5A"], "2 totals are NE")])
def test_unknown_totals_are_counted_in_good_grammar(sources, words):
    unknown = [{"source": source, "emission": "NE"} for source in sources]
    assert said(toy(totals=totals({"source": "2K"}, *unknown)), words)


@pytest.mark.parametrize(
    ("block", "words"),
    [
        ({"rule": "none", "source": "capacitrs"}, ["none for capacitrs", "changes nothing"]),
        ({"rule": "none", "pollutant": "PBC"}, ["none for PBC", "changes nothing"]),
        ({"rule": "rate:1%", "source": "paint,capacitrs"}, ["no source 'capacitrs'", "Did you mean 'capacitors'"]),
        ({"phase_out": 2005, "source": "paint,capacitrs"}, ["no source 'capacitrs'"]),
        ({"source": "capacitors"}, ["block for capacitors has no rule"]),
        ({"source": "capacitors", "last_made": 1980}, ["last_made changes nothing"]),
    ],
)
def test_a_block_that_misses_its_aim_says_so(block, words):
    result = declined(["half-life:10", block], 2010, {"source": "capacitors"}, {"source": "paint"})
    close(result.budget.total_kg[0], 50)
    assert said(result, *words)


@pytest.mark.parametrize(
    "blocks", ["none", ["rate:5%", {"rule": "none", "source": "2K"}], {"rule": "stock", "last_made": 1995}]
)
def test_a_block_that_meets_its_aim_says_nothing(blocks):
    result = declined(blocks, 2010, {"source": "capacitors"}, {"source": "ships"})
    assert not said(result, "changes nothing") and not said(result, "no source")
