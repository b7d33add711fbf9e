"""A town to name each emitting cell by."""

import numpy as np
import pandas as pd
from scipy import sparse

from gridpcb.analysis.explorer.factors import Factors
from gridpcb.analysis.places.towns import all_towns, km_to, main_town_rows, nearest_towns
from gridpcb.core.arrays import Integers, Texts
from gridpcb.spatial.grid import Grid

_MOST_MAIN_TOWNS = 5000  # They are slow to find. Where little is emitted there are few suburbs, so the nearest will do.


def places_of(grid: Grid, cells: Integers, results: list[Factors]) -> pd.DataFrame:
    """For each cell, the ``name`` of a town and its distance in ``km``, which is 0 for a main town within the cell."""
    lon, lat = grid.centres(cells)
    names, km = nearest_towns(lon, lat)
    places = pd.DataFrame({"name": names, "km": km}, index=cells)
    if not len(cells):
        return places
    leaders = pd.concat(map(_by_cell_and_country, results)).sort_values("kg", ascending=False)
    largest = leaders.drop_duplicates("cell").head(_MOST_MAIN_TOWNS)
    places.update(_main_towns(grid, largest.cell.to_numpy(), largest.country.to_numpy(object)))
    return places


def _by_cell_and_country(factors: Factors) -> pd.DataFrame:
    """The kg of all pollutants and years."""
    terms = factors.terms
    country, codes = pd.factorize(terms.country)
    by_row = sparse.csr_array((terms.kg, (country, terms.row)), (len(codes), factors.shares.shape[0]))
    mass = (by_row @ factors.shares).tocoo()
    parts = pd.DataFrame({"cell": factors.cell_of_target[mass.col], "country": codes[mass.row], "kg": mass.data})
    return parts.groupby(["cell", "country"], as_index=False).kg.sum()


def _main_towns(grid: Grid, cells: Integers, countries: Texts) -> pd.DataFrame:
    """A large cell's centre says little, so the search starts from the largest town in it."""
    lon, lat = grid.centres(cells)
    starts = pd.DataFrame({"lon": lon, "lat": lat}, index=cells)
    by_size = all_towns().sort_values("population", ascending=False, kind="stable")
    starts.update(by_size.groupby(grid.locate(by_size.lon, by_size.lat))[["lon", "lat"]].first())
    towns = main_town_rows(starts.lon.to_numpy(), starts.lat.to_numpy(), countries)
    is_within = grid.locate(towns.lon, towns.lat) == cells
    km = np.where(is_within, 0, km_to(towns, lon, lat))
    return pd.DataFrame({"name": towns.name.to_numpy(), "km": km}, index=cells)
