"""Plan all of a run but the gridding: totals through time, sites, speciation, and vertical and temporal profiles."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from gridpcb import writers
from gridpcb.codes.pollutants import HG, PCB, is_pcb
from gridpcb.codes.sectors import SourceNames
from gridpcb.core import limits
from gridpcb.core.arrays import Integers
from gridpcb.core.errors import InputError, quietly, warn
from gridpcb.pipeline.allocation import Allocated, Lookups, Measured, allocate, allocate_from_start, apply_measures
from gridpcb.pipeline.background import merged_layers, with_own_months
from gridpcb.pipeline.gridding import SiteKinds, components_of
from gridpcb.pipeline.inputs import Inputs
from gridpcb.pipeline.inventory import Inventory, build_inventory, check_inventory
from gridpcb.profiles.congeners import SpeciesRequest, assign_mixes, named_congeners, pcb_variables, warn_of_unspeciated
from gridpcb.profiles.mercury import MercurySplit, mercury_variables
from gridpcb.profiles.temporal import (
    EVAPORATION_D2,
    Kind,
    MassInCells,
    TemperatureFactors,
    TemporalAllocation,
    TemporalProfile,
    chosen_factors,
    evaporating_pcb,
    following_temperature,
    subgrid_for,
)
from gridpcb.profiles.time_zones import EVERYWHERE, LOCAL, Clock, clock_of, local_zones, stated_zones
from gridpcb.profiles.vertical import Heights, assign_vertical_profiles
from gridpcb.readers.temperature import Temperature
from gridpcb.scenario import Scenario
from gridpcb.schema.columns import SPREAD
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.schema.variables import SPECIES_ROLES, OutputVariable, basic_variables, require_distinct_names
from gridpcb.sites.allocation import Allocation
from gridpcb.spatial.grid import Grid
from gridpcb.totals import uncertainty
from gridpcb.totals.decline import Rule
from gridpcb.totals.time_series import with_notes

# --- Temporal profiles


Profiles = dict[Kind, TemporalProfile]
MassOn = Callable[[Grid, pd.DataFrame], MassInCells | None]  # where some components lie on another grid


def assign_temporal_profiles(
    scenario: Scenario,
    inputs: Inputs,
    components: pd.DataFrame,
    annual_totals: pd.DataFrame,
    axis: TimeAxis,
    mass_on: MassOn,
) -> TemporalAllocation:
    """Return the run's distinct temporal profiles, and which one each component follows.

    A profile has its factors, its clock and its temperature. With no time factors and no temperature, all components
    share an even one.
    """
    if inputs.time_factors is None and (scenario.time_zone or scenario.summer_time):
        warn("A time zone and summer time change nothing without --time-factors.")
    if inputs.time_factors is None and inputs.temperature is None:
        return TemporalAllocation(profiles=[TemporalProfile()], profile_of_component=np.zeros(len(components), int))
    if axis.step == "year" and not writers.has_own_steps(scenario, inputs.grid, set(annual_totals.pollutant)):
        warn("A temporal profile changes nothing in yearly steps. Add --step month.")
    years = np.unique(axis.years).tolist()
    kinds, kind_of_component = _kinds(components, annual_totals)
    kg = dict(zip(kinds, np.bincount(kind_of_component, components.kg, len(kinds)), strict=True))
    profiles = chosen_factors(kg, inputs.time_factors, inputs.selection.source_names)
    profiles = _with_clocks(profiles, scenario, inputs, years)
    if inputs.temperature is not None:
        following, factors = _temperature_factors(kinds, scenario, inputs.temperature, inputs)
        subgrid = subgrid_for(inputs.temperature, inputs.grid)
        if subgrid is not None and scenario.temperature_at == "mass":
            is_following = np.array([kind in following for kind in kinds])
            factors = replace(factors, mass=mass_on(subgrid, components[is_following[kind_of_component]]))
        factors.check(years)
        profiles |= {kind: replace(profiles[kind], temperature=factors) for kind in following}
    places = {profile: place for place, profile in enumerate(dict.fromkeys(profiles.values()))}
    place_of_kind = np.array([places[profiles[kind]] for kind in kinds])
    return TemporalAllocation(profiles=list(places), profile_of_component=place_of_kind[kind_of_component])


def _kinds(components: pd.DataFrame, annual_totals: pd.DataFrame) -> tuple[list[Kind], Integers]:
    """Return the distinct kinds that timing depends on, and the number of each component's kind.

    A total of 0 has no component, but its kind is still one of the run's.
    """
    of_rows = annual_totals[["country", "pollutant"]].assign(
        total_source=annual_totals.source, source=annual_totals.source
    )
    of_components = of_rows.iloc[components.row].assign(source=components.process.to_numpy())
    numbers, distinct = pd.MultiIndex.from_frame(pd.concat([of_components, of_rows])).factorize()
    return [Kind._make(values) for values in distinct], numbers[: len(components)]


def _with_clocks(profiles: Profiles, scenario: Scenario, inputs: Inputs, years: list[int]) -> Profiles:
    timed = [kind for kind, profile in profiles.items() if profile.needs_clock]
    clocks = _clocks(sorted({kind.country for kind in timed}), scenario, inputs, years)
    return profiles | {kind: replace(profiles[kind], clock=clocks[kind.country]) for kind in timed}


def _clocks(codes: list[str], scenario: Scenario, inputs: Inputs, years: list[int]) -> dict[str, Clock]:
    stated = stated_zones(scenario.time_zone, inputs.selection.regions)
    asks_for_zones = bool(stated) or scenario.summer_time
    if scenario.utc_offset is not None and asks_for_zones:
        warn(
            f"utc_offset = {scenario.utc_offset} holds everywhere and all year, so zones and summer time are not used."
        )
    is_shipped = inputs.time_factors is not None and inputs.time_factors.is_shipped
    if scenario.utc_offset is not None or not (asks_for_zones or is_shipped):
        return dict.fromkeys(codes, Clock(offsets=(scenario.utc_offset or 0,)))
    zones = {code: stated.get(code, stated.get(EVERYWHERE, LOCAL)) for code in codes}
    zones |= local_zones([code for code in codes if zones[code] == LOCAL], inputs.shapes, years[-1])
    return {code: clock_of(zone, years, summer_time=scenario.summer_time) for code, zone in zones.items()}


def _temperature_factors(
    kinds: list[Kind], scenario: Scenario, temperature: Temperature, inputs: Inputs
) -> tuple[set[Kind], TemperatureFactors]:
    """Return the kinds that follow the temperature, and their factors at the centres of the cells."""
    d2 = scenario.d2
    choose = following_temperature
    if d2 is None:
        d2 = EVAPORATION_D2
        choose = evaporating_pcb
    following = choose(kinds, scenario.temperature_sources, inputs.selection.source_names)
    return set(following), TemperatureFactors(temperature=temperature, d2=d2, grid=inputs.grid)


def _mass_on(
    allocated: Allocated, allocation: Allocation, lookups: Lookups, grid: Grid, components: pd.DataFrame
) -> MassInCells | None:
    """Return the centres of the cells of a grid that hold some components, with their kg in all years together.

    Return None if the rasters are not being summed, or nothing lies on the grid.
    """
    if lookups.on_grid is None:
        return None
    with quietly():  # the run's own grid draws the same warnings
        spread = lookups.on_grid(grid).spread(allocated.allocation.annual_totals, allocated.proxy_of, None)
    area = components[components.site_allocation == SPREAD]
    kg = np.bincount(spread.share_row[area.row, 0], area.kg, spread.inside.shape[0]) @ spread.inside
    at_sites = np.zeros(len(allocated.sites))
    for number in set(components.site_allocation) - {SPREAD}:
        site_allocation = allocation.site_allocations[number]
        np.add.at(at_sites, site_allocation.sites, site_allocation.kg)
    sites = allocated.sites[at_sites > 0]
    cells = grid.locate(sites.lon, sites.lat)
    np.add.at(kg, cells[cells >= 0], at_sites[at_sites > 0][cells >= 0])
    occupied = np.flatnonzero(kg > 0)
    if not len(occupied):
        return None
    lon, lat = grid.centres(occupied)
    return MassInCells(lon=lon, lat=lat, kg=kg[occupied])


# --- The plan of a run


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A plan holds all that a run works out before its components are put on the grid."""

    axis: TimeAxis
    allocation: Allocation
    sites: pd.DataFrame
    kinds: SiteKinds
    components: pd.DataFrame
    heights: Heights | None
    variables: list[OutputVariable]
    proxy_of: dict[str, str]  # the user's proxy for each source that has one
    measured: Measured | None
    temporal_allocation: TemporalAllocation
    samples: uncertainty.Samples | None


