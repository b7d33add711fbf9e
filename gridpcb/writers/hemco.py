"""NetCDF for HEMCO (GEOS-Chem), with the lines for HEMCO_Config.rc beside it."""

import re
from pathlib import Path

import netCDF4

from gridpcb.core import progress
from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError
from gridpcb.gridded.emissions import Emissions
from gridpcb.schema import cf
from gridpcb.schema.layers import Layer
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.spatial.grid import Grid
from gridpcb.writers import models, netcdf
from gridpcb.writers.recognising import hemco_configuration

RADIUS = 6_371_007.2  # m
_UNITS = "kg/m2/s"
_MERCURY = {"hg0": "Hg0", "hg2": "HgCl2", "hgp": "Hg2ClP"}
_WITHIN_YEAR = {"year": "1/1/0", "month": "1-12/1/0", "day": "1-12/1-31/0", "hour": "1-12/1-31/0-23"}


def check(grid: Grid, axis: TimeAxis) -> None:
    if not grid.is_lonlat:
        raise InputError(
            f"HEMCO takes only longitude-latitude grids, and {grid.name} is projected. "
            "Use --grid geos-4x5, geos-2x2.5, geos-0.5x0.625 or emep-0.1."
        )


def write(emissions: Emissions, path: Path) -> None:
    if re.search(r"[\s#$]", path.name):
        raise InputError(f"HEMCO_Config.rc cannot name the file {path.name!r}. Choose a name without blanks, # or $.")
    layers = models.substances(emissions, needs_forms=True)
    defaults = models.default_names(layers, _MERCURY)
    names = models.model_names(emissions, defaults, models.IDENTIFIER)
    area = emissions.grid.area_on_sphere(RADIUS)
    with netcdf.created(path, models.model_attributes(emissions, "hemco")) as file:
        netcdf.add_variables(file, _coordinates(emissions.grid, emissions.axis, area))
        for layer in progress.track(layers, "Writing"):
            _add_flux(file, emissions, layer, names[layer.name], area)
    configuration = _configuration(emissions.axis, names, path.name)
    hemco_configuration(path).path.write_text(configuration, encoding="utf-8")


def _coordinates(grid: Grid, axis: TimeAxis, area: Floats) -> dict[str, cf.Variable]:
    variables = cf.time_variables(axis) | cf.grid_variables(grid, area)
    # HEMCO ignores CF bounds. Without these it would take the half-height polar rows from their centres.
    variables["lon_edge"] = _edges("lon_edge", grid.x_edges, "degrees_east")
    variables["lat_edge"] = _edges("lat_edge", grid.y_edges, "degrees_north")
    return variables


def _edges(name: str, edges: Floats, units: str) -> cf.Variable:
    return cf.Variable(
        dimensions=(name,),
        values=edges,
        attributes={"long_name": "cell edges", "units": units},
    )


def _add_flux(file: netCDF4.Dataset, emissions: Emissions, layer: Layer, name: str, area: Floats) -> None:
    attributes = layer.attributes | cf.field_attributes(emissions.grid)
    attributes["units"] = _UNITS
    field = netcdf.add_field(file, name, emissions.settings.dtype, ("time", "lat", "lon"), attributes)
    for step, period in enumerate(emissions.periods):
        netcdf.store(field, step, emissions.flux(layer, period, area))


def _configuration(axis: TimeAxis, names: dict[str, str], file_name: str) -> str:
    times = f"{_year_range(axis)}/{_WITHIN_YEAR[axis.step]}"
    lines = [
        "# Written by gridpcb. Paste these into the BASE EMISSIONS section, and put the file in $ROOT.",
        "# Fields of one category and hierarchy add up: switch off any inventory that holds the same sources.",
    ]
    for key, name in names.items():
        if key not in _MERCURY:
            lines.append(f"# The stock model has no species {name}; the next line needs a build that does.")
        lines.append(f"0 GRIDPCB_{name.upper()} $ROOT/{file_name} {name} {times} C xy {_UNITS} {name} - 1 1")
    return "\n".join(lines) + "\n"


def _year_range(axis: TimeAxis) -> str:
    first, last = axis.years[[0, -1]]
    if first == last:
        return str(first)
    return f"{first}-{last}"
