"""Write NetCDF for HEMCO (GEOS-Chem), with the lines for HEMCO_Config.rc beside it."""

import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import ceil, floor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from gridpcb.codes.pollutants import HG
from gridpcb.core.arrays import Floats, Integers, Mask
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.outputs import SideFile
from gridpcb.gridded.emissions import Emissions
from gridpcb.readers.shapes import bundled_shapes
from gridpcb.schema import cf
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.schema.variables import OutputVariable, PlannedMap
from gridpcb.spatial.grid import DECIMALS, Grid
from gridpcb.spatial.kernel.overlay import overlay
from gridpcb.spatial.raster import even_surface
from gridpcb.writers import netcdf
from gridpcb.writers.chunks import Entry
from gridpcb.writers.common import IDENTIFIER, default_names, model_attributes, model_names, signature, substances

# --- The border of zeros


_WIDEST_MODEL_CELL = 5  # degrees, in GEOS-Chem's 4 x 5
_FINEST_FILL = 0.05  # degrees; round a finer grid, cells of its own size would make the file huge
_LAST_MERIDIAN = 180 - _WIDEST_MODEL_CELL  # beyond it, a cell of the model may lie on both sides of 180
_HAIR = 1e-6  # of a degree or of a cell


@dataclass(frozen=True, kw_only=True, eq=False)
class Frame:
    """A frame is the grid of a HEMCO file: the run's cells within a border of zeros.

    HEMCO 3.12 gives nothing to the model's row across a file's southern edge, and repeats the row across its northern
    edge up to the pole. It cannot take a regional file that passes longitude 180.
    """

    grid: Grid
    rows: slice  # where the run's rows lie in it
    columns: Integers

    def around(self, values: Floats) -> Floats:
        """Return a map of the run on the file's grid, shaped (lat, lon), with zeros in the border."""
        if values.shape == self.grid.shape and self.columns[0] == 0:
            return values
        framed = np.zeros(self.grid.shape)
        framed[self.rows, self.columns] = values
        return framed


def frame_of(grid: Grid, border: float) -> Frame:
    """Return the frame that adds ``border`` degrees of zeros around a grid. With 0, the grid stays just as it is.

    Warn if the border of a regional grid is narrower than the model's widest cell.
    """
    south, north = _margins(grid.y_edges, max(grid.y_edges[0] - border, -90), min(grid.y_edges[-1] + border, 90))
    y_edges = np.r_[south, grid.y_edges, north]
    x_edges, columns = _longitudes(grid.x_edges, border)
    is_global = goes_round(grid.x_edges) and np.ptp(grid.y_edges) == 180
    if border < _WIDEST_MODEL_CELL and not is_global:
        warn(
            f"HEMCO loses or multiplies the mass of a regional file unless its border of zeros, here {border:g} "
            "degrees, is as wide as a cell of the model. Leave out --hemco-border."
        )
    return Frame(
        grid=replace(grid, x_edges=x_edges, y_edges=y_edges),
        rows=slice(len(south), len(south) + grid.shape[0]),
        columns=columns,
    )


def goes_round(x_edges: Floats) -> bool:
    """Return whether the longitude edges span all 360 degrees."""
    return bool(np.ptp(x_edges) > 360 - _HAIR)


def _longitudes(edges: Floats, border: float) -> tuple[Floats, Integers]:
    """Return the file's longitude edges, and the place of each of the run's columns in the file."""
    columns = np.arange(len(edges) - 1)
    if border == 0:
        return edges, columns
    turns = (edges[0] + 180) // 360
    edges = np.round(edges - 360 * turns, DECIMALS)
    west = edges[0] - border
    east = edges[-1] + border
    if west < -_LAST_MERIDIAN or east > _LAST_MERIDIAN:
        return _round_the_earth(edges, columns)
    before, after = _margins(edges, west, east)
    return np.r_[before, edges, after], columns + len(before)