def take_inventory(scenario: Scenario, inputs: Inputs) -> Inventory:
    """Return the checked inventory of a run, and warn if it falls back on Tier 1 or on the sites alone."""
    is_given = bool(scenario.totals or scenario.estimate or scenario.background)
    if not is_given and not inputs.estimates:
        warn("No totals were given, and there is no estimate for this pollutant, so the run holds the sites alone.")
    elif not is_given:
        _warn_of_tier_1(inputs.decline_rules)
    inventory = build_inventory(inputs, has_reported=bool(scenario.totals), with_base_years=bool(scenario.decline))
    inventory = replace(inventory, layers=merged_layers(scenario, inputs, inventory.totals, inventory.years))
    check_inventory(inventory, inputs.selection, inputs.shapes)
    return inventory


def _warn_of_tier_1(rules: list[Rule]) -> None:
    scope = "for about 1990 and for product use (NFR 2K) alone"
    if any(rule.curve for rule in rules):
        scope = "for product use (NFR 2K) alone, and declined from their base year where the budget's note says so"
    elif any(rule.phase_out for rule in rules):
        scope = "for product use (NFR 2K) alone, and kept at the rate per person of about 1990 until any phase-out"
    warn(
        f"No totals were given, so these are the Guidebook's Tier 1 estimates: a rough default of quality E, {scope}. "
        "Reported totals can differ twentyfold or more; give them with --totals. For PCB with no reports, "
        "--estimate mass-balance agrees far better with measured air."
    )


