"""The fractions are those of the US EPA's SPECIATE 5.1."""

import pandas as pd
import pytest
from helpers import EEA, close, kg, said, shared, sites, totals, toy, yearly

import gridpcb
from gridpcb.profiles import mercury

FORMS = ("hg0", "hg2", "hgp")


def forms(source, **options):
    result = toy(totals=totals(pollutant="Hg", source=source), species="hg-forms", **options)
    close(sum(kg(result, name) for name in FORMS), kg(result, "hg"))
    return [yearly(result, name) for name in FORMS]


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("1A1a", [50, 40, 10]),
        ("B_Industry", [73, 22, 5]),
        ("2C", [80, 15, 5]),
        ("2A", [73, 22, 5]),
        ("2A1", [66, 34, 0]),
        ("5C1a", [20, 60, 20]),
        ("5C1bv", [80, 15, 5]),
        ("Domestic Coal Combustion", [50, 40, 10]),
        ("2K", [100, 0, 0]),
        ("landfill", [100, 0, 0]),
        ("kiln", [100, 0, 0]),
        ("", [100, 0, 0]),
    ],
)
def test_forms_follow_the_code(source, expected):
    close(forms(source), expected)


def test_products_stay_elemental_whatever_their_sector():
    close(forms("breakage", sectors={"breakage": "J_Waste"}), [100, 0, 0])
    close(forms("J_Waste", sites=sites(pollutant="Hg", source="landfill", emission=50)), [60, 30, 10])


def test_a_site_says_more_than_its_sector():
    close(forms("B_Industry", sites=sites(pollutant="Hg", source="2A1", emission=50)), [69.5, 28, 2.5])


def test_one_flag_makes_all_elemental_and_the_users_fractions_come_first():
    close(forms("1A1a", hg_split="elemental"), [100, 0, 0])
    close(forms("1A1a", hg_forms={"A_PublicPower": {"divalent": 1}}), [0, 100, 0])


def test_only_a_source_with_no_code_draws_a_warning():
    given = totals({"source": "kiln"}, {"source": "2K"}, pollutant="Hg")
    assert said(toy(totals=given, species="hg-forms"), "Mercury from kiln is taken")


def test_the_reports_of_2019_split_as_worked_out_apart():
    table = gridpcb.congeners(totals=shared(EEA), years=2019, pollutants="Hg", species="hg-forms")
    sums = table.groupby("species").kg.sum()
    mapping = pd.read_csv(shared("tables/hg_forms_by_sector.csv")).set_index("source").divalent
    listed = table[table.source.isin(mapping.index)]
    whole = listed.groupby("source").kg.sum()
    close(listed[listed.species == "hg2"].groupby("source").kg.sum(), whole * mapping[whole.index])
    assert 0.5 < sums.hg0 / sums.sum() < 0.65  # Streets et al. 2019 have 0.53 to 0.55 for Europe


@pytest.mark.parametrize("reverse", [False, True])
def test_a_sector_whose_codes_differ_has_its_own_forms_in_any_order(reverse, monkeypatch):
    """Cement (2A1) has 66 % elemental mercury and metals (2C1) 80 %, so whichever came first would show."""
    monkeypatch.setattr(mercury, "codes_under", lambda code: sorted(["2A1", "2C1"], reverse=reverse))
    close(forms("B_Industry"), [73, 22, 5])
