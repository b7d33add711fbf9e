"""Time the regridding of a made-up global inventory of 0.1 degree, beside cdo and emiproc.

    python background.py [SECONDS]

Each program reads the file, computes its weights, and writes NetCDF. A peer is stopped after SECONDS, by default 300.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr
from measuring import gridpcb_run, row, table

LAMBERT_CRS = "+proj=lcc +lat_1=35 +lat_2=65 +lat_0=52 +lon_0=10 +R=6370000"
LAMBERT = f"""
format_version = 1
crs = "{LAMBERT_CRS}"
x_min = -1.8e6
y_min = -1.8e6
dx = 12e3
dy = 12e3
nx = 300
ny = 300
"""


def write_inventory(path: Path) -> None:
    """A flux in every cell, at sea too."""
    lat = np.arange(1800) / 10 - 89.95
    lon = np.arange(3600) / 10 - 179.95
    flux = np.random.default_rng(0).lognormal(-40, 1, (len(lat), len(lon))).astype("float32")
    dataset = xr.Dataset({"hg": (("lat", "lon"), flux, {"units": "kg m-2 s-1"})}, {"lat": lat, "lon": lon})
    dataset.lat.attrs["units"] = "degrees_north"
    dataset.lon.attrs["units"] = "degrees_east"
    dataset.to_netcdf(path)


def emiproc_job(source: str, grid: str, output: str) -> None:
    """emiproc makes a polygon of every cell, so it is given only those near the grid."""
    import geopandas as gpd
    from emiproc.grids import RegularGrid
    from emiproc.inventories import Inventory
    from emiproc.regrid import remap_inventory

    flux = xr.open_dataset(source).hg
    target = RegularGrid(xmin=-30, ymin=30, nx=1200, ny=520, dx=0.1, dy=0.1)
    window = flux.sel(lon=slice(-30, 90), lat=slice(30, 82))
    if grid != "emep-0.1":
        target = RegularGrid(xmin=-1.8e6, ymin=-1.8e6, nx=300, ny=300, dx=12e3, dy=12e3, crs=LAMBERT_CRS)
        window = flux.sel(lon=slice(-30, 50), lat=slice(32, 70))
    corner = {"xmin": float(window.lon[0]) - 0.05, "ymin": float(window.lat[0]) - 0.05}
    cells = RegularGrid(**corner, nx=len(window.lon), ny=len(window.lat), dx=0.1, dy=0.1)
    mass = window.values.T.ravel() * cells.cell_areas
    inventory = Inventory.from_gdf(gpd.GeoDataFrame({("all", "Hg"): mass}, geometry=cells.gdf.geometry))
    inventory.to_crs(target.crs)
    xr.DataArray(remap_inventory(inventory, target).gdf[("all", "Hg")].to_numpy(), name="hg").to_netcdf(output)


def seconds_of(limit: float, *command: object) -> float | str:
    start = time.perf_counter()
    try:
        subprocess.run(list(map(str, command)), check=True, capture_output=True, timeout=limit)
    except subprocess.TimeoutExpired:
        return f"over {limit:.0f}"
    return time.perf_counter() - start


def main(folder: Path, limit: float) -> None:
    source = folder / "global.nc"
    write_inventory(source)
    (folder / "lambert.toml").write_text(LAMBERT)
    table("Onto", "gridpcb (s)", "MB", "cdo (s)", "emiproc (s)", "cdo differs by")
    for name, grid in {"emep-0.1": "emep-0.1", "Lambert, 300 x 300 of 12 km": folder / "lambert.toml"}.items():
        ours, memory = gridpcb_run(folder, "--background", f"{source}:year=2020", "--grid", grid, repeats=1)
        cdo = seconds_of(limit, "cdo", "-s", "-w", f"remapcon,{folder / 'out.nc'}", source, folder / "cdo.nc")
        emiproc = seconds_of(limit, sys.executable, __file__, source, grid, folder / "emiproc.nc")
        with xr.open_dataset(folder / "out.nc") as own, xr.open_dataset(folder / "cdo.nc") as theirs:
            apart = np.abs(own.hg.values[0] - theirs.hg.values).sum() / own.hg.values.sum()
        row(name, ours, round(memory), cdo, emiproc, f"{apart:.1e}")


if __name__ == "__main__":
    if len(sys.argv) == 4:
        emiproc_job(*sys.argv[1:])
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(scratch), float(next(iter(sys.argv[1:]), 300)))