def plan(scenario: Scenario, inputs: Inputs, inventory: Inventory, lookups: Lookups) -> Plan:
    """Return the plan of a run: its annual totals, components, output variables and profiles.

    Raise an InputError if the format does not suit the grid or time axis, the species need a pollutant that the run
    lacks, or the output would be too large.
    """
    names = inputs.selection.source_names
    step = scenario.output_format.step_for(scenario.asked_step, bool(scenario.dates))
    axis = TimeAxis.of(inventory.years, step, scenario.dates)
    writers.check_format(scenario.output_format, inputs.grid, axis)

    allocated = allocate(scenario, inputs, inventory, lookups)
    allocation = allocated.allocation
    measured = None
    if inputs.measures:
        from_start = allocate_from_start(scenario, inputs, inventory, lookups) or allocated
        measured = apply_measures(allocated, from_start, inputs, lookups)
        allocation = measured.allocation
    allocation = allocation.with_notes_on_sites()
    sites = allocated.sites
    if scenario.dates:
        allocation = _with_note_on_dates(allocation, axis)
    annual_totals = allocation.annual_totals
    kinds = SiteKinds.of(sites, with_heights=inputs.heights is not None, with_ranges=scenario.uncertainty)
    components = components_of(allocation, kinds, names)
    heights = None
    if inputs.heights is not None:
        heights = assign_vertical_profiles(components, annual_totals, inputs.heights, names)

    variables = basic_variables(annual_totals)
    _require_pollutants(inputs.species, annual_totals)
    components, congener_variables = _speciate_pcb(components, annual_totals, inputs, names)
    variables += congener_variables
    wants_forms = inputs.species.mercury_forms or scenario.hg_forms
    if wants_forms and HG in set(annual_totals.pollutant):
        variables += mercury_variables(components, annual_totals, MercurySplit.of(scenario), names)

    samples = None
    if scenario.uncertainty:
        samples = uncertainty.sample(annual_totals, components, scenario.samples, scenario.seed)
        variables += uncertainty.percentile_variables(variables)
    require_distinct_names(variables)

    size = inputs.grid.size * len(axis) * len(variables) * len(heights or [0]) * np.dtype(scenario.dtype).itemsize
    remedy = "Ask for fewer years, dates or species."
    limits.require(size, limits.OUTPUT_BYTES, "Bytes of output before compression", remedy)
    mass_on = partial(_mass_on, allocated, allocation, lookups)
    temporal_allocation = assign_temporal_profiles(scenario, inputs, components, annual_totals, axis, mass_on)
    is_even = inputs.time_factors is None and inputs.temperature is None
    has_months = axis.step != "year" or writers.has_own_steps(scenario, inputs.grid, set(annual_totals.pollutant))
    if inventory.layers and is_even and has_months:
        temporal_allocation = with_own_months(temporal_allocation, components, annual_totals, inventory.layers)
    return Plan(
        proxy_of=allocated.proxy_of,
        axis=axis,
        allocation=allocation,
        sites=sites,
        kinds=kinds,
        components=components,
        heights=heights,
        variables=variables,
        measured=measured,
        temporal_allocation=temporal_allocation,
        samples=samples,
    )


