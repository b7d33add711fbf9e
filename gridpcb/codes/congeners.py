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


def congener_number(text: str) -> int | None:
    """
    >>> [congener_number(text) for text in ("PCB-153", "pcb 28", "#52", "7", "210")]
    [153, 28, 52, 7, None]
    """
    found = re.fullmatch(r"(?:p?cb)?[\s_#-]*(\d{1,3})", text.strip().lower())
    return int(found[1]) if found and 1 <= int(found[1]) <= COUNT else None


def molar_mass(congener: int) -> float:
    """g/mol of C12 H(10-n) Cl(n), from the standard atomic weights."""
    return float(12 * 12.011 + (10 - CHLORINE[congener]) * 1.008 + CHLORINE[congener] * 35.453)


def toxic_equivalency_factors() -> dict[str, Array]:
    """Each WHO set by its year, laid out as a mix."""
    table = shipped_table("tef.csv")
    return {str(year): np.bincount(rows.congener, rows.tef, COUNT + 1) for year, rows in table.groupby("set")}
