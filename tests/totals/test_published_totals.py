"""Totals as authorities and registers publish them."""

import shlex

import pandas as pd
import pytest
from helpers import close, command, said, shared, sites, totals, toy, yearly

import gridpcb
from gridpcb import InputError
from gridpcb.codes.pollutants import pollutant_name
from gridpcb.readers import official
from gridpcb.readers.tables.files import Sheet
from gridpcb.readers.tables.headers import Selection, TableOptions
from gridpcb.readers.totals import read_totals

HEADER = ["country", "year", "source", "pollutant", "emission", "unit"]


@pytest.fixture
def workbook(tmp_path, monkeypatch):
    """A path whose sheets are the given rows, as the reader of workbooks would return them."""

    def make(sheets):
        def sheet(name, rows):
            lines = list(range(1, len(rows) + 1))
            return Sheet(label=f"book, sheet {name!r}", rows=rows, lines=lines, form="workbook", name=name)

        monkeypatch.setattr(official, "load_sheets", lambda *_: [sheet(*item) for item in sheets.items()])
        path = tmp_path / "book.xlsx"
        path.touch()
        return path

    return make


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("Hg", ["Mercury compounds", "Mercury (and its compounds)", "HGANDCOMPOUNDS", "7439-97-6", "007439976"]),
        ("PCB", ["Polychlorinated biphenyl", "PCBs (polychlorinated biphenyls)", "CAS 1336-36-3", "PCB (total)"]),
        ("Pb", ["Lead", "Lead & compounds", "7439921"]),
        ("As", ["Arsenic and compounds (as As)", "AS"]),
    ],
)
def test_usual_names_of_pollutants(name, spellings):
    assert {pollutant_name(text) for text in spellings} == {name}


@pytest.mark.parametrize("text", ["Methylmercury", "Hg0", "PCB-153", "Chromium (VI)", "Biphenyl"])
def test_a_form_is_not_the_whole(text):
    assert pollutant_name(text) == text


def test_a_metal_and_its_compounds_add_up():
    rows = [{"pollutant": name, "emission": kg} for name, kg in [("Mercury", 1), ("MERCURY COMPOUNDS", 9), ("Hg0", 5)]]
    result = toy(totals=totals(*rows), pollutants="Hg")
    close(yearly(result, "hg"), 10)
    assert said(result, "'Hg0'", "not counted as Hg")


@pytest.mark.parametrize("names", [("Hg", "Mercury"), ("Mercury and compounds", "Mercury compounds")])
def test_two_names_for_all_of_a_metal_are_a_repeat(names):
    with pytest.raises(InputError, match="more than once"):
        toy(totals=totals(*({"pollutant": name} for name in names)))


@pytest.mark.parametrize("code", ["RUO", "FGD", "VOL", "AIR", "SCG", "Czechoslovakia", "North Sea", "Int. Shipping"])
def test_regions_with_no_shape_are_outside(code):
    given = totals({}, {"country": code, "emission": 7})
    close(toy(totals=given).budget.outside_kg.sum(), 7)
    close(toy(totals=given, countries="A").budget.total_kg, 100)


@pytest.mark.parametrize("name", ["EU27_2020", "World", "Total"])
def test_sums_of_countries_are_left_out(name):
    result = toy(totals=totals({}, {"country": name}))
    close(result.budget.total_kg, 100)
    assert said(result, name)


def test_an_unknown_country_stops_only_a_run_that_it_may_concern():
    assert said(toy(totals=totals({}, {"country": "QQX"}), countries="A"), "QQX", "passed over")
    with pytest.raises(InputError, match="Austira"):
        read_totals([totals({"country": "AT"}, {"country": "Austira"})], TableOptions(), Selection(countries=["AT"]))


def edgar(title, *rows):
    return [["Unit:", "t"], ["Country_code_A3", *title, "Substance", "Y_2019", "Y_2020"], *map(list, rows)]


def test_edgars_three_sheets_count_once(workbook):
    newer = edgar(
        ["ipcc_code_2006_for_standard_report", "fossil_bio"],
        ("A", "4.A", "bio", "Hg", "", 1.0),
        ("A", "4.C", "bio", "Hg", 2.0, 2.0),
        ("A", "4.C", "fossil", "Hg", 4.0, 4.0),
        ("A", "5.B", "fossil", "Hg", 8.0, 8.0),
    )
    older = edgar(["ipcc_code_1996_for_standard_report"], ("A", "6C", "Hg", 14.0, 15.0))
    national = edgar([], ("A", "Hg", 14.0, 16.0))
    result = toy(totals=workbook({"IPCC 2006": newer, "IPCC 1996": older, "TOTALS BY COUNTRY": national}))
    close([yearly(result, "hg"), yearly(result, "hg_j_waste")], [[14e3, 16e3], [6e3, 7e3]])
    assert said(result, "less than the national total", "A 2020")


@pytest.mark.parametrize("years", [["2020 "], ["2020 ", "2019 ", "2018 ", "2017 ", "2016 ", "2015 "]])
def test_eurostat_with_few_years_or_many(years, tmp_path):
    cells = {"NFR1A4B1": "1.234 p", "NFR2K": ": c", "NFR5A": ": z", "NFR2C1": ": ", "NFR_TOT_NAT": "2 "}
    cells["NFR_TOT_NAT_C"] = "9 "
    lines = ["\t".join(["freq,unit,airpol,src_nfr,geo\\TIME_PERIOD", *years])]
    lines += ["\t".join([f"A,T,HG,{code},A", *[cell] * len(years)]) for code, cell in cells.items()]
    path = tmp_path / "estat.tsv"
    path.write_text("\n".join(lines))
    budget = toy(totals=path, years=2020).budget.set_index("source")
    close(budget.total_kg[["1A4bi", "unallocated"]], [1234, 766])
    assert [note[:7] for note in budget.note[["2K", "2C1", "5A"]]] == ["unknown", "unknown", "NA (not"]


