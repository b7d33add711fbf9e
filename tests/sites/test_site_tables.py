"""What the cells and columns of a table of sites mean."""

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import close, eprtr, kg, landfills, said, shared, sites, totals, toy

from gridpcb import InputError
from gridpcb.readers.sites import read_sites
from gridpcb.readers.tables.headers import Selection, TableOptions

PLANTS = pd.DataFrame({"name": ["West", "East"], "lon": [10.5, 11.5], "lat": 50.5, "source": "2A1"})
SHARING = PLANTS.assign(capacity=[1, 3])


def run(table, **options):
    return toy(**{"totals": totals(source="2A1"), "sites": table} | options)


def taken(result):
    return result.dataset.gridpcb.sites.groupby("name").kg.sum().round(9).to_dict()


def read(source, **table_options):
    return read_sites([source], TableOptions(**table_options), Selection(pollutants=["Hg", "PCB"]))[0]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(path)
    return path


@pytest.mark.parametrize("more", [{}, {"capacity": [1, 3]}])
def test_a_blank_emission_takes_nothing(more):
    result = run(PLANTS.assign(pollutant="PCB", **{"emission (kg)": [5, None]}, **more))
    assert taken(result) == {"West": 5} and said(result, "unknown", "East")


def test_a_row_with_no_pollutant_shares_and_says_so():
    result = run(PLANTS.assign(pollutant=["PCB", ""], emission=[5, None], unit=["kg", ""]))
    assert taken(result) == {"West": 5, "East": 95} and said(result, "share all", "East")


@pytest.mark.parametrize(
    "header", ["PCB (g)", "PCBs [g/yr]", "pcb_g", "PCB emissions (g)", "PCB to air, g per year", "pcb_air_g_yr"]
)
def test_a_column_for_each_pollutant(header):
    table = PLANTS.assign(**{header: [5000, None], "Mercury (t)": [None, 0.002]})
    result = run(table, totals=totals({}, {"pollutant": "Hg"}, source="2A1"))
    assert taken(result) == {"West": 5, "East": 2}


def test_a_blank_in_a_later_year_is_not_filled_in():
    table = pd.concat([PLANTS.assign(year=2019, pcb_kg=[5, 7]), PLANTS.assign(year=2020, pcb_kg=[5, None])])
    assert taken(run(table, totals=totals({"year": 2019}, {}, source="2A1"), years=2020)) == {"West": 5}


def test_a_blank_overrules_no_report_of_another_file():
    reported = PLANTS.assign(year=2020, pcb_kg=[5, 7])
    assert taken(run([reported, reported.assign(pcb_kg=[6, None])])) == {"West": 6, "East": 7}


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"PCB": 1}, "'PCB' has no unit"),
        ({"PCB (kg)": 1, "PCBs (t)": 1}, "both"),
        ({"PCB (kg)": [1, "x"]}, r"row 2, PCB \(kg\) 'x'"),
        ({"PCB to water (kg)": 1}, "looks like one"),
        ({"PCB (mg/kg)": 1}, "looks like one"),
        ({"NOx (kt)": 1}, "looks like one"),
        ({"pollutant": "PCB", "Menge": 1}, "looks like one"),
        ({"lat": [50.5, 5e6]}, "row 2, lat '5000000'"),
        ({"pcb_kg": 1, "medium": ["air", "uisce"]}, "row 2, medium 'uisce'"),
    ],
)
def test_what_cannot_be_settled_is_refused(columns, cause):
    with pytest.raises(InputError, match=cause):
        run(PLANTS.assign(**columns))


@pytest.mark.parametrize("header", ["CO2 emissions", "Hg (kg)", "PCB (kg)", "Emissions", "Unit", "name_g"])
def test_an_assigned_capacity_wins_over_lookalikes(header):
    result = run(PLANTS.assign(MW=[1, 3], **{header: [9, 1]}), sites_columns={"capacity": "MW"})
    assert taken(result) == {"West": 25, "East": 75}


@pytest.mark.parametrize(
    "columns",
    [
        {"shutdown": [None, 2005]},
        {"Retired year": [None, 2019]},
        {"closure date": ["", "31.12.2005"]},
        {"closed": [None, pd.Timestamp("2005-06-30")]},
        {"commissioned": [1990, 2021]},
        {"status": ["operating", "Shut down"]},
        {"status": ["", "under construction"]},
        {"status": ["open", "not in operation"]},
        {"status": ["open", "cancelled"], "opened": 2010},
        {"fuel": ["coal", "hydro"]},
    ],
)
def test_a_plant_that_is_not_working_takes_nothing(columns):
    assert taken(run(SHARING.assign(**columns))) == {"West": 100}


def test_a_year_wins_over_a_status():
    assert taken(run(SHARING.assign(status="retired", closed=2022))) == {"West": 25, "East": 75}


@pytest.mark.parametrize("header", ["Nation", "retired", "isActive", "Fuel", "data_year", "NOx (t)"])
def test_a_column_that_may_matter_is_named(header):
    result = run(SHARING.assign(**{header: ["x", "y"]}))
    assert taken(result) == {"West": 25, "East": 75} and said(result, header)


