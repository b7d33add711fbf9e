"""Objects come back from a result as they went in. pandas' and geopandas' own comparisons are the judges."""

import datetime
import json
from decimal import Decimal
from types import MappingProxyType

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal
from helpers import people

from gridpcb.scenario import Scenario
from gridpcb.scenario.record import MOST_VALUES, OBJECTS, packed, recorded, stored_objects, unpacked


def through_a_result(source):
    attribute = recorded(Scenario(activities=source), {}, {})[OBJECTS]
    ((address, stored),) = stored_objects(attribute)
    assert address == ("activities",)
    return unpacked(stored)


COLUMNS = {
    "keys": ["NA", "NE", ""],
    "codes": ["007", "1.10", "nan"],
    "gaps": ["NA", None, "Łódź\n\0<b>"],
    "mixed": [0.1 + 0.2, "NE", None],
    "blanks": pd.Series([np.nan, pd.NA, pd.NaT], dtype=object),
    "scalars": pd.Series([np.float32(0.1), np.int64(3), Decimal("1.10")], dtype=object),
    "days": [datetime.date(2020, 1, 2), datetime.datetime(2020, 1, 2, 3), ("1A", ["2K"])],
    "floats": [5e-324, -0.0, np.inf],
    "narrow": np.array([0.1, np.nan, 1e-7], "float32"),
    "large": [2**62 + 1, 0, -1],
    "flags": [True, False, True],
    "nullable": pd.array([1, None, 2**60 + 1], "Int64"),
    "nullable floats": pd.array([0.1, None, 2], "Float32"),
    "strings": pd.array(["NA", None, "b"], "string"),
    "categories": pd.Categorical(["NA", None, "b"], ["b", "unused", "NA"], ordered=True),
    "times": pd.to_datetime(["2020-01-01 00:00:00.000000001", None, "2021-01-01 00:00:00.000000000"]),
    "zoned": pd.date_range("2020-03-28", periods=3, tz="Europe/Vienna"),
    "periods": pd.period_range("2020", periods=3, freq="Y"),
}


@pytest.mark.parametrize("name", COLUMNS)
def test_a_column_keeps_its_type_and_values(name):
    frame = pd.DataFrame({name: COLUMNS[name], 2020: 1})
    back = through_a_result(frame)
    pd.testing.assert_frame_equal(back, frame, check_exact=True)
    assert list(map(repr, back[name])) == list(map(repr, frame[name]))


def test_any_float_keeps_every_bit():
    values = np.frombuffer(np.random.default_rng(1).bytes(8000), "float64")
    values = values[np.isfinite(values)]
    assert through_a_result(pd.DataFrame({"x": values})).x.to_numpy().tobytes() == values.tobytes()


@pytest.mark.parametrize("index", [["country"], ["country", "year"]])
def test_an_index_and_repeated_headers_stay(index):
    frame = pd.DataFrame([["NA", 2020, 1, 2.5], ["NA", 2020, 3, 4.5]], columns=["country", "year", "kg", "kg"])
    frame = frame.set_index(index)
    pd.testing.assert_frame_equal(through_a_result(frame), frame, check_exact=True)


@pytest.mark.parametrize("crs", [3035, 4326, None])
def test_shapes_keep_their_corners_and_crs(crs):
    shapes = [shapely.Point(1 / 3, 0.1, 7), None, shapely.box(0, 0, 1, np.pi)]
    frame = gpd.GeoDataFrame({"country": ["NA", "NE", "AT"], "shape": shapes}, geometry="shape", crs=crs)
    frame.index = [7, 3, 3]
    back = through_a_result(frame)
    assert_geodataframe_equal(back, frame)
    assert back.geometry.to_wkb().equals(frame.geometry.to_wkb())


def test_a_mapping_keeps_the_types_of_its_keys_and_values():
    mapping = {40: np.float32(0.1), "NA": 2, "2(b)": ("2C1", "1A2a")}
    assert repr(through_a_result(MappingProxyType(mapping))) == repr(mapping)


def test_what_cannot_be_held_exactly_is_left_out():
    assert packed(pd.DataFrame({"x": np.zeros(MOST_VALUES + 1)})) is None
    assert packed(gpd.GeoDataFrame(geometry=[shapely.linestrings(np.zeros((MOST_VALUES, 2)))])) is None
    assert packed(pd.DataFrame({"x": [object()]})) is None
    assert packed(people([[1]])) is None


def test_the_scenario_stays_short_and_readable():
    attributes = recorded(Scenario(totals=[pd.DataFrame({"x": range(1000)})]), {}, {})
    assert json.loads(attributes["gridpcb_scenario"])["totals"] == ["<DataFrame>"]