def annex(*rows, country="A", year="2020", pollutant="PCBs"):
    heading = [["COUNTRY:", country], ["YEAR:", year], ["", "", "", "", pollutant]]
    return [*heading, ["", "NFR Code", "Long name", "", "kg"], *(["", code, "", "", kg] for code, kg in rows)]


@pytest.mark.parametrize(
    "sheet",
    [
        annex(("2K", "#REF!"), ("2C1", 1.0)),
        annex(("2K", 1.0), ("NATIONAL TOTAL", "#VALUE!")),
        annex(("#REF!", 1.0)),
        annex(("2K", 1.0), pollutant="#NAME?"),
        [HEADER, ["A", 2020, "#N/A", "PCB", 1, "kg"]],
        [HEADER, ["A", 2020, "2K", "PCB", "#DIV/0!", "kg"]],
    ],
)
def test_error_cells_are_refused(sheet, workbook):
    with pytest.raises(InputError, match=r"row \d+, \w+ '#"):
        toy(totals=workbook({"2020": sheet}))


@pytest.mark.parametrize(
    "sheets",
    [
        {"2020": annex(("2K", 5.0)), "YYYY": annex(("2K", ""), ("NATIONAL TOTAL", 0.0), country="", year="")},
        {"blank": [HEADER[:4]], "data": [HEADER, ["A", 2020, "2K", "PCB", 5, "kg"]]},
    ],
)
def test_a_sheet_with_a_header_and_no_rows_adds_nothing(sheets, workbook):
    close(yearly(toy(totals=workbook(sheets))), 5)


def test_a_year_column_that_is_not_read_is_named():
    wide = pd.DataFrame([{"country": "A", "pollutant": "PCB", "unit": "kg", "2019": 5, "2020*": 4}])
    assert said(toy(totals=wide), "2020*", "not read")


@pytest.mark.parametrize(
    ("name", "country", "year", "pollutant", "expected"),
    [
        ("EMEP_NFR09_LEVEL2_SOx.txt.gz", "DE", 2005, "SOx", 460.479441e6),
        ("EMEP_SNAP_SOx_As-in-models.txt", "IT", 1994, "SOx", 1359.094e6),
        ("EDGAR_OC_1970_2022.xlsx", "AT", 2020, "OC", 4.899132e6),
        ("env_air_emis.tsv", "AT", 2013, "NH3", 66_249e3),
    ],
)
def test_official_files(name, country, year, pollutant, expected):
    path = shared(f"data/official/{name}")
    result = gridpcb.run(totals=path, countries=country, years=year, pollutants=pollutant, grid="emep-150km")
    close(yearly(result, pollutant.lower()), expected, rtol=1e-7)


def test_the_flags_that_an_error_gives_read_tris_sums_by_chemical(tmp_path):
    path = shared("data/official/TRI_chem_release_2015.csv")
    with pytest.raises(InputError, match="--totals-column NAME=HEADER"):
        toy(totals=path)
    with pytest.raises(InputError) as refusal:
        toy(sites=path)
    advice = str(refusal.value).partition("--totals and ")[2].removesuffix(".")
    flags = shlex.split(advice.replace("YEAR", "2015"))
    output = tmp_path / "us.nc"
    command("run", "--totals", path, *flags, "--pollutants", "Hg", "--grid", "emep-150km", "-o", output, check=True)
    assert gridpcb.open(output).gridpcb.budget.total_kg.sum() == pytest.approx(27_014, abs=0.5)


def test_a_large_gap_in_a_sum_is_given_in_plain_figures():
    rows = {"source": "NATIONAL TOTAL", "emission": 12_500}, {"source": "2K", "emission": 500}
    assert said(toy(totals=totals(*rows)), "(12,000 kg)")


@pytest.mark.parametrize(
    ("written", "asked", "variable"),
    [("lead", None, "lead"), ("Zinc", "zinc", "zinc"), ("Lead", "Pb", "pb"), ("Pb", "Lead", "lead")],
)
def test_a_metal_keeps_the_users_name_and_meets_its_other_names(written, asked, variable):
    number = "7440-66-6" if written == "Zinc" else "7439-92-1"
    result = toy(
        totals=totals(pollutant=written),
        sites=sites(pollutant=number),
        pollutants=asked,
        years="2020:2021",
        decline=[{"rule": "rate:50%", "pollutant": number}],
    )
    close(yearly(result, variable), [100, 50])
    close(result.budget.sites_kg[0], 30)


@pytest.mark.parametrize(("name", "code"), [("6 A", "5A"), ("5A", "5A"), ("7 A", "6A"), ("6A", "6A"), ("2F", "2K")])
def test_sites_and_options_may_name_a_source_as_older_totals_do(name, code):
    older = totals({"source": "6 A"}, {"source": "7 A"}, {"source": "2 F"}).rename(columns={"source": "NFR09"})
    decline = [{"rule": "rate:50%", "source": name}]
    budget = toy(totals=older, sites=sites(source=name), years="2020:2021", decline=decline).budget
    named = budget[budget.source == code]
    close(named.total_kg, [100, 50])
    close(named.sites_kg.iloc[0], 30)
    close(budget.total_kg.sum(), 550)
