"""Older codes keep their own meanings, and sums are never sources."""

import pandas as pd
import pytest
from helpers import close, landfills, said, shapes, sites, totals, toy, yearly

import gridpcb
from gridpcb import InputError
from gridpcb.codes import sectors
from gridpcb.core.files import shipped_table


def table(amounts, **columns):
    return totals(*({"source": name, "emission": value} for name, value in amounts.items()), **columns)


def by_source(result):
    return result.budget.groupby("source").total_kg.sum().to_dict()


@pytest.fixture
def webdab(tmp_path):
    def write(category, amounts, country="A"):
        lines = [f"# Emission category: {category}", "# Format: ISO2;YEAR;SECTOR;POLLUTANT;UNIT;NUMBER/FLAG"]
        lines += [f"{country};2012;{name};Hg;kg;{value}" for name, value in amounts.items()]
        path = tmp_path / f"{category}.txt"
        path.write_text("\n".join(lines))
        return path

    return write


def test_every_other_category_stands_for_codes_of_today():
    for row in shipped_table("other_sectors.csv").itertuples():
        assert row.gnfr in sectors.GNFR + sectors.MEMO_SECTORS
        assert all(sectors.codes_under(name) for name in row.present.split())
        found = {sectors.official_sector(code) for name in row.present.split() for code in sectors.codes_under(name)}
        assert row.gnfr in found


def test_nfr09_codes_become_those_of_today(webdab):
    amounts = {"6 A": 1, "6 B": 2, "7 A": 4, "2 F": 8, "3 A 1": 16, "3 A 2": 32, "3 A 3": "NE", "2 C 5 b": 64}
    memo = {"7 B": 500, "1 A 3": 500, "11 A": 500, "1 A 3 d i (i)": 500}
    result = toy(totals=webdab("NFR09", amounts | memo))
    assert by_source(result) == {"5A": 1, "NFR09 6B": 2, "6A": 4, "2K": 8, "2D3d": 48, "2C5": 64}
    close(yearly(result, "hg_j_waste"), 3)


def test_nfr09_landfill_reaches_the_landfills(webdab):
    result = toy(totals=webdab("NFR09", {"6 A": 7}), sites=landfills({"lon": 10.5}))
    close(result.budget.sites_kg.sum(), 7)


def test_nfr09_is_told_by_its_codes_in_a_plain_table():
    older = table({"6A": 1, "6B": 2, "6Cc": 4}, year=2005)
    present = table({"6A": 10, "6B": 500, "5C1a": 40}, year=2015)
    result = toy(totals=pd.concat([older, present]))
    close(yearly(result), [7, 50])
    assert said(result, "read as NFR09", "6Cc")


def test_all_of_transport_is_no_memo_item_among_groups():
    close(yearly(toy(totals=table({"1A1": 1, "1A3": 2, "2F": 4}))), 7)


def test_one_old_code_in_two_spellings_is_a_repeat(webdab):
    with pytest.raises(InputError, match="more than once"):
        toy(totals=webdab("NFR09", {"2 A 1": 1, "2A1": 1}))


def test_gnfr09(webdab):
    amounts = {"B_IndustrialComb": 1, "D_IndProcess": 2, "H_Shipping": 4, "M_WasteWater": 8, "N_WasteIncin": 16}
    memo = dict.fromkeys(["K_CivilAviCruise", "S_Natural", "T_IntAviCruise", "z_memo"], 500)
    result = toy(totals=webdab("GNFR09", amounts | memo))
    close([yearly(result, name) for name in ("hg", "hg_b_industry", "hg_g_shipping", "hg_j_waste")], [31, 3, 4, 24])


@pytest.mark.parametrize("names", [("S1", "S11"), ("SNAP01", "snap 11"), ("SNAP_1 Energy", "SNAP_11 Nature")])
def test_snap_in_a_plain_table(names):
    assert by_source(toy(totals=table(dict.fromkeys(names, 5)))) == {"SNAP 1": 5}


