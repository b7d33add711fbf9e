"""Whether a total is reported, estimated, interpolated or projected is data, and no label is read from a note."""

import pandas as pd
import pytest
from helpers import ROOT, shapes, sites, totals, toy
from matplotlib.figure import Figure

import gridpcb

COLUMNS = ["status", "origin", "method", "notation_key", "year_before", "year_after", "projection"]


def title_of(result, year):
    return gridpcb.plot(result, year=year, ax=Figure().subplots()).get_title(loc="left")


@pytest.fixture(scope="module")
def result():
    given = [{"year": 2010}, {"year": 2020}, {"year": 2020, "source": "kiln", "emission": "NE"}]
    return toy(
        totals=totals(*given, country="AT", source="yard"),
        boundaries=shapes(AT=(10, 50, 11, 52), CH=(11, 50, 12, 52)),
        sites=sites(source="tip", year=2020, country="AT"),
        estimate={"method": "tier1", "countries": "CH", "pollutants": "PCB", "base_year": 2020},
        years="2005,2010,2015,2020,2025,2030",
        decline={"rule": "rate:5%", "source": "yard", "phase_out": 2030},
        measure={"cut": 0.5, "start": 2025, "country": "CH"},
    )


@pytest.mark.parametrize(
    ("source", "year", "expected"),
    [
        ("yard", 2005, ["held", "totals", "", "", 2010, 2010, ""]),
        ("yard", 2010, ["reported", "totals", "", "", 2010, 2010, ""]),
        ("yard", 2015, ["interpolated", "totals", "", "", 2010, 2020, ""]),
        ("yard", 2025, ["projected", "totals", "", "", 2020, 2020, "declined from 2020: rate:5% for yard"]),
        ("yard", 2030, ["projected", "totals", "", "", 2020, 2020, "phase-out in 2030 for yard"]),
        ("kiln", 2020, ["unknown", "unknown", "", "NE", 2020, 2020, ""]),
        ("2K", 2020, ["estimated", "estimate", "tier1", "", 2020, 2020, ""]),
        ("2K", 2025, ["projected", "estimate", "tier1", "", 2025, 2025, "measures"]),
        ("tip", 2020, ["reported", "sites", "", "", 2020, 2020, ""]),
        ("tip", 2025, ["projected", "sites", "", "", 2025, 2025, "the sites' last reports"]),
    ],
)
def test_each_total_says_how_it_was_arrived_at(result, source, year, expected):
    assert result.status.set_index(["source", "year"]).loc[(source, year), COLUMNS].tolist() == expected


def test_the_status_stands_beside_the_budget_in_a_file_and_for_some_countries(result, tmp_path):
    keys = ["country", "year", "source", "pollutant"]
    pd.testing.assert_frame_equal(result.status[keys], result.budget[keys])
    with gridpcb.open(result.write(tmp_path / "out.nc")) as dataset:
        assert dataset.gridpcb.status.values.tolist() == result.status.values.tolist()
    axes = gridpcb.plot(result, year=2015, countries="AT", ax=Figure().subplots())
    assert "filled in" in axes.get_title(loc="left")


def test_the_notes_of_a_former_file_give_the_same_status(result):
    former = result.dataset.drop_vars("status").gridpcb.status
    is_phased_out = former.projection.str.startswith("phase-out")  # its note names no given year
    assert former[~is_phased_out].values.tolist() == result.status[~is_phased_out].values.tolist()
    assert set(former.status[is_phased_out]) == {"projected"}
    assert set(gridpcb.open(ROOT / "tests/stored/format-3.nc").gridpcb.status.status) == {"reported", "projected"}


def test_a_users_words_in_a_note_make_no_label():
    name = "x; estimated by tier1; held at 1990"
    result = toy(totals=totals(source=name), proxies={name: shapes(A=(10, 50, 11, 51))})
    assert name in result.budget.note[0]
    assert title_of(result, 2020) == "Emission of PCB\n2020: 100 kg a year on the grid"
