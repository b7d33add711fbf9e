"""Within the error of the bundled outlines, a place belongs to the country that the run has totals for."""

import geopandas as gpd
import shapely
from helpers import close, landfills, said, sites, totals

import gridpcb

ERL = {"lon": 12.175, "lat": 47.69}  # a village in Tyrol, on the Inn
PINSWANG = [(10.66, 47.54), (10.69, 47.557), (10.74, 47.556), (10.74, 47.54), (10.71, 47.54), (10.67, 47.528)]
ROSENHEIM = {"lon": 12.12, "lat": 47.86}  # 15 km into Bavaria
KEYS = {"grid": "lonlat:10,47,13,48,0.1", "cache": False}


def test_a_landfill_in_a_border_village_gets_its_share():
    tips = landfills(ERL | {"capacity": 9}, {"lon": 11.4, "lat": 47.26, "capacity": 1}, ROSENHEIM | {"capacity": 5})
    result = gridpcb.run(totals=totals(country="AT", source="5A"), sites=tips, countries="AT", **KEYS)
    assert dict(zip(result.sites.name, result.sites.kg.round(6), strict=True)) == {"tip 1": 90, "tip 2": 10}
    assert said(result, "just beyond our outline", "tip 1")
    assert said(result, "outside the chosen countries", "tip 3")


def test_with_totals_for_both_countries_the_outline_decides():
    result = gridpcb.run(totals=totals({"country": "AT"}, {"country": "DE"}), sites=sites(ERL), **KEYS)
    assert list(result.sites.country) == ["DE"]


def test_a_border_municipality_holds_its_sites_and_a_town_abroad_stays_abroad():
    result = gridpcb.run(totals=totals(country="AT", emission=30), sites=sites(lon=10.68, lat=47.545), **KEYS)
    village = shapely.Polygon(PINSWANG)
    abroad = shapely.Polygon([(lon, lat + 0.2) for lon, lat in PINSWANG])
    regions = gpd.GeoDataFrame({"name": ["village", "abroad"]}, geometry=[village, abroad], crs=4326)
    table = gridpcb.regions(result, regions)
    assert list(table.country) == ["AT", "DE"]
    close(table.mass_kg, [30, 0])


def test_no_village_of_burgenland_is_a_city():
    """The census of 2021 gives the cell of Eisenzicken and Oberwart 0.12 % of Austria's people."""
    result = gridpcb.run(totals=totals(country="AT"), grid="lonlat:16.2,47.2,16.3,47.3,0.1", cache=False)
    assert 0.08 < result.budget.area_kg[0] < 0.16
