"""The per cent of power and industry that lands in the wrong 0.1 degree cell.

    python benchmarks/placement.py EPRTR.csv.gz CEIP_SOX_PUBLIC_POWER.txt.gz

The first file is E-PRTR's table of releases in its layout of 2007 to 2020, with tabs. The second is CEIP's for 2019.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import gridpcb
from gridpcb.codes.countries import iso_code
from gridpcb.readers.ceip import read_ceip_rows

POWER = {"1(c)": "1A1a"}
INDUSTRY = {"1(a)": "1A1b", "2(a)": "2C1", "2(b)": "2C1", "2(e)": "2C7c", "3(c)": "2A1", "3(e)": "2A3"}
WASTE = {"5(a)": "5C1a", "5(b)": "5C1a"}
HIDDEN = {"Hg": "Mercury", "PCB": "Polychlorinated biphenyls"}  # how the register's names for them begin


def reference(register: pd.DataFrame, pollutant: str, codes: dict[str, str]) -> pd.DataFrame:
    """What the facilities of some activities reported from 2015 to 2019."""
    is_wanted = register.Pollutant.str.startswith(HIDDEN[pollutant]) & register.Year.between(2015, 2019)
    rows = register[is_wanted & (register.Air == 1)]
    table = rows.assign(
        country=rows.Country.map(iso_code),
        source=rows.EPRTRAnnexIMainActivityCode.str[:4].map(codes),
        lon=rows.Longitude,
        lat=rows.Latitude,
        kg=rows.Emissions,
    )
    return table.dropna(subset="source")


def by_cell(rows: pd.DataFrame) -> pd.Series:
    column = np.floor(np.round(rows.lon * 10, 6)).rename("column")
    row = np.floor(np.round(rows.lat * 10, 6)).rename("row")
    return rows.kg.groupby([rows.country, column, row]).sum()


def misplaced(truth: pd.DataFrame, pollutant: str, year: int, sites: pd.DataFrame | None, placement: str) -> float:
    """Run the reference's own totals. Whatever does not overlap with it, country by country, is misplaced."""
    totals = truth.groupby(["country", "source"]).kg.sum().reset_index(name="emission")
    totals = totals.assign(year=year, pollutant=pollutant, unit="kg")
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "grids")
        gridpcb.run(totals=totals, sites=sites, placement=placement, format="ceip", output=output)
        made, _ = read_ceip_rows(output)
    both = pd.concat([by_cell(truth), by_cell(made)], axis=1).fillna(0)
    return 100 * (1 - both.min(axis=1).sum() / truth.kg.sum())


def main(register_path: str, grid_path: str) -> None:
    register = pd.read_csv(register_path, sep="\t")
    blind = register[~register.Pollutant.str.startswith(tuple(HIDDEN.values()))]
    sulphur, _ = read_ceip_rows(Path(grid_path))
    cases = {
        "power, CEIP's SOx grid": (sulphur.assign(source="1A1a"), "Hg", 2019, None),
        "power, Hg": (reference(register, "Hg", POWER), "Hg", 2017, None),
        "industry, Hg": (reference(register, "Hg", INDUSTRY), "Hg", 2017, blind),
        "industry, PCB": (reference(register, "PCB", INDUSTRY), "PCB", 2017, blind),
        "waste, Hg": (reference(register, "Hg", WASTE), "Hg", 2017, blind),
    }
    table = pd.DataFrame()
    for placement in ("population", "sector"):
        table[placement] = pd.Series({name: misplaced(*case, placement) for name, case in cases.items()})
    table.loc["mean"] = table.mean()
    print(table.round(1))


if __name__ == "__main__":
    warnings.simplefilter("ignore", gridpcb.GridpcbWarning)
    main(*sys.argv[1:])
