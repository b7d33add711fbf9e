"""Parse units of mass, of mass a year, and of mass per area and time."""

import re
import unicodedata
from typing import Literal, NamedTuple

from gridpcb.core.errors import InputError

ZERO_CELSIUS = 273.15  # K
GRAMS_PER_KG = 1000
METRES_PER_KM = 1000
M2_PER_KM2 = 1e6
_SYMBOLS = {"ng": 1e-12, "pg": 1e-15, "ug": 1e-9, "µg": 1e-9, "μg": 1e-9, "mg": 1e-6, "Mg": 1e3, "Gg": 1e6, "Tg": 1e9}
_ANY_CASE = {"g": 1e-3, "kg": 1.0, "t": 1e3, "kt": 1e6, "gg": 1e6, "lb": 0.45359237}
_WORDS = {
    "microgram": 1e-9,
    "milligram": 1e-6,
    "gram": 1e-3,
    "gramme": 1e-3,
    "kilogram": 1.0,
    "kilogramme": 1.0,
    "kilo": 1.0,
    "kg": 1.0,
    "megagram": 1e3,
    "tonne": 1e3,
    "metric ton": 1e3,
    "metric tonne": 1e3,
    "kilotonne": 1e6,
    "ktonne": 1e6,
    "gigagram": 1e6,
    "pound": 0.45359237,
    "lb": 0.45359237,
    "short ton": 907.18474,
}
_YEAR = r"(?:year|yr|y|a|annum|an|jahr)"
_PER_YEAR = re.compile(rf"(?:\s*/\s*{_YEAR}|\s+per\s+{_YEAR}|[\s.·*_]+{_YEAR}(?:\^?-1|⁻¹))\.?$", re.IGNORECASE)
_FACTOR_BREAK = re.compile(r"[\s.·*]+")
_SQUARE_METRES = {"m2": 1.0, "km2": 1e6, "cm2": 1e-4, "ha": 1e4, "cell": None}
_SECONDS: dict[str, float | Literal["year"]] = {
    "s": 1.0,
    "h": 3600.0,
    "hour": 3600.0,
    "d": 86_400.0,
    "day": 86_400.0,
    "yr": "year",
    "y": "year",
    "a": "year",
    "year": "year",
}


class Rate(NamedTuple):
    """A rate holds the size of a unit's mass, area and time in kg, m2 and seconds.

    A part that the unit lacks is None, and ``seconds`` is "year" for a calendar year.
    """

    kilograms: float
    square_metres: float | None
    seconds: float | Literal["year"] | None


def _without_per_year(unit: str) -> str:
    single_spaced = " ".join(unit.split())
    return _PER_YEAR.sub("", single_spaced)


def _factor(mass: str) -> float | None:
    lower = mass.lower()
    singular = lower.removesuffix("s")
    return _SYMBOLS.get(mass) or _ANY_CASE.get(lower) or _WORDS.get(singular)


def is_mass(unit: str) -> bool:
    """Return whether a text is an unambiguous unit of mass, with or without a trailing "per year"."""
    return _factor(_without_per_year(unit)) is not None


def kilograms(unit: str) -> float:
    """Return the kilograms in one unit of mass, which may end in "per year".

    Raise an InputError if the unit is unknown, or ambiguous as "MG" and "ton" are.

    >>> kilograms("Mg"), kilograms("mg"), kilograms("Tonnes/yr"), kilograms("KG a-1")
    (1000.0, 1e-06, 1000.0, 1.0)
    """
    mass = _without_per_year(unit)
    factor = _factor(mass)
    if factor:
        return factor
    if mass == "MG":
        raise InputError(f"the unit {unit!r} could be megagrams or milligrams. Write Mg or mg.")
    if mass.lower() in ("ton", "tons"):
        raise InputError(f"the unit {unit!r} could be metric or US tons. Write 't' or 'short ton'.")
    raise InputError(f"the unit {unit!r} is not a mass a year. Use one of ug, mg, g, kg, t, Mg, kt, Gg or lb.")


def split_rate(unit: str) -> Rate:
    """Return the mass, area and time of a unit in kg, m2 and seconds, or raise an InputError if it is unknown.

    >>> split_rate("g km-2 yr-1")
    Rate(kilograms=0.001, square_metres=1000000.0, seconds='year')
    >>> split_rate("t/h")
    Rate(kilograms=1000.0, square_metres=None, seconds=3600.0)
    """
    plain = re.sub(r"\^|\*\*", "", unicodedata.normalize("NFKC", unit).replace("\N{MINUS SIGN}", "-"))
    above, *below = re.split(r"/|\bper\b", plain)
    mass, *factors = _FACTOR_BREAK.split(above.strip())
    divisors = _FACTOR_BREAK.split(" ".join(below).strip())
    names = [_without_negative_power(text) for text in (*factors, *divisors) if text]
    multiplies = not all(text.endswith(("-1", "-2")) for text in factors)
    areas = [_SQUARE_METRES[name] for name in names if name in _SQUARE_METRES]
    times = [_SECONDS[name] for name in names if name in _SECONDS]
    has_unknown_part = len(areas) + len(times) < len(names) or not is_mass(mass)
    if has_unknown_part or multiplies or len(areas) > 1 or len(times) > 1:
        raise InputError(
            f"The unit {unit!r} is not understood. Write a mass, such as kg or t, divided by any of m2, km2 or ha, "
            "and s, h, day or yr, as in kg m-2 s-1 or t/km2/yr."
        )
    return Rate(
        kilograms=kilograms(mass),
        square_metres=next(iter(areas), None),
        seconds=next(iter(times), None),
    )


def _without_negative_power(divisor: str) -> str:
    return divisor.lower().replace("-2", "2").removesuffix("-1")
