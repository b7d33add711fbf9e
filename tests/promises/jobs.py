"""Small jobs that between them use most of each release. Every input is made up, and a job is never edited.

Each takes a scratch folder and ``run``, which is ``gridpcb.run`` with the keys that restore the release's defaults.
"""

import io

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr

import gridpcb
from gridpcb import buildings

JOBS = {}


def job(function):
    JOBS[function.__name__] = function
    return function


def table(text):
    lines = [line.strip() for line in text.strip().splitlines()]
    return pd.read_csv(io.StringIO("\n".join(lines)), keep_default_na=False, dtype=str)


def raster(values):
    """Pixels of half a degree from 10 E, 50 N."""
    values = np.asarray(values, dtype=float)
    lat = 50.25 + 0.5 * np.arange(values.shape[0])
    lon = 10.25 + 0.5 * np.arange(values.shape[1])
    return xr.DataArray(values, {"lat": lat, "lon": lon})


def world(**keys):
    """Two countries with a slanting border. The east of CH lies beyond the grid."""
    west = shapely.Polygon([(10, 50), (11.3, 50), (12.2, 52), (10, 52)])
    east = shapely.box(10, 50, 14, 52).difference(west)
    return {
        "boundaries": gpd.GeoDataFrame({"country": ["AT", "CH"]}, geometry=[west, east], crs=4326),
        "population": raster(np.arange(32).reshape(4, 8) * 7 % 11),
        "grid": "lonlat:10,50,13,52,1",
        "totals": table(INVENTORY),
        "cache": False,
    } | keys


INVENTORY = """
    country,year,source,pollutant,emission,unit,low,high
    AT,2010,2K,PCB,80,kg,40,200
    AT,2015,2K,PCB,70,kg,30,150
    AT,2018,2K,PCB,50,kg,20,120
    AT,2010,2C1,PCB,30,kg,,
    AT,2015,2C1,PCB,20,kg,,
    AT,2018,2C1,PCB,25,kg,,
    AT,2018,5A,PCB,4,kg,,
    AT,2018,1A3bi,PCB,NE,kg,,
    AT,2018,NATIONAL TOTAL,PCB,81,kg,,
    AT,2018,11A,PCB,500,kg,,
    AT,2015,1A1a,Hg,0.2,t,,
    AT,2018,1A1a,Hg,0.15,t,,
    AT,2018,1A4bi,Hg,NO,t,,
    CH,2015,2K,PCB,300,kg,100,900
    CH,2018,2K,PCB,240,kg,80,700
    CH,2018,5A,Hg,12000,g,,
    CH,2018,2A1,Hg,90,kg,,
"""
NAMED = """
    country,year,source,pollutant,emission,unit,made
    AT,2000,capacitors,PCB,100,kg,1975:3 1980:1
    AT,2000,transformers,PCB,20,kg,
    AT,2000,landfill,Hg,40,kg,
    CH,2000,,PCB,60,kg,
"""
SITES = """
    name,lon,lat,country,year,source,pollutant,emission,unit,capacity,opened,closed,profile
    Steel,10.6,50.4,,2015,2C1,PCB,8,kg,,,,
    Steel,10.6,50.4,,2018,2C1,PCB,40,kg,,,,
    Works,10.2,51.4,,2018,B_Industry,PCB,5,kg,,,,transformer
    Yard,11.1,51.6,,2018,,PCB,3,kg,,,,
    Power,10.9,51.1,,2018,1A1a,Hg,200,kg,,,,
    Lost,0,0,AT,2018,2K,PCB,2,kg,,,,
    Kiln,13.5,51,,2018,2A1,Hg,30,kg,,,,
    Big tip,12.5,50.5,,,landfill,,,,300,,2019,
    Small tip,12.6,51.5,,,landfill,,,,100,2016,,
    West tip,10.3,50.3,,,landfill,,,,,,,
    East tip,11.2,50.9,,,landfill,,,,,,,
"""
REGISTER = """
    Country,Year,FacilityInspireID,FacilityName,Longitude,Latitude,EPRTRAnnexIMainActivityCode,Air,Pollutant,Emissions
    Austria,2015,1,Steel,10.6,50.4,2(b),1,Polychlorinated biphenyls (PCBs),6
    Austria,2018,1,Steel,10.6,50.4,2(b),1,Polychlorinated biphenyls (PCBs),9
    Austria,2015,2,Power,10.9,51.1,1(c),1,Mercury and compounds (as Hg),50
    Austria,2018,2,Power,10.9,51.1,1(c),1,Nitrogen oxides (NOX),500000
    Austria,2018,2,Power,10.9,51.1,1(c),0,Mercury and compounds (as Hg),7
    Switzerland,2015,3,Kiln,12.5,51.2,3(c)(i),1,Mercury and compounds (as Hg),20
    Switzerland,2018,4,Mill,12.4,50.2,2(b),1,Polychlorinated biphenyls (PCBs),11
    Switzerland,2015,5,Tip,12.8,51.8,5(d),1,Methane (CH4),900000
"""
EQUIPMENT = """
    name,country,lon,lat,type,count,fluid,mass,made,state
    Station,AT,10.6,51.4,transformer,12,Sovtol-10,1800,1979,operating
    Works,AT,10.2,50.4,capacitor,2400,TCB,19,1988,damaged
    Others,AT,,,ballast,15000,,,,reserve
"""
BUILDINGS = """
    name,country,lon,lat,type,congener,area,content,count,hours,built,year,temperature
    School,CH,12.5,50.4,caulk,52,12,2500,,,1968,2000,25
    Offices,CH,12.4,51.5,caulk,Aroclor 1254,30,50000,,,1972,2000,
    Offices,CH,12.4,51.5,ballast,,,,400,,1972,2000,
    Others,CH,,,burst,,,,25,48,,2000,
"""
AUDIT = """
    country,product,mass,unit,items,landfill_rate,breakage_rate,recycling_kg
    AT,batteries,0.5,g,200000,0.05,0.1,2
    AT,lighting,10,mg,3000000,0.05,0.2,0
"""