def test_other_kinds_of_table_name_their_unread_columns(tmp_path):
    assert said(toy(totals=totals(multiplier=1000)), "not read", "multiplier")
    (tmp_path / "d.csv").write_text("year,factor,Gebiet,note\n2020,1,B,x\n2030,0.5,B,x\n")
    result = toy(decline=f"table:{tmp_path / 'd.csv'}", years=2025)
    assert said(result, "not read", "Gebiet") and not said(result, "'note'")
    points = pd.DataFrame({"lon": [10.5], "lat": 50.5, "weight": 1, "nation": "B"})
    assert said(toy(totals=totals(source="a"), proxies={"a": points}), "not read", "nation")


def test_eprtr_names_a_medium_that_it_does_not_know():
    result = toy(sites=eprtr({}, {"name": "odd", "medium": "A1R"}, {"name": "drain", "medium": "WATER"}))
    assert result.budget.sites_kg.sum() == 30 and said(result, "row 2", "'A1R'") and not said(result, "row 2, 3")


def test_a_sum_of_a_sites_sources_is_no_source():
    rows = sites({"source": "a", "emission": 5}, {"source": "b", "emission": 7}, {"source": "Total", "emission": 12})
    result = toy(sites=rows.assign(name="Works"))
    assert taken(result) == {"Works": 12} and said(result, "row 3", "sum")


def test_a_works_may_be_called_total():
    assert taken(run(PLANTS.assign(name=["Total", "East"], pcb_kg=5))) == {"Total": 5, "East": 5}


@pytest.mark.parametrize("seed", range(24))
def test_a_sum_an_empty_sheet_or_an_unrelated_column_moves_no_mass(seed, tmp_path):
    random = np.random.default_rng(seed)
    count = random.integers(2, 6)
    amount, more = [("capacity", {}), ("PCB (kg)", {}), ("emission", {"pollutant": "PCB", "unit": "kg"})][seed % 3]
    places = {"lon": random.uniform(10, 12, count), "lat": random.uniform(50, 52, count)}
    table = pd.DataFrame({"name": list("abcde"[:count]), **places, "source": "2A1", **more})
    table[amount] = random.uniform(1, 15, count).round(2)

    total = {"name": random.choice(["Total", "SUM", "Grand total", "Total of A"]), amount: table[amount].sum()}
    copied = [[], ["source", *more], ["source", "lon", "lat", *more]][random.integers(3)]
    if total["name"] == "Total of A" and not copied:
        copied = ["source", *more]
    altered = pd.concat([table, pd.DataFrame([total | table.iloc[0][copied].to_dict()])], ignore_index=True)
    header = random.choice(["owner", "employees", "Zip code", "area (ha)", "Phone"])
    altered.insert(random.integers(len(altered.columns)), header, [*random.integers(1, 999, count), None])
    altered = altered.sample(frac=1, random_state=seed).astype(object)
    rows = [altered.columns, *altered.where(altered.notna(), None).to_numpy()]
    sheets = [("sites", rows), ("template", rows[: random.integers(2)])]
    path = workbook(tmp_path / "s.xlsx", **dict(sheets[:: random.choice([1, -1])]))
    close(kg(run(path)), kg(run(table)))


def test_degrees_stay_degrees_beside_a_projected_crs():
    # 10 E, 52 N is the origin of EPSG:3035, at (4321000, 3210000).
    metres = sites(lon=4_331_000, lat=3_200_000, name="metres", emission=1)
    points = gpd.GeoDataFrame(sites(name="points", emission=4), geometry=gpd.points_from_xy([11.5], [50.5]), crs=4326)
    result = toy(totals=totals(emission=7), sites=[metres, sites(emission=2), points], sites_crs="EPSG:3035")
    close(kg(result), [[2, 4], [1, 0]])


def test_aftercare_is_for_landfills_alone():
    table = SHARING.assign(closed=[None, 2005])
    result = run(table, aftercare_years=30)
    assert taken(result) == {"West": 100} and said(result, "Aftercare", "2A1")
    tips = {"totals": totals(source="tip"), "sectors": {"tip": "5A"}, "aftercare_years": 30}
    assert taken(run(table.assign(source="tip"), **tips)) == {"West": 25, "East": 75}


def test_a_closed_landfill_with_a_report_serves_nobody():
    old = {"lon": 11.5, "lat": 51.5, "pollutant": "PCB", "emission": 5, "unit": "kg", "closed": 1990}
    result = run(landfills({"lon": 10.5}, {"lon": 11.5}, old), totals=totals(source="landfill"))
    assert taken(result) == pytest.approx({"tip 1": 40, "tip 2": 60}, rel=1e-3)


