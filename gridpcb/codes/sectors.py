"""Source names: NFR codes, GNFR sectors and memo items."""

import re
from collections.abc import Iterable, Mapping
from functools import cache, lru_cache
from itertools import accumulate, chain
from typing import TypeVar

from gridpcb.codes import sum_labels
from gridpcb.codes.nomenclatures import SNAP, named_category, without_title
from gridpcb.codes.text import code_key, folded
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
OTHER = "M_Other"
LANDFILL = "landfill"
LANDFILL_CODE = "5A"
EQUIPMENT_CODE = "2K"  # PCB in equipment and mercury in products, of which no facility is part
POWER_CODE = "1A1a"
_EVAPORATING = (EQUIPMENT_CODE, LANDFILL_CODE)
NATIONAL_TOTAL = sum_labels.NATIONAL_TOTAL
_SECTOR_LETTER = re.compile(r"gnfr(?P<letter>[a-m])")
_LEVELS = re.compile(r"(\d+)([A-Z])(\d*)([a-z]?)")  # 1, A, 2 and g
_ENDS_IN_NUMERAL = re.compile(r"\d[a-z][iv]+$")
_MOST_NAMES = 65_536  # that are remembered
_ALL = "all"

Value = TypeVar("Value")


@cache
def _nfr_sectors() -> dict[str, str]:
    table = shipped_table("nfr_sectors.csv")
    sectors: dict[str, str] = {}
    for sector, codes in zip(table.gnfr, table.nfr, strict=True):
        sectors |= dict.fromkeys(codes.split(), sector)
    return sectors


@cache
def _official() -> dict[str, str]:
    names = {code_key(name): name for name in (*_nfr_sectors(), *GNFR, *MEMO_SECTORS)}
    names[code_key("C_OtherStatComb")] = "C_OtherStationaryComb"
    return names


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
    key = folded(text)
    sector = _SECTOR_LETTER.fullmatch(key)
    if sector:
        return GNFR[ord(sector["letter"]) - ord("a")]
    if key in ("landfill", "landfills"):
        return LANDFILL
    if sum_labels.is_beside_total(text):
        return text
    return sum_labels.total_kind(text) or _official_spelling(text) or _official_spelling(without_title(text)) or text


def _official_spelling(text: str) -> str | None:
    category = named_category(text)
    if category and not category.has_parts:
        return category.name
    return _official().get(code_key(text))


def source_key(source: str) -> str:
    """Equal for two names of one source."""
    if source == LANDFILL_CODE:
        return LANDFILL
    return source.replace(f"{SNAP} ", "S").casefold()


def is_memo(source: str) -> bool:
    """Reported beside the national total, and no part of it."""
    return official_sector(source) in MEMO_SECTORS or sum_labels.is_beside_total(source)


@lru_cache(maxsize=_MOST_NAMES)
def official_sector(source: str) -> str | None:
    """The GNFR sector of an NFR code, of a sector's own name, or of a category of another nomenclature."""
    if source in GNFR or source in MEMO_SECTORS:
        return source
    category = named_category(source)
    if category:
        return category.sector
    return _nfr_sectors().get(source)


def is_nfr_code(source: str) -> bool:
    """One of today's, and not a group of them."""
    return source in _nfr_sectors()


@lru_cache(maxsize=_MOST_NAMES)
def nfr_code(source: str) -> str:
    """The NFR code, group or GNFR sector of a source that gridpcb knows by name; any other is returned as it is.

    >>> [nfr_code(source) for source in ("capacitors", "SNAP 9", "1.A.4", "kiln")]
    ['2K', 'J_Waste', '1A4', 'kiln']
    """
    category = named_category(source)
    if category and len(category.present) == 1 and official_sector(category.present[0]):
        return category.present[0]
    return _named_codes().get(folded(source)) or _group_spelling(source) or source


def _group_spelling(source: str) -> str | None:
    compact = re.sub(r"^NFR|[\s.]", "", without_title(source))
    if looks_like_nfr(compact) and codes_under(compact):
        return compact
    return None


def looks_like_nfr(source: str) -> bool:
    """Also true of older codes, and of those for a whole group, such as 1A4."""
    return re.fullmatch(r"\d{1,2}[A-Z]\d{0,2}[a-z]*(\([iv]+\))?", source) is not None


@cache
def codes_under(source: str) -> frozenset[str]:
    """The NFR codes that a code, a group of codes, a GNFR sector or an older category stands for.

    >>> [sorted(codes_under(source)) for source in ("2B1", "1A1", "A_PublicPower", "kiln")]
    [['2B1'], ['1A1a', '1A1b', '1A1c'], ['1A1a'], []]
    """
    sectors = _nfr_sectors()
    if source in sectors:
        return frozenset([source])
    category = named_category(source)
    if category:
        return frozenset(chain.from_iterable(map(codes_under, category.present)))
    if looks_like_nfr(source):
        return frozenset(code for code in sectors if _is_in_group(code, source))
    return frozenset(code for code, sector in sectors.items() if sector == source)


