"""A result runs again. The toy has 10, 20, 30 and 40 people, so 100 kg lie as 10, 20, 30 and 40 kg."""

import json
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, close, eprtr, geotiff, kg, people, said, shapes, sites, totals, toy, yearly
from typer.testing import CliRunner

import gridpcb
from gridpcb import InputError
from gridpcb.scenario import Scenario
from gridpcb.scenario.former import FORMER_DEFAULTS

SPREAD = np.array([[10, 20], [30, 40]])


@pytest.fixture
def project(tmp_path, monkeypatch):
    folder = tmp_path / "project"
    (folder / "data").mkdir(parents=True)
    monkeypatch.chdir(folder)
    totals().to_csv("data/totals.csv", index=False)
    geotiff("data/people.tif", SPREAD[::-1])
    return folder


def made(path="out/a.nc", **options):
    toy(**{"totals": "data/totals.csv", "population": "data/people.tif", "output": path} | options)
    return Path(path).absolute()


def keys_in(path):
    with netCDF4.Dataset(path) as file:
        return json.loads(file.gridpcb_scenario)


def edit(path, **attributes):
    with netCDF4.Dataset(path, "a") as file:
        file.setncatts(attributes)


def test_a_rerun_of_a_rerun_gives_the_same_from_any_folder(project, monkeypatch):
    first = made(sites=sites(emission=50), years="2020,2030", decline="half-life:10")
    (project.parent / "elsewhere/data").mkdir(parents=True)
    monkeypatch.chdir(project.parent / "elsewhere")
    totals(emission=7).to_csv("data/totals.csv", index=False)
    gridpcb.run(first, output="b.nc")
    third = gridpcb.run("b.nc")
    close(kg(third), [[[55, 10], [15, 20]], [[27.5, 5], [7.5, 10]]])
    assert not said(third, "checksum")


def test_every_default_is_recorded(project):
    keys = keys_in(made())
    assert set(Scenario.model_fields) <= set(keys)
    wanted = {"step": "year", "format": "cf", "population_kind": "count", "years": [2020], "sites_exceed": "scale"}
    assert wanted.items() <= keys.items()
    assert keys_in(made(dates="2020-07-01"))["step"] == "day"


def test_defaults_that_came_of_the_inputs_follow_an_override(project):
    first = made()
    close(yearly(gridpcb.run(first, totals=totals({"year": 1999}, {"year": 2001, "emission": 5}))), [100, 5])
    close(yearly(gridpcb.run(first, totals=totals(pollutant="Hg")), "hg"), 100)
    close(yearly(gridpcb.run(first, dates="2020-07-01:2020-07-02")), [100 / 366] * 2)
    density = people([[1, 1], [1, 1]]).assign_attrs(units="km-2")
    flux = gridpcb.run(first, population=density).dataset.pcb.values
    close(flux / flux.max(), np.ones((2, 2)), rtol=1e-3)


def test_dates_and_years_replace_each_other(project):
    close(yearly(gridpcb.run(made(years="2020,2021"), dates="2021-07-01")), 100 / 365)
    whole = gridpcb.run(made(dates="2020-07-01"), years=2021)
    close(yearly(whole), 100)
    assert said(whole, "replace the dates")


def test_the_format_is_that_of_the_file_unless_another_is_asked_for(project):
    gridpcb.run(made(format="cf"), output="b.tif")
    assert Path("b.tif").read_bytes().startswith(b"II")
    model = made(format="hemco")
    gridpcb.run(model, output="c.nc")
    assert keys_in("c.nc")["format"] == "hemco"
    gridpcb.run(model, output="d.nc", format="cf")
    close(kg(Path("d.nc")), SPREAD)


def test_a_changed_input_draws_a_warning_unless_it_is_overridden(project):
    first = made()
    totals(emission=200).to_csv("data/totals.csv", index=False)
    again = gridpcb.run(first)
    close(kg(again), 2 * SPREAD)
    assert said(again, "checksum", "totals.csv") and not said(again, "people.tif", "checksum")
    assert said(gridpcb.check(first), "checksum", "totals.csv")
    with pytest.warns(gridpcb.GridpcbWarning, match="checksum of .*totals.csv"):
        gridpcb.congeners(first, fallback_profile="28:1")
    assert not said(gridpcb.run(first, totals=project / "data/totals.csv"), "checksum")


def test_changed_bundled_data_draws_a_warning(project):
    first = made()
    with netCDF4.Dataset(first) as file:
        checksums = json.loads(file.gridpcb_checksums)
    edit(first, gridpcb_checksums=json.dumps(checksums | {"bundled power_plants.csv": "0"}))
    assert said(gridpcb.run(first), "checksum", "bundled power_plants.csv")


