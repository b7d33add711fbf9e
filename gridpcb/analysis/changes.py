"""Tables of the changes in national totals between results, from their budgets."""

import numpy as np
import pandas as pd

from gridpcb.analysis.alignment import Alignment, Member
from gridpcb.analysis.contents import budget_of, named
from gridpcb.codes.sectors import OTHER, SourceNames
from gridpcb.core.arrays import Floats, Integers
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.gridded.ceip import CEIP_NOTE

_KEY = ["country", "source", "pollutant", "year"]
_GROUPINGS = {"country", "source", "year"}
_BUDGET_TOLERANCE = 1e-5  # relative


def national_changes(alignment: Alignment) -> pd.DataFrame:
    """The base's and each other result's kg for every country, source, pollutant and year."""
    years = alignment.axis.years
    budgets = _comparable_budgets(alignment)
    pollutants = _common_pollutants(budgets)
    totals = [_totals(budget, years, pollutants) for budget in budgets]
    base_name = alignment.members[0].name
    base = totals[0]
    frames = []
    for member, other in zip(alignment.members[1:], totals[1:], strict=True):
        _warn_of_lone_countries(base_name, base, member.name, other)
        both = pd.concat({"base_kg": base, "other_kg": other}, axis=1)
        frames.append(both.fillna(0).sort_index())
    scenarios = [member.name for member in alignment.members[1:]]
    table = pd.concat(frames, keys=scenarios, names=["scenario"])
    return _with_change(table.reset_index())


def summed_changes(changes: pd.DataFrame, columns: tuple[str, ...]) -> pd.DataFrame:
    """The changes for each scenario and pollutant, summed over all but some of country, source and year."""
    if not set(columns) <= _GROUPINGS:
        raise InputError(f"Changes cannot be grouped by {listed(columns)}. Choose from country, source and year.")
    groups = changes.groupby(["scenario", "pollutant", *columns], as_index=False)
    sums = groups[["base_kg", "other_kg"]].sum()
    return _with_change(sums)


def avoided_mass(changes: pd.DataFrame) -> pd.DataFrame:
    """The changes by year, with the kg avoided in each year and up to it."""
    table = summed_changes(changes, ("year",))
    table["avoided_kg"] = 0 - table.change_kg  # negating would give -0
    table["cumulative_avoided_kg"] = 0.0
    for _, rows in table.groupby(["scenario", "pollutant"]):
        table.loc[rows.index, "cumulative_avoided_kg"] = _cumulative(rows.year, rows.avoided_kg)
    return table


def _cumulative(years: pd.Series, kg: pd.Series) -> Floats:
    every_year = np.arange(years.min(), years.max() + 1)
    if len(every_year) > len(years):
        warn("Some years lie between those compared. The cumulative mass takes them in by linear interpolation.")
    yearly = np.interp(every_year, years, kg)
    return np.cumsum(yearly)[years - every_year[0]]


def _with_change(table: pd.DataFrame) -> pd.DataFrame:
    change = table.other_kg - table.base_kg
    base = table.base_kg.where(table.base_kg > 0)
    percent = 100 * change / base
    return table.assign(change_kg=change, change_percent=percent.mask(change == 0, 0))


def _comparable_budgets(alignment: Alignment) -> list[pd.DataFrame]:
    budgets = [budget_of(member.dataset) for member in alignment.members]
    for member, budget in zip(alignment.members, budgets, strict=True):
        _check_budget(member, budget, alignment.axis.years)
    if any(map(_is_from_ceip, budgets)):
        return [_as_ceip_holds_it(budget) for budget in budgets]
    return budgets


def _check_budget(member: Member, budget: pd.DataFrame, years: Integers) -> None:
    compared = budget[budget.year.isin(years)]
    for variable in named(member.dataset, "total"):
        pollutant = member.dataset[variable].attrs["pollutant"]
        rows = compared[compared.pollutant == pollutant]
        budget_kg = (rows.area_kg + rows.sites_kg).sum()
        grid_kg = np.nansum(member.whole_mass(variable))
        if not np.isclose(grid_kg, budget_kg, rtol=_BUDGET_TOLERANCE, atol=0):
            warn(
                f"{member.name} holds {grid_kg:.6g} kg of {variable} in the periods compared, but its budget has "
                f"{budget_kg:.6g} kg on the grid. The tables of changes are from the budgets of whole, unaltered "
                "runs; the grids are not."
            )


def _is_from_ceip(budget: pd.DataFrame) -> bool:
    return bool((budget.note == CEIP_NOTE).any())


def _as_ceip_holds_it(budget: pd.DataFrame) -> pd.DataFrame:
    """CEIP's grids hold only sectors, and only what lies on the grid."""
    names = SourceNames({})
    sectors = [names.sector(source) or OTHER for source in budget.source]
    return budget.assign(total_kg=budget.area_kg + budget.sites_kg, source=sectors)


def _common_pollutants(budgets: list[pd.DataFrame]) -> set[str]:
    held = [set(budget.pollutant) for budget in budgets]
    common = set.intersection(*held)
    unshared = set.union(*held) - common
    if unshared:
        warn(f"Not every budget holds these, so the tables of changes leave them out: {listed(sorted(unshared))}.")
    return common


def _totals(budget: pd.DataFrame, years: Integers, pollutants: set[str]) -> pd.Series:
    compared = budget.year.isin(years) & budget.pollutant.isin(pollutants)
    return budget[compared].groupby(_KEY).total_kg.sum()


def _warn_of_lone_countries(base_name: str, base: pd.Series, other_name: str, other: pd.Series) -> None:
    in_base = set(base.index.unique("country"))
    in_other = set(other.index.unique("country"))
    lone = sorted(in_base ^ in_other)
    if lone:
        warn(f"Only one of {base_name} and {other_name} holds {listed(lone)}; the other counts as 0 there.")
