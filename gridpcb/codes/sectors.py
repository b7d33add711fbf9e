"""Source names: NFR codes, GNFR sectors, memo items, and the activities of E-PRTR."""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from typing import TypeVar

from gridpcb.codes.text import folded
from gridpcb.errors import InputError, listed, suggestion, warn
from gridpcb.resources import shipped_table

# In the order of their numbers in the EMEP model.
GNFR = (
    "A_PublicPower",
    "B_Industry",
    "C_OtherStationaryComb",
    "D_Fugitive",
    "E_Solvents",
    "F_RoadTransport",
    "G_Shipping",
    "H_Aviation",
    "I_Offroad",
    "J_Waste",
    "K_AgriLivestock",
    "L_AgriOther",
    "M_Other",
)
MEMO_SECTORS = ("N_Natural", "O_AviCruise", "P_IntShipping", "z_Memo")
Value = TypeVar("Value")
OTHER = "M_Other"
LANDFILL = "landfill"
NATIONAL_TOTAL = "NATIONAL TOTAL"
_TOTAL_LABEL = re.compile(r"(snap)?national(total.*)?|(grand|country)?totals?|sum|all(sources|sectors)")
_NOT_EMISSIONS = re.compile(r"adjustments.*|compliancetotal.*|nationaltotalforcompliance.*|1a3b[iv]*fu|memoitems?.*")


@cache
def _nfr_sectors() -> dict[str, str]:
    table = shipped_table("nfr_sectors.csv")
    return {code: sector for sector, codes in zip(table.gnfr, table.nfr, strict=True) for code in codes.split()}


def _code_key(text: str) -> str:
    """Brackets are kept: 1A3di(i) is a memo item, and 1A3dii is not."""
    return re.sub(r"^(n14|nfr|gnfr)", "", re.sub(r"[\s._-]", "", text.casefold()))


@cache
def _official() -> dict[str, str]:
    names = {_code_key(name): name for name in (*_nfr_sectors(), *GNFR, *MEMO_SECTORS)}
    return names | {_code_key("C_OtherStatComb"): "C_OtherStationaryComb"}


@cache
def _named_codes() -> dict[str, str]:
    table = shipped_table("sources.csv").dropna(subset="nfr")
    return dict(zip(table.source.map(folded), table.nfr, strict=True))


def source_name(text: str) -> str:
    """The official spelling of a code or sector; any other name is kept.

    >>> [source_name(text) for text in ("1.A.1.a", "N14 b_industry", "GNFR_J", "Landfills", "Total", "Caulk")]
    ['1A1a', 'B_Industry', 'J_Waste', 'landfill', 'NATIONAL TOTAL', 'Caulk']
    """
    text = " ".join(text.split())
    letter = re.fullmatch(r"gnfr([a-m])", folded(text))
    if letter:
        return GNFR[ord(letter[1]) - ord("a")]
    if folded(text) in (LANDFILL, LANDFILL + "s"):
        return LANDFILL
    if _TOTAL_LABEL.fullmatch(folded(text)) and not is_memo(text):
        return NATIONAL_TOTAL
    return _official().get(_code_key(text), text)


def source_key(source: str) -> str:
    """Equal for two names of one source."""
    return LANDFILL if source == "5A" else source.casefold()


def is_memo(source: str) -> bool:
    """Reported beside the national total, and no part of it."""
    return official_sector(source) in MEMO_SECTORS or _NOT_EMISSIONS.fullmatch(folded(source)) is not None


def official_sector(source: str) -> str | None:
    """The GNFR sector of an NFR code or of a sector's own name."""
    return source if source in GNFR or source in MEMO_SECTORS else _nfr_sectors().get(source)


def nfr_code(source: str) -> str:
    """The NFR code of a source that gridpcb knows by name; any other is returned as it is."""
    return _named_codes().get(folded(source), source)


def sector_of(source: str, chosen: Mapping[str, str]) -> str | None:
    """The GNFR sector of any source. ``chosen`` is the user's own table, from ``checked_sectors``."""
    return chosen.get(source_key(source)) or official_sector(nfr_code(source))


class SourceSet:
    """Sources as a user names them in an option. An NFR code or a GNFR sector takes in all that lies under it."""

    def __init__(self, names: Iterable[str]) -> None:
        self.keys = {source_key(source_name(name)) for name in names}

    def __bool__(self) -> bool:
        return bool(self.keys)

    def closeness(self, source: str) -> int:
        """3 for the source's own name, 2 for its NFR code, 1 for its sector, and 0 if it is not named."""
        return next((3 - k for k, key in enumerate(_lineage(source)) if key in self.keys), 0)


def _lineage(source: str) -> list[str]:
    return [source_key(name or source) for name in (source, nfr_code(source), official_sector(nfr_code(source)))]


def by_source(table: Mapping[str, Value], sources: Iterable[str], option: str) -> dict[str, Value]:
    """The entry of a user's table that names each source most closely. The key "all" stands for the rest."""
    keyed = {"all" if name.lower() == "all" else source_key(source_name(name)): name for name in table}
    lineages = {source: [*_lineage(source), "all"] for source in sources}
    idle = [name for key, name in keyed.items() if not any(key in lineage for lineage in lineages.values())]
    if idle:
        warn(f"{option}: this run has no source {listed(map(repr, idle))}.{suggestion(idle[0], lineages)}")
    closest = {
        source: next((keyed[key] for key in lineage if key in keyed), None) for source, lineage in lineages.items()
    }
    return {source: table[name] for source, name in closest.items() if name is not None}


def checked_sectors(table: Mapping[str, str]) -> dict[str, str]:
    chosen = {}
    for source, target in table.items():
        sector = official_sector(source_name(target))
        if sector is None or sector not in GNFR:
            raise InputError(
                f"sectors: {target!r} is neither an NFR code nor a GNFR sector.{suggestion(target, GNFR)} "
                f"Use one of {', '.join(GNFR)}."
            )
        chosen[source_key(source_name(source))] = sector
    return chosen


@cache
def _activities() -> dict[str, str]:
    table = shipped_table("eprtr_activities.csv")
    return dict(zip(table.activity, table.source, strict=True))


def eprtr_source(activity: str) -> str:
    """
    >>> eprtr_source("5(d)"), eprtr_source("3(c)(i)"), eprtr_source("1.(c)")
    ('landfill', 'B_Industry', 'A_PublicPower')
    """
    parts = re.match(r"([1-9])\.?\s*\(?([a-z])\b", activity.strip().lower())
    if not parts:
        raise InputError(f"{activity!r} is not an E-PRTR activity. Write its Annex I code, such as 5(d).")
    return _activities().get(f"{parts[1]}({parts[2]})") or _activities()[parts[1]]
