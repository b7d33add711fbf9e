"""Read everything that a scenario names into one frozen value, and find all of its problems in one pass.

Reading also yields lines that say how each input was understood, for ``check`` and for the output's comment.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import ParamSpec, TypeVar

import pandas as pd

from gridpcb import writers
from gridpcb.background.merging import Background
from gridpcb.background.results import read_background
from gridpcb.codes.activities import Activities
from gridpcb.codes.countries import Regions
from gridpcb.codes.pollutants import HG, PCB, pollutant_key, pollutant_label
from gridpcb.codes.sectors import SourceNames, source_key
from gridpcb.control_measures import ControlMeasure, read_measure, with_distinct_labels
from gridpcb.core.errors import InputError, Problems, listed, warn
from gridpcb.core.outputs import files_behind
from gridpcb.core.types import TableSource
from gridpcb.estimates.gap_filling import refuse_estimates_of_reported
from gridpcb.estimates.mass_balance import MassBalance, national_history
from gridpcb.estimates.methods import EstimateInput, read_estimate
from gridpcb.profiles.congeners import CongenerProfiles, SpeciesRequest, parse_species, profile_from_aroclors
from gridpcb.profiles.vertical import HeightRequest
from gridpcb.proxies.base import ProxyOptions
from gridpcb.proxies.kinds import ProxyPart, rasters_of, read_proxy
from gridpcb.readers.grids import read_cell_size, read_grid
from gridpcb.readers.inventories import UNDATED, InventoryOptions
from gridpcb.readers.layers import CLASSES, class_weights, split_choices
from gridpcb.readers.plants import bundled_plants, read_activities
from gridpcb.readers.profiles import (
    TimeFactors,
    VerticalProfiles,
    built_in_heights,
    read_compositions,
    read_decline_table,
    read_heights,
    read_time_factors,
    tno_factors,
)
from gridpcb.readers.rasters import read_surface
from gridpcb.readers.shapes import Shapes, read_shapes
from gridpcb.readers.sites import read_sites
from gridpcb.readers.tables.headers import Selection
from gridpcb.readers.temperature import Temperature, read_temperature
from gridpcb.readers.totals import read_totals
from gridpcb.scenario import Decline, Estimate, Proxy, Scenario
from gridpcb.scenario.files import built_in, proxy_source
from gridpcb.schema.columns import OTHER_POLLUTANT, SITES, TOTALS
from gridpcb.sites.policy import PlacementFactors, placement_factors
from gridpcb.spatial.grid import CellSize, Grid, whole_world
from gridpcb.spatial.raster import Surface
from gridpcb.totals.decline import Rule, rules_of, warn_of_idle_keys
from gridpcb.writers import output_for

# --- Descriptions of inputs


def describe_grid(grid: Grid) -> str:
    """Return a line with the grid's name and its numbers of columns and rows."""
    rows, columns = grid.shape
    return f"grid: {grid.name}, {columns} x {rows} cells"


def describe_fitted_grid(fitted: Grid) -> str:
    """Return a line with a fitted grid's name, size, cell size and south-west corner, in the units of its CRS."""
    dx, dy = fitted.step
    unit = fitted.projection.crs.axis_info[0].unit_name
    corner = f"{fitted.x_edges[0]:.10g}, {fitted.y_edges[0]:.10g}"
    return f"{describe_grid(fitted)} of {dx:.10g} x {dy:.10g} ({unit}), fitted from the south-west corner {corner}"


def describe_totals(totals: pd.DataFrame, files: list[str]) -> list[str]:
    """Return a line for each file of totals, and one for each pollutant with its countries, years and latest kg."""
    lines = [f"totals: {text}" for text in files]
    for pollutant, rows in totals.groupby("pollutant"):
        first = rows.year.min()
        last = rows.year.max()
        kg = rows.kg[rows.year == last].sum()
        lines.append(
            f"totals of {pollutant}: {len(rows)} rows for {listed(sorted(rows.country))}, {first} to {last}; "
            f"{kg:.9g} kg in the last year"
        )
    return lines


