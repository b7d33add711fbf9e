"""What a raster says of itself: fill values, packing, units, bounds and axes."""

import warnings

import netCDF4
import numpy as np
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr
from helpers import close, geotiff, kg, people, said, shapes, totals, toy

from gridpcb import InputError
from gridpcb.readers.grids import read_grid
from gridpcb.readers.rasters import km2_per_unit, read_surface
from gridpcb.spatial.kernel.overlay import region_sums

WORLD = [shapely.box(-180, -90, 180, 90)]
THREE_CELLS = [[10, 20], [70, 0]]


def stored(path, values, dtype, **attributes):
    """A file that holds these very numbers, on the toy's four cells."""
    with netCDF4.Dataset(path, "w") as file:
        for name, centres in (("lat", [50.5, 51.5]), ("lon", [10.5, 11.5])):
            file.createDimension(name, 2)
            file.createVariable(name, "f8", name)[:] = centres
        variable = file.createVariable("p", dtype, ("lat", "lon"), fill_value=attributes.pop("_FillValue", None))
        variable.set_auto_maskandscale(False)
        variable[:] = np.array(values).astype(dtype)
        variable.setncatts(attributes)
    return path


def forms(path, name="p"):
    """The path, and the DataArrays that xarray makes of it."""
    with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
        return [path, xr.load_dataset(path)[name], xr.load_dataset(path, decode_cf=False)[name]]


def as_proxy(source, **options):
    return toy(totals=totals(source="a"), proxies={"a": {"raster": source}}, **options)


@pytest.mark.parametrize(
    ("values", "dtype", "attributes"),
    [
        ([[10, 20], [70, 9.969209968386869e36]], "f4", {}),
        ([[10, 20], [70, -32767]], "i2", {}),
        ([[10, 20], [70, 65535]], "u2", {}),
        ([[10, 20], [70, 8888.8]], "f4", {"missing_value": 8888.8}),
        ([[10, 20], [70, np.float32(-99.9)]], "f8", {"_FillValue": -99.9}),
        ([[10, 20], [70, -2]], "i2", {"_FillValue": -1, "missing_value": np.int16(-2)}),
        ([[10, 20], [70, 71]], "f4", {"valid_range": np.float32([0, 70])}),
        ([[10, 20], [70, -5]], "i4", {"valid_min": np.int32(0)}),
        ([[0, 20], [120, -1]], "i2", {"scale_factor": 0.5, "add_offset": 10.0, "_FillValue": -1}),
        ([[0, 20], [120, -32767]], "i2", {"scale_factor": np.float32(0.5), "add_offset": np.float32(10)}),
        ([[0, 20], [120, 121]], "i2", {"scale_factor": 0.5, "add_offset": 10.0, "valid_max": np.int16(120)}),
        ([[0, 20], [120, 121]], "i2", {"scale_factor": 0.5, "add_offset": 10.0, "valid_max": 70.0}),
        ([[90, 80], [30, 29]], "i2", {"scale_factor": -1.0, "add_offset": 100.0, "valid_min": np.int16(30)}),
        ([[20, 40], [140, 255]], "i1", {"_Unsigned": "true", "_FillValue": -1, "scale_factor": 0.5}),
    ],
)
@pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")
def test_packing_and_fill_values_from_a_path_or_an_array(values, dtype, attributes, tmp_path):
    for source in forms(stored(tmp_path / "p.nc", values, dtype, **attributes)):
        close(region_sums(read_surface(source), [shapely.box(10, 50, 11, 52), *WORLD]), [80, 100], 1e-6)


def test_arithmetic_leaves_a_valid_range_behind(tmp_path):
    path = stored(tmp_path / "p.nc", [[1, 2], [7, 0]], "i2", scale_factor=1e3, valid_range=np.int16([0, 5000]))
    unpacked = xr.load_dataset(path).p
    close(kg(toy(population=(unpacked * 1).assign_attrs(unpacked.attrs))), THREE_CELLS)
    assert said(toy(population=people([[10, 20], [70, 99]]).assign_attrs(valid_max=70)), "1 values above")


def test_a_pixel_that_is_nearly_the_nodata(tmp_path):
    result = toy(population=geotiff(tmp_path / "r.tif", [[70, np.float32(777.7)], [10, 20]], nodata=777.7))
    close(kg(result), THREE_CELLS)
    assert not result.warnings


