"""Figures and the report, as a reader meets them."""

import html
import json
import re
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from typer.testing import CliRunner

import gridpcb
from gridpcb import InputError
from gridpcb.analysis.report.page import Paths
from gridpcb.analysis.status import DataStatus
from gridpcb.cli import app
from gridpcb.schema.tables import as_text, readable
from tests.helpers import ROOT, close, people, shapes, sites, totals, toy

TWO = {
    "boundaries": shapes(A=(10, 50, 11.5, 52), B=(11.5, 50, 12, 52)),
    "totals": totals({}, {"country": "B", "emission": 6}),
}
TIER_1 = {"years": 2020, "countries": "LU", "grid": "lonlat:5,49,7,51,0.5", "cache": False}


def drawn(*arguments, **options):
    return gridpcb.plot(*arguments, ax=Figure().subplots(), **options)


def words(axes):
    return " | ".join(text.get_text() for text in axes.findobj(Text))


def colours(axes):
    legend = axes.get_legend()
    return {text.get_text(): key.get_facecolor() for text, key in zip(legend.texts, legend.legend_handles, strict=True)}


def page(tmp_path, *results, **options):
    """With blank pictures, which take most of the time and are tested by themselves."""
    with mock.patch.object(Figure, "savefig"):
        text = gridpcb.report(*results, output=tmp_path / "r.html", **options).read_text()
    return html.unescape(re.sub(r'base64,[^"]*', "", text))


def test_title_extent_and_limits():
    axes = drawn(toy(), title="my $ title", extent="370.2,50,371,51.5", limits=(0.5, 20))
    mesh = axes.collections[0]
    assert axes.get_title("left") == r"my \$ title" and mesh.get_array().shape == (2, 1)
    close([*axes.get_xlim(), *axes.get_ylim(), mesh.norm.vmin, mesh.norm.vmax], [10.2, 11, 50, 51.5, 0.5, 20])
    close(drawn(toy(), limits="0,8").collections[0].norm(2), 0.25)


def test_an_extent_may_span_the_seam_of_a_global_grid():
    mesh = drawn(toy(grid="lonlat:11,48,371,54,1"), extent="9,50,13,52").collections[0]
    assert (~mesh.get_array().mask).tolist() == [[False, True, True, False]] * 2


def test_no_change_stays_white_between_lopsided_limits():
    mesh = drawn([toy(), toy(totals=totals(emission=50))], limits="-10,2").collections[0]
    assert min(mesh.to_rgba(0.0)) > 0.95


@pytest.mark.parametrize(
    "options",
    [
        {"extent": "1,2,3"},
        {"extent": "12,50,10,52"},
        {"extent": "20,50,30,52"},
        {"extent": 5},
        {"limits": "5,1"},
        {"limits": "-1,1"},
        {"limits": "1,nan"},
        {"limits": "1,2", "kind": "series"},
        {"countries": "C"},
    ],
)
def test_options_that_cannot_be_met_are_refused(options):
    with pytest.raises(InputError):
        drawn(toy(), **options)


def test_a_country_is_drawn_without_its_neighbour_in_the_same_cells(tmp_path):
    base, cut = toy(**TWO), toy(**TWO, measure=[{"cut": 0.5, "start": 2020}])
    assert "B\n2020: 6 kg" in drawn(base, countries="B").get_title("left")
    close(drawn(base, kind="series", countries=["B"]).patches[0].get_height(), 6)
    for both in ([base, cut], gridpcb.compare(base, cut)):
        assert "-3 kg" in drawn(both, countries="B").get_title("left")
    assert "PCB from B is 6 kg" in page(tmp_path, base, countries="B")


