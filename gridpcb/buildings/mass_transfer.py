"""Model how PCB enters the air of a well-mixed room, by diffusion out of caulk or evaporation from a spill.

The ageing of caulk (Appendix C) and the concentrations in a room follow Guo et al. 2011 ("the report"), to which the
numbers of equations, tables and appendices refer.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridpcb.buildings.chamber import constants, pressure_of
from gridpcb.codes.pollutants import molar_mass
from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError

# --- Slab diffusion and pool evaporation


HOURS_A_YEAR = 8766.0
_SECONDS_AN_HOUR = 3600
_MICROGRAMS_A_GRAM = 1e6
_TERMS = 2000
_BISECTIONS = 64
_PASCALS_A_TORR = 133.322
_GAS_CONSTANT = 8.314  # J/mol/K
_ROOM_KELVIN = 298.15  # at which the vapour pressures are taken to hold
_AIR_VISCOSITY = 1.56e-5  # m2/s, kinematic, at that temperature
_TRACE = 1e-9  # of a pool's moles: lets a pool that has dried up end smoothly
_SHORTEST_HOURS = 1e-9  # the solver needs a span of time


class _Modes(NamedTuple):
    """Each term of the series has a decay rate, and a fraction of the initial mass in the slab and in the air."""

    decay: Floats  # 1/h
    in_slab: Floats
    in_air: Floats


@dataclass(frozen=True)
class Slab:
    """A slab has a sealed back, and loses PCB by diffusion through a face in equilibrium with the room's air.

    It follows the series solution of Little et al. 1994. Results are fractions of the initial mass, at ages in years.
    They hold from about a day on.
    """

    thickness: float  # m
    diffusion: float  # m2/h
    partition: float
    room_depth: float  # room volume per slab area, m
    air_flow: float  # ventilation per slab area, m/h

    def remaining(self, years: ArrayLike) -> Floats:
        """Return the fraction of the initial mass that is still in the slab, by the series of Little et al. 1994.

        Parameters
        ----------
        years : array_like
            The slab's age, in years.

        Returns
        -------
        numpy.ndarray
            The fraction of the initial mass, from 0 to 1.

        Examples
        --------
        In clean air, a young slab has lost 2 sqrt(D t / pi) / L, which is 0.05 here.

        >>> slab = Slab(thickness=0.01, diffusion=2.25e-11, partition=1e3, room_depth=600, air_flow=600)
        >>> slab.remaining([0, 1]).round(2).tolist()
        [1.0, 0.95]
        """
        return self._series(years, self._modes.in_slab, at_start=1)

    def emitted(self, years: ArrayLike) -> Floats:
        """Return the fraction of the initial mass that has left the slab: 1 - ``remaining``.

        Parameters
        ----------
        years : array_like
            The slab's age, in years.

        Returns
        -------
        numpy.ndarray
            The fraction of the initial mass, from 0 to 1.

        Examples
        --------
        >>> slab = Slab(thickness=0.01, diffusion=2.25e-11, partition=1e3, room_depth=600, air_flow=600)
        >>> slab.emitted([1, 4]).round(2).tolist()  # 2 sqrt(D t / pi) / L
        [0.05, 0.1]
        """
        return 1 - self.remaining(years)

    def airborne(self, years: ArrayLike) -> Floats:
        """Return the fraction of the initial mass that is in the room's air, by the series of Little et al. 1994.

        Parameters
        ----------
        years : array_like
            The slab's age, in years.

        Returns
        -------
        numpy.ndarray
            The fraction of the initial mass. Times that mass, over the room's volume, it is the concentration.

        Examples
        --------
        At one air change an hour, the air holds an hour's loss: sqrt(D / (pi t)) / L.

        >>> slab = Slab(thickness=0.01, diffusion=2.25e-11, partition=1e3, room_depth=600, air_flow=600)
        >>> f"{slab.airborne(1):.1e}"
        '2.9e-06'
        """
        return self._series(years, self._modes.in_air, at_start=0)

    def _series(self, years: ArrayLike, weights: Floats, at_start: float) -> Floats:
        ages = np.asarray(years, float)
        hours = np.maximum(ages, 0) * HOURS_A_YEAR
        exponents = np.multiply.outer(hours, self._modes.decay)
        parts = np.exp(-exponents) @ weights
        return np.where(ages > 0, parts, at_start)

    @cached_property
    def _modes(self) -> _Modes:
        depth = self.thickness
        h = self.air_flow / (self.diffusion * self.partition)
        k = self.room_depth / self.partition
        q_squared = _roots(h, k, depth) ** 2
        surface = h - k * q_squared
        norm = depth * surface**2 + q_squared * (depth + k) + h
        weight = 2 * surface / (depth * norm)
        return _Modes(
            decay=self.diffusion * q_squared,
            in_slab=weight * surface / q_squared,
            in_air=weight * k,
        )


def _roots(h: float, k: float, depth: float) -> Floats:
    """Return the first roots of q tan(qL) = h - k q^2, in 1/m. Each branch of the tangent has one."""
    branches = np.arange(_TERMS)
    low = np.maximum(branches - 0.5, 0) * np.pi / depth
    high = (branches + 0.5) * np.pi / depth
    for _ in range(_BISECTIONS):
        q = (low + high) / 2
        is_below = q * np.tan(q * depth) < h - k * q**2
        low = np.where(is_below, q, low)
        high = np.where(is_below, high, q)
    return q


@dataclass(frozen=True, kw_only=True)
class Pool:
    """A pool is a spilt liquid mixture. Each array has an entry for each compound."""

    area: float  # m2
    grams: Floats
    molar_masses: Floats  # g/mol
    torr: Floats  # vapour pressure
    diffusivity: Floats  # in air, m2/h

    def saturation(self) -> Floats:
        """Return the saturation concentration above each pure compound at 25 degrees Celsius, in ug/m3."""
        pascals = self.torr * _PASCALS_A_TORR
        grams = pascals * self.molar_masses / (_GAS_CONSTANT * _ROOM_KELVIN)
        return grams * _MICROGRAMS_A_GRAM

    def transfer(self, air_speed: float) -> Floats:
        """Return each compound's mass-transfer coefficient times the pool's area, in m3/h.

        The air is taken to flow as a laminar stream over a flat plate, at ``air_speed`` in m/s.
        """
        length = self.area**0.5
        reynolds = air_speed * length / _AIR_VISCOSITY
        schmidt = _AIR_VISCOSITY * _SECONDS_AN_HOUR / self.diffusivity
        sherwood = 0.664 * reynolds**0.5 * schmidt ** (1 / 3)
        return self.area * sherwood * self.diffusivity / length


def pool_concentrations(hours: Floats, pool: Pool, *, volume: float, air_changes: float, air_speed: float) -> Floats:
    """Return the concentrations in a room's air in ug/m3, shaped (times, compounds), as a pool evaporates.

    Raoult's law holds at the pool's surface. ``volume`` is in m3, ``air_changes`` in 1/h and ``air_speed`` in m/s.
    """
    from scipy.integrate import solve_ivp

    transfer = pool.transfer(air_speed)
    saturation = pool.saturation()
    micrograms = pool.grams * _MICROGRAMS_A_GRAM
    trace = _TRACE * (micrograms / pool.molar_masses).sum()

    def change(_: float, state: Floats) -> Floats:
        liquid, air = np.split(state, 2)
        moles = np.maximum(liquid, 0) / pool.molar_masses
        all_moles = moles.sum()
        flux = transfer * (saturation * moles - air * all_moles) / (all_moles + trace)
        return np.concatenate([-flux, flux / volume - air_changes * air])

    start = np.concatenate([micrograms, np.zeros_like(micrograms)])
    end = max(hours.max(), _SHORTEST_HOURS)
    solution = solve_ivp(change, (0, end), start, "LSODA", dense_output=True, rtol=1e-8, atol=1e-10)
    _, air = np.split(solution.sol(hours), 2)
    return np.maximum(air.T, 0)


# --- Ageing of caulk


_DIFFUSION_OF_PCB_52 = 2.25e-11  # m2/h


def partition_coefficient(congener: int, vapour_pressure: float | None = None) -> float:
    """Return a congener's partition coefficient between caulk and air, by ln K = 8.78 - 0.785 ln P (equation C.2).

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
    """Return a congener's diffusion coefficient in caulk, in m2/h (equation C.3).

    It is that of PCB-52, scaled in proportion to molar mass to the power -6.63.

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
    """Return caulk in a room as a slab that a congener diffuses out of (equations C.2 and C.3).

    The defaults are those of Appendix C.3.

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
        Its ``remaining``, ``emitted`` and ``airborne`` give fractions of the initial mass, at ages in years.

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


# --- Room air


def room_concentration(ventilation: float, rates: Sequence[float], areas: Sequence[float] | None = None) -> float:
    """Return the steady concentration in a well-mixed room, in ug/m3.

    It is sum(R) / Q (equation 5.10) or, with areas, sum(A E) / Q (equation 5.9).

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
    """Return the concentrations in a room in ug/m3, by time and congener, after a spill of Aroclor 1242 (Appendix D).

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
