"""The text files of GLEMOS: tonnes by country, cell and layer, one file for each substance, form and period."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import sparse

from gridpcb.codes.pollutants import HG, PCB
from gridpcb.core import progress
from gridpcb.core.arrays import Floats, Integers
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.gridded.emissions import Emissions
from gridpcb.scenario.formats import FormatOptions
from gridpcb.schema.cf import FORMAT_VERSION
from gridpcb.schema.time_axis import Period, TimeAxis
from gridpcb.schema.variables import Layer
from gridpcb.spatial.grid import Grid
from gridpcb.writers.glemos_names import Names, names_of
from gridpcb.writers.glemos_setup import (
    GRID_CODES,
    LONGEST_NAME,
    MERCURY,
    MOST_LAYERS,
    PCB_153,
    cells_in_words,
    code_of_cells,
    expected_step,
    layer_edges,
    listed_sources,
)
from gridpcb.writers.models import KG_A_TONNE, RowGroups, require_even_lonlat, row_groups, substances

_RESOLUTION = {"year": "yearly", "month": "monthly", "day": "daily"}
# The model reads 300 characters of a line, so a record of more layers has fewer digits.
_MOST_LAYERS_IN_FULL = 15


@dataclass(frozen=True, kw_only=True)
class _File:
    """What one file is about, under the model's names."""

    layer: Layer
    period: Period
    step: str
    names: Names

    @property
    def substance(self) -> str:
        return self.names.substances[self.layer.name]

    @property
    def form(self) -> str:
        return self.names.forms[self.layer.name]

    @property
    def stamp(self) -> str:
        return self.period.label(self.step).replace("-", "")

    @property
    def path(self) -> Path:
        dataset = self.names.dataset
        name = f"{self.substance}{self.form}_{self.stamp}{dataset}.dat"
        return Path(self.names.grid, f"{self.substance}{dataset}", str(self.period.year), name)


def check(grid: Grid, axis: TimeAxis) -> None:
    require_even_lonlat(grid, "GLEMOS")


def file_names(emissions: Emissions) -> list[str]:
    layers = _substances(emissions)
    return [file.path.as_posix() for file in _files(emissions, layers, names_of(emissions, layers))]


def write(emissions: Emissions, folder: Path) -> None:
    emissions = _on_model_layers(emissions)
    layers = _substances(emissions)
    names = names_of(emissions, layers)
    _warn_of_names(emissions, names)
    sources = row_groups(emissions.budget.country.map(names.sources))
    required = {layer.name: _required_sources(emissions, layer, names) for layer in layers}
    for file in progress.track(_files(emissions, layers, names), "Writing"):
        lines = _header(emissions, file) + _records(emissions, file, sources, required[file.layer.name])
        path = folder / file.path
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join(lines) + "\n", "utf-8", newline="")


def _substances(emissions: Emissions) -> list[Layer]:
    """PCB-153 that nobody asked for stands beside the total. A model run reads the folder of one substance."""
    layers = substances(emissions, needs_forms=True)
    if not emissions.settings.has_implied_species or PCB not in emissions.total_layers:
        return layers
    return [emissions.total_layers[PCB], *(layer for layer in layers if layer.role != "unspeciated")]


def _on_model_layers(emissions: Emissions) -> Emissions:
    """All files get the same number of layers: the model keeps that of the last one that it read."""
    heights = emissions.heights
    if heights is None:
        return emissions
    if heights.are_users_levels:
        if len(heights) > MOST_LAYERS:
            raise InputError(
                f"GLEMOS has {MOST_LAYERS} layers, and --levels gives {len(heights)}. Give the tops of "
                "its lowest layers, or leave --levels out."
            )
        return emissions
    return replace(emissions, heights=heights.remapped(layer_edges()).without_empty_top())


def _files(emissions: Emissions, layers: list[Layer], names: Names) -> list[_File]:
    files = []
    for layer in layers:
        axis = _axis_for(emissions, names.grid, names.substances[layer.name])
        files += [_File(layer=layer, period=period, step=axis.step, names=names) for period in axis.periods]
    return files


def _axis_for(emissions: Emissions, grid_code: str, substance: str) -> TimeAxis:
    """The steps that were asked for; else those in which the model reads the substance."""
    axis = emissions.axis
    expected = expected_step(grid_code, substance)
    if expected is None or expected == axis.step:
        return axis
    if not emissions.settings.has_own_step:
        return TimeAxis.of(np.unique(axis.years).tolist(), expected)
    warn(
        f"On {grid_code}, GLEMOS is set up to read {substance} by {expected}, and these files are by {axis.step}. "
        f"Leave out --step and --dates, or set 'Anthrop emiss: {_RESOLUTION[axis.step]}' in its Atm_props file."
    )
    return axis


