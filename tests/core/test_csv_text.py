"""pandas is the independent writer here."""

import numpy as np
import pandas as pd
import pytest
from helpers import sites, toy

import gridpcb
from gridpcb.core.outputs import csv_text

COLUMNS = {
    "float": [0.0, -0.0, np.nan, np.inf, 1e16, 1e-5, 0.1 + 0.2],
    "narrow": np.array([0.1, np.nan, 1e20, 2, 3, 4, 5], np.float32),
    "int": [-1, 0, 1, 2, 3, 4, 2**62],
    "nullable": pd.array([1, None, 2, 3, 4, 5, 6], dtype="Int64"),
    "bool": [True, False] * 3 + [True],
    "text": pd.array(["a,b", 'a "b"', "two\nlines", "", None, "NA", "a;b"], dtype="string"),
    "mixed": ["a", -1, -2.5, None, np.nan, True, "Łódź"],
    "category": pd.Categorical(["a", "b", None, "a", "b", "a", "b"]),
    "day": pd.to_datetime(["2020-01-01"] * 6 + [None]),
    "hour": pd.date_range("2020-01-01", periods=7, freq="h"),
}


@pytest.mark.parametrize("names", [list(COLUMNS), *([name] for name in COLUMNS)])
@pytest.mark.parametrize("rows", [0, 7])
def test_cells_are_written_as_pandas_writes_them(names, rows):
    frame = pd.DataFrame(COLUMNS)[names].head(rows)
    assert csv_text(frame) == frame.to_csv(index=False, lineterminator="\n")
    options = {"sep": ";", "header": False, "lineterminator": "\r\n"}
    assert csv_text(frame, **options) == frame.to_csv(index=False, **options)


def test_floats_of_any_size_keep_their_spelling():
    random = np.random.default_rng(1)
    frame = pd.DataFrame(random.normal(size=(500, 3)) * 10.0 ** random.integers(-30, 30, (500, 3)))
    assert csv_text(frame) == frame.to_csv(index=False, lineterminator="\n")


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_formulas_stay_text_in_any_kind_of_column(dtype):
    frame = pd.DataFrame({"name": pd.Series(["=1+1", "-x", "=1+1", "plain"], dtype=dtype)})
    assert csv_text(frame) == "name\n'=1+1\n'-x\n'=1+1\nplain\n"


def test_a_header_stays_text_and_a_carriage_return_ends_no_row():
    assert csv_text(pd.DataFrame({"=name": ["a\r=b"], "kg": [1]})) == '\'=name,kg\n"a\r=b",1\n'


def test_names_with_a_carriage_return_come_back_from_a_file(tmp_path):
    toy(sites=sites(name="old\rworks"), measure={"cut": 0.5, "name": "a\rhalf"}, output=tmp_path / "out.nc")
    stored = gridpcb.open(tmp_path / "out.nc").gridpcb
    assert stored.sites[["name", "kg"]].to_numpy().tolist() == [["old\rworks", 15]]
    assert stored.budget.total_kg.tolist() == [50]
