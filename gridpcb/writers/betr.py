"""Write the text files of the BETR model: mol/h by month and region, in a file for each congener and year.

The layouts are those that ``emissions.py`` reads in BETR-Research 3.0 and in BETR Global 4.0.
"""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from gridpcb.codes.pollutants import PCB, molar_mass
from gridpcb.core import progress
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.gridded.emissions import Emissions
from gridpcb.readers.grids import read_grid
from gridpcb.readers.inventories import BETR_HOURS_A_MONTH
from gridpcb.scenario.formats import FormatOptions
from gridpcb.schema.cf import FORMAT_VERSION
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.schema.variables import OutputVariable
from gridpcb.spatial.grid import Grid
from gridpcb.writers.common import NameRule, model_names

GRIDS = ("betr-15", "betr-7.5", "betr-3.75")
_GRAMS_A_KG = 1000
_NAME_RULE = NameRule(pattern=r"\w[\w.-]*", in_words="letters, digits and _")

# A line for each version, to be filled with the month, the region and the rate. Compartment 2 is the lower air.
_LINES = {
    3: "%d %d 2 %.12e\n",
    4: "%d %d 1 2 3 4 5 6 7 8 9 10 0 %.12e 0 0 0 0 0 0 0 0\n",
}


def check(grid: Grid, axis: TimeAxis) -> None:
    """Raise an InputError unless the grid is one of the model's, and the time steps cover whole years."""
    if not any(read_grid(name).same_cells(grid) for name in GRIDS):
        raise InputError(f"BETR has three grids, and {grid.name} is none of them. Use --grid {' or '.join(GRIDS)}.")
    if len(axis) < len(TimeAxis.of(_years(axis), axis.step)):
        raise InputError(
            "BETR reads whole years, and takes a month that is missing for zero. Use --years, not --dates."
        )


def default_species(options: FormatOptions, grid: Grid) -> list[str]:
    """Return the indicator congeners, since a run of the model is for one chemical and total PCB is of no use."""
    return ["indicator"]


def shortest_step(options: FormatOptions, grid: Grid, pollutants: Collection[str]) -> str:
    """Return "month", since every file holds twelve."""
    return "month"


def file_names(emissions: Emissions) -> list[str]:
    """Return the paths of the files that ``write`` will make, relative to the folder."""
    return [f"{dataset}/{year}.txt" for dataset in _datasets(emissions) for year in _years(emissions.axis)]


def write(emissions: Emissions, folder: Path) -> None:
    """Write a folder for each congener, with a text file for each year."""
    datasets = _datasets(emissions)
    _warn_of_what_is_left_out(emissions)
    for year in progress.track(_years(emissions.axis), "Writing"):
        for dataset, variable in datasets.items():
            path = folder / dataset / f"{year}.txt"
            path.parent.mkdir(exist_ok=True)
            path.write_text(_text(emissions, variable, year), "utf-8", newline="")


def _years(axis: TimeAxis) -> list[int]:
    return np.unique(axis.years).tolist()


def _datasets(emissions: Emissions) -> dict[str, OutputVariable]:
    """Return each congener's output variable by the name of its folder, or raise an InputError if there is none."""
    by_congener: dict[int | None, OutputVariable] = {}
    for variable in emissions.variables:
        if variable.congener is None:
            continue
        if by_congener.setdefault(variable.congener, variable) is not variable:
            raise InputError(
                f"This run has PCB-{variable.congener} both as a total and as a part of total PCB, and BETR takes one "
                "file for it. Choose one of them with --pollutants."
            )
    if not by_congener:
        raise InputError(
            "BETR runs one congener of PCB at a time, and this run has none. Give totals of PCB, with --species "
            "indicator or PCB-153."
        )
    defaults = {variable.name: f"PCB{congener}" for congener, variable in by_congener.items()}
    names = model_names(emissions.settings.options.model_names, defaults, _NAME_RULE)
    return {names[variable.name]: variable for variable in by_congener.values()}


def _warn_of_what_is_left_out(emissions: Emissions) -> None:
    others = [variable for variable in emissions.variables if variable.congener is None]
    pollutants = [variable.label for variable in others if variable.role == "total" and variable.pollutant != PCB]
    groups = [variable.label for variable in others if variable.role in ("homologue", "teq")]
    if pollutants or groups:
        warn(f"The files for BETR hold single congeners of PCB, and leave out {listed(pollutants + groups)}.")


def _text(emissions: Emissions, variable: OutputVariable, year: int) -> str:
    """Return one file: a comment, and a line for each month and region that emits. The model stops at a blank line."""
    assert variable.congener is not None
    grams_a_mole = molar_mass(variable.congener)
    version = emissions.settings.options.betr_version
    lines = [
        f"# {emissions.attributes['source']} (format version {FORMAT_VERSION}), for BETR {version}.0\n",
        f"# PCB-{variable.congener} to the lower air in {year}, on cells of {emissions.grid.step[0]:g} degrees\n",
        f"# mol/h, at {grams_a_mole:.4f} g/mol and {BETR_HOURS_A_MONTH} h a month\n",
    ]
    for month, period in enumerate(TimeAxis.of([year], "month").periods, 1):
        kg = np.flipud(emissions.mass(variable, period)).ravel()  # the model counts from the north-west corner
        emitting = np.flatnonzero(kg)
        rates = kg[emitting] * _GRAMS_A_KG / grams_a_mole / BETR_HOURS_A_MONTH
        records = zip(emitting.tolist(), rates.tolist(), strict=True)
        lines += [_LINES[version] % (month, cell + 1, rate) for cell, rate in records]
    return "".join(lines)
