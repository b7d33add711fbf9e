"""Find input files and shipped data, and write so that a failure never costs the user what was there before."""

import errno
import hashlib
import os
import re
import shutil
import sqlite3
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.types import PathLike

if TYPE_CHECKING:
    import pandas as pd


# --- Input files and safe writing


MANIFEST = ".gridpcb-files"
_SECONDS_BETWEEN_FLUSHES = 0.05
_SYSTEM_ERRORS = tuple(map(os.strerror, errno.errorcode))  # NetCDF-3 passes these on as they are
_BLOCK_BYTES = 2**20
_MANIFEST_LOCK = threading.Lock()  # threads may fill one folder
_NOT_UTF8 = re.compile(r"[\ud800-\udfff]")  # how Python holds a name's other bytes
# pyogrio reads a path as a URL, in which "!" enters an archive. The NetCDF library reads "\" as "/".
_MISREAD = re.compile(r"[!;?\\\x00-\x1f\ud800-\udfff]")


def expanded(path: PathLike) -> Path:
    """Return a path with the home folder in place of ``~``. A name such as ``~draft.csv`` stays as it is."""
    return Path(os.path.expanduser(path))


def existing(path: PathLike, what: str) -> Path:
    """Return the expanded path of a readable input file, or raise an InputError that calls it the ``what`` file."""
    path = expanded(path)
    if path.is_dir():
        raise InputError(f"The {what} file {path} is a folder, not a file. Check the path.")
    if not path.is_file():
        raise InputError(f"The {what} file {path} does not exist. Check the path.")
    if not os.access(path, os.R_OK):
        raise InputError(f"The {what} file {path} cannot be read. Check its permissions.")
    return path


def sha256(*paths: PathLike) -> str:
    """Return the hexadecimal SHA-256 digest of the contents of some files, taken one after the other."""
    digest = hashlib.sha256()
    for path in paths:
        with open(path, "rb") as file:
            while block := file.read(_BLOCK_BYTES):
                digest.update(block)
    return digest.hexdigest()


def resolved(path: PathLike) -> Path:
    """Return the absolute path that a path leads to, past any ``~``, ``..`` and symbolic link."""
    return Path(os.path.realpath(os.path.expanduser(path)))


def is_plain(path: Path) -> bool:
    """Return whether every library takes a path for the file of that name."""
    return not _MISREAD.search(path.as_posix())


def ogr_name(path: Path) -> str:
    """Return the name under which pyogrio reads exactly this file and its sidecars."""
    path = path.absolute()
    if is_plain(path):
        return str(path)
    return f"/vsicached?file={quote(os.fsencode(path))}"


def gdal_name(path: Path) -> str:
    """Return the name under which rasterio reads exactly this file."""
    name = str(path.resolve())
    if _NOT_UTF8.search(name):
        raise InputError(f"GDAL cannot open {name}, since its path is not UTF-8. Rename the file or its folder.")
    return name


def netcdf_name(path: Path) -> str:
    """Return the name under which the NetCDF library reads exactly this file."""
    path = path.absolute()
    if _NOT_UTF8.search(str(path)) or "\\" in path.as_posix():
        raise InputError(
            f"NetCDF cannot open {path}, since its path has a backslash or is not UTF-8. Rename the file or its folder."
        )
    return str(path)


@contextmanager
def plainly_named(path: Path) -> Iterator[Path]:
    """Yield a path that GDAL or NetCDF can write. The file and its sidecars move to ``path`` after the block."""
    if is_plain(path):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="gridpcb-") as folder:
        draft = Path(folder) / "draft"
        if is_plain(Path(path.suffix)):
            draft = draft.with_suffix(path.suffix)
        if not is_plain(draft):
            raise InputError(f"GDAL and NetCDF would misread both {path.name} and {folder}. Choose another TMPDIR.")
        yield draft
        for file in sorted(draft.parent.iterdir()):
            shutil.move(file, path.with_name(path.name + file.name.removeprefix(draft.name)))


def open_sqlite(path: Path) -> sqlite3.Connection:
    """Return a read-only connection to an SQLite file, such as a GeoPackage."""
    options = "mode=ro"
    has_unsaved_edits = Path(f"{path}-wal").exists()
    if not has_unsaved_edits:
        options += "&immutable=1"  # which leaves no files behind
    # On a Windows share, the server must be part of the URI's path: SQLite takes no host.
    name = path.absolute().as_posix()
    if not name.startswith("/"):
        name = f"/{name}"
    return sqlite3.connect(f"file://{quote(os.fsencode(name))}?{options}", uri=True)


@contextmanager
def _scratch_for(path: Path) -> Iterator[Path]:
    """Yield a folder on the output's own disk, from which a rename is atomic."""
    with explaining_failure(path):
        parent = path.parent
        if path.is_dir():  # which may be a mount point
            parent = path
        parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".gridpcb-partial-", dir=parent) as folder:
            yield Path(folder)


@contextmanager
def explaining_failure(path: Path) -> Iterator[None]:
    """Turn a storage or encoding failure in the block into an InputError that says why ``path`` was not written."""
    try:
        yield
    except UnicodeEncodeError as error:
        raise InputError(
            f"{path} could not be written, since a name in it is not UTF-8 ({error}). Rename that file or its folder."
        ) from None
    except Exception as error:
        if isinstance(error, InputError) or not _is_storage_failure(error):
            raise
        _refuse_clashing_hdf5(error)
        raise InputError(
            f"{path} could not be written ({_cause(error)}). Check that the disk has room "
            "and that the folder is writable. Any earlier output is untouched."
        ) from None


