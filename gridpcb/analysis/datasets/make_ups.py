"""The make-up of a Dataset, and the Dataset of some of its countries."""

import os
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from gridpcb.analysis.datasets.balance import SAME_MASS
from gridpcb.analysis.datasets.contents import additive_names, fitting_budget_of, grid_of
from gridpcb.analysis.datasets.fields import Span, axis_of, mass_in
from gridpcb.analysis.datasets.normalise import standard, with_sound_steps
from gridpcb.analysis.datasets.restoring import horizontal_axes, is_in_gap
from gridpcb.analysis.datasets.staleness import run_tables, tables_fit
from gridpcb.codes.countries import Regions
from gridpcb.core.arrays import Floats, Integers
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.locks import NETCDF_LOCK
from gridpcb.gridded.datasets import HELD_MAKE_UP, assemble, lazy_field
from gridpcb.gridded.lineage import is_only_selected
from gridpcb.gridded.make_up import MakeUp
from gridpcb.gridded.stored_make_up import CHECKSUM, GROUP, from_arrays
from gridpcb.readers import netcdf
from gridpcb.readers.origins import files_behind
from gridpcb.scenario.values import parse_names
from gridpcb.schema import cf
from gridpcb.schema.layers import Layer
from gridpcb.schema.tables import table_variable

COUNTRIES = "gridpcb_countries"  # a global attribute of a Dataset that holds only some of its run's
_SAME_COORDINATE = 1e-6


def make_up_of(dataset: xr.Dataset) -> MakeUp | None:
    """On the run's whole grid, in the Dataset's own steps. None if it has none, or if it no longer fits."""
    make_up = _carried(dataset)
    if make_up is None or not tables_fit(dataset) or not _has_all_levels(dataset, make_up):
        return None
    axis = axis_of(with_sound_steps(dataset))
    steps = np.flatnonzero(np.isin(make_up.axis.start, axis.start) & np.isin(make_up.axis.end, axis.end))
    if len(steps) < len(axis):
        return None
    if len(steps) < len(make_up.axis):
        make_up = make_up.in_steps(steps)
    return _without_altered(make_up, dataset)


def make_up_for(dataset: xr.Dataset, variables: Iterable[str]) -> MakeUp | None:
    """Return the make-up on the Dataset's own cells and steps, or None unless it still gives these variables."""
    make_up = make_up_of(dataset)
    if make_up is None or not set(variables) <= set(make_up.weights):
        return None
    tidy = standard(dataset)
    grid = grid_of(tidy)
    is_held = ~is_in_gap(tidy)
    if grid.same_cells(make_up.grid) and is_held.all():
        return make_up
    return make_up.in_cells(grid, own_cells(make_up, tidy), is_held)


def _without_altered(make_up: MakeUp, dataset: xr.Dataset) -> MakeUp | None:
    """The budget vouches only for the sums of totals and sources. So a flux that may have been changed is compared."""
    own = [name for name in additive_names(dataset) if name in make_up.weights]
    doubtful = [name for name in own if not is_only_selected(dataset, dataset[name])]
    if not doubtful:
        return make_up
    tidy = standard(dataset)
    cells = own_cells(make_up, tidy)
    altered = [name for name in doubtful if not _gives_same_maps(make_up, cells, tidy, name)]
    if not set(altered).isdisjoint(make_up.totals):
        return None
    return replace(make_up, weights=make_up.weights.drop(columns=altered))


def _gives_same_maps(make_up: MakeUp, cells: Integers, tidy: xr.Dataset, variable: str) -> bool:
    for year in np.unique(make_up.axis.years).tolist():
        held = mass_in(tidy, variable, Span.of(tidy, year).steps).ravel()
        made = make_up.mass(make_up.variable(variable), make_up.part_of_year(year)).ravel()
        if not np.allclose(held, made[cells], rtol=SAME_MASS, atol=0):
            return False
    return True


def require_make_up(dataset: xr.Dataset, purpose: str) -> MakeUp:
    make_up = make_up_of(dataset)
    if make_up is None:
        raise InputError(
            f"This result does not hold its make-up, which is needed {purpose}. Only a run's own result does, or a "
            "selection of its cells and steps. For a file of 0.1 or 0.2, run 'gridpcb run OLD.nc -o NEW.nc'."
        )
    return make_up


def own_cells(make_up: MakeUp, tidy: xr.Dataset) -> Integers:
    """The make-up's number for each cell of a Dataset in the standard layout. See also ``is_in_gap``."""
    grid = grid_of(tidy)
    if grid.same_cells(make_up.grid):
        return np.arange(grid.size)
    lon, lat = grid.centres()
    return make_up.grid.locate(lon.ravel(), lat.ravel())


