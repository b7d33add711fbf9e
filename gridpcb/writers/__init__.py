"""Output formats. Each module has ``write(emissions, path)`` and, if its reader is choosy, ``check``."""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from gridpcb.core.errors import InputError, suggestion
from gridpcb.core.files import refuse_overwriting, replacing, replacing_folder
from gridpcb.core.types import PathLike
from gridpcb.gridded.emissions import Emissions
from gridpcb.readers.vector import refuse_losing_layers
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

    def step_for(self, asked: str | None, has_dates: bool) -> str:
        """The step that was asked for; else the longest that the format takes and the dates allow."""
        return asked or next((step for step in self.steps if not has_dates or step in ("day", "hour")), self.steps[0])

    def check(self, grid: Grid, axis: TimeAxis) -> None:
        if axis.step not in self.steps:
            raise InputError(
                f"The {self.name} format cannot hold steps of one {axis.step}. Use --step {' or '.join(self.steps)}."
            )
        if hasattr(self.module, "check"):
            self.module.check(grid, axis)

    def write(self, emissions: Emissions, path: PathLike) -> None:
        self.check(emissions.grid, emissions.axis)
        refuse_overwriting(path, emissions.settings.inputs)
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


_IMPLIED_BY_SUFFIX = {".tif": "geotiff", ".tiff": "geotiff", ".gpkg": "gpkg"}


def format_for(output: PathLike | None, asked: str | None) -> Format:
    """The format that was asked for; else the one that the output's name implies."""
    implied = _IMPLIED_BY_SUFFIX.get(Path(output or "").suffix.lower(), "cf")
    name = (asked or implied).lower()
    if name not in FORMATS:
        raise InputError(f"{name!r} is not a format.{suggestion(name, FORMATS)} Choose from {', '.join(FORMATS)}.")
    return FORMATS[name]
