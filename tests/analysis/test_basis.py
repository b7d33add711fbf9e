"""Every table says whether a site's figure was reported, scaled, estimated or allocated."""

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from helpers import close, command, eprtr, shapes, sites, totals, toy

import gridpcb

ALL = gpd.GeoDataFrame({"name": ["all"]}, geometry=[shapely.box(10, 50, 12, 52)], crs=4326)


@pytest.fixture
def scaled(tmp_path):
    """A works that reported 794 kg in a country that reported 478."""
    toy(totals=totals(source="2C1", emission=478), sites=eprtr(id="AT-1", emission=794), output=tmp_path / "out.nc")
    return tmp_path / "out.nc"


def test_the_table_of_sites_keeps_identifier_sector_and_own_figure(scaled):
    site = gridpcb.open(scaled).gridpcb.sites.iloc[0]
    assert (site.id, site.sector, site.activity, site.basis) == ("AT-1", "B_Industry", "2(b)", "scaled")
    close([site.kg, site.reported_kg], [478, 794])


def test_a_scaled_figure_says_what_it_was_scaled_from(scaled):
    assert gridpcb.hotspots(scaled).sites[0] == "works (scaled from 794 kg)"
    assert gridpcb.explain(scaled, 10.5, 50.5)[["basis", "reported_kg"]].to_numpy().tolist() == [["scaled", 794]]
    close(gridpcb.regions(scaled, ALL)[["reported_kg", "scaled_kg"]], [0, 478])
    assert "from 794 kg" in command("explain", scaled, 10.5, 50.5).stdout
    assert (
        "was scaled from what sites reported" in gridpcb.report(scaled, output=scaled.with_suffix(".html")).read_text()
    )


def test_a_report_that_a_measure_has_cut_is_no_longer_the_sites_own():
    site = toy(sites=sites(), measure={"cut": 0.5}).sites.iloc[0]
    assert (site.basis, site.how) == ("scaled", "changed by a measure")
    close([site.kg, site.reported_kg], [15, 30])


@pytest.mark.parametrize("is_stored", [False, True])
def test_a_figure_from_an_emission_factor_is_estimated(is_stored, tmp_path):
    row = {"name": "Station", "country": "AT", "lon": 10.5, "lat": 50.5, "type": "transformer", "mass": 1000}
    pd.DataFrame([row | {"fluid": "Sovtol-10"}]).to_csv(tmp_path / "equipment.csv", index=False)
    keys = {"totals": None, "estimate": {"method": "detailed", "equipment": tmp_path / "equipment.csv"}}
    if is_stored:
        gridpcb.estimate("detailed", equipment=tmp_path / "equipment.csv", years=2020, output=tmp_path / "at.csv")
        keys = {"totals": tmp_path / "at.csv", "sites": tmp_path / "at-sites.csv"}
    result = toy(**keys, years=2020, boundaries=shapes(AT=(10, 50, 12, 52)))
    assert list(result.sites.basis) == ["estimated"] and result.sites.reported_kg.isna().all()
    assert gridpcb.hotspots(result).sites[0] == "Station (estimated)"
    close(result.placement.reported_kg, 0)
    close(result.placement.estimated_kg, result.budget.total_kg)
    assert not [text for text in result.warnings if "leak_kg" in text]
