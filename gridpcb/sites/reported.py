"""Subtract point sources that have an emission of their own from their country's total for that source.

``country_pollutant_series`` always holds the series of one country and pollutant, as rows of ``TimeSeries.series``.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridpcb.codes.activities import Activities
from gridpcb.codes.sectors import EQUIPMENT_CODE, OTHER, SourceNames, codes_under, source_key
from gridpcb.core.arrays import Floats, Integers, Mask
from gridpcb.core.errors import InputError, in_kg, listed
from gridpcb.schema.columns import AllocationMethod
from gridpcb.schema.estimate_methods import PER_PERSON
from gridpcb.sites.allocation import ROUNDING, Allocator
from gridpcb.sites.policy import SitePolicy
from gridpcb.sites.registers import by_site
from gridpcb.totals.decline import Declines, Modelled, Series, Stock
from gridpcb.totals.time_series import TimeSeries

# --- Matching sites to totals


_LEAKING = ("capacitor", "transformer", "capacitor leakage")


@dataclass(frozen=True, kw_only=True)
class MatchedTotals:
    """Matched totals are the series that a source's sites are part of, as row numbers of ``TimeSeries.series``."""

    series: Integers  # all that the sites may be subtracted from
    own: Integers  # those of them that stand for the very source or activity
    lacks_sector: bool = False  # the source has no GNFR sector, and was taken for M_Other
    nfr_priority: tuple[Integers, ...] | None = (
        None  # for an activity: its series, in the order in which they are subtracted from
    )

    @property
    def followed(self) -> Integers:
        """Return the series with which the sites rise and fall: their own, or with none, all that are matched."""
        if len(self.own):
            return self.own
        return self.series


def match_totals(
    source: str, activity: str, country_pollutant_series: pd.DataFrame, policy: SitePolicy
) -> MatchedTotals:
    """Return the totals that the sites of a source are part of.

    ``activity`` is that of E-PRTR, if the sites have one. With placement by sector, it matches by its NFR codes.
    Otherwise the sites match their own source, a total with no source and, in a reported inventory, their GNFR sector.
    Sites with no source match every series.
    """
    names = policy.names
    is_own = _is_own(source, country_pollutant_series, names)
    is_inventory = country_pollutant_series.is_inventory.to_numpy(bool)
    is_in_inventory = is_inventory.any() and not (is_own & ~is_inventory).any()
    if policy.activities is not None:
        matched_totals = _match_activity(source, activity, country_pollutant_series, names, policy.activities)
        if matched_totals is not None and (is_in_inventory or (activity and len(matched_totals.series))):
            return matched_totals
    is_member = is_own | (country_pollutant_series.source == "") | (source == "")
    if not is_in_inventory:
        return MatchedTotals(
            series=_numbers(country_pollutant_series, is_member), own=_numbers(country_pollutant_series, is_own)
        )
    sector = names.sector(source)
    sectors = country_pollutant_series.source.map(lambda name: names.sector(name) or OTHER)
    is_of_sector = country_pollutant_series.is_inventory & (sectors == (sector or OTHER))
    if policy.activities is not None and names.code(source) != EQUIPMENT_CODE:
        is_of_sector &= country_pollutant_series.source.map(names.code) != EQUIPMENT_CODE
    lacks_sector = bool(source) and sector is None and not is_own.any()
    series = _numbers(country_pollutant_series, is_member | is_of_sector)
    return MatchedTotals(series=series, own=_numbers(country_pollutant_series, is_own), lacks_sector=lacks_sector)


def _match_activity(
    source: str, activity_code: str, country_pollutant_series: pd.DataFrame, names: SourceNames, activities: Activities
) -> MatchedTotals | None:
    """Return the matched totals of a facility, or of a site whose NFR code is that of an activity; else None.

    Such a site's own code comes first.
    """
    if activity_code:
        activity = activities.of(activity_code)
        own_codes = activity.codes
    else:
        own_codes = (names.code(source),)
        filed = activities.filed_under(own_codes[0])
        if filed is None:
            return None
        activity = filed
    nfr_priority = _nfr_priority([*own_codes, *activity.codes, *activity.also], country_pollutant_series, names)
    own = _joined(_nfr_priority(own_codes, country_pollutant_series, names))
    return MatchedTotals(series=_joined(nfr_priority), own=own, nfr_priority=nfr_priority)


