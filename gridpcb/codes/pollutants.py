"""Recognise the names of pollutants, and give the properties of the 209 PCB congeners."""

import re
from functools import cache

import numpy as np

from gridpcb.codes.text import folded
from gridpcb.core.arrays import Array
from gridpcb.core.files import shipped_table

# --- Pollutant names


PCB = "PCB"
HG = "Hg"
_COBALT = "Co"  # only its letter case tells it from carbon monoxide
_SPELLINGS: dict[str, tuple[str, ...]] = {
    "NOx": ("NOx (as NO2)",),
    "SOx": ("SOx (as SO2)",),
    "BaP": ("benzo(a)pyrene",),
}
_WITH_ONE_SPELLING = ("NMVOC", "NH3", "PM2.5", "PM10", "CO", "CO2", "CH4", "HCB")
_METALS: dict[str, tuple[str, ...]] = {  # those of the LRTAP Convention: the CAS number, then the names
    HG: ("7439-97-6", "mercury", "Quecksilber", "mercure", "mercurio", "kwik"),
    "Pb": ("7439-92-1", "lead"),
    "Cd": ("7440-43-9", "cadmium"),
    "As": ("7440-38-2", "arsenic"),
    "Cr": ("7440-47-3", "chromium"),
    "Cu": ("7440-50-8", "copper"),
    "Ni": ("7440-02-0", "nickel"),
    "Se": ("7782-49-2", "selenium"),
    "Zn": ("7440-66-6", "zinc"),
}
_LONGEST_SYMBOL = 3  # letters; the case of a symbol matters, since As is also a word
_LABELLED_BY_SYMBOL = ("Pb", "Cd")  # wherever the text gives the symbol
_PCB_NAMES = (
    "1336-36-3",
    "PCBs",
    "polychlorinated biphenyl",
    "polychlorinated biphenyls",
    "polychlorinated biphenyls (Aroclors)",
    "polychlorierte Biphenyle",
)
DIOXINS = "PCDD/F"  # as toxic equivalents
PAH = "PAH"
# Each register has its own name for these mixtures. The patterns are for folded names.
_MIXTURES = {
    DIOXINS: re.compile(
        r"(?!pcd[df]s?$)(diox|pcd[df]s?|dioxin[ea]?[ns]?|furan[eo]?[ns]?|fs?|and|und|et|en|y|as|als|exprimes|i?teq)+"
    ),
    PAH: re.compile(
        r"(total|sum|of|4|14|pahs?|haps?|paks?|polycyclicaromatic(hydrocarbons|compounds)"
        r"|hydrocarburesaromatiquespolycycliques|poly[cz]y[ck]lischearomatische(kohlenwasserstoffe|koolwaterstoffen))+"
    ),
}
_MIXTURE_WORDS = {
    DIOXINS: re.compile(r"diox(?!ide|id|yde)|pcd[df]", re.IGNORECASE),
    PAH: re.compile(r"(?<![a-z])(pahs?|hap|pak)(?![a-z])|poly[cz]y[ck]l|^total ?1-4$", re.IGNORECASE),
}
_TRI_COMPOUNDS = {"n458": HG, "n420": "Pb", "n078": "Cd"}  # the US Toxics Release Inventory's codes for compounds
_AND = "(?:and|und|et|en)?(?:its|seine|ses)?"
_COMPOUNDS = "(?:compounds?|verbindungen|composes|verbindingen)"
_ONLY_COMPOUNDS = re.compile(r"\w+ compounds?( \(.*\))?", re.IGNORECASE)
_INCLUSIVE = re.compile(r"and|&|total", re.IGNORECASE)
_CAS_PADDING = re.compile(r"^(cas(no|nr|rn|number)?)?0*(?=\d)")
_SYMBOL_AT_END = re.compile(r"\((?:as |als )?(?P<symbol>\w+)\)$")
_FORM = re.compile(
    r"methyl|elemental|gaseous|partic|oxidi[sz]ed|divalent|reactive|\borgan|dioxin|dl-|indicator|congener",
    re.IGNORECASE,
)
_RELATED = {
    HG: re.compile(r"mercur|(?<![a-z])hg", re.IGNORECASE),
    PCB: re.compile("pcb|chlor.*biph[eé]nyl|biph[eé]nyl.*chlor|aroclor", re.IGNORECASE),
    **_MIXTURE_WORDS,
}


