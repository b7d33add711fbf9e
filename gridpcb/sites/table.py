"""The table of sites that an output holds."""

import numpy as np
import pandas as pd

from gridpcb.schema.tables import SITE_COLUMNS
from gridpcb.sites.allocation import Allocation


def site_table(allocation: Allocation, sites: pd.DataFrame) -> pd.DataFrame:
    """A row for each site and pollutant that took mass, with a column of kg for each year."""
    pollutant_of_row, pollutants = pd.factorize(allocation.ledger.pollutant)
    year_of_row, years = pd.factorize(allocation.ledger.year, sort=True)

    took_mass = np.zeros((len(sites), len(pollutants)), bool)
    for draw in allocation.draws:
        took_mass[draw.sites, pollutant_of_row[draw.rows[0]]] = True
    table_row = np.cumsum(took_mass).reshape(took_mass.shape) - 1

    kg = np.zeros((took_mass.sum(), len(years)))
    for draw in allocation.draws:
        ledger_row = draw.rows[0]
        rows = table_row[draw.sites, pollutant_of_row[ledger_row]]
        kg[rows, year_of_row[ledger_row]] += draw.kg

    site, pollutant = np.nonzero(took_mass)
    names = sites.iloc[site].assign(pollutant=pollutants[pollutant])[SITE_COLUMNS]
    masses = pd.DataFrame(kg, columns=years.astype(str))
    return pd.concat([names.reset_index(drop=True), masses], axis=1)