def test_a_source_keeps_its_colour_and_has_its_plain_name():
    rows = [{"source": "2K"}, {"source": "2C1", "emission": 5}, {"source": "kiln", "emission": 2}]
    first = toy(totals=totals(*rows))
    other = toy(totals=totals({"source": "1A1a"}, *rows[1:], {"source": "2K", "emission": 1}), step="month")
    without_decomposition = first.dataset.gridpcb.remap("lonlat:10,50,12,52,2")
    expected = colours(drawn(first, kind="series"))
    assert len(set(expected.values())) == 3 and set(expected) == {"equipment and products", "industry", "kiln"}
    for result in (other, without_decomposition):
        assert expected.items() <= colours(drawn(result, kind="series")).items()


@pytest.mark.parametrize("seed", range(3))
def test_a_stack_is_as_high_as_the_mass_in_the_cells_chosen(seed):
    random = np.random.default_rng(seed)
    rows = totals(*[{"source": f"kind {number}", "emission": random.uniform(1, 9)} for number in range(11)])
    result = toy(totals=rows, sites=sites(source="kind 0", emission=1), population=people(random.random((2, 2))))
    part = result.dataset.isel(lon=[seed % 2])
    close(sum(bar.get_height() for bar in drawn(part, kind="series").patches), part.gridpcb.mass("pcb").sum())


@pytest.mark.parametrize(
    "keys", [{}, {"decline": "rate:5%"}, {"phase_out": 2021}, {"measure": [{"cut": 0.5, "start": 2021}]}]
)
def test_projected_years_look_different(keys):
    result = toy(totals=totals({"year": 2018}, {}), years="2017:2021", **keys)
    assert DataStatus.of(result.dataset).kinds(range(2017, 2022)) == ["filled in", "", "filled in", "", "projected"]
    hatches = [bar.get_hatch() for bar in drawn(result, kind="series").patches]
    assert hatches[3] is None and hatches[4] not in (None, hatches[2])
    assert "2021 (projected)" in words(drawn(result, year=2021))
    assert "projected" in words(drawn(gridpcb.compare(result, result).dataset, kind="series"))


def test_one_country_that_stops_reporting_makes_a_year_partly_projected():
    rows = totals({}, {"year": 2021}, {"country": "B", "emission": 6})
    assert "2021 (partly projected)" in words(drawn(toy(**TWO | {"totals": rows}), year=2021))


def test_tier_1_is_called_rough_whatever_is_done_to_the_map():
    result = gridpcb.run(**TIER_1)
    for subject in (result, result.dataset[["pcb"]], [result, result]):
        assert "rough estimate" in words(drawn(subject, title="Mine"))
    assert "rough" not in words(drawn(toy()))


def test_rings_clear_small_cells_and_each_other():
    places = sites({"lon": 10.505, "emission": 5}, {"lon": 10.515, "emission": 9}, {"lon": 11.5, "emission": 1})
    axes = drawn(toy(sites=places, grid="lonlat:10,50,12,52,0.01"))
    rings = axes.collections[-1]
    cell = np.array(axes.bbox.size) * 72 / axes.figure.dpi / 200
    assert rings.get_sizes()[0] ** 0.5 / 2 > np.hypot(*cell) and not len(rings.get_facecolors())
    close(rings.get_offsets()[:, 0], [10.515, 11.5])
    assert "2 of 3" in words(axes)


