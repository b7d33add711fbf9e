"""Assign vertical profiles, which give the part of each source's mass that is released at each height."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gridpcb.codes.pollutants import is_pcb
from gridpcb.codes.sectors import EQUIPMENT_CODE, SourceNames, codes_under
from gridpcb.core.arrays import Floats, Integers
from gridpcb.core.errors import listed, suggestion, warn
from gridpcb.readers.profiles import Band, Profile, VerticalProfiles, built_in_heights

# --- Profiles remapped to levels


GROUND: Profile = (Band(bottom=0, top=0, fraction=1),)


@dataclass(frozen=True, kw_only=True, eq=False)
class Heights:
    """The heights of a run hold each component's vertical profile, and remap it to levels so that all mass is kept."""

    edges: Floats  # of the levels, in m above the ground, from 0
    profiles: list[Profile]
    profile_of_component: Integers
    description: str
    are_users_levels: bool = False  # else they are those of the profiles

    def __len__(self) -> int:
        return len(self.edges) - 1

    def remapped(self, edges: Sequence[float] | Floats) -> "Heights":
        """Return the same profiles on other levels, whose edges are in m above the ground, from 0."""
        return replace(self, edges=np.array(edges, float))

    def without_empty_top(self) -> "Heights":
        """Return the same profiles on only the levels up to the highest in which any component is released."""
        used = [level for level in range(len(self)) if self.of_components(level).any()]
        count = max(used, default=0) + 1
        return self.remapped(self.edges[: count + 1])

    def of_components(self, level: int) -> Floats:
        """Return the fraction of each component that is released in a level, shaped (components,).

        The top level also takes all that lies above it.
        """
        return self._fractions[self.profile_of_component, level]

    @property
    def above_top(self) -> Floats:
        """Return the fraction of each component that is released above the top level, shaped (components,)."""
        limits = np.array([0, np.nextafter(self.edges[-1], np.inf), np.inf])
        parts = np.array([parts_between(profile, limits)[1] for profile in self.profiles])
        return parts[self.profile_of_component]

    @cached_property
    def _fractions(self) -> Floats:
        """Return the fraction of each profile in each level, shaped (profiles, levels)."""
        limits = np.append(self.edges[:-1], np.inf)
        return np.array([parts_between(profile, limits) for profile in self.profiles])


def parts_between(profile: Profile, limits: Floats) -> Floats:
    """Return the fraction of a profile in each level between ascending limits in m. A level owns its lower edge.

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


# --- The profile of each component


# In m. Annex VI's highest class has no upper end, so it stands at its lower one.
_CLASS_BOTTOMS = {1: 0, 2: 45, 3: 100, 4: 150, 5: 200}
_CLASS_TOPS = {1: 45, 2: 100, 3: 150, 4: 200, 5: 200}
_ALL = "all"


@dataclass(frozen=True, kw_only=True)
class HeightRequest:
    """A height request holds the vertical profiles, levels and plume rise that a run asks for."""

    profiles: VerticalProfiles
    levels: list[float]  # their tops; empty for those of the profiles
    plume_rise: float  # m


def stack_ranges(sites: pd.DataFrame) -> tuple[Floats, Floats]:
    """Return the least and the greatest height of each site's stack, in m; NaN where it is not known."""
    if sites.height_class.isna().all():
        return sites.stack_height.to_numpy(float), sites.stack_height.to_numpy(float)
    least = sites.stack_height.fillna(sites.height_class.map(_CLASS_BOTTOMS))
    greatest = sites.stack_height.fillna(sites.height_class.map(_CLASS_TOPS))
    return least.to_numpy(float), greatest.to_numpy(float)


def assign_vertical_profiles(
    components: pd.DataFrame, annual_totals: pd.DataFrame, request: HeightRequest, names: SourceNames
) -> Heights:
    """Return the levels of a run with the vertical profile of each component.

    A component takes its sites' own stack plus the plume rise, the ground if it evaporates, or else the profile of its
    source.
    """
    has_stack = components.stack_bottom.notna().to_numpy()
    process_of_component, processes = pd.factorize(components.process[~has_stack])
    by_process = _profiles_of(list(processes), request.profiles, names)
    ranges = components.loc[has_stack, ["stack_bottom", "stack_top"]].to_numpy() + request.plume_rise
    stacks, stack_of_component = np.unique(ranges, axis=0, return_inverse=True)

    profile_of_component = np.zeros(len(components), int)
    profile_of_component[~has_stack] = process_of_component
    profile_of_component[has_stack] = len(processes) + stack_of_component.ravel()
    of_stacks = [(Band(bottom=bottom, top=top, fraction=1),) for bottom, top in stacks.tolist()]
    edges = request.profiles.edges
    if request.levels:
        edges = [0, *request.levels]
    heights = Heights(
        edges=np.array(edges, float),
        profiles=[*by_process, *of_stacks, GROUND],
        profile_of_component=profile_of_component,
        description=_described(request),
        are_users_levels=bool(request.levels),
    )
    _warn_of_top(heights, components)
    _warn_of_lifted_equipment(components[~has_stack], annual_totals, names)
    return heights


