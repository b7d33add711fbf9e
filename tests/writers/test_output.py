"""The CF file, as outside tools see it, and the promise that a failure costs nothing."""

import hashlib
import io
import json
import signal
import subprocess
import sys
import time

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, close, command, kg, output_of, sites, tool, totals, toy

import gridpcb

AUSTRIA = ROOT / "examples" / "austria-sites.toml"


@pytest.mark.parametrize(
    ("grid", "skipped"), [("emep-0.1", []), ("emep-50km", ["-s", "check_cell_boundaries_interval"])]
)
def test_outside_tools_accept_the_file(grid, skipped, tmp_path):
    path = tmp_path / "out.nc"
    options = {"totals": totals({"low": 50, "high": 200}, {"pollutant": "Hg"}, source="2K"), "uncertainty": True}
    toy(**options, grid=grid, sites=sites(emission=100), species="PCB-153,teq,hg-forms", output=path)
    assert "All tests passed" in output_of(tool("compliance-checker"), "-t", "cf:1.8", "-c", "strict", *skipped, path)
    close(float(output_of(tool("cdo"), "-s", "outputf,%.9f", "-mulc,31622400", "-fldint", "-selname,pcb", path)), 100)
    at_site = output_of(tool("gdallocationinfo"), "-valonly", "-wgs84", f"NETCDF:{path}:pcb", 10.51, 50.51)
    close(float(at_site), xr.open_dataset(path).pcb.max())


def test_cdos_own_areas_give_the_total(tmp_path):
    toy(grid="emep-0.1", output=tmp_path / "out.nc")
    with netCDF4.Dataset(tmp_path / "out.nc", "a") as file:
        file["pcb"].delncattr("cell_measures")
    total = output_of(
        tool("cdo"), "-s", "outputf,%.9f", "-mulc,31622400", "-fldint", "-selname,pcb", tmp_path / "out.nc"
    )
    close(float(total), 100, rtol=1e-6)


def test_the_layout(tmp_path):
    source = tmp_path / "t.csv"
    totals(
        {"source": "2K"}, {"source": "2C1"}, {"source": "Old stock"}, {"source": "old/stock"}, {"source": "teq"}
    ).to_csv(source)
    result = toy(totals=source, output=tmp_path / "out.nc", years="2020:2021", step="month")
    data = xr.open_dataset(tmp_path / "out.nc")
    assert data.pcb.dims == ("time", "lat", "lon") and data.pcb.dtype == "float64" and data.pcb.units == "kg m-2 s-1"
    assert data.pcb.encoding["zlib"] and data.time.encoding["calendar"] == "standard"
    assert data.gridpcb.variables == ["pcb", "pcb_b_industry", "pcb_old_stock", "pcb_old_stock_2", "pcb_teq_2"]
    close(kg(tmp_path / "out.nc", "pcb_b_industry").sum(), 400)
    assert json.loads(data.gridpcb_checksums)[str(source)] == hashlib.sha256(source.read_bytes()).hexdigest()
    assert json.loads(data.gridpcb_scenario)["years"] == [2020, 2021] and data.gridpcb_format_version == 4
    pd.testing.assert_frame_equal(data.gridpcb.budget, result.budget, check_dtype=False)
    assert result.dataset.pcb.chunks[0] == (1,) * 24
    xr.testing.assert_equal(gridpcb.open(tmp_path / "out.nc").pcb, result.dataset.pcb)


def test_a_large_budget_and_odd_text_come_back_whole(tmp_path):
    names = ["NA", "=1+1", 'a "b",\nc', "Ünï", "007", *(f"s{k}" for k in range(40))]
    result = toy(totals=totals(*({"source": name} for name in names)), years="1990:2050", format="cf")
    result.dataset[["budget"]].to_netcdf(tmp_path / "saved.nc")
    budget = gridpcb.open(tmp_path / "saved.nc").gridpcb.budget
    assert len(budget) == 45 * 61 and {"NA", "=1+1", "Ünï", "007"} < set(budget.source)
    pd.testing.assert_frame_equal(budget, result.budget, check_dtype=False, check_exact=True)


