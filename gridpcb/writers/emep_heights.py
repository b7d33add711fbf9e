"""The sector that the EMEP model is told for each source, since it takes heights from nothing else."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridpcb.codes.pollutants import PCB
from gridpcb.codes.sectors import EQUIPMENT_CODE, GNFR, SourceNames, codes_under
from gridpcb.core.arrays import Mask
from gridpcb.core.errors import InputError, listed, suggestion, warn
from gridpcb.gridded.emissions import Emissions
from gridpcb.writers.models import sectors_of_rows

_AT_THE_GROUND = ("C", "E", "F", "I", "K", "L")  # the sectors that the model does not lift (EmisDef_mod.f90)
GROUND_SECTOR = "E_Solvents"  # our choice among them, since solvents evaporate too
EVAPORATION = "evaporation"  # the key of model_names that chooses another
_AS_FILED = "as_filed"


@dataclass(frozen=True, kw_only=True, eq=False)
class Release:
    """Emissions in which each row of the budget is released in one way."""

    emissions: Emissions  # a row that was split is there twice, so only the terms have the right masses
    filed_as: pd.Series  # the GNFR sector of each row
    released_as: pd.Series  # the sector that the model is told


def release_of(emissions: Emissions, for_evaporation: str) -> Release:
    _check_sector(for_evaporation)
    if for_evaporation == _AS_FILED:
        sectors = sectors_of_rows(emissions)
        return Release(emissions=emissions, filed_as=sectors, released_as=sectors)
    split, evaporates = _with_evaporation_apart(emissions)
    sectors = sectors_of_rows(split)
    is_lifted = ~sectors.str[0].isin(_AT_THE_GROUND)
    _warn_of_lifted_equipment(split.budget[is_lifted & ~evaporates], emissions.settings.source_names)
    return Release(emissions=split, filed_as=sectors, released_as=sectors.mask(evaporates & is_lifted, for_evaporation))


def _check_sector(for_evaporation: str) -> None:
    if for_evaporation not in (*GNFR, _AS_FILED):
        raise InputError(
            f"{for_evaporation!r} is no GNFR sector.{suggestion(for_evaporation, GNFR)} Give one, as in "
            f"--model-name {EVAPORATION}={GROUND_SECTOR}, or {_AS_FILED}."
        )


def _with_evaporation_apart(emissions: Emissions) -> tuple[Emissions, Mask]:
    """Landfills within a wider total, such as J_Waste, get a copy of its row. The mask has the rows that evaporate."""
    budget = emissions.budget
    terms = emissions.terms
    names = emissions.settings.source_names
    evaporating = list(filter(names.evaporates, {*budget.source, *terms.process}))
    row_evaporates = budget.source.isin(evaporating).to_numpy()
    row = terms.row.to_numpy(copy=True)
    is_apart = terms.process.isin(evaporating).to_numpy() & ~row_evaporates[row]
    copied, copy_of_term = np.unique(row[is_apart], return_inverse=True)
    row[is_apart] = len(budget) + copy_of_term
    longer_budget = pd.concat([budget, budget.iloc[copied]], ignore_index=True)
    split = replace(emissions, budget=longer_budget, terms=terms.assign(row=row))
    return split, np.append(row_evaporates, np.full(len(copied), True))


def _may_hold_equipment(source: str, names: SourceNames) -> bool:
    codes = codes_under(names.code(source))
    return not codes or EQUIPMENT_CODE in codes


def _warn_of_lifted_equipment(lifted: pd.DataFrame, names: SourceNames) -> None:
    wide = [name for name in lifted.source.unique() if _may_hold_equipment(name, names)]
    rows = lifted[lifted.source.isin(wide) & (lifted.pollutant == PCB) & (lifted.area_kg > 0)]
    if len(rows):
        warn(
            f"The PCB of {listed(name or 'totals with no source' for name in rows.source)} may hold leaks from "
            f"equipment, which belong at the ground, but the EMEP model releases it aloft in {listed(rows.country)}. "
            f"Give {EQUIPMENT_CODE} a total of its own."
        )
