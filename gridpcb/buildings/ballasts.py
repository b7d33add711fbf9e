"""What light ballasts emit, intact and after a burst (Guo et al. 2011)."""

import numpy as np

from gridpcb.buildings.published import (
    NORMAL_CONTENT,
    PURE_CONTENT,
    Range,
    check_content,
    constant,
    constants,
    warn_if_outside,
)
from gridpcb.codes.units import ZERO_CELSIUS
from gridpcb.core.errors import InputError

USUAL_SAMPLE = "BL-02"
USUAL_CELSIUS = 23.1  # at which Table B.4 gives that sample's congeners
_MEASURED_CELSIUS = Range(22.9, 44.8)  # Table B.4
_MEASURED_HOURS = Range(0, 7 * 24)
_ANY_CONTENT = Range(0, PURE_CONTENT)
_FIRST_HOURS = 10  # of a burst, over which Table 4.15 was sampled


def ballast_intact(
    content: float = 91_400, congener: int = 18, celsius: float = USUAL_CELSIUS, sample: str = USUAL_SAMPLE
) -> float:
    """A congener's emission from one intact ballast, by ln N = f1 - f2 / T (equation 4.22), with R = N x / 1000.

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
    warn_if_outside(celsius, _MEASURED_CELSIUS, "A ballast temperature (C)")
    f1 = constant("f1", congener, sample)
    f2 = constant("f2", congener, sample)
    check_content(content, _ANY_CONTENT, f"PCB-{congener}")
    kelvin = celsius + ZERO_CELSIUS
    normalised = np.exp(f1 - f2 / kelvin)
    return float(normalised * content / NORMAL_CONTENT)


def ballast_burst(hours: float) -> dict[int, float]:
    """What one burst ballast emits until it is cleaned up (Tables 4.15 and 4.16).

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