def describe_sites(sites: pd.DataFrame, files: list[str], countries: list[str]) -> list[str]:
    """Return a line for each file of sites, and one for each pollutant with its numbers of rows and their kg."""
    lines = [f"sites: {text}" for text in files]
    used = sites[sites.pollutant != OTHER_POLLUTANT]
    where = "all years and countries"
    if countries:
        used = used[used.country.isin([*countries, ""])]
        where = "all years"
    for pollutant, kg in used.groupby("pollutant").kg:
        lines.append(
            f"sites of {pollutant or 'any pollutant'}: {kg.count()} rows with {kg.sum():.9g} kg in {where}, "
            f"and {kg.isna().sum()} that share a total"
        )
    return lines


# --- Reading each kind of input


Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


@dataclass(frozen=True, kw_only=True)
class SectorInputs:
    """Placement by sector needs the table of E-PRTR activities, the placement factors and the bundled plants."""

    activities: Activities
    factors: PlacementFactors
    plants: pd.DataFrame


class Reader:
    """A reader has one method for each kind of input that a scenario names.

    It gathers their problems in ``problems``, and says in ``understood`` how each was understood. Some methods record
    their own problems; the others raise, and are called through ``attempt``.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.problems = Problems()
        self.understood: list[str] = []

    def attempt(
        self, read: Callable[Arguments, Value], *arguments: Arguments.args, **keywords: Arguments.kwargs
    ) -> Value | None:
        """Return what ``read`` returns, or None after recording the problems that it raises."""
        with self.problems.attempt():
            return read(*arguments, **keywords)
        return None

    def grid(self) -> tuple[Grid, CellSize | None]:
        """Return the grid and None or, for a grid that is yet to be fitted, a stand-in and the cell size."""
        cell_size = read_cell_size(self.scenario.grid)
        if cell_size is not None:
            return whole_world(180), cell_size
        grid = read_grid(self.scenario.grid)
        self.understood.append(describe_grid(grid))
        return grid, None

    def shapes(self) -> Shapes:
        """Return the boundaries of the countries, or of the user's own regions."""
        shapes = shapes_of(self.scenario)
        self.understood.append(f"boundaries: {shapes.description}")
        return shapes

    def selection(self, shapes: Shapes | None, source_names: SourceNames) -> Selection:
        """Return the countries and pollutants that the scenario chooses, with the known regions and source names."""
        regions = Regions()
        if shapes is not None:
            regions = Regions(shapes.territory)
        countries = self.countries(self.scenario.countries, regions)
        pollutants = [pollutant_label(name) for name in self.scenario.pollutants]
        return Selection(regions=regions, countries=countries, pollutants=pollutants, source_names=source_names)

    def countries(self, names: list[str], regions: Regions) -> list[str]:
        """Return the distinct codes of some country names, and record unknown names. "all" gives every region."""
        codes = []
        for name in names:
            if name.lower() == "all":
                codes += regions.codes
                continue
            with self.problems.attempt():
                codes.append(regions.code(name))
        return list(dict.fromkeys(codes))

    def population(self) -> Surface:
        """Return the opened population raster: the user's, or else the bundled one."""
        scenario = self.scenario
        is_described = scenario.population_kind != "count" or scenario.population_crs or scenario.population_band
        if scenario.population is None and is_described:
            raise InputError("The kind, CRS or band of a population raster is given, but no raster. Add --population.")
        kind = scenario.asked_population_kind
        surface = read_surface(scenario.population, kind, scenario.population_crs, scenario.population_band)
        self.understood.append(f"population: {surface.describe()}")
        return surface

    def proxies(self, regions: Regions, shapes: Shapes | None) -> dict[str, list[ProxyPart]]:
        """Return the parts of each of the user's proxies by source name, and record the problems of any that fail."""
        proxies = defaultdict(list)
        for name, blocks in self.scenario.proxies.items():
            for block in blocks:
                with self.problems.attempt():
                    part = self._proxy_part(name, block, regions, shapes)
                    proxies[name].append(part)
        return dict(proxies)

    def _proxy_part(self, name: str, block: Proxy, regions: Regions, shapes: Shapes | None) -> ProxyPart:
        source, entry = proxy_source(block)
        share = 1.0
        if block.share is not None:
            share = block.share
        if source is None:
            return ProxyPart(source=None, map=None, share=share)
        choices = dict(block.select)
        if block.weight is None:  # which is the whole header of a column
            entry, typed = split_choices(entry)
            choices |= typed
        classes = block.classes
        if CLASSES in choices:
            classes = class_weights(choices.pop(CLASSES))
        options = ProxyOptions(
            source_name=name,
            kind=block.kind,
            crs=block.crs,
            entry=entry,
            choices=choices,
            classes=classes,
            layer=block.layer,
            table_options=self.scenario.table_options(),
            regions=regions,
            shapes=shapes,
        )
        proxy = read_proxy(source, options)
        self.understood.append(f"proxy for {name}: {proxy.describe()}")
        return ProxyPart(source=source, map=proxy, share=share)

    def decline_rules(self, selection: Selection, estimates: list[EstimateInput]) -> list[Rule]:
        """Return the rules of decline, with that of the scenario's ``phase_out`` first, and record any problems."""
        balances = [given.activity for given in estimates if isinstance(given.activity, MassBalance)]
        history = partial(national_history, balances)
        blocks = self.scenario.decline
        if self.scenario.phase_out:
            blocks = [Decline(phase_out=self.scenario.phase_out), *blocks]
        rules = []
        for block in blocks:
            with self.problems.attempt():
                table = []
                if block.table is not None:
                    table = read_decline_table(block.table, selection.regions, self.scenario.table_options())
                own = rules_of(
                    block, table, selection.regions, selection.source_names, self.scenario.wind_down, history
                )
                warn_of_idle_keys(block, own)
                rules += own
        return rules

    def measures(self, selection: Selection) -> list[ControlMeasure]:
        """Return the control measures with distinct labels, and record the problems of any that fail."""
        measures = [self.attempt(read_measure, block, selection) for block in self.scenario.measure]
        distinct = with_distinct_labels([measure for measure in measures if measure is not None])
        self.understood += [f"measure: {measure.label}" for measure in distinct]
        return distinct

    def species(self, grid: Grid | None) -> SpeciesRequest:
        """Return the species that were asked for or, with no PCB among them, those that the format calls for too."""
        asked = parse_species(self.scenario.species)
        implied = writers.default_species(self.scenario, grid)
        if asked.of_pcb or not implied:
            return asked
        return replace(parse_species([*self.scenario.species, *implied]), is_implied=True)

    def congener_profiles(self, species: SpeciesRequest | None) -> CongenerProfiles | None:
        """Return the built-in and the user's congener profiles, or None if no species of PCB is asked for."""
        if species is not None and not species.of_pcb:
            return None
        scenario = self.scenario
        problems = Problems()
        own: dict[str, pd.Series] = {}
        mended = built_in("profiles", scenario.profiles) is not None
        if scenario.profiles is not None and not mended:
            with problems.attempt():
                own.update(read_compositions(scenario.profiles, scenario.table_options()).items())
        for name, block in scenario.aroclors.items():
            with problems.attempt():
                compositions = read_compositions(block.compositions, scenario.table_options())
                own[name] = profile_from_aroclors(compositions, block.sales)
        problems.raise_any()
        return CongenerProfiles.of(own, scenario.source_profiles, scenario.fallback_profile, mended=mended)

    def years(self) -> list[int]:
        """Return the years that the dates span, or else the years given, which may be none."""
        if not self.scenario.dates:
            return self.scenario.years
        first, last = self.scenario.dates
        years = list(range(first.year, last.year + 1))
        if self.scenario.years not in ([], years):
            raise InputError(f"The dates lie in {listed(years)}, which are not the years given. Leave out --years.")
        return years

    def totals(self, selection: Selection) -> tuple[pd.DataFrame, Selection]:
        """Return the reported totals, and a selection that also knows the sources by their codes in those totals.

        The table is empty if no totals are given, or if they have problems, which are recorded.
        """
        if self.scenario.totals:
            with self.problems.attempt():
                totals = read_totals(
                    self.scenario.table_files("totals"), self.scenario.table_options("totals"), selection
                )
                source_names = selection.source_names.with_renamed(totals.renamed)
                refuse_estimates_of_reported(totals.rows, source_names)
                self.understood += describe_totals(totals.rows, totals.descriptions)
                return totals.rows, replace(selection, source_names=source_names)
        return TOTALS.empty(), selection

    def sites(self, selection: Selection, totals: pd.DataFrame) -> pd.DataFrame:
        """Return the sites of all countries, since a site's country may not be known until it meets the shapes.

        The table is empty if no sites are given, or if they have problems, which are recorded.
        """
        scenario = self.scenario
        names = [*(selection.pollutants or [PCB, HG]), *totals.pollutant.unique()]
        spellings = {pollutant_key(name): name for name in names}
        wanted = replace(
            selection,
            pollutants=list(spellings.values()),
            total_sources=frozenset(map(source_key, totals.source.unique())),
            names_sites=any(block.site for block in scenario.measure),
        )
        if not scenario.estimate:
            wanted = replace(wanted, with_totals=frozenset(totals.country.unique()))
        if scenario.sites:
            with self.problems.attempt():
                sites, files = read_sites(scenario.table_files("sites"), scenario.table_options("sites"), wanted)
                self.understood += describe_sites(sites, files, selection.countries)
                return sites
        return SITES.empty()

    def backgrounds(self, selection: Selection) -> list[Background]:
        """Return the opened backgrounds with their layers of the chosen pollutants, and record any problems."""
        backgrounds = []
        unused = []
        wanted = set(map(pollutant_key, selection.pollutants))
        for block in self.scenario.background:
            with self.problems.attempt():
                options = InventoryOptions(**block.model_dump(exclude={"file", "merge"}))
                inventory = read_background(block.file, options)
                self.understood.append(f"background: {inventory.describe()}")
                layers = [one for one in inventory.layers if not wanted or pollutant_key(one.pollutant) in wanted]
                if layers:
                    backgrounds.append(Background(inventory=replace(inventory, layers=layers), merge=block.merge))
                else:
                    held = listed(layer.pollutant for layer in inventory.layers) or "nothing"
                    unused.append(f"{inventory.label} holds {held}, which is not in this run. Change --pollutants.")
        if unused and not backgrounds:
            raise InputError(*unused)
        for text in unused:
            warn(text)
        return backgrounds

    def sector(self) -> SectorInputs | None:
        """Return what placement by sector needs, or None with placement by population."""
        scenario = self.scenario
        if scenario.placement == "population":
            if scenario.activities is not None or scenario.placement_factors:
                warn("The activities and the placement factors change nothing with --placement population.")
            return None
        factors = self.attempt(placement_factors, scenario.placement_factors)
        activities = read_activities(scenario.activities, scenario.table_options())
        return SectorInputs(activities=activities, factors=factors or {}, plants=bundled_plants())

    def estimates(self, selection: Selection, sites: pd.DataFrame) -> list[EstimateInput]:
        """Return the inputs of each estimate, and record the problems of any that fail.

        With no totals, background or estimate, the default is Tier 1. Sites of a pollutant that Tier 1 lacks stand
        alone, with no estimate.
        """
        blocks = self.scenario.estimate
        asked = set(selection.pollutants)
        stand_alone = asked.isdisjoint([PCB, HG]) and not asked.isdisjoint(sites.pollutant)
        if not (blocks or self.scenario.totals or self.scenario.background or stand_alone):
            blocks = [Estimate()]
        estimates = []
        for block in blocks:
            with self.problems.attempt():
                estimates.append(estimate_input(block, self.scenario, selection))
        return estimates

    def time_factors(self, regions: Regions) -> TimeFactors | None:
        """Return TNO's or the user's factors for temporal profiles, or None if the scenario names none."""
        if self.scenario.time_factors is None:
            return None
        if built_in("time_factors", self.scenario.time_factors):
            return tno_factors()
        return read_time_factors(self.scenario.time_factors, self.scenario.table_options(), regions)

    def heights(self) -> HeightRequest | None:
        """Return the vertical profiles with the levels and the plume rise, or None for a run without heights."""
        scenario = self.scenario
        if built_in("heights", scenario.heights) == "none":  # which overrides a file's heights, with their levels
            return None
        if scenario.heights is None:
            if scenario.levels or scenario.plume_rise:
                raise InputError("Levels or a plume rise are given, but no heights. Add --heights tno, emep or a file.")
            return None
        profiles = self._height_profiles(scenario.heights)
        self.understood.append(f"heights: {profiles.label}, for {listed(profiles.by_source)}")
        return HeightRequest(profiles=profiles, levels=scenario.levels, plume_rise=scenario.plume_rise)

    def _height_profiles(self, source: TableSource) -> VerticalProfiles:
        name = built_in("heights", source)
        if name:
            return built_in_heights(name)
        return read_heights(source, self.scenario.table_options())

    def temperature(self, years: list[int]) -> Temperature | None:
        """Return the temperature input, opened and checked for ``years``, or None if the scenario names none."""
        if self.scenario.temperature is None:
            return None
        return read_temperature(self.scenario.temperature, self.scenario.temperature_variable, years)


