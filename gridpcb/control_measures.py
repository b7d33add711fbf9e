"""Apply control measures on top of the baseline: find what each applies to, and the mass that it avoids.

Measures work on portions, the smallest masses that one can take or leave. A portion is what one annual total has at one
site, or what it has as an area source in one zone.
"""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from gridpcb.codes.activities import UNKNOWN_FUEL
from gridpcb.codes.pollutants import pollutant_key, pollutant_keys
from gridpcb.codes.sectors import (
    POWER_CODE,
    SourceNames,
    codes_of_group,
    codes_under,
    nfr_code,
    official_sector,
    source_name,
)
from gridpcb.core.arrays import Floats, Integers, Mask
from gridpcb.core.errors import InputError, in_kg, listed, suggestion, warn
from gridpcb.readers.shapes import read_area
from gridpcb.readers.tables.headers import Selection
from gridpcb.scenario import Measure
from gridpcb.schema.columns import MEASURES, NO_FACILITY, NO_SITE, PORTIONS, TOTAL_KEY, AllocationMethod
from gridpcb.sites.allocation import IS_SITES_OWN, Allocation, SiteAllocation, kg_at_sites
from gridpcb.spatial.grid import OUTSIDE
from gridpcb.spatial.projection import WORLD, polygonal
from gridpcb.totals.decline import Scope
from gridpcb.totals.time_series import joined

# --- Reading control measures


@dataclass(frozen=True, kw_only=True)
class ControlMeasure:
    """A control measure is a scenario's block as a run uses it, with its label, its scope and its area resolved."""

    label: str
    block: Measure
    scope: Scope
    area: shapely.Geometry | None  # in lon-lat

    @property
    def is_local(self) -> bool:
        """Return whether the measure names an area, sites or fuels, and so applies to only parts of its totals."""
        return self.area is not None or bool(self.block.site or self.block.fuel)

    @property
    def is_lasting(self) -> bool:
        """Return whether the measure removes mass that the baseline may later pass on to other places."""
        return self.is_local and self.block.cut > 0

    def part_cut(self, years: Integers) -> Floats:
        """Return the fraction of the emission that the measure removes in each year, which is negative for growth.

        A measure that is phased in takes its first step in ``start``, and its last in ``full``.
        """
        start = self.block.start
        if start is None:
            return np.full(len(years), self.block.cut)
        steps = (self.block.full or start) - start + 1
        steps_taken = np.clip(years - start + 1, 0, steps)
        return self.block.cut * (steps_taken / steps)


def read_measure(block: Measure, selection: Selection) -> ControlMeasure:
    """Return the control measure of a scenario's block, reading its area if it has one."""
    area = None
    if block.within is not None:
        area = read_area(block.within)
    scope = Scope.of(block.country, block.pollutant, block.source, selection.regions, selection.source_names)
    return ControlMeasure(label=block.name or _described(block), block=block, scope=scope, area=area)


def with_distinct_labels(measures: Sequence[ControlMeasure]) -> list[ControlMeasure]:
    """Return the measures, with their numbers in the list, from 1, added to any labels that are the same."""
    labels = [measure.label for measure in measures]
    distinct = []
    for number, measure in enumerate(measures, start=1):
        if labels.count(measure.label) > 1:
            measure = replace(measure, label=f"{measure.label} ({number})")
        distinct.append(measure)
    return distinct


def _described(block: Measure) -> str:
    """Return a label in words for a measure that has no name.

    >>> _described(Measure(cut="50%", start=2025, full=2030, source="2K", country="AT,CH"))
    '50% cut of 2K in AT, CH from 2025, in full from 2030'
    """
    text = f"{100 * block.cut:.6g}% cut"
    if block.cut < 0:
        text = f"{-100 * block.cut:.6g}% growth"
    narrowing = {
        "of": listed([*block.pollutant, *block.source]),
        "at": listed(block.site),
        "burning": listed(block.fuel),
        "in": listed(block.country),
        "within": _name_of_area(block),
        "from": block.start,
    }
    for word, names in narrowing.items():
        if names:
            text += f" {word} {names}"
    if block.full != block.start and block.full:
        text += f", in full from {block.full}"
    return text


