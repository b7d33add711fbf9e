"""Rules that hold for any table of totals or sites. All data is made up, but for the files that are named."""

import numpy as np
import openpyxl
import pandas as pd
import pyproj
import pytest
from helpers import close, eprtr, kg, said, shapes, shared, sites, totals, toy

import gridpcb
from gridpcb import InputError
from gridpcb.codes.pollutants import pollutant_name

PLANTS = pd.DataFrame({"name": ["a", "b"], "lon": [10.5, 11.5], "lat": 50.5, "source": "1A1a", "capacity": [1, 3]})
POWER = totals(source="1A1a")


def by_source(table, **options):
    budget = toy(totals=table, **options).budget
    return dict(zip(budget.source, budget.total_kg, strict=True))


def coded(header, masses, **columns):
    return totals(*({header: code, "emission": mass} for code, mass in masses.items()), **columns)


# --- Rows that cannot matter


@pytest.mark.parametrize(
    "fault", [{"lat": 5e8}, {"capacity": "?"}, {"closed": "soon"}, {"opened": 2030, "closed": 2000}]
)
@pytest.mark.parametrize(
    "reason", [{"country": "FR"}, {"country": "Erewhon"}, {"fuel": "wind"}, {"status": "cancelled"}]
)
def test_a_fault_stops_a_run_only_in_a_row_that_can_matter(fault, reason):
    sound = PLANTS.assign(country="A", fuel="coal", status="open")
    extra = sound.iloc[0].to_dict() | {"name": "odd", "lat": 51.5} | fault
    result = toy(totals=POWER, sites=pd.concat([sound, pd.DataFrame([extra | reason])]))
    close(kg(result), [[25, 75], [0, 0]])
    assert said(result, "have a fault", "odd")
    with pytest.raises(InputError, match="row 3"):
        toy(totals=POWER, sites=pd.concat([sound, pd.DataFrame([extra])]))


def test_a_fault_of_another_pollutant_or_country_stops_nothing():
    assert toy(sites=sites({}, {"pollutant": "Pb", "lon": "east"})).budget.sites_kg.sum() == 30
    assert by_source(totals({}, {"country": "Erewhon", "pollutant": "Pb", "year": "x"})) == {"": 100}
    assert by_source(totals({}, {"country": "FR", "pollutant": "", "unit": "?"}), countries="A") == {"": 100}


def test_one_fault_on_many_sheets_is_told_once(tmp_path):
    book = openpyxl.Workbook()
    for year in (2018, 2019, 2020):
        sheet = book.create_sheet(str(year))
        sheet.append(["country", "pollutant", "emission", "unit"])
        sheet.append(["A", "PCB", 1, "barrels"])
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError) as error:
        toy(totals=tmp_path / "t.xlsx")
    assert len(error.value.problems) == 1 and "'2019', '2020'" in str(error.value)


# --- Pollutants


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("Hg", ["Mercury And Mercury Compounds", "mercury & mercury compounds"]),
        ("Pb", ["Lead  And Lead Compounds"]),
        (
            "PAH",
            ["Total 1-4", "PAHs", "Polycyclic aromatic compounds", "Hydrocarbures aromatiques polycycliques (HAP)"],
        ),
        ("PCDD/F", ["PCDD/ PCDF (dioxins/ furans)", "DIOX", "Dioxines et furanes (PCDD + PCDF) (exprimés en iTeq)"]),
    ],
)
def test_each_registers_name_is_matched(name, spellings):
    assert set(map(pollutant_name, spellings)) == {name}


@pytest.mark.parametrize(
    ("own", "other"),
    [
        ("Hg", "Mercury, dissolved"),
        ("Pb", "Tetraethyl lead"),
        ("PAH", "Pyrene (PAH)"),
        ("DIOX", "Dioxin-like compounds"),
    ],
)
def test_a_name_that_holds_the_runs_is_told_with_its_mass(own, other):
    result = toy(totals=totals(pollutant=own), sites=eprtr({"pollutant": other, "emission": 12}))
    assert result.budget.sites_kg.sum() == 0 and said(result, other, "12 kg")


def test_toxic_equivalents_are_a_mass_only_of_what_is_measured_in_them():
    assert by_source(totals(pollutant="PCDD/F", emission=3, unit="g I-TEQ/yr")) == {"": 0.003}
    with pytest.raises(InputError, match="toxic equivalents"):
        toy(totals=totals(unit="g WHO-TEQ"))


# --- Columns that are told by their values


@pytest.mark.parametrize(
    "media", [["Luft", "Abwasser"], ["Releases to Air", "Releases to Water Bodies"], ["Air (landfill gas)", "Land"]]
)
def test_media_count_under_any_header(media):
    result = toy(sites=sites({}, {"lon": 11.5}).assign(Pfad=media))
    assert result.budget.sites_kg.sum() == 30 and said(result, "'Pfad' as the medium")
    assert by_source(totals({"source": "a"}, {"source": "b"}).assign(Pfad=media)) == {"a": 100}


