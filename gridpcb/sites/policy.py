"""Hold the choices and assumptions that govern how sites are matched to totals and subtracted from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Literal

import pandas as pd

from gridpcb.codes.activities import Activities
from gridpcb.codes.sectors import LANDFILL, LANDFILL_CODE, SourceNames
from gridpcb.core.arrays import Integers, Mask
from gridpcb.core.errors import InputError, Problems, listed, suggestion, warn
from gridpcb.core.files import shipped_table
from gridpcb.schema.columns import NO_FACILITY
from gridpcb.sites.registers import RegisterYears, is_open

# --- Placement factors


PlacementFactors = Mapping[str, float]
_DIVISORS = ("plants.enough", "plants.enough-waste", "plants.life")
_HIGHEST_EXPONENT = 10


def placement_factors(overrides: Mapping[str, float]) -> PlacementFactors:
    """Return the assumptions by which mass is allocated to plants: the shipped factors, with the user's overrides.

    ``tables/placement.csv`` gives the unit and meaning of each. Raise an InputError for unknown names and for values
    out of range.
    """
    table = _shipped()
    problems = Problems()
    for name, value in overrides.items():
        with problems.attempt():
            if name not in table.index:
                hint = suggestion(name, table.index) or f" Choose from {listed(table.index, 20)}."
                raise InputError(f"placement_factors: {name!r} is not a factor.{hint}")
            _check_range(name, value, table.unit[name])
    problems.raise_any()
    return {**table.value.to_dict(), **overrides}


@cache
def _shipped() -> pd.DataFrame:
    return shipped_table("placement.csv").set_index("name")


def _check_range(name: str, value: float, unit: str) -> None:
    if unit.startswith("fraction") and value > 1:
        raise InputError(f"placement_factors: {name} is {value:g}, and is a fraction. Write 90 % as 0.9.")
    if name in _DIVISORS and value == 0:
        raise InputError(f"placement_factors: {name} is 0. Give a value above 0.")
    if name == "plants.size-exponent" and value > _HIGHEST_EXPONENT:
        raise InputError(f"placement_factors: {name} is {value:g}. Give at most {_HIGHEST_EXPONENT}.")


# --- Site policy


@dataclass(frozen=True, kw_only=True)
class SitePolicy:
    """A site policy holds a run's choices on when sites emit, and on how much of a total they take."""

    exceed: Literal["scale", "keep", "stop"]  # what to do where sites exceed their total
    coverage: Mapping[str, float]  # by source, the part of a total that sites without emissions share
    aftercare_years: int
    names: SourceNames
    factors: PlacementFactors
    register_years: RegisterYears
    activities: Activities | None  # None with placement by population, where a facility is part of its whole sector

    def is_emitting(self, sites: pd.DataFrame, years: Integers) -> Mask:
        """Return whether each site is open, or is a landfill in aftercare, shaped (sites, years)."""
        return is_open(sites, years, self.aftercare_of(sites))

    def aftercare_of(self, sites: pd.DataFrame) -> Integers:
        """Return the number of years for which each site emits after it has closed, which is 0 but for landfills."""
        return self.aftercare_years * self.is_landfill(sites).astype(int)

    def warn_of_no_aftercare(self, sites: pd.DataFrame, years: Integers) -> None:
        """Warn of closed sites that get no aftercare, since a landfill's source name may not show what it is."""
        if not self.aftercare_years:
            return
        would_emit = is_open(sites, years, self.aftercare_years) & ~self.is_emitting(sites, years)
        sources = sites.source[would_emit.any(axis=1)]
        if len(sources):
            warn(
                f"Aftercare is for landfills, so the closed sites of {listed(map(repr, sources))} have none. If they "
                f"are landfills, name their source {LANDFILL!r}, or give it the code {LANDFILL_CODE} under [sectors]."
            )

    def is_landfill(self, sites: pd.DataFrame) -> Mask:
        """Return whether each site's source has the code 5A, or the word landfill in its name."""
        sources = sites.source.unique()
        landfills = [name for name in sources if self.names.code(name) == LANDFILL_CODE or LANDFILL in name.casefold()]
        return sites.source.isin(landfills).to_numpy()


# --- Closures


def with_closures(sites: pd.DataFrame, policy: SitePolicy) -> pd.DataFrame:
    """Return the sites with ``gone_from``, the first year with no emission, on the last report of each that closes.

    After the last given total, a site that closes takes its emission with it, and its last report says how much.
    """
    if sites.closed.isna().all():
        return sites
    reports = sites[sites.kg.notna()]
    label = reports.id.where(reports.id != "", reports.name)
    same_site = [reports.facility, label.where(reports.facility == NO_FACILITY, ""), reports.pollutant]
    last_year = reports.year.groupby(same_site).transform("max")
    closed = reports.closed.fillna(reports.closed.groupby(same_site).transform("max").where(reports.year.notna()))
    is_last = reports.year.isna() | (reports.year == last_year)
    gone_from = closed + policy.aftercare_of(reports) + 1
    return sites.assign(gone_from=gone_from[is_last])
