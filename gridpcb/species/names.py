"""The species that the names given to --species stand for."""

import re
from dataclasses import dataclass

import numpy as np

from gridpcb.codes.pollutants import (
    CHLORINE,
    COUNT,
    HOMOLOGUES,
    INDICATORS,
    UNSPECIATED,
    congener_number,
    toxic_equivalency_factors,
)
from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError, listed, suggestion
from gridpcb.species.profiles import only

_MERCURY_FORMS = "hg-forms"
_GROUPS = ("indicator", "homologues", "dioxin-like", "teq", "all", _MERCURY_FORMS)
_USUAL_TEF_YEAR = "1997"
_TEQ = re.compile(r"teq(?:[-:]?(?:who-?)?(\d{4}))?")


@dataclass(frozen=True, kw_only=True)
class Species:
    name: str
    role: str
    label: str
    of_congeners: Floats  # how much of each congener counts


@dataclass(frozen=True, kw_only=True)
class SpeciesRequest:
    of_pcb: list[Species]
    mercury_forms: bool
    is_implied: bool = False  # the format chose the PCB species, so a run without PCB is no mistake

    @property
    def has_teq_2022(self) -> bool:
        return any(species.name == "pcb_teq2022" for species in self.of_pcb)


def parse_species(names: list[str]) -> SpeciesRequest:
    """
    >>> [species.name for species in parse_species(["PCB-153", "teq-2005"]).of_pcb]
    ['pcb153', 'pcb_teq2005', 'pcb_unspeciated']
    """
    keys = [name.lower().replace("_", "-") for name in names]
    found: dict[str, Species] = {}
    for key in keys:
        found |= {species.name: species for species in _pcb_species(key)}
    of_pcb = list(found.values())
    if of_pcb:
        label = "PCB with no profile"
        of_pcb.append(Species(name="pcb_unspeciated", role="unspeciated", label=label, of_congeners=only(UNSPECIATED)))
    return SpeciesRequest(of_pcb=of_pcb, mercury_forms=_MERCURY_FORMS in keys)


def _pcb_species(key: str) -> list[Species]:
    if key == _MERCURY_FORMS:
        return []
    if key == "homologues":
        return [_homologue(atoms, prefix) for atoms, prefix in enumerate(HOMOLOGUES, 1)]
    numbers = _congeners_in(key)
    if numbers:
        return [_congener(number) for number in numbers]
    return [_toxic_equivalents(key)]


def _congeners_in(key: str) -> list[int]:
    if key == "indicator":
        return list(INDICATORS)
    if key == "dioxin-like":
        return np.flatnonzero(toxic_equivalency_factors()[_USUAL_TEF_YEAR]).tolist()
    if key == "all":
        return list(range(1, COUNT + 1))
    number = congener_number(key)
    if number is None:
        return []
    return [number]


def _congener(number: int) -> Species:
    return Species(name=f"pcb{number}", role="congener", label=f"PCB-{number}", of_congeners=only(number))


def _homologue(atoms: int, prefix: str) -> Species:
    members = np.equal(CHLORINE, atoms).astype(float)
    return Species(name=f"pcb_{prefix}", role="homologue", label=f"{prefix}chlorobiphenyls", of_congeners=members)


def _toxic_equivalents(key: str) -> Species:
    factors = toxic_equivalency_factors()
    found = _TEQ.fullmatch(key)
    year = ""
    if found:
        year = found[1] or _USUAL_TEF_YEAR
    if year not in factors:
        choices = [*_GROUPS, *(f"teq-{known}" for known in factors)]
        hint = suggestion(key, choices)
        raise InputError(f"{key!r} is not a species.{hint} Give PCB-1 to PCB-209, or {listed(choices, 20)}.")
    name = f"pcb_teq{year}".removesuffix(_USUAL_TEF_YEAR)
    return Species(name=name, role="teq", label=f"PCB toxic equivalents (WHO {year})", of_congeners=factors[year])
