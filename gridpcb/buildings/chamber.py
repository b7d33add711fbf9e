"""Compute PCB emissions from caulk and light ballasts, by the correlations of the US EPA's chamber studies.

The constants, measured ranges, equations and tables are those of Guo et al. 2011 ("the report").
"""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from gridpcb.codes.units import ZERO_CELSIUS
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.files import shipped_table

# --- Constants and measured ranges


PURE_CONTENT = 1e6  # ug/g
NORMAL_CONTENT = 1000  # ug/g, the content that a normalised emission N refers to


class Range(NamedTuple):
    """A range spans the values that the chamber tests covered, with both ends."""

    lowest: float
    highest: float


@cache
def constants(quantity: str, sample: str = "") -> dict[int, float]:
    """Return one quantity of tables/buildings.csv by congener number, for a sample if it depends on one."""
    table = shipped_table("buildings.csv").fillna({"sample": ""})
    table = table[table.quantity == quantity]
    rows = table[table["sample"] == sample.upper()]
    if rows.empty:
        raise InputError(f"{sample!r} is not a sample with {quantity}. Choose one of {listed(table['sample'])}.")
    return dict(zip(rows.congener, rows.value, strict=True))


def constant(quantity: str, congener: int, sample: str = "", remedy: str = "Choose one of them.") -> float:
    """Return one congener's value of a quantity, or raise an InputError that ends in ``remedy`` if it has none."""
    known = constants(quantity, sample)
    if congener not in known:
        others = listed(sorted(known), most=20)
        raise InputError(f"The report has no {quantity} for PCB-{congener}, only for {others}. {remedy}")
    return known[congener]


def pressure_of(congener: int, given: float | None) -> float:
    """Return a congener's vapour pressure in torr: the one given, or the report's if that is None or 0."""
    if given is not None and given < 0:
        raise InputError(f"A vapour pressure of {given:g} torr is impossible. Give one above 0.")
    return given or constant("vapour_pressure", congener, remedy="Give its vapour_pressure in torr.")


def warn_if_outside(value: float, measured: Range, what: str) -> None:
    """Warn that the result is an extrapolation if a value lies outside the measured range."""
    if not measured.lowest <= value <= measured.highest:
        warn(
            f"{what} lies outside the measured range of {measured.lowest:g} to {measured.highest:g}: "
            "the result is an extrapolation."
        )


def check_content(content: float, measured: Range, substance: str) -> None:
    """Raise an InputError if a content in ug/g is impossible, and warn if it lies outside the measured range."""
    if not 0 <= content <= PURE_CONTENT:
        raise InputError(f"A content of {content:g} ug/g is impossible. Give one from 0 to 1,000,000.")
    warn_if_outside(content, measured, f"A content of {substance} (ug/g)")


# --- Caulk


CHAMBER_CELSIUS = 22.0  # Table A.1
AROCLOR_1254_SLOPE = 0.0600  # (ug/m2/h)/(ug/g), equation 4.18
_CAULK_CELSIUS = Range(21.8, 40.0)  # Table A.2
_MEASURED_AROCLOR = Range(8280, 136_000)  # ug/g, Table 4.10
_CONGENERS_AVERAGED = Range(3, 5)


def caulk_xe(content: float, congener: int, vapour_pressure: float | None = None) -> float:
    """Return a congener's emission from caulk in ug/m2/h, by the x-E correlation, E = a x (equation 4.4).

    The slope a is that of Table 4.3, or else 1805 P (equation 4.8).

    Parameters
    ----------
    content : float
        The congener's content in the caulk, in ug/g.
    congener : int
        The congener's number, from 1 to 209.
    vapour_pressure : float, optional
        In torr. By default the report's, which it gives for some congeners only.

    Returns
    -------
    float
        The emission, in ug/m2/h.

    Examples
    --------
    >>> round(caulk_xe(5000, 52))
    1340
    """
    slope = constants("slope").get(congener)
    if not slope:
        slope = 1805 * pressure_of(congener, vapour_pressure)
    _check_congener_content(content, congener)
    return slope * content


