"""The EMEP model's threshold and heights, as its release 5.6 has them. The totals are made up."""

import re

import numpy as np
import pytest
import xarray as xr
from helpers import close, kg, said, shapes, sites, totals, toy

from gridpcb import InputError
from gridpcb.writers import emep

SECONDS = 366 * 86_400
MIXED = totals({"source": "2K"}, {"source": "2C1", "emission": 30}, {"source": "5A", "emission": 4})


def written(folder, name="e.nc", **options):
    result = toy(format="emep", output=folder / name, **options)
    data = xr.load_dataset(folder / name)
    return result, data.filter_by_attrs(species=lambda species: species is not None)


def factor_in(folder):
    text = (folder / "e.config_emep.nml").read_text()
    return float(re.search(r"^  Emis_sourceFiles\(2\)%factor = (\S+),$", text, re.MULTILINE)[1])


def test_the_share_under_the_threshold(tmp_path):
    """A cell of 7.8e9 m2 needs 2.5 g a year. Of 10 g, those with 1 and 2 g fall short."""
    result, fields = written(tmp_path, totals=totals(source="2K", emission=0.01))
    assert said(result, "1e-20", "30% of pcb", "e.config_emep.nml", "factor of 1000;")
    assert factor_in(tmp_path) == 1000 and "30% of pcb" in fields.gridpcb_warnings
    close(fields.pcb_A_sec02.sum(), 1e-5)


def test_a_species_that_is_lost_whole(tmp_path):
    result, _ = written(tmp_path, totals=totals(source="2K", emission=1e-6))
    assert said(result, "here 100% of pcb.")


@pytest.mark.parametrize("seed", range(4))
def test_the_factor_rescues_the_mass(seed, tmp_path):
    amounts = 10 ** np.random.default_rng(seed).uniform(-15, 0, 2)
    rows = [{"source": source, "emission": amount} for source, amount in zip(("2K", "2C1"), amounts, strict=True)]
    result, fields = written(tmp_path, totals=totals(*rows))
    mass = 1000 * fields.to_array().to_numpy()
    flux = mass / result.dataset.cell_area.to_numpy() / SECONDS
    close(mass[flux * factor_in(tmp_path) > 1e-20].sum(), amounts.sum(), rtol=1e-6)


def test_large_fluxes_are_not_scaled(tmp_path):
    result, _ = written(tmp_path, totals=MIXED)
    assert factor_in(tmp_path) == 1 and not said(result, "1e-20")


def test_evaporation_has_a_sector_at_the_ground(tmp_path):
    result, fields = written(tmp_path, totals=MIXED, step="month", heights="tno")
    found = {name: (one.sector, round(1000 * float(one.sum()), 9)) for name, one in fields.items()}
    assert found == {"pcb_A_sec02": (2, 30), "pcb_A_sec02_ground": (5, 100), "pcb_A_sec10": (5, 4)}
    close(1000 * fields.to_array().sum(["variable", "time"]), kg(toy(totals=MIXED)))
    assert said(result, "sets heights itself")


@pytest.mark.parametrize(("total", "name", "sector"), [("J_Waste", "sec10", 10), ("", "sec13", 13)])
def test_a_landfill_within_a_wider_total_is_at_the_ground(total, name, sector, tmp_path):
    options = {"totals": totals(source=total), "sites": sites(source="5A"), "step": "month"}
    _, fields = written(tmp_path, **options)
    found = {name: (one.sector, round(1000 * float(one.sum()), 9)) for name, one in fields.items()}
    assert found == {f"pcb_A_{name}": (sector, 70), f"pcb_A_{name}_ground": (5, 30)}
    close(1000 * fields.to_array().sum("variable"), kg(toy(**options)))


@pytest.mark.parametrize("source", ["B_Industry", "miscellaneous", ""])
def test_a_total_that_may_hide_equipment_is_named(source, tmp_path):
    result, _ = written(tmp_path, totals=totals(source=source))
    assert said(result, "EMEP model releases it aloft in A", "2K")


