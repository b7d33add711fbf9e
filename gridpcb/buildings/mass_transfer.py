"""Two ways into a well-mixed room: diffusion out of a slab, and evaporation from a pool."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridpcb.core.arrays import Floats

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
    """The terms of the series: how fast each decays, and its part of the initial mass in the slab and in the air."""

    decay: Floats  # 1/h
    in_slab: Floats
    in_air: Floats


@dataclass(frozen=True)
class Slab:
    """The series solution of Little et al. 1994: a sealed back, and a face in equilibrium with the room's air.

    Results are parts of the initial mass, at ages in years. They hold from about a day on.
    """

    thickness: float  # m
    diffusion: float  # m2/h
    partition: float
    room_depth: float  # room volume per slab area, m
    air_flow: float  # ventilation per slab area, m/h

    def remaining(self, years: ArrayLike) -> Floats:
        """What is still in the slab, by the series of Little et al. 1994.

        Parameters
        ----------
        years : array_like
            The slab's age, in years.

        Returns
        -------
        numpy.ndarray
            The part of the initial mass, from 0 to 1.

        Examples
        --------
        In clean air, a young slab has lost 2 sqrt(D t / pi) / L, which is 0.05 here.

        >>> slab = Slab(thickness=0.01, diffusion=2.25e-11, partition=1e3, room_depth=600, air_flow=600)
        >>> slab.remaining([0, 1]).round(2).tolist()
        [1.0, 0.95]
        """
        return self._series(years, self._modes.in_slab, at_start=1)

    def emitted(self, years: ArrayLike) -> Floats:
        """What has left the slab: 1 - ``remaining``.

        Parameters
        ----------
        years : array_like
            The slab's age, in years.

        Returns
        -------
        numpy.ndarray
            The part of the initial mass, from 0 to 1.

        Examples
        --------
        >>> slab = Slab(thickness=0.01, diffusion=2.25e-11, partition=1e3, room_depth=600, air_flow=600)
        >>> slab.emitted([1, 4]).round(2).tolist()  # 2 sqrt(D t / pi) / L
        [0.05, 0.1]
        """
        return 1 - self.remaining(years)

    def airborne(self, years: ArrayLike) -> Floats:
        """What is in the room's air, by the series of Little et al. 1994.

        Parameters
        ----------
        years : array_like
            The slab's age, in years.

        Returns
        -------
        numpy.ndarray
            The part of the initial mass. Times that mass, over the room's volume, it is the concentration.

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
    """The roots of q tan(qL) = h - k q^2, of which each branch of the tangent has one."""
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
    """A spilt mixture. Each array has an entry for each compound."""

    area: float  # m2
    grams: Floats
    molar_masses: Floats  # g/mol
    torr: Floats  # vapour pressure
    diffusivity: Floats  # in air, m2/h

    def saturation(self) -> Floats:
        """ug/m3 above each pure compound."""
        pascals = self.torr * _PASCALS_A_TORR
        grams = pascals * self.molar_masses / (_GAS_CONSTANT * _ROOM_KELVIN)
        return grams * _MICROGRAMS_A_GRAM

    def transfer(self, air_speed: float) -> Floats:
        """m3/h, for laminar flow over a flat plate."""
        length = self.area**0.5
        reynolds = air_speed * length / _AIR_VISCOSITY
        schmidt = _AIR_VISCOSITY * _SECONDS_AN_HOUR / self.diffusivity
        sherwood = 0.664 * reynolds**0.5 * schmidt ** (1 / 3)
        return self.area * sherwood * self.diffusivity / length


def pool_concentrations(hours: Floats, pool: Pool, *, volume: float, air_changes: float, air_speed: float) -> Floats:
    """ug/m3 by time and compound, with Raoult's law at the pool's surface."""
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
