"""Build national_gdp.csv from conda-forge's r-gapminder.

micromamba create -p FOLDER --no-deps -c conda-forge r-gapminder=1.0.1
python grids/build_gdp.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pycountry

HERE = Path(__file__).parent
YEAR = 1970


def gdp_per_person(folder: Path) -> pd.DataFrame:
    """Return each country's GDP per person in 1970, or in the first year of a series that starts later."""
    data = folder / "lib/R/library/gapminder/extdata"
    table = pd.read_csv(data / "gapminder-unfiltered.tsv", sep="\t")
    table = table.merge(pd.read_csv(data / "country-codes.tsv", sep="\t"), on="country")
    rows = []
    for alpha_3, series in table.sort_values("year").groupby("iso_alpha"):
        country = pycountry.countries.get(alpha_3=alpha_3)
        if country is None:  # the Netherlands Antilles, which no longer exist
            continue
        dollars = round(np.interp(YEAR, series.year, series.gdpPercap))
        rows.append({"country": country.alpha_2, "dollars_per_person": dollars, "year": max(YEAR, series.year.min())})
    return pd.DataFrame(rows).sort_values("country")


if __name__ == "__main__":
    gdp_per_person(Path(sys.argv[1])).to_csv(HERE / "national_gdp.csv", index=False)
