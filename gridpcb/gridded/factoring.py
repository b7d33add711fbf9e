"""A run's make-up, from the run."""

import numpy as np
import pandas as pd

from gridpcb.core.arrays import Floats, Integers
from gridpcb.gridded.emissions import Emissions
from gridpcb.gridded.make_up import MakeUp, TimeParts
from gridpcb.schema.columns import TOTAL_KEY
from gridpcb.schema.layers import Layer
from gridpcb.timing.profiles import TimeProfile

_MONTHS = 12


def make_up_from(emissions: Emissions) -> MakeUp:
    terms = emissions.terms
    keys = emissions.budget[TOTAL_KEY].iloc[terms.row].reset_index(drop=True)
    layers = [layer for layer in emissions.layers if layer.percentile is None]
    kind = _kinds(terms, keys.pollutant, layers)
    _, examples = np.unique(kind, return_index=True)
    weights = {layer.name: _weights(layer, terms.iloc[examples], keys.pollutant.iloc[examples]) for layer in layers}
    site_shares = emissions.site_shares
    return MakeUp(
        grid=emissions.grid,
        axis=emissions.axis,
        levels=len(emissions.heights or ()),
        terms=keys.assign(
            followed=terms.followed,
            kg=terms.kg,
            share_row=terms.share_row,
            kind=kind,
            profile=emissions.timing.profile_of_term,
        ),
        spread_shares=emissions.spread_shares,
        site_shares=site_shares.matrix,
        sites=site_shares.sites,
        weights=pd.DataFrame(weights),
        totals=[layer.name for layer in emissions.total_layers.values()],
        times=_time_parts(emissions),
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


def _time_parts(emissions: Emissions) -> TimeParts:
    axis = emissions.axis
    profiles = emissions.timing.profiles
    years, year_of_step = np.unique(axis.years, return_inverse=True)
    is_by_cell = np.array([profile.temperature is not None and axis.step != "year" for profile in profiles], bool)
    rates, rates_of_year = _rates([profiles[number] for number in np.flatnonzero(is_by_cell)], years)
    weights = np.zeros((len(profiles), len(axis)))
    of_months = np.zeros((len(profiles), len(years), _MONTHS))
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
        month_of_step=axis.start.astype("datetime64[M]").astype(int) % _MONTHS,
    )


def _rates(by_cell: list[TimeProfile], years: Integers) -> tuple[Floats, Integers]:
    """A run has one temperature. The years that its file lacks share one set of rates."""
    if not by_cell:
        return np.zeros((0, _MONTHS, 0)), np.zeros(len(years), int)
    (factors,) = {profile.temperature for profile in by_cell}
    assert factors is not None
    own_years = [factors.temperature.own_year(year) or 0 for year in years.tolist()]
    _, firsts, rates_of_year = np.unique(own_years, return_index=True, return_inverse=True)
    return np.array([factors.rates(int(year)) for year in years[firsts]]), rates_of_year
