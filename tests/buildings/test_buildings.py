"""The models of Guo et al. 2011, against that report's tables."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, close, kg, said, toy, yearly
from scipy.integrate import simpson
from scipy.linalg import expm

import gridpcb
from gridpcb import GridpcbWarning, InputError, buildings
from gridpcb.buildings.mass_transfer import Slab


def test_the_caulk_correlations():
    close(
        [buildings.caulk_xe(5000, 52), buildings.caulk_pn(5000, 52)], [1340, 1130], rtol=0.01
    )  # the report rounds ln N to 5.42
    close(buildings.caulk_xe(100, 187), 1805 * 2.79e-6 * 100)
    assert buildings.caulk_emission(100, 52) == buildings.caulk_xe(100, 52)
    assert buildings.caulk_emission(100, 187) == buildings.caulk_pn(100, 187)
    with pytest.raises(InputError, match="vapour_pressure"):
        buildings.caulk_pn(100, 153)


def test_aroclor_1254():
    # Table 4.10, field samples; the report's own mean error is 32 %.
    measured = {96100: 6235, 74300: 4995, 42600: 1900, 93300: 5260, 136000: 6820, 103000: 6450}
    close([buildings.caulk_aroclor_1254(content) for content in measured], list(measured.values()), rtol=0.35)
    # Tables 4.1 and 5.2, samples CK-10 and CK-09. The weight fractions come from CK-02.
    close(buildings.aroclor_from_congeners({52: 4850, 101: 9240, 110: 9505, 118: 7710, 105: 3170}), 136_000, rtol=0.005)
    close(buildings.aroclor_from_congeners({52: 269, 101: 4570, 110: 7330, 118: 7330, 105: 3180}), 93_300, rtol=0.005)


@pytest.mark.parametrize(("sample", "least", "most"), [("CK-11", 5.4, 9), ("CK-13", 3, 4)])
def test_ten_kelvin(sample, least, most):
    for congener in (52, 66, 101, 110, 118):
        assert least <= buildings.caulk_temperature_factor(32, congener, sample) <= most


def test_ballasts_and_room_air():
    close(buildings.ballast_intact(91_400, 18, 23.1, "BL-02"), 0.0093, rtol=0.01)
    close([buildings.ballast_burst(1)[18], buildings.ballast_burst(12)[0]], [40.6, 1730 + 2 * 68.3])
    close(
        [buildings.room_concentration(300, [1340, 60], [0.5, 1]), buildings.room_concentration(100, [2, 3])],
        [730 / 300, 0.05],
    )


def test_outside_the_measured_range_warns():
    for call in (
        lambda: buildings.caulk_xe(9e4, 52),
        lambda: buildings.ballast_intact(celsius=5),
        lambda: buildings.caulk_temperature_factor(0),
    ):
        with pytest.warns(GridpcbWarning, match="measured range"):
            call()


def test_table_c1_and_fifty_years():
    close(
        [buildings.partition_coefficient(n) for n in (52, 77, 154, 187)], [6.53e6, 4.13e7, 4.29e7, 1.49e8], rtol=0.005
    )
    close([buildings.diffusion_coefficient(n) for n in (77, 154, 187)], [2.25e-11, 5.52e-12, 3.02e-12], rtol=0.005)
    assert [round(float(buildings.caulk_ageing(n).emitted(50)), 2) for n in (52, 187)] == [0.35, 0.13]


SLABS = [buildings.caulk_ageing(52), Slab(0.002, 1e-10, 1e6, room_depth=500, air_flow=0.05)]


@pytest.mark.parametrize("slab", SLABS)
def test_the_slab_conserves_mass(slab):
    years = np.geomspace(0.01, 50, 801)
    vented = simpson(slab.airborne(years) * slab.air_flow / slab.room_depth, x=years * 8766)
    left = slab.remaining(years[[0, -1]]) + slab.airborne(years[[0, -1]])
    close(left[1] + vented, left[0], rtol=1e-6)


@pytest.mark.parametrize("slab", SLABS)
def test_the_slab_agrees_with_finite_differences(slab):
    """Layers from the sealed back to the face, then the room's air as one more cell in equilibrium with the face."""
    count = 300
    dx = slab.thickness / count
    conductance = slab.diffusion / dx * np.r_[np.ones(count - 1), 2]
    flow = np.diag(conductance, 1) + np.diag(conductance, -1) - np.diag(np.r_[conductance, 0] + np.r_[0, conductance])
    flow[-1, -1] -= slab.air_flow / slab.partition
    capacity = np.r_[np.full(count, dx), slab.room_depth / slab.partition]
    for years in (2, 10):
        state = expm(flow / capacity[:, None] * years * 8766) @ np.r_[np.ones(count), 0]
        close(slab.emitted(years), 1 - state[:-1].mean(), rtol=1e-3)
        close(slab.airborne(years), state[-1] * capacity[-1] / slab.thickness, rtol=2e-3)


