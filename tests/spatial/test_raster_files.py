"""The files behind a raster, and what reading it leaves behind in GDAL."""

import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray as xr
from helpers import close, geotiff, kg, people, shapes, toy
from rasterio.env import get_gdal_config

from gridpcb import InputError
from gridpcb.readers.rasters import read_surface

NORTH_UP = [[30, 40], [10, 20]]


def source(name, band=1):
    return (
        f'<ComplexSource><SourceFilename relativeToVRT="{int(not name.startswith("/"))}">{name}</SourceFilename>'
        f"<SourceBand>{band}</SourceBand><UseMaskBand>true</UseMaskBand></ComplexSource>"
    )


def vrt(path, tile, more=""):
    path.write_text(
        '<VRTDataset rasterXSize="2" rasterYSize="2"><SRS>EPSG:4326</SRS><GeoTransform>10,1,0,52,0,-1</GeoTransform>'
        f'<VRTRasterBand dataType="Float64" band="1">{source(tile)}{more}</VRTRasterBand></VRTDataset>'
    )
    return path


def set_mask(path, mask):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False), rasterio.open(path, "r+") as file:
        file.write_mask(np.array(mask, bool))


def names(raster):
    return {Path(name).name for name in read_surface(raster).pixels.files}


def test_the_mask_of_a_tile_two_vrts_down_is_in_the_key(tmp_path):
    tile = geotiff(tmp_path / "tile.tif", NORTH_UP)
    vrt(tmp_path / "inner.xml", "tile.tif")
    outer = vrt(tmp_path / "outer.vrt", "inner.xml")
    close(kg(toy(population=outer, cache=True)), [[10, 20], [30, 40]])
    set_mask(tile, [[1, 0], [0, 1]])
    close(kg(toy(population=outer, cache=True)), [[0, 40], [60, 0]])
    set_mask(tile, [[0, 1], [1, 0]])
    close(kg(toy(population=outer, cache=True)), [[20, 0], [0, 80]])


def test_the_sidecars_of_a_tile(tmp_path):
    tile = geotiff(tmp_path / "tile.tif", NORTH_UP, profile="BASELINE")
    with rasterio.Env(TIFF_USE_OVR=True), rasterio.open(tile, "r+") as file:
        file.build_overviews([2])
    geotiff(tmp_path / "plain.tif", NORTH_UP, profile="BASELINE", tfw="YES")
    (tmp_path / "plain.tif.aux.xml").unlink()
    assert names(vrt(tmp_path / "a.vrt", "tile.tif")) == {"a.vrt", "tile.tif", "tile.tif.ovr", "tile.tif.aux.xml"}
    assert names(vrt(tmp_path / "b.vrt", "plain.tif")) == {"b.vrt", "plain.tif", "plain.tfw"}


def test_the_mask_of_one_band(tmp_path):
    geotiff(tmp_path / "tile.tif", NORTH_UP)
    geotiff(tmp_path / "land.tif", [[255, 0], [0, 255]], dtype="uint8")
    mask = f'<MaskBand><VRTRasterBand dataType="Byte">{source("land.tif")}</VRTRasterBand></MaskBand>'
    path = vrt(tmp_path / "p.vrt", "tile.tif", mask)
    assert names(path) == {"p.vrt", "tile.tif", "land.tif"}
    close(kg(toy(population=path)), [[0, 40], [60, 0]])


def test_netcdf_archives_and_missing_tiles(tmp_path):
    path = tmp_path / "p.nc"
    people(NORTH_UP).to_dataset(name="p").to_netcdf(path)
    assert names(path) == names(xr.load_dataset(path).p) == {"p.nc"}
    assert names(people(NORTH_UP)) == set()
    assert names(vrt(tmp_path / "a.vrt", 'NETCDF:"p.nc":p')) == {"a.vrt", "p.nc"}
    with zipfile.ZipFile(tmp_path / "tiles.zip", "w") as archive:
        archive.write(geotiff(tmp_path / "tile.tif", NORTH_UP), "tile.tif")
    assert names(vrt(tmp_path / "b.vrt", f"/vsizip/{tmp_path}/tiles.zip/tile.tif")) == {"b.vrt", "tiles.zip"}
    with pytest.raises(InputError, match=r"gone\.tif"):
        names(vrt(tmp_path / "c.vrt", "gone.tif"))


def test_the_tiles_of_an_index(tmp_path):
    tile = geotiff(tmp_path / "tile.tif", NORTH_UP)
    shapes(A=(10, 50, 12, 52)).assign(location=str(tile)).to_file(tmp_path / "index.gti.gpkg")
    assert names(tmp_path / "index.gti.gpkg") == {"index.gti.gpkg", "tile.tif"}


@pytest.mark.parametrize("first_pixel", [1, -1])
def test_gdals_cache_keeps_its_size(first_pixel, tmp_path):
    values = np.ones((2000, 20))
    values[::300, 0] = first_pixel
    path = geotiff(tmp_path / "r.tif", values, transform=rasterio.Affine(0.1, 0, 10, 0, -0.001, 52))

    def run(_):
        with suppress(InputError):
            toy(population=path)

    before = get_gdal_config("GDAL_CACHEMAX")
    run(0)
    assert get_gdal_config("GDAL_CACHEMAX") == before
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(run, range(3)))
    assert get_gdal_config("GDAL_CACHEMAX") == before
