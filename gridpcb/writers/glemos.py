"""The text files of GLEMOS: tonnes by country and cell, one file for each substance, form and period."""

import re
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from gridpcb.core import progress
from gridpcb.core.errors import InputError, listed
from gridpcb.gridded.emissions import Emissions
from gridpcb.schema.cf import FORMAT_VERSION
from gridpcb.schema.layers import Layer
from gridpcb.schema.time_axis import Period, TimeAxis
from gridpcb.spatial.grid import Grid
from gridpcb.writers import models

_MERCURY = {"hg0": "Hg/0_gas", "hg2": "Hg/II_gas", "hgp": "Hg/_part"}
_RESOLUTION = {"year": "yearly", "month": "monthly", "day": "daily"}
_NAME_RULE = models.NameRule(pattern=r"(\w[\w.-]*(/[\w.-]*)?)?", in_words="letters, digits and _, or SUBSTANCE/FORM")
_COUNTRY_CODE = re.compile(r"[A-Za-z0-9_.-]{1,20}")


@dataclass(frozen=True, kw_only=True)
class _Content:
    """What one file is about, under the model's names."""

    substance: str
    form: str
    grid: str
    dataset: str
    year: int
    period: str

    def path_in(self, folder: Path) -> Path:
        name = f"{self.substance}{self.form}_{self.period}{self.dataset}.dat"
        return folder / self.grid / f"{self.substance}{self.dataset}" / str(self.year) / name


def check(grid: Grid, axis: TimeAxis) -> None:
    models.require_even_lonlat(grid, "GLEMOS")


def file_names(emissions: Emissions) -> list[str]:
    layers = models.substances(emissions, needs_forms=True)
    names = _names(emissions, layers)
    pairs = product(layers, emissions.periods)
    contents = [_content(names, layer, period, emissions.axis.step) for layer, period in pairs]
    return [content.path_in(Path()).as_posix() for content in contents]


def write(emissions: Emissions, folder: Path) -> None:
    layers = models.substances(emissions, needs_forms=True)
    names = _names(emissions, layers)
    countries = models.row_groups(emissions.budget.country)
    _check_codes([code for (code,) in countries.keys])
    for period in progress.track(emissions.periods, "Writing"):
        for layer in layers:
            content = _content(names, layer, period, emissions.axis.step)
            lines = _header(emissions, content)
            for record in models.records(emissions, layer, period, countries):
                lines += _lines(record, emissions.grid)
            path = content.path_in(folder)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text("\n".join(lines) + "\n", "utf-8", newline="")


def _names(emissions: Emissions, layers: list[Layer]) -> dict[str, str]:
    defaults = models.default_names(layers, _MERCURY)
    defaults["grid"] = re.sub(r"\W+", "_", emissions.grid.name, flags=re.ASCII).upper()
    defaults["dataset"] = "_gridpcb"
    names = models.model_names(emissions, defaults, _NAME_RULE)
    has_slash = "/" in names["grid"] or "/" in names["dataset"]
    are_filled = all(name for key, name in names.items() if key != "dataset")
    if has_slash or not are_filled:
        raise InputError(
            "The GLEMOS grid and dataset cannot hold a /, and only the dataset may be empty. Change --model-name."
        )
    return names


def _check_codes(codes: list[str]) -> None:
    unfit = [repr(code) for code in codes if not _COUNTRY_CODE.fullmatch(code)]
    if unfit:
        raise InputError(
            f"GLEMOS cannot read the codes {listed(unfit)}. Use up to 20 letters or digits, without blanks."
        )


def _content(names: dict[str, str], layer: Layer, period: Period, step: str) -> _Content:
    substance, _, form = names[layer.name].partition("/")
    return _Content(
        substance=substance,
        form=form,
        grid=names["grid"],
        dataset=names["dataset"],
        year=period.year,
        period=period.label(step).replace("-", ""),
    )


def _header(emissions: Emissions, content: _Content) -> list[str]:
    step = emissions.axis.step
    return [
        f"Substance: {content.substance}",
        f"Form: {content.form}",
        f"Grid Type: {content.grid}",
        f"Source: {emissions.attributes['source']}",
        f"TimeResol: {_RESOLUTION[step]}",
        f"Period: {content.period}",
        f"Units: t/{step}",
        "Layers: 1",
        f"gridpcb format version {FORMAT_VERSION}",
        _in_words(emissions.grid),
        "Code i j Emission",
    ]


def _in_words(grid: Grid) -> str:
    dx, dy = grid.step
    rows, columns = grid.shape
    west = grid.x_edges[0]
    south = grid.y_edges[0]
    return f"{columns} x {rows} cells of {dx:g} x {dy:g} degrees from the corner {west:g} E, {south:g} N"


def _lines(record: models.Record, grid: Grid) -> list[str]:
    """A line for each cell. GLEMOS counts columns and rows from 1."""
    (code,) = record.key
    rows, columns = divmod(record.cells, grid.shape[1])
    tonnes = record.kg / models.KG_A_TONNE
    cells = zip(columns.tolist(), rows.tolist(), tonnes.tolist(), strict=True)
    return [f"{code} {column + 1} {row + 1} {mass:.10E}" for column, row, mass in cells]
