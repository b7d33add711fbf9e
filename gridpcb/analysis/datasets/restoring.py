"""Bringing back what xarray drops or spreads out: the units of fluxes, and the bounds of steps and cells."""

import numpy as np
import xarray as xr

from gridpcb.analysis.datasets.mixtures import require_no_clash_of_cells
from gridpcb.core.arrays import Floats, Integers, Mask
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.gridded.datasets import flux_names
from gridpcb.gridded.time_steps import noted_bounds, was_only_selected
from gridpcb.readers import netcdf
from gridpcb.schema import cf
from gridpcb.schema.cf import describes_cells, noted_edges, without_edge_notes
from gridpcb.schema.variables import FLUX_UNITS

_PERCENTILES = ("_p025", "_p975")
_OFF_CENTRE = 1e-4  # of a cell's width
_IS_GAP = "gridpcb_is_gap_in_{}"  # a coordinate on an axis that was filled


def restored(dataset: xr.Dataset) -> xr.Dataset:
    """The Dataset with all that its axes still settle. The rest is left for the checks to refuse."""
    require_no_clash_of_cells(dataset, horizontal_axes(dataset))
    dataset = _with_own_dimensions(with_flux_attributes(dataset))
    return _with_cell_bounds(_with_time_bounds(_without_foreign_notes(dataset)))


def horizontal_axes(dataset: xr.Dataset) -> list[str]:
    """The names of the grid's y and x, which ``sel`` may have made single values."""
    try:
        return list(netcdf.horizontal_dimensions(dataset, "The Dataset"))
    except InputError:
        pass
    if "y" in dataset.variables or "x" in dataset.variables:
        return [name for name in ("y", "x") if name in dataset.variables]
    return [name for name in ("lat", "lon") if name in dataset.variables]


def with_flux_attributes(dataset: xr.Dataset) -> xr.Dataset:
    bare = [name for name in flux_names(dataset) if not dataset.variables[name].attrs]
    if not bare:
        return dataset
    warn(
        f"Arithmetic dropped the attributes of {listed(bare)}, whose units are taken to be {FLUX_UNITS} still. To "
        "keep them, use xarray.set_options(keep_attrs=True)."
    )
    dataset = dataset.copy()
    for name in bare:
        dataset.variables[name].attrs = {"units": FLUX_UNITS, "grid_mapping": cf.MAPPING, "long_name": name}
        if name.endswith(_PERCENTILES):
            dataset.variables[name].attrs["role"] = "percentile"
    return dataset


def _with_own_dimensions(dataset: xr.Dataset) -> xr.Dataset:
    """``concat`` and ``where`` may repeat bounds and areas along other dimensions."""
    axes = horizontal_axes(dataset)
    if "cell_area" in dataset.data_vars and set(axes) <= set(dataset.dims):
        dataset = dataset.drop_vars("cell_area")  # arithmetic has had its way with it, and the grid gives it again
    for name in filter(describes_cells, map(str, list(dataset.variables))):
        variable = dataset.variables[name]
        own = _own_dimensions(dataset, name, axes)
        repeats = [str(dimension) for dimension in variable.dims if dimension not in own]
        if repeats:
            dataset = dataset.drop_vars(name).assign_coords({name: _once(dataset[name], repeats)})
    if "cell_area" in dataset.variables and dataset["cell_area"].isnull().any():
        return dataset.drop_vars("cell_area")
    return dataset


def _own_dimensions(dataset: xr.Dataset, name: str, axes: list[str]) -> set[object]:
    described = [name.removesuffix("_bnds")]
    if name == "cell_area":
        described = axes
    if name == cf.MAPPING:
        return set()
    if not set(described) <= set(dataset.variables):
        return set(dataset.variables[name].dims)
    return {"bnds", "corner", *(dimension for key in described for dimension in dataset.variables[key].dims)}


def _once(array: xr.DataArray, repeats: list[str]) -> xr.Variable:
    variable = array.variable.compute()
    own = [name for name in variable.dims if name not in repeats]
    copies = variable.transpose(*repeats, *own).values.reshape(-1, *(variable.sizes[name] for name in own))
    if not len(copies):
        raise InputError("The Dataset is empty. Check the selection.")
    lowest = np.fmin.reduce(copies)
    if not np.array_equal(lowest, np.fmax.reduce(copies), equal_nan=True):
        raise InputError(
            f"The results along {listed(repeats)} differ in {array.name}. Join only those with the same grid and step."
        )
    return xr.Variable(own, lowest, variable.attrs)


