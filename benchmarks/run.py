"""Time gridpcb and its peers side by side, and print the tables of docs/performance.md.

    pip install -e ".[bench]"
    python benchmarks/run.py CENSUS.tif [--only census,rasters,commands,growth,history,reading] [--folder DIR]

CENSUS.tif is the Eurostat census grid of 2021, at 1 km in EPSG:3035. Made-up inputs need 2 GB in the folder.
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import made_up
import numpy as np
import peers
from measuring import gridpcb_run, python, row, table, timed
from surface import COUNTRIES

from gridpcb.proxies.shares import CellFractions, Shares
from gridpcb.readers.grids import read_grid
from gridpcb.readers.rasters import read_surface
from gridpcb.readers.shapes import bundled_shapes
from gridpcb.readers.tables.headers import Selection, TableOptions
from gridpcb.readers.totals import read_totals
from gridpcb.spatial.kernel.overlay import overlay


def shares(raster: Path, countries: list[str], grid: str, cache: bool = True) -> Shares:
    """All that a run does for its shares. With the cache, that includes the checksum and writing the entry."""
    return CellFractions(shapes=bundled_shapes(), grid=read_grid(grid), cache=cache).shares(
        read_surface(raster), countries
    )


def census(raster: Path, folder: Path) -> None:
    shapes, grid = [bundled_shapes().territory[code] for code in COUNTRIES], read_grid("emep-0.1")
    bordered, borderless = (
        overlay(read_surface(raster), own, grid).inside.sum(axis=0) for own in (shapes, [grid.outline])
    )
    ours = timed(shares, raster, COUNTRIES, "emep-0.1", repeats=5)[0]
    table("Census raster onto emep-0.1", "Seconds", "Times our shares", "People in another cell")
    floor = timed(peers.read_only, raster, repeats=5)[0]
    row("reading the raster", floor, floor / ours, "")
    row("gridpcb, shares", ours, 1.0, "")
    whole = gridpcb_run(folder, "--years", 2020, "--population", raster, "--countries", ",".join(COUNTRIES))[0]
    row("gridpcb, the whole command", whole, whole / ours, "")
    for name, peer, truth, limit in (
        ("shapely and exactextract", peers.shapely_and_exactextract, bordered, 5e-4),
        ("emiproc", peers.emiproc_weights, borderless, 5e-4),
        ("GDAL warp, `sum`", peers.gdal_sum, borderless, 0.05),
    ):
        seconds, answer = timed(peer, raster, shapes, grid, repeats=1 if name == "emiproc" else 3)
        moved = np.abs(answer - truth).sum() / 2 / truth.sum()
        row(name, seconds, seconds / ours, f"{moved:.4%}")
        if moved > limit:
            raise SystemExit(f"{name} does not agree with gridpcb")


def rasters(_: Path, folder: Path) -> None:
    outline = read_grid("emep-0.1").outline
    countries = [code for code, land in bundled_shapes().land.items() if outline.intersects(land)]
    table("Made-up lon-lat raster", "Reading, s", "Shares, s", "Times reading", "With --no-cache", "Command's peak MB")
    for per_degree, grid in ((120, "emep-0.1"), (120, "emep-50km"), (380, "emep-0.1")):
        raster = made_up.raster(folder, per_degree)
        floor, cold, bare = (
            timed(*work)[0]
            for work in (
                (peers.read_only, raster),
                (shares, raster, countries, grid),
                (shares, raster, countries, grid, False),
            )
        )
        memory = gridpcb_run(folder, "--years", 2020, "--population", raster, "--grid", grid, repeats=1)[1]
        row(
            f"{per_degree**2 * 120 * 52 / 1e6:.0f} million pixels onto {grid}",
            floor,
            cold,
            cold / floor,
            bare / floor,
            round(memory),
        )


def commands(_: Path, folder: Path) -> None:
    table("Command", "Seconds", "Times the imports", "Peak MB")
    cases = {
        "importing geopandas, rasterio, xarray and netCDF4": python(
            "-c", "import geopandas, rasterio, xarray, netCDF4"
        ),
        "`gridpcb --help`": python("-m", "gridpcb", "--help"),
        "`gridpcb run --years 2020`": gridpcb_run(folder, "--years", 2020),
    }
    for name, (seconds, memory) in cases.items():
        row(name, seconds, seconds / next(iter(cases.values()))[0], round(memory))


def growth(_: Path, folder: Path) -> None:
    table("Growth, on emep-0.1", "Seconds", "Peak MB")
    cases = {
        f"{count:,} sites": ("--years", 2020, "--sites", made_up.sites(folder, count)) for count in (10_000, 100_000)
    }
    cases["100,000 sites, 1990:2050"] = ("--years", "1990:2050", "--sites", made_up.sites(folder, 100_000))
    cases["all 209 congeners"] = ("--years", 2020, "--species", "all")
    for name, flags in cases.items():
        seconds, memory = gridpcb_run(folder, *flags, repeats=1)
        row(name, seconds, round(memory))
    for count in (100_000, 1_000_000):
        row(
            f"reading {count:,} rows of totals",
            timed(read_totals, [made_up.totals(folder, count)], TableOptions(), Selection(), repeats=1)[0],
            "",
        )


def history(_: Path, folder: Path) -> None:
    table("PCB of the world, 1950 to 2100", "Tier 1, s", "Mass balance, s", "Times Tier 1", "Peak MB")
    for grid in ("betr-3.75", "global-1", "global-0.5"):
        flags = ("--years", "1950:2100", "--grid", grid, "--pollutants", "PCB")
        tier_1, _ = gridpcb_run(folder, "--estimate", "tier1", *flags)
        seconds, memory = gridpcb_run(folder, "--estimate", "mass-balance", *flags)
        row(grid, tier_1, seconds, seconds / tier_1, round(memory))


PANDAS = "import pandas, sys; [pandas.read_csv(file, sep='\\t', dtype='category') for file in sys.argv[1:]]"


def reading(_: Path, folder: Path) -> None:
    table("Whole downloads", "Seconds", "pandas reading them, s", "Times pandas", "Peak MB")
    totals, sites = made_up.national_reports(folder, 800_000), made_up.register(folder)
    both = ("--totals", totals, "--sites", sites)
    alps = ("--countries", "AT,CH", "--years", 2019, "--grid", "lonlat:5.5,45.5,17.5,49.5,0.1")
    long = made_up.national_reports(folder, 5_000_000)
    cases = {
        "two countries, one year": ((*both, *alps), (totals, sites)),
        "all countries, thirty years": (both, (totals, sites)),
        "one country from 5 million rows": (("--totals", long, "--countries", "AT"), (long,)),
    }
    for name, (flags, files) in cases.items():
        reference, _ = python("-c", PANDAS, *files, repeats=3)
        seconds, memory = gridpcb_run(folder, *flags, repeats=3)
        row(name, seconds, reference, seconds / reference, round(memory))
    table("2,000 landfills that share by people", "Seconds", "Peak MB")
    (folder / "5A.csv").write_text("country,year,source,pollutant,emission,unit\nUS,1991,5A,Hg,100,kg\n")
    flags = ("--totals", folder / "5A.csv", "--sites", made_up.landfills(folder, 2000), "--grid", "global-1")
    for years in ("1991", "1991:2020"):
        seconds, memory = gridpcb_run(folder, *flags, "--years", years, "--decline", "rate:1%", repeats=3)
        row(years, seconds, round(memory))


if __name__ == "__main__":
    sections = {section.__name__: section for section in (census, rasters, commands, growth, history, reading)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("census", type=Path)
    parser.add_argument("--only", default=",".join(sections))
    parser.add_argument("--folder", type=Path, help="keep the made-up inputs here for the next run")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.only.split(","):
            sections[name](options.census, options.folder or Path(scratch))
