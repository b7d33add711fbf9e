"""A group of emitting sites, and what becomes of it where it has no total, or exceeds its total."""

from dataclasses import dataclass

import numpy as np

from gridpcb.core.arrays import Floats, Integers, Mask
from gridpcb.core.errors import InputError, in_kg, listed
from gridpcb.schema.columns import How
from gridpcb.sites.allocation import Allocator
from gridpcb.sites.policy import SitePolicy
from gridpcb.sites.pools import Pool


@dataclass(frozen=True, kw_only=True)
class Group:
    """The sites of one country, pollutant, source and activity."""

    country: str
    pollutant: str
    source: str
    pool: Pool
    is_beside_inventory: bool
    sites: Integers
    is_placed: Mask
    kg: Floats  # by site and year
    is_as_reported: Mask  # by site and year; if not, it follows from a report for an earlier year
    is_gone: Mask  # by site and year: it has closed, and what it takes from a total is emitted nowhere

    def placed_kg(self, column: int) -> Floats:
        return self.kg[:, column] * self.is_placed

    def give(self, allocator: Allocator, column: int, rows: Integers, taken: Floats, scale: float = 1.0) -> None:
        """Record that one year of these sites, times ``scale``, was ``taken`` from some ledger rows."""
        reported = How.AS_REPORTED
        if scale < 1:
            reported = How.SCALED_DOWN
        how = np.where(self.is_as_reported[:, column], reported, How.FROM_LAST_REPORT)
        kg = scale * self.placed_kg(column)
        is_gone = self.is_gone[:, column]
        allocator.give(sites=self.sites, kg=kg * ~is_gone, how=how, source=self.source, rows=rows, taken=taken)
        allocator.forgo(kg[is_gone].sum(), rows, taken)


def is_part_of_a_total(allocator: Allocator, group: Group, column: int) -> bool:
    """Whether the sites' mass is subtracted from a total in this year. If not, it is added."""
    rows = allocator.rows(group.pool.own, column)
    if not len(rows):
        rows = allocator.rows(group.pool.series, column)
    if not len(rows):
        # A total that this year does not list is zero, and so is a sector that an inventory never lists.
        return len(group.pool.series) > 0 or group.is_beside_inventory
    is_unknown = allocator.is_unknown[rows]
    if group.pool.tiers is None:
        return not is_unknown.all()
    # An activity has several codes. Where one is unknown and the others are zero, the unknown one is its own.
    return not is_unknown.any() or bool(allocator.total[rows].any())


def add_unmatched(allocator: Allocator, group: Group, column: int) -> None:
    """A site that cannot be placed has no total to stay in here, so its mass is spread by population."""
    if not group.kg[:, column].any():
        return
    unplaced = group.kg[~group.is_placed, column].sum()
    add(allocator, group, column, scale=1.0, spread_kg=unplaced, note="sites with no matching total: added")
    case = f"{group.country} {group.pollutant} {group.source}".strip()
    allocator.remark("Sites with no matching total were added to their country's", case)


def add(allocator: Allocator, group: Group, column: int, *, scale: float, spread_kg: float, note: str) -> None:
    """Give the sites a ledger row of their own."""
    row = allocator.add_row(
        country=group.country,
        pollutant=group.pollutant,
        source=group.source,
        year=allocator.years[column],
        kg=scale * group.placed_kg(column).sum() + spread_kg,
        spread_kg=spread_kg,
        note=note,
    )
    group.give(allocator, column, np.array([row]), np.ones(1), scale)


def report_excess(
    allocator: Allocator, groups: list[Group], column: int, wanted: float, available: float, policy: SitePolicy
) -> str:
    """Stop or warn, and return the budget's note."""
    first = groups[0]
    sources = listed(group.source for group in groups)
    name = f"{first.country} {allocator.years[column]} {first.pollutant} {sources}".strip()
    case = f"{name} ({in_kg(wanted)} against {in_kg(available)})"
    complaint = "Sites exceed their national total"
    note = f"sites of {wanted:.6g} kg exceed the {available:.6g} kg that they are part of"
    if policy.exceed == "stop":
        raise InputError(f"{complaint}: {case}. Correct them, or use --sites-exceed scale or keep.")
    if policy.exceed == "keep":
        allocator.remark(f"{complaint}, and are kept, so the total is raised", case)
        return f"{note}: kept"
    allocator.remark(f"{complaint}, and were scaled down to it (see --sites-exceed)", case)
    return f"{note}: scaled down"
