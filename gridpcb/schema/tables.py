"""Store a run's tables in a CF dataset, read them back, and format them for people.

In a dataset, each table is CSV text in an attribute of a scalar variable. Groups and character arrays would make cdo
and the CF checker complain. An attribute also stays with a Dataset through selection and saving.

Tables for people have few digits, and no residue of floating-point arithmetic. CSV keeps every digit.
"""

import base64
import gzip
import io
import math
import re
import zlib
from collections.abc import Collection, Mapping
from decimal import Decimal
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridpcb.core.outputs import csv_text, unguarded
from gridpcb.schema.cf import Variable
from gridpcb.schema.columns import NOT_RECORDED, AllocationMethod

if TYPE_CHECKING:
    import xarray as xr


# --- Tables in a CF dataset


# The stored table of sites has these, then kg for each year, and then what was reported in the years with scaled sites.
SITE_COLUMNS = [
    "name",
    "lon",
    "lat",
    "country",
    "source",
    "pollutant",
    "basis",
    "how",
    "id",
    "sector",
    "activity",
    "fuel",
]
REPORTED_IN = "reported_"  # and the year
MARK = "tables_checksum"
_SITE_YEAR_COLUMNS = ["name", "lon", "lat", "country", "source", "pollutant", "year", "kg", "basis", "how"]
_SITE_YEAR_COLUMNS += ["id", "sector", "activity", "fuel", "reported_kg"]
_SHARE_TITLES = {
    "reported_kg": "reported at sites",
    "scaled_kg": "scaled from reports",
    "estimated_kg": "estimated at sites",
    "allocated_kg": "allocated to plants",
    "proxy_kg": "by proxy",
    "population_kg": "by population",
    "background_kg": "background",
    "unplaced_kg": "not placed",
}
_RARE_SHARES = ("scaled_kg", "estimated_kg", "proxy_kg", "background_kg", "unplaced_kg")
_MOST_PLAIN_CELLS = 20_000
_ROWS_AT_ONCE = 20_000
_LEAST_WRITTEN_OUT = 1e-6
_MARKS = 2**24  # so that float32 holds each exactly


def _read_float(text: str) -> float:
    """Return a cell as a float, or NaN if it is empty. Python's own float() gives back every digit that was written."""
    return float(text or "nan")


_TYPE_OF_KIND = {"f": "float", "i": "int"}
_READERS = {"text": unguarded, "int": int, "float": _read_float}


def table_variable(name: str, table: pd.DataFrame) -> Variable:
    """Return a scalar variable that carries a table as CSV, compressed if it is large. Its value is the row count."""
    types = [_TYPE_OF_KIND.get(dtype.kind, "text") for dtype in table.dtypes]
    attributes = {"long_name": f"table: {name}", "column_types": " ".join(types)}
    if table.size <= _MOST_PLAIN_CELLS:
        attributes["csv"] = csv_text(table)
    else:
        attributes["csv_gzip_base64"] = _packed(table)
    row_count = np.array(len(table), np.int32)
    return Variable(dimensions=(), values=row_count, attributes=attributes)


def _packed(table: pd.DataFrame) -> str:
    buffer = io.BytesIO()
    with gzip.GzipFile(fileobj=buffer, mode="wb", compresslevel=1, mtime=0) as file:
        for first in range(0, len(table), _ROWS_AT_ONCE):
            rows = table.iloc[first : first + _ROWS_AT_ONCE]
            text = csv_text(rows, header=first == 0)
            file.write(text.encode())
    return base64.b64encode(buffer.getvalue()).decode()


def table_of(dataset: "xr.Dataset", name: str) -> pd.DataFrame | None:
    """Return the table that the variable ``name`` carries, or None if the dataset lacks it or has lost its text."""
    if name not in dataset.variables:
        return None
    attributes = dataset.variables[name].attrs
    has_text = "csv" in attributes or "csv_gzip_base64" in attributes  # arithmetic drops attributes that differ
    if "column_types" not in attributes or not has_text:
        return None
    is_packed = "csv" not in attributes
    text = attributes.get("csv", attributes.get("csv_gzip_base64"))
    return _parsed(text, attributes["column_types"], is_packed).copy()


