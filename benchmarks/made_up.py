"""Made-up inputs of any size."""

from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from rasterio.features import rasterize
from rasterio.windows import Window, transform

from gridpcb.readers.plants import bundled_plants
from gridpcb.readers.shapes import bundled_shapes

NODATA = -9999


def raster(folder: Path, per_degree: int) -> Path:
    """The EMEP domain, stored as WorldPop's files are: float32, tiled and compressed, with the sea as nodata."""
    path = folder / f"people-{per_degree}.tif"
    if path.exists():
        return path
    columns, rows, random = 120 * per_degree, 52 * per_degree, np.random.default_rng(0)
    place = rasterio.Affine(1 / per_degree, 0, -30, 0, -1 / per_degree, 82)
    land = [shape.__geo_interface__ for shape in bundled_shapes().land.values() if shape.bounds[3] > 30]
    layout = {"nodata": NODATA, "tiled": True, "compress": "deflate", "zlevel": 1, "bigtiff": "yes", "num_threads": 2}
    with rasterio.open(
        folder / "partial.tif", "w", "GTiff", columns, rows, 1, "EPSG:4326", place, "float32", **layout
    ) as file:
        for row in range(0, rows, 512):
            window = Window(0, row, columns, min(512, rows - row))
            is_land = rasterize(land, (window.height, columns), transform=transform(window, place), dtype="uint8")
            people = np.maximum(random.random(is_land.shape, np.float32) - 0.4, 0) ** 4 * 1000
            file.write(np.where(is_land, people, np.float32(NODATA)), 1, window=window)
    return (folder / "partial.tif").rename(path)


def sites(folder: Path, count: int) -> Path:
    random, path = np.random.default_rng(0), folder / f"sites-{count}.csv"
    places = {
        "name": [f"site {k}" for k in range(count)],
        "lon": random.uniform(8, 25, count),
        "lat": random.uniform(46, 53, count),
    }
    pd.DataFrame(places).assign(source="2K", pollutant="PCB", emission=random.random(count), unit="g").to_csv(
        path, index=False
    )
    return path


def totals(folder: Path, count: int) -> Path:
    number, path = np.arange(count), folder / f"totals-{count}.csv"
    keys = {
        "country": np.array(["AT", "DE", "FR", "PL"])[number % 4],
        "year": 1971 + number // 4 % 50,
        "source": [f"s{k}" for k in number // 200],
    }
    pd.DataFrame(keys).assign(pollutant="PCB", emission=np.random.default_rng(0).random(count), unit="kg").to_csv(
        path, index=False
    )
    return path


def time_factors(folder: Path) -> Path:
    """Factors under which no two hours of a week are alike. The writer remembers far fewer maps than a week has."""
    random = np.random.default_rng(0)
    rows = [("weekday", day) for day in range(1, 8)] + [("hour", hour) for hour in range(24)]
    table = pd.DataFrame(rows, columns=["period", "index"]).assign(factor=random.uniform(0.5, 1.5, len(rows)))
    table.to_csv(folder / "factors.csv", index=False)
    return folder / "factors.csv"


REPORTING = (
    "AT BE BG CH CY CZ DE DK EE ES FI FR GB GR HR HU IE IS IT LT LU LV ME MK MT NL NO PL PT RO RS SE SI SK TR UA"
)
POLLUTANTS = "Hg PCB NOx SOx NH3 NMVOC CO PM2.5 PM10 TSP BC Pb Cd As Cr Cu Ni Se Zn HCB PAH BaP BbF BkF Indeno PCP"
TITLE = "a title of about the length that the real one has"


def national_reports(folder: Path, rows: int) -> Path:
    """Totals in the EEA's layout: 36 countries, 30 years and 29 codes, for as many pollutants as make up the rows."""
    path = folder / f"reports-{rows}.tsv"
    if path.exists():
        return path
    codes = "1A1a 1A1b 1A1c 1A2a 1A2b 1A2c 1A2d 1A2f 1A2gviii 1A3bi 1A3biii 1A3c 1A4ai 1A4bi 1A4ci 1B1b 2A1 2A3 2B10a"
    codes += " 2C1 2C3 2C7a 2G 2K 3F 5A 5C1a 5C1bv 5E"
    keys = pd.MultiIndex.from_product([REPORTING.split(), range(1990, 2020), codes.split()])
    one = keys.to_frame(index=False, name=["Country_Code", "Year", "Sector_code"])
    names = [*POLLUTANTS.split(), *(f"substance {number}" for number in range(1000))][: round(rows / len(one))]
    random = np.random.default_rng(0)
    for name in names:
        table = one.assign(Country=one.Country_Code, Pollutant_name=name, Format_name="NFR 2014-1", Unit="kg")
        table = table.assign(Emissions=random.lognormal(4, 1, len(one)), Notation="", VersionId=2)
        table = table.assign(Parent_sector_code="NATIONAL TOTAL", Sector_name=TITLE, Sector_label_EEA=TITLE[:20])
        table.to_csv(path, sep="\t", index=False, mode="a", header=name == names[0])
    return path


def register(folder: Path, facilities: int = 27_000) -> Path:
    """A register in E-PRTR's layout, with 15 releases for each facility. They lie near the bundled power plants."""
    path = folder / f"register-{facilities}.tsv"
    if path.exists():
        return path
    random = np.random.default_rng(0)
    plants = bundled_plants()
    near = plants[plants.country.isin(REPORTING.split())].sample(facilities, replace=True, random_state=0)
    activities = ["1(c)", "2(b)", "2(e)(ii)", "3(c)(i)", "4(a)", "5(b)", "5(d)", "7(a)(ii)", "8(b)", "9(c)"]
    sites = pd.DataFrame(
        {
            "Country": near.country.to_numpy(),
            "eprtrSectorName": TITLE[:30],
            "EPRTRAnnexIMainActivityCode": random.choice(activities, facilities),
            "EPRTRAnnexIMainActivityLabel": 2 * TITLE,
            "FacilityInspireID": [f"XX.MADE-UP/{number:013}.FACILITY" for number in range(facilities)],
            "facilityName": [f"Made-up works number {number}" for number in range(facilities)],
            "Longitude": (near.lon.to_numpy() + random.uniform(-0.2, 0.2, facilities)).round(5),
            "Latitude": (near.lat.to_numpy() + random.uniform(-0.2, 0.2, facilities)).round(5),
            "City": "Made-up town",
        }
    )
    names = np.array([f"Made-up compounds of {name} (as {name})" for name in POLLUTANTS.split()])
    rows = sites.loc[sites.index.repeat(15)].reset_index(drop=True)
    first_year = random.integers(2007, 2017, facilities).repeat(15)
    first_name = random.integers(len(names), size=facilities).repeat(15)
    rows["Pollutant"] = names[(first_name + rows.index % 3) % len(names)]
    rows["Emissions"] = random.lognormal(1, 1, len(rows)).round(3)
    rows["Year"] = first_year + rows.index % 15 // 3
    rows.assign(Air=1, Water=0).sort_values(["Country", "Year"]).to_csv(path, sep="\t")
    return path


def landfills(folder: Path, count: int) -> Path:
    """Landfills in the United States with no capacity, which open and close in all years."""
    random, path = np.random.default_rng(0), folder / f"landfills-{count}.csv"
    opened = random.integers(1950, 2015, count)
    places = {"name": range(count), "lon": random.uniform(-115, -82, count), "lat": random.uniform(33, 42, count)}
    table = pd.DataFrame(places).assign(source="5A", opened=opened, closed=opened + random.integers(20, 70, count))
    table.to_csv(path, index=False)
    return path
