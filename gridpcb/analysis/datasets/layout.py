"""Bring a Dataset that has been selected, sorted or passed through other tools back to the layout of a run."""

import json
from collections.abc import Iterable
from functools import partial
from typing import NoReturn

import numpy as np
import xarray as xr

from gridpcb.analysis.datasets.mass import equals_budget
from gridpcb.analysis.datasets.mixtures import require_no_clash_of_cells, require_own_cells, require_own_steps
from gridpcb.codes.text import folded
from gridpcb.core.arrays import Floats, Integers, Mask
from gridpcb.core.errors import InputError, listed, suggestion, warn
from gridpcb.gridded.datasets import flux_names, is_known, keeps_encoding, note_as_known
from gridpcb.gridded.time_steps import has_time_bounds, noted_bounds, periods_around, was_only_selected, were_averaged
from gridpcb.readers import netcdf
from gridpcb.readers.grids import grid_of_dataset
from gridpcb.schema import cf
from gridpcb.schema.cf import (
    BY_HEIGHT,
    HEIGHT,
    LEVELS,
    OF_WHOLE_COLUMN,
    STEP,
    Variable,
    describes_cells,
    noted_edges,
    without_edge_notes,
)
from gridpcb.schema.tables import bears_own_mark
from gridpcb.schema.variables import FLUX_UNITS
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.projection import nearest_turn

# --- Lost units and bounds


_PERCENTILES = ("_p025", "_p975")
_OFF_CENTRE = 1e-4  # of a cell's width
_IS_GAP = "gridpcb_is_gap_in_{}"  # a coordinate on an axis that was filled


def restored(dataset: xr.Dataset) -> xr.Dataset:
    """Return the Dataset with what xarray dropped or repeated put right: flux units, and bounds of steps and cells.

    Only what its axes still settle is restored. The rest is left for the checks to refuse.
    """
    require_no_clash_of_cells(dataset, horizontal_axes(dataset))
    dataset = _with_own_dimensions(with_flux_attributes(dataset))
    return _with_cell_bounds(_with_time_bounds(_without_foreign_notes(dataset)))


def horizontal_axes(dataset: xr.Dataset) -> list[str]:
    """Return the names of those of the grid's y and x that remain, even if ``sel`` has made them single values."""
    try:
        return list(netcdf.horizontal_dimensions(dataset, "The Dataset"))
    except InputError:
        pass
    if "y" in dataset.variables or "x" in dataset.variables:
        return [name for name in ("y", "x") if name in dataset.variables]
    return [name for name in ("lat", "lon") if name in dataset.variables]


def with_flux_attributes(dataset: xr.Dataset) -> xr.Dataset:
    """Return the Dataset with units put back, with a warning, on the fluxes whose attributes arithmetic dropped."""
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
    """Return the Dataset with its bounds and cell areas on only their own dimensions.

    ``concat`` and ``where`` may repeat bounds and areas along other dimensions.
    """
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
    """Return one copy of an array that is repeated along some dimensions. Raise an InputError if the copies differ."""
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
    """Return the Dataset without the notes of cell edges that its bounds contradict.

    A flux that is assigned from another grid brings the notes of its axes along. The bounds stay true.
    """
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
    """Return whether each value of a horizontal axis is the centre of one of the run's cells.

    A longitude must also lie in the run's own turn, and not 360 degrees from it.
    """
    edges = noted_edges(axis.attrs)
    if edges is None or places_among(axis, edges) is None:
        return False
    return bool(((edges[0] <= axis) & (axis <= edges[-1])).all())


def places_among(axis: xr.DataArray, edges: Floats) -> Integers | None:
    """Return the position of each value among the cells between ``edges``, or None unless all are their centres."""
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
    """Return the Dataset with the rows and columns that were dropped from between others put back, as NaN.

    The axes must ascend.
    """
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
    """Return whether ``with_gaps_filled`` put back each cell of a Dataset in the standard layout, shaped (cells,)."""
    in_row, in_column = (_gaps_along(tidy, name) for name in horizontal_axes(tidy))
    return np.logical_or.outer(in_row, in_column).ravel()


def _gaps_along(tidy: xr.Dataset, axis: str) -> Mask:
    if _IS_GAP.format(axis) not in tidy.coords:
        return np.zeros(tidy.sizes[axis], bool)
    return tidy[_IS_GAP.format(axis)].values


# --- Heights of release


