"""Rasters and shapes in the forms that users have."""

import zipfile

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import shapely
from helpers import close, geotiff, kg, people, said, shapes, totals, toy

import gridpcb
from gridpcb import InputError

NORTH_UP, EXPECTED = [[30, 40], [10, 20]], [[10, 20], [30, 40]]


@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint32", "float32", "float64"])
def test_dtypes_and_nodata(dtype, tmp_path):
    nodata = -3.4e38 if dtype == "float32" else 255
    close(
        kg(toy(population=geotiff(tmp_path / "r.tif", [[30, nodata], [10, 60]], dtype=dtype, nodata=nodata))),
        [[10, 60], [30, 0]],
    )


@pytest.mark.parametrize("form", ["asc", "vrt", "zip", "nc"])
def test_raster_formats(form, tmp_path):
    source, path = geotiff(tmp_path / "r.tif", NORTH_UP), tmp_path / f"other.{form}"
    if form == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.write(source, "folder/r.tif")
    else:
        rasterio.shutil.copy(source, path, driver={"asc": "AAIGrid", "vrt": "VRT", "nc": "netCDF"}[form])
    close(kg(toy(population=path)), EXPECTED)


def test_netcdf_with_any_axis_order_and_longitudes_to_360(tmp_path):
    array = people(EXPECTED, west=350).isel(lat=[1, 0]).T.expand_dims(time=[0]).rename(lat="latitude")
    array.to_dataset(name="people").assign(other=array * 0).to_netcdf(tmp_path / "p.nc")
    options = {
        "population": tmp_path / "p.nc",
        "boundaries": shapes(A=(-10, 50, -8, 52)),
        "grid": "lonlat:-10,50,-8,52,1",
    }
    close(kg(toy(**options, population_band="people")), EXPECTED)
    with pytest.raises(InputError, match="people, other"):
        toy(**options)


def test_scale_and_mask(tmp_path):
    with rasterio.open(geotiff(tmp_path / "r.tif", [[1, 2], [0, 99]], dtype="uint8"), "r+") as file:
        file.scales, file.offsets = [20], [10]
        file.write_mask(np.array([[255, 255], [255, 0]], "uint8"))
    close(kg(toy(population=tmp_path / "r.tif", totals=totals(emission=90))), [[10, 0], [30, 50]])


def test_a_density_in_a_projection_that_stretches(tmp_path):
    mercator = geotiff(tmp_path / "m.tif", np.ones((900, 30)), 1e6, 9e6, 1e4, "EPSG:3857")
    result = toy(
        population=mercator, population_kind="density", boundaries=shapes(A=(10, 0, 11, 61)), grid="lonlat:10,0,11,61,1"
    )
    close(kg(result)[0, 60, 0] / kg(result)[0, 0, 0], 33 / 67, rtol=0.012)


def test_a_raster_with_no_crs_or_a_wrong_one(tmp_path):
    bare = geotiff(tmp_path / "r.tif", NORTH_UP, crs=None)
    with pytest.raises(InputError, match="has no CRS"):
        toy(population=bare)
    close(kg(toy(population=bare, population_crs="EPSG:4326")), EXPECTED)
    with pytest.raises(InputError, match="said to be in degrees"):
        toy(population=geotiff(tmp_path / "w.tif", NORTH_UP, 4e6, 3e6, 1000))


def test_a_damaged_raster(tmp_path):
    path = geotiff(tmp_path / "r.tif", np.ones((200, 200)), step=0.01)
    path.write_bytes(path.read_bytes()[:100_000])
    with pytest.raises(InputError, match="cannot be read"):
        toy(population=path)


def test_a_raster_that_covers_part_of_a_country():
    result = toy(boundaries=shapes(A=(10, 50, 14, 52)))
    assert said(result, "covers only part", "A (50%)") and "50%" in result.budget.note[0]


def test_check_finds_a_bad_pixel_beside_other_problems(tmp_path):
    raster = geotiff(tmp_path / "r.tif", [[1, -5]])
    problems = gridpcb.check(population=raster, totals=totals(country="DE", unit="?")).problems
    assert len(problems) == 2 and "is -5" in problems[1]


def test_an_invalid_ring_is_repaired():
    bow_tie = shapely.Polygon([(10, 50), (12, 51), (12, 50), (10, 51)])
    result = toy(boundaries=shapes(A=bow_tie))
    close(kg(result), [[100 / 3, 200 / 3], [0, 0]])
    assert said(result, "repaired")


def test_overlaps_are_reported():
    assert said(toy(boundaries=shapes(A=(10, 50, 11.5, 52), B=(11, 50, 12, 52))), "A and B (50.00%")


def test_regions_keep_their_own_codes(tmp_path):
    cantons = shapes(BE=(10, 50, 11, 52), ZH=(11, 50, 12, 51), VD=(11, 51, 12, 52)).rename(
        columns={"country": "kanton"}
    )
    cantons.assign(size=1).to_crs(2056).to_file(tmp_path / "c.gpkg")
    result = toy(
        boundaries=tmp_path / "c.gpkg", boundary_field="Kanton", totals=totals({"country": "be"}, {"country": "ZH"})
    )
    assert list(result.budget.country) == ["BE", "ZH"] and not said(result, "far from")
    with pytest.raises(InputError, match="kanton, size"):
        toy(boundaries=tmp_path / "c.gpkg")


def test_a_projected_shape_across_longitude_180():
    island = shapes(crs=3832, A=(3.25e6, -1e5, 3.43e6, 1e5))  # 179.2 E to 179.2 W in a Pacific Mercator
    result = toy(boundaries=island, population=people(np.ones((2, 360)), -180, -1), grid="lonlat:179,-1,181,1,1")
    close(kg(result), np.full((2, 2), 25), rtol=0.01)


def test_a_country_with_no_shape_is_refused():
    with pytest.raises(InputError, match="no shape for FR"):
        toy(totals=totals(country="France"))
