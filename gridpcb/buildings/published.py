"""The constants that Guo et al. 2011 publish, and the ranges that they were measured over."""

from functools import cache
from typing import NamedTuple

from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.resources import shipped_table

PURE_CONTENT = 1e6  # ug/g
NORMAL_CONTENT = 1000  # ug/g, the content that a normalised emission N refers to


class Range(NamedTuple):
    """What the chamber tests covered."""

    lowest: float
    highest: float


@cache
def constants(quantity: str, sample: str = "") -> dict[int, float]:
    """One quantity of tables/buildings.csv, by congener."""
    table = shipped_table("buildings.csv").fillna({"sample": ""})
    table = table[table.quantity == quantity]
    rows = table[table["sample"] == sample.upper()]
    if rows.empty:
        raise InputError(f"{sample!r} is not a sample with {quantity}. Choose one of {listed(table['sample'])}.")
    return dict(zip(rows.congener, rows.value, strict=True))


def constant(quantity: str, congener: int, sample: str = "", remedy: str = "Choose one of them.") -> float:
    known = constants(quantity, sample)
    if congener not in known:
        others = listed(sorted(known), most=20)
        raise InputError(f"The report has no {quantity} for PCB-{congener}, only for {others}. {remedy}")
    return known[congener]


def pressure_of(congener: int, given: float | None) -> float:
    """The vapour pressure in torr: the one given, or else the report's."""
    if given is not None and given < 0:
        raise InputError(f"A vapour pressure of {given:g} torr is impossible. Give one above 0.")
    return given or constant("vapour_pressure", congener, remedy="Give its vapour_pressure in torr.")


def warn_if_outside(value: float, measured: Range, what: str) -> None:
    if not measured.lowest <= value <= measured.highest:
        warn(
            f"{what} lies outside the measured range of {measured.lowest:g} to {measured.highest:g}: "
            "the result is an extrapolation."
        )


def check_content(content: float, measured: Range, substance: str) -> None:
    if not 0 <= content <= PURE_CONTENT:
        raise InputError(f"A content of {content:g} ug/g is impossible. Give one from 0 to 1,000,000.")
    warn_if_outside(content, measured, f"A content of {substance} (ug/g)")
