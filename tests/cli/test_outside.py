"""A summary says whose mass is outside. The toy has 40 of its 100 people in the west, and 60 in the east."""

from helpers import sites, totals, toy
from typer.testing import CliRunner

from gridpcb.cli import app
from gridpcb.cli.outside import why_outside


def reasons(**options):
    result = toy(**options)
    return why_outside(result.budget, result.placement, by_name=False)


def test_nothing_is_said_when_all_is_on_the_grid():
    assert reasons() == []
    assert reasons(totals=totals(emission=0)) == []
    assert reasons(grid="lonlat:10,50,11,52,1", inside_grid=True) == []


def test_a_country_is_mostly_or_partly_beyond_the_grid():
    west = reasons(grid="lonlat:10,50,11,52,1")
    east = reasons(grid="lonlat:11,50,12,52,1")
    assert west[:2] == ["60% of the PCB is outside:", "  60% from countries that lie mostly beyond the grid: A"]
    assert east[:2] == ["40% of the PCB is outside:", "  40% from countries that lie partly beyond the grid: A"]


def test_a_sea_is_not_blamed_on_the_grid():
    lines = reasons(totals=totals({"emission": 75}, {"country": "BAS", "emission": 25}))
    assert lines == ["25% of the PCB is outside:", "  25% from seas and others that have no shape: BAS"]


def test_each_pollutant_has_its_own_part_outside():
    both = totals({}, {"pollutant": "Hg"})
    lines = reasons(totals=both, sites=sites(emission=100), grid="lonlat:10,50,11,52,1")
    assert [line for line in lines if "is outside" in line] == ["60% of the Hg is outside:"]


def test_the_command_names_the_countries(tmp_path):
    flags = ["--years", "2020", "--countries", "LU,BE", "--grid", "lonlat:5.5,49,7,50.5,0.5", "-o", tmp_path / "a.nc"]
    printed = CliRunner().invoke(app, ["run", *map(str, flags)]).stdout
    assert "mostly beyond the grid: Belgium\n" in printed
    assert "Luxembourg" not in printed
