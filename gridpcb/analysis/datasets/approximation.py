"""A make-up for a result that does not hold its own: each stored map is a term, less the sites that fit into it."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from gridpcb.analysis.datasets.balance import SAME_MASS
from gridpcb.analysis.datasets.contents import grid_of, named
from gridpcb.analysis.datasets.fields import Span, axis_of, occupied_mass
from gridpcb.core.arrays import Floats
from gridpcb.gridded.decomposition import MakeUp, TimeParts, stacked_shares
from gridpcb.schema.tables import sites_by_year, table_of
from gridpcb.schema.variables import Scattered, source_groups
from gridpcb.spatial.grid import OUTSIDE

NO_MAKE_UP = (
    "This result does not hold its make-up, so its parts are whole sectors, and their country is known only in a run "
    "of one. For a file of 0.1 or 0.2, 'gridpcb run OLD.nc -o NEW.nc' adds it."
)
_SITE_KEY = ["name", "lon", "lat", "cell", "basis", "followed"]
_ROUNDING = 1e-9


def approximate_make_up(tidy: xr.Dataset, variables: list[str], years: list[int], by_source: bool = True) -> MakeUp:
    """Return a make-up whose product is some variables of a Dataset in the standard layout, in some years.

    The Dataset must carry only tables that fit it. Each term names the stored ``flux`` that it is part of.
    """
    grid = grid_of(tidy)
    axis = axis_of(tidy)
    area = tidy["cell_area"].values
    sites = sites_by_year(table_of(tidy, "sites"), years).rename(columns={"how": "followed"})
    sites = sites.assign(cell=grid.locate(sites.lon, sites.lat))
    sites = sites[sites.cell != OUTSIDE]
    kinds = [(variable, variable) for variable in variables]
    if by_source:
        kinds = [(name, variable) for variable in variables for name in _sources_of(tidy, variable)]

    spread_terms = []
    spread_shares = []
    site_terms = []
    for year in years:
        span = Span.of(tidy, year)
        for kind, (name, _) in enumerate(kinds):
            flux = tidy[name]
            mass = occupied_mass(flux.variable, span.steps, axis.seconds, area)
            own_sites, rest = _without_sites(mass, span.rows_of(sites, flux), span.can_hold_sites(flux))
            kg = abs(rest).sum() or 1
            names = {key: flux.attrs.get(key, "") for key in ("pollutant", "source")}
            spread_terms.append(names | {"year": year, "flux": name, "kind": kind, "kg": kg})
            spread_shares.append(sparse.csr_array((rest / kg, mass.cells, [0, len(rest)]), (1, grid.size)))
            site_terms.append(own_sites.assign(flux=name, kind=kind))

    of_maps = pd.DataFrame(spread_terms).assign(country=_only_country(tidy), followed="")
    of_maps["share_row"] = of_maps.index
    of_sites = pd.concat(site_terms, ignore_index=True)
    of_sites["share_row"] = len(of_maps) + of_sites.groupby(_SITE_KEY, sort=False).ngroup().astype(int)
    sites = of_sites[_SITE_KEY].drop_duplicates(ignore_index=True)
    site_shares = sparse.eye_array(len(sites), format="csr")
    cell_shares = stacked_shares(sparse.vstack(spread_shares, format="csr"), site_shares, sites)
    cell_shares.eliminate_zeros()
    return MakeUp(
        grid=grid,
        axis=axis,
        levels=0,
        terms=pd.concat([of_maps, of_sites[of_maps.columns]], ignore_index=True).assign(profile=0),
        cell_shares=cell_shares,
        site_shares=site_shares,
        sites=sites,
        weights=pd.DataFrame({name: [float(whole == name) for _, whole in kinds] for name in variables}),
        totals=named(tidy, "total"),
        times=TimeParts.even(axis),
        is_exact=False,
    )


def _sources_of(dataset: xr.Dataset, variable: str) -> list[str]:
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


def _only_country(dataset: xr.Dataset) -> str:
    """Return the country of a run of one, or else an empty text."""
    budget = table_of(dataset, "budget")
    if budget is None or budget.country.nunique() != 1:
        return ""
    return budget.country.iloc[0]


def _without_sites(mass: Scattered, sites: pd.DataFrame, can_hold_sites: bool) -> tuple[pd.DataFrame, Floats]:
    """Return the sites that fit into their cell's mass, and the kg that they leave in each of the map's cells."""
    sites = sites[sites.cell.isin(mass.cells) & can_hold_sites]
    place = np.searchsorted(mass.cells, sites.cell)
    at_sites = np.bincount(place, sites.kg, minlength=len(mass.cells))
    do_fit = at_sites <= mass.values * (1 + SAME_MASS)
    rest = np.where(do_fit, mass.values - at_sites, mass.values)
    rest[do_fit & (rest <= _ROUNDING * mass.values)] = 0
    return sites[do_fit[place]], rest
