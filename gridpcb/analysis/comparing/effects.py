"""How much of the mass that a scenario avoids is due to each measure."""

import numpy as np
import pandas as pd

from gridpcb.analysis.comparing.alignment import Alignment, Member
from gridpcb.analysis.comparing.budgets import KEY, by_sector, compared_rows
from gridpcb.analysis.comparing.tallies import in_order_of
from gridpcb.schema.tables import table_of

_REST = "other differences"
_ADDITIVE = ["avoided_kg", "avoided_on_grid_kg"]
_MASSES = [*_ADDITIVE, "alone_kg"]
_ROUNDING = 1e-9  # of the total


def has_measures(alignment: Alignment) -> bool:
    return any("measures" in member.dataset.variables for member in alignment.members)


def measure_effects(alignment: Alignment, changes: pd.DataFrame, against_ceip: bool) -> pd.DataFrame:
    """For each row of the changes, what each measure avoids beyond what it avoids in the base, and then the rest."""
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
        table = pd.DataFrame(columns=["measure", *KEY, *_MASSES])
    table = compared_rows(table, changes).astype(dict.fromkeys(_MASSES, float) | {"year": int})
    if against_ceip:
        table = by_sector(table).assign(avoided_kg=table.avoided_on_grid_kg, alone_kg=np.nan)
    return table.set_index(["measure", *KEY])[_MASSES]


def _beyond_base(own: pd.DataFrame, base: pd.DataFrame) -> pd.DataFrame:
    """A measure of the base alone counts against the scenario, and its label says so."""
    held = set(own.index.unique("measure"))
    dropped = {label: f"without {label}" for label in base.index.unique("measure") if label not in held}
    undone = (0 - base).rename(index=dropped, level="measure")
    both = pd.concat([own, undone])
    return both.groupby(["measure", *KEY], sort=False).sum(min_count=1).reset_index()


def _rest(changes: pd.DataFrame, effects: pd.DataFrame) -> pd.DataFrame:
    changes = changes.set_index(KEY)
    whole = pd.DataFrame({"avoided_kg": 0 - changes.change_kg, "avoided_on_grid_kg": 0 - changes.change_on_grid_kg})
    rest = whole.sub(effects.groupby(KEY)[_ADDITIVE].sum(), fill_value=0)
    size = np.maximum(changes.base_kg, changes.other_kg).reindex(rest.index, fill_value=0)
    is_rounding = rest.abs().le(_ROUNDING * size, axis=0)
    return rest.mask(is_rounding, 0).reset_index().assign(measure=_REST, alone_kg=np.nan)


def summed_effects(effects: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Summed over all but some columns. Each scenario's measures keep their order, and the rest comes last."""
    frames = []
    for _, rows in effects.groupby("scenario"):
        sums = rows.groupby(["scenario", "pollutant", *columns], as_index=False)[_MASSES].sum(min_count=1)
        frames.append(in_order_of(sums, "measure", list(rows.measure.unique())))
    if not frames:
        return effects.reindex(columns=["scenario", "pollutant", *columns, *_MASSES])
    before_measure = columns[: columns.index("measure")]
    return pd.concat(frames).sort_values(["scenario", "pollutant", *before_measure], kind="stable", ignore_index=True)
