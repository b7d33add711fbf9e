"""Sites with an emission of their own come out of their country's total for that source."""

from collections import defaultdict

import numpy as np
import pandas as pd

from gridpcb.codes.sectors import OTHER
from gridpcb.core.arrays import Integers
from gridpcb.sites.allocation import ROUNDING, Allocator
from gridpcb.sites.following import Follower
from gridpcb.sites.groups import Group, add, add_unmatched, is_part_of_a_total, report_excess
from gridpcb.sites.policy import SitePolicy
from gridpcb.sites.pools import pool_of
from gridpcb.sites.rationing import ration
from gridpcb.totals.decline import Declines

_NO_SECTOR = f"These sources of sites have no GNFR sector, and count as {OTHER} unless [sectors] gives one"


def take_out(allocator: Allocator, sites: pd.DataFrame, declines: Declines, policy: SitePolicy) -> None:
    if sites.empty:
        return
    follower = Follower(timeline=allocator.timeline, declines=declines, policy=policy, years=allocator.years)
    if policy.activities is None:
        sites = sites.assign(activity="")
    for (country, pollutant), members in sites.groupby(["country", "pollutant"]):
        family = allocator.timeline.family(country, pollutant)
        groups = [_group(alike, family, follower) for _, alike in members.groupby(["source", "activity"])]
        for group in groups:
            if group.pool.lacks_sector:
                allocator.remark(_NO_SECTOR, group.source)
        _take_family(allocator, groups, policy)


def _group(sites: pd.DataFrame, family: pd.DataFrame, follower: Follower) -> Group:
    first = sites.iloc[0]
    pool = pool_of(first.source, first.activity, family, follower.policy)
    yearly = follower.yearly(sites, pool.followed, family)
    return Group(
        country=first.country,
        pollutant=first.pollutant,
        source=first.source,
        pool=pool,
        is_beside_inventory=family.is_inventory.any(),
        sites=sites.index.to_numpy(),
        is_placed=sites.is_placed.to_numpy(),
        kg=yearly.kg,
        is_as_reported=yearly.is_as_reported,
        is_gone=yearly.is_gone,
    )


def _take_family(allocator: Allocator, groups: list[Group], policy: SitePolicy) -> None:
    """Activities draw first. Sites with no source draw on all that the others leave, so the widest pool comes last."""
    columns = range(len(allocator.years))
    of_activities = [group for group in groups if group.pool.tiers is not None]
    for column in columns:
        ration(allocator, _matched(allocator, of_activities, column), column, policy)
    by_pool = defaultdict(list)
    for group in groups:
        if group.pool.tiers is None:
            by_pool[tuple(group.pool.series)].append(group)
    for pool in sorted(by_pool, key=len):
        for column in columns:
            _take_from_pool(allocator, _matched(allocator, by_pool[pool], column), column, policy)


def _matched(allocator: Allocator, groups: list[Group], column: int) -> list[Group]:
    """The groups that are part of a total. The others are added."""
    matched = []
    for group in groups:
        if is_part_of_a_total(allocator, group, column):
            matched.append(group)
        else:
            add_unmatched(allocator, group, column)
    return matched


def _take_from_pool(allocator: Allocator, groups: list[Group], column: int, policy: SitePolicy) -> None:
    """Take one year of the groups that have the same pool."""
    wanted = sum(group.placed_kg(column).sum() for group in groups)
    if wanted == 0:
        return
    rows = allocator.rows(groups[0].pool.series, column)
    if wanted > allocator.left[rows].sum() * (1 + ROUNDING):
        _take_excess(allocator, groups, column, rows, policy)
    else:
        _draw(allocator, groups, column, rows, scale=1.0)


def _take_excess(allocator: Allocator, groups: list[Group], column: int, rows: Integers, policy: SitePolicy) -> None:
    """Sites that exceed their total are scaled down to it, or raise it, or stop the run."""
    wanted = sum(group.placed_kg(column).sum() for group in groups)
    available = allocator.left[rows].sum()
    note = report_excess(allocator, groups, column, wanted, available, policy)
    is_kept = policy.exceed == "keep"
    if available == 0:
        for group in groups:
            if group.placed_kg(column).any():
                add(allocator, group, column, scale=float(is_kept), spread_kg=0, note=note)
        return
    for row in rows[allocator.left[rows] > 0]:
        allocator.note(row, note)
    if is_kept:
        extra = allocator.left[rows] * (wanted / available - 1)
        allocator.total[rows] += extra
        allocator.left[rows] += extra
        _draw(allocator, groups, column, rows, scale=1.0)
    else:
        _draw(allocator, groups, column, rows, scale=available / wanted)


def _draw(allocator: Allocator, groups: list[Group], column: int, rows: Integers, scale: float) -> None:
    """Each source draws on the rows of its own name; then all draw in proportion on what the pool has left."""
    before = allocator.left[rows]
    needs = [scale * group.placed_kg(column).sum() for group in groups]
    taken = np.zeros((len(groups), len(rows)))
    for number, group in enumerate(groups):
        is_own = np.isin(rows, allocator.rows(group.pool.own, column))
        taken[number, is_own] = allocator.take(rows[is_own], needs[number])
    for number, need in enumerate(needs):
        taken[number] += allocator.take(rows, need - taken[number].sum())
    is_used_up = allocator.left[rows] < ROUNDING * before
    allocator.left[rows[is_used_up]] = 0
    for number, group in enumerate(groups):
        group.give(allocator, column, rows, taken[number], scale)