def _is_in_group(code: str, group: str) -> bool:
    """A Roman numeral is read whole: 1A3di holds 1A3di(ii), but not 1A3dii."""
    if _ENDS_IN_NUMERAL.search(group):
        return code.startswith(f"{group}(")
    return code.startswith(group)


@cache
def _parents(source: str) -> tuple[str, ...]:
    """The groups of NFR codes that hold all of a code, group or sector.

    >>> _parents("1A2gviii"), _parents("2B10a"), _parents("A_PublicPower"), _parents("B_Industry")
    (('1A2g', '1A2', '1A', '1'), ('2B10', '2B', '2'), ('1A1', '1A', '1'), ())
    """
    codes = codes_under(source)
    if not codes:
        return ()
    levels = _LEVELS.match(min(codes))
    assert levels is not None
    groups = list(accumulate(filter(None, levels.groups())))
    holding = [group for group in groups if codes <= codes_of_group(group)]
    return tuple(group for group in reversed(holding) if not is_nfr_code(group))


def codes_of_group(group: str) -> frozenset[str]:
    """As ``codes_under``, but a bare number is a whole chapter: 2 is all of industrial processes."""
    if not group.isdecimal():
        return codes_under(group)
    return frozenset(code for code in _nfr_sectors() if re.match(rf"{group}[A-Z]", code))


class SourceNames:
    """Matches the sources that options name. An NFR code or a GNFR sector takes in all that lies under it."""

    def __init__(self, sectors: Mapping[str, str], renamed: Mapping[str, str] | None = None) -> None:
        """``sectors`` is the user's own table of source to NFR code or GNFR sector.

        ``renamed`` has the run's name for each code of another nomenclature that the totals use.
        """
        self._sectors = sectors
        self._renamed = renamed or {}
        self._chosen = {self.key(source): source_name(target) for source, target in sectors.items()}
        for target in self._chosen.values():
            if official_sector(target) not in GNFR:
                raise InputError(
                    f"sectors: {target!r} is neither an NFR code nor a GNFR sector.{suggestion(target, GNFR)} "
                    f"Use one of {', '.join(GNFR)}."
                )

    def with_renamed(self, renamed: Mapping[str, str]) -> "SourceNames":
        return SourceNames(self._sectors, renamed)

    def translated(self, text: str) -> str:
        """A code that the totals use means what it means there."""
        return self._renamed.get(" ".join(text.split()), text)

    def key(self, text: str) -> str:
        return name_key(self.translated(text))

    def stated_code(self, source: str) -> str:
        return self._chosen.get(source_key(source), "")

    def code(self, source: str) -> str:
        return self.stated_code(source) or nfr_code(source)

    def sector(self, source: str) -> str | None:
        return official_sector(self.code(source))

    def evaporates(self, source: str) -> bool:
        """Equipment, products and landfills: no fire, no stack and no working hours, whatever their sector."""
        codes = {self.code(source), nfr_code(source)}
        return not codes.isdisjoint(_EVAPORATING) or LANDFILL in source.casefold()

    def common_sector(self, source: str) -> str | None:
        """As ``sector``, but also for a group of codes that all lie in one, such as 2C."""
        sectors = {official_sector(code) for code in codes_under(self.code(source))}
        if len(sectors) == 1:
            return self.sector(source) or sectors.pop()
        return self.sector(source)

    def lineage(self, source: str) -> list[str]:
        """The keys of the source, of its NFR code and of its sector."""
        code = self.code(source)
        sector = self.sector(source) or source
        return [source_key(name) for name in (source, code, sector)]

    def ancestry(self, source: str) -> list[str]:
        """The lineage with the parent codes, such as 1A, each placed by how many codes it holds."""
        code = self.code(source)
        wider = sorted([self.sector(source) or source, *_parents(code)], key=lambda name: len(codes_of_group(name)))
        return [source_key(name) for name in (source, code, *wider)]

    def spellings(self, text: str) -> set[str]:
        """The keys under which an ancestry may hold a name: 1.A is also 1A."""
        return {self.key(text), source_key(_group_spelling(self.translated(text)) or self.key(text))}

    def look_up(self, table: Mapping[str, Value], sources: Iterable[str], option: str) -> dict[str, Value]:
        """The entry of a user's table that names each source most closely. The key "all" stands for the rest."""
        names = {self._entry_key(name): name for name in table}
        lineages = {source: [*self.lineage(source), _ALL] for source in sources}
        _warn_of_idle_entries(names, lineages, option)
        entries = {}
        for source, lineage in lineages.items():
            closest_first = [names[key] for key in lineage if key in names]
            if closest_first:
                entries[source] = table[closest_first[0]]
        return entries

    def _entry_key(self, name: str) -> str:
        if name.lower() == _ALL:
            return _ALL
        return self.key(name)


def _warn_of_idle_entries(names: Mapping[str, str], lineages: Mapping[str, list[str]], option: str) -> None:
    used = set(chain.from_iterable(lineages.values()))
    idle = [name for key, name in names.items() if key not in used]
    if idle:
        hint = suggestion(idle[0], lineages)
        warn(f"{option}: this run has no source {listed(map(repr, idle))}.{hint}")


def name_key(text: str) -> str:
    """The key of a source as a user types it."""
    return source_key(source_name(text))
