"""Congener profiles, and which of them each source takes."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridpcb.codes.congeners import COUNT, UNSPECIATED, congener_number
from gridpcb.codes.text import folded, slug
from gridpcb.core.arrays import Array
from gridpcb.core.errors import InputError, listed, suggestion, warn
from gridpcb.core.resources import shipped_table
from gridpcb.readers.amounts import parse_mix
from gridpcb.readers.opening import read_one
from gridpcb.readers.reading import Reading
from gridpcb.readers.table import Layout
from gridpcb.scenario import Scenario

_COMPOSITIONS = Layout("congener", {"congener": ["pcb", "iupac", "congener id"]}, ["congener"])
_SLACK = 0.02  # how far rounding may carry a printed profile's sum from 1
SUSPECT_118 = ("capacitor", "transformer", "electric_arc")


def read_compositions(source: Any, reading: Reading) -> pd.DataFrame:
    """A congener column, then a column of fractions or percentages for each profile. NaN is "not analysed"."""

    def number(cell: Any) -> int:
        found = congener_number(str(cell).removesuffix(".0"))
        if found is None:
            raise InputError(f"it is not a congener. Write a number from 1 to {COUNT}.")
        return found

    table = read_one(source, _COMPOSITIONS, reading)
    congeners = table.convert("congener", number, None, float)
    table.refuse(pd.Series(congeners).duplicated(), "congener", "it stands twice. Keep one row.")
    titles = {k: table.header[k] for k in table.cells.columns if k != "congener" and table.header[k]}
    remarks = {k for k in titles if not table.cells[k].astype(str).str.contains(r"\d").any()}
    if remarks:
        warn(f"{table.label}: these columns hold no number, and are no profiles: {listed(titles[k] for k in remarks)}.")
    titles = {k: title for k, title in titles.items() if k not in remarks}
    table.cells = table.cells.rename(columns=titles)
    if not titles or len({slug(title) for title in titles.values()}) < len(titles):
        raise InputError(f"{table.label} needs one column for each profile, each with its own name.")
    frame = pd.DataFrame({title: table.numbers(title, small=True) for title in titles.values()}, index=congeners)
    table.problems.raise_any()
    frame = frame.set_axis(congeners.astype(int))
    sums = frame.sum()
    in_percent = (sums > 1 + _SLACK).any()
    wrong = (sums > (1 + _SLACK) * 100) | ((sums < 10) & in_percent)
    if wrong.any():
        raise InputError(
            f"{table.label}: {listed(f'{name} adds up to {total:g}' for name, total in sums[wrong].items())}. "
            "Give fractions that add up to at most 1, or percentages that add up to at most 100, in all columns alike."
        )
    return frame / 100 if in_percent else frame


def profile_from_aroclors(compositions: pd.DataFrame, sales: Mapping[str, float]) -> pd.Series:
    """Compositions weighted by sales (Conolly 2001, section 1.2.1).

    >>> profile_from_aroclors(pd.DataFrame({"a": [1.0, 0.0], "b": [0.5, 0.5]}, [28, 52]), {"a": 3, "b": 1}).tolist()
    [0.875, 0.125]
    """
    columns = {folded(str(name)): name for name in compositions.columns}
    missing = [name for name in sales if folded(name) not in columns]
    if missing or not sum(sales.values()) > 0:
        raise InputError(
            f"Give sales above 0 for some of {listed(compositions.columns)}; not for {listed(missing) or 'none'}."
        )
    parts = [compositions[columns[folded(name)]] * sold / sum(sales.values()) for name, sold in sales.items()]
    return pd.concat(parts, axis=1).sum(axis=1, min_count=1)


class Profiles:
    """Turns a profile's name, or a mix of names and congeners, into 210 fractions that add up to 1."""

    def __init__(self, scenario: Scenario) -> None:
        shipped = shipped_table("congener_profiles.csv").set_index("congener")
        self.named = {name: _as_mix(shipped[name]) for name in shipped}
        own = (
            {} if scenario.profiles is None else dict(read_compositions(scenario.profiles, scenario.reading()).items())
        )
        for name, block in scenario.aroclors.items():
            own[name] = profile_from_aroclors(read_compositions(block.compositions, scenario.reading()), block.sales)
        for name, fractions in own.items():
            if 1e-6 < abs(fractions.sum() - 1) <= _SLACK:
                warn(f"The profile {name!r} adds up to {fractions.sum():.4f}, and was scaled to 1.")
            self.named[slug(name)] = _as_mix(fractions)
        self.suspect = set(SUSPECT_118) - {slug(name) for name in own}
        self.named["unspeciated"] = np.eye(COUNT + 1)[UNSPECIATED]
        self._names = scenario.source_names
        self.assigned, self.fallback = scenario.source_profiles, scenario.fallback_profile
        for text in (*self.assigned.values(), *filter(None, [self.fallback])):
            self.mix(text)

    def of_sources(self, sources: Iterable[str]) -> dict[str, str]:
        table = shipped_table("sources.csv").dropna(subset="profile")
        usual = dict(zip(table.source.map(folded), table.profile, strict=True))
        defaults = {
            source: usual.get(folded(source)) or usual.get(folded(self._names.stated_code(source)), "unspeciated")
            for source in sorted(sources)
        }
        return defaults | self._names.look_up(self.assigned, defaults, "source_profiles")

    def parts(self, text: str) -> dict[str | int, float]:
        """The profiles and single congeners that a mix is made of."""
        parts: dict[str | int, float] = {}
        try:
            weights = parse_mix(text)
        except InputError as error:
            raise InputError(f"The profile {text!r} cannot be read: {error}") from None
        for name, part in weights.items():
            key = congener_number(name) or slug(name)
            if isinstance(key, str) and key not in self.named:
                raise InputError(
                    f"{name!r} is not a profile.{suggestion(name, self.named)} Choose from {listed(self.named, 20)}."
                )
            parts[key] = parts.get(key, 0) + part
        return parts

    def mix(self, text: str, with_fallback: bool = True) -> Array:
        mix = np.zeros(COUNT + 1)
        for key, part in self.parts(text).items():
            if isinstance(key, int):
                mix[key] += part
            else:
                mix += part * np.nan_to_num(self.named[key])
        if self.fallback and with_fallback:
            rest, mix[UNSPECIATED] = mix[UNSPECIATED], 0
            mix += rest * self.mix(self.fallback, with_fallback=False)
        return mix

    def warn_about(self, texts: Iterable[str], congeners: set[int]) -> None:
        """Say what the asked-for congeners rest on."""
        used = {key for text in texts for key in self.parts(text) if isinstance(key, str)}
        if self.fallback and "unspeciated" in used:
            used |= {key for key in self.parts(self.fallback) if isinstance(key, str)}
        if 118 in congeners and used & self.suspect:
            warn(
                "PCB-118, and so TEQ, may be far too low: in the printed profiles "
                f"({listed(sorted(used & self.suspect))}) its value looks shifted by a row, to PCB-117. They are used "
                "as printed. See docs/species.md."
            )
        gaps = sorted(name for name in used if np.isnan(self.named[name][sorted(congeners)]).any())
        if gaps:
            warn(f"Some of the congeners were not analysed in the profiles {listed(gaps)}, which add nothing to them.")


def _as_mix(fractions: pd.Series) -> Array:
    """A sum near 1 is scaled to 1, so that mass is kept. What a smaller sum lacks is unspeciated."""
    mix = fractions.reindex(range(COUNT + 1)).to_numpy(dtype=float).copy()
    whole = np.nansum(mix)
    is_whole = abs(whole - 1) <= _SLACK
    mix[UNSPECIATED] = 0 if is_whole else 1 - whole
    return mix / whole if is_whole else mix
