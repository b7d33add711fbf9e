"""Read CEIP's gridded text format, from one file or a folder of them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from gridpcb.codes.countries import EMEP_HOMONYMS, Regions
from gridpcb.codes.pollutants import pollutant_label
from gridpcb.codes.sectors import GRID_TOTAL, NATIONAL_TOTAL, SNAP, is_memo_item, source_name
from gridpcb.codes.units import kilograms
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.readers.grids import read_grid
from gridpcb.readers.nomenclature import name_in
from gridpcb.readers.tables.files import read_sheets
from gridpcb.readers.tables.headers import Layout, TableOptions, as_text
from gridpcb.readers.tables.opening import from_sheets, refuse_broken_lines
from gridpcb.readers.tables.table import Table
from gridpcb.spatial.grid import Grid

FIELDS = ("ISO2", "YEAR", "SECTOR", "POLLUTANT", "LONGITUDE", "LATITUDE", "UNIT", "EMISSION")
_NAMES = ("country", "year", "source", "pollutant", "lon", "lat", "unit", "emission")
_GRIDDED = Layout("CEIP grid", {name: [field] for name, field in zip(_NAMES, FIELDS, strict=True)}, _NAMES)
KEY = ["country", "year", "source", "pollutant"]
_USUAL_GRIDS = ("emep-0.1", "global-0.1")
_HEADING_LINES = 8
_TITLE = re.compile(r"Content: (?P<pollutant>\S+) (?P<source>.+?) grid (?P<year>\d{4})")
_STATED_GRID = re.compile(r"# Grid: (lonlat:[-\d.,e]+\d)")
_SUM_TOLERANCE = 1e-4  # of the national total
_CENTRE_TOLERANCE = 1e-4  # degrees


def read_ceip_rows(path: Path) -> tuple[pd.DataFrame, Grid]:
    """Return the emissions in a file or folder, and the grid on whose cell centres they lie.

    The columns are country, year, source, pollutant, lon, lat, kg and the number of the file. A national total that is
    kept has an empty source.
    """
    rows, stated_grids = _read_files(path)
    rows = _counted_once(rows, path)
    return rows, _grid(rows.dropna(subset="lon"), stated_grids, path)


def _read_files(path: Path) -> tuple[pd.DataFrame, set[str]]:
    """Return all rows, each with the number of its file, and the grids that the files state."""
    frames = []
    stated_grids = set()
    for number, file in enumerate(_files_at(path)):
        rows, heading = _read_file(file)
        frames.append(rows.assign(file=number))
        stated = _STATED_GRID.search(heading)
        if stated:
            stated_grids.add(stated[1])
    return pd.concat(frames, ignore_index=True), stated_grids


def _files_at(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = sorted(path.glob("*.txt"))
    if not files:
        raise InputError(f"The folder {path} holds no .txt file. Give a NetCDF result, or CEIP gridded text.")
    return files


def _read_file(path: Path) -> tuple[pd.DataFrame, str]:
    """Return the rows of one file, and the text of its first lines."""
    sheets = read_sheets(path)
    sheet = sheets[0]
    separator = sheet.separator or " "
    lines = [separator.join(map(as_text, row)) for row in sheet.rows[:_HEADING_LINES]]
    heading = "\n".join(lines)
    table = from_sheets(sheets, _GRIDDED, TableOptions())[0]
    rows = _checked_rows(table)
    if rows.empty:
        rows = _row_from_title(heading, path)
    return rows.astype({"year": int}), heading


def _checked_rows(table: Table) -> pd.DataFrame:
    refuse_broken_lines(table)
    table.require(*_NAMES)
    table.expect_points("emission")
    columns = {
        "country": table.text("country", _country, blank=None),
        "year": table.years("year"),
        "source": table.text("source", _source, blank=None),
        "pollutant": table.text("pollutant", pollutant_label, blank=None),
        "lon": table.numbers("lon", None, signed=True, small=True),
        "lat": table.numbers("lat", None, signed=True, small=True),
    }
    amounts = table.numbers("emission", None)
    kg_per_unit = table.convert("unit", _kilograms, None, float)
    columns["kg"] = amounts * kg_per_unit
    table.problems.raise_any()
    return pd.DataFrame(columns)


def _row_from_title(heading: str, path: Path) -> pd.DataFrame:
    """Return the row that a file with no rows stands for: 0 kg of what its title names, with no position."""
    title = _TITLE.search(heading)
    if not title:
        raise InputError(f"{path} has no rows, and no '# Content:' line to say what it stands for. Leave it out.")
    row = {
        "country": "",
        "year": int(title["year"]),
        "source": _source(title["source"]),
        "pollutant": pollutant_label(title["pollutant"]),
        "lon": np.nan,
        "lat": np.nan,
        "kg": 0.0,
    }
    return pd.DataFrame([row])


def _country(text: str) -> str:
    return EMEP_HOMONYMS.get(text) or Regions().find(text) or text


def _source(text: str) -> str:
    if text in ("NT", GRID_TOTAL):
        return source_name("total")
    if re.fullmatch(r"S\d+", text):
        text = name_in(SNAP, text)
    without_nomenclature = re.sub(r"^N\d\d ", "", text)
    return source_name(without_nomenclature)


def _kilograms(unit: object) -> float:
    return kilograms(str(unit))


def _counted_once(rows: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Return the rows without memo items or totals beside their sectors, and refuse a key that is in two files."""
    rows = _without_memo_items(rows, path)
    rows = _sectors_before_totals(rows, path)
    repeated = rows.groupby(KEY).file.transform("nunique") > 1
    if repeated.any():
        first = rows[repeated].iloc[0]
        raise InputError(f"{path}: {listed(first[KEY])} stands in more than one file. Keep one of them.")
    return rows


