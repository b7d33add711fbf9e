"""The constants that Guo et al. 2011 publish, and the ranges that they were measured over."""

from functools import cache

from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.resources import shipped_table


@cache
def constants(quantity: str, sample: str = "") -> dict[int, float]:
    """One quantity of tables/buildings.csv, by congener."""
    table = shipped_table("buildings.csv").fillna({"sample": ""}).query("quantity == @quantity")
    rows = table[table["sample"] == sample.upper()]
    if rows.empty:
        raise InputError(f"{sample!r} is not a sample with {quantity}. Choose one of {listed(table['sample'])}.")
    return dict(zip(rows.congener, rows.value, strict=True))


def _constant(quantity: str, congener: int, sample: str = "", remedy: str = "Choose one of them.") -> float:
    known = constants(quantity, sample)
    if congener not in known:
        raise InputError(
            f"The report has no {quantity} for PCB-{congener}, only for {listed(sorted(known), 20)}. {remedy}"
        )
    return known[congener]


def _pressure(congener: int, given: float | None) -> float:
    return given or _constant("vapour_pressure", congener, remedy="Give its vapour_pressure in torr.")


def _check_range(value: float, measured: tuple[float, float], what: str) -> None:
    if not measured[0] <= value <= measured[1]:
        warn(
            f"{what} lies outside the measured range of {measured[0]:g} to {measured[1]:g}: the result is an "
            "extrapolation."
        )


def _checked_content(content: float, measured: tuple[float, float], what: str) -> float:
    if not 0 <= content <= 1e6:
        raise InputError(f"A content of {content:g} ug/g is impossible. Give one from 0 to 1,000,000.")
    _check_range(content, measured, f"A content of {what} (ug/g)")
    return content
