"""Output formats. Each is a module that fits ``Writer``, imported when it is first used: some need heavy libraries."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, cast

from gridpcb.core.errors import InputError, suggestion
from gridpcb.core.files import refuse_overwriting, replacing, replacing_folder
from gridpcb.core.types import PathLike
from gridpcb.gridded.emissions import Emissions
from gridpcb.readers.vector import refuse_losing_layers
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.spatial.grid import Grid


class Writer(Protocol):
    """What the module of a format provides."""

    def check(self, grid: Grid, axis: TimeAxis, /) -> None:
        """Refuse a grid or a time axis that the format's readers cannot take."""

    def write(self, emissions: Emissions, path: Path, /) -> None:
        """Write the file, or fill the folder."""


if TYPE_CHECKING:
    from gridpcb.writers import ceip, cf, cmaq, emep, geotiff, glemos, gpkg, hemco

    # Has mypy hold each module to the interface.
    _WRITERS: list[Writer] = [ceip, cf, cmaq, emep, geotiff, glemos, gpkg, hemco]


@dataclass(frozen=True)
class Format:
    name: str
    steps: tuple[str, ...] = ("year", "month", "day", "hour")  # the longest first
    is_folder: bool = False

    @property
    def module(self) -> Writer:
        return cast(Writer, import_module(f"{__name__}.{self.name}"))

    def step_for(self, asked: str | None, has_dates: bool) -> str:
        """The step that was asked for; else the longest that the format takes and the dates allow."""
        if asked:
            return asked
        if has_dates:
            for step in self.steps:
                if step in ("day", "hour"):
                    return step
        return self.steps[0]

    def check(self, grid: Grid, axis: TimeAxis) -> None:
        if axis.step not in self.steps:
            choices = " or ".join(self.steps)
            raise InputError(f"The {self.name} format cannot hold steps of one {axis.step}. Use --step {choices}.")
        self.module.check(grid, axis)

    def write(self, emissions: Emissions, path: PathLike) -> None:
        self.check(emissions.grid, emissions.axis)
        refuse_overwriting(path, emissions.settings.inputs)
        refuse_losing_layers(path, ("cells", "sites"))
        with self._replacing(path) as temporary:
            self.module.write(emissions, temporary)

    def _replacing(self, path: PathLike) -> AbstractContextManager[Path]:
        if self.is_folder:
            return replacing_folder(path)
        return replacing(path)


FORMATS = {
    one.name: one
    for one in (
        Format("cf"),
        Format("emep"),
        Format("hemco"),
        Format("glemos", steps=("year", "month", "day"), is_folder=True),
        Format("cmaq", steps=("hour",), is_folder=True),
        Format("ceip", steps=("year",), is_folder=True),
        Format("geotiff"),
        Format("gpkg"),
    )
}


_IMPLIED_BY_SUFFIX = {".tif": "geotiff", ".tiff": "geotiff", ".gpkg": "gpkg"}


def format_for(output: PathLike | None, asked: str | None) -> Format:
    """The format that was asked for; else the one that the output's name implies."""
    suffix = Path(output or "").suffix.lower()
    implied = _IMPLIED_BY_SUFFIX.get(suffix, "cf")
    name = (asked or implied).lower()
    if name not in FORMATS:
        raise InputError(f"{name!r} is not a format.{suggestion(name, FORMATS)} Choose from {', '.join(FORMATS)}.")
    return FORMATS[name]
