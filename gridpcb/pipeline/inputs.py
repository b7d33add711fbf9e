"""Read everything that a scenario names into one frozen value, and find all of its problems in one pass."""

from dataclasses import dataclass

import pandas as pd

from gridpcb.codes.sectors import SourceNames
from gridpcb.core.errors import InputError
from gridpcb.estimates.methods import EstimateInput
from gridpcb.heights.assigning import HeightRequest
from gridpcb.measures.cuts import Cut
from gridpcb.pipeline.reader import Reader, SectorInputs
from gridpcb.proxies.kinds import ProxyPart
from gridpcb.readers.profiles import TimeFactors
from gridpcb.readers.shapes import Shapes
from gridpcb.readers.tables.headers import Selection
from gridpcb.readers.temperature import Temperature
from gridpcb.scenario import Scenario
from gridpcb.spatial.grid import CellSize, Grid
from gridpcb.spatial.raster import Surface
from gridpcb.species.names import SpeciesRequest
from gridpcb.species.profiles import CongenerProfiles
from gridpcb.totals.rules import Rule


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """Rasters and the temperature are open and checked, but their values stay on disk. All else is in memory."""

    grid: Grid  # with a cell size, a stand-in until ``extent.with_fitted_grid`` has been called
    cell_size: CellSize | None
    shapes: Shapes
    population: Surface
    proxies: dict[str, list[ProxyPart]]
    selection: Selection
    inside_grid: list[str]
    years: list[int]  # empty where an estimate's register is to give them
    totals: pd.DataFrame
    sites: pd.DataFrame
    sector: SectorInputs | None  # None with placement by population
    estimates: list[EstimateInput]
    decline_rules: list[Rule]
    cuts: list[Cut]
    species: SpeciesRequest
    congener_profiles: CongenerProfiles | None  # None where no congener is asked for
    time_factors: TimeFactors | None
    temperature: Temperature | None
    heights: HeightRequest | None


@dataclass(frozen=True, kw_only=True)
class Attempt:
    """What came of reading. The last four fields hold what could be read, even where other inputs could not."""

    inputs: Inputs | None  # None if there are problems
    problems: list[str]
    understood: list[str]
    shapes: Shapes | None
    population: Surface | None
    proxies: dict[str, list[ProxyPart]]
    totals: pd.DataFrame

    def complete(self) -> Inputs:
        if self.inputs is None:
            raise InputError(*self.problems)
        return self.inputs


def read_inputs(scenario: Scenario) -> Attempt:
    reader = Reader(scenario)
    source_names = reader.attempt(lambda: scenario.source_names) or SourceNames({})
    grid, cell_size = reader.attempt(reader.grid) or (None, None)
    shapes = reader.attempt(reader.shapes)
    selection = reader.selection(shapes, source_names)
    inside_grid = reader.countries(scenario.inside_grid, selection.regions)
    population = reader.attempt(reader.population)
    proxies = reader.proxies(selection.regions, shapes)
    species = reader.attempt(reader.species, grid)
    congener_profiles = reader.attempt(reader.congener_profiles, species)
    asked_years = reader.attempt(reader.years)
    totals, selection = reader.totals(selection)
    decline_rules = reader.decline_rules(selection)
    cuts = reader.cuts(selection)
    years = asked_years or sorted(set(totals.year.tolist()))
    sites = reader.sites(selection, totals)
    sector = reader.attempt(reader.sector)
    estimates = reader.estimates(selection, sites)
    time_factors = reader.attempt(reader.time_factors, selection.regions)
    temperature = reader.attempt(reader.temperature, years)
    heights = reader.attempt(reader.heights)

    inputs = None
    if grid and shapes and population and species and not reader.problems.found:
        inputs = Inputs(
            grid=grid,
            cell_size=cell_size,
            shapes=shapes,
            population=population,
            proxies=proxies,
            selection=selection,
            inside_grid=inside_grid,
            years=years,
            totals=totals,
            sites=sites,
            sector=sector,
            estimates=estimates,
            decline_rules=decline_rules,
            cuts=cuts,
            species=species,
            congener_profiles=congener_profiles,
            time_factors=time_factors,
            temperature=temperature,
            heights=heights,
        )
    return Attempt(
        inputs=inputs,
        problems=reader.problems.found,
        understood=reader.understood,
        shapes=shapes,
        population=population,
        proxies=proxies,
        totals=totals,
    )