def test_the_command_end_to_end(tmp_path):
    done = command("run", AUSTRIA, "--step", "year", "--pollutants", "PCB", "-o", "out.nc", cwd=tmp_path)
    assert done.stdout.split()[-5:] == ["PCB", "150.5", "150.5", "19.75", "0"]
    assert done.stdout.splitlines()[2].split() == ["PCB", "150.5", "0", "13.1", "0", "86.9"]
    budget = pd.read_csv(io.StringIO(command("budget", tmp_path / "out.nc", "--csv").stdout))
    assert ",".join(budget) == "country,year,source,pollutant,total_kg,area_kg,sites_kg,outside_kg,note"
    close(budget.sites_kg, [1.25, 18.5])
    assert "132 x 159" in command("grids").stdout


@pytest.mark.parametrize(
    ("row", "flags", "cause"),
    [
        ("Austira,2020,PCB,1,kg", [], "row 2, country 'Austira'"),
        ("AT,2020,PCB,1,stone", [], "row 2, unit 'stone'"),
        ("AT,2020,PCB,-1,kg", [], "row 2, emission '-1': it is negative"),
        ("AT,2020,PCB,1,kg", ["--grid", "emep-5km"], "'emep-5km' is neither"),
        ("AT,2020,PCB,1,kg", ["--sites", "none.csv"], "none.csv does not exist"),
        ("AT,2020,PCB,1,kg", ["--years", "1800:2200", "--step", "hour"], "over the limit"),
        ("AT,2020,PCB,1,kg", ["--years", "2000:2020", "--step", "hour", "--grid", "global-0.1"], "Bytes of output"),
        ("AT,2020,PCB,1,kg", ["--sites", "out.nc"], "would replace the input"),
    ],
)
def test_bad_input_exits_with_2_and_keeps_the_earlier_output(row, flags, cause, tmp_path):
    (tmp_path / "t.csv").write_text(f"country,year,pollutant,emission,unit\n{row}\n")
    (tmp_path / "out.nc").write_text("earlier")
    done = command("run", "--totals", "t.csv", *flags, "-o", "out.nc", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "") and cause in done.stderr and "Traceback" not in done.stderr
    assert (tmp_path / "out.nc").read_text() == "earlier"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits")
@pytest.mark.parametrize("format", ["cf", "geotiff", "gpkg", "ceip"])
def test_a_full_disk_keeps_the_earlier_output(format, tmp_path):
    import resource

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))

    earlier = tmp_path / "out" / "kept.txt" if format == "ceip" else tmp_path / "out"
    earlier.parent.mkdir(exist_ok=True)
    earlier.write_text("earlier")
    done = command(
        "run",
        AUSTRIA,
        "--step",
        "year",
        "--no-cache",
        "--format",
        format,
        "-o",
        "out",
        cwd=tmp_path,
        preexec_fn=small_disk,
    )
    assert done.returncode == 2 and "could not be written" in done.stderr, done.stderr
    assert earlier.read_text() == "earlier" and [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_an_interruption_keeps_the_earlier_output(name, tmp_path):
    (tmp_path / "out.nc").write_text("earlier")
    arguments = [sys.executable, "-m", "gridpcb", "run", AUSTRIA, "--step", "hour", "--no-cache", "-o", "out.nc"]
    listening = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen(arguments, cwd=tmp_path, stderr=subprocess.PIPE, text=True, **listening) as process:
        while process.poll() is None and not any(path.stat().st_size > 1e6 for path in tmp_path.glob(".*/out.nc")):
            time.sleep(0.02)
        process.send_signal(getattr(signal, name))
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode != 0 and (tmp_path / "out.nc").read_text() == "earlier"
    assert name == "SIGKILL" or len(list(tmp_path.iterdir())) == 1


def test_float32(tmp_path):
    toy(dtype="float32", output=tmp_path / "out.nc")
    assert xr.open_dataset(tmp_path / "out.nc").pcb.dtype == np.float32
    close(kg(tmp_path / "out.nc").sum(), 100, rtol=1e-6)


def test_help_imports_nothing_heavy():
    program = "import sys, gridpcb.cli; print(sorted({'numpy', 'pandas', 'pydantic'} & set(sys.modules)))"
    assert output_of(sys.executable, "-c", program) == "[]\n"
