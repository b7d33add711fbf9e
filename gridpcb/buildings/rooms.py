"""PCB in the air of a well-mixed room (Guo et al. 2011)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridpcb.buildings.mass_transfer import Pool, pool_concentrations
from gridpcb.buildings.published import constants
from gridpcb.codes.congeners import molar_mass
from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError


def room_concentration(ventilation: float, rates: Sequence[float], areas: Sequence[float] | None = None) -> float:
    """The steady concentration: sum(R) / Q (equation 5.10) or, with areas, sum(A E) / Q (equation 5.9).

    Parameters
    ----------
    ventilation : float
        The flow of air through the room, in m3/h.
    rates : sequence of float
        Each source's emission, in ug/h; with ``areas``, in ug/m2/h.
    areas : sequence of float, optional
        Each source's area, in m2.

    Returns
    -------
    float
        The concentration, in ug/m3.

    Examples
    --------
    >>> room_concentration(300, [1340], areas=[0.3])
    1.34
    """
    if not ventilation > 0:
        raise InputError(f"A ventilation of {ventilation:g} m3/h has no steady state. Give one above 0.")
    if areas is None:
        areas = [1.0] * len(rates)
    emission = np.dot(rates, areas)
    return float(emission / ventilation)


def spill_evaporation(
    hours: Sequence[float],
    grams: float = 27,
    area: float = 0.04,
    volume: float = 230,
    air_changes: float = 0.5,
    air_speed: float = 0.1,
) -> pd.DataFrame:
    """The concentrations in a room after a spill of Aroclor 1242 (Appendix D).

    The appendix gives these inputs (20 mL at 1.35 g/cm3) but no equations. The model, the air speed and the total,
    in which the other congeners evaporate as the six main ones do, are our assumptions.

    Parameters
    ----------
    hours : sequence of float
        Times since the spill, in hours.
    grams : float
        The mass spilt, in g.
    area : float
        The pool's area, in m2.
    volume : float
        The room's volume, in m3.
    air_changes : float
        Air changes an hour.
    air_speed : float
        The speed of the air over the pool, in m/s.

    Returns
    -------
    pandas.DataFrame
        Concentrations in ug/m3: a row for each time, a column for each of the six main congeners, and a ``total``.

    Examples
    --------
    The report's peak is 11.6 ug/m3. This model comes within a factor of two:

    >>> peak = spill_evaporation(range(48)).total.max()
    >>> bool(11.6 / 2 < peak < 11.6 * 2)
    True
    """
    if min(grams, area, volume, air_changes, air_speed) <= 0 or min(hours) < 0:
        raise InputError("The mass, area, volume, air changes and air speed must be above 0, and no time negative.")
    congeners = list(constants("aroclor_1242"))
    fractions = _constants_of("aroclor_1242", congeners)
    main_part = fractions.sum()
    pool = Pool(
        area=area,
        grams=grams * fractions / main_part,
        molar_masses=np.array([molar_mass(congener) for congener in congeners]),
        torr=_constants_of("vapour_pressure", congeners),
        diffusivity=_constants_of("air_diffusivity", congeners),
    )
    times = np.asarray(hours, float)
    air = pool_concentrations(times, pool, volume=volume, air_changes=air_changes, air_speed=air_speed)
    table = pd.DataFrame(air * main_part, index=pd.Index(hours, name="hours"), columns=congeners)
    return table.assign(total=air.sum(axis=1))


def _constants_of(quantity: str, congeners: list[int]) -> Floats:
    known = constants(quantity)
    return np.array([known[congener] for congener in congeners])
