"""The spellings of pollutants."""

import re
from functools import cache

from gridpcb.codes.text import folded

PCB = "PCB"
HG = "Hg"
_SPELLINGS = {
    PCB: ["PCBs", "total PCB", "total PCBs", "polychlorinated biphenyls", "Polychlorinated biphenyls (PCBs)"],
    HG: ["mercury", "total mercury", "mercury and compounds", "Mercury and compounds (as Hg)"],
    "NOx": ["NOx (as NO2)"],
    "SOx": ["SOx (as SO2)"],
    "BaP": ["benzo(a)pyrene"],
}
_WITH_ONE_SPELLING = ("NMVOC", "NH3", "PM2.5", "PM10", "CO", "CO2", "CH4", "Pb", "Cd", "HCB")
_SYMBOL_AT_END = re.compile(r"\((?:as )?(?P<symbol>\w+)\)$")


@cache
def _names() -> dict[str, str]:
    """Our name for each folded spelling."""
    names = {folded(name): name for name in (*_SPELLINGS, *_WITH_ONE_SPELLING)}
    for name, others in _SPELLINGS.items():
        for spelling in others:
            names[folded(spelling)] = name
    return names


def pollutant_name(text: str) -> str:
    """Our spelling of a pollutant; any other name is kept.

    >>> [pollutant_name(text) for text in ("pcbs", "Lead and compounds (as Pb)", "Co", "Lindane")]
    ['PCB', 'Pb', 'Co', 'Lindane']
    """
    text = " ".join(text.split())
    if text == "Co":  # cobalt, not carbon monoxide
        return text
    known = _names().get(folded(text))
    if known:
        return known
    found = _SYMBOL_AT_END.search(text)
    if found:
        return _names().get(folded(found["symbol"]), text)
    return text