@lru_cache(maxsize=8)
def _parsed(text: str, column_types: str, is_packed: bool) -> pd.DataFrame:
    """Return the table in an attribute's text. It is cached, since a report asks for the same few again and again."""
    content = text.encode()
    if is_packed:
        content = gzip.decompress(base64.b64decode(content))
    types = column_types.split()
    converters = {column: _READERS[kind] for column, kind in enumerate(types)}
    return pd.read_csv(io.BytesIO(content), converters=converters, na_filter=False)


def with_mark(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """Return a run's table variables with one more, which holds their checksum both as a value and as an attribute.

    ``concat`` keeps each member's values but only the first one's attributes, so the two then disagree. Without a
    budget, no checksum is added.
    """
    if "budget" not in variables:
        return dict(variables)
    checksum = 0
    for variable in variables.values():
        text = variable.attributes.get("csv") or variable.attributes.get("csv_gzip_base64", "")
        checksum = zlib.crc32(text.encode(), checksum)
    value = np.array(checksum % _MARKS + 1, np.int32)
    attributes = {"long_name": "checksum of the tables", "units": "1", "checksum": np.int32(value)}
    return {**variables, MARK: Variable(dimensions=(), values=value, attributes=attributes)}


def bears_own_mark(dataset: "xr.Dataset") -> bool:
    """Return whether the checksum's values agree with its attribute, as they do unless runs were combined.

    ``where`` leaves NaN or 0 in the checksum, which says nothing, and files before format 3 have none. Both pass.
    """
    if MARK not in dataset.variables:
        return True
    mark = dataset[MARK]
    values = np.nan_to_num(mark.values)
    return bool(np.isin(values, [0, mark.attrs.get("checksum", 0)]).all())


def sites_by_year(sites: pd.DataFrame | None, years: Collection[int] | None = None) -> pd.DataFrame:
    """Return the table of sites with one row for each site, pollutant and year in which it was given mass, in kg.

    ``sites`` has a column for each year. ``years`` selects among them; by default, all are kept.
    """
    if sites is None:
        sites = pd.DataFrame(columns=[*SITE_COLUMNS, "0"])
    if "basis" not in sites:  # format 1
        sites = sites.assign(basis=NOT_RECORDED, how="")
    sites = sites.assign(**{name: "" for name in SITE_COLUMNS if name not in sites})  # before format 4
    chosen = [name for name in sites if name.isdecimal() and (years is None or int(name) in years)]
    kg = sites[chosen].to_numpy(float).T
    reported = sites.reindex(columns=[REPORTED_IN + name for name in chosen]).to_numpy(float).T
    year, row = np.nonzero(kg > 0)
    rows = sites[SITE_COLUMNS].iloc[row].assign(year=np.array(chosen, int)[year], kg=kg[year, row])
    is_as_given = (rows.how == AllocationMethod.AS_REPORTED.text).to_numpy()
    rows["reported_kg"] = np.where(is_as_given, rows.kg, reported[year, row])
    return rows.astype({"lon": float, "lat": float})[_SITE_YEAR_COLUMNS].reset_index(drop=True)


def readable(value: float) -> str:
    """Return a number as text with four significant digits, or an empty string for NaN.

    >>> [readable(value) for value in (3456.36549, 12345678.9, 0.000032, 1.23456e-9, -0.0, float("nan"))]
    ['3,456', '12,350,000', '0.000032', '1.235e-09', '0', '']
    """
    if math.isnan(value):
        return ""
    settled = float(f"{value:.12g}")  # or two sums of 1655.5 could round apart
    text = f"{settled:z.4g}"
    if math.isinf(value) or abs(value) < _LEAST_WRITTEN_OUT:
        return text
    return f"{Decimal(text):,f}"


def summarised(table: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Return the ``_kg`` columns of a budget or a placement table, summed within the groups of the columns ``by``."""
    masses = [name for name in table if name.endswith("_kg")]
    return table.groupby(by, as_index=False)[masses].sum()


def ways_apart(placement: pd.DataFrame) -> pd.DataFrame:
    """Return a placement table in which scaled, estimated and background kg are no longer part of other columns."""
    scaled = placement.get("scaled_kg", 0.0)
    estimated = placement.get("estimated_kg", 0.0)
    background = placement.get("background_kg", 0.0)
    return placement.assign(
        proxy_kg=placement.proxy_kg - background,
        background_kg=background,
        reported_kg=(placement.reported_kg - scaled).clip(lower=0),
        scaled_kg=scaled,
        estimated_kg=estimated,
        allocated_kg=(placement.allocated_kg - estimated).clip(lower=0),
    )


def placement_shares(placement: pd.DataFrame) -> pd.DataFrame:
    """Return, by pollutant, the kg that were given and added, and the per cent of their sum placed in each way."""
    sums = summarised(ways_apart(placement), ["pollutant"])
    whole = sums.given_kg + sums.added_kg
    table = pd.DataFrame({"pollutant": sums.pollutant, "given (kg)": sums.given_kg, "added sites (kg)": sums.added_kg})
    for column, title in _SHARE_TITLES.items():
        if sums[column].any() or column not in _RARE_SHARES:
            table[f"{title} (%)"] = (100 * sums[column] / whole).round(1)
    return table


# --- Tables for people


RESIDUE = 1e-11  # of the masses that a number was worked out from
_POSITIONS = ("lon", "lat")
_MASS_IN_TEXT = re.compile(r"(?<![\w.,])\d+(\.\d+)?(e[-+]\d+)?(?= kg\b)")


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table with each cell as readable text, and with floating-point residue shown as 0.

    >>> as_text(pd.DataFrame({"lon": [100.05], "base_kg": [502.951559], "change_kg": [-5.684e-14]})).values.tolist()
    [['100.05', '503', '0']]
    """
    cleared = _without_residue(pd.DataFrame(table))
    return pd.DataFrame({name: _texts(column) for name, column in cleared.items()}, dtype=object)


def _without_residue(table: pd.DataFrame) -> pd.DataFrame:
    """Return a copy of a table with 0 for the masses and percentages that are only floating-point residue.

    A mass is measured against the largest in its row, so one that is merely small is kept.
    """
    floats = table.select_dtypes(float)
    masses = floats.filter(regex=r"_kg$|\(kg\)$")
    percentages = floats.filter(regex=r"_percent$")
    largest = masses.abs().max(axis=1)
    cleared = table.copy()
    for name, kg in masses.items():
        cleared[name] = kg.mask(kg.abs() < RESIDUE * largest, 0)
    for name, percent in percentages.items():
        cleared[name] = percent.mask(percent.abs() < RESIDUE * 100, 0)
    return cleared


def moved_without_residue(moved: pd.DataFrame, avoided: pd.DataFrame) -> pd.DataFrame:
    """Return a comparison's table ``moved`` with 0 for the masses that are only floating-point residue.

    What cells gained and lost may all be residue, which only the base's total in ``avoided`` can show.
    """
    keys = ["scenario", "pollutant", "year"]
    base = moved[keys].merge(avoided, how="left", on=keys).base_kg.to_numpy()
    masses = moved.filter(regex="_kg$")
    return moved.assign(**masses.mask(masses.abs().lt(RESIDUE * base, axis=0), 0))


def _texts(column: pd.Series) -> list[str]:
    if column.name == "note":
        return [with_readable_masses(str(note)) for note in column]
    if column.dtype.kind != "f":
        return [str(value) for value in column]
    if column.name in _POSITIONS:  # four digits would not tell one cell from the next
        return [f"{round(value, 3):zg}".replace("nan", "") for value in column]
    return [readable(value) for value in column]


def with_readable_masses(text: str) -> str:
    """Return a text in which each number before "kg" is rounded to four significant digits.

    >>> with_readable_masses("7279 rows; 3456.36549 kg in 2019")
    '7279 rows; 3,456 kg in 2019'
    """
    return _MASS_IN_TEXT.sub(lambda match: readable(float(match[0])), text)


def percent(part: float) -> str:
    """Return a fraction as a percentage for a sentence. It is never rounded to all or nothing.

    >>> [percent(part) for part in (0.6532, 0.0123, 0.0001, 0.9999, 1, 2.5)]
    ['65%', '1.2%', 'under 0.1%', 'over 99%', '100%', '250%']
    """
    if 0 < part < 0.001:
        return "under 0.1%"
    if 0.99 < part < 1 - RESIDUE:
        return "over 99%"
    if 0 < part < 0.0995:
        return f"{part:.1%}"
    return f"{part:,.0%}"
