"""The sector that the EMEP model is told for each source, since it takes heights from nothing else."""

import pandas as pd

from gridpcb.codes.sectors import GNFR
from gridpcb.core.errors import InputError, suggestion
from gridpcb.gridded.emissions import Emissions

_AT_THE_GROUND = ("C", "E", "F", "I", "K", "L")  # the sectors that the model does not lift (EmisDef_mod.f90)
GROUND_SECTOR = "E_Solvents"  # our choice among them, since solvents evaporate too
EVAPORATION = "evaporation"  # the key of model_names that chooses another
_AS_FILED = "as_filed"


def released_sectors(emissions: Emissions, sectors: pd.Series, for_evaporation: str) -> pd.Series:
    """The sector that the model is told for each row. It knows no other way to set a variable's height."""
    if for_evaporation == _AS_FILED:
        return sectors
    if for_evaporation not in GNFR:
        raise InputError(
            f"{for_evaporation!r} is no GNFR sector.{suggestion(for_evaporation, GNFR)} Give one, as in "
            f"--model-name {EVAPORATION}={GROUND_SECTOR}, or {_AS_FILED}."
        )
    evaporates = emissions.budget.source.map(emissions.settings.source_names.evaporates)
    is_lifted = ~sectors.str[0].isin(_AT_THE_GROUND)
    return sectors.mask(evaporates & is_lifted, for_evaporation)
