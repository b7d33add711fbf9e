"""A run's make-up, from the run."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from gridpcb.core.arrays import Floats, Integers
from gridpcb.gridded.make_up import MONTHS, MakeUp, TimeParts, with_basis
from gridpcb.pipeline.placement import Placement
from gridpcb.schema.columns import TOTAL_KEY
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.schema.variables import Layer
from gridpcb.spatial.grid import Grid
from gridpcb.timing.profiles import TimeProfile, Timing


def decompose(
    *, grid: Grid, axis: TimeAxis, levels: int, layers: list[Layer], placement: Placement, timing: Timing
) -> MakeUp:
    """Return the make-up of a run from its placed terms, its variables and its temporal profiles."""
    terms = placement.terms
    keys = placement.budget[TOTAL_KEY].iloc[terms.row].reset_index(drop=True)
    layers = [layer for layer in layers if layer.percentile is None]
    kind = _kinds(terms, keys.pollutant, layers)
    _, examples = np.unique(kind, return_index=True)
    of_examples = (terms.iloc[examples], keys.pollutant.iloc[examples])
    own_columns = terms[["followed", "kg", "share_row", "row", "mix", "term"]]
    return MakeUp(
        grid=grid,
        axis=axis,
        levels=levels,
        terms=keys.join(own_columns).assign(kind=kind, profile=timing.profile_of_term),
        cell_shares=placement.cell_shares,
        site_shares=placement.site_shares,
        sites=with_basis(placement.sites),
        weights=pd.DataFrame({layer.name: _weights(layer, *of_examples) for layer in layers}),
        totals=[layer.name for layer in layers if layer.role == "total"],
        times=_time_parts(timing.profiles, axis),
    )


def _weights(layer: Layer, terms: pd.DataFrame, pollutants: pd.Series) -> Floats:
    weights = (pollutants == layer.pollutant).to_numpy(float)
    if layer.factor is None:
        return weights
    return weights * layer.factor[terms[layer.by].to_numpy()]


def _kinds(terms: pd.DataFrame, pollutants: pd.Series, layers: list[Layer]) -> Integers:
    """Terms of one kind have the same weight in every layer. The mix stands for all congeners at once."""
    columns = {"pollutant": pollutants, "mix": terms.mix}
    for layer in layers:
        if layer.factor is not None and layer.by != "mix":
            columns[f"weight of {layer.name}"] = layer.factor[terms[layer.by].to_numpy()]
    return pd.DataFrame(columns).groupby(list(columns)).ngroup().to_numpy(int)


def _time_parts(profiles: list[TimeProfile], axis: TimeAxis) -> TimeParts:
    years, year_of_step = np.unique(axis.years, return_inverse=True)
    is_by_cell = np.array([profile.temperature is not None and axis.step != "year" for profile in profiles], bool)
    rates, rates_of_year = _rates([profiles[number] for number in np.flatnonzero(is_by_cell)], years)
    weights = np.zeros((len(profiles), len(axis)))
    of_months = np.zeros((len(profiles), len(years), MONTHS))
    for number, profile in enumerate(profiles):
        weights[number] = profile.parts_of_steps(axis)
        of_months[number] = [profile.parts_of_months(year) for year in years.tolist()]
    return TimeParts(
        weights=weights,
        is_by_cell=is_by_cell.astype(int),
        of_months=of_months,
        rates=rates,
        rates_of_year=rates_of_year,
        year_of_step=year_of_step,
        month_of_step=axis.months,
    )


def _rates(by_cell: list[TimeProfile], years: Integers) -> tuple[list[Callable[[], Floats]], Integers]:
    """A run has one temperature. The years that its file lacks share one set of rates."""
    if not by_cell:
        return [], np.zeros(len(years), int)
    (factors,) = {profile.temperature for profile in by_cell}
    assert factors is not None
    own_years = [factors.temperature.own_year(year) or 0 for year in years.tolist()]
    _, firsts, rates_of_year = np.unique(own_years, return_index=True, return_inverse=True)
    return [partial(factors.rates, int(year)) for year in years[firsts]], rates_of_year
