"""Explain in words why some of a run's mass lies outside the grid."""

import pandas as pd
import pycountry

from gridpcb.codes.countries import SHAPELESS
from gridpcb.core.errors import listed

_MOST_NAMED = 5
# Less than this part of a pollutant is rounding error.
_NOISE = 1e-9

_REMEDY = (
    "The budget counts each country's whole total, and the map holds only its part on the grid.\n"
    "Narrow --countries or widen --grid; or give --inside-grid for totals that cover only that part."
)


def why_outside(budget: pd.DataFrame, placement: pd.DataFrame, by_name: bool) -> list[str]:
    """Return lines that say whose mass lies outside the grid, for each pollutant that has any.

    Countries are given by name if ``by_name`` is true, and otherwise by code.
    """
    rows = budget.assign(unplaced_kg=placement.unplaced_kg.to_numpy())
    sums = rows.groupby(["pollutant", "country"])[["total_kg", "outside_kg", "unplaced_kg"]].sum()
    sums["beyond_kg"] = sums.outside_kg - sums.unplaced_kg
    if by_name:
        sums = sums.rename(index=_name, level="country")
    lines = []
    for pollutant in sums.index.unique("pollutant"):
        lines += _of_pollutant(pollutant, sums.loc[pollutant])
    is_beyond = (rows.outside_kg - rows.unplaced_kg > _NOISE * rows.total_kg).to_numpy()
    is_own = placement.background_kg.to_numpy() == 0
    if lines and (is_beyond & is_own).any():
        lines.append(_REMEDY)
    return lines


def _of_pollutant(pollutant: str, countries: pd.DataFrame) -> list[str]:
    whole = countries.total_kg.sum()
    outside = countries.outside_kg.sum()
    if outside <= _NOISE * whole:
        return []
    is_mostly_beyond = countries.beyond_kg > countries.total_kg / 2
    reasons = {
        "countries that lie mostly beyond the grid": countries.beyond_kg[is_mostly_beyond],
        "countries that lie partly beyond the grid": countries.beyond_kg[~is_mostly_beyond],
        "seas and others that have no shape": countries.unplaced_kg,
    }
    lines = [f"{_percent(outside / whole)} of the {pollutant} is outside:"]
    for reason, kg in reasons.items():
        largest_first = kg[kg > _NOISE * whole].sort_values(ascending=False)
        if len(largest_first):
            names = listed(largest_first.index, most=_MOST_NAMED)
            lines.append(f"  {_percent(largest_first.sum() / whole)} from {reason}: {names}")
    return lines


def _name(code: str) -> str:
    """Return the name of a country or a sea, or its code if it has no name that suits a list.

    >>> [_name(code) for code in ("CN", "IR", "BAS", "ZZ")]
    ['China', 'Iran', 'Baltic Sea', 'ZZ']
    """
    country = pycountry.countries.get(alpha_2=code)
    if country is None or code in SHAPELESS:
        return SHAPELESS.get(code, code)
    name = getattr(country, "common_name", country.name)
    # In a list, "Palestine, State of" would read as two.
    if "," in name:
        return code
    return name


def _percent(part: float) -> str:
    """Return a fraction as a percentage, never showing a little as none, nor nearly all as all.

    >>> [_percent(part) for part in (0.634, 0.0001, 0.9999, 1.0)]
    ['63.4%', 'under 0.1%', 'over 99.9%', '100%']
    """
    if part < 0.001:
        return "under 0.1%"
    if 0.999 < part < 1 - _NOISE:
        return "over 99.9%"
    return f"{round(100 * part, 1):g}%"
