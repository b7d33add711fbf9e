"""Tables of the changes between results: of national totals from their budgets, or else of the mass in their cells."""

import numpy as np
import pandas as pd

from gridpcb.analysis.comparing.alignment import Alignment, Member
from gridpcb.analysis.comparing.budgets import KEY, any_from_ceip, by_sector
from gridpcb.analysis.comparing.tallies import YEARLY_KEY, difference, yearly_kg
from gridpcb.analysis.datasets.contents import named
from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError, listed, warn

_TOLERANCE = 1e-5  # relative; allows for single precision and for remapping
_MASSES = ["base_kg", "other_kg"]
_ON_GRID = "change_on_grid_kg"


def national_changes(names: list[str], budgets: list[pd.DataFrame], tallies: pd.DataFrame) -> pd.DataFrame:
    """The base's and each other result's kg for every country, source, pollutant and year."""
    if any_from_ceip(budgets):
        budgets = [by_sector(budget).assign(total_kg=budget.on_grid_kg) for budget in budgets]
    base, *others = [budget.groupby(KEY)[["total_kg", "on_grid_kg"]].sum() for budget in budgets]
    frames = []
    for name, other in zip(names[1:], others, strict=True):
        _warn_of_lone_countries(names[0], base, name, other)
        frames.append(_side_by_side(base, other))
    table = pd.concat(frames, keys=names[1:], names=["scenario"])
    if not compares_all_mass(tallies):
        table[_ON_GRID] = np.nan  # a budget does not say whose mass lies in the cells that are left out
    return _with_change(table.reset_index())


def _side_by_side(base: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    base, other = base.align(other, fill_value=0)
    columns = {"base_kg": base.total_kg, "other_kg": other.total_kg, _ON_GRID: other.on_grid_kg - base.on_grid_kg}
    return pd.DataFrame(columns).sort_index()


def compares_all_mass(tallies: pd.DataFrame) -> bool:
    """Whether the cells that all results cover hold all that is on their own grids."""
    return bool(np.allclose(tallies.kg, tallies.own_kg, rtol=_TOLERANCE, atol=0))


def gridded_changes(tallies: pd.DataFrame, base_name: str) -> pd.DataFrame:
    """The same columns from the cells compared, which name no country or source."""
    others = tallies[tallies.scenario != base_name].reset_index(drop=True)
    table = others.assign(country="", source="", other_kg=others.base_kg + difference(others.kg, others.base_kg))
    table[_ON_GRID] = table.other_kg - table.base_kg
    return _with_change(table[["scenario", *KEY, *_MASSES, _ON_GRID]])


def gridded_changes_by_source(alignment: Alignment, tallies: pd.DataFrame) -> pd.DataFrame:
    """The changes in the variables of single sources, which are read only now."""
    base, *others = [_kg_by_source(alignment, member, tallies) for member in alignment.members]
    frames = [_side_by_side(base, other) for other in others]
    names = [member.name for member in alignment.members[1:]]
    return pd.concat(frames, keys=names, names=["scenario"]).reset_index()


def _kg_by_source(alignment: Alignment, member: Member, tallies: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for pollutant, totals in tallies[tallies.scenario == member.name].groupby("pollutant"):
        summed = np.zeros(len(totals))
        for variable in named(member.dataset, "source", pollutant):
            source = member.dataset[variable].attrs["source"]
            masses = yearly_kg(alignment, member, variable)
            rows += [(source, pollutant, year, kg, kg) for year, kg in masses.items()]
            summed += list(masses.values())
        if not np.allclose(summed, totals.kg, rtol=_TOLERANCE, atol=0):
            raise InputError(
                f"The changes cannot be told by source: {member.name} has no variables of sources that add up to its "
                f"{pollutant}. Keep those variables, and alter them as you alter the total."
            )
    key = ["source", "pollutant", "year"]
    return pd.DataFrame(rows, columns=[*key, "total_kg", "on_grid_kg"]).set_index(key)


def summed_changes(changes: pd.DataFrame, moved: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """The changes for each scenario and pollutant, summed over all but some of country, source and year."""
    key = ["scenario", "pollutant", *columns]
    groups = changes.groupby(key, as_index=False)
    if not set(key) <= set(YEARLY_KEY):
        return _with_change(groups[[*_MASSES, _ON_GRID]].sum(min_count=1))
    in_cells = moved.groupby(key, as_index=False)[[_ON_GRID, "moved_kg"]].sum()
    return _with_change(groups[_MASSES].sum().merge(in_cells, on=key))


def avoided_mass(changes: pd.DataFrame, moved: pd.DataFrame) -> pd.DataFrame:
    """The changes by year, with the kg avoided in each year and up to it."""
    yearly = summed_changes(changes, moved, ["year"])
    table = yearly.drop(columns=[_ON_GRID, "moved_kg"])
    table["avoided_kg"] = 0 - table.change_kg  # negating would give -0
    table["cumulative_avoided_kg"] = 0.0
    for _, rows in table.groupby(["scenario", "pollutant"]):
        table.loc[rows.index, "cumulative_avoided_kg"] = _cumulative(rows.year, rows.avoided_kg)
    return table.assign(avoided_on_grid_kg=0 - yearly[_ON_GRID], moved_kg=yearly.moved_kg)


def _cumulative(years: pd.Series, kg: pd.Series) -> Floats:
    every_year = np.arange(years.min(), years.max() + 1)
    if len(every_year) > len(years):
        warn("Some years lie between those compared. The cumulative mass takes them in by linear interpolation.")
    yearly = np.interp(every_year, years, kg)
    return np.cumsum(yearly)[years - every_year[0]]


def _with_change(table: pd.DataFrame) -> pd.DataFrame:
    """The change and its percentage, right after the two masses."""
    change = table.other_kg - table.base_kg
    base = table.base_kg.where(table.base_kg > 0)
    percent = 100 * change / base
    place = list(table).index("other_kg") + 1
    table = table.copy()
    table.insert(place, "change_kg", change)
    table.insert(place + 1, "change_percent", percent.mask(change == 0, 0))
    return table


def _warn_of_lone_countries(base_name: str, base: pd.DataFrame, other_name: str, other: pd.DataFrame) -> None:
    in_base = set(base.index.unique("country"))
    in_other = set(other.index.unique("country"))
    lone = sorted(in_base ^ in_other)
    if lone:
        warn(f"Only one of {base_name} and {other_name} holds {listed(lone)}; the other counts as 0 there.")
