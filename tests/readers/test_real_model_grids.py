"""WRF, CORDEX and GRIDDESC grids, against the cell centres that their files give."""

import numpy as np
import pyproj
import pytest
import xarray as xr
from helpers import close, kg, people, shapes, shared, sites, toy

import gridpcb
from gridpcb import InputError
from gridpcb.readers.grids import read_grid

ROTATED = {"grid_mapping_name": "rotated_latitude_longitude"}


def metres_between(lon, lat, other_lon, other_lat):
    return pyproj.Geod(ellps="sphere").inv(lon, lat, other_lon, other_lat)[2].max()


def unrotated(rlon, rlat, pole_lon, pole_lat):
    """By turning unit vectors: about the y axis to tilt the pole, then about the Earth's axis."""
    rlon, rlat, tilt = np.radians(rlon), np.radians(rlat), np.radians(90 - pole_lat)
    x, y, z = np.cos(rlat) * np.cos(rlon), np.cos(rlat) * np.sin(rlon), np.sin(rlat)
    x, z = x * np.cos(tilt) - z * np.sin(tilt), x * np.sin(tilt) + z * np.cos(tilt)
    return (np.degrees(np.arctan2(y, x)) + pole_lon) % 360 - 180, np.degrees(np.arcsin(z))


def wrf_lonlat(path, lon, lat, centre, step, **attributes):
    rows, columns = lon.shape
    metres = np.float32(np.radians(step) * 6_370_000)
    usual = {"MAP_PROJ": 6, "TRUELAT1": 1e20, "TRUELAT2": 1e20, "STAND_LON": 0.0, "DX": metres, "DY": metres}
    usual |= {"CEN_LON": np.float32(centre[0]), "CEN_LAT": np.float32(centre[1])}
    usual |= {"WEST-EAST_GRID_DIMENSION": columns + 1, "SOUTH-NORTH_GRID_DIMENSION": rows + 1}
    dimensions = ("Time", "south_north", "west_east")
    centres = {"XLONG_M": (dimensions, np.float32([lon])), "XLAT_M": (dimensions, np.float32([lat]))}
    xr.Dataset(centres, attrs=usual | attributes).to_netcdf(path)
    return path


def cordex(pole_lon=-56.06):
    """Made up in CORDEX's manner: rotated longitudes pass 180, and no variable cites the mapping."""
    rlon, rlat = 176.5 + np.arange(8), np.arange(6) - 2.5
    lon, lat = unrotated(*np.meshgrid(rlon, rlat), -56.06, 70.6)
    pole = ROTATED | {"grid_north_pole_longitude": pole_lon, "grid_north_pole_latitude": 70.6}
    variables = {"lon": (("rlat", "rlon"), lon), "lat": (("rlat", "rlon"), lat), "rotated_pole": ((), 0, pole)}
    return xr.Dataset(variables, {"rlon": rlon, "rlat": rlat})


@pytest.mark.parametrize(
    "name", ["geo_em.d01_lon-lat.nc", "geo_em_d01_mercator.nc", "geo_em_d03_lambert.nc", "rotated_cordex.nc"]
)
def test_real_files(name):
    path = shared(f"data/grids/{name}")
    with xr.open_dataset(path) as file:
        lon = file.get("XLONG_M", file.get("lon")).values.squeeze()
        lat = file.get("XLAT_M", file.get("lat")).values.squeeze()
    grid = read_grid(path)
    assert metres_between(*grid.centres(), lon, lat) < 5
    assert (grid.locate(lon.ravel(), lat.ravel()) == np.arange(lon.size)).all()


@pytest.mark.filterwarnings("ignore")
def test_every_entry_of_a_real_griddesc():
    path = shared("data/grids/GRIDDESC_smoke.txt")
    lines = path.read_text().split("end coords")[1].splitlines()[1:-1]
    assert len(lines) == 24
    for name, numbers in zip(lines[::2], lines[1::2], strict=True):
        columns, rows = map(int, numbers.split(",")[5:7])
        assert read_grid(f"{path}:{name.split(chr(39))[1]}").shape == (rows, columns)


def test_an_unlisted_projection_passes_only_for_degrees(tmp_path):
    path = tmp_path / "GRIDDESC"
    path.write_text("' '\n' '\n'A'\n'P' -180 15 0.1 0.1 20 10 1\n'B'\n'P' 0 0 12000 12000 20 10 1\n' '\n")
    with pytest.warns(gridpcb.GridpcbWarning, match="only degrees"):
        close(read_grid(f"{path}:A").x_edges[[0, -1]], [-180, -178])
    with pytest.raises(InputError, match="not listed"):
        read_grid(f"{path}:B")


@pytest.mark.parametrize(
    ("west", "south", "step", "shape"), [(170, -20, 0.27, (4, 80)), (-180, -90, 10 / 3, (54, 108))]
)
def test_wrf_in_degrees_across_180_and_round_the_globe(west, south, step, shape, tmp_path):
    lat, lon = (first + step * (np.arange(count) + 0.5) for first, count in zip((south, west), shape, strict=True))
    centre = (lon.mean() + 180) % 360 - 180, lat.mean()
    lon, lat = np.meshgrid((lon + 180) % 360 - 180, lat)
    grid = read_grid(wrf_lonlat(tmp_path / "geo_em.nc", lon, lat, centre, step))
    assert grid.is_lonlat and metres_between(*grid.centres(), lon, lat) < 0.01


@pytest.mark.parametrize(
    ("centre", "pole", "middle", "attributes"),
    [
        ((10, 50), (-170, 40), 0, {"POLE_LAT": 40.0, "POLE_LON": 180.0, "STAND_LON": -10.0}),
        ((135, -25), (135, 65), 180, {"POLE_LAT": 65.0, "POLE_LON": 0.0, "STAND_LON": 45.0}),
    ],
)
def test_wrf_with_a_rotated_pole_in_each_hemisphere(centre, pole, middle, attributes, tmp_path):
    lon, lat = unrotated(*np.meshgrid(middle + np.arange(8) - 3.5, np.arange(6) - 2.5), *pole)
    grid = read_grid(wrf_lonlat(tmp_path / "geo_em.nc", lon, lat, centre, 1, **attributes))
    assert metres_between(*grid.centres(), lon, lat) < 1


def test_mass_on_both_sides_of_a_rotated_180(tmp_path):
    file = cordex()
    site = {"lon": file.lon.values[1, 6], "lat": file.lat.values[1, 6]}
    land = {"boundaries": shapes(A=(-57, -20, -55, -18)), "population": people([[1, 1], [1, 1]], -57, -20)}
    toy(grid=file, sites=sites(site | {"country": "A"}), output=tmp_path / "out.nc", **land)
    mass = kg(tmp_path / "out.nc")[0]
    close([mass.sum(), mass[1, 6]], [100, 30])
    close(mass[:, :4].sum(), 70 * 0.94 / 2, rtol=1e-4)  # the rotated 180 runs along 56.06 W
    assert read_grid(tmp_path / "out.nc").locate(site["lon"], site["lat"]) == 14


def test_a_mapping_that_contradicts_the_centres_is_refused():
    assert read_grid(cordex().isel(rlat=slice(None, None, -1))).shape == (6, 8)
    with pytest.raises(InputError, match="cells from where"):
        read_grid(cordex(pole_lon=-55))
