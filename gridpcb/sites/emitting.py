"""Sites with an emission of their own come out of their country's total for that source."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridpcb.codes.sectors import OTHER
from gridpcb.core.arrays import Floats, Integers, Mask
from gridpcb.core.errors import InputError, listed
from gridpcb.sites.allocation import Allocator
from gridpcb.sites.following import Follower
from gridpcb.sites.policy import SitePolicy
from gridpcb.sites.pools import Pool, pool_of
from gridpcb.totals.decline import Declines

_ROUNDING = 1e-12  # sites of 0.1 and 0.2 kg fill a total of 0.3 kg
_NO_SECTOR = f"These sources of sites have no GNFR sector, and count as {OTHER} unless [sectors] gives one"


@dataclass(frozen=True, kw_only=True)
class _Group:
    """The sites of one country, pollutant and source."""

    country: str
    pollutant: str
    source: str
    pool: Pool
    is_beside_inventory: bool
    sites: Integers
    is_placed: Mask
    kg: Floats  # by site and year

    def placed_kg(self, column: int) -> Floats:
        return self.kg[:, column] * self.is_placed


def take_out(allocator: Allocator, sites: pd.DataFrame, declines: Declines, policy: SitePolicy) -> None:
    series = allocator.timeline.series
    families = series.groupby(["country", "pollutant"]).indices
    follower = Follower(timeline=allocator.timeline, declines=declines, policy=policy, years=allocator.years)
    for key, members in sites.groupby(["country", "pollutant"]):
        family = series.iloc[families.get(key, [])]
        by_pool = defaultdict(list)
        for _, of_source in members.groupby("source"):
            group = _group(of_source, family, follower)
            by_pool[tuple(group.pool.series)].append(group)
            if group.pool.lacks_sector:
                allocator.remark(_NO_SECTOR, group.source)
        # Sites with no source draw on all that the others leave, so the widest pool comes last.
        for pool in sorted(by_pool, key=len):
            for column in range(len(allocator.years)):
                _take_year(allocator, by_pool[pool], column, policy)


def _group(sites: pd.DataFrame, family: pd.DataFrame, follower: Follower) -> _Group:
    first = sites.iloc[0]
    pool = pool_of(first.source, family, follower.policy.names)
    followed = pool.series
    if len(pool.own):
        followed = pool.own
    return _Group(
        country=first.country,
        pollutant=first.pollutant,
        source=first.source,
        pool=pool,
        is_beside_inventory=family.is_inventory.any(),
        sites=sites.index.to_numpy(),
        is_placed=sites.is_placed.to_numpy(),
        kg=follower.yearly_kg(sites, followed, family),
    )


def _take_year(allocator: Allocator, groups: list[_Group], column: int, policy: SitePolicy) -> None:
    """Take one year of the groups that have the same pool."""
    rows = allocator.rows(groups[0].pool.series, column)
    matched = []
    for group in groups:
        if _is_part_of_a_total(allocator, group, column):
            matched.append(group)
        else:
            _add_unmatched(allocator, group, column)
    wanted = sum(group.placed_kg(column).sum() for group in matched)
    available = allocator.left[rows].sum()
    if wanted > available * (1 + _ROUNDING):
        _take_excess(allocator, matched, column, rows, policy)
    elif wanted > 0:
        _draw(allocator, matched, column, rows, scale=1.0)


def _is_part_of_a_total(allocator: Allocator, group: _Group, column: int) -> bool:
    """Whether the sites' mass is subtracted from a total in this year. If not, it is added."""
    rows = allocator.rows(group.pool.own, column)
    if not len(rows):
        rows = allocator.rows(group.pool.series, column)
    if len(rows):
        return not allocator.is_unknown[rows].all()
    # A total that this year does not list is zero, and so is a sector that an inventory never lists.
    return len(group.pool.series) > 0 or group.is_beside_inventory


def _add_unmatched(allocator: Allocator, group: _Group, column: int) -> None:
    """A site that cannot be placed has no total to stay in here, so its mass is spread by population."""
    if not group.kg[:, column].any():
        return
    unplaced = group.kg[~group.is_placed, column].sum()
    _add(allocator, group, column, group.placed_kg(column), unplaced, "sites with no matching total: added")
    case = f"{group.country} {group.pollutant} {group.source}".strip()
    allocator.remark("Sites with no matching total were added to their country's", case)


def _add(allocator: Allocator, group: _Group, column: int, kg: Floats, spread_kg: float, note: str) -> None:
    row = allocator.add_row(
        country=group.country,
        pollutant=group.pollutant,
        source=group.source,
        year=allocator.years[column],
        kg=kg.sum() + spread_kg,
        spread_kg=spread_kg,
        note=note,
    )
    allocator.give_from(row, group.sites, kg)


def _take_excess(allocator: Allocator, groups: list[_Group], column: int, rows: Integers, policy: SitePolicy) -> None:
    """Sites that exceed their total are scaled down to it, or raise it, or stop the run."""
    wanted = sum(group.placed_kg(column).sum() for group in groups)
    available = allocator.left[rows].sum()
    note = _report_excess(allocator, groups, column, wanted, available, policy)
    is_kept = policy.exceed == "keep"
    if available == 0:
        for group in groups:
            if group.placed_kg(column).any():
                _add(allocator, group, column, group.placed_kg(column) * is_kept, 0, note)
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


def _report_excess(
    allocator: Allocator, groups: list[_Group], column: int, wanted: float, available: float, policy: SitePolicy
) -> str:
    """Stop or warn, and return the budget's note."""
    first = groups[0]
    sources = listed(group.source for group in groups)
    name = f"{first.country} {allocator.years[column]} {first.pollutant} {sources}".strip()
    case = f"{name} ({wanted:.4g} kg against {available:.4g} kg)"
    complaint = "Sites exceed their national total"
    note = f"sites of {wanted:.6g} kg exceed the {available:.6g} kg that they are part of"
    if policy.exceed == "stop":
        raise InputError(f"{complaint}: {case}. Correct them, or use --sites-exceed scale or keep.")
    if policy.exceed == "keep":
        allocator.remark(f"{complaint}, and are kept, so the total is raised", case)
        return f"{note}: kept"
    allocator.remark(f"{complaint}, and were scaled down to it (see --sites-exceed)", case)
    return f"{note}: scaled down"


def _draw(allocator: Allocator, groups: list[_Group], column: int, rows: Integers, scale: float) -> None:
    """Each source draws on the rows of its own name; then all draw in proportion on what the pool has left."""
    before = allocator.left[rows]
    needs = [scale * group.placed_kg(column).sum() for group in groups]
    taken = np.zeros((len(groups), len(rows)))
    for number, group in enumerate(groups):
        is_own = np.isin(rows, allocator.rows(group.pool.own, column))
        taken[number, is_own] = _take(allocator, rows[is_own], needs[number])
    for number, need in enumerate(needs):
        taken[number] += _take(allocator, rows, need - taken[number].sum())
    is_used_up = allocator.left[rows] < _ROUNDING * before
    allocator.left[rows[is_used_up]] = 0
    for number, group in enumerate(groups):
        allocator.give(group.sites, scale * group.placed_kg(column), rows, taken[number])


def _take(allocator: Allocator, rows: Integers, need: float) -> Floats:
    """Take up to ``need`` kg from some rows, in proportion to what they have left."""
    offer = allocator.left[rows]
    if not offer.any():
        return offer
    taken = offer * np.clip(need / offer.sum(), 0, 1)
    allocator.left[rows] -= taken
    return taken
