"""The table of sites that an output holds."""

import numpy as np
import pandas as pd

from gridpcb.schema.columns import How
from gridpcb.schema.tables import SITE_COLUMNS
from gridpcb.sites.allocation import Allocation


def site_table(allocation: Allocation, sites: pd.DataFrame) -> pd.DataFrame:
    """A row for each site, pollutant, source and way in which it took mass, with a column of kg for each year."""
    ledger = allocation.ledger
    draws = allocation.draws
    first_rows = [draw.rows[0] for draw in draws]
    years, year_of_row = np.unique(ledger.year, return_inverse=True)
    pollutant_of_row, pollutants = pd.factorize(ledger.pollutant)
    keys = pd.DataFrame({"pollutant": pollutant_of_row[first_rows], "source": [draw.source for draw in draws]})
    kind_of_draw = keys.groupby(list(keys)).ngroup().to_numpy()
    kinds = keys.drop_duplicates().sort_values(list(keys))

    # Each possible row of the table has a number, and those that took mass are kept in that order.
    shape = (len(sites), len(kinds), len(How))
    took_mass = np.zeros(shape, bool)
    for draw, kind in zip(draws, kind_of_draw, strict=True):
        took_mass[draw.sites, kind, draw.how] = True
    numbers = np.flatnonzero(took_mass)
    kg = np.zeros((len(numbers), len(years)))
    for draw, kind, column in zip(draws, kind_of_draw, year_of_row[first_rows], strict=True):
        rows = np.searchsorted(numbers, np.ravel_multi_index((draw.sites, kind, draw.how), shape))
        kg[rows, column] += draw.kg

    site, kind, how = np.unravel_index(numbers, shape)
    names = sites.iloc[site].assign(
        source=kinds.source.to_numpy()[kind],
        pollutant=pollutants[kinds.pollutant.to_numpy()[kind]],
        basis=np.array([one.basis for one in How], dtype=object)[how],
        how=np.array([one.text for one in How], dtype=object)[how],
    )
    masses = pd.DataFrame(kg, columns=years.astype(str))
    return pd.concat([names[SITE_COLUMNS].reset_index(drop=True), masses], axis=1)
