"""The overlay against shapely, which clips every pixel, and against exactextract."""

import tracemalloc

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import shapely
from exactextract import exact_extract
from helpers import CENSUS, close, geotiff, random_shape, shared
from hypothesis import given
from hypothesis import strategies as st

from gridpcb import InputError
from gridpcb.readers.grids import read_grid
from gridpcb.readers.rasters import read_surface
from gridpcb.readers.shapes import bundled_shapes
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.kernel import integration
from gridpcb.spatial.kernel.overlay import overlay, region_sums
from gridpcb.spatial.projection import LONLAT, Projection
from gridpcb.spatial.raster import ArrayPixels, Lattice, Surface, even_surface


def surface(values, affine, crs=4326):
    values = np.asarray(values, float)
    return Surface("test", Lattice(Projection(crs), affine, values.shape), ArrayPixels(values))


@given(st.integers(0, 10**6), st.sampled_from([0, 0.5, 1]), st.booleans(), st.booleans())
def test_every_piece_equals_clipping_each_pixel(seed, snap, north_up, small_tiles):
    random = np.random.default_rng(seed)
    values = random.integers(0, 1000, (8, 9)) * (random.random((8, 9)) < 0.6)
    affine = (1, 0, 0, 0, -1, 48) if north_up else (1, 0, 0, 0, 1, 40)
    step = random.choice([0.5, 1, 1.7, 3])
    grid = Grid.regular("test", LONLAT, (random.choice([-1, 1.3]), 41), (step, step), 4, 5)
    regions = [random_shape(random, 0, 40, 8, snap) for _ in range(2)]
    with pytest.MonkeyPatch.context() as patch:
        if small_tiles:
            patch.setattr(integration, "_BAND_ROWS", 3)
            patch.setattr(integration, "_WINDOW_PIXELS", 6)
        found = overlay(surface(values, affine), regions, grid)
    row, column = np.divmod(np.arange(values.size), 9)
    south = 47 - row if north_up else 40 + row
    pixels = shapely.box(column, south, column + 1, south + 1)
    for k, region in enumerate(regions):
        parts = shapely.intersection(pixels, region)
        expected = values.ravel() @ shapely.area(shapely.intersection(parts[:, None], grid.boxes(np.arange(grid.size))))
        inside = found.inside.toarray()[k]
        np.testing.assert_allclose(inside, expected, atol=1e-8)
        assert (inside[expected == 0] == 0).all()
        assert found.total[k] == pytest.approx(values.ravel() @ shapely.area(parts), abs=1e-8)


@given(st.integers(0, 10**6), st.sampled_from(["emep-50km", "emep-150km", "global-1", "lonlat:8,47,11,49,0.25"]))
def test_a_regions_total_does_not_depend_on_the_grid_or_its_neighbours(seed, name):
    random = np.random.default_rng(seed)
    raster = surface(random.random((60, 70)) ** 8, (1e4, 0, 4.0e6, 0, -1e4, 3.1e6), 3035)
    regions = [random_shape(random, 7, 46, 5, 0) for _ in range(2)]
    both, alone = overlay(raster, regions, read_grid(name)), overlay(raster, regions[1:], read_grid(name))
    close(both.total, region_sums(raster, regions), rtol=1e-7)
    np.testing.assert_allclose(both.inside[[1]].toarray(), alone.inside.toarray(), atol=1e-10)
    assert (both.inside.data > 0).all()


@pytest.mark.parametrize("west", [-180, 0, -180.25])
@pytest.mark.parametrize("grid", ["global-1", "lonlat:0,-90,360,90,1", "lonlat:170,-10,190,10,1"])
def test_longitude_conventions_agree(west, grid):
    values = np.zeros((720, 1440))
    for lon, amount in ((179.1, 1), (-179.9, 2), (-0.1, 4)):
        values[362, int((lon - west) % 360 / 0.25)] = amount
    grid = read_grid(grid)
    found = overlay(surface(values, (0.25, 0, west, 0, 0.25, -90)), [shapely.box(-180, -90, 180, 90)], grid)
    cells = grid.locate([179.5, -179.5], [0.5, 0.5])
    close(found.inside.toarray()[0, cells], [1, 2])
    close(found.total, 7)