def test_bare_numbers_under_the_header_snap():
    assert by_source(toy(totals=table({1: 5, 11: 9}).rename(columns={"source": "SNAP"}))) == {"SNAP 1": 5}


def test_a_name_like_a_snap_code_among_other_names_is_kept():
    assert by_source(toy(totals=table({"S11": 5, "kiln": 1}))) == {"S11": 5, "kiln": 1}


def test_options_and_sites_may_call_a_snap_sector_as_the_file_does(webdab):
    path = webdab("SNAP", {"S2": 100, "S7": 10})
    close(yearly(toy(totals=path, years=2013, decline=[{"rule": "rate:50%", "source": "S2"}]), "hg"), 60)
    close(toy(totals=path, sites=sites(source="S2", pollutant="Hg")).budget.sites_kg.sum(), 30)


@pytest.mark.parametrize(("category", "code"), [("SNAP", "S1"), ("NFR09", "1 A 1 a")])
def test_old_power_sectors_reach_the_plants(category, code, webdab):
    options = {"grid": "lonlat:14,49,25,55,1", "cache": False}
    older = gridpcb.run(totals=webdab(category, {code: 100}, "PL"), **options)
    present = gridpcb.run(totals=webdab("NFR14", {"1A1a": 100}, "PL"), **options)
    close(older.dataset.hg_a_publicpower.values, present.dataset.hg.values)


@pytest.mark.parametrize(
    "pair",
    [
        ("SNAP 1", "1A1a"),
        ("SNAP 9", "J_Waste"),
        ("C_SmallComb", "1A4bi"),
        ("1.A.4", "1A4bi"),
        ("1A4", "1A4b"),
        ("2C Metal production", "2C1"),
        ("B_Industry", "2C"),
    ],
)
def test_a_group_beside_what_it_holds_is_refused(pair):
    with pytest.raises(InputError, match="count it twice"):
        toy(totals=table(dict(zip(pair, (5, 3), strict=True))))


@pytest.mark.parametrize(
    ("given", "expected", "words"),
    [
        ({"GRID TOTAL": 100, "FU TOTAL": 90, "UNFCCC TOTAL": 120}, 100, "another kind"),
        ({"GRID TOTAL": 130}, 130, "less than"),
        ({"GRID TOTAL": 80}, 100, "more than"),
        ({"GRID TOTAL": 130, "NATIONAL TOTAL": 100}, 100, "another kind"),
        ({"UNFCCC TOTAL": 130}, 100, "sectors differ"),
        ({"National total (fuel used)": 130}, 100, "sectors differ"),
        ({"Subtotal": 7}, 100, "left out"),
        ({"Industry, total": 40}, 100, "left out"),
        ({"Total refinery": 7}, 107, "'Total refinery' (row 3)"),
        ({"Everything": 100}, 200, "'Everything' (row 3)"),
    ],
)
def test_rows_beside_the_codes(given, expected, words):
    result = toy(totals=table({"1A4bi": 60, "2K": 40} | given))
    close(yearly(result), expected)
    assert said(result, words)


def test_a_name_that_has_been_given_a_code_draws_no_warning():
    assert not toy(totals=table({"1A4bi": 60, "caulk": 40}), sectors={"caulk": "2K"}).warnings


def test_sectors_err_with_the_group_of_their_total():
    total = {"source": "Total", "low": 50, "high": 200, "error_group": "all"}
    rows = [row | {"pollutant": "PCB", "country": code} for code in "AB" for row in (total, {"source": "2K"})]
    result = toy(totals=totals(*rows), boundaries=shapes(A=(10, 50, 11, 52), B=(11, 50, 12, 52)), uncertainty=True)
    both = result.dataset.gridpcb.intervals.query("country == 'all'")
    close([both.p025_kg, both.p975_kg], [100, 400], rtol=0.01)
