"""NetCDF for HEMCO (GEOS-Chem), with the lines for HEMCO_Config.rc beside it."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from gridpcb.core.arrays import Floats
from gridpcb.core.errors import InputError, warn
from gridpcb.core.outputs import SideFile
from gridpcb.gridded.emissions import Emissions
from gridpcb.schema import cf
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.schema.variables import Layer, PlannedMap
from gridpcb.spatial.grid import Grid
from gridpcb.writers import netcdf
from gridpcb.writers.filling import Entry
from gridpcb.writers.hemco_frame import Frame, frame_of
from gridpcb.writers.hemco_lines import MERCURY, UNITS, Configuration, Flux, must_match_exactly
from gridpcb.writers.hemco_masks import stock_masks
from gridpcb.writers.models import IDENTIFIER, default_names, model_attributes, model_names, substances
from gridpcb.writers.recognising import signature

RADIUS = 6_371_007.2  # m

# The lowest edges of GEOS-Chem's 47 and 72 levels, in m above the ground. Our conversion of HEMCO 3.12's sigma values
# (GC_72_EDGE_SIGMA), by the standard atmosphere: 288.15 K at the ground, and 6.5 K less with each km.
_LEVEL_EDGES = (
    *(0, 127, 257, 388, 521, 656, 792, 931, 1071, 1213, 1357, 1503, 1652, 1853, 2111, 2375),
    *(2647, 2926, 3214, 3662, 4132, 4627, 5149, 5702, 6291, 6922, 7600, 8337, 9415, 10487),
)


def check(grid: Grid, axis: TimeAxis) -> None:
    if not grid.is_lonlat:
        raise InputError(
            f"HEMCO takes only longitude-latitude grids, and {grid.name} is projected. "
            "Use --grid geos-4x5, geos-2x2.5, geos-0.5x0.625 or emep-0.1."
        )


def write(emissions: Emissions, path: Path) -> None:
    if re.search(r"[\s#$]", path.name):
        raise InputError(f"HEMCO_Config.rc cannot name the file {path.name!r}. Choose a name without blanks, # or $.")
    emissions = _on_model_levels(emissions)
    frame = frame_of(emissions.grid, emissions.settings.options.hemco_border)
    fluxes = _fluxes(emissions)
    masks = stock_masks(emissions, path)
    mask_names = {pollutant: f"mask_{emissions.total_layers[pollutant].name}" for pollutant in masks}
    with netcdf.drafted(path, model_attributes(emissions, "hemco")) as draft:
        draft.add_variables(_coordinates(frame.grid, _file_axis(emissions)))
        for flux in fluxes:
            draft.add_field(flux.name, emissions.settings.dtype, ("time", "lat", "lon"), _attributes(emissions, flux))
        draft.add_maps(_entries(emissions, fluxes, frame), count=len(fluxes) * draft.steps)
        for pollutant, mask in masks.items():
            draft.add_variables({mask_names[pollutant]: _mask_variable(pollutant, frame.around(mask))})
    configuration = Configuration(
        emissions=emissions, file_name=path.name, file_grid=frame.grid, fluxes=fluxes, masks=mask_names
    )
    side_file(path).path.write_text(signed_configuration(configuration.text()), encoding="utf-8")


def _on_model_levels(emissions: Emissions) -> Emissions:
    """Up to the highest that gets anything. Heights in metres would crash a HEMCO that has no meteorology."""
    if emissions.heights is None:
        return emissions
    if emissions.heights.are_users_levels:
        warn("HEMCO puts each of your --levels into the model's level of that number. Omit them to get GEOS-Chem's.")
        return emissions
    heights = emissions.heights.remapped(_LEVEL_EDGES)
    if heights.above_top.any():
        warn(f"What is released above {_LEVEL_EDGES[-1]} m goes into GEOS-Chem's level {len(heights)}, below that.")
    return replace(emissions, heights=heights.without_empty_top())


def _fluxes(emissions: Emissions) -> list[Flux]:
    layers = substances(emissions, needs_forms=True)
    names = model_names(emissions.settings.options.model_names, default_names(layers, MERCURY), IDENTIFIER)
    return [flux for layer in layers for flux in _by_level(emissions, layer, names[layer.name])]


def _by_level(emissions: Emissions, layer: Layer, species: str) -> list[Flux]:
    """A line of the configuration has one height, so each level needs a variable."""
    if emissions.heights is None:
        return [Flux(name=species, species=species, layer=layer, level=None)]
    parts = enumerate(emissions.by_level(layer), start=1)
    return [Flux(name=f"{species}_L{level}", species=species, layer=part, level=level) for level, part in parts]


def _file_axis(emissions: Emissions) -> TimeAxis:
    """HEMCO's search for an exact time never finds the last record, so an empty one of no length follows ours."""
    axis = emissions.axis
    if not must_match_exactly(emissions):
        return axis
    return replace(axis, start=np.append(axis.start, axis.end[-1]), end=np.append(axis.end, axis.end[-1]))


