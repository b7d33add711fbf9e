"""CEIP's gridded text: Mg by country and cell, one file for each pollutant, GNFR sector and year."""

import datetime
import re
from pathlib import Path

import pandas as pd

from gridpcb.core import progress
from gridpcb.core.csv import csv_text
from gridpcb.gridded.ceip import FIELDS
from gridpcb.gridded.emissions import Emissions
from gridpcb.schema.cf import FORMAT_VERSION
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.spatial.grid import Grid
from gridpcb.writers import models


def check(grid: Grid, axis: TimeAxis) -> None:
    models.require_even_lonlat(grid, "The CEIP format")


def write(emissions: Emissions, folder: Path) -> None:
    grid, budget, layers = emissions.grid, emissions.budget, models.substances(emissions)
    now, sectors = datetime.datetime.now(datetime.UTC), models.sectors_of_rows(emissions)
    defaults = {
        one.name: re.sub(r"[^\w.]+", "-", one.pollutant).strip(".-") if one.role == "total" else one.name.upper()
        for one in layers
    }
    names = models.model_names(
        emissions, defaults | {"reporting_year": str(now.year)}, r"\w[\w.-]*", "letters and digits"
    )
    group, keys = models.row_groups(sectors, budget.country)
    extent = ",".join(
        repr(float(n)) for n in (grid.x_edges[0], grid.y_edges[0], grid.x_edges[-1], grid.y_edges[-1], *grid.step)
    )
    for period in progress.track(emissions.periods, "Writing"):
        for layer in layers:
            name, found = names[layer.name], list(models.records(emissions.mass_by(layer, period, group), keys))
            for sector in sectors[budget.pollutant == layer.pollutant].unique():
                header = [
                    f"# Content: {name} {sector} grid {period.year} emissions in Mg",
                    f"# Generated: {now:%d.%m.%Y %H:%M:%S}",
                    f"# Datasource: {emissions.attributes['source']} (format version {FORMAT_VERSION}), not an "
                    "official submission",
                    f"# Grid: lonlat:{extent}",
                    f"# Format: {';'.join(FIELDS)}",
                ]
                path = folder / f"{name}_{sector}_{names['reporting_year']}_GRID_{period.year}.txt"
                with open(path, "w", encoding="utf-8", newline="") as file:
                    file.write("\r\n".join(header) + "\r\n")
                    for (_, country), cells, kg in (record for record in found if record[0][0] == sector):
                        values = (country, period.year, f"N14 {sector}", name, *grid.centres(cells), "Mg", kg / 1000)
                        rows = pd.DataFrame(dict(zip(FIELDS, values, strict=True)))
                        file.write(csv_text(rows, sep=";", header=False, lineterminator="\r\n"))
