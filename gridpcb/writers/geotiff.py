"""Write a cloud-optimised GeoTIFF, with the fluxes in g per km2 a year."""

from itertools import product
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.io import DatasetWriter

from gridpcb.codes.units import GRAMS_PER_KG, M2_PER_KM2
from gridpcb.core import limits, progress
from gridpcb.core.errors import InputError
from gridpcb.core.files import plainly_named
from gridpcb.core.outputs import SideFile
from gridpcb.gridded.emissions import Emissions
from gridpcb.readers.gdal import small_block_cache
from gridpcb.schema.time_axis import Period, TimeAxis, whole_year
from gridpcb.schema.variables import READABLE_UNITS, OutputVariable
from gridpcb.spatial.grid import Grid
from gridpcb.writers.common import gis_metadata

_KG_M2_TO_G_KM2 = GRAMS_PER_KG * M2_PER_KM2


def check(grid: Grid, axis: TimeAxis) -> None:
    """Raise an InputError unless the grid's cells are evenly spaced."""
    if not grid.is_even:
        raise InputError(
            f"A GeoTIFF needs cells of one size, unlike {grid.name}. Use --format gpkg, or --grid global-1."
        )


def write(emissions: Emissions, path: Path) -> None:
    """Write a band for each output variable and time step in g per km2 a year, then a band of cell areas in km2."""
    bands = list(product(emissions.variables, emissions.axis.periods))
    remedy = "Ask for fewer time steps or species, or use --format cf."
    limits.require(len(bands), limits.BANDS, "Bands in a GeoTIFF", remedy)
    with plainly_named(path) as draft, small_block_cache():
        plain = draft.with_name(f"{draft.name}.plain")  # GDAL makes a cloud-optimised file only as a copy
        _write_plain(emissions, bands, plain)
        rasterio.shutil.copy(
            plain,
            draft,
            driver="COG",
            compress="deflate",
            blocksize=256,
            resampling="average",
            bigtiff="if_safer",
        )
        rasterio.shutil.delete(plain, driver="GTiff")  # with any .aux.xml of its own


def _write_plain(emissions: Emissions, bands: list[tuple[OutputVariable, Period]], path: Path) -> None:
    grid = emissions.grid
    dtype = emissions.settings.dtype
    area_band = len(bands) + 1
    with _created(path, grid, band_count=area_band, dtype=dtype) as file:
        file.update_tags(**gis_metadata(emissions, "geotiff"))
        for number, (variable, period) in enumerate(progress.track(bands, "Writing"), start=1):
            _write_rate(file, number, emissions, variable, period)
        area = np.flipud(grid.area) / M2_PER_KM2
        file.write(area.astype(dtype), area_band)
        file.set_band_description(area_band, "cell_area")
        file.units = [READABLE_UNITS] * len(bands) + ["km2"]


def _created(path: Path, grid: Grid, band_count: int, dtype: str) -> DatasetWriter:
    dx, dy = grid.step
    rows, columns = grid.shape
    west = grid.x_edges[0]
    north = grid.y_edges[-1]
    return rasterio.open(
        path,
        mode="w",
        driver="GTiff",
        width=columns,
        height=rows,
        count=band_count,
        crs=grid.projection.crs.to_wkt(),
        transform=rasterio.Affine(dx, 0, west, 0, -dy, north),
        dtype=dtype,
        tiled=True,
        interleave="band",
        compress="deflate",
        zlevel=1,
        bigtiff="if_safer",
    )


def _write_rate(file: DatasetWriter, band: int, emissions: Emissions, variable: OutputVariable, period: Period) -> None:
    seconds_a_year = whole_year(period.year).seconds
    rate = emissions.flux(variable, period) * _KG_M2_TO_G_KM2 * seconds_a_year
    file.write(np.flipud(rate).astype(emissions.settings.dtype), band)
    file.set_band_description(band, f"{variable.name} {period.label(emissions.axis.step)}")
    file.update_tags(
        band,
        long_name=variable.attributes["long_name"],
        units=READABLE_UNITS,
        start=period.start,
        end=period.end,
    )


def side_file(output: Path) -> SideFile:
    """Return the .aux.xml side file, where GDAL puts a CRS that a GeoTIFF cannot hold, such as a rotated pole."""
    return SideFile(path=Path(f"{output}.aux.xml"), is_our_text=_describes_our_bands, is_certain=False)


def _describes_our_bands(text: str) -> bool:
    """Return whether an .aux.xml text holds only what GDAL writes there for a GeoTIFF of ours."""
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError:
        return False
    bands = [element.text for element in root.iter("Description")]
    tags = {element.tag for element in root.iter()}
    return bands[-1:] == ["cell_area"] and tags <= _AUXILIARY_TAGS


_AUXILIARY_TAGS = {"PAMDataset", "SRS", "GeoTransform", "PAMRasterBand", "Description"}
