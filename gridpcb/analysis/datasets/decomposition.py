"""Find a Dataset's decomposition, exact or approximate, and select some countries from its fluxes and tables."""

from collections.abc import Collection, Iterable
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from gridpcb.analysis.datasets.consistency import (
    carried_decomposition,
    fitting_budget_of,
    fluxes_match_run,
    matches_run,
    run_tables,
    steps_within,
)
from gridpcb.analysis.datasets.layout import (
    additive_names,
    grid_of,
    has_all_levels,
    horizontal_axes,
    is_in_gap,
    named,
    standard,
    with_sound_steps,
)
from gridpcb.analysis.datasets.mass import SAME_MASS, Span, axis_of, occupied_mass
from gridpcb.codes.countries import Regions
from gridpcb.codes.sectors import plain_name
from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError, listed, suggestion, warn
from gridpcb.core.outputs import files_behind
from gridpcb.gridded.datasets import HELD_DECOMPOSITION, assemble, flux_names, lazy_field
from gridpcb.gridded.decomposition import Decomposition, TemporalFactors, stacked_shares
from gridpcb.scenario.values import parse_names
from gridpcb.schema import cf
from gridpcb.schema.tables import sites_by_year, summarised, table_of, table_variable
from gridpcb.schema.variables import OutputVariable, SparseField, source_groups
from gridpcb.spatial.grid import OUTSIDE

# --- Exact decompositions and single countries


COUNTRIES = "gridpcb_countries"  # a global attribute of a Dataset that holds only some of its run's
_SAME_COORDINATE = 1e-6


def decomposition_of(dataset: xr.Dataset, variables: Collection[str] = ()) -> Decomposition | None:
    """Return the decomposition on the run's whole grid, in the Dataset's own steps.

    Return None unless the Dataset still matches its run, with all levels and with steps that were not resampled, and
    the decomposition gives all of ``variables``.
    """
    decomposition = carried_decomposition(dataset)
    if decomposition is None or not set(variables) <= set(decomposition.weights) or not matches_run(dataset, variables):
        return None
    if not all(has_all_levels(dataset[name]) for name in flux_names(dataset)):
        return None
    axis = axis_of(with_sound_steps(dataset))
    steps = steps_within(decomposition.axis, axis)
    were_resampled = len(steps) != len(axis)
    if were_resampled:
        return None
    if len(steps) < len(decomposition.axis):
        return decomposition.in_steps(steps)
    return decomposition


def decomposition_for(dataset: xr.Dataset, variables: Collection[str]) -> Decomposition | None:
    """Return the decomposition on the Dataset's own cells and steps, or None unless it still gives these variables."""
    decomposition = decomposition_of(dataset, variables)
    if decomposition is None:
        return None
    tidy = standard(dataset)
    grid = grid_of(tidy)
    is_held = ~is_in_gap(tidy)
    if grid.same_cells(decomposition.grid) and is_held.all():
        return decomposition
    lon, lat = grid.centres()
    return decomposition.in_cells(grid, decomposition.grid.locate(lon.ravel(), lat.ravel()), is_held)


def country_codes(dataset: xr.Dataset, countries: str | Iterable[str]) -> list[str]:
    """Return the distinct codes of some countries, or raise an InputError if the result holds nothing of one."""
    held = sorted(set(fitting_budget_of(dataset).country))
    regions = Regions(held)
    codes = [regions.code(name) for name in parse_names(countries)]
    lacking = [code for code in codes if code not in held]
    if lacking:
        raise InputError(f"This result holds nothing of {listed(lacking)}. Choose from {listed(held, 20)}.")
    return list(dict.fromkeys(codes))


