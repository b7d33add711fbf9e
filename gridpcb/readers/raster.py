"""Population and proxy rasters: anything GDAL reads, NetCDF, and DataArrays."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader

from gridpcb.core.errors import InputError, listed
from gridpcb.core.files import existing
from gridpcb.core.resources import data_path
from gridpcb.core.types import RasterSource
from gridpcb.readers import netcdf
from gridpcb.readers.gdal_files import files_behind
from gridpcb.readers.gdal_pixels import FilePixels, band_number, small_block_cache
from gridpcb.readers.vector import zip_member
from gridpcb.spatial.lattice import Lattice
from gridpcb.spatial.projection import CrsLike, Projection
from gridpcb.spatial.surface import ArrayPixels, Surface, without

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["bundled_path", "read_proxy_surface", "read_surface", "small_block_cache"]

_ZIPPED = (".tif", ".tiff", ".asc", ".img", ".bil")
_NODATA_KEYS = ("_FillValue", "nodata", "missing_value")
_PER_AREA = re.compile(r"(/|per )\s*\(?([kc]?m(\^|\*\*)?[2²]|ha\b)|[kc]?m(\^|\*\*)?(-2|⁻²)|\bha\^?-1")
_MOST_BLOCK_ROWS = 1024
_MOST_BLOCK_COLUMNS = 8192


class _Stated(NamedTuple):
    """What the user says of a raster."""

    label: str
    is_density: bool = False
    crs: str | None = None
    band: int | str | None = None


def bundled_path() -> Path:
    return data_path("grids", "population.tif")


def read_surface(
    source: "RasterSource | None", kind: str = "count", crs: str | None = None, band: int | str | None = None
) -> Surface:
    """Open a raster without reading its pixels. ``band`` is a band's number or a NetCDF variable's name."""
    if source is None:
        return _from_gdal(bundled_path(), _Stated(label="the bundled population surface"))
    is_density = kind == "density"
    if isinstance(source, str | os.PathLike):
        path = existing(source, "raster")
        stated = _Stated(label=str(path), is_density=is_density, crs=crs, band=band)
        if netcdf.is_netcdf(path):
            return _from_netcdf(path, stated)
        return _from_gdal(path, stated)
    if not _is_data_array(source):
        raise InputError(f"A raster must be a path or a DataArray, not a {type(source).__name__}.")
    label = f"the DataArray {source.name or ''}".strip()
    return _from_array(source, None, _Stated(label=label, is_density=is_density, crs=crs))


def read_proxy_surface(source: object, kind: str | None, crs: str | None, band: int | str | None) -> Surface:
    """A labelled array may be a gridded inventory. Its units tell its ``kind``, and its time steps are averaged."""
    label = "the proxy's array"
    if isinstance(source, Path):
        if not netcdf.is_netcdf(source):
            return read_surface(source, kind or "count", crs, band)
        label = str(source)
        source = netcdf.open_dataset(source, decode_times=False)
    array, dataset = _labelled_array(source, label, band)
    units = str(array.attrs.get("units", ""))
    is_density = kind == "density" or (kind is None and _PER_AREA.search(units) is not None)
    stated = _Stated(label=label, is_density=is_density, crs=crs)
    return _from_array(_mean_over_time(array, dataset), dataset, stated)


def _labelled_array(source: object, label: str, band: int | str | None) -> tuple["xr.DataArray", "xr.Dataset | None"]:
    import xarray as xr

    if isinstance(source, xr.DataArray):
        return source, None
    if not isinstance(source, xr.Dataset):
        raise InputError(f"A proxy must be a path, an xarray object or a DataFrame, not a {type(source).__name__}.")
    variable = None
    if band is not None:
        variable = str(band)
    return netcdf.only_field(source, label, variable, "FILE:VARIABLE or the proxy's key band"), source


def _mean_over_time(array: "xr.DataArray", dataset: "xr.Dataset | None") -> "xr.DataArray":
    """Steps count by their lengths where the file gives their bounds, and else alike."""
    if array.sizes.get("time", 1) == 1:
        return array
    lengths = np.ones(array.sizes["time"])
    bounds = netcdf.bounds_name(array["time"])
    if dataset is not None and bounds in dataset.variables:
        start, end = dataset[bounds].transpose("time", ...).values.T
        lengths = (end - start).astype(float)
    mean = array.isel(time=0, drop=True).astype(float)
    values = np.zeros(mean.shape)
    for step, length in enumerate(lengths / lengths.sum()):  # one at a time, so that memory stays flat
        one = np.array(array.isel(time=step))
        values += length * np.nan_to_num(without(one, _nodata(array)), posinf=np.inf, neginf=-np.inf)
    return mean.copy(data=values)


def _is_data_array(source: object) -> bool:
    return hasattr(source, "dims") and not hasattr(source, "data_vars")


def _from_gdal(path: Path, stated: _Stated) -> Surface:
    name = _gdal_name(path)
    with _georeferenced(name, stated.label) as dataset:
        band = band_number(dataset, stated.label, stated.band)
        pixels = FilePixels(
            name=name,
            band=band,
            block=dataset.block_shapes[band - 1],
            files=_files(path, dataset, stated.label),
        )
        crs = stated.crs or _own_crs(dataset)
        affine = tuple(dataset.transform)[:6]
        shape = dataset.shape
    lattice = _lattice(crs, affine, shape, stated.label)
    return Surface(name=stated.label, lattice=lattice, pixels=pixels, is_density=stated.is_density)


def _is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip"


def _gdal_name(path: Path) -> str:
    if _is_zip(path):
        return zip_member(path, _ZIPPED, "raster")
    return str(path.resolve())


def _files(path: Path, dataset: DatasetReader, label: str) -> tuple[str, ...]:
    if _is_zip(path):
        return (str(path.resolve()),)
    return files_behind(dataset, label)


def _own_crs(dataset: DatasetReader) -> str | None:
    if not dataset.crs:
        return None
    return dataset.crs.to_wkt()


@contextmanager
def _georeferenced(name: str, label: str) -> Iterator[DatasetReader]:
    """Open a raster, and put GDAL's complaints into the user's terms."""
    try:
        with warnings.catch_warnings(action="error", category=NotGeoreferencedWarning), rasterio.open(name) as dataset:
            yield dataset
    except NotGeoreferencedWarning:
        raise InputError(f"{label} does not say where its pixels lie. Use a georeferenced raster.") from None
    except RasterioError as error:
        raise InputError(f"{label} cannot be read as a raster ({error}). Save it as a GeoTIFF.") from None


def _from_netcdf(path: Path, stated: _Stated) -> Surface:
    dataset = netcdf.open_dataset(path, decode_times=False)
    variable = None
    if stated.band is not None:
        variable = str(stated.band)
    array = netcdf.only_field(dataset, stated.label, variable, "--population-band")
    return _from_array(array, dataset, stated)


def _from_array(array: "xr.DataArray", dataset: "xr.Dataset | None", stated: _Stated) -> Surface:
    label = stated.label
    y_name, x_name = netcdf.horizontal_dimensions(array, label)
    array = _only_map(array, y_name, x_name, label)
    crs = stated.crs or netcdf.crs_of(array, dataset, x_name)
    x_edge, dx = netcdf.even_axis(array[x_name], label, crs)
    y_edge, dy = netcdf.even_axis(array[y_name], label, crs)
    pixels = ArrayPixels(
        values=array.variable,
        nodata=_nodata(array),
        block=_block(array, y_name, x_name),
    )
    affine = (dx, 0, x_edge, 0, dy, y_edge)
    rows, columns = array.shape
    lattice = _lattice(crs, affine, (rows, columns), label)
    return Surface(name=label, lattice=lattice, pixels=pixels, is_density=stated.is_density)


def _only_map(array: "xr.DataArray", y_name: str, x_name: str, label: str) -> "xr.DataArray":
    """An array as rows and columns. Any other dimension must have one value."""
    others = [name for name in array.dims if name not in (y_name, x_name)]
    array = array.squeeze([name for name in others if array.sizes[name] == 1])
    if array.ndim != 2:
        raise InputError(f"{label} has the dimensions {listed(array.dims)}. Select one map from it.")
    return array.transpose(y_name, x_name)


def _nodata(array: "xr.DataArray") -> float | None:
    for key in _NODATA_KEYS:
        if key in array.attrs:
            return array.attrs[key]
    return None


def _block(array: "xr.DataArray", y_name: str, x_name: str) -> tuple[int, int]:
    chunks = array.encoding.get("preferred_chunks", {})
    rows = min(chunks.get(y_name, 1), _MOST_BLOCK_ROWS)
    columns = min(chunks.get(x_name, 1), _MOST_BLOCK_COLUMNS)
    return rows, columns


def _lattice(crs: CrsLike | None, affine: tuple[float, ...], shape: tuple[int, int], label: str) -> Lattice:
    if crs is None:
        raise InputError(
            f"{label} has no CRS, so its pixels have no place. State it, as in --population-crs EPSG:4326."
        )
    lattice = Lattice(projection=Projection(crs), affine=affine, shape=shape)
    if lattice.projection.is_lonlat:
        _require_degrees(lattice, label)
    return lattice


def _require_degrees(lattice: Lattice, label: str) -> None:
    west, south, east, north = lattice.box.bounds
    pixel = lattice.pixel_area**0.5
    laps_itself = east - west > 360 + pixel / 2
    passes_pole = max(-south, north) > 90 + pixel
    if laps_itself or passes_pole:
        raise InputError(
            f"{label} is said to be in degrees, but spans x {west:g} to {east:g} and y {south:g} to {north:g}. "
            "Give its true CRS with --population-crs, or crop any column that repeats another."
        )
