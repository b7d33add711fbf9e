"""Which totals a source's sites are part of.

A family is the series of one country and pollutant, as rows of ``Timeline.series``.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridpcb.codes.activities import Activities
from gridpcb.codes.sectors import EQUIPMENT_CODE, OTHER, SourceNames, codes_under, source_key
from gridpcb.core.arrays import Integers, Mask
from gridpcb.sites.policy import SitePolicy

_LEAKING = ("capacitor", "transformer", "capacitor leakage")


@dataclass(frozen=True, kw_only=True)
class Pool:
    series: Integers  # all that the sites may draw on
    own: Integers  # those of them that stand for the very source or activity
    lacks_sector: bool = False  # the source has no GNFR sector, and was taken for M_Other
    tiers: tuple[Integers, ...] | None = None  # for an activity: its series, in the order in which they are drawn on

    @property
    def followed(self) -> Integers:
        """The series with which the sites rise and fall."""
        if len(self.own):
            return self.own
        return self.series


def pool_of(source: str, activity: str, family: pd.DataFrame, policy: SitePolicy) -> Pool:
    """``activity`` is that of E-PRTR, if the sites have one."""
    names = policy.names
    is_own = _is_own(source, family, names)
    is_inventory = family.is_inventory.to_numpy(bool)
    is_in_inventory = is_inventory.any() and not (is_own & ~is_inventory).any()
    if policy.activities is not None:
        pool = _activity_pool(source, activity, family, names, policy.activities)
        if pool is not None and (is_in_inventory or (activity and len(pool.series))):
            return pool
    is_member = is_own | (family.source == "") | (source == "")
    if not is_in_inventory:
        return Pool(series=_numbers(family, is_member), own=_numbers(family, is_own))
    sector = names.sector(source)
    sectors = family.source.map(lambda name: names.sector(name) or OTHER)
    is_of_sector = family.is_inventory & (sectors == (sector or OTHER))
    if policy.activities is not None and names.code(source) != EQUIPMENT_CODE:
        is_of_sector &= family.source.map(names.code) != EQUIPMENT_CODE
    lacks_sector = bool(source) and sector is None and not is_own.any()
    series = _numbers(family, is_member | is_of_sector)
    return Pool(series=series, own=_numbers(family, is_own), lacks_sector=lacks_sector)


def _activity_pool(
    source: str, activity_code: str, family: pd.DataFrame, names: SourceNames, activities: Activities
) -> Pool | None:
    """For a facility, or for a site whose NFR code is that of an activity. Its own code then comes first."""
    if activity_code:
        activity = activities.of(activity_code)
        own_codes = activity.codes
    else:
        own_codes = (names.code(source),)
        filed = activities.filed_under(own_codes[0])
        if filed is None:
            return None
        activity = filed
    tiers = _tiers([*own_codes, *activity.codes, *activity.also], family, names)
    own = _joined(_tiers(own_codes, family, names))
    return Pool(series=_joined(tiers), own=own, tiers=tiers)


def _tiers(codes: Sequence[str], family: pd.DataFrame, names: SourceNames) -> tuple[Integers, ...]:
    """For each code, the series that hold it: its own, that of its group or sector, or a total with no source."""
    held = {}
    for number, source in zip(family.index, family.source, strict=True):
        held[number] = codes_under(names.code(source))
        if source == "":
            held[number] = frozenset(codes)
    tiers = []
    for code in codes:
        tier = [number for number, own in held.items() if code in own]
        if tier:
            tiers.append(np.array(tier))
            held = {number: own for number, own in held.items() if number not in tier}
    return tuple(tiers)


def _joined(tiers: tuple[Integers, ...]) -> Integers:
    return np.concatenate([np.zeros(0, int), *tiers])


def _is_own(source: str, family: pd.DataFrame, names: SourceNames) -> Mask:
    """The series of the same name; else that of the source's NFR code, those under it, or the lumped leaks."""
    sources = family.source.to_numpy(dtype=object)
    keys = np.array([source_key(name) for name in sources], dtype=object)
    codes = np.array([names.code(name) for name in sources], dtype=object)
    is_leaking = source_key(source).removesuffix("s") in _LEAKING
    has_same_name = keys == source_key(source)
    is_its_code = sources == names.code(source)
    lies_under_it = codes == source
    for is_match in (has_same_name, is_its_code, lies_under_it):
        if is_match.any():
            return is_match
    return (keys == "leaks") & is_leaking


def _numbers(family: pd.DataFrame, is_chosen: pd.Series | Mask) -> Integers:
    return family.index.to_numpy()[np.asarray(is_chosen, dtype=bool)]
