"""Source names: NFR codes, GNFR sectors, memo items, and the activities of E-PRTR."""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from typing import TypeVar

from gridpcb.codes.text import folded
from gridpcb.core.errors import InputError, listed, suggestion, warn
from gridpcb.core.resources import shipped_table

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
_TOTAL_LABEL = re.compile(
    r"(snap)?national(total.*)?|(grand|country)?totals?(emissions?|(of)?all.*)?|sum|all(sources|sectors)"
)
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
    # A code may be followed by its title.
    titled = re.fullmatch(r"(\S+?):? (?:- )?[^\W\d]{3}.*", text)
    return _official().get(_code_key(text)) or _official().get(_code_key(titled[1] if titled else ""), text)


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


def looks_like_nfr(source: str) -> bool:
    """Also true of older codes, and of those for a whole group, such as 1A4."""
    return re.fullmatch(r"\d{1,2}[A-Z]\d{0,2}[a-z]*(\([iv]+\))?", source) is not None


class SourceNames:
    """Matches the sources that options name. An NFR code or a GNFR sector takes in all that lies under it."""

    def __init__(self, sectors: Mapping[str, str]) -> None:
        """``sectors`` is the user's own table of source to NFR code or GNFR sector."""
        self._chosen = {name_key(source): source_name(target) for source, target in sectors.items()}
        for target in self._chosen.values():
            if official_sector(target) not in GNFR:
                raise InputError(
                    f"sectors: {target!r} is neither an NFR code nor a GNFR sector.{suggestion(target, GNFR)} "
                    f"Use one of {', '.join(GNFR)}."
                )

    def stated_code(self, source: str) -> str:
        return self._chosen.get(source_key(source), "")

    def code(self, source: str) -> str:
        return self.stated_code(source) or nfr_code(source)

    def sector(self, source: str) -> str | None:
        return official_sector(self.code(source))

    def lineage(self, source: str) -> list[str]:
        """The keys of the source, of its NFR code and of its sector."""
        return [source_key(name or source) for name in (source, self.code(source), self.sector(source))]

    def look_up(self, table: Mapping[str, Value], sources: Iterable[str], option: str) -> dict[str, Value]:
        """The entry of a user's table that names each source most closely. The key "all" stands for the rest."""
        keyed = {"all" if name.lower() == "all" else name_key(name): name for name in table}
        lineages = {source: [*self.lineage(source), "all"] for source in sources}
        idle = [name for key, name in keyed.items() if not any(key in lineage for lineage in lineages.values())]
        if idle:
            warn(f"{option}: this run has no source {listed(map(repr, idle))}.{suggestion(idle[0], lineages)}")
        closest = {source: [keyed[key] for key in lineage if key in keyed] for source, lineage in lineages.items()}
        return {source: table[names[0]] for source, names in closest.items() if names}


def name_key(text: str) -> str:
    """The key of a source as a user types it."""
    return source_key(source_name(text))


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
