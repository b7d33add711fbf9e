"""Provide the published emission factors with their units and references, or the user's own in their place."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridpcb import scenario
from gridpcb.core.errors import InputError, Problems, listed, suggestion, warn
from gridpcb.core.files import shipped_table
from gridpcb.readers.population import un_population

WORLD = "world"


@dataclass(frozen=True, kw_only=True)
class Factor:
    """A factor is an emission factor or other parameter of a method, with its range, unit, quality and reference."""

    name: str
    value: float
    low: float  # the ends of the published range, or NaN
    high: float
    unit: str
    quality: str = ""
    reference: str

    @cached_property
    def lowest(self) -> float:
        """Return the low end of the range or, with no range, the value."""
        return np.nan_to_num(self.low, nan=self.value)

    @cached_property
    def highest(self) -> float:
        """Return the high end of the range or, with no range, the value."""
        return np.nan_to_num(self.high, nan=self.value)

    def times(self, activity: pd.Series) -> dict[str, object]:
        """Return the columns of an estimate: the emission and its range in kg, and the factor's own details.

        The activity must be scaled so that its product with the factor is in kg.
        """
        return {
            "emission": activity * self.value,
            "low": activity * self.low,
            "high": activity * self.high,
            "error_group": self.name,
            "factor": self.value,
            "factor_unit": self.unit,
            "quality": self.quality,
            "reference": self.reference,
        }

    def multiplied(self, share: "Factor") -> "Factor":
        """Return this factor times a share, with the widest range that the two allow."""
        product = replace(
            self, value=self.value * share.value, reference=f"{self.reference}; to air: {share.reference}"
        )
        if np.isnan(self.low) and np.isnan(share.low):
            return product
        return replace(product, low=self.lowest * share.lowest, high=self.highest * share.highest)

    def with_range_of(self, other: "Factor") -> "Factor":
        """Return this factor with its own range or, if it has none, with a range as wide as the other's."""
        if not np.isnan(self.low) or not other.value:
            return self
        return replace(self, low=self.value * other.low / other.value, high=self.value * other.high / other.value)


Factors = Mapping[str, Factor]


class Term(NamedTuple):
    """A term is one factor and its weight in the weighted sum that ``combined`` makes."""

    factor: Factor
    weight: float


@cache
def _factors_in(name: str) -> dict[str, Factor]:
    table = shipped_table(name).fillna({"quality": ""})
    return {row["name"]: Factor(**row) for row in table.to_dict("records")}


def mass_balance_factors() -> Factors:
    """Return the figures of tables/mass_balance.csv by name."""
    return _factors_in("mass_balance.csv")


def published_factors() -> dict[str, Factor]:
    """Return the factors and figures of all methods by name."""
    return {**_factors_in("factors.csv"), **mass_balance_factors()}


def factors_with(overrides: Mapping[str, scenario.Factor]) -> dict[str, Factor]:
    """Return all factors by name, with the user's own in place. Raise an InputError if a name is not known."""
    factors = published_factors()
    problems = Problems()
    for name, own in overrides.items():
        published = factors.get(name) or _of_other_place_or_year(name)
        if published is not None:
            factors[name] = _overridden(replace(published, name=name), own)
        else:
            problems.add(
                f"{name!r} is not a factor.{suggestion(name, factors)} List them with: gridpcb factors [--mass-balance]"
            )
    problems.raise_any()
    return factors


def _of_other_place_or_year(name: str) -> Factor | None:
    """Return a figure of the mass balance whose name differs only in the place or the year that it ends in, or None."""
    pattern = _as_pattern(name)
    return next((factor for own, factor in mass_balance_factors().items() if _as_pattern(own) == pattern), None)


def _as_pattern(name: str) -> str:
    stem, _, last = name.rpartition(".")
    if last.isdecimal() and len(last) == len("1970"):
        return f"{stem}.YEAR"
    if last == WORLD or last in mass_balance_regions() or last in un_population().index:
        return f"{stem}.PLACE"
    return name


def _overridden(published: Factor, own: scenario.Factor) -> Factor:
    """Return a factor with the user's value and range. The published range does not carry over."""
    factor = replace(published, value=own.value, low=np.nan, high=np.nan, quality="", reference="the user's")
    if own.low is None or own.high is None:
        return factor
    return replace(factor, low=own.low, high=own.high)


def combined(name: str, terms: list[Term], reference: str) -> Factor:
    """Return a weighted sum of factors, with the unit and quality of the first.

    Their errors are taken to move together, which gives the widest range.
    """
    value = low = high = 0.0
    for factor, weight in terms:
        value += weight * factor.value
        low += weight * factor.lowest
        high += weight * factor.highest
    if not high > low:
        low = high = np.nan
    references = [term.factor.reference for term in terms]
    distinct = dict.fromkeys([*references, reference])
    first = terms[0].factor
    return Factor(
        name=name,
        value=value,
        low=low,
        high=high,
        unit=first.unit,
        quality=first.quality,
        reference="; ".join(distinct),
    )


def _region_table(scheme: str) -> pd.DataFrame:
    table = shipped_table("regions.csv")
    return table[table.scheme == scheme]


def region_names(scheme: str) -> list[str]:
    """Return the regions of a scheme in tables/regions.csv. The first serves countries that no region lists."""
    return list(_region_table(scheme).region)


@cache
def mass_balance_regions() -> dict[str, frozenset[str]]:
    """Return the countries of each region that a figure of the mass balance may be for, in the table's order."""
    return {row.region: frozenset(row.countries.split()) for row in _region_table("mass-balance").itertuples()}


def check_region(scheme: str, chosen: str) -> None:
    """Raise an InputError unless the chosen region is one of the scheme's."""
    names = region_names(scheme)
    if chosen not in names:
        raise InputError(f"{chosen!r} is not a region of this method. Choose one of {listed(names)}.")


def regions_of(countries: Iterable[str], scheme: str, chosen: str | None) -> dict[str, str]:
    """Return the region whose factors each country takes: the ``chosen`` one, or else that in tables/regions.csv.

    The Guidebook lists no countries, so the table is our assumption. A country that is not in it takes the scheme's
    first region, with a warning.
    """
    if chosen:
        return dict.fromkeys(countries, chosen)
    known = {}
    for row in _region_table(scheme).itertuples():
        for code in row.countries.split():
            known[code] = row.region
    fallback = region_names(scheme)[0]
    regions = {code: known.get(code, fallback) for code in countries}
    others = [code for code in regions if code not in known]
    if others:
        warn(f"No {scheme} factors are published for {listed(others)}: those of {fallback!r} were used.")
    return regions
