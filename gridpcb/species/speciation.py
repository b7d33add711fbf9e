"""The output layers of congeners and of the forms of mercury."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gridpcb.codes.congeners import CHLORINE, UNSPECIATED
from gridpcb.codes.pollutants import HG, PCB
from gridpcb.codes.sectors import SourceNames
from gridpcb.core.errors import listed, warn
from gridpcb.scenario import Forms
from gridpcb.schema.layers import Layer
from gridpcb.species.mixes import Mixes
from gridpcb.species.names import Species

_STANDARD_NAME = "tendency_of_atmosphere_mass_content_of_{}_due_to_emission"
FORMS = {
    "hg0": ("elemental", "gaseous_elemental_mercury"),
    "hg2": ("divalent", "gaseous_divalent_mercury"),
    "hgp": ("particulate", "mercury_dry_aerosol_particles"),
}


def pcb_layers(species: list[Species], mixes: Mixes) -> list[Layer]:
    layers = []
    for one in species:
        attributes = {}
        if one.role != "teq" and set(CHLORINE[one.of_congeners > 0]) == {6}:
            attributes["standard_name"] = _STANDARD_NAME.format("hexachlorobiphenyl")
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


def mercury_layers(
    terms: pd.DataFrame, ledger: pd.DataFrame, hg_forms: Mapping[str, Forms], names: SourceNames
) -> list[Layer]:
    is_mercury = (ledger.pollutant == HG).to_numpy()[terms.row]
    sources = terms.source[is_mercury].unique()
    given = names.look_up(hg_forms, sources, "hg_forms")
    assumed = [source or "the whole total" for source in sources if source not in given]
    comment = "Fractions as given by the user."
    if assumed:
        comment = f"Mercury from {listed(assumed)} is taken to be all elemental. This is our assumption."
        warn(f"{comment} Give fractions by source in [hg_forms].")
    forms = dict.fromkeys(sources, Forms(elemental=1)) | given
    layers = []
    for name, (form, standard_name) in FORMS.items():
        fractions = {source: getattr(own, form) for source, own in forms.items()}
        layer = Layer(
            name=name,
            pollutant=HG,
            role="form",
            label=f"{form} mercury",
            by="term",
            factor=terms.source.map(fractions).to_numpy(float, na_value=0),
            extra={"standard_name": _STANDARD_NAME.format(standard_name), "comment": comment},
        )
        layers.append(layer)
    return layers
