"""A file that is read in chunks gives what it gives when read whole. All data is made up."""

import gzip

import numpy as np
import pandas as pd
import pytest
from helpers import close, eprtr, kg, shapes, totals, toy

import gridpcb
from gridpcb import InputError
from gridpcb.core.errors import recording
from gridpcb.readers.tables import files
from gridpcb.readers.tables.headers import Layout, Selection, TableOptions
from gridpcb.readers.tables.opening import read_tables
from gridpcb.readers.totals import read_totals

LAYOUT = Layout("test", {"name": [], "value": []}, ["name", "value"])
BORDERS = shapes(AT=(10, 50, 11, 52), CH=(11, 50, 12, 52))
ODD_LINES = [
    *["", ",,", "# a comment", "Total,,7", "name,remark,value", "a footnote", ",left blank,3", "short,row"],
    *['"two\nlines",é,4', '"a, b"," ""c"" ",5', '5" pipe,x,6', "#REF!,x,8", "NA,None,nan", " padded, x ,007"],
]


@pytest.fixture
def in_chunks(monkeypatch):
    def switch():
        monkeypatch.setattr(files, "FIRST_CHUNK_BYTES", 600)
        monkeypatch.setattr(files, "CHUNK_BYTES", 900)

    return switch


def read(path):
    with recording() as warnings:
        (table,) = read_tables(path, LAYOUT, TableOptions(encoding="cp1252"))
    return table.cells.to_dict("split"), table.sheet.broken, warnings


@pytest.mark.parametrize("seed", range(8))
def test_odd_lines_in_any_place(seed, tmp_path, in_chunks):
    random = np.random.default_rng(seed)
    lines = [f"site {number},é,{number}" for number in range(400)]
    for line in ODD_LINES:
        lines.insert(random.integers(len(lines)), line)
    if seed % 2:  # a stray quotation mark is one only where no other is near
        lines.remove('5" pipe,x,6')
    else:
        lines.remove('"two\nlines",é,4')
    encoding = ["utf-8", "utf-8-sig", "utf-16", "cp1252"][seed // 2]
    content = "\n".join(["name,remark,value", *lines]).replace("\n", ["\n", "\r\n"][seed % 3 == 0]).encode(encoding)
    (tmp_path / "t.csv").write_bytes(gzip.compress(content) if seed % 4 == 1 else content)
    whole = read(tmp_path / "t.csv")
    in_chunks()
    assert read(tmp_path / "t.csv") == whole


def test_faults_far_down_have_their_row(tmp_path, in_chunks):
    in_chunks()
    lines = ["name,remark,value", *["a,b,1"] * 500]
    (tmp_path / "t.csv").write_text("\n".join([*lines, "a,b,1,2", *lines]))
    with pytest.raises(InputError, match="row 502: more cells"):
        read(tmp_path / "t.csv")
    (tmp_path / "t.csv").write_text("\n".join([*lines, '"cut off,b,1', *lines[1:]]))
    cells, broken, _ = read(tmp_path / "t.csv")
    assert broken == [502] and len(cells["data"]) == 1000


@pytest.mark.parametrize("selection", [Selection(), Selection(countries=["AT"]), Selection(pollutants=["Pb"])])
def test_totals_that_are_left_out_change_nothing(selection, tmp_path, in_chunks):
    keys = [["Pb", "PCB", "Hg0", "Hg"], ["AT", "CH", "EU27"], [2019, 2020], ["6 A", "2 F", "1A3di(i)", "Total"]]
    table = pd.MultiIndex.from_product(keys, names=["pollutant", "country", "year", "source"]).to_frame(index=False)
    table.assign(emission=np.arange(len(table)) % 4 + 1, unit="kg").to_csv(tmp_path / "t.csv", index=False)

    def findings():
        checked = gridpcb.check(
            totals=tmp_path / "t.csv", countries=selection.countries, pollutants=selection.pollutants
        )
        rows = read_totals([tmp_path / "t.csv"], TableOptions(), selection).rows
        left_out = [line for line in "\n".join(checked.understood).splitlines() if "left out" in line]
        return rows.to_csv(), sorted(checked.warnings), left_out

    whole = findings()
    in_chunks()
    assert findings() == whole


def test_other_countries_weigh_the_same_when_summed(tmp_path, in_chunks):
    random = np.random.default_rng(1)
    rows = [
        {"name": f"works {number}", "country": country, "lon": lon, "lat": 50.5 + number % 2, "pollutant": pollutant}
        | {"emission": random.lognormal(), "medium": random.choice(["AIR", "WATER"])}
        for country, lon in (("AT", 10.5), ("CH", 11.5))
        for number in range(20)
        for pollutant in ("Pb", "NOx")
    ]
    eprtr(*rows).to_csv(tmp_path / "r.csv", index=False)
    options = {"totals": totals(country="AT", source="2C1"), "boundaries": BORDERS, "countries": "AT"}
    whole = kg(toy(sites=tmp_path / "r.csv", **options))
    in_chunks()
    close(kg(toy(sites=tmp_path / "r.csv", **options)), whole)
