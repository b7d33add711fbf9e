"""What people do with a Dataset in xarray. The toy has 10, 20, 30 and 40 kg in its cells, or 30 kg more at a site."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import close, shapes, sites, totals, toy
from matplotlib.figure import Figure

import gridpcb
from gridpcb import InputError
from gridpcb.analysis.datasets import consistency

NAMES = pd.Index(["base", "half"], name="scenario")
WINTER = pd.DataFrame({"period": "month", "index": range(1, 13), "factor": [5, *[1] * 11]})


@pytest.fixture(params=["run", "file"])
def made(request, tmp_path):
    """Runs the toy, and gives its Dataset from the run, or from its file as xarray opens it."""

    def make(**keys):
        result = toy(**keys)
        if request.param == "run":
            return result.dataset
        return xr.open_dataset(result.write(tmp_path / f"{len(list(tmp_path.iterdir()))}.nc"))

    return make


@pytest.fixture(scope="module")
def pairs(tmp_path_factory):
    """Two runs with the same total and different sites: lazy, loaded, and from their files."""
    folder = tmp_path_factory.mktemp("pairs")
    runs = [toy(sites=sites()), toy(sites=sites(name="another", lon=11.5))]
    lazy = [run.dataset for run in runs]
    opened = [gridpcb.open(run.write(folder / f"{number}.nc")) for number, run in enumerate(runs)]
    return [lazy, [data.compute() for data in lazy], opened]


def title_of(data):
    return gridpcb.plot(data, ax=Figure().subplots()).get_title(loc="left")


def test_one_variable_has_totals_hotspots_and_a_map(made):
    data = made(step="month")[["pcb"]]
    close(data.gridpcb.totals(), 100)
    close(data.sel(time="2020-02-01", lat=51.5).gridpcb.totals(), 70 * 29 / 366)
    close(gridpcb.hotspots(data).mass_kg, [40, 30, 20, 10])
    assert "100 kg" in title_of(data)


def test_one_variable_of_a_projected_grid_keeps_its_cells(made, tmp_path):
    grid = tmp_path / "grid.toml"
    grid.write_text('crs = "EPSG:3035"\nx_min = 4.2e6\ny_min = 2.9e6\ndx = 1e5\ndy = 1e5\nnx = 4\nny = 4\n')
    data = made(grid=grid)
    with xr.set_options(keep_attrs=False):
        half = data[["pcb"]] * 0.5
    close(half.gridpcb.totals(), 50)
    close(gridpcb.hotspots(half).mass_kg.sum(), 50)
    assert half.gridpcb.grid.same_cells(data.gridpcb.grid)


def test_a_stack_keeps_its_dimension_or_asks_about_it(made):
    stack = xr.concat([made(), made(totals=totals(emission=50))], NAMES, data_vars="all")
    assert stack.gridpcb.totals().pcb.round(6).to_dict() == {("base", 2020): 100, ("half", 2020): 50}
    close(stack.gridpcb.convert("pcb", "t/yr").sum(["time", "lat", "lon"]), [0.1, 0.05])
    regions = stack.gridpcb.by_region(shapes(south=(9, 49, 13, 51)))
    assert regions.round(6).values.tolist() == [["base", "south", 2020, 30], ["half", "south", 2020, 15]]
    for use in (gridpcb.hotspots, title_of, lambda data: data.gridpcb.remap("lonlat:10,50,12,52,2")):
        with pytest.raises(InputError, match=r"sel\(scenario='base'\)"):
            use(stack)
    close(gridpcb.hotspots(stack.sel(scenario="half")).mass_kg, [20, 15, 10, 5])


def test_a_year_that_one_member_lacks_is_not_zero():
    stack = xr.concat([toy().dataset[["pcb"]], toy(years=2021).dataset[["pcb"]]], NAMES, join="outer")
    with pytest.raises(InputError, match="select the years that they share"):
        stack.gridpcb.totals()


def test_a_year_minus_its_months_is_refused():
    for names in (["pcb"], ["pcb", "time_bnds"]):
        with pytest.raises(InputError, match="bounds"):
            (toy().dataset[names] - toy(step="month").dataset[names]).gridpcb.totals()


def test_a_difference_is_ranked_by_size_and_names_no_site(made):
    difference = made() - made(sites=sites(emission=50))
    with pytest.warns(gridpcb.GridpcbWarning, match="no longer fit"):
        spots = gridpcb.hotspots(difference)
    close(spots.mass_kg, [-45, 20, 15, 10])
    assert set(spots.sites) == {""}


@pytest.mark.parametrize(
    "change",
    [
        lambda data, _: data * 0.5,
        lambda data, _: data.assign(pcb=data.pcb * 0.5).sel(lat=[50.5]),
        lambda data, _: data.assign(pcb=data.pcb.copy(data=data.pcb.values * 0.5)),
        lambda data, _: data.where(data.lat > 51),
        lambda data, other: data - other,
        lambda data, other: data.assign(pcb=other.pcb),
        lambda data, other: xr.concat([data, other], NAMES, data_vars="all"),
        lambda data, other: xr.concat([data, other], "unlabelled", data_vars="all").isel(unlabelled=1),
        lambda data, other: xr.concat([data, other], NAMES, data_vars=["pcb"], compat="override", coords="minimal").sel(
            scenario="half"
        ),
    ],
)
def test_stale_tables_are_refused(change, pairs, tmp_path):
    for pair, table in zip(pairs, ("budget", "sites", "placement"), strict=True):
        changed = change(*pair)
        with pytest.raises(InputError, match="no longer fits"):
            getattr(changed.gridpcb, table)
    with pytest.raises(InputError):
        gridpcb.report(changed, output=tmp_path / "report.html")


def test_saving_keeps_a_selection_its_budget_and_hides_no_change(made, tmp_path):
    data = made(sites=sites(), years="2020:2021")
    part = data.sel(lat=[50.5], time="2021")
    part.to_netcdf(tmp_path / "part.nc")
    part.assign(pcb=part.pcb * 0.5).to_netcdf(tmp_path / "half.nc")
    close(part.gridpcb.budget.total_kg, [100, 100])
    for opened in (gridpcb.open, xr.open_dataset):
        with opened(tmp_path / "part.nc") as again:
            close(again.gridpcb.budget.total_kg, [100, 100])
            assert gridpcb.hotspots(again).sites[0] == "site 1"
        with opened(tmp_path / "half.nc") as again:
            assert not consistency.matches_run(again)


def test_the_budget_of_an_untouched_result_reads_no_flux(monkeypatch, tmp_path):
    monkeypatch.delattr(consistency, "with_sound_steps")
    result = toy(years="2020:2021", output=tmp_path / "a.nc", heights="tno")
    for data in (result.dataset, gridpcb.open(tmp_path / "a.nc")):
        close(data.gridpcb.budget.total_kg, [100, 100])
        assert gridpcb.compare(data, data).basis == "budgets"


def test_a_selection_keeps_its_budget_until_a_value_changes(made):
    data = made(sites=sites(), years="2020:2021", step="month")
    stations = {"lat": xr.DataArray([50.5, 51.5], dims="station"), "lon": xr.DataArray([10.5, 11.5], dims="station")}
    for part in (
        data.isel(time=1, lat=[1]),
        data.isel(time=0, lat=0, lon=0),
        data.sel(stations),
        data.sortby(-data.lat),
    ):
        close(part.gridpcb.budget.total_kg, [100, 100])
        loaded = part.compute().copy(deep=True)
        close(loaded.gridpcb.budget.total_kg, [100, 100])
        loaded.pcb.values[...] *= 0.999
        for changed in (loaded, part.assign(pcb=part.pcb.copy(data=part.pcb.data / 2))):
            with pytest.raises(InputError, match="no longer fits"):
                _ = changed.gridpcb.budget


def test_mass_that_is_added_to_an_empty_cell_shows():
    data = toy(grid="lonlat:10,50,13,52,1").dataset
    assert not consistency.matches_run(data.assign(pcb=data.pcb.where(data.pcb > 0, 1e-30)))
    assert consistency.matches_run(data.assign(pcb=data.pcb.where(data.pcb > 0)))


def test_mass_that_is_moved_between_cells_shows_although_the_sums_agree(made):
    data = made()
    moved = data.assign(pcb=data.pcb.copy(data=data.pcb.values[..., ::-1]))
    close(moved.gridpcb.totals("pcb"), 100)
    assert not consistency.matches_run(moved)
    assert gridpcb.compare(data, moved).basis == "grids"


CHANGES = {
    "label": lambda data: data.assign_coords(scenario="base"),
    "select": lambda data: data.isel(lon=[0]),
    "month": lambda data: data.isel(time=slice(0, 1)),
    "flip": lambda data: data.sortby("lat", ascending=False),
    "halve": lambda data: data.assign(pcb=data.pcb / 2),
    "as it is": lambda data: data.assign(pcb=data.pcb * 1),
    "mask": lambda data: data.assign(pcb=data.pcb.where(data.lat < 51)),
}


@pytest.mark.parametrize("seed", range(12))
def test_lazy_and_loaded_datasets_give_the_same_answers(seed, monthly):
    data = monthly
    names = list(np.random.default_rng(seed).choice(list(CHANGES), 3))
    for name in names:
        data = CHANGES[name](data)
    is_unchanged = not {"halve", "mask"} & set(names)
    lazy, loaded = (gridpcb.hotspots(one) for one in (data, data.compute()))
    assert consistency.matches_run(data) == consistency.matches_run(data.compute()) == is_unchanged
    assert list(lazy.sites) == list(loaded.sites) and ("site 1" in set(lazy.sites)) == is_unchanged
    close(lazy.mass_kg, loaded.mass_kg)


@pytest.fixture(scope="module")
def monthly():
    return toy(sites=sites(), step="month").dataset


def test_a_doubled_dataset_of_two_countries_has_hotspots():
    data = toy(totals=totals({}, {"country": "B"}), boundaries=shapes(A=(10, 50, 11, 52), B=(11, 50, 12, 52))).dataset
    close(gridpcb.hotspots(data * 2).mass_kg.sum(), 400)


def test_resampled_fluxes_count_only_where_they_are_the_means_of_their_periods(made):
    even = made(step="month")
    close(even.resample(time="YE").mean().gridpcb.totals(), 100)
    for wrong in (even.resample(time="YS").sum(), made(step="month", time_factors=WINTER).resample(time="YS").mean()):
        with pytest.raises(InputError, match="mass"):
            wrong.gridpcb.totals()


def test_days_resampled_to_months():
    months = toy(step="day", time_factors=WINTER).dataset.compute().resample(time="MS").mean()
    close(months.gridpcb.mass().isel(time=0).sum(), 100 * 5 * 31 / (5 * 31 + 335))


def test_a_cell_that_is_masked_for_part_of_a_year_keeps_the_rest(made):
    data = made(step="month")
    january = data.where(data.time.dt.month == 1)
    close(gridpcb.hotspots(january).mass_kg, np.array([40, 30, 20, 10]) * 31 / 366)
    close(january.gridpcb.by_region(shapes(south=(9, 49, 13, 51))).kg, 30 * 31 / 366)


def test_rows_that_where_drops_leave_a_gap():
    data = toy(grid="lonlat:10,50,12,52,1,0.5").dataset
    gappy = data.where(data.lat != 51.25, drop=True)
    rest = data.gridpcb.mass().drop_sel(lat=51.25).sum()
    close(gappy.gridpcb.totals(), rest)
    close(gridpcb.hotspots(gappy).mass_kg.sum(), rest)
