"""What users stored with a release still opens. The files in tests/stored are never made again."""

import pandas as pd
from helpers import ROOT, close, kg, shapes, toy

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
