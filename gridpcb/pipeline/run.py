"""Run a scenario, or check it without gridding.

The stages of a run are read -> estimate -> decline -> place -> speciate -> time -> write. The last is left to the
writers.
"""

from dataclasses import replace
from pathlib import Path

import pandas as pd
import shapely

from gridpcb.background.merging import remappings
from gridpcb.codes.sectors import SourceNames
from gridpcb.core.errors import Problems, warn
from gridpcb.gridded.emissions import Emissions, OutputSettings
from gridpcb.pipeline.allocation import WITHOUT_RASTERS, Lookups
from gridpcb.pipeline.background import warn_of_empty_land, with_background_shares
from gridpcb.pipeline.gridding import (
    Placement,
    SpatialAllocation,
    SpatialAllocator,
    Surfaces,
    decompose,
    place,
    placement_table,
)
from gridpcb.pipeline.inputs import Inputs, ReadResult, check_output, raster_files, read_inputs
from gridpcb.pipeline.inventory import Inventory, with_fitted_grid
from gridpcb.pipeline.planning import Plan, plan, take_inventory
from gridpcb.pipeline.provenance import provenance, warn_of_changes
from gridpcb.profiles.mercury import MercurySplit
from gridpcb.proxies.kinds import Proxies, rasters_of
from gridpcb.proxies.shares import CellFractions
from gridpcb.readers.inspection import describe_tables
from gridpcb.readers.shapes import Shapes
from gridpcb.readers.tables.table import Table, collecting_tables
from gridpcb.scenario import Scenario
from gridpcb.schema.status import status_table
from gridpcb.sites.allocation import site_table
from gridpcb.sites.capacity import Catchments
from gridpcb.spatial.grid import Grid, whole_world
from gridpcb.spatial.kernel.overlay import connect, region_sums
from gridpcb.spatial.raster import Surface

# --- Running a scenario


def execute(scenario: Scenario, named: tuple[Path, ...], warnings: list[str], earlier: dict[str, str]) -> Emissions:
    """Return the gridded emissions of a scenario, ready to be written.

    ``named`` are the scenario's files, and ``warnings`` is the list that is recording this run's warnings. ``earlier``
    are the checksums in a result that is run again.
    """
    check_output(scenario, named)
    attempt = read_inputs(scenario)
    inputs = attempt.complete()
    read = named + raster_files(inputs)
    check_output(scenario, read)
    warn_of_changes(earlier, scenario, inputs)
    inputs, inventory = with_fitted_grid(inputs, take_inventory(scenario, inputs))
    if scenario.scheduler:
        connect(scenario.scheduler).close()  # fail now, and not after the planning
    lookups = _lookups(scenario, inputs, inventory)
    planned = plan(scenario, inputs, inventory, lookups)
    spatial_allocation = _spatial_allocation(planned, lookups)
    placement = place(planned.allocation, planned.components, planned.sites, planned.kinds, spatial_allocation)
    _warn_of_empty_grid(placement.budget, inputs.grid)
    if scenario.output_format.is_all_emission:
        warn_of_empty_land(inputs, placement.budget)
    decomposition = decompose(
        grid=inputs.grid,
        axis=planned.axis,
        levels=len(planned.heights or ()),
        variables=planned.variables,
        placement=placement,
        temporal_allocation=planned.temporal_allocation,
        samples=planned.samples,
    )
    return Emissions(
        settings=_output_settings(scenario, inputs, inventory, read),
        decomposition=decomposition,
        variables=planned.variables,
        budget=placement.budget,
        components=placement.components,
        temporal_allocation=planned.temporal_allocation,
        heights=planned.heights,
        samples=planned.samples,
        tables=_tables(planned, placement, spatial_allocation, inputs.selection.source_names),
        provenance=provenance(scenario, inputs, planned, attempt.understood + inventory.understood),
        warnings=warnings,
    )


def plan_national_sums(scenario: Scenario, inputs: Inputs, inventory: Inventory) -> Plan:
    """Return a plan for a caller that needs national sums and no map.

    Rasters are summed only if a control measure for a site or an area makes the sums depend on them.
    """
    if any(measure.is_local for measure in inputs.measures):
        return plan(scenario, inputs, inventory, _lookups(scenario, inputs, inventory))
    return plan(scenario, inputs, inventory, WITHOUT_RASTERS)


def _lookups(scenario: Scenario, inputs: Inputs, inventory: Inventory) -> Lookups:
    cell_fractions = CellFractions(
        shapes=inputs.shapes,
        grid=inputs.grid,
        inside_grid=inputs.inside_grid,
        scheduler=scenario.scheduler,
        cache=scenario.cache,
    )
    surfaces = Surfaces(
        population=inputs.population,
        is_users_population=scenario.population is not None,
        proxies=Proxies(parts=inputs.proxies, cell_fractions=cell_fractions),
    )
    catchments = Catchments(
        surface=inputs.population, shapes=inputs.shapes, grid=inputs.grid, inside_grid=inputs.inside_grid
    )
    allocator = SpatialAllocator(cell_fractions=cell_fractions, surfaces=surfaces)
    onto_grid = remappings(inventory.layers, inputs.grid)

    def spread(
        annual_totals: pd.DataFrame, proxy_of: dict[str, str], zone: shapely.Geometry | None
    ) -> SpatialAllocation:
        own = allocator.spread(annual_totals, proxy_of, zone)
        return with_background_shares(own, annual_totals, inventory.layers, onto_grid, zone)

    return Lookups(
        served=catchments.served,
        holding=surfaces.proxies.holding,
        spread=spread,
        on_grid=lambda grid: _lookups(scenario, replace(inputs, grid=grid), inventory),
    )


