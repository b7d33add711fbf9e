"""A path means the file of that name, and a write that fails costs nothing that was there."""

import os
import sqlite3
import sys
import zipfile
from contextlib import closing, contextmanager
from pathlib import Path, PureWindowsPath

import netCDF4
import pyogrio
import pytest
import rasterio
from helpers import close, geotiff, kg, shapes, sites, totals, toy

import gridpcb
from gridpcb import InputError
from gridpcb.core import files

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems forbid some of these names")
LATIN_1 = os.fsdecode(b"caf\xe9")
ODD_NAMES = ["final!v2", "a;v2", "a\tv2", "a?", "a#v2", "a%20v2", "~draft", "zip:v2", "a::v2", "a\\v2", LATIN_1]
NOT_FOR_NETCDF = ["a\\v2", LATIN_1]


def mass_in(path):
    """The sum in a file, which is read under a plain name."""
    plain = path.rename(Path.cwd() / f"plain{path.suffix}")
    if plain.suffix == ".nc":
        return kg(plain).sum()
    if plain.suffix == ".tif":
        with rasterio.open(plain) as raster:
            return (raster.read(1) * raster.read(raster.count)).sum() / 1000
    return pyogrio.read_dataframe(plain).filter(regex="^(pcb|mass)_kg$").sum().item()


@pytest.mark.parametrize("name", ODD_NAMES, ids=ascii)
def test_an_output_has_the_name_that_was_given(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shapes(X=(0, 0, 1, 1)).to_file("v2.gpkg", layer="cells")
    users = Path("v2.gpkg").read_bytes()
    result = toy()
    for folder in (Path(), Path(name)):
        for suffix in (".nc", ".tif", ".gpkg"):
            close(mass_in(result.write(folder / f"{name}{suffix}")), 100)
        for suffix in (".gpkg", ".geojson"):
            gridpcb.hotspots(result, output=folder / f"{name}{suffix}")
            close(mass_in(folder / f"{name}{suffix}"), 100)
    assert Path("v2.gpkg").read_bytes() == users


@pytest.mark.parametrize("name", ODD_NAMES, ids=ascii)
def test_an_input_is_the_file_that_was_named(name, tmp_path, monkeypatch):
    """Decoys lie where a library would look if it took the name for a URL."""
    monkeypatch.chdir(tmp_path)
    Path("own").mkdir()
    for suffix in (".shp", ".gpkg"):
        shapes(A=(10, 50, 11, 52)).to_file(f"own/x{suffix}")
        shapes(A=(11, 50, 12, 52)).to_file(f"v2{suffix}")
    totals().to_csv("own/x.csv", index=False)
    for file in list(Path("own").iterdir()):
        file.rename(f"{name}{file.suffix}")
    for suffix in (".shp", ".gpkg"):
        result = toy(boundaries=f"{name}{suffix}", totals=f"{name}.csv", output="out.nc")
        close(kg(result), [[25, 0], [75, 0]])
    close(kg(toy(proxies={"all": f"{name}.gpkg"})).sum(axis=1), [100, 0])


@pytest.mark.parametrize("name", ODD_NAMES, ids=ascii)
def test_rasters_and_results_are_read_or_else_refused_for_their_names(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    geotiff("x.tif", [[1, 0], [0, 3]])
    with zipfile.ZipFile(f"{name}.zip", "w") as archive:
        archive.write("x.tif")
    Path("x.tif").rename(f"{name}.tif")
    toy(output=f"{name}.nc")
    for suffix in (".tif", ".zip"):
        if name == LATIN_1:
            with pytest.raises(InputError, match="Rename"):
                toy(population=name + suffix)
        else:
            close(kg(toy(population=name + suffix)), [[0, 75], [25, 0]])
    if name in NOT_FOR_NETCDF:
        with pytest.raises(InputError, match="Rename"):
            gridpcb.open(f"{name}.nc")
    else:
        close(kg(gridpcb.open(f"{name}.nc")), [[10, 20], [30, 40]])


def test_a_windows_share_is_no_host_to_sqlite(monkeypatch):
    class OnShare(PureWindowsPath):
        def absolute(self):
            return self

    monkeypatch.setattr(sqlite3, "connect", lambda name, uri: name)
    assert files.open_sqlite(OnShare(r"\\server\team\a b.gpkg")).startswith("file:////server/team/a%20b.gpkg?")
    assert files.open_sqlite(OnShare(r"C:\a.gpkg")).startswith("file:///C%3A/a.gpkg?")


@contextmanager
def largest_file(size):
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def contents(path):
    return {file: file.read_bytes() for file in [path, *path.rglob("*")] if file.is_file()}


@pytest.mark.parametrize("output", ["out.nc", "out.tif", "out.gpkg", "cmaq", "hot.gpkg", "hot.geojson"])
def test_a_write_that_is_cut_short_keeps_the_earlier_output(output, tmp_path):
    """GDAL writes an index and the end of a file on closing, when it no longer reports a failure."""
    path = tmp_path / output
    keys = {"grid": "lonlat:10,50,12,52,0.1", "sites": sites()}
    if output == "cmaq":
        keys |= {"format": "cmaq", "dates": "2020-07-01"}
    result = toy(**keys)

    def write():
        if output.startswith("hot"):
            gridpcb.hotspots(result, top=400, output=path)
        else:
            result.write(path)

    write()
    earlier = contents(path)
    size = max(map(len, earlier.values()))
    for part in (0.3, 0.8, 0.9, 0.97, 0.99):
        with pytest.raises(InputError, match=f"{output} could not be written"), largest_file(int(part * size)):
            write()
        assert contents(path) == earlier


def test_a_geopackage_has_its_spatial_indexes(tmp_path):
    toy(sites=sites(), output=tmp_path / "out.gpkg")
    with closing(sqlite3.connect(tmp_path / "out.gpkg")) as database:
        assert database.execute("SELECT count(*) FROM rtree_cells_geom").fetchone() == (4,)
        assert database.execute("SELECT count(*) FROM rtree_sites_geom").fetchone() == (1,)


@pytest.mark.parametrize("crs", ["EPSG:27572", "EPSG:2062"])
def test_a_crs_in_grads_or_with_a_scale_factor_that_cf_lacks_has_only_its_wkt(crs, tmp_path):
    toy(grid=f"{crs}:100km", output=tmp_path / "out.nc")
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        assert file["crs"].ncattrs() == ["crs_wkt"]
    close(gridpcb.open(tmp_path / "out.nc").gridpcb.totals("pcb"), 100)


def test_a_tangent_lambert_projection_states_its_origin():
    crs = toy(grid="+proj=lcc +lat_1=51 +lat_0=51 +lon_0=11 +ellps=GRS80:100km").dataset.crs
    assert (crs.standard_parallel, crs.latitude_of_projection_origin) == (51, 51)
