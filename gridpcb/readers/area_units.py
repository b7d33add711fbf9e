"""Whether a raster's units are per area, and per how much."""

import re
import unicodedata

_KM2_IN_SQUARE = {"km": 1, "m": 1e-6, "cm": 1e-10, "mi": 1.609344**2}
_KM2_IN = {"ha": 0.01, "acre": 1.609344**2 / 640}
_WORDS = {
    r"kilomet(er|re)s?": "km",
    r"centimet(er|re)s?": "cm",
    r"met(er|re)s?": "m",
    r"miles?": "mi",
    r"hectares?": "ha",
    r"acres": "acre",
    r"\b(square|sq)\.? ?(km|cm|mi|m)\b": r"\2^2",
    r" squared": "2",
    r"\bper\b": "/",
    r"\^|\*\*|[{}]": "",
}
_LENGTH = r"(?P<length>km|cm|mi|m)"
_AREA = r"(?P<area>ha|acre)"
# After a slash, or anywhere in the brackets that follow one. "Per 1 km2 cell" is a count.
_DIVISOR = re.compile(
    rf"/ ?(\(([^()]*?[ .*])??)?(?P<count>\d+(\.\d+)?)? ?({_LENGTH} ?2|{_AREA})(?![a-z\d])(?! (grid|cell|pixel))"
)
_NEGATIVE_POWER = re.compile(rf"({_LENGTH} ?\(?-2|\b{_AREA} ?\(?-1)(?!\d)")


def km2_per_unit(units: str) -> float | None:
    """The area in km2 that some units are per, or None if they are not per area.

    >>> [km2_per_unit(units) for units in ("people per km2", "kg m-2 s-1", "t/ha/yr", "kg/yr", "m2")]
    [1.0, 1e-06, 0.01, None, None]
    """
    text = _in_symbols(units)
    found = _DIVISOR.search(text) or _NEGATIVE_POWER.search(text)
    if found is None:
        return None
    count = float(found.groupdict().get("count") or 1)
    if found["length"]:
        return count * _KM2_IN_SQUARE[found["length"]]
    return count * _KM2_IN[found["area"]]


def _in_symbols(units: str) -> str:
    text = unicodedata.normalize("NFKC", units).lower()
    text = text.replace("\N{MINUS SIGN}", "-").replace("_", " ")
    for words, symbol in _WORDS.items():
        text = re.sub(words, symbol, text)
    return " ".join(text.split())
