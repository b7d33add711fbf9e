"""The run itself: read -> estimate -> decline -> place -> speciate -> time -> write."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridpcb import writers
from gridpcb.codes.countries import UNKNOWN
from gridpcb.codes.pollutants import HG, PCB
from gridpcb.core import limits
from gridpcb.core.arrays import Array
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.files import refuse_overwriting
from gridpcb.gridded.emissions import Emissions, OutputSettings
from gridpcb.pipeline.inputs import Inputs
from gridpcb.pipeline.placement import place, site_table, terms_of
from gridpcb.pipeline.provenance import provenance
from gridpcb.pipeline.shares import Placer
from gridpcb.scenario.files import inputs_of
from gridpcb.schema.layers import SPECIES_ROLES, Layer, basic_layers
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.sites.allocation import Allocation, Allocator
from gridpcb.sites.catchments import Catchments
from gridpcb.sites.emitting import take_out
from gridpcb.sites.places import locate_sites
from gridpcb.sites.policy import SitePolicy
from gridpcb.sites.sharing import share_out
from gridpcb.sites.years import RegisterYears, in_years
from gridpcb.spatial.grid import OUTSIDE, whole_world
from gridpcb.spatial.overlay import region_sums
from gridpcb.spatial.tasks import connect
from gridpcb.species.speciation import mercury_layers, parse_species, pcb_layers
from gridpcb.timing.profiles import Profile, read_time_factors
from gridpcb.timing.temperature import Warmth
from gridpcb.totals import uncertainty
from gridpcb.totals.notes import with_notes
from gridpcb.totals.timeline import build_timeline


@dataclass(frozen=True)
class Plan:
    """All of a run but the gridding."""

    axis: TimeAxis
    allocation: Allocation
    sites: pd.DataFrame | None
    terms: pd.DataFrame
    layers: list[Layer]
    profiles: list[Profile]
    profile_of_row: Array
    samples: uncertainty.Samples | None


def plan(inputs: Inputs, dry: bool = False) -> Plan:
    """With ``dry``, sites that share a total by the people they serve share it evenly, and no raster is read."""
    scenario = inputs.scenario
    writer = writers.format_for(scenario.output, scenario.asked_format)
    axis = TimeAxis.of(inputs.years, writer.step_for(scenario.asked_step, bool(scenario.dates)), scenario.dates)
    writer.check(inputs.grid, axis)
    if scenario.output is not None:
        refuse_overwriting(scenario.output, inputs_of(scenario))
    allocation, sites = _allocated(inputs, dry)
    ledger, terms = allocation.ledger, terms_of(allocation, sites)
    if scenario.dates:
        note = f"the whole year; the grids hold {axis.start[0]}:00 to {axis.end[-1]}:00"
        ledger["note"] = with_notes(ledger.note, dict.fromkeys(ledger.index, note))
    layers = basic_layers(ledger) + _species_layers(inputs, terms, ledger)
    samples = uncertainty.sample(ledger, scenario.samples, scenario.seed) if scenario.uncertainty else None
    layers += uncertainty.percentile_layers(layers) if samples else []
    size = inputs.grid.size * len(axis) * len(layers) * np.dtype(scenario.dtype).itemsize
    limits.require(
        size, limits.OUTPUT_BYTES, "Bytes of output before compression", "Ask for fewer years, dates or species."
    )
    return Plan(axis, allocation, sites, terms, layers, *_timing(inputs, ledger, axis), samples)


def _allocated(inputs: Inputs, dry: bool) -> tuple[Allocation, pd.DataFrame | None]:
    scenario, totals, sites = inputs.scenario, inputs.totals, inputs.sites
    assert totals is not None
    covered = RegisterYears({}) if sites is None else RegisterYears.of(sites)
    timeline = build_timeline(totals, inputs.years, inputs.declines, covered.every_year)
    if sites is not None:
        sites = _sites_of_run(sites, inputs, set(totals.country))
    served = (lambda _, lon, lat: np.ones(len(lon))) if dry else Catchments(inputs.population, inputs.shapes).served
    coverage = scenario.source_names.look_up(scenario.coverage, totals.source.unique(), "coverage")
    policy = SitePolicy(
        exceed=scenario.sites_exceed,
        coverage=coverage,
        aftercare_years=scenario.aftercare_years,
        names=scenario.source_names,
        register_years=covered,
    )
    allocator = Allocator(timeline, inputs.years)
    if sites is not None:
        take_out(allocator, sites[sites.kg.notna()], inputs.declines, policy)
        share_out(allocator, sites, policy, served)
    allocation = allocator.close()
    inputs.declines.report()
    if allocation.ledger.empty:
        raise InputError(f"The totals hold nothing for {listed(inputs.years)}. Choose other --years.")
    return allocation, sites


def _sites_of_run(sites: pd.DataFrame, inputs: Inputs, with_totals: set[str]) -> pd.DataFrame:
    """The sites of this run's countries and years."""
    named = inputs.selection.countries
    sites = in_years(sites[sites.country.isin([*named, ""])] if named else sites, RegisterYears.of(sites), inputs.years)
    sites = locate_sites(sites, inputs.shapes, inputs.grid, with_totals)
    if named:
        strays = sites[~sites.country.isin(named)]
        if (strays.kg > 0).any() or (strays.country == UNKNOWN).any():
            warn(f"These sites lie outside the chosen countries, and were left out: {listed(strays.name)}.")
        sites = sites.drop(strays.index)
    beyond = sites.is_placed & (sites.cell == OUTSIDE) & sites.country.isin(inputs.inside_grid)
    if beyond.any():
        warn(f"The totals cover only the grid, so these sites beyond it were left out: {listed(sites.name[beyond])}.")
    return sites[~beyond].reset_index(drop=True)


