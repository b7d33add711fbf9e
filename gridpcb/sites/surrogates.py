"""Allocate what remains of a total to sites that missed a report, and to point surrogates: facilities and plants."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gridpcb.codes.activities import UNKNOWN_FUEL, Activities
from gridpcb.codes.pollutants import is_pcb, pollutant_name
from gridpcb.codes.sectors import EQUIPMENT_CODE, GNFR, POWER_CODE, SourceNames, codes_under, named_category
from gridpcb.core.arrays import Floats, Integers, Mask, as_parts, unit_vectors
from gridpcb.core.errors import listed, warn
from gridpcb.readers.shapes import Shapes
from gridpcb.schema.columns import FROM_ESTIMATE, LOCATED_SITES, OTHER_POLLUTANT, AllocationMethod
from gridpcb.sites.allocation import Allocator
from gridpcb.sites.locations import country_at, is_near_country
from gridpcb.sites.policy import PlacementFactors, SitePolicy
from gridpcb.sites.registers import RegisterYears, by_site, is_open, is_report, operating_periods
from gridpcb.sites.reported import MatchedTotals, match_totals
from gridpcb.spatial.grid import OUTSIDE, Grid
from gridpcb.spatial.projection import EARTH_RADIUS

# --- Reporting gaps


_FILED = ["country", "source", "activity"]


@dataclass(frozen=True, kw_only=True)
class Facilities:
    """Facilities hold the registers in all their years, and the row that each facility has among the run's sites."""

    rows: pd.DataFrame  # consolidated
    located: pd.DataFrame  # one placed row of the run's sites for each facility, under its own row number
    register_years: RegisterYears
    patience: float  # years


def fill_reporting_gaps(allocator: Allocator, facilities: Facilities, policy: SitePolicy) -> None:
    """Let a site that misses a year of its register, or is older than the register, keep its part of its total.

    No total is raised for this: these sites take no more than those that did report have left.
    """
    if facilities.located.empty:
        return
    located = facilities.located.reset_index(names="site").set_index("facility")
    rows = facilities.rows
    rows = rows[is_report(rows) & (rows.file != FROM_ESTIMATE) & rows.facility.isin(located.index)]
    for pollutant, reports in rows[rows.kg.notna()].groupby("pollutant"):
        emitters = located.loc[reports.facility.unique()]
        # A facility that E-PRTR lists for other pollutants has not missed the year: it is below the threshold.
        # Nor has one whose cell for this pollutant is blank.
        is_of_pollutant = (rows.pollutant == pollutant) | (rows.substance == pollutant_name(pollutant))
        is_listed = is_of_pollutant | (rows.activity != "")
        evidence = rows[rows.facility.isin(emitters.index) & is_listed]
        is_missing = _is_missing(emitters, evidence, allocator.years, policy, facilities.patience)
        reports = reports[reports.facility.isin(is_missing.index[is_missing.any(axis=1)])]
        for (country, source, activity), own in _as_last_filed(reports, emitters).groupby(_FILED):
            matched_totals = match_totals(
                source, activity, allocator.time_series.country_pollutant_series(country, pollutant), policy
            )
            kg = own.groupby(["facility", "year"]).kg.sum().unstack()
            expected = _expected_kg(kg, allocator, matched_totals) * is_missing.loc[kg.index].to_numpy()
            _allocate(allocator, matched_totals, emitters.site[kg.index].to_numpy(), expected, source)


def _as_last_filed(reports: pd.DataFrame, emitters: pd.DataFrame) -> pd.DataFrame:
    """Return each facility's reports under the source and activity of its last, so that it is filled in only once."""
    by_facility = reports.sort_values("year", kind="stable").groupby("facility")
    return reports.assign(
        country=reports.facility.map(emitters.country),
        source=by_facility.source.transform("last"),
        activity=by_facility.activity.transform("last"),
    )


