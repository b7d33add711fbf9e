"""What caulk emits, by the correlations of Guo et al. 2011."""

from collections.abc import Mapping

import numpy as np

from gridpcb.buildings.published import (
    NORMAL_CONTENT,
    Range,
    check_content,
    constant,
    constants,
    pressure_of,
    warn_if_outside,
)
from gridpcb.codes.units import ZERO_CELSIUS
from gridpcb.core.errors import InputError, listed

CHAMBER_CELSIUS = 22.0  # Table A.1
AROCLOR_1254_SLOPE = 0.0600  # (ug/m2/h)/(ug/g), equation 4.18
_MEASURED_CELSIUS = Range(21.8, 40.0)  # Table A.2
_MEASURED_AROCLOR = Range(8280, 136_000)  # ug/g, Table 4.10
_CONGENERS_AVERAGED = Range(3, 5)


def caulk_xe(content: float, congener: int, vapour_pressure: float | None = None) -> float:
    """A congener's emission by the x-E correlation, E = a x (equation 4.4).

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
    """A congener's emission by the P-N correlation, ln N = 14.02 + 0.976 ln P (equation 4.6), with E = N x / 1000.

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
    """A congener's emission as section 5.1.4 recommends: by equation 4.4 if it is in Table 4.3, else by 4.6.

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
    """The emission as Aroclor 1254, E = 0.0600 x (equation 4.18).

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
    """An Aroclor's content, as the mean of content / weight fraction (equations 4.14 to 4.16).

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
    """The emission at one temperature over that at another, by ln N = d1 - d2 / T (equation 4.10).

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
    warn_if_outside(celsius, _MEASURED_CELSIUS, "A caulk temperature (C)")
    d2 = constant("d2", congener, sample)
    kelvin = celsius + ZERO_CELSIUS
    reference_kelvin = reference + ZERO_CELSIUS
    exponent = -d2 * (1 / kelvin - 1 / reference_kelvin)
    return float(np.exp(exponent))


def _check_congener_content(content: float, congener: int) -> None:
    """A congener that was not measured is held to the highest content of any."""
    measured = constants("highest_content")
    highest = measured.get(congener, max(measured.values()))
    check_content(content, Range(0, highest), f"PCB-{congener}")
