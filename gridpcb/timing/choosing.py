"""Which factors each kind of mass takes, and whether it follows the temperature."""

from collections.abc import Mapping
from typing import NamedTuple

from gridpcb.codes.pollutants import PCB
from gridpcb.codes.sectors import OTHER, SourceNames
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.readers.profiles import FactorSets, TimeFactors
from gridpcb.timing.profiles import TimeProfile, profiles_by_source
from gridpcb.timing.temperature import EVAPORATION_D2

_INDUSTRY = "B_Industry"


class Kind(NamedTuple):
    """All that the timing of a term depends on."""

    country: str
    pollutant: str
    total_source: str
    source: str  # a site's own, or else that of the total

    def evaporates(self, names: SourceNames) -> bool:
        return names.evaporates(self.source) or names.evaporates(self.total_source)


def chosen_factors(
    kg: Mapping[Kind, float], factors: TimeFactors | None, names: SourceNames
) -> dict[Kind, TimeProfile]:
    """A user's table is followed to the letter, by the source of each total."""
    if factors is not None and factors.is_shipped:
        return _by_sector(kg, factors.general, names)
    sources = list(dict.fromkeys(kind.total_source for kind in kg))
    by_source = profiles_by_source(sources, factors, names)
    if factors is not None:
        _warn_of_idle_countries(set(factors.by_country), {kind.country for kind in kg})
        _warn_of_evaporation_in_sectors(sources, factors, names)
    return {kind: by_source[kind.total_source].in_country(kind.country) for kind in kg}


def _by_sector(kg: Mapping[Kind, float], sets: FactorSets, names: SourceNames) -> dict[Kind, TimeProfile]:
    """Evaporation keeps no working hours, and stays even."""
    profiles = dict.fromkeys(kg, TimeProfile())
    lacking = []
    for kind in kg:
        if kind.evaporates(names):
            continue
        sector = names.common_sector(kind.source) or names.common_sector(kind.total_source)
        if sector in sets.month:
            profiles[kind] = TimeProfile(month=sets.month[sector], weekday=sets.weekday[sector], hour=sets.hour[sector])
        elif kg[kind] > 0 and sector != OTHER:
            lacking.append(kind.source or "a total with no source")
    if lacking:
        warn(
            f"TNO's time factors are for the GNFR sectors A to L, so these stay even: {listed(sorted(set(lacking)))}. "
            "Give a source its sector in [sectors]."
        )
    _warn_of_lumped_equipment(kg)
    return profiles


def _warn_of_lumped_equipment(kg: Mapping[Kind, float]) -> None:
    lumped = {kind.country for kind in kg if kind.pollutant == PCB and kind.source == _INDUSTRY and kg[kind] > 0}
    if lumped:
        warn(
            f"The PCB of {_INDUSTRY} in {listed(sorted(lumped))} is timed as industry, with any equipment (2K) that it "
            "holds. Give totals by NFR code to tell them apart."
        )


def _warn_of_idle_countries(named: set[str], in_run: set[str]) -> None:
    """A table may hold more countries than a run. It is suspect only if it also lacks some."""
    idle = sorted(named - in_run)
    lacking = sorted(in_run - named)
    if idle and lacking:
        warn(f"time_factors: the table names {listed(idle)}, which this run does not hold, and not {listed(lacking)}.")


def _warn_of_evaporation_in_sectors(sources: list[str], factors: TimeFactors, names: SourceNames) -> None:
    taken = set()
    for sets in (factors.general, *factors.by_country.values()):
        for by_source in (sets.month, sets.weekday, sets.hour):
            named = {names.key(name) for name in by_source}
            for source in filter(names.evaporates, sources):
                *own, sector = names.lineage(source)
                if sector in named and named.isdisjoint(own):
                    taken.add(source)
    if taken:
        warn(
            f"time_factors: {listed(sorted(taken))} evaporates, but takes the factors that the table gives to its "
            "whole sector. To keep it even, give it factors of 1."
        )


def following_temperature(kinds: list[Kind], chosen: list[str], names: SourceNames) -> list[Kind]:
    """With the user's own d2: all mass of the ``chosen`` totals, or of all."""
    sources = dict.fromkeys(kind.total_source for kind in kinds)
    following = names.look_up(dict.fromkeys(chosen or ["all"]), sources, "temperature_sources")
    return [kind for kind in kinds if kind.total_source in following]


def evaporating_pcb(kinds: list[Kind], chosen: list[str], names: SourceNames) -> list[Kind]:
    """What the default d2 holds for, narrowed to the ``chosen`` sources."""
    sources = dict.fromkeys(source for kind in kinds for source in (kind.source, kind.total_source))
    named = names.look_up(dict.fromkeys(chosen or ["all"]), sources, "temperature_sources")
    pcb = [kind for kind in kinds if kind.pollutant == PCB and (kind.source in named or kind.total_source in named)]
    following = [kind for kind in pcb if kind.evaporates(names)]
    rule = f"Without --d2, only PCB from equipment, products and landfills follows temperature ({EVAPORATION_D2:g} K)"
    remedy = "Give a source that evaporates the code 2K or 5A in [sectors], or give --d2."
    if not following:
        raise InputError(f"{rule}, and this run has none among the sources chosen. {remedy}")
    left = {kind.source for kind in pcb if not kind.evaporates(names)}
    doubtful = [source for source in sorted(left) if chosen or source == _INDUSTRY or not names.common_sector(source)]
    if doubtful:
        warn(f"{rule}; not {listed(source or 'a total with no source' for source in doubtful)}. {remedy}")
    return following