def _is_missing(
    emitters: pd.DataFrame, evidence: pd.DataFrame, years: Integers, policy: SitePolicy, patience: float
) -> pd.DataFrame:
    """Return, by facility and year, whether it operates but no register has a row for it that stands for the year."""
    periods = operating_periods(evidence, policy.register_years, patience).loc[emitters.index]
    is_missing = (periods[["first"]].to_numpy() <= years) & (years <= periods[["last"]].to_numpy())
    is_missing &= is_open(emitters, years, aftercare_years=0)
    serving = policy.register_years.serving_each(evidence.register.to_numpy(), years)
    stands = (evidence[["year"]].to_numpy() == serving) & ~(evidence[["until"]].to_numpy() < years)
    row, year_index = np.nonzero(stands)
    emitter = emitters.index.get_indexer(evidence.facility)
    is_missing[emitter[row], year_index] = False
    return pd.DataFrame(is_missing, index=emitters.index)


def _expected_kg(kg: pd.DataFrame, allocator: Allocator, matched_totals: MatchedTotals) -> Floats:
    """Return the kg expected of each facility, shaped (facilities, years of the run).

    Its part of the total is linear between its reports, and held beyond them.
    """
    time_series = allocator.time_series
    total_then = np.array([time_series.sum_in(year, matched_totals.followed) for year in kg.columns])
    total_now = np.array([time_series.sum_in(year, matched_totals.followed) for year in allocator.years])
    has_total = total_then > 0
    report_years = kg.columns.to_numpy()
    expected = np.zeros((len(kg), len(allocator.years)))
    for number, reported in enumerate(kg.to_numpy()):
        is_known = has_total & ~np.isnan(reported)
        if is_known.any():
            parts = reported[is_known] / total_then[is_known]
            expected[number] = np.interp(allocator.years, report_years[is_known], parts) * total_now
    return expected


def _allocate(
    allocator: Allocator, matched_totals: MatchedTotals, sites: Integers, expected: Floats, source: str
) -> None:
    for year_index in np.flatnonzero(expected.any(axis=0)).tolist():
        kg = expected[:, year_index]
        rows = allocator.rows(matched_totals.followed, year_index)
        taken = allocator.take(rows, kg.sum())
        scaled = kg * taken.sum() / kg.sum()
        allocator.give(
            sites=sites, kg=scaled, how=AllocationMethod.FOR_REPORTING_GAP, source=source, rows=rows, taken=taken
        )


# --- Point surrogates and their weights


_BESIDE_METRES = 5000
_SAME_PLANT_METRES = 2000
_MOST_BESIDE = 8
_NO_FACILITIES = pd.DataFrame(
    columns=["site", "country", "activity", "lon", "lat", "score", "share", "trace_weight", "trace_presence"],
    dtype=float,
)
_INCINERATION_CODE = "5C1a"
_INCINERATOR = "5(b)"
_COMBUSTION = "1(c)"
_OF_ORE_AND_COAL = ("1(b)", "1(d)", "1(e)", "1(f)", "2", "3")  # coke and coal, metals, minerals
_SOLID_FUELS = ["lignite", "hard-coal", "waste", "biomass"]
_FROM_SOLIDS = re.compile(r"^(SOx|SO2|PM10|PM2.5|TSP)$|sulph?ur (di)?oxide|particulate|\b(HCl|HF)\b", re.IGNORECASE)
# Metals and persistent organic pollutants, by their symbols or by words in E-PRTR's names for them.
_TRACE = re.compile(
    r"^(Hg|Pb|Cd|As|Cr|Cu|Ni|Zn|PCB|P?CB[\W_]*\d+|HCB)$|mercury|lead|cadmium|arsenic|chromium|copper|nickel|zinc"
    r"|dioxin|PCDD|PAH|polycyclic|hexachlorobenzene",
    re.IGNORECASE,
)


@dataclass(frozen=True, kw_only=True)
class PointSurrogate:
    """A point surrogate holds the sites that take what remains of one source of one country, and their parts."""

    how: AllocationMethod
    sites: Integers
    parts: Floats  # by site and year: of what they are offered. A year's add up to 1 at most
    passed_on: Floats  # by year: the part that they leave to the next point surrogate, and not to population
    remarks: list[str]  # by year: why they take less than usual, if they do


