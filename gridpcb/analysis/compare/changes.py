"""Tabulate the changes between results, and the effect of each control measure.

The changes are those of national totals if the budgets still describe the grids that are compared, and else those of
the mass in the cells.
"""

import numpy as np
import pandas as pd

from gridpcb.analysis.compare.alignment import YEARLY_KEY, Alignment, Member, difference, in_order_of, yearly_kg
from gridpcb.analysis.datasets.consistency import matches_run
from gridpcb.analysis.datasets.layout import named
from gridpcb.analysis.datasets.mass import SAME_MASS, against_budget
from gridpcb.codes.sectors import OTHER, SourceNames
from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.schema.status import Origin, budget_with_status
from gridpcb.schema.tables import table_of

# --- Budgets that fit


KEY = ["country", "source", "pollutant", "year"]
_DOUBLE_TOLERANCE = 1e-9  # relative


def fitting_budgets(alignment: Alignment, annual_masses: pd.DataFrame) -> list[pd.DataFrame] | None:
    """Return each result's budget rows for the pollutants and years compared, with a column ``on_grid_kg``.

    Return None, with a warning, unless all budgets fit their grids.
    """
    budgets = []
    for member in alignment.members:
        budget = budget_with_status(member.dataset)
        misfit = _misfit(member, budget, annual_masses[annual_masses.scenario == member.name])
        if budget is None or misfit:
            warn(f"{misfit} So the tables of changes are summed from the cells compared, and name no countries.")
            return None
        budgets.append(budget.assign(on_grid_kg=budget.area_kg + budget.sites_kg))
    _warn_of_other_pollutants(budgets, annual_masses)
    return [compared_rows(budget, annual_masses) for budget in budgets]


