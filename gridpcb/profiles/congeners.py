"""Speciate PCB by congener profiles and their mixes, into the species that a run asks for.

A mix is an array of 210 mass fractions: congener n stands at n, and the unspeciated rest at 0.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridpcb.codes.pollutants import (
    CHLORINE,
    COUNT,
    HOMOLOGUES,
    INDICATORS,
    PCB,
    UNSPECIATED,
    congener_number,
    toxic_equivalency_factors,
)
from gridpcb.codes.sectors import SourceNames
from gridpcb.codes.text import folded, slug
from gridpcb.core.arrays import Floats, Integers, Mask
from gridpcb.core.errors import InputError, listed, suggestion, warn
from gridpcb.core.files import shipped_table
from gridpcb.readers.profiles import SLACK
from gridpcb.readers.tables.table import parse_mix
from gridpcb.schema.variables import OutputVariable

# --- Congener profiles


NO_PROFILE = "unspeciated"
_SHIFTED = frozenset((81, 82, 117, 118))


def profile_from_aroclors(compositions: pd.DataFrame, sales: Mapping[str, float]) -> pd.Series:
    """Return the mean of Aroclor compositions, weighted by sales, by congener (Conolly 2001, section 1.2.1).

    >>> profile_from_aroclors(pd.DataFrame({"a": [1.0, 0.0], "b": [0.5, 0.5]}, [28, 52]), {"a": 3, "b": 1}).tolist()
    [0.875, 0.125]
    """
    columns = {folded(str(name)): name for name in compositions.columns}
    missing = [name for name in sales if folded(name) not in columns]
    all_sold = sum(sales.values())
    if missing or all_sold <= 0:
        raise InputError(
            f"Give sales above 0 for some of {listed(compositions.columns)}; not for {listed(missing) or 'none'}."
        )
    parts = []
    for name, sold in sales.items():
        composition = compositions[columns[folded(name)]]
        parts.append(composition * sold / all_sold)
    return pd.concat(parts, axis=1).sum(axis=1, min_count=1)


@dataclass(frozen=True, kw_only=True)
class CongenerProfiles:
    """The congener profiles turn a profile's name, or a mix of names and congeners, into 210 fractions with sum 1."""

    named: Mapping[str, Floats]  # NaN where a congener was not analysed
    suspect: frozenset[str]  # the shipped profiles in use that are as printed, with two values a row too high up
    assigned: Mapping[str, str]  # the user's choice of mix, by source
    fallback: str | None

    @classmethod
    def of(
        cls, own: Mapping[str, pd.Series], assigned: Mapping[str, str], fallback: str | None, *, mended: bool = False
    ) -> "CongenerProfiles":
        """Return the shipped profiles, with the user's ``own`` beside them or in their place.

        With ``mended``, the values that look shifted by a row in print are shifted back.
        """
        shipped = shipped_table("congener_profiles.csv").set_index("congener")
        named = {name: _as_mix(fractions) for name, fractions in shipped.items()}
        shifted_back = _shifted_back(shipped)
        named |= {f"{name}_mended": mix for name, mix in shifted_back.items()}
        suspect = frozenset(shifted_back).difference(map(slug, own))
        if mended:
            named |= shifted_back
            suspect = frozenset()
        for name, fractions in own.items():
            if 1e-6 < abs(fractions.sum() - 1) <= SLACK:
                warn(f"The profile {name!r} adds up to {fractions.sum():.4f}, and was scaled to 1.")
            named[slug(name)] = _as_mix(fractions)
        named[NO_PROFILE] = only(UNSPECIATED)
        profiles = cls(named=named, suspect=suspect, assigned=assigned, fallback=fallback)
        for text in [*assigned.values(), fallback or NO_PROFILE]:
            profiles.parts(text)  # which refuses names that are not known
        return profiles

    def of_sources(self, sources: Iterable[str], names: SourceNames) -> dict[str, str]:
        """Return the text of each source's mix: the user's choice, else the shipped default, else "unspeciated"."""
        table = shipped_table("sources.csv").dropna(subset="profile")
        usual: dict[str, str] = dict(zip(table.source.map(folded), table.profile, strict=True))
        defaults = {}
        for source in sorted(sources):
            by_code = usual.get(folded(names.stated_code(source)), NO_PROFILE)
            defaults[source] = usual.get(folded(source), by_code)
        return defaults | names.look_up(self.assigned, defaults, "source_profiles")

    def parts(self, text: str) -> dict[str | int, float]:
        """Return the weight of each profile (by name) and single congener (by number) in the text of a mix."""
        try:
            weights = parse_mix(text)
        except InputError as error:
            raise InputError(f"The profile {text!r} cannot be read: {error}") from None
        parts: dict[str | int, float] = {}
        for name, part in weights.items():
            key = congener_number(name) or self._known_name(name)
            parts[key] = parts.get(key, 0) + part
        return parts

    def _known_name(self, name: str) -> str:
        if slug(name) not in self.named:
            hint = suggestion(name, self.named)
            raise InputError(f"{name!r} is not a profile.{hint} Choose from {listed(self.named, 20)}.")
        return slug(name)

    def mix(self, text: str) -> Floats:
        """Return the 210 fractions of a mix. What its text leaves unspeciated takes the fallback, if there is one."""
        mix = self._mix_as_written(text)
        if not self.fallback:
            return mix
        rest = mix[UNSPECIATED]
        mix[UNSPECIATED] = 0
        return mix + rest * self._mix_as_written(self.fallback)

    def _mix_as_written(self, text: str) -> Floats:
        mix = np.zeros(COUNT + 1)
        for key, part in self.parts(text).items():
            if isinstance(key, int):
                mix[key] += part
            else:
                mix += part * np.nan_to_num(self.named[key])
        return mix

    def refuse_printed(self, texts: Iterable[str]) -> None:
        """Raise an InputError if any of the mixes rests on a printed profile whose values look shifted by a row.

        This guards the TEQ of 2022, whose factor for PCB-81 is twenty times that of 2005.
        """
        suspect = sorted(self._names_behind(texts) & self.suspect)
        if suspect:
            raise InputError(
                f"teq-2022 cannot rest on the printed profiles ({listed(suspect)}): their PCB-81 looks shifted by a "
                "row, from PCB-82, which makes it five to six times too high. Add --profiles mended; or, beside a "
                f"file of your own, name {suspect[0]}_mended in [source_profiles]. See docs/species.md."
            )

    def warn_about(self, texts: Iterable[str], congeners: list[int]) -> None:
        """Warn where some congeners rest on values that look shifted, or were not analysed in the mixes' profiles."""
        used = self._names_behind(texts)
        suspect = sorted(used & self.suspect)
        if suspect and not _SHIFTED.isdisjoint(congeners):
            warn(
                f"In the printed profiles ({listed(suspect)}), PCB-118 and PCB-82 look shifted by a row, to PCB-117 "
                "and PCB-81. If so, the first two are far too low and the others far too high; the TEQ of 1997 is up "
                "to a quarter too low, and that of 2005 about right. They are used as printed; --profiles mended "
                "shifts them back. See docs/species.md."
            )
        gaps = [name for name in sorted(used) if np.isnan(self.named[name][congeners]).any()]
        if gaps:
            warn(f"Some of the congeners were not analysed in the profiles {listed(gaps)}, which add nothing to them.")

    def _names_behind(self, texts: Iterable[str]) -> set[str]:
        """Return the profiles that give the mixes any mass, with those of the fallback where it is needed."""
        names: set[str] = set()
        for text in texts:
            names |= self._names_in(text)
            if self.fallback and self._mix_as_written(text)[UNSPECIATED] > 0:
                names |= self._names_in(self.fallback)
        return names

    def _names_in(self, text: str) -> set[str]:
        return {key for key, part in self.parts(text).items() if isinstance(key, str) and part > 0}


