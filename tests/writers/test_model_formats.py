"""Each format, read back by a program that shares no code with its writer."""

import io
import os
import unittest

import netCDF4
import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from helpers import ROOT, close, kg, output_of, said, shared, sites, tool, totals, toy, yearly

import gridpcb
from gridpcb import InputError
from gridpcb.readers.grids import read_grid

SITE = {"lon": 16.37, "lat": 48.21}
AMOUNTS = {("AT", "Hg"): 100, ("CH", "Hg"): 40, ("AT", "PCB"): 7}
SMALL = "lonlat:5,45,18,50,0.5,0.25"
GRIDDESC = """! made-up grids
'LAM'
  2 30.0D0 60.0D0 10.0D0 12.0D0 48.0D0 ! the centre is off the meridian
'POLE'
  6, 1.0, 60.0, -32.0, -32.0, 90.0
' '
'ALPS'
'LAM' -600.D3 -400.D3 25.D3 25.D3 48 30 1
'EMEP'
'POLE' -375000. -5475000. 50000. 50000. 132 159 1
' '
"""


def run(tmp_path, format, grid=SMALL, **options):
    """Austria's mercury is all from one site."""
    rows = [
        {"country": c, "pollutant": p, "emission": amount, "source": "1A1a" if c == "AT" else "2K"}
        for (c, p), amount in AMOUNTS.items()
    ]
    site = sites(SITE, pollutant="Hg", emission=100, source="1A1a")
    result = gridpcb.run(totals=totals(*rows), sites=site, grid=grid, format=format, output=tmp_path / "out", **options)
    return tmp_path / "out", result


def cdo(*arguments, **options):
    return np.array(output_of(tool("cdo"), "-s", *arguments, **options).split(), float)


def at_site(path, name):
    return cdo("outputf,%.12g,1", f"-remapnn,lon={SITE['lon']}_lat={SITE['lat']}", f"-selname,{name}", path)


@pytest.fixture(scope="session")
def glemos_reader(tmp_path_factory):
    program = tmp_path_factory.mktemp("fortran") / "read_glemos"
    output_of(tool("gfortran"), ROOT / "tests" / "writers" / "read_glemos.f90", "-o", program)
    return lambda path: pd.read_csv(io.StringIO(output_of(program, path)), sep=r"\s+", names=["code", "i", "j", "t"])


@pytest.mark.parametrize(("step", "count"), [("year", 1), ("month", 12)])
def test_glemos(step, count, glemos_reader, tmp_path):
    folder, _ = run(tmp_path, "glemos", step=step, model_names={"grid": "ALPS", "dataset": "_v1"})
    files = sorted(folder.glob("ALPS/Hg_v1/2020/Hg0_gas_2020*_v1.dat"))
    records = pd.concat(map(glemos_reader, folder.glob("ALPS/Hg_v1/2020/*")))
    assert len(files) == count and f"TimeResol: {step}ly\n" in files[0].read_text()
    close(records.groupby("code").t.sum(), [0.1, 0.04])
    assert records.query("code == 'AT'")[["i", "j"]].drop_duplicates().to_numpy().tolist() == [[23, 13]]
    close(sum(glemos_reader(path).t.sum() for path in folder.glob("ALPS/PCB_v1/2020/*")), 0.007)
    divalent = glemos_reader(next(folder.glob("**/HgII_gas_*")))
    assert divalent.query("code == 'CH'").t.tolist() == [0]


def test_nothing_in_an_output_folder_is_lost(tmp_path):
    folder, _ = run(tmp_path, "glemos", step="month")
    (folder / "notes.txt").write_text("mine")
    assert said(run(tmp_path, "glemos")[1], "48 files of earlier runs")
    run(tmp_path, "glemos", step="month")
    assert len(list(folder.glob("**/*.dat"))) == 52 and (folder / "notes.txt").read_text() == "mine"
    (folder / "Hg_A_PublicPower_2022_GRID_2020.txt").write_text("official")
    with pytest.raises(InputError, match="did not write"):
        run(tmp_path, "ceip", model_names={"reporting_year": "2022"})
    assert [path.read_text() for path in folder.glob("*_GRID_*")] == ["official"]


