"""Emission factors with their units and references, and the user's own in their place."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from gridpcb.core.errors import InputError, listed, suggestion, warn
from gridpcb.core.resources import shipped_table


@dataclass(frozen=True)
class Factor:
    name: str
    value: float
    low: float  # the ends of the published range, or NaN
    high: float
    unit: str
    quality: str
    reference: str

    def times(self, activity: Any) -> dict[str, Any]:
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


@cache
def published_factors() -> dict[str, Factor]:
    rows = shipped_table("factors.csv").fillna({"quality": ""}).to_dict("records")
    return {row["name"]: Factor(**row) for row in rows}


def factors_with(overrides: Mapping[str, Any]) -> dict[str, Factor]:
    """The published range does not carry over to a value of the user's own."""
    factors = dict(published_factors())
    for name, own in overrides.items():
        if name not in factors:
            raise InputError(f"{name!r} is not a factor.{suggestion(name, factors)} List them with: gridpcb factors")
        low, high = (np.nan if end is None else end for end in (own.low, own.high))
        factors[name] = replace(factors[name], value=own.value, low=low, high=high, quality="", reference="the user's")
    return factors


def combined(name: str, terms: list[tuple[Factor, float]], reference: str) -> Factor:
    """A weighted sum of factors. Their errors are taken to move together, which gives the widest range."""
    value, low, high = (
        sum(weight * np.nan_to_num(getattr(factor, end), nan=factor.value) for factor, weight in terms)
        for end in ("value", "low", "high")
    )
    low, high = (low, high) if high > low else (np.nan, np.nan)
    first = terms[0][0]
    references = "; ".join(dict.fromkeys([*(factor.reference for factor, _ in terms), reference]))
    return Factor(name, value, low, high, first.unit, first.quality, references)


def region_names(scheme: str) -> list[str]:
    return list(shipped_table("regions.csv").query("scheme == @scheme").region)


def regions_of(countries: Iterable[str], scheme: str, chosen: str | None) -> dict[str, str]:
    """Whose factors each country takes. The Guidebook lists no countries, so the table is our assumption."""
    table = shipped_table("regions.csv").query("scheme == @scheme")
    if chosen:
        if chosen not in set(table.region):
            raise InputError(f"{chosen!r} is not a region of this method. Choose one of {listed(table.region)}.")
        return dict.fromkeys(countries, chosen)
    known = {code: row.region for row in table.itertuples() for code in row.countries.split()}
    regions = {code: known.get(code, table.region.iloc[0]) for code in countries}
    if others := [code for code in regions if code not in known]:
        warn(f"No {scheme} factors are published for {listed(others)}: those of {table.region.iloc[0]!r} were used.")
    return regions