@job
def bundled_data(folder, run):
    return run(years="1990,2020", countries="LU,BE", grid="emep-50km", decline="rate:3%", cache=False)


@job
def bundled_data_and_an_inventory(folder, run):
    totals = table(INVENTORY).query("year == '2018'")
    return run(totals=totals, grid="lonlat:5,45,18,50,0.5", cache=False)


@job
def years_between_and_beyond(folder, run):
    return run(**world(years="2008,2012,2018,2022", inside_grid="CH"))


@job
def declines(folder, run):
    curve = folder / "curve.csv"
    curve.write_text("year,factor,source\n2018,2,2A1\n2024,1,2A1\n")
    rules = [
        {"rule": "rate:5%"},
        {"rule": "trend:5", "source": "2K", "country": "AT"},
        {"rule": "trend", "source": "2K"},
        {"rule": "half-life:4", "pollutant": "Hg"},
        {"rule": "linear:2030", "source": "J_Waste"},
        {"rule": "none", "source": "2C1", "phase_out": 2026},
        {"rule": f"table:{curve}", "country": "CH"},
    ]
    return run(**world(years="2018:2030:4", decline=rules))


@job
def stock(folder, run):
    return run(**world(totals=table(NAMED), years="2000:2020:5", decline="stock:18-32", phase_out=2020))


@job
def sites(folder, run):
    keys = world(sites=table(SITES), years="2014,2016,2018,2021", decline="rate:4%")
    return {
        "scaled": run(**keys),
        "kept": run(**keys, sites_exceed="keep", coverage=0.6, aftercare_years=2),
        "named": run(**keys | {"totals": table(NAMED), "sectors": {"capacitors": "2K"}}),
    }


@job
def a_register(folder, run):
    return run(**world(sites=table(REGISTER), years="2014:2020:2"))


@job
def mapped_columns(folder, run):
    path = folder / "plants.csv"
    path.write_bytes("Anlage;Ost;Nord;Menge\nSüd;610000;5590000;1.234,5\n".encode("cp1252"))
    columns = {"name": "Anlage", "x": "Ost", "y": "Nord", "emission": "Menge"}
    values = {"pollutant": "Hg", "unit": "g", "source": "1A1a"}
    keys = {"sites_columns": columns, "sites_values": values, "sites_crs": "EPSG:25832", "encoding": "cp1252"}
    return run(**world(sites=path, years=2018, pollutants="Hg", **keys))


@job
def proxies_and_densities(folder, run):
    proxy = {"raster": raster(np.eye(4, 8) + np.eye(4, 8, 4)), "kind": "density"}
    return run(**world(years=2018, proxies={"B_Industry": proxy}, population_kind="density"))


