"""Every file that a run reads, so that its output replaces none."""

from itertools import chain
from pathlib import Path

from gridpcb.core.outputs import files_behind
from gridpcb.pipeline.inputs import Inputs
from gridpcb.proxies.kinds import rasters_of
from gridpcb.scenario import Scenario
from gridpcb.writers import output_for


def raster_files(inputs: Inputs) -> tuple[Path, ...]:
    """Tiles and sidecars, which are known only once the rasters are open."""
    surfaces = [inputs.population, *(surface for _, surface in rasters_of(inputs.proxies))]
    return files_behind(chain.from_iterable(surface.pixels.files for surface in surfaces))


def check_output(scenario: Scenario, read: tuple[Path, ...]) -> None:
    if scenario.output is not None:
        output_for(scenario.output_format, scenario.output, read).check()