def _warn_of_names(emissions: Emissions, names: Names) -> None:
    is_named_by_us = "grid" not in emissions.settings.options.model_names
    if is_named_by_us and names.grid not in GRID_CODES:
        warn(
            f"{emissions.grid.name} is no grid of GLEMOS, so the model needs a Grid_config_{names.grid}.dat with "
            f"{cells_in_words(emissions.grid)}. Give another code with --model-name grid=CODE."
        )
    for_model = [substance for name, substance in names.substances.items() if name != "pcb_unspeciated"]
    too_long = [name for name in (names.grid, *for_model) if len(name) > LONGEST_NAME]
    if too_long:
        warn(
            f"GLEMOS keeps {LONGEST_NAME} characters of a grid code or a substance, so it will not find "
            f"the files of {listed(too_long)}. Give shorter names with --model-name."
        )
    if names.substances.get("pcb") == PCB and "pcb153" not in names.substances:
        warn("GLEMOS is set up for PCB-153, and these files hold total PCB. Add --species PCB-153.")


def _required_sources(emissions: Emissions, layer: Layer, names: Names) -> list[str]:
    """The codes that get a record in each of a layer's files, if only one of zero."""
    budget = emissions.budget
    emits = (budget.pollutant == layer.pollutant) & (budget.area_kg + budget.sites_kg > 0)
    ours = set(budget.country[emits].map(names.sources))
    substance = names.substances[layer.name]
    theirs = set(listed_sources(names.grid, substance))
    if theirs - ours:
        warn(f"GLEMOS lists sources that have no {substance} here, and get a zero: {listed(sorted(theirs - ours))}.")
    if theirs and ours - theirs:
        warn(
            f"A source-receptor run of GLEMOS for {substance} stops at {listed(sorted(ours - theirs))}. Add them to "
            "its matrix_config file, or count each under a listed code with --model-name COUNTRY=CODE."
        )
    return sorted(ours | theirs)


def _header(emissions: Emissions, file: _File) -> list[str]:
    grid = cells_in_words(emissions.grid)
    count = 1
    if emissions.heights is not None:
        count = len(emissions.heights)
        grid += f"; layer tops at {', '.join(f'{top:.0f}' for top in emissions.heights.edges[1:])} m"
    return [
        f"Substance: {file.substance}",
        f"Form: {file.form}",
        f"Grid Type: {file.names.grid}",
        f"Source: {emissions.attributes['source']}",
        f"TimeResol: {_RESOLUTION[file.step]}",
        f"Period: {file.stamp}",
        f"Units: t/{file.step}",
        f"Layers: {count}",
        f"gridpcb format version {FORMAT_VERSION}",
        grid,
        "Code i j Emission",
    ]


def _records(emissions: Emissions, file: _File, sources: RowGroups, required: list[str]) -> list[str]:
    levels = [emissions.mass_by(level, file.period, sources.of_row) for level in emissions.by_level(file.layer)]
    lines = []
    found = set()
    for group, (code,) in enumerate(sources.keys):
        by_level = sparse.vstack([kg[[group]] for kg in levels], format="csr")
        cells = np.unique(by_level.indices[by_level.data != 0])
        if len(cells):
            found.add(code)
            lines += _lines(code, cells, by_level[:, cells].toarray().T, emissions.grid)
    if not found and file.names.grid not in GRID_CODES:
        return lines  # programs may know an unused form by its empty file
    for code in required:
        if code not in found:
            lines += _lines(code, np.zeros(1, int), np.zeros((1, len(levels))), emissions.grid)
    return lines


def _lines(code: str, cells: Integers, kg: Floats, grid: Grid) -> list[str]:
    """A line for each cell, with its layers from the ground up. GLEMOS counts columns and rows from 1."""
    count = kg.shape[1]
    number = " %.10E"
    if count > _MOST_LAYERS_IN_FULL:
        number = " %.6E"
    layout = "%s %d %d" + number * count
    rows, columns = divmod(cells, grid.shape[1])
    tonnes = kg / KG_A_TONNE
    records = zip(columns.tolist(), rows.tolist(), tonnes.tolist(), strict=True)
    return [layout % (code, column + 1, row + 1, *masses) for column, row, masses in records]


def default_species(options: FormatOptions, grid: Grid) -> list[str]:
    """Return PCB-153 on the model's own grids, since it has no total PCB, unless the user has named that total."""
    if "pcb" in options.model_names or _grid_code(options, grid) not in GRID_CODES:
        return []
    return [PCB_153]


def shortest_step(options: FormatOptions, grid: Grid, pollutants: Collection[str]) -> str:
    """Return the step of the files for mercury, which the model reads by month on some grids; else "year"."""
    if HG not in pollutants:
        return "year"
    return expected_step(_grid_code(options, grid), MERCURY) or "year"


def _grid_code(options: FormatOptions, grid: Grid) -> str | None:
    return options.model_names.get("grid") or code_of_cells(grid)
