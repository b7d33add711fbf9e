"""A measure as a run uses it: how much it cuts in each year, and what it names."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely

from gridpcb.core.arrays import Floats, Integers
from gridpcb.core.errors import listed
from gridpcb.readers.shapes import read_area
from gridpcb.readers.tables.headers import Selection
from gridpcb.scenario import Measure
from gridpcb.totals.rules import Scope


@dataclass(frozen=True, kw_only=True)
class Cut:
    label: str
    block: Measure
    scope: Scope
    area: shapely.Geometry | None  # in lon-lat

    @property
    def is_local(self) -> bool:
        """Whether it takes only some places of the totals that it names."""
        return self.area is not None or bool(self.block.site)

    def part_cut(self, years: Integers) -> Floats:
        """A cut that grows takes its first step in ``start``, and its last in ``full``."""
        start = self.block.start
        if start is None:
            return np.full(len(years), self.block.cut)
        steps = (self.block.full or start) - start + 1
        steps_taken = np.clip(years - start + 1, 0, steps)
        return self.block.cut * (steps_taken / steps)


def read_cut(block: Measure, selection: Selection) -> Cut:
    area = None
    if block.within is not None:
        area = read_area(block.within)
    scope = Scope.of(block.country, block.pollutant, block.source, selection.regions, selection.source_names)
    return Cut(label=block.name or _described(block), block=block, scope=scope, area=area)


def with_distinct_labels(cuts: Sequence[Cut]) -> list[Cut]:
    """Measures that read alike get their numbers."""
    labels = [cut.label for cut in cuts]
    distinct = []
    for number, cut in enumerate(cuts, start=1):
        if labels.count(cut.label) > 1:
            cut = replace(cut, label=f"{cut.label} ({number})")
        distinct.append(cut)
    return distinct


def _described(block: Measure) -> str:
    """
    >>> _described(Measure(cut="50%", start=2025, full=2030, source="2K", country="AT,CH"))
    '50% cut of 2K in AT, CH from 2025, in full from 2030'
    """
    text = f"{100 * block.cut:.6g}% cut"
    if block.cut < 0:
        text = f"{-100 * block.cut:.6g}% growth"
    narrowing = {
        "of": listed([*block.pollutant, *block.source]),
        "at": listed(block.site),
        "in": listed(block.country),
        "within": _name_of_area(block),
        "from": block.start,
    }
    for word, names in narrowing.items():
        if names:
            text += f" {word} {names}"
    if block.full != block.start and block.full:
        text += f", in full from {block.full}"
    return text


def _name_of_area(block: Measure) -> str:
    if block.within is None:
        return ""
    if isinstance(block.within, tuple):
        return ",".join(f"{edge:g}" for edge in block.within)
    if isinstance(block.within, str | os.PathLike):
        return Path(block.within).name
    return "the given shapes"
