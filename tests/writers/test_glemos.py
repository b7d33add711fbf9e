"""Files for GLEMOS. Grids, steps and lists are those of its release 2.3.0; the totals are made up."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, close, kg, output_of, said, shapes, sites, tool, totals, toy

from gridpcb import InputError

MERCURY = totals({"source": "1A1a"}, {"source": "2K", "emission": 20}, pollutant="Hg")


def written(folder, **options):
    result = toy(**{"format": "glemos", "grid": "EMEP_04x04", "totals": MERCURY} | options, output=folder / "out")
    return result, sorted((folder / "out").glob("**/*.dat"))


def records(path):
    table = pd.read_csv(path, sep=" ", skiprows=11, header=None, keep_default_na=False)
    return table.set_index([0, 1, 2]).sort_index()


def of_country(code, **columns):
    return {"totals": totals(country=code, **columns), "boundaries": shapes(**{code: (10, 50, 12, 52)})}


@pytest.mark.parametrize(
    ("grid", "code", "cell"),
    [
        ("EMEP_04x04", "EMEP_04x04", (102, 52)),
        ("lonlat:-30,30,90,82,0.2", "EMEP_02x02", (203, 103)),
        ("global-1", "GLOB_1x1", (191, 141)),
        ("glob_3x3", "GLOB_3x3", (64, 47)),
    ],
)
def test_the_code_comes_from_the_cells(grid, code, cell, tmp_path):
    written(tmp_path, grid=grid, totals=totals(), sites=sites(emission=100))
    table = records(tmp_path / "out" / code / "PCB_gridpcb/2020/PCB_2020_gridpcb.dat")
    assert table[3].to_dict() == {("A", *cell): 0.1}


@pytest.mark.parametrize("grid", ["EMEP_02x02", "lonlat:-29.6,30,90.4,82,0.4", "lonlat:10,50,12,52,0.4"])
@pytest.mark.parametrize("code", ["EMEP_04x04", "emep_04X04"])
def test_a_code_of_the_model_on_other_cells_is_refused(grid, code, tmp_path):
    with pytest.raises(InputError, match="Use --grid EMEP_04x04"):
        written(tmp_path, grid=grid, model_names={"grid": code})
    assert not list(tmp_path.iterdir())


def test_a_grid_of_the_users_own_gets_a_short_code(tmp_path):
    result, files = written(tmp_path, grid="lonlat:10,50,12,52,1")
    (code,) = {path.parts[-4] for path in files}
    assert len(code) <= 10 and len(files) == 3 and said(result, f"Grid_config_{code}.dat", "2 x 2 cells")
    result, _ = written(tmp_path, grid="lonlat:10,50,12,52,1", model_names={"grid": "ELEVEN_LONG"})
    assert said(result, "10 characters", "ELEVEN_LONG")


def test_each_substance_has_the_step_and_name_that_the_model_reads(tmp_path):
    both = totals({"pollutant": "Hg"}, {"pollutant": "PCB"}, source="2K")
    result, files = written(tmp_path, totals=both)
    monthly = [f"Hg{form}_2020{month:02d}" for form in ("0_gas", "II_gas", "_part") for month in range(1, 13)]
    expected = {f"{stem}_gridpcb.dat" for stem in (*monthly, "PCB_2020", "PCB-153_gas_2020")}
    assert {path.name for path in files} == expected
    folder = tmp_path / "out/EMEP_04x04"
    close(records(folder / "Hg_gridpcb/2020/Hg0_gas_202002_gridpcb.dat")[3].sum(), 0.1 * 29 / 366)
    congener = records(folder / "PCB-153_gridpcb/2020/PCB-153_gas_2020_gridpcb.dat")
    close(congener[3].sum() * 1000, kg(toy(totals=both, species="PCB-153"), "pcb153").sum())
    assert not said(result, "set up")


def test_a_step_that_was_asked_for_is_kept(tmp_path):
    result, files = written(tmp_path, step="year")
    assert len(files) == 3 and said(result, "read Hg by month", "Anthrop emiss: yearly")


def test_the_names_of_earlier_releases(tmp_path):
    names = {"grid": "GLOBAL_1", "pcb153": "PCB153", "KG": "KG"}
    written(tmp_path, grid="global-1", species="PCB-153", model_names=names, **of_country("KG", source="2K"))
    assert set(records(tmp_path / "out/GLOBAL_1/PCB153_gridpcb/2020/PCB153_2020_gridpcb.dat").index.levels[0]) == {"KG"}


def test_every_listed_source_has_a_record_in_every_file(tmp_path):
    result, files = written(tmp_path, step="year", **of_country("KG", pollutant="Hg", source="2K"))
    for path in files:
        by_source = records(path)[3].groupby(level=0).sum()
        assert len(by_source) == 53 and {"AF", "AS", "KY"} <= set(by_source.index)
        close(by_source.drop("KY"), np.zeros(52))
        close(by_source["KY"], 0.1 * ("Hg0" in path.name))
    assert said(result, "get a zero", "AL") and not said(result, "stops at")


def test_the_cayman_islands_are_not_kyrgyzstan(tmp_path):
    result, files = written(tmp_path, step="year", **of_country("KY", pollutant="Hg", source="2K"))
    by_source = records(files[0])[3].groupby(level=0).sum()
    close(by_source[["KY", "CYM"]], [0, 0.1])
    assert said(result, "stops at CYM")


def test_countries_can_share_a_code(tmp_path):
    two = {"totals": totals({"country": "RS"}, {"country": "XK"}, pollutant="Hg", source="2K")}
    two["boundaries"] = shapes(RS=(10, 50, 11, 52), XK=(11, 50, 12, 52))
    result, files = written(tmp_path, step="year", model_names={"XK": "RS"}, **two)
    close(records(files[0]).loc["RS", 3].sum(), 0.2)
    assert not said(result, "stops at") and not said(result, "model_names")


@pytest.fixture(scope="module")
def fortran_records(tmp_path_factory):
    program = tmp_path_factory.mktemp("fortran") / "read_glemos"
    output_of(tool("gfortran"), ROOT / "tests" / "writers" / "read_glemos.f90", "-o", program)
    return lambda path: pd.read_csv(io.StringIO(output_of(program, path)), sep=r"\s+", header=None).to_numpy()


@pytest.mark.parametrize("levels", [{}, {"levels": "75,150,300"}, {"levels": list(range(50, 1001, 50))}])
def test_forms_layers_and_steps_add_up_in_every_cell(levels, fortran_records, tmp_path):
    _, files = written(tmp_path, heights="emep", **levels)
    found = np.zeros((130, 300))
    for path in files:
        for _, column, row, *tonnes in fortran_records(path):
            found[row - 1, column - 1] += 1000 * sum(tonnes)
    close(found, kg(toy(totals=MERCURY, grid="EMEP_04x04"), "hg"), rtol=1e-6)
    assert len({path.read_text().splitlines()[7] for path in files}) == 1


@pytest.mark.parametrize(
    ("levels", "expected"), [({}, [0.02, 0, 0.1]), ({"levels": "100,250,500,900"}, [0.02, 0.1, 0, 0])]
)
def test_layers_are_the_models_unless_the_user_gives_levels(levels, expected, tmp_path):
    """Sigma 0.98 and 0.964 lie near 168 and 305 m, at 8.4 m for each hPa."""
    table = tmp_path / "heights.csv"
    table.write_text("source,bottom,top,fraction\n1A1a,180,240,1\n")
    _, files = written(tmp_path, heights=table, step="year", **levels)
    close(sum(records(path).sum() for path in files), expected)
    assert f"Layers: {len(expected)}\n" in files[0].read_text()


def test_more_levels_than_the_model_has_are_refused(tmp_path):
    with pytest.raises(InputError, match="20 layers"):
        written(tmp_path, heights="tno", levels=list(range(50, 1051, 50)))
