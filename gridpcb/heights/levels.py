"""Profiles of release, remapped to layers so that all their mass is kept."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridpcb.core.arrays import Floats, Integers
from gridpcb.readers.profiles import Band, Profile

GROUND: Profile = (Band(bottom=0, top=0, fraction=1),)


@dataclass(frozen=True, kw_only=True, eq=False)
class Heights:
    edges: Floats  # of the levels, in m above the ground, from 0
    profiles: list[Profile]
    profile_of_term: Integers
    description: str
    are_users_levels: bool = False  # else they are those of the profiles

    def __len__(self) -> int:
        return len(self.edges) - 1

    def remapped(self, edges: Sequence[float] | Floats) -> "Heights":
        return replace(self, edges=np.array(edges, float))

    def without_empty_top(self) -> "Heights":
        """Up to the highest level in which any term is released."""
        used = [level for level in range(len(self)) if self.of_terms(level).any()]
        count = max(used, default=0) + 1
        return self.remapped(self.edges[: count + 1])

    def of_terms(self, level: int) -> Floats:
        """The part of each term that is released in a level. The top one also takes all that lies above it."""
        return self._fractions[self.profile_of_term, level]

    @property
    def above_top(self) -> Floats:
        """By term."""
        limits = np.array([0, np.nextafter(self.edges[-1], np.inf), np.inf])
        parts = np.array([parts_between(profile, limits)[1] for profile in self.profiles])
        return parts[self.profile_of_term]

    @cached_property
    def _fractions(self) -> Floats:
        limits = np.append(self.edges[:-1], np.inf)
        return np.array([parts_between(profile, limits) for profile in self.profiles])


def parts_between(profile: Profile, limits: Floats) -> Floats:
    """A level owns its lower edge.

    >>> profile = (Band(0, 100, 0.75), Band(50, 50, 0.25))
    >>> parts_between(profile, np.array([0, 50, 200])).tolist()
    [0.375, 0.625]
    """
    parts = np.zeros(len(limits) - 1)
    for band in profile:
        if band.top == band.bottom:
            parts[np.searchsorted(limits, band.bottom, side="right") - 1] += band.fraction
        else:
            depths = np.diff(np.clip(limits, band.bottom, band.top))
            parts += band.fraction * depths / (band.top - band.bottom)
    return parts
