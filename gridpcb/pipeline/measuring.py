"""Lay the measures on the baseline, once its sites are out and it is known where the rest is spread."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridpcb.core.errors import Problems
from gridpcb.measures.effects import effects_of
from gridpcb.measures.matching import Matcher
from gridpcb.measures.misses import check_match
from gridpcb.measures.portions import portions_of, scaled
from gridpcb.measures.zones import zones_of
from gridpcb.pipeline.allocating import Allocated, Lookups
from gridpcb.pipeline.inputs import Inputs
from gridpcb.pipeline.spreading import Spreading
from gridpcb.pipeline.zoning import divided
from gridpcb.schema.status import BY_MEASURES
from gridpcb.sites.allocation import Allocation


@dataclass(frozen=True, kw_only=True)
class Measured:
    allocation: Allocation
    spreading: Spreading
    effects: pd.DataFrame


def apply_measures(allocated: Allocated, inputs: Inputs, lookups: Lookups) -> Measured:
    cuts = inputs.cuts
    ledger = allocated.allocation.ledger
    names = inputs.selection.source_names
    matcher = Matcher(ledger=ledger, sites=allocated.sites, given_sites=inputs.sites, names=names)

    # A row that a measure cuts in some area is spread zone by zone, so that the cut can part a cell exactly.
    zones = zones_of(cuts)
    is_zoned = np.zeros(len(ledger), bool)
    for cut in cuts:
        if cut.area is not None:
            is_zoned |= matcher.rows(cut)
    spreading = lookups.spread(ledger, allocated.proxy_of, None)
    zoned = ledger.assign(spread_kg=ledger.spread_kg * is_zoned)
    in_zones = [lookups.spread(zoned, allocated.proxy_of, zone.shape) for zone in zones]
    spreading = divided(spreading, in_zones, is_zoned)
    baseline = replace(allocated.allocation, zone_kg=ledger[["spread_kg"]].to_numpy() * spreading.part)

    portions = portions_of(baseline, allocated.sites, spreading.on_grid)
    taken = [matcher.portions(cut, portions, zones) for cut in cuts]
    problems = Problems()
    for cut, is_taken in zip(cuts, taken, strict=True):
        with problems.attempt():
            check_match(cut, matcher, portions, is_taken)
    problems.raise_any()

    effects = effects_of(cuts, taken, portions, ledger)
    allocation = scaled(baseline, effects.factors).with_new_totals(effects.notes)
    allocation = allocation.with_projection(effects.notes, BY_MEASURES)
    return Measured(allocation=allocation, spreading=spreading, effects=effects.table)
