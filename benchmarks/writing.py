"""Time writing and analysis beside their references, and print the tables of docs/performance.md.

    pip install -e ".[bench]"
    python benchmarks/writing.py TOTALS.csv EPRTR.csv CENSUS.tif [--former CHECKOUT] [--only maps,years]

The three files are those of the tutorial. CHECKOUT is a folder with an earlier release. It needs 10 GB of disk.
"""

import argparse
import os
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import made_up
import numpy as np
import pandas as pd
import xarray as xr
from measuring import gridpcb_run, python, row, table

import gridpcb

STEPS_IN_MEMORY = 120


@dataclass(frozen=True)
class Setting:
    totals: Path
    sites: Path
    census: Path
    former: Path | None
    folder: Path

    @property
    def real(self) -> list[object]:
        return ["--totals", self.totals, "--sites", self.sites, "--population", self.census]

    @property
    def output(self) -> Path:
        return self.folder / "out.nc"


def by_xarray(keys: dict[str, object], ours: Path) -> tuple[float, int]:
    """The seconds and bytes of xarray's writing alone, from memory. Stops unless our file has the same bits."""
    dataset = gridpcb.run(**keys).dataset
    names = dataset.gridpcb.variables
    _, rows, columns = dataset[names[0]].shape
    encoding = {"zlib": True, "complevel": 1, "shuffle": False, "chunksizes": (1, rows, columns)}
    target = ours.with_name("xarray.nc")
    seconds = 0.0
    size = 0
    with xr.open_dataset(ours, cache=False) as written:
        for first in range(0, dataset.sizes["time"], STEPS_IN_MEMORY):
            steps = slice(first, first + STEPS_IN_MEMORY)
            maps = dataset[names].isel(time=steps).reset_coords(drop=True).drop_encoding().compute()
            if not all(np.array_equal(maps[name], written[name][steps]) for name in names):
                raise SystemExit(f"{ours} does not hold the values of the Dataset")
            start = time.perf_counter()
            maps.to_netcdf(target, encoding=dict.fromkeys(names, encoding))
            seconds += time.perf_counter() - start
            size += target.stat().st_size
            target.unlink()
    return seconds, size


def maps(setting: Setting) -> None:
    hours = {"dates": "2020-07-01:2020-07-31", "step": "hour", "time_factors": made_up.time_factors(setting.folder)}
    cases = {
        "ten years by month": {"years": "2011:2020", "step": "month"},
        "1990 to 2050 by month": {"years": "1990:2050", "step": "month"},
        "a month of hours": hours,
    }
    table(
        "Tier 1 on emep-0.1", "Whole command, s", "xarray's writing, s", "Times as fast", "MB", "Size against xarray's"
    )
    for name, keys in cases.items():
        flags = [part for key, value in keys.items() for part in (f"--{key.replace('_', '-')}", value)]
        ours, _ = gridpcb_run(setting.folder, *flags, repeats=3)
        size = setting.output.stat().st_size
        theirs, their_size = by_xarray(keys, setting.output)
        row(name, ours, theirs, theirs / ours, round(size / 1e6), size / their_size)


def years(setting: Setting) -> None:
    table("The real run", "Seconds", "Times one year", "Peak MB")
    cases = {span: gridpcb_run(setting.folder, *setting.real, "--years", span) for span in ("2019", "1990:2019")}
    for span, (seconds, memory) in cases.items():
        row(span, seconds, seconds / cases["2019"][0], round(memory))


@contextmanager
def release_in(checkout: Path) -> Iterator[None]:
    """Commands that are started in this block import that checkout."""
    here = Path.cwd()
    os.chdir(checkout)
    try:
        yield
    finally:
        os.chdir(here)