def compared_rows(table: pd.DataFrame, annual_masses: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of a table whose year and pollutant are among those compared."""
    return table[table.year.isin(annual_masses.year) & table.pollutant.isin(annual_masses.pollutant)]


def _misfit(member: Member, budget: pd.DataFrame | None, annual_masses: pd.DataFrame) -> str:
    """Return why a budget does not describe all that is compared of a result, or an empty text if it does."""
    if budget is None:
        return f"{member.name} has no budget."
    for pollutant, rows in annual_masses.groupby("pollutant"):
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
    """Return the relative tolerance for a result's masses, which is wider if it was stored in single precision."""
    for variable in member.dataset.variables.values():
        if np.float32 in (variable.dtype, variable.encoding.get("dtype")):
            return SAME_MASS
    return _DOUBLE_TOLERANCE


def _warn_of_other_pollutants(budgets: list[pd.DataFrame], annual_masses: pd.DataFrame) -> None:
    held = {pollutant for budget in budgets for pollutant in budget.pollutant.unique()}
    unshared = held - set(annual_masses.pollutant)
    if unshared:
        warn(f"Not every result holds these, so the tables of changes leave them out: {listed(sorted(unshared))}.")


def any_from_ceip(budgets: list[pd.DataFrame]) -> bool:
    """Return whether any budget comes from CEIP's grids, which hold only sectors, and only what lies on the grid."""
    return any((budget.origin == Origin.CEIP).any() for budget in budgets)


def by_sector(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table with each source replaced by its GNFR sector, or by OTHER if it has none. No rows are summed."""
    names = SourceNames({})
    return table.assign(source=[names.sector(source) or OTHER for source in table.source])


# --- Tables of changes


_TOLERANCE = 1e-5  # relative; allows for single precision and for remapping
_MASSES = ["base_kg", "other_kg"]
_ON_GRID = "change_on_grid_kg"


def national_changes(names: list[str], budgets: list[pd.DataFrame], annual_masses: pd.DataFrame) -> pd.DataFrame:
    """Return the base's and each other result's kg, and the change, for every country, source, pollutant and year.

    If any budget is CEIP's, the sources become sectors and only the mass on the grid counts.
    """
    if any_from_ceip(budgets):
        budgets = [by_sector(budget).assign(total_kg=budget.on_grid_kg) for budget in budgets]
    base, *others = [budget.groupby(KEY)[["total_kg", "on_grid_kg"]].sum() for budget in budgets]
    frames = []
    for name, other in zip(names[1:], others, strict=True):
        _warn_of_lone_countries(names[0], base, name, other)
        frames.append(_side_by_side(base, other))
    table = pd.concat(frames, keys=names[1:], names=["scenario"])
    if not compares_all_mass(annual_masses):
        table[_ON_GRID] = np.nan  # a budget does not say whose mass lies in the cells that are left out
    return _with_change(table.reset_index())


def _side_by_side(base: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    base, other = base.align(other, fill_value=0)
    columns = {"base_kg": base.total_kg, "other_kg": other.total_kg, _ON_GRID: other.on_grid_kg - base.on_grid_kg}
    return pd.DataFrame(columns).sort_index()


def compares_all_mass(annual_masses: pd.DataFrame) -> bool:
    """Return whether the cells that all results cover hold all the mass that is on their own grids."""
    return bool(np.allclose(annual_masses.kg, annual_masses.own_kg, rtol=_TOLERANCE, atol=0))


def gridded_changes(annual_masses: pd.DataFrame, base_name: str) -> pd.DataFrame:
    """Return the columns of ``national_changes`` from the cells compared, which name no country or source."""
    others = annual_masses[annual_masses.scenario != base_name].reset_index(drop=True)
    table = others.assign(country="", source="", other_kg=others.base_kg + difference(others.kg, others.base_kg))
    table[_ON_GRID] = table.other_kg - table.base_kg
    return _with_change(table[["scenario", *KEY, *_MASSES, _ON_GRID]])


def gridded_changes_by_source(alignment: Alignment, annual_masses: pd.DataFrame) -> pd.DataFrame:
    """Return the base's and each other result's kg in the cells compared, by source, pollutant and year.

    The variables of single sources are read only now. Raise an InputError unless they add up to their totals.
    """
    base, *others = [_kg_by_source(alignment, member, annual_masses) for member in alignment.members]
    frames = [_side_by_side(base, other) for other in others]
    names = [member.name for member in alignment.members[1:]]
    return pd.concat(frames, keys=names, names=["scenario"]).reset_index()


def _kg_by_source(alignment: Alignment, member: Member, annual_masses: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for pollutant, totals in annual_masses[annual_masses.scenario == member.name].groupby("pollutant"):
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
    """Return the changes in kg by scenario and pollutant, summed over all but some of country, source and year."""
    key = ["scenario", "pollutant", *columns]
    groups = changes.groupby(key, as_index=False)
    if not set(key) <= set(YEARLY_KEY):
        return _with_change(groups[[*_MASSES, _ON_GRID]].sum(min_count=1))
    in_cells = moved.groupby(key, as_index=False)[[_ON_GRID, "moved_kg"]].sum()
    return _with_change(groups[_MASSES].sum().merge(in_cells, on=key))


def avoided_mass(changes: pd.DataFrame, moved: pd.DataFrame) -> pd.DataFrame:
    """Return the changes by scenario, pollutant and year, with the kg avoided in each year and up to it."""
    yearly = summed_changes(changes, moved, ["year"])
    table = yearly.drop(columns=[_ON_GRID, "moved_kg"])
    table["avoided_kg"] = 0 - table.change_kg  # negating would give -0
    table["cumulative_avoided_kg"] = 0.0
    for _, rows in table.groupby(["scenario", "pollutant"]):
        table.loc[rows.index, "cumulative_avoided_kg"] = _cumulative(rows.year, rows.avoided_kg)
    return table.assign(avoided_on_grid_kg=0 - yearly[_ON_GRID], moved_kg=yearly.moved_kg)


def _cumulative(years: pd.Series, kg: pd.Series) -> Floats:
    """Return the running sum of kg at each of some years. Years between them count by linear interpolation."""
    every_year = np.arange(years.min(), years.max() + 1)
    if len(every_year) > len(years):
        warn("Some years lie between those compared. The cumulative mass takes them in by linear interpolation.")
    yearly = np.interp(every_year, years, kg)
    return np.cumsum(yearly)[years - every_year[0]]


def _with_change(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table with the change and its percentage inserted right after the two masses."""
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


# --- Effects of control measures


_REST = "other differences"
_ADDITIVE = ["avoided_kg", "avoided_on_grid_kg"]
_EFFECT_MASSES = [*_ADDITIVE, "alone_kg"]
_ROUNDING = 1e-9  # of the total


def has_measures(alignment: Alignment) -> bool:
    """Return whether any of the results carries a table of control measures."""
    return any("measures" in member.dataset.variables for member in alignment.members)


def measure_effects(alignment: Alignment, changes: pd.DataFrame, against_ceip: bool) -> pd.DataFrame:
    """Return, for each row of the changes, the kg that each control measure avoids, and then the rest.

    A measure counts only with what it avoids beyond what it avoids in the base.
    """
    base, *others = [_measures_of(member, changes, against_ceip) for member in alignment.members]
    frames = []
    for member, own in zip(alignment.members[1:], others, strict=True):
        effects = _beyond_base(own, base)
        rest = _rest(changes[changes.scenario == member.name], effects)
        frames += [effects.assign(scenario=member.name), rest.assign(scenario=member.name)]
    table = pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)
    if changes.change_on_grid_kg.isna().any():
        table["avoided_on_grid_kg"] = np.nan
    return table


def _measures_of(member: Member, changes: pd.DataFrame, against_ceip: bool) -> pd.DataFrame:
    table = table_of(member.dataset, "measures")
    if table is None:
        table = pd.DataFrame(columns=["measure", *KEY, *_EFFECT_MASSES])
    table = compared_rows(table, changes).astype(dict.fromkeys(_EFFECT_MASSES, float) | {"year": int})
    if against_ceip:
        table = by_sector(table).assign(avoided_kg=table.avoided_on_grid_kg, alone_kg=np.nan)
    return table.set_index(["measure", *KEY])[_EFFECT_MASSES]


def _beyond_base(own: pd.DataFrame, base: pd.DataFrame) -> pd.DataFrame:
    """Return what each measure avoids in a scenario, less what it avoids in the base.

    A measure of the base alone counts against the scenario, and its label says so.
    """
    held = set(own.index.unique("measure"))
    dropped = {label: f"without {label}" for label in base.index.unique("measure") if label not in held}
    undone = (0 - base).rename(index=dropped, level="measure")
    both = pd.concat([own, undone])
    return both.groupby(["measure", *KEY], sort=False).sum(min_count=1).reset_index()


def _rest(changes: pd.DataFrame, effects: pd.DataFrame) -> pd.DataFrame:
    """Return the avoided kg that no measure accounts for, in rows labelled "other differences"."""
    changes = changes.set_index(KEY)
    whole = pd.DataFrame({"avoided_kg": 0 - changes.change_kg, "avoided_on_grid_kg": 0 - changes.change_on_grid_kg})
    rest = whole.sub(effects.groupby(KEY)[_ADDITIVE].sum(), fill_value=0)
    size = np.maximum(changes.base_kg, changes.other_kg).reindex(rest.index, fill_value=0)
    is_rounding = rest.abs().le(_ROUNDING * size, axis=0)
    return rest.mask(is_rounding, 0).reset_index().assign(measure=_REST, alone_kg=np.nan)


def summed_effects(effects: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Return the effects in kg for each scenario and pollutant, summed over all but some columns.

    The columns must include "measure". Each scenario's measures keep their order, and the rest comes last.
    """
    frames = []
    for _, rows in effects.groupby("scenario"):
        sums = rows.groupby(["scenario", "pollutant", *columns], as_index=False)[_EFFECT_MASSES].sum(min_count=1)
        frames.append(in_order_of(sums, "measure", list(rows.measure.unique())))
    if not frames:
        return effects.reindex(columns=["scenario", "pollutant", *columns, *_EFFECT_MASSES])
    before_measure = columns[: columns.index("measure")]
    return pd.concat(frames).sort_values(["scenario", "pollutant", *before_measure], kind="stable", ignore_index=True)