def _shifted_back(printed: pd.DataFrame) -> dict[str, Floats]:
    """Return the profiles that have mended values, with these in place of the printed ones."""
    values = shipped_table("mended_profiles.csv").set_index("congener").drop(columns=["unit", "reference"])
    return {name: _as_mix(values[name].combine_first(printed[name])) for name in values}


def only(congener: int) -> Floats:
    """Return the 210 fractions of the mix that is all one congener, or all UNSPECIATED."""
    mix = np.zeros(COUNT + 1)
    mix[congener] = 1
    return mix


def _as_mix(fractions: pd.Series) -> Floats:
    """Return a profile as 210 fractions.

    A sum near 1 is scaled to 1, so that mass is kept. What a smaller sum lacks is unspeciated.
    """
    mix = fractions.reindex(range(COUNT + 1)).to_numpy(dtype=float, copy=True)
    whole = np.nansum(mix)
    if abs(whole - 1) <= SLACK:
        mix[UNSPECIATED] = 0
        return mix / whole
    mix[UNSPECIATED] = 1 - whole
    return mix


# --- The mix of each component


@dataclass(frozen=True, kw_only=True)
class Mixes:
    """The mixes of a run hold its congener fractions, and say which of them each component takes."""

    of_component: Integers  # a row of ``fractions``
    fractions: Floats  # by mix and congener
    used: list[str]  # the texts of the mixes that hold any PCB


