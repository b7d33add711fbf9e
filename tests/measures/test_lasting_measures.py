"""What a measure removes stays removed, and a measure can name a fuel or any site."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_closed, close, eprtr, kg, said, totals, toy, yearly
from hypothesis import given, settings
from hypothesis import strategies as st

import gridpcb
from gridpcb import InputError
from gridpcb.readers.plants import bundled_plants

POWER = totals(source="1A1a")
CORNERS = [(10.5, 50.5), (11.5, 50.5), (10.5, 51.5), (11.5, 51.5)]
GERMANY = {"totals": totals(country="DE", source="1A1a", pollutant="Hg", emission=1000), "grid": "EPSG:3035:100km"}


def stations(*rows):
    """Plants of one size that share the total, each in a cell of its own."""
    usual = {"source": "1A1a", "capacity": 100}
    places = [{"name": f"plant {k}", "lon": lon, "lat": lat} for k, (lon, lat) in enumerate(CORNERS)]
    return pd.DataFrame([usual | place | row for place, row in zip(places, rows, strict=False)])


def test_a_shut_plant_passes_nothing_on_when_its_listed_year_comes():
    keys = {"totals": POWER, "sites": stations({"closed": 2027}, {}), "years": "2024,2026,2030"}
    close(kg(toy(**keys))[:, 0], [[50, 50], [50, 50], [0, 100]])
    shut = toy(**keys, measure={"cut": 1, "start": 2025, "site": "plant 0"})
    close(kg(shut)[:, 0], [[50, 50], [0, 50], [0, 50]])
    close(shut.measures.avoided_kg, [50, 50])
    assert_closed(shut.budget)


def test_nor_does_the_last_plant_pass_its_mass_to_the_people():
    kiln = stations({"closed": 2027, "source": "2A1"})
    shut = toy(totals=totals(source="2A1"), sites=kiln, years=2030, measure={"cut": 0.8, "site": "plant 0"})
    close(kg(shut), [[2, 4], [6, 8]])


def test_a_given_total_that_falls_with_the_closure_is_not_cut_twice():
    given_totals = totals({}, {"year": 2021, "emission": 50}, source="1A1a")
    shut = toy(totals=given_totals, sites=stations({"closed": 2020}, {}), measure={"cut": 1, "site": "plant 0"})
    close(yearly(shut), [50, 50])


lives = st.fixed_dictionaries(
    {
        "capacity": st.integers(1, 500),
        "opened": st.sampled_from([np.nan, np.nan, 2022, 2025]),
        "closed": st.sampled_from([np.nan, 2025, 2026, 2028]),
    }
)


@settings(max_examples=12)
@given(
    others=st.lists(lives, min_size=1, max_size=3),
    last_year=st.integers(2023, 2029),
    cut=st.sampled_from([0.3, 1]),
    rate=st.sampled_from([0, 5]),
)
def test_a_cut_raises_no_year_and_a_shut_plant_feeds_no_other(others, last_year, cut, rate):
    keys = {"totals": POWER, "sites": stations({"closed": last_year}, *others), "decline": f"rate:{rate}%"}
    measure = {"cut": cut, "start": 2023, "site": "plant 0"}
    baseline = kg(toy(**keys, years="2023:2030"))
    result = toy(**keys, years="2023:2030", measure=measure)
    assert (kg(result) <= baseline * (1 + 1e-9)).all()

    trend = (1 - rate / 100) ** np.arange(8)
    avoided = (baseline.sum(axis=(1, 2)) - yearly(result)) / trend
    assert (np.diff(avoided) >= -1e-9).all(), "removed mass came back"
    np.testing.assert_allclose(kg(toy(**keys, years=2030, measure=measure))[0], kg(result)[-1], atol=1e-9)


def test_a_measure_takes_the_fuel_of_a_users_plants_even_where_it_is_no_weight():
    plants = stations({"fuel": "Lignite"}, {"fuel": "hard coal"}, {"fuel": "natural gas"}, {"fuel": ""})
    result = toy(totals=POWER, sites=plants, measure={"cut": 1, "fuel": "coal"})
    close(kg(result), [[0, 0], [25, 25]])
    assert said(result, "fuel of these power stations is not known", "plant 3", "25 kg")


def test_a_fuel_that_is_none_is_refused():
    with pytest.raises(InputError, match="lignite"):
        toy(totals=POWER, sites=stations({}), measure={"cut": 1, "fuel": "cheese"})


def test_a_coal_exit_is_one_block_and_lasts():
    result = gridpcb.run(**GERMANY, years="2025,2040", measure={"cut": 1, "start": 2025, "fuel": "coal"}, cache=False)
    first, last = yearly(result, "hg")
    assert 50 < last <= first * (1 + 1e-9) < 100  # the diffuse 5 % stay
    assert not result.sites.query("year == 2025").fuel.isin(["lignite", "hard-coal"]).any()


def test_a_power_station_of_the_register_burns_what_the_bundled_plant_beside_it_does():
    neurath = bundled_plants().set_index("id").loc["DE-neurath-lignite"]
    register = eprtr({"lon": neurath.lon + 0.005, "lat": neurath.lat}, activity="1(c)", pollutant="Hg", emission=1000)
    result = gridpcb.run(**GERMANY, sites=register, measure={"cut": 0.5, "fuel": "lignite"}, cache=False)
    close(yearly(result, "hg"), 500)


def test_every_bundled_plant_has_an_identifier_of_its_own():
    assert bundled_plants().id.is_unique


def test_a_measure_can_name_one_of_two_namesakes_by_the_identifier_in_the_table_of_sites():
    keys = {"totals": POWER, "sites": stations({"name": "Works"}, {"name": "Works"})}
    first = toy(**keys).sites.id[0]
    assert first == "Works@10.5/50.5"
    close(kg(toy(**keys, measure={"cut": 1, "site": first})), [[0, 50], [0, 0]])


@pytest.mark.parametrize("narrowing", [{"within": "10,50,11,51"}, {"site": "plant 0"}, {"source": "1A1a"}])
def test_a_valid_measure_with_nothing_left_to_cut_is_no_error(narrowing):
    result = toy(totals=POWER, sites=stations({}), phase_out=2028, years=2030, measure={"cut": 0.5} | narrowing)
    assert not kg(result).any()
    assert said(result, "changes nothing")
