"""CEIP's gridded text, from one file or a folder of them."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridpcb.codes import sectors
from gridpcb.codes.countries import Regions
from gridpcb.codes.pollutants import pollutant_name
from gridpcb.codes.units import kilograms
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.readers.grids import read_grid
from gridpcb.readers.opening import from_sheets, refuse_broken_lines
from gridpcb.readers.reading import Reading
from gridpcb.readers.sheets import read_sheets
from gridpcb.readers.table import Layout, as_text
from gridpcb.schema.cf import Variable
from gridpcb.schema.layers import basic_layers
from gridpcb.schema.tables import table_variable
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.spatial.grid import Grid

CEIP_NOTE = "from CEIP gridded text"
FIELDS = ("ISO2", "YEAR", "SECTOR", "POLLUTANT", "LONGITUDE", "LATITUDE", "UNIT", "EMISSION")
_NAMES = ("country", "year", "source", "pollutant", "lon", "lat", "unit", "emission")
_GRIDDED = Layout("CEIP grid", {name: [field] for name, field in zip(_NAMES, FIELDS, strict=True)}, _NAMES)
_KEY = ["country", "year", "source", "pollutant"]


def read_ceip(path: Path) -> tuple[Grid, TimeAxis, dict[str, Any], dict[str, Any], dict[str, Variable]]:
    """The arguments of ``datasets.assemble``."""
    files = sorted(path.glob("*.txt")) if path.is_dir() else [path]
    if not files:
        raise InputError(f"The folder {path} holds no .txt file. Give a NetCDF result, or CEIP gridded text.")
    frames, stated = zip(*map(_read_file, files), strict=True)
    rows = pd.concat([frame.assign(file=k) for k, frame in enumerate(frames)], ignore_index=True)
    rows = _counted_once(rows, path)
    grid = _grid(rows.dropna(subset="lon"), set(filter(None, stated)), path)
    axis = TimeAxis.of(sorted(rows.year.unique()), "year")
    budget = rows.groupby(_KEY, as_index=False).kg.sum().rename(columns={"kg": "total_kg"})
    cell, step = np.maximum(grid.locate(rows.lon, rows.lat), 0), np.searchsorted(axis.years, rows.year)
    row, fields = rows.groupby(_KEY).ngroup().to_numpy(), {}
    for layer in basic_layers(budget):
        kg = rows.kg * (rows.pollutant == layer.pollutant) * (1 if layer.factor is None else layer.factor[row])
        mass = np.bincount(step * grid.size + cell, kg, len(axis) * grid.size).reshape(-1, *grid.shape)
        fields[layer.name] = (mass / grid.area / axis.seconds[:, None, None], layer.attributes)
    budget = budget[budget.country != ""].assign(area_kg=budget.total_kg, sites_kg=0.0, outside_kg=0.0, note=CEIP_NOTE)
    attributes = {"title": path.stem, "history": f"read by gridpcb from {path.name}"}
    return grid, axis, fields, attributes, {"budget": table_variable("budget", budget)}


def _read_file(path: Path) -> tuple[pd.DataFrame, str | None]:
    """The rows, and the grid if the file states one. A file with no rows gives one of 0 kg, from its title."""
    sheets = read_sheets(path)
    top = "\n".join((sheets[0].separator or " ").join(map(as_text, row)) for row in sheets[0].rows[:8])
    table = from_sheets(sheets, _GRIDDED, Reading())[0]
    refuse_broken_lines(table)
    table.require(*_NAMES)
    table.expect_points("emission")
    rows = pd.DataFrame(
        {
            "country": table.text("country", lambda text: Regions().find(text) or text, blank=None),
            "year": table.years("year"),
            "source": table.text("source", _source, blank=None),
            "pollutant": table.text("pollutant", pollutant_name, blank=None),
            "lon": table.numbers("lon", None, signed=True, small=True),
            "lat": table.numbers("lat", None, signed=True, small=True),
            "kg": table.numbers("emission", None)
            * table.convert("unit", lambda cell: kilograms(str(cell)), None, float),
        }
    )
    table.problems.raise_any()
    if rows.empty:
        title = re.search(r"Content: (\S+) (.+?) grid (\d{4})", top)
        if not title:
            raise InputError(f"{path} has no rows, and no '# Content:' line to say what it stands for. Leave it out.")
        values = ("", int(title[3]), _source(title[2]), pollutant_name(title[1]), np.nan, np.nan, 0.0)
        rows = pd.DataFrame([values], columns=rows.columns)
    grid = re.search(r"# Grid: (lonlat:[-\d.,e]+\d)", top)
    return rows.astype({"year": int}), grid[1] if grid else None


def _source(text: str) -> str:
    return sectors.source_name("total" if text == "NT" else re.sub(r"^N\d\d ", "", text))


def _counted_once(rows: pd.DataFrame, path: Path) -> pd.DataFrame:
    memo = rows.source.isin(sectors.MEMO_SECTORS)
    if memo.any() and not memo.all():
        warn(f"{path}: memo items are no part of a national total, and were left out: {listed(rows.source[memo])}.")
        rows = rows[~memo]
    is_total, whole = rows.source == sectors.NATIONAL_TOTAL, [rows.pollutant, rows.year]
    parts, total = (
        rows.kg.where(chosen).groupby(whole).transform("sum", min_count=1) for chosen in (~is_total, is_total)
    )
    if ((total - parts).abs() > 1e-4 * total).any():
        warn(f"{path}: the sectors do not add up to the national total beside them. The sectors were used.")
    rows = rows[~is_total | parts.isna()].replace({"source": {sectors.NATIONAL_TOTAL: ""}})
    repeated = rows.groupby(_KEY).file.transform("nunique") > 1
    if repeated.any():
        raise InputError(
            f"{path}: {listed(rows[repeated].iloc[0][_KEY])} stands in more than one file. Keep one of them."
        )
    return rows


def _grid(rows: pd.DataFrame, stated: set[str], path: Path) -> Grid:
    for name in stated or ("emep-0.1", "global-0.1"):
        grid = read_grid(name)
        cell = grid.locate(rows.lon, rows.lat)
        if (
            len(stated) < 2
            and (cell >= 0).all()
            and np.allclose(grid.centres(cell), [rows.lon, rows.lat], rtol=0, atol=1e-4)
        ):
            return grid
    raise InputError(
        f"{path}: the coordinates are not the cell centres of one grid. Give files on the 0.1 degree grid."
    )
