"""The make-up of a Dataset, and the Dataset of some of its countries."""

from collections.abc import Collection, Iterable
from functools import partial

import numpy as np
import xarray as xr

from gridpcb.analysis.datasets.columns import has_all_levels
from gridpcb.analysis.datasets.consistency import (
    carried_make_up,
    fitting_budget_of,
    fluxes_match_run,
    matches_run,
    run_tables,
    steps_within,
)
from gridpcb.analysis.datasets.contents import additive_names, grid_of
from gridpcb.analysis.datasets.fields import axis_of
from gridpcb.analysis.datasets.normalise import standard, with_sound_steps
from gridpcb.analysis.datasets.restoring import horizontal_axes, is_in_gap
from gridpcb.codes.countries import Regions
from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.outputs import files_behind
from gridpcb.gridded.datasets import HELD_MAKE_UP, assemble, flux_names, lazy_field
from gridpcb.gridded.decomposition import MakeUp
from gridpcb.scenario.values import parse_names
from gridpcb.schema import cf
from gridpcb.schema.tables import table_variable
from gridpcb.schema.variables import Layer

COUNTRIES = "gridpcb_countries"  # a global attribute of a Dataset that holds only some of its run's
_SAME_COORDINATE = 1e-6


def make_up_of(dataset: xr.Dataset, variables: Collection[str] = ()) -> MakeUp | None:
    """Return the make-up on the run's whole grid, in the Dataset's own steps, if it still gives some variables."""
    make_up = carried_make_up(dataset)
    if make_up is None or not set(variables) <= set(make_up.weights) or not matches_run(dataset, variables):
        return None
    if not all(has_all_levels(dataset[name]) for name in flux_names(dataset)):
        return None
    axis = axis_of(with_sound_steps(dataset))
    steps = steps_within(make_up.axis, axis)
    were_resampled = len(steps) != len(axis)
    if were_resampled:
        return None
    if len(steps) < len(make_up.axis):
        return make_up.in_steps(steps)
    return make_up


def make_up_for(dataset: xr.Dataset, variables: Collection[str]) -> MakeUp | None:
    """Return the make-up on the Dataset's own cells and steps, or None unless it still gives these variables."""
    make_up = make_up_of(dataset, variables)
    if make_up is None:
        return None
    tidy = standard(dataset)
    grid = grid_of(tidy)
    is_held = ~is_in_gap(tidy)
    if grid.same_cells(make_up.grid) and is_held.all():
        return make_up
    lon, lat = grid.centres()
    return make_up.in_cells(grid, make_up.grid.locate(lon.ravel(), lat.ravel()), is_held)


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
    make_up = make_up_of(dataset)
    if make_up is None:
        raise InputError(
            "This result does not hold its make-up, which is needed to tell its countries apart. Only a run's own "
            "result does, or a selection of its cells and steps. For a file of 0.1 or 0.2, run "
            "'gridpcb run OLD.nc -o NEW.nc'."
        )
    make_up = make_up.of_terms(make_up.terms.country.isin(codes))
    fields = {}
    for name in additive_names(dataset):
        if name not in make_up.weights or not fluxes_match_run(dataset, [name]):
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
