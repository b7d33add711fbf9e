"""Other ways to sum a raster into grid cells. Each returns people by cell, summed over the countries."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from emiproc.regrid import calculate_weights_mapping
from exactextract import exact_extract
from rasterio.warp import Resampling, reproject

from gridpcb.core.arrays import Array
from gridpcb.spatial.grid import Grid


def read_only(raster: Path) -> None:
    """The floor: every block, once, on one thread."""
    with rasterio.Env(GDAL_CACHEMAX=32 * 2**20), rasterio.open(raster) as file:
        for row in range(0, file.height, 256):
            file.read(1, window=((row, min(row + 256, file.height)), (0, file.width)))


def shapely_and_exactextract(raster: Path, shapes: list[Any], grid: Grid) -> Array:
    """Prepared geometries find the cells inside each country, and only border cells are clipped."""
    boxes = grid.boxes(np.arange(grid.size))
    tree, cells, pieces = shapely.STRtree(boxes), [], []
    for shape in shapes:
        shapely.prepare(shape)
        touched = tree.query(shape, predicate="intersects")
        own, on_border = boxes[touched], ~shapely.contains_properly(shape, boxes[touched])
        own[on_border] = shapely.intersection(own[on_border], shape)
        parts, owner = shapely.get_parts(own, return_index=True)
        cells.append(touched[owner][shapely.area(parts) > 0])
        pieces.append(parts[shapely.area(parts) > 0])
    with rasterio.open(raster) as file:
        frame = gpd.GeoDataFrame(geometry=np.concatenate(pieces), crs=4326).to_crs(file.crs)
        sums = exact_extract(file, frame, "sum", output="pandas", strategy="raster-sequential")["sum"]
    return np.bincount(np.concatenate(cells), sums, grid.size)


def emiproc_weights(raster: Path, shapes: list[Any], grid: Grid) -> Array:
    """Populated pixels only, no borders, and only the cells round the countries."""
    with rasterio.open(raster) as file:
        people = file.read(1, masked=True).filled(0)
        row, column = np.nonzero(people)
        (west, north), size = file.transform * (column, row), file.res[0]
        pixels = gpd.GeoSeries(shapely.box(west, north - size, west + size, north), crs=file.crs)
    lon, lat = (axis.ravel() for axis in grid.centres())
    left, bottom, right, top = shapely.total_bounds(shapes)
    near = np.flatnonzero((lon > left) & (lon < right) & (lat > bottom) & (lat < top))
    cells = gpd.GeoSeries(grid.boxes(near), crs=4326).to_crs(pixels.crs)
    weights = calculate_weights_mapping(pixels, cells)
    return np.bincount(
        near[weights["output_indexes"]], weights["weights"] * people[row, column][weights["inv_indexes"]], grid.size
    )


def gdal_sum(raster: Path, shapes: list[Any], grid: Grid) -> Array:
    """No borders."""
    target, (dx, dy) = np.zeros(grid.shape), grid.step
    transform = rasterio.Affine(dx, 0, grid.x_edges[0], 0, -dy, grid.y_edges[-1])
    with rasterio.open(raster) as file:
        people = file.read(1, masked=True).filled(0).astype(float)  # the sum would take in the nodata value
        place = {
            "src_transform": file.transform,
            "src_crs": file.crs,
            "dst_transform": transform,
            "dst_crs": "EPSG:4326",
        }
        reproject(people, target, **place, resampling=Resampling.sum)
    return target[::-1].ravel()
