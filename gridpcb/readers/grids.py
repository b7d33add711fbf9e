"""Read a grid from its name, a ``lonlat:`` text, a CRS and cell size, or a file."""

import math
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely
from pydantic import Field

from gridpcb.core import limits
from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError, suggestion
from gridpcb.core.files import data_path, expanded
from gridpcb.core.types import GriddedSource
from gridpcb.readers import netcdf
from gridpcb.readers.coordinates import adjoining_edges, cells_astray, read_axis
from gridpcb.readers.model_grids import from_griddesc, from_wrf
from gridpcb.readers.netcdf import SAME_LENGTH, as_dataset, metres_in
from gridpcb.readers.toml import Strict, read_toml, validated
from gridpcb.spatial.grid import DECIMALS, CellSize, Grid, even_edges, midpoints
from gridpcb.spatial.projection import LONLAT, CrsLike, Projection, polygonal

if TYPE_CHECKING:
    import xarray as xr


# --- A CRS and a cell size


_EXAMPLES = "as in EPSG:3035:10km or EPSG:4326:0.1"
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_STARTS_AS_CRS = re.compile(r"(epsg|esri|ogc|ignf|urn):|\+(proj|init)=|\w+(crs|cs)\[|\d{4,6}[:,@ ]", re.IGNORECASE)
_CRS_AND_SIZE = re.compile(
    rf"(?P<crs>.+?) *[:,;@/ ] *(?P<dx>{_NUMBER})(?: *x *(?P<dy>{_NUMBER}))? *(?P<unit>[a-z°_]*)",
    re.IGNORECASE | re.DOTALL,
)
_DEGREES = re.compile(r"°|deg(rees?)?")
_MOST_DEGREES = 90
_SIZES = (1e-9, 1e7)  # the least and the greatest, in any unit of a CRS


def read_cell_size(spec: object) -> CellSize | None:
    """Return the CRS and cell size in a text such as ``EPSG:3035:10km``, or None for any other kind of grid.

    >>> read_cell_size("EPSG:3035:10km").dx, read_cell_size("emep-0.1")
    (10000.0, None)
    """
    if not isinstance(spec, str | os.PathLike):
        return None
    text = str(spec).strip()
    found = _CRS_AND_SIZE.fullmatch(text)
    if found and found["crs"].lower() == "lonlat":
        return _cell_size(found, LONLAT)
    is_file = os.path.exists(text) or os.path.isfile(text.rpartition(":")[0])
    if is_file or not _STARTS_AS_CRS.match(text):
        return None
    if not found or found["crs"].isalpha():
        raise InputError(f"The grid {text!r} needs a cell size after its CRS, {_EXAMPLES}.")
    return _cell_size(found, Projection(found["crs"]))


def _cell_size(found: re.Match[str], projection: Projection) -> CellSize:
    text = found.string
    factor = _to_crs_unit(found["unit"].lower(), projection, text)
    dx = float(found["dx"]) * factor
    dy = float(found["dy"] or found["dx"]) * factor
    least, greatest = _SIZES
    if projection.crs.is_geographic:
        greatest = _MOST_DEGREES
    if not least <= min(dx, dy) <= max(dx, dy) <= greatest:
        unit = projection.crs.axis_info[0].unit_name
        raise InputError(f"The grid {text!r} needs a positive cell size of at most {greatest:g} ({unit}), {_EXAMPLES}.")
    return CellSize(name=text, projection=projection, dx=dx, dy=dy)


def _to_crs_unit(unit: str, projection: Projection, text: str) -> float:
    """Return the factor that converts a cell size from ``unit`` to the unit of the CRS."""
    if not unit:
        return 1
    if projection.crs.is_geographic:
        if _DEGREES.fullmatch(unit):
            return math.radians(1) / projection.crs.axis_info[0].unit_conversion_factor
        raise InputError(f"The CRS of the grid {text!r} is in degrees. Give a size that suits the CRS, {_EXAMPLES}.")
    metres = metres_in(unit)
    if metres is None:
        raise InputError(f"The CRS of the grid {text!r} is projected. Give the size in km, m or ft, {_EXAMPLES}.")
    if math.isclose(metres, projection.metres_per_unit, rel_tol=SAME_LENGTH):
        return 1
    return metres / projection.metres_per_unit


