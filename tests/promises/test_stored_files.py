"""What users stored with a release still opens. The files in tests/stored are never made again."""

import netCDF4
import pandas as pd
import pytest
from helpers import ROOT, close, kg, shapes, toy

import gridpcb
from gridpcb import InputError

STORED = ROOT / "tests" / "stored"


def test_a_grid_file_of_format_version_1():
    close(kg(toy(grid=STORED / "format-1-grid.toml")), [40, 60])


def test_an_estimate_of_format_version_1_with_its_sites():
    totals = STORED / "format-1-estimate.csv"
    result = toy(totals=totals, sites=STORED / "format-1-estimate-sites.csv", boundaries=shapes(AT=(10, 50, 12, 52)))
    whole = pd.read_csv(totals).emission
    close(result.budget.total_kg, whole)
    close(result.budget.sites_kg, whole / 4)
    assert "estimated by detailed" in result.budget.note[0]


def test_a_file_of_format_version_1_opens():
    data = gridpcb.open(STORED / "format-1.nc")
    close(kg(data), [[37, 14], [21, 28]])
    assert list(data.gridpcb.budget.sites_kg) == [30] and list(data.gridpcb.sites.name) == ["site 1"]
    assert list(data.gridpcb.sites.basis) == ["not recorded"] and gridpcb.hotspots(data).sites[0] == "site 1"
    close(gridpcb.run(STORED / "format-1.toml").budget.total_kg, [100, 50])


def test_a_later_format_is_refused(tmp_path):
    toy(output=tmp_path / "out.nc")
    with netCDF4.Dataset(tmp_path / "out.nc", "a") as file:
        file.gridpcb_format_version = 99
    with pytest.raises(InputError, match="Upgrade"):
        gridpcb.open(tmp_path / "out.nc")


def test_a_file_of_format_version_2_opens():
    data = gridpcb.open(STORED / "format-2.nc")
    close(kg(data), [[96.85, 0.7], [1.05, 1.4]])
    close(data.gridpcb.placement[["reported_kg", "allocated_kg", "population_kg"]], [30, 66.5, 3.5])
    assert list(data.gridpcb.sites.basis) == ["reported", "allocated"]


def test_a_file_of_format_version_3_opens_with_its_decomposition():
    data = gridpcb.open(STORED / "format-3.nc")
    close(data.gridpcb.mass("pcb").sum(["time", "height"]), [[42, 24], [36, 48]])
    close(data.gridpcb.measures.avoided_kg, 50)
    parts = gridpcb.explain(data, 10.5, 50.5)
    assert list(parts.source) == ["2C1", "2C1", "2K"] and list(parts.basis) == ["reported", "spread", "spread"]
    close(parts.kg, [30, 7, 5])


def test_a_file_of_format_version_4_opens_with_its_status():
    data = gridpcb.open(STORED / "format-4.nc")
    close(kg(data).sum(axis=(1, 2)), [90, 80, 40])
    assert list(data.gridpcb.status.status) == ["interpolated", "reported", "projected"]
    close(gridpcb.explain(data, 10.5, 50.5, year=2021).kg, 4)