def _without_memo_items(rows: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Return the rows that are not memo items, or all rows if there is nothing else."""
    is_memo = rows.source.isin(list(filter(is_memo_item, rows.source.unique())))
    if is_memo.all() or not is_memo.any():
        return rows
    warn(f"{path}: memo items are no part of a national total, and were left out: {listed(rows.source[is_memo])}.")
    return rows[~is_memo]


def _sectors_before_totals(rows: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Return the rows, keeping a national total only for a pollutant and year that have no sectors."""
    is_total = rows.source == NATIONAL_TOTAL
    in_sectors = _sum_for_pollutant_and_year(rows, ~is_total)
    in_totals = _sum_for_pollutant_and_year(rows, is_total)
    mismatch = (in_totals - in_sectors).abs()
    if (mismatch > _SUM_TOLERANCE * in_totals).any():
        warn(f"{path}: the sectors do not add up to the national total beside them. The sectors were used.")
    kept = rows[~is_total | in_sectors.isna()]
    return kept.replace({"source": {NATIONAL_TOTAL: ""}})


def _sum_for_pollutant_and_year(rows: pd.DataFrame, counted: pd.Series) -> pd.Series:
    """Return for every row the counted kg of its pollutant and year, or NaN where none is counted."""
    kg = rows.kg.where(counted)
    groups = kg.groupby([rows.pollutant, rows.year])
    return groups.transform("sum", min_count=1)


def _grid(rows: pd.DataFrame, stated: set[str], path: Path) -> Grid:
    """Return the stated grid, or else the first usual one, provided that the rows lie at its cell centres."""
    files_agree = len(stated) < 2
    for name in stated or _USUAL_GRIDS:
        grid = read_grid(name)
        if files_agree and _lie_at_centres(rows, grid):
            return grid
    raise InputError(
        f"{path}: the coordinates are not the cell centres of one grid. Give files on the 0.1 degree grid."
    )


def _lie_at_centres(rows: pd.DataFrame, grid: Grid) -> bool:
    cells = grid.locate(rows.lon, rows.lat)
    if (cells < 0).any():
        return False
    return np.allclose(grid.centres(cells), [rows.lon, rows.lat], rtol=0, atol=_CENTRE_TOLERANCE)
