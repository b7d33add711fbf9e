"""Join reported totals, estimates and sites into the inventory of a run, check it, and fit a grid round it."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import shapely
from shapely.affinity import translate

from gridpcb.background.merging import MergedLayer
from gridpcb.codes.countries import SHAPELESS, UNKNOWN
from gridpcb.codes.pollutants import pollutant_key
from gridpcb.core.arrays import Floats, Geometries, Mask
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.estimates.gap_filling import filling_gaps, is_filled, refuse_alternatives
from gridpcb.estimates.methods import EstimateInput, covers_any_country, estimate_tables
from gridpcb.estimates.registers import EstimateRequest
from gridpcb.pipeline.inputs import Inputs, describe_fitted_grid
from gridpcb.readers.shapes import Shapes
from gridpcb.readers.sites import read_sites
from gridpcb.readers.tables.headers import Selection, TableOptions
from gridpcb.readers.totals import one_spelling, read_totals
from gridpcb.schema.columns import FROM_ESTIMATE, OTHER_POLLUTANT, SERIES_KEY, TOTAL_KEY, TOTALS
from gridpcb.schema.estimate_methods import METHODS
from gridpcb.sites.locations import OFFSHORE_DEGREES, country_at, is_near_country
from gridpcb.spatial.grid import CellSize, Grid
from gridpcb.spatial.projection import Projection, nearest_turn, wrapped

# --- Reported totals, estimates and sites


@dataclass(frozen=True, kw_only=True)
class Inventory:
    """An inventory holds a run's reported and estimated totals, its sites and its years."""

    totals: pd.DataFrame
    sites: pd.DataFrame
    years: list[int]
    understood: list[str]
    sites_alone: bool  # there are neither totals nor an estimate
    layers: list[MergedLayer] = field(default_factory=list)  # of the backgrounds

    @property
    def series(self) -> pd.DataFrame:
        """Return the country, pollutant and source of each series, with those of the backgrounds."""
        frames = [self.totals, *(layer.totals() for layer in self.layers)]
        return pd.concat(frames)[SERIES_KEY].drop_duplicates()


def build_inventory(inputs: Inputs, *, has_reported: bool, with_base_years: bool) -> Inventory:
    """Return the inventory that joins the estimates to the reported totals and sites.

    Beside reported totals, an estimate only fills their gaps. ``with_base_years`` also asks the estimates for the years
    that a decline starts from.
    """
    reported = inputs.totals
    sites = inputs.sites
    years = inputs.years
    names = inputs.selection.source_names
    estimated = []
    understood = []
    is_only_source = not has_reported and len(inputs.estimates) == 1
    for estimate in inputs.estimates:
        table, own_sites = estimate_tables(estimate, _request(estimate, inputs, years, with_base_years))
        totals = _as_totals(table, inputs.selection)
        years = years or sorted(set(totals.year.tolist()))
        wanted = _wanted_pollutants(estimate, table, inputs.selection, is_only_source)
        totals = totals[totals.pollutant.isin(wanted)]
        if has_reported:
            as_reported = inputs.totals[inputs.totals.method == ""]
            totals = totals[filling_gaps(totals, as_reported, estimate.block.fill, names)]
            reported = reported[~is_filled(reported, totals, names)]
        sites = _with_register(sites, own_sites[own_sites.pollutant.isin(wanted)], totals, inputs.selection)
        estimated.append(totals)
        understood.append(f"estimate: {estimate.block.method} for {totals.country.nunique()} countries")
    totals = pd.concat([reported, *estimated], ignore_index=True)
    stand_alone = not (has_reported or inputs.estimates or inputs.backgrounds)
    if inputs.backgrounds and not years:
        raise InputError("The background has no year. State it, as in FILE:year=2020, or give --years.")
    if stand_alone:
        years = years or _years_of_sites(sites)
    sources = one_spelling(pd.concat([totals.source, sites.source], ignore_index=True))
    sites = sites.assign(source=sources.iloc[len(totals) :].to_numpy())
    return Inventory(totals=totals, sites=sites, years=years, understood=understood, sites_alone=stand_alone)


def _years_of_sites(sites: pd.DataFrame) -> list[int]:
    years = sites.year[sites.kg.notna()].dropna()
    if years.empty:
        raise InputError("With no totals, the years are those of the sites, and these have none. Give --years.")
    return sorted(set(years.astype(int).tolist()))


def _request(estimate: EstimateInput, inputs: Inputs, years: list[int], with_base_years: bool) -> EstimateRequest:
    block = estimate.block
    default_countries = []
    if covers_any_country(block):
        if not block.countries and not inputs.selection.countries:
            default_countries = _default_countries(inputs)
    elif METHODS[block.method].is_register_of_one_year:
        years = years[:1]
        if block.base_year:
            years = [block.base_year]
    return EstimateRequest(years=years, default_countries=default_countries, with_base_years=with_base_years)