@job
def species(folder, run):
    compositions = pd.DataFrame({"congener": [28, 52, 153], "a": [50, 30, 20], "b": [10, 10, 60]})
    keys = {
        "species": "indicator,homologues,teq,teq-2005,hg-forms",
        "aroclors": {"local": {"compositions": compositions, "sales": {"a": 3, "b": 1}}},
        "profiles": compositions,
        "source_profiles": {"2C1": "local:2 b:1 118:1"},
        "fallback_profile": "industrial_coal",
        "hg_forms": {"A_PublicPower": {"elemental": 0.5, "divalent": 0.4, "particulate": 0.1}},
    }
    return run(**world(sites=table(SITES), years=2018, **keys))


@job
def time_profiles(folder, run):
    rows = [("month", k, 1 + k % 3, "2K") for k in range(1, 13)]
    rows += [("weekday", k, k, "") for k in range(1, 8)]
    rows += [("hour", k, 1 + k % 5, "") for k in range(24)]
    factors = pd.DataFrame(rows, columns=["period", "index", "factor", "source"])
    celsius = 10 * np.sin(np.arange(12) / 4)[:, None, None] + np.arange(6).reshape(2, 3)
    axes = {"month": np.arange(1, 13), "lat": [49.0, 53.0], "lon": [9.0, 12.0, 15.0]}
    temperature = xr.DataArray(celsius, axes, attrs={"units": "degC"})
    keys = world(time_factors=factors, utc_offset=1, temperature=temperature, d2=9000, temperature_sources="2K")
    return {
        "months": run(**keys, years=2016, step="month"),
        "hours": run(**keys, dates="2018-02-28:2018-03-01", step="hour", pollutants="PCB"),
    }


@job
def uncertainty(folder, run):
    result = run(**world(years=2018, pollutants="PCB", uncertainty=True, samples=200, seed=3))
    return {"result": result, "intervals": result.dataset.gridpcb.intervals}


@job
def estimates(folder, run):
    keys = {"countries": "AT,BG", "years": "1995,2005"}
    scrap = pd.DataFrame({"country": "AT", "year": [1990, 2010], "scrap": [1e6, 2e6]})
    equipment, stations = gridpcb.estimate("detailed", equipment=table(EQUIPMENT), years=2000, with_sites=True)
    houses, addresses = gridpcb.estimate("buildings", buildings=table(BUILDINGS), years="1990,2010", with_sites=True)
    return {
        "tier1": gridpcb.estimate(factors={"tier1.pcb": {"value": 0.05, "low": 0.01, "high": 0.2}}, **keys),
        "simple": gridpcb.estimate("simple", scrap=scrap, **keys),
        "mercury": gridpcb.estimate("mercury", population={"AT": 1e6, "BG": 2e6}, **keys),
        "audit": gridpcb.estimate("mercury", audit=table(AUDIT), years=2000),
        "equipment": equipment,
        "stations": stations,
        "houses": houses,
        "addresses": addresses,
    }


@job
def estimates_in_a_run(folder, run):
    blocks = [
        {"method": "detailed", "equipment": table(EQUIPMENT), "base_year": 2000},
        {"method": "buildings", "buildings": table(BUILDINGS)},
        {"method": "mercury", "countries": "AT", "region": "east"},
    ]
    gaps = {"method": "tier1", "fill": "sources"}
    return {
        "alone": run(**world(totals=None, estimate=blocks, years="2000,2010", decline="stock", species="PCB-52")),
        "filling": run(**world(estimate=gaps, years=2018)),
    }


@job
def building_models(folder, run):
    return {
        "caulk": [buildings.caulk_emission(1000, 52), buildings.caulk_pn(1000, 101), buildings.caulk_aroclor_1254(1e4)],
        "warmth": [buildings.caulk_temperature_factor(30), buildings.ballast_intact(celsius=30)],
        "burst": list(buildings.ballast_burst(48).values()),
        "ageing": buildings.caulk_ageing(52).remaining([1, 10, 50]),
    }


@job
def congeners(folder, run):
    return gridpcb.congeners(**world(years=2018, species="indicator,teq"))


@job
def formats(folder, run):
    keys = world(sites=table(SITES), years=2018, countries="CH")
    choices = {
        "cf.nc": {"dtype": "float32"},
        "emep.nc": {"format": "emep", "step": "month"},
        "hemco.nc": {"format": "hemco"},
        "glemos": {"format": "glemos", "model_names": {"grid": "TOY"}},
        "cmaq": {"format": "cmaq", "dates": "2018-07-01"},
        "ceip": {"format": "ceip", "model_names": {"reporting_year": "2020"}},
        "map.tif": {},
        "map.gpkg": {},
    }
    for name, choice in choices.items():
        run(**keys, **choice, output=folder / name)
    return {name: folder / name for name in choices} | {"ceip again": gridpcb.open(folder / "ceip")}


