"""The units, steps, names and layouts in which gridded inventories come. All are made up."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from helpers import close, kg, people, said, toy, yearly

import gridpcb
from gridpcb import InputError

VALUES = np.array([[1.0, 2], [3, 4]])
MONTHS = pd.date_range("2020-01-01", periods=12, freq="MS")


def field(units="kg yr-1", name="pcb", time=MONTHS[:1], **attributes):
    array = people(VALUES).assign_attrs(units=units, **attributes).rename(name)
    return array.expand_dims(time=time).to_dataset()


def alone(background, **options):
    return toy(totals=None, background=background, **options)


@pytest.fixture
def saved(tmp_path):
    def save(dataset, options=""):
        dataset.to_netcdf(tmp_path / "in.nc")
        return f"{tmp_path / 'in.nc'}{options}"

    return save


@pytest.mark.parametrize(
    ("units", "time", "factor"),
    [
        ("t/yr", MONTHS[:1], 1000),
        ("Mg", MONTHS[:1], 1000),
        ("kg/cell/year", MONTHS[:1], 1),
        ("g s-1", MONTHS[:1], 366 * 86.4),
        ("kg yr-1", MONTHS, 1),
        ("kg/month", MONTHS, 12),
        ("kg", MONTHS, 12),
        ("kg/day", pd.date_range("2020-01-01", "2020-12-31"), 366),
    ],
)
def test_masses_per_cell(units, time, factor, saved):
    close(kg(alone(saved(field(units, time=time)))), VALUES * factor)


@pytest.mark.parametrize(("units", "factor"), [("kg m-2 s-1", 1), ("g km-2 yr-1", 1e-9 / 366 / 86400)])
def test_fluxes_come_back_as_they_are_whatever_the_order_of_the_axes(units, factor, saved):
    turned = field(units).isel(lat=[1, 0]).transpose("lon", "time", "lat")
    close(alone(saved(turned)).dataset.pcb, VALUES * factor)


def test_longitudes_from_0_to_360_find_their_place(saved):
    world = xr.DataArray(np.zeros((2, 4)), {"lat": [-45, 45], "lon": [45, 135, 225, 315]}, attrs={"units": "kg/yr"})
    world[1, 3] = 8
    result = gridpcb.run(background=saved(world.to_dataset(name="hg"), ":year=2020"), grid="lonlat:-180,0,180,90,90")
    close(kg(result, "hg"), [0, 8, 0, 0])


def test_a_monthly_file_keeps_its_months_unless_time_factors_are_given(saved):
    seasons = field("kg", time=MONTHS)
    seasons["pcb"] = (seasons.pcb * seasons.time.dt.month).assign_attrs(units="kg")
    close(yearly(alone(saved(seasons), step="month")), 10 * np.arange(1, 13))
    assert np.ptp(yearly(alone(seasons, step="month", time_factors="tno"))) < 50


def test_a_year_that_is_not_whole_is_left_out_or_refused(saved):
    result = alone(field("kg", time=pd.date_range("2020-01-01", periods=15, freq="MS")))
    close(yearly(result), 120)
    assert said(result, "only part of 2021")
    with pytest.raises(InputError, match="covers no year whole"):
        alone(field("kg", time=MONTHS[:6]))


@pytest.mark.parametrize(
    ("dataset", "words", "options"),
    [
        (field(""), "has no units.*units=", ":units=kg/yr"),
        (field("molec/cm2/s"), "no plain mass or flux.*units=", ":units=kg/yr"),
        (field("kg/month"), "no plain mass or flux", ":units=kg/yr"),
        (field(name="emis"), "which pollutant.*pollutant=", ":pollutant=PCB"),
        (field(name="emis", long_name="elemental mercury"), "which pollutant", ":pollutant=PCB"),
        (field().assign(pcb_old=field().pcb), "not plain which of pcb, pcb_old", ":pcb"),
        (field().expand_dims(member=[1, 2]), "dimension member", ":member=1"),
        (field().isel(time=0, drop=True), "no year", ":year=2020"),
    ],
)
def test_what_is_not_plain_is_refused_with_the_option_that_settles_it(dataset, words, options, saved):
    with pytest.raises(InputError, match=words):
        alone(saved(dataset))
    close(kg(alone(saved(dataset, options))), VALUES)


def test_a_mass_in_a_step_of_several_years_is_refused_unless_it_is_said_to_be_a_mean(saved):
    decade = field("kg").assign_coords(time=("time", [0], {"units": "days since 2015-01-01", "bounds": "time_bnds"}))
    decade["time_bnds"] = (("time", "bnds"), [[0, 3653]])
    with pytest.raises(InputError, match="several years"):
        alone(saved(decade))
    close(kg(alone(saved(decade, ":units=kg/yr"))), VALUES)


def test_negative_values_are_refused():
    with pytest.raises(InputError, match="negative"):
        alone(field().assign(pcb=lambda data: data.pcb.copy(data=-data.pcb.values)))


@pytest.mark.parametrize(
    ("dataset", "name"),
    [
        (field(name="emi_hg"), "hg"),
        (field(name="hg").hg, "hg"),
        (field(name="emis", long_name="Emission of PCB-153"), "pcb_153"),
        (field(name="flux").assign_attrs(substance="Mercury"), "hg"),
    ],
)
def test_the_pollutant_is_found_in_a_name_or_an_attribute(dataset, name):
    close(yearly(alone(dataset), name), 10)


def test_a_background_of_a_pollutant_that_was_not_chosen_is_told_of():
    assert said(alone([field(name="hg"), field()], pollutants="PCB"), "holds Hg, which is not in this run")
    with pytest.raises(InputError, match="holds Hg, which is not in this run"):
        toy(background=field(name="hg"), pollutants="PCB")


def test_a_sum_beside_its_sectors_counts_once():
    sectors = field().expand_dims(sector=["A_PublicPower", "B_Industry", "Total"])
    result = alone(sectors)
    close([yearly(result), yearly(result, "pcb_b_industry")], [20, 10])
    assert said(result, "Total is a sum")


def test_variables_named_after_sectors_are_sources():
    dataset = xr.merge([field(name="pcb_A_PublicPower"), field(name="pcb_B_Industry")])
    assert list(alone(dataset).budget.source) == ["A_PublicPower", "B_Industry"]


@pytest.mark.parametrize("line", ["{} 61 2 0.5", "{} 61 1 2 3 4 5 6 7 8 9 10 0 0.5 0 0 0 0 0 0 0 0"])
def test_betrs_text(line, tmp_path):
    """Region 61 of the grid of 15 degrees holds 50 N, 10 E. PCB-153 has 360.88 g/mol, and a month 730 h."""
    folder = tmp_path / "PCB153"
    folder.mkdir()
    (folder / "1990.txt").write_text("\n".join(line.format(month) for month in [1, *range(1, 13)]))
    (folder / "1991.txt").touch()
    with pytest.raises(InputError, match="grid=betr-15"):
        gridpcb.open(folder)
    mass = gridpcb.open(f"{folder}:grid=betr-15").gridpcb.mass("pcb_153")
    close(mass.sel(lon=7.5, lat=52.5), [0.5 * 730 * 12 * 0.36088, 0], rtol=1e-4)
    close(mass.sum(), mass.max())


def test_the_analysis_takes_such_a_file_directly(saved, tmp_path):
    path = saved(field())
    close(gridpcb.hotspots(path).mass_kg, [4, 3, 2, 1])
    south = gpd.GeoDataFrame({"name": ["south"]}, geometry=[shapely.box(10, 50, 12, 51)], crs=4326)
    close(gridpcb.regions(path, south).mass_kg[0], 3)
    gridpcb.plot(path, output=tmp_path / "map.png")
    assert (tmp_path / "map.png").stat().st_size > 10_000


def test_a_comparison_gives_the_mass_in_another_cell_at_the_same_total(saved):
    """The run has 10, 20, 30 and 40 kg. Scaled to 100 kg, the inventory has 40, 30, 20 and 10."""
    reverse = field()
    reverse["pcb"] = reverse.pcb.copy(data=5 - reverse.pcb.values)
    moved = gridpcb.compare(toy(), saved(reverse)).moved
    close(moved[["moved_kg", "moved_if_scaled_kg", "moved_if_scaled_percent"]], [0, 30 + 10, 40])
