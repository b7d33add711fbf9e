"""Results that users have sorted, cut or passed through other tools, and grids that are awkward to read."""

import geopandas as gpd
import numpy as np
import pytest
import xarray as xr
from helpers import close, kg, output_of, said, shapes, sites, tool, totals, toy, yearly

import gridpcb
from gridpcb import InputError
from gridpcb.readers.grids import read_grid

HALVES = shapes(south=(9, 49, 13, 51), north=(9, 51, 13, 53))


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data.sortby("lat", ascending=False),
        lambda data: data.transpose("lon", "lat", "time", ...),
        lambda data: data.assign_coords(lon=data.lon.copy(data=(data.lon + 180) % 360 - 180)).sortby("lon"),
        lambda data: data.isel(time=0),
        lambda data: data.drop_vars("cell_area"),
        lambda data: data.where(data.lat > 0),
        lambda data: data[["pcb"]],
    ],
)
def test_a_rearranged_dataset_means_the_same(change):
    data = change(toy(grid="lonlat:0,40,360,60,1").dataset)
    close(data.gridpcb.by_region(HALVES).kg, [30, 70])
    close(gridpcb.hotspots(data).loc[0, ["mass_kg", "lon", "lat"]].astype(float), [40, 11.5, 51.5])
    close(kg(data.gridpcb.remap("lonlat:10,50,12,52,1")), [[10, 20], [30, 40]], rtol=1e-6)
    close(data.gridpcb.totals("pcb"), 100)


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data.coarsen(lat=2, lon=2).mean(),
        lambda data: data.sum("lat"),
        lambda data: data.drop_vars("time_bnds").mean("time"),
        lambda data: data.assign_coords(lat=data.lat + 3),
    ],
)
def test_a_dataset_whose_cells_or_steps_no_longer_fit_is_refused(change):
    with pytest.raises(InputError, match="Select with"):
        change(toy(grid="lonlat:10,50,12,52,0.5", step="month").dataset).gridpcb.totals()


def test_a_file_that_has_been_through_cdo(tmp_path):
    toy(years="2020:2021", step="month", output=tmp_path / "a.nc")
    output_of(tool("cdo"), "-s", "selyear,2021", "-selname,pcb", tmp_path / "a.nc", tmp_path / "b.nc")
    close(gridpcb.hotspots(tmp_path / "b.nc").mass_kg, [40, 30, 20, 10])


def test_a_budget_that_does_not_fit_its_grids_draws_a_warning():
    data = toy().dataset
    scaled = data.assign(pcb=data.pcb.copy(data=data.pcb.data * 0.4))
    assert "holds 40 kg" in gridpcb.compare(data, scaled).warnings[0]


def test_a_run_against_its_own_ceip_files(tmp_path):
    result = toy(totals=totals(source="2K"), grid="lonlat:10,50,11,52,1")
    close(gridpcb.compare(result, result.write(tmp_path / "ceip", "ceip")).by("source").other_kg, 40)
    assert abs(gridpcb.compare(result, tmp_path / "ceip").avoided.avoided_kg[0]) < 1e-9


def test_ceip_files_of_species_give_grids_and_a_table_of_their_cells(tmp_path):
    result = toy(totals=totals(source="2K"), species="153")
    comparison = gridpcb.compare(result, result.write(tmp_path / "ceip", "ceip"))
    close(comparison.dataset.pcb153_ratio, np.ones((2, 2)))
    close(comparison.changes.other_kg, kg(result, "pcb153").sum())
    assert said(comparison, "summed from the cells compared", "PCB-153")


def test_a_difference_can_be_remapped_and_ranked():
    difference = gridpcb.compare(toy(), toy(sites=sites(emission=50))).dataset
    close(kg(difference.gridpcb.remap("lonlat:10,50,12,52,2,1"), "pcb_difference"), [35, -35], rtol=1e-6)
    close(gridpcb.hotspots(difference).mass_kg, [45, -20, -15, -10])


def test_a_hotspot_names_only_what_emits_in_its_year_and_source():
    rows = [{"country": "DE", "source": "1A1a"}, {"country": "CH", "source": "2K", "emission": 1}]
    plant = sites(lon=8.5, lat=47.9, source="1A1a", country="DE")
    spots = gridpcb.hotspots(
        gridpcb.run(totals=totals(*rows), sites=plant, grid="lonlat:5,45,16,56,1"), "pcb_b_industry", top=1
    )
    assert (spots.country[0], spots.sites[0]) == ("CH", "")


def test_users_files_are_not_replaced(tmp_path):
    toy(output=tmp_path / "a.nc")
    with pytest.raises(InputError, match="would replace"):
        gridpcb.compare(gridpcb.open(tmp_path / "a.nc"), toy(), output=tmp_path / "a.nc")
    toy(output=tmp_path / "mine.gpkg")
    with pytest.raises(InputError, match="layers cells"):
        gridpcb.hotspots(tmp_path / "a.nc", output=tmp_path / "mine.gpkg")
    (tmp_path / "h.qml").write_text("my style")
    gridpcb.hotspots(tmp_path / "a.nc", output=tmp_path / "h.gpkg")
    assert (tmp_path / "h.qml").read_text() == "my style" and len(gpd.read_file(tmp_path / "mine.gpkg")) == 4


def grid_of(lon, lat):
    return read_grid(xr.DataArray(np.zeros((len(lat), len(lon))), {"lat": lat, "lon": lon}))


def test_awkward_cf_axes():
    assert list(grid_of([358.5, 359.5, 0.5], [1, 2]).x_edges) == [-2, -1, 0, 1]
    assert list(grid_of([179.5, -179.5], [1, 2]).x_edges) == [-181, -180, -179]
    assert grid_of(np.float32(100 + np.arange(90) / 12), [1, 2]).is_even
    geos = read_grid("geos-4x5")
    assert grid_of(geos.x, geos.y).same_cells(geos)


def test_grids_that_would_be_misplaced_are_refused(tmp_path):
    path, cells = tmp_path / "g.toml", "dx = 5e4\ndy = 5e4\nnx = 16\nny = 16\ny_min = 0\n"
    path.write_text(f'crs = "EPSG:3857"\nx_min = 19581849\n{cells}')
    with pytest.raises(InputError, match="seam"):
        read_grid(path)
    path.write_text(f'crs = "+proj=lcc +lat_1=48 +lat_0=48 +lon_0=10 +k_0=0.99 +R=6370000"\nx_min = 0\n{cells}')
    with pytest.raises(InputError, match="scale factor"):
        toy(grid=path, format="cmaq")


def test_float32_coordinates_are_the_decimals_that_they_stand_for():
    result = toy(
        sites=sites(lon=10.7, lat=50.1, emission=100).astype({"lon": "float32", "lat": "float32"}),
        grid="lonlat:10,50,11,51,0.1",
    )
    close([kg(result)[0, 1, 7], yearly(result)[0]], [100, 100])