def _name_of_area(block: Measure) -> str:
    if block.within is None:
        return ""
    if isinstance(block.within, tuple):
        return ",".join(f"{edge:g}" for edge in block.within)
    if isinstance(block.within, str | os.PathLike):
        return Path(block.within).name
    return "the given shapes"


# --- Zones


_NUDGE = 1e-9  # degrees


@dataclass(frozen=True, kw_only=True)
class Zone:
    """A zone is a part of the Earth that lies wholly inside or wholly outside the area of each measure."""

    shape: shapely.Geometry
    within: frozenset[str]  # the labels of the measures whose area holds it


def zones_of(measures: Sequence[ControlMeasure]) -> list[Zone]:
    """Return the zones into which the measures' areas divide the Earth, or an empty list if no measure has an area."""
    with_area = [measure for measure in measures if measure.area is not None]
    if not with_area:
        return []
    zones = [Zone(shape=WORLD, within=frozenset())]
    for measure in with_area:
        zones = [half for zone in zones for half in _halves(zone, measure) if not half.shape.is_empty]
    return zones


def _halves(zone: Zone, measure: ControlMeasure) -> tuple[Zone, Zone]:
    inside = Zone(shape=polygonal(zone.shape.intersection(measure.area)), within=zone.within | {measure.label})
    outside = Zone(shape=polygonal(zone.shape.difference(measure.area)), within=zone.within)
    return inside, outside


def owning_south_west(area: shapely.Geometry) -> shapely.Geometry:
    """Return an area moved a hair to the south-west, so that it owns its west and south edges as a cell does.

    This decides for the points and lines that lie on its edge.
    """
    return shapely.transform(area, lambda points: points - _NUDGE)


# --- Matching portions


@dataclass(frozen=True, kw_only=True)
class Matcher:
    """A matcher finds the annual totals, sites and portions that a control measure applies to."""

    annual_totals: pd.DataFrame
    sites: pd.DataFrame
    given_sites: pd.DataFrame  # as they were read, with those of other pollutants and years
    names: SourceNames

    def rows(self, measure: ControlMeasure) -> Mask:
        """Return a mask of the annual totals of a measure's countries, pollutants and sources."""
        return self.rows_of_any_source(measure) & self._is_named_source(measure, self.annual_totals.source)

    def rows_of_any_source(self, measure: ControlMeasure) -> Mask:
        """Return a mask of the annual totals of a measure's countries and pollutants, whatever their source."""
        is_named = np.ones(len(self.annual_totals), bool)
        if measure.scope.countries:
            is_named &= self.annual_totals.country.isin(measure.scope.countries).to_numpy()
        if measure.scope.pollutants:
            pollutants = list(filter(measure.scope.names_pollutant, self.annual_totals.pollutant.unique()))
            is_named &= self.annual_totals.pollutant.isin(pollutants).to_numpy()
        return is_named

    def portions(self, measure: ControlMeasure, portions: pd.DataFrame, zones: list[Zone]) -> Mask:
        """Return a mask of the portions that a measure applies to, by country, pollutant, source, site and area."""
        is_taken = self.rows(measure)[portions.row]
        if measure.scope.sources:
            is_taken |= self.rows_of_any_source(measure)[portions.row] & self._is_named_by_site(measure, portions)
        is_at_site = (portions.site != NO_SITE).to_numpy()
        if measure.block.site:
            is_taken &= portions.site.isin(self.sites_named(measure.block.site)).to_numpy()
        if measure.block.fuel:
            is_taken &= portions.site.isin(self.sites.index[self.sites.burns.isin(measure.block.fuel)]).to_numpy()
        if measure.area is not None:
            is_in_area = np.array([False, *(measure.label in zone.within for zone in zones)])[portions.zone]
            is_in_area[is_at_site] = self.is_within(measure.area)[portions.site[is_at_site]]
            is_taken &= is_in_area
        return is_taken

    def sites_named(self, names: list[str]) -> pd.Index:
        """Return the row labels of the sites that have one of some names or identifiers, in any letter case.

        A facility is named in all of its rows, whatever it was called in other years and files.
        """
        is_named = _is_named(self.sites, names)
        facilities = set(self.sites.facility[is_named]) - {NO_FACILITY}
        return self.sites.index[is_named | self.sites.facility.isin(facilities)]

    def is_listed(self, name: str) -> bool:
        """Return whether any input has a site of this name or identifier, in this run or not."""
        return any(_is_named(sites, [name]).any() for sites in (self.sites, self.given_sites))

    def _is_named_source(self, measure: ControlMeasure, sources: pd.Series) -> Mask:
        if not measure.scope.sources:
            return np.ones(len(sources), bool)
        named = [name for name in sources.unique() if not measure.scope.sources.isdisjoint(self.names.ancestry(name))]
        return sources.isin(named).to_numpy()

    def _is_named_by_site(self, measure: ControlMeasure, portions: pd.DataFrame) -> Mask:
        """Return a mask of the portions whose site's own source the measure names.

        That source counts only where it says more than its total's: 2C1 within B_Industry, but not in 1A2a.
        """
        is_named = self._is_named_source(measure, portions.source).copy()
        own = portions.source[is_named]
        pairs = list(zip(own, self.annual_totals.source.to_numpy()[portions.row[is_named]], strict=True))
        says_more = {pair: self._says_more(*pair) for pair in set(pairs)}
        is_named[is_named] = [says_more[pair] for pair in pairs]
        return is_named

    def _says_more(self, own: str, of_total: str) -> bool:
        if of_total == "" or not official_sector(own):
            return True
        return codes_under(own) < codes_under(self.names.code(of_total))

    def is_within(self, area: shapely.Geometry) -> Mask:
        """Return a mask of the sites that lie within an area."""
        area = owning_south_west(area)
        shapely.prepare(area)
        return shapely.intersects_xy(area, self.sites.lon.to_numpy(), self.sites.lat.to_numpy())