@cache
def _names() -> dict[str, str]:
    """Return the canonical pollutant name for each folded spelling."""
    names = {folded(name): name for name in (PCB, *_METALS, *_SPELLINGS, *_WITH_ONE_SPELLING)}
    for name, others in (_SPELLINGS | _METALS | {PCB: _PCB_NAMES}).items():
        for spelling in others:
            names[folded(spelling)] = name
    return names | _TRI_COMPOUNDS


@cache
def _phrases() -> dict[str, re.Pattern[str]]:
    """Return, for PCB and each metal, a pattern for the folded phrases that name all of it.

    "Mercury and its compounds (as Hg)" is such a phrase.
    """
    phrases = {}
    for name, others in (_METALS | {PCB: _PCB_NAMES}).items():
        word = "|".join(map(folded, (name, *others)))
        again = f"(?:as|als|en|cas)?(?:{word})"
        compounds = f"{_AND}(?:{word})?{_COMPOUNDS}"
        phrases[name] = re.compile(f"(?:total)?(?:{word})(?:{compounds}|total|{again}){{0,3}}")
    return phrases


def pollutant_name(text: str) -> str:
    """Return the canonical name of a pollutant. An unknown name is kept, with its spacing tidied.

    >>> [pollutant_name(text) for text in ("pcbs", "Lead and compounds (as Pb)", "7439-97-6", "Co", "Lindane")]
    ['PCB', 'Pb', 'Hg', 'Co', 'Lindane']
    """
    text = " ".join(text.split())
    if text == _COBALT:
        return text
    congener = congener_of(text)
    if congener is not None:
        return f"{PCB}-{congener}"
    key = _CAS_PADDING.sub("", folded(text))
    known = _names().get(key) or _named_by_phrase(key)
    return known or _named_mixture(text) or _named_by_symbol(text) or text


def _named_mixture(text: str) -> str | None:
    """Return DIOXINS or PAH if a text names all of that mixture, and else None.

    >>> [_named_mixture(text) for text in ("PCDD + PCDF (dioxins + furans) (as Teq)", "Total 1-4", "Pyrene (PAH)")]
    ['PCDD/F', 'PAH', None]
    """
    for name, pattern in _MIXTURES.items():
        if _MIXTURE_WORDS[name].search(text) and pattern.fullmatch(folded(text)):
            return name
    return None


def is_known_pollutant(text: str) -> bool:
    """Return whether gridpcb knows a name as that of a pollutant."""
    name = pollutant_name(text)
    return folded(name) in _names() or name in _MIXTURES or congener_of(name) is not None


def is_in_teq(text: str) -> bool:
    """Return whether a pollutant is measured in toxic equivalents, as dioxins are."""
    return pollutant_name(text) == DIOXINS or "teq" in text.casefold()


def _named_by_symbol(text: str) -> str | None:
    """Return the pollutant whose symbol ends a name in any language, in brackets, or None.

    A form does not count: "Methylmercury (as Hg)" is only a part of mercury.
    """
    symbol = _symbol_at_end(text)
    if symbol == _COBALT:
        return symbol
    name = _names().get(folded(symbol))
    if name in (PCB, HG) and _FORM.search(text):
        return None
    return name


def _symbol_at_end(text: str) -> str:
    found = _SYMBOL_AT_END.search(text)
    if found:
        return found["symbol"]
    return ""


@cache
def pollutant_key(text: str) -> str:
    """Return a key that is the same for every spelling of one pollutant, and differs for Co and CO."""
    name = pollutant_name(text)
    if name == _COBALT:
        return "cobalt"
    return name.casefold()


def pollutant_keys(pollutant: str) -> set[str]:
    """Return the keys by which a rule may name a run's pollutant: its own and, for a congener, that of PCB."""
    if is_pcb(pollutant):
        return {pollutant_key(pollutant), pollutant_key(PCB)}
    return {pollutant_key(pollutant)}


def pollutant_label(text: str) -> str:
    """Return the name that a result gives a pollutant.

    A congener, dioxins, PAHs or a metal other than mercury keeps the user's name, which programs look it up by. Lead
    and cadmium become Pb and Cd wherever the text gives the symbol.

    >>> [pollutant_label(text) for text in ("Quecksilber", "lead", "PB", "Lead and compounds (as Pb)")]
    ['Hg', 'lead', 'Pb', 'Pb']
    """
    name = pollutant_name(text)
    keeps_spelling = (name != HG and name in _METALS) or name in _MIXTURES or congener_of(name) is not None
    if not keeps_spelling:
        return name
    text = " ".join(text.split())
    symbol = _symbol_at_end(text) or text
    if name in _LABELLED_BY_SYMBOL and folded(symbol) == folded(name):
        return name
    return text


