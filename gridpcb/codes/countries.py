"""Translate country names and codes to ISO 3166 alpha-2, or to the codes of EMEP's regions and the user's shapes."""

import difflib
import re
from collections.abc import Iterable
from functools import cache

from gridpcb.codes.text import folded
from gridpcb.core.errors import InputError, suggestion

UNKNOWN = "ZZ"  # ISO leaves this code to users; it marks a site that lies in no country
_LEAST_LIKENESS = 0.82  # of a slip of the pen; two codes that differ in a letter fall below it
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
    "FFR": "former Federal Republic of Germany",
    "FGD": "former German Democratic Republic",
    "FSU": "former USSR",
    "FYU": "former Federal Republic of Yugoslavia",
    "ANT": "former Netherlands Antilles",
}
# ISO gives these codes to the Emirates and American Samoa, so they are EMEP's only in EMEP's own files.
EMEP_HOMONYMS = {"ARE": "EMEP-ARE", "ASM": "EMEP-ASM"}
# Most are from the list of the EMEP MSC-W model, Country_mod.f90. AIR is EDGAR's; VOL and ARO are WebDab's.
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
    "SEA": "international shipping",
    "AIR": "international aviation",
    "VOL": "volcanic emissions",
    "VUL": "volcanoes",
    "NAT": "natural marine sources",
    "RUO": "Kola and Karelia",
    "RUP": "St Petersburg, Novgorod and Pskov",
    "RUA": "Kaliningrad",
    "RUR": "rest of Russia",
    "RUX": "Russia outside the first EMEP domain",
    "RFE": "rest of Russia in the extended EMEP domain",
    "RFX": "Russia outside the extended EMEP domain",
    "KZE": "rest of Kazakhstan",
    "UZO": "Uzbekistan in the first EMEP domain",
    "UZE": "rest of Uzbekistan",
    "TMO": "Turkmenistan in the first EMEP domain",
    "TME": "rest of Turkmenistan",
    "ASI": "other Asian areas",
    "ASE": "Asian areas in the extended EMEP domain",
    "ASX": "Asia outside the EMEP domain",
    "EMEP-ASM": "remaining Asian areas",
    "NAX": "North Africa outside the EMEP domain",
    "ARL": "Aral Lake",
    "ARO": "Aral Lake in the first EMEP domain",
    "EMEP-ARE": "rest of the Aral Lake",
    "ATX": "Atlantic outside the EMEP domain",
    "AOE": "Arctic Ocean",
    "AOX": "Arctic Ocean outside the EMEP domain",
    "PAX": "Pacific Ocean",
    "GRS": "Greenland Sea",
    "BAR": "Barents Sea",
    "KAR": "Kara Sea",
    "NWS": "Norwegian Sea",
    "ENC": "English Channel",
    "IRC": "Irish Sea",
    "PSG": "Persian Gulf",
}
_OTHER_SHAPELESS_NAMES = {
    "CS": ["SCG"],
    "YU": ["YUG"],
    "SU": ["SUN", "USSR"],
    "FCS": ["CSK"],
    "GDR": ["DDR"],
    "SEA": ["Int. Shipping", "INTSHIPS"],
    "AIR": ["Int. Aviation", "AIRCRAFT"],
}
_SUM_OF_COUNTRIES = re.compile(r"(grand|global|world)?total|sum|world|global|allcountries|europeanunion.*|e[ua]\d+.*")


def is_aggregate(code: str) -> bool:
    """Return whether a code is EU27, EEA or the like, which repeat the totals of their members."""
    return re.fullmatch(r"(EU|EEA)[- ]?\d*(_\d{4})?", code.upper()) is not None


def is_sum_of_countries(text: str) -> bool:
    """Return whether a code or label stands for a sum over countries, such as the EU or the world.

    >>> [is_sum_of_countries(text) for text in ("EU27_2020", "GLOBAL TOTAL", "European Union (28)", "Austria")]
    [True, True, True, False]
    """
    return is_aggregate(text) or _SUM_OF_COUNTRIES.fullmatch(folded(text)) is not None


@cache
def _shapeless_codes() -> dict[str, str]:
    codes: dict[str, str] = {}
    for code, description in SHAPELESS.items():
        names = [description, description.removeprefix("former "), *_OTHER_SHAPELESS_NAMES.get(code, [])]
        codes |= dict.fromkeys(map(folded, names), code)
    return codes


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
    """Return the alpha-2 code for any ISO code or English country name, or None if it is unknown.

    >>> [iso_code(name) for name in ("aut", "UK", "Namibia", "NA", "Congo, Democratic Republic of the", "Atlantis")]
    ['AT', 'GB', 'NA', 'NA', 'CD', None]
    """
    first, _, qualifier = text.partition(",")
    return _folded_codes().get(folded(text)) or _folded_codes().get(folded(qualifier + first))


class Regions:
    """Regions resolve names to the codes that a run knows: those of its shapes first, then ISO's and EMEP's."""

    def __init__(self, codes: Iterable[str] = ()) -> None:
        self.codes = list(codes)
        self._own = {code.casefold(): code for code in self.codes}

    def find(self, text: str) -> str | None:
        """Return the code for a name, or None. A shape's code for the same country takes precedence over ISO's."""
        text = text.strip()
        if text.casefold() in self._own:
            return self._own[text.casefold()]
        if text.upper() in SHAPELESS or is_aggregate(text):
            return text.upper()
        iso = iso_code(text)
        if iso is None:
            return _shapeless_codes().get(folded(text))
        if iso in self.codes:
            return iso
        for code in self.codes:
            if iso_code(code) == iso:
                return code
        return iso

    def code_or_blank(self, text: str) -> str:
        """Return the code for a name, or an empty string if it is unknown."""
        return self.find(text) or ""

    def closest(self, text: str) -> str | None:
        """Return the code of the known name that is most like a misspelt one, or None if none is close."""
        names = {name.casefold(): name for name in (*self.codes, *_iso_codes())}
        close = difflib.get_close_matches(text.casefold(), names, n=1, cutoff=_LEAST_LIKENESS)
        if not close:
            return None
        return self.find(names[close[0]])

    def code(self, text: str) -> str:
        """Return the code for a name, or raise an InputError if it is unknown."""
        found = self.find(text)
        if found is None:
            hint = suggestion(text, [*self.codes, *_iso_codes()])
            raise InputError(
                f"{text!r} is not a known country.{hint} "
                "Give an ISO code or an English name, or bring its shape with --boundaries."
            )
        return found
