import io

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, close, command, kg, said, shared, sites, totals, toy, yearly
from hypothesis import given, settings
from hypothesis import strategies as st

import gridpcb
from gridpcb import InputError
from gridpcb.codes.pollutants import molar_mass

UK = ROOT / "examples" / "uk-1999.toml"
# Conolly 2001, Appendix 2. The total for PCB-138 is printed as 611.0; its rows add up to 61.1.
APPENDIX_2 = {28: 60.9, 52: 39.9, 77: 1.65, 105: 70.1, 114: 3.72, 118: 2.83, 123: 3.06, 138: 61.1}
APPENDIX_2 |= {156: 11.5, 157: 2.61, 167: 3.41, 170: 4.15, 180: 5.97, 189: 0.160}


def test_the_uk_in_1999_through_the_gridded_file(tmp_path):
    path = tmp_path / "uk.nc"
    result = gridpcb.run(UK, species=["teq", *APPENDIX_2], output=path)
    assert len(result.budget) == 27
    close(kg(path, "pcb_teq").sum(), 5.05e-2, rtol=0.01)
    assert round(1 - kg(path, "pcb_unspeciated").sum() / kg(path).sum(), 2) == 0.93
    close([kg(path, f"pcb{n}").sum() for n in APPENDIX_2], list(APPENDIX_2.values()), rtol=0.01)
    assert said(result, "PCB-118", "shifted") and said(result, "not analysed")


def test_the_national_table_needs_no_grid():
    table = pd.read_csv(io.StringIO(command("congeners", UK).stdout)).set_index(["source", "species"]).kg
    close(table["Capacitor leakage"][["pcb28", "pcb52", "pcb138"]], [47.9, 31.6, 50.9], rtol=0.01)
    sources = ["Capacitor leakage", "Fragmentisers", "Transformers", "Electric Arc Furnaces"]
    close(table[:, "pcb_teq"][sources], [3.52e-2, 1.92e-3, 3.05e-4, 3.76e-3], rtol=0.01)


@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_congeners_and_unspeciated_add_up_in_every_cell(seed):
    random = np.random.default_rng(seed)
    rows = [{"source": name, "emission": random.uniform(0, 50)} for name in ("2K", "2C1", "1A4bi", "5A", "1A1a")]
    result = toy(
        totals=totals(*rows),
        sites=sites({"source": "2C1"}, {"source": "2K", "lon": 11.5, "profile": "28:1 transformer:2"}),
        species="all,homologues",
    )
    data = result.dataset.compute()
    for role, count in (("congener", 209), ("homologue", 10)):
        parts = data.filter_by_attrs(role=role)
        assert len(parts) == count
        close(parts.to_dataarray().sum("variable") + data.pcb_unspeciated, data.pcb, rtol=1e-12)


def test_profiles_go_by_nfr_code_before_sectors_are_grouped():
    result = toy(totals=totals({"source": "2K", "emission": 1688.4}, {"source": "2A1"}), species="PCB-28")
    close(yearly(result, "pcb28"), 47.9 + 1.34 + 2.61, rtol=0.002)
    close(yearly(result, "pcb_unspeciated"), 100)
    assert not said(result, "PCB-118")


def test_a_fallback_and_assigned_profiles():
    result = toy(
        totals=totals({"source": "x"}, {"source": "y"}),
        species="28",
        fallback_profile="transformer",
        source_profiles={"Y": "PCB-28"},
    )
    close([yearly(result, "pcb28"), yearly(result, "pcb_unspeciated")], [100 + 100 * 1.34 / 31.3, 0], rtol=1e-4)
    with pytest.raises(InputError, match="Did you mean 'capacitor'"):
        toy(species="28", fallback_profile="capacitors")


def test_own_profiles_and_aroclors(tmp_path):
    (tmp_path / "p.csv").write_text("congener;capacitor;Aroclor 1242;Remarks\nPCB-28;20;50;checked\n118;40,0;50;\n")
    result = toy(totals=totals(source="capacitors"), species="28,118,teq", profiles=tmp_path / "p.csv")
    close([yearly(result, name) for name in ("pcb28", "pcb_unspeciated", "pcb_teq")], [20, 40, 0.004])
    assert not said(result, "PCB-118")
    aroclors = {"mine": {"compositions": tmp_path / "p.csv", "sales": {"capacitor": 1, "aroclor 1242": 2}}}
    close(yearly(toy(species="28", aroclors=aroclors, fallback_profile="mine"), "pcb28"), 40)


def test_toxic_equivalents_by_set():
    result = toy(species="teq,teq-2005", fallback_profile="169:1 156:1")
    close([yearly(result, "pcb_teq"), yearly(result, "pcb_teq2005")], [50 * (0.01 + 0.0005), 50 * (0.03 + 0.00003)])


def test_groups_and_standard_names():
    data = toy(totals=totals(source="2K"), species="indicator,dioxin-like,homologues").dataset
    assert len(data.filter_by_attrs(role="congener")) == 18
    assert set(data.filter_by_attrs(standard_name=data.pcb153.standard_name).data_vars) == {
        "pcb_hexa",
        *(f"pcb{n}" for n in (138, 153, 156, 157, 167, 169)),
    }
    with pytest.raises(InputError, match="not a species"):
        toy(species="PCB-210")


def test_molar_masses_agree_with_an_outside_table():
    table = pd.read_csv(shared("data/other/PCB_PROPERTIES_MW_DU_KOA.csv"))
    close([molar_mass(n) for n in range(1, 210)], table["MW (g/mol)"][:209], rtol=1e-4)


def test_the_forms_of_mercury():
    rows = totals({"source": "1A1a"}, {"source": "landfill"}, pollutant="Hg")
    result = toy(
        totals=rows,
        species="hg-forms",
        hg_forms={"A_PublicPower": {"elemental": 0.5, "divalent": 0.4, "particulate": 0.1}},
    )
    close([yearly(result, name) for name in ("hg0", "hg2", "hgp")], [150, 40, 10])
    assert "landfill" in result.dataset.hg0.comment and "our assumption" in result.dataset.hg0.comment
    with pytest.raises(InputError, match=r"add up to 0.9"):
        toy(totals=rows, hg_forms={"all": {"elemental": 0.9}})


@pytest.mark.parametrize(
    ("pollutant", "source", "species", "name"),
    [("PCB153", "2K", "PCB-153", "pcb153"), ("PCB TEQ", "2K", "teq", "pcb_teq"), ("PCB oil", "oil", None, "pcb_oil")],
)
def test_a_pollutant_is_not_hidden_by_a_part_of_pcb_with_its_name(pollutant, source, species, name):
    both = totals({"source": source}, {"source": "", "pollutant": pollutant, "emission": 7})
    with pytest.raises(InputError, match=f"{pollutant}.* both be the variable {name}"):
        toy(totals=both, pollutants=["PCB", pollutant], species=species)
    close(yearly(toy(totals=both, pollutants=[pollutant]), name), 7)