# --- The grid of a CF dataset


_MAPPING_KEYS = {"grid_mapping_name", "crs_wkt"}
_ADJOINING = 1e-3  # of the narrowest cell; the gap or overlap that is allowed between cells
_FLOAT32_NOISE = 4e-7  # of the largest coordinate
_MISPLACED = 0.25  # cells; how far a file's own longitudes and latitudes may lie from the centres of its cells


def checked_grid(dataset: "xr.Dataset", name: str) -> Grid:
    """Return the grid of a CF dataset, checked against its 2-D longitudes and latitudes if it has them."""
    grid = grid_of_dataset(dataset, name)
    lon = _own_centres(dataset, grid, name, names=("lon", "longitude"))
    lat = _own_centres(dataset, grid, name, names=("lat", "latitude"))
    if lon is None or lat is None:
        return grid
    astray = cells_astray(lon, lat, grid)
    if astray > _MISPLACED:
        raise InputError(
            f"{name}: its longitudes and latitudes lie up to {astray:.3g} cells from where its grid mapping puts them. "
            "Correct the mapping, with the shape of the Earth; or, if the mapping is right, remove them."
        )
    return grid


def _own_centres(dataset: "xr.Dataset", grid: Grid, label: str, names: tuple[str, str]) -> Floats | None:
    """Return a dataset's 2-D longitudes or latitudes in the order of the grid's rows and columns, or None."""
    y_name, x_name = netcdf.horizontal_dimensions(dataset, label)
    for name, variable in dataset.variables.items():
        is_named = str(name).lower() in names or variable.attrs.get("standard_name") in names
        if is_named and set(variable.dims) == {y_name, x_name}:
            rows = read_axis(dataset, y_name, grid.projection, label, is_x=False).order
            columns = read_axis(dataset, x_name, grid.projection, label, is_x=True).order
            values = variable.transpose(y_name, x_name).values.astype(float)
            return values[np.ix_(rows, columns)]
    return None


def grid_of_dataset(dataset: "xr.Dataset", name: str) -> Grid:
    """Return the grid of a CF dataset, with edges from its bounds, or else halfway between its centres."""
    y_name, x_name = netcdf.horizontal_dimensions(dataset, name)
    crs = _crs(dataset, x_name, name)
    cell_count = dataset.sizes[x_name] * dataset.sizes[y_name]
    limits.require(cell_count, limits.CELLS, f"Cells in {name}", "Split the domain.")
    projection = Projection(crs)
    x_edges = _edges(dataset, x_name, projection, name, is_x=True)
    y_edges = _edges(dataset, y_name, projection, name, is_x=False)
    if projection.is_lonlat:
        y_edges = np.clip(y_edges, -90, 90)
    return Grid(
        name=str(dataset.attrs.get("gridpcb_grid", name)),
        projection=projection.spanning(x_edges[0], x_edges[-1]),
        x_edges=x_edges,
        y_edges=y_edges,
    )


def _crs(dataset: "xr.Dataset", x_name: str, label: str) -> CrsLike:
    """Return the CRS of the first field that has one.

    Failing that, the x axis or the only grid mapping has to tell.
    """
    for variable in netcdf.fields(dataset) or [x_name]:
        crs = netcdf.crs_of(dataset[variable], dataset, x_name)
        if crs:
            return crs
    mappings = [name for name, variable in dataset.variables.items() if _MAPPING_KEYS & set(variable.attrs)]
    if len(mappings) == 1:
        axis = dataset[x_name].assign_attrs(grid_mapping=mappings[0])
        crs = netcdf.crs_of(axis, dataset, x_name)
        if crs:
            return crs
    raise InputError(f"{label} has x and y but no CF grid mapping. Add one, or describe the grid in a TOML file.")