@pytest.mark.parametrize("is_absolute", [False, True])
@pytest.mark.parametrize("has_output", [False, True])
def test_a_project_runs_after_a_move(project, monkeypatch, is_absolute, has_output):
    people(SPREAD).to_dataset(name="people").to_netcdf("data/people.nc")
    people(SPREAD[::-1]).to_dataset(name="ships").to_netcdf("data/proxy.nc")
    Path("data/decline.csv").write_text("year,factor\n2020,1\n2030,0.5\n")
    data = {False: Path("data"), True: project / "data"}[is_absolute]
    result = toy(
        totals=data / "totals.csv",
        population=data / "people.nc",
        proxies={"all": f"{data}/proxy.nc:ships"},
        decline=f"table:{data}/decline.csv",
        years=2030,
        output={False: None, True: "out/a.nc"}[has_output],
    )
    result.write("out/a.nc")
    monkeypatch.chdir(project.parent)
    project.rename("moved")
    again = gridpcb.run("moved/out/a.nc")
    close(kg(again), SPREAD[::-1] / 2)
    assert not said(again, "checksum")


def test_an_edited_copy_is_never_passed_over_in_silence(project, monkeypatch):
    made()
    monkeypatch.chdir(project.parent)
    shutil.copytree(project, "copy")
    totals(emission=200).to_csv("copy/data/totals.csv", index=False)
    again = gridpcb.run("copy/out/a.nc")
    close(kg(again), SPREAD)
    assert said(again, "copy/data/totals.csv", "has changed", "project/data/totals.csv")
    shutil.rmtree(project)
    close(kg(gridpcb.run("copy/out/a.nc")), 2 * SPREAD)


def test_missing_inputs_are_named_together_with_their_keys(project):
    first = made(population=people(SPREAD))
    Path("data/totals.csv").unlink()
    totals(emission=7).to_csv("totals.csv", index=False)
    lost_file, lost_raster = gridpcb.check(first).problems
    assert "data/totals.csv" in lost_file and "key totals" in lost_file
    assert "DataArray" in lost_raster and "key population" in lost_raster
    close(kg(gridpcb.run(first, totals=totals(), population=people(SPREAD))), SPREAD)


def test_a_table_that_is_too_large_must_be_passed_again(project, monkeypatch):
    monkeypatch.setattr("gridpcb.scenario.record.MOST_VALUES", 6)
    with pytest.raises(InputError, match="Pass the key sites again"):
        gridpcb.run(made(sites=sites()))


def test_tables_that_a_tool_cut_short_can_be_passed_again(project):
    first = made()
    with netCDF4.Dataset(first) as file:
        objects = file.gridpcb_objects
    edit(first, gridpcb_objects=objects[:100])
    with pytest.raises(InputError, match=r"damaged.*Pass the key boundaries again"):
        gridpcb.run(first)
    close(kg(gridpcb.run(first, boundaries=shapes(A=(10, 50, 12, 52)))), SPREAD)


def test_objects_within_blocks_are_stored(project):
    points = pd.DataFrame({"lon": [11.5], "lat": [51.5]})
    estimate = {"method": "tier1", "population": {"A": np.int64(1_000_000)}, "pollutants": "PCB"}
    first = made(totals=None, estimate=estimate, years=2020, proxies={"all": points}, title="<DataFrame>")
    close(kg(gridpcb.run(first)), [[0, 0], [0, 100]])  # 0.1 g a person


@pytest.mark.parametrize("within", ["10,50,11,52", (10, 50, 11, 52), "data/west.gpkg", shapes(west=(10, 50, 11, 52))])
def test_a_measure_runs_again_with_its_area(project, monkeypatch, within):
    shapes(west=(10, 50, 11, 52)).to_file("data/west.gpkg")
    first = made(measure={"cut": "50%", "within": within})
    monkeypatch.chdir(project.parent)
    close(kg(gridpcb.run(first)), [[5, 20], [15, 40]])
    close(kg(gridpcb.run(first, measure=[])), SPREAD)


def test_namibia_and_notation_keys_survive(project):
    table = totals({"source": "2K"}, {"source": "1A1a", "emission": "NE"}, country="NA").drop(columns="year")
    first = made(totals=table, boundaries=shapes(NA=(10, 50, 12, 52)), totals_values={"year": np.int64(2020)})
    close(kg(gridpcb.run(first)), SPREAD)


