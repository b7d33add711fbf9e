"""Writing files so that a failure never costs the user what was there before."""

import hashlib
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.types import PathLike

MANIFEST = ".gridpcb-files"
_BLOCK_BYTES = 2**20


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


def refuse_overwriting(output: PathLike, inputs: Iterable[object]) -> None:
    """``inputs`` are paths, or Datasets that may have been opened from one."""
    output = Path(output).expanduser()
    for source in inputs:
        origin = _origin(source)
        if isinstance(origin, str | os.PathLike) and _would_replace(output, origin):
            raise InputError(f"The output {output} would replace the input {origin}. Choose another name.")


def _origin(source: object) -> object:
    """The file that an xarray object was opened from; anything else is its own origin."""
    if not hasattr(source, "dims"):
        return source
    encoding = getattr(source, "encoding", {})
    return encoding.get("source", source)


def _would_replace(output: Path, source: PathLike) -> bool:
    if not (output.exists() and os.path.exists(source)):
        return False
    if not output.is_dir():
        return output.samefile(source)
    earlier = [output / name for name in _written_before(output)]
    return any(file.samefile(source) for file in earlier)


@contextmanager
def _scratch_beside(path: Path) -> Iterator[Path]:
    """A folder on the output's own disk, from which a rename is atomic."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".gridpcb-partial-", dir=path.parent) as folder:
            yield Path(folder)
    except Exception as error:
        if isinstance(error, InputError) or not _is_storage_failure(error):
            raise
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path} could not be written ({cause}). Check that the disk has room "
            "and that the folder is writable. Any earlier output is untouched."
        ) from None


def _is_storage_failure(error: Exception) -> bool:
    """netCDF4 reports a full disk as a RuntimeError, and GDAL's bindings as errors of their own."""
    library, _, _ = type(error).__module__.partition(".")
    is_from_gdal = library in ("rasterio", "pyogrio")
    is_from_netcdf = isinstance(error, RuntimeError) and "NetCDF" in str(error)
    return isinstance(error, OSError) or is_from_gdal or is_from_netcdf


@contextmanager
def replacing(path: PathLike, durable: bool = True) -> Iterator[Path]:
    """Give a temporary path, and rename it once the block has finished. Files written beside it follow it."""
    path = Path(path).expanduser().resolve()
    if path.exists() and not path.is_file():
        raise InputError(f"The output {path} is a folder or a device, and one file is to be written. Give a file name.")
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
def replacing_folder(path: PathLike) -> Iterator[Path]:
    """The same for many files. Only those that gridpcb wrote earlier are replaced, and none is removed."""
    path = Path(path).expanduser().resolve()
    if path.exists() and not path.is_dir():
        raise InputError(f"The output {path} is a file, and this format writes many. Give a folder name.")
    neighbour = path
    if path.exists():
        neighbour = path / MANIFEST
    with _scratch_beside(neighbour) as scratch:
        folder = scratch / "new"
        folder.mkdir()
        yield folder
        _move_into_place(folder, path)


def _move_into_place(folder: Path, output: Path) -> None:
    files = [file for file in folder.rglob("*") if file.is_file()]
    names = {file.relative_to(folder).as_posix() for file in files}
    earlier = _written_before(output)
    _refuse_foreign_files(output, names - earlier)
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


def _refuse_foreign_files(output: Path, new_names: set[str]) -> None:
    foreign = sorted(name for name in new_names if (output / name).exists())
    if foreign:
        raise InputError(f"{output} holds {listed(foreign)}, which gridpcb did not write. Choose another folder.")


def _warn_of_leftovers(output: Path, names: set[str]) -> None:
    if names:
        warn(f"{output} also holds {len(names)} files of earlier runs, which stay: {listed(sorted(names), 3)}.")


def _written_before(folder: Path) -> set[str]:
    manifest = folder / MANIFEST
    if not manifest.is_file():
        return set()
    names = manifest.read_text(encoding="utf-8").splitlines()
    return {name for name in names if (folder / name).is_file()}
