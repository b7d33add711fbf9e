"""Comparing names as people type them."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=65_536)
def folded(text: str) -> str:
    """Letters and digits only, without case or accents.

    >>> folded(" Côte d'Ivoire "), folded("Country_Code")
    ('cotedivoire', 'countrycode')
    """
    return "".join(letter for letter in unicodedata.normalize("NFKD", text).casefold() if letter.isalnum())


def slug(text: str) -> str:
    """A name that is safe as a variable and in a file name.

    >>> slug("Incineration - Clinical Waste"), slug("../é")
    ('incineration_clinical_waste', 'e')
    """
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^a-z0-9]+", "_", plain.lower()).strip("_")[:80] or "x"


def unique_slugs(names: list[str], reserved: frozenset[str] = frozenset()) -> dict[str, str]:
    """Slugs that differ from each other, numbered where two names would collide."""
    taken, slugs = set(reserved), {}
    for name in names:
        candidate, number = slug(name), 1
        while candidate in taken:
            number += 1
            candidate = f"{slug(name)}_{number}"
        taken.add(candidate)
        slugs[name] = candidate
    return slugs
