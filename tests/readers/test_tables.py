"""Tables as people save them give the clean table's result, or an error that names the cause."""

import gzip

import geopandas as gpd
import pandas as pd
import pytest
from helpers import close, command, kg, said, sites, totals, toy, yearly
from hypothesis import given
from hypothesis import strategies as st

import gridpcb
from gridpcb import InputError
from gridpcb.codes.units import kilograms
from gridpcb.readers.tables.headers import Selection, TableOptions
from gridpcb.readers.tables.numbers import convention_of, number
from gridpcb.readers.totals import read_totals

HEADER = "country,year,source,pollutant,emission,unit\n"
CLEAN = HEADER + "AT,2020,Öfen,PCB,1234.5,kg\nGR,2020,Öfen,PCB,2,kg\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "totals.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_totals([path], TableOptions(**options), Selection()).rows

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\r\n\r\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", ";").replace("1234.5", "1.234,5"),
        "sep=;\n" + CLEAN.replace(",", ";").replace("1234.5", "1\u202f234,5"),
        CLEAN.replace("1234.5", '"1,234.5"'),
        CLEAN.replace("1234.5", "1'234.5"),
        CLEAN.replace("1234.5,kg", "1.2345E0,Tonnes/yr"),
        "Emissions, by country\n\n" + CLEAN + ",,,,,\nSource: made up\n",
        CLEAN.replace(HEADER, HEADER.upper()).replace("PCB", "pcbs").replace("AT", "aut").replace("GR", "EL"),
        CLEAN.replace("AT", "Austria").replace("2020", "2020.0"),
        CLEAN.replace(",unit\n", "\n,,,,kg\n").replace("5,kg", "5").replace("2,kg", "2"),
        CLEAN + "Total,,,,1236.5,\n",
        CLEAN.replace("GR,2020,Ö", "GR,2020,?")
        .encode()
        .replace(b"?", b"\xd6")
        .replace(b"country", "€€\ncountry".encode()),
        CLEAN.replace("emission,unit", "Emission (kg)").replace(",kg", ""),
        "country;source;pollutant;unit;2019;2020\nAT;Öfen;PCB;kg;;1234,5\nGR;Öfen;PCB;kg;;2\n",
    ],
)
def test_the_same_table_saved_in_other_ways(content, read):
    rows = read(content)[["country", "year", "source", "pollutant", "kg"]].to_numpy().tolist()
    assert rows == [["AT", 2020, "Öfen", "PCB", pytest.approx(1234.5)], ["GR", 2020, "Öfen", "PCB", 2]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("1234.5", '"1,234"'), "row 2, emission '1,234': it could mean 1.234 or 1234"),
        (CLEAN.replace(",", ";").replace("1234.5", "1.234"), "could mean"),
        (CLEAN.replace(",", ";").replace("1234.5", "1.234").replace(";2;", ";2,345;"), "could mean"),
        (CLEAN.replace("1234.5", "1234,5"), "more cells than the header"),
        (CLEAN.replace("1234.5", "12.34.5"), "not a number"),
        (CLEAN.replace("1234.5", "1e999"), "not a finite"),
        (CLEAN.replace("1234.5", "nan"), "not a number"),
        (CLEAN.replace("1234.5", "<0.01"), "a limit"),
        (CLEAN.replace("1234.5", ""), "empty"),
        (CLEAN.replace("kg", "MG"), "megagrams or milligrams"),
        (CLEAN.replace("kg", "tons"), "metric or US"),
        (CLEAN.replace("kg", "kg/day"), "not a mass a year"),
        (CLEAN.replace("emission", "emission (t)"), "header says 't'"),
        (CLEAN.replace("2020", "20"), "not a year"),
        (CLEAN.replace("GR", "Austria"), "more than once.*row 2.*row 3"),
        (CLEAN.replace("AT,2020,", 'AT,2020,"'), "row 2: a quotation mark is not closed"),
        (CLEAN.replace("unit", "emission"), "2 columns"),
        (CLEAN + "AT,2020,,PCB,5,kg\n", "has no source"),
        (CLEAN + "AT,2020,2K,PCB,5,kg\nAT,2020,B_Industry,PCB,5,kg\n", "count it twice"),
        (CLEAN.replace("unit", "remark"), "no column 'unit'"),
        (HEADER, "no rows"),
        ("", "empty"),
        (bytes(range(256)), "not text|no header"),
        (b"PK\x03\x04 cut off", "not a readable workbook"),
    ],
)
def test_what_cannot_be_read_safely_is_refused(content, cause, read):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_two_way_number_is_settled_by_its_column_or_by_the_user(read):
    semicolons = CLEAN.replace(",", ";").replace("1234.5", "1,234")
    assert read(semicolons.replace(";2;", ";2,5;")).kg[0] == 1.234
    with pytest.warns(gridpcb.GridpcbWarning, match="'1,234' was read as setting off thousands"):
        assert read(semicolons.replace(";2;", ";2.5;")).kg[0] == 1234
    assert [read(semicolons, decimal=mark).kg[0] for mark in ",."] == [1.234, 1234]
    assert read(CLEAN.replace("1234.5", "1.234")).kg[0] == 1.234


