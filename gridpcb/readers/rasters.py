"""Open population and proxy rasters as surfaces: anything that GDAL reads, NetCDF files and DataArrays."""

import os
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from rasterio.enums import ColorInterp
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader

from gridpcb.core.arrays import Floats, Integers
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.files import data_path, existing, gdal_name
from gridpcb.core.types import RasterSource
from gridpcb.readers import netcdf
from gridpcb.readers.coordinates import Axis, are_even, pixel_edges, read_axis, step_lengths
from gridpcb.readers.gdal import FilePixels, band_number, files_behind, opened_raster, small_block_cache
from gridpcb.readers.layers import (
    ALL,
    CLASSES,
    Choices,
    ClassPixels,
    chosen,
    class_weights,
    codes_among,
    describe_axis,
    labels_of,
    split_choices,
    time_dimension,
    years_of_maps,
)
from gridpcb.readers.netcdf import FIELD, as_dataset, missing_of, origins, undeclared_fills
from gridpcb.readers.vectors import zip_member
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.projection import CrsLike, Projection
from gridpcb.spatial.raster import (
    ArrayPixels,
    CellLattice,
    Lattice,
    Missing,
    Pixels,
    Surface,
    UndeclaredFills,
    warn_of_fills,
)

if TYPE_CHECKING:
    import xarray as xr


# --- Units per area


_KM2_IN_SQUARE = {"km": 1, "m": 1e-6, "cm": 1e-10, "mi": 1.609344**2}
_KM2_IN = {"ha": 0.01, "acre": 1.609344**2 / 640}
_WORDS = {
    r"kilomet(er|re)s?": "km",
    r"centimet(er|re)s?": "cm",
    r"met(er|re)s?": "m",
    r"miles?": "mi",
    r"hectares?": "ha",
    r"acres": "acre",
    r"\b(square|sq)\.? ?(km|cm|mi|m)\b": r"\2^2",
    r" squared": "2",
    r"\bper\b": "/",
    r"\^|\*\*|[{}]": "",
}
_LENGTH = r"(?P<length>km|cm|mi|m)"
_AREA = r"(?P<area>ha|acre)"
# After a slash, or anywhere in the brackets that follow one. "Per 1 km2 cell" is a count.
_DIVISOR = re.compile(
    rf"/ ?(\(([^()]*?[ .*])??)?(?P<count>\d+(\.\d+)?)? ?({_LENGTH} ?2|{_AREA})(?![a-z\d])(?! (grid|cell|pixel))"
)
_NEGATIVE_POWER = re.compile(rf"({_LENGTH} ?\(?-2|\b{_AREA} ?\(?-1)(?!\d)")


def km2_per_unit(units: str) -> float | None:
    """Return the area in km2 that some units are per, or None if they are not per area.

    >>> [km2_per_unit(units) for units in ("people per km2", "kg m-2 s-1", "t/ha/yr", "kg/yr", "m2")]
    [1.0, 1e-06, 0.01, None, None]
    """
    text = _in_symbols(units)
    found = _DIVISOR.search(text) or _NEGATIVE_POWER.search(text)
    if found is None:
        return None
    count = float(found.groupdict().get("count") or 1)
    if found["length"]:
        return count * _KM2_IN_SQUARE[found["length"]]
    return count * _KM2_IN[found["area"]]


def _in_symbols(units: str) -> str:
    text = unicodedata.normalize("NFKC", units).lower()
    text = text.replace("\N{MINUS SIGN}", "-").replace("_", " ")
    for words, symbol in _WORDS.items():
        text = re.sub(words, symbol, text)
    return " ".join(text.split())


# --- The user's options and a raster's metadata


_MOST_CLASSES = 255  # GIS programs call any raster of whole numbers thematic, also one of people


@dataclass(frozen=True, kw_only=True)
class Role:
    """A role says how messages name the options of a population raster or a proxy, and whether time is averaged."""

    kind: str
    crs: str
    crs_example: str
    band: str
    choosing: str  # how a choice is typed
    averages_time: bool


POPULATION = Role(
    kind="--population-kind",
    crs="--population-crs",
    crs_example="--population-crs EPSG:4326",
    band="--population-band",
    choosing="--population-band {choice}",
    averages_time=False,
)
PROXY = Role(
    kind="the proxy's key kind",
    crs="the proxy's key crs",
    crs_example='the proxy\'s key crs = "EPSG:4326"',
    band="FILE:VARIABLE or the proxy's key band",
    choosing="{file}:{choice}",
    averages_time=True,
)