def test_totals_that_hide_no_equipment(tmp_path):
    result, _ = written(tmp_path, totals=MIXED)
    assert not said(result, "aloft")
    result, _ = written(tmp_path, totals=totals(source="B_Industry", pollutant="Hg"))
    assert not said(result, "aloft")


def test_a_sector_of_ones_own_hides_no_equipment(tmp_path):
    result, _ = written(tmp_path, totals=totals(source="coal"), sectors={"coal": "A_PublicPower"})
    assert not said(result, "aloft")


def test_evaporation_can_stay_where_it_is_filed(tmp_path):
    _, fields = written(tmp_path, totals=MIXED, model_names={"evaporation": "as_filed"})
    assert {name: one.sector for name, one in fields.items()} == {"pcb_A_sec02": 2, "pcb_A_sec10": 10}
    close(fields.pcb_A_sec02.sum(), 0.13)
    with pytest.raises(InputError, match="no GNFR sector"):
        written(tmp_path, model_names={"evaporation": "ground"})


def test_an_edited_namelist_is_not_replaced(tmp_path):
    written(tmp_path)
    written(tmp_path)
    side_file = tmp_path / "e.config_emep.nml"
    side_file.write_text(side_file.read_text().replace("(2)", "(3)"))
    with pytest.raises(InputError, match="edited"):
        written(tmp_path)


def test_awkward_file_names(tmp_path):
    result, _ = written(tmp_path, "Ann's GRID.nc")
    assert "%filename = 'Ann''s GRID.nc',\n" in (tmp_path / "Ann's GRID.config_emep.nml").read_text()
    assert said(result, "replaces GRID")


@pytest.mark.parametrize(
    ("limit", "room", "constant"), [("_MOST_IN_A_CELL", 91 + 6, "_ijMAX"), ("_MOST_VARIABLES", 6, "sourcesMAX")]
)
def test_more_variables_than_the_model_holds(limit, room, constant, tmp_path, monkeypatch):
    """Three sources of each of two pollutants, in every cell and month. The stock inventory may have 91 more."""
    both = totals(*({"source": code, "pollutant": name} for code in ("2K", "2C1", "1A3bi") for name in ("PCB", "Hg")))
    monkeypatch.setattr(emep, limit, room)
    result, _ = written(tmp_path, totals=both, step="month")
    assert not said(result, "EmisDef_mod")
    monkeypatch.setattr(emep, limit, room - 1)
    result, fields = written(tmp_path, totals=both, step="month")
    assert said(result, " 6 variables", f"beyond {room - 1}", constant) and constant in fields.gridpcb_warnings


def test_a_name_that_the_model_would_cut_off(tmp_path):
    with pytest.raises(InputError, match="up to 64 characters"):
        written(tmp_path, totals=MIXED, model_names={"pcb": "p" * 50})
    assert not list(tmp_path.iterdir())
    _, fields = written(tmp_path, totals=MIXED, model_names={"pcb": "p" * 49})
    assert max(map(len, fields)) == 64


def test_countries_beyond_europe_have_the_models_numbers(tmp_path):
    """From Country_mod.f90 of release 5.6, which has none for Cuba."""
    boxes = {"CN": (10, 50, 11, 51), "IN": (11, 50, 12, 51), "JP": (10, 51, 11, 52), "CU": (11, 51, 12, 52)}
    result = toy(totals=totals(*({"country": code} for code in boxes)), boundaries=shapes(**boxes), format="emep")
    with xr.open_dataset(result.write(tmp_path / "e.nc")) as file:
        found = {name: (one.country_ISO, one.countrycode) for name, one in file.items() if "species" in one.attrs}
    assert found == {
        "pcb_CN_sec13": ("CHIN", 210),
        "pcb_IN_sec13": ("INDI", 212),
        "pcb_JP_sec13": ("JAPA", 215),
        "pcb_CU_sec13": ("CU", 67),
    }
    assert said(result, "no EMEP number for CU.")