def of_countries(dataset: xr.Dataset, countries: str | Iterable[str] | None) -> xr.Dataset:
    """Return a Dataset of only some countries' emissions, or the Dataset itself if none is named.

    It holds their own mass, wherever that lies, and not all that lies within their borders. Heights are summed, unless
    the countries are all that the result holds.
    """
    if countries is None:
        return dataset
    names = parse_names(countries)
    if not names:
        return dataset
    codes = country_codes(dataset, names)
    if set(codes) == set(fitting_budget_of(dataset).country):
        return dataset.assign_attrs({COUNTRIES: ", ".join(codes)})
    decomposition = decomposition_of(dataset)
    if decomposition is None:
        raise InputError(
            "This result does not hold its decomposition, which is needed to tell its countries apart. Only a run's "
            "own result does, or a selection of its cells and steps. For a file of 0.1 or 0.2, run "
            "'gridpcb run OLD.nc -o NEW.nc'."
        )
    decomposition = decomposition.of_components(decomposition.components.country.isin(codes))
    fields = {}
    for name in additive_names(dataset):
        if name not in decomposition.weights or not fluxes_match_run(dataset, [name]):
            warn(f"{name} is not the run's own, so it is left out of the result for {listed(codes)}.")
            continue
        values = lazy_field(
            partial(_flux, decomposition, decomposition.variable(name)), decomposition.axis, decomposition.grid
        )
        fields[name] = (values, dataset[name].attrs | cf.OF_WHOLE_COLUMN)
    attributes = dataset.attrs | {COUNTRIES: ", ".join(codes)}
    whole = assemble(
        decomposition.grid, decomposition.axis, fields, attributes, _tables(dataset, codes), files_behind([dataset])
    )
    whole.variables["budget"].encoding[HELD_DECOMPOSITION] = decomposition
    return _same_cells(whole, dataset)


def _flux(decomposition: Decomposition, variable: OutputVariable, step: int) -> Floats:
    period = decomposition.axis.period(step)
    mass = decomposition.mass(variable, decomposition.part_of_year(period.year, np.array([step])))
    return mass / decomposition.grid.area / period.seconds


def _tables(dataset: xr.Dataset, codes: list[str]) -> dict[str, cf.Variable]:
    return {name: table_variable(name, table[table.country.isin(codes)]) for name, table in run_tables(dataset).items()}


def _same_cells(whole: xr.Dataset, selection: xr.Dataset) -> xr.Dataset:
    """Return the cells of ``whole`` that ``selection`` holds."""
    places = {name: selection[name].values for name in horizontal_axes(selection)}
    if all(np.array_equal(values, whole[name]) for name, values in places.items()):
        return whole
    try:
        return whole.sel(places, method="nearest", tolerance=_SAME_COORDINATE)
    except KeyError:
        raise InputError("The Dataset's axes are no longer the run's. Choose the countries first.") from None


# --- Approximate decompositions


NO_DECOMPOSITION = (
    "This result does not hold its decomposition, so its parts are whole sectors, and their country is known only in "
    "a run of one. For a file of 0.1 or 0.2, 'gridpcb run OLD.nc -o NEW.nc' adds it."
)
_SITE_KEY = ["name", "lon", "lat", "cell", "basis", "followed"]
_ROUNDING = 1e-9


