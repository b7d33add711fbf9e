"""The budgets of aligned results, if they still describe the grids that are compared."""

import numpy as np
import pandas as pd

from gridpcb.analysis.comparing.alignment import Alignment, Member
from gridpcb.analysis.datasets.balance import SAME_MASS, against_budget
from gridpcb.analysis.datasets.consistency import matches_run
from gridpcb.codes.sectors import OTHER, SourceNames
from gridpcb.core.errors import listed, warn
from gridpcb.schema.status import Origin, budget_with_status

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
    """Return why a budget does not describe all that is compared of a result, or an empty text if it does."""
    if budget is None:
        return f"{member.name} has no budget."
    for pollutant, rows in tallies.groupby("pollutant"):
        own = budget[budget.pollutant == pollutant]
        if own.empty:
            return f"The budget of {member.name} has no rows for {pollutant}."
        years = against_budget(rows.set_index("year").own_kg, own, _tolerance(member))
        for year in years[~years["equals"]].itertuples():
            return (
                f"{member.name} holds {year.kg:.6g} kg of {pollutant} in what is compared of {year.Index}, but its "
                f"budget has {year.budget_kg:.6g} kg on the grid."
            )
    if not matches_run(member.dataset):
        return f"{member.name} was changed, or carries the budget of another run."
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
