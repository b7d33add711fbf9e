"""Two ways into a well-mixed room: diffusion out of a slab, and evaporation from a pool."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gridpcb.core.arrays import Array

HOURS_A_YEAR = 8766.0
_TERMS = 2000
_PASCALS_A_TORR = 133.322
_GAS_CONSTANT = 8.314  # J/mol/K
_ROOM_KELVIN = 298.15  # at which the vapour pressures are taken to hold
_AIR_VISCOSITY = 1.56e-5  # m2/s, kinematic, at that temperature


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

    @cached_property
    def _modes(self) -> tuple[Array, Array, Array]:
        """The decay rate of each mode in 1/h, and its part in the slab and in the air."""
        h, k, depth = (
            self.air_flow / (self.diffusion * self.partition),
            self.room_depth / self.partition,
            self.thickness,
        )
        # q tan(qL) = h - k q^2 has one root on each branch of the tangent.
        low, high = (np.maximum(np.arange(_TERMS) + side, 0) * np.pi / depth for side in (-0.5, 0.5))
        for _ in range(64):
            q = (low + high) / 2
            below = q * np.tan(q * depth) < h - k * q**2
            low, high = np.where(below, q, low), np.where(below, high, q)
        surface = h - k * q**2
        weight = 2 * surface / (depth * (depth * surface**2 + q**2 * (depth + k) + h))
        return self.diffusion * q**2, weight * surface / q**2, weight * k

    def _series(self, years: ArrayLike, weights: Array) -> Array:
        return np.exp(-np.multiply.outer(np.asarray(years, float) * HOURS_A_YEAR, self._modes[0])) @ weights

    def remaining(self, years: ArrayLike) -> Array:
        return np.where(np.asarray(years) > 0, self._series(np.maximum(years, 0), self._modes[1]), 1)

    def emitted(self, years: ArrayLike) -> Array:
        return 1 - self.remaining(years)

    def airborne(self, years: ArrayLike) -> Array:
        """What is in the room's air. Times the initial mass, over the room's volume, it is the concentration."""
        return np.where(np.asarray(years) > 0, self._series(np.maximum(years, 0), self._modes[2]), 0)


def pool_concentrations(
    hours: Array,
    grams: Array,
    molar_masses: Array,
    torr: Array,
    diffusivity: Array,
    area: float,
    volume: float,
    air_changes: float,
    air_speed: float,
) -> Array:
    """ug/m3 by time and compound: Raoult's law at the surface, and laminar flow over a flat plate above it."""
    from scipy.integrate import solve_ivp

    length = area**0.5
    sherwood = 0.664 * (air_speed * length / _AIR_VISCOSITY) ** 0.5 * (_AIR_VISCOSITY * 3600 / diffusivity) ** (1 / 3)
    transfer = area * sherwood * diffusivity / length  # m3/h
    saturated = torr * _PASCALS_A_TORR * molar_masses / (_GAS_CONSTANT * _ROOM_KELVIN) * 1e6
    trace = 1e-9 * (grams * 1e6 / molar_masses).sum()  # lets a pool that has dried up end smoothly

    def change(_: float, state: Array) -> Array:
        pool, air = np.split(state, 2)
        moles = np.maximum(pool, 0) / molar_masses
        flux = transfer * (saturated * moles - air * moles.sum()) / (moles.sum() + trace)
        return np.r_[-flux, flux / volume - air_changes * air]

    start = np.r_[grams * 1e6, 0 * grams]
    solution = solve_ivp(change, (0, max(hours.max(), 1e-9)), start, "LSODA", dense_output=True, rtol=1e-8, atol=1e-10)
    return np.maximum(solution.sol(hours)[len(grams) :].T, 0)
