"""Go as far through a run as its inputs allow, without gridding, and gather what stands in its way."""

import pandas as pd
import shapely

from gridpcb.core.errors import Problems
from gridpcb.pipeline.extent import with_fitted_grid
from gridpcb.pipeline.guarding import check_output, raster_files
from gridpcb.pipeline.inputs import Attempt, read_inputs
from gridpcb.pipeline.planning import take_inventory
from gridpcb.pipeline.provenance import warn_of_changes
from gridpcb.pipeline.run import plan_national_sums
from gridpcb.proxies.kinds import rasters_of
from gridpcb.proxies.shares import Placer
from gridpcb.readers.shapes import Shapes
from gridpcb.scenario import Scenario
from gridpcb.spatial.grid import whole_world
from gridpcb.spatial.kernel.overlay import region_sums
from gridpcb.spatial.raster import Surface


def check_run(scenario: Scenario, problems: Problems, earlier: dict[str, str]) -> list[str]:
    """Add the run's problems to ``problems``, and return how each input was understood."""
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
    return understood


def _survey_rasters(attempt: Attempt, totals: pd.DataFrame, problems: Problems, is_users_population: bool) -> None:
    """Sum the rasters by country, which finds bad pixels and implausible populations. It needs no grid."""
    if attempt.shapes is None:
        return
    if attempt.population is not None:
        with problems.attempt():
            _survey_population(attempt.population, attempt.shapes, totals, is_users_population)
    for _, surface in rasters_of(attempt.proxies):
        with problems.attempt():
            region_sums(surface, list(_territory(attempt.shapes, totals).values()))


def _territory(shapes: Shapes, totals: pd.DataFrame) -> dict[str, shapely.Geometry]:
    """That of the countries with totals; or of all, if the totals could not be read."""
    wanted = set(totals.country) or set(shapes.territory)
    return {code: shape for code, shape in shapes.territory.items() if code in wanted}


def _survey_population(surface: Surface, shapes: Shapes, totals: pd.DataFrame, compare_with_un: bool) -> None:
    territory = _territory(shapes, totals)
    if totals.empty:  # the run's countries are not known, so no warning about one of them would be to the point
        region_sums(surface, list(territory.values()))
    elif territory:
        Placer(shapes=shapes, grid=whole_world(180)).shares(surface, list(territory), compare_with_un)
