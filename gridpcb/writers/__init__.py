"""Write a run in one of the formats of ``scenario.formats``.

A format's module is imported when it is first used, since some need heavy libraries. It has these functions:

``check(grid, axis)``               refuses a grid or a time axis that the format's readers cannot take
``write(emissions, path)``          writes the file, or fills the folder
``file_names(emissions)``           for a folder, gives what ``write`` will put there
``side_file(path)``                 optional: gives the file that goes beside the output
``default_species(options, grid)``  optional: gives the PCB species to write if the user has chosen none
``shortest_step(options, grid, pollutants)``  optional: gives the step that it writes if the user has chosen none
"""

from collections.abc import Collection
from importlib import import_module
from pathlib import Path
from types import ModuleType

from gridpcb.core.errors import InputError, warn
from gridpcb.core.files import refuse_foreign_files, resolved
from gridpcb.core.outputs import Output, SideFile
from gridpcb.core.types import PathLike
from gridpcb.gridded.emissions import Emissions
from gridpcb.profiles.vertical import part_from_stacks
from gridpcb.scenario import Scenario
from gridpcb.scenario.formats import Format
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.spatial.grid import Grid
from gridpcb.writers.common import geopackage_layers


def _module(format: Format) -> ModuleType:
    return import_module(f"{__name__}.{format.name}")


def check_format(format: Format, grid: Grid, axis: TimeAxis) -> None:
    """Raise an InputError if a format cannot hold a grid or a time axis."""
    if axis.step not in format.steps:
        choices = " or ".join(format.steps)
        raise InputError(f"The {format.name} format cannot hold steps of one {axis.step}. Use --step {choices}.")
    _module(format).check(grid, axis)


def default_species(scenario: Scenario, grid: Grid | None) -> list[str]:
    """Return the PCB species that a scenario's format calls for, if the user chooses none."""
    module = _module(scenario.output_format)
    if grid is None or not hasattr(module, "default_species"):
        return []
    return module.default_species(scenario.format_options, grid)


def has_own_steps(scenario: Scenario, grid: Grid, pollutants: Collection[str]) -> bool:
    """Return whether a scenario's format will divide the years, although no step was asked for."""
    module = _module(scenario.output_format)
    if scenario.asked_step is not None or not hasattr(module, "shortest_step"):
        return False
    return module.shortest_step(scenario.format_options, grid, pollutants) != "year"


def output_for(format: Format, path: PathLike, read: tuple[Path, ...]) -> Output:
    """Return the guard for an output in a format, which may replace none of the files that were ``read``."""
    path = resolved(path)
    module = _module(format)
    beside: tuple[SideFile, ...] = ()
    if hasattr(module, "side_file"):
        beside = (module.side_file(path),)
    return Output(path=path, read=read, is_folder=format.is_folder, beside=beside, layers=geopackage_layers())


def write(format: Format, emissions: Emissions, path: PathLike) -> None:
    """Write a run in a format. An earlier output is replaced only once the new one is complete."""
    check_format(format, emissions.grid, emissions.axis)
    _warn_about_heights(format, emissions)
    output = output_for(format, path, emissions.settings.read)
    if format.is_folder:
        refuse_foreign_files(output.path, _module(format).file_names(emissions))
    with output.replacing() as temporary:
        _module(format).write(emissions, temporary)


def _warn_about_heights(format: Format, emissions: Emissions) -> None:
    """Warn if the format drops the run's heights, or if it expects heights and stacks would emit at the ground."""
    if emissions.heights is not None and format.heights == "none":
        warn(f"The {format.name} format holds no heights, so it has the sum over all levels.")
    if emissions.heights is not None or format.heights != "expected":
        return
    part = part_from_stacks(emissions.components, emissions.settings.source_names)
    if part > 0:
        warn(
            f"{100 * part:.3g}% of the mass comes from stacks, such as those of power plants and industry, and "
            "this file releases it at the ground. Add --heights tno."
        )
