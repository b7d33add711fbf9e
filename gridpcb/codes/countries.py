"""Country names and codes, to ISO 3166 alpha-2."""

import re
from collections.abc import Iterable
from functools import cache

from gridpcb.codes.text import folded
from gridpcb.core.errors import InputError, suggestion

UNKNOWN = "ZZ"  # ISO leaves this code to users; it marks a site that lies in no country
_OTHER_NAMES = {
    "GB": ["UK", "Great Britain"],
    "GR": ["EL"],
    "XK": ["XK", "XKX", "KOS", "KOSO", "Kosovo"],
    "CP": ["CP", "Clipperton"],
    "RU": ["Russia", "RUE"],
    "KZ": ["KZT"],
    "UZ": ["UZT"],
    "TM": ["TMT"],
    "TR": ["Turkey"],
    "MK": ["Macedonia", "FYR Macedonia", "The former Yugoslav Republic of Macedonia"],
    "BA": ["Bosnia & Herzegovina"],
    "NL": ["The Netherlands"],
    "CI": ["Ivory Coast"],
    "CD": ["Democratic Republic of the Congo", "DR Congo"],
    "KR": ["Republic of Korea"],
    "VA": ["Vatican", "Vatican City", "Holy See"],
    "PS": ["Palestine"],
    "BN": ["Brunei"],
    "CV": ["Cape Verde"],
    "SZ": ["Swaziland"],
}
# EMEP codes for the part of a country within the EMEP domain.
DOMAIN_PARTS = {"RUE", "KZT", "UZT", "TMT"}
# A former state's land now belongs to countries that report for the same years, so it has no shape here.
FORMER_STATES = {
    "FCS": "former Czechoslovakia",
    "GDR": "former East Germany",
    "FRG": "former West Germany",
    "SU": "former Soviet Union",
    "YU": "former Yugoslavia",
    "CS": "former Serbia and Montenegro",
}
SHAPELESS = FORMER_STATES | {
    "BAS": "Baltic Sea",
    "NOS": "North Sea",
    "ATL": "North-East Atlantic",
    "MED": "Mediterranean Sea",
    "BLS": "Black Sea",
    "CAS": "Caspian Sea",
    "REM": "remaining land areas",
    "NOA": "North Africa",
    "AST": "Asian areas",
}


def is_aggregate(code: str) -> bool:
    """EU27 and the like, which repeat the totals of their members."""
    return re.fullmatch(r"(EU|EEA)-?\d*", code.upper()) is not None


@cache
def _iso_codes() -> dict[str, str]:
    import pycountry

    names: dict[str, str] = {}
    for code, others in _OTHER_NAMES.items():
        names |= dict.fromkeys(others, code)
    for country in pycountry.countries:
        for field in ("alpha_2", "alpha_3", "name", "official_name", "common_name"):
            if field in country._fields:
                names[country._fields[field]] = country.alpha_2
    return names


@cache
def _folded_codes() -> dict[str, str]:
    return {folded(name): code for name, code in _iso_codes().items()}


def iso_code(text: str) -> str | None:
    """The alpha-2 code for any ISO code or English name, or None.

    >>> [iso_code(name) for name in ("aut", "UK", "Namibia", "NA", "Atlantis")]
    ['AT', 'GB', 'NA', 'NA', None]
    """
    return _folded_codes().get(folded(text))


class Regions:
    """The codes that a run knows: those of its shapes first, then ISO's and EMEP's."""

    def __init__(self, codes: Iterable[str] = ()) -> None:
        self.codes = list(codes)
        self._own = {code.casefold(): code for code in self.codes}

    def find(self, text: str) -> str | None:
        """The code for a name, or None. A shape whose code stands for the same country comes before ISO's code."""
        text = text.strip()
        if text.casefold() in self._own:
            return self._own[text.casefold()]
        if text.upper() in SHAPELESS or is_aggregate(text):
            return text.upper()
        iso = iso_code(text)
        if iso is None or iso in self.codes:
            return iso
        for code in self.codes:
            if iso_code(code) == iso:
                return code
        return iso

    def code_or_blank(self, text: str) -> str:
        return self.find(text) or ""

    def code(self, text: str) -> str:
        """The code for a name that must be known."""
        found = self.find(text)
        if found is None:
            hint = suggestion(text, [*self.codes, *_iso_codes()])
            raise InputError(
                f"{text!r} is not a known country.{hint} "
                "Give an ISO code or an English name, or bring its shape with --boundaries."
            )
        return found
