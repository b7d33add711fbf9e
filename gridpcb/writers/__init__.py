"""Output formats. Each module has ``write(emissions, path)`` and, if its reader is choosy, ``check``."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

from gridpcb.core.errors import InputError
from gridpcb.core.files import refuse_overwriting, replacing, replacing_folder
from gridpcb.core.types import PathLike
from gridpcb.gridded.emissions import Emissions
from gridpcb.readers.vector import refuse_losing_layers
from gridpcb.scenario import Scenario
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.spatial.grid import Grid


@dataclass(frozen=True)
class Format:
    name: str
    steps: tuple[str, ...] = ("year", "month", "day", "hour")
    is_folder: bool = False

    @property
    def module(self) -> Any:
        return import_module(f"{__name__}.{self.name}")

    def step_for(self, scenario: Scenario) -> str:
        """The scenario's step; if it names none, the longest that the format takes and the dates allow."""
        if "step" in scenario.model_fields_set:
            return scenario.step
        return next((step for step in self.steps if not scenario.dates or step in ("day", "hour")), self.steps[0])

    def check(self, grid: Grid, axis: TimeAxis, scenario: Scenario) -> None:
        if axis.step not in self.steps:
            raise InputError(
                f"The {self.name} format cannot hold steps of one {axis.step}. Use --step {' or '.join(self.steps)}."
            )
        if hasattr(self.module, "check"):
            self.module.check(grid, axis, scenario)

    def write(self, emissions: Emissions, path: PathLike) -> None:
        self.check(emissions.grid, emissions.axis, emissions.scenario)
        refuse_overwriting(path, emissions.scenario.inputs())
        refuse_losing_layers(path, ("cells", "sites"))
        with (replacing_folder if self.is_folder else replacing)(path) as temporary:
            self.module.write(emissions, temporary)


FORMATS = {
    one.name: one
    for one in (
        Format("cf"),
        Format("emep"),
        Format("hemco"),
        Format("glemos", ("year", "month", "day"), is_folder=True),
        Format("cmaq", ("hour",), is_folder=True),
        Format("ceip", ("year",), is_folder=True),
        Format("geotiff"),
        Format("gpkg"),
    )
}
