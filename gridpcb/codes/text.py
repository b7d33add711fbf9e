"""Normalise names as people type them, for comparing them and for naming variables and files."""

import re
import unicodedata
from functools import lru_cache

_LONGEST_SLUG = 80


@lru_cache(maxsize=65_536)
def folded(text: str) -> str:
    """Return only the letters and digits of a text, in lower case and without accents.

    >>> folded(" Côte d'Ivoire "), folded("Country_Code")
    ('cotedivoire', 'countrycode')
    """
    decomposed = unicodedata.normalize("NFKD", text).casefold()
    return "".join(filter(str.isalnum, decomposed))


def code_key(text: str) -> str:
    """Return a sector's code in lower case, without separators or a prefix such as NFR.

    Brackets are kept: 1A3di(i) is a memo item, and 1A3dii is not.

    >>> code_key("NFR 1.A.3.d.i(i)"), code_key("N09 B_IndustrialComb")
    ('1a3di(i)', 'bindustrialcomb')
    """
    compact = re.sub(r"[\s._-]", "", text.casefold())
    return re.sub(r"^(n14|n09(?=[a-z])|nfr(?!09)|gnfr)", "", compact)


def slug(text: str) -> str:
    """Return a lower-case ASCII form of a text, at most 80 characters, that is safe in variable and file names.

    >>> slug("Incineration - Clinical Waste"), slug("../é")
    ('incineration_clinical_waste', 'e')
    """
    decomposed = unicodedata.normalize("NFKD", text)
    plain = decomposed.encode("ascii", "ignore").decode()
    joined = re.sub(r"[^a-z0-9]+", "_", plain.lower()).strip("_")
    return joined[:_LONGEST_SLUG] or "x"


def unique_slugs(names: list[str], reserved: frozenset[str] = frozenset()) -> dict[str, str]:
    """Return a distinct slug for each name, numbered where it would collide with an earlier or a ``reserved`` one."""
    taken = set(reserved)
    slugs = {}
    for name in names:
        candidate = slug(name)
        number = 1
        while candidate in taken:
            number += 1
            candidate = f"{slug(name)}_{number}"
        taken.add(candidate)
        slugs[name] = candidate
    return slugs
