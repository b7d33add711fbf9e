"""What remains of a source goes to the facilities of its activity, or else to the bundled plants."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from gridpcb.codes.pollutants import PCB
from gridpcb.codes.sectors import EQUIPMENT_CODE, GNFR, POWER_CODE, SourceNames, codes_under
from gridpcb.core.errors import listed, warn
from gridpcb.sites.allocation import Allocator
from gridpcb.sites.factors import PlacementFactors
from gridpcb.sites.takers import PlantTakers, RegisterTakers, Takers

_POWER_SECTOR = "A_PublicPower"
_MOST = 0.5  # of a total, or of the plants' weight: what the warnings mean by "most"
_PARTIAL_REGISTER = (
    "The register's power stations take public power, although it lacks most of the bundled plants. If it is only a "
    "part of E-PRTR, give the whole, or set the share of 1(c) and 5(b) to 0 with --activities"
)


@dataclass(frozen=True, kw_only=True)
class Remainders:
    register: RegisterTakers
    plants: PlantTakers
    names: SourceNames
    factors: PlacementFactors

    def allocate(self, allocator: Allocator, with_proxy: Collection[tuple[str, str]]) -> None:
        """``with_proxy`` are the countries and sources that follow a proxy of the user's instead."""
        chains: dict[tuple[str, str], list[Takers]] = {}
        thin: list[str] = []
        series = allocator.timeline.series
        for one in series[allocator.has_anything_left()].itertuples():
            reach = self._reach(one.source, one.pollutant)
            key = (one.country, one.source)
            if reach == 0 or key in with_proxy:
                continue
            if key not in chains:
                chains[key] = self._chain(allocator, one.country, one.source)
            if chains[key] and _allocate_series(allocator, one.Index, chains[key], reach):
                thin.append(f"{one.country} {one.source}")
        if thin:
            warn(
                f"The bundled list of plants has too few, or none, for {listed(thin, 12)}, where much of the mass "
                "follows population. Give E-PRTR with --sites, or plants of your own with --proxy."
            )

    def _reach(self, source: str, pollutant: str) -> float:
        """The part of a source that comes from plants of the kinds that are listed."""
        code = self.names.code(source)
        if not codes_under(code):
            return 0.0
        if code not in GNFR or code == _POWER_SECTOR:
            return 1.0
        may_be_equipment = pollutant == PCB and EQUIPMENT_CODE in codes_under(code)
        if may_be_equipment:
            return 0.0
        return self.factors.get(f"sector.{code}", 0.0)

    def _chain(self, allocator: Allocator, country: str, source: str) -> list[Takers]:
        """Those who may take a source, in the order in which they are asked."""
        codes = codes_under(self.names.code(source))
        facilities = self.register.facilities(country, codes)
        plants = self.plants.takers(country, codes)
        if plants is None and facilities.empty:
            return []
        if plants is None:
            return [self.register.takers(facilities)]
        is_list_telling = POWER_CODE in codes and (plants.parts.sum(axis=0) > _MOST).any()
        if is_list_telling and len(facilities) and self.plants.part_beside(plants, facilities) < _MOST:
            allocator.remark(_PARTIAL_REGISTER, country)
        return [self.register.takers(facilities), plants]


def _allocate_series(allocator: Allocator, series: int, chain: list[Takers], reach: float) -> bool:
    """Returns whether a short list left most of any year to population."""
    is_thin = False
    for column in range(len(allocator.years)):
        rows = allocator.rows(np.array([series]), column)
        for row in rows[allocator.left[rows] > 0].tolist():
            is_thin |= _allocate_row(allocator, row, column, chain, reach)
    return is_thin


def _allocate_row(allocator: Allocator, row: int, column: int, chain: list[Takers], reach: float) -> bool:
    is_thin = False
    offered_kg = allocator.left[row] * reach
    for takers in chain:
        if offered_kg == 0 or allocator.left[row] == 0:
            break
        parts = takers.parts[:, column]
        allocator.give_part(row, takers.sites, parts * offered_kg / allocator.left[row], takers.how)
        allocator.note(row, takers.remarks[column])
        is_thin |= bool(takers.remarks[column]) and parts.sum() < _MOST
        offered_kg *= takers.passed_on[column]
    return is_thin