def caulk_pn(content: float, congener: int, vapour_pressure: float | None = None) -> float:
    """Return a congener's emission from caulk in ug/m2/h, by the P-N correlation (equation 4.6).

    That is ln N = 14.02 + 0.976 ln P, with E = N x / 1000.

    Parameters
    ----------
    content : float
        The congener's content in the caulk, in ug/g.
    congener : int
        The congener's number, from 1 to 209.
    vapour_pressure : float, optional
        In torr. By default the report's, which it gives for some congeners only.

    Returns
    -------
    float
        The emission, in ug/m2/h.

    Examples
    --------
    The report rounds ln N to 5.42, and so prints 1130.

    >>> round(caulk_pn(5000, 52))
    1137
    """
    pressure = pressure_of(congener, vapour_pressure)
    _check_congener_content(content, congener)
    normalised = np.exp(14.02 + 0.976 * np.log(pressure))
    return float(normalised * content / NORMAL_CONTENT)


def caulk_emission(content: float, congener: int, vapour_pressure: float | None = None) -> float:
    """Return a congener's emission from caulk in ug/m2/h, by the correlation that section 5.1.4 recommends.

    That is equation 4.4 if the congener is in Table 4.3, and else equation 4.6.

    Parameters
    ----------
    content : float
        The congener's content in the caulk, in ug/g.
    congener : int
        The congener's number, from 1 to 209.
    vapour_pressure : float, optional
        In torr. By default the report's, which it gives for some congeners only.

    Returns
    -------
    float
        The emission, in ug/m2/h.

    Examples
    --------
    >>> round(caulk_emission(1000, 52))  # 0.268 x 1000
    268
    """
    if congener in constants("slope"):
        return caulk_xe(content, congener, vapour_pressure)
    return caulk_pn(content, congener, vapour_pressure)


def caulk_aroclor_1254(content: float) -> float:
    """Return the emission from caulk as Aroclor 1254 in ug/m2/h, by E = 0.0600 x (equation 4.18).

    Parameters
    ----------
    content : float
        The content of Aroclor 1254 in the caulk, in ug/g.

    Returns
    -------
    float
        The emission, in ug/m2/h.

    Examples
    --------
    >>> round(caulk_aroclor_1254(50_000))
    3000
    """
    check_content(content, _MEASURED_AROCLOR, "Aroclor 1254")
    return AROCLOR_1254_SLOPE * content


def aroclor_from_congeners(contents: Mapping[int, float], fractions: Mapping[int, float] | None = None) -> float:
    """Return an Aroclor's content in ug/g, as the mean of content / weight fraction (equations 4.14 to 4.16).

    Parameters
    ----------
    contents : mapping of int to float
        The contents of three to five congeners, in ug/g.
    fractions : mapping of int to float, optional
        Each congener's weight fraction in the Aroclor, in g/g. By default those of Aroclor 1254.

    Returns
    -------
    float
        The Aroclor's content, in ug/g.

    Examples
    --------
    Sample CK-10 (Tables 4.1 and 5.2):

    >>> contents = {52: 4850, 101: 9240, 110: 9505, 118: 7710, 105: 3170}
    >>> round(aroclor_from_congeners(contents), -3)
    136000.0
    """
    fractions = fractions or constants("aroclor_1254")
    are_known = all(fractions.get(congener) for congener in contents)
    if not (contents and are_known):
        raise InputError(
            f"Weight fractions are known for {listed(fractions)}. Give contents of those, or your own fractions."
        )
    warn_if_outside(len(contents), _CONGENERS_AVERAGED, "The number of congeners")
    estimates = [content / fractions[congener] for congener, content in contents.items()]
    return float(np.mean(estimates))