def test_rounding_is_no_difference(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    toy(totals=totals(emission=0.3), output="a.nc")
    toy(totals=totals(emission=0.1 + 0.2), output="b.nc")
    on_screen = CliRunner().invoke(app, ["compare", "a.nc", "b.nc"]).stdout
    for text in (on_screen, page(tmp_path, "a.nc", "b.nc"), words(drawn(["a.nc", "b.nc"]))):
        assert not re.search(r"\de-\d\d\b", text)


def test_a_small_mass_is_no_residue():
    assert as_text(pd.DataFrame({"total_kg": [1e6, 2e-14]})).total_kg.tolist() == ["1,000,000", "2e-14"]


def test_readable_numbers_keep_four_digits():
    for value in 10 ** np.random.default_rng(0).uniform(-12, 12, 300):
        close(float(readable(value).replace(",", "")), value, rtol=5e-4)
        assert len(re.sub(r"e.*|\D", "", readable(value)).strip("0")) <= 4


def test_a_report_opens_with_the_latest_year(tmp_path):
    rows = totals({"source": "2K", "emission": 150}, {"source": "2C1", "emission": 50})
    text = page(tmp_path, toy(totals=rows, years="2020,2030", decline="half-life:10", sites=sites(source="kiln")))
    order = ["In 2030, the emission of PCB", "a projection", "equipment and products (2K)", "<img", "<h2>Warnings"]
    places = [text.index(part) for part in order]
    assert places == sorted(places) and text.index("<h3>Sites and plants") > places[-1]


def test_findings_by_hand(tmp_path):
    keys = {
        "totals": totals({"source": "2K", "emission": 150}, {"source": "2C1", "emission": 50}),
        "years": "2020:2021",
    }
    text = page(tmp_path, toy(**keys), toy(**keys, decline="rate:10%"), names=["held", "falling"])
    for part in ("falling emits 180 kg of PCB: 10% less than held (200 kg)", "it avoids 20 kg", "(2K), 75%"):
        assert part in text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("/home/ann/in.csv covers 3 kg/m2/s, and/or more", "in.csv covers 3 kg/m2/s, and/or more"),
        (r"read C:\Users\Ann Lee\My Data\in.csv: 2 rows", "read in.csv: 2 rows"),
        (r"'c:/ann/in.csv' and \\server\ann\b.tif", "'in.csv' and b.tif"),
        ("declined: table:~/ann/fall.csv; ~ann/b.csv", "declined: table:fall.csv; b.csv"),
        ("cdo selyear,2020 ../ann/a.nc ann/b.nc", "cdo selyear,2020 a.nc b.nc"),
        ("file:///home/ann/a.nc (/vsizip//ann/b.zip)", "a.nc (b.zip)"),
        ("Aalborg A/S, Nord / Süd, </b> https://example.org/a/b.csv", None),
    ],
)
def test_folders_are_taken_out_of_text(text, expected):
    assert Paths([]).without_folders(text) == (expected or text)


def test_a_report_names_no_folder(tmp_path, monkeypatch):
    folder = tmp_path / "secret, of Ann's; 1.csv here"
    folder.mkdir()
    monkeypatch.setenv("HOME", str(tmp_path))
    totals({"source": "2K"}, {"source": "11B"}).to_csv(folder / "in.csv", index=False)
    sites(source="2K").to_csv(folder / "sites.csv", index=False)
    result = toy(totals=folder / "in.csv", sites=f"~/{folder.name}/sites.csv", output=folder / "out.nc")
    from_windows = result.dataset.assign_attrs(gridpcb_warnings=json.dumps([r"D:\secret\p.tif covers part."]))
    text = page(tmp_path, folder / "out.nc", from_windows)
    assert "in.csv: memo items" in text and "p.tif covers" in text
    assert "secret" not in text and "Ann" not in text and tmp_path.name not in text


def test_a_report_of_a_file_of_the_first_release(tmp_path):
    text = page(tmp_path, ROOT / "tests" / "stored" / "format-1.nc")
    assert "from A is 100 kg" in text and "stored/" not in text


def test_the_scenarios_of_a_report_share_a_colour_scale(tmp_path):
    # Cells of about 7,800 km2 hold 10 to 40 kg, or a hundredth of that: from 0.013 to 5.2 g per km2.
    limits = {}

    def noting_limits(draw, kind, least_dpi):
        axes = Figure().subplots()
        draw(axes)
        if kind == "map":
            limits[axes.get_title(loc="left")] = axes.collections[0].get_clim()
        return b"", ""

    with mock.patch("gridpcb.analysis.report.sections.as_png", noting_limits):
        gridpcb.report(toy(), toy(totals=totals(emission=1)), output=tmp_path / "both.html")
    of_scenarios = [limit for title, limit in limits.items() if "minus" not in title]
    close(of_scenarios, [(0.01, 10), (0.01, 10)])
