"""Small tables, shapes and mappings that were given as objects, in a form that a result can hold exactly."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd
import shapely
from pydantic import BaseModel, ConfigDict, JsonValue

from gridpcb.scenario.cells import packed_cell, unpacked_cell

MOST_VALUES = 100_000  # of one object: its cells, and the corners of its shapes


class _Packed(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)


class Column(_Packed):
    name: JsonValue
    dtype: str
    cells: list[JsonValue]
    categories: "Column | None" = None  # then the cells are positions among them
    is_ordered: bool = False
    crs: str | None = None


class Frame(_Packed):
    index: list[Column]
    columns: list[Column]
    geometry: JsonValue = None  # the name of a GeoDataFrame's active column


class Pairs(_Packed):
    pairs: list[tuple[JsonValue, JsonValue]]


def packed(source: object) -> Frame | Pairs | None:
    """None for what is too large, is of another kind, or would not come back the same."""
    with suppress(TypeError, ValueError):
        if isinstance(source, Mapping) and len(source) <= MOST_VALUES:
            return Pairs(pairs=[(packed_cell(key), packed_cell(value)) for key, value in source.items()])
        if isinstance(source, pd.DataFrame) and _size(source) <= MOST_VALUES:
            frame = _packed_frame(source)
            if _packed_frame(_unpacked_frame(frame)) == frame:
                return frame
    return None


def unpacked(stored: Frame | Pairs) -> object:
    if isinstance(stored, Pairs):
        return {unpacked_cell(key): unpacked_cell(value) for key, value in stored.pairs}
    return _unpacked_frame(stored)


def _size(frame: pd.DataFrame) -> int:
    shapes = [column for _, column in frame.items() if column.dtype.name == "geometry"]
    return frame.size + sum(shapely.get_num_coordinates(column.to_numpy()).sum() for column in shapes)


def _packed_frame(frame: pd.DataFrame) -> Frame:
    levels = [frame.index.get_level_values(number) for number in range(frame.index.nlevels)]
    return Frame(
        index=[_packed_column(level.name, level) for level in levels],
        columns=[_packed_column(name, column) for name, column in frame.items()],
        geometry=packed_cell(getattr(frame, "active_geometry_name", None)),
    )


def _packed_column(name: object, values: pd.Series | pd.Index) -> Column:
    column = Column(name=packed_cell(name), dtype=str(values.dtype), cells=[])
    if isinstance(values.dtype, pd.CategoricalDtype):
        column.categories = _packed_column(None, values.dtype.categories)
        column.is_ordered = bool(values.dtype.ordered)
        column.cells = values.array.codes.tolist()
        return column
    if column.dtype == "geometry" and values.array.crs is not None:
        column.crs = values.array.crs.to_wkt()
    column.cells = [packed_cell(cell) for cell in _cells_of(values)]
    return column


def _cells_of(values: pd.Series | pd.Index) -> list[object]:
    """Periods and durations go as text, from which their dtype makes them again."""
    if isinstance(values.dtype, pd.PeriodDtype) or values.dtype.kind == "m":
        return [str(cell) for cell in values]
    return values.tolist()


def _unpacked_frame(stored: Frame) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(map(_unpacked_column, stored.columns))))
    frame.columns = pd.Index([unpacked_cell(column.name) for column in stored.columns])
    frame.index = _unpacked_index(stored.index)
    if stored.geometry is None:
        return frame
    import geopandas

    return geopandas.GeoDataFrame(frame, geometry=unpacked_cell(stored.geometry))


def _unpacked_index(stored: list[Column]) -> pd.Index:
    levels = [_unpacked_column(level) for level in stored]
    if len(levels) == 1:
        return pd.Index(levels[0], dtype=levels[0].dtype)
    return pd.MultiIndex.from_arrays(levels)


def _unpacked_column(stored: Column) -> pd.Series:
    name = unpacked_cell(stored.name)
    if stored.categories is not None:
        categories = _unpacked_index([stored.categories])
        return pd.Series(pd.Categorical.from_codes(stored.cells, categories, stored.is_ordered), name=name)
    cells = [unpacked_cell(cell) for cell in stored.cells]
    if stored.dtype == "geometry":
        import geopandas

        return geopandas.GeoSeries(np.array(cells, dtype=object), crs=stored.crs, name=name)
    return pd.Series(cells, dtype=stored.dtype, name=name)
