"""Placement by sector with the EEA's totals and E-PRTR."""

import pytest
from helpers import EEA, assert_closed, close, said, shared

import gridpcb

REGISTER = "data/reference/eprtr-air.csv.gz"
LINZ = {"lon": 14.35, "lat": 48.25}


@pytest.fixture(scope="module")
def alps():
    keys = {"countries": "AT,CH", "years": "2005:2025", "grid": "lonlat:5,45,18,50,0.1", "cache": False}
    return gridpcb.run(totals=shared(EEA), sites=shared(REGISTER), **keys)


def test_budgets_close_and_keep_the_reported_totals(alps):
    assert_closed(alps.budget)
    close(alps.budget.query("year == 2019 and pollutant == 'PCB'").total_kg.sum(), 34.813903 + 443.881912, rtol=1e-7)


def test_austrias_top_pcb_cell_is_a_steelworks(alps):
    top = gridpcb.hotspots(alps, "pcb", year=2019).query("country == 'AT'").iloc[0]
    close([top.lon, top.lat], list(LINZ.values()))
    assert top.sites.startswith("voestalpine Stahl GmbH (allocated)")


def test_the_mercury_of_linz_stays_within_a_factor_of_five(alps):
    linz = alps.dataset.gridpcb.mass("hg").sel(**LINZ, method="nearest").values
    assert linz.max() < 5 * linz.min()


def test_swiss_sites_go_on_after_their_register_and_stay_out_of_2k(alps):
    swiss = alps.budget.query("country == 'CH'")
    by_year = swiss.query("pollutant == 'Hg'").groupby("year").sites_kg.sum()
    assert by_year[2019] > 100
    close(by_year[2025], by_year[2019])
    assert not swiss.query("source == '2K'").sites_kg.any()
    assert said(alps, "One landfill", "(CH)")
