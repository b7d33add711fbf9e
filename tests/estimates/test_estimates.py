"""The Guidebook's methods, against its own figures and sums worked by hand."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, close, command, kg, said, shapes, sites, totals, toy, yearly

import gridpcb
from gridpcb import InputError

TWO = shapes(A=(10, 50, 11, 52), B=(11, 50, 12, 52))


def of_ten_million(method, country="AT", **options):
    table = gridpcb.estimate(method, countries=country, years=2000, population={country: 1e7}, **options)
    return table.set_index(["pollutant", "source"])


def register(*rows, **columns):
    return pd.DataFrame([{"country": "BY", "type": "capacitor"} | columns | row for row in rows or [{}]])


def test_tier_1():
    table = of_ten_million("tier1")
    close(table[["emission", "low", "high"]], [[100, 10, 1000], [1000, 100, 5000]])
    assert (
        set(table.quality) == {"E"}
        and set(table.method) == {"tier1"}
        and table.reference.str.contains("Table 3.1").all()
    )


def test_the_simple_method():
    close(of_ten_million("simple").emission, [40, 1300])
    close(of_ten_million("simple", scrap={"AT": 2e6}).emission, [500, 1300])


@pytest.mark.parametrize(("country", "whole", "landfill"), [("AT", 70, 0.921), ("PL", 19.4, 0.880)])
def test_mercury_in_products(country, whole, landfill):
    table = of_ten_million("mercury", country)
    close(table.emission.sum(), whole)
    assert table.emission["Hg", "landfill"] / whole == pytest.approx(landfill, abs=5e-4)
    close(table.filter(like="_kg").sum(axis=1), table.emission)


def test_the_mercury_chapters_totals_for_1995():
    table = gridpcb.estimate("mercury", years=1995, population={"DE": 411e6, "RU": 392e6})
    close(table.groupby("country").emission.sum(), [2880, 761], rtol=2e-3)


def test_a_mercury_audit():
    audit = pd.DataFrame(
        {
            "product": ["Lighting"],
            "mass (mg)": 5,
            "items": 2e6,
            "landfill_rate": 0.1,
            "breakage_rate": 0.5,
            "recycling_kg": 3,
        }
    )
    table = gridpcb.estimate("mercury", audit=audit, countries="AT", years=2020)
    close(table.emission, [10 * 0.05 * 0.5, 10 * 0.36 * 0.1, 3])
    with pytest.raises(InputError, match="no unit"):
        gridpcb.estimate("mercury", audit=audit.rename(columns={"mass (mg)": "mass"}), countries="AT", years=2020)


@pytest.mark.parametrize(
    ("row", "leak", "to_air"),
    [
        ({"mass": 1e5}, 200, 80),
        ({"mass": 1e5, "country": "DE"}, 160, 64),
        ({"mass": 1e5, "region": "North America"}, 420, 168),
        ({"mass": 1e5, "type": "Transformers", "country": "DE"}, 6, 1.2),
        ({"mass": 2, "unit": "t", "count": 50, "type": "transformer", "fluid": "Sovtol-10"}, 27, 5.4),
        ({"count": 1000}, 28, 11.2),
        ({"count": 1000, "type": "ballast"}, 0.1, 0.04),
    ],
)
def test_the_detailed_method_keeps_leaks_and_air_apart(row, leak, to_air):
    close(gridpcb.estimate("detailed", equipment=register(row), years=2000)[["leak_kg", "emission"]], [leak, to_air])


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ({"type": "transformer"}, "Give its mass"),
        ({"fluid": "synthetic"}, "pcb_fraction"),
        ({"type": "kettle"}, "not known"),
        ({"made": 2001}, "later"),
    ],
)
def test_bad_registers(row, cause):
    with pytest.raises(InputError, match=cause):
        gridpcb.estimate("detailed", equipment=register(row), years=2000)


def test_located_equipment_becomes_sites_that_retire():
    rows = register({"lon": 11.5, "lat": 50.5, "made": 1980}, {"made": 1985}, country="A", region="CIS", mass=1e5)
    result = toy(totals=None, estimate={"method": "detailed", "equipment": rows}, years="2000,2005", decline="stock")
    close(kg(result), [[[8, 96], [24, 32]], [[8, 56], [24, 32]]])


def test_the_command_writes_tables_that_run_reads(tmp_path):
    done = command(
        "estimate",
        "--method",
        "detailed",
        "--equipment",
        ROOT / "examples" / "equipment.csv",
        "--years",
        2000,
        "-o",
        "t.csv",
        cwd=tmp_path,
    )
    assert "t-sites.csv" in done.stdout, done.stderr
    budget = gridpcb.run(totals=tmp_path / "t.csv", sites=tmp_path / "t-sites.csv").budget
    close(budget.sites_kg, [(12.6 + 45.6) * 0.8, 19.44 * 0.06])
    close(budget.area_kg, [210 * 0.8, 0])
    assert set(budget.note.str.partition(";")[0]) == {"estimated by detailed"}


def test_factors_and_population_can_be_replaced(tmp_path):
    (tmp_path / "p.csv").write_text("country;year;population\nAT;2000;1 000 000\nAT;2010;2 000 000\n")
    done = command(
        "estimate",
        "--years",
        2005,
        "--population",
        tmp_path / "p.csv",
        "--factor",
        "tier1.pcb=0.2:0.1:0.4",
        "--factor",
        "tier1.hg=1",
    )
    table = pd.read_csv(io.StringIO(done.stdout))
    np.testing.assert_allclose(table[["emission", "low", "high"]], [[1500, np.nan, np.nan], [300, 150, 600]])
    with pytest.raises(InputError, match=r"Did you mean 'tier1.pcb'"):
        of_ten_million("tier1", factors={"tier1.pbc": 1})


def test_methods_that_count_one_source_twice_are_refused():
    for pair in (["tier1", "simple"], ["tier1", "mercury"], ["tier1", "tier1"]):
        with pytest.raises(InputError, match=r"twice|same source"):
            gridpcb.run(estimate=pair, countries="LU", years=2000)
    estimated = gridpcb.estimate("simple", countries="LU", years=2020)
    with pytest.raises(InputError, match="reported total that covers"):
        gridpcb.run(totals=[estimated, totals(country="LU", source="2K")])
    blocks = [
        {"method": "detailed", "equipment": register(country="LU")},
        {"method": "simple", "sources": "fragmentisers"},
        "mercury",
    ]
    assert set(gridpcb.run(estimate=blocks, countries="LU", years=2000).budget.source) == {
        "capacitors",
        "fragmentisers",
        "landfill",
        "breakage",
    }


def test_estimates_fill_the_gaps():
    block = {"population": {"A": 1e7, "B": 1e7}, "pollutants": "PCB"}
    options = {"estimate": block, "boundaries": TWO, "countries": "A,B", "placement": "population"}
    budget = toy(totals=totals(source="1A1a"), **options).budget
    assert budget[["total_kg", "note"]].to_numpy().tolist() == [
        [100, "spread by population"],
        [1000, "estimated by tier1; spread by population"],
    ]
    unknown = totals({"source": "1A1a"}, {"source": "2K", "emission": "NE"})
    close(toy(totals=unknown, **options).budget.total_kg, [100, 1000, 1000])
    options["estimate"] = block | {"fill": "sources"}
    close(toy(totals=totals(source="1A1a"), **options).budget.total_kg, [100, 1000, 1000])
    close(toy(totals=totals(source="2K"), **options).budget.total_kg, [100, 1000])


def test_sampled_tier_1_bounds_come_back_and_are_shared_by_countries():
    block = {"population": {"A": 1e7, "B": 3e7}, "countries": "A,B"}
    result = toy(
        totals=None,
        estimate=block,
        boundaries=TWO,
        years=2020,
        uncertainty=True,
        step="month",
        grid="lonlat:10,50,12,52,2",
    )
    intervals = result.dataset.gridpcb.intervals.query("pollutant == 'PCB'").set_index("country")
    close(intervals[["p025_kg", "p975_kg"]].div([1e4, 3e4, 4e4], axis=0), [[0.01, 0.5]] * 3, rtol=0.01)
    close(
        [kg(result, name).sum() for name in ("pcb_p025", "pcb", "pcb_p975", "hg_p975")],
        [400, 4000, 20_000, 4000],
        rtol=0.01,
    )
    assert "placement is not included" in result.dataset.pcb_p975.comment


def test_users_ranges_are_independent_and_seeded():
    rows = totals({"source": "a"}, {"source": "b"}, low=50, high=200)
    result = toy(totals=rows, uncertainty=True, samples=20_000)
    draws = 100 * np.random.default_rng(1).lognormal(0, np.log(2) / 1.96, (2, 10**6))
    close(
        [yearly(result, "pcb_p025"), yearly(result, "pcb_p975")],
        np.percentile(draws.sum(axis=0), [2.5, 97.5]),
        rtol=0.015,
    )
    again, other = (toy(totals=rows, uncertainty=True, samples=20_000, seed=seed) for seed in (0, 1))
    assert yearly(again, "pcb_p975") == yearly(result, "pcb_p975") != yearly(other, "pcb_p975")


def test_mass_with_no_range_counts_as_exact_and_says_so():
    result = toy(totals=totals(source="a", low=0, high=200), sites=sites(source="b"), uncertainty=True)
    assert kg(result, "pcb_p025")[0, 0, 0] == pytest.approx(30, abs=0.1) and said(result, "no range")
    with pytest.raises(InputError, match="No total has a range"):
        toy(uncertainty=True)


def test_both_ends_of_a_to_air_factors_range_reach_the_estimate():
    """A tonne of PCB in European capacitors leaks 1.6 kg a year (Guidebook 2000, Table 8.3)."""
    equipment = pd.DataFrame([{"country": "AT", "type": "capacitor", "mass": 1000}])
    to_air = {"to-air.capacitor": {"value": 0.4, "low": 0.1, "high": 0.9}}
    estimate = gridpcb.estimate("detailed", equipment=equipment, years=2000, factors=to_air)
    close(estimate[["low", "emission", "high"]], [0.16, 0.64, 1.44])
    leak = {"leak.capacitor.europe": {"value": 1.6, "low": 1, "high": 3}}
    estimate = gridpcb.estimate("detailed", equipment=equipment, years=2000, factors=to_air | leak)
    close(estimate[["low", "emission", "high"]], [0.1, 0.64, 2.7])