def _round_the_earth(edges: Floats, columns: Integers) -> tuple[Floats, Integers]:
    """Return the edges and the columns' places once the circle is closed, and cut at the last edge up to 180 E."""
    circle = np.r_[edges, _fill(edges[-1], edges[0] + 360, edges[-1] - edges[-2])]
    count = len(circle) - 1
    cut = np.searchsorted(circle, 180 + _HAIR) - 1
    turned: Floats = np.r_[circle[cut:-1] - 360, circle[: cut + 1]]
    return np.round(turned, DECIMALS), (columns - cut) % count


def _margins(edges: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """Return the edges to put before and after an axis, so that it reaches from ``low`` to ``high``."""
    before = _fill(edges[0], low, edges[1] - edges[0])
    after = _fill(edges[-1], high, edges[-1] - edges[-2])
    return before[::-1], after


def _fill(start: float, end: float, width: float) -> Floats:
    """Return the edges after ``start`` of equal cells up to ``end``.

    The cells are at most ``width`` wide, or ``_FINEST_FILL`` if that is wider.
    """
    count = ceil(abs(end - start) / max(width, _FINEST_FILL) - _HAIR)
    return np.round(np.linspace(start, end, count + 1)[1:], DECIMALS)


# --- Replacing the stock inventories


def stock_masks(emissions: Emissions, path: Path) -> dict[str, Floats]:
    """Return the fraction of each cell in which the run replaces the model's own inventories, by pollutant.

    Each mask is shaped (lat, lon) on the run's grid. A pollutant that replaces nothing has none.
    """
    if emissions.settings.options.hemco_stock == "add":
        return {}
    replacing = {pollutant: _replacing(emissions, pollutant) for pollutant in emissions.total_variables}
    replacing = {pollutant: countries for pollutant, countries in replacing.items() if countries}
    if replacing and ".nc" not in path.name:
        _do_without_mask(emissions, path)
        return {}
    _say_what_happens(emissions, replacing.get(HG, ()))
    parts = {countries: _part_of_cells(emissions, countries) for countries in set(replacing.values())}
    return {pollutant: parts[countries] for pollutant, countries in replacing.items()}


def _countries(emissions: Emissions, pollutant: str) -> list[str]:
    budget = emissions.budget
    return sorted(budget.country[budget.pollutant == pollutant].unique())


def _replacing(emissions: Emissions, pollutant: str) -> tuple[str, ...]:
    """Return the countries in which the run replaces the model's own inventories of a pollutant."""
    settings = emissions.settings
    countries = [code for code in _countries(emissions, pollutant) if code in settings.shapes.territory]
    if settings.options.hemco_stock == "replace":
        return tuple(countries)
    given = settings.given_sources[settings.given_sources.pollutant == pollutant]
    sources = given.groupby("country").source.agg(list)
    names = emissions.settings.source_names
    return tuple(code for code in countries if names.is_whole_inventory(sources.get(code, [])))


def _do_without_mask(emissions: Emissions, path: Path) -> None:
    cause = f"HEMCO reads a mask only from a file with .nc in its name, unlike {path.name!r}"
    if emissions.settings.options.hemco_stock == "replace":
        raise InputError(f"{cause}. Choose such a name.")
    warn(f"{cause}. So this file is added to the model's own inventories, and replaces none.")


def _say_what_happens(emissions: Emissions, replacing: tuple[str, ...]) -> None:
    """Warn of where the run adds to the model's mercury or replaces it. Only mercury has stock inventories."""
    adding = [code for code in _countries(emissions, HG) if code not in replacing]
    if adding:
        warn(
            f"The run holds only some sources of mercury in {listed(adding)}. There HEMCO adds them to its own "
            "inventories, which may hold them too. If they are the whole inventory, give --hemco-stock replace."
        )
    if replacing:
        warn(
            f"The file replaces GEOS-Chem's own mercury in {listed(replacing)}. Put 'Mask fractions: true' among "
            "HEMCO's settings, or a cell on a border keeps all of that or none."
        )


def _part_of_cells(emissions: Emissions, countries: tuple[str, ...]) -> Floats:
    """Return these countries' fraction of the area that any country has in each cell.

    The open sea does not count, since it holds none of an inventory.
    """
    grid = emissions.grid
    territory = emissions.settings.shapes.territory
    ours = _area_in_cells([territory[code] for code in countries], grid)
    if not ours.any():
        return ours
    anyones = _area_in_cells(_countries_near(ours > 0, grid), grid)
    return np.divide(ours, np.maximum(anyones, ours), out=np.zeros(grid.shape), where=ours > 0)


def _countries_near(is_chosen: Mask, grid: Grid) -> list[shapely.Geometry]:
    """Return the bundled shapes of the countries that reach into the grid at the latitudes of the chosen cells."""
    rows = np.flatnonzero(is_chosen.any(axis=1))
    band = shapely.box(-180, grid.y_edges[rows[0]], 180, grid.y_edges[rows[-1] + 1])
    window = band.intersection(grid.outline)
    return [shape for shape in bundled_shapes().territory.values() if shape.intersects(window)]


def _area_in_cells(shapes: Iterable[shapely.Geometry], grid: Grid) -> Floats:
    never_empty = [shapely.Polygon(), *shapes]
    amounts = overlay(even_surface(), never_empty, grid)
    area: Floats = amounts.inside.sum(axis=0)
    return area.reshape(grid.shape)


# --- The lines for HEMCO_Config.rc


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
    """A flux is one variable of the file: a species, on one model level if the run has heights."""

    name: str
    species: str
    variable: OutputVariable
    level: int | None  # of the model, from 1; None in a run with no heights


def must_match_exactly(emissions: Emissions) -> bool:
    """Return whether the model is to stop at a time that the file lacks, as for chosen dates in steps under a year."""
    return emissions.settings.has_dates and emissions.axis.step != "year"


@dataclass(frozen=True, kw_only=True)
class Configuration:
    """A configuration holds what is needed to write the lines for HEMCO_Config.rc.

    A mask cuts the field that cites it, and HEMCO rounds it to whole cells of the model. So our fluxes cite none, and
    have a category of their own. What replaces the stock inventories is a field of zeros that does cite the mask, in
    their category.
    """

    emissions: Emissions
    file_name: str
    file_grid: Grid
    fluxes: Sequence[Flux]
    masks: dict[str, str]  # the variable for each pollutant that has one

    def text(self) -> str:
        """Return the lines to include among the base emissions: one for each flux, then any zeros and masks."""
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
        unknown = dict.fromkeys(flux.species for flux in self.fluxes if flux.variable.name not in MERCURY)
        remarks = [f"# The stock model has no species {name}; its lines need a build that does." for name in unknown]
        if self.masks:
            return [*remarks, "# Among the settings, write 'Mask fractions: true', for cells on a border."]
        return [*remarks, "# These fields replace nothing: switch off any inventory that holds the same sources."]

    def _number(self, name: str) -> int:
        """Return a five-digit number made from the file's name and ``name``.

        HEMCO needs unique names and numbers, also where a run reads several of our files.
        """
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
        masked = [flux for flux in self.fluxes if flux.variable.pollutant in self.masks]
        mask_of = {flux.species: self.masks[flux.variable.pollutant] for flux in masked}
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
        """Return the line for a field of zeros that replaces a species' inventories of one category within a mask.

        Without the flag R, HEMCO drops the lower hierarchies whole where the mask's box covers its domain.
        """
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


# --- The NetCDF file


RADIUS = 6_371_007.2  # m

# The lowest edges of GEOS-Chem's 47 and 72 levels, in m above the ground. Our conversion of HEMCO 3.12's sigma values
# (GC_72_EDGE_SIGMA), by the standard atmosphere: 288.15 K at the ground, and 6.5 K less with each km.
_LEVEL_EDGES = (
    *(0, 127, 257, 388, 521, 656, 792, 931, 1071, 1213, 1357, 1503, 1652, 1853, 2111, 2375),
    *(2647, 2926, 3214, 3662, 4132, 4627, 5149, 5702, 6291, 6922, 7600, 8337, 9415, 10487),
)


def check(grid: Grid, axis: TimeAxis) -> None:
    """Raise an InputError unless the grid is in longitude and latitude."""
    if not grid.is_lonlat:
        raise InputError(
            f"HEMCO takes only longitude-latitude grids, and {grid.name} is projected. "
            "Use --grid geos-4x5, geos-2x2.5, geos-0.5x0.625 or emep-0.1."
        )


def write(emissions: Emissions, path: Path) -> None:
    """Write the fluxes in kg/m2/s and any masks to a NetCDF file, and the lines for HEMCO_Config.rc beside it."""
    if re.search(r"[\s#$]", path.name):
        raise InputError(f"HEMCO_Config.rc cannot name the file {path.name!r}. Choose a name without blanks, # or $.")
    emissions = _on_model_levels(emissions)
    frame = frame_of(emissions.grid, emissions.settings.options.hemco_border)
    fluxes = _fluxes(emissions)
    masks = stock_masks(emissions, path)
    mask_names = {pollutant: f"mask_{emissions.total_variables[pollutant].name}" for pollutant in masks}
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
    """Return the emissions on GEOS-Chem's levels, up to the highest that gets any mass, unless the user gave levels.

    Heights in metres would crash a HEMCO that has no meteorology.
    """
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
    variables = substances(emissions, needs_forms=True)
    names = model_names(emissions.settings.options.model_names, default_names(variables, MERCURY), IDENTIFIER)
    return [flux for variable in variables for flux in _by_level(emissions, variable, names[variable.name])]


def _by_level(emissions: Emissions, variable: OutputVariable, species: str) -> list[Flux]:
    """Return a flux for each level of an output variable, since a line of the configuration has only one height."""
    if emissions.heights is None:
        return [Flux(name=species, species=species, variable=variable, level=None)]
    parts = enumerate(emissions.by_level(variable), start=1)
    return [Flux(name=f"{species}_L{level}", species=species, variable=part, level=level) for level, part in parts]


def _file_axis(emissions: Emissions) -> TimeAxis:
    """Return the file's time axis: the run's, with an empty step of no length at the end if times must match exactly.

    HEMCO's search for an exact time never finds the last record.
    """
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
    attributes = flux.variable.attributes | cf.field_attributes(emissions.grid)
    attributes["units"] = UNITS
    if emissions.heights is not None and flux.level is not None:
        bottom, top = emissions.heights.edges[flux.level - 1 : flux.level + 1]
        attributes["long_name"] += f", {bottom:g} to {top:g} m above the ground"
    return attributes


def _entries(emissions: Emissions, fluxes: list[Flux], frame: Frame) -> Iterator[Entry]:
    area = emissions.grid.area_on_sphere(RADIUS)
    variables = {flux.name: flux.variable for flux in fluxes}
    steps = len(emissions.axis)
    for name, step in netcdf.in_writing_order(variables, steps):
        bare = emissions.planned_flux(variables[name], emissions.axis.period(step), area)
        framed = partial(_framed, bare, emissions.grid, frame)
        yield Entry(name, (step,), PlannedMap(compute=framed, key=bare.key))
    if must_match_exactly(emissions):
        empty = PlannedMap(compute=partial(np.zeros, frame.grid.shape))
        yield from (Entry(name, (steps,), empty) for name in variables)


def _framed(planned: PlannedMap, grid: Grid, frame: Frame) -> Floats:
    return frame.around(planned.dense(grid.shape))


def side_file(output: Path) -> SideFile:
    """Return the side file that holds the lines of configuration, NAME.HEMCO_Config.rc."""
    return SideFile(path=output.parent / f"{output.stem}.HEMCO_Config.rc", is_our_text=_is_our_configuration)


def signed_configuration(configuration: str) -> str:
    """Return configuration lines under a comment with their checksum, which shows whether they are later edited."""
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