def _is_named(sites: pd.DataFrame, names: list[str]) -> pd.Series:
    keys = [_site_key(name) for name in names]
    return sites.name.map(_site_key).isin(keys) | sites.id.map(_site_key).isin(keys)


def _site_key(name: str) -> str:
    return " ".join(name.split()).casefold()


# --- Checking the match


def check_match(measure: ControlMeasure, matcher: Matcher, portions: pd.DataFrame, is_taken: Mask) -> None:
    """Raise an InputError if a measure, or any name in it, matches nothing.

    A measure that misses would pass for a policy with no effect. Also warn of one that applies to less, or more, than
    the user may think.
    """
    misses = [
        *_missing_countries_and_pollutants(measure, matcher),
        *_missing_sources(measure, matcher, portions),
        *_missing_sites(measure, matcher, portions),
    ]
    if not (is_taken.any() or misses or _has_nothing_left(measure, matcher, portions)):
        misses = [_why_nothing(measure)]
    if misses:
        raise InputError(*(f"The measure {measure.label!r} matches nothing: {miss}" for miss in misses))
    _warn_of_wider_totals(measure, matcher)
    _warn_of_namesakes(measure, matcher, portions[is_taken])
    _warn_of_unknown_fuels(measure, matcher, portions)


def _has_nothing_left(measure: ControlMeasure, matcher: Matcher, portions: pd.DataFrame) -> bool:
    """Return whether a measure that takes nothing is valid, since what it names has closed or ended by then."""
    rows = matcher.rows(measure)
    if measure.block.site:
        return not portions.site.isin(matcher.sites_named(measure.block.site)).any()
    if measure.area is None or not rows[portions.row].any():
        return bool(rows.any())
    is_of_country = matcher.sites.country.isin(matcher.annual_totals.country[rows]).to_numpy()
    is_silent = ~matcher.sites.index.isin(portions.site)
    has_silent_site = (matcher.is_within(measure.area) & is_of_country & is_silent).any()
    return bool(measure.block.fuel or has_silent_site)