_OWN_DIMENSIONS = {"time", "lat", "lon", "y", "x"}
_HEIGHTS_REMEDY = (
    "Combine only results with the same --heights and --levels, within xarray.set_options(keep_attrs=True), and select "
    "levels with sel or isel. gridpcb.compare takes any two results."
)
_VERTICAL = (HEIGHT, f"{HEIGHT}_bnds")


def summed_over_height(dataset: xr.Dataset) -> xr.Dataset:
    """Return the Dataset with each flux summed over the levels of height that it still holds."""
    if HEIGHT not in dataset.variables and HEIGHT not in dataset.dims:
        return _if_whole_columns(dataset)
    for name in flux_names(dataset):
        _require_own_levels(dataset[name])
    sums = {name: _whole_column(dataset.variables[name]) for name in flux_names(dataset)}
    summed = dataset.assign(sums).drop_vars(_VERTICAL, errors="ignore")
    for name in sums:
        if is_known(dataset, name) and has_all_levels(dataset[name]):
            note_as_known(summed, name)
    return summed


def has_all_levels(flux: xr.DataArray) -> bool:
    """Return whether a flux is flat, or has every level of its run. One that lost its heights may be a single level."""
    if not BY_HEIGHT.items() <= flux.attrs.items():
        return True
    return flux.sizes.get(HEIGHT) == len(flux.attrs.get(LEVELS, "").split())


def _require_own_levels(flux: xr.DataArray) -> None:
    """Raise an InputError if a flux has levels that are not its run's, or has lost the attributes that list them.

    xarray repeats a flat result in every level of another, and keeps only the levels that two results share.
    """
    is_marked = BY_HEIGHT.items() <= flux.attrs.items()
    is_flat = HEIGHT not in flux.dims and not is_marked
    if is_flat or HEIGHT not in flux.coords:
        return
    own = np.array(flux.attrs.get(LEVELS, "").split(), float)
    has_own_levels = flux[HEIGHT].size > 0 and np.isin(flux[HEIGHT], own).all()
    if not (is_marked and has_own_levels):
        raise InputError(f"{flux.name} no longer has the levels of its run, or lost its attributes. {_HEIGHTS_REMEDY}")


def _if_whole_columns(dataset: xr.Dataset) -> xr.Dataset:
    """Return a Dataset with no heights as it is, or raise an InputError if a flux may be a mean over them.

    Where the heights are gone, only the budget can tell a sum over them from a mean.
    """
    marked = [dataset[name] for name in flux_names(dataset) if BY_HEIGHT.items() <= dataset[name].attrs.items()]
    reduced = [str(flux.name) for flux in marked if not keeps_encoding(flux)]
    if reduced and not equals_budget(dataset, reduced):
        raise InputError(
            f"The heights of {reduced[0]} are gone, and it may be their mean. Leave them in: totals, hotspots, "
            "plots and comparisons sum them."
        )
    return dataset


def _whole_column(flux: xr.Variable) -> xr.Variable:
    dimensions = [name for name in flux.dims if name != HEIGHT]
    values = flux.data
    if HEIGHT in flux.dims:
        axis = flux.dims.index(HEIGHT)
        is_stack = not set(dimensions) <= _OWN_DIMENSIONS
        add = partial(_sum_of_levels, axis=axis, is_stack=is_stack)
        if flux.chunks:
            values = values.rechunk({axis: -1}).map_blocks(add, drop_axis=axis, dtype=float)
        else:
            values = add(values)
    return xr.Variable(dimensions, values, flux.attrs | OF_WHOLE_COLUMN, flux.encoding)


def _sum_of_levels(values: Floats, axis: int, is_stack: bool) -> Floats:
    """Return the sum along the axis of height, which is NaN only where every level is masked."""
    if is_stack and _has_repeated_column(values, axis):
        raise InputError(
            f"A member of the Dataset is the same in every level, as concat makes a flat one. {_HEIGHTS_REMEDY}"
        )
    total = values.sum(axis, dtype=float)
    if not np.isnan(total).any():
        return total
    return np.where(np.isnan(values).all(axis), np.nan, np.nansum(values, axis, dtype=float))


def _has_repeated_column(values: Floats, axis: int) -> bool:
    if values.shape[axis] < 2:
        return False
    lowest = values.min(axis)
    return bool(((lowest == values.max(axis)) & (lowest != 0)).any())


