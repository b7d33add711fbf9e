"""Finding input files, and writing so that a failure never costs the user what was there before."""

import hashlib
import os
import tempfile
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.types import PathLike

MANIFEST = ".gridpcb-files"
GIS_SUFFIXES = (".tif", ".tiff", ".gpkg")
_SECONDS_BETWEEN_FLUSHES = 0.05
_BLOCK_BYTES = 2**20
_MANIFEST_LOCK = threading.Lock()  # threads may fill one folder


def existing(path: PathLike, what: str) -> Path:
    """The path of an input file that can be read."""
    path = Path(path).expanduser()
    if path.is_dir():
        raise InputError(f"The {what} file {path} is a folder, not a file. Check the path.")
    if not path.is_file():
        raise InputError(f"The {what} file {path} does not exist. Check the path.")
    if not os.access(path, os.R_OK):
        raise InputError(f"The {what} file {path} cannot be read. Check its permissions.")
    return path


def sha256(*paths: PathLike) -> str:
    digest = hashlib.sha256()
    for path in paths:
        with open(path, "rb") as file:
            while block := file.read(_BLOCK_BYTES):
                digest.update(block)
    return digest.hexdigest()


def resolved(path: PathLike) -> Path:
    """Where a path leads, past any ``~``, ``..`` and symbolic link."""
    return Path(os.path.realpath(os.path.expanduser(path)))


@contextmanager
def _scratch_beside(path: Path) -> Iterator[Path]:
    """A folder on the output's own disk, from which a rename is atomic."""
    with explaining_failure(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".gridpcb-partial-", dir=path.parent) as folder:
            yield Path(folder)


@contextmanager
def explaining_failure(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if isinstance(error, InputError) or not _is_storage_failure(error):
            raise
        raise InputError(
            f"{path} could not be written ({_cause(error)}). Check that the disk has room "
            "and that the folder is writable. Any earlier output is untouched."
        ) from None


def _cause(error: Exception) -> str:
    """HDF5's own account runs over several lines, so the system's words come first."""
    if isinstance(error, OSError) and (error.errno or 0) > 0:
        return os.strerror(error.errno or 0)
    return str(getattr(error, "strerror", None) or error)


def _is_storage_failure(error: Exception) -> bool:
    """netCDF4 reports a full disk as a RuntimeError, and GDAL's bindings as errors of their own."""
    library, _, _ = type(error).__module__.partition(".")
    is_from_gdal = library in ("rasterio", "pyogrio")
    is_from_netcdf = isinstance(error, RuntimeError) and "NetCDF" in str(error)
    return isinstance(error, OSError) or is_from_gdal or is_from_netcdf


@contextmanager
def replacing(path: PathLike, durable: bool = True) -> Iterator[Path]:
    """Give a temporary path, and rename it once the block has finished. Files written beside it follow it.

    It replaces whatever is there. A user's output goes through ``guard.Output``.
    """
    path = resolved(path)
    with _scratch_beside(path) as folder:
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
    """The same for many files. Only those that gridpcb wrote earlier are replaced, and none is removed."""
    path = resolved(path)
    neighbour = path
    if path.exists():
        neighbour = path / MANIFEST
    with _scratch_beside(neighbour) as scratch:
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
    """``names`` are those of the files that are to be written into a folder."""
    new_names = set(names) - written_before(output)
    foreign = sorted(name for name in new_names if os.path.lexists(output / name))
    if foreign:
        raise InputError(f"{output} holds {listed(foreign)}, which gridpcb did not write. Choose another folder.")


def _warn_of_leftovers(output: Path, names: set[str]) -> None:
    if names:
        warn(f"{output} also holds {len(names)} files of earlier runs, which stay: {listed(sorted(names), 3)}.")


def written_before(folder: Path) -> set[str]:
    manifest = folder / MANIFEST
    if not manifest.is_file():
        return set()
    names = manifest.read_text(encoding="utf-8", errors="replace").splitlines()
    return {name for name in names if (folder / name).is_file()}
