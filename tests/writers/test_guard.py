"""No write replaces a file that was read, or one of the user's that was never named."""

import sqlite3
from contextlib import closing, contextmanager
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import rasterio.shutil
import xarray as xr
from helpers import geotiff, people, shapes, sites, totals, toy

import gridpcb
from gridpcb import InputError
from gridpcb.api.run import write_congeners
from gridpcb.pipeline import run
from gridpcb.writers import ceip

GRID = 'crs = "EPSG:4326"\nx_min = 10\ny_min = 50\ndx = 1\ndy = 1\nnx = 2\nny = 2\n'
ROTATED = (
    'crs = "+proj=ob_tran +o_proj=longlat +o_lon_p=0 +o_lat_p=40 +lon_0=10 +R=6371229"\n'
    "x_min = -2\ny_min = -2\ndx = 1\ndy = 1\nnx = 5\nny = 5\n"
)


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    totals().to_csv("t.csv", index=False)


@contextmanager
def refused(folder, cause):
    def contents():
        return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}

    before = contents()
    with pytest.raises(InputError, match=cause):
        yield
    assert contents() == before


@pytest.mark.parametrize("given", ["t.csv", "~/t.csv", "soft.csv"])
@pytest.mark.parametrize("output", ["~/t.csv", "soft.csv", "hard.csv", "absent/../t.csv"])
def test_an_input_is_known_under_any_name(given, output, tmp_path):
    Path("soft.csv").symlink_to("t.csv")
    Path("hard.csv").hardlink_to("t.csv")
    with refused(tmp_path, "would replace the input"):
        toy(totals=given, output=output)


def shapefile():
    shapes(A=(10, 50, 12, 52)).to_file("b.shp")
    for part in Path().glob("b.*"):
        part.rename(part.with_suffix(part.suffix.upper()))
    return {"boundaries": "b.SHP"}, "b.DBF"