def levels_of(dataset: xr.Dataset) -> list[xr.Dataset]:
    """Return a Dataset for each level of height, or an empty list if there are no heights."""
    return [dataset.isel({HEIGHT: [level]}) for level in range(dataset.sizes.get(HEIGHT, 0))]


def height_variables_of(dataset: xr.Dataset) -> dict[str, Variable]:
    """Return the height coordinate and its bounds by name, or nothing if the Dataset has no such dimension."""
    if HEIGHT not in dataset.dims:
        return {}
    held = [dataset[name] for name in _VERTICAL if name in dataset.variables]
    return {str(one.name): Variable(tuple(map(str, one.dims)), one.values, dict(one.attrs)) for one in held}


# --- Resampled time steps


def as_calendar_means(dataset: xr.Dataset) -> xr.Dataset | None:
    """Return a resampled Dataset with the bounds of whole years, months or days.

    Return None unless those give each year the mass in the budget. xarray does not record whether it took a mean, a sum
    or a maximum, nor of which steps, so only the budget can show that the new values are the mean fluxes of their
    periods.
    """
    if not _could_be_resampled(dataset):
        return None
    stamps = dataset["time"].values
    for step in ("year", "month", "day"):
        bounds = periods_around(stamps, step)
        if len(np.unique(bounds[:, 0])) == len(stamps):
            bounded = dataset.drop_vars("time_bnds", errors="ignore").assign_coords(
                time_bnds=(("time", "bnds"), bounds)
            )
            names = flux_names(dataset)
            if not equals_budget(bounded, names):
                return None
            return bounded.assign({name: bounded[name].assign_attrs({STEP: step}) for name in names})
    return None


def _could_be_resampled(dataset: xr.Dataset) -> bool:
    """Return whether the Dataset is one result whose tables are repeated along time, as ``resample`` leaves them."""
    if not {"time", "budget", "cell_area"} <= set(dataset.variables):
        return False
    has_dates = dataset["time"].dtype.kind == "M" and dataset["time"].dims == ("time",)
    dimensions = {"time", *dataset["cell_area"].dims}
    is_one_result = all(set(dataset[name].dims) == dimensions for name in flux_names(dataset))
    return has_dates and is_one_result and "time" in dataset["budget"].dims and bears_own_mark(dataset)


# --- The standard layout


_REMEDY = "Select with sel, isel or drop_vars, change the grid with .gridpcb.remap, and average only after converting."


def standard(dataset: xr.Dataset) -> xr.Dataset:
    """Return the Dataset in the standard layout: fluxes shaped (time, y, x), with ascending axes and cell areas.

    Heights are summed. Other dimensions with several entries, and averaged cells or steps, raise an InputError.
    """
    return only_member(standard_stack(dataset))


def only_member(dataset: xr.Dataset, beside: Iterable[str] = ()) -> xr.Dataset:
    """Return a Dataset without the dimensions that the user has added, each of which must have one entry."""
    extra = extra_dimensions(dataset, beside)
    for name in extra:
        if dataset.sizes[name] > 1:
            raise InputError(
                f"The Dataset holds {dataset.sizes[name]} results along '{name}', and this needs one. "
                f"Choose it first, as in {_selection(dataset, name)}."
            )
    return dataset.isel(dict.fromkeys(extra, 0))


def standard_stack(dataset: xr.Dataset) -> xr.Dataset:
    """Return the Dataset as ``standard`` does, but keep the dimensions that the user has added, after the three."""
    dataset = with_dimension(with_sound_steps(dataset), "time")
    for name in horizontal_axes(dataset):
        dataset = with_dimension(dataset, name)
    y, x = _horizontal_dimensions(dataset)
    if x == "lon":
        dataset = _with_unbroken_longitudes(dataset)
    dataset = _in_order(dataset, ("time", y, x))
    dataset = with_gaps_filled(dataset, (y, x))
    grid = _grid(dataset)
    _require_within_bounds(dataset[y], grid.y_edges)
    _require_within_bounds(dataset[x], grid.x_edges)
    _require_on_axes(dataset, ("time", y, x))
    require_own_cells(dataset, grid)
    if "cell_area" in dataset.variables:
        return dataset
    return dataset.assign_coords(cell_area=((y, x), grid.area))


