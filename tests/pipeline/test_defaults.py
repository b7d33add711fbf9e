"""The data that ships, and the runs that need nothing else."""

import runpy
import sys
import zipfile

import numpy as np
import pytest
import shapely
from helpers import CENSUS, ROOT, assert_closed, close, command, kg, output_of, said, shared, toy, yearly

import gridpcb
from gridpcb.readers.population import un_population
from gridpcb.readers.shapes import bundled_shapes
from gridpcb.sites.locations import country_at

PLACES = {
    (34.1, 44.95): "UA",  # Simferopol
    (-52.33, 4.93): "GF",
    (55.45, -20.88): "RE",
    (15.63, 78.22): "SJ",
    (19.94, 60.1): "FI",  # Mariehamn
    (21.17, 42.66): "XK",
    (12.34, 45.43): "IT",  # Venice
    (1.42, 51.08): "GB",  # in the Strait of Dover, on either side of its middle
    (1.62, 50.96): "FR",
    (-9.7, 38.78): "PT",  # 17 km off Cabo da Roca
    (-10.0, 38.78): "",  # 43 km off
}


def test_the_shapes():
    assert list(country_at(*np.array(list(PLACES)).T, bundled_shapes())) == list(PLACES.values())
    shapes = np.array(list(bundled_shapes().territory.values()))
    assert shapely.is_valid(shapes).all()
    a, b = shapely.STRtree(shapes).query(shapes, predicate="overlaps")
    assert shapely.area(shapely.intersection(shapes[a], shapes[b])).max(initial=0) < 1e-4


def test_national_population_agrees_with_the_world_bank():
    import pandas as pd

    bank = (
        pd.read_csv(shared("data/other/worldbank_population.csv")).query("Year == 2020").set_index("Country Code").Value
    )
    close(
        un_population().loc[["AT", "DE", "US", "IN", "NA"], 2020], bank[["AUT", "DEU", "USA", "IND", "NAM"]], rtol=0.03
    )


def test_the_surface_is_within_18_percent_of_the_census():
    misplaced = runpy.run_path(str(ROOT / "benchmarks" / "surface.py"))["misplaced"]
    assert misplaced(None, shared(CENSUS)) <= 0.18


def test_a_run_from_defaults():
    result = gridpcb.run(years=2020)
    budget = result.budget.set_index(["country", "pollutant"])
    assert said(result, "Tier 1", "rough default")
    assert_closed(result.budget)
    close(budget.total_kg["AT"], [89.2, 892], rtol=0.002)  # 8.92 million people
    assert budget.outside_kg["AT", "PCB"] == 0 and budget.outside_kg["CN", "PCB"] > 0.9 * budget.total_kg["CN", "PCB"]
    close(yearly(result), result.budget.query("pollutant == 'PCB'").area_kg.sum())
    assert (kg(result) >= 0).all()


def test_a_global_run_holds_the_worlds_people():
    result = gridpcb.run(years=2020, grid="geos-4x5", pollutants="PCB")
    close(yearly(result), 788_700, rtol=1e-3)  # the UN's 7.887 billion
    assert result.budget.outside_kg.sum() == 0


@pytest.mark.parametrize("scenario", sorted((ROOT / "examples").glob("*.toml")), ids=lambda path: path.name)
def test_example_scenarios(scenario, tmp_path):
    done = command("run", scenario, "-o", "out.nc", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    budget = gridpcb.open(tmp_path / "out.nc").gridpcb.budget.query("pollutant == 'PCB'")
    assert_closed(budget)
    close(kg(tmp_path / "out.nc").sum(), (budget.area_kg + budget.sites_kg).sum())


@pytest.mark.parametrize(
    ("script", "files"),
    [
        ("three_scenarios.py", {"three-scenarios.html"}),
        ("compare_scenarios.py", {"difference.png", "usual-hotspots.gpkg"}),
    ],
)
def test_example_scripts(script, files, tmp_path):
    assert "change_kg" in output_of(sys.executable, ROOT / "examples" / script, cwd=tmp_path)
    assert files <= {path.name for path in tmp_path.iterdir()}


def test_the_wheel_runs_outside_the_checkout_with_no_network(tmp_path):
    output_of(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert sum(entry.file_size for entry in wheel.infolist() if "/_data/" in entry.filename) < 20e6
        wheel.extractall(tmp_path)
    program = (
        "import socket, gridpcb, gridpcb.core.files\n"
        "socket.socket.connect = socket.getaddrinfo = None\n"
        "gridpcb.report(gridpcb.run(years=2020, countries='LU', species='teq', output='out.nc'), output='out.html')\n"
        "print(gridpcb.core.files.data_path('grids'))"
    )
    assert str(tmp_path) in output_of(sys.executable, "-c", program, cwd=tmp_path)
    close(kg(tmp_path / "out.nc").sum(), 63.06, rtol=0.005)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "for about 1990"),
        ({"decline": "none"}, "for about 1990"),
        ({"decline": "rate:5%"}, "declined from"),
        ({"phase_out": 2015}, "until any phase-out"),
        ({"decline": {"phase_out": 2015}}, "until any phase-out"),
    ],
)
def test_the_warning_of_tier_1_tells_whether_it_was_declined(options, words):
    result = gridpcb.run(years=2020, countries="LU", grid="lonlat:5,49,7,51,1", **options)
    assert said(result, "Tier 1", words)
    assert said(result, "Tier 1", "for about 1990") == (words == "for about 1990")


def test_dates_may_lie_in_the_last_year_that_is_allowed():
    close(kg(toy(dates="2200-12-31")).sum(), 100 / 365)