@dataclass(frozen=True, kw_only=True)
class Contents:
    """A raster's own metadata, whatever its format, gives its units, its title, and the kind of its values."""

    units: str
    title: str
    fills: UndeclaredFills | None
    is_thematic: bool  # whether it says that its values are classes


@dataclass(frozen=True, kw_only=True)
class Stated:
    """The user may state a raster's kind, CRS, band and classes, and that overrides what the raster says."""

    label: str
    role: Role
    kind: str | None = None
    crs: str | None = None
    band: int | str | None = None
    choices: Choices = field(default_factory=dict)  # along the other dimensions of a variable
    classes: Mapping[int, float] | None = None  # the weight per area of each class of land cover

    def projection(self, own: CrsLike | None) -> Projection:
        """Return the projection of the stated CRS, or else of the raster's own. With neither, raise an InputError."""
        crs = self.crs or own
        if crs is None:
            raise InputError(
                f"{self.label} has no CRS, so its pixels have no place. State it, as in {self.role.crs_example}."
            )
        return Projection(crs)

    def surface(self, lattice: Lattice, pixels: Pixels, contents: Contents) -> Surface:
        """Return the raster as a surface of counts or densities, by the stated kind or else by its units."""
        if lattice.projection.is_lonlat:
            self._require_degrees(lattice)
        if self.classes is not None:
            return self._of_classes(self.classes, lattice, pixels)
        if contents.is_thematic and self.kind is None:
            self._refuse_classes(lattice, pixels)
        km2 = km2_per_unit(contents.units)
        is_density = self.kind == "density" or (self.kind is None and km2 is not None)
        if self.kind is None and not is_density:
            self._warn_of_possible_density(contents)
        return Surface(
            name=self.label,
            lattice=lattice,
            pixels=pixels,
            is_density=is_density,
            density_km2=km2 or 1,
            fills=contents.fills,
        )

    def _of_classes(self, classes: Mapping[int, float], lattice: Lattice, pixels: Pixels) -> Surface:
        if 0 in classes:
            raise InputError(
                f"{self.label}: class 0 cannot be told from a missing pixel. Give that class another code."
            )
        weights = ClassPixels(codes=pixels, weights=classes)
        return Surface(name=self.label, lattice=lattice, pixels=weights, is_density=self.kind != "count")

    def _refuse_classes(self, lattice: Lattice, pixels: Pixels) -> None:
        """Raise an InputError for a raster of classes. One with a single class is a mask, and may be a weight."""
        codes = codes_among(pixels, lattice.shape)
        if not 1 < len(codes) <= _MOST_CLASSES:
            return
        shown = [f"{code:g}" for code in codes]
        raise InputError(
            f"{self.label} says that it is thematic, so its values ({listed(shown)}) are classes, not amounts. Choose "
            f"some, as in {self.role.choosing.format(file=self.label, choice='classes=' + shown[0])}. If they are "
            f"amounts after all, state count or density with {self.role.kind}."
        )

    def _warn_of_possible_density(self, contents: Contents) -> None:
        words = f"{contents.title} {contents.units}".strip()
        if "density" in words.lower() or km2_per_unit(contents.title):
            warn(
                f"{self.label} is described as {words!r}, but has no units per area, so it is read as counts. "
                f"State count or density with {self.role.kind}."
            )

    def _require_degrees(self, lattice: Lattice) -> None:
        west, south, east, north = lattice.box.bounds
        pixel = lattice.pixel_area**0.5
        laps_itself = east - west > 360 + pixel / 2
        passes_pole = max(-south, north) > 90 + pixel
        if laps_itself or passes_pole:
            raise InputError(
                f"{self.label} is said to be in degrees, but spans x {west:g} to {east:g} and y {south:g} to "
                f"{north:g}. Give its true CRS with {self.role.crs}, or crop any column that repeats another."
            )


# --- NetCDF variables and DataArrays


_MOST_BLOCK_ROWS = 1024
_MOST_BLOCK_COLUMNS = 8192
_HIGHEST_NEGATIVE_FILL = -99
_SUM_OVER_TIME = re.compile(r"\btime: *(\w+: *)*sum\b")


class _Layout(NamedTuple):
    """A layout holds a lattice, and the index that puts the stored rows in the lattice's order."""

    lattice: Lattice
    rows: slice | Integers


