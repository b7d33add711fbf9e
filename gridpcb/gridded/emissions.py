"""Hold a finished run as its factors, and multiply them out one map at a time when a writer asks."""

import json
import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from gridpcb.codes.sectors import SourceNames
from gridpcb.core.arrays import Floats, Integers
from gridpcb.gridded.decomposition import Decomposition, Load
from gridpcb.profiles.mercury import MercurySplit
from gridpcb.profiles.temporal import TemporalAllocation
from gridpcb.profiles.vertical import Heights
from gridpcb.readers.shapes import Shapes
from gridpcb.scenario.formats import FormatOptions
from gridpcb.schema.cf import Variable, height_attributes, height_variables, located
from gridpcb.schema.tables import table_variable
from gridpcb.schema.time_axis import Period, TimeAxis, whole_year
from gridpcb.schema.variables import Field, OutputVariable, PlannedMap, SparseField
from gridpcb.spatial.grid import Grid, compact
from gridpcb.totals.uncertainty import PERCENTILES, Samples

# --- Dominant contributors


_LEAST_AT_ONCE = 2**20  # cells
_MOST_BLOCKS = 16  # as each costs a pass over all the shares


def dominant_contributors(kg: sparse.csr_array, shares: sparse.csr_array) -> Integers:
    """Return the group with the most mass in each cell, counted from 1, or 0 for none, shaped (cells,).

    ``kg`` is shaped (groups, share rows), and ``shares`` is shaped (share rows, cells).
    """
    cell_count = shares.shape[1]
    at_once = max(math.ceil(cell_count / _MOST_BLOCKS), _LEAST_AT_ONCE)
    dominant = np.zeros(cell_count, np.int32)
    for first in range(0, cell_count, at_once):
        cells = slice(first, first + at_once)
        dominant[cells] = _largest_rows(compact(kg) @ shares[:, cells])
    return dominant


def _largest_rows(by_cell: sparse.csr_array) -> Integers:
    """Return the row of each column's largest entry, counted from 1, or 0 for none. Of equals, the last wins."""
    mass = by_cell.tocoo()
    most = np.zeros(mass.shape[1])
    np.maximum.at(most, mass.col, mass.data)
    leads = mass.data == most[mass.col]
    dominant = np.zeros(mass.shape[1], np.int32)
    dominant[mass.col[leads]] = mass.row[leads] + 1
    return dominant


# --- The emissions of a run


@dataclass(frozen=True, kw_only=True)
class OutputSettings:
    """The output settings hold what the writers need to know of a scenario."""

    format: str | None  # None if the output's name is to decide
    dtype: str
    options: FormatOptions
    source_names: SourceNames
    mercury: MercurySplit
    has_own_step: bool  # the user gave a step or dates
    has_dates: bool
    has_implied_species: bool  # the format called for a congener, and the user for none
    shapes: Shapes
    given_sources: pd.DataFrame  # country, pollutant and source of the totals, before any site was added
    read: tuple[Path, ...]  # every file that the run read, none of which an output may replace


