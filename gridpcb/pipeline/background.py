"""Make backgrounds part of a run: their rows among the annual totals, their cell shares, and their seasons."""

import calendar
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from gridpcb.background.borders import Owners
from gridpcb.background.merging import Background, MergedLayer, Merger, Remapping
from gridpcb.codes.pollutants import pollutant_key
from gridpcb.core import limits
from gridpcb.core.errors import in_kg, listed, warn
from gridpcb.pipeline.gridding import SpatialAllocation
from gridpcb.pipeline.inputs import Inputs
from gridpcb.profiles.temporal import TemporalAllocation, TemporalProfile
from gridpcb.readers.inventories import UNDATED, in_year
from gridpcb.readers.rasters import read_surface
from gridpcb.scenario import Scenario
from gridpcb.schema.columns import ANNUAL_TOTALS
from gridpcb.schema.status import Origin, with_status
from gridpcb.sites.allocation import Allocation
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.kernel.overlay import overlay
from gridpcb.totals.decline import Declines
from gridpcb.totals.time_series import build_time_series, joined

# --- Annual totals


def merged_layers(scenario: Scenario, inputs: Inputs, totals: pd.DataFrame, years: list[int]) -> list[MergedLayer]:
    """Return the layers of the run's backgrounds by country, less what its own ``totals`` replace."""
    if not inputs.backgrounds:
        return []

    def owners_of(grid: Grid) -> Owners:
        return Owners(
            grid=grid,
            shapes=inputs.shapes,
            population=inputs.population,
            is_users_population=scenario.population is not None,
            cache=scenario.cache,
        )

    only_countries = []
    if totals.empty:
        only_countries = inputs.selection.countries
    merger = Merger(
        totals=totals,
        names=inputs.selection.source_names,
        regions=inputs.selection.regions,
        owners_of=owners_of,
        only_countries=only_countries,
        years=years,
        needs_history=bool(scenario.decline),
    )
    spellings = {pollutant_key(name): name for name in totals.pollutant.unique()}
    return merger.merged([_for_run(background, years[0], spellings) for background in inputs.backgrounds])


def _for_run(background: Background, first_year: int, spellings: dict[str, str]) -> Background:
    """Return a background with a year for each map, and one spelling of each pollutant, which joins ``spellings``."""
    inventory = background.inventory
    layers = []
    for layer in inventory.layers:
        if layer.years == [UNDATED]:
            warn(
                f"{inventory.label} has no year, and is taken to be of {first_year}. State it with :year={first_year}."
            )
            layer = in_year(layer, first_year, inventory.label)
        name = spellings.setdefault(pollutant_key(layer.pollutant), layer.pollutant)
        layers.append(replace(layer, pollutant=name))
    return replace(background, inventory=replace(inventory, layers=layers))


def with_background(
    allocation: Allocation, layers: list[MergedLayer], years: list[int], declines: Declines
) -> Allocation:
    """Return an allocation with the annual totals of the backgrounds after its own. No site or plant takes of those."""
    if not layers:
        return allocation
    frames = []
    for number, layer in enumerate(layers):
        rows = build_time_series(layer.totals(), years, declines, []).annual_totals
        notes = [joined(f"background from {layer.label}", note) for note in rows.note]
        frames.append(with_status(rows.assign(layer=number, series=-1, origin=Origin.BACKGROUND, note=notes)))
    rows = pd.concat(frames, ignore_index=True)
    _warn_of_added_sites(allocation.annual_totals, rows)
    kg = rows.kg.to_numpy()
    return replace(
        allocation,
        annual_totals=ANNUAL_TOTALS.conform(pd.concat([allocation.annual_totals, rows], ignore_index=True)),
        given_kg=np.append(allocation.given_kg, kg),
        site_kg=np.pad(allocation.site_kg, ((0, len(rows)), (0, 0))),
        zone_kg=np.vstack([allocation.zone_kg, kg[:, None]]),
    )


def _warn_of_added_sites(own: pd.DataFrame, background: pd.DataFrame) -> None:
    key = ["country", "pollutant"]
    without_total = own[(own.origin == Origin.SITES) & (own.kg > 0)]
    filled = background.loc[background.kg > 0, key].drop_duplicates()
    added = without_total.merge(filled)
    if len(added):
        kg = in_kg(added.kg.sum() / added.year.nunique())
        warn(
            f"Sites with no total add {kg} a year to the background in {listed(added.country)}, which may hold them "
            "too. To leave them out, name the countries of your totals with --countries."
        )


