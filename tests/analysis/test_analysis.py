"""GIS output, hotspots, comparisons, pictures and the report."""

import base64
import html.parser
import json
import os
from xml.etree import ElementTree

import geopandas as gpd
import matplotlib
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr
from helpers import close, command, kg, output_of, people, shapes, sites, tool, totals, toy, yearly
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import gridpcb
from gridpcb import GridpcbWarning, InputError
from gridpcb.cli import app

matplotlib.use("agg")
SCRIPT = "<script>alert(1)</script>"


@pytest.mark.parametrize("grid", ["lonlat:9,49,13,53,0.25", "emep-50km"])
def test_geotiff_and_geopackage(grid, tmp_path):
    result = toy(grid=grid, sites=sites(lon=11.6, lat=50.3, emission=70), step="month")
    with rasterio.open(result.write(tmp_path / "out.tif", "geotiff")) as file:
        assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert (file.descriptions[1], file.units[1], file.units[-1]) == ("pcb 2020-02", "g km-2 yr-1", "km2")
        close((file.read(2) * file.read(13)).sum() / 1000, 100)
        x, y = pyproj.Transformer.from_crs(4326, file.crs, always_xy=True).transform(11.6, 50.3)
        assert file.read(1)[file.index(x, y)] == file.read(1).max()
    cells = gpd.read_file(result.write(tmp_path / "out.gpkg", "gpkg"), layer="cells")
    close(cells.groupby("period").pcb_kg.sum(), yearly(result))
    assert cells.geometry[cells.pcb_kg.idxmax()].contains(shapely.Point(11.6, 50.3))
    assert list(gpd.read_file(tmp_path / "out.gpkg", layer="sites").kg) == [70]


@pytest.mark.parametrize("grid", ["emep-150km", "emep-50km", "geos-4x5"])
def test_cells_at_the_pole_and_across_longitude_180_are_valid(grid, tmp_path):
    toy(boundaries=shapes(A=(-180, 84, 180, 90)), grid=grid, format="gpkg", output=tmp_path / "out.gpkg")
    cells = gpd.read_file(tmp_path / "out.gpkg")
    assert cells.is_valid.all() and cells.total_bounds[[0, 2, 3]].tolist() == [-180, 180, 90]
    equal_area = cells.segmentize(0.05).to_crs("+proj=laea +lat_0=90 +R=6371000")
    close(equal_area.area / 1e6, cells.area_km2, rtol=0.03)


def in_vienna(**options):
    """Cells of 0.1 degree along 48.2 N, from 16.3 E, with 50, 30, 0, 15 and 5 people."""
    usual = {
        "population": people([[50, 30, 0, 15, 5], [0] * 5], 16.3, 48.2, 0.1),
        "boundaries": shapes(A=(16.3, 48.2, 16.8, 48.4)),
    }
    return toy(**usual | {"grid": "lonlat:16,48,17,49,0.1"} | options)


@pytest.mark.parametrize(
    ("choice", "masses"),
    [
        ({}, [50, 30, 15, 5]),
        ({"top": 1}, [50]),
        ({"percentile": 50}, [50, 30]),
        ({"share": 0.8}, [50, 30]),
        ({"share": 0.81}, [50, 30, 15]),
        ({"clusters": True}, [80, 20]),
    ],
)
def test_choosing_hotspots(choice, masses):
    close(gridpcb.hotspots(in_vienna(), **choice).mass_kg, masses)


def test_what_a_hotspot_says(tmp_path):
    rows = totals({"source": "leaks"}, {"source": "kilns", "emission": 60})
    result = in_vienna(
        totals=rows, sites=sites({"name": "Kiln"}, {"name": "Oven"}, lon=16.75, lat=48.25, source="kilns")
    )
    gridpcb.hotspots(result, output=tmp_path / "h.gpkg")
    first, second = gpd.read_file(tmp_path / "h.gpkg").to_dict("records")[:2]
    assert [first[key] for key in ("rank", "country", "source", "sites")] == [1, "A", "kilns", "Kiln; Oven"]
    assert (second["source"], second["sites"]) == ("leaks", "") and second["nearest_town_km"] < 3
    close(first["g_km2_yr"], 65_000 / (11.1195**2 * np.cos(np.radians(48.25))), rtol=1e-5)
    assert ElementTree.parse(tmp_path / "h.qml").find("renderer-v2").get("attr") in first
    assert gridpcb.hotspots(gridpcb.run(years=2020, countries="IS")).town[0] == "Reykjavík"