def caulk_temperature_factor(
    celsius: float, congener: int = 52, sample: str = "CK-11", reference: float = CHAMBER_CELSIUS
) -> float:
    """Return caulk's emission at one temperature over that at another, by ln N = d1 - d2 / T (equation 4.10).

    Parameters
    ----------
    celsius : float
        The caulk's temperature, in degrees Celsius.
    congener : int
        The congener's number, from 1 to 209.
    sample : str
        The sample of Table 4.6 whose d2 is taken.
    reference : float
        The temperature to compare with, in degrees Celsius. By default the test chamber's.

    Returns
    -------
    float
        The ratio of the two emissions, with no unit.

    Examples
    --------
    >>> round(caulk_temperature_factor(32), 1)  # exp(17000 x (1 / 295.15 - 1 / 305.15))
    6.6
    """
    warn_if_outside(celsius, _CAULK_CELSIUS, "A caulk temperature (C)")
    d2 = constant("d2", congener, sample)
    kelvin = celsius + ZERO_CELSIUS
    reference_kelvin = reference + ZERO_CELSIUS
    exponent = -d2 * (1 / kelvin - 1 / reference_kelvin)
    return float(np.exp(exponent))


def _check_congener_content(content: float, congener: int) -> None:
    """Check a congener's content in caulk. One that was not measured is held to the highest content of any."""
    measured = constants("highest_content")
    highest = measured.get(congener, max(measured.values()))
    check_content(content, Range(0, highest), f"PCB-{congener}")


# --- Light ballasts


USUAL_SAMPLE = "BL-02"
USUAL_CELSIUS = 23.1  # at which Table B.4 gives that sample's congeners
_BALLAST_CELSIUS = Range(22.9, 44.8)  # Table B.4
_MEASURED_HOURS = Range(0, 7 * 24)
_ANY_CONTENT = Range(0, PURE_CONTENT)
_FIRST_HOURS = 10  # of a burst, over which Table 4.15 was sampled


def ballast_intact(
    content: float = 91_400, congener: int = 18, celsius: float = USUAL_CELSIUS, sample: str = USUAL_SAMPLE
) -> float:
    """Return a congener's emission from one intact ballast in ug/h (equation 4.22).

    The correlation is ln N = f1 - f2 / T, with R = N x / 1000.

    Parameters
    ----------
    content : float
        The congener's content in the capacitor's fluid, in ug/g.
    congener : int
        The congener's number, from 1 to 209.
    celsius : float
        The temperature, in degrees Celsius.
    sample : str
        The sample of Table 4.14 whose f1 and f2 are taken.

    Returns
    -------
    float
        The emission, in ug/h.

    Examples
    --------
    >>> round(ballast_intact(91_400, 18, 23.1, "BL-02"), 4)  # 0.00943 was measured
    0.0093
    """
    warn_if_outside(celsius, _BALLAST_CELSIUS, "A ballast temperature (C)")
    f1 = constant("f1", congener, sample)
    f2 = constant("f2", congener, sample)
    check_content(content, _ANY_CONTENT, f"PCB-{congener}")
    kelvin = celsius + ZERO_CELSIUS
    normalised = np.exp(f1 - f2 / kelvin)
    return float(normalised * content / NORMAL_CONTENT)


def ballast_burst(hours: float) -> dict[int, float]:
    """Return the mass in ug, by congener, that one burst ballast emits until it is cleaned up (Tables 4.15 and 4.16).

    Our assumption: the rates of Table 4.15 hold for 10 hours, and those measured after a week from then on.

    Parameters
    ----------
    hours : float
        The time from the burst to the clean-up, in hours.

    Returns
    -------
    dict of int to float
        The mass in ug, by congener. The key 0 stands for the whole, as Aroclor 1242.

    Examples
    --------
    >>> round(ballast_burst(12)[0], 1)  # 10 x 173 + 2 x 68.3
    1866.6
    """
    if hours < 0:
        raise InputError(f"A clean-up cannot come {-hours:g} hours before its burst. Give 0 or more.")
    warn_if_outside(hours, _MEASURED_HOURS, "The time since a burst (h)")
    first_hours = min(hours, _FIRST_HOURS)
    later_hours = max(hours - _FIRST_HOURS, 0)
    later_rates = constants("later_burst_rate")
    return {
        congener: first_rate * first_hours + later_rates[congener] * later_hours
        for congener, first_rate in constants("burst_rate").items()
    }
