"""The codes of other nomenclatures than today's NFR, and what each stands for in today's.

A code such as 6A means one thing in NFR09 and another today. So a source that is no single NFR code of today has its
nomenclature in its name, as in "NFR09 6B" or "SNAP 1". The names of GNFR09 and Eurostat need no such label.
"""

import re
from dataclasses import dataclass
from functools import cache

from gridpcb.codes.text import code_key
from gridpcb.core.resources import shipped_table

NFR09 = "NFR09"
SNAP = "SNAP"
IPCC2006 = "IPCC2006"
IPCC1996 = "IPCC1996"
_UNLABELLED = ("GNFR09", "Eurostat")
_SNAP_NUMBER = re.compile(r"(snap|s|sector|sec)?0?(?P<number>\d{1,2})")
_TITLE = re.compile(r":? (- )?(?!(iii|vii|viii)\b)[^\W\d]{3}.*", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Category:
    nomenclature: str
    code: str
    present: tuple[str, ...]  # today's NFR codes, groups of codes or GNFR sectors
    sector: str  # the GNFR sector that holds most of it

    @property
    def name(self) -> str:
        if self.nomenclature in _UNLABELLED:
            return self.code
        return f"{self.nomenclature} {self.code}"

    @property
    def has_parts(self) -> bool:
        """Whether longer codes lie within it, which are not listed."""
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
    """
    >>> without_title("1 A 3 b iii Heavy duty vehicles"), without_title("2K: Consumption")
    ('1 A 3 b iii', '2K')
    """
    return _TITLE.sub("", text)


def category_in(nomenclature: str, text: str) -> Category | None:
    """The category of a code whose nomenclature is known.

    >>> category_in(NFR09, "6 A").present, category_in(SNAP, "S01").name
    (('5A',), 'SNAP 1')
    """
    key = code_key(without_title(text))
    numbered = _SNAP_NUMBER.fullmatch(key)
    if nomenclature == SNAP and numbered:
        key = numbered["number"]
    return _categories().get((nomenclature, key))


def named_category(name: str) -> Category | None:
    """The category of a name that shows its nomenclature. A part of an IPCC category has the meaning of the whole.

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
