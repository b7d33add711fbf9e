"""An estimate is read first, and computed afterwards."""

import pandas as pd
import pytest

from gridpcb import InputError
from gridpcb.codes.countries import Regions
from gridpcb.estimates.methods import estimate_tables, read_estimate
from gridpcb.estimates.registers import EstimateRequest
from gridpcb.readers.tables.headers import TableOptions
from gridpcb.scenario import Estimate

TABLES = {
    "population": "country,population\nAT,1000000\n",
    "scrap": "country,scrap\nAT,2000\n",
    "audit": "product,mass (mg),items,landfill_rate,breakage_rate\nlighting,5,2000,0.1,0.5\n",
    "equipment": "type,count,made\ncapacitor,10,1980\ncapacitor,5,1990\n",
    "buildings": "type,count,built\nballast,10,1980\nballast,5,1990\n",
}


def read(**keys):
    return read_estimate(Estimate(**keys), regions=Regions(), table_options=TableOptions(), countries=["AT"], crs=None)


def read_and_delete(folder, method, *names):
    paths = {name: folder / f"{name}.csv" for name in names}
    for name, path in paths.items():
        path.write_text(TABLES[name])
    given = read(method=method, **paths)
    for path in paths.values():
        path.unlink()
    return given


def request(year):
    return EstimateRequest(years=[year], default_countries=[])


@pytest.mark.parametrize(
    ("method", "names", "kg"),
    [
        ("simple", ["population", "scrap"], 130 + 0.5),
        ("mercury", ["audit"], 0.01 * (0.36 * 0.1 + 0.05 * 0.5)),
        ("detailed", ["equipment"], 15 * 0.014 * 1.6 * 0.4),
    ],
)
def test_tables_are_computed_after_the_files_are_gone(method, names, kg, tmp_path):
    given = read_and_delete(tmp_path, method, *names)
    totals, _ = estimate_tables(given, request(2000))
    assert totals.emission.sum() == pytest.approx(kg)


def test_one_reading_serves_several_requests(tmp_path):
    given = read_and_delete(tmp_path, "buildings", "buildings")
    leap_year = estimate_tables(given, request(2000)).totals
    common_year = estimate_tables(given, request(2001)).totals
    assert leap_year.emission[0] / common_year.emission[0] == pytest.approx(366 / 365)


@pytest.mark.parametrize(
    ("method", "name", "column"), [("detailed", "equipment", "made"), ("buildings", "buildings", "built")]
)
def test_errors_that_depend_on_the_years_still_name_the_rows(method, name, column, tmp_path):
    given = read_and_delete(tmp_path, method, name)
    with pytest.raises(InputError, match=f"{name}.csv, row 3, {column} '1990': it is later"):
        estimate_tables(given, request(1985))
    with pytest.raises(InputError, match=f"{name}.csv, rows 2, 3, {column} '1980': it is later"):
        estimate_tables(given, request(1975))


@pytest.mark.parametrize(
    ("keys", "causes"),
    [
        (
            {"method": "simple", "countries": "Atlantis", "population": {"AT": -1}, "scrap": {"AT": "much"}},
            ["Atlantis", "negative", "much"],
        ),
        (
            {"method": "detailed", "factors": {"x": 1}, "region": "mars", "equipment": pd.DataFrame({"type": ["pot"]})},
            ["not a factor", "not a region", "pot"],
        ),
        ({"method": "buildings", "scrap": {"AT": 1}}, ["belongs to the method", "works from a register"]),
    ],
)
def test_reading_gathers_all_problems(keys, causes):
    with pytest.raises(InputError) as caught:
        read(**keys)
    for cause, problem in zip(causes, caught.value.problems, strict=True):
        assert cause in problem