def labelled_surface(dataset: "xr.Dataset", stated: Stated) -> Surface:
    """Return the chosen variable of a Dataset as a surface. Chosen time steps are averaged, and other layers summed."""
    label = stated.label
    array = _field(dataset, stated)
    dataset = chosen(dataset, array, stated.choices, label)
    array = dataset[array.name]
    y_name, x_name = netcdf.horizontal_dimensions(array, label)
    projection = stated.projection(stated.crs or netcdf.crs_of(array, dataset, x_name))
    x = read_axis(dataset, x_name, projection, label, is_x=True)
    y = read_axis(dataset, y_name, projection, label, is_x=False)
    layout = _layout(projection, x, y, label)

    contents = _array_contents(array)
    missing = missing_of(array, label)
    _warn_of_stale_range(array, missing, label)
    weights = _weights_of_layers(array, dataset, (y_name, x_name), stated)
    if weights:
        array = _weighted_sum(array, weights, missing, label)
        contents = replace(contents, fills=None)
        missing = Missing()
    array = array.squeeze([name for name in array.dims if name not in (y_name, x_name)]).transpose(y_name, x_name)
    pixels = ArrayPixels(
        values=array.variable[layout.rows],
        missing=missing,
        block=_block(array, y_name, x_name),
        files=origins(dataset),
        stored_columns=_stored_columns(x),
    )
    return stated.surface(layout.lattice, pixels, contents)


def _field(dataset: "xr.Dataset", stated: Stated) -> "xr.DataArray":
    if FIELD in dataset:
        return dataset[FIELD]
    variable = None
    if stated.band is not None:
        variable = str(stated.band)
    return netcdf.only_field(dataset, stated.label, variable, stated.role.band)


def _array_contents(array: "xr.DataArray") -> Contents:
    attributes = {str(key).lower(): str(value) for key, value in array.attrs.items()}
    return Contents(
        units=attributes.get("units") or attributes.get("unit", ""),
        title=attributes.get("long_name") or attributes.get("standard_name", ""),
        fills=undeclared_fills(array),
        is_thematic="flag_values" in attributes or "flag_meanings" in attributes,
    )


def _layout(projection: Projection, x: Axis, y: Axis, label: str) -> _Layout:
    x_edges = pixel_edges(x, label)
    y_edges = pixel_edges(y, label)
    rows = y.stored_order
    if not (are_even(x_edges) and are_even(y_edges)):
        if projection.is_lonlat:
            y_edges = np.clip(y_edges, -90, 90)
        grid = Grid(name=label, projection=projection, x_edges=x_edges, y_edges=y_edges)
        return _Layout(lattice=CellLattice.of(grid), rows=rows)
    if y.is_stored_descending:  # read as it is stored, so that tiles keep to the file's chunks
        y_edges = y_edges[::-1]
        rows = slice(None)
    dx = float(x_edges[-1] - x_edges[0]) / len(x.points)
    dy = float(y_edges[-1] - y_edges[0]) / len(y.points)
    affine = (dx, 0, float(x_edges[0]), 0, dy, float(y_edges[0]))
    lattice = Lattice(projection=projection, affine=affine, shape=(len(y.points), len(x.points)))
    return _Layout(lattice=lattice, rows=rows)


def _stored_columns(x: Axis) -> Integers | None:
    if x.is_stored_ascending:
        return None
    return x.order


def _warn_of_stale_range(array: "xr.DataArray", missing: Missing, label: str) -> None:
    """Warn if an array that is not straight from a file has values above its valid range.

    Arithmetic on a DataArray keeps its valid range, which may then cut off its largest values.
    """
    if "source" in array.encoding or np.isinf(missing.highest):
        return
    beyond = int((array > np.float64(missing.highest)).sum())
    if beyond:
        warn(
            f"{label} has {beyond} values above its valid range, which count as empty. "
            "If they are true values, remove the attribute valid_range or valid_max."
        )


def _weights_of_layers(
    array: "xr.DataArray", dataset: "xr.Dataset", horizontal: tuple[str, str], stated: Stated
) -> dict[str, Floats]:
    """Return the weights along each other dimension that has several values, or raise an InputError if none is chosen.

    Time steps are weighted by their lengths, unless each is a sum over its length already.
    """
    weights: dict[str, Floats] = {}
    for name in map(str, array.dims):
        if name in horizontal or array.sizes[name] == 1:
            continue
        is_time = name == time_dimension(array)
        is_settled = name in stated.choices or (is_time and stated.role.averages_time)
        if not is_settled or stated.classes is not None:
            raise _unchosen(dataset, name, array, stated)
        weights[name] = np.ones(array.sizes[name])
        if is_time and not _SUM_OVER_TIME.search(str(array.attrs.get("cell_methods"))):
            weights[name] = step_lengths(dataset, name, stated.label)
        if is_time:
            weights[name] /= weights[name].sum()
    return weights


