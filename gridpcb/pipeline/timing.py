"""The time profile of each term: its factors, its clock and its temperature."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridpcb import writers
from gridpcb.core.arrays import Integers
from gridpcb.core.errors import warn
from gridpcb.pipeline.inputs import Inputs
from gridpcb.scenario import Scenario
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.timing.choosing import Kind, chosen_factors, evaporating_pcb, following_temperature
from gridpcb.timing.clocks import Clock, clock_of
from gridpcb.timing.profiles import TimeProfile, Timing
from gridpcb.timing.temperature import EVAPORATION_D2, TemperatureFactors
from gridpcb.timing.zones import EVERYWHERE, LOCAL, local_zones, stated_zones

Profiles = dict[Kind, TimeProfile]


def plan_timing(
    scenario: Scenario, inputs: Inputs, terms: pd.DataFrame, ledger: pd.DataFrame, axis: TimeAxis
) -> Timing:
    if inputs.time_factors is None and (scenario.time_zone or scenario.summer_time):
        warn("A time zone and summer time change nothing without --time-factors.")
    if inputs.time_factors is None and inputs.temperature is None:
        return Timing(profiles=[TimeProfile()], profile_of_term=np.zeros(len(terms), int))
    if axis.step == "year" and not writers.has_own_steps(scenario, inputs.grid, set(ledger.pollutant)):
        warn("A time profile changes nothing in yearly steps. Add --step month.")
    years = np.unique(axis.years).tolist()
    kinds, kind_of_term = _kinds(terms, ledger)
    kg = dict(zip(kinds, np.bincount(kind_of_term, terms.kg, len(kinds)), strict=True))
    profiles = chosen_factors(kg, inputs.time_factors, inputs.selection.source_names)
    profiles = _with_clocks(profiles, scenario, inputs, years)
    profiles = _with_temperature(profiles, scenario, inputs, years)
    places = {profile: place for place, profile in enumerate(dict.fromkeys(profiles.values()))}
    place_of_kind = np.array([places[profiles[kind]] for kind in kinds])
    return Timing(profiles=list(places), profile_of_term=place_of_kind[kind_of_term])


def _kinds(terms: pd.DataFrame, ledger: pd.DataFrame) -> tuple[list[Kind], Integers]:
    """A total of 0 has no term, but its kind is still one of the run's."""
    of_rows = ledger[["country", "pollutant"]].assign(total_source=ledger.source, source=ledger.source)
    of_terms = of_rows.iloc[terms.row].assign(source=terms.process.to_numpy())
    numbers, distinct = pd.MultiIndex.from_frame(pd.concat([of_terms, of_rows])).factorize()
    return [Kind._make(values) for values in distinct], numbers[: len(terms)]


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


def _with_temperature(profiles: Profiles, scenario: Scenario, inputs: Inputs, years: list[int]) -> Profiles:
    if inputs.temperature is None:
        return profiles
    d2 = scenario.d2
    choose = following_temperature
    if d2 is None:
        d2 = EVAPORATION_D2
        choose = evaporating_pcb
    following = choose(list(profiles), scenario.temperature_sources, inputs.selection.source_names)
    factors = TemperatureFactors(temperature=inputs.temperature, d2=d2, grid=inputs.grid)
    factors.check(years)
    return profiles | {kind: replace(profiles[kind], temperature=factors) for kind in following}
