"""How caulk ages."""

import numpy as np

from gridpcb.buildings.mass_transfer import Slab
from gridpcb.buildings.published import _pressure
from gridpcb.codes.congeners import molar_mass
from gridpcb.core.errors import InputError


def partition_coefficient(congener: int, vapour_pressure: float | None = None) -> float:
    """Caulk to air: ln K = 8.78 - 0.785 ln P (C.2)."""
    return float(np.exp(8.78 - 0.785 * np.log(_pressure(congener, vapour_pressure))))


def diffusion_coefficient(congener: int) -> float:
    """m2/h in caulk: 2.25e-11 for PCB-52, and in proportion to molar mass to the power -6.63 (C.3)."""
    return 2.25e-11 * (molar_mass(52) / molar_mass(congener)) ** 6.63


def caulk_ageing(
    congener: int,
    thickness: float = 0.01,
    area: float = 0.5,
    volume: float = 300,
    air_changes: float = 1,
    vapour_pressure: float | None = None,
) -> Slab:
    """Caulk (m, m2) in a room (m3, changes an hour), as a slab that PCB diffuses out of. Defaults: Appendix C.3."""
    if min(thickness, area, volume, air_changes) <= 0:
        raise InputError("The thickness, area, volume and air changes must all be above 0.")
    diffusion, partition = diffusion_coefficient(congener), partition_coefficient(congener, vapour_pressure)
    return Slab(thickness, diffusion, partition, volume / area, volume * air_changes / area)