def _unchosen(dataset: "xr.Dataset", name: str, array: "xr.DataArray", stated: Stated) -> InputError:
    choice = f"{name}={labels_of(dataset[name])[0][0]}"
    if stated.band is not None:
        choice = f"{stated.band},{choice}"
    example = stated.role.choosing.format(file=stated.label, choice=choice)
    return InputError(
        f"{stated.label} has the dimensions {listed(array.dims)}. Choose a {name} from "
        f"{describe_axis(dataset, name, stated.label)}, as in {example}. "
        f"Several are joined by +, and {name}={ALL} takes them all."
    )


def _weighted_sum(array: "xr.DataArray", weights: dict[str, Floats], missing: Missing, label: str) -> "xr.DataArray":
    """Return the sum over some dimensions, each layer times its weights, with missing values as 0."""
    fills = undeclared_fills(array)
    found: set[float] = set()
    first = array.isel(dict.fromkeys(weights, 0), drop=True)
    total = np.zeros(first.shape)
    lowest = np.zeros(first.shape)
    for places in np.ndindex(*map(len, weights.values())):  # one at a time, so that memory stays flat
        layer = dict(zip(weights, places, strict=True))
        one = missing.blanked(np.array(array.isel(layer)))
        one = np.nan_to_num(one, posinf=np.inf, neginf=-np.inf)
        fills.catch(one, found)
        total += np.prod([weights[name][place] for name, place in layer.items()]) * one
        np.minimum(lowest, one, out=lowest)
    warn_of_fills(label, found)
    # A negative fill value must not vanish in the sum: the kernel refuses it, if it lies under a country.
    return first.copy(data=np.where(lowest <= _HIGHEST_NEGATIVE_FILL, lowest, total))


def _block(array: "xr.DataArray", y_name: str, x_name: str) -> tuple[int, int]:
    chunks = array.encoding.get("preferred_chunks", {})
    rows = min(chunks.get(y_name, 1), _MOST_BLOCK_ROWS)
    columns = min(chunks.get(x_name, 1), _MOST_BLOCK_COLUMNS)
    return rows, columns


# --- Entry points and GDAL rasters


__all__ = ["bundled_population_path", "read_proxy_raster", "read_surface", "small_block_cache"]

_ZIPPED = (".tif", ".tiff", ".asc", ".img", ".bil")


def bundled_population_path() -> Path:
    """Return the path of the bundled GeoTIFF of population counts."""
    return data_path("grids", "population.tif")


def read_surface(
    source: "RasterSource | None", kind: str | None = None, crs: str | None = None, band: int | str | None = None
) -> Surface:
    """Return a population raster as a surface, without reading its pixels. With no source, return the bundled one.

    With no ``kind``, the raster's units tell whether it is a density. ``band`` is a band's number or a NetCDF
    variable's name.
    """
    if source is None:
        bundled = Stated(label="the bundled population surface", role=POPULATION, kind="count")
        return replace(_from_gdal(bundled_population_path(), bundled), fills=None)
    band, choices = split_choices(band)
    stated = Stated(label="", role=POPULATION, kind=kind, crs=crs, band=band, choices=choices)
    if CLASSES in choices:
        stated = replace(stated, classes=class_weights(choices.pop(CLASSES)))
    if isinstance(source, str | os.PathLike):
        path = existing(source, "raster")
        return _from_path(path, replace(stated, label=str(path)))
    if not _is_data_array(source):
        raise InputError(f"A raster must be a path or a DataArray, not a {type(source).__name__}.")
    label = f"the DataArray {source.name or ''}".strip()
    return labelled_surface(as_dataset(source), replace(stated, label=label))


class ProxyRaster(NamedTuple):
    """A proxy's raster is one surface or, in a file of several years, also one for each of its ``years``."""

    surface: Surface  # of all time steps
    years: list[int]
    of_year: Callable[[int], Surface]


