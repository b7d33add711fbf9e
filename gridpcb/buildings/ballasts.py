"""PCB from light ballasts."""

import numpy as np

from gridpcb.buildings.caulk import _BALLAST_CELSIUS
from gridpcb.buildings.published import _check_range, _checked_content, _constant, constants
from gridpcb.codes.units import ZERO_CELSIUS

_FIRST_HOURS = 10  # of a burst, over which Table 4.15 was sampled


def ballast_intact(content: float = 91_400, congener: int = 18, celsius: float = 23.1, sample: str = "BL-02") -> float:
    """ug/h from one ballast: ln N = f1 - f2 / T (4.22, Table 4.14), and R = N x / 1000."""
    _check_range(celsius, _BALLAST_CELSIUS, "A ballast temperature (C)")
    f1, f2 = (_constant(name, congener, sample) for name in ("f1", "f2"))
    return float(
        np.exp(f1 - f2 / (celsius + ZERO_CELSIUS)) * _checked_content(content, (0, 1e6), f"PCB-{congener}") / 1000
    )


def ballast_burst(hours: float) -> dict[int, float]:
    """ug from one burst until it is cleaned up, by congener; 0 stands for the whole, as Aroclor 1242.

    Our assumption: the rates of Table 4.15 hold for 10 hours, and those measured after a week (4.16) from then on.
    """
    _check_range(hours, (0, 7 * 24), "The time since a burst (h)")
    first, later = constants("burst_rate"), constants("later_burst_rate")
    return {n: first[n] * min(hours, _FIRST_HOURS) + later[n] * max(hours - _FIRST_HOURS, 0) for n in first}
