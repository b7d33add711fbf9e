"""Congener profiles, and which of them each source takes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridpcb.codes.pollutants import COUNT, UNSPECIATED, congener_number
from gridpcb.codes.sectors import SourceNames
from gridpcb.codes.text import folded, slug
from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError, listed, suggestion, warn
from gridpcb.core.files import shipped_table
from gridpcb.readers.profiles import SLACK
from gridpcb.readers.tables.table import parse_mix

NO_PROFILE = "unspeciated"
_SHIFTED = frozenset((81, 82, 117, 118))


def profile_from_aroclors(compositions: pd.DataFrame, sales: Mapping[str, float]) -> pd.Series:
    """Compositions weighted by sales (Conolly 2001, section 1.2.1).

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
    """Turns a profile's name, or a mix of names and congeners, into 210 fractions that add up to 1."""

    named: Mapping[str, Floats]  # NaN where a congener was not analysed
    suspect: frozenset[str]  # the shipped profiles in use that are as printed, with two values a row too high up
    assigned: Mapping[str, str]  # the user's choice of mix, by source
    fallback: str | None

    @classmethod
    def of(
        cls, own: Mapping[str, pd.Series], assigned: Mapping[str, str], fallback: str | None, *, mended: bool = False
    ) -> "CongenerProfiles":
        """The shipped profiles, with the user's ``own`` beside them or in their place."""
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
        table = shipped_table("sources.csv").dropna(subset="profile")
        usual: dict[str, str] = dict(zip(table.source.map(folded), table.profile, strict=True))
        defaults = {}
        for source in sorted(sources):
            by_code = usual.get(folded(names.stated_code(source)), NO_PROFILE)
            defaults[source] = usual.get(folded(source), by_code)
        return defaults | names.look_up(self.assigned, defaults, "source_profiles")

    def parts(self, text: str) -> dict[str | int, float]:
        """The profiles and single congeners that a mix is made of."""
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
        """What the text leaves unspeciated takes the fallback, if there is one."""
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
        """For the TEQ of 2022, whose factor for PCB-81 is twenty times that of 2005."""
        suspect = sorted(self._names_behind(texts) & self.suspect)
        if suspect:
            raise InputError(
                f"teq-2022 cannot rest on the printed profiles ({listed(suspect)}): their PCB-81 looks shifted by a "
                "row, from PCB-82, which makes it five to six times too high. Add --profiles mended; or, beside a "
                f"file of your own, name {suspect[0]}_mended in [source_profiles]. See docs/species.md."
            )

    def warn_about(self, texts: Iterable[str], congeners: list[int]) -> None:
        """Say what the asked-for congeners rest on."""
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
        """The profiles that give the mixes any mass, with those of the fallback where it is needed."""
        names: set[str] = set()
        for text in texts:
            names |= self._names_in(text)
            if self.fallback and self._mix_as_written(text)[UNSPECIATED] > 0:
                names |= self._names_in(self.fallback)
        return names

    def _names_in(self, text: str) -> set[str]:
        return {key for key, part in self.parts(text).items() if isinstance(key, str) and part > 0}


def _shifted_back(printed: pd.DataFrame) -> dict[str, Floats]:
    """The profiles that have mended values, with these in place of the printed ones."""
    values = shipped_table("mended_profiles.csv").set_index("congener").drop(columns=["unit", "reference"])
    return {name: _as_mix(values[name].combine_first(printed[name])) for name in values}


def only(congener: int) -> Floats:
    """The mix that is all one congener, or all UNSPECIATED."""
    mix = np.zeros(COUNT + 1)
    mix[congener] = 1
    return mix


def _as_mix(fractions: pd.Series) -> Floats:
    """A sum near 1 is scaled to 1, so that mass is kept. What a smaller sum lacks is unspeciated."""
    mix = fractions.reindex(range(COUNT + 1)).to_numpy(dtype=float, copy=True)
    whole = np.nansum(mix)
    if abs(whole - 1) <= SLACK:
        mix[UNSPECIATED] = 0
        return mix / whole
    mix[UNSPECIATED] = 1 - whole
    return mix
