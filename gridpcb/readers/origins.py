"""The files behind inputs, which no output may replace."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from gridpcb.core.files import resolved

if TYPE_CHECKING:
    import xarray as xr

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
