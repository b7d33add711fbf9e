"""Finding the fluxes, tables and grid that a result holds."""

import json

import xarray as xr

from gridpcb.analysis.datasets.restoring import restored
from gridpcb.codes.text import folded
from gridpcb.core.errors import InputError, listed, suggestion
from gridpcb.gridded.datasets import flux_names
from gridpcb.readers.grids import grid_of_dataset
from gridpcb.spatial.grid import Grid


def require_fluxes(dataset: xr.Dataset) -> list[str]:
    names = flux_names(dataset)
    if not names:
        raise InputError(
            "The Dataset has no flux, which is a variable whose attribute units is 'kg m-2 s-1'. If arithmetic "
            "dropped the attributes, do it within xarray.set_options(keep_attrs=True)."
        )
    return names


def flux_of(dataset: xr.Dataset, variable: str | None = None) -> xr.DataArray:
    """A flux by any spelling of its name; by default, the first."""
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
    """In a comparison, "hg" stands for hg_difference."""
    names = named(dataset, "difference")
    return [name for name in names if folded(name.partition("_difference")[0]) == folded(variable)]


def named(dataset: xr.Dataset, role: str, pollutant: str | None = None) -> list[str]:
    """The fluxes that play one role, for one pollutant or for all."""
    names = []
    for name in flux_names(dataset):
        attributes = dataset[name].attrs
        is_of_pollutant = pollutant in (None, attributes.get("pollutant"))
        if is_of_pollutant and attributes.get("role") == role:
            names.append(name)
    return names


def additive_names(dataset: xr.Dataset) -> list[str]:
    """All fluxes but percentiles, whose sums and differences are no percentiles of the sum or the difference."""
    percentiles = named(dataset, "percentile")
    return [name for name in flux_names(dataset) if name not in percentiles]


def species_names(dataset: xr.Dataset) -> list[str]:
    """The congeners or, if there are none, the homologues."""
    return named(dataset, "congener") or named(dataset, "homologue")


def grid_of(dataset: xr.Dataset) -> Grid:
    return grid_of_dataset(dataset, "the dataset")


def grid_of_any(dataset: xr.Dataset) -> Grid:
    """The grid of a Dataset that may have lost its bounds."""
    return grid_of(restored(dataset))


def warnings_of(dataset: xr.Dataset) -> list[str]:
    return json.loads(dataset.attrs.get("gridpcb_warnings", "[]"))
