"""Features that are right alone and easy to get wrong together."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import close, kg, landfills, said, shapes, sites, totals, toy, yearly

import gridpcb
from gridpcb import InputError

TWO = shapes(A=(10, 50, 11, 52), B=(11, 50, 12, 52))
PEOPLE = {"population": {"A": 1e7}, "countries": "A"}


def amounts(**by_source):
    return [
        {"source": name.removeprefix("_").replace("_", " "), "emission": value} for name, value in by_source.items()
    ]


def equipment(*rows):
    return pd.DataFrame([{"country": "A", "region": "cis", "type": "capacitor", "mass": 1000} | row for row in rows])


def test_an_extra_source_in_a_later_year_leaves_the_inventory_alone():
    rows = {"source": "2K", "year": 2019}, {"source": "caulk", "emission": 5}
    close(yearly(toy(totals=totals(*rows), years="2020:2021", decline="rate:50%")), [55, 27.5])


def test_a_source_that_drops_out_of_an_inventory_is_named():
    assert said(toy(totals=totals({"source": "2K", "year": 2019}, {"source": "5A"})), "count as zero", "2K 2020")


def test_a_blank_year_in_a_wide_table_is_named():
    table = pd.DataFrame({"country": "A", "source": ["2K", "5A"], "pollutant": "PCB", "unit": "kg"})
    result = toy(totals=table.assign(**{"2019": [10, 5], "2020": [None, 4]}), years="2019:2020")
    close(yearly(result), [15, 4])
    assert said(result, "count as zero", "2K 2020")


def test_check_names_missing_timing_files_beside_other_problems(tmp_path):
    files = {"temperature": tmp_path / "warmth.nc", "time_factors": tmp_path / "months.csv"}
    problems = gridpcb.check(totals=totals(country="DE", unit="furlong"), step="month", d2=10_100, **files).problems
    assert all(any(word in text for text in problems) for word in ("furlong", "warmth.nc", "months.csv"))


def test_each_year_keeps_its_own_national_total():
    tables = [totals(*amounts(a=70, b=10, Total=100), year=2000), totals(*amounts(a=50, Total=50), year=2010)]
    close(yearly(toy(totals=tables, years="2000:2010:5")), [100, 75, 50])


def test_sums_and_titles_among_the_sources():
    close(yearly(toy(totals=totals(*amounts(a=10, b=10, Total_emissions=20)))), 20)
    close(yearly(toy(totals=totals({"source": "2K: Consumption"}, {"source": "1A3di(i) International shipping"}))), 100)
    for rows in (amounts(_1A4=100, _1A4ai=40), amounts(_5A=10, landfill=10)):
        with pytest.raises(InputError, match=r"twice|more than once"):
            toy(totals=totals(*rows))


def test_a_sea_with_a_shape_declines_like_any_country():
    close(
        yearly(
            toy(totals=totals(country="NOS"), boundaries=shapes(NOS=(10, 50, 12, 52)), years=2021, decline="rate:5%")
        ),
        95,
    )


def test_a_compilers_own_method_column_makes_no_estimate():
    result = toy(
        totals=totals(source="1A1a", method="tier1"),
        estimate=PEOPLE | {"pollutants": "PCB"},
        sites=sites(source="A_PublicPower"),
    )
    close([yearly(result)[0], result.budget.sites_kg[0]], [100, 30])


def test_an_emission_column_that_is_missed_does_not_take_the_whole_total():
    result = toy(totals=totals(source="2K"), sites=landfills({"lon": 10.5, "source": "2K", "PCB (kg)": 3}))
    close(result.budget[["sites_kg", "area_kg"]].sum(), [3, 97])
    assert said(toy(totals=totals(source="2K"), sites=landfills({"lon": 10.5, "source": "2K", "Menge": 3})), "Menge")


def test_releases_to_water_are_not_emissions():
    close(toy(sites=sites({"medium": "Air", "emission": 3}, {"medium": "WATER"})).budget.sites_kg, 3)


def test_a_site_whose_own_code_is_unknown_is_added():
    close(yearly(toy(totals=totals(*amounts(_5A="NE", _5C1bv=40)), sites=sites(source="landfill"))), 70)


@pytest.mark.parametrize("source", ["capacitors", "2K"])
def test_a_site_is_part_of_the_estimate_that_covers_it(source):
    budget = toy(totals=None, estimate=PEOPLE | {"method": "simple"}, years=2020, sites=sites(source=source)).budget
    close(budget[["total_kg", "sites_kg"]].sum(), [1340, 30])


def test_a_file_a_year_is_one_register():
    close(toy(sites=[sites(year=2019), sites(year=2020, emission=28)]).budget.sites_kg, 28)
    assert said(toy(sites=[sites(), sites(year=2020)]), "more than once")
    assert said(toy(sites=sites({"year": 2019}, {"year": 2020}), placement="population"), "none in 2020", "site 1")


def test_a_landfills_year_picks_among_its_own_rows():
    rows = [
        {"lon": 10.5, "capacity": 9, "year": 2018},
        {"lon": 11.5, "capacity": 1, "year": 2019},
        {"name": "tip 2", "lon": 11.5, "capacity": 3, "year": 2021},
    ]
    close(
        kg(toy(totals=totals(source="landfill"), sites=landfills(*rows), years="2018,2021"))[:, 0], [[90, 10], [75, 25]]
    )


def test_a_plant_emits_only_while_it_is_open():
    close(
        toy(sites=sites({"closed": 2020}, {"opened": 2022, "emission": 5}), years="2020:2022").budget.sites_kg,
        [30, 0, 5],
    )


def test_a_site_with_no_year_is_not_declined_from_1990():
    result = toy(
        totals=None,
        estimate=PEOPLE,
        pollutants="PCB",
        sites=sites(source="2K"),
        years="2000,2010",
        decline="half-life:10",
    )
    close(result.budget[["total_kg", "sites_kg"]], [[500, 30], [250, 15]])


def test_a_year_made_matters_only_to_stock():
    rows = totals({"year": 2010}, {"emission": 50})
    close(
        toy(totals=rows, sites=sites(year=2010, made=1980), years="2010:2030:10", decline="trend").budget.sites_kg,
        [30, 15, 7.5],
    )


@pytest.mark.parametrize("years", ["2000,2010", "2010", "2000:2020:10"])
def test_a_registers_years_are_given_years(years):
    block = {"method": "detailed", "equipment": equipment({"year": 2000, "count": 10}, {"year": 2010, "count": 9})}
    close(toy(totals=None, estimate=block, years=years, decline="rate:10%").budget.query("year == 2010").total_kg, 7.2)


def test_the_years_of_a_scrap_series_are_given_years():
    scrap = pd.DataFrame({"country": "A", "year": [2010, 2020], "scrap": [1e6, 2e6]})
    block = PEOPLE | {"method": "simple", "scrap": scrap, "sources": "fragmentisers"}
    close(yearly(toy(totals=None, estimate=block, years="2010:2030:10", decline="half-life:10")), [250, 500, 250])


@pytest.mark.parametrize("row", [{"PCB fraction (%)": 0.05}, {"count (thousands)": 2}, {"mass (kg)": 1, "unit": "t"}])
def test_a_unit_in_a_header_is_never_ignored(row):
    with pytest.raises(InputError, match=r"not converted|header says"):
        gridpcb.estimate("detailed", equipment=pd.DataFrame([{"country": "AT", "type": "capacitor"} | row]), years=2000)


@pytest.mark.parametrize(
    "rules", [[{"phase_out": 2028}, "half-life:5"], ["half-life:5", {"source": "2K", "phase_out": 2028}]]
)
def test_curves_and_phase_outs_combine(rules):
    close(yearly(toy(totals=totals(source="2K"), years="2025,2030", decline=rules)), [50, 0])


def test_a_phase_out_ends_estimates_but_not_given_years():
    assert not yearly(toy(totals=None, estimate=PEOPLE, years=2030, phase_out=2028))
    result = toy(totals=totals({}, {"year": 2040}), years="2030,2041", phase_out=2028)
    close(yearly(result), [100, 0])
    assert said(result, "waits until after")


def test_a_table_stays_within_its_block(tmp_path):
    (tmp_path / "d.csv").write_text("country,year,factor\nA,2030,0.1\nB,2030,0.1\n")
    rule = {"country": "A", "rule": f"table:{tmp_path / 'd.csv'}"}
    close(toy(totals=totals({}, {"country": "B"}), boundaries=TWO, years=2030, decline=rule).budget.total_kg, [10, 100])


def test_options_see_the_sectors_table():
    rules = ["rate:5%", {"source": "B_Industry", "rule": "half-life:5"}]
    close(yearly(toy(totals=totals(source="steel"), sectors={"steel": "2C1"}, years=2030, decline=rules)), 25)


def test_a_site_is_speciated_by_its_own_source():
    close(
        yearly(
            toy(totals=totals(source="2K"), sites=sites(source="transformers", emission=100), species="teq"), "pcb_teq"
        ),
        100 * 3.05e-4 / 31.3,
        rtol=0.01,
    )
    mercury = {"totals": totals(source="A_PublicPower", pollutant="Hg"), "sites": sites(source="1A1a", pollutant="Hg")}
    close(yearly(toy(**mercury, hg_forms={"1A1a": {"divalent": 1}}), "hg2"), 30 + 70 * 0.4)


def test_an_unknown_source_is_filled_beside_a_known_one():
    block = {"method": "detailed", "equipment": equipment({"count": 10})}
    close(toy(totals=totals(*amounts(capacitors="NE", transformers=3)), estimate=block).budget.total_kg, [8, 3])


def test_the_range_of_a_national_total_serves_its_sectors():
    result = toy(totals=totals(*amounts(a=60, b=40), {"source": "Total", "low": 50, "high": 300}), uncertainty=True)
    close([yearly(result, "pcb_p025"), yearly(result, "pcb_p975")], [50, 300], rtol=0.01)


@pytest.mark.parametrize("as_file", [True, False])
def test_temperatures_stamped_at_the_end_of_their_month(as_file, tmp_path):
    edges = pd.date_range("2020-01", periods=13, freq="MS")
    air = (("time", "lat", "lon"), np.eye(12)[6][:, None, None] * np.full((2, 2), 20.0), {"units": "degC"})
    data = xr.Dataset(
        {"air": air, "time_bnds": (("time", "two"), np.c_[edges[:-1], edges[1:]])},
        {"time": edges[1:], "lat": [49, 53], "lon": [9, 13]},
    )
    data.time.attrs["bounds"], data.time.encoding["units"] = "time_bnds", "days since 2020-01-01"
    data.to_netcdf(tmp_path / "t.nc")
    assert yearly(toy(temperature=tmp_path / "t.nc" if as_file else data, d2=1e4, step="month")).argmax() == 6