@pytest.mark.parametrize(
    ("dtype", "fill"),
    [("int32", 2**31 - 1), ("uint32", 2**32 - 1), ("float32", 2**31 - 1), ("float32", 3.4e38), ("float64", 1e20)],
)
def test_an_undeclared_fill_value_is_left_out_also_from_the_cache(dtype, fill, tmp_path):
    path = geotiff(tmp_path / "r.tif", [[70, fill], [10, 20]], dtype=dtype)
    for result in (toy(population=path, cache=True), as_proxy(path, cache=True)):
        close(kg(result), THREE_CELLS)
        assert said(result, "r.tif", "count as empty")


@pytest.mark.parametrize(("dtype", "value"), [("uint8", 255), ("uint16", 65535), ("float32", 99999)])
def test_what_may_be_a_fill_value_is_named(dtype, value, tmp_path):
    assert said(
        toy(population=geotiff(tmp_path / "r.tif", [[70, value], [10, 20]], dtype=dtype)), str(value), "in full"
    )


def test_a_fill_value_does_not_vanish_in_a_mean_over_time():
    def with_one(fill):
        return xr.concat([people([[10, 20], [70, fill]]), people([[10, 20], [70, 20_000]])], "time")

    result = as_proxy(with_one(2**31 - 1), boundaries=shapes(A=(10, 50, 12, 52)))
    close(kg(result), np.array([[10, 20], [70, 10_000]]) / 101)
    with pytest.raises(InputError, match="is -9999"):
        as_proxy(with_one(-9999))


@pytest.mark.parametrize(
    ("km2", "spellings"),
    [
        (1, ["people per km2", "Persons per square kilometer", "km-2", "1/km^2", "inh./km²", "pop/sq. km", "km⁻²"]),
        (1e-6, ["kg m-2 s-1", "kg/m2/s", "kg/(s m2)", "kg m**-2 s**-1", "kg.m^{-2}", "kg/s/m^2", "kgm-2s-1"]),
        (0.01, ["people/ha", "per hectare", "kg ha-1 yr-1"]),
        (100, ["people per 100 km2"]),
        (2.589988110336, ["per sq mi", "people per square mile"]),
        (None, ["", "people", "kg/yr", "m2", "km2", "kg m-3", "vehicles/km", "people per 1 km2 cell", "t/half year"]),
    ],
)
def test_units_per_area(km2, spellings):
    assert [km2_per_unit(units) for units in spellings] == pytest.approx([km2] * len(spellings))


def test_units_make_a_density_unless_a_kind_is_stated(tmp_path):
    with rasterio.open(geotiff(tmp_path / "r.tif", [[3]], 4e6, 3e6, 2000, "EPSG:3035"), "r+") as file:
        file.units = ["people per ha"]
    close(region_sums(read_surface(tmp_path / "r.tif"), WORLD), 1200, 1e-6)
    close(region_sums(read_surface(tmp_path / "r.tif", "count"), WORLD), 3)
    assert read_surface(people(THREE_CELLS).assign_attrs(units="km-2")).is_density
    assert said(as_proxy(people(THREE_CELLS).assign_attrs(long_name="Road density")), "read as counts", "key kind")


def test_a_geotiff_proxy_per_area_is_weighted_by_area(tmp_path):
    with rasterio.open(geotiff(tmp_path / "r.tif", [[1], [1]], 0, 60, 30), "r+") as file:
        file.update_tags(1, units="kg m-2 s-1")
    result = as_proxy(tmp_path / "r.tif", boundaries=shapes(A=(0, 0, 30, 60)), grid="lonlat:0,0,30,60,30")
    close(kg(result), [100 / 3**0.5, 100 - 100 / 3**0.5])


def bounded(values, lon, lon_bounds, lat=(50, 51), lat_bounds=((50, 51), (51, 52))):
    axes = {"lat": ("lat", list(lat), {"bounds": "rows"}), "lon": ("lon", lon, {"bounds": "columns"})}
    bounds = {"rows": (("lat", "nv"), np.array(lat_bounds)), "columns": (("lon", "nv"), np.array(lon_bounds))}
    return xr.Dataset({"p": (("lat", "lon"), np.array(values, float)), **bounds}, axes)


def test_bounds_show_that_coordinates_are_corners(tmp_path):
    bounded(THREE_CELLS, [11, 12], [[10, 11], [11, 12]]).isel(lat=[1, 0]).to_netcdf(tmp_path / "p.nc")
    for source in forms(tmp_path / "p.nc"):
        close(kg(toy(population=source)), THREE_CELLS)
        assert list(read_grid(source).x_edges) == [10, 11, 12]
    doubled = 2 * xr.load_dataset(tmp_path / "p.nc").p.sortby("lat")
    close(kg(as_proxy(doubled)), THREE_CELLS)
    assert said(toy(population=bounded(THREE_CELLS, [11, 12], [[10, 11], [11, 12]]).p), "lacks the bounds")


