"""Comparing names as people type them."""

import re
import unicodedata
from functools import lru_cache

_LONGEST_SLUG = 80


@lru_cache(maxsize=65_536)
def folded(text: str) -> str:
    """Letters and digits only, without case or accents.

    >>> folded(" Côte d'Ivoire "), folded("Country_Code")
    ('cotedivoire', 'countrycode')
    """
    decomposed = unicodedata.normalize("NFKD", text).casefold()
    return "".join(filter(str.isalnum, decomposed))


def slug(text: str) -> str:
    """A name that is safe as a variable and in a file name.

    >>> slug("Incineration - Clinical Waste"), slug("../é")
    ('incineration_clinical_waste', 'e')
    """
    decomposed = unicodedata.normalize("NFKD", text)
    plain = decomposed.encode("ascii", "ignore").decode()
    joined = re.sub(r"[^a-z0-9]+", "_", plain.lower()).strip("_")
    return joined[:_LONGEST_SLUG] or "x"


def unique_slugs(names: list[str], reserved: frozenset[str] = frozenset()) -> dict[str, str]:
    """Slugs that differ from each other, numbered where two names would collide."""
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