def _nfr_priority(
    codes: Sequence[str], country_pollutant_series: pd.DataFrame, names: SourceNames
) -> tuple[Integers, ...]:
    """Return the series that hold each code in turn: its own, that of its group or sector, or one with no source.

    A series is listed only under its first code, and a code with no series is skipped.
    """
    held = {}
    for number, source in zip(country_pollutant_series.index, country_pollutant_series.source, strict=True):
        held[number] = codes_under(names.code(source))
        if source == "":
            held[number] = frozenset(codes)
    nfr_priority = []
    for code in codes:
        of_code = [number for number, own in held.items() if code in own]
        if of_code:
            nfr_priority.append(np.array(of_code))
            held = {number: own for number, own in held.items() if number not in of_code}
    return tuple(nfr_priority)


def _joined(nfr_priority: tuple[Integers, ...]) -> Integers:
    return np.concatenate([np.zeros(0, int), *nfr_priority])


def _is_own(source: str, country_pollutant_series: pd.DataFrame, names: SourceNames) -> Mask:
    """Return which series stand for the source itself.

    These are the series of the same name; else that of the source's NFR code, those under it, or the lumped leaks.
    """
    sources = country_pollutant_series.source.to_numpy(dtype=object)
    keys = np.array([source_key(name) for name in sources], dtype=object)
    codes = np.array([names.code(name) for name in sources], dtype=object)
    is_leaking = source_key(source).removesuffix("s") in _LEAKING
    has_same_name = keys == source_key(source)
    is_its_code = sources == names.code(source)
    lies_under_it = codes == source
    for is_match in (has_same_name, is_its_code, lies_under_it):
        if is_match.any():
            return is_match
    return (keys == "leaks") & is_leaking


def _numbers(country_pollutant_series: pd.DataFrame, is_chosen: pd.Series | Mask) -> Integers:
    return country_pollutant_series.index.to_numpy()[np.asarray(is_chosen, dtype=bool)]


# --- Site emissions through time


_UNDATED = math.inf  # unlike NaN, it equals itself, and sorts last


class SiteTimeSeries(NamedTuple):
    """A site time series holds the emissions of some sites in each year of a run, shaped (sites, years)."""

    kg: Floats
    is_as_reported: Mask
    is_gone: Mask  # the site has closed, and its kg are what it takes out of the total by that


