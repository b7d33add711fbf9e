import numpy as np
import pytest
import xarray as xr
from helpers import close, kg, toy

from gridpcb import InputError
from gridpcb.readers.grids import grid_names, read_grid

SHAPES = {
    "emep-0.1": (520, 1200),
    "emep-50km": (159, 132),
    "emep-50km-original": (111, 132),
    "emep-150km": (37, 44),
    "cams-reg": (840, 900),
    "global-1": (180, 360),
    "global-0.5": (360, 720),
    "global-0.1": (1800, 3600),
    "geos-4x5": (46, 72),
    "geos-2x2.5": (91, 144),
    "geos-0.5x0.625": (361, 576),
    "glob_1x1": (180, 360),
    "glob_3x3": (60, 120),
    "betr-15": (12, 24),
    "betr-7.5": (24, 48),
    "betr-3.75": (48, 96),
    "emep_01x01": (520, 1200),
    "emep_02x02": (260, 600),
    "emep_04x04": (130, 300),
    "balk_01x01": (86, 110),
    "helcom_01x01": (320, 570),
    "no_02x02": (133, 150),
    "nwe_02x02": (187, 190),
    "si_002x002": (100, 190),
}


def test_the_named_grids():
    assert {name: read_grid(name).shape for name in grid_names()} == SHAPES


@pytest.mark.parametrize("name", [name for name in SHAPES if name.startswith("g")])
def test_global_areas_add_up_to_the_sphere(name):
    close(read_grid(name).area.sum(), 4 * np.pi * 6_371_000**2)


def test_polar_centres_and_areas_follow_emeps_equations():
    grid = read_grid("emep-50km")
    i, j = np.meshgrid(np.arange(1, 133), np.arange(1, 160))
    lat = 90 - 2 * np.degrees(np.arctan(np.hypot(i - 8, j - 110) / 237.7316364))
    lon = (-32 + np.degrees(np.arctan2(i - 8, 110 - j)) + 180) % 360 - 180
    np.testing.assert_allclose(grid.centres(), [lon, lat], atol=1e-7)
    np.testing.assert_allclose(grid.centres(np.array([0])), [[-35.6744995], [40.6476746]], atol=4e-5)  # EMEP's table
    close(grid.area, (5e4 * (1 + np.sin(np.radians(lat))) / (1 + np.sin(np.radians(60)))) ** 2, rtol=2e-5)
    assert grid.locate([0], [90]) == 109 * 132 + 7
    assert read_grid("emep-150km").locate([0], [90]) == 36 * 44 + 2


def test_geos_rows_and_first_column():
    grid = read_grid("geos-4x5")
    assert list(grid.y[:3]) == [-89, -86, -82] and grid.x[0] == -180
    assert list(grid.locate([179, -179, 177], [-89.5] * 3)) == [0, 0, 71]


@pytest.mark.parametrize("turn", [0, 360])
def test_a_cell_owns_its_west_and_south_edges(turn):
    lon, lat = (
        [float(f"{k / 10 + turn:.1f}") for k in range(-300, 220)],
        [float(f"{k / 10:.1f}") for k in range(300, 820)],
    )
    assert list(read_grid("emep-0.1").locate(lon, lat)) == [k * 1200 + k for k in range(520)]
    assert list(read_grid("emep-0.1").locate([90, 0], [50, 82])) == [-1, -1]


@pytest.mark.parametrize(
    ("crs", "corner", "step", "area"),
    [
        ("EPSG:3035", (4.2e6, 2.9e6), 1e5, 1e10),
        ("EPSG:32632", (4e5, 5.45e6), 1e5, 1e10),
        ("+proj=ob_tran +o_proj=longlat +o_lat_p=39 +lon_0=11 +R=6371000", (-2, -2), 1, 1.236e10),
    ],
)
def test_a_grid_file_in_any_crs_and_its_output_as_a_grid(crs, corner, step, area, tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(
        f'crs = "{crs}"\nx_min = {corner[0]}\ny_min = {corner[1]}\ndx = {step}\ndy = {step}\nnx = 4\nny = 4\n'
    )
    result = toy(grid=path, output=tmp_path / "out.nc")
    close(kg(result).sum(), 100)
    close(result.dataset.cell_area, np.full((4, 4), area), rtol=3e-3)
    close(kg(toy(grid=tmp_path / "out.nc")), kg(result))


def test_a_cf_file_with_descending_float32_centres(tmp_path):
    axes = {"latitude": np.float32([50.25, 50.15, 50.05]), "longitude": np.float32([10.05, 10.15])}
    xr.DataArray(np.zeros((3, 2)), axes).to_netcdf(tmp_path / "met.nc")
    grid = read_grid(tmp_path / "met.nc")
    assert list(grid.x_edges) == [10, 10.1, 10.2] and list(grid.y_edges) == [50, 50.1, 50.2, 50.3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("emep-01", "Did you mean 'emep-0.1'"),
        ("lonlat:1,2,3", "W,S,E,N"),
        ("lonlat:5,0,1,9,1", "west below east"),
        ("lonlat:0,0,1,1,0.3", "whole number"),
        ("lonlat:0,0,9,95,1", "pole"),
        ("lonlat:0,0,1,1,nan", "positive"),
    ],
)
def test_bad_grids(text, cause):
    with pytest.raises(InputError, match=cause):
        read_grid(text)