def _named_by_phrase(key: str) -> str | None:
    for name, phrase in _phrases().items():
        if phrase.fullmatch(key):
            return name
    return None


def is_compounds_alone(text: str) -> bool:
    """Return whether a name stands for a metal's compounds without the metal itself.

    Some registers list "Mercury compounds" beside "Mercury", and the two add up.
    """
    return folded(text) in _TRI_COMPOUNDS or _ONLY_COMPOUNDS.fullmatch(text) is not None


def includes_compounds(text: str) -> bool:
    """Return whether a name covers a metal and its compounds together, judged by "and", "&" or "total" in it."""
    return not is_compounds_alone(text) and _INCLUSIVE.search(text) is not None


def is_related(text: str, pollutant: str) -> bool:
    """Return whether a text holds a name of ``pollutant``, and so may be that of a form or a part of it.

    >>> [is_related(*pair) for pair in [("Hg0", "Hg"), ("Tetraethyl lead", "Pb"), ("Chlorine (as HCl)", "As")]]
    [True, True, False]
    """
    name = pollutant_name(pollutant)
    if name in _RELATED and _RELATED[name].search(text):
        return True
    words = _METALS.get(name, ())
    if len(name) > _LONGEST_SYMBOL:
        words = (*words, name)
    has_symbol = re.search(rf"(?<![A-Za-z]){re.escape(name)}(?![a-z])", text) and not is_known_pollutant(text)
    return bool(has_symbol) or any(re.search(rf"\b{re.escape(word)}\b", text, re.IGNORECASE) for word in words)


# --- PCB congeners


COUNT = 209
UNSPECIATED = 0  # a mix is an array of 210 fractions, in which congener n stands at n
INDICATORS = (28, 52, 101, 138, 153, 180)
HOMOLOGUES = ("mono", "di", "tri", "tetra", "penta", "hexa", "hepta", "octa", "nona", "deca")
_FIRST_WITH_CHLORINE = (1, 4, 16, 40, 82, 128, 170, 194, 206, 209)
CHLORINE = np.searchsorted(_FIRST_WITH_CHLORINE, np.arange(COUNT + 1), "right")
_CARBON_ATOMS = 12
_POSITIONS = 10  # on the two rings, each taken by hydrogen or chlorine
_ATOMIC_WEIGHTS = {"C": 12.011, "H": 1.008, "Cl": 35.453}


def congener_number(text: str) -> int | None:
    """Return the number, from 1 to 209, in a congener's name, or None if the text names no congener.

    >>> [congener_number(text) for text in ("PCB-153", "pcb 28", "#52", "7", "210")]
    [153, 28, 52, 7, None]
    """
    found = re.fullmatch(r"(?:p?cb)?[\s_#-]*(\d{1,3})", text.strip().lower())
    if not found:
        return None
    number = int(found[1])
    if 1 <= number <= COUNT:
        return number
    return None


def congener_of(pollutant: str) -> int | None:
    """Return the number of a pollutant that is one congener, or None. A bare number is no name of a pollutant.

    >>> [congener_of(text) for text in ("PCB-153", "CB 28", "PCB", "153")]
    [153, 28, None, None]
    """
    if not pollutant.strip().lower().startswith(("pcb", "cb")):
        return None
    return congener_number(pollutant)


def is_pcb(pollutant: str) -> bool:
    """Return whether a run's pollutant is total PCB or one of its congeners."""
    return pollutant == PCB or congener_of(pollutant) is not None


def molar_mass(congener: int) -> float:
    """Return a congener's molar mass in g/mol, as C12 H(10-n) Cl(n) with the standard atomic weights."""
    chlorine_atoms = CHLORINE[congener]
    carbon = _CARBON_ATOMS * _ATOMIC_WEIGHTS["C"]
    hydrogen = (_POSITIONS - chlorine_atoms) * _ATOMIC_WEIGHTS["H"]
    chlorine = chlorine_atoms * _ATOMIC_WEIGHTS["Cl"]
    return float(carbon + hydrogen + chlorine)


def toxic_equivalency_factors() -> dict[str, Array]:
    """Return each WHO set of TEFs in kg TEQ/kg by its year, shaped (210,) like a mix, with congener n at index n."""
    factors: dict[str, Array] = {}
    for year, rows in shipped_table("tef.csv").groupby("set"):
        factors[str(year)] = np.bincount(rows.congener, weights=rows.tef, minlength=COUNT + 1)
    return factors