def approximate_decomposition(
    tidy: xr.Dataset, variables: list[str], years: list[int], by_source: bool = True
) -> Decomposition:
    """Return a decomposition whose product is some variables of a Dataset in the standard layout, in some years.

    This serves a result that does not hold its own. Each stored map is a component, less the sites that fit into it,
    and each component names the stored ``flux`` that it is part of. The Dataset must carry only tables that fit it.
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

    spread_components = []
    spread_shares = []
    site_components = []
    for year in years:
        span = Span.of(tidy, year)
        for kind, (name, _) in enumerate(kinds):
            flux = tidy[name]
            mass = occupied_mass(flux.variable, span.steps, axis.seconds, area)
            own_sites, rest = _without_sites(mass, span.rows_of(sites, flux), span.can_hold_sites(flux))
            kg = abs(rest).sum() or 1
            names = {key: flux.attrs.get(key, "") for key in ("pollutant", "source")}
            spread_components.append(names | {"year": year, "flux": name, "kind": kind, "kg": kg})
            spread_shares.append(sparse.csr_array((rest / kg, mass.cells, [0, len(rest)]), (1, grid.size)))
            site_components.append(own_sites.assign(flux=name, kind=kind))

    of_maps = pd.DataFrame(spread_components).assign(country=_only_country(tidy), followed="")
    of_maps["share_row"] = of_maps.index
    of_sites = pd.concat(site_components, ignore_index=True)
    of_sites["share_row"] = len(of_maps) + of_sites.groupby(_SITE_KEY, sort=False).ngroup().astype(int)
    sites = of_sites[_SITE_KEY].drop_duplicates(ignore_index=True)
    site_shares = sparse.eye_array(len(sites), format="csr")
    cell_shares = stacked_shares(sparse.vstack(spread_shares, format="csr"), site_shares, sites)
    cell_shares.eliminate_zeros()
    return Decomposition(
        grid=grid,
        axis=axis,
        levels=0,
        components=pd.concat([of_maps, of_sites[of_maps.columns]], ignore_index=True).assign(profile=0),
        cell_shares=cell_shares,
        site_shares=site_shares,
        sites=sites,
        weights=pd.DataFrame({name: [float(whole == name) for _, whole in kinds] for name in variables}),
        totals=named(tidy, "total"),
        times=TemporalFactors.even(axis),
        is_exact=False,
    )


def _sources_of(dataset: xr.Dataset, variable: str) -> list[str]:
    """Return the variables of a total's sources if the tables vouch that they add up to it; else only the variable."""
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


def _without_sites(mass: SparseField, sites: pd.DataFrame, can_hold_sites: bool) -> tuple[pd.DataFrame, Floats]:
    """Return the sites that fit into their cell's mass, and the kg that they leave in each of the map's cells."""
    sites = sites[sites.cell.isin(mass.cells) & can_hold_sites]
    place = np.searchsorted(mass.cells, sites.cell)
    at_sites = np.bincount(place, sites.kg, minlength=len(mass.cells))
    do_fit = at_sites <= mass.values * (1 + SAME_MASS)
    rest = np.where(do_fit, mass.values - at_sites, mass.values)
    rest[do_fit & (rest <= _ROUNDING * mass.values)] = 0
    return sites[do_fit[place]], rest


# --- Rows and sums of tables


_KEYS = ("measure", "country", "year", "source", "sector", "pollutant")
_OTHER_NAMES = {"countries": "country", "nfr": "source", "gnfr": "sector"} | {f"{key}s": key for key in _KEYS}


def rows_of_countries(table: pd.DataFrame, dataset: xr.Dataset, countries: str | Iterable[str] | None) -> pd.DataFrame:
    """Return some countries' rows of one of the Dataset's tables, or all rows if no country is named."""
    if not countries or not parse_names(countries):
        return table
    return table[table.country.isin(country_codes(dataset, countries))]


def sums_by(table: pd.DataFrame, by: str | Iterable[str]) -> pd.DataFrame:
    """Return the kg of a budget or of control measures, summed over all but some columns.

    Pollutants are never added up.
    """
    table = table.assign(sector=source_groups(table.source))
    kept = _columns(by, [key for key in _KEYS if key in table])
    years = sorted(set(table.year))
    if "year" not in kept and len(years) > 1:
        warn(f"These are sums over {len(years)} years from {years[0]} to {years[-1]}. Add year to --by for each one.")
    if "alone_kg" in table and "measure" not in kept:  # what measures would avoid alone does not add up
        table = table.drop(columns="alone_kg")
    sums = summarised(table, kept)
    if "source" in kept:
        sums.insert(kept.index("source") + 1, "source_name", sums.source.map(plain_name))
    return sums


def _columns(by: str | Iterable[str], known: list[str]) -> list[str]:
    names = [_OTHER_NAMES.get(name.lower(), name.lower()) for name in parse_names(by)]
    for name in names:
        if name not in known:
            raise InputError(f"There are no sums by {name!r}.{suggestion(name, known)} Choose from {listed(known)}.")
    return list(dict.fromkeys([*names, "pollutant"]))
