"""Chunks that we compress ourselves must read back as any others."""

import sys

import netCDF4
import numpy as np
import pytest
from helpers import close, kg, output_of, people, sites, tool, totals, toy

from gridpcb import InputError
from gridpcb.schema import cf
from gridpcb.schema.variables import PlannedMap, SparseField
from gridpcb.writers import netcdf
from gridpcb.writers.chunks import Entry

FINE = "lonlat:9,49,13,53.03,0.01"  # five chunks, of which the first is empty and the last is cut short
SHAPE = (331, 307)


def write(path, planned, dtype="float64"):
    axes = {"time": len(planned), "y": SHAPE[0], "x": SHAPE[1]}
    with netcdf.drafted(path, {}) as draft:
        draft.add_variables(
            {name: cf.Variable((name,), np.arange(size, dtype=float), {}) for name, size in axes.items()}
        )
        draft.add_field("field", dtype, tuple(axes), {})
        draft.add_maps([Entry("field", (step,), one) for step, one in enumerate(planned)], len(planned))
    with netCDF4.Dataset(path) as file:
        assert {name for name, is_on in file["field"].filters().items() if is_on} == {"zlib", "complevel"}
        return np.asarray(file["field"][:])


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("count", [0, 1, 50, 90_000])
def test_any_map_comes_back_bit_for_bit(count, dtype, tmp_path):
    random = np.random.default_rng(count)
    cells = np.sort(random.choice(SHAPE[0] * SHAPE[1], count, replace=False))
    values = random.lognormal(-40, 5, count)
    expected = np.zeros(SHAPE)
    expected.flat[cells] = values
    with_gaps = np.where(expected > 0, expected, np.nan)
    planned = [PlannedMap(compute=lambda one=one: one) for one in (SparseField(cells, values), expected, with_gaps)]
    found = write(tmp_path / "out.nc", planned, dtype)
    assert found.tobytes() == np.array([expected, expected, with_gaps], dtype).tobytes()


def test_a_map_that_repeats_is_computed_once(tmp_path):
    calls = []

    def even(level):
        calls.append(level)
        return np.full(SHAPE, level)

    levels = [1, 2, 1, 3, 2, 1]
    planned = [PlannedMap(compute=lambda level=level: even(level), key=level) for level in levels]
    close(write(tmp_path / "out.nc", planned)[:, -1, -1], levels)
    assert sorted(calls) == [1, 2, 3]


def test_a_map_that_fails_stops_the_file(tmp_path):
    with pytest.raises(ZeroDivisionError):
        write(tmp_path / "out.nc", [PlannedMap(compute=lambda: 1 / 0)])


def test_the_file_holds_the_datasets_bits_and_outside_tools_read_them(tmp_path):
    path = tmp_path / "out.nc"
    given = totals({"source": "2K"}, {"source": "2C1"}, {"source": "2K", "pollutant": "Hg"})
    run = {"totals": given, "sites": sites(source="2C1"), "population": people([[10, 20], [30, 0]]), "grid": FINE}
    result = toy(**run, years="2020:2021", step="month", time_factors="tno", output=path)
    with netCDF4.Dataset(path) as file:
        for name in result.dataset.gridpcb.variables:
            assert np.asarray(file[name][:]).tobytes() == result.dataset[name].values.tobytes()
    close(kg(path, "hg")[:2].sum(axis=(1, 2)), [100 * 31 / 366, 100 * 29 / 366])
    rate = output_of(tool("cdo"), "-s", "outputf,%.12g", "-fldint", "-seltimestep,24", "-selname,hg", path)
    close(float(rate) * 365 * 86_400, 100)
    at_point = output_of(
        tool("gdallocationinfo"), "-valonly", "-geoloc", "-b", 1, f'NETCDF:"{path}":hg', 10.505, 51.505
    )
    close(float(at_point), result.dataset.hg.sel(lon=10.505, lat=51.505, method="nearest")[0])


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits")
def test_a_disk_that_fills_up_among_the_chunks_keeps_the_earlier_output(tmp_path):
    import resource

    path = tmp_path / "out.nc"
    result = toy(grid=FINE, years="2020:2023", decline="rate:5%", output=path)
    earlier = path.read_bytes()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(earlier) - 5000, limits[1]))
    try:
        with pytest.raises(InputError, match=r"could not be written \(File too large\)"):
            result.write(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_bytes() == earlier and list(tmp_path.iterdir()) == [path]
