from concurrent.futures import ThreadPoolExecutor

import geopandas as gpd
import pytest
import shapely

from gridpcb.readers.shapes import bundled_shapes, bundled_shapes_path


@pytest.mark.parametrize("layer", ["territory", "land"])
def test_the_bundled_shapes_are_those_that_gdal_reads(layer):
    expected = gpd.read_file(bundled_shapes_path(), layer=layer)
    shapes = getattr(bundled_shapes(), layer)
    assert list(shapes) == list(expected.code)
    assert list(shapely.to_wkb(list(shapes.values()))) == list(expected.geometry.to_wkb())


def test_threads_share_no_bundled_shape():
    own = bundled_shapes()
    with ThreadPoolExecutor(1) as pool:
        others = pool.submit(bundled_shapes).result()
    assert bundled_shapes() is own
    assert others.territory["AT"] is not own.territory["AT"]
