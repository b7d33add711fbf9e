"""Monthly emission rates from a gridded temperature: rate ~ exp(-d2 / T) (Guo et al. 2011, equation 4.10)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.readers.temperature import Temperature
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.projection import nearest_turn

# K. The energies of octanol-air transfer over R, weighted by the capacitor profile, which is our calculation.
EVAPORATION_D2 = 9800.0


@dataclass(frozen=True, kw_only=True, eq=False)
class TemperatureFactors:
    temperature: Temperature
    d2: float  # K
    grid: Grid

    def rates(self, year: int) -> Floats:
        """By month and cell, relative to the cell's warmest month. A year that is lacking takes the mean of all."""
        return _rates(self, self.temperature.own_year(year))

    def check(self, years: list[int]) -> None:
        """Warn or stop, before anything is written, where the temperature misses years or cells of a run."""
        temperature = self.temperature
        lacking = [year for year in years if temperature.own_year(year) is None]
        if temperature.is_series and lacking:
            warn(f"{temperature.label} does not cover {listed(lacking)}, for which its mean of each month is used.")
        self.rates(years[0])


@lru_cache(maxsize=2)
def _rates(factors: TemperatureFactors, year: int | None) -> Floats:
    label = factors.temperature.label
    kelvin = _at_cell_centres(factors.temperature, year, factors.grid)
    is_missing = np.isnan(kelvin).any(axis=0)
    if is_missing.all():
        raise InputError(f"{label} has no value within the grid. Give a file that covers it.")
    if is_missing.any():
        warn(f"{label} has no value for {is_missing.mean():.1%} of the cells, whose months stay even.")
    warmest = kelvin.max(axis=0)
    rates = np.exp(-factors.d2 * (1 / kelvin - 1 / warmest))
    return np.ascontiguousarray(np.where(is_missing, 1, rates))


def _at_cell_centres(temperature: Temperature, year: int | None, grid: Grid) -> Floats:
    """K by month and cell, by bilinear interpolation."""
    from scipy.interpolate import RegularGridInterpolator

    kelvin = temperature.monthly_means(year)
    lon, lat = grid.centres()
    x, y = temperature.projection.forward(lon.ravel(), lat.ravel())
    x_axis = temperature.x
    if temperature.projection.crs.is_geographic:  # a rotated pole's longitudes go round too
        if _goes_round_the_earth(x_axis):
            x_axis = np.append(x_axis, x_axis[0] + 360)
            kelvin = np.concatenate([kelvin, kelvin[:, :1]], axis=1)
        x = nearest_turn(x, (x_axis[0] + x_axis[-1]) / 2)
    interpolate = RegularGridInterpolator((temperature.y, x_axis), kelvin, bounds_error=False)
    points = np.column_stack([_drawn_in(y, temperature.y), _drawn_in(x, x_axis)])
    return interpolate(points).T


def _goes_round_the_earth(lon: Floats) -> bool:
    gap = lon[0] + 360 - lon[-1]
    step = lon[1] - lon[0]
    return bool(0 < gap < 1.5 * step)


def _drawn_in(values: Floats, axis: Floats) -> Floats:
    """The outermost values hold for one more step, which takes in the edge of the file's own cells and the poles."""
    nearest = np.clip(values, axis[0], axis[-1])
    is_near = np.abs(values - nearest) <= np.diff(axis).max()
    return np.where(is_near, nearest, values)
