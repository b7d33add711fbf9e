"""Recognise source categories: NFR codes, GNFR sectors, memo items, and the codes of other nomenclatures.

The labels of rows that are not sources are recognised here too: totals of several kinds, and what is reported beside a
total.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import accumulate, chain
from typing import TypeVar

from gridpcb.codes.text import code_key, folded
from gridpcb.core.errors import InputError, listed, suggestion, warn
from gridpcb.core.files import shipped_table

_MOST_NAMES = 65_536  # that are remembered

# --- Labels of totals


NATIONAL_TOTAL = "NATIONAL TOTAL"
GRID_TOTAL = "GRID TOTAL"  # of the part of a country within the EMEP domain
UNALLOCATED = "unallocated"  # the source for what the sectors lack of their total
# These draw the line round a country's emissions elsewhere, so they can only check its sectors.
OTHER_TOTALS = ("FU TOTAL", "UNFCCC TOTAL")

_KINDS = {  # the first that matches a folded label
    GRID_TOTAL: re.compile(r"(emep)?gridtotal|(national)?total(for)?(the)?(emep)?grid(domain)?"),
    "FU TOTAL": re.compile(r"(fu|fuelused)total|(national)?total(basedon)?(fu|fuelused)"),
    "UNFCCC TOTAL": re.compile(r"unfccc(national)?total|(national)?total(asreported(under|to))?(the)?unfccc"),
    NATIONAL_TOTAL: re.compile(
        r"(snap)?national(total.*)?|(grand|country|overall)?totals?(emissions?|national|(of)?all.*)?"
        r"|sum(total|ofall.*|ofsectors|ofsources)?|all(sources|sectors)(total)?"
        r"|summe|gesamt(summe)?|insgesamt|totaal|totale|totalt"
    ),
}
_NOT_EMISSIONS = re.compile(
    r"adjustments.*|compliancetotal.*|(nt|nationaltotal)(for)?compliance.*|1a3(b[iv]*fu|.*fuelused)|memoitems?.*"
)
_EDITION = re.compile(r"^n(09|14)")  # WebDab puts that of the NFR before each label
_MEMO_WORD = re.compile(r"^memo\b|\(memo( item)?\)", re.IGNORECASE)
_SUM_WORD = re.compile(r"(?<![a-z])((sub)?totals?|sum|(zwischen)?summe|gesamt)(?![a-z])", re.IGNORECASE)


@lru_cache(maxsize=_MOST_NAMES)
def total_kind(label: str) -> str | None:
    """Return the kind of total that a row's label names: NATIONAL_TOTAL, GRID_TOTAL, one of OTHER_TOTALS, or None.

    >>> [total_kind(label) for label in ("Grand total", "National total (fuel used)", "Total refinery")]
    ['NATIONAL TOTAL', 'FU TOTAL', None]
    """
    if is_beside_total(label):
        return None
    for kind, pattern in _KINDS.items():
        if pattern.fullmatch(_label_key(label)):
            return kind
    return None


def is_beside_total(label: str) -> bool:
    """Return whether a label names a row that is reported beside the national total.

    Such rows are adjustments, totals for compliance, transport by fuel used, and what calls itself a memo item.
    """
    return bool(_NOT_EMISSIONS.fullmatch(_label_key(label)) or _MEMO_WORD.search(label))


def _label_key(label: str) -> str:
    return _EDITION.sub("", folded(label))


def may_be_sum(label: str) -> bool:
    """Return whether a label has a word for a sum in it.

    That is true of "Subtotal" and "Industry, total", but also of a works that belongs to Total.
    """
    return _SUM_WORD.search(label) is not None


# --- Other nomenclatures


NFR09 = "NFR09"
SNAP = "SNAP"
IPCC2006 = "IPCC2006"
IPCC1996 = "IPCC1996"
# The IPCC's international bunkers and multilateral operations: memo items of a country, but all that a sea emits.
BUNKERS = (
    *(f"{IPCC2006} {code}" for code in ("1A3ai", "1A3di", "1A5c")),
    *(f"{IPCC1996} {code}" for code in ("1A3ai", "1A3di", "1C", "1C1", "1C2")),
)
_UNLABELLED = ("GNFR09", "Eurostat")
_SNAP_NUMBER = re.compile(r"(snap|s|sector|sec)?0?(?P<number>\d{1,2})")
_TITLE = re.compile(r":? (- )?(?!(iii|vii|viii)\b)[^\W\d]{3}.*", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Category:
    """A category is a code of another nomenclature than today's NFR, with what it stands for in today's."""

    nomenclature: str
    code: str
    present: tuple[str, ...]  # today's NFR codes, groups of codes or GNFR sectors
    sector: str  # the GNFR sector that holds most of it

    @property
    def name(self) -> str:
        """Return the category's name as a source, such as "NFR09 6B" or "SNAP 1".

        A code such as 6A means one thing in NFR09 and another today, so a source that is no single NFR code of today
        has its nomenclature in its name. The names of GNFR09 and Eurostat need no such label.
        """
        if self.nomenclature in _UNLABELLED:
            return self.code
        return f"{self.nomenclature} {self.code}"

    @property
    def has_parts(self) -> bool:
        """Return whether longer codes, which are not listed, lie within the category, as they do in IPCC's."""
        return self.nomenclature in (IPCC2006, IPCC1996)


