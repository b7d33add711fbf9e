import numpy as np
import pandas as pd
import pytest
from helpers import said, toy

from gridpcb import InputError
from gridpcb.codes.countries import Regions
from gridpcb.codes.sectors import SourceNames
from gridpcb.core.errors import GridpcbWarning
from gridpcb.profiles.temporal import Kind, chosen_factors
from gridpcb.readers.profiles import read_time_factors
from gridpcb.readers.tables.headers import TableOptions


def only_in(month, **columns):
    return pd.DataFrame({"period": "month", "index": range(1, 13), "factor": np.eye(12)[month - 1], **columns})


def months(tables, rows, regions=None):
    """The one month of each country and source, or None if it is even."""
    factors = read_time_factors(pd.concat(tables), TableOptions(), regions or Regions())
    kinds = [Kind(country=country, pollutant="PCB", total_source=source, source=source) for country, source in rows]
    profiles = chosen_factors(dict.fromkeys(kinds, 1.0), factors, SourceNames({}))
    chosen = [profiles[kind].month for kind in kinds]
    return [month.index(1) + 1 if sum(month) == 1 else None for month in chosen]


def test_a_countrys_factors_are_its_own():
    tables = [only_in(1, country="Austria"), only_in(2, country="deu")]
    assert months(tables, [("AT", "2K"), ("CH", "2K"), ("DE", "2K")]) == [1, None, 2]


def test_a_countrys_own_come_before_the_general_ones():
    tables = [only_in(1), only_in(2, source="2K"), only_in(3, country="AT"), only_in(4, country="CH", source="1A1a")]
    rows = [("AT", "2K"), ("CH", "2K"), ("CH", "1A1a"), ("DE", "1A1a")]
    assert months(tables, rows) == [3, 2, 4, 1]


def test_regions_and_other_headers():
    table = only_in(5, Region="zh", Sector="2K")
    assert months([table], [("ZH", "2K"), ("ZH", "5A"), ("BE", "2K")], Regions(["ZH", "BE"])) == [5, None, None]


def test_bad_countries():
    with pytest.raises(InputError, match=r"Austira.*not a known country"):
        months([only_in(1, country="Austira")], [])
    with pytest.raises(InputError, match="in AT, the month factors"):
        months([only_in(1, country="AT")[:11], only_in(1, country="CH")], [])
    with pytest.warns(GridpcbWarning, match="names AU.* not AT"):
        months([only_in(1, country="AU")], [("AT", "2K")])


def test_a_column_that_is_not_read_is_named():
    result = toy(time_factors=only_in(1, pollutant="Hg", note="mine"), step="month")
    assert said(result, "'pollutant'", "not read") and not said(result, "'note'")