@dataclass(frozen=True, kw_only=True)
class SiteExtrapolator:
    """An extrapolator gives a site's emission in each year. After the site's own year, it follows its total."""

    time_series: TimeSeries
    declines: Declines
    policy: SitePolicy
    years: Integers

    def yearly(self, sites: pd.DataFrame, followed: Integers, country_pollutant_series: pd.DataFrame) -> SiteTimeSeries:
        """Return the emissions in each year of sites of one country, pollutant and source.

        ``followed`` are their total's series.
        """
        related = country_pollutant_series
        if len(followed):
            related = country_pollutant_series.loc[followed]
        first = sites.iloc[0]
        source = Series(
            country=first.country, pollutant=first.pollutant, source=first.source, base=self._last_year(related)
        )
        kg = np.zeros((len(sites), len(self.years)))
        is_as_reported = np.zeros(kg.shape, bool)
        is_gone = self._is_gone(sites, followed, source.base)
        is_emitting = self.policy.is_emitting(sites, self.years)
        reported_kg = sites.kg.to_numpy()
        serving = self.policy.register_years.serving_each(sites.register.to_numpy(), self.years)
        for (_, year, made), members in self._cohorts(sites, source).items():
            if year == _UNDATED:
                measured = self._year_of_undated(related)
                counts = np.ones(len(self.years), bool)
            else:
                measured = int(year)
                counts = serving[members[0]] == measured
            is_needed = counts | is_gone[members].any(axis=0)
            factors = self._factors(replace(source, made=made), followed, measured, is_needed)
            is_there = is_emitting[members] | (self.years == year)
            kg[members] = np.outer(reported_kg[members], factors) * ((counts & is_there) | is_gone[members])
            is_own_year = (year == _UNDATED) | (self.years == year)
            is_as_reported[members] = is_own_year & (factors == 1)
        kg[self.years > by_site(sites.until)] = 0
        return SiteTimeSeries(kg=kg, is_as_reported=is_as_reported, is_gone=is_gone)

    def _is_gone(self, sites: pd.DataFrame, followed: Integers, last_given: int) -> Mask:
        """Return whether each site has closed and taken its emission out of the total, shaped (sites, years).

        Only a site that still emitted in the last given year is part of the total that goes on.
        """
        gone_from = by_site(sites.gone_from)
        was_in_total = (gone_from > last_given) & ~(by_site(sites.opened) > last_given)
        has_total = len(followed) > 0
        is_after_report = ~(by_site(sites.year) >= self.years)
        is_gone = (self.years >= gone_from) & is_after_report
        return is_gone & was_in_total & has_total & by_site(sites.is_placed)

    def _cohorts(self, sites: pd.DataFrame, source: Series) -> dict[tuple[int, float, str], Integers]:
        """Return the positions of the sites that rise and fall together, by register, year and year made.

        The year made tells them apart only where stock retires.
        """
        curve = self.declines.curve_for(source.country, source.pollutant, source.source)
        made = [""] * len(sites)
        if isinstance(curve, Stock):
            made = sites.made.tolist()
        years = sites.year.fillna(_UNDATED).tolist()
        members = defaultdict(list)
        for number, key in enumerate(zip(sites.register.tolist(), years, made, strict=True)):
            members[key].append(number)
        return {key: np.array(members[key]) for key in sorted(members)}

    def _last_year(self, related: pd.DataFrame) -> int:
        if related.empty:
            return int(self.years[0])
        return int(related.last_year.max())

    def _year_of_undated(self, related: pd.DataFrame) -> int:
        """Return the year that a site with no year counts for, which is the last of its totals.

        A method's own year, such as 1990, does not count: the year is then no earlier than the run's first.
        """
        last_year = self._last_year(related)
        if related.method.isin(PER_PERSON).any():
            return max(last_year, int(self.years[0]))
        return last_year

    def _factors(self, source: Series, followed: Integers, measured: int, counts: Mask) -> Floats:
        """Return the factor for each year on an emission from the year ``measured``.

        It keeps step with the total. With no total to follow, or for stock with a year made, it follows the rule of
        decline. Only along the mass balance's curve does it change before that year too.
        """
        factors = np.ones(len(self.years))
        is_carried = counts & (self.years > measured)
        if isinstance(self.declines.curve_for(source.country, source.pollutant, source.source), Modelled):
            is_carried = counts & (self.years != measured)
        if not is_carried.any():
            return factors
        total_then = self.time_series.sum_in(measured, followed)
        if total_then > 0 and not source.made:
            factors[is_carried] = [
                self.time_series.sum_in(year, followed) / total_then for year in self.years[is_carried]
            ]
            return factors
        base = measured
        if len(followed):
            base = max(measured, source.base)
        return self.declines.apply(replace(source, base=base, first=measured), self.years).factors


# --- Site groups, missing totals and excess


@dataclass(frozen=True, kw_only=True)
class SiteGroup:
    """A site group holds the sites of one country, pollutant, source and activity, with their yearly emissions."""

    country: str
    pollutant: str
    source: str
    matched_totals: MatchedTotals
    is_beside_inventory: bool
    sites: Integers
    is_placed: Mask
    is_estimated: Mask
    kg: Floats  # by site and year
    is_as_reported: Mask  # by site and year; if not, it follows from a report for an earlier year
    is_gone: Mask  # by site and year: it has closed, and what it takes from a total is emitted nowhere

    def placed_kg(self, year_index: int) -> Floats:
        """Return each site's kg in the year at ``year_index``, or 0 for a site that is not placed."""
        return self.kg[:, year_index] * self.is_placed

    def give(self, allocator: Allocator, year_index: int, rows: Integers, taken: Floats, scale: float = 1.0) -> None:
        """Record that one year of these sites, times ``scale``, was ``taken`` from some rows of the annual totals."""
        reported = AllocationMethod.AS_REPORTED
        if scale < 1:
            reported = AllocationMethod.SCALED_DOWN
        how = np.where(self.is_as_reported[:, year_index], reported, AllocationMethod.FROM_LAST_REPORT)
        how[self.is_estimated] = AllocationMethod.AS_ESTIMATED
        own_kg = self.placed_kg(year_index)
        kg = scale * own_kg
        is_gone = self.is_gone[:, year_index]
        reported_kg = None
        if scale < 1:
            reported_kg = own_kg
        allocator.give(
            sites=self.sites,
            kg=kg * ~is_gone,
            how=how,
            source=self.source,
            rows=rows,
            taken=taken,
            reported_kg=reported_kg,
        )
        allocator.forgo(sites=self.sites, kg=kg * is_gone, source=self.source, rows=rows, taken=taken)