# --- Cell shares


def with_background_shares(
    own: SpatialAllocation,
    annual_totals: pd.DataFrame,
    layers: list[MergedLayer],
    remappings: list[Remapping],
    zone: shapely.Geometry | None,
) -> SpatialAllocation:
    """Return a spatial allocation with a row of cell shares for each annual total of a background that has mass."""
    blocks = []
    share_row = own.share_row.copy()
    proxy = own.proxy.copy()
    count = len(own.outside)
    for number, rows in annual_totals[(annual_totals.layer >= 0) & (annual_totals.spread_kg > 0)].groupby("layer"):
        layer = layers[number]
        map_years = rows.year.clip(layer.years[0], layer.years[-1])
        by_year = list(rows.country.groupby(map_years))
        shares = remappings[number].shares(layer, [year for year, _ in by_year], zone)
        for (_, countries), of_year in zip(by_year, shares, strict=True):
            place, codes = pd.factorize(countries)
            blocks.append(of_year[pd.Index(layer.countries).get_indexer(codes)])
            share_row[countries.index, 0] = count + place
            count += len(codes)
            remedy = "Run fewer years at once, or a coarser grid."
            limits.require(sum(block.nnz for block in blocks), limits.SHARES, "Cells in the background's maps", remedy)
        proxy[rows.index] = "the background's map"
    if not blocks:
        return own
    stacked = sparse.vstack(blocks, format="csr")
    return replace(
        own,
        inside=sparse.vstack([own.inside, stacked[:, :-1]], format="csr"),
        outside=np.append(own.outside, stacked[:, [-1]].toarray()),
        by_population=np.pad(own.by_population, (0, stacked.shape[0])),
        share_row=share_row,
        proxy=proxy,
    )


# --- Seasons


def with_own_months(
    even: TemporalAllocation, components: pd.DataFrame, annual_totals: pd.DataFrame, layers: list[MergedLayer]
) -> TemporalAllocation:
    """Return a temporal allocation in which each country of a monthly background follows its own months."""
    places = {profile: place for place, profile in enumerate(even.profiles)}
    of_rows = np.zeros(len(annual_totals), int)
    monthly = [number for number, layer in enumerate(layers) if layer.layer.is_monthly]
    rows = annual_totals[annual_totals.layer.isin(monthly) & (annual_totals.kg > 0)]
    for (number, year), countries in rows.groupby(["layer", "year"]).country:
        layer = layers[number]
        own_year = layer.years[np.abs(np.subtract(layer.years, year)).argmin()]
        days = [calendar.monthrange(own_year, month)[1] for month in range(1, 13)]
        rates = layer.monthly_kg(year).loc[countries].to_numpy() / days
        for row, own in zip(countries.index, rates, strict=True):
            profile = TemporalProfile(month=tuple((own / own.mean()).round(12).tolist()))
            of_rows[row] = places.setdefault(profile, len(places))
    return TemporalAllocation(profiles=list(places), profile_of_component=of_rows[components.row])


# --- Land with no emissions


def warn_of_empty_land(inputs: Inputs, budget: pd.DataFrame) -> None:
    """Warn of the countries with people on the grid and no total of a pollutant, which a model takes for clean."""
    outline = inputs.grid.outline
    shapely.prepare(outline)
    held = budget.groupby("pollutant").country.agg(set)
    in_all = set.intersection(*held)
    lands = inputs.shapes.land
    lacking = [code for code, land in lands.items() if code not in in_all and outline.intersects(land)]
    if not lacking:
        return
    population = inputs.population
    if inputs.shapes.is_bundled:  # the user's raster may cover only the run's own countries
        population = read_surface(None)
    people = pd.Series(overlay(population, [lands[code] for code in lacking], inputs.grid).inside.sum(axis=1), lacking)
    peopled = people[people >= 1].sort_values(ascending=False).index
    for pollutant, countries in held.items():
        empty = [code for code in peopled if code not in countries]
        if empty:
            warn(
                f"These countries have people on the grid and no {pollutant} at all, so the model will take them for "
                f"clean: {listed(empty, 20)}. Fill them with --background or --estimate."
            )
