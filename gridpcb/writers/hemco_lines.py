"""The lines for HEMCO_Config.rc.

A mask cuts the field that cites it, and HEMCO rounds it to whole cells of the model. So our fluxes cite none, and have
a category of their own. What replaces the stock inventories is a field of zeros that does cite it, in their category.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from gridpcb.gridded.emissions import Emissions
from gridpcb.schema.variables import Layer
from gridpcb.spatial.grid import Grid
from gridpcb.writers.hemco_frame import goes_round

UNITS = "kg/m2/s"
MERCURY = {"hg0": "Hg0", "hg2": "HgCl2", "hgp": "Hg2ClP"}
_WITHIN_YEAR = {"year": "1/1/0", "month": "1-12/1/0", "day": "1-12/1-31/0", "hour": "1-12/1-31/0-23"}
_STOCK_CATEGORY = 1  # anthropogenic mercury, but for artisanal gold mining
_GLOBAL_CATEGORY = 50
_REGIONAL_CATEGORY = 51
_HIERARCHY = 50  # the stock mercury run goes up to 3
_NUMBERS = range(10_000, 100_000)  # of masks; the model's own are lower
_BASE = "### BEGIN SECTION BASE EMISSIONS"


class Flux(NamedTuple):
    """A variable of the file."""

    name: str
    species: str
    layer: Layer
    level: int | None  # of the model, from 1; None in a run with no heights


def must_match_exactly(emissions: Emissions) -> bool:
    """Whether the model is to stop at a time that the file lacks."""
    return emissions.settings.has_dates and emissions.axis.step != "year"


@dataclass(frozen=True, kw_only=True)
class Configuration:
    emissions: Emissions
    file_name: str
    file_grid: Grid
    fluxes: Sequence[Flux]
    masks: dict[str, str]  # the variable for each pollutant that has one

    def text(self) -> str:
        lines = [
            "# Put the NetCDF file in $ROOT. Among the base emissions, write >>>include and the path of this file.",
            *self._remarks(),
            _BASE,
            *map(self._flux_line, self.fluxes),
        ]
        if self.masks:
            lines += self._replacing_lines()
        return "\n".join(lines) + "\n"

    def _remarks(self) -> list[str]:
        unknown = dict.fromkeys(flux.species for flux in self.fluxes if flux.layer.name not in MERCURY)
        remarks = [f"# The stock model has no species {name}; its lines need a build that does." for name in unknown]
        if self.masks:
            return [*remarks, "# Among the settings, write 'Mask fractions: true', for cells on a border."]
        return [*remarks, "# These fields replace nothing: switch off any inventory that holds the same sources."]

    def _number(self, name: str) -> int:
        """HEMCO wants unique names and numbers, also where a run reads several of our files."""
        return _NUMBERS[zlib.crc32(f"{self.file_name} {name}".encode()) % len(_NUMBERS)]

    def _label(self, name: str) -> str:
        return f"GRIDPCB_{self._number('')}_{name.upper()}"

    def _flux_line(self, flux: Flux) -> str:
        height = "xy"
        if flux.level is not None:
            height = f"xyL={flux.level}"
        source = f"$ROOT/{self.file_name} {flux.name} {self._times()} {self._time_flag()} {height}"
        return f"0 {self._label(flux.name)} {source} {UNITS} {flux.species} - {self._category()} 1"

    def _category(self) -> int:
        if self.emissions.settings.options.hemco_stock == "add":
            return _STOCK_CATEGORY
        if goes_round(self.emissions.grid.x_edges):
            return _GLOBAL_CATEGORY
        return _REGIONAL_CATEGORY

    def _times(self) -> str:
        axis = self.emissions.axis
        first, last = axis.years[[0, -1]]
        if first == last:
            return f"{first}/{_WITHIN_YEAR[axis.step]}"
        return f"{first}-{last}/{_WITHIN_YEAR[axis.step]}"

    def _time_flag(self) -> str:
        axis = self.emissions.axis
        if must_match_exactly(self.emissions):
            return "ECF"  # EF would read the first step only, and keep it
        skips_years = (np.diff(axis.years) > 1).any()
        if not skips_years:
            return "C"
        if axis.step == "year":
            return "I"
        return "ID"  # I would go from one December to the next, and lose the seasons

    def _replacing_lines(self) -> list[str]:
        categories = [_STOCK_CATEGORY]
        if self._category() == _REGIONAL_CATEGORY:
            categories.append(_GLOBAL_CATEGORY)
        masked = [flux for flux in self.fluxes if flux.layer.pollutant in self.masks]
        mask_of = {flux.species: self.masks[flux.layer.pollutant] for flux in masked}
        return [
            "# These zeros take the place of other inventories within the mask.",
            *(self._zero_line(species, mask, category) for species, mask in mask_of.items() for category in categories),
            "### END SECTION BASE EMISSIONS ###",
            "### BEGIN SECTION MASKS",
            *map(self._mask_line, self.masks.values()),
            "### END SECTION MASKS ###",
            "# If all this is pasted among the base emissions, those below it must still be read.",
            _BASE,
        ]

    def _zero_line(self, species: str, mask: str, category: int) -> str:
        """Without the flag R, HEMCO drops the lower hierarchies whole where the mask's box covers its domain."""
        label = self._label(f"{species}_not_{category}")
        return (
            f"0 {label} 0.0 - {self._first_day()} R xy {UNITS} {species} {self._number(mask)} {category} {_HIERARCHY}"
        )

    def _mask_line(self, mask: str) -> str:
        source = f"$ROOT/{self.file_name} {mask} {self._first_day()} C xy"
        return f"{self._number(mask)} {self._label(mask)} {source} 1 1 {self._box()}"

    def _first_day(self) -> str:
        return f"{self.emissions.axis.years[0]}/1/1/0"

    def _box(self) -> str:
        west, east = self.file_grid.x_edges[[0, -1]]
        south, north = self.file_grid.y_edges[[0, -1]]
        if west < -180 or east > 180:
            west, east = -180, 180
        return f"{floor(west)}/{floor(south)}/{ceil(east)}/{ceil(north)}"
