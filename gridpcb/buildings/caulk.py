"""PCB from caulk."""

from collections.abc import Mapping

import numpy as np

from gridpcb.buildings.published import _check_range, _checked_content, _constant, _pressure, constants
from gridpcb.codes.units import ZERO_CELSIUS
from gridpcb.core.errors import InputError, listed

CHAMBER_CELSIUS = 22.0  # Table A.1
_CAULK_CELSIUS, _BALLAST_CELSIUS = (21.8, 40.0), (22.9, 44.8)  # Tables A.2 and B.4
_AROCLOR_CONTENT = (8280, 136_000)  # Table 4.10


def _congener_content(content: float, congener: int) -> float:
    highest = constants("highest_content")
    return _checked_content(content, (0, highest.get(congener, max(highest.values()))), f"PCB-{congener}")


def caulk_xe(content: float, congener: int, vapour_pressure: float | None = None) -> float:
    """ug/m2/h by the x-E correlation, E = a x (4.4), with a from Table 4.3 or else 1805 P (4.8).

    >>> round(caulk_xe(1000, 52))
    268
    """
    slope = constants("slope").get(congener) or 1805 * _pressure(congener, vapour_pressure)
    return slope * _congener_content(content, congener)


def caulk_pn(content: float, congener: int, vapour_pressure: float | None = None) -> float:
    """ug/m2/h by the P-N correlation: ln N = 14.02 + 0.976 ln P (4.6), and E = N x / 1000."""
    normalised = np.exp(14.02 + 0.976 * np.log(_pressure(congener, vapour_pressure)))
    return float(normalised * _congener_content(content, congener) / 1000)


def caulk_emission(content: float, congener: int, vapour_pressure: float | None = None) -> float:
    """ug/m2/h by the method that section 5.1.4 recommends: x-E for the congeners of Table 4.3, else P-N."""
    return (caulk_xe if congener in constants("slope") else caulk_pn)(content, congener, vapour_pressure)


def caulk_aroclor_1254(content: float) -> float:
    """ug/m2/h as Aroclor 1254: E = 0.0600 x (4.18)."""
    return 0.0600 * _checked_content(content, _AROCLOR_CONTENT, "Aroclor 1254")


def aroclor_from_congeners(contents: Mapping[int, float], fractions: Mapping[int, float] | None = None) -> float:
    """The mean of content / weight fraction over three to five congeners (4.14 to 4.16). By default, Aroclor 1254."""
    fractions = fractions or constants("aroclor_1254")
    missing = [congener for congener in contents if not fractions.get(congener)]
    if missing or not contents:
        raise InputError(
            f"Weight fractions are known for {listed(fractions)}. Give contents of those, or your own fractions."
        )
    _check_range(len(contents), (3, 5), "The number of congeners")
    return float(np.mean([content / fractions[congener] for congener, content in contents.items()]))


def caulk_temperature_factor(
    celsius: float, congener: int = 52, sample: str = "CK-11", reference: float = CHAMBER_CELSIUS
) -> float:
    """The emission at one temperature over that at another: ln N = d1 - d2 / T (4.10, Table 4.6)."""
    _check_range(celsius, _CAULK_CELSIUS, "A caulk temperature (C)")
    return float(
        np.exp(-_constant("d2", congener, sample) * (1 / (celsius + ZERO_CELSIUS) - 1 / (reference + ZERO_CELSIUS)))
    )
