"""Population and proxy rasters: anything GDAL reads, NetCDF, and DataArrays."""

import os
import warnings
from pathlib import Path
from typing import Any

import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from gridpcb.core.errors import InputError, listed
from gridpcb.core.files import existing
from gridpcb.core.resources import data_path
from gridpcb.readers import netcdf
from gridpcb.readers.gdal_pixels import FilePixels, _band_number, _files_behind, small_block_cache
from gridpcb.readers.vector import zip_member
from gridpcb.spatial.projection import Projection
from gridpcb.spatial.surface import ArrayPixels, Lattice, Surface

__all__ = ["bundled_path", "read_surface", "small_block_cache"]

_ZIPPED = (".tif", ".tiff", ".asc", ".img", ".bil")


def bundled_path() -> Path:
    return data_path("grids", "population.tif")


def read_surface(source: Any, kind: str = "count", crs: str | None = None, band: int | str | None = None) -> Surface:
    """Open a raster without reading its pixels. ``band`` is a band's number or a NetCDF variable's name."""
    if source is None:
        return _from_file(bundled_path(), "the bundled population surface", False, None, None)
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "dims") or hasattr(source, "data_vars"):
            raise InputError(f"A raster must be a path or a DataArray, not a {type(source).__name__}.")
        return _from_array(source, None, f"the DataArray {source.name or ''}".strip(), kind == "density", crs)
    path = existing(source, "raster")
    if netcdf.is_netcdf(path):
        dataset = netcdf.open_dataset(path, decode_times=False)
        array = netcdf.only_field(dataset, str(path), None if band is None else str(band), "--population-band")
        return _from_array(array, dataset, str(path), kind == "density", crs)
    return _from_file(path, str(path), kind == "density", crs, band)


def _from_file(path: Path, label: str, is_density: bool, crs: str | None, band: int | str | None) -> Surface:
    zipped = path.suffix.lower() == ".zip"
    name = zip_member(path, _ZIPPED, "raster") if zipped else str(path.resolve())
    try:
        with warnings.catch_warnings(action="error", category=NotGeoreferencedWarning), rasterio.open(name) as dataset:
            number = _band_number(dataset, label, band)
            files = (str(path.resolve()),) if zipped else tuple(_files_behind(dataset, label))
            pixels = FilePixels(name, number, dataset.block_shapes[number - 1], files)
            own_crs = dataset.crs.to_wkt() if dataset.crs else None
            affine, shape = tuple(dataset.transform)[:6], dataset.shape
    except NotGeoreferencedWarning:
        raise InputError(f"{label} does not say where its pixels lie. Use a georeferenced raster.") from None
    except RasterioError as error:
        raise InputError(f"{label} cannot be read as a raster ({error}). Save it as a GeoTIFF.") from None
    return Surface(label, _lattice(crs or own_crs, affine, shape, label), pixels, is_density)


def _from_array(array: Any, dataset: Any, label: str, is_density: bool, crs: str | None) -> Surface:
    y_name, x_name = netcdf.horizontal_dimensions(array, label)
    array = array.squeeze([name for name in array.dims if name not in (y_name, x_name) and array.sizes[name] == 1])
    if array.ndim != 2:
        raise InputError(f"{label} has the dimensions {listed(array.dims)}. Select one map from it.")
    array = array.transpose(y_name, x_name)
    crs = crs or netcdf.crs_of(array, dataset, x_name)
    (x0, dx), (y0, dy) = (netcdf.even_axis(array[name], label, crs) for name in (x_name, y_name))
    nodata = next((array.attrs[key] for key in ("_FillValue", "nodata", "missing_value") if key in array.attrs), None)
    chunks = array.encoding.get("preferred_chunks", {})
    pixels = ArrayPixels(array.variable, nodata, (min(chunks.get(y_name, 1), 1024), min(chunks.get(x_name, 1), 8192)))
    return Surface(label, _lattice(crs, (dx, 0, x0, 0, dy, y0), array.shape, label), pixels, is_density)


def _lattice(crs: Any, affine: tuple[float, ...], shape: tuple[int, int], label: str) -> Lattice:
    if crs is None:
        raise InputError(
            f"{label} has no CRS, so its pixels have no place. State it, as in --population-crs EPSG:4326."
        )
    lattice = Lattice(Projection(crs), affine, shape)
    west, south, east, north = lattice.box.bounds
    pixel = lattice.pixel_area**0.5
    if lattice.projection.is_lonlat and (east - west > 360 + pixel / 2 or max(-south, north) > 90 + pixel):
        raise InputError(
            f"{label} is said to be in degrees, but spans x {west:g} to {east:g} and y {south:g} to {north:g}. "
            "Give its true CRS with --population-crs, or crop any column that repeats another."
        )
    return lattice