@job
def analysis(folder, run):
    keys = world(sites=table(SITES), years="2018,2022")
    base = run(**keys, output=folder / "base.nc")
    lower = run(**keys | {"decline": "rate:10%", "step": "month", "grid": "lonlat:10,50,13,52,0.5"})
    comparison = gridpcb.compare(folder / "base.nc", lower)
    accessor = base.dataset.gridpcb
    return {
        "cells": gridpcb.hotspots(base, "hg", year=2018, top=3),
        "clusters": gridpcb.hotspots(lower, share=0.6, clusters=True),
        "changes": comparison.changes,
        "avoided": comparison.avoided,
        "differences": comparison.dataset,
        "totals": accessor.totals(),
        "converted": accessor.convert("pcb", "ng m-2 h-1"),
        "regions": accessor.by_region(keys["boundaries"]),
        "remapped": accessor.remap("emep-150km"),
    }


# What releases 0.2 and 0.3 added. The records hold these jobs from 0.3 on.
OWN_ZONES = gpd.GeoDataFrame(
    {"name": ["south", "north"]}, geometry=[shapely.box(9, 49, 15, 50.7), shapely.box(9, 50.7, 15, 53)], crs=4326
)


def tables_of(result):
    return {"result": result, "placement": result.placement, "measures": result.measures}


@job
def bundled_plants(folder, run):
    totals = table(INVENTORY).query("year == '2018'")
    return tables_of(run(totals=totals, years="2018,2030", grid="EPSG:3035:50km", cache=False))


@job
def mixed_proxies(folder, run):
    road = gpd.GeoDataFrame({"weight": [2]}, geometry=[shapely.LineString([(10.1, 50.1), (13.5, 51.9)])], crs=4326)
    points = table("lon,lat,weight\n10.3,51.7,1\n12.7,50.2,3")
    mix = [{"file": road, "weight": "weight", "share": 0.5}, {"file": "population", "share": 0.5}]
    return tables_of(run(**world(years=2018, proxies={"2K": mix, "5A": {"file": points, "weight": "weight"}})))


@job
def measures(folder, run):
    keys = world(sites=table(SITES), years="2018:2030:4")
    blocks = [
        {"cut": "50%", "start": 2020, "full": 2028, "source": "2K"},
        {"cut": 1, "start": 2025, "site": "Power"},
        {"cut": -0.2, "start": 2022, "within": "10,50,11.5,51.2"},
    ]
    cut = run(**keys, measure=blocks)
    comparison = gridpcb.compare(run(**keys), cut)
    return tables_of(cut) | {"effects": comparison.measures, "moved": comparison.moved, "by": comparison.by("country")}


@job
def heights_and_local_time(folder, run):
    keys = world(sites=table(SITES), heights="tno", time_factors="tno", summer_time=True, species="hg-forms")
    choices = {
        "hemco.nc": {"format": "hemco", "step": "month", "years": 2018},
        "glemos": {"format": "glemos", "model_names": {"grid": "TOY"}, "years": 2018},
        "cmaq": {"format": "cmaq", "dates": "2018-07-01", "levels": "50,200,1200"},
    }
    for name, choice in choices.items():
        run(**keys, **choice, output=folder / name)
    hours = run(**keys, dates="2018-03-25", step="hour")
    return {name: folder / name for name in choices} | {"hours": hours}


@job
def mended_profiles(folder, run):
    return run(**world(years=2018, profiles="mended", species="PCB-118,teq-2022"))


@job
def places(folder, run):
    run(**world(sites=table(REGISTER), years="2015,2018", species="PCB-153"), output=folder / "out.nc")
    again = gridpcb.run(folder / "out.nc", population=world()["population"], years=2020, decline="rate:5%")
    return {
        "again": again,
        "explained": gridpcb.explain(folder / "out.nc", 10.6, 50.4),
        "regions": gridpcb.regions(folder / "out.nc", OWN_ZONES, year=2018),
        "regions of a changed flux": gridpcb.regions(gridpcb.open(folder / "out.nc") * 2, OWN_ZONES, variable="hg"),
        "one country": gridpcb.hotspots(folder / "out.nc", "pcb153", countries="CH"),
    }