def assign_mixes(
    components: pd.DataFrame, annual_totals: pd.DataFrame, profiles: CongenerProfiles, names: SourceNames
) -> Mixes:
    """Return the congener mix of each component.

    A site's own profile comes first, then that of its total's row, then that of its source, then its total's.
    """
    row = components.row.to_numpy()
    row_is_pcb = (annual_totals.pollutant == PCB).to_numpy()
    row_has_own = (annual_totals.profile != "").to_numpy()
    is_pcb = row_is_pcb[row]
    by_source = profiles.of_sources({*annual_totals.source[row_is_pcb], *components.source[is_pcb]}, names)

    text_of_row = annual_totals.profile.where(row_has_own, annual_totals.source.map(by_source))
    text_of_row = text_of_row.where(row_is_pcb, NO_PROFILE).to_numpy(dtype=object)
    text_of_source = components.source.map(by_source).to_numpy(dtype=object)
    has_own = is_pcb & (components.profile != "").to_numpy()
    source_says_more = is_pcb & ~row_has_own[row] & (text_of_source != NO_PROFILE)
    choices = [components.profile.to_numpy(dtype=object), text_of_source]
    text_of_component = np.select([has_own, source_says_more], choices, default=text_of_row[row])

    numbers, texts = pd.factorize(np.concatenate([text_of_component, text_of_row]))
    mix_of_component, mix_of_row = np.split(numbers, [len(components)])
    mixes = Mixes(
        of_component=mix_of_component,
        fractions=np.array([profiles.mix(text) for text in texts]),
        used=list(pd.unique(text_of_component[is_pcb & (components.kg > 0)])),
    )
    includes_sites = row_has_own[row] & np.isin(row, row[has_own])
    return _with_remainders(mixes, components[includes_sites], has_own, mix_of_row)


def _with_remainders(mixes: Mixes, components: pd.DataFrame, has_own: Mask, mix_of_row: Integers) -> Mixes:
    """Return the mixes with a new one for what the sites leave of each total that has a mix of its own.

    Such a total includes its sites, so the rest of its mass takes what they leave of each congener.
    """
    of_component = mixes.of_component.copy()
    fractions = list(mixes.fractions)
    for row, own in components.groupby("row"):
        sites = own[has_own[own.component]]
        others = own[~has_own[own.component]]
        in_row = own.kg.to_numpy().sum() * mixes.fractions[mix_of_row[row]]
        at_sites = sites.kg.to_numpy() @ mixes.fractions[of_component[sites.component]]
        rest = np.maximum(in_row - at_sites, 0)
        if len(others) and rest.any():
            of_component[others.component] = len(fractions)
            fractions.append(rest / rest.sum())
    return Mixes(of_component=of_component, fractions=np.array(fractions), used=mixes.used)


# --- Requested species


_MERCURY_FORMS = "hg-forms"
_GROUPS = ("indicator", "homologues", "dioxin-like", "teq", "all", _MERCURY_FORMS)
_USUAL_TEF_YEAR = "1997"
_TEQ = re.compile(r"teq(?:[-:]?(?:who-?)?(\d{4}))?")


@dataclass(frozen=True, kw_only=True)
class Species:
    """A species is a weighted sum of congeners: one congener, a homologue, a TEQ or the unspeciated rest."""

    name: str
    role: str
    label: str
    of_congeners: Floats  # how much of each congener counts


@dataclass(frozen=True, kw_only=True)
class SpeciesRequest:
    """A species request holds the PCB species that a run asks for, and whether it asks for the forms of mercury."""

    of_pcb: list[Species]
    mercury_forms: bool
    is_implied: bool = False  # the format chose the PCB species, so a run without PCB is no mistake

    @property
    def has_teq_2022(self) -> bool:
        """Return whether the toxic equivalents of WHO 2022 are asked for."""
        return any(species.name == "pcb_teq2022" for species in self.of_pcb)


def parse_species(names: list[str]) -> SpeciesRequest:
    """Return the species that the names given to --species stand for. Any PCB species adds ``pcb_unspeciated``.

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


# --- Output variables


STANDARD_NAME = "tendency_of_atmosphere_mass_content_of_{}_due_to_emission"


def pcb_variables(species: list[Species], mixes: Mixes) -> list[OutputVariable]:
    """Return an output variable for each species, whose factor is the species' amount in 1 kg of each mix."""
    variables = []
    for one in species:
        attributes = {}
        if one.role != "teq" and set(CHLORINE[one.of_congeners > 0]) == {6}:
            attributes["standard_name"] = STANDARD_NAME.format("hexachlorobiphenyl")
        factor = mixes.fractions @ one.of_congeners
        variables.append(
            OutputVariable(
                name=one.name, pollutant=PCB, role=one.role, label=one.label, by="mix", factor=factor, extra=attributes
            )
        )
    return variables


def named_congeners(species: list[Species]) -> list[int]:
    """Return the sorted numbers of the congeners that are written by themselves, or count in toxic equivalents."""
    numbers: set[int] = set()
    for one in species:
        if one.role in ("congener", "teq"):
            numbers.update(np.flatnonzero(one.of_congeners).tolist())
    return sorted(numbers)


def warn_of_unspeciated(components: pd.DataFrame, annual_totals: pd.DataFrame, mixes: Mixes) -> None:
    """Warn if any of the PCB has no congener profile, and say how much."""
    is_pcb = (annual_totals.pollutant == PCB).to_numpy()[components.row]
    kg = components.kg.to_numpy() * is_pcb
    unspeciated = kg @ mixes.fractions[mixes.of_component, UNSPECIATED]
    if unspeciated > 0:
        warn(
            f"{unspeciated / kg.sum():.1%} of the PCB has no congener profile, and is kept as pcb_unspeciated. "
            "Name a profile for it with --fallback-profile, or by source in [source_profiles]."
        )
