"""A run as its factors, multiplied out one slice at a time when a writer asks."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from scipy import sparse

from gridpcb.codes.sectors import SourceNames
from gridpcb.core.arrays import Array, Floats, Integers
from gridpcb.gridded.leaders import leaders
from gridpcb.gridded.products import Load, OccupiedShares, key_of
from gridpcb.heights.levels import Heights
from gridpcb.readers.shapes import Shapes
from gridpcb.schema.cf import Variable, height_attributes, height_variables, located
from gridpcb.schema.layers import Layer
from gridpcb.schema.maps import Field, PlannedMap, Scattered
from gridpcb.schema.tables import table_variable
from gridpcb.schema.time_axis import Period, TimeAxis, whole_year
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.matrices import compact
from gridpcb.species.mercury import MercurySplit
from gridpcb.timing.profiles import Timing
from gridpcb.totals.uncertainty import PERCENTILES, Samples


@dataclass(frozen=True, kw_only=True)
class HemcoSettings:
    border: float  # degrees
    stock: str  # auto, replace or add
    has_dates: bool
    shapes: Shapes
    given_sources: pd.DataFrame  # country, pollutant and source of the totals, before any site was added


@dataclass(frozen=True, kw_only=True)
class OutputSettings:
    """What the writers need to know of a scenario."""

    format: str | None  # None if the output's name is to decide
    dtype: str
    model_names: Mapping[str, str]
    source_names: SourceNames
    mercury: MercurySplit
    has_own_step: bool  # the user gave a step or dates
    has_implied_species: bool  # the format called for PCB-153, and the user for no congener
    hemco: HemcoSettings
    read: tuple[Path, ...]  # every file that the run read, none of which an output may replace


@dataclass(frozen=True, kw_only=True, eq=False)
class SiteShares:
    """The last rows of the cell shares once more, by site and not by cell."""

    matrix: sparse.csr_array  # by row and row of ``sites``
    sites: pd.DataFrame  # name, lon, lat, cell and how


class _Batch(NamedTuple):
    """Some terms."""

    load: Load
    row: Integers  # of the budget


@dataclass(frozen=True, kw_only=True, eq=False)
class Emissions:
    settings: OutputSettings
    grid: Grid
    axis: TimeAxis
    layers: list[Layer]
    budget: pd.DataFrame  # in the order of the ledger, which ``terms.row`` refers to
    terms: pd.DataFrame
    cell_shares: sparse.csr_array  # by ``terms.share_row`` and cell
    site_shares: SiteShares
    timing: Timing
    heights: Heights | None
    samples: Samples | None
    tables: dict[str, pd.DataFrame]
    provenance: dict[str, str]
    warnings: list[str]

    @property
    def attributes(self) -> dict[str, str]:
        return self.provenance | {"gridpcb_warnings": json.dumps(self.warnings)}

    @property
    def spread_shares(self) -> sparse.csr_array:
        """The first rows of the cell shares, which are not those of sites. They share its memory."""
        shares = self.cell_shares
        rows = shares.shape[0] - self.site_shares.matrix.shape[0]
        stop = shares.indptr[rows]
        return sparse.csr_array(
            (shares.data[:stop], shares.indices[:stop], shares.indptr[: rows + 1]), (rows, shares.shape[1])
        )

    @cached_property
    def _terms_by_year(self) -> dict[tuple[int, str], dict[str, Array]]:
        """The numeric columns of the terms, by year and pollutant. Plain arrays keep an hourly run quick."""
        years = self.budget.year.to_numpy()[self.terms.row]
        pollutants = self.budget.pollutant.to_numpy()[self.terms.row]
        found = {}
        for key, terms in self.terms.select_dtypes("number").groupby([years, pollutants]):
            found[key] = {name: column.to_numpy() for name, column in terms.items()}
        return found

    def _batches(self, layer: Layer, period: Period) -> Iterator[_Batch]:
        """The terms that emit in a period, in parts that can each be spread at once."""
        terms = self._terms_by_year.get((period.year, layer.pollutant))
        if terms is None:
            return
        kg = terms["kg"]
        if layer.factor is not None:
            kg = kg * layer.factor[terms[layer.by]]
        for timed_kg, by_cell in self.timing.batches(period, terms["term"], kg):
            emits = timed_kg > 0
            if emits.any():
                load = Load(rows=terms["share_row"][emits], kg=timed_kg[emits], by_cell=by_cell)
                yield _Batch(load=load, row=terms["row"][emits])

    def mass_by(self, layer: Layer, period: Period, group_of_row: Integers) -> sparse.csr_array:
        """kg in a period as a sparse matrix of groups by cells. Each budget row belongs to one group."""
        groups = int(group_of_row.max()) + 1
        mass = sparse.csr_array((groups, self.grid.size))
        for load, row in self._batches(layer, period):
            own = self._spread(load, group_of_row[row], groups)
            if load.by_cell is not None:
                own.data *= load.by_cell.part(period, own.indices)
            mass = _sum(mass, own)
        return mass

    def _spread(self, load: Load, group: Integers, groups: int) -> sparse.csr_array:
        """Some terms' kg, by group and cell."""
        shape = (groups, self.cell_shares.shape[0])
        return compact(sparse.csr_array((load.kg, (group, load.rows)), shape=shape)) @ self.cell_shares

    @cached_property
    def _occupied(self) -> OccupiedShares:
        return OccupiedShares.of(self.cell_shares, self.spread_shares.shape[0])

    @cached_property
    def _occupied_area(self) -> Floats:
        return self.grid.area.ravel()[self._occupied.cells]

    def _loads(self, layer: Layer, period: Period) -> list[Load]:
        return [batch.load for batch in self._batches(layer, period)]

    def mass(self, layer: Layer, period: Period) -> Floats:
        """kg in each cell in a period."""
        if layer.percentile is None:
            mass = self._occupied.mass(self._loads(layer, period), period)
            return Scattered(self._occupied.cells, mass).dense(self.grid.shape)
        level = PERCENTILES.index(layer.percentile)
        first_profile, *other_profiles = self.timing.profiles
        if other_profiles:
            mass = _percentiles(self, layer.pollutant, period)[level].copy()
        else:  # all sources keep the same time, so a period's percentiles are those of its year, scaled
            mass = _percentiles(self, layer.pollutant, whole_year(period.year))[level] * first_profile.part(period)
        return mass.reshape(self.grid.shape)

    def flux(self, layer: Layer, period: Period) -> Floats:
        """kg m-2 s-1."""
        return self.planned_flux(layer, period).dense(self.grid.shape)

    def planned_flux(self, layer: Layer, period: Period, area: Floats | None = None) -> PlannedMap:
        """``area`` stands in for the grid's own cell areas."""
        if layer.percentile is not None:
            return PlannedMap(compute=lambda: self.mass(layer, period) / self.grid.area / period.seconds)
        loads = self._loads(layer, period)
        return PlannedMap(compute=partial(self._flux, loads, period, area), key=(key_of(loads, period), period.seconds))

    def _flux(self, loads: list[Load], period: Period, area: Floats | None) -> Scattered:
        cells = self._occupied.cells
        values = self._occupied.mass(loads, period)
        if area is None:
            values /= self._occupied_area
        else:
            values /= area.flat[cells]
        values /= period.seconds
        return Scattered(cells, values)

    def by_level(self, layer: Layer) -> list[Layer]:
        """From the ground up. Percentiles do not add up, so they have no levels."""
        if self.heights is None or layer.percentile is not None:
            return [layer]
        whole: Floats | int = 1
        if layer.factor is not None:
            whole = layer.factor[self.terms[layer.by].to_numpy()]
        return [replace(layer, by="term", factor=whole * self.heights.of_terms(k)) for k in range(len(self.heights))]

    def fields(self) -> dict[str, Field]:
        fields = {}
        for layer in self.layers:
            attributes = layer.attributes
            if self.heights is not None and layer.percentile is None:
                attributes |= height_attributes(self.heights.edges)
            fields[layer.name] = Field(plan=partial(self._planned_levels, layer), attributes=attributes)
        return fields

    def _planned_levels(self, layer: Layer, step: int) -> list[PlannedMap]:
        return [self.planned_flux(level, self.axis.period(step)) for level in self.by_level(layer)]

    @property
    def total_layers(self) -> dict[str, Layer]:
        """By pollutant."""
        return {layer.pollutant: layer for layer in self.layers if layer.role == "total"}

    @cached_property
    def extras(self) -> dict[str, Variable]:
        """What a CF output holds beside its fluxes."""
        variables: dict[str, Variable] = {}
        if self.heights is not None:
            variables |= height_variables(self.heights.edges, self.heights.description)
        for pollutant, layer in self.total_layers.items():
            variables[f"leading_country_{layer.name}"] = self._leading_countries(pollutant)
        for name, table in self.tables.items():
            variables[name] = table_variable(name, table)
        return variables

    def _leading_countries(self, pollutant: str) -> Variable:
        country, codes = pd.factorize(self.budget.country, sort=True)
        is_chosen = (self.budget.pollutant == pollutant).to_numpy()
        terms = self.terms[is_chosen[self.terms.row]]
        shape = (len(codes), self.cell_shares.shape[0])
        kg = sparse.csr_array((terms.kg, (country[terms.row], terms.share_row)), shape=shape)
        leader = leaders(kg, self.cell_shares)
        meaning = f"country that emits the most {pollutant} in the cell over the whole run, as an index into codes"
        attributes = {"long_name": meaning, "units": "1", "codes": json.dumps(["", *codes]), **located(self.grid)}
        return Variable(self.grid.dimensions, leader.reshape(self.grid.shape), attributes)


def _sum(first: sparse.csr_array, second: sparse.csr_array) -> sparse.csr_array:
    """Adding to an empty matrix would cost a pass over all cells."""
    if first.nnz == 0:
        return second
    return first + second


@lru_cache(maxsize=4)
def _percentiles(emissions: Emissions, pollutant: str, period: Period) -> Floats:
    """kg by percentile and cell. Both percentiles come of one sampling, and are written one after the other."""
    samples = emissions.samples
    assert samples is not None
    kg_by_class = emissions.mass_by(emissions.total_layers[pollutant], period, samples.class_of_row)
    return samples.percentiles(kg_by_class)