def _warn_of_unknown_fuels(measure: ControlMeasure, matcher: Matcher, portions: pd.DataFrame) -> None:
    """Warn of the power stations that a measure for some fuels would take, but for their fuel not being known."""
    if not measure.block.fuel:
        return
    sites = matcher.sites
    is_unknown = sites.burns.isin(["", UNKNOWN_FUEL]) & sites.source.isin([POWER_CODE, "A_PublicPower"])
    any_fuel = replace(measure, block=measure.block.model_copy(update={"fuel": []}), area=None)
    missed = portions[matcher.portions(any_fuel, portions, []) & portions.site.isin(sites.index[is_unknown])]
    if len(missed):
        kg = missed.kg.groupby(sites.name[missed.site].to_numpy()).sum().sort_values(ascending=False)
        warn(
            f"The fuel of these power stations is not known, so {measure.label!r} leaves their {in_kg(kg.sum())} "
            f"in all years: {listed(kg.index, 5)}. Name those that burn {listed(measure.block.fuel)} in a measure "
            "with 'site'."
        )


def _missing_countries_and_pollutants(measure: ControlMeasure, matcher: Matcher) -> Iterator[str]:
    countries = sorted(set(matcher.annual_totals.country))
    for code in sorted(measure.scope.countries.difference(countries)):
        yield f"this run has no total for {code}. Choose from {listed(countries, 20)}."
    pollutants = sorted(set(matcher.annual_totals.pollutant))
    for name in measure.block.pollutant:
        if not any(pollutant_key(name) in pollutant_keys(pollutant) for pollutant in pollutants):
            yield f"this run has no {name}.{suggestion(name, pollutants)} Choose from {listed(pollutants)}."


def _missing_sources(measure: ControlMeasure, matcher: Matcher, portions: pd.DataFrame) -> Iterator[str]:
    sources = sorted({*matcher.annual_totals.source.unique(), *portions.source.unique()} - {""})
    known = {key for source in sources for key in matcher.names.ancestry(source)}
    for name in measure.block.source:
        if not known.isdisjoint(matcher.names.spellings(name)):
            continue
        wider = _wider_sources(name, matcher.annual_totals.source, matcher)
        if not sources:
            yield f"the totals name no source. Leave out the source {name!r}, or give totals by source."
        elif wider:
            yield f"{name} is only a part of {listed(map(repr, wider))}. Cut that whole, or give {name} a total."
        else:
            yield f"this run has no source {name!r}.{suggestion(name, sources)} Choose from {listed(sources, 12)}."


def _wider_sources(name: str, sources: pd.Series, matcher: Matcher) -> list[str]:
    """Return those of ``sources`` that may hold some of a named source, and other things too."""
    names = matcher.names
    codes = codes_of_group(nfr_code(source_name(names.translated(name))))
    wider = []
    for source in sources.unique():
        is_whole_match = not names.spellings(name).isdisjoint(names.ancestry(source))
        held = codes_under(names.code(source))
        is_sibling = len(held) == 1 and not official_sector(source)  # as fragmentisers are of capacitors, within 2K
        may_hold = source == "" or bool(codes & held and not is_sibling)
        if may_hold and not is_whole_match:
            wider.append(source)
    return wider


def _missing_sites(measure: ControlMeasure, matcher: Matcher, portions: pd.DataFrame) -> Iterator[str]:
    if not measure.block.site:
        return
    emitting = matcher.sites.loc[portions.site[portions.site != NO_SITE].unique()]
    for name in measure.block.site:
        if matcher.is_listed(name):
            continue
        names = emitting.name.unique()
        holding = [other for other in names if name.casefold() in other.casefold()]
        hint = suggestion(name, names)
        if holding:
            hint = f" Did you mean {listed(map(repr, holding), 4)}?"
        yield f"no site named {name!r} emits in this run.{hint} A result's table of sites has their names."


def _why_nothing(measure: ControlMeasure) -> str:
    if measure.area is not None:
        return "nothing that it names is emitted within its area. Check the area; a box is west,south,east,north."
    return "the run has each thing that it names, but not all together. Name fewer."


def _warn_of_wider_totals(measure: ControlMeasure, matcher: Matcher) -> None:
    if measure.block.site:
        return
    rows = matcher.annual_totals[
        matcher.rows_of_any_source(measure) & ~matcher.rows(measure) & (matcher.annual_totals.spread_kg > 0)
    ]
    for name in measure.block.source:
        uncut = rows[rows.source.isin(_wider_sources(name, rows.source, matcher))]
        if len(uncut):
            cases = listed((uncut.country + " " + uncut.pollutant + " " + uncut.source).str.strip())
            warn(
                f"These totals may hold {name} among other things, and {measure.label!r} cannot cut it there: {cases}."
            )