@cache
def _categories() -> dict[tuple[str, str], Category]:
    categories = {}
    for row in shipped_table("other_sectors.csv").itertuples():
        present = tuple(row.present.split())
        category = Category(nomenclature=row.nomenclature, code=row.code, present=present, sector=row.gnfr)
        categories[row.nomenclature, code_key(row.code)] = category
    return categories


@cache
def _by_name() -> dict[str, Category]:
    return {code_key(category.name): category for category in _categories().values()}


def without_title(text: str) -> str:
    """Return a code without the title in words that follows it.

    >>> without_title("1 A 3 b iii Heavy duty vehicles"), without_title("2K: Consumption")
    ('1 A 3 b iii', '2K')
    """
    return _TITLE.sub("", text)


def category_in(nomenclature: str, text: str) -> Category | None:
    """Return the category of a code in a given nomenclature, or None if that has no such code.

    >>> category_in(NFR09, "6 A").present, category_in(SNAP, "S01").name
    (('5A',), 'SNAP 1')
    """
    key = code_key(without_title(text))
    numbered = _SNAP_NUMBER.fullmatch(key)
    if nomenclature == SNAP and numbered:
        key = numbered["number"]
    return _categories().get((nomenclature, key))


def named_category(name: str) -> Category | None:
    """Return the category of a source name that shows its nomenclature, or None.

    A part of an IPCC category has the meaning of the whole.

    >>> [named_category(name).sector for name in ("snap_07", "N_WasteIncin", "IPCC2006 1A3b_RES")]
    ['F_RoadTransport', 'J_Waste', 'F_RoadTransport']
    """
    key = code_key(name)
    if key.startswith("snap"):
        return category_in(SNAP, name)
    if name.startswith((IPCC2006, IPCC1996)):
        longest_first = (key[:length] for length in range(len(key), 0, -1))
        key = next(filter(_by_name().__contains__, longest_first), key)
    return _by_name().get(key)


# --- NFR codes, GNFR sectors and memo items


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
_SECTOR_LETTER = re.compile(r"gnfr(?P<letter>[a-m])")
_LEVELS = re.compile(r"(\d+)([A-Z])(\d*)([a-z]?)")  # 1, A, 2 and g
_ENDS_IN_NUMERAL = re.compile(r"\d[a-z][iv]+$")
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


