"""The parts of a cell, as far as a result with no make-up can tell them."""

import numpy as np
import pandas as pd
import xarray as xr

from gridpcb.analysis.datasets.contents import grid_of, named
from gridpcb.analysis.datasets.fields import Span, mass_in
from gridpcb.core.errors import warn
from gridpcb.schema.basis import NOT_RECORDED
from gridpcb.schema.layers import source_groups
from gridpcb.schema.tables import sites_by_year, table_of

NO_MAKE_UP = (
    "This result does not hold its make-up, so its parts are whole sectors, and their country is known only in a run "
    "of one. For a file of 0.1 or 0.2, 'gridpcb run OLD.nc -o NEW.nc' adds it."
)
_ROUNDING = 1e-9


def rough_parts(dataset: xr.Dataset, cell: int, years: list[int], variables: list[str]) -> pd.DataFrame:
    """Its sources as they are stored, and its sites if they fit into those."""
    warn(NO_MAKE_UP)
    budget = table_of(dataset, "budget")
    country = ""
    if budget is not None and budget.country.nunique() == 1:
        country = budget.country.iloc[0]
    row, column = np.unravel_index(cell, dataset["cell_area"].shape)
    y, x = dataset["cell_area"].dims
    at_cell = dataset.isel({y: [row], x: [column]})
    sites = sites_by_year(table_of(dataset, "sites"))
    sites = sites[grid_of(dataset).locate(sites.lon, sites.lat) == cell]
    frames = []
    for variable in variables:
        for name in sources_of(dataset, variable):
            for year in years:
                parts = _parts_of_field(at_cell, name, year, sites, country)
                frames.append(parts.assign(variable=variable, year=year))
    parts = pd.concat(frames, ignore_index=True)
    return parts[parts.kg.fillna(0) != 0]


def sources_of(dataset: xr.Dataset, variable: str) -> list[str]:
    """The variables of a total's sources, if the result's tables vouch that they still add up to it."""
    attributes = dataset[variable].attrs
    budget = table_of(dataset, "budget")
    if attributes.get("role") != "total" or budget is None:
        return [variable]
    names = named(dataset, "source", attributes["pollutant"])
    groups = source_groups(budget.source[budget.pollutant == attributes["pollutant"]])
    if len(names) < groups.nunique():
        return [variable]
    return names


def _parts_of_field(at_cell: xr.Dataset, name: str, year: int, sites: pd.DataFrame, country: str) -> pd.DataFrame:
    flux = at_cell[name]
    span = Span.of(at_cell, year)
    kg = mass_in(at_cell, name, span.steps).item()
    own = span.rows_of(sites, flux)
    do_sites_fit = own.kg.sum() <= kg * (1 + _ROUNDING)
    if not (span.can_hold_sites(flux) and do_sites_fit):
        own = own.iloc[:0]
    at_sites = own.rename(columns={"name": "site", "how": "followed"})
    rest = {
        "country": country,
        "pollutant": flux.attrs.get("pollutant", ""),
        "source": flux.attrs.get("source", ""),
        "site": "",
        "basis": NOT_RECORDED,
        "followed": "",
        "kg": kg - own.kg.sum(),
    }
    if abs(rest["kg"]) < _ROUNDING * abs(kg):
        return at_sites[list(rest)]
    return pd.DataFrame([*at_sites[list(rest)].to_dict("records"), rest])
