"""How caulk loses its PCB over the years (Guo et al. 2011, Appendix C)."""

import numpy as np

from gridpcb.buildings.mass_transfer import Slab
from gridpcb.buildings.published import pressure_of
from gridpcb.codes.congeners import molar_mass
from gridpcb.core.errors import InputError

_DIFFUSION_OF_PCB_52 = 2.25e-11  # m2/h


def partition_coefficient(congener: int, vapour_pressure: float | None = None) -> float:
    """The partition between caulk and air, ln K = 8.78 - 0.785 ln P (equation C.2).

    Parameters
    ----------
    congener : int
        The congener's number, from 1 to 209.
    vapour_pressure : float, optional
        In torr. By default the report's, which it gives for some congeners only.

    Returns
    -------
    float
        The concentration in caulk over that in air, with no unit.

    Examples
    --------
    >>> f"{partition_coefficient(52):.2e}"  # Table C.1
    '6.53e+06'
    """
    pressure = pressure_of(congener, vapour_pressure)
    return float(np.exp(8.78 - 0.785 * np.log(pressure)))


def diffusion_coefficient(congener: int) -> float:
    """Diffusion in caulk: that of PCB-52, in proportion to molar mass to the power -6.63 (equation C.3).

    Parameters
    ----------
    congener : int
        The congener's number, from 1 to 209.

    Returns
    -------
    float
        The coefficient, in m2/h.

    Examples
    --------
    >>> f"{diffusion_coefficient(154):.1e}"  # Table C.1
    '5.5e-12'
    """
    mass_ratio = molar_mass(52) / molar_mass(congener)
    return _DIFFUSION_OF_PCB_52 * mass_ratio**6.63


def caulk_ageing(
    congener: int,
    thickness: float = 0.01,
    area: float = 0.5,
    volume: float = 300,
    air_changes: float = 1,
    vapour_pressure: float | None = None,
) -> Slab:
    """Caulk in a room, as a slab that PCB diffuses out of (equations C.2 and C.3). The defaults are Appendix C.3's.

    Parameters
    ----------
    congener : int
        The congener's number, from 1 to 209.
    thickness : float
        The caulk's thickness, in m.
    area : float
        The caulk's exposed area, in m2.
    volume : float
        The room's volume, in m3.
    air_changes : float
        Air changes an hour.
    vapour_pressure : float, optional
        In torr. By default the report's, which it gives for some congeners only.

    Returns
    -------
    Slab
        Its ``remaining``, ``emitted`` and ``airborne`` give parts of the initial mass, at ages in years.

    Examples
    --------
    >>> round(float(caulk_ageing(52).emitted(50)), 2)
    0.35
    """
    if min(thickness, area, volume, air_changes) <= 0:
        raise InputError("The thickness, area, volume and air changes must all be above 0.")
    return Slab(
        thickness=thickness,
        diffusion=diffusion_coefficient(congener),
        partition=partition_coefficient(congener, vapour_pressure),
        room_depth=volume / area,
        air_flow=volume * air_changes / area,
    )