def _species_layers(inputs: Inputs, terms: pd.DataFrame, ledger: pd.DataFrame) -> list[Layer]:
    species, forms = parse_species(inputs.scenario.species)
    present = set(ledger.pollutant)
    for asked, pollutant in ((species, PCB), (forms, HG)):
        if asked and pollutant not in present:
            raise InputError(
                f"The species need {pollutant}, which this run does not hold. Change --species or --pollutants."
            )
    layers = pcb_layers(species, terms, ledger, inputs.scenario) if species else []
    wants_forms = forms or inputs.scenario.hg_forms
    return layers + (
        mercury_layers(terms, ledger, inputs.scenario.hg_forms, inputs.scenario.source_names)
        if wants_forms and HG in present
        else []
    )


def _timing(inputs: Inputs, ledger: pd.DataFrame, axis: TimeAxis) -> tuple[list[Profile], Array]:
    scenario, sources = inputs.scenario, ledger.source.unique()
    profiles = dict.fromkeys(sources, Profile(utc_offset=scenario.utc_offset))
    if scenario.time_factors is not None:
        factors = read_time_factors(scenario, sources)
        profiles = {source: replace(profile, **factors[source]) for source, profile in profiles.items()}
    if scenario.d2 is not None:
        warmth = Warmth(scenario.temperature, scenario.temperature_variable, scenario.d2, inputs.grid, inputs.years)
        named = dict.fromkeys(scenario.temperature_sources or ["all"])
        for source in scenario.source_names.look_up(named, sources, "temperature_sources"):
            profiles[source] = replace(profiles[source], warmth=warmth)
    if axis.step == "year" and (scenario.time_factors is not None or scenario.d2 is not None):
        warn("A time profile changes nothing in yearly steps. Add --step month.")
    distinct = list(dict.fromkeys(profiles.values()))
    return distinct, ledger.source.map({source: distinct.index(one) for source, one in profiles.items()}).to_numpy(int)


def survey_rasters(inputs: Inputs) -> None:
    """Sum the rasters by country, which finds bad pixels and implausible populations. It needs no grid."""
    if hasattr(inputs, "population") and hasattr(inputs, "shapes"):
        known = list(inputs.shapes.territory)
        countries = known if inputs.totals is None else [code for code in known if code in set(inputs.totals.country)]
        for surface in (inputs.population, *inputs.proxies.values()) if countries else ():
            is_own = surface is inputs.population and inputs.scenario.population is not None
            if inputs.totals is None:
                region_sums(surface, [inputs.shapes.territory[code] for code in countries])
            else:
                Placer(inputs.shapes, whole_world(180)).shares(surface, countries, compare_with_un=is_own)


def species_table(planned: Plan) -> pd.DataFrame:
    ledger, terms, frames = planned.allocation.ledger, planned.terms, []
    for layer in planned.layers:
        if layer.role in SPECIES_ROLES and layer.factor is not None:
            kg = np.bincount(terms.row, terms.kg * layer.factor[terms[layer.by]], len(ledger))
            rows = ledger[["country", "year", "source", "pollutant"]].assign(species=layer.name, kg=kg)
            frames.append(rows[rows.pollutant == layer.pollutant])
    return pd.concat(frames).sort_values(["country", "year", "source"], kind="stable", ignore_index=True)


def execute(inputs: Inputs, warnings: list[str]) -> Emissions:
    """``warnings`` is the list that is recording this run's warnings."""
    scenario = inputs.scenario
    if scenario.scheduler:
        connect(scenario.scheduler).close()
    planned = plan(inputs)
    placement = place(planned.allocation, planned.terms, planned.sites, inputs)
    if not (placement.budget.area_kg + placement.budget.sites_kg).any() and placement.budget.total_kg.any():
        warn(f"Nothing lies on the grid {inputs.grid.name}: all the mass is outside it. Choose another --grid.")
    tables = {"budget": placement.budget.sort_values(["country", "year", "pollutant", "source"], ignore_index=True)}
    if planned.allocation.draws:
        tables["sites"] = site_table(planned.allocation, planned.sites)
    if planned.samples:
        tables["intervals"] = planned.samples.intervals(planned.allocation.ledger)
    return Emissions(
        OutputSettings(
            format=scenario.asked_format,
            dtype=scenario.dtype,
            model_names=scenario.model_names,
            source_names=scenario.source_names,
            hg_forms=scenario.hg_forms,
            inputs=list(inputs_of(scenario)),
        ),
        inputs.grid,
        planned.axis,
        planned.layers,
        placement.budget,
        placement.terms,
        placement.patterns,
        planned.profiles,
        planned.profile_of_row,
        planned.samples,
        tables,
        provenance(inputs),
        warnings,
    )
