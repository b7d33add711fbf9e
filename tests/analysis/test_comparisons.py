"""What comparisons say of altered Datasets, of mass that changed cell, and of measures."""

import runpy

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, close, kg, people, said, totals, toy
from matplotlib.figure import Figure
from typer.testing import CliRunner

import gridpcb
from gridpcb import InputError
from gridpcb.analysis.compare import alignment
from gridpcb.cli import app
from gridpcb.schema.tables import table_of

BOTH = totals({"source": "2K"}, {"source": "1A4bi", "emission": 50}, {"source": "2K", "pollutant": "Hg", "emission": 8})
HALF = {"cut": 0.5, "start": 2020, "name": "half"}
FIFTH = {"cut": 0.2, "start": 2020, "name": "fifth"}


def scaled(data, factor, names=("pcb",)):
    return data.assign({name: data[name].copy(data=(data[name] * factor).data) for name in names})


def drawn(*arguments, **options):
    return gridpcb.plot(*arguments, ax=Figure().subplots(), **options)


@pytest.mark.parametrize(
    ("change", "base_kg", "avoided_kg"),
    [
        (lambda data: scaled(data, 0.5), 366, 183),
        (lambda data: scaled(data, 1 - 1e-6), 366, 366e-6),
        (lambda data: data.assign(pcb=data.pcb.where(data.lat < 51)), 366, 0.7 * 366),
        (lambda data: data.assign(pcb=data.pcb.where(data.time.dt.month > 1)), 366, 31),
        (lambda data: scaled(data, 0.5).isel(lon=[0]), 0.4 * 366, 0.2 * 366),
        (lambda data: scaled(data, 0.5).isel(time=[0, 1]), 60, 30),
        (lambda data: scaled(data, 0.5).drop_vars("budget"), 366, 183),
    ],
)
def test_tables_agree_with_altered_grids(change, base_kg, avoided_kg):
    data = toy(totals=totals(emission=366), step="month").dataset
    comparison = gridpcb.compare(data, change(data))
    close(comparison.avoided[["base_kg", "avoided_kg"]], [base_kg, avoided_kg], rtol=1e-6)
    close(np.nansum(kg(comparison, "pcb_difference")), -avoided_kg, rtol=1e-6)
    assert comparison.basis == "grids" and list(comparison.changes.country) == [""]
    for column in ("country", "measure", "source"):
        with pytest.raises(InputError, match=f"cannot be told by {column}"):
            comparison.by(column)


def test_runs_of_some_dates_avoid_the_mass_of_those_dates():
    runs = [toy(totals=totals(emission=mass), step="day", dates="2020-03-01:2020-03-10") for mass in (366, 183)]
    close(gridpcb.compare(*runs).avoided.avoided_kg, 5)


def test_errors_that_cancel_over_the_years_do_not_pass_for_a_fit():
    data = toy(years="2021:2022").dataset
    other = scaled(data, xr.DataArray([0.5, 1.5], dims="time"))
    close(gridpcb.compare(data, other).avoided.avoided_kg, [50, -50])


def test_sources_and_species_are_summed_from_their_own_grids():
    data = toy(totals=BOTH, species="153").dataset
    other = scaled(data, 0.5, ["pcb", "pcb153", "pcb_b_industry", "pcb_c_otherstationarycomb"])
    close(gridpcb.compare(data, other).by("source").change_kg, [0, -50, -25])
    table = gridpcb.compare(data, other.drop_vars(["pcb", "hg", "hg_b_industry"])).avoided.set_index("pollutant")
    close(table.avoided_kg["pcb153"], kg(data, "pcb153").sum() / 2)
    assert "Hg" not in table.index


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_national_totals_keep_the_mass_outside_the_grid(dtype):
    runs = [toy(totals=totals(emission=mass), grid="lonlat:10,50,11,52,1", dtype=dtype) for mass in (100, 50)]
    comparison = gridpcb.compare(*runs)
    close(comparison.avoided[["avoided_kg", "avoided_on_grid_kg", "moved_kg"]], [50, 20, 0], rtol=1e-6)
    close(comparison.by("country")[["change_kg", "change_on_grid_kg"]], [-50, -20])
    wider = gridpcb.compare(toy(), runs[1])
    close(wider.avoided[["avoided_kg", "avoided_on_grid_kg"]], [50, 20], rtol=1e-6)
    assert wider.by("country").change_on_grid_kg.isna().all() and said(wider, "60.00% of scenario 1")