def _warn_of_namesakes(measure: ControlMeasure, matcher: Matcher, taken: pd.DataFrame) -> None:
    for name in measure.block.site:
        sites = matcher.sites.loc[matcher.sites_named([name]).intersection(taken.site.unique())]
        places = len(sites.drop_duplicates(["lon", "lat"]))
        if not places and len(taken):
            warn(f"The site {name!r} emits nothing that {measure.label!r} could cut in this run.")
        if places > 1:
            warn(f"{places} sites are named {name!r}, and {measure.label!r} takes them all. Give an id to take one.")


# --- Portions of the annual totals


def portions_of(allocation: Allocation, sites: pd.DataFrame, spread_on_grid: Floats) -> pd.DataFrame:
    """Return the table of portions: those of area sources, and then those of each site allocation in turn.

    ``spread_on_grid`` is the fraction of area mass that lies on the grid, shaped (annual totals, zones).
    """
    row, zone = np.nonzero(allocation.zone_kg)
    blocks = [
        {
            "row": row,
            "kg": allocation.zone_kg[row, zone],
            "zone": zone,
            "site": np.full(len(row), NO_SITE),
            "source": np.full(len(row), "", dtype=object),
            "is_shared_out": np.ones(len(row), bool),
            "on_grid": spread_on_grid[row, zone],
        }
    ]
    is_on_grid = (sites.cell != OUTSIDE).to_numpy()
    for site_allocation in allocation.site_allocations:
        site = np.tile(site_allocation.sites, len(site_allocation.rows))
        block = {
            "row": np.repeat(site_allocation.rows, len(site_allocation.sites)),
            "kg": np.outer(site_allocation.parts, site_allocation.kg).ravel(),
            "zone": np.zeros(len(site), int),
            "site": site,
            "source": np.full(len(site), site_allocation.source, dtype=object),
            "is_shared_out": ~np.tile(IS_SITES_OWN[site_allocation.how], len(site_allocation.rows)),
            "on_grid": is_on_grid[site],
        }
        blocks.append(block)
    columns = {name: np.concatenate([block[name] for block in blocks]) for name in PORTIONS.names}
    return PORTIONS.conform(pd.DataFrame(columns))


def scaled(allocation: Allocation, factors: Floats) -> Allocation:
    """Return the allocation with each portion multiplied by its factor, in the order of ``portions_of``.

    The column ``kg`` of the annual totals is not yet changed: ``Allocation.with_new_totals`` does that.
    """
    zone_kg = allocation.zone_kg.copy()
    first = np.count_nonzero(zone_kg)
    zone_kg[zone_kg != 0] *= factors[:first]
    site_allocations: list[SiteAllocation] = []
    for site_allocation in allocation.site_allocations:
        stop = first + len(site_allocation.rows) * len(site_allocation.sites)
        site_allocations += _scaled_site_allocation(
            site_allocation, factors[first:stop].reshape(len(site_allocation.rows), -1)
        )
        first = stop
    annual_totals = allocation.annual_totals.assign(spread_kg=zone_kg.sum(axis=1))
    return replace(
        allocation,
        annual_totals=annual_totals,
        zone_kg=zone_kg,
        site_allocations=site_allocations,
        site_kg=kg_at_sites(site_allocations, len(annual_totals)),
    )


def _scaled_site_allocation(site_allocation: SiteAllocation, factors: Floats) -> Iterator[SiteAllocation]:
    """Yield a site allocation scaled by ``factors``, which are shaped (its annual totals, its sites).

    A measure may name only some of the totals, so each gets a site allocation of its own, unless all factors are 1.
    """
    if (factors == 1).all():
        yield site_allocation
        return
    is_reported = site_allocation.how == AllocationMethod.AS_REPORTED
    how = np.where(is_reported & (factors != 1).any(axis=0), AllocationMethod.SCALED_BY_MEASURE, site_allocation.how)
    reported_kg = site_allocation.reported_kg
    if reported_kg is None:
        reported_kg = site_allocation.kg
    for row, part, own in zip(site_allocation.rows, site_allocation.parts, factors, strict=True):
        kg = site_allocation.kg * part * own
        emits = kg > 0
        if emits.any():
            yield SiteAllocation(
                sites=site_allocation.sites[emits],
                kg=kg[emits],
                how=how[emits].astype(np.int8),
                reported_kg=reported_kg[emits],
                source=site_allocation.source,
                rows=np.array([row]),
                parts=np.ones(1),
            )


