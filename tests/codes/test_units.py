"""Every unit's factor. The pound, the foot and the mile are those of the international agreement of 1959."""

import pandas as pd
import pytest
from helpers import close, kg, totals, toy, yearly

from gridpcb.codes import units
from gridpcb.readers.netcdf import metres_in
from gridpcb.readers.rasters import km2_per_unit

POUND = 453.59237  # g
FOOT = 12 * 0.0254  # m
GRAMS_IN = {
    1e-12: ["pg"],
    1e-9: ["ng"],
    1e-6: ["ug", "\N{MICRO SIGN}g", "\N{GREEK SMALL LETTER MU}g", "microgram"],
    1e-3: ["mg", "milligram"],
    1: ["g", "gram", "gramme"],
    1e3: ["kg", "kgs", "kilogram", "kilogramme", "kilo"],
    1e6: ["t", "Mg", "megagram", "tonne", "metric ton", "metric tonne"],
    1e9: ["kt", "Gg", "gg", "kilotonne", "ktonne", "gigagram"],
    1e12: ["Tg"],
    POUND: ["lb", "lbs", "pound"],
    2000 * POUND: ["short ton"],
}
SECONDS_IN = {"s": 1, "h": 60 * 60, "hour": 60 * 60, "d": 24 * 60 * 60, "day": 24 * 60 * 60}
SECONDS_IN |= dict.fromkeys(["yr", "y", "a", "year"], 366 * 24 * 60 * 60)  # 2020
M2_IN = {"m2": 1, "km2": 1000 * 1000, "cm2": 0.01 * 0.01, "ha": 100 * 100}


def test_no_unit_is_left_without_a_test():
    tested = {name for names in GRAMS_IN.values() for name in names}
    assert {*units._SYMBOLS, *units._ANY_CASE, *units._WORDS} <= tested
    assert set(units._SECONDS) == set(SECONDS_IN) and set(units._SQUARE_METRES) == {*M2_IN, "cell"}


def test_every_unit_of_mass_in_a_table():
    grams = {name: value for value, names in GRAMS_IN.items() for name in names}
    rows = [{"source": f"kiln {number}", "unit": name} for number, name in enumerate(grams)]
    budget = toy(totals=totals(*rows, emission=3)).budget.set_index("source")
    close(budget.total_kg[[row["source"] for row in rows]], [3 * value / 1000 for value in grams.values()], rtol=1e-13)


def test_every_unit_of_area_and_time_in_a_conversion():
    data = toy().dataset.compute()
    for name, seconds in SECONDS_IN.items():
        close(data.gridpcb.convert("pcb", f"kg m-2 {name}-1"), data.pcb * seconds, rtol=1e-13)
    for name, m2 in M2_IN.items():
        close(data.gridpcb.convert("pcb", f"kg/{name}/s"), data.pcb * m2, rtol=1e-13)


@pytest.mark.parametrize(
    ("name", "m2"), [*M2_IN.items(), ("mi2", (5280 * FOOT) ** 2), ("acre", 43_560 * FOOT**2), ("100 m2", 100)]
)
def test_every_unit_of_area_in_a_raster(name, m2):
    close(km2_per_unit(f"people/{name}"), m2 / 1e6, rtol=1e-13)


@pytest.mark.parametrize(("name", "metres"), [("m", 1), ("km", 1000), ("ft", FOOT), ("US_survey_foot", 12 / 39.37)])
def test_every_unit_of_length_on_an_axis(name, metres):
    close(metres_in(name), metres, rtol=1e-13)


@pytest.mark.parametrize(("name", "metres"), [("m", 1), ("metres", 1), ("meters", 1), ("ft", FOOT), ("feet", FOOT)])
def test_every_unit_of_a_stacks_height(name, metres):
    """Two stacks stand a millimetre below and above the top of the first level."""
    stacks = {
        "name": ["low", "high"],
        "emission": [30, 70],
        f"stack height ({name})": [99.999 / metres, 100.001 / metres],
    }
    sites = pd.DataFrame(stacks).assign(lon=10.5, lat=50.5, source="1A1a", pollutant="PCB", unit="kg")
    result = toy(totals=totals(source="1A1a"), sites=sites, heights="tno", levels=[100, 2000])
    close(result.dataset.gridpcb.mass("pcb").sum(["time", "lat", "lon"]), [30, 70])


def test_every_unit_of_capacity():
    plants = {"lon": [10.5, 11.5, 10.5], "lat": [50.5, 50.5, 51.5], "capacity": [2e5, 300, 0.5]}
    sites = pd.DataFrame(plants).assign(name=list("abc"), unit=["kW", "MW", "GW"], source="kilns")
    result = toy(totals=totals(source="kilns"), sites=sites)
    close(kg(result), [[20, 30], [50, 0]])
    close(yearly(result), 100)
