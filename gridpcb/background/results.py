"""Read a background from any gridded inventory. That of an earlier result keeps its countries and sources."""

import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from gridpcb.core.files import expanded
from gridpcb.gridded.decomposition import CHECKSUM, Decomposition, from_arrays, stored_arrays
from gridpcb.readers import netcdf
from gridpcb.readers.grids import grid_of_dataset
from gridpcb.readers.inventories import GriddedInventory, InventoryOptions, Layer, read_inventory, with_options
from gridpcb.schema.cf import STEP
from gridpcb.schema.time_axis import TimeAxis

if TYPE_CHECKING:
    import xarray as xr


def read_background(source: object, options: InventoryOptions) -> GriddedInventory:
    """Return the inventory in a file or an xarray object, by its decomposition if it is a whole result of a run."""
    chooses_maps = options.select or options.units or options.pollutant
    decomposition = None
    if not chooses_maps:
        decomposition = _decomposition(source)
    if decomposition is None or options.variable not in (None, *decomposition.totals):
        return read_inventory(source, options)
    label = "the earlier result"
    if isinstance(source, str | os.PathLike):
        label = str(source)
    names = [name for name in decomposition.totals if options.variable in (None, name)]
    layers = [layer for name in names for layer in _layers(decomposition, name)]
    return with_options(GriddedInventory(label=label, grid=decomposition.grid, layers=layers), options)


def _decomposition(source: object) -> Decomposition | None:
    import xarray as xr

    from gridpcb.gridded.datasets import open_output

    if isinstance(source, xr.Dataset):
        return _of_unchanged(source)
    if not isinstance(source, str | os.PathLike):
        return None
    path = expanded(source)
    if not path.is_file() or not netcdf.is_netcdf(path):
        return None
    with netcdf.open_dataset(path, decode_times=False) as stored:
        if "budget" not in stored.variables or stored.attrs.get("gridpcb_format", "cf") != "cf":
            return None
    with open_output(path) as dataset:
        return _of_unchanged(dataset)


def _of_unchanged(dataset: "xr.Dataset") -> Decomposition | None:
    """Return the decomposition of a Dataset that holds the very fluxes of its run, for whole years."""
    from gridpcb.gridded.datasets import HELD_DECOMPOSITION, flux_names, is_known

    if "budget" not in dataset.variables:
        return None
    names = flux_names(dataset)
    if not names or not all(is_known(dataset, name) for name in names):
        return None
    axis = TimeAxis.of(np.unique(dataset["time"].dt.year).tolist(), dataset["time"].attrs.get(STEP, "year"))
    if len(axis) != dataset.sizes["time"]:
        return None
    budget = dataset.variables["budget"]
    decomposition = budget.encoding.get(HELD_DECOMPOSITION)
    if decomposition is None and CHECKSUM in budget.attrs:
        arrays = stored_arrays(Path(budget.encoding["source"]), budget.attrs[CHECKSUM])
        decomposition = arrays and from_arrays(arrays, grid_of_dataset(dataset, "the earlier result"), axis)
    if not decomposition or not set(decomposition.totals) <= set(names):
        return None
    return decomposition


def _layers(decomposition: Decomposition, name: str) -> list[Layer]:
    components = decomposition.components
    pollutant = decomposition.variable(name).pollutant
    layers = []
    for source, own in components[components.pollutant == pollutant].groupby("source", observed=True):
        countries = sorted(own.country.unique())
        of_source = decomposition.of_components(pd.Series(components.index.isin(own.index), components.index))
        layer = Layer(
            pollutant=pollutant,
            source=source,
            years=np.unique(decomposition.axis.years).tolist(),
            read=partial(_kg, of_source, name, countries),
            countries=countries,
            is_monthly=decomposition.axis.step != "year",
        )
        layers.append(layer)
    return layers


def _kg(
    decomposition: Decomposition, name: str, countries: list[str], year: int, month: int | None
) -> sparse.csr_array:
    axis = decomposition.axis
    steps = None
    if month is not None:
        steps = np.flatnonzero((axis.years == year) & (axis.months == month - 1))
    rows = pd.Index(countries).get_indexer(decomposition.components.country)
    part = decomposition.part_of_year(year, steps)
    return decomposition.mass_by(decomposition.variable(name), part, rows, len(countries))