def is_part_of_a_total(allocator: Allocator, group: SiteGroup, year_index: int) -> bool:
    """Return whether the sites' mass is subtracted from a total in this year. If not, it is added."""
    rows = allocator.rows(group.matched_totals.own, year_index)
    if not len(rows):
        rows = allocator.rows(group.matched_totals.series, year_index)
    if not len(rows):
        # A total that this year does not list is zero, and so is a sector that an inventory never lists.
        return len(group.matched_totals.series) > 0 or group.is_beside_inventory
    is_unknown = allocator.is_unknown[rows]
    if group.matched_totals.nfr_priority is None:
        return not is_unknown.all()
    # An activity has several codes. Where one is unknown and the others are zero, the unknown one is its own.
    return not is_unknown.any() or bool(allocator.total[rows].any())


def add_unmatched(allocator: Allocator, group: SiteGroup, year_index: int) -> None:
    """Add one year of sites with no matching total to their country's annual totals, with a warning.

    A site that cannot be placed has no total to stay in here, so its mass is spread by population.
    """
    if not group.kg[:, year_index].any():
        return
    unplaced = group.kg[~group.is_placed, year_index].sum()
    add(allocator, group, year_index, scale=1.0, spread_kg=unplaced, note="sites with no matching total: added")
    case = f"{group.country} {group.pollutant} {group.source}".strip()
    allocator.remark("Sites with no matching total were added to their country's", case)


def add(allocator: Allocator, group: SiteGroup, year_index: int, *, scale: float, spread_kg: float, note: str) -> None:
    """Give the sites an annual total of their own: their placed mass times ``scale``, plus ``spread_kg`` to spread."""
    row = allocator.add_row(
        country=group.country,
        pollutant=group.pollutant,
        source=group.source,
        year=allocator.years[year_index],
        kg=scale * group.placed_kg(year_index).sum() + spread_kg,
        spread_kg=spread_kg,
        note=note,
    )
    group.give(allocator, year_index, np.array([row]), np.ones(1), scale)


def report_excess(
    allocator: Allocator, groups: list[SiteGroup], year_index: int, wanted: float, available: float, policy: SitePolicy
) -> str:
    """Return the budget's note on sites that exceed their total, and keep the case for a warning.

    ``wanted`` and ``available`` are in kg. Raise an InputError instead if the policy is to stop.
    """
    first = groups[0]
    sources = listed(group.source for group in groups)
    name = f"{first.country} {allocator.years[year_index]} {first.pollutant} {sources}".strip()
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


# --- Subtraction by NFR priority


def subtract_by_nfr_priority(
    allocator: Allocator, groups: list[SiteGroup], year_index: int, policy: SitePolicy
) -> None:
    """Subtract one year of some groups from the NFR codes of their activities, one code after another.

    Activities share codes: cement and glass both burn fuel under 1A2f. So all ask for their first code at once, then
    for their second, and where a code cannot serve them all, each gets the same part of what it asked for.
    """
    groups = [group for group in groups if group.placed_kg(year_index).any()]
    if not groups:
        return
    nfr_priority = [_rows_by_priority(allocator, group, year_index) for group in groups]
    rows_of = [allocator.rows(group.matched_totals.series, year_index) for group in groups]
    rows = np.unique(np.concatenate(rows_of))
    wanted = np.array([group.placed_kg(year_index).sum() for group in groups])
    taken = np.zeros((len(groups), len(rows)))
    turns = np.full(taken.shape, -1)  # in which each group asks each row
    for number, codes in enumerate(nfr_priority):
        for turn, of_code in enumerate(codes):
            turns[number, np.searchsorted(rows, of_code)] = turn
    for turn in range(turns.max(initial=-1) + 1):
        needs = wanted - taken.sum(axis=1)
        may_take = (turns == turn) & (needs > 0)[:, None]
        if may_take.any():
            taken += _take_together(allocator, rows, may_take, needs)
    for number, group in enumerate(groups):
        own = np.searchsorted(rows, rows_of[number])
        _resolve_excess(allocator, group, year_index, rows_of[number], taken[number, own], policy)