def test_two_populations_move_mass_in_every_output(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    toy(output="a.nc")
    toy(population=people([[40, 30], [20, 10]]), output="b.nc")
    text = CliRunner().invoke(app, ["compare", "a.nc", "b.nc", "-o", "d.nc"]).stdout
    assert text.splitlines()[-2].split()[-4:] == ["40", "40", "0", "40"]
    close(table_of(gridpcb.open("d.nc"), "avoided")[["avoided_kg", "moved_kg"]], [0, 40])
    assert "moved_kg" in gridpcb.report("a.nc", "b.nc", output="r.html").read_text()


@pytest.mark.parametrize("seed", range(4))
def test_what_moved_and_the_change_in_total_make_up_the_whole_difference(seed):
    random = np.random.default_rng(seed)
    first, second = random.uniform(1, 50, (2, 2, 2))
    runs = [toy(population=people(cells), totals=totals(emission=cells.sum())) for cells in (first, second)]
    row = gridpcb.compare(*runs).avoided.iloc[0]
    close(2 * row.moved_kg + abs(row.avoided_kg), np.abs(first - second).sum())


def test_each_map_of_a_total_is_read_once(monkeypatch):
    read = alignment.occupied_mass
    reads = []
    monkeypatch.setattr(alignment, "occupied_mass", lambda *given: reads.extend(given[1]) or read(*given))
    gridpcb.compare(toy(totals=BOTH, years="2020:2022"), toy(totals=BOTH, years="2020:2022", grid="global-1"))
    assert len(reads) == 2 * 2 * 3


@pytest.mark.parametrize(
    ("base", "other", "expected"),
    [
        ({}, {}, {"other differences": 0}),
        ({}, {"measure": [HALF, FIFTH]}, {"half": 50, "fifth": 10, "other differences": 0}),
        ({}, {"measure": [HALF], "totals": totals(emission=80)}, {"half": 40, "other differences": 20}),
        ({"measure": [HALF]}, {"measure": [HALF, FIFTH]}, {"half": 0, "fifth": 10, "other differences": 0}),
        ({"measure": [HALF]}, {"measure": [FIFTH]}, {"fifth": 20, "without half": -50, "other differences": 0}),
    ],
)
def test_measures_add_up_to_the_mass_avoided(base, other, expected):
    comparison = gridpcb.compare(toy(**base), toy(**other))
    assert list(comparison.measures.measure) == list(expected)
    close(comparison.by("measure,country").avoided_kg, list(expected.values()))
    close(comparison.avoided.avoided_kg, sum(expected.values()))


def test_measures_on_the_grid_alone_and_against_ceip(tmp_path):
    keys = {"totals": totals(source="2K"), "grid": "lonlat:10,50,11,52,1"}
    cut = toy(**keys, measure=[HALF, FIFTH])
    table = table_of(gridpcb.compare(toy(**keys), cut).dataset, "measures")
    close(table.avoided_on_grid_kg, [20, 4, 0])
    close(table.alone_kg[:2], [50, 20])
    ceip = toy(**keys).write(tmp_path / "ceip", "ceip")
    close(gridpcb.compare(ceip, cut).measures.avoided_kg, [20, 4, 0], rtol=1e-6)


def test_series_show_every_scenario():
    keys = {"totals": BOTH, "years": "2020:2021"}
    runs = [toy(**keys), toy(**keys, measure=[HALF]), toy(**keys, measure=[FIFTH | {"start": 2021}])]
    close([line.get_ydata() for line in drawn(runs, "Hg", kind="series").lines], [[8, 8], [4, 4], [8, 6.4]])
    comparison = gridpcb.compare(*runs)
    close(drawn(comparison, "pcb_b_industry", kind="avoided").lines[0].get_ydata(), [50, 50])
    close([bar.get_width() for bar in drawn(comparison, kind="avoided", year="2021").patches], [75, 30])
    stored = comparison.dataset
    close([line.get_ydata() for line in drawn(stored, "hg", kind="series").lines], [[0, 0], [-4, -4], [0, -1.6]])
    close([line.get_ydata() for line in drawn(stored, kind="avoided").lines], [[75, 75], [0, 30]])
    with pytest.raises(InputError, match="hg_difference_scenario_2"):
        gridpcb.hotspots(comparison, "hg")
    with pytest.raises(InputError, match="two or more"):
        drawn(runs[0], kind="avoided")


def test_what_the_command_takes_works_in_python():
    comparison = gridpcb.compare(*[toy(totals=BOTH, species="153", measure=cuts) for cuts in ([], [HALF])])
    close(gridpcb.hotspots(comparison, "Hg", year="2020", share="50%").mass_kg, [-1.6, -1.2])
    assert len(gridpcb.hotspots(comparison, "PCB-153", top="1")) == 1
    assert "-4 kg" in drawn(comparison, "hg", year="2020").get_title("left")
    assert comparison.by("Country, source").equals(comparison.by(["country", "source"]))
    with pytest.raises(InputError, match="year is 'soon'"):
        drawn(comparison, year="soon")


@pytest.mark.parametrize("names", [["a", "a", "b"], ["a", "a"], "ab", []])
def test_each_result_needs_a_name_of_its_own(names):
    with pytest.raises(InputError, match="different name"):
        gridpcb.compare(toy(), toy(), names=names)


def test_bars_of_congeners_heed_their_variable():
    result = toy(totals=BOTH, species="28,153,homologues")
    assert len(drawn(result, "pcb_hexa", kind="congeners").patches) == 10
    assert drawn(result, "PCB-153", kind="congeners").get_legend().get_texts()[0].get_text() == "pcb153"
    with pytest.raises(InputError, match="no congeners of hg"):
        drawn(result, "hg", kind="congeners")


def test_the_example_of_five_scenarios(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = runpy.run_path(ROOT / "examples" / "five_scenarios.py")["table"]
    avoided = table.set_index("scenario").cumulative_avoided_kg
    half = 120.5 / 2 * sum(0.97**age for age in range(5, 16))
    shredder = 12.5 * sum(0.97**age for age in range(7, 16))
    names = ["half of the capacitors", "one shredder closed", "half, and the shredder"]
    close(avoided[names], [half, shredder, half + shredder])
    assert len(avoided) == 5 and (tmp_path / "avoided.png").exists()
