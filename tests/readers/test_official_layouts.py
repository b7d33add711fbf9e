"""Official layouts plug into the readers, and their headers work in any table."""

import pandas as pd
import pytest

from gridpcb.readers import official
from gridpcb.readers.official.layout import OfficialLayout
from gridpcb.readers.sites import SITES_LAYOUT, read_sites
from gridpcb.readers.tables.headers import Selection, TableOptions
from gridpcb.readers.totals import TOTALS_LAYOUT, read_totals


@pytest.mark.parametrize(
    ("layout", "column", "best_first"),
    [
        (TOTALS_LAYOUT, "emission", ["emissions", "number/flag", "value", "amount"]),
        (SITES_LAYOUT, "emission", ["emissions", "releases", "amount"]),
        (SITES_LAYOUT, "name", ["facility name", "facility", "landfill name"]),
        (SITES_LAYOUT, "id", ["facility inspire id", "landfill id"]),
    ],
)
def test_headers_keep_their_rank(layout, column, best_first):
    for rank in range(len(best_first)):
        header = best_first[rank:][::-1]
        assert layout.match(header, TableOptions()).places[column] == [len(header) - 1]


def test_the_eeas_notation_stands_only_for_an_empty_emission():
    table = pd.DataFrame({"Sector_code": ["2K", "2C1"], "Emissions": [None, 3], "Notation": "NE"})
    table = table.assign(Country_Code="AT", Year=2020, Pollutant_name="PCB", Unit="kg")
    totals = read_totals([table], TableOptions(), Selection()).rows
    assert list(totals.key) == ["NE", ""]


def test_a_listed_layout_needs_no_change_to_the_reader(monkeypatch):
    class PowerPlants(OfficialLayout):
        def recognises(self, table):
            return table.has_header("turbines")

        def prepare(self, table):
            table.fill("source", "1A1a")

    monkeypatch.setitem(official.LAYOUTS, "sites", [PowerPlants()])
    table = pd.DataFrame({"name": ["Werk"], "lon": 10, "lat": 50, "capacity": 5, "turbines": 2})
    sites, _ = read_sites([table], TableOptions(), Selection())
    assert list(sites.source) == ["1A1a"]
