"""What would be lost if a GeoPackage were replaced, and whether a new one is whole.

It is read as the SQLite database that it is: GDAL's vector drivers show neither raster tiles nor all tables.
"""

import re
import sqlite3
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path

from gridpcb.core.errors import InputError, listed
from gridpcb.core.files import open_sqlite

_SIGNATURE = b"SQLite format 3\0"
_MARK = "gridpcb_format_version"  # in the metadata of all that we write
_KEY_COLUMNS = ("fid", "geom")
_BOOKKEEPING = re.compile(
    r"sqlite_\w+|rtree_.+|gpkg_(spatial_ref_sys|contents|ogr_contents|geometry_columns|extensions"
    r"|tile_matrix|tile_matrix_set|metadata|metadata_reference)"
)


def refuse_losing_contents(path: Path, layers: Mapping[str, str]) -> None:
    """``layers`` are those that may be replaced, each with a pattern for its column names, joined by commas."""
    try:
        if not _is_database(path):
            return
        with closing(open_sqlite(path)) as database:
            foreign = _foreign_contents(database, layers)
    except (sqlite3.Error, OSError) as error:
        raise InputError(
            f"{path} cannot be read ({error}), so it may hold what would be lost. Choose another name, or delete it."
        ) from None
    if foreign:
        raise InputError(f"{path} has {foreign}, which would be lost. Choose another name.")


def _is_database(path: Path) -> bool:
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        return file.read(len(_SIGNATURE)) == _SIGNATURE


def _foreign_contents(database: sqlite3.Connection, layers: Mapping[str, str]) -> str:
    """In words, or empty if all is ours."""
    names = _texts(database, "SELECT name FROM sqlite_master WHERE type IN ('table', 'view')")
    metadata = []
    if "gpkg_metadata" in names:
        metadata = _texts(database, "SELECT metadata FROM gpkg_metadata")
    is_marked = [_MARK in text for text in metadata]
    foreign = [name for name in names if not _BOOKKEEPING.fullmatch(name)]
    if any(is_marked):
        foreign = [name for name in foreign if not _is_as_written(database, name, layers)]
    if foreign:
        return f"the layers {listed(foreign)}"
    if not all(is_marked):
        return "metadata of your own"
    return ""


def _is_as_written(database: sqlite3.Connection, name: str, layers: Mapping[str, str]) -> bool:
    if name not in layers:
        return False
    columns = _texts(database, "SELECT name FROM pragma_table_info(?)", name)
    fields = ",".join(column for column in columns if column not in _KEY_COLUMNS)
    return re.fullmatch(layers[name], fields) is not None


def _texts(database: sqlite3.Connection, query: str, *parameters: str) -> list[str]:
    return [str(text) for (text,) in database.execute(query, parameters)]


def require_spatial_indexes(path: Path) -> None:
    """Raise an ``OSError`` if a layer lacks its index. GDAL adds that on closing, and ignores a full disk then."""
    try:
        with closing(open_sqlite(path)) as database:
            indexes = _texts(database, "SELECT 'rtree_' || table_name || '_' || column_name FROM gpkg_geometry_columns")
            tables = _texts(database, "SELECT name FROM sqlite_master")
    except sqlite3.Error as error:
        raise OSError(str(error)) from None
    if not set(indexes) <= set(tables):
        raise OSError("its spatial index is missing")