def vrt_of_shapes():
    shapes(A=(10, 50, 12, 52)).to_file("b.shp")
    layer = '<OGRVRTLayer name="b"><SrcDataSource>b.shp</SrcDataSource></OGRVRTLayer>'
    Path("b.vrt").write_text(f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>")
    return {"boundaries": "b.vrt"}, "b.dbf"


def tile():
    rasterio.shutil.copy(geotiff("tile.tif", [[1, 2], [3, 4]]), "p.vrt", driver="VRT")
    return {"population": "p.vrt"}, "tile.tif"


def tile_of_a_proxy():
    tile()
    return {"proxies": {"all": "p.vrt"}}, "tile.tif"


def sidecar():
    geotiff("p.asc", [[1, 2], [3, 4]], driver="AAIGrid")
    return {"population": "p.asc"}, "p.prj"


def ceip_folder():
    toy().write("ceip", "ceip")
    return {"proxies": {"all": "ceip"}}, next(Path("ceip").glob("*.txt"))


def grid_file():
    Path("g.toml").write_text(GRID)
    return {"grid": "~/g.toml"}, "g.toml"


def grid_dataset():
    toy(output="g.nc")
    return {"grid": xr.open_dataset("g.nc")}, "g.nc"


def scaled_array():
    people([[1, 2], [3, 4]]).to_netcdf("p.nc")
    return {"population": xr.open_dataarray("p.nc") * 2}, "p.nc"


def decline_table():
    Path("d.csv").write_text("year,factor\n2020,1\n2030,0.5\n")
    return {"decline": "table:~/d.csv"}, "d.csv"


def scenario_file():
    Path("s.toml").write_text("years = 2020\n")
    return {"scenario": "s.toml"}, "s.toml"


@pytest.mark.parametrize(
    "prepare",
    [
        shapefile,
        vrt_of_shapes,
        tile,
        tile_of_a_proxy,
        sidecar,
        ceip_folder,
        grid_file,
        grid_dataset,
        scaled_array,
        decline_table,
        scenario_file,
    ],
)
def test_every_file_that_was_read_is_spared(prepare, tmp_path, monkeypatch):
    keys, file = prepare()
    result = toy(**keys)
    monkeypatch.setattr(run, "take_inventory", None)  # the work must not begin
    with refused(tmp_path, "would replace the input"):
        toy(**keys, output=file)
    monkeypatch.chdir(tmp_path.parent)
    with refused(tmp_path, "would replace the input"):
        result.write(tmp_path / file)


@pytest.mark.parametrize(
    "write",
    [
        lambda source, path: gridpcb.hotspots(source, output=path),
        lambda source, path: gridpcb.plot(source, output=path),
        lambda source, path: gridpcb.report(source, output=path),
        lambda source, path: gridpcb.compare(source, source, output=path),
        lambda source, path: gridpcb.compare(source, source).write(path),
        lambda source, path: gridpcb.hotspots(gridpcb.compare(source, source), output=path),
    ],
)
def test_analysis_spares_what_a_result_comes_from(write, tmp_path):
    result = toy(totals="t.csv", output="a.nc")
    _, text = ceip_folder()
    remapped = gridpcb.open("a.nc").gridpcb.remap("lonlat:10,50,12,52,2")
    pairs = [(result, "t.csv"), ("~/a.nc", "a.nc"), (remapped, "a.nc"), ("ceip", text), (gridpcb.open("ceip"), text)]
    for source, file in pairs:
        with refused(tmp_path, "would replace the input"):
            write(source, file)


def test_a_comparison_spares_its_grid(tmp_path):
    grid_file()
    with refused(tmp_path, "would replace the input"):
        gridpcb.compare(toy(), toy(), grid="g.toml", output="g.toml")


def test_congeners_spare_a_tile(tmp_path):
    keys, file = tile()
    with refused(tmp_path, "would replace the input"):
        write_congeners(None, keys | {"totals": "t.csv", "boundaries": shapes(A=(10, 50, 12, 52))}, file)


def test_a_folder_is_refused_before_it_is_filled(tmp_path, monkeypatch):
    keys, _ = ceip_folder()
    with refused(tmp_path, "would replace the input"):
        toy(**keys, format="ceip", output="~/ceip")
    Path("ceip/.gridpcb-files").unlink()
    monkeypatch.setattr(ceip, "write", None)
    with refused(tmp_path, "did not write"):
        toy(format="ceip", output="ceip")


def execute(statement):
    with closing(sqlite3.connect("p.gpkg")) as database, database:
        database.execute(statement)


@pytest.mark.parametrize(
    "add",
    [
        lambda: geotiff("p.gpkg", [[1]], driver="GPKG", dtype="uint8", raster_table="dem", append_subdataset="yes"),
        lambda: execute("CREATE TABLE layer_styles (styleQML TEXT)"),
        lambda: execute("CREATE VIEW large AS SELECT * FROM cells"),
        lambda: execute("ALTER TABLE cells ADD COLUMN remark TEXT"),
        lambda: execute("INSERT INTO gpkg_metadata (md_standard_uri, metadata) VALUES ('qgis', 'my abstract')"),
        lambda: shapes(A=(0, 0, 1, 1)).to_file("p.gpkg", layer="sites"),
        lambda: shapes(A=(0, 0, 1, 1)).to_file("p.gpkg", layer="cells"),
    ],
)
def test_a_geopackage_that_has_gained_anything_is_kept(add, tmp_path):
    toy(output="p.gpkg")
    add()
    with refused(tmp_path, "would be lost"):
        toy(output="~/p.gpkg")


def test_edits_that_a_gis_has_not_yet_merged_are_seen():
    toy(output="p.gpkg")
    with closing(sqlite3.connect("p.gpkg")) as database:
        database.executescript("PRAGMA journal_mode = WAL; CREATE TABLE notes (text TEXT)")
        with pytest.raises(InputError, match="layers notes"):
            toy(output="p.gpkg")


def test_no_command_replaces_a_users_geopackage(tmp_path):
    result = toy()
    gridpcb.hotspots(result).to_file("p.gpkg", layer="hotspots")
    for write in (
        lambda: gridpcb.hotspots(result, output="p.gpkg"),
        lambda: gridpcb.report(result, output="p.gpkg"),
        lambda: gridpcb.estimate(years=2020, countries="LU", output="p.gpkg"),
        lambda: result.write("p.gpkg", "cf"),
    ):
        with refused(tmp_path, "layers hotspots"):
            write()
    Path("p.gpkg").write_bytes(Path("p.gpkg").read_bytes()[:200])
    with refused(tmp_path, "cannot be read"):
        result.write("p.gpkg")


def estimate():
    register = pd.DataFrame([{"name": "works", "country": "AT", "lon": 16, "lat": 48, "type": "capacitor"}])
    gridpcb.estimate("detailed", equipment=register.assign(pcb_kg=100), years=2000, output="e.csv")


def hemco():
    toy(format="hemco", step="month", output="h.nc")


def rotated_geotiff():
    Path("g.toml").write_text(ROTATED)
    toy(grid="g.toml", output="r.tif")


@pytest.mark.parametrize(
    ("write", "side"), [(estimate, "e-sites.csv"), (hemco, "h.HEMCO_Config.rc"), (rotated_geotiff, "r.tif.aux.xml")]
)
def test_a_side_file_replaces_only_our_own(write, side, tmp_path):
    write()
    write()
    ours = Path(side).read_text()
    for text in ("name,lon,lat\nmine,1,2\n", f"{ours}my own line\n", ""):
        Path(side).write_text(text)
        with refused(tmp_path, "did not write"):
            write()


def test_a_style_is_kept_where_a_link_leads():
    Path("maps").mkdir()
    Path("maps/real.qml").write_text("my style")
    Path("link.gpkg").symlink_to("maps/real.gpkg")
    gridpcb.hotspots(toy(), output="link.gpkg")
    assert Path("maps/real.qml").read_text() == "my style"


def test_our_own_outputs_are_replaced():
    for emission in (100, 40):
        result = toy(totals=totals(emission=emission), sites=sites(), species="PCB-153", output="p.gpkg")
        gridpcb.hotspots(result, output="h.gpkg")
        result.write("ceip", "ceip")
        gridpcb.hotspots("ceip", output="ceip/h.csv")
    assert gpd.read_file("p.gpkg", layer="cells").pcb_kg.sum() == pytest.approx(40)
    assert gpd.read_file("h.gpkg").mass_kg.sum() == pytest.approx(40)
