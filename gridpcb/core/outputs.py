"""What an output may replace and what it may not, and CSV in which users' text stays text."""

import csv
import os
import re
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from gridpcb.core.arrays import Floats, Texts
from gridpcb.core.errors import InputError, listed
from gridpcb.core.files import explaining_failure, open_sqlite, replacing, replacing_folder, resolved, written_before

if TYPE_CHECKING:
    import xarray as xr


# --- What would be lost if a GeoPackage were replaced, and whether a new one is whole.
#
# It is read as the SQLite database that it is: GDAL's vector drivers show neither raster tiles nor all tables.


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


# --- The guard before every write: what an output may replace, and what it may not.


@dataclass(frozen=True, kw_only=True)
class SideFile:
    """A file that goes beside an output. The user never named it, so it may replace only one of ours."""

    path: Path
    is_our_text: Callable[[str], bool]
    is_certain: bool = True  # False if only writing shows whether there is one

    @property
    def is_users_own(self) -> bool:
        if not os.path.lexists(self.path):
            return False
        is_readable = self.path.is_file() and os.access(self.path, os.R_OK)
        if not is_readable:
            return True
        return not self.is_our_text(self.path.read_text(encoding="utf-8", errors="replace"))


@dataclass(frozen=True, kw_only=True)
class Output:
    """A file or folder that is to be written. ``check`` it before the work; ``replacing`` checks it again."""

    path: Path  # as ``files.resolved`` gives it
    read: tuple[Path, ...]  # every file that the content was made from
    is_folder: bool = False
    beside: tuple[SideFile, ...] = ()
    layers: Mapping[str, str] = field(default_factory=dict)  # what it may replace in a GeoPackage

    def check(self) -> None:
        with explaining_failure(self.path):
            self._refuse_replacing_inputs()
            self._refuse_other_kind()
            refuse_losing_contents(self.path, self.layers)
            for side in self.beside:
                if side.is_certain and side.is_users_own:
                    raise self._foreign(side.path)

    @contextmanager
    def replacing(self) -> Iterator[Path]:
        """Give a temporary path. What is written there, or beside it, moves into place once the block has finished."""
        self.check()
        if self.is_folder:
            with replacing_folder(self.path) as folder:
                yield folder
            return
        with replacing(self.path) as temporary:
            yield temporary
            self.check()  # writing may have taken hours
            self._refuse_foreign_neighbours(temporary)

    def _refuse_replacing_inputs(self) -> None:
        replaced = [self.path, *(side.path for side in self.beside)]
        if self.is_folder:
            replaced += [self.path / name for name in written_before(self.path)]
        identities = {_identity(path) for path in replaced} - {None}
        for source in self.read:
            if _identity(source) in identities:
                raise InputError(f"The output {self.path} would replace the input {source}. Choose another name.")

    def _refuse_other_kind(self) -> None:
        path = self.path
        if not path.exists():
            return
        if self.is_folder and not path.is_dir():
            raise InputError(f"The output {path} is a file, and this format writes many. Give a folder name.")
        if not self.is_folder and not path.is_file():
            raise InputError(
                f"The output {path} is a folder or a device, and one file is to be written. Give a file name."
            )

    def _refuse_foreign_neighbours(self, temporary: Path) -> None:
        """A library may write a file that no format declares."""
        replaceable = [self.path, *(side.path for side in self.beside if not side.is_users_own)]
        for file in temporary.parent.iterdir():
            target = self.path.with_name(file.name)
            if os.path.lexists(target) and target not in replaceable:
                raise self._foreign(target)

    def _foreign(self, side: Path) -> InputError:
        return InputError(
            f"Writing {self.path} would replace {side} beside it, which gridpcb did not write or which has been "
            "edited. Move that file, or choose another name."
        )


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for all names of a file, whatever their links or letter case."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


# --- The files behind inputs, which no output may replace.


_KEY = "gridpcb_files"  # in a variable's encoding, which stays with it through selection and is not saved
_SHAPEFILE = (".shp", ".shx", ".dbf", ".prj", ".cpg", ".qpj", ".qix", ".sbn", ".sbx", ".shp.xml")
_PARTS = {
    ".shp": _SHAPEFILE,
    ".shx": _SHAPEFILE,
    ".dbf": _SHAPEFILE,
    ".tab": (".dat", ".map", ".id", ".ind"),
    ".mif": (".mid",),
    ".gml": (".xsd", ".gfs"),
    ".gpkg": (".gpkg-wal", ".gpkg-shm"),
}


def files_behind(sources: Iterable[object]) -> tuple[Path, ...]:
    """The files of some paths and xarray objects, resolved now, since the working folder may change."""
    found: list[Path] = []
    for source in sources:
        for path in _paths_of(source):
            found += _with_parts(Path(os.path.expanduser(path)))
    return tuple(dict.fromkeys(map(resolved, found)))