@pytest.mark.parametrize("grid", ["emep-0.1", "geos-4x5", "geos-0.5x0.625"])
def test_hemco(grid, tmp_path):
    path, result = run(tmp_path, "hemco", grid, hg_split="elemental")
    close(cdo("outputf,%.12g,1", "-mulc,31622400", "-fldint", "-selname,PCB,Hg0", path), [7, 140])
    peak = at_site(path, "Hg0")
    with netCDF4.Dataset(path, "a") as file:
        assert file["Hg0"].units == "kg/m2/s" and file["Hg0"].dimensions == ("time", "lat", "lon")
        assert "_FillValue" not in file["Hg0"].ncattrs() and (np.diff(file["lat"]) > 0).all()
        area = 6_371_007.2**2 * np.outer(
            np.diff(np.sin(np.radians(file["lat_edge"][:]))), np.diff(np.radians(file["lon_edge"][:]))
        )
        close((file["Hg0"][0] * area).sum() * 31_622_400, 140)
        close(peak, file["Hg0"][:].max())
        file["Hg0"].delncattr("cell_measures")
    if grid == "emep-0.1":  # cdo's own areas have great circles for edges, which fits only small cells
        radius = {"env": os.environ | {"PLANET_RADIUS": "6371007.2"}}
        close(cdo("outputf,%.12g", "-mulc,31622400", "-fldint", "-selname,Hg0", path, **radius), 140, rtol=1e-6)
    lines = (tmp_path / "out.HEMCO_Config.rc").read_text().splitlines()
    assert any(" $ROOT/out HgCl2 2020/1/1/0 C xy kg/m2/s HgCl2 - " in line for line in lines)
    assert said(result, "all elemental")


@pytest.mark.parametrize(
    ("grid", "step", "to_kg"), [("emep-0.1", "year", 1000), ("emep-50km", "month", 1000), (SMALL, "day", 86_400)]
)
def test_emep(grid, step, to_kg, tmp_path):
    path, _ = run(tmp_path, "emep", grid, step=step)
    data = xr.open_dataset(path)
    found = {
        (one.country_ISO, one.countrycode, one.species, one.sector): name
        for name, one in data.items()
        if "species" in one.attrs
    }
    expected = {("AT", 2, "pcb", 1): 7, ("AT", 2, "hg", 1): 100, ("CH", 24, "hg", 5): 40}
    assert found.keys() == expected.keys()
    for key, name in found.items():
        close(cdo("outputf,%.12g", "-timsum", "-fldsum", f"-selname,{name}", path) * to_kg, expected[key])
    close(at_site(path, found["AT", 2, "hg", 1]).sum() * to_kg, 100)
    units, periodicity = {
        "year": ("tonnes/year", "yearly"),
        "month": ("tonnes/month", "monthly"),
        "day": ("kg/s", "time"),
    }[step]
    assert (data[name].units, data.periodicity) == (units, periodicity)
    assert data.time[0] == pd.Timestamp("2020-01-02" if step == "day" else "2020-01-01")


def test_a_source_with_no_sector_goes_to_m_other(tmp_path):
    result = toy(totals=totals(source="attics"), format="emep", output=tmp_path / "e.nc")
    assert xr.open_dataset(tmp_path / "e.nc").pcb_A_sec13.sector == 13 and said(result, "M_Other", "attics")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("grid", ["ALPS", "EMEP", "emep-50km", SMALL])
