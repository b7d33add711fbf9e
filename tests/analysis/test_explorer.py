"""The explorer, driven in Chromium as a reader would, and what Python decides about its page."""

import json
import re

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, close, kg, people, shapes, sites, tool, totals, toy

import gridpcb
from gridpcb.analysis.explorer import explore

NAME = "</script><b>"
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PLACE_OF_CELL = """cell => {
    const pixel = explorer.atlas.map.latLngToContainerPoint(explorer.view.grid.boundsOf(cell).getCenter());
    return {x: pixel.x, y: pixel.y};
}"""


@pytest.fixture(scope="module")
def page():
    chromium = tool("chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        yield browser.new_page(viewport={"width": 1000, "height": 600}, offline=True)


@pytest.fixture
def opened(page, tmp_path):
    """Opens the page of some results, and at the end holds that it asked for nothing else and had no error."""
    path = tmp_path / "map.html"
    requests = set()
    complaints = []
    page.on("request", lambda request: requests.add(request.url))
    page.on("pageerror", lambda error: complaints.append(error.stack))
    page.on("console", lambda message: complaints.append(message.text))  # where a blocked request would show

    def open_page(*results, **options):
        gridpcb.explore(*results, output=path, **options)
        page.goto(path.as_uri())
        page.wait_for_selector("#total:not(:empty)")
        return page

    yield open_page
    assert not complaints
    assert requests == {path.as_uri()}


def click(page, cell):
    """The kg that the page gives for a cell, and for each of its parts."""
    page.click("#map", position=page.evaluate(PLACE_OF_CELL, cell))
    if page.is_visible("button.more"):
        page.click("button.more")
    parts = [float(part.get_attribute("value")) for part in page.locator(".part data").all()]
    return float(page.get_attribute("#cell-mass", "value")), parts


def contents(path):
    return json.loads(re.search(r'id="contents"[^>]*>(.*?)</script>', path.read_text(encoding="utf-8"))[1])


def two_years(**options):
    rows = totals({"year": 2020}, {"year": 2021, "emission": 50}, source="2K")
    own = sites({"year": 2020}, {"year": 2021, "emission": 20}, name=NAME, source="2K")
    return toy(**{"totals": rows, "sites": own} | options)


def test_a_reader_zooms_changes_the_year_and_reads_what_explain_gives(opened, tmp_path):
    path = two_years().write(tmp_path / "base.nc")
    page = opened(path, title=NAME)
    zoom = page.evaluate("explorer.atlas.map.getZoom()")
    page.click(".leaflet-control-zoom-out")
    page.wait_for_function(f"() => explorer.atlas.map.getZoom() === {zoom - 1} && !explorer.atlas.map._animatingZoom")
    close(click(page, 0)[0], 20 + 30 * 0.1)  # the site, and a tenth of the rest

    page.select_option("#year", "2020")
    mass, parts = click(page, 0)
    close(mass, 30 + 70 * 0.1)
    close(parts, gridpcb.explain(path, 10.5, 50.5, year=2020).kg)
    assert page.inner_text("#cell-mass") == "37 kg"
    assert re.search("reported.*spread by population", page.inner_text("#parts"), re.DOTALL)

    page.hover("#map", position=page.evaluate(PLACE_OF_CELL, 3))
    assert "28 kg in 2020" in page.inner_text("#pointer")
    page.locator("#hotspots tr").nth(2).click()
    assert page.inner_text("#cell-mass") == "21 kg"

    assert NAME in page.inner_text("#hotspots") and page.inner_text("h1") == NAME
    assert page.locator("header b, aside section b").count() == 0
    assert not page.is_visible(".note")
    text = (tmp_path / "map.html").read_text(encoding="utf-8")
    assert str(tmp_path) not in text and str(ROOT) not in text
    assert "Vladimir Agafonkin" in text


def test_sources_species_and_the_change_between_scenarios(opened):
    rows = totals({"source": "2K"}, {"source": "1A4bi", "emission": 10})
    base = toy(totals=rows, species="PCB-153")
    cut = toy(totals=rows, species="PCB-153", measure=[{"cut": 0.5, "start": 2020, "source": "2K"}])
    page = opened(base, cut, names="base,cut")
    page.select_option("#source", "code:1A4bi")
    close(click(page, 3)[0], 4)
    page.select_option("#source", "")
    page.select_option("#scenario", label="cut")
    page.select_option("#variable", "pcb153")
    close(click(page, 3)[0], kg(cut, "pcb153")[0, 1, 1])
    page.select_option("#variable", "pcb")
    page.check("#change")
    close(click(page, 3)[0], -20)
    assert page.inner_text("#total") == "-50 kg"


def test_scenarios_on_other_grids_and_years_keep_their_own(opened):
    projected = toy(totals=totals(year=2030), grid="emep-150km")
    page = opened(two_years(), projected)
    page.select_option("#scenario", index=1)
    assert page.input_value("#year") == "2030" and page.is_disabled("#change")
    cell = int(kg(projected).argmax())
    close(click(page, cell)[0], kg(projected).max())


def test_some_dates_of_a_run_that_follows_the_temperature(opened):
    kelvin = 270 + np.arange(12)[:, None, None] * np.array([[1.0, 2], [3, 0.5]])
    months = xr.date_range("2020-01-01", periods=12, freq="MS")
    temperature = people([[0, 0], [0, 0]]).expand_dims(time=months).copy(data=kelvin).assign_attrs(units="K")
    summer = two_years(step="month", temperature=temperature).dataset.isel(time=[6, 7])
    page = opened(summer)
    for cell in (0, 3):
        close(click(page, cell)[0], kg(summer).sum(axis=0).flat[cell])
    assert "the run's dates of 2020" in page.inner_text("#cell-unit")


def test_a_selection_of_cells_and_countries(opened):
    halves = shapes(A=(10, 50, 11.5, 52), B=(11.5, 50, 12, 52))
    result = toy(totals=totals({}, {"country": "B", "emission": 30}), boundaries=halves)
    page = opened(result.dataset.isel(lat=[1]), countries="B")
    close(click(page, 1)[0], 20)
    assert "Only the mass of B" in page.inner_text("#notes")


@pytest.mark.parametrize("name", ["format-1.nc", "format-2.nc"])
def test_stored_files_give_what_explain_gives(opened, name):
    path = ROOT / "tests" / "stored" / name
    page = opened(path)
    variable = page.input_value("#variable")
    year = int(page.input_value("#year"))
    for cell in page.evaluate("[...explorer.view.grid.cells].slice(0, 4)"):
        with gridpcb.open(path) as dataset:
            row, column = np.unravel_index(cell, dataset.cell_area.shape)
            point = float(dataset.lon[column]), float(dataset.lat[row])
        close(click(page, cell)[1], gridpcb.explain(path, *point, year=year, variable=variable).kg)
    assert "does not hold its decomposition" in page.inner_text("#notes")


def test_a_variable_that_the_user_changed_is_shown_as_it_is_now(tmp_path):
    dataset = two_years(species="PCB-153").dataset.load()
    doubled = dataset.assign(pcb153=dataset.pcb153.copy(data=2 * dataset.pcb153.values))
    path = gridpcb.explore(dataset, doubled, output=tmp_path / "map.html")
    assert [scenario["hasDecomposition"] for scenario in contents(path)["scenarios"]] == [True, False]


def test_projected_and_filled_years_are_marked_for_each_pollutant(opened):
    rows = totals({"year": 2018}, {"year": 2020}, *({"year": year, "pollutant": "Hg"} for year in range(2018, 2022)))
    page = opened(toy(totals=rows, years="2018:2021", decline="rate:10%"))
    page.select_option("#variable", "pcb")
    assert page.locator("#year option").all_inner_texts() == ["2018", "2019 (filled in)", "2020", "2021 (projected)"]
    assert "2021 (projected)" in page.inner_text("#total-unit") and "a projection" in page.inner_text("#notes")
    assert page.locator("#course [data-status=projected]").count() == 1
    page.select_option("#variable", "hg")
    assert page.inner_text("#total-unit") == "on the grid in 2021" and not page.is_visible(".note")


def test_tier_1_says_that_it_is_rough(opened):
    page = opened(gridpcb.run(years=2020, countries="LU", grid="lonlat:5,49,7,51,0.5", cache=False))
    assert "rough estimate" in page.inner_text("#notes") and "Tier 1" in page.inner_text("#legend")


def test_a_result_with_no_mass_opens(opened):
    page = opened(toy(totals=totals(emission=0)))
    assert page.inner_text("#total") == "0 kg"


def test_a_page_that_is_too_large_is_thinned_and_says_so(opened, tmp_path, monkeypatch):
    random = np.random.default_rng(0)
    rows = totals(*({"year": year, "emission": random.uniform(1, 9)} for year in range(2001, 2021)))
    result = toy(totals=rows, grid="lonlat:10,50,12,52,0.04").dataset
    noisy = result.assign(pcb=result.pcb.copy(data=result.pcb.values * random.uniform(1, 2, result.pcb.shape)))
    small = gridpcb.explore(noisy, output=tmp_path / "small.html", years=2020).stat().st_size
    monkeypatch.setattr(explore, "MOST_BYTES", small + 60_000)
    with pytest.warns(gridpcb.GridpcbWarning, match="of the 20 years"):
        page = opened(noisy)
    assert (tmp_path / "map.html").stat().st_size <= explore.MOST_BYTES
    assert "of the 20 years" in page.inner_text("aside") and "six digits" in page.inner_text("aside")
    close(click(page, 1275)[0], kg(noisy)[-1].flat[1275], rtol=1e-6)


def test_years_are_not_given_up_in_vain(tmp_path, monkeypatch):
    monkeypatch.setattr(explore, "MOST_BYTES", 1000)
    with pytest.warns(gridpcb.GridpcbWarning, match="may be slow to open"):
        path = gridpcb.explore(two_years(), output=tmp_path / "map.html")
    assert contents(path)["scenarios"][0]["years"] == [2020, 2021]


def test_what_cannot_be_explored_is_refused(tmp_path):
    result = two_years()
    output = tmp_path / "map.html"
    for results, options, words in [
        ([], {}, "one or more results"),
        ([result], {"years": 1990}, "Choose from 2020, 2021"),
        ([result], {"years": "soon"}, "not a year"),
        ([result], {"output": tmp_path / "map.png"}, "End the name with .html"),
        ([gridpcb.compare(result, result)], {}, "Give the runs themselves"),
    ]:
        with pytest.raises(gridpcb.InputError, match=words):
            gridpcb.explore(*results, **{"output": output} | options)
    assert not list(tmp_path.iterdir())
