"""A make-up as the arrays of a NetCDF group.

xarray, GDAL and the CF checker pass a group by. Among the fluxes, these arrays would be broadcast over the grid by
``where``; as attributes, they would fill the screen of ``ncdump -h``.
"""

import json
import zlib
from collections.abc import Mapping
from dataclasses import fields
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

from gridpcb.core.arrays import Array
from gridpcb.gridded.make_up import MONTHS, MakeUp, TimeParts, stacked_shares, with_basis
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.spatial.grid import Grid

GROUP = "make_up"
CHECKSUM = "make_up_checksum"  # an attribute of the group, and of the budget that it belongs to
_WORDS = "words"  # JSON of all that is no array
_TABLES = {
    "terms": ["country", "pollutant", "source", "year", "followed", "kg", "share_row", "kind", "profile"],
    "sites": ["name", "lon", "lat", "cell", "how"],
}
_MATRICES = ("spread_shares", "site_shares")
_MATRIX_PARTS = ("data", "indices", "indptr")


def as_arrays(make_up: MakeUp) -> dict[str, Array]:
    """A column of text becomes numbers, which count its distinct texts in ``words``."""
    arrays = {f"times_{field.name}": getattr(make_up.times, field.name) for field in fields(TimeParts)}
    rates = [of_set() for of_set in make_up.times.rates]
    arrays["times_rates"] = np.array(rates or np.zeros((0, MONTHS, 0)))
    arrays["weights"] = make_up.weights.to_numpy(float)
    texts = {}
    for table, columns in _TABLES.items():
        for column, values in getattr(make_up, table)[columns].items():
            name = f"{table}_{column}"
            arrays[name] = values.to_numpy()
            if not pd.api.types.is_numeric_dtype(values):
                arrays[name], distinct = pd.factorize(values)
                texts[name] = list(distinct)
    for matrix in _MATRICES:
        arrays |= {f"{matrix}_{part}": getattr(getattr(make_up, matrix), part) for part in _MATRIX_PARTS}
    words = {"texts": texts, "variables": list(make_up.weights), "totals": make_up.totals, "levels": make_up.levels}
    arrays[_WORDS] = np.frombuffer(json.dumps(words).encode(), np.int8)
    return arrays


def checksum_of(arrays: Mapping[str, Array]) -> str:
    checksum = 0
    for values in arrays.values():
        checksum = zlib.crc32(np.ascontiguousarray(values).ravel().data, checksum)
    return f"{checksum:08x}"


def from_arrays(arrays: Mapping[str, Array], grid: Grid, axis: TimeAxis) -> MakeUp:
    words = json.loads(arrays[_WORDS].tobytes())
    sites = _table("sites", arrays, words["texts"])
    site_shares = _matrix("site_shares", arrays, len(sites))
    times = {field.name: arrays[f"times_{field.name}"] for field in fields(TimeParts) if field.name != "rates"}
    rates = [partial(np.asarray, of_set) for of_set in arrays["times_rates"]]
    return MakeUp(
        grid=grid,
        axis=axis,
        levels=words["levels"],
        terms=_table("terms", arrays, words["texts"]),
        cell_shares=stacked_shares(_matrix("spread_shares", arrays, grid.size), site_shares, sites),
        site_shares=site_shares,
        sites=with_basis(sites),
        weights=pd.DataFrame(arrays["weights"], columns=words["variables"]),
        totals=words["totals"],
        times=TimeParts(**times, rates=rates),
    )


def _table(table: str, arrays: Mapping[str, Array], texts: Mapping[str, list[str]]) -> pd.DataFrame:
    columns = {}
    for name, values in arrays.items():
        if not name.startswith(f"{table}_"):
            continue
        if name in texts:
            values = np.array(texts[name], dtype=object)[values]
        columns[name.removeprefix(f"{table}_")] = values
    return pd.DataFrame(columns)


def _matrix(name: str, arrays: Mapping[str, Array], columns: int) -> sparse.csr_array:
    data, indices, pointers = (arrays[f"{name}_{part}"] for part in _MATRIX_PARTS)
    return sparse.csr_array((data, indices, pointers), (len(pointers) - 1, columns))
