"""Regions and hotspots have intervals from the draws, and percentiles are never summed."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import close, kg, said, shapes, sites, totals, toy

import gridpcb
from gridpcb import InputError

HALVES = gpd.GeoDataFrame(
    {"name": ["south", "north"]}, geometry=[shapely.box(10, 50, 12, 51), shapely.box(10, 51, 12, 52)], crs=4326
)
MANY = {"uncertainty": True, "samples": 20_000}


def lognormal(random, factor):
    """Multipliers whose 95 % interval runs from 1 / factor to factor."""
    return factor ** (random.standard_normal(400_000) / 1.959964)


def test_a_regions_interval_and_ranks_are_those_of_a_plain_monte_carlo_sum(tmp_path):
    national = totals(
        {"source": "2K", "low": 50, "high": 200}, {"source": "2C1", "emission": 60, "low": 20, "high": 180}
    )
    works = sites(
        {"source": "2C1", "emission": 20, "low": 5, "high": 80}, {"source": "2C1", "lon": 11.5, "emission": 10}
    )
    toy(totals=national, sites=works, placement="population", output=tmp_path / "out.nc", **MANY)
    table = gridpcb.regions(tmp_path / "out.nc", HALVES).set_index("region")

    random = np.random.default_rng(1)
    equipment, steel, own = lognormal(random, 2), lognormal(random, 3), lognormal(random, 4)
    spread = 100 * equipment + 30 * steel
    sums = {"south": 0.3 * spread + 20 * own + 10 * steel, "north": 0.7 * spread}
    for name, draws in sums.items():
        close(table.loc[name, ["low_kg", "high_kg"]].astype(float), np.percentile(draws, [2.5, 97.5]), rtol=0.02)
    assert 0.025 < (sums["south"] > sums["north"]).mean() < 0.975
    assert table[["rank_low", "rank_high"]].to_numpy().tolist() == [[1, 2], [1, 2]]


def test_a_region_that_emits_nothing_has_an_interval_of_nothing():
    result = toy(totals=totals(emission=10, low=5, high=20), sites=sites(emission=10), **MANY)
    table = gridpcb.regions(result, HALVES)
    close(table[["mass_kg", "low_kg", "high_kg"]], [[10, 5, 20], [0, 0, 0]], rtol=0.01)
    assert table[["rank_low", "rank_high"]].to_numpy().tolist() == [[1, 1], [2, 2]]


def test_a_cells_interval_is_that_of_its_percentiles_and_it_may_be_overtaken_by_one_that_is_not_listed():
    works = sites({"low": 10, "high": 90}, {"lon": 11.5, "emission": 25, "low": 20, "high": 30})
    result = toy(totals=totals(emission=55), sites=works, **MANY)
    top = gridpcb.hotspots(result, top=1).iloc[0]
    close([top.low_kg, top.high_kg], [10, 90], rtol=0.01)
    close([top.low_kg, top.high_kg], [kg(result, name)[0, 0, 0] for name in ("pcb_p025", "pcb_p975")], rtol=1e-6)
    assert (top.rank_low, top.rank_high) == (1, 2)


@pytest.mark.parametrize("group", ["", "one method"])
def test_sites_err_independently_unless_they_name_one_group(group):
    works = sites({}, {"lon": 11.5}, low=10, high=90, error_group=group)
    result = toy(totals=totals(emission=60), sites=works, **MANY)
    random = np.random.default_rng(2)
    first = lognormal(random, 3)
    second = first if group else lognormal(random, 3)
    expected = np.percentile(30 * first + 30 * second, [2.5, 97.5])
    close(gridpcb.hotspots(result, clusters=True)[["low_kg", "high_kg"]], expected, rtol=0.02)
    close(result.intervals[["p025_kg", "p975_kg"]].iloc[0], expected, rtol=0.02)


def test_rows_of_a_register_of_equipment_have_their_own_range_and_group():
    rows = pd.DataFrame({"name": ["a", "b"], "lon": [10.5, 11.5], "lat": 50.5, "mass": 1000, "country": "AT"})
    rows = rows.assign(type="transformer", fluid="Sovtol-10", count=1, low=500, high=2000)

    def spread_of(register):
        keys = {"totals": None, "years": 2020, "boundaries": shapes(AT=(10, 50, 12, 52))}
        result = toy(estimate={"method": "detailed", "equipment": register}, **keys, **MANY)
        south = gridpcb.regions(result, HALVES).iloc[0]
        return np.array([south.low_kg, south.high_kg]) / south.mass_kg

    close(spread_of(rows.assign(error_group="survey")), [0.5, 2], rtol=0.01)
    random = np.random.default_rng(3)
    apart = (lognormal(random, 2) + lognormal(random, 2)) / 2
    close(spread_of(rows), np.percentile(apart, [2.5, 97.5]), rtol=0.02)


def test_a_range_of_a_site_must_hold_its_emission():
    with pytest.raises(InputError, match="outside its own low and high"):
        toy(sites=sites(low=40, high=50))


@pytest.mark.parametrize(
    "summing",
    [
        lambda data: gridpcb.regions(data, HALVES, variable="pcb_p975"),
        lambda data: gridpcb.hotspots(data, "pcb_p975", clusters=True),
        lambda data: gridpcb.hotspots(data, "pcb_p975", share=0.5),
        lambda data: data.gridpcb.by_region(HALVES, variable="pcb_p025"),
        lambda data: data.gridpcb.totals("pcb_p025"),
    ],
)
def test_summing_a_percentile_is_refused(summing):
    data = toy(totals=totals(low=50, high=200), uncertainty=True).dataset
    with pytest.raises(InputError, match="do not add up"):
        summing(data)


def test_a_year_with_no_emission_has_percentiles_of_zero():
    result = toy(totals=totals(low=50, high=200), uncertainty=True, phase_out=2028, years=2030)
    assert not kg(result, "pcb_p975").any()
    assert not said(result, "has no range")
