"""Read gridded temperature, as a climatology or a series. Like a raster, it is checked but stays on disk."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gridpcb.codes.units import ZERO_CELSIUS
from gridpcb.core.arrays import Floats, Integers
from gridpcb.core.errors import InputError, listed
from gridpcb.core.files import existing
from gridpcb.core.types import GriddedSource
from gridpcb.readers import netcdf
from gridpcb.readers.coordinates import Axis, read_axis, years_and_months
from gridpcb.readers.netcdf import FIELD, as_dataset, missing_of
from gridpcb.spatial.projection import Projection
from gridpcb.spatial.raster import Missing, extremes

if TYPE_CHECKING:
    import xarray as xr

_KELVIN = ("k", "degk", "kelvin", "degreesk")
_CELSIUS = ("c", "degc", "°c", "celsius", "degreec", "degreesc", "degreecelsius", "degreescelsius")
_COLDEST = 170  # K; no monthly mean on Earth lies beyond these
_HOTTEST = 340
_BRIEFLY = 30  # K; how far beyond them a single step may lie
_MONTHS = range(1, 13)


@dataclass(frozen=True, kw_only=True, eq=False)
class Temperature:
    """A temperature field holds lazy values shaped (time, y, x), their axes, and each step's year and month."""

    label: str
    values: "xr.Variable"  # by time, and by ascending y and x
    missing: Missing
    to_kelvin: float  # what to add
    projection: Projection
    y: Floats
    x: Floats
    years: Integers  # of each time step
    months: Integers

    @property
    def is_series(self) -> bool:
        """Return whether the time steps lie in more than one year."""
        return len(set(self.years)) > 1

    def own_year(self, year: int) -> int | None:
        """Return the year itself if a series has all its months, or else None, meaning the mean of all years."""
        months = set(self.months[self.years == year])
        if self.is_series and len(months) == len(_MONTHS):
            return year
        return None

    def monthly_means(self, year: int | None) -> Floats:
        """Return the monthly means in K, shaped (y, x, 12), of one year, or of all years for None.

        Raise an InputError if a value lies beyond any weather on Earth.
        """
        is_chosen = np.full(len(self.years), True)
        if year is not None:
            is_chosen = self.years == year
        means = []
        for month in _MONTHS:
            steps = np.flatnonzero(is_chosen & (self.months == month))
            means.append(self._steps(steps).mean(axis=0, dtype=float))
        stacked = np.stack(means, axis=-1)
        self._require_within(stacked, _COLDEST, _HOTTEST)
        return stacked + self.to_kelvin

    def _steps(self, steps: Integers) -> Floats:
        """Return the values of some time steps in the stored unit, with NaN where they are missing.

        Single steps are checked, as a few fill values would vanish in a mean.
        """
        stored = self.values[steps].values
        values = self.missing.blanked(stored.astype(np.result_type(stored, np.float32)))
        self._require_within(values, _COLDEST - _BRIEFLY, _HOTTEST + _BRIEFLY)
        return values

    def _require_within(self, values: Floats, coldest: float, hottest: float) -> None:
        least, most = np.add(extremes(values), self.to_kelvin)
        if least < coldest or most > hottest:
            raise InputError(f"{self.label} runs from {least:g} to {most:g} K. Check its units and fill value.")


def read_temperature(source: GriddedSource, variable: str | None, years: list[int]) -> Temperature:
    """Return the temperature in a NetCDF file or xarray object, after checking the values that ``years`` use."""
    label = "the temperature DataArray"
    if isinstance(source, str | os.PathLike):
        path = existing(source, "temperature")
        label = str(path)
        dataset = netcdf.open_dataset(path, decode_times=False)
    else:
        dataset = as_dataset(source)
    temperature = _from_array(_field(dataset, label, variable), dataset, label)
    for year in dict.fromkeys(map(temperature.own_year, years)):
        temperature.monthly_means(year)
    return temperature


def _field(dataset: "xr.Dataset", label: str, variable: str | None) -> "xr.DataArray":
    if FIELD in dataset:
        return dataset[FIELD]
    likely = [name for name in netcdf.fields(dataset) if _to_kelvin(dataset[name]) is not None]
    if not variable and len(likely) == 1:
        variable = likely[0]
    return netcdf.only_field(dataset, label, variable, "--temperature-variable")


def _from_array(array: "xr.DataArray", dataset: "xr.Dataset", label: str) -> Temperature:
    y_name, x_name = netcdf.horizontal_dimensions(array, label)
    single = [name for name, size in array.sizes.items() if size == 1 and name not in (y_name, x_name)]
    array = array.squeeze(single).transpose(..., y_name, x_name)
    to_kelvin = _to_kelvin(array)
    crs = netcdf.crs_of(array, dataset, x_name)
    if array.ndim != 3 or to_kelvin is None or crs is None:
        raise InputError(
            f"{label} has the dimensions {listed(array.dims)} and the units {array.attrs.get('units')!r}. "
            "It needs time, latitude and longitude, and units of K or degC."
        )
    projection = Projection(crs)
    x = read_axis(dataset, x_name, projection, label, is_x=True)
    y = read_axis(dataset, y_name, projection, label, is_x=False)
    years, months = years_and_months(dataset, str(array.dims[0]), label)
    if set(months) != set(_MONTHS):
        raise InputError(
            f"{label} has the months {listed(months, 13)}. It needs dates in all twelve, or months 1 to 12."
        )
    return Temperature(
        label=label,
        values=array.variable[:, y.stored_order, x.stored_order],
        missing=_missing(array, to_kelvin, label),
        to_kelvin=to_kelvin,
        projection=projection,
        y=_nodes(y, label),
        x=_nodes(x, label),
        years=years,
        months=months,
    )


def _nodes(axis: Axis, label: str) -> Floats:
    if len(axis.centres) < 2 or not np.diff(axis.centres).all():
        raise InputError(f"{label}: {axis.name} needs two or more values, and none twice. Give a wider area.")
    return axis.centres


def _missing(array: "xr.DataArray", to_kelvin: float, label: str) -> Missing:
    """Return what is to be masked, without a valid range that is in the other unit.

    Converting between K and degC often leaves the valid range behind. It then admits no weather at all.
    """
    missing = missing_of(array, label)
    is_in_other_unit = missing.highest + to_kelvin < _COLDEST or missing.lowest + to_kelvin > _HOTTEST
    if is_in_other_unit:
        return Missing(spans=missing.spans)
    return missing


def _to_kelvin(array: "xr.DataArray") -> float | None:
    """Return what to add to the values to get K, or None if their units are neither K nor degC."""
    units = str(array.attrs.get("units", "")).lower()
    units = units.replace("_", "").replace(" ", "")
    if units in _KELVIN:
        return 0.0
    if units in _CELSIUS:
        return ZERO_CELSIUS
    return None