def test_hotspots_rank_by_area_and_join_across_longitude_180():
    places = sites(
        {"lon": 179.5, "lat": 0.5}, {"lon": -179.5, "lat": 1.5}, {"lon": 0.5, "lat": 80.5, "emission": 10}, country="A"
    )
    spots = gridpcb.hotspots(toy(totals=totals(emission=70), sites=places, grid="global-1"), clusters=True)
    close(spots.mass_kg, [10, 60])


def test_no_hotspot_is_no_crash(tmp_path):
    with pytest.warns(GridpcbWarning, match="no hotspot"):
        assert gridpcb.hotspots(toy(totals=totals(emission=0)), clusters=True, output=tmp_path / "h.geojson").empty


def test_a_scenario_against_itself_and_against_a_cut(tmp_path):
    for name, amount in (("a", 100), ("b", 40)):
        toy(totals=totals(emission=amount, source="2K"), years="2020:2022", output=tmp_path / f"{name}.nc")
    same = gridpcb.compare(tmp_path / "a.nc", tmp_path / "a.nc")
    assert not same.dataset.pcb_difference.any() and (same.dataset.pcb_ratio == 1).all()
    done = command("compare", "a.nc", "b.nc", "-o", "d.nc", cwd=tmp_path)
    assert done.stdout.splitlines()[3].split()[-3:] == ["-60", "60", "180"]
    close(kg(tmp_path / "d.nc", "pcb_difference"), [[[-6, -12], [-18, -24]]] * 3)
    close(xr.open_dataset(tmp_path / "d.nc").pcb_ratio, np.full((3, 2, 2), 0.4))


def test_years_steps_and_species_are_aligned():
    base = toy(totals=totals(source="2K"), years="2019:2030", step="month", species="153")
    others = [toy(totals=totals(source="2K"), years="2020:2030:5", decline=rule) for rule in ("linear:2030", "none")]
    comparison = gridpcb.compare(base, *others, names=["base", "cut", "held"])
    close(yearly(comparison, "pcb_difference_cut")[1:], [-50, -100])
    close(comparison.avoided.cumulative_avoided_kg, [0, 150, 550, 0, 0, 0])
    assert sum("pcb153" in text or "2019, 2021" in text for text in comparison.warnings) == 2
    close(comparison.by("country").change_percent, [-50, 0])
    with pytest.raises(InputError, match="share no period"):
        gridpcb.compare(toy(), toy(years=2021))


def test_remapping_keeps_the_mass_that_both_grids_cover():
    fine, polar = (
        gridpcb.run(years=2020, countries="FR,NO,UA,IS", pollutants="PCB", grid=name)
        for name in ("emep-0.1", "emep-50km")
    )
    moved = fine.dataset.gridpcb.remap("emep-50km")
    close(yearly(moved), yearly(fine))
    assert np.abs(kg(moved) - kg(polar)).sum() / 2 < 0.05 * yearly(polar)
    assert abs(np.nansum(kg(gridpcb.compare(fine, polar), "pcb_difference"))) < 1e-6 * yearly(fine)


@settings(max_examples=8)
@given(
    st.sampled_from(["geos-4x5", "emep-150km", "lonlat:0,40,20,60,0.5"]),
    st.sampled_from(["global-1", "geos-2x2.5", "emep-50km"]),
)
def test_remapping_between_any_grids(source, target):
    close(yearly(toy(grid=source).dataset.gridpcb.remap(target)), 100, rtol=1e-7)


def test_cells_that_one_grid_lacks_are_not_compared():
    comparison = gridpcb.compare(toy(), toy(grid="lonlat:10,50,11.5,52,0.5"))
    assert (
        np.isnan(comparison.dataset.pcb_difference[0, :, 1]).all() and "60.00% of scenario 1" in comparison.warnings[0]
    )


