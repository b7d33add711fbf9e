"""PCB in the air of a room."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridpcb.buildings.mass_transfer import pool_concentrations
from gridpcb.buildings.published import constants
from gridpcb.codes.congeners import molar_mass
from gridpcb.core.errors import InputError


def room_concentration(ventilation: float, rates: Sequence[float], areas: Sequence[float] | None = None) -> float:
    """ug/m3 at a ventilation in m3/h: sum(R) / Q (5.10), or with areas in m2, sum(A E) / Q (5.9).

    >>> room_concentration(300, [1340], areas=[0.3])
    1.34
    """
    if not ventilation > 0:
        raise InputError(f"A ventilation of {ventilation:g} m3/h has no steady state. Give one above 0.")
    return float(np.dot(rates, np.ones(len(rates)) if areas is None else areas) / ventilation)


def spill_evaporation(
    hours: Sequence[float],
    grams: float = 27,
    area: float = 0.04,
    volume: float = 230,
    air_changes: float = 0.5,
    air_speed: float = 0.1,
) -> pd.DataFrame:
    """ug/m3 in a room after a spill of Aroclor 1242, for its six main congeners, and a ``total``.

    Appendix D gives these inputs (20 mL at 1.35 g/cm3) but no equations. The model, the air speed in m/s and the
    total, in which the other congeners evaporate as the six do, are our assumptions.
    """
    if min(grams, area, volume, air_changes, air_speed) <= 0 or min(hours) < 0:
        raise InputError("The mass, area, volume, air changes and air speed must be above 0, and no time negative.")
    names = list(constants("aroclor_1242"))
    fraction, pressure, diffusivity = (
        np.array([constants(quantity)[n] for n in names])
        for quantity in ("aroclor_1242", "vapour_pressure", "air_diffusivity")
    )
    masses, part = np.array([molar_mass(n) for n in names]), fraction.sum()
    air = pool_concentrations(
        np.asarray(hours, float),
        grams * fraction / part,
        masses,
        pressure,
        diffusivity,
        area,
        volume,
        air_changes,
        air_speed,
    )
    return pd.DataFrame(air * part, index=pd.Index(hours, name="hours"), columns=names).assign(total=air.sum(axis=1))
