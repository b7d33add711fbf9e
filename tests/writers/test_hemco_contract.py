"""What HEMCO 3.12 needs of our files and lines. Each property was found by running it, or by reading its source."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest
from helpers import close, people, said, shapes, sites, totals, toy

from gridpcb import InputError

MERCURY = ("Hg0", "HgCl2", "Hg2ClP")
OF_RELEASE_0_2 = """\
# Written by gridpcb. Paste these into the BASE EMISSIONS section, and put the file in $ROOT.
# Fields of one category and hierarchy add up: switch off any inventory that holds the same sources.
# The stock model has no species PCB; the next line needs a build that does.
0 GRIDPCB_PCB $ROOT/h.nc PCB 2020/1/1/0 C xy kg/m2/s PCB - 1 1
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(*rows, output="h.nc", **options):
    return toy(**{"totals": totals(*rows, pollutant="Hg"), "format": "hemco", "output": output} | options)


def read(name, path="h.nc"):
    with netCDF4.Dataset(path) as file:
        return np.asarray(file[name][:])


def kg_by_step(name):
    """On HEMCO's sphere, and from the edges that it reads."""
    heights = np.diff(np.sin(np.radians(read("lat_edge"))))
    area = 6_371_007.2**2 * np.outer(heights, np.diff(np.radians(read("lon_edge"))))
    return read(name) * area * 3600 * np.diff(read("time_bnds"))[:, :, None]


def lines(stem="h"):
    """The fluxes, the zeros and the masks, each line split into its fields."""
    rows = [line.split() for line in Path(f"{stem}.HEMCO_Config.rc").read_text().splitlines() if line[0] != "#"]
    fluxes = [row for row in rows if row[0] == "0" and row[2] != "0.0"]
    return fluxes, [row for row in rows if row[2] == "0.0"], [row for row in rows if row[0] != "0"]


@pytest.mark.parametrize(
    ("grid", "lon", "lat"),
    [
        ("5,45,17,50,0.1", 5.05, 49.95),
        ("130,20,250,60,2", -111, 21),
        ("130,20,250,60,2", 179, 59),
        ("0,-90,360,90,10", -5, 45),
        ("230,25,290,50,1", -100.5, 25.5),
        ("176,-20,180,-15,0.5", 179.75, -17.25),
        ("-180,60,-170,88,1", -179.5, 87.5),
        ("-200,-90,-165,-76,7", 163.5, -86.5),
        ("10,50,10.1,50.1,0.01", 10.005, 50.005),
    ],
)
def test_the_mass_keeps_its_place_within_a_wide_border(grid, lon, lat):
    box = shapes(A=(lon - 0.004, lat - 0.004, lon + 0.004, lat + 0.004))
    write(grid=f"lonlat:{grid}", boundaries=box, population=people(np.ones((2, 2)), lon - 0.1, lat - 0.1, 0.1))
    x, y, mass = read("lon_edge"), read("lat_edge"), kg_by_step("Hg0")[0]
    ((row, column),) = np.argwhere(mass)
    close(mass[row, column], 100)
    close([(read("lon")[column] - lon + 180) % 360, read("lat")[row]], [180, lat])
    assert (np.diff(x) > 0).all() and (np.diff(y) > 0).all() and x[-1] <= 180
    assert max(y[row] - 5, -90) >= y[0] >= -90 and min(y[row + 1] + 5, 90) <= y[-1] <= 90
    is_circle = np.ptp(x) == pytest.approx(360)
    assert is_circle or (-175 <= x[0] <= x[column] - 5 and x[column + 1] + 5 <= x[-1] <= 175)


def test_no_border_gives_the_bare_grid_and_a_warning():
    assert said(write(hemco_border=0), "loses or multiplies")
    close(kg_by_step("Hg0"), [[10, 20], [30, 40]])


@pytest.mark.parametrize(
    ("options", "times"),
    [
        ({"years": "2020:2021"}, "2020-2021/1/1/0 C"),
        ({"years": "2020:2030:5"}, "2020-2030/1/1/0 I"),
        ({"years": "2020,2021,2030", "step": "month"}, "2020-2030/1-12/1/0 ID"),
        ({"dates": "2020-12-31:2021-01-01"}, "2020-2021/1-12/1-31/0 ECF"),
        ({"dates": "2020-07-01", "step": "hour"}, "2020/1-12/1-31/0-23 ECF"),
    ],
)
def test_time_flags(options, times):
    write(**options)
    assert {" ".join(row[4:6]) for row in lines()[0]} == {times}


def test_an_empty_record_follows_the_dates():
    write(dates="2020-01-01:2020-01-02")
    assert read("time").tolist() == [0, 24, 48] and not read("Hg0")[-1].any()
    close(kg_by_step("Hg0").sum(axis=(1, 2)), [100 / 366, 100 / 366, 0])


