"""Units that stand in a header, or in a row under it."""

import re
from collections.abc import Mapping, Sequence

from gridpcb.codes.units import is_mass, kilograms
from gridpcb.core.errors import InputError
from gridpcb.readers.layout import split_title

_MULTIPLE = re.compile(r"%|percent|thousand|million|mio|000|10\^", re.IGNORECASE)
_PERCENTILE = re.compile(r"\d[\d.]* ?%")
_CONVERTED_MASSES = ("emission", "mass", "scrap")
_LABELS = ("name", "id", "country", "source", "status", "fuel", "type")  # in these, an ending such as _g is no unit
_OTHER_UNIT = re.compile(
    r"|-|°\s?[NEC]?|(decimal )?deg\w*|WGS ?84|m[23²³]?(/[sh])?|ft|h|year|yyyy|[uµ]g/g|[kmg]w ?(h|el?|th)?",
    re.IGNORECASE,
)
_DEGREES = re.compile(r"°\s?[NE]?|(decimal )?deg(rees)?", re.IGNORECASE)
_QUALIFIED_MASS = re.compile(r"(?P<mass>\w+) (\w+-)?TEQ(/\w+)?", re.IGNORECASE)


def is_row_of_units(cells: Sequence[str]) -> bool:
    """No row of data has "deg" for both of its coordinates, so such a row may hold units that we do not know."""
    has_degrees = sum(_DEGREES.fullmatch(cell) is not None for cell in cells) >= 2
    return has_degrees or (any(cells) and all(map(_is_unit_or_blank, cells)))


def with_unit(title: str, unit: str, label: str) -> str:
    """A header with the unit that stands under it."""
    own = split_title(title).unit
    if not is_mass(own):
        return f"{title} ({unit})"
    if not is_mass(unit) or kilograms(unit) != kilograms(own):
        raise InputError(f"{label}: the header {title!r} has the unit {unit!r} under it. Make them agree.")
    return title


def _is_unit_or_blank(text: str) -> bool:
    """
    >>> [_is_unit_or_blank(text) for text in ("deg", "kg/yr", "g I-Teq", "MW", "NE")]
    [True, True, True, True, False]
    """
    return _OTHER_UNIT.fullmatch(text) is not None or is_mass(text) or is_qualified_mass(text)


def is_qualified_mass(text: str) -> bool:
    """A mass of toxic equivalents, in which dioxins are given."""
    qualified = _QUALIFIED_MASS.fullmatch(text)
    return qualified is not None and is_mass(qualified["mass"])


def refuse_other_units(units: Mapping[str, str], label: str) -> None:
    """A unit in a header is either honoured or refused."""
    for name, unit in units.items():
        if not _is_honoured(name, unit, units.get("emission")):
            raise InputError(
                f"{label}: the header gives {name} in {unit!r}, which is not converted. Convert the values to "
                "plain numbers, fractions or the emission's unit, and remove the unit from the header."
            )


def _is_honoured(name: str, unit: str, emission_unit: str | None) -> bool:
    """Only an emission, a mass or scrap is converted. A capacity is a weight, for which any unit will do."""
    if name in ("capacity", "weight", *_LABELS):
        return True
    if name in ("low", "high") and _PERCENTILE.match(unit):
        return True
    if _MULTIPLE.search(unit):
        return False
    if name in _CONVERTED_MASSES or not is_mass(unit):
        return True
    if name.endswith("_kg"):
        return unit == "kg"
    return unit == emission_unit