def test_a_rerun_neither_writes_nor_connects_unasked(project, monkeypatch):
    first = made()
    edit(first, gridpcb_scenario=json.dumps(keys_in(first) | {"scheduler": "stored", "output": "old.nc"}))
    monkeypatch.setattr("gridpcb.pipeline.run.connect", pytest.fail)
    before = first.read_bytes()
    close(kg(gridpcb.run(first, years=2021)), SPREAD)
    with pytest.raises(InputError, match="would replace the input"):
        gridpcb.run(first, output=first)
    assert first.read_bytes() == before and not Path("old.nc").exists()


def test_the_command_needs_an_output(project):
    from gridpcb.cli import app

    first = str(made())
    assert "nowhere to write" in str(CliRunner().invoke(app, ["run", first]).exception)
    assert CliRunner().invoke(app, ["run", first, "-o", "b.nc"]).exit_code == 0
    close(kg(Path("b.nc")), SPREAD)


def test_a_result_that_xarray_saved_runs_again(project):
    with xr.open_dataset(made(totals=totals())) as dataset:
        dataset[["pcb"]].to_netcdf("part.nc")
        xr.concat([dataset[["pcb"]]] * 2, "scenario").to_netcdf("joined.nc")
    close(kg(gridpcb.run("part.nc")), SPREAD)
    with pytest.raises(InputError, match="joins results along scenario"):
        gridpcb.run("joined.nc")


def test_files_with_no_scenario_say_why(project):
    first = made()
    gridpcb.compare(first, made("b.nc")).write("difference.nc")
    people(SPREAD).to_netcdf("foreign.nc")
    Path("cut.nc").write_bytes(first.read_bytes()[:500])
    edit(first, gridpcb_scenario="[1")
    reasons = {
        "difference.nc": "is a comparison",
        "foreign.nc": "holds no scenario",
        "cut.nc": "cannot be read",
        first: "damaged",
        made("c.tif"): "for GIS",
    }
    for path, reason in reasons.items():
        with pytest.raises(InputError, match=reason):
            gridpcb.run(path)


@pytest.mark.parametrize(("name", "placement"), [("format-1.nc", "population"), ("format-2.nc", "sector")])
def test_files_of_earlier_releases_run_with_their_defaults(name, placement):
    stored = ROOT / "tests/stored" / name
    with pytest.raises(InputError, match="Pass the key totals again"):
        gridpcb.run(stored)
    objects = {"totals": totals(), "population": people(SPREAD), "boundaries": shapes(A=(10, 50, 12, 52))}
    again = gridpcb.run(stored, sites=eprtr(), **objects)
    keys = json.loads(again.dataset.gridpcb_scenario)
    assert (keys["placement"], keys["wind_down"], keys["closed_sites"]) == (placement, 0, "spread")
    assert said(again, "that release's defaults", "wind_down = 0")
    close(kg(again), [[37, 14], [21, 28]])  # 30 kg at the site, and 70 kg spread


def test_only_the_rasters_of_release_0_1_are_taken_for_counts(project):
    density = people(SPREAD).assign_attrs(units="km-2")
    density.to_dataset(name="people").to_netcdf("data/people.nc")
    first = made(population="data/people.nc")
    keys = {key: keys_in(first)[key] for key in ("totals", "population", "boundaries", "grid", "cache")}
    edit(first, source="gridpcb 0.1.0", gridpcb_scenario=json.dumps(keys), gridpcb_circumstances="{}")
    close(kg(gridpcb.run(first)), SPREAD)
    weights = SPREAD * np.cos(np.radians([[50.5], [51.5]]))
    close(kg(gridpcb.run(first, population=density)), 100 * weights / weights.sum(), rtol=1e-3)


def test_a_hemco_file_of_release_0_2_still_adds_to_the_models_inventories(project):
    totals(country="LU", pollutant="Hg").to_csv("hg.csv", index=False)
    gridpcb.run(totals="hg.csv", grid="lonlat:5,49,7,51,0.5", format="hemco", output="old.nc")
    keys = {key: keys_in("old.nc")[key] for key in ("totals", "grid")}
    edit("old.nc", source="gridpcb 0.2.0", gridpcb_scenario=json.dumps(keys), gridpcb_circumstances="{}")
    assert said(gridpcb.run("old.nc", output="new.nc"), "hemco_stock = add")
    assert "MASK" in Path("old.HEMCO_Config.rc").read_text()
    assert "MASK" not in Path("new.HEMCO_Config.rc").read_text()
    assert keys_in("new.nc")["hemco_border"] == 5


def test_former_defaults_are_keys():
    assert {former.in_each or former.key for former in FORMER_DEFAULTS} <= set(Scenario.model_fields)
