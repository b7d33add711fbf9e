"""A has the west and half of the south-east cell, and B the rest. The people are 10, 20 (south) and 30, 40."""

import io

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from helpers import ROOT, close, command, eprtr, kg, people, shapes, sites, totals, toy, yearly

import gridpcb
from gridpcb import GridpcbWarning, InputError
from gridpcb.analysis.datasets.decomposition import decomposition_of, of_countries
from gridpcb.codes.sectors import GNFR, codes_under, plain_name

A = shapely.union(shapely.box(10, 50, 11, 52), shapely.box(11, 50, 11.5, 51))
TWO = shapes(A=A, B=shapely.box(10, 50, 12, 52).difference(A))
GIVEN = totals({"source": "2K"}, {"source": "2C1"}, {"country": "B", "source": "2K", "emission": 50})
WORLD = {"boundaries": TWO, "totals": GIVEN, "sites": eprtr(lon=11.2, name="=Works")}


def temperature():
    months = pd.date_range("2020-01-01", periods=12, freq="MS")
    kelvin = np.random.default_rng(0).uniform(260, 300, (12, 2, 2))
    return xr.DataArray(kelvin, {"time": months, "lat": [50.5, 51.5], "lon": [10.5, 11.5]}, attrs={"units": "K"})


def test_a_cell_by_country_source_and_site_with_the_inputs_deleted(tmp_path):
    GIVEN.to_csv(tmp_path / "totals.csv", index=False)
    toy(**WORLD | {"totals": tmp_path / "totals.csv"}, output=tmp_path / "out.nc")
    (tmp_path / "totals.csv").unlink()
    parts = gridpcb.explain(tmp_path / "out.nc", 11.9, 50.1)
    assert parts[["country", "source", "site", "basis", "followed"]].values.tolist() == [
        ["A", "2C1", "=Works", "allocated", "by its releases of all pollutants"],
        ["A", "2C1", "=Works", "reported", "as given"],
        ["A", "2K", "", "spread", "by population"],
        ["B", "2K", "", "spread", "by population"],
        ["A", "2C1", "", "spread", "by population"],
    ]
    close(parts.kg, [70 * 0.95, 30, 20, 10, 70 * 0.05 / 5])
    assert parts.source_name[2] == "equipment and products"


@pytest.mark.parametrize(
    "options",
    [
        {"years": "2020:2021", "decline": "rate:5%", "measure": {"cut": 0.5, "within": "10.3,50,11.3,51.4"}},
        {"step": "month", "time_factors": "tno", "temperature": temperature(), "species": "PCB-153,teq"},
        {"dates": "2020-02-28:2020-03-01", "temperature": temperature(), "time_factors": "tno", "heights": "tno"},
        {"proxies": {"2K": [{"file": people([[1, 0], [0, 5]]), "share": 0.5}, {"file": "population", "share": 0.5}]}},
    ],
)
def test_parts_and_countries_add_up_to_every_cell(options, tmp_path):
    toy(**WORLD, **options, output=tmp_path / "out.nc")
    data = gridpcb.open(tmp_path / "out.nc")
    each = [of_countries(data, code) for code in "AB"]
    for name in data.gridpcb.variables:
        flux = data[name].sum([key for key in data.dims if key == "height"])
        close(each[0][name] + each[1][name], flux)
    name = data.gridpcb.variables[-1]
    for variable in ("pcb", name):
        explained = [[gridpcb.explain(data, x, y, variable=variable).kg.sum() for x in (10, 11)] for y in (50, 51)]
        mass = data.gridpcb.mass(variable)
        close(explained, mass.sum([key for key in mass.dims if key not in ("lat", "lon")]))


def test_one_country_has_its_own_mass_and_tables():
    data = of_countries(toy(**WORLD).dataset, "B")
    close(kg(data), [[0, 10], [0, 40]])
    assert list(data.gridpcb.budget.country) == ["B"] and data.gridpcb.sites.empty
    close(gridpcb.explain(data, 11, 50).kg, 10)
    with pytest.raises(InputError, match="holds nothing of FR"):
        of_countries(data, "France")


def test_a_selection_is_explained_as_it_is():
    january = toy(**WORLD, step="month").dataset.isel(time=[0], lon=[1])
    close(gridpcb.explain(january, 11, 51).kg, 40 * 31 / 366)
    close(yearly(of_countries(january, "B")), 50 * 31 / 366)
    with pytest.raises(InputError, match="outside"):
        gridpcb.explain(january, 10, 50)


def test_an_altered_dataset_is_never_explained_from_its_run():
    half = toy(**WORLD).dataset * 0.5
    assert decomposition_of(half) is None
    with pytest.warns(GridpcbWarning, match="does not hold its decomposition"):
        close(gridpcb.explain(half, 11, 51).kg.sum(), 20)


def test_a_file_that_was_replaced_lends_no_make_up(tmp_path):
    toy(output=tmp_path / "out.nc")
    data = gridpcb.open(tmp_path / "out.nc")
    toy(population=people([[1, 1], [1, 1]]), output=tmp_path / "out.nc")
    close(gridpcb.explain(data, 10, 50).kg, 10)


def test_a_file_of_the_first_release_gives_what_it_can():
    parts = gridpcb.explain(ROOT / "tests/stored/format-1.nc", 10.5, 50.5)
    assert parts[["country", "site"]].values.tolist() == [["A", "site 1"], ["A", ""]]
    close(parts.kg, [30, 7])


def test_swapped_coordinates_are_pointed_out():
    with pytest.raises(InputError, match=r"Did you mean 10.5 50.5"):
        gridpcb.explain(toy(), 50.5, 10.5)


def test_the_command_takes_a_western_longitude(tmp_path):
    west = {"boundaries": shapes(A=(-4, 50, -2, 52)), "population": people([[1, 3], [0, 0]], west=-4)}
    toy(**west, grid="lonlat:-4,50,-2,52,1", sites=sites(lon=-2.5, emission=20), output=tmp_path / "out.nc")
    done = command("explain", tmp_path / "out.nc", "-2.5", "50.5", "--year", "2020", "--csv")
    close(pd.read_csv(io.StringIO(done.stdout)).kg, [60, 20])


def test_every_code_has_a_plain_name():
    codes = [code for sector in GNFR for code in (sector, *codes_under(sector))]
    assert [code for code in codes if plain_name(code) == code] == []


@pytest.mark.parametrize("drop", [False, True])
def test_one_level_is_not_explained_as_the_whole_column(drop):
    ground = toy(totals=totals(source="2C1"), heights="tno").dataset.isel(height=0, drop=drop)
    close(gridpcb.explain(ground, 10, 50).kg.sum(), 0.6)


def test_a_changed_congener_or_a_mirrored_map_is_explained_as_it_is():
    data = toy(totals=totals(profile="153:1"), species="PCB-153").dataset
    doubled = data.assign(pcb153=data.pcb153.copy(data=2 * data.pcb153.values))
    close(gridpcb.explain(doubled, 10, 50, variable="pcb153").kg.sum(), 20)
    mirrored = data.assign(pcb=data.pcb.copy(data=data.pcb.values[..., ::-1]))
    close(gridpcb.explain(mirrored, 10, 50).kg.sum(), 20)
