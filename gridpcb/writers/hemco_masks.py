"""Where a run takes the place of the model's own inventories."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import shapely

from gridpcb.codes.pollutants import HG
from gridpcb.codes.sectors import GNFR, SourceNames
from gridpcb.core.arrays import Floats, Mask
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.gridded.emissions import Emissions
from gridpcb.readers.shapes import bundled_shapes
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.kernel.overlay import overlay
from gridpcb.spatial.raster import even_surface

_FEWEST_SECTORS = 3  # our assumption: totals for fewer GNFR sectors are only part of an inventory


def stock_masks(emissions: Emissions, path: Path) -> dict[str, Floats]:
    """For each pollutant that replaces anything, the part of each cell in which it does."""
    if emissions.settings.options.hemco_stock == "add":
        return {}
    replacing = {pollutant: _replacing(emissions, pollutant) for pollutant in emissions.total_layers}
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
    settings = emissions.settings
    countries = [code for code in _countries(emissions, pollutant) if code in settings.shapes.territory]
    if settings.options.hemco_stock == "replace":
        return tuple(countries)
    given = settings.given_sources[settings.given_sources.pollutant == pollutant]
    sources = given.groupby("country").source.agg(list)
    names = emissions.settings.source_names
    return tuple(code for code in countries if _is_whole_inventory(sources.get(code, []), names))


def _is_whole_inventory(sources: list[str], names: SourceNames) -> bool:
    has_national_total = "" in sources
    sectors = {names.sector(source) for source in sources if not names.evaporates(source)}
    return has_national_total or len(sectors.intersection(GNFR)) >= _FEWEST_SECTORS


def _do_without_mask(emissions: Emissions, path: Path) -> None:
    cause = f"HEMCO reads a mask only from a file with .nc in its name, unlike {path.name!r}"
    if emissions.settings.options.hemco_stock == "replace":
        raise InputError(f"{cause}. Choose such a name.")
    warn(f"{cause}. So this file is added to the model's own inventories, and replaces none.")


def _say_what_happens(emissions: Emissions, replacing: tuple[str, ...]) -> None:
    """Only mercury has stock inventories."""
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
    """Of the part of a cell that lies in any country: the open sea holds none of an inventory."""
    grid = emissions.grid
    territory = emissions.settings.shapes.territory
    ours = _area_in_cells([territory[code] for code in countries], grid)
    if not ours.any():
        return ours
    anyones = _area_in_cells(_countries_near(ours > 0, grid), grid)
    return np.divide(ours, np.maximum(anyones, ours), out=np.zeros(grid.shape), where=ours > 0)


def _countries_near(is_chosen: Mask, grid: Grid) -> list[shapely.Geometry]:
    """Those at the latitudes of some cells."""
    rows = np.flatnonzero(is_chosen.any(axis=1))
    band = shapely.box(-180, grid.y_edges[rows[0]], 180, grid.y_edges[rows[-1] + 1])
    window = band.intersection(grid.outline)
    return [shape for shape in bundled_shapes().territory.values() if shape.intersects(window)]


def _area_in_cells(shapes: Iterable[shapely.Geometry], grid: Grid) -> Floats:
    never_empty = [shapely.Polygon(), *shapes]
    amounts = overlay(even_surface(), never_empty, grid)
    area: Floats = amounts.inside.sum(axis=0)
    return area.reshape(grid.shape)