@given(
    st.lists(st.integers(0, 10**10), min_size=1, max_size=4),
    st.integers(0, 4),
    st.sampled_from([".,", ",.", ", ", ".'", ".", ","]),
)
def test_no_number_is_ever_misread(digits, decimals, marks):
    values = [whole / 10**decimals for whole in digits]
    cells = [f"{value:,.{decimals}f}".translate({ord("."): marks[0], ord(","): marks[1:]}) for value in values]
    for cell, value in zip(cells, values, strict=True):
        try:
            assert number(cell, convention_of(cells)) == value
        except InputError as error:
            assert "could mean" in str(error)


@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        ("kg/a", 1),
        ("Kilograms per year", 1),
        ("t yr-1", 1e3),
        ("kt", 1e6),
        ("Gg", 1e6),
        ("µg", 1e-9),
        ("lbs", 0.45359237),
    ],
)
def test_units(unit, expected):
    assert kilograms(unit) == expected


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("Топлофикация София", "cp1251"),
        ("Spalovna Žďár nad Sázavou, Čížkovice", "cp1250"),
        ("Müllverbrennung Köln", "cp1252"),
        ("Zoë Château-Forêt", "cp1252"),
    ],
)
def test_code_pages(name, page, read):
    with pytest.warns(gridpcb.GridpcbWarning, match="not UTF-8"):
        assert read(CLEAN.replace("Öfen", f'"{name}"').encode(page)).kg[1] == 2
    assert read(CLEAN.replace("Öfen", f'"{name}"').encode(page), encoding=page).source[0] == name
    assert page == "cp1250" or read(CLEAN.replace("Öfen", name).encode(page)).source[0] == name


def test_workbooks_and_several_files(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"About": ["made up"]}).to_excel(book, sheet_name="Notes")
        for year in (2019, 2020):
            totals(emission=1.234).drop(columns="year").to_excel(
                book, sheet_name=str(year), startrow=3, startcol=1, index=False
            )
    close(yearly(toy(totals=[tmp_path / "a.xlsx", totals(year=2021)])), [1.234, 1.234, 100])
    with pytest.raises(InputError, match=r"more than once.*sheet '2020', row 5"):
        toy(totals=[tmp_path / "a.xlsx", totals()])


def test_unknown_is_not_zero():
    result = toy(totals=totals({"source": "a"}, {"source": "b", "emission": "NE"}, {"source": "c", "emission": "C"}))
    assert list(result.budget.note[1:]) == [
        "unknown, not zero: NE (not estimated)",
        "unknown, not zero: C (confidential)",
    ]
    assert said(result, "unknown, not zero")


def test_what_the_sectors_lack_of_the_national_total_is_kept():
    result = toy(
        totals=totals(
            {"source": "2K", "emission": 70}, {"source": "2C1", "emission": "C"}, {"source": "National total"}
        )
    )
    assert result.budget.set_index("source").total_kg.to_dict() == {"2C1": 0, "2K": 70, "unallocated": 30}


