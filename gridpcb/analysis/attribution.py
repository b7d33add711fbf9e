"""What lies behind each hotspot: its country, town, source and sites."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from gridpcb.analysis.contents import named
from gridpcb.analysis.fields import Span
from gridpcb.core.arrays import Floats, Integers, Texts, unit_vectors
from gridpcb.core.resources import data_path
from gridpcb.readers.shapes import bundled_shapes
from gridpcb.schema.layers import SPECIES_ROLES
from gridpcb.schema.tables import table_of
from gridpcb.sites.places import country_at
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.projection import EARTH_RADIUS, nearest_turn

_METRES_PER_KM = 1000
_LEAST_PART = 0.05  # of a hotspot; a plant that was allocated less does not explain it, and is not named


@dataclass(frozen=True, eq=False)
class Spots:
    """The chosen cells of one flux, and the hotspot that each belongs to."""

    dataset: xr.Dataset
    flux: xr.DataArray
    span: Span
    grid: Grid
    cells: Integers
    groups: Integers


def leading_countries(spots: Spots, kg: Floats) -> pd.Series:
    """For each hotspot, the country whose cells hold the most of it. ``kg`` is the mass of each chosen cell."""
    cells = pd.DataFrame({"kg": kg, "country": _countries_of_cells(spots)})
    sums = cells.groupby([spots.groups, "country"]).kg.sum()
    ascending = sums.abs().sort_values().reset_index(level="country")
    return ascending.groupby(level=0).country.last()


def _countries_of_cells(spots: Spots) -> Texts:
    """The country that leads in each cell over the whole run, if it emits here at all; else that at the centre."""
    lon, lat = spots.grid.centres(spots.cells)
    countries = country_at(nearest_turn(lon, 0), lat, bundled_shapes())
    pollutant = spots.flux.attrs.get("pollutant")
    for name in named(spots.dataset, "total", pollutant):
        leaders = _recorded_leaders(spots, name)
        budget = table_of(spots.dataset, "budget")
        if leaders is None or budget is None:
            continue
        rows = spots.span.rows_of(budget, spots.flux)
        emitters = rows.country[rows.total_kg > 0].unique()
        countries = np.where(np.isin(leaders, emitters), leaders, countries)
    return countries


def _recorded_leaders(spots: Spots, variable: str) -> Texts | None:
    """None if the run's record is gone, or no longer holds whole numbers."""
    record = spots.dataset.get(f"leading_country_{variable}")
    if record is None or record.dtype.kind != "i" or record.shape != spots.grid.shape:
        return None
    codes = np.array(json.loads(record.attrs["codes"]))
    numbers = record.values.ravel()[spots.cells]
    return codes[numbers]


def nearest_towns(lon: Floats, lat: Floats) -> tuple[Texts, Floats]:
    """The name of the town nearest to each point, and its distance in km."""
    from scipy.spatial import KDTree

    towns = pd.read_csv(data_path("grids", "towns.csv.gz"), keep_default_na=False)
    tree = KDTree(unit_vectors(towns.lon, towns.lat))
    chord, nearest = tree.query(unit_vectors(lon, lat))
    angle = 2 * np.arcsin(chord / 2)
    kilometres = angle * EARTH_RADIUS / _METRES_PER_KM
    names = towns.name.to_numpy()
    return names[nearest], np.round(kilometres, 1)


def leading_sources(spots: Spots) -> Texts | str:
    """The source that emits the most in each hotspot, or "" if the result names none."""
    names = _source_variables(spots)
    if not names:
        return ""
    sums = []
    for name in names:
        mass = spots.span.yearly_mass(spots.dataset, name).ravel()
        sums.append(np.bincount(spots.groups, weights=np.nan_to_num(mass[spots.cells])))
    sources = [spots.dataset[name].attrs["source"] for name in names]
    leading = np.argmax(np.abs(sums), axis=0)
    return np.array(sources)[leading]


def _source_variables(spots: Spots) -> list[str]:
    """Species are not stored by source, so theirs are the sources of the whole pollutant."""
    flux = spots.flux
    if flux.attrs.get("role") == "source":
        return [str(flux.name)]
    return named(spots.dataset, "source", flux.attrs.get("pollutant"))


def site_names(spots: Spots, kg: Floats) -> pd.Series:
    """For each hotspot that has sites, their names, the largest first. ``kg`` is each chosen cell's yearly mass."""
    sites = spots.span.sites(spots.dataset, spots.flux)
    cell_of_site = pd.Series(spots.grid.locate(sites.lon, sites.lat), index=sites.index)
    group_of_cell = pd.Series(spots.groups, index=spots.cells)
    sites = sites.assign(group=cell_of_site.map(group_of_cell)).dropna(subset="group")
    is_telling = (sites.own_kg > 0) | (sites.kg >= _LEAST_PART * _whole_mass(spots, kg)[sites.group.astype(int)])
    sites = sites[is_telling]
    marks = np.select(
        [sites.allocated_kg == 0, sites.allocated_kg == sites.kg],
        ["", " (allocated)"],
        default=" (partly allocated)",
    )
    names = sites.name.astype(object) + marks.astype(object)
    return names.groupby(sites.group).agg("; ".join)


def _whole_mass(spots: Spots, kg: Floats) -> Floats:
    """kg in each hotspot over the span. Sites hold their whole pollutant, so for a species this is the pollutant's."""
    totals = named(spots.dataset, "total", spots.flux.attrs.get("pollutant"))
    if totals and spots.flux.attrs.get("role") in SPECIES_ROLES:
        kg = spots.span.yearly_mass(spots.dataset, totals[0]).ravel()[spots.cells]
    return np.bincount(spots.groups, np.abs(np.nan_to_num(kg))).astype(float) * len(spots.span.years)
