"""Go as far through a run as its inputs allow, without gridding, and gather what stands in its way."""

import pandas as pd

from gridpcb.core.errors import Problems
from gridpcb.pipeline.inputs import Attempt, read_inputs
from gridpcb.pipeline.planning import plan, take_inventory
from gridpcb.pipeline.shares import Placer
from gridpcb.readers.shapes import Shapes
from gridpcb.scenario import Scenario
from gridpcb.sites.sharing import served_evenly
from gridpcb.spatial.grid import whole_world
from gridpcb.spatial.overlay import region_sums
from gridpcb.spatial.surface import Surface


def check_run(scenario: Scenario, problems: Problems) -> list[str]:
    """Add the run's problems to ``problems``, and return how each input was understood."""
    attempt = read_inputs(scenario)
    understood = list(attempt.understood)
    totals = attempt.totals
    with problems.attempt():
        inputs = attempt.complete()
        inventory = take_inventory(scenario, inputs)
        understood += inventory.understood
        totals = inventory.totals
        plan(scenario, inputs, inventory, served_evenly)
    _survey_rasters(attempt, totals, problems, is_users_population=scenario.population is not None)
    return understood


def _survey_rasters(attempt: Attempt, totals: pd.DataFrame, problems: Problems, is_users_population: bool) -> None:
    """Sum the rasters by country, which finds bad pixels and implausible populations. It needs no grid."""
    if attempt.shapes is None:
        return
    if attempt.population is not None:
        with problems.attempt():
            _survey(attempt.population, attempt.shapes, totals, compare_with_un=is_users_population)
    for proxy in attempt.proxies.values():
        with problems.attempt():
            _survey(proxy, attempt.shapes, totals, compare_with_un=False)


def _survey(surface: Surface, shapes: Shapes, totals: pd.DataFrame, compare_with_un: bool) -> None:
    if totals.empty:  # the run's countries are not known, so no warning about one of them would be to the point
        region_sums(surface, list(shapes.territory.values()))
        return
    with_totals = set(totals.country)
    countries = [code for code in shapes.territory if code in with_totals]
    if countries:
        Placer(shapes=shapes, grid=whole_world(180)).shares(surface, countries, compare_with_un)
