"""Files for BETR. Regions, molar masses and the month of 730 h are the model's own; the totals are made up."""

import numpy as np
import pytest
from helpers import close, kg, said, sites, totals, toy

from gridpcb import InputError

PCB_153 = totals(pollutant="PCB-153")


def written(folder, **options):
    return toy(**{"format": "betr", "grid": "betr-15", "totals": PCB_153} | options, output=folder / "out")


def records(folder, name="PCB153/2020.txt"):
    text = (folder / "out" / name).read_text()
    assert text.endswith("\n") and "" not in text.splitlines()
    return np.loadtxt(text.splitlines(), ndmin=2)


@pytest.mark.parametrize(("grid", "region"), [("betr-15", 61), ("betr-7.5", 266), ("betr-3.75", 1011)])
def test_a_site_by_hand(grid, region, tmp_path):
    written(tmp_path, grid=grid, sites=sites(pollutant="PCB-153", emission=100, lon=10, lat=50))
    table = records(tmp_path)
    assert table[:, :3].tolist() == [[month, region, 2] for month in range(1, 13)]
    close(table[1, 3], 100 * 29 / 366 * 1000 / 360.8784 / 730, rtol=1e-4)
    close(table[:, 3].sum() * 730 * 360.8784 / 1000, 100, rtol=1e-4)


def test_the_corners_of_the_world_are_the_first_and_last_regions(tmp_path):
    corners = sites({"lon": -179, "lat": 89}, {"lon": 179, "lat": -89}, pollutant="PCB-153", country="A", emission=50)
    written(tmp_path, sites=corners)
    assert set(records(tmp_path)[:, 1]) == {1, 288}


def test_version_4_has_the_same_rate_in_the_second_of_ten_compartments(tmp_path):
    written(tmp_path)
    former = records(tmp_path)
    written(tmp_path, betr_version=4)
    table = records(tmp_path)
    assert table.shape == (12, 22) and (table[:, 2:12] == np.arange(1, 11)).all()
    assert (table[:, [0, 1, 3, 13]] == former).all() and not table[:, [12, *range(14, 22)]].any()


def test_total_pcb_gives_a_folder_for_each_indicator_and_mercury_is_said_to_be_left_out(tmp_path):
    result = written(tmp_path, totals=totals({"source": "2K"}, {"pollutant": "Hg"}), years="2020:2021")
    files = {path.relative_to(tmp_path / "out").as_posix() for path in (tmp_path / "out").glob("*/*")}
    assert files == {f"PCB{n}/{year}.txt" for n in (28, 52, 101, 138, 153, 180) for year in (2020, 2021)}
    close(records(tmp_path, "PCB28/2021.txt")[:, 3].sum() * 0.730 * 257.5434, kg(result, "pcb28")[1].sum(), rtol=1e-4)
    assert said(result, "leave out Hg")


def test_months_follow_the_time_factors_in_a_yearly_run(tmp_path):
    options = {"totals": totals(source="1A4bi", pollutant="PCB-153"), "time_factors": "tno"}
    result = written(tmp_path, **options)
    months = kg(toy(**options, step="month"), "pcb_153").sum(axis=(1, 2))
    close(records(tmp_path)[:, 3] * 0.730 * 360.8784, months, rtol=1e-4)
    assert months[0] > 3 * months[6] and not said(result, "changes nothing")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": "global-1"}, "Use --grid betr-15"),
        ({"grid": "lonlat:0,-90,360,90,15"}, "Use --grid betr-15"),
        ({"step": "day"}, "--step year or month"),
        ({"step": "month", "dates": "2020-03-01:2020-05-31"}, "whole years"),
        ({"totals": totals(pollutant="Hg")}, "this run has none"),
        ({"totals": totals(source="2K"), "species": "homologues"}, "this run has none"),
        ({"totals": totals({}, {"pollutant": "PCB-153"}, source="2K"), "pollutants": "PCB,PCB-153"}, "both as a total"),
        ({"model_names": {"pcb_153": "../up"}}, "cannot take the name"),
    ],
)
def test_what_the_model_cannot_take_is_refused(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        written(tmp_path, **options)
    assert not list(tmp_path.iterdir())
