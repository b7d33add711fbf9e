"""Build population.tif, a modelled surface, from GeoNames places. Run build_tables.py and the boundaries first.

Each place spreads its people over its own country's land as a Gaussian core that grows with its size. The rest of
the country's population goes to a wider halo round the places, and a little of it evenly over the land.
Every parameter is our assumption, and holds for all countries. benchmarks/surface.py measures the result.
"""

from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
from build_tables import national_population, places
from scipy.spatial import KDTree
from scipy.special import ndtr

from gridpcb.core.arrays import Array, groups, unit_vectors
from gridpcb.spatial.grid import whole_world
from gridpcb.spatial.kernel.overlay import overlay
from gridpcb.spatial.projection import EARTH_RADIUS, METRES_PER_DEGREE
from gridpcb.spatial.raster import even_surface

HERE = Path(__file__).parent
STEP = 0.05
YEAR = 2020
GRID = whole_world(STEP)
PIXEL_KM = STEP * METRES_PER_DEGREE / 1000


@dataclass(frozen=True)
class Model:
    core_km: float = 1.3  # standard deviation of the core of a town of 10,000
    core_growth: float = 0.25  # it grows as population to this power
    district_reach: float = 2.0  # a place within this many core widths of a city is taken for one of its districts
    city: float = 100_000  # the smallest place that has districts
    halo_km: float = 10.0
    halo_growth: float = 0.4  # a place draws rural people as its population to this power
    least_rural: float = 0.15  # the halo and the even spread hold at least this part of a country
    even: float = 0.03  # the part of the rural people that is spread evenly

    def core(self, people: Array) -> Array:
        return self.core_km * (people / 10_000) ** self.core_growth


def without_double_counts(towns: pd.DataFrame, model: Model) -> Array:
    """GeoNames lists cities and their districts alike. A city keeps only the people that its districts do not hold."""
    people = towns.population.to_numpy(float).copy()
    points = unit_vectors(towns.lon.to_numpy(), towns.lat.to_numpy()) * EARTH_RADIUS / 1000
    tree, listed = KDTree(points), people.copy()
    for city in sorted(np.flatnonzero(listed >= model.city), key=lambda place: listed[place]):
        near = np.array(tree.query_ball_point(points[city], model.district_reach * model.core(listed[city])))
        people[city] = max(listed[city] - people[near[listed[near] < listed[city]]].sum(), 0)
    return people


def spread(towns: pd.DataFrame, weights: Array, width_km: Array, land: Array) -> Array:
    """Gaussians integrated over pixels, each scaled to put its whole weight on land."""
    rows, columns = land.shape
    x, y = (towns.lon.to_numpy() + 180) / STEP, (towns.lat.to_numpy() + 90) / STEP
    sigma_y = width_km / PIXEL_KM
    sigma_x = sigma_y / np.maximum(np.cos(np.radians(towns.lat.to_numpy())), 0.2)
    total = np.zeros(land.size)
    for radius, members in groups(np.ceil(3 * sigma_x).astype(int)).items():
        for k in np.array_split(members, len(members) * radius**2 // 1_000_000 + 1):
            offsets = np.arange(-radius, radius + 2)
            i, j = x[k, None].astype(int) + offsets, y[k, None].astype(int) + offsets
            across = np.diff(ndtr((i - x[k, None]) / sigma_x[k, None]))
            along = np.diff(ndtr((j - y[k, None]) / sigma_y[k, None]))
            pixel = np.clip(j[:, :-1, None], 0, rows - 1) * columns + i[:, None, :-1] % columns
            # The floor keeps the people of an islet that the coastline misses.
            kernel = along[:, :, None] * across[:, None, :] * (land.ravel()[pixel] + 1e-9)
            np.add.at(total, pixel, kernel * (weights[k] / kernel.sum(axis=(1, 2)))[:, None, None])
    return total.reshape(land.shape)


def country_surface(towns: pd.DataFrame, land_km2: Array, population: float, model: Model) -> Array:
    if towns.empty:
        return population * land_km2 / land_km2.sum()
    land = land_km2 / (GRID.area / 1e6)
    listed = np.maximum(towns.population.to_numpy(float), 100)  # some seats of administration are listed with 0
    people = without_double_counts(towns.assign(population=listed), model)
    urban = min(people.sum(), (1 - model.least_rural) * population)
    rural, pull = population - urban, listed**model.halo_growth
    cores = spread(towns, people * urban / people.sum(), model.core(listed), land)
    halos = spread(towns, pull * rural * (1 - model.even) / pull.sum(), np.full(len(towns), model.halo_km), land)
    return cores + halos + rural * model.even * land_km2 / land_km2.sum()


def build(model: Model) -> Array:
    shapes = gpd.read_file(HERE.parent / "boundaries" / "countries.gpkg", layer="land").set_index("code").geometry
    land = overlay(even_surface(), list(shapes), GRID).inside
    all_towns, known = places().replace({"country": {"AX": "FI"}}), national_population()[YEAR]
    surface = np.zeros(GRID.shape)
    for number, code in enumerate(shapes.index):
        towns = all_towns[all_towns.country == code]
        population = known.get(code, towns.population.sum())
        if population > 0:
            surface += country_surface(towns, land[[number]].toarray().reshape(GRID.shape), population, model)
    return surface


def write(surface: Array) -> None:
    """Five significant bits, and nothing under a hundredth of a person: far finer than the model, and small."""
    mantissa, exponent = np.frexp(np.where(surface < 0.01, 0, surface))
    values = np.ldexp(np.round(mantissa * 32) / 32, exponent).astype("float32")[::-1]
    layout = {"tiled": True, "blockxsize": 256, "blockysize": 256, "compress": "deflate", "zlevel": 9}
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(STEP, 0, -180, 0, -STEP, 90)}
    rows, columns = GRID.shape
    with rasterio.open(
        HERE / "population.tif", "w", "GTiff", columns, rows, 1, dtype="float32", **layout, **place
    ) as f:
        f.write(values, 1)
        f.update_tags(
            DESCRIPTION=f"Modelled people per pixel, {YEAR}. Not a census.",
            CREDIT="GeoNames (CC BY 4.0); UN World Population Prospects 2024 (CC BY 3.0 IGO); Natural Earth",
        )


if __name__ == "__main__":
    write(build(Model()))