def extra_dimensions(dataset: xr.Dataset, beside: Iterable[str] = ()) -> list[str]:
    """Return the fluxes' dimensions other than time, the grid's and ``beside``, as from a ``concat`` of scenarios."""
    own = ("time", *horizontal_axes(dataset), *beside)
    found = [str(name) for flux in flux_names(dataset) for name in dataset.variables[flux].dims if name not in own]
    return list(dict.fromkeys(found))


def _selection(dataset: xr.Dataset, name: str) -> str:
    if name not in dataset.indexes:
        return f"dataset.isel({name}=0)"
    labels = dataset.indexes[name].tolist()
    return f"dataset.sel({name}={labels[0]!r}); there are {listed(labels)}"


def with_sound_steps(dataset: xr.Dataset) -> xr.Dataset:
    """Return the Dataset with all that can be restored, and with its heights summed.

    Raise an InputError if it is empty, or unless each step occurs once, has a known length and holds its own values.
    """
    dataset = summed_over_height(restored(dataset))
    if any(dataset.variables[name].size == 0 for name in flux_names(dataset)):
        raise InputError("The Dataset is empty. Check the selection: its axes ascend, and slices must do so too.")
    if not has_time_bounds(dataset) or were_averaged(dataset):
        dataset = as_calendar_means(dataset) or _refuse_steps(dataset)
    if "time" in dataset.dims and not dataset.indexes["time"].is_unique:
        raise InputError("The Dataset holds a time step twice. Join scenarios along a new dimension, not along time.")
    require_own_steps(dataset)
    return dataset


def _refuse_steps(dataset: xr.Dataset) -> NoReturn:
    if has_time_bounds(dataset):
        raise InputError(f"The Dataset's time steps were averaged or thinned, so their lengths are unknown. {_REMEDY}")
    raise InputError(
        "The Dataset has lost the bounds of its time steps, so their lengths are unknown. A sum of fluxes is no flux, "
        f"and a plain mean of months ignores their lengths: resample .gridpcb.mass() instead, and sum. {_REMEDY}"
    )


def require_steps_within_years(dataset: xr.Dataset) -> None:
    """Raise an InputError if a time step reaches into a second year, which sums by year cannot take.

    cdo's mean of several years is one step, whose mass belongs to none of them.
    """
    bounds = dataset["time_bnds"].compute()
    last_moment = bounds.isel(bnds=1) - np.timedelta64(1, "s")
    if (bounds.isel(bnds=0).dt.year != last_moment.dt.year).any():
        raise InputError(f"A time step of the Dataset is an average that reaches into a second year. {_REMEDY}")


def with_dimension(dataset: xr.Dataset, name: str) -> xr.Dataset:
    """Return the Dataset with a dimension that ``sel`` made a single value brought back, with a length of 1."""
    if name in dataset.dims:
        return dataset
    if dataset.variables[name].dims:
        raise InputError(f"The Dataset's {name} is no longer an axis, so it has no maps. {_REMEDY}")
    along = [*flux_names(dataset), f"{name}_bnds"]
    if name != "time":
        along += ["cell_area", *(str(key) for key in dataset.data_vars if str(key).startswith("leading_country"))]
    held = [key for key in along if key in dataset.variables]
    widened = {key: _widened(dataset.variables[key], name) for key in [name, *held]}
    coordinates = {key: widened.pop(key) for key in [name, *held] if key in dataset.coords}
    return dataset.drop_vars([name, *held]).assign_coords(coordinates).assign(widened)


def _widened(variable: xr.Variable, name: str) -> xr.Variable:
    return variable.set_dims((name, *variable.dims))


def _horizontal_dimensions(dataset: xr.Dataset) -> tuple[str, str]:
    try:
        return netcdf.horizontal_dimensions(dataset, "The Dataset")
    except InputError as error:
        raise InputError(f"{error} {_REMEDY}") from None


def _require_on_axes(dataset: xr.Dataset, dimensions: tuple[str, ...]) -> None:
    for name in flux_names(dataset):
        lost = [dimension for dimension in dimensions if dimension not in dataset.variables[name].dims]
        if lost:
            raise InputError(f"The flux {name} has no dimension {listed(lost)}. Drop it from the Dataset. {_REMEDY}")