def test_cells_of_several_sizes_have_their_own_cache_entries():
    narrow = bounded([[20, 30], [20, 30]], [10.25, 11.4], [[10, 10.5], [10.5, 12]])
    wide = bounded([[30, 20], [30, 20]], [10.6, 11.75], [[10, 11.5], [11.5, 12]])
    close(kg(as_proxy(narrow, cache=True)), [[30, 20], [30, 20]], 1e-6)
    close(kg(as_proxy(wide, cache=True)), [[20, 30], [20, 30]], 1e-6)
    close(kg(as_proxy(wide.assign(p=narrow.p.variable), cache=True)), [[40 / 3, 110 / 3]] * 2, 1e-6)
    narrow.p[:] = 1
    narrow.p.attrs["units"] = "kg m-2"
    close(kg(as_proxy(narrow)).sum(axis=1), [50, 50], 1e-6)


def test_bounds_with_gaps_are_refused():
    with pytest.raises(InputError, match="gaps or overlaps"):
        as_proxy(bounded(THREE_CELLS, [10, 11], [[10, 10.5], [11, 11.5]]))


@pytest.mark.parametrize(
    ("lon", "west"),
    [([0.5, 1.5, 358.5, 359.5], -2), ([-179.5, -178.5, 178.5, 179.5], 178), ([0.5, 1.5, -1.5, -0.5], -2)],
)
def test_longitudes_that_jump(lon, west, tmp_path):
    people([[15, 20, 5, 10]] * 2).assign_coords(lon=lon).to_dataset(name="p").to_netcdf(tmp_path / "p.nc")
    for source in forms(tmp_path / "p.nc")[:2]:
        result = toy(
            population=source, boundaries=shapes(A=(west, 50, west + 4, 52)), grid=f"lonlat:{west},50,{west + 4},52,1,2"
        )
        close(kg(result), [10, 20, 30, 40])


def test_longitudes_that_run_westwards():
    close(kg(toy(population=people(THREE_CELLS).isel(lon=[1, 0]))), THREE_CELLS)


def test_the_bounds_of_a_cell_across_longitude_0():
    data = bounded(np.ones((2, 3)), [0, 1, 359], [[359.5, 0.5], [0.5, 1.5], [358.5, 359.5]])
    assert list(read_grid(data).x_edges) == [-1.5, -0.5, 0.5, 1.5]


@pytest.mark.parametrize(("units", "metres", "origin"), [("km", 1e3, 1e3), ("Kilometer", 1e3, 1), ("100 m", 100, 100)])
def test_axes_and_a_false_origin_in_km(units, metres, origin, tmp_path):
    """EPSG:3035 has its origin, 10 E and 52 N, at 4321 km and 3210 km. Four pixels meet there."""
    mapping = pyproj.CRS(3035).to_cf()
    del mapping["crs_wkt"]
    mapping |= {"false_easting": 4321e3 / origin, "false_northing": 3210e3 / origin}
    axes = {
        "y": ("y", np.array([3205e3, 3215e3]) / metres, {"units": units}),
        "x": ("x", np.array([4316e3, 4326e3]) / metres, {"units": units}),
    }
    field = (("y", "x"), [[10.0, 20], [30, 40]], {"grid_mapping": "laea"})
    xr.Dataset({"p": field, "laea": ((), 0, mapping)}, axes).to_netcdf(tmp_path / "p.nc")
    for source in forms(tmp_path / "p.nc")[:2]:
        result = toy(population=source, boundaries=shapes(A=(9, 51, 11, 53)), grid="lonlat:9,51,11,53,1")
        close(kg(result), [[10, 20], [30, 40]], 2e-3)  # the parallel bends by 10 m
        assert list(read_grid(source).locate([9.99, 10.01], [51.99, 52.01])) == [0, 3]


def test_a_proxys_errors_name_its_own_options(tmp_path):
    bare = geotiff(tmp_path / "bare.tif", THREE_CELLS, crs=None)
    in_metres = geotiff(tmp_path / "metres.tif", THREE_CELLS, 4e6, 3e6, 1000)
    unplaced = people(THREE_CELLS).rename(lon="x", lat="y")
    for proxy in ({"raster": bare}, {"raster": in_metres}, {"raster": in_metres, "band": 2}, {"raster": unplaced}):
        with pytest.raises(InputError, match="the proxy's key") as error:
            toy(totals=totals(source="a"), proxies={"a": proxy})
        assert "--population" not in str(error.value)