def _without_foreign_notes(dataset: xr.Dataset) -> xr.Dataset:
    """A flux that is assigned from another grid brings the notes of its axes along. The bounds stay true."""
    for name in horizontal_axes(dataset):
        edges = noted_edges(dataset[name].attrs)
        bounds = dataset.variables.get(f"{name}_bnds")
        if edges is None or bounds is None or "bnds" not in bounds.dims:
            continue
        widths = np.abs(np.diff(bounds.transpose(..., "bnds").values))
        is_noted_width = np.isclose(np.unique(widths)[:, None], np.unique(np.diff(edges)), rtol=_OFF_CENTRE)
        if not is_noted_width.any():
            dataset = dataset.copy()
            dataset.variables[name].attrs = without_edge_notes(dataset[name].attrs)
    return dataset


def _with_time_bounds(dataset: xr.Dataset) -> xr.Dataset:
    has_dates = "time" in dataset.variables and dataset["time"].dtype.kind == "M"
    if "time_bnds" in dataset.variables or not has_dates:
        return dataset
    bounds = noted_bounds(dataset)
    if bounds is None:
        return dataset
    return dataset.assign_coords(time_bnds=((*dataset["time"].dims, "bnds"), bounds))


def _with_cell_bounds(dataset: xr.Dataset) -> xr.Dataset:
    for name in horizontal_axes(dataset):
        edges = noted_edges(dataset[name].attrs)
        if edges is None or f"{name}_bnds" in dataset.variables:
            continue
        places = places_among(dataset[name], edges)
        if places is None:
            raise InputError(
                f"The Dataset's {name} no longer gives the centres of its cells. Select with sel or isel, and change "
                "the grid with .gridpcb.remap."
            )
        dataset = dataset.assign_coords({f"{name}_bnds": ((*dataset[name].dims, "bnds"), _bounds(edges, places))})
    return dataset


def is_as_noted(axis: xr.DataArray) -> bool:
    """Whether each value of a horizontal axis is the centre of one of the run's cells, in the run's own turn."""
    edges = noted_edges(axis.attrs)
    if edges is None or places_among(axis, edges) is None:
        return False
    return bool(((edges[0] <= axis) & (axis <= edges[-1])).all())


def places_among(axis: xr.DataArray, edges: Floats) -> Integers | None:
    """The position of each value among the run's cells, if it is the centre of one."""
    values = axis.values
    if axis.name == "lon":
        values = (values - edges[0]) % 360 + edges[0]
    places = np.clip(np.searchsorted(edges, values) - 1, 0, len(edges) - 2)
    lower = edges[places]
    upper = edges[places + 1]
    if (np.abs(values - (lower + upper) / 2) <= _OFF_CENTRE * (upper - lower)).all():
        return places
    return None


def _bounds(edges: Floats, places: Integers) -> Floats:
    return np.stack([edges[places], edges[places + 1]], axis=-1)


def with_gaps_filled(dataset: xr.Dataset, axes: tuple[str, str]) -> xr.Dataset:
    """Put back, as NaN, the rows and columns that were dropped from between others. The axes must ascend."""
    for name in axes:
        edges = noted_edges(dataset[name].attrs)
        if edges is None or not is_as_noted(dataset[name]):
            continue
        places = np.searchsorted(edges, dataset[name].values) - 1
        strides = np.diff(places)
        could_be_means = np.gcd.reduce(strides) > 1 and not was_only_selected(dataset)
        if (strides > 1).any() and strides.all() and not could_be_means:
            dataset = _filled(dataset, name, edges, places)
    return dataset


def _filled(dataset: xr.Dataset, name: str, edges: Floats, places: Integers) -> xr.Dataset:
    bounds = _bounds(edges, np.arange(places[0], places[-1] + 1))
    centres = bounds.mean(axis=1)
    centres[places - places[0]] = dataset[name].values
    described = [key for key in dataset.coords if key != name and name in dataset[key].dims]
    filled = dataset.drop_vars(described).reindex({name: centres})
    is_gap = ~np.isin(centres, dataset[name].values)
    return filled.assign_coords({f"{name}_bnds": ((name, "bnds"), bounds), _IS_GAP.format(name): (name, is_gap)})


def without_gaps(dataset: xr.Dataset) -> xr.Dataset:
    """Return a Dataset without the rows and columns that ``with_gaps_filled`` put back."""
    filled = [name for name in horizontal_axes(dataset) if _IS_GAP.format(name) in dataset.coords]
    return dataset.isel({name: ~_gaps_along(dataset, name) for name in filled if name in dataset.dims})


def is_in_gap(tidy: xr.Dataset) -> Mask:
    """For each cell of a Dataset in the standard layout, whether it is one that ``with_gaps_filled`` put back."""
    in_row, in_column = (_gaps_along(tidy, name) for name in horizontal_axes(tidy))
    return np.logical_or.outer(in_row, in_column).ravel()


def _gaps_along(tidy: xr.Dataset, axis: str) -> Mask:
    if _IS_GAP.format(axis) not in tidy.coords:
        return np.zeros(tidy.sizes[axis], bool)
    return tidy[_IS_GAP.format(axis)].values
