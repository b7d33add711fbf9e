"""The facilities and power plants that may take what remains of a total, and the weight of each."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gridpcb.codes.activities import Activities
from gridpcb.codes.sectors import POWER_CODE
from gridpcb.core.arrays import Floats, Integers, as_parts, unit_vectors
from gridpcb.core.errors import listed, warn
from gridpcb.readers.shapes import Shapes
from gridpcb.schema.columns import LOCATED_SITES, OTHER_POLLUTANT, How
from gridpcb.sites.factors import PlacementFactors
from gridpcb.sites.lives import facility_lives
from gridpcb.sites.missed import Facilities
from gridpcb.sites.places import country_at, is_near_country
from gridpcb.sites.years import by_site, is_open
from gridpcb.spatial.grid import OUTSIDE, Grid
from gridpcb.spatial.projection import EARTH_RADIUS

_BESIDE_METRES = 5000
_NO_FACILITIES = pd.DataFrame(columns=["site", "country", "activity", "lon", "lat", "score", "share"], dtype=float)
_INCINERATION_CODE = "5C1a"
# Metals and persistent organic pollutants, by their symbols or by words in E-PRTR's names for them.
_TRACE = re.compile(
    r"^(Hg|Pb|Cd|As|Cr|Cu|Ni|Zn|PCB|HCB)$|mercury|lead|cadmium|arsenic|chromium|copper|nickel|zinc|dioxin|PCDD|PAH"
    r"|polycyclic|hexachlorobenzene",
    re.IGNORECASE,
)


@dataclass(frozen=True, kw_only=True)
class Takers:
    """The sites that take one source of one country."""

    how: How
    sites: Integers
    parts: Floats  # by site and year: of what they are offered. A year's add up to 1 at most
    passed_on: Floats  # by year: the part that they leave to the next takers, and not to population
    remarks: list[str]  # by year: why they take less than usual, if they do


@dataclass(frozen=True, kw_only=True)
class RegisterTakers:
    """The facilities of the user's register, each weighted by what it reports of any pollutant in any year."""

    table: pd.DataFrame  # site, country, activity, lon, lat, score
    presence: Floats  # by facility and year, from 0 to 1
    activities: Activities

    @classmethod
    def of(
        cls, facilities: Facilities, activities: Activities, factors: PlacementFactors, years: Integers
    ) -> "RegisterTakers":
        located = facilities.located
        if located.empty:
            return cls(table=_NO_FACILITIES, presence=np.zeros((0, len(years))), activities=activities)
        reports = facilities.rows[facilities.rows.activity != ""]
        scores = _release_scores(reports, factors["register.trace-weight"])
        yearly_scores = scores / reports.groupby("facility").year.nunique()
        lives = facility_lives(facilities.rows, facilities.register_years, facilities.patience)
        years_gone = np.maximum(years - lives.loc[located.facility, ["last"]].to_numpy(), 0)
        presence = factors["register.fading"] ** years_gone * is_open(located, years, aftercare_years=0)
        table = located[["country", "activity", "lon", "lat"]].reset_index(names="site")
        table["score"] = yearly_scores.reindex(located.facility).fillna(0).to_numpy(float)
        return cls(table=table, presence=presence, activities=activities)

    def facilities(self, country: str, codes: Collection[str]) -> pd.DataFrame:
        """Those that may take some codes, each with the ``share`` of its activity."""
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
        """By country and activity: the rows of the facilities that have a score."""
        rows: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        scoring = self.table[self.table.score > 0]
        for row, country, activity in zip(scoring.index, scoring.country, scoring.activity, strict=True):
            rows[country][activity].append(row)
        return rows

    def takers(self, facilities: pd.DataFrame) -> Takers:
        """Once all of them have left the register, they fade together, and pass on ever more."""
        presence = self.presence[facilities.index]
        strongest = presence.max(axis=0, initial=0)
        parts = as_parts(by_site(facilities.score) * presence) * by_site(facilities.share) * strongest
        return Takers(
            how=How.BY_RELEASES,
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
    """Without the facilities that lie abroad or far out at sea. Their own reports stand, but we add nothing to them."""
    if facilities.located.empty:
        return facilities
    located = facilities.located[facilities.located.activity != ""]
    countries = located.country.to_numpy(dtype=object)
    is_near = is_near_country(located.lon.to_numpy(), located.lat.to_numpy(), countries, shapes)
    astray = located.name[~is_near & located.country.isin(list(shapes.territory))]
    if len(astray):
        warn(f"These facilities lie outside their country, and get no part of what remains: {listed(astray, 4)}.")
    return replace(facilities, located=located[is_near])


def _release_scores(rows: pd.DataFrame, trace_weight: float) -> pd.Series:
    """By facility: the sum of its shares of each pollutant in the whole register."""
    releases = rows[rows.release > 0]
    shares = releases.release / releases.groupby("substance").release.transform("sum")
    traces = [name for name in releases.substance.unique() if _TRACE.search(name)]
    weighted = shares * np.where(releases.substance.isin(traces), trace_weight, 1)
    return weighted.groupby(releases.facility).sum()


def locate_plants(plants: pd.DataFrame, shapes: Shapes, grid: Grid, countries: Collection[str]) -> pd.DataFrame:
    """The bundled plants of some countries, with their cells. A region has those that lie in it."""
    if shapes.are_countries:
        plants = plants[plants.country.isin(list(countries))]
        stated = plants.country.to_numpy(dtype=object)
        plants = plants[is_near_country(plants.lon.to_numpy(), plants.lat.to_numpy(), stated, shapes)]
    else:
        plants = plants.assign(country=country_at(plants.lon.to_numpy(), plants.lat.to_numpy(), shapes))
        plants = plants[plants.country.isin(list(countries))]
    return plants.assign(cell=grid.locate(plants.lon.to_numpy(), plants.lat.to_numpy()))


def plants_within_totals(plants: pd.DataFrame, inside_grid: Collection[str]) -> pd.DataFrame:
    return plants[(plants.cell != OUTSIDE) | ~plants.country.isin(list(inside_grid))]


def plants_as_sites(plants: pd.DataFrame) -> pd.DataFrame:
    """Rows for the run's table of sites. They place nothing by themselves."""
    known = plants[["name", "country", "lon", "lat", "opened", "closed", "cell"]]
    return LOCATED_SITES.filled(known.assign(source=POWER_CODE, pollutant=OTHER_POLLUTANT, is_placed=True))


@dataclass(frozen=True, kw_only=True)
class PlantTakers:
    """The bundled plants, each weighted by its fuel and capacity in the years in which it is open."""

    plants: pd.DataFrame  # under their row numbers among the run's sites
    factors: PlacementFactors
    years: Integers

    def takers(self, country: str, codes: Collection[str]) -> Takers | None:
        """None for codes that are neither public power nor incineration."""
        if POWER_CODE not in codes and _INCINERATION_CODE not in codes:
            return None
        plants = self.plants[self.plants.country == country]
        if POWER_CODE in codes:
            return self._weighted(plants, self.factors["plants.enough"], "power plant")
        return self._weighted(plants[plants.fuel == "waste"], self.factors["plants.enough-waste"], "incinerator")

    def part_beside(self, takers: Takers, facilities: pd.DataFrame) -> float:
        """The part of some plants' weight that has one of a register's facilities beside it."""
        from scipy.spatial import KDTree

        plants = self.plants.loc[takers.sites]
        weights = takers.parts.sum(axis=1)
        chord, _ = KDTree(unit_vectors(facilities.lon, facilities.lat)).query(unit_vectors(plants.lon, plants.lat))
        return weights[chord * EARTH_RADIUS < _BESIDE_METRES].sum() / weights.sum()

    def _weighted(self, plants: pd.DataFrame, enough: float, kind: str) -> Takers:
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
        return Takers(
            how=How.BY_CAPACITY,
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
