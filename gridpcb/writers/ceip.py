"""Write CEIP's gridded text: Mg by country and cell, in a file for each pollutant, GNFR sector and year."""

import datetime
import re
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import pandas as pd

from gridpcb.core import progress
from gridpcb.core.outputs import csv_text
from gridpcb.gridded.emissions import Emissions
from gridpcb.readers.ceip import FIELDS
from gridpcb.schema.cf import FORMAT_VERSION
from gridpcb.schema.time_axis import Period, TimeAxis
from gridpcb.schema.variables import OutputVariable
from gridpcb.spatial.grid import Grid
from gridpcb.writers.common import (
    KG_A_TONNE,
    NameRule,
    Record,
    model_names,
    records_by_group,
    require_even_lonlat,
    row_groups,
    sectors_of_rows,
    substances,
)

_NAME_RULE = NameRule(pattern=r"\w[\w.-]*", in_words="letters and digits")
_LINE_END = "\r\n"


@dataclass(frozen=True, kw_only=True)
class _Content:
    """A content names the substance, GNFR sector and year of one file."""

    substance: str
    sector: str
    year: int

    def file_name(self, reporting_year: str) -> str:
        return f"{self.substance}_{self.sector}_{reporting_year}_GRID_{self.year}.txt"


def check(grid: Grid, axis: TimeAxis) -> None:
    """Raise an InputError unless the grid is a regular longitude-latitude one."""
    require_even_lonlat(grid, "The CEIP format")


def file_names(emissions: Emissions) -> list[str]:
    """Return the names of the files that ``write`` will put in the folder."""
    variables = substances(emissions)
    sectors = sectors_of_rows(emissions)
    names = _names(emissions, variables, datetime.datetime.now(datetime.UTC).year)
    contents = []
    for period, variable in product(emissions.axis.periods, variables):
        contents += _contents(emissions, variable, period, names, sectors)
    return [content.file_name(names["reporting_year"]) for content in contents]


def write(emissions: Emissions, folder: Path) -> None:
    """Write a text file into the folder for each substance, GNFR sector and year."""
    now = datetime.datetime.now(datetime.UTC)
    variables = substances(emissions)
    sectors = sectors_of_rows(emissions)
    names = _names(emissions, variables, now.year)
    groups = row_groups(sectors, emissions.budget.country)
    for period in progress.track(emissions.axis.periods, "Writing"):
        for variable in variables:
            records = list(records_by_group(emissions, variable, period, groups))
            for content in _contents(emissions, variable, period, names, sectors):
                path = folder / content.file_name(names["reporting_year"])
                header = _header(emissions, content, now)
                _write_file(path, header, content, records, emissions.grid)


def _contents(
    emissions: Emissions, variable: OutputVariable, period: Period, names: dict[str, str], sectors: pd.Series
) -> list[_Content]:
    """Return the content of a file for each sector that has the output variable's pollutant."""
    own = sectors[emissions.budget.pollutant == variable.pollutant].unique()
    return [_Content(substance=names[variable.name], sector=sector, year=period.year) for sector in own]


def _names(emissions: Emissions, variables: list[OutputVariable], this_year: int) -> dict[str, str]:
    defaults = {variable.name: _default_name(variable) for variable in variables}
    defaults["reporting_year"] = str(this_year)
    return model_names(emissions.settings.options.model_names, defaults, _NAME_RULE)


def _default_name(variable: OutputVariable) -> str:
    if variable.role == "total":
        return re.sub(r"[^\w.]+", "-", variable.pollutant).strip(".-")
    return variable.name.upper()


def _header(emissions: Emissions, content: _Content, now: datetime.datetime) -> str:
    source = emissions.attributes["source"]
    lines = [
        f"# Content: {content.substance} {content.sector} grid {content.year} emissions in Mg",
        f"# Generated: {now:%d.%m.%Y %H:%M:%S}",
        f"# Datasource: {source} (format version {FORMAT_VERSION}), not an official submission",
        f"# Grid: lonlat:{_extent(emissions.grid)}",
        f"# Format: {';'.join(FIELDS)}",
    ]
    return _LINE_END.join(lines) + _LINE_END


def _extent(grid: Grid) -> str:
    west, east = grid.x_edges[[0, -1]]
    south, north = grid.y_edges[[0, -1]]
    numbers = (west, south, east, north, *grid.step)
    return ",".join(repr(float(number)) for number in numbers)


def _write_file(path: Path, header: str, content: _Content, records: list[Record], grid: Grid) -> None:
    with open(path, "w", encoding="utf-8", newline="") as file:
        file.write(header)
        for record in records:
            sector, country = record.key
            if sector == content.sector:
                file.write(_lines(content, country, record, grid))


def _lines(content: _Content, country: str, record: Record, grid: Grid) -> str:
    lon, lat = grid.centres(record.cells)
    tonnes = record.kg / KG_A_TONNE
    values = (country, content.year, f"N14 {content.sector}", content.substance, lon, lat, "Mg", tonnes)
    columns = dict(zip(FIELDS, values, strict=True))
    return csv_text(pd.DataFrame(columns), sep=";", header=False, lineterminator=_LINE_END)