def read_proxy_raster(source: object, stated: Stated) -> ProxyRaster:
    """Return a proxy's raster file or xarray object. It may be a gridded inventory, so time steps are averaged."""
    if isinstance(source, Path):
        stated = replace(stated, label=str(source))
        path = existing(source, "raster")
        if not netcdf.is_netcdf(path):
            surface = _from_gdal(path, stated)
            return ProxyRaster(surface=surface, years=[], of_year=lambda _: surface)
        dataset = netcdf.open_dataset(path, decode_times=False)
    elif netcdf.is_labelled(source):
        dataset = as_dataset(source)
    else:
        raise InputError(f"A proxy must be a path, an xarray object or a DataFrame, not a {type(source).__name__}.")
    time = time_dimension(_field(dataset, stated))
    years = []
    if time is not None and time not in stated.choices:
        years = years_of_maps(dataset, time, stated.label)

    def of_year(year: int) -> Surface:
        return labelled_surface(dataset, replace(stated, choices={**stated.choices, str(time): [str(year)]}))

    if years and stated.classes is not None:  # which have no mean
        return ProxyRaster(surface=of_year(years[-1]), years=years, of_year=of_year)
    return ProxyRaster(surface=labelled_surface(dataset, stated), years=years, of_year=of_year)


def _is_data_array(source: object) -> bool:
    return netcdf.is_labelled(source) and not hasattr(source, "data_vars")


def _from_path(path: Path, stated: Stated) -> Surface:
    if netcdf.is_netcdf(path):
        return labelled_surface(netcdf.open_dataset(path, decode_times=False), stated)
    return _from_gdal(path, stated)


def _from_gdal(path: Path, stated: Stated) -> Surface:
    if stated.choices:
        raise InputError(f"{stated.label} has bands, and no dimension {listed(stated.choices)}. Choose a band instead.")
    name = _gdal_name(path)
    with _georeferenced(name, stated.label) as dataset:
        band = band_number(dataset, stated.label, stated.band, stated.role.band)
        pixels = FilePixels(
            name=name,
            band=band,
            block=dataset.block_shapes[band - 1],
            files=_files(path, dataset, stated.label),
        )
        lattice = Lattice(
            projection=stated.projection(_own_crs(dataset)),
            affine=tuple(dataset.transform)[:6],
            shape=dataset.shape,
        )
        contents = _band_contents(dataset, band)
    return stated.surface(lattice, pixels, contents)


def _band_contents(dataset: DatasetReader, band: int) -> Contents:
    """Return the metadata of a band. Units may also stand among the tags, where a converter has put them."""
    index = band - 1
    tags = {key.lower(): text for key, text in (dataset.tags() | dataset.tags(band)).items()}
    return Contents(
        units=dataset.units[index] or tags.get("units") or tags.get("unit", ""),
        title=dataset.descriptions[index] or tags.get("long_name", ""),
        fills=UndeclaredFills.of(np.dtype(dataset.dtypes[index]), dataset.scales[index], dataset.offsets[index]),
        is_thematic=_is_thematic(dataset, index, tags),
    )


def _is_thematic(dataset: DatasetReader, index: int, tags: dict[str, str]) -> bool:
    """Return whether a band of whole numbers has a colour table, or a tag that calls it thematic."""
    is_tagged = any(tags.get(key, "").lower() == "thematic" for key in ("datatype", "representationtype", "layer_type"))
    has_palette = dataset.colorinterp[index] == ColorInterp.palette
    return np.dtype(dataset.dtypes[index]).kind in "iu" and (is_tagged or has_palette)


def _is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip"


def _gdal_name(path: Path) -> str:
    if _is_zip(path):
        return zip_member(path, _ZIPPED, "raster")
    return gdal_name(path)


def _files(path: Path, dataset: DatasetReader, label: str) -> tuple[str, ...]:
    if _is_zip(path):
        return (str(path.resolve()),)
    return files_behind(dataset, label)


def _own_crs(dataset: DatasetReader) -> str | None:
    if not dataset.crs:
        return None
    return dataset.crs.to_wkt()


@contextmanager
def _georeferenced(name: str, label: str) -> Iterator[DatasetReader]:
    """Open a raster, and put GDAL's complaints into the user's terms."""
    try:
        with opened_raster(name, if_unplaced="error") as dataset:
            yield dataset
    except NotGeoreferencedWarning:
        raise InputError(f"{label} does not say where its pixels lie. Use a georeferenced raster.") from None
    except RasterioError as error:
        raise InputError(f"{label} cannot be read as a raster ({error}). Save it as a GeoTIFF.") from None