def test_only_zeros_cite_the_mask():
    write()
    fluxes, zeros, (mask,) = lines()
    assert {(row[9], row[10]) for row in fluxes} == {("-", "51")}
    assert {(row[8], row[10]) for row in zeros} == {(name, category) for name in MERCURY for category in ("1", "50")}
    assert all(row[5] == "R" and row[9] == mask[0] and int(row[11]) > 3 for row in zeros)
    assert mask[2:4] == ["$ROOT/h.nc", "mask_hg"] and mask[9] == "5/45/17/57"


def test_the_mask_is_our_part_of_each_cell_on_the_grid():
    write(boundaries=shapes(A=(10, 50, 11.25, 53), B=(11.25, 50, 12, 52)))
    expected = np.zeros((12, 12))
    expected[5:7, 5:7] = [1, 0.25]
    close(read("mask_hg"), expected, rtol=1e-6)


def test_the_open_sea_does_not_thin_the_mask():
    write({"country": "IS"}, boundaries=None, population=None, grid="lonlat:-26,62,-12,67,14,5")
    close(read("mask_hg").max(), 1, rtol=1e-6)


@pytest.mark.parametrize(
    ("sources", "stock", "replaces"),
    [
        (["2K"], "auto", False),
        (["2K", "5A", "1A1a", "2A1"], "auto", False),
        (["kiln"], "auto", False),
        (["1A1a", "2A1", "1A4bi"], "auto", True),
        (["2K"], "replace", True),
        ([""], "add", False),
    ],
)
def test_only_a_whole_inventory_replaces(sources, stock, replaces):
    result = write(*({"source": source} for source in sources), hemco_stock=stock, placement="population")
    fluxes, zeros, masks = lines()
    assert bool(zeros) == bool(masks) == said(result, "replaces GEOS-Chem's own mercury in A") == replaces
    assert said(result, "only some sources") == (stock == "auto" and not replaces)
    assert (fluxes[0][10] == "1") == (stock == "add")


def test_sites_alone_replace_nothing():
    write(totals=totals(), sites=sites(pollutant="Hg"))
    assert [row[3] for row in lines()[2]] == ["mask_pcb"]


def test_a_regional_file_replaces_a_global_one_and_shares_no_name_with_it():
    write(output="world.nc", grid="geos-4x5")
    write()
    world, region = lines("world"), lines()
    assert {row[10] for row in world[0]} == {"50"} and {row[10] for row in world[1]} == {"1"}
    names = [row[1] for part in (*world, *region) for row in part]
    assert len(set(names)) == len(names) and world[2][0][0] != region[2][0][0]


def test_a_mask_needs_a_name_with_nc():
    assert said(write(output="h"), "replaces none") and not lines()[2]
    with pytest.raises(InputError, match="Choose such a name"):
        write(output="h", hemco_stock="replace")


@pytest.mark.parametrize(
    ("options", "expected"),
    [({}, [27 / 2, 130 / 2, 43 / 2]), ({"levels": "50,150,400"}, [0, 25, 75])],  # GEOS-Chem's tops: 127 and 257 m
)
def test_heights_go_to_the_levels_of_the_model(options, expected):
    Path("heights.csv").write_text("source,bottom,top,fraction\n1A1a,100,300,1\n")
    write({"source": "1A1a"}, heights="heights.csv", placement="population", hg_split="elemental", **options)
    fluxes = [row for row in lines()[0] if row[8] == "Hg0"]
    assert [row[6] for row in fluxes] == ["xyL=1", "xyL=2", "xyL=3"]
    close([kg_by_step(row[3]).sum() for row in fluxes], expected)


@pytest.mark.parametrize(("dtype", "rtol"), [("float64", 1e-9), ("float32", 1e-6)])
def test_forms_levels_and_steps_add_up_in_every_cell(dtype, rtol):
    rows = [{"source": source} for source in ("1A1a", "2A1", "2K")]
    write(*rows, heights="tno", step="month", placement="population", dtype=dtype)
    fluxes = lines()[0]
    assert {row[8] for row in fluxes} == set(MERCURY) and len(fluxes) > 3
    expected = np.zeros((12, 12))
    expected[5:7, 5:7] = [[30, 60], [90, 120]]
    close(sum(kg_by_step(row[3]).sum(axis=0) for row in fluxes), expected, rtol=rtol)


def test_lines_of_earlier_releases_are_replaced_and_edited_ones_are_kept():
    side = Path("h.HEMCO_Config.rc")
    side.write_text(OF_RELEASE_0_2)
    write()
    ours = side.read_text()
    side.write_text(ours, newline="\r\n")
    write()
    for edited in (ours.replace(" 51 1", " 51 2"), ours.replace(" C ", " I "), OF_RELEASE_0_2.replace("1 1", "1 2")):
        side.write_text(edited)
        with pytest.raises(InputError, match="did not write"):
            write()