def note_files(dataset: "xr.Dataset", files: tuple[Path, ...]) -> None:
    """Have a Dataset, and each array that is taken from it, remember what it was made from."""
    names = tuple(map(str, files))
    for variable in dataset.variables.values():
        variable.encoding[_KEY] = names


def _paths_of(source: object) -> set[str]:
    if isinstance(source, str | os.PathLike):
        return {str(source)}
    paths = set()
    for part in _labelled_parts(source):
        encoding = getattr(part, "encoding", {})
        paths |= {encoding.get("source"), *encoding.get(_KEY, ())}
    return {str(path) for path in paths if isinstance(path, str | os.PathLike)}


def _labelled_parts(source: object) -> list[object]:
    """After arithmetic, only the coordinates of an xarray object still know its file."""
    if not (hasattr(source, "dims") and hasattr(source, "coords")):
        return []
    variables = getattr(source, "variables", source.coords.variables)
    return [source, *variables.values()]


def _with_parts(path: Path) -> list[Path]:
    suffix = path.suffix.lower()
    if os.path.isdir(path):
        return [path, *_members(path)]
    if suffix == ".vrt":
        return [path, *_vector_sources(path)]
    if suffix not in _PARTS:
        return [path]
    names = [f"{path.stem}{part}".lower() for part in _PARTS[suffix]]
    return [path, *(file for file in _entries(path.parent) if file.name.lower() in names)]


def _members(folder: Path) -> list[Path]:
    """Of a folder of CEIP text only that text is read; of a geodatabase, all."""
    entries = _entries(folder)
    if folder.suffix.lower() == ".gdb":
        return entries
    return [file for file in entries if file.suffix.lower() == ".txt"]


def _entries(folder: Path) -> list[Path]:
    """The reader says what is wrong with a folder that cannot be listed."""
    try:
        return sorted(folder.iterdir())
    except OSError:
        return []


def _vector_sources(path: Path) -> list[Path]:
    """What a VRT of shapes refers to. The tiles of a raster's VRT are known once it is open."""
    try:
        elements = list(ElementTree.parse(path).iter("SrcDataSource"))
    except (ElementTree.ParseError, OSError):
        return []
    names = [(element.text or "").strip() for element in elements]
    sources = [folder / name for name in names for folder in (path.parent, Path())]
    return [part for source in sources if source.suffix.lower() != ".vrt" for part in _with_parts(source)]


# --- CSV in which users' text stays text.


_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_BOTH_BREAKS = "\r\n"  # the csv module quotes a cell only for the line breaks with which it ends its own rows


def csv_text(frame: pd.DataFrame, *, sep: str = ",", header: bool = True, lineterminator: str = "\n") -> str:
    """CSV in which no text can be taken for a formula: such a cell gains a leading apostrophe."""
    lines: list[str] = []
    writer = csv.writer(SimpleNamespace(write=lines.append), delimiter=sep, lineterminator=_BOTH_BREAKS)
    if header:
        writer.writerow(map(_guarded, frame.columns))
    columns = [_cells(column) for _, column in frame.items()]
    writer.writerows(zip(*columns, strict=True))
    return "".join(line.removesuffix(_BOTH_BREAKS) + lineterminator for line in lines)


def _cells(column: pd.Series) -> list[object]:
    """As pandas writes them, in a fraction of its time. What is missing is empty."""
    if column.dtype == np.float64:
        cells = _float_texts(column.to_numpy())
    elif column.dtype.kind == "O":
        cells = np.fromiter(map(_guarded, column.tolist()), dtype=object, count=len(column))
    elif column.dtype.kind in "iub":
        cells = column.to_numpy(dtype=object, copy=True)
    else:
        cells = column.astype(str).to_numpy(dtype=object, copy=True)
    cells[column.isna().to_numpy()] = ""
    return cells.tolist()


def _float_texts(values: Floats) -> Texts:
    """Each distinct value is spelt once. Their bits tell them apart, since -0.0 equals 0.0."""
    place, bits = pd.factorize(values.view(np.int64))
    texts = [repr(value) for value in bits.view(np.float64).tolist()]
    return np.array(texts, dtype=object)[place]


def _guarded(cell: object) -> object:
    if isinstance(cell, str) and _FORMULA.match(cell):
        return "'" + cell
    return cell


def unguarded(text: str) -> str:
    """Undo what ``csv_text`` does to a cell."""
    if text[:1] == "'" and _FORMULA.match(text):
        return text[1:]
    return text


def write_csv(frame: pd.DataFrame, output: Output) -> None:
    with output.replacing() as temporary:
        temporary.write_text(csv_text(frame), encoding="utf-8", newline="")
