"""Tables of decline: a factor by year, and optionally by country, pollutant and source."""

from dataclasses import dataclass

import pandas as pd

from gridpcb.codes.countries import Regions
from gridpcb.codes.pollutants import pollutant_name
from gridpcb.codes.sectors import source_name
from gridpcb.readers.layout import Layout
from gridpcb.readers.opening import read_one
from gridpcb.readers.reading import Reading
from gridpcb.schema.columns import SERIES_KEY, TOTAL_KEY

_COLUMNS = ("year", "factor", "country", "source", "pollutant")
_LAYOUT = Layout("decline", {name: [] for name in _COLUMNS}, ["year", "factor"])


@dataclass(frozen=True, kw_only=True)
class TableCurve:
    """The rows of one country, pollutant and source. An empty name stands for all."""

    label: str
    country: str
    pollutant: str
    source: str
    points: dict[float, float]  # year -> factor


def read_decline_table(path: str, regions: Regions, reading: Reading) -> list[TableCurve]:
    table = read_one(path, _LAYOUT, reading)
    rows = pd.DataFrame(
        {
            "year": table.years("year"),
            "factor": table.numbers("factor", blank=None, small=True),
            "country": table.text("country", regions.code),
            "pollutant": table.text("pollutant", pollutant_name),
            "source": table.text("source", source_name),
        }
    )
    is_repeat = rows.duplicated(TOTAL_KEY) & rows.year.notna()
    table.refuse(is_repeat, "year", "it stands twice for one curve. Keep one.")
    table.problems.raise_any()
    curves = []
    for (country, pollutant, source), own in rows.groupby(SERIES_KEY, sort=False):
        points = dict(zip(own.year, own.factor, strict=True))
        curves.append(TableCurve(label=table.label, country=country, pollutant=pollutant, source=source, points=points))
    return curves