def test_a_spill_peaks_near_the_reported_value_and_conserves_mass():
    assert 11.6 / 2 < buildings.spill_evaporation(np.arange(48.0)).total.max() < 11.6 * 2
    hours = np.linspace(0, 400, 8001)
    close(simpson(buildings.spill_evaporation(hours, grams=0.01).total * 230 * 0.5, x=hours), 10_000, rtol=0.01)


def table(*rows):
    return pd.DataFrame(
        [{"country": "A", "type": "caulk", "area": 10, "content": 1000, "year": 2021} | row for row in rows]
    )


def test_buildings_keep_their_own_mix_on_the_map():
    rows = table({"congener": 52, "lon": 11.5, "lat": 51.5}, {"congener": 101})
    result = toy(totals=None, estimate={"method": "buildings", "buildings": rows}, species="52,101")
    close(kg(result, "pcb52"), [[0, 0], [0, 268 * 10 * 8760 / 1e9]], rtol=1e-9)
    close(kg(result, "pcb101"), np.array([[0.1, 0.2], [0.3, 0.4]]) * 55.7 * 10 * 8760 / 1e9)


def test_ageing_is_the_decline_and_the_stock_is_the_limit():
    block = {"method": "buildings", "buildings": table({"congener": 105, "built": 1981})}
    aged = yearly(toy(totals=None, estimate=block, years="2021,2041"))
    close(aged[1] / aged[0], (40.5 / 60.5) ** 0.5, rtol=1e-3)
    result = toy(totals=None, estimate=block | {"buildings": table({"congener": 52})}, years="2021:2040")
    close(yearly(result).sum(), 10 * 0.01 * 1500 * 1e-3)  # m2 x m x kg/m3 x 1000 ug/g
    assert said(result, "run out")


def test_the_example_table(tmp_path):
    totals, sites = gridpcb.estimate(
        "buildings", buildings=ROOT / "examples" / "buildings.csv", with_sites=True, output=tmp_path / "t.csv"
    )
    close(sites.emission[0], (0.268 * 2500 + 0.0557 * 5000) * 12 * 8784 / 1e9)
    close(totals.emission.sum() - sites.emission.sum(), 25 * (1730 + 38 * 68.3) / 1e9, rtol=1e-6)
    result = gridpcb.run(totals=tmp_path / "t.csv", sites=tmp_path / "t-sites.csv", species="101")
    close(yearly(result, "pcb101"), 0.0557 * (5000 * 12 + 50_000 * 0.0662 * 30) * 8784 / 1e9, rtol=1e-6)


def surveyed(*rows, **options):
    """Each row is laid over 1 m2 of caulk with 5 % of Aroclor 1254, which emits 3,000 ug/h in 2019."""
    usual = {"country": "AT", "name": "school", "type": "caulk", "area": 1, "content": 50_000, "year": 2019}
    return gridpcb.estimate("buildings", buildings=pd.DataFrame([usual | row for row in rows]), **options)


@pytest.mark.parametrize(("thickness", "years"), [(0.001, "1960,2019"), (0.001, "1990,2019"), (0.00001, "2019")])
def test_caulk_never_lost_more_than_it_weighs(thickness, years):
    with pytest.raises(InputError, match=r"school: .* than it weighs"):
        surveyed({"built": 1960, "thickness": thickness}, years=years)


def test_thin_caulk_still_has_the_year_of_its_survey():
    close(surveyed({"built": 1960, "thickness": 0.001}).emission, 3000 * 8760 / 1e9)


def test_two_surveys_of_one_building_are_pointed_out():
    with pytest.warns(GridpcbWarning, match="surveyed in several years.*school"):
        surveyed({}, {"year": 2018})


def test_negative_hours_and_pressures_are_refused():
    with pytest.raises(InputError, match="before its burst"):
        buildings.ballast_burst(-1)
    with pytest.raises(InputError, match="impossible"):
        buildings.caulk_pn(10, 52, -1)
