"""Which totals a source's sites are part of.

A family is the series of one country and pollutant, as rows of ``Timeline.series``.
"""

from dataclasses import dataclass

import pandas as pd

from gridpcb.codes.sectors import OTHER, SourceNames, source_key
from gridpcb.core.arrays import Integers

_LEAKING = ("capacitor", "transformer", "capacitor leakage")


@dataclass(frozen=True, kw_only=True)
class Pool:
    series: Integers  # all that the sites may draw on
    own: Integers  # those of them that stand for the very source, and are drawn on first
    lacks_sector: bool  # the source has no GNFR sector, and was taken for M_Other


def pool_of(source: str, family: pd.DataFrame, names: SourceNames) -> Pool:
    is_own = _is_own(source, family, names)
    is_member = is_own | (family.source == "") | (source == "")
    lacks_sector = False
    is_listed_apart = (is_own & ~family.is_inventory).any()
    if family.is_inventory.any() and not is_listed_apart:
        sector = names.sector(source)
        sectors = family.source.map(lambda name: names.sector(name) or OTHER)
        is_member |= family.is_inventory & (sectors == (sector or OTHER))
        lacks_sector = bool(source) and sector is None and not is_own.any()
    return Pool(series=_numbers(family, is_member), own=_numbers(family, is_own), lacks_sector=lacks_sector)


def _is_own(source: str, family: pd.DataFrame, names: SourceNames) -> pd.Series:
    """The series of the same name; else that of the source's NFR code, those under it, or the lumped leaks."""
    keys = family.source.map(source_key)
    is_leaking = source_key(source).removesuffix("s") in _LEAKING
    has_same_name = keys == source_key(source)
    is_its_code = family.source == names.code(source)
    lies_under_it = family.source.map(names.code) == source
    for is_match in (has_same_name, is_its_code, lies_under_it):
        if is_match.any():
            return is_match
    return (keys == "leaks") & is_leaking


def _numbers(family: pd.DataFrame, is_chosen: pd.Series) -> Integers:
    return family.index[is_chosen.to_numpy(bool)].to_numpy()
