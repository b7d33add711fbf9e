"""Facts about the 209 congeners."""

import re

import numpy as np

from gridpcb.core.arrays import Array
from gridpcb.core.resources import shipped_table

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
    """The number in a congener's name, or None.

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


def molar_mass(congener: int) -> float:
    """g/mol of C12 H(10-n) Cl(n), from the standard atomic weights."""
    chlorine_atoms = CHLORINE[congener]
    carbon = _CARBON_ATOMS * _ATOMIC_WEIGHTS["C"]
    hydrogen = (_POSITIONS - chlorine_atoms) * _ATOMIC_WEIGHTS["H"]
    chlorine = chlorine_atoms * _ATOMIC_WEIGHTS["Cl"]
    return float(carbon + hydrogen + chlorine)


def toxic_equivalency_factors() -> dict[str, Array]:
    """Each WHO set by its year, laid out as a mix."""
    factors: dict[str, Array] = {}
    for year, rows in shipped_table("tef.csv").groupby("set"):
        factors[str(year)] = np.bincount(rows.congener, weights=rows.tef, minlength=COUNT + 1)
    return factors
