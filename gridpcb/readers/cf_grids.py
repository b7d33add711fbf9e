"""The grid of a CF dataset."""

from typing import TYPE_CHECKING

import numpy as np

from gridpcb.core import limits
from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError
from gridpcb.readers import netcdf
from gridpcb.readers.cf_axes import adjoining_edges, read_axis
from gridpcb.readers.own_centres import cells_astray
from gridpcb.spatial.grid import DECIMALS, Grid, midpoints
from gridpcb.spatial.projection import CrsLike, Projection

if TYPE_CHECKING:
    import xarray as xr

_MAPPING_KEYS = {"grid_mapping_name", "crs_wkt"}
_ADJOINING = 1e-3  # of the narrowest cell; the gap or overlap that is allowed between cells
_FLOAT32_NOISE = 4e-7  # of the largest coordinate
_MISPLACED = 0.25  # cells; how far a file's own longitudes and latitudes may lie from the centres of its cells


def checked_grid(dataset: "xr.Dataset", name: str) -> Grid:
    """The grid of a CF dataset, held against its 2-D longitudes and latitudes if it has them."""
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
    """In the order of the grid's rows and columns."""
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
    """The grid of a CF dataset, from its bounds if it has them, else from halfway between its centres."""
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
    """That of the first field that has one. Failing that, the x axis or the only grid mapping has to tell."""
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
    if _has_half_polar_rows(centres):
        return np.hstack([-90, _halfway(centres[1:-1]), 90])
    inner = midpoints(centres)
    first = 2 * centres[0] - inner[0]
    last = 2 * centres[-1] - inner[-1]
    return np.hstack([first, inner, last])


def _has_half_polar_rows(centres: Floats) -> bool:
    """Whether the first and last centres lie a quarter of a row from the poles."""
    if len(centres) <= 4:
        return False
    height = centres[2] - centres[1]
    ends = centres[[0, -1]]
    return np.allclose(np.abs(ends), 90 - height / 4)


def _without_noise(edges: Floats) -> Floats:
    """Even edges, if float32 cannot tell these from them."""
    even = np.linspace(edges[0], edges[-1], len(edges))
    noise = _FLOAT32_NOISE * np.abs(edges).max()
    if np.allclose(edges, even, rtol=0, atol=noise):
        return even
    return edges