def _described(request: HeightRequest) -> str:
    return (
        f"By source from {request.profiles.label}. Equipment, products and landfills are at the ground. A site with a "
        f"stack height or class of its own is {request.plume_rise:g} m above that. Both are our assumptions."
    )


def _profiles_of(sources: list[str], table: VerticalProfiles, names: SourceNames) -> list[Profile]:
    """Return the vertical profile of each source. One that the table lacks is released at the ground."""
    rows = {key: name for name in table.by_source for key in names.spellings(name)}
    profiles = []
    lacking = []
    used = set()
    for source in sources:
        keys = [key for key in _keys_of(source, names) if key in rows]
        if keys:
            used.add(rows[keys[0]])
            profiles.append(table.by_source[rows[keys[0]]])
            continue
        profiles.append(GROUND)
        if not names.evaporates(source):
            lacking.append(source or "the whole total")
    if lacking:
        warn(
            f"There is no height for {listed(lacking)} in {table.label}, so they are released at the ground. Give "
            "their sectors in [sectors], or a table of your own with --heights."
        )
    if not table.is_built_in:
        _warn_of_unknown_rows([name for name in table.by_source if name not in used], sources, names)
    return profiles


def _keys_of(source: str, names: SourceNames) -> list[str]:
    """Return the keys of the rows that may give a source its profile, the closest first.

    What evaporates is lifted only by a row that names it.
    """
    if names.evaporates(source):
        own = [names.key(source)]
        if len(codes_under(names.code(source))) == 1:
            own.append(names.key(names.code(source)))
        return own
    return [*names.ancestry(source), names.key(names.common_sector(source) or _ALL), _ALL]


def _warn_of_unknown_rows(idle: list[str], sources: list[str], names: SourceNames) -> None:
    """Warn of unused rows of the table that name no code. A table may well hold codes that a run does not."""
    unknown = [name for name in idle if name.lower() != _ALL and not codes_under(names.code(name))]
    if unknown:
        warn(f"heights: this run has no source {listed(map(repr, unknown))}.{suggestion(unknown[0], sources)}")


def _warn_of_top(heights: Heights, components: pd.DataFrame) -> None:
    kg = components.kg.to_numpy() @ heights.above_top
    if kg > 0:
        warn(
            f"{100 * kg / components.kg.sum():.3g}% of the mass is released above the top level, "
            f"{heights.edges[-1]:g} m, "
            "and is put into that level. Give higher --levels."
        )


def _warn_of_lifted_equipment(components: pd.DataFrame, annual_totals: pd.DataFrame, names: SourceNames) -> None:
    wide = [name for name in components.process.unique() if _holds_equipment(name, names)]
    rows = annual_totals.iloc[components.row[components.process.isin(wide)].unique()]
    countries = rows.country[rows.pollutant.map(is_pcb).astype(bool)]
    if len(countries):
        warn(
            f"The PCB of {listed(wide)} may hold leaks from equipment, which belong at the ground, and takes the "
            f"heights of industry in {listed(countries)}. Give 2K a total of its own."
        )


def _holds_equipment(source: str, names: SourceNames) -> bool:
    return EQUIPMENT_CODE in codes_under(names.code(source)) and not names.evaporates(source)


def part_from_stacks(components: pd.DataFrame, names: SourceNames) -> float:
    """Return the fraction of all mass that belongs above the ground.

    That is the mass of sites with a stack, and of the sectors that TNO's profiles lift.
    """
    table = built_in_heights("tno").by_source
    lifted_sectors = [sector for sector, profile in table.items() if len(profile) > 1]
    sources = [name for name in components.process.unique() if not names.evaporates(name)]
    lifted = [name for name in sources if names.common_sector(name) in lifted_sectors]
    is_lifted = components.process.isin(lifted) | components.has_stack
    if not components.kg.any():
        return 0
    return float(components.kg[is_lifted].sum() / components.kg.sum())
