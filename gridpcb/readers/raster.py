"""Population and proxy rasters: anything GDAL reads, NetCDF, and DataArrays."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader

from gridpcb.core.errors import InputError
from gridpcb.core.files import data_path, existing, gdal_name
from gridpcb.core.types import RasterSource
from gridpcb.readers import netcdf
from gridpcb.readers.cf_context import as_dataset
from gridpcb.readers.cf_raster import labelled_surface
from gridpcb.readers.gdal_files import files_behind, opened_raster
from gridpcb.readers.gdal_pixels import FilePixels, band_number, small_block_cache
from gridpcb.readers.raster_options import POPULATION, PROXY, Contents, Stated
from gridpcb.readers.vector import zip_member
from gridpcb.spatial.raster import Lattice, Surface, UndeclaredFills

__all__ = ["bundled_population_path", "read_proxy_surface", "read_surface", "small_block_cache"]

_ZIPPED = (".tif", ".tiff", ".asc", ".img", ".bil")


def bundled_population_path() -> Path:
    return data_path("grids", "population.tif")


def read_surface(
    source: "RasterSource | None", kind: str | None = None, crs: str | None = None, band: int | str | None = None
) -> Surface:
    """Open a raster without reading its pixels. With no ``kind``, its units tell whether it is a density.

    ``band`` is a band's number or a NetCDF variable's name.
    """
    if source is None:
        bundled = Stated(label="the bundled population surface", role=POPULATION, kind="count")
        return replace(_from_gdal(bundled_population_path(), bundled), fills=None)
    if isinstance(source, str | os.PathLike):
        path = existing(source, "raster")
        return _from_path(path, Stated(label=str(path), role=POPULATION, kind=kind, crs=crs, band=band))
    if not _is_data_array(source):
        raise InputError(f"A raster must be a path or a DataArray, not a {type(source).__name__}.")
    label = f"the DataArray {source.name or ''}".strip()
    return labelled_surface(as_dataset(source), Stated(label=label, role=POPULATION, kind=kind, crs=crs))


def read_proxy_surface(source: object, kind: str | None, crs: str | None, band: int | str | None) -> Surface:
    """A labelled array may be a gridded inventory, so its time steps are averaged."""
    stated = Stated(label="the proxy's array", role=PROXY, kind=kind, crs=crs, band=band)
    if isinstance(source, Path):
        return _from_path(existing(source, "raster"), replace(stated, label=str(source)))
    if not netcdf.is_labelled(source):
        raise InputError(f"A proxy must be a path, an xarray object or a DataFrame, not a {type(source).__name__}.")
    return labelled_surface(as_dataset(source), stated)


def _is_data_array(source: object) -> bool:
    return netcdf.is_labelled(source) and not hasattr(source, "data_vars")


def _from_path(path: Path, stated: Stated) -> Surface:
    if netcdf.is_netcdf(path):
        return labelled_surface(netcdf.open_dataset(path, decode_times=False), stated)
    return _from_gdal(path, stated)


def _from_gdal(path: Path, stated: Stated) -> Surface:
    name = _gdal_name(path)
    with _georeferenced(name, stated.label) as dataset:
        band = band_number(dataset, stated.label, stated.band, stated.role.band)
        pixels = FilePixels(
            name=name,
            band=band,
            block=dataset.block_shapes[band - 1],
            files=_files(path, dataset, stated.label),
        )
        lattice = Lattice(
            projection=stated.projection(_own_crs(dataset)),
            affine=tuple(dataset.transform)[:6],
            shape=dataset.shape,
        )
        contents = _contents(dataset, band)
    return stated.surface(lattice, pixels, contents)


def _contents(dataset: DatasetReader, band: int) -> Contents:
    """Units may also stand among the tags, where a converter has put them."""
    index = band - 1
    tags = {key.lower(): text for key, text in (dataset.tags() | dataset.tags(band)).items()}
    return Contents(
        units=dataset.units[index] or tags.get("units") or tags.get("unit", ""),
        title=dataset.descriptions[index] or tags.get("long_name", ""),
        fills=UndeclaredFills.of(np.dtype(dataset.dtypes[index]), dataset.scales[index], dataset.offsets[index]),
    )


def _is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip"


def _gdal_name(path: Path) -> str:
    if _is_zip(path):
        return zip_member(path, _ZIPPED, "raster")
    return gdal_name(path)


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
        with opened_raster(name, if_unplaced="error") as dataset:
            yield dataset
    except NotGeoreferencedWarning:
        raise InputError(f"{label} does not say where its pixels lie. Use a georeferenced raster.") from None
    except RasterioError as error:
        raise InputError(f"{label} cannot be read as a raster ({error}). Save it as a GeoTIFF.") from None