def _analysed(setting: Setting, flags: list[str], commands: list[str], repeats: int) -> dict[str, tuple[float, float]]:
    gridpcb_run(setting.folder, *setting.real, *flags, repeats=1)
    file = setting.output
    arguments = {
        "report": ["report", file, "-o", file.with_suffix(".html")],
        "compare": ["compare", file, file, "-o", file.with_name("difference.nc")],
        "hotspots": ["hotspots", file],
        "plot": ["plot", file, "-o", file.with_suffix(".png")],
        "plot --kind series": ["plot", file, "--kind", "series", "-o", file.with_suffix(".png")],
        "explore": ["explore", file, "-o", file.with_name("map.html")],
    }
    return {name: python("-m", "gridpcb", *arguments[name], repeats=repeats) for name in commands}


def analysis(setting: Setting) -> None:
    commands = ["report", "compare", "hotspots", "plot", "plot --kind series", "explore"]
    yearly = _analysed(setting, ["--years", "1990:2019"], commands, repeats=3)
    monthly = _analysed(setting, ["--years", "1995:2019", "--step", "month"], commands, repeats=1)
    former = {}
    if setting.former is not None:
        with release_in(setting.former):
            former = _analysed(setting, ["--years", "1990:2019"], ["report", "compare"], repeats=1)
    table("Thirty real years", "Seconds", "Against the former release", "Peak MB", "On 300 months, s", "Peak MB")
    for name, (seconds, memory) in yearly.items():
        ratio = ""
        if name in former:
            ratio = f"{seconds / former[name][0]:.2f} of {former[name][0]:.1f} s"
        row(f"`{name}`", seconds, ratio, round(memory), monthly[name][0], round(monthly[name][1]))


def fine(setting: Setting) -> None:
    table("One year on the EMEP domain", "Million cells", "Seconds", "Seconds a million", "Peak MB", "Bytes a cell")
    for step in (0.04, 0.02, 0.01):
        cells = 120 * 52 / step**2
        grid = f"lonlat:-30,30,90,82,{step}"
        seconds, memory = gridpcb_run(setting.folder, "--years", 2020, "--grid", grid, repeats=1)
        row(f"{step} degree", cells / 1e6, seconds, seconds / cells * 1e6, round(memory), round(memory * 2**20 / cells))


def job(setting: Setting) -> None:
    """emiproc's grid is kept to the two countries, since it makes a polygon of every cell."""
    made_up_totals = {
        "country": ["AT", "CH"] * 2,
        "pollutant": ["PCB"] * 2 + ["Hg"] * 2,
        "emission": [35, 440, 990, 680],
    }
    totals = setting.folder / "totals.csv"
    pd.DataFrame(made_up_totals).assign(year=2019, unit="kg").to_csv(totals, index=False)
    flags = ["--totals", totals, "--population", setting.census, "--grid", "lonlat:5,45,18,50,0.1"]
    ours = gridpcb_run(setting.folder, *flags, repeats=3)
    their_file = setting.folder / "emiproc.nc"
    theirs = python(Path(__file__).with_name("emiproc_job.py"), totals, setting.census, their_file, repeats=3)
    with xr.open_dataset(setting.output) as own, xr.open_dataset(their_file) as other:
        mass = own.hg[0].values * own.cell_area.values
        their_mass = other.Hg_all.values * own.cell_area.values
    moved = np.abs(mass / mass.sum() - their_mass / their_mass.sum()).sum() / 2
    table("Totals of two countries to a file", "Seconds", "Times ours", "Peak MB", "Mass in another cell")
    row("gridpcb", ours[0], 1.0, round(ours[1]), "")
    row("emiproc", theirs[0], theirs[0] / ours[0], round(theirs[1]), f"{moved:.2%}")


if __name__ == "__main__":
    sections = {section.__name__: section for section in (maps, years, analysis, fine, job)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for argument in ("totals", "sites", "census", "--former"):
        parser.add_argument(argument, type=lambda text: Path(text).resolve())
    parser.add_argument("--only", default=",".join(sections))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        chosen = Setting(options.totals, options.sites, options.census, options.former, Path(scratch))
        for title in options.only.split(","):
            sections[title](chosen)
