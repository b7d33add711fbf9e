"""All of a run but the gridding: totals through time, sites, species and timing."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridpcb import writers
from gridpcb.codes.pollutants import HG, PCB
from gridpcb.codes.sectors import SourceNames
from gridpcb.core import limits
from gridpcb.core.errors import InputError, warn
from gridpcb.heights.assigning import assign_heights
from gridpcb.heights.levels import Heights
from gridpcb.pipeline.allocating import Lookups, allocate
from gridpcb.pipeline.inputs import Inputs
from gridpcb.pipeline.inventory import Inventory, build_inventory, check_inventory
from gridpcb.pipeline.measuring import Measured, apply_measures
from gridpcb.pipeline.terms import SiteKinds, terms_of
from gridpcb.pipeline.timing import plan_timing
from gridpcb.scenario import Scenario
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.schema.variables import SPECIES_ROLES, Layer, basic_layers, require_distinct_names
from gridpcb.sites.allocation import Allocation
from gridpcb.species.mercury import MercurySplit, mercury_layers
from gridpcb.species.mixes import assign_mixes
from gridpcb.species.names import SpeciesRequest
from gridpcb.species.speciation import named_congeners, pcb_layers, warn_of_unspeciated
from gridpcb.timing.profiles import Timing
from gridpcb.totals import uncertainty
from gridpcb.totals.notes import with_notes
from gridpcb.totals.rules import Rule


@dataclass(frozen=True, kw_only=True)
class Plan:
    axis: TimeAxis
    allocation: Allocation
    sites: pd.DataFrame
    kinds: SiteKinds
    terms: pd.DataFrame
    heights: Heights | None
    layers: list[Layer]
    proxy_of: dict[str, str]  # the user's proxy for each source that has one
    measured: Measured | None
    timing: Timing
    samples: uncertainty.Samples | None


def take_inventory(scenario: Scenario, inputs: Inputs) -> Inventory:
    if not scenario.totals and not inputs.estimates:
        warn("No totals were given, and there is no estimate for this pollutant, so the run holds the sites alone.")
    elif not scenario.totals and not scenario.estimate:
        _warn_of_tier_1(inputs.decline_rules)
    inventory = build_inventory(inputs, has_reported=bool(scenario.totals), with_base_years=bool(scenario.decline))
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
        "Reported totals can differ twentyfold or more; give them with --totals."
    )


def plan(scenario: Scenario, inputs: Inputs, inventory: Inventory, lookups: Lookups) -> Plan:
    names = inputs.selection.source_names
    step = scenario.output_format.step_for(scenario.asked_step, bool(scenario.dates))
    axis = TimeAxis.of(inventory.years, step, scenario.dates)
    writers.check_format(scenario.output_format, inputs.grid, axis)

    allocated = allocate(scenario, inputs, inventory, lookups)
    allocation = allocated.allocation
    measured = None
    if inputs.cuts:
        measured = apply_measures(allocated, inputs, lookups)
        allocation = measured.allocation
    allocation = allocation.with_notes_on_sites()
    sites = allocated.sites
    if scenario.dates:
        allocation = _with_note_on_dates(allocation, axis)
    ledger = allocation.ledger
    kinds = SiteKinds.of(sites, with_heights=inputs.heights is not None)
    terms = terms_of(allocation, kinds, names)
    heights = None
    if inputs.heights is not None:
        heights = assign_heights(terms, ledger, inputs.heights, names)

    layers = basic_layers(ledger)
    _require_pollutants(inputs.species, ledger)
    terms, congener_layers = _speciate_pcb(terms, ledger, inputs, names)
    layers += congener_layers
    wants_forms = inputs.species.mercury_forms or scenario.hg_forms
    if wants_forms and HG in set(ledger.pollutant):
        layers += mercury_layers(terms, ledger, MercurySplit.of(scenario), names)

    samples = None
    if scenario.uncertainty:
        samples = uncertainty.sample(ledger, scenario.samples, scenario.seed)
        layers += uncertainty.percentile_layers(layers)
    require_distinct_names(layers)

    size = inputs.grid.size * len(axis) * len(layers) * len(heights or [0]) * np.dtype(scenario.dtype).itemsize
    remedy = "Ask for fewer years, dates or species."
    limits.require(size, limits.OUTPUT_BYTES, "Bytes of output before compression", remedy)
    timing = plan_timing(scenario, inputs, terms, ledger, axis)
    return Plan(
        proxy_of=allocated.proxy_of,
        axis=axis,
        allocation=allocation,
        sites=sites,
        kinds=kinds,
        terms=terms,
        heights=heights,
        layers=layers,
        measured=measured,
        timing=timing,
        samples=samples,
    )


def _with_note_on_dates(allocation: Allocation, axis: TimeAxis) -> Allocation:
    ledger = allocation.ledger
    note = f"the whole year; the grids hold {axis.start[0]}:00 to {axis.end[-1]}:00"
    notes = with_notes(ledger.note, dict.fromkeys(ledger.index, note))
    return replace(allocation, ledger=ledger.assign(note=notes))


def _require_pollutants(species: SpeciesRequest, ledger: pd.DataFrame) -> None:
    is_needed = {PCB: bool(species.of_pcb) and not species.is_implied, HG: species.mercury_forms}
    for pollutant, needed in is_needed.items():
        if needed and pollutant not in set(ledger.pollutant):
            raise InputError(
                f"The species need {pollutant}, which this run does not hold. Change --species or --pollutants."
            )


def _speciate_pcb(
    terms: pd.DataFrame, ledger: pd.DataFrame, inputs: Inputs, names: SourceNames
) -> tuple[pd.DataFrame, list[Layer]]:
    """The terms with their mixes, and the layers that weight them."""
    profiles = inputs.congener_profiles
    if profiles is None or PCB not in set(ledger.pollutant):
        return terms, []
    species = inputs.species.of_pcb
    mixes = assign_mixes(terms, ledger, profiles, names)
    if inputs.species.has_teq_2022:
        profiles.refuse_printed(mixes.used)
    profiles.warn_about(mixes.used, named_congeners(species))
    warn_of_unspeciated(terms, ledger, mixes)
    return terms.assign(mix=mixes.of_term), pcb_layers(species, mixes)


def species_table(planned: Plan) -> pd.DataFrame:
    """kg of each species in each ledger row."""
    keys = planned.allocation.ledger[["country", "year", "source", "pollutant"]]
    terms = planned.terms
    frames = []
    for layer in planned.layers:
        if layer.role in SPECIES_ROLES and layer.factor is not None:
            kg_of_term = terms.kg * layer.factor[terms[layer.by]]
            rows = keys.assign(species=layer.name, kg=np.bincount(terms.row, kg_of_term, len(keys)))
            frames.append(rows[rows.pollutant == layer.pollutant])
    return pd.concat(frames).sort_values(["country", "year", "source"], kind="stable", ignore_index=True)