def _default_countries(inputs: Inputs) -> list[str]:
    """Return the countries for an estimate that names none: those on the grid or, if it is fitted, with totals."""
    if inputs.cell_size is None:
        return _countries_on_grid(inputs.shapes, inputs.grid)
    with_totals = sorted(set(inputs.totals.country) & set(inputs.shapes.land))
    if not with_totals:
        raise InputError(
            f"The grid {inputs.cell_size.name} is fitted round the run's countries, and the estimate names none. "
            "Give --countries, such as AT,CH."
        )
    return with_totals


def _countries_on_grid(shapes: Shapes, grid: Grid) -> list[str]:
    outline = grid.outline
    shapely.prepare(outline)
    return [code for code, land in shapes.land.items() if outline.intersects(land) and not outline.touches(land)]


def _as_totals(table: pd.DataFrame, selection: Selection) -> pd.DataFrame:
    """Return an estimate as a table of totals, read in the same way as a table that a user has stored."""
    present = list(table.pollutant.unique())
    wanted = Selection(regions=selection.regions, countries=selection.countries, pollutants=present)
    totals = read_totals([table], TableOptions(), wanted).rows
    if "base_year" not in table:
        return totals
    base_years = table[[*TOTAL_KEY, "base_year"]]
    return TOTALS.conform(totals.drop(columns="base_year").merge(base_years, on=TOTAL_KEY, how="left"))


def _wanted_pollutants(
    estimate: EstimateInput, table: pd.DataFrame, selection: Selection, is_only_source: bool
) -> list[str]:
    present = list(table.pollutant.unique())
    wanted = selection.pollutants or present
    if is_only_source and set(present).isdisjoint(wanted):
        method = estimate.block.method
        raise InputError(f"The {method} estimate gives {listed(present)}, not {listed(wanted)}. Give --totals.")
    return wanted


def _with_register(
    sites: pd.DataFrame, table: pd.DataFrame, totals: pd.DataFrame, selection: Selection
) -> pd.DataFrame:
    """Return the sites with an estimate's added as a register of their own, in the countries that use its totals."""
    if table.empty:
        return sites
    wanted = Selection(regions=selection.regions, pollutants=list(table.pollutant.unique()))
    own, _ = read_sites([table], TableOptions(), wanted)
    own = own[own.country.isin(totals.country)]
    register = max(sites.register, default=-1) + 1
    return pd.concat([sites, own.assign(register=register, file=FROM_ESTIMATE)], ignore_index=True)


def check_inventory(inventory: Inventory, selection: Selection, shapes: Shapes) -> None:
    """Raise an InputError unless the inventory holds what the run asks for and can be gridded.

    It is refused if it lacks a chosen country or pollutant, has a country with no shape, or gives a source twice.
    """
    totals = inventory.totals
    _refuse_lacking(inventory, selection)
    shapeless = set(totals.country) - {*shapes.territory, *SHAPELESS, UNKNOWN}
    if shapeless:
        raise InputError(
            f"There is no shape for {listed(sorted(shapeless), 20)} in {shapes.description}. "
            "Add the shapes, check --boundary-field, or leave these out with --countries."
        )
    refuse_alternatives(totals)
    if totals.duplicated(TOTAL_KEY).any():
        raise InputError(
            "Two estimates give the same source for one country. Limit each by countries, pollutants or sources."
        )


def _refuse_lacking(inventory: Inventory, selection: Selection) -> None:
    series = inventory.series
    countries = set(series.country)
    if inventory.sites_alone:  # their countries are not known until they meet the shapes
        countries = set(selection.countries)
    names = {*series.pollutant.unique(), *inventory.sites.pollutant.unique()}
    pollutants = set(map(pollutant_key, names))
    lacking = [code for code in selection.countries if code not in countries]
    lacking += [name for name in selection.pollutants if pollutant_key(name) not in pollutants]
    is_empty = series.empty and not inventory.sites_alone
    if is_empty or lacking:
        raise InputError(
            f"The totals hold nothing for {listed(lacking) or 'this run'}. Change --countries or --pollutants, "
            "or fill the gaps with --estimate mass-balance or tier1."
        )


# --- Fitted grids


_OVERSEAS_DEGREES = 20  # our choice: the Azores and Alaska lie nearer to the rest, Hawaii and Guiana further
_OUTSIDE = "Their mass counts as outside the grid. To hold them, give a grid with an extent of your own."


