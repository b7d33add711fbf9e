"""A run laid into gridded inventories. Unless a test says otherwise, A lies west of 11 E and B east of it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import (
    EEA,
    assert_closed,
    close,
    kg,
    output_of,
    people,
    said,
    shapes,
    shared,
    sites,
    tool,
    totals,
    toy,
    yearly,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import gridpcb
from gridpcb import InputError

BETR = "data/reference/betr_high_pcb153_1930_2100.nc"
TWO = shapes(A=(10, 50, 11, 52), B=(11, 50, 12, 52))


def inventory(values, step=1.0, west=10.0, south=50.0, year=2020, name="pcb", units="kg yr-1"):
    """A made-up inventory of one year, with bounds. The first row is the southern one."""
    array = people(values, west, south, step).assign_attrs(units=units)
    dataset = array.expand_dims(year=[year]).to_dataset(name=name)
    for axis in ("lat", "lon"):
        dataset[f"{axis}_bnds"] = ((axis, "bnds"), dataset[axis].values[:, None] + [-step / 2, step / 2])
        dataset[axis].attrs["bounds"] = f"{axis}_bnds"
    return dataset


def by_sector(**sectors):
    parts = [inventory(values).pcb for values in sectors.values()]
    return inventory([[0, 0], [0, 0]]).assign(
        pcb=xr.concat(parts, pd.Index(list(sectors), name="sector", dtype=object))
    )


PLAIN = inventory([[1, 2], [3, 4]])


def laid(background=PLAIN, **options):
    result = toy(**{"background": background, "totals": None, "boundaries": TWO} | options)
    assert_closed(result.budget)
    return result


def by_country(result):
    return result.budget.groupby("country").total_kg.sum().round(9).to_dict()


def test_a_background_alone_comes_back_cell_for_cell_and_is_marked():
    result = laid()
    close(kg(result), [[1, 2], [3, 4]])
    assert by_country(result) == {"A": 4, "B": 6}
    assert result.budget.note.str.startswith("background from").all()
    assert set(result.status.origin) == set(result.status.status) == {"background"}
    assert list(gridpcb.explain(result, 11.5, 51.5).followed) == ["by the background's map"]
    assert not result.warnings


def test_a_whole_inventory_replaces_its_country():
    result = laid(totals=totals())
    close(kg(result), [[25, 2], [75, 4]])
    assert by_country(result) == {"A": 100, "B": 6}


def test_a_border_cell_is_divided_by_its_people():
    """Of 100 people in the one cell, 40 live in A and 60 in B. So B keeps 30 of 50 kg, on its own land."""
    coarse = inventory([[50]], step=2)
    close(kg(laid(coarse, totals=totals(), grid="lonlat:10,50,12,52,2")), 100 + 30)
    finer = laid(coarse, totals=totals())
    close(kg(finer)[0].sum(axis=0), [100, 30])
    alone = laid(coarse)
    assert by_country(alone) == {"A": 20, "B": 30}
    close(kg(alone)[0].sum(axis=0), [25, 25])
    assert list(gridpcb.explain(alone, 11.5, 50.5).country) == ["B"]


def test_people_outside_all_shapes_keep_their_part_and_so_does_the_sea():
    wide = inventory([[50, 7]], step=2)
    result = laid(wide, totals=totals(), boundaries=shapes(A=(10, 50, 11, 52)), grid="lonlat:10,50,14,52,2")
    close(kg(result), [100 + 30, 7])
    assert by_country(result) == {"A": 100, "ZZ": 37}


def test_a_cut_of_half_on_one_country_of_the_background():
    result = laid(measure={"cut": 0.5, "country": "B"})
    close(kg(result), [[1, 1], [3, 2]])
    close(result.measures.avoided_kg, 3)


def test_a_measure_for_an_area_takes_its_part_of_a_cell():
    close(kg(laid(measure={"cut": 1, "within": "10,50,10.25,51"})), [[0.75, 2], [3, 4]], rtol=1e-7)


def test_years_that_the_file_lacks_are_interpolated_held_or_declined_and_marked():
    both = xr.concat([inventory([[8, 0], [0, 0]], year=2010), inventory([[0, 0], [4, 0]])], "year", data_vars="minimal")
    result = laid(both, years="2000,2015,2020,2021", decline="rate:50%")
    close(kg(result)[:, :, 0], [[8, 0], [4, 2], [0, 4], [0, 2]])
    assert list(result.status.status) == ["held", "interpolated", "background", "projected"]


@pytest.mark.parametrize(
    ("source", "south_west", "is_told"),
    [("1A1a", 25 + 10, False), ("2C1", 25 + 1 + 10, True), ("1A3bi", 25 + 1 + 10, False)],
)
def test_a_single_source_replaces_the_same_sector_and_is_else_added(source, south_west, is_told):
    sectors = by_sector(A_PublicPower=[[1, 1], [1, 1]], B_Industry=[[10, 10], [10, 10]])
    result = laid(sectors, totals=totals(source=source), placement="population")
    close(kg(result)[0, 0], [south_west, 11])
    assert said(result, "only some sources in A") == is_told


def test_the_user_can_say_that_a_single_source_is_the_whole_inventory_or_that_a_total_is_not():
    close(kg(laid({"file": PLAIN, "merge": "replace"}, totals=totals(source="2K")))[0, 0], [25, 2])
    close(kg(laid({"file": PLAIN, "merge": "add"}, totals=totals()))[0, 0], [26, 2])


def test_international_shipping_is_no_part_of_a_country_that_is_replaced():
    sectors = by_sector(B_Industry=[[10, 0], [0, 0]], P_IntShipping=[[1, 0], [0, 0]])
    close(yearly(laid(sectors, totals=totals())), 101)


def test_total_pcb_does_not_replace_one_congener_and_says_so():
    congener = inventory([[1, 2], [3, 4]], name="pcb153")
    result = laid(congener, totals=totals())
    close([yearly(result), yearly(result, "pcb_153")], [100, 10])
    assert said(result, "neither replaces the other")
    assert not said(laid(congener), "neither replaces the other")


def test_sites_with_no_total_are_added_with_a_warning():
    result = laid(sites=sites())
    close(kg(result), [[31, 2], [3, 4]])
    assert said(result, "add 30 kg a year to the background in A")


def test_the_later_background_wins_where_it_has_data():
    later = inventory([[0, np.nan], [30, np.nan]])
    close(kg(laid([PLAIN, later])), [[0, 2], [30, 4]])
    strip = inventory([[5], [5], [5], [5]], step=0.5)
    close(kg(laid([PLAIN, strip])), [[10.5, 2], [11.5, 4]])
    close(kg(laid([PLAIN, strip], grid="lonlat:10,50,12,52,0.5,1"))[0, 0], [10, 0.5, 1, 1])


@pytest.mark.parametrize("is_file", [False, True])
def test_an_earlier_result_keeps_its_countries_and_sources_and_wins_only_there(is_file, tmp_path):
    earlier = toy(totals=totals(), boundaries=TWO, grid="lonlat:10,50,12,52,2")
    if is_file:
        earlier = earlier.write(tmp_path / "earlier.nc")
    assert by_country(laid([PLAIN, earlier])) == {"A": 100, "B": 6}


def test_a_result_with_a_background_runs_again(tmp_path):
    PLAIN.rename(pcb="flux").to_netcdf(tmp_path / "in.nc")
    (tmp_path / "s.toml").write_text(
        'background = "in.nc:flux,units=t/yr,pollutant=Hg"\ngrid = "lonlat:10,50,12,52,1"\ncache = false'
    )
    gridpcb.run(tmp_path / "s.toml", output=tmp_path / "out.nc")
    close(yearly(gridpcb.run(tmp_path / "out.nc"), "hg"), 10_000)
    with pytest.raises(InputError, match="would replace the input"):
        gridpcb.run(tmp_path / "s.toml", output=tmp_path / "in.nc")


def test_species_heights_and_time_factors_apply():
    result = laid(
        inventory([[1, 2], [3, 4]], name="hg"), species="hg-forms", heights="tno", step="month", time_factors="tno"
    )
    close(result.dataset.gridpcb.totals("hg0", "hg2", "hgp").sum(axis=1), 10)


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"format": "emep"}, "out.nc"),
        ({"format": "hemco"}, "out.nc"),
        ({"format": "ceip"}, "out"),
        ({"format": "glemos"}, "out"),
        ({"format": "betr", "grid": "betr-15"}, "out"),
        ({}, "out.tif"),
        ({}, "out.gpkg"),
    ],
)
def test_writers_take_a_background_with_mass_at_sea(options, name, tmp_path):
    coast = inventory([[1, 2], [3, 4]], west=3, south=51, name="pcb153")
    keys = {"grid": "lonlat:3,51,5,53,0.1", "cache": False} | options
    result = gridpcb.run(background=coast, output=tmp_path / name, **keys)
    assert {"NL", "ZZ"} <= set(result.budget.country)
    close(result.budget.area_kg.sum(), 10)
    assert (tmp_path / name).exists()
    if options.get("format") in ("ceip", "betr"):
        back = gridpcb.run(background=tmp_path / name, grid=keys["grid"], cache=False).dataset.gridpcb.totals()
        close(back, 10, rtol=1e-6)


def test_a_run_for_a_model_names_the_peopled_countries_that_it_leaves_empty(tmp_path):
    keys = {"totals": totals(country="AT"), "grid": "lonlat:9,46,11,48,0.5", "cache": False}
    assert said(gridpcb.run(**keys, format="emep"), "take them for clean", "CH", "DE", "IT", "LI")
    filled = gridpcb.run(**keys, format="emep", background=inventory([[1, 1], [1, 1]], west=9, south=46))
    assert not said(filled, "take them for clean")
    assert not said(gridpcb.run(**keys), "take them for clean")


@settings(max_examples=15)
@given(
    st.integers(0, 10**6), st.sampled_from(["lonlat:10.3,49,11.8,51.5,0.25", "lonlat:8,48,14,54,3", "EPSG:3035:40km"])
)
def test_every_kilogram_stays_and_a_replaced_country_takes_no_more_than_its_own(seed, grid):
    random = np.random.default_rng(seed)
    values = random.uniform(0, 9, (3, 4)) * (random.random((3, 4)) < 0.8)
    background = inventory(values, step=random.uniform(0.4, 1.3), west=random.uniform(9, 10.5))
    border = random.uniform(10.2, 11.8)
    keys = {"grid": grid, "boundaries": shapes(A=(10, 50, border, 52), B=(border, 50, 12, 52))}
    alone = laid(background, **keys)
    close(alone.budget.total_kg.sum(), values.sum())
    close(yearly(alone) + alone.budget.outside_kg.sum(), values.sum())
    assert by_country(laid(background, totals=totals(), **keys)) == pytest.approx(by_country(alone) | {"A": 100})


@pytest.mark.parametrize("grid", ["lonlat:-10,35,30,70,0.25", "betr-15", "betr-3.75", "emep-50km"])
def test_betrs_own_inventory_keeps_its_mass_and_cdo_agrees(grid, tmp_path):
    source = xr.open_dataset(shared(BETR)).pcb153.sel(year=1990).astype(float)
    result = gridpcb.run(background=shared(BETR), years=1990, grid=grid, cache=False, output=tmp_path / "out.nc")
    close(yearly(result, "pcb_153") + result.budget.outside_kg.sum(), source.sum())
    if grid == "betr-3.75":
        close(kg(result, "pcb_153"), source.sortby("lat"))
        return
    gridpcb.open(f"{shared(BETR)}:year=1990").to_netcdf(tmp_path / "in.nc")
    remap = f"remapcon,{tmp_path / 'out.nc'}"
    output_of(tool("cdo"), "-s", "-w", remap, "-selname,pcb_153", tmp_path / "in.nc", tmp_path / "cdo.nc")
    theirs = xr.open_dataset(tmp_path / "cdo.nc").pcb_153.values * result.dataset.cell_area.values
    ours = result.dataset.pcb_153.values * result.dataset.cell_area.values
    is_curved = grid == "emep-50km"  # cdo takes every edge for a great circle there
    assert np.abs(ours - theirs).sum() < (0.01 if is_curved else 1e-9) * ours.sum()


def test_ceips_grids_keep_their_mass_and_their_countries():
    folder = shared("data/gridded")
    rows = pd.concat(pd.read_csv(file, sep=";", comment="#", names=range(8)) for file in folder.glob("*.txt"))
    for grid in ("emep-0.1", "lonlat:0,40,20,60,0.04", "emep-50km"):
        result = gridpcb.run(background=folder, grid=grid, cache=False)
        close(yearly(result, "bap") + result.budget.outside_kg.sum(), 1000 * rows[7].sum())
    close(result.budget.query("country == 'PL'").total_kg.sum(), 1000 * rows[rows[0] == "PL"][7].sum())


def test_with_austrias_totals_on_top_it_has_those_and_cells_away_from_its_border_are_unchanged():
    keys = {
        "background": f"{shared(BETR)}:pollutant=PCB",
        "years": 2019,
        "grid": "lonlat:0,40,25,56,0.1",
        "cache": False,
    }
    alone = gridpcb.run(**keys)
    result = gridpcb.run(**keys, totals=shared(EEA), countries="AT", pollutants="PCB")
    own = gridpcb.run(**keys | {"background": None}, totals=shared(EEA), countries="AT", pollutants="PCB")
    close(by_country(result)["AT"], by_country(own)["AT"])
    styria = {"lon": slice(14.5, 15.5), "lat": slice(47, 47.8)}
    close(result.dataset.pcb.sel(styria), own.dataset.pcb.sel(styria))
    far = ~(result.dataset.lon.clip(7.5, 18.75) == result.dataset.lon) | ~(
        result.dataset.lat.clip(45, 52.5) == result.dataset.lat
    )
    close(result.dataset.pcb.where(far, 0), alone.dataset.pcb.where(far, 0))
