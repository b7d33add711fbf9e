"""Made-up inputs of any size."""

from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from rasterio.features import rasterize
from rasterio.windows import Window, transform

from gridpcb.readers.shapes import bundled_shapes

NODATA = -9999


def raster(folder: Path, per_degree: int) -> Path:
    """The EMEP domain, stored as WorldPop's files are: float32, tiled and compressed, with the sea as nodata."""
    path = folder / f"people-{per_degree}.tif"
    if path.exists():
        return path
    columns, rows, random = 120 * per_degree, 52 * per_degree, np.random.default_rng(0)
    place = rasterio.Affine(1 / per_degree, 0, -30, 0, -1 / per_degree, 82)
    land = [shape.__geo_interface__ for shape in bundled_shapes().land.values() if shape.bounds[3] > 30]
    layout = {"nodata": NODATA, "tiled": True, "compress": "deflate", "zlevel": 1, "bigtiff": "yes", "num_threads": 2}
    with rasterio.open(
        folder / "partial.tif", "w", "GTiff", columns, rows, 1, "EPSG:4326", place, "float32", **layout
    ) as file:
        for row in range(0, rows, 512):
            window = Window(0, row, columns, min(512, rows - row))
            is_land = rasterize(land, (window.height, columns), transform=transform(window, place), dtype="uint8")
            people = np.maximum(random.random(is_land.shape, np.float32) - 0.4, 0) ** 4 * 1000
            file.write(np.where(is_land, people, np.float32(NODATA)), 1, window=window)
    return (folder / "partial.tif").rename(path)


def sites(folder: Path, count: int) -> Path:
    random, path = np.random.default_rng(0), folder / f"sites-{count}.csv"
    places = {
        "name": [f"site {k}" for k in range(count)],
        "lon": random.uniform(8, 25, count),
        "lat": random.uniform(46, 53, count),
    }
    pd.DataFrame(places).assign(source="2K", pollutant="PCB", emission=random.random(count), unit="g").to_csv(
        path, index=False
    )
    return path


def totals(folder: Path, count: int) -> Path:
    number, path = np.arange(count), folder / f"totals-{count}.csv"
    keys = {
        "country": np.array(["AT", "DE", "FR", "PL"])[number % 4],
        "year": 1971 + number // 4 % 50,
        "source": [f"s{k}" for k in number // 200],
    }
    pd.DataFrame(keys).assign(pollutant="PCB", emission=np.random.default_rng(0).random(count), unit="kg").to_csv(
        path, index=False
    )
    return path


def time_factors(folder: Path) -> Path:
    """Factors under which no two hours of a week are alike. The writer remembers far fewer maps than a week has."""
    random = np.random.default_rng(0)
    rows = [("weekday", day) for day in range(1, 8)] + [("hour", hour) for hour in range(24)]
    table = pd.DataFrame(rows, columns=["period", "index"]).assign(factor=random.uniform(0.5, 1.5, len(rows)))
    table.to_csv(folder / "factors.csv", index=False)
    return folder / "factors.csv"