@dataclass(frozen=True, kw_only=True, eq=False)
class Emissions:
    """The emissions of a finished run hold its factors and tables, and compute each map on request."""

    settings: OutputSettings
    decomposition: Decomposition
    variables: list[OutputVariable]
    budget: pd.DataFrame  # in the order of the annual totals, which ``components.row`` refers to
    components: pd.DataFrame
    temporal_allocation: TemporalAllocation  # for any period, since a model may need others than the run's steps
    heights: Heights | None
    samples: Samples | None
    tables: dict[str, pd.DataFrame]
    provenance: dict[str, str]
    warnings: list[str]

    @property
    def attributes(self) -> dict[str, str]:
        """Return the run's global attributes: its provenance, and its warnings as JSON."""
        return self.provenance | {"gridpcb_warnings": json.dumps(self.warnings)}

    @property
    def grid(self) -> Grid:
        """Return the grid of the run."""
        return self.decomposition.grid

    @property
    def axis(self) -> TimeAxis:
        """Return the time steps of the run."""
        return self.decomposition.axis

    def mass_by(self, variable: OutputVariable, period: Period, group_of_row: Integers) -> sparse.csr_array:
        """Return the kg in a period as a sparse matrix of groups by cells. Each budget row belongs to one group."""
        group_of_component = group_of_row[self._row_of_component]
        return self.decomposition.mass_by(
            variable, self.temporal_allocation.part_of_year(period), group_of_component, int(group_of_row.max()) + 1
        )

    def mass_by_error(self, variable: OutputVariable, period: Period, samples: Samples) -> sparse.csr_array:
        """Return the kg in a period as a sparse matrix of the draws' classes by cells."""
        part = self.temporal_allocation.part_of_year(period)
        return self.decomposition.mass_by(variable, part, samples.class_of_component, len(samples.draws.classes))

    @cached_property
    def _row_of_component(self) -> Integers:
        return self.components.row.to_numpy()

    @cached_property
    def _occupied_area(self) -> Floats:
        return self.grid.area.ravel()[self.decomposition.occupied.cells]

    def mass(self, variable: OutputVariable, period: Period) -> Floats:
        """Return the mass of a variable in each cell during a period, in kg, shaped (y, x)."""
        if variable.percentile is None:
            return self.decomposition.mass(variable, self.temporal_allocation.part_of_year(period))
        level = PERCENTILES.index(variable.percentile)
        first_profile, *other_profiles = self.temporal_allocation.profiles
        if other_profiles:
            mass = _percentiles(self, variable.pollutant, period)[level].copy()
        else:  # all sources keep the same time, so a period's percentiles are those of its year, scaled
            mass = _percentiles(self, variable.pollutant, whole_year(period.year))[level] * first_profile.part(period)
        return mass.reshape(self.grid.shape)

    def flux(self, variable: OutputVariable, period: Period) -> Floats:
        """Return the mean flux of a variable during a period, in kg m-2 s-1, shaped (y, x)."""
        return self.planned_flux(variable, period).dense(self.grid.shape)

    def planned_flux(self, variable: OutputVariable, period: Period, area: Floats | None = None) -> PlannedMap:
        """Return a variable's mean flux during a period, in kg m-2 s-1, as a map that is yet to be computed.

        ``area``, in m2, stands in for the grid's own cell areas, except for a percentile.
        """
        if variable.percentile is not None:
            return PlannedMap(compute=lambda: self.mass(variable, period) / self.grid.area / period.seconds)
        loads = self.decomposition.loads(variable, self.temporal_allocation.part_of_year(period))
        key = (*(load.key for load in loads), period.seconds)
        return PlannedMap(compute=partial(self._flux, loads, period, area), key=key)

    def _flux(self, loads: list[Load], period: Period, area: Floats | None) -> SparseField:
        cells = self.decomposition.occupied.cells
        values = self.decomposition.occupied.mass(loads)
        if area is None:
            values /= self._occupied_area
        else:
            values /= area.flat[cells]
        values /= period.seconds
        return SparseField(cells, values)

    def by_level(self, variable: OutputVariable) -> list[OutputVariable]:
        """Return a variable for the mass that is released in each level, from the ground up.

        In a run without heights, the list holds only the variable itself. The same goes for percentiles, which do not
        add up and so have no levels.
        """
        if self.heights is None or variable.percentile is not None:
            return [variable]
        whole: Floats | int = 1
        if variable.factor is not None:
            whole = variable.factor[self.components[variable.by].to_numpy()]
        return [
            replace(variable, by="component", factor=whole * self.heights.of_components(k))
            for k in range(len(self.heights))
        ]

    def fields(self) -> dict[str, Field]:
        """Return the attributes and the planned flux maps of each output variable, by its name."""
        fields = {}
        for variable in self.variables:
            attributes = variable.attributes
            if self.heights is not None and variable.percentile is None:
                attributes |= height_attributes(self.heights.edges)
            fields[variable.name] = Field(plan=partial(self._planned_levels, variable), attributes=attributes)
        return fields

    def _planned_levels(self, variable: OutputVariable, step: int) -> list[PlannedMap]:
        return [self.planned_flux(level, self.axis.period(step)) for level in self.by_level(variable)]

    @property
    def total_variables(self) -> dict[str, OutputVariable]:
        """Return the output variable that holds each pollutant's total, by pollutant."""
        return {variable.pollutant: variable for variable in self.variables if variable.role == "total"}

    @cached_property
    def extras(self) -> dict[str, Variable]:
        """Return what a CF output holds beside its fluxes, by name: heights, leading countries and tables."""
        variables: dict[str, Variable] = {}
        if self.heights is not None:
            variables |= height_variables(self.heights.edges, self.heights.description)
        for pollutant, variable in self.total_variables.items():
            variables[f"leading_country_{variable.name}"] = self._leading_countries(pollutant)
        for name, table in self.tables.items():
            variables[name] = table_variable(name, table)
        return variables

    def _leading_countries(self, pollutant: str) -> Variable:
        country, codes = pd.factorize(self.budget.country, sort=True)
        is_chosen = (self.budget.pollutant == pollutant).to_numpy()
        components = self.components[is_chosen[self.components.row]]
        shape = (len(codes), self.decomposition.cell_shares.shape[0])
        kg = sparse.csr_array((components.kg, (country[components.row], components.share_row)), shape=shape)
        dominant = dominant_contributors(kg, self.decomposition.cell_shares)
        meaning = f"country that emits the most {pollutant} in the cell over the whole run, as an index into codes"
        attributes = {"long_name": meaning, "units": "1", "codes": json.dumps(["", *codes]), **located(self.grid)}
        return Variable(self.grid.dimensions, dominant.reshape(self.grid.shape), attributes)


@lru_cache(maxsize=4)
def _percentiles(emissions: Emissions, pollutant: str, period: Period) -> Floats:
    """Return the percentiles of a pollutant's mass during a period, in kg, shaped (percentiles, cells).

    They are cached, since both come of one sampling and are written one after the other.
    """
    samples = emissions.samples
    assert samples is not None
    variable = emissions.total_variables[pollutant]
    return samples.draws.percentiles(emissions.mass_by_error(variable, period, samples))
