"""Opening vector files."""

import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from gridpcb.core.errors import InputError, listed
from gridpcb.core.files import existing
from gridpcb.core.types import PathLike
from gridpcb.spatial.projection import Projection

_SUFFIXES = (".gpkg", ".geojson", ".json", ".shp", ".zip", ".fgb", ".gml", ".kml", ".sqlite")
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def is_vector(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES


def companions(path: Path) -> list[Path]:
    """All the files that make up one input."""
    if path.is_dir():
        return sorted(part for part in path.iterdir() if part.is_file())
    parts = [path.with_suffix(suffix) for suffix in _SHAPEFILE_PARTS] if path.suffix == ".shp" else [path]
    return [part for part in parts if part.is_file()]


def zip_member(path: Path, suffixes: tuple[str, ...], what: str) -> str:
    """GDAL's name for the one file of some kind in an archive."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = [n for n in archive.namelist() if n.lower().endswith(suffixes) and not n.startswith("__MACOSX")]
    except zipfile.BadZipFile:
        raise InputError(f"{path} is a damaged zip file. Fetch it again.") from None
    if len(names) != 1:
        raise InputError(
            f"{path} holds {len(names)} {what} files ({listed(names)}). Unzip it, and give the one to use."
        )
    return f"/vsizip/{path.resolve()}/{names[0]}"


def read_vector(source: PathLike, what: str, layer: str | None = None) -> Any:
    import pyogrio

    path = Path(source) if Path(source).suffix == ".gdb" else existing(source, what)
    name = zip_member(path, (".shp", ".gpkg", ".geojson"), "vector") if path.suffix.lower() == ".zip" else str(path)
    try:
        layers = [str(title) for title, geometry in pyogrio.list_layers(name) if geometry]
        if layer not in layers and (layer or len(layers) != 1):
            remedy = "Name one with --boundary-layer." if what == "boundaries" else "Save the one to use as a file."
            raise InputError(f"{path} has {len(layers)} layers with geometry ({listed(layers)}). {remedy}")
        return pyogrio.read_dataframe(name, layer=layer or layers[0], force_2d=True, on_invalid="fix")
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError) as error:
        raise InputError(f"{path} cannot be read as {what} ({error}). Save it as a GeoPackage.") from None


def refuse_losing_layers(output: PathLike, own: tuple[str, ...]) -> None:
    """A GeoPackage is replaced whole, so it may hold no layers but those that are about to be written."""
    import pyogrio

    if Path(output).suffix.lower() == ".gpkg" and Path(output).is_file():
        with suppress(pyogrio.errors.DataSourceError):
            if others := [name for name, _ in pyogrio.list_layers(output) if name not in own]:
                raise InputError(f"{output} has the layers {listed(others)}, which would be lost. Choose another name.")


def projection_of(frame: Any, label: str, stated: str | None, flag: str) -> Projection:
    if not stated and frame.crs is None:
        raise InputError(f"{label} has no CRS, so its coordinates have no meaning. State it, as in {flag} EPSG:4326.")
    return Projection(stated or frame.crs)