@lru_cache(maxsize=_MOST_NAMES)
def source_name(text: str) -> str:
    """Return the official spelling of a code, a sector or a total. Any other name is kept, with its spacing tidied.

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
    if is_beside_total(text):
        return text
    return total_kind(text) or _official_spelling(text) or _official_spelling(without_title(text)) or text


def _official_spelling(text: str) -> str | None:
    category = named_category(text)
    if category and not category.has_parts:
        return category.name
    return _official().get(code_key(text))


@lru_cache(maxsize=_MOST_NAMES)
def source_key(source: str) -> str:
    """Return a key that is equal for two names of one source, such as 5A and landfill, whatever their case."""
    if source == LANDFILL_CODE:
        return LANDFILL
    return source.replace(f"{SNAP} ", "S").casefold()


@lru_cache(maxsize=_MOST_NAMES)
def is_memo_item(source: str) -> bool:
    """Return whether a source is reported beside the national total, and is no part of it."""
    return official_sector(source) in MEMO_SECTORS or is_beside_total(source)


@lru_cache(maxsize=_MOST_NAMES)
def official_sector(source: str) -> str | None:
    """Return the GNFR sector of an NFR code, a sector's own name or another nomenclature's category, else None."""
    if source in GNFR or source in MEMO_SECTORS:
        return source
    category = named_category(source)
    if category:
        return category.sector
    return _nfr_sectors().get(source)


def is_nfr_code(source: str) -> bool:
    """Return whether a source is a single code of today's NFR, and not a group of codes."""
    return source in _nfr_sectors()


@lru_cache(maxsize=_MOST_NAMES)
def nfr_code(source: str) -> str:
    """Return the NFR code, group or GNFR sector of a source that gridpcb knows by name, and any other unchanged.

    >>> [nfr_code(source) for source in ("capacitors", "SNAP 7", "1.A.4", "kiln")]
    ['2K', 'F_RoadTransport', '1A4', 'kiln']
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
    """Return whether a source has the form of an NFR code, as older codes and groups such as 1A4 also do."""
    return re.fullmatch(r"\d{1,2}[A-Z]\d{0,2}[a-z]*(\([iv]+\))?", source) is not None


@cache
def codes_under(source: str) -> frozenset[str]:
    """Return the NFR codes that a code, a group of codes, a GNFR sector or an older category stands for.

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
    """Return whether a group holds a code. A Roman numeral is read whole: 1A3di holds 1A3di(ii), but not 1A3dii."""
    if _ENDS_IN_NUMERAL.search(group):
        return code.startswith(f"{group}(")
    return code.startswith(group)


