"""A run as its factors, multiplied out one slice at a time when a writer asks."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gridpcb.codes.sectors import SourceNames
from gridpcb.core.arrays import Array
from gridpcb.scenario import Forms
from gridpcb.schema.cf import Variable, located
from gridpcb.schema.layers import Layer
from gridpcb.schema.tables import table_variable
from gridpcb.schema.time_axis import Period, TimeAxis, whole_year
from gridpcb.spatial.grid import Grid
from gridpcb.timing.profiles import Profile
from gridpcb.totals.uncertainty import PERCENTILES, Samples


@dataclass(frozen=True, kw_only=True)
class OutputSettings:
    """What the writers need to know of a scenario."""

    format: str | None  # None if the output's name is to decide
    dtype: str
    model_names: Mapping[str, str]
    source_names: SourceNames
    hg_forms: Mapping[str, Forms]
    inputs: list[object]  # every path and object that the run read, none of which an output may replace


@dataclass(frozen=True, eq=False)
class Emissions:
    settings: OutputSettings
    grid: Grid
    axis: TimeAxis
    layers: list[Layer]
    budget: pd.DataFrame  # in the order of the ledger, which ``terms.row`` refers to
    terms: pd.DataFrame  # row, kg, pattern, and with species, mix
    cell_shares: sparse.csr_array
    profiles: list[Profile]
    profile_of_row: Array
    samples: Samples | None
    tables: dict[str, pd.DataFrame]
    provenance: dict[str, Any]
    warnings: list[str]

    @property
    def attributes(self) -> dict[str, Any]:
        return self.provenance | {"gridpcb_warnings": json.dumps(self.warnings)}

    @cached_property
    def _terms_by_year(self) -> dict[tuple[int, str], dict[str, Array]]:
        keys = [self.budget[name].to_numpy()[self.terms.row] for name in ("year", "pollutant")]
        numbers = self.terms.select_dtypes("number")
        return {key: {name: part[name].to_numpy() for name in part} for key, part in numbers.groupby(keys)}

    def mass_by(self, layer: Layer, period: Period, group_of_row: Array | None = None) -> Any:
        """kg in a period as a sparse matrix of groups by cells. Each budget row belongs to one group."""
        groups = 1 if group_of_row is None else int(group_of_row.max()) + 1
        result = sparse.csr_array((groups, self.grid.size))
        terms = self._terms_by_year.get((period.year, layer.pollutant))
        if terms is None:
            return result
        kg = terms["kg"] if layer.factor is None else terms["kg"] * layer.factor[terms[layer.by]]
        group = 0 * terms["row"] if group_of_row is None else group_of_row[terms["row"]]
        profile = self.profile_of_row[terms["row"]]
        for number in np.unique(profile[kg > 0]):
            chosen, part = (profile == number) & (kg > 0), self.profiles[number].part(period)
            index = (group[chosen], terms["pattern"][chosen])
            mass = sparse.csr_array((kg[chosen], index), shape=(groups, self.cell_shares.shape[0])) @ self.cell_shares
            mass.data *= part if isinstance(part, float) else part[mass.indices]
            result = result + mass if result.nnz else mass
        return result

    def mass(self, layer: Layer, period: Period) -> Array:
        """kg in each cell in a period."""
        if layer.percentile is None:
            return self.mass_by(layer, period).toarray().reshape(self.grid.shape)
        total = next(one for one in self.layers if one.role == "total" and one.pollutant == layer.pollutant)
        # Where all sources keep the same time, a period's percentiles are those of its year, scaled.
        in_step = len(self.profiles) == 1
        levels = self._percentiles(total, whole_year(period.year) if in_step else period)
        part = self.profiles[0].part(period) if in_step else 1
        return (levels[PERCENTILES.index(layer.percentile)] * part).reshape(self.grid.shape)

    @cached_property
    def _percentiles(self) -> Any:
        def compute(total: Layer, period: Period) -> Array:
            assert self.samples is not None
            return self.samples.percentiles(self.mass_by(total, period, self.samples.class_of_row))

        return lru_cache(maxsize=4)(compute)

    def flux(self, layer: Layer, period: Period, area: Array | None = None) -> Array:
        """kg m-2 s-1."""
        mass = self.mass(layer, period)
        mass /= self.grid.area if area is None else area
        mass /= period.seconds
        return mass

    def fields(self) -> dict[str, tuple[Callable[[int], Array], dict[str, Any]]]:
        """For each variable, a function that gives its flux in a time step, and its attributes."""

        def flux(layer: Layer, step: int) -> Array:
            return self.flux(layer, self.axis.period(step))

        return {layer.name: (partial(flux, layer), layer.attributes) for layer in self.layers}

    @property
    def periods(self) -> list[Period]:
        return [self.axis.period(k) for k in range(len(self.axis))]

    @cached_property
    def extras(self) -> dict[str, Variable]:
        """What a CF output holds beside its fluxes."""
        leaders = {
            f"leading_country_{one.name}": self._leading_countries(one.pollutant)
            for one in self.layers
            if one.role == "total"
        }
        return leaders | {name: table_variable(name, table) for name, table in self.tables.items()}

    def _leading_countries(self, pollutant: str) -> Variable:
        country, codes = pd.factorize(self.budget.country, sort=True)
        terms = self.terms[(self.budget.pollutant == pollutant).to_numpy()[self.terms.row]]
        index, shape = (country[terms.row], terms.pattern), (len(codes), self.cell_shares.shape[0])
        mass = (sparse.csr_array((terms.kg, index), shape=shape) @ self.cell_shares).tocoo()
        most, leader = np.zeros(self.grid.size), np.zeros(self.grid.size, np.int32)
        np.maximum.at(most, mass.col, mass.data)
        leads = mass.data == most[mass.col]
        leader[mass.col[leads]] = mass.row[leads] + 1
        attributes = {
            "long_name": (
                f"country that emits the most {pollutant} in the cell over the whole run, as an index into codes"
            ),
            "units": "1",
            "codes": json.dumps(["", *codes]),
            **located(self.grid),
        }
        return Variable(self.grid.dimensions, leader.reshape(self.grid.shape), attributes)