@dataclass(frozen=True, kw_only=True)
class RegisterSurrogates:
    """Register surrogates are the user's facilities, each weighted by its releases of any pollutant in any year."""

    table: pd.DataFrame  # site, country, activity, lon, lat, score, and for traces: trace_weight, trace_presence
    presence: Floats  # by facility and year, from 0 to 1
    activities: Activities

    @classmethod
    def of(
        cls, facilities: Facilities, activities: Activities, factors: PlacementFactors, years: Integers
    ) -> "RegisterSurrogates":
        """Return the located facilities with their mean yearly release scores and their presence in each year.

        Presence is 0 while a facility is not open, and fades in each year after it has left its register.
        """
        located = facilities.located
        if located.empty:
            return cls(table=_NO_FACILITIES, presence=np.zeros((0, len(years))), activities=activities)
        reports = facilities.rows[facilities.rows.activity != ""]
        scores = _release_scores(reports, factors["register.trace-weight"])
        yearly_scores = scores / reports.groupby("facility").year.nunique()
        periods = operating_periods(facilities.rows, facilities.register_years, facilities.patience)
        years_gone = np.maximum(years - periods.loc[located.facility, ["last"]].to_numpy(), 0)
        presence = factors["register.fading"] ** years_gone * is_open(located, years, aftercare_years=0)
        table = located[["country", "activity", "lon", "lat"]].reset_index(names="site")
        table["score"] = yearly_scores.reindex(located.facility).fillna(0).to_numpy(float)
        is_clean = _shows_no_sign(located, facilities.rows)
        is_incinerator = located.activity.str.startswith(_INCINERATOR).to_numpy(bool)
        table["trace_weight"] = np.where(is_clean & is_incinerator, factors["register.clean-incinerator"], 1)
        table["trace_presence"] = np.where(is_clean & ~is_incinerator, factors["register.clean"], 1)
        return cls(table=table, presence=presence, activities=activities)

    def facilities(self, country: str, codes: Collection[str]) -> pd.DataFrame:
        """Return a country's facilities that may take some NFR codes, each with the ``share`` of its activity."""
        rows = []
        shares = []
        for activity, own in self._scoring.get(country, {}).items():
            share = self._share(activity, codes)
            if share > 0:
                rows += own
                shares += [share] * len(own)
        if not rows:
            return _NO_FACILITIES
        return self.table.iloc[rows].assign(share=shares).sort_index()

    @cached_property
    def _scoring(self) -> dict[str, dict[str, list[int]]]:
        """Return the rows of the facilities that have a score, by country and activity."""
        rows: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        scoring = self.table[self.table.score > 0]
        for row, country, activity in zip(scoring.index, scoring.country, scoring.activity, strict=True):
            rows[country][activity].append(row)
        return rows

    def surrogate(self, facilities: pd.DataFrame, is_trace: bool) -> PointSurrogate:
        """Return the point surrogate in which some facilities share by score and presence.

        Once all of them have left the register, they fade together, and pass on ever more. So they do for a metal or a
        persistent organic pollutant (``is_trace``) if none of them shows a sign of what emits it.
        """
        presence = self.presence[facilities.index]
        if is_trace:
            presence = presence * by_site(facilities.trace_presence)
            facilities = facilities.assign(score=facilities.score * facilities.trace_weight)
        strongest = presence.max(axis=0, initial=0)
        parts = as_parts(by_site(facilities.score) * presence) * by_site(facilities.share) * strongest
        return PointSurrogate(
            how=AllocationMethod.BY_RELEASES,
            sites=facilities.site.to_numpy(),
            parts=parts,
            passed_on=1 - strongest,
            remarks=[""] * len(strongest),
        )

    def _share(self, activity_code: str, codes: Collection[str]) -> float:
        activity = self.activities.of(activity_code)
        if set(activity.codes).isdisjoint(codes):
            return 0.0
        return activity.share