def _coordinates(grid: Grid, axis: TimeAxis) -> dict[str, cf.Variable]:
    variables = cf.time_variables(axis) | cf.grid_variables(grid, grid.area_on_sphere(RADIUS))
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


def _mask_variable(pollutant: str, parts: Floats) -> cf.Variable:
    return cf.Variable(
        dimensions=("lat", "lon"),
        values=parts.astype(np.float32),
        attributes={"long_name": f"part of other inventories of {pollutant} that this file replaces", "units": "1"},
    )


def _attributes(emissions: Emissions, flux: Flux) -> dict[str, str]:
    attributes = flux.layer.attributes | cf.field_attributes(emissions.grid)
    attributes["units"] = UNITS
    if emissions.heights is not None and flux.level is not None:
        bottom, top = emissions.heights.edges[flux.level - 1 : flux.level + 1]
        attributes["long_name"] += f", {bottom:g} to {top:g} m above the ground"
    return attributes


def _entries(emissions: Emissions, fluxes: list[Flux], frame: Frame) -> Iterator[Entry]:
    area = emissions.grid.area_on_sphere(RADIUS)
    layers = {flux.name: flux.layer for flux in fluxes}
    steps = len(emissions.axis)
    for name, step in netcdf.in_writing_order(layers, steps):
        bare = emissions.planned_flux(layers[name], emissions.axis.period(step), area)
        framed = partial(_framed, bare, emissions.grid, frame)
        yield Entry(name, (step,), PlannedMap(compute=framed, key=bare.key))
    if must_match_exactly(emissions):
        empty = PlannedMap(compute=partial(np.zeros, frame.grid.shape))
        yield from (Entry(name, (steps,), empty) for name in layers)


def _framed(planned: PlannedMap, grid: Grid, frame: Frame) -> Floats:
    return frame.around(planned.dense(grid.shape))


def side_file(output: Path) -> SideFile:
    return SideFile(path=output.parent / f"{output.stem}.HEMCO_Config.rc", is_our_text=_is_our_configuration)


def signed_configuration(configuration: str) -> str:
    return f"# {signature(configuration)}.\n{configuration}"


def _is_our_configuration(text: str) -> bool:
    first_line, _, rest = text.partition("\n")
    if first_line.startswith("# Written by gridpcb. Paste "):
        return all(_HEMCO_LINE_UP_TO_0_2.fullmatch(line) for line in text.splitlines())
    return text == signed_configuration(rest)


_HEMCO_LINE_UP_TO_0_2 = re.compile(
    r"# (Written by gridpcb\. |Fields of one category |The stock model has no species ).*"
    r"|0 GRIDPCB_\w+ \$ROOT/\S+ \w+ [\d/-]+ C xy kg/m2/s \w+ - 1 1"
)
