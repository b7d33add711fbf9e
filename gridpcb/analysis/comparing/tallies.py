"""The mass that aligned results hold in each year, and how much of it changed cell."""

import numpy as np
import pandas as pd

from gridpcb.analysis.comparing.alignment import Alignment, Member
from gridpcb.core.arrays import Floats
from gridpcb.core.errors import listed, warn
from gridpcb.schema.variables import Scattered, on_same_cells

YEARLY_KEY = ["scenario", "pollutant", "year"]
_MASSES = ["own_kg", "kg", "base_kg", "gained_kg", "lost_kg"]
_ROUNDING = 1e-12  # relative


def tabled_variables(alignment: Alignment) -> dict[str, str]:
    """The variable behind each "pollutant" of the tables: its total or, if that is not shared, each of its parts."""
    base = alignment.members[0].dataset
    shared = [variable for variable in alignment.variables if _is_of_one_pollutant(alignment, variable)]
    totals = [variable for variable in shared if base[variable].attrs.get("role") == "total"]
    tabled = {base[variable].attrs.get("pollutant", variable): variable for variable in totals}
    parts = [variable for variable in shared if base[variable].attrs.get("pollutant") not in tabled]
    return tabled | {variable: variable for variable in parts if variable not in totals}


def _is_of_one_pollutant(alignment: Alignment, variable: str) -> bool:
    pollutants = {member.dataset[variable].attrs.get("pollutant") for member in alignment.members}
    return len(pollutants) == 1


def tally(alignment: Alignment, variables: dict[str, str]) -> pd.DataFrame:
    """A row for each result (the base too), pollutant and year. Each map is read once.

    ``own_kg`` is on the result's own grid. The other masses are in the cells that all results cover.
    """
    rows = []
    for pollutant in sorted(variables):
        for year in np.unique(alignment.axis.years):
            for name, masses in _masses_of_year(alignment, variables[pollutant], year).items():
                rows.append({"scenario": name, "pollutant": pollutant, "year": int(year), **masses})
    table = pd.DataFrame(rows, columns=[*YEARLY_KEY, *_MASSES])
    table = table.astype(dict.fromkeys(_MASSES, float) | {"year": int})
    return in_order_of(table, "scenario", [member.name for member in alignment.members])


def _masses_of_year(alignment: Alignment, variable: str, year: int) -> dict[str, dict[str, float]]:
    base = None
    masses = {}
    for member in alignment.members:
        own = _own_mass(alignment, member, variable, year)
        compared = alignment.in_compared_cells(member, own)
        if base is None:
            base = compared
        _, before, after = on_same_cells(base, compared)
        change = difference(after, before)
        masses[member.name] = {
            "own_kg": own.values.sum(),
            "kg": compared.values.sum(),
            "base_kg": base.values.sum(),
            "gained_kg": change[change > 0].sum(),
            "lost_kg": abs(change[change < 0].sum()),
        }
    return masses


def _own_mass(alignment: Alignment, member: Member, variable: str, year: int) -> Scattered:
    periods = np.flatnonzero(alignment.axis.years == year)
    steps = np.concatenate([member.steps[period] for period in periods])
    return member.own_mass(variable, steps)


def yearly_kg(alignment: Alignment, member: Member, variable: str) -> dict[int, float]:
    """kg of one result's variable in the cells and periods compared."""
    masses = {}
    for year in np.unique(alignment.axis.years):
        own = _own_mass(alignment, member, variable, year)
        masses[int(year)] = float(alignment.in_compared_cells(member, own).values.sum())
    return masses


def difference(first: Floats | pd.Series, second: Floats | pd.Series) -> Floats:
    """First minus second, and exactly 0 where they differ only by rounding."""
    change = np.asarray(first - second, float)
    return np.where(np.abs(change) <= _ROUNDING * np.abs(second), 0, change)


def in_order_of(table: pd.DataFrame, column: str, order: list[str]) -> pd.DataFrame:
    places = {name: place for place, name in enumerate(order)}
    return table.sort_values(column, key=lambda names: names.map(places), kind="stable", ignore_index=True)


def moved_mass(tallies: pd.DataFrame, base_name: str) -> pd.DataFrame:
    """What the cells gained and lost. The smaller of the two changed cell, and the rest is the change in total."""
    others = tallies[tallies.scenario != base_name].reset_index(drop=True)
    return others[[*YEARLY_KEY, "gained_kg", "lost_kg"]].assign(
        change_on_grid_kg=difference(others.kg, others.base_kg),
        moved_kg=np.minimum(others.gained_kg, others.lost_kg),
    )


def warn_of_other_cells(alignment: Alignment, tallies: pd.DataFrame) -> None:
    if all(member.remapper is None for member in alignment.members):
        return
    losses = []
    for pollutant, rows in tallies.groupby("pollutant"):
        sums = rows.groupby("scenario", sort=False)[["kg", "own_kg"]].sum()
        shares = (1 - sums.kg / sums.own_kg).fillna(0)
        parts = [f"{share:z.2%} of {name}" for name, share in shares.items()]
        losses.append(f" Left out of {pollutant}: {listed(parts)}.")
    warn(
        f"The grids differ, and are compared on the cells of {alignment.grid.name} that all cover. Remapping by "
        f"itself can make some mass change cell.{''.join(losses)}"
    )