def test_the_accessor():
    data = toy(totals=totals(emission=366), step="month").dataset
    close(data.gridpcb.mass()[1], [[2.9, 5.8], [8.7, 11.6]])
    close(data.isel(time=1, lon=[1]).gridpcb.totals(), 17.4)
    close(data.gridpcb.convert("PCB", "t/yr")[5].sum(), 0.366)
    close(data.gridpcb.convert(units="ng m-2 h-1"), data.pcb * 3.6e15)
    regions = data.gridpcb.by_region(shapes(west=(9, 49, 10.5, 53), east=(10.5, 49, 13, 53)))
    close(regions.kg, [0.2 * 366, 0.8 * 366])
    with pytest.raises(InputError, match="not understood"):
        data.gridpcb.convert(units="kg/acre")


@pytest.mark.parametrize("grid", ["lonlat:10,50,12,52,1", "emep-50km"])
def test_maps(grid):
    result = toy(grid=grid, sites=sites())
    axes = gridpcb.plot(result)
    mesh, borders, points = axes.collections
    assert (
        isinstance(mesh.norm, matplotlib.colors.LogNorm)
        and borders.get_segments()
        and "100 kg" in axes.get_title("left")
    )
    close(mesh.get_array().max(), result.dataset.gridpcb.convert().max())
    row, column = np.unravel_index(mesh.get_array().argmax(), mesh.get_array().shape)
    corners = mesh.get_coordinates()
    assert (corners[row, column] <= points.get_offsets()).all() and (
        points.get_offsets() < corners[row + 1, column + 1]
    ).all()
    difference = gridpcb.plot(gridpcb.compare(result, toy(grid=grid))).collections[0]
    assert difference.norm.vmin == -difference.norm.vmax


def test_series_and_bars():
    result = toy(
        totals=totals({"source": "capacitors"}, {"source": r"$\x$", "emission": 5}),
        years="2020,2030",
        decline="half-life:10",
        species="28,52",
    )
    axes = gridpcb.plot(result, kind="series")
    axes.figure.canvas.draw()
    close([bar.get_height() for bar in axes.patches], [100, 50, 5, 2.5])
    close(
        [bar.get_height() for bar in gridpcb.plot(result, kind="congeners", year=2020).patches],
        np.array([47.9, 31.6]) / 15.714,
        rtol=0.003,
    )


@pytest.fixture
def hostile(tmp_path):
    rows = totals({"source": "=cmd()"}, {"source": SCRIPT})
    places = sites({"name": SCRIPT}, {"name": "=1+1", "lon": 11.5}, source="=cmd()")
    return toy(
        totals=rows, sites=places, title=SCRIPT, years="2020:2021", species="indicator", output=tmp_path / "out.nc"
    )


def printed_by(*arguments):
    done = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def test_users_text_stays_text_in_every_csv(hostile, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed_by("hotspots", "out.nc", "-o", "h.csv")
    assert "'=1+1" in set(pd.read_csv(tmp_path / "h.csv").sites)
    for arguments in (["budget", "out.nc", "--csv"], ["compare", "out.nc", "out.nc", "--by", "source", "--csv"]):
        text = printed_by(*arguments)
        assert ",'=cmd()" in text and ",=" not in text
    assert SCRIPT not in hostile._repr_html_() and "total_kg" in hostile._repr_html_()


class Page(html.parser.HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text.append(data)


def test_the_report_in_a_browser(hostile, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    toy(years="2020:2021", output=tmp_path / "other.nc")
    printed_by("report", "out.nc", "other.nc", "-o", "r.html")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += [
        "--disable-component-update",
        "--disable-sync",
        f"--user-data-dir={tmp_path / 'profile'}",
        f"--log-net-log={tmp_path / 'net.json'}",
    ]
    flags += [
        "--host-resolver-rules=MAP * ~NOTFOUND",
        *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
    ]
    page = Page(output_of(tool("chromium"), *flags, "--dump-dom", (tmp_path / "r.html").as_uri(), timeout=120))
    assert SCRIPT in page.text and "=1+1" in page.text and "script" not in {tag for tag, _ in page.tags}
    links = [value for _, attributes in page.tags for key, value in attributes.items() if key in ("src", "href")]
    assert len(links) > 6 and all(link.startswith("data:") for link in links)
    assert base64.b64decode(links[1].partition(",")[2]).startswith(b"\x89PNG")
    # The browser's own background requests have no initiator; any from the page would name one.
    events = json.loads((tmp_path / "net.json").read_text())["events"]
    assert {event.get("params", {}).get("initiator", "not an origin") for event in events} == {"not an origin"}
