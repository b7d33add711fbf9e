"""What remains of a source goes to the facilities of its activity, or else to the bundled plants."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from gridpcb.codes.activities import EQUIPMENT_CODE
from gridpcb.codes.pollutants import PCB
from gridpcb.codes.sectors import GNFR, SourceNames, codes_under
from gridpcb.core.errors import listed, warn
from gridpcb.sites.allocation import Allocator
from gridpcb.sites.factors import PlacementFactors
from gridpcb.sites.takers import PlantTakers, RegisterTakers, Takers

_POWER_SECTOR = "A_PublicPower"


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
                chains[key] = self._chain(one.country, one.source)
            if _allocate_series(allocator, one.Index, chains[key], reach):
                thin.append(f"{one.country} {one.source}")
        if thin:
            warn(
                f"The bundled list of plants has too few, or none, for {listed(thin, 12)}, where much of the mass "
                "follows population. Give E-PRTR with --sites, or plants of your own with --proxy."
            )

    def _reach(self, source: str, pollutant: str) -> float:
        """The part of a source that comes from plants of the kinds that are listed."""
        code = self.names.code(source)
        if code not in GNFR or code == _POWER_SECTOR:
            return 1.0
        may_be_equipment = pollutant == PCB and EQUIPMENT_CODE in codes_under(code)
        if may_be_equipment:
            return 0.0
        return self.factors.get(f"sector.{code}", 0.0)

    def _chain(self, country: str, source: str) -> list[Takers]:
        """Those who may take a source, in the order in which they are asked."""
        codes = codes_under(self.names.code(source))
        chain = []
        register = self.register.takers(country, codes)
        if len(register.sites):
            chain.append(register)
        plants = self.plants.takers(country, codes)
        if plants is not None:
            chain.append(plants)
        return chain


def _allocate_series(allocator: Allocator, series: int, chain: list[Takers], reach: float) -> bool:
    """Allocate each year to the first takers that it has. True if a short list left most of any to population."""
    if not chain:
        return False
    is_thin = False
    for column in range(len(allocator.years)):
        takers = next((takers for takers in chain if takers.parts[:, column].any()), chain[-1])
        parts = takers.parts[:, column]
        remark = takers.remarks[column]
        rows = allocator.rows(np.array([series]), column)
        for row in rows[allocator.left[rows] > 0].tolist():
            allocator.give_part(row, takers.sites, parts * reach, takers.how)
            allocator.note(row, remark)
            is_thin |= bool(remark) and parts.sum() < 0.5
    return is_thin