def test_cmaq(grid, tmp_path, monkeypatch):
    # PseudoNetCDF builds its own test suites on import, with a function that Python 3.13 lacks.
    monkeypatch.setattr(unittest, "makeSuite", lambda *_: unittest.TestSuite(), raising=False)
    import PseudoNetCDF

    monkeypatch.setenv("IOAPI_ISPH", "6370000.")
    (tmp_path / "GRIDDESC").write_text(GRIDDESC)
    forms = {"all": {"elemental": 0.5, "divalent": 0.3, "particulate": 0.2}}
    folder, _ = run(
        tmp_path,
        "cmaq",
        f"{tmp_path}/GRIDDESC:{grid}" if grid.isupper() else grid,
        dates="2020-12-30:2020-12-31",
        hg_forms=forms,
    )
    first, last = (PseudoNetCDF.pncopen(str(path), format="ioapi") for path in sorted(folder.glob("*.nc")))
    assert [f"{time:%Y-%m-%d %H}" for time in last.getTimes()[[0, -1]]] == ["2020-12-31 00", "2021-01-01 00"]
    assert getattr(first, "VAR-LIST") == "".join(name.ljust(16) for name in list(first.variables)[1:])
    per_year = [
        first.variables[name][:24].astype(float).sum() * 3600 * 366 / 1000
        for name in ("HGNRVA", "HGIIGAS", "PHGI", "PCB")
    ]
    close(per_year, [70 / 200.59, 42 / 200.59, 28, 7], rtol=1e-6)
    assert (first.variables["HGNRVA"].units, first.variables["PHGI"].units) == ("moles/s".ljust(16), "g/s".ljust(16))
    row, column = np.unravel_index(first.variables["HGNRVA"][0, 0].argmax(), (first.NROWS, first.NCOLS))
    if grid == "ALPS":  # PseudoNetCDF takes XCENT to be the meridian
        assert (first.P_GAM, first.XCENT, first.YCENT, first.XORIG, first.YORIG) == (10, 12, 48, -6e5, -4e5)
        plane = pyproj.Proj("+proj=lcc +lat_1=30 +lat_2=60 +lon_0=10 +R=6370000")
        assert (column, row) == tuple(
            (np.subtract(plane(*SITE.values()), plane(12, 48)) + np.array([6e5, 4e5])) // 25e3
        )
    elif grid == SMALL:
        assert (column, row) == ((SITE["lon"] - first.XORIG) // first.XCELL, (SITE["lat"] - first.YORIG) // first.YCELL)
    else:
        assert (column, row) == tuple(first.ll2ij(*SITE.values()))
    assert read_grid(next(folder.glob("GRIDDESC_*"))).same_cells(
        read_grid(f"{tmp_path}/GRIDDESC:{grid}" if grid.isupper() else grid)
    )


@pytest.mark.parametrize(
    ("kind", "definition"),
    [
        (1, "+proj=lcc +lat_1=40 +lat_2=55 +lat_0=0"),
        (2, "+proj=stere +lat_0=90 +lat_ts=40"),
        (3, "+proj=merc +lat_ts=40"),
    ],
)
def test_a_wrf_grid(kind, definition, tmp_path):
    plane = pyproj.Proj(f"{definition} +lon_0=5 +R=6370000")
    x, y = plane(11, 51)
    lon, lat = plane(*np.meshgrid(x + 3e4 * (np.arange(12) - 5.5), y + 3e4 * (np.arange(14) - 6.5)), inverse=True)
    attributes = {
        "MAP_PROJ": kind,
        "TRUELAT1": 40.0,
        "TRUELAT2": 55.0,
        "STAND_LON": 5.0,
        "CEN_LON": 11.0,
        "CEN_LAT": 51.0,
        "DX": 3e4,
        "DY": 3e4,
    }
    attributes |= {"WEST-EAST_GRID_DIMENSION": 13, "SOUTH-NORTH_GRID_DIMENSION": 15}
    dimensions = ("Time", "south_north", "west_east")
    data = xr.Dataset(
        {"XLONG_M": (dimensions, np.float32([lon])), "XLAT_M": (dimensions, np.float32([lat]))}, attrs=attributes
    )
    data.to_netcdf(tmp_path / "geo_em.d01.nc")
    result = toy(grid=tmp_path / "geo_em.d01.nc")
    close(yearly(result), 100)
    close([result.dataset.lon, result.dataset.lat], [lon, lat])
    data.assign_attrs(CEN_LON=12.0).to_netcdf(tmp_path / "moved.nc")
    with pytest.raises(InputError, match="do not agree"):
        read_grid(tmp_path / "moved.nc")


@pytest.mark.parametrize("grid", ["emep-0.1", SMALL])
def test_ceip(grid, tmp_path):
    folder, result = run(tmp_path, "ceip", grid, model_names={"reporting_year": "2022"})
    rows = pd.concat(pd.read_csv(path, sep=";", skiprows=5, header=None) for path in folder.glob("*.txt"))
    assert (rows.groupby([0, 3])[7].sum() * 1000).to_dict() == pytest.approx(AMOUNTS, rel=1e-9)
    site = (folder / "Hg_A_PublicPower_2022_GRID_2020.txt").read_bytes().split(b"\r\n")[5]
    assert site == b"AT;2020;N14 A_PublicPower;Hg;%s;Mg;0.1" % (
        b"16.35;48.25" if grid == "emep-0.1" else b"16.25;48.125"
    )
    close(kg(gridpcb.open(folder), "hg_b_industry"), kg(result, "hg_b_industry"))


def test_official_ceip_grids():
    folder = shared("data/gridded")
    power = gridpcb.open(folder / "BaP_A_PublicPower_2021_GRID_2019.txt")
    assert power.bap.shape == (1, 520, 1200) and round(kg(power, "bap").sum() / 1000, 3) == 2.609
    assert not gridpcb.open(folder / "BaP_K_AgriLivestock_2021_GRID_2019.txt").bap_k_agrilivestock.any()
    close(yearly(gridpcb.open(folder), "bap_a_publicpower"), yearly(power, "bap"))


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"format": "hemco", "grid": "emep-50km"}, "geos-4x5"),
        ({"format": "glemos", "grid": "geos-4x5"}, "regular longitude-latitude"),
        ({"format": "glemos", "step": "hour"}, "--step year or month or day"),
        ({"format": "glemos", "model_names": {"pcb": "../up"}}, "cannot take the name"),
        ({"format": "ceip", "step": "month"}, "--step year"),
        ({"format": "emep", "years": "2020:2021"}, "one whole year"),
        ({"format": "cmaq", "step": "day"}, "--step hour"),
        ({"format": "cmaq", "grid": "geos-4x5"}, "GRIDDESC"),
        ({"format": "geotiff", "grid": "geos-4x5"}, "gpkg"),
    ],
)
def test_what_a_model_cannot_take_is_refused(options, remedy, tmp_path):
    with pytest.raises(InputError, match=remedy):
        toy(**options, output=tmp_path / "out")
    assert not list(tmp_path.iterdir())