def shapes_of(scenario: Scenario) -> Shapes:
    """Return the boundaries that a scenario names, or else the bundled countries."""
    return read_shapes(scenario.boundaries, scenario.boundary_field, scenario.boundary_crs, scenario.boundary_layer)


def estimate_input(block: Estimate, scenario: Scenario, selection: Selection) -> EstimateInput:
    """Return the inputs of one estimate block, read with the scenario's table options, countries and CRS of sites."""
    return read_estimate(
        block,
        regions=selection.regions,
        table_options=scenario.table_options(),
        countries=selection.countries,
        crs=scenario.sites_crs,
    )


# --- Reading a whole scenario


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """Inputs hold everything that a scenario names, read and checked.

    Rasters and the temperature are open, but their values stay on disk. All else is in memory.
    """

    grid: Grid  # with a cell size, a stand-in until ``inventory.with_fitted_grid`` has been called
    cell_size: CellSize | None
    shapes: Shapes
    population: Surface
    proxies: dict[str, list[ProxyPart]]
    selection: Selection
    inside_grid: list[str]
    years: list[int]  # empty where an estimate's register is to give them
    totals: pd.DataFrame
    backgrounds: list[Background]
    sites: pd.DataFrame
    sector: SectorInputs | None  # None with placement by population
    estimates: list[EstimateInput]
    decline_rules: list[Rule]
    measures: list[ControlMeasure]
    species: SpeciesRequest
    congener_profiles: CongenerProfiles | None  # None where no congener is asked for
    time_factors: TimeFactors | None
    temperature: Temperature | None
    heights: HeightRequest | None


