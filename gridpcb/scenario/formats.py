"""List the output formats and their options. Each is written by the module of its name in ``gridpcb.writers``."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from gridpcb.core.errors import InputError, suggestion
from gridpcb.core.types import PathLike
from gridpcb.readers.toml import Strict
from gridpcb.scenario.keys import Help, Topic
from gridpcb.scenario.values import AnyCase


@dataclass(frozen=True)
class Format:
    """A format states which time steps and heights an output can hold, and the file suffixes that imply it."""

    name: str
    steps: tuple[str, ...] = ("year", "month", "day", "hour")  # the longest first
    is_folder: bool = False
    is_all_emission: bool = False  # its model has no inventory of its own, and takes what the file lacks for zero
    heights: Literal["optional", "expected", "own", "none"] = "none"  # "own": the model sets them, by sector
    suffixes: tuple[str, ...] = ()  # of an output whose name implies this format

    def step_for(self, asked: str | None, has_dates: bool) -> str:
        """Return the time step that was asked for, or else the longest that the format takes and the dates allow."""
        if asked:
            return asked
        if has_dates:
            for step in self.steps:
                if step in ("day", "hour"):
                    return step
        return self.steps[0]


_FORMATS = (
    Format("cf", heights="optional"),
    Format("emep", heights="own", is_all_emission=True),
    Format("hemco", heights="expected"),
    Format("glemos", heights="expected", steps=("year", "month", "day"), is_folder=True, is_all_emission=True),
    Format("cmaq", heights="expected", steps=("hour",), is_folder=True, is_all_emission=True),
    Format("betr", steps=("year", "month"), is_folder=True, is_all_emission=True),
    Format("ceip", steps=("year",), is_folder=True),
    Format("geotiff", suffixes=(".tif", ".tiff")),
    Format("gpkg", suffixes=(".gpkg",)),
)
FORMATS = {one.name: one for one in _FORMATS}
_IMPLIED_BY_SUFFIX = {suffix: one.name for one in _FORMATS for suffix in one.suffixes}
GIS_SUFFIXES = tuple(_IMPLIED_BY_SUFFIX)


class FormatOptions(Strict):
    """Format options are the keys of a scenario that only writers read, as ``emissions.settings.options``."""

    model_names: Annotated[
        dict[str, str],
        Help(Topic.OUTPUT, "The model's name for a variable, grid or dataset.", "OURS=THEIRS", "model-name"),
    ] = {}
    hemco_border: Annotated[
        float,
        Field(ge=0, le=90),
        Help(Topic.OUTPUT, "The width of the zeros round a regional file for HEMCO. Default: 5.", "DEGREES"),
    ] = 5
    hemco_stock: Annotated[
        Literal["auto", "replace", "add"],
        AnyCase,
        Help(Topic.OUTPUT, "What becomes of GEOS-Chem's own inventories. Default: auto.", "auto|replace|add"),
    ] = "auto"
    betr_version: Annotated[
        int,
        Field(ge=3, le=4),
        Help(Topic.OUTPUT, "3 for BETR-Research 3.0, or 4 for BETR Global 4.0. Default: 3.", "3|4"),
    ] = 3


def format_for(output: PathLike | None, asked: str | None) -> Format:
    """Return the format that was asked for, or else the one that the output's suffix implies, or else ``cf``."""
    suffix = Path(output or "").suffix.lower()
    implied = _IMPLIED_BY_SUFFIX.get(suffix, "cf")
    name = (asked or implied).lower()
    if name not in FORMATS:
        raise InputError(f"{name!r} is not a format.{suggestion(name, FORMATS)} Choose from {', '.join(FORMATS)}.")
    return FORMATS[name]