def _spatial_allocation(planned: Plan, lookups: Lookups) -> SpatialAllocation:
    if planned.measured is not None:
        return planned.measured.spatial_allocation
    return lookups.spread(planned.allocation.annual_totals, planned.proxy_of, None)


def _warn_of_empty_grid(budget: pd.DataFrame, grid: Grid) -> None:
    on_grid = budget.area_kg + budget.sites_kg
    if budget.total_kg.any() and not on_grid.any():
        warn(f"Nothing lies on the grid {grid.name}: all the mass is outside it. Choose another --grid.")


def _output_settings(
    scenario: Scenario, inputs: Inputs, inventory: Inventory, read: tuple[Path, ...]
) -> OutputSettings:
    return OutputSettings(
        format=scenario.asked_format,
        dtype=scenario.dtype,
        options=scenario.format_options,
        source_names=inputs.selection.source_names,
        mercury=MercurySplit.of(scenario),
        has_own_step=bool(scenario.asked_step or scenario.dates),
        has_dates=bool(scenario.dates),
        has_implied_species=inputs.species.is_implied,
        shapes=inputs.shapes,
        given_sources=inventory.series,
        read=read,
    )


def _tables(
    planned: Plan, placement: Placement, spatial_allocation: SpatialAllocation, names: SourceNames
) -> dict[str, pd.DataFrame]:
    order = ["country", "year", "pollutant", "source"]
    tables = {"budget": placement.budget.sort_values(order, ignore_index=True)}
    tables["placement"] = placement_table(planned.allocation, spatial_allocation).sort_values(order, ignore_index=True)
    tables["status"] = status_table(planned.allocation.annual_totals).sort_values(order, ignore_index=True)
    if planned.allocation.site_allocations:
        tables["sites"] = site_table(planned.allocation, planned.sites, names)
    if planned.measured:
        tables["measures"] = planned.measured.effects
    if planned.samples:
        tables["intervals"] = planned.samples.intervals(planned.allocation.annual_totals, planned.components)
    return tables


# --- Checking a scenario


def check_run(scenario: Scenario, problems: Problems, earlier: dict[str, str]) -> list[str]:
    """Add the run's problems to ``problems``, and return lines that say how each input was understood.

    The check goes as far through the run as its inputs allow, without gridding. ``earlier`` are the checksums in a
    result that is run again.
    """
    tables: list[Table] = []
    with collecting_tables(tables):
        attempt = read_inputs(scenario)
    understood = list(attempt.understood)
    totals = attempt.totals
    with problems.attempt():
        inputs = attempt.complete()
        warn_of_changes(earlier, scenario, inputs)
        with problems.attempt():
            check_output(scenario, raster_files(inputs))
        inputs, inventory = with_fitted_grid(inputs, take_inventory(scenario, inputs))
        understood += inventory.understood
        totals = inventory.totals
        plan_national_sums(scenario, inputs, inventory)
    _survey_rasters(attempt, totals, problems, is_users_population=scenario.population is not None)
    return understood + describe_tables(tables, attempt.selection, attempt.problems)


def _survey_rasters(attempt: ReadResult, totals: pd.DataFrame, problems: Problems, is_users_population: bool) -> None:
    """Sum the rasters by country, which finds bad pixels and implausible populations and needs no grid."""
    if attempt.shapes is None:
        return
    if attempt.population is not None:
        with problems.attempt():
            _survey_population(attempt.population, attempt.shapes, totals, is_users_population)
    for _, surface in rasters_of(attempt.proxies):
        with problems.attempt():
            region_sums(surface, list(_territory(attempt.shapes, totals).values()))


def _territory(shapes: Shapes, totals: pd.DataFrame) -> dict[str, shapely.Geometry]:
    """Return the territory of each country with totals, or of all countries if the totals could not be read."""
    wanted = set(totals.country) or set(shapes.territory)
    return {code: shape for code, shape in shapes.territory.items() if code in wanted}


def _survey_population(surface: Surface, shapes: Shapes, totals: pd.DataFrame, compare_with_un: bool) -> None:
    territory = _territory(shapes, totals)
    if totals.empty:  # the run's countries are not known, so no warning about one of them would be to the point
        region_sums(surface, list(territory.values()))
    elif territory:
        CellFractions(shapes=shapes, grid=whole_world(180)).shares(surface, list(territory), compare_with_un)
