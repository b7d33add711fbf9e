"""The output layers of congeners."""

import numpy as np
import pandas as pd

from gridpcb.codes.pollutants import CHLORINE, PCB, UNSPECIATED
from gridpcb.core.errors import warn
from gridpcb.schema.variables import Layer
from gridpcb.species.mixes import Mixes
from gridpcb.species.names import Species

STANDARD_NAME = "tendency_of_atmosphere_mass_content_of_{}_due_to_emission"


def pcb_layers(species: list[Species], mixes: Mixes) -> list[Layer]:
    layers = []
    for one in species:
        attributes = {}
        if one.role != "teq" and set(CHLORINE[one.of_congeners > 0]) == {6}:
            attributes["standard_name"] = STANDARD_NAME.format("hexachlorobiphenyl")
        factor = mixes.fractions @ one.of_congeners
        layers.append(
            Layer(
                name=one.name, pollutant=PCB, role=one.role, label=one.label, by="mix", factor=factor, extra=attributes
            )
        )
    return layers


def named_congeners(species: list[Species]) -> list[int]:
    """Those that are written by themselves, or count in toxic equivalents."""
    numbers: set[int] = set()
    for one in species:
        if one.role in ("congener", "teq"):
            numbers.update(np.flatnonzero(one.of_congeners).tolist())
    return sorted(numbers)


def warn_of_unspeciated(terms: pd.DataFrame, ledger: pd.DataFrame, mixes: Mixes) -> None:
    is_pcb = (ledger.pollutant == PCB).to_numpy()[terms.row]
    kg = terms.kg.to_numpy() * is_pcb
    unspeciated = kg @ mixes.fractions[mixes.of_term, UNSPECIATED]
    if unspeciated > 0:
        warn(
            f"{unspeciated / kg.sum():.1%} of the PCB has no congener profile, and is kept as pcb_unspeciated. "
            "Name a profile for it with --fallback-profile, or by source in [source_profiles]."
        )
