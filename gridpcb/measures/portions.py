"""The ledger as portions: the smallest masses that a measure can take or leave.

A portion is what one ledger row has at one site, or what it spreads in one zone.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from gridpcb.core.arrays import Floats
from gridpcb.schema.columns import NO_SITE, PORTIONS
from gridpcb.sites.allocation import Allocation, SiteDraw, kg_drawn
from gridpcb.spatial.grid import OUTSIDE


def portions_of(allocation: Allocation, sites: pd.DataFrame, spread_on_grid: Floats) -> pd.DataFrame:
    """Those that are spread, and then those of each draw in turn. ``spread_on_grid`` is by ledger row and zone."""
    row, zone = np.nonzero(allocation.zone_kg)
    blocks = [
        {
            "row": row,
            "kg": allocation.zone_kg[row, zone],
            "zone": zone,
            "site": np.full(len(row), NO_SITE),
            "source": np.full(len(row), "", dtype=object),
            "on_grid": spread_on_grid[row, zone],
        }
    ]
    is_on_grid = (sites.cell != OUTSIDE).to_numpy()
    for draw in allocation.draws:
        site = np.tile(draw.sites, len(draw.rows))
        block = {
            "row": np.repeat(draw.rows, len(draw.sites)),
            "kg": np.outer(draw.parts, draw.kg).ravel(),
            "zone": np.zeros(len(site), int),
            "site": site,
            "source": np.full(len(site), draw.source, dtype=object),
            "on_grid": is_on_grid[site],
        }
        blocks.append(block)
    columns = {name: np.concatenate([block[name] for block in blocks]) for name in PORTIONS.names}
    return PORTIONS.conform(pd.DataFrame(columns))


def scaled(allocation: Allocation, factors: Floats) -> Allocation:
    """With a factor on each portion, in the order of ``portions_of``. The ledger's totals are not yet touched."""
    zone_kg = allocation.zone_kg.copy()
    first = np.count_nonzero(zone_kg)
    zone_kg[zone_kg != 0] *= factors[:first]
    draws: list[SiteDraw] = []
    for draw in allocation.draws:
        stop = first + len(draw.rows) * len(draw.sites)
        draws += _scaled_draw(draw, factors[first:stop].reshape(len(draw.rows), -1))
        first = stop
    ledger = allocation.ledger.assign(spread_kg=zone_kg.sum(axis=1))
    return replace(allocation, ledger=ledger, zone_kg=zone_kg, draws=draws, drawn_kg=kg_drawn(draws, len(ledger)))


def _scaled_draw(draw: SiteDraw, factors: Floats) -> Iterator[SiteDraw]:
    """``factors`` are by row and site. A measure may name only some of the rows, so each gets a draw of its own."""
    if (factors == 1).all():
        yield draw
        return
    for row, part, own in zip(draw.rows, draw.parts, factors, strict=True):
        kg = draw.kg * part * own
        emits = kg > 0
        if emits.any():
            yield SiteDraw(
                sites=draw.sites[emits],
                kg=kg[emits],
                how=draw.how[emits],
                source=draw.source,
                rows=np.array([row]),
                parts=np.ones(1),
            )
