"""Facilities come out of the codes of their activity, one code after another.

Activities share codes: cement and glass both burn fuel under 1A2f. So all ask for their first code at once, then for
their second, and where a code cannot serve them all, each gets the same part of what it asked for.
"""

import numpy as np

from gridpcb.core.arrays import Floats, Integers, Mask
from gridpcb.sites.allocation import ROUNDING, Allocator
from gridpcb.sites.groups import Group, add, report_excess
from gridpcb.sites.policy import SitePolicy


def ration(allocator: Allocator, groups: list[Group], column: int, policy: SitePolicy) -> None:
    """Take one year of some groups whose pools have tiers."""
    groups = [group for group in groups if group.placed_kg(column).any()]
    if not groups:
        return
    tiers = [_rows_by_tier(allocator, group, column) for group in groups]
    rows_of = [allocator.rows(group.pool.series, column) for group in groups]
    rows = np.unique(np.concatenate(rows_of))
    wanted = np.array([group.placed_kg(column).sum() for group in groups])
    taken = np.zeros((len(groups), len(rows)))
    for turn in range(max(map(len, tiers))):
        may_take = np.array([np.isin(rows, own[turn : turn + 1]) for own in tiers])
        taken += _take_together(allocator, rows, may_take, wanted - taken.sum(axis=1))
    for number, group in enumerate(groups):
        own = np.searchsorted(rows, rows_of[number])
        _settle(allocator, group, column, rows_of[number], taken[number, own], policy)


def _rows_by_tier(allocator: Allocator, group: Group, column: int) -> list[Integers]:
    return [allocator.rows(series, column) for series in group.pool.tiers or ()]


def _take_together(allocator: Allocator, rows: Integers, may_take: Mask, needs: Floats) -> Floats:
    """By group and row. A group asks its rows in proportion to what they have left."""
    left = allocator.left[rows]
    offers = may_take * left
    offered = offers.sum(axis=1, keepdims=True)
    asked = np.maximum(needs, 0)[:, None] * offers / np.where(offered > 0, offered, 1)
    demand = asked.sum(axis=0)
    is_emptied = demand >= left * (1 - ROUNDING)
    allocator.left[rows] = np.where(is_emptied, 0, left - demand)
    served = np.divide(left, demand, out=np.ones(len(rows)), where=is_emptied & (demand > 0))
    return asked * served


def _settle(allocator: Allocator, group: Group, column: int, rows: Integers, taken: Floats, policy: SitePolicy) -> None:
    """Sites that got less than they report are scaled down to that, or raise the total, or stop the run."""
    wanted = group.placed_kg(column).sum()
    available = taken.sum()
    if wanted <= available * (1 + 10 * ROUNDING):
        group.give(allocator, column, rows, taken)
        return
    note = report_excess(allocator, [group], column, wanted, available, policy)
    is_kept = policy.exceed == "keep"
    if not len(rows):
        add(allocator, group, column, scale=float(is_kept), spread_kg=0, note=note)
        return
    parts = np.zeros(len(rows))
    parts[0] = 1  # with nothing taken, the sites belong to their first code
    if available > 0:
        parts = taken / available
    for row in rows[parts > 0]:
        allocator.note(row, note)
    if is_kept:
        allocator.total[rows] += (wanted - available) * parts
        group.give(allocator, column, rows, parts)
    else:
        group.give(allocator, column, rows, taken, scale=available / wanted)