def test_emeps_own_codes():
    rows = [{"country": code} for code in ("KZT", "RUE", "KOSO", "UK", "BAS", "EU27", "CS")]
    result = gridpcb.run(totals=totals(*rows), grid="global-1", years="2020,2021")
    budget = result.budget.query("year == 2020").set_index("country")
    assert budget.outside_kg.to_dict() == {"BAS": 100, "CS": 100, "GB": 0, "KZ": 0, "RU": 0, "XK": 0}
    assert said(result, "EU27") and said(result, "Baltic Sea") and said(result, "RUE", "--inside-grid")
    assert "CS" not in set(result.budget.query("year == 2021").country)


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".shp"])
def test_sites_as_vector_files(suffix, tmp_path):
    frame = gpd.GeoDataFrame(
        sites(source="a").drop(columns=["lon", "lat"]), geometry=gpd.points_from_xy([11.5], [50.5]), crs=4326
    )
    frame.to_crs(4326 if suffix == ".geojson" else 3035).to_file(tmp_path / f"s{suffix}")
    for source in (tmp_path / f"s{suffix}", frame):
        close(kg(toy(sites=source)), [[7, 44], [21, 28]])


def test_sites_with_other_headers_and_x_and_y():
    # 10 E, 52 N is the origin of EPSG:3035, at (4321000, 3210000).
    table = pd.DataFrame({"Anlage": ["Werk"], "Ost": [4_331_000], "Nord": [3_200_000], "Menge": [30]})
    options = {
        "sites_columns": {"name": "Anlage", "x": "Ost", "y": "Nord", "emission": "Menge"},
        "sites_values": {"unit": "kg", "pollutant": "PCB"},
    }
    close(kg(toy(sites=table, sites_crs="EPSG:3035", **options)), [[7, 14], [51, 28]])
    with pytest.raises(InputError, match="no CRS"):
        toy(sites=table, **options)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (sites(lon=4e6), "not on the Earth"),
        (sites(emission="", source="a"), "though a unit is given"),
        (sites(source="a").rename(columns={"emission": "emision"}), "'emision' looks like one"),
        (sites(pollutant=""), "needs its pollutant"),
        (sites(opened=2000, closed=1990), "closes before"),
    ],
)
def test_bad_sites(table, cause):
    with pytest.raises(InputError, match=cause):
        toy(sites=table)


def test_eprtr_takes_air_only_and_survives_rows_that_are_cut_off(tmp_path):
    (tmp_path / "e.csv").write_text(
        "facilityName,EPRTRAnnexIMainActivity,Longitude,Latitude,TargetRelease,Pollutant,Releases,reportingYear\n"
        '"Cut off\n'
        "Power,1(c),10.5,50.5,AIR,Polychlorinated biphenyls (PCBs),5,2020\n"
        '"Cut off too\n'
        "Drain,1(c),10.5,50.5,WATER,Polychlorinated biphenyls (PCBs),50,2020\n"
        "Tip,5(d),11.5,51.5,AIR,Methane (CH4),1e6,2015\n"
    )
    result = toy(totals=totals({"source": "1A1a"}, {"source": "5A", "emission": 7}), sites=tmp_path / "e.csv")
    placed = result.dataset.gridpcb.sites.set_index(["name", "basis"]).kg.round(9).to_dict()
    assert placed == {("Power", "reported"): 5, ("Power", "allocated"): 90.25, ("Tip", "allocated"): 7}
    assert said(result, "2 rows are cut off")


def test_check_lists_all_problems_at_once(tmp_path):
    (tmp_path / "t.csv").write_text(HEADER + "Atlantis,2020,a,PCB,1,kg\nAT,2020,a,PCB,x,kg\nAT,2020,b,PCB,1,l\n")
    done = command(
        "check", "--totals", "t.csv", "--sites", "s.csv", "--grid", "emep", "--decline", "fast", cwd=tmp_path
    )
    assert done.returncode == 2 and done.stderr.count("error: ") == 6
    assert "bundled population" in done.stdout
    (tmp_path / "t.csv").write_text(CLEAN.replace(",", ";"))
    done = command("check", "--totals", "t.csv", "-o", "out.nc", cwd=tmp_path)
    assert done.returncode == 0 and "semicolon" in done.stdout and "1236.5 kg" in done.stdout
    assert not (tmp_path / "out.nc").exists()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("yeras = 2020", "unknown key 'yeras'. Did you mean 'years'"),
        ('[[decline]]\nrule = "stock"\ncontry = "AT"', "'decline.contry'. Did you mean 'country'"),
        ('years = "2020:1990"', "forwards"),
        ('step = "week"', "'year', 'month', 'day' or 'hour'"),
        ("format_version = 2", "Upgrade"),
        ("years = ", "not valid TOML"),
    ],
)
def test_bad_scenarios(text, cause, tmp_path):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        gridpcb.run(tmp_path / "s.toml")