def at_home(facilities: Facilities, shapes: Shapes) -> Facilities:
    """Return the facilities that have an E-PRTR activity, without those that lie abroad or far out at sea.

    Those are named in a warning. Their own reports stand, but nothing is added to them.
    """
    if facilities.located.empty:
        return facilities
    located = facilities.located[facilities.located.activity != ""]
    countries = located.country.to_numpy(dtype=object)
    is_near = is_near_country(located.lon.to_numpy(), located.lat.to_numpy(), countries, shapes)
    astray = located.name[~is_near & located.country.isin(list(shapes.territory))]
    if len(astray):
        warn(f"These facilities lie outside their country, and get no part of what remains: {listed(astray, 4)}.")
    return replace(facilities, located=located[is_near])


def _shows_no_sign(located: pd.DataFrame, rows: pd.DataFrame) -> Mask:
    """Return whether each facility lacks any sign of solid fuel, ore or waste in its activity, fuel and releases."""
    signs = [name for name in rows.substance.unique() if _TRACE.search(name) or _FROM_SOLIDS.search(name)]
    releasing = rows.facility[rows.substance.isin(signs) & (rows.release > 0)]
    has_sign = located.facility.isin(releasing) | located.burns.isin(_SOLID_FUELS)
    return ~(has_sign | located.activity.str.startswith(_OF_ORE_AND_COAL)).to_numpy(bool)


def with_fuels(sites: pd.DataFrame, plants: pd.DataFrame, factors: PlacementFactors) -> pd.DataFrame:
    """Return the sites, with each power station of no stated fuel taken to burn that of the bundled plant beside it.

    Of several plants, the one with the most weighted capacity counts.
    """
    from scipy.spatial import KDTree

    is_power = sites.source.isin([POWER_CODE, _POWER_SECTOR]) | sites.activity.str.startswith(_COMBUSTION)
    stations = sites[is_power & sites.burns.isin(["", UNKNOWN_FUEL]) & sites.is_placed]
    if stations.empty or plants.empty:
        return sites
    tree = KDTree(unit_vectors(plants.lon, plants.lat))
    _, near = tree.query(
        unit_vectors(stations.lon, stations.lat), k=_MOST_BESIDE, distance_upper_bound=_SAME_PLANT_METRES / EARTH_RADIUS
    )
    weights = np.append(plants.megawatts * plants.fuel.map(lambda fuel: factors[f"fuel.{fuel}"]), 0)[near]
    fuels = np.append(plants.fuel.to_numpy(dtype=object), "")
    sites = sites.copy()
    sites.loc[stations.index, "burns"] = fuels[near[np.arange(len(near)), weights.argmax(axis=1)]]
    return sites


def _release_scores(rows: pd.DataFrame, trace_weight: float) -> pd.Series:
    """Return, by facility, the sum of its shares of each pollutant in the whole register.

    Metals and persistent organic pollutants count ``trace_weight`` times.
    """
    releases = rows[rows.release > 0]
    shares = releases.release / releases.groupby("substance").release.transform("sum")
    traces = [name for name in releases.substance.unique() if _TRACE.search(name)]
    weighted = shares * np.where(releases.substance.isin(traces), trace_weight, 1)
    return weighted.groupby(releases.facility).sum()


def locate_plants(plants: pd.DataFrame, shapes: Shapes, grid: Grid, countries: Collection[str]) -> pd.DataFrame:
    """Return the bundled plants of some countries, with their cells. A user's region has those that lie in it."""
    if shapes.are_countries:
        plants = plants[plants.country.isin(list(countries))]
        stated = plants.country.to_numpy(dtype=object)
        plants = plants[is_near_country(plants.lon.to_numpy(), plants.lat.to_numpy(), stated, shapes)]
    else:
        plants = plants.assign(country=country_at(plants.lon.to_numpy(), plants.lat.to_numpy(), shapes))
        plants = plants[plants.country.isin(list(countries))]
    return plants.assign(cell=grid.locate(plants.lon.to_numpy(), plants.lat.to_numpy()))


def plants_within_totals(plants: pd.DataFrame, inside_grid: Collection[str]) -> pd.DataFrame:
    """Return the plants without those beyond the grid whose country's totals cover only the grid."""
    return plants[(plants.cell != OUTSIDE) | ~plants.country.isin(list(inside_grid))]