# --- Keeping removed what a measure has removed


_ROUNDING = 1e-9  # of a total


class PassedOn(NamedTuple):
    """These are the fractions of other sites' shares and of the area mass that came from the sites of a measure."""

    on_top: pd.DataFrame  # of what earlier measures have left, by TOTAL_KEY, in the columns sites and spread
    alone: pd.DataFrame  # the same, were it the only measure


@dataclass(frozen=True)
class History:
    """A history is the baseline in every year since the measures began, with a matcher for its totals and sites.

    When a plant closes, the baseline shares its part of the total among the others. If a measure had shut that plant,
    this would bring its emission back. So the measure follows that mass, and cuts it wherever it goes.
    """

    allocation: Allocation
    matcher: Matcher

    def passed_on(self, measures: Sequence[ControlMeasure]) -> list[PassedOn | None]:
        """Return, for each measure in turn, what has been passed on from its sites. It is None for a national one."""
        if not any(measure.is_lasting for measure in measures):
            return [None] * len(measures)
        portions = self._portions(self.allocation)
        annual_totals = self.allocation.annual_totals
        years = annual_totals.year.to_numpy()[portions.row]
        left = portions.kg.to_numpy()
        found: list[PassedOn | None] = []
        for measure in measures:
            is_taken = self.matcher.portions(measure, portions, [])
            passed = None
            if measure.is_lasting:
                on_top = self._fractions(measure, portions.assign(kg=left), is_taken)
                passed = PassedOn(on_top=on_top, alone=self._fractions(measure, portions, is_taken))
            found.append(passed)
            reach = _reach(is_taken, portions, annual_totals, passed and passed.on_top)
            left = left * (1 - measure.part_cut(years) * reach)
        return found

    def _portions(self, allocation: Allocation) -> pd.DataFrame:
        return portions_of(allocation, self.matcher.sites, np.ones(allocation.zone_kg.shape))

    def _fractions(self, measure: ControlMeasure, portions: pd.DataFrame, is_taken: Mask) -> pd.DataFrame:
        annual_totals = self.allocation.annual_totals
        forgone = self._portions(
            replace(self.allocation, site_allocations=self.allocation.forgone, zone_kg=0 * self.allocation.zone_kg)
        )

        def by_row(own: pd.DataFrame, is_chosen: Mask | pd.Series) -> Floats:
            return np.bincount(own.row, own.kg * is_chosen, len(annual_totals)).astype(float)

        is_spread = portions.site == NO_SITE
        rows = annual_totals.assign(
            total=annual_totals.kg + by_row(forgone, forgone.kg > 0),
            held=by_row(portions, is_taken) + by_row(forgone, self.matcher.portions(measure, forgone, [])),
            sites=by_row(portions, ~is_taken & ~is_spread & portions.is_shared_out),
            spread=by_row(portions, is_spread),
        )
        rows = rows[(rows.series >= 0) & (rows.year >= (measure.block.start or 0))]
        rows = rows[rows.series.isin(rows.series[rows.held > 0])].sort_values("year")
        fractions = pd.DataFrame(0.0, index=rows.index, columns=["sites", "spread"])
        for _, series in rows.groupby("series"):
            fractions.loc[series.index] = _passed_on_in(series)
        return fractions.set_axis(pd.MultiIndex.from_frame(rows[TOTAL_KEY]))


