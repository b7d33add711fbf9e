"""From the names given to --species to output layers."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridpcb.codes import congeners
from gridpcb.codes.congeners import CHLORINE, COUNT, HOMOLOGUES, UNSPECIATED
from gridpcb.codes.pollutants import HG, PCB
from gridpcb.codes.sectors import SourceNames
from gridpcb.core.arrays import Array
from gridpcb.core.errors import InputError, listed, suggestion, warn
from gridpcb.scenario import Forms, Scenario
from gridpcb.schema.layers import Layer
from gridpcb.species.profiles import Profiles

_GROUPS = ("indicator", "homologues", "dioxin-like", "teq", "all", "hg-forms")
_STANDARD_NAME = "tendency_of_atmosphere_mass_content_of_{}_due_to_emission"
FORMS = {
    "hg0": ("elemental", "gaseous_elemental_mercury"),
    "hg2": ("divalent", "gaseous_divalent_mercury"),
    "hgp": ("particulate", "mercury_dry_aerosol_particles"),
}


@dataclass(frozen=True)
class Species:
    name: str
    role: str
    label: str
    of_congeners: Array  # how much of each congener counts


def parse_species(names: list[str]) -> tuple[list[Species], bool]:
    """The PCB species that the names stand for, and whether they ask for the forms of mercury."""
    keys = [name.lower().replace("_", "-") for name in names]
    found = {one.name: one for key in keys if key != "hg-forms" for one in _expanded(key)}
    if found:
        found["pcb_unspeciated"] = Species(
            "pcb_unspeciated", "unspeciated", "PCB with no profile", np.eye(COUNT + 1)[UNSPECIATED]
        )
    return list(found.values()), "hg-forms" in keys


def _expanded(key: str) -> Iterator[Species]:
    factors, single = congeners.toxic_equivalency_factors(), congeners.congener_number(key)
    numbers: dict[str, Any] = {
        "indicator": congeners.INDICATORS,
        "dioxin-like": np.flatnonzero(factors["1997"]),
        "all": range(1, COUNT + 1),
    }
    teq = re.fullmatch(r"teq(?:[-:]?(?:who-?)?(\d{4}))?", key)
    if single or key in numbers:
        for n in [single] if single else numbers[key]:
            yield Species(f"pcb{n}", "congener", f"PCB-{n}", 1.0 * (np.arange(COUNT + 1) == n))
    elif key == "homologues":
        for atoms, prefix in enumerate(HOMOLOGUES, 1):
            yield Species(
                f"pcb_{prefix}", "homologue", f"{prefix}chlorobiphenyls", np.equal(CHLORINE, atoms).astype(float)
            )
    elif teq and (year := teq[1] or "1997") in factors:
        yield Species("pcb_teq" + year * (year != "1997"), "teq", f"PCB toxic equivalents (WHO {year})", factors[year])
    else:
        choices = [*_GROUPS, *(f"teq-{year}" for year in factors)]
        raise InputError(
            f"{key!r} is not a species.{suggestion(key, choices)} Give PCB-1 to PCB-209, or {listed(choices, 20)}."
        )


def assign_mixes(terms: pd.DataFrame, ledger: pd.DataFrame, profiles: Profiles) -> tuple[Array, Array, list[str]]:
    """The number of each term's mix, the mixes as rows of fractions, and the texts that they were read from.

    A site's own profile comes first, then that of its total's row, then that of its source, then its total's.
    """
    is_pcb = (ledger.pollutant == PCB).to_numpy()
    row, own = terms.row.to_numpy(), terms.profile.to_numpy(dtype=object)
    named = profiles.of_sources({*ledger.source[is_pcb], *terms.source[is_pcb[row]]})
    of_row = (
        ledger.profile.where(ledger.profile != "", ledger.source.map(named))
        .where(is_pcb, "unspeciated")
        .to_numpy(dtype=object)
    )
    of_site = terms.source.map(named).to_numpy(dtype=object)
    is_closer = is_pcb[row] & (ledger.profile == "").to_numpy()[row] & (of_site != "unspeciated")
    has_own = (own != "") & is_pcb[row]
    of_term = np.where(has_own, own, np.where(is_closer, of_site, of_row[row]))
    number, texts = pd.factorize(np.r_[of_term, of_row])
    number, row_number = number[: len(terms)], number[len(terms) :]
    mixes = np.array([profiles.mix(text) for text in texts])
    # A row with a mix of its own includes its sites. What is spread is what they leave of each congener.
    rests, kg = list[Array](), terms.kg.to_numpy()
    chosen = np.flatnonzero(np.isin(row, row[has_own]) & (ledger.profile != "").to_numpy()[row])
    for k, places in pd.Series(chosen).groupby(row[chosen]):
        sites, others = places[has_own[places]], places[~has_own[places]]
        rest = np.maximum(kg[places].sum() * mixes[row_number[k]] - kg[sites] @ mixes[number[sites]], 0)
        if len(others) and rest.any():
            number[others] = len(mixes) + len(rests)
            rests.append(rest / rest.sum())
    used = pd.unique(of_term[is_pcb[row] & (kg > 0)])
    return number, np.vstack([mixes, *rests]), list(used)


def pcb_layers(species: list[Species], terms: pd.DataFrame, ledger: pd.DataFrame, scenario: Scenario) -> list[Layer]:
    """Also gives ``terms`` its ``mix`` column."""
    profiles = Profiles(scenario)
    terms["mix"], mixes, used = assign_mixes(terms, ledger, profiles)
    asked = {int(n) for one in species if one.role in ("congener", "teq") for n in np.flatnonzero(one.of_congeners)}
    profiles.warn_about(used, asked)
    kg = terms.kg.to_numpy() * (ledger.pollutant == PCB).to_numpy()[terms.row]
    unspeciated = kg @ mixes[terms.mix, UNSPECIATED]
    if unspeciated > 0:
        warn(
            f"{unspeciated / kg.sum():.1%} of the PCB has no congener profile, and is kept as pcb_unspeciated. "
            "Name a profile for it with --fallback-profile, or by source in [source_profiles]."
        )
    layers = []
    for one in species:
        is_hexa = one.role != "teq" and set(CHLORINE[one.of_congeners > 0]) == {6}
        attributes = {"standard_name": _STANDARD_NAME.format("hexachlorobiphenyl")} if is_hexa else {}
        layers.append(Layer(one.name, PCB, one.role, one.label, "mix", mixes @ one.of_congeners, attributes))
    return layers


def mercury_layers(
    terms: pd.DataFrame, ledger: pd.DataFrame, hg_forms: Mapping[str, Forms], names: SourceNames
) -> list[Layer]:
    sources = terms.source[(ledger.pollutant == HG).to_numpy()[terms.row]].unique()
    given = names.look_up(hg_forms, sources, "hg_forms")
    assumed = [source or "the whole total" for source in sources if source not in given]
    comment = "Fractions as given by the user."
    if assumed:
        comment = f"Mercury from {listed(assumed)} is taken to be all elemental. This is our assumption."
        warn(f"{comment} Give fractions by source in [hg_forms].")
    forms = {source: given.get(source, Forms(elemental=1)) for source in sources}
    return [
        Layer(
            name,
            HG,
            "form",
            f"{form} mercury",
            "term",
            np.array([getattr(forms[source], form) if source in forms else 0.0 for source in terms.source]),
            {"standard_name": _STANDARD_NAME.format(standard), "comment": comment},
        )
        for name, (form, standard) in FORMS.items()
    ]
