"""What a run for GLEMOS on one of that model's grids does without being asked."""

from dataclasses import replace

import pandas as pd

from gridpcb.codes.pollutants import HG
from gridpcb.scenario import Scenario
from gridpcb.spatial.grid import Grid
from gridpcb.species.names import SpeciesRequest, parse_species
from gridpcb.writers import glemos_setup


def species_for(scenario: Scenario, grid: Grid | None) -> SpeciesRequest:
    """The model has no total PCB, so it gets PCB-153 unless the user has chosen a species or named the total."""
    asked = parse_species(scenario.species)
    has_chosen = bool(asked.of_pcb) or "pcb" in scenario.model_names
    if has_chosen or _grid_code(scenario, grid) not in glemos_setup.GRID_CODES:
        return asked
    return replace(parse_species([*scenario.species, glemos_setup.PCB_153]), is_implied=True)


def has_monthly_mercury(scenario: Scenario, grid: Grid, ledger: pd.DataFrame) -> bool:
    """Whether the files for mercury will be monthly, although the run's own steps are years."""
    expected = glemos_setup.expected_step(_grid_code(scenario, grid), glemos_setup.MERCURY)
    return expected == "month" and scenario.asked_step is None and HG in set(ledger.pollutant)


def _grid_code(scenario: Scenario, grid: Grid | None) -> str | None:
    if scenario.asked_format != "glemos" or grid is None:
        return None
    return scenario.model_names.get("grid") or glemos_setup.code_of_cells(grid)