def _rows_by_priority(allocator: Allocator, group: SiteGroup, year_index: int) -> list[Integers]:
    return [allocator.rows(series, year_index) for series in group.matched_totals.nfr_priority or ()]


def _take_together(allocator: Allocator, rows: Integers, may_take: Mask, needs: Floats) -> Floats:
    """Subtract all groups' needs at once, and return the kg taken, shaped (groups, rows).

    A group asks its rows in proportion to what they have left.
    """
    left = allocator.left[rows]
    offers = may_take * left
    offered = offers.sum(axis=1, keepdims=True)
    asked = np.maximum(needs, 0)[:, None] * offers / np.where(offered > 0, offered, 1)
    demand = asked.sum(axis=0)
    is_emptied = demand >= left * (1 - ROUNDING)
    allocator.left[rows] = np.where(is_emptied, 0, left - demand)
    served = np.divide(left, demand, out=np.ones(len(rows)), where=is_emptied & (demand > 0))
    return asked * served


def _resolve_excess(
    allocator: Allocator, group: SiteGroup, year_index: int, rows: Integers, taken: Floats, policy: SitePolicy
) -> None:
    """Record what a group took. If it reports more, scale it down to that, raise the total, or stop the run."""
    wanted = group.placed_kg(year_index).sum()
    available = taken.sum()
    if wanted <= available * (1 + 10 * ROUNDING):
        group.give(allocator, year_index, rows, taken)
        return
    note = report_excess(allocator, [group], year_index, wanted, available, policy)
    is_kept = policy.exceed == "keep"
    if not len(rows):
        add(allocator, group, year_index, scale=float(is_kept), spread_kg=0, note=note)
        return
    parts = np.zeros(len(rows))
    parts[0] = 1  # with nothing taken, the sites belong to their first code
    if available > 0:
        parts = taken / available
    for row in rows[parts > 0]:
        allocator.note(row, note)
    if is_kept:
        allocator.total[rows] += (wanted - available) * parts
        group.give(allocator, year_index, rows, parts)
    else:
        group.give(allocator, year_index, rows, taken, scale=available / wanted)


# --- Subtraction of point sources


_NO_SECTOR = f"These sources of sites have no GNFR sector, and count as {OTHER} unless [sectors] gives one"


def subtract_point_sources(allocator: Allocator, sites: pd.DataFrame, declines: Declines, policy: SitePolicy) -> None:
    """Subtract each site's emission from its country's matched totals, in every year of the run.

    Sites with no matching total are added to the annual totals. Where sites exceed their total, ``policy.exceed``
    decides.
    """
    if sites.empty:
        return
    extrapolator = SiteExtrapolator(
        time_series=allocator.time_series, declines=declines, policy=policy, years=allocator.years
    )
    if policy.activities is None:
        sites = sites.assign(activity="")
    for (country, pollutant), members in sites.groupby(["country", "pollutant"]):
        country_pollutant_series = allocator.time_series.country_pollutant_series(country, pollutant)
        groups = [
            _group(alike, country_pollutant_series, extrapolator)
            for _, alike in members.groupby(["source", "activity"])
        ]
        for group in groups:
            if group.matched_totals.lacks_sector:
                allocator.remark(_NO_SECTOR, group.source)
        _take_groups(allocator, groups, policy)


def _group(sites: pd.DataFrame, country_pollutant_series: pd.DataFrame, extrapolator: SiteExtrapolator) -> SiteGroup:
    first = sites.iloc[0]
    matched_totals = match_totals(first.source, first.activity, country_pollutant_series, extrapolator.policy)
    yearly = extrapolator.yearly(sites, matched_totals.followed, country_pollutant_series)
    return SiteGroup(
        country=first.country,
        pollutant=first.pollutant,
        source=first.source,
        matched_totals=matched_totals,
        is_beside_inventory=country_pollutant_series.is_inventory.any(),
        sites=sites.index.to_numpy(),
        is_placed=sites.is_placed.to_numpy(),
        is_estimated=sites.is_estimated.to_numpy(bool),
        kg=yearly.kg,
        is_as_reported=yearly.is_as_reported,
        is_gone=yearly.is_gone,
    )


