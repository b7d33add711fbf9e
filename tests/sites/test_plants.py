"""The bundled power plants and incinerators."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_closed, close, eprtr, kg, said, shapes, totals, toy

import gridpcb
from gridpcb.pipeline import inputs
from gridpcb.readers.plants import bundled_plants

PEOPLE = np.array([[0.1, 0.2], [0.3, 0.4]])


@pytest.fixture
def listing(monkeypatch):
    """Put made-up plants in place of the bundled ones. Each is laid over 500 MW of hard coal in the south-west cell."""

    def install(*rows):
        usual = {"name": "plant", "country": "DE", "lon": 10.5, "lat": 50.5, "fuel": "hard-coal", "megawatts": 500.0}
        table = pd.DataFrame([usual | {"opened": np.nan, "closed": np.nan} | row for row in rows])
        table["id"] = "plant-" + table.index.astype(str)
        monkeypatch.setattr(inputs, "bundled_plants", lambda: table)

    return install


def power(**options):
    return toy(**{"totals": totals(source="1A1a")} | options)


@pytest.mark.parametrize("source", ["1A1a", "A_PublicPower"])
def test_plants_count_by_fuel_and_capacity(listing, source):
    listing({}, {"lon": 11.5, "fuel": "lignite"}, {"lat": 51.5, "megawatts": 1000})
    weights = np.array([[1, 3], [2**1.2, 0]])
    result = power(totals=totals(source=source))
    close(kg(result), 95 * weights / weights.sum() + 5 * PEOPLE)
    assert result.budget.sites_kg[0] == 0 and set(result.dataset.gridpcb.sites.basis) == {"allocated"}
    close(kg(power(placement="population")), 100 * PEOPLE)


def test_a_plant_takes_mass_only_while_it_is_open(listing):
    listing({"closed": 2020}, {"lon": 11.5, "opened": 2020})
    close(kg(power(years="2019:2021"))[:, 0], [[95, 0], [47.5, 47.5], [0, 95]] + 5 * PEOPLE[0])


def test_a_few_small_boilers_do_not_take_a_national_total(listing):
    listing({"fuel": "biomass", "megawatts": 50})  # 15 of the 250 MW that would be enough
    result = power()
    close(result.placement.allocated_kg, 95 * 15 / 250)
    assert "thin" in result.budget.note[0] and said(result, "too few", "A 1A1a")


def test_the_list_takes_less_of_years_long_past(listing):
    listing({})
    result = power(years="1990,2010")
    close(result.placement.allocated_kg, [95 * 0.6, 95])
    assert "closed long ago" in result.budget.note[0]


def test_incineration_goes_to_incinerators_alone(listing):
    listing({}, {"lon": 11.5, "fuel": "waste", "megawatts": 60})
    close(kg(power(totals=totals(source="5C1a"))), [[0, 95], [0, 0]] + 5 * PEOPLE)
    close(kg(power(totals=totals(source="J_Waste"))), [[0, 47.5], [0, 0]] + 52.5 * PEOPLE)


def test_the_users_register_comes_before_the_list(listing):
    listing({})
    result = power(sites=eprtr(activity="1(c)", pollutant="SOx", lon=11.5))
    close(kg(result), [[0, 95], [0, 0]] + 5 * PEOPLE)
    assert said(result, "lacks most of the bundled plants")
    assert not said(power(sites=eprtr(activity="1(c)", pollutant="SOx")), "lacks most")


def test_what_closed_facilities_pass_on_goes_to_the_list(listing):
    listing({})
    register = eprtr(
        {"activity": "1(c)", "year": 2016, "lon": 11.5}, {"name": "farm", "activity": "7(a)"}, pollutant="SOx"
    )
    close(kg(power(sites=register, years=2018)), [[95 * 3 / 4, 95 / 4], [0, 0]] + 5 * PEOPLE)


def test_a_plant_beyond_the_grid_is_outside_unless_the_total_ends_there(listing):
    listing({}, {"lon": 11.5})
    close(power(grid="lonlat:10,50,11,52,1").budget.outside_kg, 47.5 + 3)
    close(kg(power(grid="lonlat:10,50,11,52,1", inside_grid="A")), [95 + 1.25, 3.75])


def test_a_country_has_its_own_plants_within_its_shape(listing):
    listing({}, {"lon": 11.5, "country": "CZ"}, {"lon": 20})
    result = power(totals=totals(source="1A1a", country="DE"), boundaries=shapes(DE=(10, 50, 12, 52)))
    close(kg(result), [[95, 0], [0, 0]] + 5 * PEOPLE)


def test_the_bundled_list():
    plants = bundled_plants()
    assert 2300 < len(plants) < 2500 and plants.megawatts.min() >= 5
    largest = plants.loc[plants[plants.fuel == "lignite"].megawatts.idxmax()]
    close([largest.lon, largest.lat], [19.33, 51.27], rtol=1e-3)  # Belchatow, Europe's largest lignite plant


def test_polands_power_is_at_its_plants_and_estonias_and_turkeys_are_not():
    inventory = totals(*({"country": code} for code in ("PL", "EE", "TR")), source="1A1a", pollutant="Hg", year=2019)
    result = gridpcb.run(totals=inventory)
    assert_closed(result.budget)
    allocated = result.placement.set_index("country").allocated_kg
    assert allocated["PL"] == pytest.approx(95) and allocated["EE"] < 25 and allocated["TR"] == 0
    top = gridpcb.hotspots(result, top=1).iloc[0]
    close([top.lon, top.lat], [19.35, 51.25])
