"""The budgets of aligned results, if they still describe the grids that are compared."""

import numpy as np
import pandas as pd

from gridpcb.analysis.comparing.alignment import Alignment, Member
from gridpcb.analysis.datasets.balance import SAME_MASS
from gridpcb.codes.sectors import OTHER, SourceNames
from gridpcb.core.errors import listed, warn
from gridpcb.schema.status import Origin, budget_with_status
from gridpcb.schema.tables import bears_own_mark

KEY = ["country", "source", "pollutant", "year"]
_DOUBLE_TOLERANCE = 1e-9  # relative


def fitting_budgets(alignment: Alignment, tallies: pd.DataFrame) -> list[pd.DataFrame] | None:
    """Each result's rows for the pollutants and years compared. None, with a warning, unless all fit their grids."""
    budgets = []
    for member in alignment.members:
        budget = budget_with_status(member.dataset)
        misfit = _misfit(member, budget, tallies[tallies.scenario == member.name])
        if budget is None or misfit:
            warn(f"{misfit} So the tables of changes are summed from the cells compared, and name no countries.")
            return None
        budgets.append(budget.assign(on_grid_kg=budget.area_kg + budget.sites_kg))
    _warn_of_other_pollutants(budgets, tallies)
    return [compared_rows(budget, tallies) for budget in budgets]


def compared_rows(table: pd.DataFrame, tallies: pd.DataFrame) -> pd.DataFrame:
    return table[table.year.isin(tallies.year) & table.pollutant.isin(tallies.pollutant)]


def _misfit(member: Member, budget: pd.DataFrame | None, tallies: pd.DataFrame) -> str:
    """Why a budget does not describe a result's grids, or "" if it does."""
    if budget is None:
        return f"{member.name} has no budget."
    if not bears_own_mark(member.dataset):
        return f"{member.name} carries the budget of another run."
    on_grid = (budget.area_kg + budget.sites_kg).groupby([budget.pollutant, budget.year]).sum()
    pollutants = set(budget.pollutant)
    tolerance = _tolerance(member)
    for row in tallies.itertuples():
        if row.pollutant not in pollutants:
            return f"The budget of {member.name} has no rows for {row.pollutant}."
        budget_kg = on_grid.get((row.pollutant, row.year), 0)
        if not np.isclose(row.own_kg, budget_kg, rtol=tolerance, atol=0):
            return (
                f"{member.name} holds {row.own_kg:.6g} kg of {row.pollutant} in what is compared of {row.year}, but "
                f"its budget has {budget_kg:.6g} kg on the grid."
            )
    return ""


def _tolerance(member: Member) -> float:
    """A Dataset may have been stored in single precision."""
    for variable in member.dataset.variables.values():
        if np.float32 in (variable.dtype, variable.encoding.get("dtype")):
            return SAME_MASS
    return _DOUBLE_TOLERANCE


def _warn_of_other_pollutants(budgets: list[pd.DataFrame], tallies: pd.DataFrame) -> None:
    held = {pollutant for budget in budgets for pollutant in budget.pollutant.unique()}
    unshared = held - set(tallies.pollutant)
    if unshared:
        warn(f"Not every result holds these, so the tables of changes leave them out: {listed(sorted(unshared))}.")


def any_from_ceip(budgets: list[pd.DataFrame]) -> bool:
    """CEIP's grids hold only sectors, and only what lies on the grid."""
    return any((budget.origin == Origin.CEIP).any() for budget in budgets)


def by_sector(table: pd.DataFrame) -> pd.DataFrame:
    names = SourceNames({})
    return table.assign(source=[names.sector(source) or OTHER for source in table.source])
