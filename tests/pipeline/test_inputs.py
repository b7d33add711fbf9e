"""Reading ends before computing starts."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
import rasterio.shutil
import xarray as xr
from helpers import close, geotiff, kg, people, shapes, sites, totals, toy

import gridpcb
from gridpcb.pipeline.allocation import WITHOUT_RASTERS
from gridpcb.pipeline.inputs import read_inputs
from gridpcb.pipeline.planning import plan, take_inventory
from gridpcb.scenario.files import load

MONTHS = pd.DataFrame({"period": "month", "index": range(1, 13), "factor": 1})


def temperature(value, units="K"):
    axes = {"month": np.arange(1, 13), "lat": [49.0, 53.0], "lon": [9.0, 13.0]}
    return xr.DataArray(np.full((12, 2, 2), float(value)), axes, attrs={"units": units})


def test_check_finds_a_problem_in_every_input_at_once(tmp_path):
    (tmp_path / "curve.csv").write_text("year,factor\n2030,half\n")
    equipment = pd.DataFrame({"country": ["A"], "type": "toaster"})
    findings = gridpcb.check(
        grid="nowhere",
        boundaries=shapes(A=(10, 50, 12, 52)),
        population=people([[1, -7], [1, 1]]),
        proxies={"2K": "lost.tif"},
        years=2020,
        totals=totals(emission="lots"),
        sites=sites(unit="bushels"),
        estimate=[{"method": "detailed", "equipment": equipment}, {"method": "simple", "scrap": {"A": "heaps"}}],
        decline=[f"table:{tmp_path / 'curve.csv'}", "quickly"],
        species="indicator",
        profiles=pd.DataFrame({"congener": [300], "mine": 1}),
        time_factors=MONTHS.head(11),
        temperature=temperature(15),
        d2=9000,
    )
    causes = ["nowhere", "-7", "lost.tif", "lots", "bushels", "toaster", "heaps", "half", "quickly", "300"]
    causes += ["month factors", "15 to 15 K"]
    text = "\n".join(findings.problems)
    assert [cause for cause in causes if cause not in text] == []


def test_planning_needs_no_file_once_the_inputs_are_read(tmp_path):
    tables = {
        "totals": totals(source="2C1", country="AT"),
        "sites": sites(source="2C1"),
        "profiles": pd.DataFrame({"congener": [28], "mine": 1}),
        "time_factors": MONTHS,
        "curve": pd.DataFrame({"year": [2020, 2021], "factor": [1, 0.5]}),
        "people": pd.DataFrame({"country": ["CH"], "population": 1e6}),
    }
    paths = {name: tmp_path / f"{name}.csv" for name in tables}
    for name, table in tables.items():
        table.to_csv(paths[name], index=False)
    options = {name: paths[name] for name in ("totals", "sites", "profiles", "time_factors")}
    options["decline"] = {"rule": f"table:{paths['curve']}", "country": "AT"}
    options["estimate"] = {"countries": "CH", "pollutants": "PCB", "population": paths["people"]}
    options["boundaries"] = shapes(AT=(10, 50, 11, 52), CH=(11, 50, 12, 52))
    scenario = load(None, options | {"years": 2021, "species": "PCB-28"})
    inputs = read_inputs(scenario).complete()
    for path in paths.values():
        path.unlink()
    annual_totals = plan(scenario, inputs, take_inventory(scenario, inputs), WITHOUT_RASTERS).allocation.annual_totals
    close(annual_totals[["kg", "spread_kg"]], [[50, 35], [100, 100]])
    with pytest.raises(dataclasses.FrozenInstanceError):
        inputs.years = []


def test_a_lazy_dataset_can_be_sent_to_a_worker():
    keys = {"temperature": temperature(280), "d2": 9000, "step": "month", "uncertainty": True}
    dataset = toy(totals=totals(low=50, high=200), **keys).dataset
    upper = kg(dataset, "pcb_p975")
    again = pickle.loads(pickle.dumps(dataset))
    close(kg(again)[0], np.array([[10, 20], [30, 40]]) * 31 / 366)
    close(kg(again, "pcb_p975"), upper)


def test_check_finds_an_output_that_would_replace_a_rasters_tile(tmp_path):
    tile = geotiff(tmp_path / "tile.tif", [[1, 2], [3, 4]])
    rasterio.shutil.copy(tile, tmp_path / "people.vrt", driver="VRT")
    keys = {"totals": totals(), "boundaries": shapes(A=(10, 50, 12, 52)), "grid": "lonlat:10,50,12,52,1"}
    (problem,) = gridpcb.check(**keys, population=tmp_path / "people.vrt", output=tile).problems
    assert "would replace the input" in problem
