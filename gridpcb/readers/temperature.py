"""Gridded temperature, as a climatology or a series. Like a raster, it is opened and checked, and stays on disk."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gridpcb.codes.units import ZERO_CELSIUS
from gridpcb.core.arrays import Floats, Integers
from gridpcb.core.errors import InputError, listed
from gridpcb.core.files import existing
from gridpcb.core.types import GriddedSource
from gridpcb.readers import netcdf
from gridpcb.spatial.projection import Projection

if TYPE_CHECKING:
    import xarray as xr

_KELVIN = ("k", "degk", "kelvin", "degreesk")
_CELSIUS = ("c", "degc", "°c", "celsius", "degreec", "degreesc", "degreecelsius", "degreescelsius")
_COLDEST = 170  # K; no monthly mean on Earth lies beyond these
_HOTTEST = 340
_MONTHS = range(1, 13)


@dataclass(frozen=True, kw_only=True, eq=False)
class Temperature:
    label: str
    values: "xr.DataArray"  # by time, and by ascending y and x
    to_kelvin: float  # what to add
    projection: Projection
    y: Floats
    x: Floats
    years: Integers  # of each time step
    months: Integers

    @property
    def is_series(self) -> bool:
        return len(set(self.years)) > 1

    def own_year(self, year: int) -> int | None:
        """The year itself if a series has all its months; else None, which stands for the mean of all years."""
        months = set(self.months[self.years == year])
        if self.is_series and len(months) == len(_MONTHS):
            return year
        return None

    def monthly_means(self, year: int | None) -> Floats:
        """In K, by y, x and month."""
        is_chosen = np.full(len(self.years), True)
        if year is not None:
            is_chosen = self.years == year
        means = []
        for month in _MONTHS:
            steps = np.flatnonzero(is_chosen & (self.months == month))
            means.append(self.values[steps].values.mean(axis=0, dtype=float))
        kelvin = np.stack(means, axis=-1) + self.to_kelvin
        if (kelvin < _COLDEST).any() or (kelvin > _HOTTEST).any():
            extremes = f"{np.nanmin(kelvin):g} to {np.nanmax(kelvin):g} K"
            raise InputError(f"{self.label} runs from {extremes}. Check its units and fill value.")
        return kelvin


def read_temperature(source: GriddedSource, variable: str | None, years: list[int]) -> Temperature:
    """The values of ``years`` are checked too."""
    import xarray as xr

    label = "the temperature DataArray"
    if not isinstance(source, xr.DataArray | xr.Dataset):
        path = existing(source, "temperature")
        label = str(path)
        source = netcdf.open_dataset(path, decode_times=False)
    if isinstance(source, xr.Dataset):
        temperature = _from_array(_field(source, label, variable), source, label)
    else:
        temperature = _from_array(source, None, label)
    for year in dict.fromkeys(map(temperature.own_year, years)):
        temperature.monthly_means(year)
    return temperature


def _field(dataset: "xr.Dataset", label: str, variable: str | None) -> "xr.DataArray":
    likely = [name for name in netcdf.fields(dataset) if _to_kelvin(dataset[name]) is not None]
    if not variable and len(likely) == 1:
        variable = likely[0]
    return netcdf.only_field(dataset, label, variable, "--temperature-variable")


def _from_array(array: "xr.DataArray", dataset: "xr.Dataset | None", label: str) -> Temperature:
    y, x = netcdf.horizontal_dimensions(array, label)
    single = [name for name, size in array.sizes.items() if size == 1 and name not in (y, x)]
    array = array.squeeze(single)
    to_kelvin = _to_kelvin(array)
    crs = netcdf.crs_of(array, dataset, x)
    if array.ndim != 3 or to_kelvin is None or crs is None:
        raise InputError(
            f"{label} has the dimensions {listed(array.dims)} and the units {array.attrs.get('units')!r}. "
            "It needs time, latitude and longitude, and units of K or degC."
        )
    array = array.transpose(..., y, x).sortby([y, x])
    years, months = _years_and_months(_middles(array[array.dims[0]], dataset))
    if set(months) != set(_MONTHS):
        raise InputError(
            f"{label} has the months {listed(months, 13)}. It needs dates in all twelve, or months 1 to 12."
        )
    return Temperature(
        label=label,
        values=array,
        to_kelvin=to_kelvin,
        projection=Projection(crs),
        y=netcdf.axis_values(array[y], crs),
        x=netcdf.axis_values(array[x], crs),
        years=years,
        months=months,
    )


def _to_kelvin(array: "xr.DataArray") -> float | None:
    units = str(array.attrs.get("units", "")).lower()
    units = units.replace("_", "").replace(" ", "")
    if units in _KELVIN:
        return 0.0
    if units in _CELSIUS:
        return ZERO_CELSIUS
    return None


def _middles(time: "xr.DataArray", dataset: "xr.Dataset | None") -> "xr.DataArray":
    """Where bounds are known, the middle of each period: a stamp at its end would fall in the next month."""
    name = time.attrs.get("bounds") or time.encoding.get("bounds")
    if dataset is None or name not in dataset.variables:
        return time
    start, end = dataset[name].values.T
    return time.copy(data=start + (end - start) / 2)


def _years_and_months(time: "xr.DataArray") -> tuple[Integers, Integers]:
    """An axis that holds no dates holds the numbers of months."""
    import cftime

    units = time.attrs.get("units", "")
    if " since " in units and not units.startswith("months"):
        dates = cftime.num2date(time.values, units, time.attrs.get("calendar", "standard"))
        time = time.copy(data=np.asarray(dates))
    if hasattr(time, "dt"):
        return time.dt.year.values, time.dt.month.values
    return np.zeros(len(time), int), time.values
