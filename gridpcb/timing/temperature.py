"""Monthly emission rates from a gridded temperature: rate ~ exp(-d2 / T) (Guo et al. 2011, equation 4.10)."""

from functools import lru_cache
from typing import Any

import numpy as np

from gridpcb.codes.units import ZERO_CELSIUS
from gridpcb.core.arrays import Array
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.files import existing
from gridpcb.readers import netcdf
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.projection import Projection, nearest_turn

_OFFSETS = dict.fromkeys(("k", "degk", "kelvin", "degreesk"), 0.0)
_OFFSETS |= dict.fromkeys(
    ("c", "degc", "°c", "celsius", "degreec", "degreesc", "degreecelsius", "degreescelsius"), ZERO_CELSIUS
)
_ON_EARTH = (170, 340)  # K


class Warmth:
    """Monthly means at cell centres, by bilinear interpolation. A year that the file lacks takes the mean of all."""

    def __init__(self, source: Any, variable: str | None, d2: float, grid: Grid, years: list[int]) -> None:
        self.label, self.d2, self.grid = "the temperature DataArray", d2, grid
        array, dataset = source, None
        if not hasattr(source, "dims"):
            path = existing(source, "temperature")
            self.label, source = str(path), netcdf.open_dataset(path, decode_times=False)
        if hasattr(source, "data_vars"):
            likely = [name for name in netcdf.fields(source) if _offset(source[name]) is not None]
            variable = variable or (likely[0] if len(likely) == 1 else None)
            array, dataset = netcdf.only_field(source, self.label, variable, "--temperature-variable"), source
        y, x = netcdf.horizontal_dimensions(array, self.label)
        array = array.squeeze([name for name in array.dims if array.sizes[name] == 1 and name not in (y, x)])
        offset, crs = _offset(array), netcdf.crs_of(array, dataset, x)
        if array.ndim != 3 or offset is None or crs is None:
            raise InputError(
                f"{self.label} has the dimensions {listed(array.dims)} and the units {array.attrs.get('units')!r}. "
                "It needs time, latitude and longitude, and units of K or degC."
            )
        self.array, self.offset, self.projection = array.transpose(..., y, x).sortby([y, x]), offset, Projection(crs)
        self.axes = [netcdf.axis_values(self.array[name], crs) for name in (y, x)]
        self.years, self.months = self._dates(_middles(self.array[self.array.dims[0]], dataset))
        self.whole_years = {year for year in set(self.years) if len(set(self.months[self.years == year])) == 12}
        if len(set(self.years)) > 1 and (lacking := sorted(set(years) - self.whole_years)):
            warn(f"{self.label} does not cover {listed(lacking)}, for which its mean of each month is used.")
        self._rates = lru_cache(maxsize=2)(self._compute)
        self(years[0])

    def __call__(self, year: int) -> Array:
        return self._rates(year if year in self.whole_years and len(set(self.years)) > 1 else None)

    def _dates(self, time: Any) -> tuple[Array, Array]:
        import cftime

        if " since " in time.attrs.get("units", "") and not time.attrs["units"].startswith("months"):
            dates = cftime.num2date(time.values, time.attrs["units"], time.attrs.get("calendar", "standard"))
            years, months = np.array([(date.year, date.month) for date in dates]).T
        elif hasattr(time, "dt"):
            years, months = time.dt.year.values, time.dt.month.values
        else:
            years, months = np.zeros(len(time), int), time.values
        if set(months) != set(range(1, 13)):
            raise InputError(
                f"{self.label} has the months {listed(months, 13)}. It needs dates in all twelve, or months 1 to 12."
            )
        return years, months

    def _compute(self, year: int | None) -> Array:
        from scipy.interpolate import RegularGridInterpolator

        chosen = (self.years == year) | (year is None)
        means = [
            self.array[np.flatnonzero(chosen & (self.months == month))].values.mean(axis=0, dtype=float)
            for month in range(1, 13)
        ]
        kelvin, (ys, xs) = np.stack(means, axis=-1) + self.offset, self.axes
        if ((kelvin < _ON_EARTH[0]) | (kelvin > _ON_EARTH[1])).any():
            raise InputError(
                f"{self.label} runs from {np.nanmin(kelvin):g} to {np.nanmax(kelvin):g} K. Check its units and "
                "fill value."
            )
        x, y = self.projection.forward(*(np.ravel(axis) for axis in self.grid.centres()))
        if self.projection.is_lonlat:
            if 0 < xs[0] + 360 - xs[-1] < 1.5 * (xs[1] - xs[0]):
                xs, kelvin = np.r_[xs, xs[0] + 360], np.concatenate([kelvin, kelvin[:, :1]], axis=1)
            x = nearest_turn(x, (xs[0] + xs[-1]) / 2)
        # The outermost values hold for one more step, which takes in the edge of the file's own cells and the poles.
        points = [
            np.where(np.abs(v - np.clip(v, a[0], a[-1])) <= np.diff(a).max(), np.clip(v, a[0], a[-1]), v)
            for v, a in ((y, ys), (x, xs))
        ]
        kelvin = RegularGridInterpolator((ys, xs), kelvin, bounds_error=False)(np.c_[tuple(points)]).T
        missing = np.isnan(kelvin).any(axis=0)
        if missing.all():
            raise InputError(f"{self.label} has no value within the grid. Give a file that covers it.")
        if missing.any():
            warn(f"{self.label} has no value for {missing.mean():.1%} of the cells, whose months stay even.")
        return np.where(missing, 1, np.exp(-self.d2 * (1 / kelvin - 1 / kelvin.max(axis=0))))


def _middles(time: Any, dataset: Any) -> Any:
    """Where bounds are known, the middle of each period: a stamp at its end would fall in the next month."""
    name = time.attrs.get("bounds") or time.encoding.get("bounds")
    if dataset is None or name not in dataset.variables:
        return time
    start, end = dataset[name].values.T
    return time.copy(data=start + (end - start) / 2)


def _offset(array: Any) -> float | None:
    return _OFFSETS.get(str(array.attrs.get("units", "")).lower().replace("_", "").replace(" ", ""))
