"""Writing files so that a failure never costs the user what was there before."""

import hashlib
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.types import PathLike

MANIFEST = ".gridpcb-files"


def existing(path: PathLike, what: str) -> Path:
    path = Path(path).expanduser()
    if not path.is_file():
        problem = "is a folder, not a file" if path.is_dir() else "does not exist"
        raise InputError(f"The {what} file {path} {problem}. Check the path.")
    if not os.access(path, os.R_OK):
        raise InputError(f"The {what} file {path} cannot be read. Check its permissions.")
    return path


def sha256(*paths: PathLike) -> str:
    digest = hashlib.sha256()
    for path in paths:
        with open(path, "rb") as file:
            while block := file.read(2**20):
                digest.update(block)
    return digest.hexdigest()


def refuse_overwriting(output: PathLike, inputs: Iterable[Any]) -> None:
    """``inputs`` are paths, or Datasets that may have been opened from one."""
    output = Path(output).expanduser()
    for source in inputs:
        source = getattr(source, "encoding", {}).get("source", source) if hasattr(source, "dims") else source
        if isinstance(source, str | os.PathLike) and output.exists() and os.path.exists(source):
            earlier = [output / name for name in _written_before(output)] if output.is_dir() else [output]
            if any(file.samefile(source) for file in earlier):
                raise InputError(f"The output {output} would replace the input {source}. Choose another name.")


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
        raise InputError(
            f"{path} could not be written ({getattr(error, 'strerror', None) or error}). Check that the disk has room "
            "and that the folder is writable. Any earlier output is untouched."
        ) from None


def _is_storage_failure(error: Exception) -> bool:
    """netCDF4 reports a full disk as a RuntimeError, and GDAL's bindings as errors of their own."""
    from_gdal = type(error).__module__.split(".")[0] in ("rasterio", "pyogrio")
    return isinstance(error, OSError) or from_gdal or (isinstance(error, RuntimeError) and "NetCDF" in str(error))


@contextmanager
def replacing(path: PathLike, durable: bool = True) -> Iterator[Path]:
    """Give a temporary path, and rename it once the block has finished. Files written beside it follow it."""
    path = Path(path).expanduser().resolve()
    if path.exists() and not path.is_file():
        raise InputError(f"The output {path} is a folder or a device, and one file is to be written. Give a file name.")
    with _scratch_beside(path) as folder:
        yield folder / path.name
        for file in sorted(folder.iterdir(), key=lambda file: file.name == path.name):
            if durable:
                with open(file, "rb+") as written:
                    os.fsync(written.fileno())
            file.replace(path.parent / file.name)


@contextmanager
def replacing_folder(path: PathLike) -> Iterator[Path]:
    """The same for many files. Only those that gridpcb wrote earlier are replaced, and none is removed."""
    path = Path(path).expanduser().resolve()
    if path.exists() and not path.is_dir():
        raise InputError(f"The output {path} is a file, and this format writes many. Give a folder name.")
    with _scratch_beside(path / MANIFEST if path.exists() else path) as scratch:
        folder = scratch / "new"
        folder.mkdir()
        yield folder
        names = {file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file()}
        earlier = _written_before(path)
        if foreign := sorted(name for name in names - earlier if (path / name).exists()):
            raise InputError(f"{path} holds {listed(foreign)}, which gridpcb did not write. Choose another folder.")
        if earlier - names:
            warn(
                f"{path} also holds {len(earlier - names)} files of earlier runs, which stay: "
                f"{listed(sorted(earlier - names), 3)}."
            )
        (folder / MANIFEST).write_text("\n".join(sorted(names | earlier)), encoding="utf-8")
        if not path.exists():
            folder.rename(path)
            return
        for name in [MANIFEST, *names]:
            (path / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).replace(path / name)


def _written_before(folder: Path) -> set[str]:
    names = (folder / MANIFEST).read_text(encoding="utf-8").splitlines() if (folder / MANIFEST).is_file() else []
    return {name for name in names if (folder / name).is_file()}
