"""Small made-up inputs, and ways to read outputs that share no code with the package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr

import gridpcb

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
CENSUS = "data/population/eurostat_census2021_1km_epsg3035.tif"
EEA = "data/totals/eea-clrtap-hg-pcb.csv"
EPRTR = "data/sites/eprtr-2007-2020.csv"


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"the third-party file {name} is not beside the checkout")
    return SHARED / name


def tool(name):
    """An outside program. CI must have them all."""
    found = shutil.which(name, path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return found


def output_of(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def command(*arguments, **options):
    return subprocess.run(
        [sys.executable, "-m", "gridpcb", *map(str, arguments)], capture_output=True, text=True, **options
    )


def people(values, west=10.0, south=50.0, step=1.0):
    """A lon-lat DataArray; the first row is the southern one."""
    values = np.atleast_2d(np.array(values, dtype=float))
    lat, lon = (first + step * (np.arange(n) + 0.5) for first, n in zip((south, west), values.shape, strict=True))
    return xr.DataArray(values, {"lat": lat, "lon": lon})


def geotiff(path, values, west=10.0, north=52.0, step=1.0, crs="EPSG:4326", transform=None, **options):
    """The first row is the northern one."""
    values = np.atleast_2d(np.asarray(values, dtype=options.pop("dtype", "float64")))
    transform = transform or rasterio.Affine(step, 0, west, 0, -step, north)
    driver = options.pop("driver", "GTiff")
    with rasterio.open(path, "w", driver, *values.shape[::-1], 1, crs, transform, values.dtype, **options) as file:
        file.write(values, 1)
    return path


def shapes(crs=4326, **boxes):
    geometry = [box if isinstance(box, shapely.Geometry) else shapely.box(*box) for box in boxes.values()]
    return gpd.GeoDataFrame({"country": list(boxes)}, geometry=geometry, crs=crs)


def totals(*rows, **columns):
    """Each row is a dict laid over 100 kg of PCB from country A in 2020."""
    usual = {"country": "A", "year": 2020, "pollutant": "PCB", "emission": 100, "unit": "kg"} | columns
    return pd.DataFrame([usual | row for row in rows or [{}]])


def sites(*rows, **columns):
    usual = {"lon": 10.5, "lat": 50.5, "source": "", "pollutant": "PCB", "emission": 30, "unit": "kg"} | columns
    return pd.DataFrame([{"name": f"site {k}"} | usual | row for k, row in enumerate(rows or [{}], 1)])


def landfills(*rows):
    return pd.DataFrame(
        [{"name": f"tip {k}", "source": "landfill", "lat": 50.5} | row for k, row in enumerate(rows, 1)]
    )


def toy(**options):
    """Country A on 2 x 2 cells of one degree, with 10, 20 (south) and 30, 40 people."""
    usual = {
        "totals": totals(),
        "population": people([[10, 20], [30, 40]]),
        "boundaries": shapes(A=(10, 50, 12, 52)),
        "grid": "lonlat:10,50,12,52,1",
        "cache": False,
    }
    return gridpcb.run(**usual | options)


def kg(result, name="pcb"):
    """Flux x area x seconds, by time step and cell."""
    if isinstance(result, Path):
        with netCDF4.Dataset(result) as file:
            hours = np.diff(file["time_bnds"][:], axis=1)
            assert file["time"].units.startswith("hours since")
            return np.asarray(file[name][:] * file["cell_area"][:] * hours[:, :, None] * 3600)
    data = getattr(result, "dataset", result)
    seconds = np.diff(data.time_bnds.values, axis=1) / np.timedelta64(1, "s")
    return data[name].values * data.cell_area.values * seconds[:, :, None]


def yearly(result, name="pcb"):
    return kg(result, name).sum(axis=(1, 2))


def said(result, *words):
    """Whether one warning holds all of some words."""
    return any(all(word in text for word in words) for text in result.warnings)


def assert_closed(budget):
    parts = budget[["area_kg", "sites_kg", "outside_kg"]]
    assert (parts >= 0).all().all()
    np.testing.assert_allclose(parts.sum(axis=1), budget.total_kg, rtol=1e-9, atol=0)


def close(actual, expected, rtol=1e-9):
    """Zeros must be exact."""
    np.testing.assert_allclose(np.squeeze(actual), np.squeeze(expected), rtol=rtol, atol=0)


def random_shape(random, west, south, size, snap):
    points = random.uniform(-0.2, 1.2, (random.integers(3, 14), 2)) * size
    ring = (np.round(points / snap) * snap if snap else points) + np.array([west, south])
    shape = shapely.make_valid(shapely.Polygon(ring), method="structure", keep_collapsed=False)
    return shape.difference(shapely.box(west + size / 4, south + size / 4, west + size / 2, south + size / 2))


def eprtr(*rows, **columns):
    """A register. Each row is a dict laid over 30 kg of PCB from a steelworks in the south-west cell in 2020."""
    usual = {"lon": 10.5, "lat": 50.5, "activity": "2(b)", "pollutant": "PCB", "emission": 30, "year": 2020} | columns
    table = pd.DataFrame([{"name": "works", "medium": "AIR"} | usual | row for row in rows or [{}]])
    if "id" not in table:
        table["id"] = table.name
    return table
