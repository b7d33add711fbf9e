"""Guard users' files against being replaced by an output, and write CSV in which their text stays text.

A GeoPackage is inspected as the SQLite database that it is, since GDAL's vector drivers show neither raster tiles nor
all tables.
"""

import os
import re
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from gridpcb.core.arrays import Floats, Texts
from gridpcb.core.errors import InputError, listed
from gridpcb.core.files import explaining_failure, open_sqlite, replacing, replacing_folder, resolved, written_before

if TYPE_CHECKING:
    import xarray as xr


# --- GeoPackage contents


_SIGNATURE = b"SQLite format 3\0"
_MARK = "gridpcb_format_version"  # in the metadata of all that we write
_KEY_COLUMNS = ("fid", "geom")
_BOOKKEEPING = re.compile(
    r"sqlite_\w+|rtree_.+|gpkg_(spatial_ref_sys|contents|ogr_contents|geometry_columns|extensions"
    r"|tile_matrix|tile_matrix_set|metadata|metadata_reference)"
)


def refuse_losing_contents(path: Path, layers: Mapping[str, str]) -> None:
    """Raise an InputError if ``path`` is a GeoPackage with contents that gridpcb did not write, or is unreadable.

    ``layers`` are the GIS layers that may be replaced, each with a pattern for its column names, joined by commas.
    """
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
    """Return, in words, what a database holds that gridpcb did not write, or an empty string if there is nothing."""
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
    """Raise an OSError if a layer of a new GeoPackage lacks its spatial index.

    GDAL adds the index on closing the file, and ignores a full disk then.
    """
    try:
        with closing(open_sqlite(path)) as database:
            indexes = _texts(database, "SELECT 'rtree_' || table_name || '_' || column_name FROM gpkg_geometry_columns")
            tables = _texts(database, "SELECT name FROM sqlite_master")
    except sqlite3.Error as error:
        raise OSError(str(error)) from None
    if not set(indexes) <= set(tables):
        raise OSError("its spatial index is missing")


# --- The guard before every write


@dataclass(frozen=True, kw_only=True)
class SideFile:
    """A side file goes beside an output. The user never named it, so it may replace only a file that gridpcb wrote."""

    path: Path
    is_our_text: Callable[[str], bool]
    is_certain: bool = True  # False if only writing shows whether there is one

    @property
    def is_users_own(self) -> bool:
        """Return whether something exists at the path that is not a readable file with gridpcb's own text."""
        if not os.path.lexists(self.path):
            return False
        is_readable = self.path.is_file() and os.access(self.path, os.R_OK)
        if not is_readable:
            return True
        return not self.is_our_text(self.path.read_text(encoding="utf-8", errors="replace"))


@dataclass(frozen=True, kw_only=True)
class Output:
    """An output is a file or folder that is to be written, together with the inputs that it must not replace.

    Call ``check`` before the work starts; ``replacing`` checks again.
    """

    path: Path  # as ``files.resolved`` gives it
    read: tuple[Path, ...]  # every file that the content was made from
    is_folder: bool = False
    beside: tuple[SideFile, ...] = ()
    layers: Mapping[str, str] = field(default_factory=dict)  # what it may replace in a GeoPackage

    def check(self) -> None:
        """Raise an InputError if writing would destroy an input, a user's side file or a user's GeoPackage contents.

        A folder where a file is to go is refused too, and so is the reverse.
        """
        with explaining_failure(self.path):
            self._refuse_replacing_inputs()
            self._refuse_other_kind()
            refuse_losing_contents(self.path, self.layers)
            for side in self.beside:
                if side.is_certain and side.is_users_own:
                    raise self._foreign(side.path)

    @contextmanager
    def replacing(self) -> Iterator[Path]:
        """Yield a temporary path, and move what is written there, or beside it, into place after the block."""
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
        """Raise an InputError if a file written beside ``temporary`` would replace one of the user's.

        A library may write a file that no format declares.
        """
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
    """Return a file's device and inode, which all its names share whatever their links or letter case, or None."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


# --- The files behind inputs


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
    """Return the distinct files behind some paths and xarray objects, with parts such as a shapefile's sidecars.

    No output may replace them. They are resolved now, since the working folder may change.
    """
    found: list[Path] = []
    for source in sources:
        for path in _paths_of(source):
            found += _with_parts(Path(os.path.expanduser(path)))
    return tuple(dict.fromkeys(map(resolved, found)))


def note_files(dataset: "xr.Dataset", files: tuple[Path, ...]) -> None:
    """Record in each variable's encoding the files that a Dataset was made from, so that its arrays keep them too."""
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
    """Return an xarray object and its variables, or an empty list for anything else.

    After arithmetic, only the coordinates of an xarray object still know its file.
    """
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
    """Return the files that are read from an input folder: all of a geodatabase, but only the text of CEIP's."""
    entries = _entries(folder)
    if folder.suffix.lower() == ".gdb":
        return entries
    return [file for file in entries if file.suffix.lower() == ".txt"]


