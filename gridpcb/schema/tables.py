"""Tables inside a CF dataset: each is CSV text in an attribute of a scalar variable.

Groups and character arrays would make cdo and the CF checker complain. An attribute also stays with a Dataset
through selection and saving.
"""

import base64
import gzip
import io
from typing import Any

import numpy as np
import pandas as pd

from gridpcb.core.csv import csv_text, unguarded
from gridpcb.schema.cf import Variable

_MOST_PLAIN_CELLS = 20_000
_ROWS_AT_ONCE = 5_000
_READERS = {"text": unguarded, "int": int, "float": lambda text: float(text or "nan")}
SITE_COLUMNS = ["name", "lon", "lat", "country", "source", "pollutant"]  # then one column of kg for each year


def table_variable(name: str, table: pd.DataFrame) -> Variable:
    types = [{"f": "float", "i": "int"}.get(dtype.kind, "text") for dtype in table.dtypes]
    attributes = {"long_name": f"table: {name}", "column_types": " ".join(types)}
    if table.size <= _MOST_PLAIN_CELLS:
        attributes["csv"] = csv_text(table)
    else:
        packed = io.BytesIO()
        with gzip.GzipFile(fileobj=packed, mode="wb", compresslevel=1, mtime=0) as file:
            for first in range(0, len(table), _ROWS_AT_ONCE):
                file.write(csv_text(table.iloc[first : first + _ROWS_AT_ONCE], header=not first).encode())
        attributes["csv_gzip_base64"] = base64.b64encode(packed.getvalue()).decode()
    return Variable((), np.array(len(table), np.int32), attributes)


def table_of(dataset: Any, name: str) -> pd.DataFrame | None:
    attributes = dataset[name].attrs if name in dataset.variables else {}
    if "column_types" not in attributes:
        return None
    raw = (
        attributes["csv"].encode()
        if "csv" in attributes
        else gzip.decompress(base64.b64decode(attributes["csv_gzip_base64"]))
    )
    # Python's own float() gives back every digit that was written.
    converters = {k: _READERS[kind] for k, kind in enumerate(attributes["column_types"].split())}
    return pd.read_csv(io.BytesIO(raw), converters=converters, na_filter=False)


def sites_by_year(sites: pd.DataFrame | None) -> pd.DataFrame:
    """One row for each site, pollutant and year in which it was given mass."""
    sites = pd.DataFrame(columns=[*SITE_COLUMNS, "0"]) if sites is None else sites
    long = sites.melt(SITE_COLUMNS, var_name="year", value_name="kg")
    return long[long.kg > 0].astype({"lon": float, "lat": float, "year": int, "kg": float}).reset_index(drop=True)


def readable(value: float) -> str:
    """Seven significant digits.

    >>> readable(3456.36549), readable(12345678.9), readable(0.0), readable(float("nan"))
    ('3,456.365', '12,345,679', '0', '')
    """
    return "" if value != value else f"{value:,.0f}" if abs(value) >= 1e6 else f"{value:z,.7g}"


def summarised(budget: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    return budget.groupby(by, as_index=False)[["total_kg", "area_kg", "sites_kg", "outside_kg"]].sum()