def test_the_pole_and_longitude_180_lie_inside_the_polar_grid():
    grid = read_grid("emep-50km")
    found = overlay(even_surface(), [shapely.box(-180, 60, 180, 90)], grid).inside.toarray().reshape(grid.shape)
    lon, lat = grid.centres()
    within = lat > 61
    assert (np.abs(lon[within]) > 179).any()
    # Cell areas are on a sphere of 6370 km, and the even surface on one of 6371 km.
    ratio = found * 1e6 / grid.area * (6370 / 6371) ** 2
    close(ratio[within & (lat < 88)], 1, rtol=1e-3)
    close(ratio[within], 1, rtol=0.01)


@pytest.mark.parametrize(("north", "columns"), [(1, 4000), (60, 800)])
def test_land_area_in_many_narrow_columns_takes_little_memory(north, columns):
    """On a sphere, a cell has R2 x its width in radians x the sine of its top."""
    grid = Grid.regular("comb", LONLAT, (0, 0), (8 / columns, north), columns, 1)
    tracemalloc.start()
    try:
        found = overlay(even_surface(), [shapely.box(0, 0, 8, north)], grid)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    close(found.inside.toarray(), 6371**2 * np.radians(8 / columns) * np.sin(np.radians(north)), rtol=1e-6)
    assert peak < 50e6


def test_a_rotated_raster():
    # Each pixel is a diamond of area 2; the first has its corners at (0, 0), (1, 1), (2, 0) and (1, -1).
    raster = surface([[8, 0], [0, 0]], (1, 1, 0, 1, -1, 0))
    found = overlay(raster, [shapely.box(-5, -5, 5, 5)], read_grid("lonlat:0,-1,2,1,1"))
    close(found.inside.toarray(), [2, 2, 2, 2])


def test_a_shape_torn_by_the_rasters_seam_is_refused():
    pacific = "+proj=moll +lon_0=180 +R=6371000"
    raster = surface(np.ones((18, 36)), (1e6, 0, -1.8e7, 0, -1e6, 9e6), pacific)
    with pytest.raises(InputError, match="seam"):
        overlay(raster, [shapely.box(-5, 40, 5, 50)], read_grid("global-1"))


def by_exactextract(raster, crs, shape, grid):
    """Clip in the grid's plane, move the pieces to the raster's, and let exactextract sum them."""
    shape = gpd.GeoSeries([shape.segmentize(0.02)], crs=4326).to_crs(grid.projection.crs).make_valid().iloc[0]
    boxes = grid.boxes(np.arange(grid.size))
    cells = shapely.STRtree(boxes).query(shape, predicate="intersects")
    pieces = gpd.GeoSeries(shapely.intersection(boxes[cells], shape), crs=grid.projection.crs)
    cells, pieces = cells[pieces.area > 0], pieces[pieces.area > 0]
    pieces = pieces.segmentize(grid.step[0] / 10).to_crs(crs).buffer(0).to_frame("geometry")
    return np.bincount(cells, exact_extract(str(raster), pieces, "sum", output="pandas")["sum"], grid.size)


@pytest.mark.filterwarnings("ignore:Geometry is in a geographic CRS")
@pytest.mark.parametrize("name", ["lonlat:5,40,20,60,0.1", "emep-50km"])
@pytest.mark.parametrize("kind", ["census", "lon-lat", "mollweide"])
def test_shares_agree_with_exactextract(name, kind, tmp_path):
    values = np.random.default_rng(1).random((700, 600)) ** 20
    if kind == "census":
        raster, crs = shared(CENSUS), 3035
    elif kind == "lon-lat":
        raster, crs = geotiff(tmp_path / "r.tif", values, 5, 59, 1 / 48), 4326
    else:
        crs = "ESRI:54009"
        x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(5, 59)
        raster = geotiff(tmp_path / "r.tif", values, x, y, 2100, crs)
    grid, territory = read_grid(name), [bundled_shapes().territory[code] for code in ("AT", "CH", "DK")]
    found = overlay(read_surface(raster), territory, grid)
    for k, shape in enumerate(territory):
        expected = by_exactextract(raster, crs, shape, grid)
        assert np.abs(found.inside.toarray()[k] - expected).sum() < 0.0005 * expected.sum()