def _passed_on_in(series: pd.DataFrame) -> Floats:
    """Return the fractions of the other sites' shares and of the area mass that were passed on, shaped (years, 2).

    What the measure's sites have held keeps step with a total that is projected or estimated. A reported total that
    falls may do so because they closed, so its fall counts as theirs, and is not removed a second time.
    """
    fractions = np.zeros((len(series), 2))
    carried = former_total = usual_spread = 0.0
    for place, row in enumerate(series.itertuples()):
        is_reported = row.method == "" and row.year <= row.year_after
        if is_reported:
            carried -= max(former_total - row.total, 0)
        elif former_total:
            carried *= row.total / former_total
        former_total = row.total
        passed = carried - row.held
        if passed <= _ROUNDING * row.total:
            carried = row.held
            usual_spread = row.spread / (row.total or 1)
            continue
        to_spread = min(passed, max(row.spread - usual_spread * row.total, 0))
        to_sites = min(passed - to_spread, row.sites)
        fractions[place] = [to_sites / (row.sites or 1), min((passed - to_sites) / (row.spread or 1), 1)]
    return fractions


def _reach(is_taken: Mask, portions: pd.DataFrame, annual_totals: pd.DataFrame, passed: pd.DataFrame | None) -> Floats:
    """Return the fraction of each portion that a measure applies to: all that it names, and what was passed on."""
    if passed is None:
        return is_taken.astype(float)
    of_rows = passed.reindex(pd.MultiIndex.from_frame(annual_totals[TOTAL_KEY]), fill_value=0)
    sites, spread = of_rows.to_numpy()[portions.row].T
    fractions = np.where(portions.site == NO_SITE, spread, sites * portions.is_shared_out)
    return np.where(is_taken, 1, fractions)


# --- Avoided emissions


@dataclass(frozen=True, kw_only=True)
class Effects:
    """Effects hold what all measures do together: a factor on each portion, notes, and a table of the avoided kg."""

    factors: Floats  # on each portion
    notes: dict[int, str]  # for each annual total that changes
    table: pd.DataFrame


def effects_of(
    measures: Sequence[ControlMeasure],
    taken: Sequence[Mask],
    portions: pd.DataFrame,
    annual_totals: pd.DataFrame,
    passed_on: Sequence[PassedOn | None],
) -> Effects:
    """Return the effects of the measures in turn, each working on what those before it have left.

    ``taken`` has a mask of the portions for each measure. A measure that changes nothing gets a warning, unless it is
    one of 0 %.
    """
    years = annual_totals.year.to_numpy()[portions.row]
    factors = np.ones(len(portions))
    notes: dict[int, str] = {}
    tables = []
    for measure, is_taken, passed in zip(measures, taken, passed_on, strict=True):
        cut = measure.part_cut(years)
        part = cut * _reach(is_taken, portions, annual_totals, passed and passed.on_top)
        part_alone = cut * _reach(is_taken, portions, annual_totals, passed and passed.alone)
        table = _avoided(portions, part * factors, part_alone, annual_totals).assign(measure=measure.label)
        if table.empty and measure.block.cut != 0:
            warn(
                f"The measure {measure.label!r} changes nothing: what it names emits nothing in its years of this run."
            )
        for row, kg in table.avoided_kg.items():
            notes[row] = joined(notes.get(row, ""), _note(measure, kg))
        tables.append(table)
        factors *= 1 - part
    return Effects(factors=factors, notes=notes, table=MEASURES.conform(pd.concat(tables, ignore_index=True)))


def _avoided(portions: pd.DataFrame, on_top: Floats, alone: Floats, annual_totals: pd.DataFrame) -> pd.DataFrame:
    """Return the kg that one measure avoids, with a row for each annual total that it changes.

    ``on_top`` is the fraction of each portion that it removes after the measures before it, and ``alone`` without them.
    """

    def by_row(kg: pd.Series) -> Floats:
        return np.bincount(portions.row, kg, len(annual_totals)).astype(float)

    table = annual_totals[TOTAL_KEY].assign(
        avoided_kg=by_row(portions.kg * on_top),
        avoided_on_grid_kg=by_row(portions.kg * on_top * portions.on_grid),
        alone_kg=by_row(portions.kg * alone),
    )
    return table[(table.alone_kg != 0) | (table.avoided_kg != 0)]


def _note(measure: ControlMeasure, avoided_kg: float) -> str:
    if measure.block.cut < 0:
        return f"{in_kg(abs(avoided_kg))} more by the measure '{measure.label}'"
    return f"{in_kg(avoided_kg)} less by the measure '{measure.label}'"