def _take_groups(allocator: Allocator, groups: list[SiteGroup], policy: SitePolicy) -> None:
    """Subtract the groups of one country and pollutant in every year, starting with those of activities.

    Sites with no source are subtracted from all that the others leave, so the widest matched totals come last.
    """
    year_indices = range(len(allocator.years))
    of_activities = [group for group in groups if group.matched_totals.nfr_priority is not None]
    for year_index in year_indices:
        subtract_by_nfr_priority(allocator, _matched(allocator, of_activities, year_index), year_index, policy)
    by_totals = defaultdict(list)
    for group in groups:
        if group.matched_totals.nfr_priority is None:
            by_totals[tuple(group.matched_totals.series)].append(group)
    for matched_totals in sorted(by_totals, key=len):
        for year_index in year_indices:
            _take_from_totals(allocator, _matched(allocator, by_totals[matched_totals], year_index), year_index, policy)


def _matched(allocator: Allocator, groups: list[SiteGroup], year_index: int) -> list[SiteGroup]:
    """Return the groups that are part of a total, and add the others to the annual totals."""
    matched = []
    for group in groups:
        if is_part_of_a_total(allocator, group, year_index):
            matched.append(group)
        else:
            add_unmatched(allocator, group, year_index)
    return matched


def _take_from_totals(allocator: Allocator, groups: list[SiteGroup], year_index: int, policy: SitePolicy) -> None:
    """Subtract one year of groups that have the same matched totals."""
    wanted = sum(group.placed_kg(year_index).sum() for group in groups)
    if wanted == 0:
        return
    rows = allocator.rows(groups[0].matched_totals.series, year_index)
    if wanted > allocator.left[rows].sum() * (1 + ROUNDING):
        _take_excess(allocator, groups, year_index, rows, policy)
    else:
        _subtract(allocator, groups, year_index, rows, scale=1.0)


def _take_excess(
    allocator: Allocator, groups: list[SiteGroup], year_index: int, rows: Integers, policy: SitePolicy
) -> None:
    """Scale sites that exceed their total down to it, raise the total, or stop the run, as the policy says."""
    wanted = sum(group.placed_kg(year_index).sum() for group in groups)
    available = allocator.left[rows].sum()
    note = report_excess(allocator, groups, year_index, wanted, available, policy)
    is_kept = policy.exceed == "keep"
    if available == 0:
        for group in groups:
            if group.placed_kg(year_index).any():
                add(allocator, group, year_index, scale=float(is_kept), spread_kg=0, note=note)
        return
    for row in rows[allocator.left[rows] > 0]:
        allocator.note(row, note)
    if is_kept:
        extra = allocator.left[rows] * (wanted / available - 1)
        allocator.total[rows] += extra
        allocator.left[rows] += extra
        _subtract(allocator, groups, year_index, rows, scale=1.0)
    else:
        _subtract(allocator, groups, year_index, rows, scale=available / wanted)


def _subtract(allocator: Allocator, groups: list[SiteGroup], year_index: int, rows: Integers, scale: float) -> None:
    """Subtract each source from its own rows first, and then in proportion from what the matched totals have left."""
    before = allocator.left[rows]
    needs = [scale * group.placed_kg(year_index).sum() for group in groups]
    taken = np.zeros((len(groups), len(rows)))
    for number, group in enumerate(groups):
        is_own = np.isin(rows, allocator.rows(group.matched_totals.own, year_index))
        taken[number, is_own] = allocator.take(rows[is_own], needs[number])
    for number, need in enumerate(needs):
        taken[number] += allocator.take(rows, need - taken[number].sum())
    is_used_up = allocator.left[rows] < ROUNDING * before
    allocator.left[rows[is_used_up]] = 0
    for number, group in enumerate(groups):
        group.give(allocator, year_index, rows, taken[number], scale)
