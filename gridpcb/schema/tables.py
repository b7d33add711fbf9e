"""Tables inside a CF dataset: each is CSV text in an attribute of a scalar variable.

Groups and character arrays would make cdo and the CF checker complain. An attribute also stays with a Dataset
through selection and saving.
"""

import base64
import gzip
import io
import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridpcb.core.csv import csv_text, unguarded
from gridpcb.schema.cf import Variable

if TYPE_CHECKING:
    import xarray as xr

SITE_COLUMNS = ["name", "lon", "lat", "country", "source", "pollutant"]  # then one column of kg for each year
_MASS_COLUMNS = ["total_kg", "area_kg", "sites_kg", "outside_kg"]
_MOST_PLAIN_CELLS = 20_000
_ROWS_AT_ONCE = 5_000
_SEVEN_DIGITS = 1e6


def _read_float(text: str) -> float:
    """Python's own float() gives back every digit that was written."""
    return float(text or "nan")


_TYPE_OF_KIND = {"f": "float", "i": "int"}
_READERS = {"text": unguarded, "int": int, "float": _read_float}


def table_variable(name: str, table: pd.DataFrame) -> Variable:
    """A scalar variable that carries a table. Its value is the number of rows."""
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
    """The table that a variable carries, if the dataset has it."""
    if name not in dataset.variables:
        return None
    attributes = dataset[name].attrs
    if "column_types" not in attributes:
        return None
    if "csv" in attributes:
        content = attributes["csv"].encode()
    else:
        packed = base64.b64decode(attributes["csv_gzip_base64"])
        content = gzip.decompress(packed)
    types = attributes["column_types"].split()
    converters = {column: _READERS[kind] for column, kind in enumerate(types)}
    return pd.read_csv(io.BytesIO(content), converters=converters, na_filter=False)


def sites_by_year(sites: pd.DataFrame | None) -> pd.DataFrame:
    """One row for each site, pollutant and year in which it was given mass."""
    if sites is None:
        sites = pd.DataFrame(columns=[*SITE_COLUMNS, "0"])
    rows = sites.melt(SITE_COLUMNS, var_name="year", value_name="kg")
    emitting = rows[rows.kg > 0]
    typed = emitting.astype({"lon": float, "lat": float, "year": int, "kg": float})
    return typed.reset_index(drop=True)


def readable(value: float) -> str:
    """Seven significant digits.

    >>> readable(3456.36549), readable(12345678.9), readable(0.0), readable(float("nan"))
    ('3,456.365', '12,345,679', '0', '')
    """
    if math.isnan(value):
        return ""
    if abs(value) >= _SEVEN_DIGITS:
        return f"{value:,.0f}"
    return f"{value:z,.7g}"


def summarised(budget: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The masses of a budget, summed over all but some columns."""
    groups = budget.groupby(by, as_index=False)
    return groups[_MASS_COLUMNS].sum()
