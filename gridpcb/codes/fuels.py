"""The fuels of power plants, as the classes that tables/placement.csv weights."""

import re

NO_FUEL = "none"
UNKNOWN_FUEL = "unknown"

# The first that fits counts. That peat and oil shale are lignite, and coal-derived gas is gas, is our assumption.
_WORDS = {
    NO_FUEL: r"hydro|hydroelectric|hydropower|nuclear|wind|solar|pv|geothermal|wave|tidal|storage|battery"
    r"|marine(?! (diesel|gas|fuel))",
    "gas": r"gas(?![ -]oil|/diesel oil)|biogas|lng",
    "lignite": r"lignite|brown coal|peat|oil shale",
    "hard-coal": r"coal|anthracite",
    "biomass": r"biomass|bioenergy|wood",
    "waste": r"waste",
    "oil": r"oil|gasoil|diesel",
}


def fuel_class(text: str) -> str:
    """
    >>> [fuel_class(text) for text in ("Fossil Brown coal/Lignite", "Fossil Coal-derived gas", "Solar", "Other")]
    ['lignite', 'gas', 'none', 'unknown']
    >>> [fuel_class(text) for text in ("Gas oil", "Gas/Diesel Oil", "Marine diesel", "Marine")]
    ['oil', 'oil', 'oil', 'none']
    """
    for fuel, words in _WORDS.items():
        if re.search(rf"\b(?:{words})\b", text.replace("_", " "), re.IGNORECASE):
            return fuel
    return UNKNOWN_FUEL