def _has_all_levels(dataset: xr.Dataset, make_up: MakeUp) -> bool:
    """A flux that is marked as by height, and has none, may be one level whose label was dropped."""
    if cf.HEIGHT in dataset.variables:
        return dataset[cf.HEIGHT].size == make_up.levels
    return not any(cf.BY_HEIGHT.items() <= dataset[name].attrs.items() for name in additive_names(dataset))


def _carried(dataset: xr.Dataset) -> MakeUp | None:
    if "budget" not in dataset.variables:
        return None
    budget = dataset.variables["budget"]
    if HELD_MAKE_UP in budget.encoding:
        return budget.encoding[HELD_MAKE_UP]
    path = budget.encoding.get("source", "")
    if CHECKSUM not in budget.attrs or not os.path.isfile(path):
        return None
    return _read(path, budget.attrs[CHECKSUM], os.stat(path).st_mtime_ns)


@lru_cache(maxsize=2)
def _read(path: str, checksum: str, modified: int) -> MakeUp | None:
    """The checksum shows whether the file is still the one that was opened. ``modified`` keeps the cache true."""
    with NETCDF_LOCK, netCDF4.Dataset(path) as file:
        group = file.groups.get(GROUP)
        if group is None or group.getncattr(CHECKSUM) != checksum:
            return None
        group.set_auto_maskandscale(False)
        arrays = {name: variable[...] for name, variable in group.variables.items()}
    with netcdf.open_dataset(Path(path)) as whole:
        return from_arrays(arrays, grid_of(whole), axis_of(whole))


def country_codes(dataset: xr.Dataset, countries: str | Iterable[str]) -> list[str]:
    """The codes of some countries, each of which the result must hold."""
    held = sorted(set(fitting_budget_of(dataset).country))
    regions = Regions(held)
    codes = [regions.code(name) for name in parse_names(countries)]
    lacking = [code for code in codes if code not in held]
    if lacking:
        raise InputError(f"This result holds nothing of {listed(lacking)}. Choose from {listed(held, 20)}.")
    return list(dict.fromkeys(codes))


def of_countries(dataset: xr.Dataset, countries: str | Iterable[str] | None) -> xr.Dataset:
    """Their own mass, wherever it lies, and not all that lies within their borders. Heights are summed."""
    if countries is None:
        return dataset
    names = parse_names(countries)
    if not names:
        return dataset
    codes = country_codes(dataset, names)
    if set(codes) == set(fitting_budget_of(dataset).country):
        return dataset.assign_attrs({COUNTRIES: ", ".join(codes)})
    make_up = require_make_up(dataset, "to tell its countries apart")
    make_up = make_up.of_terms(make_up.terms.country.isin(codes))
    fields = {}
    for name in additive_names(dataset):
        if name not in make_up.weights:
            warn(f"{name} is not the run's own, so it is left out of the result for {listed(codes)}.")
            continue
        values = lazy_field(partial(_flux, make_up, make_up.variable(name)), make_up.axis, make_up.grid)
        fields[name] = (values, dataset[name].attrs | cf.OF_WHOLE_COLUMN)
    attributes = dataset.attrs | {COUNTRIES: ", ".join(codes)}
    whole = assemble(make_up.grid, make_up.axis, fields, attributes, _tables(dataset, codes), files_behind([dataset]))
    whole.variables["budget"].encoding[HELD_MAKE_UP] = make_up
    return _same_cells(whole, dataset)


def _flux(make_up: MakeUp, layer: Layer, step: int) -> Floats:
    period = make_up.axis.period(step)
    mass = make_up.mass(layer, make_up.part_of_year(period.year, np.array([step])))
    return mass / make_up.grid.area / period.seconds


def _tables(dataset: xr.Dataset, codes: list[str]) -> dict[str, cf.Variable]:
    return {name: table_variable(name, table[table.country.isin(codes)]) for name, table in run_tables(dataset).items()}


def _same_cells(whole: xr.Dataset, selection: xr.Dataset) -> xr.Dataset:
    places = {name: selection[name].values for name in horizontal_axes(selection)}
    if all(np.array_equal(values, whole[name]) for name, values in places.items()):
        return whole
    try:
        return whole.sel(places, method="nearest", tolerance=_SAME_COORDINATE)
    except KeyError:
        raise InputError("The Dataset's axes are no longer the run's. Choose the countries first.") from None
