"""Options for one file, joined files, and what ``check`` says of each table. All data is made up."""

import re
import tomllib

import pandas as pd
import pytest
from helpers import close, kg, people, said, shapes, sites, totals, toy

import gridpcb
from gridpcb import InputError

TOY = {"population": people([[10, 20], [30, 40]]), "boundaries": shapes(A=(10, 50, 12, 52)), "cache": False}
FACILITIES = "Nr;Anlage;Ost;Nord;Art\n007;Werk;10.5;50.5;2(b)\n008;Hof;1150;50.5;7(a)\n009;Ofen;11.5;51.5;2(b)\n"
RELEASES = """Nr;Jahr;Pfad;Stoff;Menge;Einheit
007;2020;Luft;PCB;30;kg
007;2020;Wasser;PCB;5;kg
008;2020;Luft;NH3;9;t
009;2020;Luft;PCB;2000;g
"""


def file(folder, name, text):
    (folder / name).write_text(text)
    return str(folder / name)


def reported(result):
    rows = result.sites[result.sites.basis == "reported"]
    return dict(zip(rows.name, rows.kg, strict=True))


def test_each_file_has_its_own_options(tmp_path):
    tonnes = {"file": totals(source="2K", emission=1).drop(columns="unit"), "values": {"unit": "t"}}
    german = {"file": sites(name="Werk").rename(columns={"emission": "Menge"}), "columns": {"emission": "Menge"}}
    result = toy(totals=[tonnes, totals(source="2C1")], sites=[german, sites(name="works", lon=11.5, emission=7)])
    assert result.budget.total_kg.sum() == 1100 and reported(result) == {"Werk": 30, "works": 7}


def test_a_header_for_all_files_need_be_in_only_one():
    files = [sites(name="Werk").rename(columns={"emission": "Menge"}), sites(name="works", lon=11.5, emission=7)]
    assert reported(toy(sites=files, sites_columns={"emission": "Menge"})) == {"Werk": 30, "works": 7}
    with pytest.raises(InputError, match=r"None of .* has a column 'Typo'"):
        toy(sites=files, sites_columns={"emission": "Menge", "name": "Typo"})


def test_blocks_in_a_scenario_start_from_its_folder_and_run_again(tmp_path):
    file(tmp_path, "t.csv", "Land,2020\nA,100\n")
    file(tmp_path, "s.csv", "name,x,y,Menge\nWerk,1168854.65,6533321.57,30\n")  # 10.5 E, 50.5 N in Web Mercator
    scenario = """grid = "lonlat:10,50,12,52,1"
        [[totals]]
        file = "t.csv"
        columns = { country = "Land" }
        values = { pollutant = "PCB", unit = "kg" }
        [[sites]]
        file = "s.csv"
        crs = "EPSG:3857"
        columns = { emission = "Menge" }
        values = { pollutant = "PCB", unit = "kg" }"""
    first = gridpcb.run(file(tmp_path, "run.toml", scenario), output=tmp_path / "a.nc", **TOY)
    close(kg(first), [[37, 14], [21, 28]])
    close(kg(gridpcb.run(tmp_path / "a.nc", population=TOY["population"])), [[37, 14], [21, 28]])
    with pytest.raises(InputError, match="input"):
        gridpcb.run(tmp_path / "run.toml", output=tmp_path / "s.csv", format="cf", **TOY)


def test_a_dataframe_in_a_block_is_stored_with_its_values(tmp_path):
    block = {"file": totals(), "values": {"unit": "t"}, "replace": {"country": {"A": "A"}}}
    toy(totals=block, output=tmp_path / "a.nc")
    assert gridpcb.run(tmp_path / "a.nc", population=TOY["population"]).budget.total_kg.sum() == 100_000


