"""The spellings of pollutants."""

import re

from gridpcb.codes.text import folded

PCB, HG = "PCB", "Hg"
_SPELLINGS = {
    PCB: ["PCBs", "total PCB", "total PCBs", "polychlorinated biphenyls", "Polychlorinated biphenyls (PCBs)"],
    HG: ["mercury", "total mercury", "mercury and compounds", "Mercury and compounds (as Hg)"],
    "NOx": ["NOx (as NO2)"],
    "SOx": ["SOx (as SO2)"],
    "BaP": ["benzo(a)pyrene"],
    **{name: [] for name in ("NMVOC", "NH3", "PM2.5", "PM10", "CO", "CO2", "CH4", "Pb", "Cd", "HCB")},
}
_NAMES = {folded(spelling): name for name, others in _SPELLINGS.items() for spelling in (name, *others)}


def pollutant_name(text: str) -> str:
    """
    >>> [pollutant_name(text) for text in ("pcbs", "Lead and compounds (as Pb)", "Co", "Lindane")]
    ['PCB', 'Pb', 'Co', 'Lindane']
    """
    text = " ".join(text.split())
    if text == "Co":  # cobalt, not carbon monoxide
        return text
    symbol = re.search(r"\((?:as )?(\w+)\)$", text)
    return _NAMES.get(folded(text)) or _NAMES.get(folded(symbol[1]) if symbol else "", text)