def test_cooling_and_owners_are_no_media_and_no_status():
    assert toy(sites=sites({}, {"lon": 11.5}).assign(cooling=["air", "water"])).budget.sites_kg.sum() == 60
    assert toy(sites=sites({}, {"lon": 11.5}).assign(firm=["Air Corp", "Water Corp"])).budget.sites_kg.sum() == 60
    close(kg(toy(totals=POWER, sites=PLANTS.assign(cooling=["open", "closed"]))), [[25, 75], [0, 0]])


@pytest.mark.parametrize("column", [{"Zustand": ["in Betrieb", "stillgelegt"]}, {"status": ["operating", "nedlagt"]}])
def test_only_a_site_that_is_known_to_work_takes_a_share(column):
    close(kg(toy(totals=POWER, sites=PLANTS.assign(**column))), [[100, 0], [0, 0]])


@pytest.mark.parametrize("header", ["capacity_mw", "Nominal crude steel capacity (ttpa)", "Leistung", "MWe"])
def test_a_capacity_counts_under_any_header(header):
    result = toy(totals=POWER, sites=PLANTS.rename(columns={"capacity": header}).assign(capacity_factor=[0.9, 0.1]))
    close(kg(result), [[25, 75], [0, 0]])


@pytest.mark.parametrize("date", ["2019/06/30", "30 Jun 2019", "June 30, 2019", "06/2019", "2019-06-30T12:00:00"])
@pytest.mark.parametrize("header", ["closed", "Planned retirement"])
def test_a_date_stands_for_its_year(date, header):
    plants = PLANTS.assign(**{"Retired year": "", header: ["", date]})
    close(kg(toy(totals=POWER, sites=plants)), [[100, 0], [0, 0]])


def test_a_list_that_repeats_its_sites_counts_each_once():
    rows = [(10.5, 2019, 9), (10.5, 2020, 1), (11.5, 2020, 1), (11.5, 2020, 2)]  # the second plant has two units
    plants = pd.DataFrame(rows, columns=["lon", "year", "weight"]).assign(lat=50.5)
    by_gas = pd.concat([plants.assign(gas="co2"), plants.assign(gas="ch4")])
    close(kg(toy(totals=POWER, proxies={"1A1a": by_gas})), [[25, 75], [0, 0]])
    differing = pd.concat([plants.assign(gas="co2"), plants.assign(gas="ch4", weight=5)])
    with pytest.raises(InputError, match="other weights for each value of 'gas'"):
        toy(totals=POWER, proxies={"1A1a": differing})
    chosen = {"file": differing, "select": {"gas": "co2", "year": 2020}}
    close(kg(toy(totals=POWER, proxies={"1A1a": chosen})), [[25, 75], [0, 0]])


@pytest.mark.parametrize("headers", [("X", "Y"), ("Y", "X")])
def test_positions_show_whether_x_is_the_northing(headers):
    position = pyproj.Transformer.from_crs(4326, 31467, always_xy=True).transform(10.2, 50.5)
    table = sites().drop(columns=["lon", "lat"]).assign(**dict(zip(headers, position, strict=True)))
    close(kg(toy(sites={"file": table, "crs": "EPSG:31467"})), [[37, 14], [21, 28]])


# --- Sums and memo items


@pytest.mark.parametrize(
    ("header", "masses", "expected"),
    [
        (
            "IPCC 2006",
            {"0": 30, "1": 30, "1.A": 30, "1.A.1": 30, "1.A.1.a": 10, "1.A.1.b": 20},
            {"1A1a": 10, "1A1b": 20},
        ),
        ("IPCC 2006", {"2.C.1": 10, "1.A.3.d.i": 5, "1.A.3.a.i": 5, "1.A.5.c": 5}, {"2C1": 10}),
        ("IPCC 1996", {"1A1a": 10, "1C1": 5, "1C2": 5}, {"1A1a": 10}),
        ("IPCC", {"4F": 1, "5C": 2, "6A": 3}, {"3F": 1, "IPCC1996 5C": 2, "5A": 3}),
        ("NFR09", {"2 A 3": 1, "2 A 7 d": 2, "2 A 7": 2}, {"2A6": 1, "NFR09 2A7d": 2}),
        ("source", {"1A4": 5, "1A4ai": 2, "1A4bi": 3}, {"1A4ai": 2, "1A4bi": 3}),
        ("source", {"N14 1A3bi": 4, "N14 1A3": 3, "N14 NT COMPLIANCE": 3, "N14 ADJUSTMENTS": 1}, {"1A3bi": 4}),
    ],
)
def test_sums_and_memo_items_are_no_sources(header, masses, expected):
    assert by_source(coded(header, masses)) == expected