def _edges(dataset: "xr.Dataset", name: str, projection: Projection, label: str, is_x: bool) -> Floats:
    axis = read_axis(dataset, name, projection, label, is_x)
    if axis.bounds is not None:
        edges = adjoining_edges(axis.bounds, _ADJOINING, name, label)
    elif len(axis.points) < 2:
        raise InputError(f"{label}: {name} has one value and no bounds, so its cell has no size. Add bounds.")
    else:
        edges = _halfway(axis.points)
    if dataset[name].dtype == np.float32:
        edges = _without_noise(edges)
    return edges.round(DECIMALS)


def _halfway(centres: Floats) -> Floats:
    """Return the edges that lie halfway between centres, with the outer two extrapolated or at the poles."""
    if _has_half_polar_rows(centres):
        return np.hstack([-90, _halfway(centres[1:-1]), 90])
    inner = midpoints(centres)
    first = 2 * centres[0] - inner[0]
    last = 2 * centres[-1] - inner[-1]
    return np.hstack([first, inner, last])


def _has_half_polar_rows(centres: Floats) -> bool:
    """Return whether the first and last centres lie a quarter of a row from the poles."""
    if len(centres) <= 4:
        return False
    height = centres[2] - centres[1]
    ends = centres[[0, -1]]
    return np.allclose(np.abs(ends), 90 - height / 4)


def _without_noise(edges: Floats) -> Floats:
    """Return evenly spaced edges if float32 cannot tell the given ones from them, and else the given ones."""
    even = np.linspace(edges[0], edges[-1], len(edges))
    noise = _FLOAT32_NOISE * np.abs(edges).max()
    if np.allclose(edges, even, rtol=0, atol=noise):
        return even
    return edges


# --- Named grids, lonlat: texts and grid files


_WHOLE = 1e-4  # cells; an extent this close to a whole number of them is one


class GridFile(Strict):
    """A TOML grid file gives a CRS, the south-west corner and cell size in its unit, and the numbers of cells."""

    description: str = ""
    crs: str | int = "EPSG:4326"
    x_min: float
    y_min: float
    dx: float = Field(gt=0)
    dy: float = Field(gt=0)
    nx: int = Field(gt=0)
    ny: int = Field(gt=0)
    half_polar_rows: bool = False  # the first and last rows are cut off at the poles


def grid_names() -> list[str]:
    """Return the sorted names of the bundled grids."""
    return sorted(path.stem for path in data_path("grids").glob("*.toml"))


def split_entry(spec: str) -> tuple[str, str | None]:
    """Return a grid's file, and the entry that ``FILE:NAME`` chooses in it or None."""
    file, _, entry = spec.rpartition(":")
    if os.path.isfile(file) and not os.path.exists(spec):
        return file, entry
    return spec, None


def read_grid(spec: GriddedSource) -> Grid:
    """Return the grid that a name, a ``lonlat:`` text, a file or an xarray object describes."""
    if netcdf.is_labelled(spec):
        return checked_grid(as_dataset(spec), "the dataset")
    text = str(spec).strip()
    name = text.lower()
    if name in grid_names():
        return _from_toml(data_path("grids", f"{name}.toml"))
    if name.startswith("lonlat:"):
        return _from_text(text)
    return _from_file(text)


def read_grid_for(spec: GriddedSource, sources: list[Grid]) -> Grid:
    """Return the grid to remap ``sources`` onto. A CRS and a cell size are fitted round what all of them cover."""
    size = read_cell_size(spec)
    if size is None:
        return read_grid(spec)
    shared = polygonal(shapely.intersection_all([grid.outline for grid in sources]))
    if shared.is_empty:
        raise InputError(f"The grids share no area to fit {size.name} round. Run them on one --grid.")
    return size.around(shared)


