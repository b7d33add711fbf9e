"""The text files of GLEMOS: tonnes by country and cell, one file for each substance, form and period."""

import re
from pathlib import Path

from gridpcb.core import progress
from gridpcb.core.errors import InputError, listed
from gridpcb.gridded.emissions import Emissions
from gridpcb.schema.cf import FORMAT_VERSION
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.spatial.grid import Grid
from gridpcb.writers import models

_MERCURY = {"hg0": "Hg/0_gas", "hg2": "Hg/II_gas", "hgp": "Hg/_part"}
_RESOLUTION = {"year": "yearly", "month": "monthly", "day": "daily"}


def check(grid: Grid, axis: TimeAxis) -> None:
    models.require_even_lonlat(grid, "GLEMOS")


def write(emissions: Emissions, folder: Path) -> None:
    grid, step, layers = emissions.grid, emissions.axis.step, models.substances(emissions, needs_forms=True)
    defaults = {layer.name: _MERCURY.get(layer.name, layer.name.upper()) for layer in layers}
    defaults |= {"grid": re.sub(r"\W+", "_", grid.name, flags=re.ASCII).upper(), "dataset": "_gridpcb"}
    names = models.model_names(
        emissions, defaults, r"(\w[\w.-]*(/[\w.-]*)?)?", "letters, digits and _, or SUBSTANCE/FORM"
    )
    if "/" in names["grid"] + names["dataset"] or not all(names[key] for key in names if key != "dataset"):
        raise InputError(
            "The GLEMOS grid and dataset cannot hold a /, and only the dataset may be empty. Change --model-name."
        )
    group, keys = models.row_groups(emissions.budget.country)
    if unfit := [code for (code,) in keys if not re.fullmatch(r"[A-Za-z0-9_.-]{1,20}", code)]:
        raise InputError(
            f"GLEMOS cannot read the codes {listed(map(repr, unfit))}. Use up to 20 letters or digits, without blanks."
        )
    (dx, dy), (rows, columns) = grid.step, grid.shape
    for period in progress.track(emissions.periods, "Writing"):
        label = period.label(step).replace("-", "")
        for layer in layers:
            substance, _, form = names[layer.name].partition("/")
            lines = [
                f"Substance: {substance}",
                f"Form: {form}",
                f"Grid Type: {names['grid']}",
                f"Source: {emissions.attributes['source']}",
                f"TimeResol: {_RESOLUTION[step]}",
                f"Period: {label}",
                f"Units: t/{step}",
                "Layers: 1",
                f"gridpcb format version {FORMAT_VERSION}",
                f"{columns} x {rows} cells of {dx:g} x {dy:g} degrees from the corner {grid.x_edges[0]:g} E, "
                f"{grid.y_edges[0]:g} N",
                "Code i j Emission",
            ]
            for (code,), cells, kg in models.records(emissions.mass_by(layer, period, group), keys):
                pairs = zip(cells.tolist(), (kg / 1000).tolist(), strict=True)
                lines += [f"{code} {cell % columns + 1} {cell // columns + 1} {tonnes:.10E}" for cell, tonnes in pairs]
            file = folder / names["grid"] / f"{substance}{names['dataset']}" / str(period.year)
            file.mkdir(parents=True, exist_ok=True)
            (file / f"{substance}{form}_{label}{names['dataset']}.dat").write_text(
                "\n".join(lines) + "\n", "utf-8", newline=""
            )
