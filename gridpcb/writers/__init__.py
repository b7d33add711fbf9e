"""Output formats. Each is a module that fits ``Writer``, imported when it is first used: some need heavy libraries."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Protocol, cast

from gridpcb.core.errors import InputError, suggestion, warn
from gridpcb.core.files import refuse_foreign_files, resolved
from gridpcb.core.guard import Output, SideFile
from gridpcb.core.types import PathLike
from gridpcb.gridded.emissions import Emissions
from gridpcb.heights.assigning import part_from_stacks
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.spatial.grid import Grid
from gridpcb.writers.recognising import emep_namelist, gdal_auxiliary, geopackage_layers, hemco_configuration


class Writer(Protocol):
    """What the module of a format provides."""

    def check(self, grid: Grid, axis: TimeAxis, /) -> None:
        """Refuse a grid or a time axis that the format's readers cannot take."""

    def write(self, emissions: Emissions, path: Path, /) -> None:
        """Write the file, or fill the folder."""


class FolderWriter(Writer, Protocol):
    def file_names(self, emissions: Emissions, /) -> list[str]:
        """What ``write`` will put into the folder."""


if TYPE_CHECKING:
    from gridpcb.writers import ceip, cf, cmaq, emep, geotiff, glemos, gpkg, hemco

    # Has mypy hold each module to the interface.
    _WRITERS: list[Writer] = [cf, emep, geotiff, gpkg, hemco]
    _FOLDER_WRITERS: list[FolderWriter] = [ceip, cmaq, glemos]


@dataclass(frozen=True)
class Format:
    name: str
    steps: tuple[str, ...] = ("year", "month", "day", "hour")  # the longest first
    is_folder: bool = False
    heights: Literal["optional", "expected", "own", "none"] = "none"  # "own": the model sets them, by sector
    beside: tuple[Callable[[Path], SideFile], ...] = ()  # from the output to each file that goes beside it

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

    def output(self, path: PathLike, read: tuple[Path, ...]) -> Output:
        path = resolved(path)
        return Output(
            path=path,
            read=read,
            is_folder=self.is_folder,
            beside=tuple(side_file(path) for side_file in self.beside),
            layers=geopackage_layers(),
        )

    def write(self, emissions: Emissions, path: PathLike) -> None:
        self.check(emissions.grid, emissions.axis)
        self._warn_about_heights(emissions)
        output = self.output(path, emissions.settings.read)
        if self.is_folder:
            refuse_foreign_files(output.path, cast(FolderWriter, self.module).file_names(emissions))
        with output.replacing() as temporary:
            self.module.write(emissions, temporary)

    def _warn_about_heights(self, emissions: Emissions) -> None:
        if emissions.heights is not None and self.heights == "none":
            warn(f"The {self.name} format holds no heights, so it has the sum over all levels.")
        if emissions.heights is not None or self.heights != "expected":
            return
        part = part_from_stacks(emissions.terms, emissions.settings.source_names)
        if part > 0:
            warn(
                f"{100 * part:.3g}% of the mass comes from stacks, such as those of power plants and industry, and "
                "this file releases it at the ground. Add --heights tno."
            )


FORMATS = {
    one.name: one
    for one in (
        Format("cf", heights="optional"),
        Format("emep", heights="own", beside=(emep_namelist,)),
        Format("hemco", heights="expected", beside=(hemco_configuration,)),
        Format("glemos", heights="expected", steps=("year", "month", "day"), is_folder=True),
        Format("cmaq", heights="expected", steps=("hour",), is_folder=True),
        Format("ceip", steps=("year",), is_folder=True),
        Format("geotiff", beside=(gdal_auxiliary,)),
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
