"""What lies behind each hotspot: its country, town, source and sites."""

import json
from typing import Any

import numpy as np
import pandas as pd

from gridpcb.analysis.contents import named
from gridpcb.analysis.fields import Span
from gridpcb.core.arrays import Array, unit_vectors
from gridpcb.core.resources import data_path
from gridpcb.readers.shapes import bundled_shapes
from gridpcb.schema.tables import table_of
from gridpcb.sites.places import country_at
from gridpcb.spatial.projection import EARTH_RADIUS, nearest_turn


def _countries(dataset: Any, flux: Any, span: Span, cells: Array) -> Array:
    """The country that leads in each cell over the whole run, if it emits here at all; else that at the centre."""
    lon, lat = dataset.gridpcb.grid.centres(cells)
    countries = country_at(nearest_turn(lon, 0), lat, bundled_shapes())
    for name in named(dataset, "total", flux.attrs.get("pollutant")):
        leaders, budget = dataset.get(f"leading_country_{name}"), table_of(dataset, "budget")
        if leaders is not None and budget is not None and leaders.dtype.kind == "i":
            budget = span.rows_of(budget, flux)
            codes = np.array(json.loads(leaders.attrs["codes"]))[leaders.values.ravel()[cells]]
            countries = np.where(np.isin(codes, budget.country[budget.total_kg > 0].unique()), codes, countries)
    return countries


def _nearest_towns(lon: Array, lat: Array) -> tuple[Array, Array]:
    from scipy.spatial import KDTree

    towns = pd.read_csv(data_path("grids", "towns.csv.gz"), keep_default_na=False)
    chord, nearest = KDTree(unit_vectors(towns.lon, towns.lat)).query(unit_vectors(lon, lat))
    return towns.name.to_numpy()[nearest], np.round(2 * np.arcsin(chord / 2) * EARTH_RADIUS / 1000, 1)


def _leading_sources(dataset: Any, flux: Any, span: Span, cells: Array, group: Array) -> Any:
    """Species are not stored by source, so theirs is the leading source of the whole pollutant."""
    names = [flux.name] if flux.attrs.get("role") == "source" else named(dataset, "source", flux.attrs.get("pollutant"))
    sums = [np.bincount(group, span.yearly_mass(dataset, name).ravel()[cells]) for name in names]
    return np.array([dataset[name].attrs["source"] for name in names])[np.argmax(sums, axis=0)] if names else ""