def _with_unbroken_longitudes(dataset: xr.Dataset) -> xr.Dataset:
    """Return the Dataset with no jump at 180 or at 0, and with bounds moved by whole turns to follow their centres."""
    lon = netcdf.unwrapped(dataset.lon.values)
    if is_as_noted(dataset.lon):  # a gap between selected columns is no jump
        lon = dataset.lon.values
    dataset = dataset.assign_coords(lon=dataset.lon.copy(data=lon))
    if "lon_bnds" not in dataset.variables:
        return dataset
    bounds = dataset.lon_bnds.transpose("lon", ...)
    middles = bounds.values.mean(axis=1)
    shift = np.round(nearest_turn(middles, lon) - middles)
    return dataset.assign_coords(lon_bnds=bounds + shift[:, None])


def _in_order(dataset: xr.Dataset, dimensions: tuple[str, ...]) -> xr.Dataset:
    unsorted = [name for name in dimensions if not dataset.indexes[name].is_monotonic_increasing]
    if unsorted:
        dataset = dataset.sortby(unsorted)
    return dataset.transpose(*dimensions, ...)


def _grid(dataset: xr.Dataset) -> Grid:
    try:
        return grid_of_dataset(dataset, "The Dataset")
    except InputError as error:
        raise InputError(f"{error} {_REMEDY}") from None


def _require_within_bounds(coordinate: xr.DataArray, edges: Floats) -> None:
    centres = coordinate.values
    within = (edges[:-1] <= centres) & (centres <= edges[1:])
    if not within.all():
        raise InputError(f"The Dataset's {coordinate.name} no longer lies within its bounds. {_REMEDY}")


# --- Finding fluxes and the grid


def require_fluxes(dataset: xr.Dataset) -> list[str]:
    """Return the names of the Dataset's fluxes, or raise an InputError if it has none."""
    names = flux_names(dataset)
    if not names:
        raise InputError(
            "The Dataset has no flux, which is a variable whose attribute units is 'kg m-2 s-1'. If arithmetic "
            "dropped the attributes, do it within xarray.set_options(keep_attrs=True)."
        )
    return names


def flux_of(dataset: xr.Dataset, variable: str | None = None) -> xr.DataArray:
    """Return a flux by any spelling of its name; by default, the first.

    In a comparison of two results, "hg" finds hg_difference. A name that finds no single flux raises an InputError.
    """
    names = require_fluxes(dataset)
    if variable in names:
        return dataset[variable]
    for name in names:
        if variable is None or folded(name) == folded(str(variable)):
            return dataset[name]
    differences = differences_in(dataset, str(variable))
    if len(differences) == 1:
        return dataset[differences[0]]
    if differences:
        raise InputError(f"Each scenario has its own difference in {variable}. Choose from {listed(differences)}.")
    hint = suggestion(str(variable or ""), names)
    raise InputError(f"There is no flux {variable!r}.{hint} Choose from {listed(names, most=20)}.")


def differences_in(dataset: xr.Dataset, variable: str) -> list[str]:
    """Return the names of a comparison's differences in a variable, one for each scenario: hg_difference for "hg"."""
    names = named(dataset, "difference")
    return [name for name in names if folded(name.partition("_difference")[0]) == folded(variable)]


def named(dataset: xr.Dataset, role: str, pollutant: str | None = None) -> list[str]:
    """Return the names of the fluxes that play one role, such as "total", for one pollutant or for all."""
    names = []
    for name in flux_names(dataset):
        attributes = dataset[name].attrs
        is_of_pollutant = pollutant in (None, attributes.get("pollutant"))
        if is_of_pollutant and attributes.get("role") == role:
            names.append(name)
    return names


def additive_names(dataset: xr.Dataset) -> list[str]:
    """Return the names of all fluxes but percentiles.

    Sums and differences of percentiles are no percentiles of the sum or the difference.
    """
    percentiles = named(dataset, "percentile")
    return [name for name in flux_names(dataset) if name not in percentiles]


def species_names(dataset: xr.Dataset) -> list[str]:
    """Return the names of the fluxes of congeners or, if there are none, of homologues."""
    return named(dataset, "congener") or named(dataset, "homologue")


def grid_of(dataset: xr.Dataset) -> Grid:
    """Return the grid that a Dataset's coordinates and bounds describe."""
    return grid_of_dataset(dataset, "the dataset")


def grid_of_any(dataset: xr.Dataset) -> Grid:
    """Return the grid of a Dataset that may have lost its bounds."""
    return grid_of(restored(dataset))


def warnings_of(dataset: xr.Dataset) -> list[str]:
    """Return the warnings that a result recorded in its global attributes."""
    return json.loads(dataset.attrs.get("gridpcb_warnings", "[]"))
