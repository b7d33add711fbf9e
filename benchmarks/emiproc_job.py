"""The whole job in emiproc: national totals, spread by the census, to a NetCDF file of fluxes at 0.1 degree.

    python emiproc_job.py TOTALS.csv CENSUS.tif OUT.nc

emiproc has no reader for totals and would download its borders. So pandas reads the table, and a pixel belongs to the
country of gridpcb's shapes that holds its centre.
"""

import sys

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from emiproc.exports.rasters import export_raster_netcdf
from emiproc.grids import RegularGrid
from emiproc.inventories import Inventory
from emiproc.regrid import remap_inventory
from emiproc.utilities import Units

from gridpcb.readers.shapes import bundled_shapes

WEST, SOUTH, EAST, NORTH = 5, 45, 18, 50


def populated_pixels(census: str, countries: list[str]) -> gpd.GeoDataFrame:
    with rasterio.open(census) as file:
        people = file.read(1, masked=True).filled(0)
        rows, columns = np.nonzero(people)
        x, y = file.transform * (columns + 0.5, rows + 0.5)
        half = file.res[0] / 2
        crs = file.crs
    shapes = gpd.GeoSeries([bundled_shapes().territory[code] for code in countries], crs=4326).to_crs(crs)
    country = np.full(len(x), "", dtype=object)
    for code, shape in zip(countries, shapes, strict=True):
        shapely.prepare(shape)
        country[shapely.contains_xy(shape, x, y)] = code
    is_used = country != ""
    x = x[is_used]
    y = y[is_used]
    boxes = shapely.box(x - half, y - half, x + half, y + half)
    values = {"country": country[is_used], "people": people[rows, columns][is_used].astype(float)}
    return gpd.GeoDataFrame(values, geometry=boxes, crs=crs)


def main(totals_file: str, census: str, output: str) -> None:
    totals = pd.read_csv(totals_file).set_index(["pollutant", "country"]).emission
    pixels = populated_pixels(census, list(totals.index.unique("country")))
    share = pixels.people / pixels.groupby("country").people.transform("sum")
    kg = {("all", name): share * pixels.country.map(totals[name]) for name in totals.index.unique("pollutant")}
    inventory = Inventory.from_gdf(gpd.GeoDataFrame(kg, geometry=pixels.geometry))
    inventory.to_crs(4326)
    grid = RegularGrid(xmin=WEST, ymin=SOUTH, xmax=EAST, ymax=NORTH, dx=0.1, dy=0.1)
    export_raster_netcdf(remap_inventory(inventory, grid), output, unit=Units.KG_PER_M2_PER_S)


if __name__ == "__main__":
    main(*sys.argv[1:])
