"""Opening vector files."""

import zipfile
from pathlib import Path
from typing import TYPE_CHECKING

from gridpcb.core.errors import InputError, listed
from gridpcb.core.files import existing, expanded, gdal_name, ogr_name
from gridpcb.core.types import PathLike
from gridpcb.spatial.projection import Projection

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

_SUFFIXES = (".gpkg", ".geojson", ".json", ".shp", ".zip", ".fgb", ".gml", ".kml", ".sqlite")
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
ZIPPED_VECTORS = (".shp", ".gpkg", ".geojson")


def is_vector(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES


def companions(path: Path) -> list[Path]:
    """All the files that make up one input."""
    if path.is_dir():
        parts = sorted(path.iterdir())
    elif path.suffix.lower() == ".shp":
        parts = [_shapefile_part(path, suffix) for suffix in _SHAPEFILE_PARTS]
    else:
        parts = [path]
    return [part for part in parts if part.is_file()]


def _shapefile_part(path: Path, suffix: str) -> Path:
    """GDAL looks for each suffix in lower case, and then in upper case."""
    part = path.with_suffix(suffix)
    if part.is_file():
        return part
    return path.with_suffix(suffix.upper())


def zip_member(path: Path, suffixes: tuple[str, ...], what: str) -> str:
    """GDAL's name for the one file of some kind in an archive."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.namelist()
    except zipfile.BadZipFile:
        raise InputError(f"{path} is a damaged zip file. Fetch it again.") from None
    members = [name for name in members if not name.startswith("__MACOSX")]
    names = [name for name in members if name.lower().endswith(suffixes)]
    if len(names) != 1:
        raise InputError(
            f"{path} holds {len(names)} {what} files ({listed(names)}). Unzip it, and give the one to use."
        )
    return f"/vsizip/{gdal_name(path)}/{names[0]}"


def read_vector(source: PathLike, what: str, layer: str | None = None) -> "GeoDataFrame":
    """The layer that was asked for, or else the only one that has geometry."""
    import pyogrio

    path = expanded(source)
    if path.suffix != ".gdb":  # a geodatabase is a folder
        path = existing(source, what)
    name = ogr_name(path)
    if path.suffix.lower() == ".zip":
        name = zip_member(path, ZIPPED_VECTORS, "vector")
    try:
        layers = [str(title) for title, geometry in pyogrio.list_layers(name) if geometry]
        layer = _chosen_layer(layers, layer, path, what)
        return pyogrio.read_dataframe(name, layer=layer, force_2d=True, on_invalid="fix")
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError) as error:
        raise InputError(f"{path} cannot be read as {what} ({error}). Save it as a GeoPackage.") from None


def _chosen_layer(layers: list[str], wanted: str | None, path: Path, what: str) -> str:
    if wanted and wanted in layers:
        return wanted
    if not wanted and len(layers) == 1:
        return layers[0]
    remedy = "Save the one to use as a file."
    if what == "boundaries":
        remedy = "Name one with --boundary-layer."
    if what == "proxy":
        remedy = "Name one with the proxy's key layer."
    raise InputError(f"{path} has {len(layers)} layers with geometry ({listed(layers)}). {remedy}")


def projection_of(frame: "GeoDataFrame", label: str, stated: str | None, flag: str) -> Projection:
    """The CRS that the user states, or else the frame's own."""
    if not stated and frame.crs is None:
        raise InputError(f"{label} has no CRS, so its coordinates have no meaning. State it, as in {flag} EPSG:4326.")
    return Projection(stated or frame.crs)