def plants_as_sites(plants: pd.DataFrame) -> pd.DataFrame:
    """Return the plants as rows for the run's table of sites. These place nothing by themselves."""
    known = plants[["id", "name", "country", "lon", "lat", "opened", "closed", "cell"]]
    return LOCATED_SITES.filled(
        known.assign(burns=plants.fuel, source=POWER_CODE, pollutant=OTHER_POLLUTANT, is_placed=True)
    )


@dataclass(frozen=True, kw_only=True)
class PlantSurrogates:
    """Plant surrogates are the bundled plants, each weighted by its fuel and capacity in the years that it is open."""

    plants: pd.DataFrame  # under their row numbers among the run's sites
    factors: PlacementFactors
    years: Integers

    def surrogate(self, country: str, codes: Collection[str]) -> PointSurrogate | None:
        """Return a country's plants as a point surrogate, or None if no code is public power or incineration."""
        if POWER_CODE not in codes and _INCINERATION_CODE not in codes:
            return None
        plants = self.plants[self.plants.country == country]
        if POWER_CODE in codes:
            return self._weighted(plants, self.factors["plants.enough"], "power plant")
        return self._weighted(plants[plants.fuel == "waste"], self.factors["plants.enough-waste"], "incinerator")

    def part_beside(self, surrogate: PointSurrogate, facilities: pd.DataFrame) -> float:
        """Return the fraction of some plants' weight that has one of a register's facilities within 5 km."""
        from scipy.spatial import KDTree

        plants = self.plants.loc[surrogate.sites]
        weights = surrogate.parts.sum(axis=1)
        chord, _ = KDTree(unit_vectors(facilities.lon, facilities.lat)).query(unit_vectors(plants.lon, plants.lat))
        return weights[chord * EARTH_RADIUS < _BESIDE_METRES].sum() / weights.sum()

    def _weighted(self, plants: pd.DataFrame, enough: float, kind: str) -> PointSurrogate:
        """Return the point surrogate in which some plants share by fuel and capacity.

        They take less where their weighted capacity is below ``enough`` MW of hard coal, and in years before the list
        is complete.
        """
        factors = self.factors
        megawatts = by_site(plants.megawatts)
        fuel = np.array([factors[f"fuel.{name}"] for name in plants.fuel])
        weight_per_megawatt = fuel[:, None] * is_open(plants, self.years, aftercare_years=0)
        weights = weight_per_megawatt * megawatts ** factors["plants.size-exponent"]

        capacity = (weight_per_megawatt * megawatts).sum(axis=0)
        thickness = np.minimum(capacity / enough, 1)
        years_before = np.maximum(factors["plants.complete-from"] - self.years, 0)
        completeness = np.maximum(1 - years_before / factors["plants.life"], 0)
        parts = as_parts(weights) * factors["plants.share"] * thickness * completeness
        remarks = [_remark(kind, *pair) for pair in zip(thickness, completeness, strict=True)]
        return PointSurrogate(
            how=AllocationMethod.BY_CAPACITY,
            sites=plants.index.to_numpy(),
            parts=parts,
            passed_on=np.zeros(len(remarks)),
            remarks=remarks,
        )


def _remark(kind: str, thickness: float, completeness: float) -> str:
    if thickness == 0:
        return f"the bundled list has no {kind} here"
    if thickness < 1:
        return f"the bundled list of {kind}s is thin here"
    if completeness < 1:
        return f"the bundled list lacks the {kind}s that closed long ago"
    return ""


# --- Allocation of residuals


_POWER_SECTOR = "A_PublicPower"
_MOST = 0.5  # of a total, or of the plants' weight: what the warnings mean by "most"
_PARTIAL_REGISTER = (
    "The register's power stations take public power, although it lacks most of the bundled plants. If it is only a "
    "part of E-PRTR, give the whole, or set the share of 1(c) and 5(b) to 0 with --activities"
)