@pytest.mark.parametrize("header", ["source", "activity", "mainActivityCode"])
def test_of_a_list_of_activities_only_landfills_share(header):
    table = PLANTS.drop(columns="source").assign(**{header: ["5(d)", "3.(c).(i)"]})
    assert taken(run(table, totals=totals({"source": "5A"}, {"source": "2A1"}))) == {"West": 100}


def test_annex_vi(tmp_path):
    header = [
        ["LPS", "GNFR", "Height class (1-5)", "Longitude", "Latitude", "Hg", "PCDD/ PCDF", "PCBs"],
        [None, None, None, "deg", "deg", "t", "g I-Teq", "kg"],
    ]
    rows = [["Kiln", "B_Industry", 2, 14, 48, 0.25, 1, None], ["Farm", "L_AgriOther", 1, 15, 48, None, None, None]]
    filled = [["COUNTRY:", "AT"], ["YEAR:", 2019], *header, *rows]
    found = read(workbook(tmp_path / "s.xlsx", Template=[["COUNTRY:"], *header], LPS=filled))
    columns = ["name", "country", "year", "source", "pollutant", "kg", "height_class"]
    assert found[found.pollutant != "-"][columns].to_numpy().tolist() == [
        ["Kiln", "AT", 2019, "B_Industry", "Hg", 250, 2]
    ]


def test_a_stack_height_is_kept_in_metres():
    close(read(SHARING.assign(**{"Stack height (ft)": [100, "tall"]})).stack_height, [30.48, np.nan])


def jrc_units():
    rows = [
        ("Lignite", 100, "Fossil Brown coal/Lignite", "COMMISSIONED", None),
        ("Coal", 100, "Fossil Hard coal", None, None),
        ("Dam", 900, "Hydro Water Reservoir", "COMMISSIONED", None),
        ("Old", 400, "Fossil Hard coal", "DECOMMISSIONED", 2015),
        ("Undated", 400, "Fossil Hard coal", "decommissioned", None),
    ]
    table = pd.DataFrame(rows, columns=["name_p", "capacity_g", "type_g", "status_g", "year_decommissioned"])
    return table.assign(name_g=None, capacity_p=999, lon=10.5, lat=50.5)


@pytest.mark.parametrize("source", ["1A1a", "A_PublicPower"])
def test_jrc_units_share_by_capacity_and_fuel(source):
    options = {"sites": jrc_units(), "totals": totals(source=source)}
    assert taken(toy(**options)) == {"Lignite": 75, "Coal": 25}
    assert taken(toy(**options, years=2015)) == {"Lignite": 37.5, "Coal": 12.5, "Old": 50}
    assert taken(toy(**options, placement_factors={"fuel.lignite": 1})) == {"Lignite": 50, "Coal": 50}


def test_jrc_units_are_no_proxy():
    with pytest.raises(InputError, match="Give it with --sites"):
        toy(totals=totals(source="1A1a"), proxies={"1A1a": jrc_units()})


def test_tri_adds_fugitive_and_stack_air():
    header = "1. YEAR,4. FACILITY NAME,8. ST,12. LATITUDE,13. LONGITUDE,37. CHEMICAL,50. UNIT OF MEASURE"
    header += ",51. 5.1 - FUGITIVE AIR,52. 5.2 - STACK AIR,53. 5.3 - WATER"
    rows = [
        [2020, "a", "PR", 18, -66, "Mercury", "Pounds", 1, 9, 50],
        [2020, "b", "IL", 41, -87, "Mercury", "Grams", 0, 5, 0],
    ]
    found = read(pd.DataFrame(rows, columns=header.split(",")))
    close(found.kg, [4.5359237, 0.005])
    assert list(found.country) == ["PR", "US"]


def test_the_real_annex_vi():
    found = read(shared("data/official/DE_2017_Table_VI_LPS_2015.xls"))
    mercury = found[found.pollutant == "Hg"]
    assert len(mercury) == 99 and mercury.kg.sum() == pytest.approx(6655.8) and found.kg.count() == 99
    assert found.height_class.between(1, 5).all() and set(found.country) == {"DE"}


def test_the_real_jrc_list():
    found = read(shared("data/official/JRC_OPEN_UNITS.csv"))
    assert set(found.fuel) == {"lignite", "hard-coal", "waste", "biomass", "oil", "gas"}


def test_tris_sums_by_chemical_are_no_sites():
    with pytest.raises(InputError, match="give it with --totals"):
        read(shared("data/official/TRI_chem_release_2015.csv"))


def test_a_row_of_units_must_agree_with_the_header(tmp_path):
    (tmp_path / "s.csv").write_text("name,lon,lat,Hg (t),flow\n,deg,deg,kg,Nm3 dry\nKiln,14,48,1,5\n")
    with pytest.raises(InputError, match="'Hg \\(t\\)' has the unit 'kg' under it"):
        read(tmp_path / "s.csv")
    (tmp_path / "s.csv").write_text("name,lon,lat,Hg (t),flow\n,deg,deg,tonnes,Nm3 dry\nKiln,14,48,1,5\n")
    assert list(read(tmp_path / "s.csv").kg) == [1000]