def _entries(folder: Path) -> list[Path]:
    """Return a folder's sorted entries, or none if it cannot be listed: the reader reports that."""
    try:
        return sorted(folder.iterdir())
    except OSError:
        return []


def _vector_sources(path: Path) -> list[Path]:
    """Return the files that a vector VRT refers to. The tiles of a raster VRT are known once it is open."""
    try:
        elements = list(ElementTree.parse(path).iter("SrcDataSource"))
    except (ElementTree.ParseError, OSError):
        return []
    names = [(element.text or "").strip() for element in elements]
    sources = [folder / name for name in names for folder in (path.parent, Path())]
    return [part for source in sources if source.suffix.lower() != ".vrt" for part in _with_parts(source)]


# --- Formula-safe CSV


_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_QUOTED_FOR = '"\r\n'  # and for the separator (RFC 4180)


def csv_text(frame: pd.DataFrame, *, sep: str = ",", header: bool = True, lineterminator: str = "\n") -> str:
    """Return a table as CSV, with a leading apostrophe on any text that a spreadsheet would take for a formula.

    The text is that of pandas. Each distinct value is formatted only once, which takes a fraction of its time.
    """
    is_float = (frame.dtypes == np.float64).to_numpy()
    cells = np.empty(frame.shape, dtype=object)
    cells[:, is_float] = _float_texts(frame.loc[:, is_float].to_numpy(np.float64))
    for place in np.flatnonzero(~is_float):
        cells[:, place] = _other_texts(frame.iloc[:, place], sep)
    rows = cells.tolist()
    if header:
        rows.insert(0, [_field(title, sep) for title in frame.columns])
    lines = [sep.join(row) or '""' for row in rows]  # an empty line would be no row
    return lineterminator.join([*lines, ""])


def _float_texts(values: Floats) -> Texts:
    """Return the ``repr`` of each float, or an empty text for NaN.

    Values are told apart by their bits, since -0.0 equals 0.0.
    """
    place, bits = pd.factorize(values.ravel().view(np.int64))
    distinct = bits.view(np.float64)
    texts = np.array(list(map(repr, distinct.tolist())), dtype=object)
    texts[np.isnan(distinct)] = ""
    return texts[place].reshape(values.shape)


def _other_texts(column: pd.Series, sep: str) -> Texts:
    """Return each cell of a column as a field of CSV, which is empty for a missing value."""
    if column.dtype == object and infer_dtype(column) != "string":  # 1, 1.0 and True are equal, but read otherwise
        fields = np.array([_field(cell, sep) for cell in column], dtype=object)
        return np.where(column.isna(), "", fields)
    if column.dtype.kind not in "Oiub":
        column = column.astype(str).mask(column.isna())
    place, distinct = pd.factorize(column)
    texts = [_field(cell, sep) for cell in distinct.tolist()]
    return np.array([*texts, ""], dtype=object)[place]


def _field(cell: object, sep: str) -> str:
    text = str(_guarded(cell))
    if any(mark in text for mark in (sep, *_QUOTED_FOR)):
        return '"' + text.replace('"', '""') + '"'
    return text


def _guarded(cell: object) -> object:
    if isinstance(cell, str) and _FORMULA.match(cell):
        return "'" + cell
    return cell


def unguarded(text: str) -> str:
    """Return a cell's text without the apostrophe that ``csv_text`` puts before a would-be formula."""
    if text[:1] == "'" and _FORMULA.match(text):
        return text[1:]
    return text


def write_csv(frame: pd.DataFrame, output: Output) -> None:
    """Write a table to an output as UTF-8 CSV, with formulas guarded as in ``csv_text``."""
    with output.replacing() as temporary:
        temporary.write_text(csv_text(frame), encoding="utf-8", newline="")