@dataclass(frozen=True, kw_only=True)
class ResidualAllocator:
    """A residual allocator gives what remains of a source to the facilities of its activity, or else to plants."""

    register: RegisterSurrogates
    plants: PlantSurrogates
    names: SourceNames
    factors: PlacementFactors

    def allocate(self, allocator: Allocator, with_proxy: Collection[tuple[str, str]]) -> None:
        """Allocate what is left of each series to its point surrogates, and warn where the bundled plants are too few.

        ``with_proxy`` are the countries and sources that follow a proxy of the user's instead.
        """
        chains: dict[tuple[str, str, bool], list[PointSurrogate]] = {}
        thin: list[str] = []
        series = allocator.time_series.series
        for one in series[allocator.has_anything_left()].itertuples():
            reach = self._reach(one.source, one.pollutant)
            if reach == 0 or (one.country, one.source) in with_proxy:
                continue
            key = (one.country, one.source, _TRACE.search(pollutant_name(one.pollutant)) is not None)
            if key not in chains:
                chains[key] = self._chain(allocator, *key)
            if chains[key] and _allocate_series(allocator, one.Index, chains[key], reach):
                thin.append(f"{one.country} {one.source}")
        if thin:
            warn(
                f"The bundled list of plants has too few, or none, for {listed(thin, 12)}, where much of the mass "
                "follows population. Give E-PRTR with --sites, or plants of your own with --proxy."
            )

    def _reach(self, source: str, pollutant: str) -> float:
        """Return the fraction of a source that comes from plants of the kinds that are listed."""
        code = self.names.code(source)
        if not codes_under(code):
            return 0.0
        category = named_category(code)
        if category and category.present[0] in GNFR:  # a whole sector, and a few codes of others
            code = category.present[0]
        if code not in GNFR or code == _POWER_SECTOR:
            return 1.0
        may_be_equipment = is_pcb(pollutant) and EQUIPMENT_CODE in codes_under(code)
        if may_be_equipment:
            return 0.0
        return self.factors.get(f"sector.{code}", 0.0)

    def _chain(self, allocator: Allocator, country: str, source: str, is_trace: bool) -> list[PointSurrogate]:
        """Return the point surrogates that may take a source, in the order in which they are asked."""
        codes = codes_under(self.names.code(source))
        facilities = self.register.facilities(country, codes)
        plants = self.plants.surrogate(country, codes)
        if plants is None and facilities.empty:
            return []
        if plants is None:
            return [self.register.surrogate(facilities, is_trace)]
        is_list_telling = POWER_CODE in codes and (plants.parts.sum(axis=0) > _MOST).any()
        if is_list_telling and len(facilities) and self.plants.part_beside(plants, facilities) < _MOST:
            allocator.remark(_PARTIAL_REGISTER, country)
        return [self.register.surrogate(facilities, is_trace), plants]


def _allocate_series(allocator: Allocator, series: int, chain: list[PointSurrogate], reach: float) -> bool:
    """Allocate each year of a series, and return whether a short list of plants left most of any to population."""
    is_thin = False
    for year_index in range(len(allocator.years)):
        rows = allocator.rows(np.array([series]), year_index)
        for row in rows[allocator.left[rows] > 0].tolist():
            is_thin |= _allocate_row(allocator, row, year_index, chain, reach)
    return is_thin


def _allocate_row(allocator: Allocator, row: int, year_index: int, chain: list[PointSurrogate], reach: float) -> bool:
    """Offer a row to each point surrogate in turn, and return whether a short list of plants took less than half."""
    is_thin = False
    offered_kg = allocator.left[row] * reach
    for surrogate in chain:
        if offered_kg == 0 or allocator.left[row] == 0:
            break
        parts = surrogate.parts[:, year_index]
        allocator.give_part(row, surrogate.sites, parts * offered_kg / allocator.left[row], surrogate.how)
        allocator.note(row, surrogate.remarks[year_index])
        is_thin |= bool(surrogate.remarks[year_index]) and parts.sum() < _MOST
        offered_kg *= surrogate.passed_on[year_index]
    return is_thin