@dataclass(frozen=True, kw_only=True)
class ReadResult:
    """A read result holds the inputs, or the problems that were found in them.

    The last five fields hold what could be read, even where other inputs could not.
    """

    inputs: Inputs | None  # None if there are problems
    problems: list[str]
    understood: list[str]
    selection: Selection
    shapes: Shapes | None
    population: Surface | None
    proxies: dict[str, list[ProxyPart]]
    totals: pd.DataFrame

    def complete(self) -> Inputs:
        """Return the inputs, or raise an InputError with all of their problems."""
        if self.inputs is None:
            raise InputError(*self.problems)
        return self.inputs


def read_inputs(scenario: Scenario) -> ReadResult:
    """Return what came of reading every input of a scenario. Problems are gathered in the result, and not raised."""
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
    measures = reader.measures(selection)
    backgrounds = reader.attempt(reader.backgrounds, selection) or []
    years = asked_years or sorted(set(totals.year.tolist())) or _years_of(backgrounds)
    sites = reader.sites(selection, totals)
    sector = reader.attempt(reader.sector)
    estimates = reader.estimates(selection, sites)
    decline_rules = reader.decline_rules(selection, estimates)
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
            backgrounds=backgrounds,
            sites=sites,
            sector=sector,
            estimates=estimates,
            decline_rules=decline_rules,
            measures=measures,
            species=species,
            congener_profiles=congener_profiles,
            time_factors=time_factors,
            temperature=temperature,
            heights=heights,
        )
    return ReadResult(
        inputs=inputs,
        problems=reader.problems.found,
        understood=reader.understood,
        selection=selection,
        shapes=shapes,
        population=population,
        proxies=proxies,
        totals=totals,
    )


def _years_of(backgrounds: list[Background]) -> list[int]:
    years = {year for one in backgrounds for layer in one.inventory.layers for year in layer.years}
    return sorted(years - {UNDATED})


# --- Protecting the input files


def raster_files(inputs: Inputs) -> tuple[Path, ...]:
    """Return the files behind the rasters, with tiles and sidecars, which are known only once the rasters are open."""
    surfaces = [inputs.population, *(surface for _, surface in rasters_of(inputs.proxies))]
    return files_behind(chain.from_iterable(surface.pixels.files for surface in surfaces))


def check_output(scenario: Scenario, read: tuple[Path, ...]) -> None:
    """Raise an InputError if the scenario's output cannot be written, or would replace a file that the run reads."""
    if scenario.output is not None:
        output_for(scenario.output_format, scenario.output, read).check()