def _with_note_on_dates(allocation: Allocation, axis: TimeAxis) -> Allocation:
    annual_totals = allocation.annual_totals
    note = f"the whole year; the grids hold {axis.start[0]}:00 to {axis.end[-1]}:00"
    notes = with_notes(annual_totals.note, dict.fromkeys(annual_totals.index, note))
    return replace(allocation, annual_totals=annual_totals.assign(note=notes))


def _require_pollutants(species: SpeciesRequest, annual_totals: pd.DataFrame) -> None:
    is_needed = {PCB: bool(species.of_pcb) and not species.is_implied, HG: species.mercury_forms}
    held = set(annual_totals.pollutant)
    if is_needed[PCB] and PCB not in held and any(map(is_pcb, held)):
        raise InputError("The totals are given by congener, so there is no total PCB to split. Leave out --species.")
    for pollutant, needed in is_needed.items():
        if needed and pollutant not in held:
            raise InputError(
                f"The species need {pollutant}, which this run does not hold. Change --species or --pollutants."
            )


def _speciate_pcb(
    components: pd.DataFrame, annual_totals: pd.DataFrame, inputs: Inputs, names: SourceNames
) -> tuple[pd.DataFrame, list[OutputVariable]]:
    """Return the components with their congener mixes, and the output variables that weight them."""
    profiles = inputs.congener_profiles
    if profiles is None or PCB not in set(annual_totals.pollutant):
        return components, []
    species = inputs.species.of_pcb
    mixes = assign_mixes(components, annual_totals, profiles, names)
    if inputs.species.has_teq_2022:
        profiles.refuse_printed(mixes.used)
    profiles.warn_about(mixes.used, named_congeners(species))
    warn_of_unspeciated(components, annual_totals, mixes)
    return components.assign(mix=mixes.of_component), pcb_variables(species, mixes)


def species_table(planned: Plan) -> pd.DataFrame:
    """Return a table of the kg of each species in each annual total of its pollutant."""
    keys = planned.allocation.annual_totals[["country", "year", "source", "pollutant"]]
    components = planned.components
    frames = []
    for variable in planned.variables:
        if variable.role in SPECIES_ROLES and variable.factor is not None:
            kg_of_component = components.kg * variable.factor[components[variable.by]]
            rows = keys.assign(species=variable.name, kg=np.bincount(components.row, kg_of_component, len(keys)))
            frames.append(rows[rows.pollutant == variable.pollutant])
    return pd.concat(frames).sort_values(["country", "year", "source"], kind="stable", ignore_index=True)
