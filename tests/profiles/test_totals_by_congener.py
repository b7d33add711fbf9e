"""Totals that are given by congener are PCB."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from helpers import close, eprtr, kg, said, sites, totals, toy, yearly

import gridpcb
from gridpcb import InputError

SPELLINGS = ["PCB-153", "PCB153", "pcb 153", "CB-153"]


def as_congener(pollutant="PCB-153", source="2K", **options):
    return toy(totals=totals(pollutant=pollutant, source=source, year=2000), **options)


def seasons():
    kelvin = np.broadcast_to(np.linspace(270, 295, 12)[:, None, None], (12, 2, 2))
    return xr.DataArray(kelvin, {"month": range(1, 13), "lat": [50, 52], "lon": [10, 12]}, attrs={"units": "K"})


@pytest.mark.parametrize(
    "options",
    [
        {"years": "2000:2020:5", "decline": "stock"},
        {"years": "2000:2020:5", "decline": {"rule": "rate:5%", "pollutant": "PCB"}},
        {"measure": {"cut": 0.5, "pollutant": "PCB"}},
        {"step": "month", "temperature": seasons()},
        {"source": "B_Industry", "heights": "tno", "time_factors": "tno", "step": "month"},
        {"source": "B_Industry", "sites": eprtr(pollutant="Hg", year=2000)},
    ],
)
def test_a_congener_is_treated_as_total_pcb_is(options):
    whole = as_congener("PCB", **options)
    one = as_congener(**options)
    close(one.dataset.pcb_153.values, whole.dataset.pcb.values)
    assert len(one.warnings) == len(whole.warnings)


def test_a_rule_for_the_congener_beats_one_for_all_pcb():
    rules = [{"rule": "rate:50%", "pollutant": "PCB 153"}, {"rule": "rate:10%", "pollutant": "PCB"}]
    close(yearly(as_congener(years=2001, decline=rules), "pcb_153"), 50)


def test_congeners_are_taken_beside_mercury_but_not_beside_total_pcb():
    assert set(toy(totals=totals({"pollutant": "Hg"}, {"pollutant": "PCB-28"})).budget.pollutant) == {"Hg", "PCB-28"}
    both = toy(totals=totals({}, {"pollutant": "PCB-28"}))
    assert set(both.budget.pollutant) == {"PCB"} and said(both, "PCB-28")


def test_a_site_is_part_of_its_congeners_total_in_any_spelling():
    budget = as_congener(sites=sites(pollutant="PCB153", source="2K")).budget
    close(budget[["total_kg", "sites_kg"]], [100, 30])


def test_there_is_nothing_to_split():
    with pytest.raises(InputError, match="given by congener"):
        as_congener(species="PCB-153")


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_it_is_compared_with_the_species_of_another_run(spelling):
    split = toy(totals=totals(year=2000, source="2K", profile="PCB-153:1 PCB-28:3"), species="PCB-153")
    comparison = gridpcb.compare(split, as_congener(spelling))
    close(kg(comparison.dataset, "pcb153_difference").sum(), 75)
    assert list(comparison.changes.pollutant) == ["PCB-153"]
    close(comparison.changes[["base_kg", "other_kg"]], [25, 100])


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_glemos_finds_it_under_its_own_name(spelling, tmp_path):
    as_congener(spelling, grid="GLOB_3x3", format="glemos", output=tmp_path / "out")
    found = [path.relative_to(tmp_path / "out").as_posix() for path in tmp_path.rglob("*.dat")]
    assert found == ["GLOB_3x3/PCB-153_gridpcb/2000/PCB-153_gas_2000_gridpcb.dat"]


def test_cmaq_gets_it_in_moles(tmp_path):
    """PCB-153 weighs 360.88 g/mol, and 2000 has 366 days."""
    as_congener(format="cmaq", dates="2000-06-01", output=tmp_path / "out")
    (path,) = (tmp_path / "out").glob("*.nc*")
    with netCDF4.Dataset(path) as file:
        close(file["PCB153"][0].sum(), 100e3 / 360.88 / (366 * 86400), rtol=1e-4)
