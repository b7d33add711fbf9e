"""The mass of each source in each time step."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gridpcb.analysis.datasets.balance import SAME_MASS, rows_of_flux
from gridpcb.analysis.datasets.contents import named
from gridpcb.analysis.datasets.fields import axis_of, mass_by_step
from gridpcb.analysis.datasets.make_ups import make_up_for
from gridpcb.analysis.figures.palette import COLOURS, OTHERS
from gridpcb.analysis.subjects import INDUSTRY, Subject, chart_sources
from gridpcb.codes.sectors import plain_name
from gridpcb.core.arrays import Floats, Integers
from gridpcb.gridded.decomposition import MakeUp


class Stack(NamedTuple):
    kg: pd.DataFrame  # a row for each step and a column for each source, the largest first
    names: list[str]


def stack_of(subject: Subject, flux: xr.DataArray, steps: Integers) -> Stack:
    """The make-up gives it with no map read, unless the timing differs from cell to cell."""
    make_up = make_up_for(subject.dataset, [str(flux.name)])
    if make_up is not None and not make_up.times.is_by_cell.any():
        kg = _from_make_up(make_up, str(flux.name)).iloc[steps]
        names = {source: plain_name(source) for source in kg}
    else:
        kg, names = _from_maps(subject, flux, steps)
    largest = _largest_sources(kg)
    return Stack(kg=largest, names=[names.get(source, OTHERS) for source in largest])


def _from_make_up(make_up: MakeUp, variable: str) -> pd.DataFrame:
    terms = make_up.terms
    weights = make_up.weights[variable].to_numpy()[terms.kind]
    kg = terms.kg * weights * make_up.cell_shares.sum(axis=1)[terms.share_row]
    terms = terms.assign(kg=kg, source=chart_sources(terms.source.astype(object)))[weights > 0]
    years = make_up.axis.years
    columns = {source: np.zeros(len(years)) for source in terms.source.unique()}
    for (source, year, profile), mass in terms.groupby(["source", "year", "profile"]).kg.sum().items():
        steps = years == year
        columns[source][steps] += mass * make_up.times.weights[profile, steps]
    return pd.DataFrame(columns, index=range(len(years)))


def _from_maps(subject: Subject, flux: xr.DataArray, steps: Integers) -> tuple[pd.DataFrame, dict[str, str]]:
    """A column for each source of a total, or one for the flux itself."""
    dataset = subject.dataset
    variables = []
    if flux.attrs.get("role") == "total":
        variables = named(dataset, "source", flux.attrs["pollutant"])
    columns = {}
    names = {}
    for variable in variables or [str(flux.name)]:
        kg = mass_by_step(dataset, variable, steps)
        parts = _as_in_budget(subject, dataset[variable], axis_of(dataset).years[steps], kg)
        if parts is None:
            source, name = subject.source_of(dataset[variable])
            names[source] = name
            columns[source] = kg
        else:
            names |= {source: plain_name(source) for source in parts}
            columns |= {source: parts[source].to_numpy() for source in parts}
    return pd.DataFrame(columns), names


def _as_in_budget(subject: Subject, flux: xr.DataArray, years: Integers, kg: Floats) -> pd.DataFrame | None:
    """Equipment and the rest of industry share a variable. The budget parts them, if it has that mass in each step."""
    if subject.budget is None or flux.attrs.get("source") != INDUSTRY:
        return None
    rows = rows_of_flux(subject.budget, flux)
    by_source = (rows.area_kg + rows.sites_kg).groupby([rows.year, chart_sources(rows.source)]).sum()
    parts = by_source.unstack(fill_value=0).reindex(years, fill_value=0)
    if np.allclose(parts.sum(axis=1), kg, rtol=SAME_MASS, atol=0):
        return parts
    return None


def _largest_sources(table: pd.DataFrame) -> pd.DataFrame:
    """The largest first, and no more than a reader can tell apart. One that never emits needs no colour."""
    sizes = table.abs().sum().sort_values(ascending=False, kind="stable")
    table = table[sizes.index[sizes > 0]]
    if len(table.columns) <= len(COLOURS):
        return table
    kept = len(COLOURS) - 1
    return table.iloc[:, :kept].assign(**{OTHERS: table.iloc[:, kept:].sum(axis=1)})
