"""CMAQ's layers, its rules, and its description of a WRF grid."""

import netCDF4
import numpy as np
import pyproj
import pytest
import xarray as xr
from helpers import close, output_of, said, tool, totals, toy

from gridpcb.readers.grids import read_grid

pytestmark = pytest.mark.filterwarnings("ignore")

SECONDS = 366 * 86400
READER = """
program rules
  type rule
    character(32) :: region = '', stream = ''
    character(16) :: variable = '', species = '', phase = ''
    real :: factor = 0
    character(4) :: basis = ''
    character(1) :: operation = ''
  end type
  type(rule) :: desid_rules_nml(20)
  namelist /desid_scaling/ desid_rules_nml
  read (*, nml=desid_scaling)
  do i = 1, count(desid_rules_nml%species /= '')
    write (*, '(5(a, 1x), f3.1, 2(1x, a))') desid_rules_nml(i)
  end do
end
"""


def written(folder, **options):
    usual = {
        "totals": totals({"pollutant": "Hg", "source": "1A1a"}, {"source": "2K"}),
        "dates": "2020-07-01:2020-07-01",
    }
    result = toy(format="cmaq", placement="population", output=folder, **usual | options)
    return result, netCDF4.Dataset(next(folder.glob("emis_*.nc")))


def wrf(path, kind, definition, lon=11.0, lat=51.0):
    """A domain of 12 x 14 cells round a point, and its cell centres."""
    plane = pyproj.Proj(f"{definition} +lon_0=5 +R=6370000")
    x, y = plane(lon, lat)
    centres = plane(*np.meshgrid(x + 3e4 * (np.arange(12) - 5.5), y + 3e4 * (np.arange(14) - 6.5)), inverse=True)
    attributes = {"MAP_PROJ": kind, "TRUELAT1": 40.0, "TRUELAT2": 55.0, "STAND_LON": 5.0, "DX": 3e4, "DY": 3e4}
    attributes |= {"CEN_LON": lon, "CEN_LAT": lat, "WEST-EAST_GRID_DIMENSION": 13, "SOUTH-NORTH_GRID_DIMENSION": 15}
    xr.Dataset(attrs=attributes).to_netcdf(path)
    return centres


def test_forms_layers_and_hours_add_up_in_every_cell(tmp_path):
    result, file = written(tmp_path / "out", heights="emep", levels="50,324,1200")
    assert (file.NLAYS, file.VGTYP, list(file.VGLVLS)) == (3, 6, [0, 50, 324, 1200])
    grams = (file["HGNRVA"][:24].astype(float) + file["HGIIGAS"][:24]) * 200.59 + file["PHGI"][:24]
    kg = grams.mean(axis=0) * SECONDS / 1000
    close(kg.sum(axis=0), [[10, 20], [30, 40]], rtol=1e-6)
    close(kg.sum(axis=(1, 2)), [0, 15, 85], rtol=1e-6)  # EMEP's power plants: 0.3 + 14.7 % below 324 m
    close(file["PCB"][0].sum(axis=(1, 2)) * SECONDS / 1000, [100, 0, 0], rtol=1e-6)
    assert not said(result, "--levels")


def test_heights_without_levels_say_what_the_layers_must_be(tmp_path):
    result, file = written(tmp_path / "out", heights="emep")
    assert file.NLAYS == 8 and said(result, "20, 50, 92", "--levels")


def test_fortran_reads_the_rules(tmp_path):
    (tmp_path / "rules.f90").write_text(READER)
    output_of(tool("gfortran"), "rules.f90", "-o", "rules", cwd=tmp_path)
    written(tmp_path / "out", species="PCB-153,teq", model_names={"hg0": "HG_EU"})
    text = next((tmp_path / "out").glob("DESID_*.nml")).read_text()
    rules = [line.split() for line in output_of(tmp_path / "rules", input=text).splitlines()]
    assert {tuple(rule[:2]) for rule in rules} == {("EVERYWHERE", "GRIDPCB")}
    assert [" ".join(rule[2:]) for rule in rules] == [
        "ALL ALL ALL 0.0 UNIT m",
        "HG_EU HG GAS 1.0 UNIT a",
        "HGIIGAS HGIIGAS GAS 1.0 UNIT a",
        "PHGI APHG FINE 1.0 UNIT a",
        "PCB153 PCB153 GAS 1.0 UNIT a",
        "PCB_TEQ PCB_TEQ GAS 1.0 MASS a",
        "PCB_UNSPECIATED PCB_UNSPECIATED GAS 1.0 MASS a",
    ]


@pytest.mark.parametrize(("pollutant", "names"), [("CO", {}), ("NH3", {}), ("PCB", {"pcb": "NAPH"})])
def test_stock_rules_are_cancelled_without_mercury_too(pollutant, names, tmp_path):
    """The stock rule for each of these names would add the file's grams as moles."""
    written(tmp_path / "out", totals=totals({"pollutant": pollutant}), model_names=names)
    lines = next((tmp_path / "out").glob("DESID_*.nml")).read_text().splitlines()
    rules = [line.strip() for line in lines if "'EVERYWHERE'" in line]
    assert rules[0] == "'EVERYWHERE', 'GRIDPCB', 'ALL', 'ALL', 'ALL', 0.0, 'UNIT', 'm',"
    assert len(rules) == 2


def test_a_lambert_wrf_grid_has_mcips_origin(tmp_path):
    definition = "+proj=lcc +lat_1=40 +lat_2=55 +lat_0=47.5"
    wrf(tmp_path / "geo.nc", 1, definition)
    result, file = written(tmp_path / "out", grid=tmp_path / "geo.nc")
    x, y = pyproj.Proj(f"{definition} +lon_0=5 +R=6370000")(11, 51)
    close([file.XCENT, file.YCENT, file.XORIG, file.YORIG], [5, 47.5, x - 6 * 3e4, y - 7 * 3e4])
    assert not said(result, "MCIP")


@pytest.mark.parametrize(("east", "is_misread"), [(0, False), (-0.5, False), (-0.1, True)])
def test_an_origin_that_cmaq_may_misread_draws_a_warning(east, is_misread, tmp_path):
    """From an origin of -6.1 cells to -3.1 is 2.9999999999999996 cells, of which subhfile.F makes 2."""
    definition = "+proj=lcc +lat_1=40 +lat_2=55 +lat_0=47.5"
    lon, lat = pyproj.Proj(f"{definition} +lon_0=5 +R=6370000")(east * 3e4, 3e5, inverse=True)
    wrf(tmp_path / "geo.nc", 1, definition, lon, lat)
    result, _ = written(tmp_path / "out", grid=tmp_path / "geo.nc")
    assert bool(said(result, "one cell off")) == is_misread
    assert bool(said(result, "starts 3 or more", "GRIDDESC")) == is_misread


@pytest.mark.parametrize(
    ("kind", "definition", "header"),
    [
        (2, "+proj=stere +lat_0=90 +lat_ts=40", [6, 1, 40, 5, 5, 90]),
        (3, "+proj=merc +lat_ts=40", [7, 40, 0, 5, 5, 0]),
    ],
)
def test_other_wrf_grids_are_described_truly(kind, definition, header, tmp_path):
    centres = wrf(tmp_path / "geo.nc", kind, definition)
    result, file = written(tmp_path / "out", grid=tmp_path / "geo.nc")
    close([file.GDTYP, file.P_ALP, file.P_BET, file.P_GAM, file.XCENT, file.YCENT], header)
    close(read_grid(tmp_path / "out" / "GRIDDESC_geo.txt").centres(), centres)
    assert said(result, "MCIP")