def _refuse_clashing_hdf5(error: Exception) -> None:
    """Raise an ``InputError`` if h5py 3.15 is to blame. Its wheel has a library of the same name as netCDF4's."""
    h5py_version = getattr(sys.modules.get("h5py"), "__version__", "")
    if "HDF error" in str(error) and h5py_version.startswith("3.15."):
        raise InputError(
            f"NetCDF files cannot be written ({error}), since h5py {h5py_version} clashes with netCDF4. "
            "Run 'pip install --upgrade h5py'. Any earlier output is untouched."
        ) from None


def _cause(error: Exception) -> str:
    """Return the cause of a failure, in the system's words if possible: HDF5's own account runs over several lines."""
    if isinstance(error, OSError) and (error.errno or 0) > 0:
        return os.strerror(error.errno or 0)
    return str(getattr(error, "strerror", None) or error)


def _is_storage_failure(error: Exception) -> bool:
    """Return whether an error may come from the file system.

    netCDF4 reports a full disk as a RuntimeError, and GDAL's bindings as errors of their own.
    """
    library, _, _ = type(error).__module__.partition(".")
    is_from_gdal = library in ("rasterio", "pyogrio")
    is_from_netcdf = type(error) is RuntimeError and str(error).startswith(("NetCDF", *_SYSTEM_ERRORS))
    return isinstance(error, OSError) or is_from_gdal or is_from_netcdf


@contextmanager
def replacing(path: PathLike, durable: bool = True) -> Iterator[Path]:
    """Yield a temporary path, and rename it to ``path`` after the block. Files written beside it move too.

    With ``durable``, each file is flushed to disk first. Whatever is there is replaced, so a user's output goes through
    ``outputs.Output`` instead.
    """
    path = resolved(path)
    with _scratch_for(path) as folder:
        yield folder / path.name
        main_file_last = sorted(folder.iterdir(), key=lambda file: file.name == path.name)
        for file in main_file_last:
            if durable:
                _flush_to_disk(file)
            file.replace(path.parent / file.name)


def _flush_to_disk(path: Path) -> None:
    with open(path, "rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def flushing(path: PathLike) -> Iterator[None]:
    """Send a file to the disk while it grows, so that the flush at its end has little left to wait for."""
    if not hasattr(os, "fdatasync"):
        yield
        return
    is_done = threading.Event()

    def flush_until_done(descriptor: int) -> None:
        while not is_done.wait(_SECONDS_BETWEEN_FLUSHES):
            os.fdatasync(descriptor)

    with open(path, "rb+") as file, ThreadPoolExecutor(1) as pool:
        flushes = pool.submit(flush_until_done, file.fileno())
        try:
            yield
        finally:
            is_done.set()
        flushes.result()  # the system tells of a failed write only once


@contextmanager
def replacing_folder(path: PathLike) -> Iterator[Path]:
    """Yield a temporary folder, and move its files into the folder ``path`` after the block.

    Only files that gridpcb wrote earlier are replaced, and none is removed.
    """
    path = resolved(path)
    with _scratch_for(path) as scratch:
        folder = scratch / "new"
        folder.mkdir()
        yield folder
        with _MANIFEST_LOCK:
            _move_into_place(folder, path)


def _move_into_place(folder: Path, output: Path) -> None:
    files = [file for file in folder.rglob("*") if file.is_file()]
    names = {file.relative_to(folder).as_posix() for file in files}
    refuse_foreign_files(output, names)
    earlier = written_before(output)
    _warn_of_leftovers(output, earlier - names)
    manifest = "\n".join(sorted(names | earlier))
    (folder / MANIFEST).write_text(manifest, encoding="utf-8")
    if not output.exists():
        folder.rename(output)
        return
    for name in [MANIFEST, *names]:
        target = output / name
        target.parent.mkdir(parents=True, exist_ok=True)
        (folder / name).replace(target)


def refuse_foreign_files(output: Path, names: Iterable[str]) -> None:
    """Raise an InputError if writing the files ``names`` into a folder would replace any that gridpcb did not write."""
    new_names = set(names) - written_before(output)
    foreign = sorted(name for name in new_names if os.path.lexists(output / name))
    if foreign:
        raise InputError(f"{output} holds {listed(foreign)}, which gridpcb did not write. Choose another folder.")


def _warn_of_leftovers(output: Path, names: set[str]) -> None:
    if names:
        warn(f"{output} also holds {len(names)} files of earlier runs, which stay: {listed(sorted(names), 3)}.")


def written_before(folder: Path) -> set[str]:
    """Return the relative names of the files that a folder's manifest lists as gridpcb's, and that still exist."""
    manifest = folder / MANIFEST
    if not manifest.is_file():
        return set()
    names = manifest.read_text(encoding="utf-8", errors="replace").splitlines()
    return {name for name in names if (folder / name).is_file()}


# --- Shipped data


_PACKAGE = Path(__file__).parent.parent


def data_path(folder: str, name: str = "") -> Path:
    """Return the path of the shipped ``grids`` or ``boundaries`` folder, or of the file ``name`` in it.

    These folders lie at the top level of a checkout, and under ``_data`` in the package once it is installed.
    """
    installed = _PACKAGE / "_data"
    if installed.is_dir():
        return installed / folder / name
    return _PACKAGE.parent / folder / name


def shipped_table(name: str) -> "pd.DataFrame":
    """Return a CSV table from ``gridpcb/tables``. Only an empty cell counts as missing, since NA is Namibia."""
    import pandas as pd  # late, so that --help need not wait for it

    return pd.read_csv(_PACKAGE / "tables" / name, keep_default_na=False, na_values=[""])