def _from_file(text: str) -> Grid:
    file, entry = split_entry(text)
    path = expanded(file)
    if not path.is_file():
        raise InputError(
            f"{text!r} is neither a named grid nor a file.{suggestion(text, grid_names())} "
            f"Give one of {', '.join(grid_names())}, lonlat:W,S,E,N,DX, a CRS and a cell size such as "
            "EPSG:3035:10km, or a grid file."
        )
    if netcdf.is_netcdf(path):
        return _from_netcdf(path)
    suffix = path.suffix.lower()
    if suffix in (".tif", ".tiff", ".gpkg"):
        raise InputError(f"{path} cannot serve as a grid. Give a TOML, GRIDDESC, WRF or CF NetCDF file.")
    if suffix == ".toml":
        return _from_toml(path)
    return from_griddesc(path, entry)


def _from_netcdf(path: Path) -> Grid:
    with netcdf.open_dataset(path, decode_times=False) as dataset:
        if "MAP_PROJ" in dataset.attrs:
            return from_wrf(dataset, path)
        return checked_grid(dataset, path.stem)


def _from_toml(path: Path) -> Grid:
    spec = validated(GridFile, read_toml(path), str(path))
    limits.require(spec.nx * spec.ny, limits.CELLS, f"Cells in {path}", "Check nx and ny, or split the domain.")
    x_edges = even_edges(spec.x_min, spec.dx, spec.nx)
    y_edges = even_edges(spec.y_min, spec.dy, spec.ny)
    if spec.half_polar_rows:
        y_edges = np.clip(y_edges, -90, 90)
    projection = LONLAT
    if spec.crs != "EPSG:4326":
        projection = Projection(spec.crs).spanning(x_edges[0], x_edges[-1])
    return Grid(
        name=path.stem,
        projection=projection,
        x_edges=x_edges,
        y_edges=y_edges,
        description=spec.description,
    )


class _Extent(NamedTuple):
    """An extent holds the numbers of a ``lonlat:`` text, in degrees."""

    west: float
    south: float
    east: float
    north: float
    dx: float
    dy: float

    @property
    def width(self) -> float:
        return self.east - self.west

    @property
    def height(self) -> float:
        return self.north - self.south

    @property
    def is_valid(self) -> bool:
        corners = [self.west, self.south, self.east, self.north]
        sizes = [self.width, self.height, self.dx, self.dy]
        return bool(np.isfinite(corners).all()) and all(size > 0 for size in sizes)


def _from_text(text: str) -> Grid:
    extent = _parse_extent(text)
    if not extent.is_valid:
        raise InputError(
            f"The grid {text!r} needs west below east, south below north, and a positive cell size. "
            "To cross longitude 180, go on counting: 170 to 190."
        )
    nx, ny = _cell_counts(extent, text)
    return Grid.regular(
        name=text,
        projection=LONLAT,
        corner=(extent.west, extent.south),
        step=(extent.width / nx, extent.height / ny),
        nx=nx,
        ny=ny,
    )


def _parse_extent(text: str) -> _Extent:
    _, _, numbers = text.partition(":")
    try:
        west, south, east, north, dx, *rest = map(float, numbers.split(","))
        (dy,) = rest or [dx]
    except ValueError:
        raise InputError(
            f"The grid {text!r} is not lonlat:W,S,E,N,DX[,DY]. An example: lonlat:5,45,17,50,0.1"
        ) from None
    return _Extent(west=west, south=south, east=east, north=north, dx=dx, dy=dy)


def _cell_counts(extent: _Extent, text: str) -> tuple[int, int]:
    columns = extent.width / extent.dx
    rows = extent.height / extent.dy
    limits.require(columns * rows, limits.CELLS, f"Cells in grid {text}", "Check the cell size, or split the domain.")
    if not (_is_whole(columns) and _is_whole(rows)):
        raise InputError(
            f"The grid {text!r} is {columns:g} by {rows:g} cells. Make its extent a whole number of cells."
        )
    return round(columns), round(rows)


def _is_whole(count: float) -> bool:
    nearest = np.round(count)
    return nearest >= 1 and abs(count - nearest) < _WHOLE