@pytest.mark.parametrize(
    ("block", "words"),
    [
        ({"colums": {}}, "Did you mean 'columns'"),
        ({"columns": {"unit": "unit"}, "values": {"unit": "t"}}, "both the columns and the values"),
        ({"replace": {"colour": {"a": "b"}}}, "has no column 'colour'"),
        ({"crs": "EPSG:4326"}, "unknown key 'totals.crs'"),
    ],
)
def test_a_wrong_block_is_refused(block, words):
    with pytest.raises(InputError, match=words):
        toy(totals={"file": totals(), **block})


def test_a_value_for_all_files_wins_only_over_a_column_that_holds_something_else():
    steel = {"totals": totals(source="steel"), "sites_values": {"source": "steel"}}
    cited = toy(sites=sites(source="annual report"), **steel)
    assert cited.budget.total_kg.sum() == 100 and said(cited, "'source' was not read")
    kept = toy(totals=totals(unit="t"), totals_values={"unit": "kg"})
    assert kept.budget.total_kg.sum() == 100_000 and said(kept, "has its own unit")


def test_cells_can_be_replaced_and_columns_left_unread():
    tips = pd.DataFrame({"name": ["a", "b"], "lon": [10.5, 11.5], "lat": 50.5, "source": "5A", "capacity": [1, 3]})
    block = {"file": tips.assign(status=["i drift", "nedlagt"]), "replace": {"status": {"i drift": "open"}}}
    close(kg(toy(totals=totals(source="5A"), sites=block)), [[100, 0], [0, 0]])
    by_people = toy(totals=totals(source="5A"), sites={"file": tips, "columns": {"capacity": ""}})
    close(kg(by_people), [[40, 60], [0, 0]])


def test_releases_join_their_facilities_by_the_block_that_check_prints(tmp_path):
    files = [file(tmp_path, "f.csv", FACILITIES), file(tmp_path, "r.csv", RELEASES)]
    options = TOY | {"totals": totals(source="2C1"), "grid": "lonlat:10,50,12,52,1"}
    findings = gridpcb.check(sites=files, **options)
    printed = re.findall(r"^\[\[sites\]\]\n(?:.+\n?)+", "\n".join(findings.understood), re.MULTILINE)
    blocks = tomllib.loads("\n".join(printed))["sites"]
    assert findings.problems and len(blocks) == 2
    blocks[0]["crs"] = "EPSG:4326"
    result = gridpcb.run(sites=blocks, **options)
    assert reported(result) == {"Werk": 30, "Ofen": 2} and said(result, "'Nr' as the id")


def test_a_release_takes_the_position_of_its_own_year_and_a_lost_one_is_named():
    facilities = pd.DataFrame({"id": 1, "year": [2019, 2020], "lon": [11.5, 10.5], "lat": 50.5})
    releases = sites({"id": 1}, {"id": 2}, year=2020).drop(columns=["lon", "lat"])
    result = toy(sites=[releases, facilities])
    close(kg(result), [[37, 14], [21, 28]])
    assert said(result, "no facility '2'")
    with pytest.raises(InputError, match="no identifier in common"):
        toy(sites=[releases.drop(columns="id"), facilities])


def test_check_lists_every_column_and_the_mass_left_out():
    rows = [{}, {"medium": "water", "emission": 4}, {"pollutant": "Pb", "emission": 2, "unit": "t"}]
    national = totals({"source": "2K"}, {"source": "Total"}, {"source": "1A3di(i)", "emission": 7})
    findings = gridpcb.check(totals=national, sites=sites(*rows, medium="air", owner="nobody"), **TOY)
    text = " ".join(" ".join(findings.understood).split())
    for line in [
        "'owner' not read 'nobody'",
        "'lon' lon '10.5'",
        "not released to air: 1 row with PCB 4 kg",
        "other pollutants: 1 row with Pb 2,000 kg",
        "memo items: 1 row with PCB 7 kg",
        "totals beside their sectors: 1 row with PCB 100 kg",
    ]:
        assert line in text
    assert "[[sites]]" not in text
