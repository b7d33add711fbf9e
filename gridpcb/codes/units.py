"""Units of mass, and of mass a year."""

import re
from typing import Any

from gridpcb.core.errors import InputError

ZERO_CELSIUS = 273.15  # K
_SYMBOLS = {"ng": 1e-12, "ug": 1e-9, "µg": 1e-9, "μg": 1e-9, "mg": 1e-6, "Mg": 1e3, "Gg": 1e6, "Tg": 1e9}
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


def _factor(unit: str) -> tuple[str, float | None]:
    mass = _PER_YEAR.sub("", " ".join(unit.split()))
    return mass, _SYMBOLS.get(mass) or _ANY_CASE.get(mass.lower()) or _WORDS.get(mass.lower().removesuffix("s"))


def is_mass(unit: str) -> bool:
    return _factor(unit)[1] is not None


def kilograms(unit: str) -> float:
    """Kilograms in one of a unit. A trailing "per year" is understood.

    >>> kilograms("Mg"), kilograms("mg"), kilograms("Tonnes/yr"), kilograms("KG a-1")
    (1000.0, 1e-06, 1000.0, 1.0)
    """
    mass, factor = _factor(unit)
    if factor:
        return factor
    if mass == "MG":
        raise InputError(f"the unit {unit!r} could be megagrams or milligrams. Write Mg or mg.")
    if mass.lower() in ("ton", "tons"):
        raise InputError(f"the unit {unit!r} could be metric or US tons. Write 't' or 'short ton'.")
    raise InputError(f"the unit {unit!r} is not a mass a year. Use one of ug, mg, g, kg, t, Mg, kt, Gg or lb.")


_AREAS = {"m2": 1.0, "km2": 1e6, "cm2": 1e-4, "ha": 1e4, "cell": None}
_TIMES: dict[str, Any] = {"s": 1.0, "h": 3600.0, "hour": 3600.0, "d": 86_400.0, "day": 86_400.0}
_TIMES |= dict.fromkeys(("yr", "y", "a", "year"), "year")


def split_rate(unit: str) -> tuple[float, float | None, Any]:
    """The kg, m2 and seconds of a unit. None where it has no such part; "year" for a calendar year.

    >>> split_rate("g km-2 yr-1"), split_rate("t/h")
    ((0.001, 1000000.0, 'year'), (1000.0, None, 3600.0))
    """
    mass, *divisors = re.split(r"[\s/]+", re.sub(r"\bper\b|\^|\*\*", "", unit.replace("²", "2")).strip())
    names = [name.lower().replace("-2", "2").removesuffix("-1") for name in divisors]
    areas, times = (
        [_AREAS[name] for name in names if name in _AREAS],
        [_TIMES[name] for name in names if name in _TIMES],
    )
    if len(areas) > 1 or len(times) > 1 or len(areas) + len(times) < len(names):
        raise InputError(
            f"The unit {unit!r} is not understood. Write a mass, then any of m2, km2 or ha, and s, h, day or yr."
        )
    return kilograms(mass), next(iter(areas), None), next(iter(times), None)