def test_a_group_of_the_ipcc_that_exceeds_its_codes_is_refused():
    with pytest.raises(InputError, match="count it twice"):
        toy(totals=coded("IPCC 2006", {"1.A.1": 30, "1.A.1.a": 10}))


def test_bunkers_are_what_the_seas_emit():
    assert by_source(coded("IPCC 1996", {"1C2": 5}, country="SEA")) == {"IPCC1996 1C2": 5}
    ceds = pd.DataFrame({"em": "Hg", "iso": ["A", "global"], "sector": ["x", "1A3di_Ships"], "units": "kg", "X2020": 4})
    assert toy(totals=ceds).budget.outside_kg.sum() == 4


def test_a_block_settles_the_nomenclature():
    assert by_source({"file": coded("source", {"6A": 3}), "nomenclature": "IPCC1996"}) == {"5A": 3}


@pytest.mark.parametrize(("activity", "code"), [("1(c)", "1A2d"), ("5(e)", "5C1bv")])
def test_a_facility_comes_out_of_the_codes_that_emep_gives_its_activity(activity, code):
    result = toy(totals=totals(source=code), sites=eprtr({"activity": activity}))
    assert result.budget.sites_kg.sum() == 30


# --- Wide tables


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("Country,2019,2020\nAustria,1,2\nCH,,3\n", {"pollutant": "Hg", "unit": "kg"}),
        ("Country,2019/20,2020/21\nAustria,1,2\nCH,,3\n", {"pollutant": "Hg", "unit": "kg"}),
        ("Year,AT,Switzerland\n2019,1,\n2020,2,3\n", {"pollutant": "Hg", "unit": "kg"}),
        ("country,year,Hg (kg),Lead (t)\nAT,2019,1,9\nAT,2020,2,9\nCH,2020,3,\n", {}),
    ],
)
def test_wide_tables(text, values, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    both = shapes(AT=(10, 50, 11, 52), CH=(11, 50, 12, 52))
    budget = toy(totals={"file": tmp_path / "t.csv", "values": values}, boundaries=both).budget
    assert budget[~budget.note.str.contains("held")].set_index(["country", "year"]).total_kg.to_dict() == {
        ("AT", 2019): 1,
        ("AT", 2020): 2,
        ("CH", 2020): 3,
    }


# --- Real files, with the figures that their README gives


def official(name):
    return shared(f"data/official/{name}")


def real_run(country, source, year=2020, mass=1000, **options):
    national = totals(country=country, source=source, year=year, pollutant="Hg", emission=mass)
    return gridpcb.run(totals=national, countries=country, grid="betr-15", **options)


def test_tri_and_irep():
    close(real_run("US", "", 2022, sites=official("2022_il.csv")).budget.sites_kg.sum(), 422.627, 1e-5)
    columns = {"year": "Annee_Emission", "pollutant": "Polluant", "emission": "quantite", "unit": "unite"}
    releases = {"file": official("irep_emissions.csv"), "columns": columns}
    columns = {"x": "Coordonnees_X", "y": "Coordonnees_Y", "activity": "code_eprtr"}
    facilities = {"file": official("irep_etablissements.csv"), "crs": "EPSG:27572", "columns": columns}
    close(real_run("FR", "", 2015, 5000, sites=[releases, facilities]).budget.sites_kg.sum(), 1708.5)


@pytest.mark.parametrize(
    ("name", "source", "largest"), [("global_power_plant_database.csv", "1A1a", 175.807), ("gspt_old.csv", "2C1", 516)]
)
def test_plant_lists(name, source, largest):
    result = real_run("PL", source, sites={"file": official(name), "values": {"source": source}})
    close(result.sites.kg.max(), largest, 1e-4)


def test_webdab_of_2015_and_australias_years():
    nfr14 = gridpcb.run(totals=official("EMEP_NFR14_LEVEL2_SOx.txt.gz"), countries="AT", years=2013, grid="betr-15")
    close(nfr14.budget.total_kg.sum(), 17.24518e6, 1e-6)
    path = official("Aus_total_air_emissions_by_sector.csv")
    columns = {"year": "report_year", "pollutant": "emission", "emission": "air_total_emission_kg"}
    block = {"file": path, "columns": columns | {"source": "primary_anzsic_class_code"}, "values": {"country": "AU"}}
    result = gridpcb.run(totals=block, pollutants="NH3", years=2019, grid="betr-15")
    expected = pd.read_csv(path).query("emission == 'NH3' and report_year == '2019/2020'").air_total_emission_kg
    close(result.budget.total_kg[result.status.status == "reported"].sum(), np.nansum(expected))