@cache
def _parents(source: str) -> tuple[str, ...]:
    """Return the groups of NFR codes that hold all of a code, group or sector, the narrowest first.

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


@lru_cache(maxsize=_MOST_NAMES)
def codes_of_group(group: str) -> frozenset[str]:
    """Return the NFR codes as ``codes_under`` does, but read a bare number as a whole chapter.

    So 2 is all of industrial processes.
    """
    if not group.isdecimal():
        return codes_under(group)
    return frozenset(code for code in _nfr_sectors() if re.match(rf"{group}[A-Z]", code))


_FEWEST_SECTORS = 3  # our assumption: totals for fewer GNFR sectors are only part of an inventory


class SourceNames:
    """Source names match the sources that options name to those of a run.

    An NFR code or a GNFR sector takes in all that lies under it.
    """

    def __init__(self, sectors: Mapping[str, str], renamed: Mapping[str, str] | None = None) -> None:
        """Keep the user's mappings, and raise an InputError if a source is mapped to no NFR code or GNFR sector.

        ``sectors`` is the user's own table of source to NFR code or GNFR sector. ``renamed`` has the run's name for
        each code of another nomenclature that the totals use.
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
        """Return a copy with ``renamed`` as the run's names for the codes of another nomenclature."""
        return SourceNames(self._sectors, renamed)

    def translated(self, text: str) -> str:
        """Return the run's name for a code that the totals use in another nomenclature, and any other text unchanged.

        So a code in an option means what it means in the totals.
        """
        return self._renamed.get(" ".join(text.split()), text)

    def key(self, text: str) -> str:
        """Return the key of a source as an option names it, reading a code as the totals use it."""
        return name_key(self.translated(text))

    def stated_code(self, source: str) -> str:
        """Return the NFR code or GNFR sector that the user's table gives a source, or an empty string."""
        return self._chosen.get(source_key(source), "")

    def code(self, source: str) -> str:
        """Return a source's NFR code, group or sector: the user's choice, else gridpcb's, else the name itself."""
        return self.stated_code(source) or nfr_code(source)

    def sector(self, source: str) -> str | None:
        """Return the GNFR sector of a source's code, or None if it has none of its own."""
        return official_sector(self.code(source))

    def evaporates(self, source: str) -> bool:
        """Return whether a source is equipment, products or a landfill.

        Such sources have no fire, no stack and no working hours, whatever their sector.
        """
        codes = {self.code(source), nfr_code(source)}
        return not codes.isdisjoint(_EVAPORATING) or LANDFILL in source.casefold()

    def is_whole_inventory(self, sources: list[str]) -> bool:
        """Return whether one country's sources are all of its emission: a national total, or several GNFR sectors."""
        has_national_total = "" in sources
        sectors = {self.sector(source) for source in sources if not self.evaporates(source)}
        return has_national_total or len(sectors.intersection(GNFR)) >= _FEWEST_SECTORS

    def common_sector(self, source: str) -> str | None:
        """Return the GNFR sector as ``sector`` does, but also for a group of codes that all lie in one, such as 2C."""
        sectors = {official_sector(code) for code in codes_under(self.code(source))}
        if len(sectors) == 1:
            return self.sector(source) or sectors.pop()
        return self.sector(source)

    def lineage(self, source: str) -> list[str]:
        """Return the keys of a source, of its NFR code and of its GNFR sector, in that order."""
        code = self.code(source)
        sector = self.sector(source) or source
        return [source_key(name) for name in (source, code, sector)]

    def ancestry(self, source: str) -> list[str]:
        """Return the keys of a source and its code, then of its sector and parent groups such as 1A, narrowest first.

        The sector and the groups are ordered by how many NFR codes each holds.
        """
        code = self.code(source)
        wider = sorted([self.sector(source) or source, *_parents(code)], key=lambda name: len(codes_of_group(name)))
        return [source_key(name) for name in (source, code, *wider)]

    def spellings(self, text: str) -> set[str]:
        """Return the keys under which an ancestry may hold a name: 1.A is also 1A."""
        return {self.key(text), source_key(_group_spelling(self.translated(text)) or self.key(text))}

    def look_up(self, table: Mapping[str, Value], sources: Iterable[str], option: str) -> dict[str, Value]:
        """Return, by source, the entry of a user's table that names it most closely. The key "all" stands for the rest.

        A source that no entry names is left out. An entry that names no source gets a warning, which cites ``option``.
        """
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
    """Return the key of a source as a user types it, which is the same for every spelling of a code."""
    return source_key(source_name(text))


# --- Plain names of codes


_NO_SOURCE = "all sources"


def plain_name(source: str) -> str:
    """Return what a code means in a few words of our own. A name that is no code is returned as it is.

    >>> [plain_name(source) for source in ("2K", "B_Industry", "capacitors", "")]
    ['equipment and products', 'industry', 'capacitors', 'all sources']
    """
    return _plain_names().get(source, source or _NO_SOURCE)


@cache
def _plain_names() -> dict[str, str]:
    others = shipped_table("other_sectors.csv").dropna(subset="meaning")
    names = {f"{row.nomenclature} {row.code}": row.meaning for row in others.itertuples()}
    table = shipped_table("plain_names.csv")
    return names | dict(zip(table.source, table.plain_name, strict=True))
