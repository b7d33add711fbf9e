"""Set the mass balance beside published national and city figures, as in docs/mass-balance.md.

python benchmarks/mass_balance.py
"""

import warnings

import numpy as np
from measuring import row, table

import gridpcb
from gridpcb.readers.population import un_population

EQUIPMENT = ["capacitors", "transformers"]
WESTERN_EUROPE = "AT BE CH DE DK ES FI FR GB GR IE IT LU NL NO PT SE"

warnings.simplefilter("ignore")
MODEL = gridpcb.estimate("mass-balance")


def total(column: str, countries: str, year: int, sources: list[str] | None = None) -> float:
    rows = MODEL[(MODEL.year == year) & MODEL.country.isin(countries.split())]
    if sources:
        rows = rows[rows.source.isin(sources)]
    return rows[column].sum()


def mg_a_person(countries: str, year: int) -> float:
    people = un_population().loc[countries.split()].sum()
    return 1e6 * total("emission", countries, year) / np.interp(year, people.index, people)


def half_life(countries: str, first: int, last: int) -> float:
    years = np.arange(first, last + 1)
    slope, _ = np.polyfit(years, np.log2([total("emission", countries, year) for year in years]), 1)
    return -1 / slope


if __name__ == "__main__":
    world = " ".join(MODEL.country.unique())
    comparisons = {
        "UK in 1999, kg": (total("emission", "GB", 1999), "1,690"),
        "of which equipment, kg": (total("emission", "GB", 1999, EQUIPMENT), "1,690"),
        "Switzerland in 1990, kg": (total("emission", "CH", 1990), "1,526"),
        "Switzerland in 2019, kg": (total("emission", "CH", 2019), "399"),
        "Germany's open uses in 2017, kg": (total("emission", "DE", 2017, ["open uses"]), "5,400 to 15,700"),
        "Western Europe in 1990, mg a person": (mg_a_person(WESTERN_EUROPE, 1990), "130 (6 to 500)"),
        "Canada in 2008, mg a person": (mg_a_person("CA", 2008), "Toronto: 90 (16 to 190)"),
        "USA in 2000, mg a person": (mg_a_person("US", 2000), "New York: at least 300 kg"),
        "USA in 2012, mg a person": (mg_a_person("US", 2012), "Chicago: 203 kg"),
        "Switzerland over Bosnia in 2008, a person": (mg_a_person("CH", 2008) / mg_a_person("BA", 2008), "10"),
        "Half-life of the world, 1990 to 2020": (half_life(world, 1990, 2020), "8.4"),
        "Half-life of the UK, 1991 to 2008": (half_life("GB", 1991, 2008), "4.7"),
        "Half-life of Japan, 2003 to 2018": (half_life("JP", 2003, 2018), "13.5"),
        "USA, landfilled by 1979, t": (total("landfilled_t", "US", 1979), "132,000"),
        "Canada, in use in 1995, t": (total("in_use_t", "CA", 1995), "10,800"),
        "Norway, in use in 2004, t": (total("in_use_t", "NO", 2004), "280"),
        "Norway, destroyed by 2004, t": (total("destroyed_t", "NO", 2004), "280"),
        "Russia, in equipment in 2000, t": (total("in_use_t", "RU", 2000, EQUIPMENT), "30,000"),
        "France, in equipment in 2002, t": (total("in_use_t", "FR", 2002, EQUIPMENT), "33,500"),
        "Germany, in open uses in 2013, t": (total("in_use_t", "DE", 2013, ["open uses"]), "over 12,000"),
        "Australia, destroyed by 2003, t": (total("destroyed_t", "AU", 2003), "6,000"),
        "India, in use in 2021, t": (total("in_use_t", "IN", 2021), "10,000"),
    }
    table("Check", "Mass balance", "Published")
    for name, (ours, published) in comparisons.items():
        row(name, f"{ours:,.1f}", published)
