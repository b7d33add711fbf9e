"""A cloud-optimised GeoTIFF: a band for each variable and time step, in g per km2 a year, then the cell areas."""

from pathlib import Path

import rasterio
import rasterio.shutil

from gridpcb.core import limits, progress
from gridpcb.core.errors import InputError
from gridpcb.gridded.emissions import Emissions
from gridpcb.readers.raster import small_block_cache
from gridpcb.schema.layers import READABLE_UNITS
from gridpcb.schema.time_axis import TimeAxis, whole_year
from gridpcb.spatial.grid import Grid
from gridpcb.writers.models import model_attributes


def check(grid: Grid, axis: TimeAxis) -> None:
    if not grid.is_even:
        raise InputError(
            f"A GeoTIFF needs cells of one size, unlike {grid.name}. Use --format gpkg, or --grid global-1."
        )


def write(emissions: Emissions, path: Path) -> None:
    grid, dtype = emissions.grid, emissions.settings.dtype
    bands = [(layer, period) for layer in emissions.layers for period in emissions.periods]
    limits.require(
        len(bands), limits.BANDS, "Bands in a GeoTIFF", "Ask for fewer time steps or species, or use --format cf."
    )
    (dx, dy), (rows, columns), plain = grid.step, grid.shape, path.with_name(f"{path.name}.plain")
    transform = rasterio.Affine(dx, 0, grid.x_edges[0], 0, -dy, grid.y_edges[-1])
    layout = {"tiled": True, "interleave": "band", "compress": "deflate", "zlevel": 1, "bigtiff": "if_safer"}
    with small_block_cache():
        with rasterio.open(
            plain, "w", "GTiff", columns, rows, len(bands) + 1, grid.projection.crs.to_wkt(), transform, dtype, **layout
        ) as file:
            file.update_tags(
                **{key: value for key, value in model_attributes(emissions, "geotiff").items() if key != "Conventions"}
            )
            for number, (layer, period) in enumerate(progress.track(bands, "Writing"), 1):
                rate = emissions.flux(layer, period) * 1e9 * whole_year(period.year).seconds
                file.write(rate[::-1].astype(dtype), number)
                file.set_band_description(number, f"{layer.name} {period.label(emissions.axis.step)}")
                file.update_tags(
                    number,
                    long_name=layer.attributes["long_name"],
                    units=READABLE_UNITS,
                    start=period.start,
                    end=period.end,
                )
            file.write((grid.area[::-1] / 1e6).astype(dtype), len(bands) + 1)
            file.set_band_description(len(bands) + 1, "cell_area")
            file.units = [READABLE_UNITS] * len(bands) + ["km2"]
        rasterio.shutil.copy(
            plain, path, driver="COG", compress="deflate", blocksize=256, resampling="average", bigtiff="if_safer"
        )
    plain.unlink()
