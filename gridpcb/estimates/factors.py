"""Emission factors with their units and references, and the user's own in their place."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridpcb import scenario
from gridpcb.core.errors import InputError, Problems, listed, suggestion, warn
from gridpcb.core.files import shipped_table


@dataclass(frozen=True, kw_only=True)
class Factor:
    name: str
    value: float
    low: float  # the ends of the published range, or NaN
    high: float
    unit: str
    quality: str
    reference: str

    @cached_property
    def lowest(self) -> float:
        """The low end of the range or, with no range, the value."""
        return np.nan_to_num(self.low, nan=self.value)

    @cached_property
    def highest(self) -> float:
        """The high end of the range or, with no range, the value."""
        return np.nan_to_num(self.high, nan=self.value)

    def times(self, activity: pd.Series) -> dict[str, object]:
        """The columns of an estimate, from an activity that is scaled to give kg."""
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


Factors = Mapping[str, Factor]


class Term(NamedTuple):
    factor: Factor
    weight: float


@cache
def published_factors() -> dict[str, Factor]:
    table = shipped_table("factors.csv").fillna({"quality": ""})
    return {row["name"]: Factor(**row) for row in table.to_dict("records")}


def factors_with(overrides: Mapping[str, scenario.Factor]) -> dict[str, Factor]:
    factors = dict(published_factors())
    problems = Problems()
    for name, own in overrides.items():
        if name in factors:
            factors[name] = _overridden(factors[name], own)
        else:
            problems.add(f"{name!r} is not a factor.{suggestion(name, factors)} List them with: gridpcb factors")
    problems.raise_any()
    return factors


def _overridden(published: Factor, own: scenario.Factor) -> Factor:
    """The published range does not carry over to a value of the user's own."""
    factor = replace(published, value=own.value, low=np.nan, high=np.nan, quality="", reference="the user's")
    if own.low is None or own.high is None:
        return factor
    return replace(factor, low=own.low, high=own.high)


def combined(name: str, terms: list[Term], reference: str) -> Factor:
    """A weighted sum of factors. Their errors are taken to move together, which gives the widest range."""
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
    """The first is the one for countries that no region lists."""
    return list(_region_table(scheme).region)


def check_region(scheme: str, chosen: str) -> None:
    names = region_names(scheme)
    if chosen not in names:
        raise InputError(f"{chosen!r} is not a region of this method. Choose one of {listed(names)}.")


def regions_of(countries: Iterable[str], scheme: str, chosen: str | None) -> dict[str, str]:
    """Whose factors each country takes. The Guidebook lists no countries, so the table is our assumption."""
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
