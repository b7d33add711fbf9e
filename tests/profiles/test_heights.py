"""TNO's fractions are those of Jähn et al. 2020, Table S5, and EMEP's those of EmisDef_mod.f90."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import close, kg, output_of, said, sites, tool, totals, toy

import gridpcb
from gridpcb import InputError

POWER = [0, 0, 0.25, 51, 45.3, 3.25, 0.2]
INDUSTRY = [6, 16, 75, 3, 0, 0, 0]
AT_GROUND = [100, 0, 0, 0, 0, 0, 0]
MIXED = totals(*({"source": code, "pollutant": "Hg"} for code in ("1A1a", "2C1", "2K", "5C1a")))
OWN = pd.DataFrame({"source": ["2C", "2C", "all"], "bottom": [0, 50, 0], "top": [50, 150, 50], "share": [0.2, 0.8, 1]})


def by_level(result, name="pcb"):
    data = result.dataset
    return (data[name] * data.cell_area).sum(["lat", "lon"]).values * 366 * 86_400


@pytest.mark.parametrize(
    ("source", "expected"),
    [("1A1a", POWER), ("2C", INDUSTRY), ("2K", AT_GROUND), ("landfill", AT_GROUND), ("capacitors", AT_GROUND)],
)
def test_tno_by_sector_with_evaporation_at_the_ground(source, expected):
    result = toy(totals=totals(source=source), heights="tno")
    close(by_level(result), expected)
    close(result.dataset.height_bnds[:, 1], [20, 92, 184, 324, 522, 781, 1106])
    assert result.warnings == []


def test_emep_puts_power_higher():
    close(by_level(toy(totals=totals(source="1A1a"), heights="EMEP")), [0, 0, 0, 0.3, 14.7, 40, 30, 15])


def test_a_source_with_no_sector_stays_at_the_ground_and_says_so():
    result = toy(heights="tno")
    close(by_level(result), AT_GROUND)
    assert said(result, "no height for the whole total")


def test_equipment_within_industry_stays_at_the_ground():
    result = toy(totals=totals(source="B_Industry"), sites=sites(source="capacitors", emission=50), heights="tno")
    close(by_level(result), [53, 8, 37.5, 1.5, 0, 0, 0])
    assert said(result, "may hold leaks from equipment")


def test_levels_take_each_band_by_its_depth():
    result = toy(totals=totals(source="2C1"), heights="tno", levels="56,138,1000")
    close(by_level(result), [6 + 8, 8 + 37.5, 37.5 + 3])


def test_what_lies_above_the_top_is_kept_in_it():
    result = toy(totals=totals(source="2C1"), heights="tno", levels=[20, 184])
    close(by_level(result), [6, 94])
    assert said(result, "3% of the mass is released above")


def test_a_sites_own_stack_or_class_comes_first():
    stacks = sites({"stack_height": 250}, {"height_class": 2}, {"stack_height": 10, "height_class": 5}, emission=11)
    run = {"totals": totals(source="1A4bi"), "sites": stacks.assign(source="1A4bi"), "heights": "tno"}
    close(by_level(toy(**run)), [67 + 11, 9.4, 1.6, 11, 0, 0, 0])  # class 2 is 45 to 100 m
    close(by_level(toy(**run, plume_rise=100)), [67, 0, 11 + 7.8, 3.2, 11, 0, 0])


def test_a_table_of_ones_own(tmp_path):
    OWN.to_csv(tmp_path / "tall.csv", index=False)
    (tmp_path / "s.toml").write_text('heights = "tall.csv"')
    given = totals({"source": "2C1"}, {"source": "1A1a"}, {"source": "2K"})
    close(by_level(toy(scenario=tmp_path / "s.toml", totals=given)), [220, 80])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"heights": OWN.assign(share=[20, 80, 100])}, "add up to 100"),
        ({"heights": OWN.assign(top=[50, 40, 50])}, "not above the bottom"),
        ({"heights": "tno", "levels": "100,50"}, "must ascend"),
        ({"levels": "100"}, "Add --heights"),
    ],
)
def test_bad_heights_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        toy(**options)


@pytest.mark.parametrize("seed", range(3))
def test_levels_forms_and_steps_add_up_in_every_cell(seed, tmp_path):
    random = np.random.default_rng(seed)
    stacks = sites(*({"stack_height": height} for height in random.uniform(0, 300, 3)), pollutant="Hg", source="2C1")
    run = {"totals": MIXED, "sites": stacks, "species": "hg-forms", "step": "month"}
    toy(**run, heights="tno", levels=np.cumsum(random.uniform(1, 300, 5)), output=tmp_path / "out.nc")
    with xr.open_dataset(tmp_path / "out.nc") as data:
        assert data.hg.dims == ("time", "height", "lat", "lon")
        close(data.hg0 + data.hg2 + data.hgp, data.hg)
        close(data.hg.sum("height"), toy(**run).dataset.hg)


def test_a_result_with_heights_is_analysed_as_whole_columns(tmp_path):
    run = {"totals": MIXED, "sites": sites(pollutant="Hg", source="2C1"), "dates": "2020-01-01:2020-01-02"}
    flat = toy(**run)
    toy(**run, heights="tno", output=tmp_path / "out.nc")
    data = gridpcb.open(tmp_path / "out.nc")
    close(data.gridpcb.totals("hg"), 400 * 2 / 366)
    close(data.isel(height=0).gridpcb.totals("hg"), 106 * 2 / 366)
    close(data.gridpcb.mass("hg").sum("height"), kg(flat, "hg"))
    assert gridpcb.hotspots(data).sites.tolist() == gridpcb.hotspots(flat).sites.tolist()
    assert abs(gridpcb.compare(flat, data).avoided.avoided_kg).max() < 1e-12
    coarse = data.gridpcb.remap("lonlat:10,50,12,52,2")
    close(coarse.gridpcb.mass("hg").sum(["time", "lat", "lon"])[0], 106 * 2 / 366)
    gridpcb.report(data, output=tmp_path / "report.html")
    close(gridpcb.run(tmp_path / "out.nc", population=flat_people()).dataset.height, data.height)


def flat_people():
    return xr.DataArray(np.ones((2, 2)), {"lat": [50.5, 51.5], "lon": [10.5, 11.5]})


def test_cdo_and_the_cf_checker_take_the_heights(tmp_path):
    toy(totals=MIXED, heights="tno", output=tmp_path / "out.nc")
    total = output_of(tool("cdo"), "-s", "outputf,%.12g", "-fldint", "-vertsum", "-selname,hg", tmp_path / "out.nc")
    close(float(total) * 366 * 86_400, 400)
    output_of(tool("compliance-checker"), "-t", "cf:1.8", "-c", "strict", tmp_path / "out.nc")


def test_a_model_file_with_stacks_and_no_heights_draws_a_warning(tmp_path):
    assert said(toy(totals=MIXED, format="hemco", output=tmp_path / "a.nc"), "75% of the mass comes from stacks")
    assert not said(toy(totals=totals(source="2K"), format="hemco", output=tmp_path / "b.nc"), "stacks")
    assert said(toy(totals=MIXED, heights="tno", output=tmp_path / "c.tif"), "holds no heights")


def stacked(first, second):
    return xr.concat(
        [first, second], pd.Index(["a", "b"], name="scenario"), data_vars="all", coords="minimal", compat="override"
    )


@pytest.mark.parametrize(
    "change",
    [
        lambda tall, flat, other: flat - tall,
        lambda tall, flat, other: stacked(flat, tall),
        lambda tall, flat, other: stacked(tall, flat),
        lambda tall, flat, other: tall.coarsen(height=2, boundary="pad").mean(),
        lambda tall, flat, other: tall.interp(height=[50, 100, 200]),
        lambda tall, flat, other: tall.mean("height", keep_attrs=True),
        lambda tall, flat, other: tall + other,
        lambda tall, flat, other: tall + flat,
    ],
)
def test_levels_that_were_mixed_or_averaged_are_refused(change):
    tall, flat, other = (toy(totals=MIXED, heights=name).dataset for name in ("tno", None, "emep"))
    with pytest.raises(InputError, match=r"levels|heights|level,"):
        change(tall, flat, other).gridpcb.totals("hg")


def test_results_with_the_same_levels_can_be_combined_and_summed():
    tall = toy(totals=MIXED, heights="tno").dataset
    with xr.set_options(keep_attrs=True):
        close((tall + tall * 0.5).gridpcb.totals("hg"), 600)
        close(tall.sum("height").gridpcb.totals("hg"), 400)
    close(stacked(tall, tall).gridpcb.totals("hg"), [400, 400])


def test_none_takes_the_heights_of_a_scenario_away(tmp_path):
    (tmp_path / "s.toml").write_text('heights = "tno"\nlevels = [100, 2000]')
    assert "height" not in toy(scenario=tmp_path / "s.toml", heights="none").dataset.dims