def with_fitted_grid(inputs: Inputs, inventory: Inventory) -> tuple[Inputs, Inventory]:
    """Return the inputs with a grid fitted round the run's countries and sites, and the inventory with a note of it.

    Only a grid that was given as a CRS and a cell size is fitted; with any other, both come back unchanged. Fitting
    waits for the inventory because the run's countries are known only once the estimates are made.
    """
    size = inputs.cell_size
    if size is None:
        return inputs, inventory
    countries = {*inventory.totals.country, *inputs.selection.countries}
    area = _area(countries, inputs, size)
    sites = _positions(inventory.sites, countries, inputs)
    if area.is_empty and inventory.layers:
        area = shapely.union_all([one.inventory.grid.outline for one in inputs.backgrounds])
    if area.is_empty and not len(sites):
        raise InputError(f"This run has no country and no site to fit the grid {size.name} round. Give --countries.")
    grid = size.around(area, sites)
    understood = [*inventory.understood, describe_fitted_grid(grid)]
    return replace(inputs, grid=grid), replace(inventory, understood=understood)


def _area(countries: set[str], inputs: Inputs, size: CellSize) -> shapely.Geometry:
    """Return the territory to fit the grid round, and warn of far parts of countries that are left out."""
    kept = []
    cut = []
    for code in sorted(countries & set(inputs.shapes.territory)):
        parts = shapely.get_parts(inputs.shapes.territory[code])
        is_kept = _is_within_reach(parts, size.projection)
        kept += list(parts[is_kept])
        if not is_kept.all():
            cut.append(code)
    if cut:
        warn(f"The grid {size.name} leaves out far parts of {listed(cut)}, which its CRS is not meant for. {_OUTSIDE}")
    return shapely.GeometryCollection(kept)


def _is_within_reach(parts: Geometries, projection: Projection) -> Mask:
    """Return which parts of a country the grid should hold.

    These are its largest part, its parts in the CRS's area of use, and all that is linked to those by short hops.
    """
    use = projection.crs.area_of_use
    if use is None or len(parts) < 2:
        return np.ones(len(parts), bool)
    east = use.east + 360 * (use.east < use.west)
    is_kept = shapely.intersects(parts, wrapped(shapely.box(use.west, use.south, east, use.north)))
    largest = shapely.area(parts).argmax()
    is_kept[largest] = True
    hulls = _on_one_side(shapely.convex_hull(parts), near=parts[largest].centroid.x)
    while True:
        is_near = shapely.dwithin(shapely.GeometryCollection(list(hulls[is_kept])), hulls, _OVERSEAS_DEGREES)
        if not (is_near & ~is_kept).any():
            return is_kept
        is_kept |= is_near


def _on_one_side(parts: Geometries, near: float) -> Geometries:
    """Return the parts moved by whole turns, so that longitude 180 does not come between neighbours."""
    lon = shapely.get_x(shapely.centroid(parts))
    shifts = nearest_turn(lon, near) - lon
    return np.array([translate(part, shift) for part, shift in zip(parts, shifts, strict=True)])


def _positions(sites: pd.DataFrame, countries: set[str], inputs: Inputs) -> Floats:
    """Return the longitude and latitude of the sites that may emit in this run, shaped (positions, 2).

    They may lie at sea, or in a country that has no totals. Sites far from their stated country are left out, with a
    warning.
    """
    is_at_zero = (sites.lon == 0) & (sites.lat == 0)
    may_emit = (sites.pollutant != OTHER_POLLUTANT) | sites.country.isin(countries)
    sites = sites[may_emit & sites.lon.notna() & (sites.lat.abs() <= 90) & ~is_at_zero]
    if inputs.selection.countries:
        sites = sites[sites.country.isin(countries)]
    sites = sites.drop_duplicates(["lon", "lat", "country"])
    sites = sites[~_looks_swapped(sites, countries, inputs)]
    is_far = _is_far(sites, inputs)
    if is_far.any():
        warn(f"The grid is not stretched to these sites, far from their country: {listed(sites.name[is_far])}.")
    return sites.loc[~is_far, ["lon", "lat"]].to_numpy(float)


def _looks_swapped(sites: pd.DataFrame, countries: set[str], inputs: Inputs) -> Mask:
    """Return which sites state no country and lie in one of the run's only if swapped. They will not be placed."""
    lon = sites.lon.to_numpy()
    lat = sites.lat.to_numpy()
    fits = np.isin(country_at(lon, lat, inputs.shapes), list(countries))
    fits_if_swapped = np.isin(country_at(lat, lon, inputs.shapes), list(countries))
    return (sites.country == "").to_numpy() & ~fits & fits_if_swapped


def _is_far(sites: pd.DataFrame, inputs: Inputs) -> Mask:
    stated = sites.country.to_numpy(dtype=object)
    is_near = is_near_country(sites.lon.to_numpy(), sites.lat.to_numpy(), stated, inputs.shapes, OFFSHORE_DEGREES)
    has_shape = sites.country.isin(list(inputs.shapes.territory)).to_numpy()
    return has_shape & ~is_near
